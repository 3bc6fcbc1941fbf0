"""Connections on which a query can only read.

The file is opened read-only, and `query_only` keeps the temp schema so too. An authorizer refuses
what is left: attaching, vacuuming into a file, transactions, settings and loading extensions.
"""

from __future__ import annotations

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._loading import connect
from .._sql import query
from .survey import Survey

#: SQLite prepares writes as it opens a virtual table, so those are left for `query_only` to refuse.
_ACTIONS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_RECURSIVE}
_ACTIONS |= {sqlite3.SQLITE_INSERT, sqlite3.SQLITE_UPDATE, sqlite3.SQLITE_DELETE}
_REFUSED_FUNCTIONS = {"load_extension", "fts3_tokenizer", "graph_config"}
#: Those that describe what their argument names, and those that only report while they have none.
_DESCRIBING_PRAGMAS = {"foreign_key_list", "index_info", "index_list", "index_xinfo"}
_DESCRIBING_PRAGMAS |= {"table_info", "table_list", "table_xinfo"}
_REPORTING_PRAGMAS = {"collation_list", "database_list", "function_list", "module_list"}
_REPORTING_PRAGMAS |= {"busy_timeout", "data_version", "encoding", "journal_mode", "page_size"}
_REPORTING_PRAGMAS |= {"read_uncommitted", "schema_version", "short_column_names", "user_version"}
_REFUSALS = ("not authorized", "authorization denied", "attempt to write a readonly database")

#: About a millisecond of SQL, or 50 of an algorithm.
_STEPS_PER_LOOK = 25_000


class Database:
    """One file, for any number of threads."""

    def __init__(self, path: Path, graph: str, title: str) -> None:
        self._path, self._graph, self._title = path, graph, title
        self._lock, self._idle = threading.Lock(), list[sqlite3.Connection]()
        # Ctrl-C stops the first survey, which runs on this thread. Later ones hold the lock.
        self._surveyor = self._connect(interruptible=True)
        self._version = self._data_version()
        #: The latest survey, and how many came before it.
        self.latest = Survey(self._surveyor, graph, title), 0

    def refresh(self) -> None:
        """Survey the graph again, if the file has changed."""
        with self._lock:
            if (version := self._data_version()) != self._version:
                self.latest = Survey(self._surveyor, self._graph, self._title), self.latest[1] + 1
                self._version = version

    @contextmanager
    def reader(self, should_stop: Callable[[], bool]) -> Iterator[sqlite3.Connection]:
        """A connection that no other thread has, whose queries end once they `should_stop`."""
        try:
            conn = self._idle.pop()
        except IndexError:
            conn = self._connect(interruptible=False)
            conn.execute("PRAGMA query_only = ON")
            conn.set_authorizer(_authorize)
        conn.set_progress_handler(should_stop, _STEPS_PER_LOOK)
        try:
            yield conn
        except sqlite3.DatabaseError as error:
            if any(it in str(error) for it in _REFUSALS):
                cure = "to change anything, use sqlite-adjacency query"
                raise ValueError(f"the explorer only reads ({error}); {cure}") from None
            raise
        finally:
            self._idle.append(conn)

    def close(self) -> None:
        for conn in [self._surveyor, *self._idle]:
            conn.close()

    def _connect(self, *, interruptible: bool) -> sqlite3.Connection:
        conn = connect(
            f"{self._path.absolute().as_uri()}?mode=ro",
            interruptible=interruptible,
            uri=True,
            isolation_level=None,
            check_same_thread=False,
        )
        conn.text_factory = lambda data: data.decode(errors="replace")
        return conn

    def _data_version(self) -> int:
        return int(query(self._surveyor, "PRAGMA data_version")[0][0])


def _authorize(action: int, first: str | None, second: str | None, *_: object) -> int:
    if action == sqlite3.SQLITE_FUNCTION:
        is_allowed = str(second).lower() not in _REFUSED_FUNCTIONS
    elif action == sqlite3.SQLITE_PRAGMA:
        name = str(first).lower()
        is_allowed = name in _DESCRIBING_PRAGMAS or (name in _REPORTING_PRAGMAS and second is None)
    else:
        is_allowed = action in _ACTIONS
    return sqlite3.SQLITE_OK if is_allowed else sqlite3.SQLITE_DENY
