"""Sixty million edges beside a tenth of them, and graphs of awkward shapes."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..chain import long_chain
from ..databases import connect, edge_file, index_sql, node_id, path_of, random_edges, stats, value
from ..footprint import in_new_process, peak_bytes
from ..harness import Result, once, row, timed
from ..workloads import OUT, Workload, workload


def run_alone(path: Path, statements: list[str]) -> tuple[list[float], int]:
    """Each statement's time, and how far they raise the peak memory."""
    with closing(connect(path)) as db:
        before = peak_bytes()
        return [once(partial(db.executescript, sql)) for sql in statements], peak_bytes() - before


def bandwidth() -> float:
    """Bytes a second that all cores can read from memory."""
    parts = [np.ones(1 << 27, dtype=np.uint32) for _ in range(os.cpu_count() or 1)]
    with ThreadPoolExecutor() as pool:
        return (
            sum(part.nbytes for part in parts) / timed(lambda: list(pool.map(np.max, parts))) * 1e3
        )


def allowed_bytes(graph: Workload, ids: str) -> int:
    """The most memory that the graph should hold."""
    text = sum(len(str(node_id(node, ids))) for node in range(graph.node_count))
    return 10 * graph.edge_count + 50 * graph.node_count + (text if ids == "text" else 0)


def builds(graph: Workload, ids: str, path: Path) -> Iterator[Result]:
    """Builds the index in memory, and then again with half of the memory that this took."""
    name, edges = graph.name, graph.edge_count
    [time], peak = in_new_process(run_alone, path, [index_sql(graph)])
    yield Result("Build", name, time, note=f"{edges:,} edges, {graph.node_count:,} nodes")
    most = 2 * allowed_bytes(graph, ids) / edges
    yield Result("Build, peak memory", name, peak / edges, "B/edge", target=most)

    limit = peak // 2
    rebuild = f"SELECT graph_config('memory_limit', {limit}); INSERT INTO g(g) VALUES ('rebuild')"
    [time], peak = in_new_process(run_alone, path, [rebuild])
    yield Result("Build in passes", name, time)
    yield Result("Build in passes, peak memory", name, peak / 1e6, "MB", target=limit / 1e6)


def point_work(graph: Workload, ids: str, db: sqlite3.Connection) -> Iterator[Result]:
    rows, path = iter(random_edges(graph, ids, 100_000)), path_of(db)

    def look_up() -> None:
        with closing(connect(path)) as other:
            value(other, "SELECT out_degree FROM g WHERE node = ?", next(rows)[0])

    def write_and_read(count: int) -> None:
        for src, dst in islice(rows, count):
            db.execute("INSERT INTO edges VALUES (?, ?)", (src, dst))
            value(db, "SELECT out_degree FROM g WHERE node = ?", src)

    yield Result("Look-up, new connection", graph.name, timed(look_up))
    value(db, "SELECT count(*) FROM g")
    yield Result("1 insert, then a read", graph.name, once(partial(write_and_read, 1000)) / 1000)
    db.execute("INSERT INTO g(g) VALUES ('incremental_rebuild')")


def kernels(graph: Workload, ids: str, db: sqlite3.Connection) -> Iterator[Result]:
    name, edges = graph.name, graph.edge_count

    def count(call: str) -> Callable[[], object]:
        return partial(value, db, f"SELECT count(*) FROM {call}")

    yield Result("Load", name, once(count("graph_degree('g')")))
    most = allowed_bytes(graph, ids) / edges
    yield Result("Memory held", name, stats(db)["memory_bytes"] / edges, "B/edge", target=most)

    yield Result("PageRank, first", name, once(count("graph_pagerank('g')")))
    yield Result("PageRank", name, timed(count("graph_pagerank('g')")))
    layout = stats(db)["layout_bytes"]
    yield Result("PageRank's layout", name, layout / edges, "B/edge", target=5)
    few, more = (timed(count(f"graph_pagerank('g', 0.85, {steps})")) for steps in (2, 22))
    # A step streams the layout, and reads and writes each rank and share.
    rate, most = (layout + 24 * graph.node_count) * 20 / (more - few) * 1e3, bandwidth()
    note = f"{rate / 1e9:.1f} of {most / 1e9:.1f} GB/s"
    yield Result("PageRank's step, share of bandwidth", name, 100 * rate / most, "%", note=note)

    for work, call in {
        "Full BFS": f"graph_bfs('g', {node_id(graph.hub, ids)!r})",
        "Weak components": "graph_components('g')",
        "Leiden": "graph_leiden('g')",
        "Betweenness, 16 samples": "graph_betweenness('g') WHERE samples = 16",
    }.items():
        yield Result(work, name, timed(count(call)))


