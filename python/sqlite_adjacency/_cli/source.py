"""What the commands share: the flags for reading a file, and opening a database or a file."""

from __future__ import annotations

import sqlite3
import tempfile
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from .._bar import Bar
from .._importing import FLAGS, NOTATIONS, Imported, Job, import_file
from .._loading import connect
from .._shadows import virtual_tables
from .._sql import fold
from .._words import listed, shown
from . import terminal

_DATABASE = b"SQLite format 3\0"
_COLUMN_HELP = {
    "src_col": "where each edge starts",
    "dst_col": "where each edge ends",
    "weight_col": "its weight, or none",
    "timestamp_col": "its time, or none",
    "valid_to_col": "the time when it stops holding, or none",
    "type_col": "its type, or none",
    "node_col": "the ID, in the file of nodes",
}
_READING = ["encoding", "delimiter", "header", "sheet", "decimal", "dates"]


def declare_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("a file's columns, by name or by number from 1").add_argument
    for option, flag in FLAGS.items():
        add(f"--{flag}", dest=option, metavar="COLUMN", help=_COLUMN_HELP[option])
    add = parser.add_argument_group("how to read a file").add_argument
    add(
        "--undirected",
        dest="directed",
        action="store_false",
        default=None,
        help="edges go both ways",
    )
    add("--directed", action="store_true", default=None, help="they do not, whatever the file says")
    add("--encoding", metavar="NAME", help="such as cp1252 or shift_jis")
    add("--delimiter", metavar="CHARACTER", help="what separates fields: a character, tab or space")
    add("--header", action=BooleanOptionalAction, help="whether the first row names the columns")
    add("--sheet", metavar="NAME", help="the sheet of a workbook that has the edges")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--dates", choices=list(NOTATIONS), help="how times are written")


def declare(parser: ArgumentParser) -> None:
    """The argument SOURCE, and the flags for when it is a file to import."""
    parser.add_argument(
        "source", metavar="SOURCE", help="a database, or any file that import reads"
    )
    parser.add_argument(
        "--nodes", metavar="FILE", help="a file of nodes, to go with a file of edges"
    )
    declare_reading(parser)


def job(arguments: Namespace) -> Job:
    given = vars(arguments)
    options = {it: None if given[it] == "none" else given[it] for it in FLAGS if given[it]}
    options |= {} if arguments.directed is None else {"directed": arguments.directed}
    return Job(arguments.graph, options=options, **{name: given[name] for name in _READING})


def load(conn: sqlite3.Connection, path: str, nodes: str | None, job: Job) -> Imported:
    """Import a file, with a bar if someone is watching."""
    bar = Bar()
    if terminal.shows_progress():
        job.progress = bar.draw_fraction
    try:
        return import_file(conn, path, nodes, job)
    finally:
        bar.erase()


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_DATABASE)) == _DATABASE


def open_database(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return connect(uri, uri=True, isolation_level=None, progress=terminal.shows_progress())


@contextmanager
def opened(
    arguments: Namespace, *, writable: bool = False
) -> Iterator[tuple[sqlite3.Connection, Imported | None]]:
    """A connection to SOURCE. A file is imported into a temporary database."""
    path, wanted = Path(arguments.source), job(arguments)
    if is_database(path):
        if (
            arguments.nodes
            or wanted.options
            or any(vars(wanted)[it] is not None for it in _READING)
        ):
            raise ValueError(
                f"{path} is a database; leave out the flags that are for reading a file"
            )
        with closing(open_database(path, "rw" if writable else "ro")) as conn:
            yield conn, None
        return
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_database(Path(folder, "graph.db"), "rwc")) as conn,
    ):
        conn.execute("PRAGMA synchronous = OFF")
        imported = load(conn, arguments.source, arguments.nodes, wanted)
        terminal.say(str(imported))
        yield conn, imported


def check_index(conn: sqlite3.Connection, name: str) -> None:
    indexes = [it for it, module in virtual_tables(conn).items() if module == "graph_adjacency"]
    if not indexes:
        raise ValueError(
            "the database has no index; make one with index, import or CREATE VIRTUAL TABLE"
        )
    if fold(name) not in map(fold, indexes):
        raise ValueError(
            f"there is no index {shown(name)} (there are: {listed(indexes)}); pass `--graph NAME`"
        )
