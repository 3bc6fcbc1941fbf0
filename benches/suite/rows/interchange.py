"""Getting graphs in and out: the code graph's batches, Parquet and exports."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlite_adjacency import CodeGraph, from_parquet, to_parquet

from ..databases import connect, indexed, value
from ..harness import Result, row, timed
from ..workloads import OUT, workload

FILES, FUNCTIONS_PER_FILE = 500, 39


def fill_code_graph(path: Path) -> None:
    """One batch, and the first read, which brings the index up to date."""
    with closing(connect(path)) as db:
        code = CodeGraph(db)
        with code.batch():
            for number in range(FILES):
                file = code.add_file(f"src/module_{number}.py")
                for line in range(FUNCTIONS_PER_FILE):
                    function = code.add_function(file, f"function_{line}", line=line)
                    code.add_call(function, f"src/module_{number * line % FILES}.py::function_0")
        assert value(db, "SELECT count(*) FROM code_graph") == FILES * (FUNCTIONS_PER_FILE + 1)


@row
def codegraph(ids: str) -> Iterator[Result]:
    if ids != "text":
        return
    with TemporaryDirectory(dir=OUT) as folder:
        path, nodes = Path(folder, "code.db"), FILES * (FUNCTIONS_PER_FILE + 1)
        time = timed(lambda: fill_code_graph(path), lambda: path.unlink(missing_ok=True))
    note = f"{nodes / time * 1e3:,.0f} nodes a second, with a call for each function"
    yield Result("Code graph, in a batch", "", time / nodes * 1e3, "us/node", target=100, note=note)


@row
def parquet(ids: str) -> Iterator[Result]:
    graph = workload("groups")
    with indexed(graph, ids) as db, TemporaryDirectory(dir=OUT) as folder:
        saving = timed(lambda: to_parquet(db, folder))
        yield Result("Save as Parquet", graph.name, saving, target=1000, note="a million edges")

        path = Path(folder, "loaded.db")

        def load() -> None:
            with closing(connect(path)) as loaded:
                from_parquet(loaded, folder)

        loading = timed(load, lambda: path.unlink(missing_ok=True))
        with closing(connect(path)) as loaded:
            rows = "SELECT * FROM edges ORDER BY rowid"
            assert all(a == b for a, b in zip(db.execute(rows), loaded.execute(rows), strict=True))
            assert value(loaded, "SELECT sum(out_degree) FROM g") == graph.edge_count == 1_000_000
        yield Result("Load Parquet, and index it", graph.name, loading, target=1000)


@row
def export(ids: str) -> Iterator[Result]:
    graph = workload("large")
    with indexed(graph, ids) as db:
        for format in ["dot", "json", "graphml", "edges_csv", "ntriples"]:
            run = functools.partial(value, db, "SELECT graph_export('g', ?)", format)
            assert run().count("\n") > graph.edge_count
            yield Result(f"Export as {format}", graph.name, timed(run))
