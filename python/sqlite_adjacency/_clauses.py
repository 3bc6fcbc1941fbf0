"""An index's `node(...)` and `edge(...)` clauses. The one-table form is shorthand for them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ._sql import Row, batches, declared_types, query, quote

#: The options that name a column of the edge table, other than its keys, or give an expression.
ROLES = ["weight_col", "type_col", "timestamp_col", "valid_to_col"]
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_BLOB = re.compile(r"x'((?:[0-9a-f]{2})*)'")
_NAMES = [["name"], ["label"], ["firstname", "lastname"], ["title"]]


@dataclass(frozen=True)
class Table:
    """One of the tables that an index reads."""

    schema: str
    name: str
    #: The declared type of each column.
    types: dict[str, str]
    #: What tells its rows apart: the rowid, or else the primary key.
    row_columns: list[str] = field(default_factory=list)
    #: The `affinity` and the `collation` of each column that the index reads.
    read: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def described(cls, conn: Any, schema: str, stats: Mapping[str, Any]) -> Table:
        types = declared_types(conn, stats["name"], schema)
        return cls(schema, stats["name"], types, stats["row_cols"], stats["columns"])

    def sql(self, term: str) -> str:
        """A column or an expression. The `+` hides its type from `detect_types`."""
        return f"+{quote(term)}" if term in self.types else f"+({term})"


@dataclass(frozen=True)
class Clause:
    """The nodes or the edges that the rows of one table give."""

    table: Table
    #: The label and the columns of each node that a row names: its own, or an edge's two ends.
    ends: list[tuple[str | None, list[str]]]
    #: The clause as `graph_stats` describes it, without what is not set.
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_edge(self) -> bool:
        return len(self.ends) == 2

    @property
    def keys(self) -> list[str]:
        """The columns that name nodes."""
        return [name for _, columns in self.ends for name in columns]

    @property
    def properties(self) -> list[str]:
        return [name for name in self.table.types if name not in self.keys]

    @property
    def name_columns(self) -> list[str]:
        """The columns that most likely say what a node is called."""
        properties = (it for it in self.properties if it != self.options.get("label_col"))
        columns = {it.lower().replace("_", "").replace(" ", ""): it for it in properties}
        choices = [*_NAMES, *([it] for it in columns if it.endswith(("name", "title")))]
        return next(
            ([columns[it] for it in its] for its in choices if set(its) <= set(columns)), []
        )

    @property
    def expressions(self) -> list[str]:
        terms = [self.options[it] for it in ["where", *ROLES] if it in self.options]
        return [term for term in terms if term not in self.table.types]

    def select(self, expressions: Iterable[str]) -> str:
        """A query over the rows that count: one whose key is NULL or '' names no node."""
        # Empty text is no key, but it may be part of one.
        kept = [
            quote(key) + (" <> '' COLLATE BINARY" if len(keys) == 1 else " IS NOT NULL")
            for _, keys in self.ends
            for key in keys
        ]
        kept += [f"({self.options['where']})"] if "where" in self.options else []
        table = quote(self.table.schema, self.table.name)
        return f"SELECT {', '.join(expressions)} FROM {table} WHERE {' AND '.join(kept)}"

    def batches(self, conn: Any, terms: Iterable[str], size: int = 10_000) -> Iterator[list[Row]]:
        """These columns or expressions, for the rows that count."""
        return batches(conn, self.select(map(self.table.sql, terms)), size=size)

    def find(self, conn: Any, terms: Iterable[str], key: Sequence[Any]) -> list[Row]:
        """The same, for the first row whose key is these parts of an ID, if there is one."""
        spellings = list(map(_spellings, key))
        found = "".join(
            f" AND {quote(name)} IN ({', '.join('?' * len(its))})"
            for name, its in zip(self.keys, spellings, strict=True)
        )
        sql = f"{self.select(map(self.table.sql, terms))}{found} LIMIT 1"
        return query(conn, sql, [it for its in spellings for it in its])


def _spellings(part: Any) -> list[Any]:
    """How a column without affinity may hold a part of an ID."""
    if not isinstance(part, str):
        return [part, str(part)] if isinstance(part, int) else [part]
    if blob := _BLOB.fullmatch(part):
        return [part, bytes.fromhex(blob[1])]
    return [part, int(part)] if _INTEGER.fullmatch(part) and int(part).bit_length() < 64 else [part]
