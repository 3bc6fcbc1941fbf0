"""A graph as `nodes.parquet` and `edges.parquet`, with the columns that GraphFrames expects.

Each file's metadata says how to make its table again: the names, declared types and index options.
Files from other programs have none, and load all the same.
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _arrow, _index
from ._extras import require
from ._index import Index, SourceTable
from ._sql import atomic, batches, create_table, exists, free_name, insert, query, quote

_METADATA_KEY = b"sqlite_adjacency"
_BATCH_ROWS = 1 << 14
_NODES, _EDGES = "nodes.parquet", "edges.parquet"

Rows = Sequence[tuple[Any, ...]]


@dataclass(frozen=True)
class _Column:
    """One column of a table, and how the file holds it."""

    name: str
    declared: str
    field: str
    kind: str
    is_id: bool
    #: Where its values are not all of that kind: the field that has each one's own.
    kinds_field: str | None

    def fields(self) -> Iterator[tuple[str, Any]]:
        yield self.field, _arrow.arrow_type(self.kind)
        if self.kinds_field:
            yield self.kinds_field, _arrow.arrow_type("text")

    def arrays(self, values: Sequence[Any]) -> Iterator[Sequence[Any]]:
        if self.kinds_field:
            yield _arrow.convert(values, self.kind, is_id=self.is_id)
            yield [_arrow.KINDS.get(type(value)) for value in values]
        else:
            yield values


def to_parquet(conn: Any, folder: str | os.PathLike[str], graph: str = "g") -> None:
    """Save the index `graph` and its properties in `folder`, replacing any earlier save."""
    _arrow.pyarrow()
    folder = Path(folder)
    with atomic(conn):
        index = Index.read(conn, graph)
        edges = index.edges
        nodes = index.nodes or SourceTable(index.schema, "", ["id"], {"id": ""})
        edge_kinds = _kinds(conn, edges)
        node_kinds = _kinds(conn, nodes) if index.nodes else {"id": set()}
        unlisted = _unlisted(conn, index)
        node_kinds[nodes.keys[0]] |= {_arrow.KINDS[kind] for kind in set(map(type, unlisted))}
        ids = node_kinds[nodes.keys[0]].union(*(edge_kinds[key] for key in edges.keys))
        id_kind = _arrow.common_kind(ids, is_id=True)

        def node_rows() -> Iterator[Rows]:
            if index.nodes:
                yield from _rows(conn, nodes)
            blanks = (None,) * len(nodes.properties)
            for start in range(0, len(unlisted), _BATCH_ROWS):
                yield [(node, *blanks) for node in unlisted[start : start + _BATCH_ROWS]]

        folder.mkdir(parents=True, exist_ok=True)
        for name in (_NODES, _EDGES):
            if (folder / name).is_dir():
                raise IsADirectoryError(f"{folder / name} is a folder; move it, or save elsewhere")
        # Neither file is replaced until both are whole.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
            columns = _layout(nodes, ["id"], node_kinds, id_kind)
            _write(Path(scratch, _NODES), columns, node_rows(), {"table": nodes.name})
            columns = _layout(edges, ["src", "dst"], edge_kinds, id_kind)
            notes = {"table": edges.name, "options": {"directed": index.directed, **index.columns}}
            _write(Path(scratch, _EDGES), columns, _rows(conn, edges), notes)
            for name in (_NODES, _EDGES):
                Path(scratch, name).replace(folder / name)


def _rows(conn: Any, table: SourceTable) -> Iterator[Rows]:
    return batches(table.rows(conn, table.keys + table.properties), _BATCH_ROWS)


def _kinds(conn: Any, table: SourceTable) -> dict[str, set[str]]:
    """The kinds of value in each column, without NULL."""
    lists = (f"group_concat(DISTINCT typeof({quote(name)}))" for name in table.types)
    [found] = query(conn, table.select(lists))
    pairs = zip(table.types, found, strict=True)
    kinds = {name: set((text or "null").split(",")) - {"null"} for name, text in pairs}
    for name in table.properties:
        if kinds[name] == {"integer", "real"}:
            rounded = f"max({quote(name)} <> CAST({quote(name)} AS REAL))"
            [(would_round,)] = query(conn, table.select([rounded]))
            kinds[name] |= {"text"} if would_round else set()
    return kinds


def _unlisted(conn: Any, index: Index) -> list[Any]:
    """The nodes that only edges name."""
    ids = index.ids(conn)
    if not index.nodes:
        return ids
    listed = {_index.key(node) for (node,) in index.nodes.rows(conn, index.nodes.keys)}
    return [node for node in ids if _index.key(node) not in listed]


def _layout(
    table: SourceTable, id_fields: list[str], kinds: Mapping[str, set[str]], id_kind: str
) -> list[_Column]:
    """The keys, under GraphFrames' names and with one type in both files, and then the rest."""
    taken = id_fields + table.properties

    def claim(name: str) -> str:
        taken.append(free_name(name, taken))
        return taken[-1]

    def column(name: str, id_field: str | None = None) -> _Column:
        kind = id_kind if id_field else _arrow.common_kind(kinds[name], is_id=False)
        field = id_field or (claim(name) if name.lower() in id_fields else name)
        kinds_field = claim(f"{field}_sqlite_type") if kinds[name] - {kind} else None
        # Outside a STRICT table, ANY would turn '007' into 7.
        declared = "" if table.types[name].upper() == "ANY" else table.types[name]
        return _Column(name, declared, field, kind, bool(id_field), kinds_field)

    return [*map(column, table.keys, id_fields), *map(column, table.properties)]


