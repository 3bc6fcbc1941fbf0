"""Saving an index's tables as Parquet."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from .. import _index
from .._index import Index, NodeId, SourceTable
from .._sql import Row, atomic, fold, free_name, query, quote
from .arrow import pyarrow
from .layout import BATCH_ROWS, EDGES, KINDS, METADATA_KEY, NODES, Column, common_kind, convert

_ARROW_TYPES = {"integer": "int64", "real": "double", "text": "string", "blob": "binary"}


def to_parquet(conn: Any, folder: str | os.PathLike[str], graph: str = "g") -> None:
    """Save the index `graph` and its properties in `folder`, replacing any earlier save."""
    pyarrow()
    folder = Path(folder)
    with atomic(conn):
        index = Index.read(conn, graph)
        edges = index.edges
        nodes = index.nodes or SourceTable(index.schema, "", ["id"], {"id": ""})
        edge_only = _edge_only_nodes(conn, index)
        edge_kinds = _kinds(conn, edges)
        node_kinds = _kinds(conn, nodes) if index.nodes else {"id": set()}
        node_kinds[nodes.keys[0]] |= {KINDS[kind] for kind in set(map(type, edge_only))}
        id_kinds = node_kinds[nodes.keys[0]].union(*(edge_kinds[key] for key in edges.keys))
        id_kind = common_kind(id_kinds, is_id=True)
        node_columns = _columns(nodes, ["id"], node_kinds, id_kind)
        edge_columns = _columns(edges, ["src", "dst"], edge_kinds, id_kind)

        folder.mkdir(parents=True, exist_ok=True)
        for name in (NODES, EDGES):
            if (folder / name).is_dir():
                raise IsADirectoryError(f"{folder / name} is a folder; move it, or save elsewhere")
        # Neither file is replaced until both are whole.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            arrays = (_arrays(node_columns, rows) for rows in _node_rows(conn, index, edge_only))
            _write(Path(scratch, NODES), _fields(node_columns), arrays, _notes(nodes, node_columns))
            options = {"directed": index.directed, **index.columns}
            arrays = (_arrays(edge_columns, rows) for rows in _rows(conn, edges))
            notes = _notes(edges, edge_columns) | {"options": options}
            _write(Path(scratch, EDGES), _fields(edge_columns), arrays, notes)
            for name in (NODES, EDGES):
                Path(scratch, name).replace(folder / name)


def _rows(conn: Any, table: SourceTable) -> Iterator[list[Row]]:
    return table.batches(conn, table.keys + table.properties, BATCH_ROWS)


def _kinds(conn: Any, table: SourceTable) -> dict[str, set[str]]:
    """The kinds of value in each column, without NULL."""
    lists = (f"group_concat(DISTINCT typeof({quote(name)}))" for name in table.types)
    [found] = query(conn, table.select(lists))
    pairs = zip(table.types, found, strict=True)
    kinds = {name: set((text or "null").split(",")) - {"null"} for name, text in pairs}
    for name in table.properties:
        # Integers and reals are saved as doubles, unless one of the integers is too long for that.
        if kinds[name] == {"integer", "real"}:
            rounded = f"max({quote(name)} <> CAST({quote(name)} AS REAL))"
            [(would_round,)] = query(conn, table.select([rounded]))
            kinds[name] |= {"text"} if would_round else set()
    return kinds


def _edge_only_nodes(conn: Any, index: Index) -> list[NodeId]:
    """The nodes that no row of a node table names."""
    ids = index.ids(conn)
    if not index.nodes:
        return ids
    batches = index.nodes.batches(conn, index.nodes.keys)
    listed = {_index.key(node) for rows in batches for (node,) in rows}
    return [node for node in ids if _index.key(node) not in listed]


def _columns(
    table: SourceTable, id_fields: list[str], kinds: Mapping[str, set[str]], id_kind: str
) -> list[Column]:
    """The keys, under GraphFrames' names and with one type in both files, and then the rest."""
    taken = id_fields + table.properties

    def claim(name: str) -> str:
        taken.append(free_name(name, taken))
        return taken[-1]

    def column(name: str, id_field: str | None = None) -> Column:
        kind = id_kind if id_field else common_kind(kinds[name], is_id=False)
        field = id_field or (claim(name) if fold(name) in map(fold, id_fields) else name)
        kinds_field = claim(f"{field}_sqlite_type") if kinds[name] - {kind} else None
        # Outside a STRICT table, ANY would turn '007' into 7.
        declared = "" if table.types[name].upper() == "ANY" else table.types[name]
        return Column(name, declared, field, kind, bool(id_field), kinds_field)

    return [*map(column, table.keys, id_fields), *map(column, table.properties)]


def _notes(table: SourceTable, columns: list[Column]) -> dict[str, Any]:
    return {"table": table.name, "columns": list(map(vars, columns)), "order": list(table.types)}


def _fields(columns: list[Column]) -> dict[str, str]:
    """The name and the Arrow type of each field."""
    fields = {}
    for column in columns:
        fields[column.field] = _ARROW_TYPES[column.kind]
        if column.kinds_field:
            fields[column.kinds_field] = "string"
    return fields


def _arrays(columns: list[Column], rows: Sequence[Row]) -> list[list[Any]]:
    """The values of each of the `_fields`."""
    arrays = []
    for at, column in enumerate(columns):
        values = [row[at] for row in rows]
        if column.kinds_field:
            arrays += [convert(values, column), [KINDS.get(type(value)) for value in values]]
        else:
            arrays.append(values)
    return arrays


def _node_rows(conn: Any, index: Index, edge_only: list[NodeId]) -> Iterator[list[Row]]:
    """GraphFrames needs a row for every node, so those that only edges name get blank ones."""
    if index.nodes:
        yield from _rows(conn, index.nodes)
    blanks = (None,) * len(index.nodes.properties if index.nodes else ())
    for start in range(0, len(edge_only), BATCH_ROWS):
        yield [(node, *blanks) for node in edge_only[start : start + BATCH_ROWS]]


def _write(
    path: Path, fields: dict[str, str], batches: Iterable[list[list[Any]]], notes: dict[str, Any]
) -> None:
    pa, parquet = pyarrow(), pyarrow("pyarrow.parquet")
    schema = pa.schema(fields.items(), metadata={METADATA_KEY: json.dumps(notes)})
    # One batch is compressed while the next is read.
    with parquet.ParquetWriter(path, schema) as writer, ThreadPoolExecutor(1) as thread:
        writing = thread.submit(lambda: None)
        for arrays in batches:
            batch = pa.record_batch(arrays, schema)
            writing.result()
            writing = thread.submit(writer.write_batch, batch)
        writing.result()
