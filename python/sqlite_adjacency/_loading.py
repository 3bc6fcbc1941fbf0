"""Finding the library, and loading it into a connection."""

from __future__ import annotations

import inspect
import os
import sqlite3
import sys
import threading
from pathlib import Path
from typing import Any

from . import _binding, _native, _watching

_SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")

#: Where SQLAlchemy's pool, SQLAlchemy and Django, and sqlite-utils keep the connection they wrap.
_WRAPPED = ["driver_connection", "connection", "conn"]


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
    """Load the extension into an open `sqlite3` or `apsw` connection, or a wrapper of one."""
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
    is_plain = interruptible is False
    if interruptible is None:
        is_main = threading.current_thread() is threading.main_thread()
        interruptible = is_main and options.get("check_same_thread", True)
    if progress or not is_plain:
        ours = _watching.Connection if interruptible or progress else _binding.Connection
        options["factory"] = _binding.extended(options.get("factory", sqlite3.Connection), ours)
    conn: sqlite3.Connection = sqlite3.connect(database, **options)
    if isinstance(conn, _watching.Connection):
        conn.show_bar(progress)
    try:
        load(conn)
    except BaseException:
        conn.close()
        raise
    return conn


def load_library(conn: Any, path: str, entry_point: str) -> None:
    """Load any extension, and leave the loading of others allowed or forbidden, as it was."""
    conn = _unwrapped(conn)
    if not hasattr(conn, "enable_load_extension"):
        _native.initialize(conn, path, entry_point)
        return
    if inspect.iscoroutinefunction(conn.enable_load_extension):
        raise sqlite3.NotSupportedError(
            "cannot load an extension into an asynchronous connection; await its own "
            "enable_load_extension(True), and then load_extension(loadable_path())"
        )
    # Before Python 3.12, trying is the only way to learn whether it is allowed.
    try:
        conn.load_extension(path)
        return
    except Exception as error:  # The errors of sqlite3 and apsw have no other base in common.
        if "not authorized" not in str(error):
            raise
    conn.enable_load_extension(True)
    try:
        conn.load_extension(path)
    finally:
        conn.enable_load_extension(False)


def _unwrapped(conn: Any) -> Any:
    if not isinstance(conn, sqlite3.Connection):
        for name in _WRAPPED:
            if (inner := getattr(conn, name, None)) is not None and inner is not conn:
                return _unwrapped(inner)
    return conn