@row
def scale(ids: str) -> Iterator[Result]:
    for graph in map(workload, ("tenth", "huge")):
        with edge_file(graph, ids) as path:
            yield from builds(graph, ids, path)
            with closing(connect(path)) as db:
                yield from point_work(graph, ids, db)
                yield from kernels(graph, ids, db)


def scatter(number: str) -> str:
    """SQL for a well-mixed 63-bit function of a small number."""
    return f"((({number}) * 2654435761 % 2147483647) << 32 | (({number}) * 40503 % 4294967291))"


def uuid(number: str) -> str:
    return f"printf('%016x-%016x', {scatter(number)}, {scatter(f'{number} + 1')})"


#: The number of rows, and each row's source and target, from its number `i`.
SHAPES = {
    "star": (5_000_000, "0", "i + 1"),
    "chain": (10_000_000, "i", "i + 1"),
    "isolated": (1_000_000, "i", "NULL"),
    "sparse IDs": (5_000_000, scatter("i / 5"), scatter("i * 7919 % 1000003")),
    "UUIDs": (5_000_000, uuid("i / 5"), uuid("i * 7919 % 1000003")),
}
START = "(SELECT src FROM edges LIMIT 1)"
CALLS = {
    "load": "graph_degree('g')",
    "PageRank": "graph_pagerank('g')",
    "BFS": f"graph_bfs('g', {START})",
    "components": "graph_components('g')",
    "Leiden": "graph_leiden('g')",
    "sampled betweenness": "graph_betweenness('g') WHERE samples = 4",
}


@row
def shapes(ids: str) -> Iterator[Result]:
    """Each shape has its own kind of IDs, so they run once."""
    for name, (count, src, dst) in SHAPES.items() if ids == "integer" else ():
        with (
            TemporaryDirectory(dir=OUT) as folder,
            closing(connect(Path(folder, "shape.db"))) as db,
        ):
            numbers = (
                f"WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {count})"
            )
            db.execute(f"CREATE TABLE edges AS {numbers} SELECT {src} AS src, {dst} AS dst FROM n")
            listed = ", node_table=edges, node_col=src" * (name == "isolated")
            create = index_sql(workload("small"), listed)
            statements = [create, *(f"SELECT count(*) FROM {call}" for call in CALLS.values())]
            times, peak = in_new_process(run_alone, Path(folder, "shape.db"), statements)
        for work, time in zip(["build", *CALLS], times, strict=True):
            yield Result(work, name, time)
        yield Result("peak memory", name, peak / 1e6, "MB")
    yield from long_chain() if ids == "integer" else ()


@row
def churn(ids: str) -> Iterator[Result]:
    """Every node is replaced by a new one ten times over, 5,000 rows to a transaction."""
    graph = workload("medium")
    with edge_file(graph, ids) as path, closing(connect(path)) as db:
        db.execute(index_sql(graph))

        def load_and_rank() -> None:
            with closing(connect(path)) as other:
                value(other, "SELECT max(rank) FROM graph_pagerank('g')")

        fresh, fresh_bytes = timed(load_and_rank), stats(db)["bytes"]
        moved = "{} + ?1" if ids == "integer" else "'node-' || (substr({}, 6) + ?1)"
        src, dst = moved.format("src"), moved.format("dst")
        move = f"UPDATE edges SET src = {src}, dst = {dst} WHERE rowid % 10 = ?2"
        for turn in range(100):
            db.execute(move, (graph.node_count, turn % 10))
            db.execute("INSERT INTO g(g) VALUES ('incremental_rebuild')")
            value(db, "SELECT count(*) FROM g WHERE node = 0")
        yield Result(
            "PageRank after churn, against before", graph.name, timed(load_and_rank) / fresh, "x"
        )
        yield Result(
            "Index after churn, against before", graph.name, stats(db)["bytes"] / fresh_bytes, "x"
        )
