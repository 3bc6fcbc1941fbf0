"""Reads that follow a write: of a cached table, and of the whole graph."""

from __future__ import annotations

import itertools
import os
import sqlite3
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..databases import indexed, node_id, stats, value
from ..harness import Result, once, row, timed, timed_in_turns, versus
from ..workloads import Workload, real_graphs, workload

#: Each function whose cached table follows writes, and the options that it needs for that.
TABLES = {
    "degree": "",
    "components": "",
    "kcore": "",
    "triangles": "",
    "pagerank": ", warm_start=1",
    "leiden": ", warm_start=1",
    "louvain": ", warm_start=1",
}
ROUNDS = 5000


def writer(db: sqlite3.Connection, graph: Workload, ids: str) -> Callable[[], int | str]:
    """A function that makes one write, and returns a node at the end of it. Four in five are
    inserts between two random nodes, and the fifth deletes a random edge."""
    rng, turns = np.random.default_rng(5), itertools.cycle(range(5))
    rows = iter(rng.permutation(graph.edge_count))

    def write() -> int | str:
        if next(turns) == 4:
            nth = int(next(rows))
            db.execute("DELETE FROM edges WHERE rowid = ?", (nth + 1,))
            return node_id(graph.src[nth], ids)
        src, dst = (node_id(node, ids) for node in rng.integers(graph.node_count, size=2))
        db.execute("INSERT INTO edges(src, dst) VALUES (?, ?)", (src, dst))
        return src

    return write


def create(db: sqlite3.Connection, function: str) -> None:
    options = f"graph='g'{TABLES[function]}"
    db.execute(f"CREATE VIRTUAL TABLE {function} USING graph_{function}({options})")
    value(db, f"SELECT count(*) FROM {function}")


def check(db: sqlite3.Connection, function: str) -> str:
    """Compares a table with a fresh run, and says how far apart they are."""
    ours = db.execute(f"SELECT * FROM {function}").fetchall()
    exactly = "WHERE tolerance = 1e-12" if function == "pagerank" else ""
    fresh = db.execute(f"SELECT * FROM graph_{function}('g') {exactly}").fetchall()
    if function == "pagerank":
        distance = sum(abs(a[1] - b[1]) for a, b in zip(ours, fresh, strict=True))
        assert distance < 1e-6, distance
        return f"{distance:.1e} from the fixed point"
    if TABLES[function]:
        assert ours[0][2] >= 0.99 * fresh[0][2]
        return f"{ours[0][2] / fresh[0][2]:.3f} of a fresh run's modularity"
    assert ours == fresh
    return ""


def follow(graph: Workload, ids: str, function: str) -> tuple[float, list[float], str]:
    """The time of a table's 'rebuild', that of each write and look-up, and how right it ends up."""
    with indexed(graph, ids) as db:
        create(db, function)
        rebuild = timed(lambda: db.execute(f"INSERT INTO {function}(command) VALUES ('rebuild')"))
        write, sql = writer(db, graph, ids), f"SELECT * FROM {function} WHERE node = ?"
        times = [once(lambda: db.execute(sql, (write(),)).fetchall()) for _ in range(ROUNDS)]
        return rebuild, times, check(db, function)


