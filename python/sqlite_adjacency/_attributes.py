"""The attributes of an index's nodes and edges, by the names that `graph_export` gives them."""

from __future__ import annotations

import json
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any

from . import _json
from ._clauses import Clause
from ._index import weight
from ._rows import Rows
from ._sql import Row, quote


def read(rows: Rows, clause: Clause) -> Iterator[tuple[Row, dict[str, Any]]]:
    """Each row's node or two ends, and its attributes. NULL is no attribute."""
    table, options, derived = clause.table, clause.options, rows.derived(clause)
    terms = dict(derived)
    has_labels = not clause.is_edge and any("label_col" in it.options for it in rows.index.nodes)
    if has_labels:
        terms["node_labels"] = _as_text(options.get("label_col"))
    is_key_shown = not clause.is_edge and (len(rows.index.nodes) > 1 or len(clause.keys) > 1)
    columns = {}
    for column in table.types if is_key_shown else clause.properties:
        if column != options.get("properties_col") and derived.get(column) != column:
            columns[_free(column, terms, table.types)] = column
    terms |= columns
    encoded = [it for it in columns if table.types[columns[it]].upper() == _json.DECLARED_TYPE]
    weights = [name for name, term in terms.items() if term == options.get("weight_col")]
    names, has_object = list(terms), "properties_col" in options
    more = [_as_text(options["properties_col"])] if has_object else []

    for nodes, row in rows.read(clause, [*terms.values(), *more]):
        found = {k: v for k, v in zip(names, row, strict=False) if v is not None}
        for name in encoded:
            if name in found:
                found[name] = _decode(clause, columns[name], found[name])
        for name in weights:
            if isinstance(found.get(name), str):
                found[name] = weight(found[name])
        if "weight" in derived:
            found["weight"] = weight(found.get("weight"))
        if has_labels:
            found["node_labels"] = _labels(options["label"], found.get("node_labels"))
        if has_object:
            members, taken = _members(clause, row[-1]), {*terms, *table.types}
            found |= {_free(k, taken, members): v for k, v in members.items() if v is not None}
        yield nodes, found


def _as_text(column: str | None) -> str:
    """An expression for a column that may hold JSONB."""
    if column is None:
        return "(NULL)"
    return "CASE typeof({0}) WHEN 'blob' THEN json({0}) ELSE {0} END".format(quote(column))


def _free(name: str, taken: Container[str], siblings: Container[str]) -> str:
    free = name
    while free in taken or (free != name and free in siblings):
        free += "_"
    return free


def _labels(own: str, more: Any) -> list[str]:
    labels = [more]
    if isinstance(more, str) and more.lstrip().startswith("["):
        with suppress(ValueError):
            labels = json.loads(more)
    return list(dict.fromkeys([own, *(str(it) for it in labels if it not in (None, ""))]))


def _members(clause: Clause, text: Any) -> dict[str, Any]:
    if text is None or (isinstance(text, str) and text.strip() in ("", "null")):
        return {}
    with suppress(ValueError, TypeError):
        if isinstance(members := json.loads(text), dict):
            return members
    raise ValueError(
        f'column "{clause.options["properties_col"]}" of table "{clause.table.name}" holds '
        f"{repr(text)[:80]}, but properties_col needs a JSON object; mend that row"
    )


def _decode(clause: Clause, column: str, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise ValueError(
            f'column "{column}" of table "{clause.table.name}" is declared {_json.DECLARED_TYPE}, '
            f"but holds {text[:80]!r}, which is not JSON; mend that row"
        ) from error
