"""Open a graph in a browser, to look at it, search it and query it."""

from __future__ import annotations

import signal
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from pathlib import Path

from .._explore import show
from .._explore.database import Database
from .._explore.server import Server
from . import output, source, terminal


def declare(parser: ArgumentParser) -> None:
    source.declare(parser)
    add = parser.add_argument
    add("--html", metavar="FILE", type=Path, help="write one file that works offline, and stop")
    add("--port", metavar="NUMBER", type=int, default=0, help="(default: any that is free)")
    add("--no-open", action="store_true", help="print the address, but open no browser")


def run(arguments: Namespace) -> None:
    if arguments.html:
        output.check(arguments.html, arguments)
    if not 0 <= arguments.port < 2**16:
        raise ValueError(f"there is no port {arguments.port}; choose one up to 65535")
    title = Path(arguments.source).name
    with source.opened(arguments) as (conn, imported):
        terminal.warn(imported.warnings if imported else [])
        source.check_index(conn, arguments.graph)
        if arguments.html:
            page = show(conn, arguments.graph, title=title)
            terminal.warn(page.notes)
            output.write(arguments.html, page.html)
            return
        [path] = conn.execute("SELECT file FROM pragma_database_list WHERE seq = 0").fetchone()
        terminal.say("Finding ranks and communities...")
        with closing(Database(Path(path), arguments.graph, title)) as database:
            _serve(database, arguments)


def _serve(database: Database, arguments: Namespace) -> None:
    try:
        server = Server(database, arguments.port)
    except OSError as error:
        cure = "choose another, or leave out `--port`"
        raise OSError(f"cannot use port {arguments.port} ({error.strerror}); {cure}") from None
    # Being told to end is like Ctrl-C, so that an imported file's database is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with server, suppress(KeyboardInterrupt):
        print(server.url)
        terminal.say("The explorer is at that address. Ctrl-C stops it.")
        if not arguments.no_open:
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
