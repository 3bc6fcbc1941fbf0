"""The tables behind an index: reading those that it has, and making a new one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._sql import declared_types, exists, literal, query, quote

NodeId: TypeAlias = int | str | bytes


@dataclass(frozen=True)
class SourceTable:
    """The edge table or the node table of an index."""

    schema: str
    name: str
    #: The columns that name nodes.
    keys: list[str]
    #: The declared type of each column.
    types: dict[str, str]

    @property
    def properties(self) -> list[str]:
        return [name for name in self.types if name not in self.keys]

    def select(self, expressions: Iterable[str]) -> str:
        """A query over the rows that count: one whose key is NULL or '' names no node."""
        kept = " AND ".join(f"{quote(key)} <> '' COLLATE BINARY" for key in self.keys)
        return f"SELECT {', '.join(expressions)} FROM {quote(self.schema, self.name)} WHERE {kept}"

    def rows(self, conn: Any, columns: Iterable[str]) -> Any:
        """A cursor over these columns. The `+` hides their types from `detect_types`."""
        return query(conn, self.select(f"+{quote(name)}" for name in columns))


@dataclass(frozen=True)
class Index:
    """What an index is made of, by the names that things have now."""

    schema: str
    name: str
    directed: bool
    edges: SourceTable
    nodes: SourceTable | None
    #: Those of `weight_col`, `type_col`, `timestamp_col` and `valid_to_col` that it has.
    columns: dict[str, str]

    @classmethod
    def read(cls, conn: Any, name: str) -> Index:
        """Ask the extension, through an export of no nodes: it alone knows about renames."""
        options = '{"nodes": []}'
        [(text,)] = query(conn, "SELECT graph_export(?, 'json', ?)", [name, options])
        header = json.loads(text)
        origin, schema = header["graph"], header["graph"]["schema"]

        def table(option: str, *keys: str) -> tuple[SourceTable, dict[str, str]]:
            types = declared_types(conn, origin[option], schema)
            spelled = {column.lower(): column for column in types}
            names = [spelled[origin[key].lower()] for key in keys]
            return SourceTable(schema, origin[option], names, types), spelled

        edges, spelled = table("edge_table", "src_col", "dst_col")
        nodes = table("node_table", "node_col")[0] if "node_table" in origin else None
        roles = ["weight_col", "type_col", "timestamp_col", "valid_to_col"]
        columns = {role: spelled[origin[role].lower()] for role in roles if role in origin}
        return cls(schema, origin["name"], header["directed"], edges, nodes, columns)

    def ids(self, conn: Any) -> list[NodeId]:
        """Every node, in SQLite's order, which puts `'10'` before `'9'`."""
        sql = f"SELECT +node FROM {quote(self.schema, self.name)} ORDER BY 1"
        return [node for (node,) in query(conn, sql).fetchall()]


def key(node: Any) -> Any:
    """What identifies a node, however it is stored: `7`, `7.0` and `'7'` have equal keys."""
    if isinstance(node, str) and len(node) <= 20 and node.removeprefix("-").isdecimal():
        number = int(node)
        if str(number) == node and -(2**63) <= number < 2**63:
            return number
    return node


def id_order(node: NodeId) -> tuple[bool, bool, Any]:
    """Sorts IDs as the extension does: integers, then text, then BLOBs."""
    same = key(node)
    return isinstance(same, bytes), isinstance(same, str), same


def positions(ids: list[NodeId]) -> dict[Any, int]:
    """Where each node is among `ids`, under any spelling that a row may have for it."""
    found: dict[Any, int] = {node: position for position, node in enumerate(ids)}
    return found | {str(node): at for node, at in found.items() if isinstance(node, int)}


def weight(value: Any) -> float:
    """A weight that the index has accepted, as it reads it."""
    is_blank = value is None or (isinstance(value, str) and not value.strip())
    return 1.0 if is_blank else float(value)


def check_free(conn: Any, **names: str | None) -> None:
    """Fail if the name given for any of these arguments is taken."""
    for argument, name in names.items():
        if name is not None and exists(conn, name):
            raise ValueError(f'"{name}" already exists; drop it, or pass another {argument}=')


def create(conn: Any, name: str, options: Mapping[str, object]) -> None:
    """Create an index. The options may come from a file, so none of them is trusted as SQL."""
    for option in options:
        if not option.isidentifier():
            raise ValueError(f"{option!r} is no option of graph_adjacency; leave it out")
    arguments = ", ".join(f"{option}={literal(value)}" for option, value in options.items())
    conn.execute(f"CREATE VIRTUAL TABLE {quote('main', name)} USING graph_adjacency({arguments})")
