"""Saving an index's tables as Parquet."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .. import _index
from .._clauses import Clause, Table
from .._index import Index, NodeId
from .._sql import Row, atomic, fold, free_name, query, quote
from . import merged
from .arrow import pyarrow
from .definition import collations, declared_types, one_table_options
from .layout import BATCH_ROWS, EDGES, KINDS, NODES, Column, common_kind
from .writing import Contents, write_all


def to_parquet(conn: Any, folder: str | os.PathLike[str], graph: str = "g") -> None:
    """Save the index `graph` and its properties in `folder`, replacing any earlier save."""
    pyarrow()
    with atomic(conn):
        index = Index.read(conn, graph)
        are_keys_ids = index.is_one_table and not index.collate
        write_all(Path(folder), (_files if are_keys_ids else merged.files)(conn, index))


def _files(conn: Any, index: Index) -> dict[str, Contents]:
    """The files of an index whose rows hold their IDs, so that each file is one table."""
    [edges] = index.edges
    [nodes] = index.nodes or [Clause(Table(index.schema, "", {"id": ""}), [(None, ["id"])])]
    edge_only = _edge_only_nodes(conn, index)
    edge_kinds = _kinds(conn, edges)
    node_kinds = _kinds(conn, nodes) if index.nodes else {"id": set()}
    node_kinds[nodes.keys[0]] |= {KINDS[kind] for kind in set(map(type, edge_only))}
    id_kinds = node_kinds[nodes.keys[0]].union(*(edge_kinds[key] for key in edges.keys))
    id_kind = common_kind(id_kinds, is_id=True)

    def notes(table: Table) -> dict[str, Any]:
        found = collations(index, table)
        return {"table": table.name, "order": list(table.types), "collations": found}

    return {
        NODES: Contents(
            _columns(nodes, ["id"], node_kinds, id_kind),
            _node_rows(conn, index, edge_only),
            notes(nodes.table),
        ),
        EDGES: Contents(
            _columns(edges, ["src", "dst"], edge_kinds, id_kind),
            _rows(conn, edges),
            notes(edges.table) | {"options": one_table_options(conn, index)},
        ),
    }


def _rows(conn: Any, clause: Clause) -> Iterator[list[Row]]:
    yield from clause.batches(conn, clause.keys + clause.properties, BATCH_ROWS)


def _kinds(conn: Any, clause: Clause) -> dict[str, set[str]]:
    """The kinds of value in each column, without NULL."""
    lists = (f"group_concat(DISTINCT typeof({quote(name)}))" for name in clause.table.types)
    [found] = query(conn, clause.select(lists))
    pairs = zip(clause.table.types, found, strict=True)
    kinds = {name: set((text or "null").split(",")) - {"null"} for name, text in pairs}
    for name in clause.properties:
        # Integers and reals are saved as doubles, unless one of the integers is too long for that.
        if kinds[name] == {"integer", "real"}:
            rounded = f"max({quote(name)} <> CAST({quote(name)} AS REAL))"
            [(would_round,)] = query(conn, clause.select([rounded]))
            kinds[name] |= {"text"} if would_round else set()
    return kinds


def _edge_only_nodes(conn: Any, index: Index) -> list[NodeId]:
    """The nodes that no row of a node table names."""
    ids = index.ids(conn)
    if not index.nodes:
        return ids
    batches = index.nodes[0].batches(conn, index.nodes[0].keys)
    listed = {_index.key(node) for rows in batches for (node,) in rows}
    return [node for node in ids if _index.key(node) not in listed]


def _columns(
    clause: Clause, id_fields: list[str], kinds: Mapping[str, set[str]], id_kind: str
) -> list[Column]:
    """The keys, under GraphFrames' names and with one type in both files, and then the rest."""
    taken, declared = id_fields + clause.properties, declared_types(clause.table)

    def claim(name: str) -> str:
        taken.append(free_name(name, taken))
        return taken[-1]

    def column(name: str, id_field: str | None = None) -> Column:
        kind = id_kind if id_field else common_kind(kinds[name], is_id=False)
        field = id_field or (claim(name) if fold(name) in map(fold, id_fields) else name)
        kinds_field = claim(f"{field}_sqlite_type") if kinds[name] - {kind} else None
        return Column(name, declared[name], field, kind, bool(id_field), kinds_field)

    return [*map(column, clause.keys, id_fields), *map(column, clause.properties)]


def _node_rows(conn: Any, index: Index, edge_only: list[NodeId]) -> Iterator[list[Row]]:
    """GraphFrames needs a row for every node, so those that only edges name get blank ones."""
    if index.nodes:
        yield from _rows(conn, index.nodes[0])
    blanks = (None,) * len(index.nodes[0].properties if index.nodes else ())
    for start in range(0, len(edge_only), BATCH_ROWS):
        yield [(node, *blanks) for node in edge_only[start : start + BATCH_ROWS]]
