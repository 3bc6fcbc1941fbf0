"""Each GPU kernel against the CPU, on whatever adapter there is."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose

import numpy as np

from ..databases import indexed, node_id, value
from ..harness import Result, row, timed, versus
from ..workloads import Workload, workload


@dataclass(frozen=True)
class Query:
    work: str
    #: It selects one number, and ends where a term for the backend can follow.
    sql: str
    #: How far apart, relatively, the backends' numbers may be.
    tolerance: float = 0.0


def structure(start: str) -> list[Query]:
    aggregate = "feature_table = 'features' AND feature_key = 'node' AND feature_col = 'feature'"
    return [
        Query("PageRank", "SELECT max(rank) FROM graph_pagerank('g') WHERE", 1e-5),
        Query("BFS", f"SELECT sum(depth) FROM graph_bfs('g', {start}) WHERE"),
        Query(
            "Betweenness, 32 sources",
            "SELECT max(centrality) FROM graph_betweenness('g') WHERE samples = 32 AND",
            1e-5,
        ),
        Query("Leiden", "SELECT max(modularity) FROM graph_leiden('g') WHERE", 0.01),
        Query("Triangles", "SELECT sum(triangles) FROM graph_triangles('g') WHERE"),
        Query(
            "Aggregation",
            f"SELECT sum(value) FROM graph_aggregate('g') WHERE {aggregate} AND",
            1e-5,
        ),
    ]


def in_time(graph: Workload, start: str) -> list[Query]:
    assert graph.time is not None
    first, last = (int(time) for time in np.quantile(graph.time, [0.5, 0.501]))
    window = f"time_start = {first} AND time_end = {last}"
    return [
        Query(
            "Temporal BFS", f"SELECT sum(arrival_time) FROM graph_temporal_bfs('g', {start}) WHERE"
        ),
        Query("A 0.1% window", f"SELECT count(*) FROM graph_edge_list('g') WHERE {window} AND"),
    ]


def compare(db: sqlite3.Connection, graph: Workload, query: Query, adapter: str) -> Result:
    """Times the query with the graph already on the device, as far as it fits."""
    sql = f"{query.sql} backend = ?"
    assert isclose(value(db, sql, "cpu"), value(db, sql, "gpu"), rel_tol=query.tolerance), query
    cpu = timed(lambda: value(db, sql, "cpu"))
    ours = timed(lambda: value(db, sql, "gpu"))
    run = json.loads(value(db, "SELECT graph_stats('g')"))["last_call"]
    note = (
        f"{run['dispatches']:,} dispatches, {run['bytes_uploaded']:,} B up, "
        f"{run['bytes_downloaded']:,} B down, on {adapter}"
    )
    return versus(f"GPU: {query.work}", graph.name, ours, {"our CPU": cpu}, None, note)


@row
def gpu(ids: str) -> Iterator[Result]:
    graph = workload("groups")
    with indexed(graph, ids) as db:
        listed = "SELECT name || ', ' || device_type FROM graph_backends WHERE backend = 'gpu'"
        adapters = db.execute(listed).fetchall()
        if not adapters:
            yield Result("GPU adapters found", "", 0, "", note="so there is nothing to compare")
            return
        adapter = adapters[0][0]
        db.execute("CREATE TABLE features AS SELECT node, in_degree * 0.1 AS feature FROM g")
        queries = structure(repr(node_id(graph.hub, ids)))
        yield from (compare(db, graph, query, adapter) for query in queries)

        db.execute("SELECT graph_config('gpu_memory', (graph_stats('g') ->> 'bytes') / 4)")
        paged = Query("PageRank, a quarter resident", queries[0].sql, queries[0].tolerance)
        yield compare(db, graph, paged, adapter)

    graph = workload("events")
    with indexed(graph, ids) as db:
        queries = in_time(graph, repr(node_id(graph.hub, ids)))
        yield from (compare(db, graph, query, adapter) for query in queries)
