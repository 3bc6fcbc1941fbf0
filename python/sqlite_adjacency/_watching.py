"""Connections whose long queries let Python's signal handlers run, and can show a bar.

Python runs a signal handler only between bytecodes, and SQLite's progress handler is the one place
where any run during a query. `sqlite3` throws away what is raised there and reports "interrupted",
so the exception is kept, and raised again once the query has stopped.
"""

from __future__ import annotations

import functools
import sqlite3
from collections.abc import Callable, Iterator
from typing import Any

from . import _binding
from ._bar import Bar

# About a millisecond of SQL, or a fifth of a second of an algorithm. Each turn waits for the GIL,
# so a shorter one would let a busy thread slow every query many times over.
_STEPS_PER_TURN = 100_000


class _Watch:
    """What happens at each turn of one connection's progress handler."""

    def __init__(self) -> None:
        self.shows_bar = False
        self.bar: Bar | None = None
        self.raised: BaseException | None = None

    def turns(self, handler: Callable[[], object] | None, period: int) -> Iterator[bool]:
        """Yield whether to stop the query. The user's `handler` has one turn in each `period`.

        A function would meet a pending signal on entry, before any `try`. A generator resumes
        inside one.
        """
        stop, turn = False, 0
        while True:
            try:
                while True:
                    yield stop
                    turn += 1
                    if self.shows_bar:
                        self.bar = self.bar or Bar()
                        self.bar.draw()
                    stop = handler is not None and turn % period == 0 and _wants_to_stop(handler)
            except GeneratorExit:
                return
            except BaseException as error:
                self.raised, stop = error, True

    def settle(self) -> None:
        """Tidy up after a call that failed or had a bar."""
        bar, raised, self.bar, self.raised = self.bar, self.raised, None, None
        if bar:
            bar.erase()
        if raised:
            raise raised from None


def _wants_to_stop(handler: Callable[[], object]) -> bool:
    """As in `sqlite3`, a handler that fails stops the query."""
    try:
        return bool(handler())
    except Exception:
        return True


def _watched(method: Callable[..., Any]) -> Any:
    """Wrap a method of `sqlite3.Cursor` that runs SQL."""

    @functools.wraps(method)
    def run(self: _Cursor, *args: Any, **options: Any) -> Any:
        try:
            return method(self, *args, **options)
        finally:
            watch = self._watch
            if watch.raised or watch.bar:
                watch.settle()

    return run


class _Cursor(_binding.Cursor):
    _watch = _Watch()

    execute = _watched(_binding.Cursor.execute)
    executemany = _watched(_binding.Cursor.executemany)
    executescript = _watched(sqlite3.Cursor.executescript)
    fetchone = _watched(sqlite3.Cursor.fetchone)
    fetchmany = _watched(sqlite3.Cursor.fetchmany)
    fetchall = _watched(sqlite3.Cursor.fetchall)

    def __next__(self) -> Any:
        """Written out, since it runs for each row, and passing on arguments is not free."""
        try:
            return _next_row(self)
        finally:
            watch = self._watch
            if watch.raised or watch.bar:
                watch.settle()


_next_row = sqlite3.Cursor.__next__


class Connection(_binding.Connection):
    _cursor_class = _Cursor

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self._watch = _Watch()
        Connection.set_progress_handler(self, None, 0)

    def set_progress_handler(self, progress_handler: Callable[[], object] | None, n: int) -> None:
        """SQLite has room for one handler, so ours calls the user's."""
        if progress_handler is None or n < 1:
            progress_handler, n = None, _STEPS_PER_TURN
        period = -(-n // _STEPS_PER_TURN)
        turns = self._watch.turns(progress_handler, period)
        next(turns)
        super().set_progress_handler(turns.__next__, n // period)

    def cursor(self, factory: Any = None) -> Any:
        cursor = super().cursor(factory)
        if isinstance(cursor, _Cursor):
            cursor._watch = self._watch
        return cursor

    def _own_cursor(self) -> sqlite3.Cursor:
        cursor = sqlite3.Connection.cursor(self, _Cursor)
        cursor._watch = self._watch
        return cursor

    def show_bar(self, is_shown: bool) -> None:
        self._watch.shows_bar = is_shown
