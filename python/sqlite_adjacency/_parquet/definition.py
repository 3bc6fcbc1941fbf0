"""What a save must say of an index and its tables, for loading to give the same graph."""

from __future__ import annotations

from typing import Any

from .._clauses import ROLES, Clause, Table
from .._index import Index
from .._sql import query, quote

_OPTIONS = ["table", "label", "type", "from", "to", "where", "label_col", "properties_col", *ROLES]


def declared_types(table: Table) -> dict[str, str]:
    """Outside a STRICT table, ANY would turn '007' into 7."""
    return {
        name: table.read.get(name, {}).get("affinity", "") if kind.upper() == "ANY" else kind
        for name, kind in table.types.items()
    }


def collations(index: Index, table: Table) -> dict[str, str]:
    """Those that shape the graph: of a node clause's key, and of what an expression reads."""
    own = [it for it in index.nodes + index.edges if it.table == table]
    keys = [name for it in own if not it.is_edge and not index.is_one_table for name in it.keys]
    expressions = " ".join(text for it in own for text in it.expressions)
    return {
        name: it["collation"]
        for name, it in table.read.items()
        if it["collation"].upper() != "BINARY" and (name in keys or quote(name) in expressions)
    }


def one_table_options(conn: Any, index: Index) -> dict[str, Any]:
    """All but the tables, and the columns that name nodes."""
    [edges] = index.edges
    table, key = edges.table, edges.options["key_cols"]
    sql = "SELECT name FROM pragma_table_info(?, ?) WHERE pk ORDER BY pk"
    primary = [name for (name,) in query(conn, sql, [table.name, table.schema])]
    more = {
        "where": edges.options.get("where"),
        "collate": index.collate,
        "key_col": None if key in (primary, table.row_columns) else _listed(key),
    }
    return {"directed": index.directed, **index.columns} | {k: v for k, v in more.items() if v}


def arguments(conn: Any, index: Index) -> dict[str, Any]:
    """The `options` and the `clauses` that create the index."""
    if not index.is_one_table:
        clauses = [_clause(it) for it in index.nodes + index.edges]
        return {"options": {"directed": index.directed}, "clauses": clauses}
    [edges] = index.edges
    options = {"edge_table": edges.table.name, "src_col": edges.keys[0], "dst_col": edges.keys[1]}
    for nodes in index.nodes:
        options |= {"node_table": nodes.table.name, "node_col": nodes.keys[0]}
    return {"options": options | one_table_options(conn, index), "clauses": []}


def _clause(clause: Clause) -> tuple[str, dict[str, str]]:
    """It has no defaults, as the keys that those come from are not saved."""
    given = clause.options
    options = {name: given[name] for name in _OPTIONS if name in given}
    lists = (it for it in ["key_col", "src_col", "dst_col"] if f"{it}s" in given)
    options |= {name: _listed(given[f"{name}s"]) for name in lists}
    return "edge" if clause.is_edge else "node", options


def _listed(columns: list[str]) -> str:
    return columns[0] if len(columns) == 1 else ", ".join(map(quote, columns))
