"""Local searches, weighted paths and patterns."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import networkit
import numpy as np
import rustworkx
from scipy.sparse import csgraph

from ..databases import COVERING_INDEXES, by_node, connect, indexed, node_id, path_of, value
from ..harness import Result, in_memory, row, timed, timed_in_turns, versus
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import Workload, workload

THREE_HOPS = """
    WITH RECURSIVE reached(node, depth) AS (
        SELECT ?, 0
        UNION SELECT dst, depth + 1 FROM edges JOIN reached ON src = node WHERE depth < 3
    ) SELECT count(DISTINCT node) FROM reached
"""
FILTERED_HOPS = THREE_HOPS.replace("depth < 3", "depth < 3 AND year >= 2015")
YEARS = "ALTER TABLE edges ADD COLUMN year; UPDATE edges SET year = 2005 + rowid * 7919 % 20"
TRIANGLES = """
    SELECT count(*) FROM edges ab
    JOIN edges bc ON bc.src = ab.dst
    JOIN edges ca ON ca.src = bc.dst AND ca.dst = ab.src
"""


def ordinary_nodes(graph: Workload, count: int) -> list[int]:
    """Some nodes with the median number of edges out."""
    typical = np.flatnonzero(graph.out_degrees == np.median(graph.out_degrees))
    return [int(node) for node in typical[:count]]


def each(run: Callable[[Any], object], inputs: list[Any]) -> float:
    """The mean time of `run` over the inputs."""
    return timed(lambda: [run(item) for item in inputs]) / len(inputs)


def first_query(path: Path, sql: str, start: object) -> float:
    """The time of a query on a connection that has run none before."""
    with closing(connect(path)) as db:
        started = time.perf_counter()
        value(db, sql, start)
        return 1e3 * (time.perf_counter() - started)


@row
def three_hops(ids: str) -> Iterator[Result]:
    graph = workload("large")
    starts = [node_id(node, ids) for node in ordinary_nodes(graph, 100)]
    with indexed(graph, ids) as db:
        db.executescript(COVERING_INDEXES + "; PRAGMA cache_size = -500000")
        ours = partial(value, db, "SELECT count(*) FROM graph_bfs('g', ?, 3)")
        theirs = partial(value, db, THREE_HOPS)
        assert all(ours(start) == theirs(start) for start in starts)
        recursive = {"recursive CTE": each(theirs, starts)}
        yield versus("3 hops", graph.name, each(ours, starts), recursive, 3)


@row
def filtered_hops(ids: str) -> Iterator[Result]:
    """The index does not hold the column that the filter reads."""
    graph = workload("million")
    starts = [node_id(node, ids) for node in ordinary_nodes(graph, 100)]
    sql = "SELECT count(*) FROM graph_bfs('g', ?, 3) WHERE edge_where = 'year >= 2015'"
    with indexed(graph, ids) as db:
        db.executescript(f"{YEARS}; {COVERING_INDEXES}; PRAGMA cache_size = -500000")
        db.execute("INSERT INTO g(command) VALUES ('rebuild')")
        ours, theirs = partial(value, db, sql), partial(value, db, FILTERED_HOPS)
        assert all(ours(start) == theirs(start) for start in starts)
        times = timed_in_turns(partial(each, ours, starts), partial(each, theirs, starts))
        yield versus("3 hops with edge_where", graph.name, times[0], {"recursive CTE": times[1]}, 1)


@row
def point_queries(ids: str) -> Iterator[Result]:
    graph = workload("large")
    nodes = ordinary_nodes(graph, 10)
    starts = [node_id(node, ids) for node in nodes]
    depths = csgraph.dijkstra(as_scipy(graph), indices=nodes, unweighted=True, limit=5)
    degrees, reached = graph.out_degrees[nodes].tolist(), np.isfinite(depths).sum(axis=1).tolist()
    queries = [
        ("Node look-up", "SELECT out_degree FROM g WHERE node = ?", degrees, 1),
        ("Neighbours", "SELECT count(*) FROM graph_neighbors('g', ?)", degrees, 10),
        ("BFS to depth 5", "SELECT count(*) FROM graph_bfs('g', ?, 5)", reached, 50),
    ]
    with indexed(graph, ids) as builder:
        path = path_of(builder)
        # While it is open, other connections would share its graph.
        builder.close()
        for work, sql, expected, target in queries:
            with closing(connect(path)) as db:
                assert [value(db, sql, start) for start in starts] == expected
                warm = each(partial(value, db, sql), starts)
            yield Result(f"{work}, warm", graph.name, warm, target=target)

            cold = statistics.median(first_query(path, sql, start) for start in starts * 3)
            yield Result(f"{work}, new connection", graph.name, cold, target=target)


@row
def triangle_pattern(ids: str) -> Iterator[Result]:
    graph = workload("large")
    sql = "SELECT count(*) FROM graph_match('g', '(a)-->(b)-->(c)-->(a)')"
    with indexed(graph, ids) as db:
        db.executescript(COVERING_INDEXES + "; PRAGMA cache_size = -500000")
        counts = set()
        join = {"self-join": timed(lambda: counts.add(value(db, TRIANGLES)))}
        assert counts == {value(db, sql)}
        yield versus("Triangle pattern", graph.name, timed(lambda: value(db, sql)), join, 10)


@row
def weighted_paths(ids: str) -> Iterator[Result]:
    graph = workload("grid")
    matrix = as_scipy(graph)
    matrix = (matrix + matrix.T).tocsr()
    ig, nk, rx = (build(graph, directed=False) for build in (as_igraph, as_networkit, as_rustworkx))
    pairs = np.random.default_rng(1).integers(graph.node_count, size=(4, 2)).tolist()
    source = pairs[0][0]

    with indexed(graph, ids, ", directed=0") as db:
        start = node_id(source, ids)
        distances = by_node(db, graph, "SELECT node, distance FROM graph_sssp('g', ?)", start)
        assert np.allclose(distances, csgraph.dijkstra(matrix, indices=source), rtol=1e-12)
        ours = timed(lambda: value(db, "SELECT sum(distance) FROM graph_sssp('g', ?)", start))
        peers: dict[str, Callable[[], object]] = {
            "SciPy": lambda: csgraph.dijkstra(matrix, indices=source),
            "igraph": lambda: ig.distances(source, weights="weight"),
            "NetworKit": lambda: networkit.distance.Dijkstra(nk, source, storePaths=False).run(),
            "rustworkx": lambda: rustworkx.dijkstra_shortest_path_lengths(rx, source, float),
        }
        yield versus("Weighted SSSP", graph.name, ours, in_memory("sssp", graph.name, peers), 1.5)

        ours = timed(lambda: value(db, "SELECT max(parent) FROM graph_sssp('g', ?)", start))
        peers = {"SciPy": lambda: csgraph.dijkstra(matrix, True, source, return_predecessors=True)}
        theirs = in_memory("sssp tree", graph.name, peers)
        yield versus("Weighted SSSP, with parents", graph.name, ours, theirs, None)

        def length(a: int, b: int) -> Any:
            sql = "SELECT max(distance) FROM graph_shortest_path('g', ?, ?)"
            return value(db, sql, node_id(a, ids), node_id(b, ids))

        def from_both_ends(a: int, b: int) -> Any:
            return networkit.distance.BidirectionalDijkstra(nk, a, b).run().getDistance()

        def every_pair(search: Callable[[int, int], Any]) -> Callable[[], list[Any]]:
            return lambda: [search(a, b) for a, b in pairs]

        expected = [csgraph.dijkstra(matrix, indices=a)[b] for a, b in pairs]
        assert np.allclose(every_pair(length)(), expected, rtol=1e-12)
        peers = {
            "SciPy": every_pair(lambda a, _: csgraph.dijkstra(matrix, indices=a)),
            "igraph": every_pair(lambda a, b: ig.get_shortest_path(a, b, weights="weight")),
            "NetworKit": every_pair(from_both_ends),
            "rustworkx": every_pair(
                lambda a, b: rustworkx.dijkstra_shortest_path_lengths(rx, a, float, b)
            ),
        }
        work, times = f"Weighted paths, {len(pairs)} pairs", in_memory("path", graph.name, peers)
        yield versus(work, graph.name, timed(every_pair(length)), times, 1.5)
