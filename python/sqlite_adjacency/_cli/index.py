"""Index a database by its foreign keys, and show the statement that does it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from .._index import stats
from .._sql import atomic, exists
from .._words import counted, printable, shown
from . import source, terminal


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("database", metavar="DB", type=Path, help="a database whose tables have foreign keys")
    add("--dry-run", action="store_true", help="show the statement, and change nothing")


def run(arguments: Namespace) -> None:
    path, name = arguments.database, arguments.graph
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}; check the name")
    if not source.is_database(path):
        raise ValueError(f"{path} is not a database; load a file of edges with import")
    with closing(source.open_database(path, "ro" if arguments.dry_run else "rw")) as conn:
        if exists(conn, name) and not arguments.dry_run:
            raise ValueError(f"{shown(name)} already exists; drop it, or pass `--graph NAME`")
        [statement] = conn.execute(
            "SELECT graph_suggest(?)", [f"main.{name}" if "." in name else name]
        ).fetchone()
        print(*map(printable, statement.split("\n")), sep="\n")
        if arguments.dry_run:
            return
        with atomic(conn):
            conn.execute(statement)
            found = stats(conn, name)
    nodes, edges = counted(found["node_count"], "node"), counted(found["edge_count"], "edge")
    terminal.say(f"{name} has {nodes} and {edges}.")
