"""Putting users' values, and counts, into messages."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

#: What would move a terminal's cursor, change its colours or reverse its text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(value: Any) -> str:
    """A value as one line of text that a terminal will not obey."""
    text = f"x'{value.hex()}'" if isinstance(value, bytes) else str(value)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def shortened(value: Any, longest: int = 60) -> str:
    text = printable(value)
    return text if len(text) <= longest else text[: longest - 3] + "..."


def shown(value: Any) -> str:
    """A value in a sentence."""
    return f'"{shortened(value)}"' if isinstance(value, str) else shortened(value)


def listed(phrases: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(phrases) - most:,} more" if len(phrases) > most else ""
    return ", ".join(phrases[:most]) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
