"""What an index is made of, and making a new one."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from ._clauses import ROLES, Clause, Table
from ._sql import exists, literal, query, quote

NodeId: TypeAlias = int | str | bytes


@dataclass(frozen=True)
class Index:
    """What an index is made of, by the names that things have now."""

    schema: str
    name: str
    directed: bool
    nodes: list[Clause]
    edges: list[Clause]
    #: Whether it was made with `edge_table`, and then its `collate`.
    is_one_table: bool
    collate: str | None

    @classmethod
    def read(cls, conn: Any, name: str) -> Index:
        """Ask the extension, which alone knows about renames. It fails on a row that is unfit."""
        found = stats(conn, name)
        schema, is_one_table = found["schema"], found["edge_table"] is not None
        tables = {it["name"]: Table.described(conn, schema, it) for it in found["tables"]}

        def clause(it: dict[str, Any], *ends: tuple[str, str]) -> Clause:
            named = [(None if is_one_table else it[label], it[key]) for label, key in ends]
            options = {option: value for option, value in it.items() if value is not None}
            return Clause(tables[it["table"]], named, options)

        nodes = [clause(it, ("label", "key_cols")) for it in found["nodes"]]
        edges = [clause(it, ("from", "src_cols"), ("to", "dst_cols")) for it in found["edges"]]
        directed, collate = found["directed"], found["collate"]
        return cls(schema, found["name"], directed, nodes, edges, is_one_table, collate)

    @property
    def argument(self) -> str:
        """What to call it in a function's first argument."""
        return self.name if self.schema == "main" else f"{self.schema}.{self.name}"

    @property
    def columns(self) -> dict[str, str]:
        """A column or an expression for each of the `ROLES` that some edges have."""
        return {
            it: edges.options[it] for it in ROLES for edges in self.edges if it in edges.options
        }

    def ids(self, conn: Any) -> list[NodeId]:
        """Every node, in SQLite's order, which puts `'10'` before `'9'`."""
        sql = f"SELECT +node FROM {quote(self.schema, self.name)} ORDER BY 1"
        return [node for (node,) in query(conn, sql)]

    def split(self, node: NodeId) -> tuple[Clause | None, list[Any]]:
        """The clause that a node's row would come from, and the values in the node's key."""
        clause, rest = self.nodes[0] if self.nodes else None, node
        if len(self.nodes) > 1:
            label, _, rest = str(node).partition(":")
            clause = next(it for it in self.nodes if it.options["label"] == label)
        if not clause or len(clause.keys) == 1:
            return clause, [rest]
        parts = json.loads(str(rest))
        return clause, [bytes.fromhex(*it.values()) if isinstance(it, dict) else it for it in parts]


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


def key(node: Any) -> Any:
    """What identifies a node, however it is stored: `7`, `7.0` and `'7'` have equal keys."""
    if isinstance(node, str) and len(node) <= 20 and node.removeprefix("-").isdecimal():
        number = int(node)
        if str(number) == node and -(2**63) <= number < 2**63:
            return number
    return node


def ids_as_json(ids: Iterable[NodeId]) -> str:
    """A list of nodes or types, as a function takes it."""
    return json.dumps(list(ids), default=lambda blob: {"blob": blob.hex()})


def id_order(node: NodeId) -> tuple[bool, bool, Any]:
    """Sorts IDs as the extension does: integers, then text, then BLOBs."""
    same = key(node)
    return isinstance(same, bytes), isinstance(same, str), same


def weight(value: Any) -> float:
    """A weight that the index has accepted, as it reads it."""
    is_blank = value is None or (isinstance(value, str) and not value.strip())
    return 1.0 if is_blank else float(value)


def check_free(conn: Any, **names: str | None) -> None:
    """Fail if the name given for any of these arguments is taken."""
    for argument, name in names.items():
        if name is not None and exists(conn, name):
            raise ValueError(f'"{name}" already exists; drop it, or pass another {argument}=')


def create(
    conn: Any,
    name: str,
    options: Mapping[str, object],
    clauses: Iterable[tuple[str, Mapping[str, object]]] = (),
) -> None:
    """Create an index. The options may come from a file, so none of them is trusted as SQL."""

    def word(text: str) -> str:
        if not text.isidentifier():
            raise ValueError(f"{text!r} is no option of graph_adjacency; leave it out")
        return text

    def listed(options: Mapping[str, object]) -> list[str]:
        return [f"{word(option)}={literal(value)}" for option, value in options.items()]

    written = [f"{word(kind)}({', '.join(listed(its))})" for kind, its in clauses]
    arguments = ", ".join(written + listed(options))
    conn.execute(f"CREATE VIRTUAL TABLE {quote('main', name)} USING graph_adjacency({arguments})")
