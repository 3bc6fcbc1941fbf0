"""Load a file of edges, and any file of nodes, into a database, and index them."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from . import source, terminal


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("database", metavar="DB", type=Path, help="the database, which is made if need be")
    add("file", metavar="FILE", help="the edges, or - for standard input")
    add("nodes", metavar="NODES", nargs="?", help="the nodes, with their properties")
    add("--append", action="store_true", help="add to a graph that exists")
    add("--edge-table", metavar="NAME", help="the table to make for the edges (default: edges)")
    add("--node-table", metavar="NAME", help="the table to make for the nodes (default: nodes)")
    source.declare_reading(parser)


def run(arguments: Namespace) -> None:
    path, job = arguments.database, source.job(arguments)
    job.append, job.edge_table = arguments.append, arguments.edge_table
    job.node_table = arguments.node_table
    is_new = not path.exists()
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent}; make it first")
    if not is_new and path.stat().st_size and not source.is_database(path):
        raise ValueError(f"{path} is not a database; name the database first, and then the file")
    try:
        with closing(source.open_database(path, "rwc")) as conn:
            imported = source.load(conn, arguments.file, arguments.nodes, job)
    except BaseException:
        if is_new and path.exists() and not path.stat().st_size:
            path.unlink()
        raise
    print(imported)
    terminal.warn(imported.warnings)
