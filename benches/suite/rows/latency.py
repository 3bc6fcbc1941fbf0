"""What an application waits for: one hop, a first call, and the slowest read among writes."""

from __future__ import annotations

import sqlite3
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import networkit
import numpy as np
from scipy.sparse import csgraph

from ..databases import (
    by_node,
    connect,
    indexed,
    node_id,
    node_number,
    path_of,
    random_edges,
    stats,
    value,
)
from ..harness import Result, once, row, timed_in_turns, versus
from ..peers import as_networkit, as_scipy
from ..workloads import Workload, workload

HOP = "SELECT node FROM graph_neighbors('g', ?)"
SQL_HOP = "SELECT dst FROM edges WHERE src = ?"
ROUNDS = 12_000

Id = int | str


def random_nodes(graph: Workload, ids: str, count: int) -> list[Id]:
    return [src for src, _ in random_edges(graph, ids, count)]


def hops(db: sqlite3.Connection, sql: str, starts: list[Id]) -> float:
    """The mean time to fetch the neighbours of each of `starts`."""
    return once(lambda: [db.execute(sql, (it,)).fetchall() for it in starts]) / len(starts)


def first_hops(
    opening: Callable[[Path], sqlite3.Connection], path: Path, sql: str, starts: list[Id]
) -> float:
    """The median time to open a connection, fetch one node's neighbours, and close it."""

    def hop(start: Id) -> None:
        with closing(opening(path)) as db:
            db.execute(sql, (start,)).fetchall()

    return statistics.median(once(partial(hop, start)) for start in starts)


@row
def one_hop(ids: str) -> Iterator[Result]:
    graph = workload("two-million")
    starts = random_nodes(graph, ids, 5000)
    with indexed(graph, ids) as db:
        db.executescript("PRAGMA cache_size = -500000; CREATE INDEX edges_out ON edges(src, dst)")
        for start in starts:
            ours, theirs = (db.execute(sql, (start,)).fetchall() for sql in (HOP, SQL_HOP))
            assert sorted(ours) == theirs
        for work, pages in [("One hop, warm", -500000), ("One hop, default page cache", -2000)]:
            db.execute(f"PRAGMA cache_size = {pages}")
            times = timed_in_turns(*(partial(hops, db, sql, starts) for sql in (HOP, SQL_HOP)))
            yield versus(work, graph.name, times[0], {"SQL index": times[1]}, 1)

        path = path_of(db)
        db.close()
        for peer, opening, target in [
            ("SQL index", connect, 0.67),
            ("SQL index, no extension", sqlite3.connect, None),
        ]:
            times = timed_in_turns(
                partial(first_hops, connect, path, HOP, starts[:40]),
                partial(first_hops, opening, path, SQL_HOP, starts[:40]),
            )
            yield versus("One hop, new connection", graph.name, times[0], {peer: times[1]}, target)


@row
def first_call(ids: str) -> Iterator[Result]:
    """Ours opens a connection and loads the graph. The peers have it in memory."""
    graph = workload("rmat18")
    matrix, theirs = as_scipy(graph), as_networkit(graph, directed=True)

    def components() -> Any:
        return csgraph.connected_components(matrix, connection="weak")

    def pagerank() -> Any:
        sinks = networkit.centrality.SinkHandling.DistributeSinks
        ranking = networkit.centrality.PageRank(theirs, 0.85, 1e-6, distributeSinks=sinks)
        ranking.norm = networkit.centrality.Norm.L1_NORM
        return ranking.run()

    with indexed(graph, ids) as db:
        groups = by_node(db, graph, "SELECT node, component_id FROM graph_components('g')")
        count, labels = components()
        assert len(set(zip(groups, labels, strict=True))) == count == groups.max() + 1
        ranks = by_node(db, graph, "SELECT node, rank FROM graph_pagerank('g')")
        assert np.abs(ranks - pagerank().scores()).sum() < 1e-5
        path = path_of(db)
        # While it is open, other connections would share its graph.
        db.close()

        def first(sql: str, expected: float) -> None:
            with closing(connect(path)) as other:
                assert value(other, sql) == expected

        most_groups = partial(
            first, "SELECT max(component_id) FROM graph_components('g')", count - 1
        )
        top_rank = partial(first, "SELECT max(rank) FROM graph_pagerank('g')", ranks.max())
        for work, ours, name, peer, target in [
            ("First components", most_groups, "SciPy", components, 2),
            ("First PageRank", top_rank, "NetworKit", pagerank, 1.5),
        ]:
            times = timed_in_turns(partial(once, ours), partial(once, peer))
            yield versus(work, graph.name, times[0], {name: times[1]}, target)


def slowest_read(
    db: sqlite3.Connection, edges: list[tuple[Id, Id]], lists: dict[Id, list[Id]]
) -> float:
    """Inserts each edge, and then fetches its source's neighbours, which `lists` foretells."""
    slowest, generation = 0.0, stats(db)["generation"]
    for src, dst in edges:
        db.execute("INSERT INTO edges VALUES (?, ?)", (src, dst))
        started = time.perf_counter()
        found = db.execute(HOP, (src,)).fetchall()
        slowest = max(slowest, time.perf_counter() - started)
        lists[src].append(dst)
        assert sorted(node for (node,) in found) == sorted(lists[src])
    assert stats(db)["generation"] >= generation + 2, "the reads should have merged the log"
    return 1e3 * slowest


@row
def stalls(ids: str) -> Iterator[Result]:
    """Three turns of a rebuild and the rounds. The one with the median ratio is reported."""
    for graph in map(workload, ["rmat18", "two-million"]):
        edges, matrix = random_edges(graph, ids, 3 * ROUNDS), as_scipy(graph)
        lists: dict[Id, list[Id]] = {}
        for src in {src for src, _ in edges}:
            number = node_number(src)
            targets = matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]]
            lists[src] = [node_id(target, ids) for target in targets]
        turns = []
        with indexed(graph, ids) as db:
            for start in range(0, len(edges), ROUNDS):
                rebuild = once(partial(db.execute, "INSERT INTO g(g) VALUES ('rebuild')"))
                turns.append((slowest_read(db, edges[start : start + ROUNDS], lists), rebuild))
            db.execute("INSERT INTO g(g) VALUES ('integrity_check')")
        ours, rebuild = sorted(turns, key=lambda turn: turn[0] / turn[1])[1]
        note = "turns: " + ", ".join(f"{slowest:.1f}" for slowest, _ in turns)
        yield versus("Slowest of 12,000 reads", graph.name, ours, {"a rebuild": rebuild}, 50, note)