def _write(path: Path, columns: list[_Column], rows: Iterable[Rows], notes: dict[str, Any]) -> None:
    pa, parquet = _arrow.pyarrow(), require("pyarrow.parquet", "parquet")
    metadata = json.dumps({**notes, "columns": [vars(column) for column in columns]})
    fields = [field for column in columns for field in column.fields()]
    schema = pa.schema(fields, metadata={_METADATA_KEY: metadata})
    # One batch is compressed while the next is read.
    with parquet.ParquetWriter(path, schema) as writer, ThreadPoolExecutor(1) as thread:
        writing = thread.submit(lambda: None)
        for batch in rows:
            lists = (it.arrays([row[at] for row in batch]) for at, it in enumerate(columns))
            arrays = pa.record_batch([one for some in lists for one in some], schema)
            writing.result()
            writing = thread.submit(writer.write_batch, arrays)
        writing.result()


class _File:
    """A Parquet file, or a folder of parts as Spark writes, seen as a table."""

    def __init__(self, path: Path) -> None:
        datasets = require("pyarrow.dataset", "parquet")
        if not path.exists():
            raise FileNotFoundError(f"there is no {path}; check the path")
        self.path = path
        self.dataset = datasets.dataset(path, format="parquet", partitioning="hive")
        schema = self.dataset.schema
        self.notes = json.loads((schema.metadata or {}).get(_METADATA_KEY, "{}"))
        saved = {column["field"]: column for column in self.notes.get("columns", [])}
        self.kinds_fields = {
            field: column["kinds_field"]
            for field, column in saved.items()
            if column["kinds_field"] in schema.names
        }
        fields = [field for field in schema if field.name not in self.kinds_fields.values()]
        #: The column that each field becomes, and that column's declared type.
        self.names = {it.name: saved.get(it.name, {}).get("name", it.name) for it in fields}
        self.types = {
            it.name: saved.get(it.name, {}).get("declared", _arrow.declared_type(it.type))
            for it in fields
        }

    def column(self, field: str) -> str:
        """The column that a required field becomes."""
        if field not in self.names:
            raise ValueError(
                f'{self.path} has no column "{field}" (it has: {", ".join(self.names)}); '
                'nodes need "id", and edges need "src" and "dst"'
            )
        return str(self.names[field])

    def load(self, conn: Any, table: str) -> None:
        """Add the rows to `table`, which is created unless it exists."""
        if not exists(conn, table):
            create_table(conn, table, {self.names[field]: it for field, it in self.types.items()})
        sql = "SELECT name FROM pragma_table_xinfo(?, 'main') WHERE hidden"
        generated = {name for (name,) in query(conn, sql, [table])}
        fields = {field: name for field, name in self.names.items() if name not in generated}
        for batch in self.dataset.to_batches(batch_size=_BATCH_ROWS):
            try:
                insert(conn, table, {name: self._values(batch, it) for it, name in fields.items()})
            except OverflowError as error:
                raise ValueError(
                    f"{self.path} has an integer past SQLite's 64 signed bits; cast it to a string"
                ) from error

    def _values(self, batch: Any, field: str) -> list[Any]:
        values = _arrow.sqlite_values(batch[field])
        kinds_field = self.kinds_fields.get(field)
        return _arrow.restore(values, batch[kinds_field].to_pylist()) if kinds_field else values


def from_parquet(
    conn: Any,
    folder: str | os.PathLike[str],
    graph: str = "g",
    *,
    edge_table: str | None = None,
    node_table: str | None = None,
    append: bool = False,
    **options: str | int | None,
) -> None:
    """Load the graph in `folder` as tables, with the index `graph` on them.

    Names and index options are as they were saved, unless they are given here. `options` are those
    of `graph_adjacency`. With `append`, tables and an index that exist take the rows.
    """
    edges = _File(Path(folder, _EDGES))
    edge_table = edge_table or edges.notes.get("table", "edges")
    weights = {"weight_col": "weight"} if "weight" in edges.names else {}
    arguments = {"src_col": edges.column("src"), "dst_col": edges.column("dst")}
    arguments |= {"edge_table": edge_table, **edges.notes.get("options", weights)}

    nodes = _File(Path(folder, _NODES)) if node_table or Path(folder, _NODES).exists() else None
    if nodes:
        # A graph that had no node table was saved with the name "".
        node_table = node_table or nodes.notes.get("table", "nodes") or None
    if nodes and node_table:
        arguments |= {"node_table": node_table, "node_col": nodes.column("id")}

    with atomic(conn):
        if append:
            conn.execute("PRAGMA defer_foreign_keys = 1")
        else:
            _index.check_free(conn, graph=graph, edge_table=edge_table, node_table=node_table)
        # Edges go first, so that a trigger which derives edges from nodes finds them there.
        edges.load(conn, edge_table)
        if nodes and node_table:
            nodes.load(conn, node_table)
        if exists(conn, graph):
            # This fails if the rows are not fit for the index, while they can still be undone.
            Index.read(conn, graph)
        else:
            _index.create(conn, graph, {**arguments, **options})


def table_from_parquet(
    conn: Any, path: str | os.PathLike[str], table: str, *, node_field: str | None = "id"
) -> None:
    """Load a Parquet file, or a folder of parts, as a new table: results from Spark, say.

    The column `node_field`, if there is one, is renamed `node`, as in an algorithm's results.
    """
    file = _File(Path(path))
    if node_field in file.names and "node" not in file.names:
        file.names[node_field] = "node"
    with atomic(conn):
        _index.check_free(conn, table=table)
        file.load(conn, table)
