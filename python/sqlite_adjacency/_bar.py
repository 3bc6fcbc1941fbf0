"""The progress bar."""

from __future__ import annotations

import contextlib
import sys
import time

_DELAY_SECONDS = 0.5
_FRAMES_PER_SECOND = 10
_WIDTH, _RUNNER = 24, "===="


class Bar:
    """One line on standard error, drawn once the work has run for a while."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._shown = ""

    def draw(self) -> None:
        """A query cannot say how much is left, so this shows life and elapsed time."""
        elapsed = time.monotonic() - self._started
        room = _WIDTH - len(_RUNNER)
        offset = room - abs(int(elapsed * _FRAMES_PER_SECOND) % (2 * room) - room)
        self._show(f"[{' ' * offset + _RUNNER:<{_WIDTH}}] {elapsed:.1f} s")

    def draw_fraction(self, doing: str, fraction: float) -> None:
        """Once all is done, the line is left free for whatever comes next."""
        if fraction >= 1:
            self.erase()
        else:
            self._show(f"[{'=' * int(fraction * _WIDTH):<{_WIDTH}}] {fraction:4.0%} {doing[:45]}")

    def _show(self, line: str) -> None:
        if line != self._shown and time.monotonic() - self._started >= _DELAY_SECONDS:
            _write(f"\r{line:<{len(self._shown)}}")
            self._shown = line

    def erase(self) -> None:
        if self._shown:
            _write(f"\r{' ' * len(self._shown)}\r")
            self._shown = ""


def _write(text: str) -> None:
    """A closed or missing standard error is no reason to lose a query."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()
