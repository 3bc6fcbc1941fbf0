"""What saving and loading agree on.

Each file's metadata has notes, in JSON, on how to make its table again. Files from other programs
have none, and load all the same.

    columns     each `Column`
    table       its name, which is "" for the nodes of a graph that has no node table
    order       the columns' names, as the table has them
    collations  by column, those that shape the graph
    options     in the edges' file, options of the index

A file in which tables are merged has `columns`, and:

    fields      by table, the field of each column
    graph       the index's `options` and `clauses`, and its `tables`' `types` and `collations`
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

NODES, EDGES = "nodes.parquet", "edges.parquet"
METADATA_KEY = b"sqlite_adjacency"
#: Where tables are merged: the table of each row that is to be loaded.
TABLE_FIELD = "sqlite_table"
BATCH_ROWS = 1 << 14

#: SQLite's name for each type of value.
KINDS: dict[type, str] = {int: "integer", float: "real", str: "text", bytes: "blob"}

_RESTORE: dict[str, Callable[[Any], Any]] = {
    "integer": int,
    "real": float,
    "text": str,
    "blob": lambda text: bytes.fromhex(text[2:-1]),
}


@dataclass(frozen=True)
class Column:
    """A column of a table, where each value has a kind, as a field, where all have the same."""

    name: str
    declared: str
    field: str
    kind: str
    is_id: bool
    #: Where its values are not all of that kind: the field that has each one's own.
    kinds_field: str | None


def common_kind(kinds: set[str], *, is_id: bool) -> str:
    """The kind that values of all these kinds are written as. A real that is an ID is whole."""
    if is_id and kinds <= {"integer", "real"}:
        return "integer"
    if kinds == {"integer", "real"}:
        return "real"
    return next(iter(kinds)) if len(kinds) == 1 else "text"


def convert(values: Sequence[Any], column: Column) -> list[Any]:
    """Values of several kinds as the column's one kind, in a way that `restore` undoes."""

    def one(value: Any) -> Any:
        if isinstance(value, bytes):
            return f"x'{value.hex()}'"
        is_whole = column.is_id and isinstance(value, float)
        return _RESTORE[column.kind](int(value) if is_whole else value)

    return [None if value is None else one(value) for value in values]


def restore(values: Sequence[Any], kinds: Sequence[str | None]) -> list[Any]:
    """The values that `convert` was given, from its result and the kind that each one had."""
    pairs = zip(values, kinds, strict=True)
    return [None if kind is None else _RESTORE[kind](value) for value, kind in pairs]
