"""Results as DataFrames, and NetworkX's functions through our backend."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import networkx as nx
import pandas as pd

from sqlite_adjacency import _backend as backend
from sqlite_adjacency import to_pandas

from ..databases import indexed, node_id
from ..harness import Result, once, row, timed, timed_in_turns, versus
from ..workloads import workload


@row
def dataframe(ids: str) -> Iterator[Result]:
    graph, sql = workload("rmat18"), "SELECT node, rank FROM graph_pagerank('g')"
    with indexed(graph, ids) as db:
        ours, theirs = partial(to_pandas, db, sql), partial(pd.read_sql_query, sql, db)
        assert ours().equals(theirs())
        packed, fetched = timed_in_turns(partial(once, ours), partial(once, theirs))
        yield versus("PageRank to pandas", graph.name, packed, {"read_sql_query": fetched}, None)


@row
def networkx_backend(ids: str) -> Iterator[Result]:
    """Each of our calls includes copying the graph."""
    for name, function in [("large", "pagerank"), ("small", "betweenness_centrality")]:
        edges = zip(workload(name).src, workload(name).dst, strict=True)
        graph = nx.DiGraph((node_id(src, ids), node_id(dst, ids)) for src, dst in edges)

        def ours(graph: nx.DiGraph = graph, function: str = function) -> dict[object, float]:
            return dict(getattr(backend, function)(backend.convert_from_nx(graph)))

        theirs = partial(getattr(nx, function), graph)
        found = ours()
        assert all(abs(found[node] - score) < 1e-6 for node, score in theirs().items())
        yield versus(f"nx.{function}", name, timed(ours), {"NetworkX": timed(theirs)}, None)
