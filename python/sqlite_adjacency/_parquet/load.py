"""Loading Parquet files, ours or another program's, as tables."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from .. import _index
from .._index import Index
from .._sql import atomic, create_table, distinct_names, exists, fold, insert, query
from .arrow import declared_type, pyarrow, sqlite_values
from .layout import BATCH_ROWS, EDGES, METADATA_KEY, NODES, restore


class _File:
    """A Parquet file, or a folder of parts as Spark writes, seen as a table."""

    def __init__(self, path: Path) -> None:
        datasets = pyarrow("pyarrow.dataset")
        if not path.exists():
            raise FileNotFoundError(f"there is no {path}; check the path")
        self.path = path
        self.dataset = datasets.dataset(path, format="parquet", partitioning="hive")
        schema = self.dataset.schema
        self.notes = json.loads((schema.metadata or {}).get(METADATA_KEY, "{}"))
        saved = {column["field"]: column for column in self.notes.get("columns", [])}
        # The notes may have outlived a field, if another program has rewritten the file.
        self.kinds_fields = {
            field: column["kinds_field"]
            for field, column in saved.items()
            if column["kinds_field"] in schema.names
        }
        fields = [it for it in schema if it.name not in self.kinds_fields.values()]
        #: The column that each field becomes, and that column's declared type.
        self.names: dict[str, str] = {
            it.name: saved.get(it.name, {}).get("name", it.name) for it in fields
        }
        self.types = {
            it.name: saved.get(it.name, {}).get("declared", declared_type(it.type)) for it in fields
        }

    def tell_names_apart(self, *favoured: object) -> dict[Any, str]:
        """Parquet can have both `Weight` and `weight`, and a table cannot. Return the new names."""
        old = list(self.names.values())
        new = distinct_names(old, favoured)
        self.names = dict(zip(self.names, new, strict=True))
        return dict(zip(old, new, strict=True))

    def leave_out_refused_nodes(self, conn: Any, table: str, edges: _File) -> None:
        """Drop the blank rows of nodes that only edges name, if `table` would refuse them."""
        sql = "SELECT name FROM pragma_table_info(?, 'main') WHERE \"notnull\""
        required = {fold(name) for (name,) in query(conn, sql, [table])}
        properties = {field: name for field, name in self.names.items() if field != "id"}
        if not (self.notes and required & set(map(fold, properties.values()))):
            return
        field, ends = pyarrow("pyarrow.dataset").field, edges.dataset.to_table(["src", "dst"])
        is_blank = field("id").isin(ends["src"].unique()) | field("id").isin(ends["dst"].unique())
        for name in properties:
            is_blank &= field(name).is_null()
        self.dataset = self.dataset.filter(~is_blank)

    def column(self, field: str) -> str:
        """The column that a required field becomes."""
        if field not in self.names:
            raise ValueError(
                f'{self.path} has no column "{field}" (it has: {", ".join(self.names)}); '
                'nodes need "id", and edges need "src" and "dst"'
            )
        return self.names[field]

    def load(self, conn: Any, table: str) -> None:
        """Add the rows to `table`, which is created unless it exists."""
        if not exists(conn, table):
            types = {self.names[field]: declared for field, declared in self.types.items()}
            ordered = {name: types[name] for name in self.notes.get("order", []) if name in types}
            create_table(conn, table, ordered | types)
        sql = "SELECT name FROM pragma_table_xinfo(?, 'main') WHERE hidden"
        generated = {fold(name) for (name,) in query(conn, sql, [table])}
        fields = {field: name for field, name in self.names.items() if fold(name) not in generated}
        for batch in self.dataset.to_batches(batch_size=BATCH_ROWS):
            try:
                insert(conn, table, {name: self._values(batch, it) for it, name in fields.items()})
            except OverflowError as error:
                raise ValueError(
                    f"{self.path} has an integer past SQLite's 64 signed bits; cast it to a string"
                ) from error

    def _values(self, batch: Any, field: str) -> list[Any]:
        values = sqlite_values(batch[field])
        kinds_field = self.kinds_fields.get(field)
        return restore(values, batch[kinds_field].to_pylist()) if kinds_field else values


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
    edges = _File(Path(folder, EDGES))
    edge_table = edge_table or edges.notes.get("table", "edges")
    weights = {"weight_col": "weight"} if "weight" in edges.names else {}
    options = edges.notes.get("options", weights) | options
    roles = {role: options[role] for role in _index.ROLES if role in options}
    renamed = edges.tell_names_apart("src", "dst", *roles.values())
    options |= {role: renamed[it] for role, it in roles.items() if it in renamed}
    src, dst = edges.column("src"), edges.column("dst")
    tables = {"edge_table": edge_table, "src_col": src, "dst_col": dst}

    nodes = _File(Path(folder, NODES)) if node_table or Path(folder, NODES).exists() else None
    if nodes:
        # A graph that had no node table was saved with the name "".
        node_table = node_table or nodes.notes.get("table", "nodes") or None
    if nodes and node_table:
        nodes.tell_names_apart("id")
        nodes.leave_out_refused_nodes(conn, node_table, edges)
        tables |= {"node_table": node_table, "node_col": nodes.column("id")}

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
            _index.create(conn, graph, {**tables, **options})


def table_from_parquet(
    conn: Any, path: str | os.PathLike[str], table: str, *, node_field: str | None = "id"
) -> None:
    """Load a Parquet file, or a folder of parts, as a new table: results from Spark, say.

    The column `node_field`, if there is one, is renamed `node`, as in an algorithm's results.
    """
    file = _File(Path(path))
    if node_field in file.names and "node" not in file.names:
        file.names[node_field] = "node"
    file.tell_names_apart("node")
    with atomic(conn):
        _index.check_free(conn, table=table)
        file.load(conn, table)
