"""To and from NetworkX."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _index
from ._extras import require
from ._index import Index, NodeId, SourceTable
from ._sql import JSON, atomic, batches, create_table, free_name, insert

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
    defaults = {"directed": source.is_directed()}
    with atomic(conn):
        _index.check_free(conn, graph=graph, edge_table=edge_table, node_table=node_table)
        _store(conn, node_table, {"id": list(ids.values())}, list(source.nodes.values()))
        columns = _store(conn, edge_table, ends, [attributes for _, _, attributes in edges])
        tables = {"edge_table": edge_table, "src_col": "src", "dst_col": "dst"}
        tables |= {"node_table": node_table, "node_col": "id"}
        weights = {"weight_col": "weight"} if "weight" in columns else {}
        _index.create(conn, graph, {**tables, **weights, **defaults, **options})


def to_networkx(conn: Any, graph: str = "g", *, multigraph: bool | None = None) -> nx.Graph:
    """Return the index `graph`, with the other columns of its tables as attributes.

    The result is a multigraph if there are parallel edges, or if `multigraph` is true.
    """
    networkx = require("networkx", "networkx")
    with atomic(conn):
        index = Index.read(conn, graph)
        ids = sorted(index.ids(conn), key=_index.id_order)
        node = {spelling: ids[at] for spelling, at in _index.positions(ids).items()}
        listed = _read(conn, index.nodes) if index.nodes else ()
        nodes = [(node[row[0]], attributes) for row, attributes in listed]
        edges = [(node[row[0]], node[row[1]], it) for row, it in _read(conn, index.edges)]

    weight = index.columns.get("weight_col")
    for _, _, attributes in edges:
        if weight and isinstance(attributes.get(weight), str):
            attributes[weight] = _index.weight(attributes[weight])

    if not multigraph:
        pair = tuple if index.directed else frozenset
        has_parallel = len({pair(edge[:2]) for edge in edges}) < len(edges)
        if has_parallel and multigraph is not None:
            raise ValueError(f'"{graph}" has parallel edges; pass multigraph=True to keep them')
        multigraph = has_parallel
    kind = "Multi" * multigraph + "Di" * index.directed + "Graph"
    result = getattr(networkx, kind)()
    result.add_nodes_from(ids)
    result.add_nodes_from(nodes)
    result.add_edges_from(edges)
    return result


def _read(conn: Any, table: SourceTable) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    """Each row, which starts with its keys, and its attributes. NULL is no attribute."""
    names, start = table.properties, len(table.keys)
    encoded = [name for name in names if table.types[name].upper() == JSON]
    for rows in batches(table.rows(conn, table.keys + names), 10_000):
        for row in rows:
            attributes = {k: v for k, v in zip(names, row[start:], strict=True) if v is not None}
            attributes |= {k: json.loads(attributes[k]) for k in encoded if k in attributes}
            yield row, attributes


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
    conn: Any, table: str, keys: Mapping[str, list[Any]], attributes: Sequence[Mapping[Any, Any]]
) -> list[str]:
    """Make and fill a table, and return its columns' names."""
    columns = dict(keys)
    id_type = _declared([node for column in keys.values() for node in column])
    types = dict.fromkeys(keys, id_type)
    for attribute in dict.fromkeys(name for row in attributes for name in row):
        name = free_name(str(attribute), list(columns))
        values = [_plain(row.get(attribute)) for row in attributes]
        if all(value is None or isinstance(value, tuple(_DECLARED)) for value in values):
            columns[name], types[name] = values, _declared(values)
        else:
            columns[name], types[name] = [_json(name, value) for value in values], JSON
    create_table(conn, table, types)
    try:
        insert(conn, table, columns)
    except OverflowError as error:
        raise ValueError(
            f'an integer for table "{table}" does not fit in 64 bits; convert it to text'
        ) from error
    return list(columns)


def _declared(values: list[Any]) -> str:
    """The type that all the values have, or else none, so that SQLite converts nothing."""
    kinds = set(map(type, values)) - {type(None)}
    return _DECLARED.get(kinds.pop(), "") if len(kinds) == 1 else ""


def _plain(value: Any) -> Any:
    """A NumPy number or array as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def _json(name: str, value: Any) -> str | None:
    def convert(part: Any) -> Any:
        if hasattr(part, "tolist"):
            return part.tolist()
        raise ValueError(
            f"attribute {name!r} holds a {type(part).__name__}, which neither SQLite nor JSON can "
            "store; convert it to text or a number"
        )

    return None if value is None else json.dumps(value, default=convert, ensure_ascii=False)
