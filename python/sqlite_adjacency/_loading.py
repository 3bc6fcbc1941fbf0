"""Finding the library, and loading it into a connection."""

from __future__ import annotations

import os
import sqlite3
import sys
from pathlib import Path
from typing import Any

from . import _native

_SUFFIX = {"darwin": ".dylib", "win32": ".dll"}.get(sys.platform, ".so")


def loadable_path() -> str:
    """Return the path of the library, for `load_extension` or the shell's `.load`."""
    package = Path(__file__).resolve().parent
    for folder in (package, package.parents[1] / "dist"):
        if (library := folder / f"adjacency{_SUFFIX}").exists():
            return str(library)
    raise FileNotFoundError(f"adjacency{_SUFFIX} is not built; run `make` in the checkout")


def load(conn: Any) -> None:
    """Load the extension into an open `sqlite3` or `apsw` connection."""
    load_library(conn, loadable_path(), "sqlite3_extension_init")


def connect(database: str | os.PathLike[str] = ":memory:", **options: Any) -> sqlite3.Connection:
    """Open a database as `sqlite3.connect` does, with the extension loaded."""
    conn: sqlite3.Connection = sqlite3.connect(database, **options)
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
