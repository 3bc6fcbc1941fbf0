"""Loading Parquet files, ours or another program's, as tables."""

from __future__ import annotations

import itertools
import json
import os
from pathlib import Path
from typing import Any

from .. import _index
from .._clauses import ROLES
from .._index import Index
from .._sql import atomic, create_table, distinct_names, exists, fold, insert, query
from .dataset import Batch, Dataset
from .layout import EDGES, METADATA_KEY, NODES, TABLE_FIELD, restore


class _File:
    """A Parquet file, or a folder of parts as Spark writes, seen as a table."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.dataset = Dataset(path)
        self.notes = json.loads(self.dataset.metadata.get(METADATA_KEY, "{}"))
        saved = {column["field"]: column for column in self.notes.get("columns", [])}
        # The notes may have outlived a field, if another program has rewritten the file.
        self.kinds_fields = {
            field: column["kinds_field"]
            for field, column in saved.items()
            if column["kinds_field"] in self.dataset.types
        }
        fields = [it for it in self.dataset.types if it not in self.kinds_fields.values()]
        #: The column that each field becomes, and that column's declared type.
        self.names: dict[str, str] = {it: saved.get(it, {}).get("name", it) for it in fields}
        self.types = {
            it: saved.get(it, {}).get("declared", self.dataset.types[it]) for it in fields
        }
        #: The nodes whose rows are left out if they have no property.
        self.left_out_if_blank: set[Any] = set()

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
        properties = {fold(name) for field, name in self.names.items() if field != "id"}
        if self.notes and "id" in self.names and required & properties:
            for batch in edges.dataset.batches():
                self.left_out_if_blank.update(batch.get("src", ()), batch.get("dst", ()))

    def field(self, option: str, given: object, default: str) -> str:
        """The field that an option such as `src_col` names, by its column's name or its own."""
        if given is None and default in self.names:
            return default
        name = default if given is None else str(given)
        found = [field for field, column in self.names.items() if column == name]
        found += [field for field in self.names if field == name]
        found += [field for field, column in self.names.items() if fold(column) == fold(name)]
        if not found:
            raise ValueError(
                f'{self.path} has no column "{name}" (it has: {", ".join(self.names.values())}); '
                f"pass one of them as {option}="
            )
        return found[0]

    def load(self, conn: Any, table: str) -> None:
        """Add the rows to `table`, which is created unless it exists."""
        if not exists(conn, table):
            types = {self.names[field]: declared for field, declared in self.types.items()}
            ordered = {name: types[name] for name in self.notes.get("order", []) if name in types}
            create_table(conn, table, ordered | types, collations=self.notes.get("collations"))
        fields = _writable(conn, table, {name: field for field, name in self.names.items()})
        for batch in map(self._kept, self.dataset.batches()):
            self._insert(conn, table, fields, batch)

    def load_merged(self, conn: Any, names: dict[str, str]) -> None:
        """Add each row to the table that it came from, which exists under one of these `names`."""
        fields = {it: _writable(conn, names[it], its) for it, its in self.notes["fields"].items()}
        lost = {TABLE_FIELD}.union(*(it.values() for it in fields.values())) - self.names.keys()
        if lost:
            raise ValueError(
                f'{self.path} has lost its column "{min(lost)}"; save the graph again, or load the '
                "file as a plain table with table_from_parquet"
            )
        for batch in self.dataset.batches():
            for table in dict.fromkeys(it for it in batch[TABLE_FIELD] if it in fields):
                is_own = [it == table for it in batch[TABLE_FIELD]]
                rows = {it: list(itertools.compress(its, is_own)) for it, its in batch.items()}
                self._insert(conn, names[table], fields[table], rows)

    def _insert(self, conn: Any, table: str, fields: dict[str, str], batch: Batch) -> None:
        try:
            insert(conn, table, {name: self._values(batch, it) for name, it in fields.items()})
        except OverflowError as error:
            raise ValueError(
                f"{self.path} has an integer past SQLite's 64 signed bits; cast it to a string"
            ) from error

    def _kept(self, batch: Batch) -> Batch:
        if not self.left_out_if_blank:
            return batch
        rows = zip(batch["id"], *(batch[it] for it in self.names if it != "id"), strict=True)
        kept = [
            node not in self.left_out_if_blank or any(it is not None for it in properties)
            for node, *properties in rows
        ]
        return {field: list(itertools.compress(values, kept)) for field, values in batch.items()}

    def _values(self, batch: Batch, field: str) -> list[Any]:
        kinds_field = self.kinds_fields.get(field)
        return restore(batch[field], batch[kinds_field]) if kinds_field else batch[field]


