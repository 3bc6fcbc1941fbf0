"""The progress bar. A query cannot say how much is left, so it shows life and elapsed time."""

from __future__ import annotations

import contextlib
import sys
import time

_DELAY_SECONDS = 0.5
_FRAMES_PER_SECOND = 10
_WIDTH, _RUNNER = 24, "===="


class Bar:
    """One line on standard error, drawn once a query has run for a while."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown = ""

    def draw(self) -> None:
        elapsed = time.monotonic() - self._started
        if elapsed < _DELAY_SECONDS:
            return
        room = _WIDTH - len(_RUNNER)
        offset = room - abs(int(elapsed * _FRAMES_PER_SECOND) % (2 * room) - room)
        line = f"[{' ' * offset + _RUNNER:<{_WIDTH}}] {elapsed:.1f} s"
        if line != self._shown:
            self._shown = line
            _write(f"\r{line}")

    def erase(self) -> None:
        if self._shown:
            _write(f"\r{' ' * len(self._shown)}\r")


def _write(text: str) -> None:
    """A closed or missing standard error is no reason to lose a query."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()
