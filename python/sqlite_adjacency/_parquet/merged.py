"""Saving an index whose IDs are not simply values in its rows, as when it has many tables.

Each file has the IDs, what else the graph makes of a row, and then the columns of all its tables,
merged by name. A table's row may give a node and several edges. The first of those has the table's
name in the field `sqlite_table`, and loading makes the row again from that one.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

from .._clauses import Clause, Table
from .._index import Index, weight
from .._rows import Rows
from .._sql import Row, fold, free_name
from .definition import arguments, collations, declared_types
from .layout import BATCH_ROWS, EDGES, KINDS, NODES, TABLE_FIELD, Column, common_kind
from .writing import Contents


def files(conn: Any, index: Index) -> dict[str, Contents]:
    """Both files. The tables are read once now, for their kinds of value, and again to write."""
    rows = Rows(conn, index)
    id_kinds = {KINDS[kind] for kind in set(map(type, rows.ids))}
    sheets = {
        NODES: _Sheet(rows, index.nodes, ["id"]),
        EDGES: _Sheet(rows, index.edges, ["src", "dst"]),
    }
    tables = {it.table.name: it.table for it in index.nodes + index.edges}
    graph = arguments(conn, index)
    graph["tables"] = {
        name: {"types": declared_types(it), "collations": collations(index, it)}
        for name, it in tables.items()
    }
    surveyed, written = _Marks(index), _Marks(index)
    return {
        name: Contents(
            sheet.columns(surveyed, id_kinds),
            sheet.batches(written),
            {"fields": sheet.field_of, "graph": graph},
        )
        for name, sheet in sheets.items()
    }


class _Marks:
    """Which rows have been met, in the tables that serve several clauses."""

    def __init__(self, index: Index) -> None:
        uses = Counter(it.table.name for it in index.nodes + index.edges)
        self.met: dict[str, set[Row]] = {name: set() for name, count in uses.items() if count > 1}

    def table_if_new(self, table: str, row: Row) -> str | None:
        if table in self.met:
            if row in self.met[table]:
                return None
            self.met[table].add(row)
        return table


class _Sheet:
    """The rows of the node clauses, or of the edge clauses, under one list of fields."""

    def __init__(self, rows: Rows, clauses: list[Clause], id_fields: list[str]) -> None:
        self.rows, self.clauses, self.id_fields = rows, clauses, id_fields
        derived = dict.fromkeys(name for it in clauses for name in rows.derived(it))
        self.fields = [*id_fields, *derived]
        #: The field of each column of each table.
        self.field_of: dict[str, dict[str, str]] = {}
        columns = {it.table.name: self._saved(it.table) for it in clauses}
        own = {fold(name) for name in [*self.fields, TABLE_FIELD]}
        taken = [*self.fields, TABLE_FIELD, *itertools.chain(*columns.values())]
        # Spark, like SQL, takes `Name` and `name` for the same column.
        merged: dict[bytes, str] = {}
        for table, names in columns.items():
            for name in (name for name in names if fold(name) not in merged):
                merged[fold(name)] = free_name(name, taken) if fold(name) in own else name
                taken.append(merged[fold(name)])
            self.field_of[table] = {name: merged[fold(name)] for name in names}
        self.fields += [*merged.values(), TABLE_FIELD]

    def _saved(self, table: Table) -> list[str]:
        """A table's columns, and its rowid if that names nodes."""
        clauses = self.rows.index.nodes + self.rows.index.edges
        keys = (name for it in clauses if it.table == table for name in it.keys)
        return list(dict.fromkeys([*table.types, *keys]))

    def columns(self, marks: _Marks, id_kinds: set[str]) -> list[Column]:
        kinds: list[set[str]] = [set() for _ in self.fields]
        would_round = set()
        for batch in self.batches(marks):
            for at, values in enumerate(zip(*batch, strict=True)):
                kinds[at] |= {KINDS[it] for it in set(map(type, values)) if it in KINDS}
                if "integer" in kinds[at] and any(
                    type(it) is int and float(it) != it for it in values
                ):
                    would_round.add(at)
        taken, columns = list(self.fields), []
        for at, field in enumerate(self.fields):
            is_id = field in self.id_fields
            kind = common_kind(id_kinds if is_id else kinds[at], is_id=is_id)
            kind = "text" if at in would_round and len(kinds[at]) > 1 else kind
            kinds_field = free_name(f"{field}_sqlite_type", taken) if kinds[at] - {kind} else None
            taken += [kinds_field] if kinds_field else []
            columns.append(Column(field, "", field, kind, is_id, kinds_field))
        return columns

    def batches(self, marks: _Marks) -> Iterator[list[Row]]:
        rows = self._rows(marks)
        return iter(lambda: list(itertools.islice(rows, BATCH_ROWS)), [])

    def _rows(self, marks: _Marks) -> Iterator[Row]:
        width = len(self.id_fields)
        unlisted = dict.fromkeys(self.rows.ids if width == 1 else ())
        for clause in self.clauses:
            table, derived = clause.table, self.rows.derived(clause)
            field_of = self.field_of[table.name]
            places = [self.fields.index(it) for it in [*derived, *field_of.values()]]
            weight_at = self.fields.index("weight") if "weight" in derived else None
            terms = [*derived.values(), *field_of, *(table.row_columns or table.types)]
            for nodes, values in self.rows.read(clause, terms):
                row = [*nodes, *[None] * (len(self.fields) - width)]
                for at, value in zip(places, values, strict=False):
                    row[at] = value
                if weight_at:
                    row[weight_at] = weight(row[weight_at])
                row[-1] = marks.table_if_new(table.name, values[len(places) :])
                unlisted.pop(nodes[0], None)
                yield tuple(row)
        # GraphFrames needs a row for every node, also for those that only edges name.
        yield from ((node, *[None] * (len(self.fields) - 1)) for node in unlisted)
