"""Four ways to keep answers current, and the size of log at which a rebuild beats a merge."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ..databases import (
    connect,
    edge_file,
    index_sql,
    indexed,
    node_id,
    path_of,
    random_edges,
    stats,
    used_bytes,
    value,
)
from ..footprint import in_new_process, peak_bytes
from ..harness import Result, once, row, timed
from ..workloads import workload

ROUNDS, READS = 20, 5
#: The index's options, and the command that follows each batch.
STRATEGIES = {
    "no index": None,
    "full rebuild": ("", "rebuild"),
    "merge into one block": (", block_size=1000000", "incremental_rebuild"),
    "blocked merge": ("", "incremental_rebuild"),
}
Batch = list[tuple[int | str, int | str]]


def insert(db: sqlite3.Connection, rows: Batch) -> None:
    db.execute("BEGIN")
    db.executemany("INSERT INTO edges VALUES (?, ?)", rows)
    db.execute("COMMIT")


def play(path: Path, command: str | None, batches: list[Batch]) -> tuple[dict[str, float], object]:
    """Each round writes a batch, brings the index up to date, and reads the top ten five times."""
    before = peak_bytes()
    times = dict.fromkeys(["inserts", "upkeep", "reads"], 0.0)
    table = "pr" if command else "graph_pagerank('edges', 'src', 'dst')"
    top = f"SELECT node FROM {table} ORDER BY rank DESC LIMIT 10"
    with closing(connect(path)) as db:
        for batch in batches:
            times["upkeep"] += once(partial(db.execute, "PRAGMA wal_checkpoint(TRUNCATE)"))
            times["inserts"] += once(partial(insert, db, batch))
            if command:
                times["upkeep"] += once(
                    partial(db.execute, "INSERT INTO g(g) VALUES (?)", [command])
                )
            times["reads"] += sum(once(lambda: value(db, top)) for _ in range(READS))
        computed = stats(db, "pr")["computations"] if command else READS * ROUNDS
        figures = {name: time / ROUNDS for name, time in times.items()}
        figures |= {"peak memory": (peak_bytes() - before) / 1e6, "file": used_bytes(db) / 1e6}
        figures["cache hits"] = 100 * (1 - computed / (READS * ROUNDS))
        return figures, db.execute(top).fetchall()


@row
def strategies(ids: str) -> Iterator[Result]:
    graph = workload("large")
    neighbours = sorted(node_id(node, ids) for node in range(graph.node_count))[: 5 * 4096]
    picks = np.random.default_rng(4).integers(len(neighbours), size=(ROUNDS, 100, 2))
    batches = [[(neighbours[a], neighbours[b]) for a, b in batch] for batch in picks]
    units = {"peak memory": "MB", "file": "MB", "cache hits": "%"}
    answers = []
    for name, strategy in STRATEGIES.items():
        with edge_file(graph, ids) as path:
            with closing(connect(path)) as db:
                if strategy:
                    db.execute(index_sql(graph, strategy[0]))
                    db.execute("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
            figures, answer = in_new_process(play, path, strategy and strategy[1], batches)
        answers.append(answer)
        for figure, amount in figures.items():
            yield Result(f"{name}: {figure}", graph.name, amount, units.get(figure, "ms"))
    assert all(answer == answers[0] for answer in answers)


def command_time(path: Path, command: str) -> float:
    """On a new connection, which has yet to read the log. It is rolled back."""

    def run() -> None:
        with closing(connect(path)) as db:
            db.executescript(f"BEGIN; INSERT INTO g(g) VALUES ('{command}'); ROLLBACK")

    return timed(run)


@row
def break_even(ids: str) -> Iterator[Result]:
    graph = workload("large")
    shares, ratios = [0.01, 0.025, 0.05, 0.1, 0.2, 0.4], []
    edges = random_edges(graph, ids, int(shares[-1] * graph.edge_count))
    with indexed(graph, ids) as db:
        logged = 0
        for share in shares:
            insert(db, edges[logged : (logged := int(share * graph.edge_count))])
            merge, rebuild = (
                command_time(path_of(db), it) for it in ("incremental_rebuild", "rebuild")
            )
            ratios.append(merge / rebuild)
    note = ", ".join(
        f"{share:.1%}: {ratio:.2f}" for share, ratio in zip(shares, ratios, strict=True)
    )
    crossing = 100 * float(np.interp(1, np.maximum.accumulate(ratios), shares))
    yield Result(
        "Log at which a rebuild wins",
        graph.name,
        crossing,
        "% edges",
        note=f"merge / rebuild at {note}",
    )


@row
def compression(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    sizes, loads = [], []
    for codec in ("none", "delta"):
        with edge_file(graph, ids) as path:
            with closing(connect(path)) as db:
                before = used_bytes(db)
                db.execute(index_sql(graph, f", compression='{codec}'"))
                sizes.append((used_bytes(db) - before) / graph.edge_count)

            def load(path: Path = path) -> None:
                with closing(connect(path)) as db:
                    assert value(db, "SELECT count(*) FROM graph_degree('g')") == graph.node_count

            loads.append(timed(load))
            yield Result(f"Load, compression='{codec}'", graph.name, loads[-1])
    note = f"{sizes[1]:.2f} against {sizes[0]:.2f} B/edge"
    yield Result(
        "On disk with compression='delta'",
        graph.name,
        sizes[1] / sizes[0],
        "x",
        target=0.5,
        note=note,
    )