@row
def live(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    for function in TABLES:
        rebuild, times, note = follow(graph, ids, function)
        theirs, mean = {"its 'rebuild'": rebuild}, statistics.mean(times)
        work = f"Write, look-up: {function}"
        yield versus(f"{work}, median", graph.name, statistics.median(times), theirs, 100, note)
        yield versus(f"{work}, mean", graph.name, mean, theirs, 30)

        small = workload("rmat15")
        _, tenth, _ = follow(small, ids, function)
        note = f"{statistics.mean(tenth):.3f} ms in the mean"
        yield Result(f"{work}, median", small.name, statistics.median(tenth), note=note)


@row
def live_gnutella(ids: str) -> Iterator[Result]:
    """Its 30,000 real changes, with a look-up in every table after each."""
    end = "{}" if ids == "integer" else "'node-' || {}"
    src, dst = end.format("?1"), end.format("?2")
    statements = {
        "a": f"INSERT INTO edges VALUES ({src}, {dst}, ?3)",
        "d": f"DELETE FROM edges WHERE src = {src} AND dst = {dst}",
        "u": f"UPDATE edges SET weight = ?3 WHERE src = {src} AND dst = {dst}",
    }
    for graph in real_graphs("gnutella"):
        folder = Path(os.environ["GRAPH_DATA_DIR"], graph.name)
        base, changes = ((folder / it).read_text().splitlines() for it in ("base", "changes"))
        with indexed(graph, ids) as db:
            db.executescript("CREATE INDEX ends ON edges(src, dst); BEGIN; DELETE FROM edges")
            db.executemany(statements["a"], [list(map(int, line.split())) for line in base])
            db.execute("COMMIT")
            times: dict[str, list[float]] = {function: [] for function in TABLES}
            for function in TABLES:
                create(db, function)
            for op, *words in map(str.split, changes):
                db.execute(statements[op], list(map(int, words)))
                node = (node_id(int(words[0]), ids),)
                for function, own in times.items():
                    sql = f"SELECT count(*) FROM {function} WHERE node = ?"
                    own.append(once(partial(value, db, sql, *node)))
            for function, own in times.items():
                note = f"{check(db, function)}; {stats(db, function)['computations']} computations"
                work = f"Look-up after a change: {function}"
                yield Result(work, graph.name, statistics.mean(own), note=note.lstrip("; "))


@row
def after_write(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    calls = {
        "PageRank": "max(rank) FROM graph_pagerank('g')",
        "BFS": f"max(depth) FROM graph_bfs('g', {node_id(graph.hub, ids)!r})",
        "degree": "max(degree) FROM graph_degree('g')",
        "components": "max(component_id) FROM graph_components('g')",
        "strong components": "max(component_id) FROM graph_scc('g')",
        "k-core": "max(core) FROM graph_kcore('g')",
        "triangles": "max(triangles) FROM graph_triangles('g')",
        "label propagation": "count(label) FROM graph_label_propagation('g')",
    }
    with indexed(graph, ids) as db:
        write = writer(db, graph, ids)
        for name, sql in calls.items():
            call = partial(value, db, f"SELECT {sql}")
            call()
            ours, alone = timed_in_turns(
                lambda call=call: once(lambda: (write(), call())), partial(once, call)
            )
            yield versus(f"A write, then {name}", graph.name, ours, {"no write": alone}, 0.5)
        patched = [value(db, f"SELECT {sql}") for sql in calls.values()]
        db.execute("INSERT INTO g(command) VALUES ('rebuild')")
        assert patched == [value(db, f"SELECT {sql}") for sql in calls.values()]


@row
def excluding(ids: str) -> Iterator[Result]:
    """Each call excludes another node, so that nothing can be kept from the last."""
    graph = workload("rmat18")
    nodes = iter(np.random.default_rng(6).permutation(graph.src))
    with indexed(graph, ids) as db:
        sql = "SELECT max(rank) FROM graph_pagerank('g')"

        def without_one() -> None:
            value(db, f"{sql} WHERE exclude_nodes = json_array(?)", node_id(next(nodes), ids))

        ours, whole = timed_in_turns(
            partial(once, without_one), partial(once, partial(value, db, sql))
        )
        yield versus("PageRank, one node excluded", graph.name, ours, {"unfiltered": whole}, 0.7)

        hub = node_id(graph.hub, ids)
        ranks = "SELECT node, rank FROM graph_pagerank('g')"
        kept = db.execute(f"{ranks} WHERE exclude_nodes = json_array(?)", (hub,)).fetchall()
        db.execute("DELETE FROM edges WHERE ? IN (src, dst)", (hub,))
        pairs = list(zip(kept, db.execute(ranks), strict=True))
        assert all(a[0] == b[0] for a, b in pairs)
        assert sum(abs(a[1] - b[1]) for a, b in pairs) < 1e-6
