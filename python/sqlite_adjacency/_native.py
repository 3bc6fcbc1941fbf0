"""Reaching the SQLite behind Python's `sqlite3`, for what that module does not offer."""

from __future__ import annotations

import _sqlite3
import ctypes
import functools
import sqlite3
import sys

_EntryPoint = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


@functools.cache
def library() -> ctypes.CDLL:
    """The copy of SQLite that `sqlite3` is linked with."""
    return ctypes.CDLL(getattr(_sqlite3, "__file__", None))


def handle(conn: sqlite3.Connection) -> ctypes.c_void_p:
    """The `sqlite3*` of a connection, which is the first field of its object in every CPython."""
    if sys.implementation.name != "cpython" or not isinstance(conn, sqlite3.Connection):
        raise sqlite3.NotSupportedError(
            f"cannot load an extension into {type(conn).__name__}; "
            "pass a connection from sqlite3 or apsw"
        )
    # This raises for a connection that is closed, or belongs to another thread.
    sqlite3.Connection.cursor(conn).close()
    return ctypes.c_void_p(ctypes.c_void_p.from_address(id(conn) + object.__basicsize__).value)


def initialize(conn: sqlite3.Connection, path: str, entry_point: str) -> None:
    """Call an extension's entry point on a connection, as `sqlite3_load_extension` would."""
    error = ctypes.c_char_p()
    function = getattr(ctypes.CDLL(path), entry_point)
    code = function(handle(conn), ctypes.byref(error), _routines())
    if code & 0xFF != sqlite3.SQLITE_OK:
        message = (error.value or b"the extension did not load").decode(errors="replace")
        library().sqlite3_free(error)
        raise sqlite3.OperationalError(message)


@functools.cache
def _routines() -> ctypes.c_void_p:
    """SQLite's table of functions, which it shows only to extensions. So pose as one, briefly."""
    _CALLBACKS.append(_EntryPoint(_note_routines))
    library().sqlite3_auto_extension(_CALLBACKS[-1])
    try:
        sqlite3.connect(":memory:").close()
    finally:
        library().sqlite3_cancel_auto_extension(_CALLBACKS[-1])
    if not any(_ROUTINES):
        raise sqlite3.NotSupportedError(
            "this Python's SQLite was built without extensions; use apsw, or another Python"
        )
    return ctypes.c_void_p(_ROUTINES[0])


# A callback is never freed, as another thread may be opening a connection while it is registered.
_CALLBACKS: list[object] = []
_ROUTINES: list[int | None] = []


def _note_routines(_db: int, _error: int, routines: int | None) -> int:
    _ROUTINES.append(routines)
    return sqlite3.SQLITE_OK
