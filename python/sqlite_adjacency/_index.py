"""The tables behind an index: reading those that it has, and making a new one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._sql import Row, batches, declared_types, exists, fold, literal, query, quote

NodeId: TypeAlias = int | str | bytes

#: The options that name a column of the edge table, other than its keys.
ROLES = ["weight_col", "type_col", "timestamp_col", "valid_to_col"]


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

    def batches(self, conn: Any, columns: Iterable[str], size: int = 10_000) -> Iterator[list[Row]]:
        """These columns of the rows that count. The `+` hides their types from `detect_types`."""
        return batches(conn, self.select(f"+{quote(name)}" for name in columns), size=size)


@dataclass(frozen=True)
class Index:
    """What an index is made of, by the names that things have now."""

    schema: str
    name: str
    directed: bool
    edges: SourceTable
    nodes: SourceTable | None
    #: The column for each of the `ROLES` that it has.
    columns: dict[str, str]

    @classmethod
    def read(cls, conn: Any, name: str) -> Index:
        """Ask the extension, which alone knows about renames. It fails on a row that is unfit."""
        found = stats(conn, name)
        schema = found["schema"]

        def table(option: str, *keys: str) -> SourceTable:
            types = declared_types(conn, found[option], schema)
            names = [_spelled(found[key], types) for key in keys]
            return SourceTable(schema, found[option], names, types)

        edges = table("edge_table", "src_col", "dst_col")
        nodes = None if found["node_table"] is None else table("node_table", "node_col")
        columns = {it: _spelled(found[it], edges.types) for it in ROLES if found[it] is not None}
        return cls(schema, found["name"], found["directed"], edges, nodes, columns)

    def ids(self, conn: Any) -> list[NodeId]:
        """Every node, in SQLite's order, which puts `'10'` before `'9'`."""
        sql = f"SELECT +node FROM {quote(self.schema, self.name)} ORDER BY 1"
        return [node for (node,) in query(conn, sql)]


def stats(conn: Any, name: str) -> dict[str, Any]:
    """What `graph_stats` says about an index. A name that is none is a `ValueError`."""
    not_an_index = ValueError(
        f'"{name}" is not an index; pass the name of one, which you can make with '
        "CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=..., src_col=..., dst_col=...)"
    )
    try:
        [(text,)] = query(conn, "SELECT graph_stats(?)", [name])
    except Exception as error:  # The errors of sqlite3 and apsw have no other base in common.
        if f'there is no index, table or view "{name}"' in str(error):
            message = f'there is no index "{name}"; create it, or pass its name as graph='
            raise ValueError(message) from None
        if "is neither an index nor a cached table" in str(error):
            raise not_an_index from None
        raise
    found: dict[str, Any] = json.loads(text)
    if "function" in found:
        raise not_an_index
    return found


def _spelled(name: str, columns: Iterable[str]) -> str:
    """A column's name in its table's letter case, which need not be the index's."""
    return next(column for column in columns if fold(column) == fold(name))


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
    found = {key(node): position for position, node in enumerate(ids)}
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
