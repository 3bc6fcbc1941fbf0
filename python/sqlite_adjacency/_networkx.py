"""To and from NetworkX."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _attributes, _index, _json
from ._clauses import ROLES
from ._extras import require
from ._index import Index, NodeId
from ._rows import Rows
from ._sql import atomic, create_table, distinct_names, insert

if TYPE_CHECKING:
    import networkx as nx

_DECLARED: dict[type, str] = {int: "INTEGER", float: "REAL", str: "TEXT", bytes: "BLOB"}
_RELABEL = "relabel the nodes, as with networkx.convert_node_labels_to_integers"


def from_networkx(
    conn: Any,
    source: nx.Graph,
    graph: str = "g",
    *,
    edge_table: str = "edges",
    node_table: str = "nodes",
    **options: str | int | None,
) -> None:
    """Store a NetworkX graph as two new tables, with the index `graph` on them.

    Each attribute becomes a column. `options` are those of `graph_adjacency`; `weight_col` is
    `weight` by default, if edges have that attribute.
    """
    ids = _ids(source)
    edges = list(source.edges(data=True))
    ends = {"src": [ids[u] for u, _, _ in edges], "dst": [ids[v] for _, v, _ in edges]}
    edge_attributes = [attributes for _, _, attributes in edges]
    if any("weight" in attributes for attributes in edge_attributes):
        options.setdefault("weight_col", "weight")
    roles = {role: options[role] for role in ROLES if role in options}
    with atomic(conn):
        _index.check_free(conn, graph=graph, edge_table=edge_table, node_table=node_table)
        _store(conn, node_table, {"id": list(ids.values())}, list(source.nodes.values()))
        column_of = _store(conn, edge_table, ends, edge_attributes, favoured=roles.values())
        options |= {role: column_of[it] for role, it in roles.items() if it in column_of}
        tables = {"edge_table": edge_table, "src_col": "src", "dst_col": "dst"}
        tables |= {"node_table": node_table, "node_col": "id"}
        _index.create(conn, graph, {**tables, "directed": source.is_directed(), **options})


def to_networkx(conn: Any, graph: str = "g", *, multigraph: bool | None = None) -> nx.Graph:
    """Return the index `graph`, with the other columns of its tables as attributes.

    The result is a multigraph if there are parallel edges, or if `multigraph` is true.
    """
    networkx = require("networkx", "networkx")
    with atomic(conn):
        index = Index.read(conn, graph)
        rows = Rows(conn, index)
        nodes = [(*at, it) for clause in index.nodes for at, it in _attributes.read(rows, clause)]
        edges = [(*at, it) for clause in index.edges for at, it in _attributes.read(rows, clause)]

    if not multigraph:
        pair = tuple if index.directed else frozenset
        has_parallel = len({pair(edge[:2]) for edge in edges}) < len(edges)
        if has_parallel and multigraph is not None:
            raise ValueError(f'"{graph}" has parallel edges; pass multigraph=True to keep them')
        multigraph = has_parallel
    kind = "Multi" * multigraph + "Di" * index.directed + "Graph"
    result = getattr(networkx, kind)()
    result.add_nodes_from(rows.ids)
    result.add_nodes_from(nodes)
    result.add_edges_from(edges)
    return result


def _ids(source: nx.Graph) -> dict[Any, NodeId]:
    """Each node's ID, once it is known that the index will tell them all apart."""
    ids = {node: _plain(node) for node in source}
    seen: dict[Any, Any] = {}
    for node, stored in ids.items():
        if not isinstance(stored, int | str | bytes) or stored == "":
            raise ValueError(
                f"node {node!r} cannot be an ID, which is an integer, bytes, or text that is not "
                f"empty; {_RELABEL}"
            )
        if (other := seen.setdefault(_index.key(stored), node)) is not node:
            raise ValueError(f"nodes {other!r} and {node!r} would be one node; {_RELABEL}")
    return ids


def _store(
    conn: Any,
    table: str,
    keys: Mapping[str, list[Any]],
    rows: Sequence[Mapping[Any, Any]],
    favoured: Collection[object] = (),
) -> dict[Any, str]:
    """Make and fill a table, and return the column of each attribute that the `rows` have."""
    attributes = list(dict.fromkeys(attribute for row in rows for attribute in row))
    names = distinct_names([*keys, *map(str, attributes)], [*keys, *favoured])
    column_of = dict(zip(attributes, names[len(keys) :], strict=True))

    columns = dict(keys)
    types = dict.fromkeys(keys, _declared([node for column in keys.values() for node in column]))
    for attribute, name in column_of.items():
        values = [_plain(row.get(attribute)) for row in rows]
        if all(value is None or isinstance(value, tuple(_DECLARED)) for value in values):
            columns[name], types[name] = values, _declared(values)
        else:
            columns[name], types[name] = _encode(attribute, values), _json.DECLARED_TYPE
    create_table(conn, table, types)
    try:
        insert(conn, table, columns)
    except OverflowError as error:
        raise ValueError(
            f'an integer for table "{table}" does not fit in 64 bits; convert it to text'
        ) from error
    return column_of


def _declared(values: list[Any]) -> str:
    """The type that all the values have, or else none, so that SQLite converts nothing."""
    kinds = set(map(type, values)) - {type(None)}
    return _DECLARED.get(kinds.pop(), "") if len(kinds) == 1 else ""


def _plain(value: Any) -> Any:
    """A NumPy number or array as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def _encode(attribute: Any, values: list[Any]) -> list[str | None]:
    def convert(part: Any) -> Any:
        if hasattr(part, "tolist"):
            return part.tolist()
        raise ValueError(
            f"attribute {attribute!r} holds a {type(part).__name__}, which neither SQLite nor JSON "
            "can store; convert it to text or a number"
        )

    return _json.encode_all(values, convert)
