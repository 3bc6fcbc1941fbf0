"""All the shortest paths, the k shortest, and cycles in time."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import networkit
import numpy as np
import rustworkx
from scipy.sparse import csgraph

from ..databases import loaded, node_id, node_number, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import Workload, real_graphs, workload

K = 10
RINGS = """
    SELECT count(*) FROM edges a
    JOIN edges b ON b.src = a.dst AND b.time > a.time AND b.time <= a.time + ?1
    JOIN edges c ON c.src = b.dst AND c.dst = a.src AND c.time > b.time AND c.time <= a.time + ?1
    WHERE a.src != a.dst AND b.src != b.dst AND c.src != c.dst
"""


def _pairs(graph: Workload, count: int) -> list[tuple[int, int]]:
    """Random pairs of nodes that can reach one another."""
    _, labels = csgraph.connected_components(as_scipy(graph), connection="strong")
    nodes = np.flatnonzero(labels == np.bincount(labels).argmax())
    drawn = np.random.default_rng(7).choice(nodes, (count, 2), replace=False)
    return [(start, end) for start, end in drawn.tolist()]


def _all_shortest(graph: Workload, ids: str) -> Result:
    pairs, is_weighted = _pairs(graph, 4), graph.weight is not None
    for_igraph, for_networkit, for_rustworkx = (
        made(graph, directed=True) for made in (as_igraph, as_networkit, as_rustworkx)
    )
    search = networkit.distance.Dijkstra if is_weighted else networkit.distance.BFS
    searches = {
        "igraph": lambda start, end: for_igraph.get_all_shortest_paths(
            start, end, "weight" if is_weighted else None
        ),
        "NetworKit": lambda start, end: (
            search(for_networkit, start, target=end).run().getPaths(end)
        ),
        "rustworkx": lambda start, end: rustworkx.all_shortest_paths(
            for_rustworkx, start, end, float if is_weighted else None
        ),
    }
    peers = {name: lambda run=run: [run(*it) for it in pairs] for name, run in searches.items()}
    with loaded(graph, ids) as db:

        def paths() -> list[Any]:
            sql = "SELECT path FROM graph_all_shortest_paths('g', ?, ?)"
            return [db.execute(sql, [node_id(n, ids) for n in pair]).fetchall() for pair in pairs]

        for found, expected in zip(paths(), peers["rustworkx"](), strict=True):
            found = [[*map(node_number, json.loads(path))] for (path,) in found]
            assert sorted(found) == sorted(expected)
        ours = timed(paths)
    work = f"All shortest paths, {len(pairs)} pairs"
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


@row
def all_shortest_paths(ids: str) -> Iterator[Result]:
    graphs = (workload("large"), *real_graphs("chicago-roads"))
    return (_all_shortest(graph, ids) for graph in graphs)


def _k_shortest(graph: Workload, ids: str) -> Result:
    pairs, matrix, for_igraph = _pairs(graph, 2), as_scipy(graph), as_igraph(graph, directed=True)
    peers = {
        "SciPy": lambda: [csgraph.yen(matrix, *pair, K) for pair in pairs],
        "igraph": lambda: [
            for_igraph.get_k_shortest_paths(*it, K, weights="weight") for it in pairs
        ],
    }
    with loaded(graph, ids) as db:

        def paths() -> list[Any]:
            sql = f"SELECT path, cost FROM graph_k_shortest_paths('g', ?, ?) WHERE k = {K}"
            return [db.execute(sql, [node_id(n, ids) for n in pair]).fetchall() for pair in pairs]

        for found, costs in zip(paths(), peers["SciPy"](), strict=True):
            assert np.allclose([cost for _, cost in found], costs)
            for path, cost in found:
                hops = pairwise(map(node_number, json.loads(path)))
                assert np.isclose(sum(matrix[hop] for hop in hops), cost)
        ours = timed(paths)
    work = f"{K} shortest paths, {len(pairs)} pairs"
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


@row
def k_shortest_paths(ids: str) -> Iterator[Result]:
    graphs = (workload("medium-weighted"), *real_graphs("chicago-roads"))
    return (_k_shortest(graph, ids) for graph in graphs)


@row
def temporal_cycles(ids: str) -> Iterator[Result]:
    """No peer has them, so this is against a self-join, which finds those of three hops."""
    graph, month = workload("payments"), 30 * 86_400
    sql = "SELECT count(*) FROM graph_temporal_cycles('g', 3, ?) WHERE strict = 1 AND length = 3"
    with loaded(graph, ids) as db:
        db.executescript("""
            CREATE INDEX edges_out ON edges(src, time, dst);
            CREATE INDEX edges_between ON edges(src, dst, time);
            ANALYZE; PRAGMA cache_size = -500000""")
        count = value(db, sql, month)
        assert count == value(db, RINGS, month) > 0
        ours, join = (timed(lambda it=it: value(db, it, month)) for it in (sql, RINGS))
    work, note = "Temporal cycles of 3, in 30 days", f"{count:,} cycles"
    yield versus(work, graph.name, ours, {"self-join": join}, None, note)
