"""Values that SQLite has no type for, as JSON that its functions accept."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Callable
from typing import Any

#: The declared type of a column whose values are JSON. It has text affinity.
DECLARED_TYPE = "JSON TEXT"

# JSON has none of these words. As in SQLite, NaN is null, and infinity is a number that overflows.
_SPELLINGS = {"NaN": "null", "Infinity": "9e999"}
_STRING_OR_WORD = re.compile(r'"(?:[^"\\]|\\.)*"|NaN|Infinity')


def encode_all(values: list[Any], convert: Callable[[Any], Any]) -> list[str | None]:
    """Each value but None as JSON. `convert` is given the parts that JSON has no type for."""
    encode = json.JSONEncoder(ensure_ascii=False, default=convert).encode
    return [None if value is None else _respell(encode(value)) for value in values]


def for_any_reader(value: Any, indent: int | None = None) -> str:
    """As in `graph_export`, bytes are base64, and integers that JavaScript rounds are text."""

    def safe(part: Any) -> Any:
        if isinstance(part, dict):
            return {name: safe(it) for name, it in part.items()}
        if isinstance(part, list):
            return list(map(safe, part))
        if isinstance(part, bytes):
            return base64.b64encode(part).decode()
        return str(part) if isinstance(part, int) and abs(part) >= 2**53 else part

    return _respell(json.dumps(safe(value), ensure_ascii=False, indent=indent))


def _respell(text: str) -> str:
    if "NaN" not in text and "Infinity" not in text:
        return text
    return _STRING_OR_WORD.sub(lambda found: _SPELLINGS.get(found[0], found[0]), text)
