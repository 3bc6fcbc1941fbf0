"""A thin layer over the schema in `codegraph.sql`."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._loading import connect, load, packaged
from ._sql import atomic, batches, exists, query

#: One edge type, or several. None means every kind of dependency.
Types: TypeAlias = str | Iterable[str] | None

_PUT_NODE = """
    INSERT INTO code_nodes (id, type, name, file, parent, properties)
    VALUES (?, ?, ?, coalesce(?, (SELECT file FROM code_nodes WHERE id = ?)), ?, ?)
    ON CONFLICT (id) DO UPDATE SET (type, name, file, parent, properties) =
        (excluded.type, excluded.name, excluded.file, excluded.parent, excluded.properties)"""
_PUT_EDGE = """
    INSERT INTO code_edges (src, dst, type, properties) VALUES (?, ?, ?, ?)
    ON CONFLICT (src, dst, type) DO UPDATE SET properties = excluded.properties"""
# A node that came before its parent, or through SQL, may lack the file that it is inside.
_MEMBERS = """
    WITH RECURSIVE members (id) AS (
        SELECT id FROM code_nodes WHERE file = ?
        UNION
        SELECT node.id FROM members JOIN code_nodes AS node ON node.parent = members.id
        WHERE +node.file IS NULL
    )
    SELECT id FROM members"""
_MISSING = """
    SELECT value FROM json_each(?)
    WHERE NOT EXISTS (SELECT 1 FROM code_nodes WHERE code_nodes.id = value)
      AND (EXISTS (SELECT 1 FROM code_edges WHERE src = value OR dst = value)
           OR EXISTS (SELECT 1 FROM code_nodes WHERE file = value))
    LIMIT 1"""
# A path such as `pages/[id].tsx` does not match itself as a pattern.
_TESTS = {
    "type": "type = :type",
    "file": "(file = :file OR file GLOB :file)",
    "name": "name = :name",
}

_encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


@dataclass(frozen=True)
class CodeNode:
    """A row of `code_nodes`."""

    id: str
    type: str
    name: str
    file: str | None
    parent: str | None
    properties: dict[str, Any]


class CodeGraph:
    """Files, classes and functions, and how they depend on each other.

    `database` is a path, or an open connection from `sqlite3` or `apsw`. Nodes are named by their
    IDs, which the `add_` methods return. Adding something again updates it.
    """

    def __init__(self, database: str | os.PathLike[str] | Any = ":memory:") -> None:
        conn: Any = connect(database) if isinstance(database, str | os.PathLike) else database
        #: The connection, for SQL of your own.
        self.conn = conn
        self._owns_connection = conn is not database
        # The IDs that the open batch refers to, and those that each open `replace_file` has added.
        self._mentioned: set[str | None] | None = None
        self._added: list[set[str]] = []
        load(self.conn)
        if not exists(self.conn, "code_graph"):
            with atomic(self.conn):
                for statement in _schema():
                    self.conn.execute(statement)

    def close(self) -> None:
        """Close the connection, unless it was passed in."""
        if self._owns_connection:
            self.conn.close()

    def __enter__(self) -> CodeGraph:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Writing

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Make every change in the block, or none. An edge may come before its nodes."""
        outer = self._mentioned
        self._mentioned = mentioned = set() if outer is None else outer
        try:
            with atomic(self.conn):
                yield
                if outer is None:
                    self._check_exist(mentioned)
        finally:
            self._mentioned = outer

    @contextmanager
    def replace_file(self, path: str, /, **properties: Any) -> Iterator[str]:
        """A batch in which what is added becomes all that the file holds. It gives the file's ID.

        Edges from other files are kept where their targets are added again.
        """
        added: set[str] = set()
        mentioned: set[str | None] = set()
        with self.batch():
            sql = f"DELETE FROM code_edges WHERE src IN ({_MEMBERS}) AND type <> 'contains'"
            self.conn.execute(sql, [path])
            self._added.append(added)
            outer, self._mentioned = self._mentioned, mentioned
            try:
                yield self.add_file(path, **properties)
            finally:
                self._added.pop()
                self._mentioned = outer
                if outer is not None:
                    outer |= mentioned
            gone = set(self._column(_MEMBERS, path)) - added
            if used := gone & mentioned:
                raise LookupError(
                    f"{min(used)!r} is used, but was not added to {path!r} again; add it"
                )
            self.conn.executemany("DELETE FROM code_nodes WHERE id = ?", [(it,) for it in gone])

    def add_node(
        self,
        type: str,
        name: str,
        /,
        *,
        file: str | None = None,
        parent: str | None = None,
        id: str | None = None,
        **properties: Any,
    ) -> str:
        """Add a node of any type. Its ID is `parent.name`, `file::name` or `name`, unless given.

        Without `file`, it belongs to its parent's.
        """
        if id is None and parent not in (None, file):
            id = f"{parent}.{name}"
        elif id is None:
            id = name if file is None else f"{file}::{name}"
        parent = parent or (None if file == id else file)
        row = (id, type, name, file, parent, parent, _encode(properties))
        self._put(_PUT_NODE, row, file, parent)
        for added in self._added:
            added.add(id)
        return id

    def add_file(self, path: str, /, **properties: Any) -> str:
        """Add a file, whose ID is its path."""
        return self.add_node("file", os.path.basename(path), file=path, id=path, **properties)

    def add_class(self, file: str, name: str, /, **properties: Any) -> str:
        """Add a class. It takes `parent` and `id`, as `add_node` does."""
        return self.add_node("class", name, file=file, **properties)

    def add_function(self, file: str, name: str, /, **properties: Any) -> str:
        """Add a function, or with `parent` a method. It takes `id`, as `add_node` does."""
        return self.add_node("function", name, file=file, **properties)

    def add_edge(self, type: str, src: str, dst: str, /, **properties: Any) -> None:
        """Add an edge of any type. Two nodes have at most one of each type, each way."""
        self._put(_PUT_EDGE, (src, dst, type, _encode(properties)), src, dst)

    def add_call(self, caller: str, callee: str, /, **properties: Any) -> None:
        """Record that `caller` calls `callee`."""
        self.add_edge("calls", caller, callee, **properties)

    def add_import(self, importer: str, imported: str, /, **properties: Any) -> None:
        """Record that `importer` imports `imported`."""
        self.add_edge("imports", importer, imported, **properties)

    def remove(self, node: str) -> None:
        """Delete a node, everything inside it, and their edges."""
        with atomic(self.conn):
            self.conn.execute("DELETE FROM code_nodes WHERE id = ?", [self.node(node).id])

    # Finding

    def node(self, id: str) -> CodeNode:
        """The node with this ID. Every query raises `LookupError` for one that is unknown."""
        for node in self._nodes("id = :id", {"id": id}):
            return node
        raise LookupError(f"there is no node {id!r}; look for its ID with find(name=...)")

    def find(
        self,
        *,
        type: str | None = None,
        file: str | None = None,
        name: str | None = None,
        properties: Mapping[str, Any] | None = None,
    ) -> list[CodeNode]:
        """The nodes that match all that is given. `file` is a path, or a pattern like `src/*`."""
        given = {"type": type, "file": file, "name": name}
        tests = (_TESTS[column] for column, value in given.items() if value is not None)
        nodes = self._nodes(" AND ".join(tests) or "1", given)
        wanted = json.loads(_encode(dict(properties or {})))
        return [node for node in nodes if wanted.items() <= node.properties.items()]

    # Asking

    def callers(self, node: str) -> list[str]:
        """What calls `node` directly."""
        sql = "SELECT caller FROM code_callers WHERE node = ? ORDER BY caller"
        return self._column(sql, self.node(node).id)

    def callees(self, node: str) -> list[str]:
        """What `node` calls directly."""
        sql = "SELECT callee FROM code_callees WHERE node = ? ORDER BY callee"
        return self._column(sql, self.node(node).id)

    def dependencies(
        self, node: str, *, types: Types = None, max_depth: int | None = None
    ) -> dict[str, int]:
        """All that `node` depends on, with the fewest hops to each, nearest first."""
        return self._reach(node, "forward", types, max_depth)

    def dependents(
        self, node: str, *, types: Types = None, max_depth: int | None = None
    ) -> dict[str, int]:
        """All that depends on `node`, with the fewest hops from each, nearest first."""
        return self._reach(node, "reverse", types, max_depth)

    def call_chains(
        self, caller: str, callee: str, *, max_depth: int | None = None
    ) -> Iterator[list[str]]:
        """Each way that `caller` reaches `callee`. There can be billions, so they are streamed."""
        sql = """SELECT path FROM graph_all_paths('code_graph')
                 WHERE start_node = ? AND end_node = ? AND max_depth = ? AND edge_types = 'calls'"""
        return self._paths(sql, self.node(caller).id, self.node(callee).id, max_depth)

    def circular_dependencies(
        self, *, types: Types = "imports", max_length: int | None = None
    ) -> Iterator[list[str]]:
        """Each cycle once, from its smallest node. They are streamed."""
        sql = "SELECT path FROM graph_cycles('code_graph') WHERE edge_types = ? AND max_length = ?"
        return self._paths(sql, self._types(types), max_length)

    def importance(self, *, types: Types = None, limit: int | None = None) -> dict[str, float]:
        """PageRank, highest first: a node matters when what matters depends on it."""
        sql = """SELECT node, rank FROM graph_pagerank('code_graph') WHERE edge_types = ?
                 ORDER BY rank DESC, node LIMIT ?"""
        return dict(query(self.conn, sql, [self._types(types), -1 if limit is None else limit]))

    def modules(
        self, *, types: Types = None, resolution: float = 1.0, seed: int = 0
    ) -> list[list[str]]:
        """Groups of two or more nodes that depend mostly on each other, largest first."""
        sql = """SELECT community_id, node FROM graph_leiden('code_graph')
                 WHERE edge_types = ? AND resolution = ? AND seed = ? ORDER BY community_id, node"""
        groups: dict[int, list[str]] = {}
        for community, node in query(self.conn, sql, [self._types(types), resolution, seed]):
            groups.setdefault(community, []).append(node)
        return [group for group in groups.values() if len(group) > 1]

    def export(self, format: str = "dot", **options: Any) -> str:
        """`graph_export`, by default with each node labelled by name and grouped by file."""
        options = {"label": "name", "group": "file", **options}
        sql = "SELECT graph_export('code_graph', ?, ?)"
        return self._column(sql, format, json.dumps(options, default=list))[0]

    def _put(self, sql: str, row: tuple[str | None, ...], *mentioned: str | None) -> None:
        with self.batch() if self._mentioned is None else nullcontext():
            assert self._mentioned is not None
            if not self.conn.in_transaction:
                raise RuntimeError("this batch was rolled back or committed; start another")
            self.conn.execute(sql, row)
            self._mentioned.update(mentioned)

    def _check_exist(self, ids: set[str | None]) -> None:
        for missing in self._column(_MISSING, json.dumps(list(ids))):
            raise LookupError(
                f"there is no node {missing!r}; add it first, or anywhere in the same batch"
            )

    def _nodes(self, where: str, parameters: Mapping[str, str | None]) -> Iterator[CodeNode]:
        sql = f"""SELECT id, type, name, file, parent, +properties FROM code_nodes
                  WHERE {where} ORDER BY id"""
        for *columns, text in query(self.conn, sql, parameters):
            yield CodeNode(*columns, properties=json.loads(text))  # type: ignore[misc]

    def _reach(self, node: str, direction: str, types: Types, depth: int | None) -> dict[str, int]:
        sql = """SELECT node, depth FROM graph_bfs('code_graph')
                 WHERE start_node = ? AND direction = ? AND edge_types = ? AND max_depth = ?
                   AND depth > 0 ORDER BY depth, node"""
        parameters = [self.node(node).id, direction, self._types(types), depth]
        return dict(query(self.conn, sql, parameters))

    def _types(self, types: Types) -> str:
        if types is None:
            types = self._column("SELECT type FROM code_edge_types WHERE is_dependency")
        return json.dumps([types] if isinstance(types, str) else list(types))

    def _paths(self, sql: str, *parameters: object) -> Iterator[list[str]]:
        return (json.loads(path) for [(path,)] in batches(self.conn, sql, parameters, size=1))

    def _column(self, sql: str, *parameters: object) -> list[str]:
        return [value for (value,) in query(self.conn, sql, parameters)]


def _schema() -> Iterator[str]:
    """The schema's statements, one by one: `executescript` would commit the user's transaction."""
    statement = ""
    for line in packaged("codegraph.sql", "sql").read_text("utf-8").splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
