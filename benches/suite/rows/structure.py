"""Strong components, triangles, cores, and aggregation over neighbours."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from typing import Any

import networkit
import numpy as np
import rustworkx
from scipy.sparse import csgraph

from ..databases import COVERING_INDEXES, by_node, indexed, node_id, node_number, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import simple, workload


def _first_call(db: sqlite3.Connection, sql: str) -> str:
    """A note of the time with the layout still to build. PageRank's layout evicts it."""
    evict = "SELECT count(*) FROM graph_pagerank('g') WHERE iterations = 0 AND direction = 'both'"
    return f"{timed(lambda: value(db, sql), lambda: value(db, evict)):.0f} ms with its layout"


@row
def scc(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    matrix, for_igraph = as_scipy(graph), as_igraph(graph, directed=True)
    for_networkit = as_networkit(graph, directed=True)
    for_rustworkx = as_rustworkx(graph, directed=True)
    peers = {
        "SciPy": lambda: csgraph.connected_components(matrix, connection="strong"),
        "igraph": lambda: for_igraph.connected_components("strong"),
        "NetworKit": lambda: networkit.components.StronglyConnectedComponents(for_networkit).run(),
        "rustworkx": lambda: rustworkx.number_strongly_connected_components(for_rustworkx),
    }
    with indexed(graph, ids) as db:
        groups = by_node(db, graph, "SELECT node, component_id FROM graph_scc('g')")
        count, labels = peers["SciPy"]()
        assert len(set(zip(groups, labels, strict=True))) == count == groups.max() + 1
        ours = timed(lambda: value(db, "SELECT max(component_id) FROM graph_scc('g')"))
    yield versus("Strong components", graph.name, ours, in_memory("scc", graph.name, peers), 1.5)


@row
def triangles(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    for_igraph = as_igraph(simple(graph), directed=False)
    for_networkit = as_networkit(simple(graph), directed=False)
    peers = {
        "igraph": lambda: for_igraph.transitivity_local_undirected(mode="zero"),
        "NetworKit": lambda: networkit.centrality.LocalClusteringCoefficient(
            for_networkit, turbo=True
        ).run(),
    }
    sql = "SELECT max(clustering) FROM graph_triangles('g')"
    with indexed(graph, ids) as db:
        clustering = by_node(db, graph, "SELECT node, clustering FROM graph_triangles('g')")
        assert np.allclose(clustering, peers["NetworKit"]().scores(), rtol=1e-12)
        ours, note = timed(lambda: value(db, sql)), _first_call(db, sql)
    times = in_memory("triangles", graph.name, peers)
    yield versus("Triangles", graph.name, ours, times, 1.5, note)


@row
def kcore(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    for_igraph = as_igraph(simple(graph), directed=False)
    for_networkit = as_networkit(simple(graph), directed=False)
    peers = {
        "igraph": for_igraph.coreness,
        "NetworKit": lambda: networkit.centrality.CoreDecomposition(for_networkit).run(),
    }
    sql = "SELECT max(core) FROM graph_kcore('g')"
    with indexed(graph, ids) as db:
        cores = by_node(db, graph, "SELECT node, core FROM graph_kcore('g')")
        assert (cores == for_igraph.coreness()).all()
        ours, note = timed(lambda: value(db, sql)), _first_call(db, sql)
    yield versus("k-core", graph.name, ours, in_memory("kcore", graph.name, peers), 1.5, note)


@row
def aggregate(ids: str) -> Iterator[Result]:
    """Ours reads the features from their table on each call, so the peer does too."""
    graph = workload("groups")
    matrix = as_scipy(graph).astype(np.float32)
    vectors = np.random.default_rng(1).random((graph.node_count, 64), dtype=np.float32)
    numbers = vectors[:, 0].astype(float)
    sums = "graph_aggregate('g', 'src', 'dst', 'features', 'id', '{}') WHERE value IS NOT NULL"
    with indexed(graph, ids) as db:
        db.executescript(
            f"{COVERING_INDEXES}; PRAGMA cache_size = -500000; BEGIN;"
            f"CREATE TABLE features(id {ids} PRIMARY KEY, number REAL, vector BLOB)"
        )
        nodes = [node_id(node, ids) for node in range(graph.node_count)]
        features = zip(nodes, numbers.tolist(), map(bytes, vectors), strict=True)
        db.executemany("INSERT INTO features VALUES (?, ?, ?)", features)
        db.commit()

        def ours(column: str) -> float:
            return timed(lambda: value(db, f"SELECT count(*) FROM {sums.format(column)}"))

        join = "SELECT src, sum(number) AS total FROM edges JOIN features ON id = dst GROUP BY src"
        found = by_node(db, graph, f"SELECT node, value FROM {sums.format('number')}")
        assert np.allclose(found, by_node(db, graph, join))
        peers = {"join": timed(lambda: value(db, f"SELECT max(total) FROM ({join})"))}
        yield versus("Aggregate numbers", graph.name, ours("number"), peers, 1.5)

        def with_scipy() -> Any:
            blobs = db.execute("SELECT vector FROM features ORDER BY rowid")
            read = np.frombuffer(b"".join(blob for (blob,) in blobs), dtype=np.float32)
            return matrix @ read.reshape(vectors.shape)

        actual = np.zeros_like(vectors)
        for node, blob in db.execute(f"SELECT node, value FROM {sums.format('vector')}"):
            actual[node_number(node)] = np.frombuffer(blob, dtype=np.float32)
        assert np.allclose(actual, with_scipy())
        peers = {"SciPy": timed(with_scipy)}
        yield versus("Aggregate 64-vectors", graph.name, ours("vector"), peers, 1.5)
