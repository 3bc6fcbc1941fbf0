"""Getting graphs in and out: the code graph's batches, Parquet, CSV and exports."""

from __future__ import annotations

import functools
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlite_adjacency import CodeGraph, from_parquet, loadable_path, to_parquet

from ..databases import connect, index_sql, indexed, node_id, value
from ..harness import Result, once, row, timed, versus
from ..workloads import OUT, workload

FILES, FUNCTIONS_PER_FILE = 500, 39
CSV_ROWS = 5_000_000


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
def import_csv(ids: str) -> Iterator[Result]:
    graph = workload("tenth")
    with TemporaryDirectory(dir=OUT) as folder:
        csv, path = Path(folder, "edges.csv"), Path(folder, "loaded.db")
        with csv.open("w") as file:
            file.write("src,dst\n")
            for src, dst in zip(graph.src[:CSV_ROWS], graph.dst[:CSV_ROWS], strict=True):
                file.write(f"{node_id(src, ids)},{node_id(dst, ids)}\n")

        def run(*command: str | Path) -> float:
            start = functools.partial(subprocess.run, command, check=True, capture_output=True)
            time = once(start, lambda: path.unlink(missing_ok=True))
            with closing(connect(path)) as db:
                assert value(db, "SELECT sum(out_degree) FROM g") == CSV_ROWS
            return time

        ours = [sys.executable, "-m", "sqlite_adjacency", "import", path, csv]
        steps = [
            f"CREATE TABLE edges(src {ids}, dst {ids})",
            f".import --csv --skip 1 '{csv}' edges",
        ]
        shell = ["sqlite3", path, f".load '{loadable_path()}'", *steps, index_sql(graph)]
        pairs = sorted(((run(*ours), run(*shell)) for _ in range(3)), key=lambda it: it[0] / it[1])
    time, shells = pairs[1]
    yield versus("Import a CSV, and index it", "5 million rows", time, {"the shell": shells}, 0.7)


@row
def export(ids: str) -> Iterator[Result]:
    graph = workload("large")
    with indexed(graph, ids) as db:
        for format in ["dot", "json", "graphml", "edges_csv", "ntriples"]:
            run = functools.partial(value, db, "SELECT graph_export('g', ?)", format)
            assert run().count("\n") > graph.edge_count
            yield Result(f"Export as {format}", graph.name, timed(run))
