"""Each workload as the other libraries hold it. Building these is never timed."""

from __future__ import annotations

import functools
import os
import sqlite3
import sys
from pathlib import Path
from typing import Any

import igraph
import networkit
import numpy as np
import rustworkx
import scipy.sparse

from sqlite_adjacency._loading import load_library

from .workloads import Workload

networkit.setLogLevel("ERROR")


def _weights(graph: Workload) -> Any:
    return np.ones(graph.edge_count) if graph.weight is None else graph.weight


@functools.lru_cache(maxsize=2)
def as_scipy(graph: Workload) -> Any:
    shape = (graph.node_count, graph.node_count)
    ends = (graph.src.astype(np.int32), graph.dst.astype(np.int32))
    return scipy.sparse.csr_array((_weights(graph), ends), shape=shape)


@functools.lru_cache(maxsize=2)
def as_igraph(graph: Workload, *, directed: bool) -> Any:
    """Weights, if any, are the edge attribute `weight`."""
    made = igraph.Graph(graph.node_count, np.column_stack([graph.src, graph.dst]), directed)
    if graph.weight is not None:
        made.es["weight"] = graph.weight.tolist()
    return made


@functools.lru_cache(maxsize=2)
def as_networkit(graph: Workload, *, directed: bool) -> Any:
    made = networkit.Graph(graph.node_count, weighted=graph.weight is not None, directed=directed)
    made.addEdges((_weights(graph), (graph.src.astype(np.uint64), graph.dst.astype(np.uint64))))
    return made


@functools.lru_cache(maxsize=2)
def as_rustworkx(graph: Workload, *, directed: bool) -> Any:
    """Each edge's payload is its weight."""
    made: Any = rustworkx.PyDiGraph() if directed else rustworkx.PyGraph()
    made.add_nodes_from(range(graph.node_count))
    columns = (graph.src.tolist(), graph.dst.tolist(), _weights(graph).tolist())
    made.add_edges_from(list(zip(*columns, strict=True)))
    return made


def connect_muninn(path: Path) -> sqlite3.Connection:
    """A connection with sqlite-muninn, which `make bench` installs, in place of this extension."""
    folder = Path(os.environ.get("MUNINN_DIR", Path(sys.prefix) / "muninn"))
    db = sqlite3.connect(path, isolation_level=None)
    load_library(db, str(next(folder.glob("sqlite_muninn/muninn.*"))), "sqlite3_muninn_init")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
    return db
