"""Cypher queries, with Python's values for their parameters and their results."""

from __future__ import annotations

import datetime
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any, SupportsIndex

from . import _json, _sql
from ._extras import require

_ROWS_PER_BATCH = 1000
_HEX = re.compile(r"(?:[0-9a-f]{2})*")
_LONG_NUMBER = re.compile(r"\d{19}")
_GAP = r"(?:\s|//[^\n]*\n|/\*.*?\*/)*"
#: How only Cypher starts. Both languages have WITH, but SQL's goes on to `name AS (`.
_CYPHER = re.compile(
    rf"""{_GAP} (?:(?:EXPLAIN|PROFILE)\b{_GAP})?
    (?: (?:MATCH|OPTIONAL|UNWIND|RETURN|CALL|MERGE)\b | CREATE\s*\(
      | WITH\b (?!.*?\bAS{_GAP}(?:(?:NOT\s+)?MATERIALIZED{_GAP})?\() .*\bRETURN\b )""",
    re.IGNORECASE | re.VERBOSE | re.DOTALL,
)


class CypherRow(tuple[Any, ...]):
    """One row: a tuple whose values can also be had by name, as `row["name"]` or `row.name`."""

    _positions: Mapping[str, int]

    def __getitem__(self, key: str | SupportsIndex | slice) -> Any:
        return super().__getitem__(self._positions[key] if isinstance(key, str) else key)

    def __getattribute__(self, name: str) -> Any:
        # A column comes before a method, as `count` and `index` are likely names.
        positions = super().__getattribute__("__dict__").get("_positions", ())
        is_column = name in positions and name != "keys" and not name.startswith("_")
        return self[name] if is_column else super().__getattribute__(name)

    def keys(self) -> list[str]:
        """The columns' names. With them, `dict(row)` works."""
        return list(self._positions)


class CypherResult(list[CypherRow]):
    """A list of rows, and the names of their `columns`."""

    def __init__(self, columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        super().__init__(map(CypherRow, rows))
        self.columns = list(columns)
        positions = {name: at for at, name in enumerate(self.columns)}
        for row in self:
            row._positions = positions

    def to_pandas(self) -> Any:
        """The rows as a DataFrame."""
        return require("pandas", "pandas").DataFrame(list(map(tuple, self)), columns=self.columns)


def cypher(
    conn: Any, query: str, parameters: Mapping[str, Any] | None = None, graph: str = "g"
) -> CypherResult:
    """Run a read-only openCypher query on the index `graph`.

    `parameters` gives each `$name` its value. Lists and maps come back as lists and dicts, and so
    do nodes, relationships and paths.
    """
    return CypherResult(*stream(conn, query, parameters, graph))


def is_cypher(text: str) -> bool:
    """Whether a query is Cypher rather than SQL."""
    return bool(_CYPHER.match(text))


def stream(
    conn: Any, query: str, parameters: Mapping[str, Any] | None, graph: str
) -> tuple[list[str], Iterator[_sql.Row]]:
    """The names of a query's columns, and its rows as they are found."""
    if not isinstance(parameters, Mapping | None):
        raise TypeError(f"parameters is a {type(parameters).__name__}; give a dict, by name")
    [given] = _json.encode_all([dict(parameters) if parameters else None], _as_json)
    if given and _LONG_NUMBER.search(given):
        json.loads(given, parse_int=_check_integer)
    sql = 'SELECT "row" FROM graph_cypher(?, ?, ?)'
    batches = _sql.batches(conn, sql, (graph, query, given), size=_ROWS_PER_BATCH)
    rows = (row for batch in batches for row in _decode([text for (text,) in batch]))
    first = next(rows, None)
    if first is None:
        [(names,)] = _sql.query(conn, "SELECT graph_cypher_columns(?)", (query,))
        return json.loads(names), iter(())
    return list(first), (tuple(row.values()) for row in itertools.chain([first], rows))


def _check_integer(digits: str) -> None:
    if not -(2**63) <= int(digits) < 2**63:
        raise ValueError(
            f"a parameter has {digits}, which is too large for a 64-bit integer; "
            "give it as a float or a string"
        )


def _decode(texts: list[str]) -> list[dict[str, Any]]:
    text = f"[{','.join(texts)}]"
    rows: list[dict[str, Any]] = json.loads(text)
    if '{"blob":' not in text:
        return rows
    return [{name: _with_bytes(value) for name, value in row.items()} for row in rows]


def _with_bytes(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_with_bytes, value))
    if not isinstance(value, dict):
        return value
    digits = value.get("blob") if len(value) == 1 else None
    if isinstance(digits, str) and _HEX.fullmatch(digits):
        return bytes.fromhex(digits)
    return {key: _with_bytes(it) for key, it in value.items()}


def _as_json(value: Any) -> Any:
    """What JSON can hold in place of a parameter's value."""
    if isinstance(value, bytes | bytearray | memoryview):
        return {"blob": value.hex()}
    if isinstance(value, datetime.date | datetime.time):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Set | range):
        return list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(
        f"a parameter has a {type(value).__name__}, which Cypher has no type for; "
        "give a number, a string, a list or a dict"
    )
