"""Columns between SQLite, where each value has a type, and Arrow, where each column has one."""

from __future__ import annotations

import datetime
import json
from collections.abc import Callable, Sequence
from typing import Any

from ._extras import require

#: SQLite's name for each type of value.
KINDS: dict[type, str] = {int: "integer", float: "real", str: "text", bytes: "blob"}

_ARROW_TYPES = {"integer": "int64", "real": "double", "text": "string", "blob": "binary"}
_RESTORE: dict[str, Callable[[Any], Any]] = {
    "integer": int,
    "real": float,
    "text": str,
    "blob": lambda text: bytes.fromhex(text[2:-1]),
}


def pyarrow() -> Any:
    return require("pyarrow", "parquet")


def common_kind(kinds: set[str], *, is_id: bool) -> str:
    """The kind that values of all these kinds are written as. A real that is an ID is whole."""
    if is_id and kinds <= {"integer", "real"}:
        return "integer"
    if kinds == {"integer", "real"}:
        return "real"
    return next(iter(kinds)) if len(kinds) == 1 else "text"


def arrow_type(kind: str) -> Any:
    return pyarrow().type_for_alias(_ARROW_TYPES[kind])


def convert(values: Sequence[Any], kind: str, *, is_id: bool) -> list[Any]:
    """Values of several kinds as one kind, in a way that `restore` undoes."""

    def one(value: Any) -> Any:
        if isinstance(value, bytes):
            return f"x'{value.hex()}'"
        return _RESTORE[kind](int(value) if is_id and isinstance(value, float) else value)

    return [None if value is None else one(value) for value in values]


def restore(values: Sequence[Any], kinds: Sequence[str | None]) -> list[Any]:
    """The values that `convert` was given, from its result and the kind that each one had."""
    pairs = zip(values, kinds, strict=True)
    return [None if kind is None else _RESTORE[kind](value) for value, kind in pairs]


def declared_type(kind: Any) -> str:
    """How a column of this Arrow type is declared in SQLite."""
    types = pyarrow().types
    if types.is_dictionary(kind):
        return declared_type(kind.value_type)
    if types.is_integer(kind) or types.is_boolean(kind):
        return "INTEGER"
    if types.is_floating(kind):
        return "REAL"
    if "binary" in str(kind) and not types.is_nested(kind):
        return "BLOB"
    return "JSON TEXT" if types.is_nested(kind) else "TEXT"


def sqlite_values(column: Any) -> list[Any]:
    """An Arrow array as values that SQLite takes. What it has no type for becomes exact text."""
    pa, kind = pyarrow(), column.type
    if pa.types.is_dictionary(kind):
        return sqlite_values(column.dictionary_decode())
    if pa.types.is_timestamp(kind):
        # Without its zone, a time is printed in UTC, and to the nanosecond.
        texts = column.cast(pa.timestamp(kind.unit)).cast(pa.string()).to_pylist()
        return [text and text.replace(" ", "T") + "Z" * bool(kind.tz) for text in texts]
    if pa.types.is_temporal(kind) or pa.types.is_decimal(kind):
        column = column.cast(pa.string())
    values: list[Any] = column.to_pylist()
    if pa.types.is_nested(kind):
        encode = json.JSONEncoder(ensure_ascii=False, default=_json_text).encode
        return [None if value is None else encode(value) for value in values]
    if declared_type(kind) == "TEXT" and "string" not in str(kind):
        return [None if value is None else str(value) for value in values]
    return values


def _json_text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.hex() if isinstance(value, bytes) else str(value)
