"""Building the index, and keeping it current."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from ..databases import (
    connect,
    edge_file,
    index_sql,
    indexed,
    node_id,
    random_edges,
    stats,
    used_bytes,
    value,
)
from ..harness import Result, once, row, timed, timed_in_turns, versus
from ..peers import connect_muninn
from ..workloads import Workload, workload

Connect = Callable[[Path], sqlite3.Connection]


def build_once(graph: Workload, ids: str, connect: Connect) -> tuple[float, float]:
    """The time to build, and the index's bytes for each edge."""
    with edge_file(graph, ids) as path, closing(connect(path)) as db:
        before = used_bytes(db)

        def reset() -> None:
            db.executescript("DROP TABLE IF EXISTS g; PRAGMA wal_checkpoint(TRUNCATE)")

        time = timed(lambda: db.execute(index_sql(graph)), reset)
        assert value(db, "SELECT sum(out_degree) FROM g") == graph.edge_count
        return time, (used_bytes(db) - before) / graph.edge_count


@row
def build(ids: str) -> Iterator[Result]:
    for graph in map(workload, ["large", "rmat18"]):
        ours, our_bytes = build_once(graph, ids, connect)
        theirs, their_bytes = build_once(graph, ids, connect_muninn)
        yield versus("Build the index", graph.name, ours, {"sqlite-muninn": theirs}, 3)
        yield Result("Index on disk", graph.name, our_bytes, "B/edge", target=their_bytes)


def insert_and_read(graph: Workload, ids: str, connect: Connect, batch: int, rounds: int) -> float:
    """The mean time of a round, so that the merges which some rounds make are counted."""
    edges = iter(random_edges(graph, ids, 10 * batch * rounds))
    degrees = {node_id(node, ids): int(degree) for node, degree in enumerate(graph.out_degrees)}
    edges = itertools.cycle(edges)
    with edge_file(graph, ids) as path, closing(connect(path)) as db:
        db.execute(index_sql(graph))

        def run() -> None:
            for _ in range(rounds):
                rows = list(itertools.islice(edges, batch))
                db.execute("BEGIN")
                db.executemany("INSERT INTO edges VALUES (?, ?)", rows)
                db.execute("COMMIT")
                for src, _dst in rows:
                    degrees[src] += 1
                assert value(db, "SELECT out_degree FROM g WHERE node = ?", src) == degrees[src]

        return timed(run) / rounds


@row
def change(ids: str) -> Iterator[Result]:
    graph = workload("large")
    for batch, rounds, target in [(1, 5000, 100), (100, 50, 20)]:
        ours = insert_and_read(graph, ids, connect, batch, rounds)
        theirs = {"sqlite-muninn": insert_and_read(graph, ids, connect_muninn, batch, 1)}
        work = f"{batch} insert{'s' * (batch > 1)}, then a read"
        yield versus(work, graph.name, ours, theirs, target)

    with indexed(graph, ids) as db:
        nodes = [node for (node,) in db.execute("SELECT node FROM g WHERE node_idx / 4096 % 5 = 0")]
        picks = np.random.default_rng(3).integers(len(nodes), size=(100, 2))
        db.executemany("INSERT INTO edges VALUES (?, ?)", [(nodes[a], nodes[b]) for a, b in picks])
        db.execute("INSERT INTO g(g) VALUES ('incremental_rebuild')")
        figures = stats(db)
        note = f"of {figures['block_count']}"
        yield Result(
            "100 changes within 5 blocks",
            graph.name,
            figures["blocks_written"],
            "blocks",
            target=5,
            note=note,
        )


@contextmanager
def inserts(
    graph: Workload, ids: str, *, with_index: bool, bulk: bool
) -> Iterator[Callable[[], float]]:
    """A function that inserts 100,000 rows, and returns how long that took."""
    rows = random_edges(graph, ids, 100_000)
    with edge_file(graph, ids) as path, closing(connect(path)) as db:
        db.execute("CREATE TEMP TABLE batch(src, dst)")
        db.executemany("INSERT INTO batch VALUES (?, ?)", rows if bulk else [])
        if with_index:
            db.execute(index_sql(graph))

        def insert() -> None:
            db.execute("BEGIN")
            if bulk:
                db.execute("INSERT INTO edges SELECT src, dst FROM batch")
            else:
                db.executemany("INSERT INTO edges VALUES (?, ?)", rows)
            db.execute("COMMIT")

        yield lambda: once(insert, lambda: db.execute("PRAGMA main.wal_checkpoint(TRUNCATE)"))


@row
def triggers(ids: str) -> Iterator[Result]:
    graph = workload("large")
    for how, bulk, target in [("executemany", False, 2.5), ("INSERT ... SELECT", True, None)]:
        with (
            inserts(graph, ids, with_index=True, bulk=bulk) as with_triggers,
            inserts(graph, ids, with_index=False, bulk=bulk) as without,
        ):
            on, off = timed_in_turns(with_triggers, without)
        note = f"100,000 rows in {on:.0f} ms, against {off:.0f} ms"
        yield Result(f"Trigger cost, {how}", graph.name, on / off, "x", target=target, note=note)
