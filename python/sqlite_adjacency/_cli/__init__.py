"""The `sqlite-adjacency` command.

Each subcommand is a module whose docstring is its help, with two functions: `declare(parser)` adds
its arguments, and `run(arguments)` does its work.
"""

from __future__ import annotations

import argparse
import io
import os
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing

from .._loading import connect
from . import explore, export, import_, index, query, report, terminal

COMMANDS = {
    "import": import_,
    "index": index,
    "report": report,
    "query": query,
    "explore": explore,
    "export": export,
}

_INTERRUPTED, _PIPE_CLOSED = 130, 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sqlite-adjacency", description="Graphs for SQLite.")
    with closing(connect(interruptible=False)) as conn:
        [version] = conn.execute("SELECT graph_version()").fetchone()
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.add_argument("--graph", default="g", metavar="NAME", help="the index (default: g)")
        module.declare(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # What goes to a file or a program is UTF-8, whatever the locale.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        terminal.say("interrupted")
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, OSError, ImportError, MemoryError, sqlite3.Error) as error:
        terminal.say(f"error: {error}")
        return 1
    return 0
