"""The rows behind an index's nodes and edges, each with the IDs that the index gives it."""

from __future__ import annotations

import re
import string
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from ._clauses import Clause
from ._index import Index, NodeId, id_order, key
from ._sql import Row, literal

_TO_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_NUMERAL = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)

#: What the graph makes of each of these options is a property, as in `graph_export`.
_PROPERTIES = {
    "type_col": "edge_type",
    "weight_col": "weight",
    "timestamp_col": "valid_from",
    "valid_to_col": "valid_to",
}


class _Finder(dict[Any, NodeId | None]):
    """The node of one label that a value names, or a tuple of them, however a row spells it."""

    def __init__(self, columns: list[dict[str, str]], *, is_after_label: bool) -> None:
        self.rules = [
            (it["affinity"] not in ("", "TEXT"), it["collation"].upper()) for it in columns
        ]
        self.is_all_text = is_after_label and len(columns) == 1
        self.nodes: dict[tuple[Any, ...], NodeId] = {}

    def __missing__(self, named: Any) -> NodeId | None:
        values = named if isinstance(named, tuple) else [named]
        found = self[named] = self.nodes.get(self.key(values))
        return found

    def key(self, values: Sequence[Any]) -> tuple[Any, ...]:
        """What is the same for all values that the index finds equal."""
        return tuple(map(self._fold, values, self.rules))

    def _fold(self, value: Any, rule: tuple[bool, str]) -> Any:
        is_numeric, collation = rule
        if isinstance(value, bytes) and self.is_all_text:
            return f"x'{value.hex()}'"
        if not isinstance(value, str):
            return value
        if is_numeric and _NUMERAL.fullmatch(value):
            with suppress(ValueError):
                if -(2**63) <= int(value) < 2**63:
                    return int(value)
            if float(value).is_integer() and -(2**63) <= float(value) < 2**63:
                return int(float(value))
        if collation == "NOCASE":
            value = value.translate(_TO_LOWER)
        return key(value.rstrip(" ") if collation == "RTRIM" else value)


class Rows:
    """Reads the source tables of one index, within one transaction."""

    def __init__(self, conn: Any, index: Index) -> None:
        self.conn, self.index = conn, index
        #: Every node, in ID order.
        self.ids = sorted(index.ids(conn), key=id_order)
        plain = {"affinity": "", "collation": index.collate or "BINARY"}
        self._finders: dict[str | None, _Finder] = {None: _Finder([plain], is_after_label=False)}
        rowid = {"affinity": "INTEGER", "collation": "BINARY"}
        for clause in [] if index.is_one_table else index.nodes:
            columns = [clause.table.read.get(name, rowid) for name in clause.keys]
            is_after_label = len(index.nodes) > 1
            self._finders[clause.ends[0][0]] = _Finder(columns, is_after_label=is_after_label)
        for node in self.ids:
            own, values = index.split(node)
            finder = self._finders[own.ends[0][0] if own else None]
            finder.nodes[finder.key(values)] = node

    def read(self, clause: Clause, terms: Sequence[str]) -> Iterator[tuple[Row, Row]]:
        """For each row that is in the graph: its node or its two ends, and these of its values."""
        width = len(clause.keys)
        for rows in clause.batches(self.conn, [*clause.keys, *terms]):
            ends, start = [], 0
            for label, columns in clause.ends:
                at = start if len(columns) == 1 else slice(start, start + len(columns))
                finder = self._finders[label]
                ends.append([finder[row[at]] for row in rows])
                start += len(columns)
            for nodes, row in zip(zip(*ends, strict=True), rows, strict=True):
                if None not in nodes:
                    yield nodes, row[width:]

    def derived(self, clause: Clause) -> dict[str, str]:
        """The properties that the graph adds to a row's columns, as columns or expressions."""
        options = clause.options
        if self.index.is_one_table:
            roles = [it for it in _PROPERTIES if options.get(it) in clause.expressions]
            return {_PROPERTIES[role]: options[role] for role in roles}
        if not clause.is_edge:
            return {"node_label": f"({literal(options['label'])})"}
        roles = [it for it in _PROPERTIES if it in self.index.columns or it == "type_col"]
        defaults = {"type_col": f"({literal(options.get('type'))})"}
        if "timestamp_col" in options:
            defaults["valid_to_col"] = options["timestamp_col"]
        return {_PROPERTIES[it]: options.get(it, defaults.get(it, "(NULL)")) for it in roles}