def _writable(conn: Any, table: str, fields: dict[str, str]) -> dict[str, str]:
    """The field of each column, but for those that `table` generates."""
    sql = "SELECT name FROM pragma_table_xinfo(?, 'main') WHERE hidden"
    generated = {fold(name) for (name,) in query(conn, sql, [table])}
    return {name: field for name, field in fields.items() if fold(name) not in generated}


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
    if "graph" in edges.notes:
        given = {"edge_table": edge_table, "node_table": node_table}
        names = {option: name for option, name in given.items() if name}
        _load_merged(
            conn, [_File(Path(folder, NODES)), edges], graph, names, options, append=append
        )
        return
    edge_table = edge_table or edges.notes.get("table", "edges")
    weights = {"weight_col": "weight"} if "weight" in edges.names else {}
    options = edges.notes.get("options", weights) | options
    roles = {role: options[role] for role in ROLES if role in options}
    src = edges.field("src_col", options.pop("src_col", None), "src")
    dst = edges.field("dst_col", options.pop("dst_col", None), "dst")
    renamed = edges.tell_names_apart(edges.names[src], edges.names[dst], *roles.values())
    options |= {role: renamed[it] for role, it in roles.items() if it in renamed}
    tables = {"edge_table": edge_table, "src_col": edges.names[src], "dst_col": edges.names[dst]}

    nodes = _File(Path(folder, NODES)) if node_table or Path(folder, NODES).exists() else None
    if nodes:
        # A graph that had no node table was saved with the name "".
        node_table = node_table or nodes.notes.get("table", "nodes") or None
    if nodes and node_table:
        node = nodes.field("node_col", options.pop("node_col", None), "id")
        nodes.tell_names_apart(nodes.names[node])
        nodes.leave_out_refused_nodes(conn, node_table, edges)
        tables |= {"node_table": node_table, "node_col": nodes.names[node]}

    with atomic(conn):
        if append:
            conn.execute("PRAGMA defer_foreign_keys = 1")
        else:
            _index.check_free(conn, graph=graph, edge_table=edge_table, node_table=node_table)
        # Edges go first, so that a trigger which derives edges from nodes finds them there.
        edges.load(conn, edge_table)
        if nodes and node_table:
            nodes.load(conn, node_table)
        _finish(conn, graph, {**tables, **options})


def _load_merged(
    conn: Any,
    files: list[_File],
    graph: str,
    new_names: dict[str, str],
    options: dict[str, Any],
    *,
    append: bool,
) -> None:
    saved = files[0].notes.get("graph")
    if saved is None or any(file.notes["graph"] != saved for file in files):
        raise ValueError(f"{files[0].path} is not of the same save as its edges; save both again")
    names = {table: table for table in saved["tables"]}
    for option, name in new_names.items():
        if option not in saved["options"]:
            raise ValueError(f"the saved graph has no {option}; leave that argument out")
        names[saved["options"][option]] = name
    tables = {it: names[name] for it, name in saved["options"].items() if it.endswith("_table")}
    with atomic(conn):
        if append:
            conn.execute("PRAGMA defer_foreign_keys = 1")
        else:
            _index.check_free(conn, graph=graph)
        for table, it in saved["tables"].items():
            if not exists(conn, names[table]):
                create_table(conn, names[table], it["types"], collations=it["collations"])
            elif not append:
                raise ValueError(f'"{names[table]}" already exists; drop it, or pass append=True')
        for file in reversed(files):
            file.load_merged(conn, names)
        _finish(conn, graph, saved["options"] | tables | options, saved["clauses"])


def _finish(conn: Any, graph: str, options: dict[str, Any], clauses: Any = ()) -> None:
    if exists(conn, graph):
        # This fails if the rows are not fit for the index, while they can still be undone.
        Index.read(conn, graph)
    else:
        _index.create(conn, graph, options, clauses)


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
