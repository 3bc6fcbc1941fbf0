"""Finding the library, and loading it into a connection."""

from __future__ import annotations

import os
import sqlite3
import sys
import threading
from pathlib import Path
from typing import Any

from . import _native, _watching

_SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")


def loadable_path() -> str:
    """Return the path of the library, for `load_extension` or the shell's `.load`."""
    return str(packaged(f"adjacency{_SUFFIX}", "dist"))


def packaged(name: str, checkout_folder: str) -> Path:
    """A file that a wheel has in the package, and a checkout has in a folder of its own."""
    package = Path(__file__).resolve().parent
    for folder in (package, package.parents[1] / checkout_folder):
        if (path := folder / name).exists():
            return path
    raise FileNotFoundError(f"{name} is missing; run `make` in the checkout, or install again")


def load(conn: Any) -> None:
    """Load the extension into an open `sqlite3` or `apsw` connection."""
    load_library(conn, loadable_path(), "sqlite3_extension_init")


def connect(
    database: str | os.PathLike[str] = ":memory:",
    *,
    progress: bool = False,
    interruptible: bool | None = None,
    **options: Any,
) -> sqlite3.Connection:
    """Open a database as `sqlite3.connect` does, with the extension loaded.

    `progress` draws a bar on standard error during a long query. `interruptible` lets Ctrl-C stop
    one, and is on by default for a connection that belongs to the main thread. With either, only
    one thread at a time may use the connection.
    """
    if interruptible is None:
        is_main = threading.current_thread() is threading.main_thread()
        interruptible = is_main and options.get("check_same_thread", True)
    conn: sqlite3.Connection = (
        _watching.connect(database, progress=progress, **options)
        if interruptible or progress
        else sqlite3.connect(database, **options)
    )
    try:
        load(conn)
    except BaseException:
        conn.close()
        raise
    return conn


def load_library(conn: Any, path: str, entry_point: str) -> None:
    """Load any extension, also on a Python built without `enable_load_extension`."""
    if not hasattr(conn, "enable_load_extension"):
        _native.initialize(conn, path, entry_point)
        return
    conn.enable_load_extension(True)
    try:
        conn.load_extension(path)
    finally:
        conn.enable_load_extension(False)
