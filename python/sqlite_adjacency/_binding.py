"""Connections that bind NumPy's scalars as the values that they stand for.

`sqlite3` binds whatever has a buffer as a BLOB, so `numpy.int64(7)` would be eight bytes, and name
no node. Its own cure, `register_adapter`, would change every connection in the process.
"""

from __future__ import annotations

import copy
import functools
import sqlite3
import sys
from collections.abc import Sized
from typing import Any

_are_plain = frozenset([int, float, str, bytes, bool, type(None)]).issuperset


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own. A time is ISO text, and a duration is in seconds."""
    numpy = sys.modules.get("numpy")
    if numpy is None or not isinstance(value, numpy.generic):
        return value
    if isinstance(value, numpy.datetime64):
        return None if numpy.isnat(value) else str(value)
    if isinstance(value, numpy.timedelta64):
        return float(value / numpy.timedelta64(1, "s"))
    if isinstance(value, numpy.floating):
        return float(value)
    return value if isinstance(value, numpy.void) else value.item()


def _bound(value: Any) -> Any:
    """An adapter that the program has registered comes first."""
    return value if (type(value), sqlite3.PrepareProtocol) in sqlite3.adapters else plain(value)


def _parameters(given: Any) -> Any:
    """One statement's parameters. Those of a wrong kind are left for `sqlite3` to refuse."""
    if isinstance(given, (tuple, list)):
        return given if _are_plain(map(type, given)) else list(map(_bound, given))
    if isinstance(given, dict):
        if not _are_plain(map(type, given.values())):
            given = copy.copy(given)
            given.update({name: _bound(value) for name, value in given.items()})
        return given
    if isinstance(given, Sized) and hasattr(given, "dtype"):
        return list(map(_bound, given))  # type: ignore[call-overload]
    return given


class Cursor(sqlite3.Cursor):
    def execute(self, sql: str, parameters: Any = (), /) -> Any:
        return super().execute(sql, _parameters(parameters))

    def executemany(self, sql: str, parameters: Any, /) -> Any:
        if "numpy" in sys.modules or not isinstance(parameters, list):
            parameters = map(_parameters, parameters)
        return super().executemany(sql, parameters)


class Connection(sqlite3.Connection):
    _cursor_class: type[Cursor] = Cursor

    def cursor(self, factory: Any = None) -> Any:
        ours = self._cursor_class
        return super().cursor(ours if factory is None else extended(factory, ours))

    def _own_cursor(self) -> sqlite3.Cursor:
        """As in `sqlite3`, the shortcuts below do not call a subclass's `cursor`."""
        return super().cursor(self._cursor_class)

    if sys.version_info >= (3, 11):

        def deserialize(self, data: Any, /, *, name: str = "main") -> None:
            """SQLite 3.40 can crash on the next table function, unless the extension is told."""
            super().deserialize(data, name=name)
            self.execute("SELECT graph_config('threads')").fetchall()

    # The inherited shortcuts would make plain cursors.

    def execute(self, sql: str, parameters: Any = (), /) -> sqlite3.Cursor:
        return self._own_cursor().execute(sql, parameters)

    def executemany(self, sql: str, parameters: Any, /) -> sqlite3.Cursor:
        return self._own_cursor().executemany(sql, parameters)

    def executescript(self, script: str, /) -> sqlite3.Cursor:
        return self._own_cursor().executescript(script)


@functools.lru_cache(maxsize=32)
def extended(factory: Any, ours: type) -> Any:
    """The user's class, with ours between it and `sqlite3`'s. A function is left as it is."""
    if not isinstance(factory, type) or issubclass(factory, ours):
        return factory
    return ours if issubclass(ours, factory) else type(factory.__name__, (factory, ours), {})
