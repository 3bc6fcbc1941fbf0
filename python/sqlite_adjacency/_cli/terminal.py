"""Writing for people. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Sequence
from typing import Any

from .._words import printable


def say(message: str) -> None:
    sys.stdout.flush()
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)


def warn(warnings: Sequence[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def shows_progress() -> bool:
    return sys.stderr.isatty()


def _width(text: str) -> int:
    """How many places it takes on a terminal."""
    if text.isascii():
        return len(text)
    shown = (it for it in text if unicodedata.category(it) not in ("Mn", "Cf"))
    return sum(2 if unicodedata.east_asian_width(it) in "WF" else 1 for it in shown)


def aligned(rows: Sequence[Sequence[Any]], to_the_right: Sequence[bool] = ()) -> list[str]:
    """Rows as lines, with their cells in columns."""
    texts = [list(map(printable, row)) for row in rows]
    widths = [max(map(_width, column)) for column in zip(*texts, strict=True)]

    def padded(at: int, text: str) -> str:
        space = " " * (widths[at] - _width(text))
        return space + text if at < len(to_the_right) and to_the_right[at] else text + space

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in texts]
