"""An index as a graph that NetworkX's functions take."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from . import _index
from ._networkx import to_networkx
from ._sql import Row, declared_types, query, quote

if TYPE_CHECKING:
    import networkx as nx


class IndexGraph:
    """The index `graph`, for NetworkX's functions. They run in the database."""

    __networkx_backend__ = "sqlite_adjacency"

    def __init__(self, conn: Any, graph: str = "g") -> None:
        self._conn, self._index = conn, _index.Index.read(conn, graph)

    def is_directed(self) -> bool:
        return self._index.directed

    def is_multigraph(self) -> bool:
        """No function refuses an index for its parallel edges."""
        return False

    def number_of_nodes(self) -> int:
        return int(_index.stats(self._conn, self._index.argument)["node_count"])

    def number_of_edges(self) -> int:
        return int(_index.stats(self._conn, self._index.argument)["edge_count"])

    def to_networkx(self) -> nx.Graph:
        """A copy in NetworkX's own classes."""
        return to_networkx(self._conn, self._index.argument)

    def __len__(self) -> int:
        return self.number_of_nodes()

    def __iter__(self) -> Iterator[Any]:
        return iter(sorted(self._index.ids(self._conn), key=_index.id_order))

    def __contains__(self, node: object) -> bool:
        if not isinstance(node := self._id(node), int | str | bytes):
            return False
        table = quote(self._index.schema, self._index.name)
        found = query(self._conn, f"SELECT +node FROM {table} WHERE node = ?", [node])
        return (node,) in found

    # What the backend's functions use.

    def _id(self, node: Any) -> Any:
        """What the database calls a node."""
        return node.item() if hasattr(node, "item") else node

    def _nodes(self, ids: Iterable[Any]) -> list[Any]:
        """The reverse of `_id`, for many."""
        return list(ids)

    def _number(self, total: float, weight: Any) -> float:
        """A sum of weights, with the type that NetworkX would give it."""
        return total if weight is not None else int(total)

    def _source(self, weight: Any, default: float) -> tuple[Any, str, bool]:
        """A connection, an index in it, and whether to use its weights, for an edge attribute."""
        own = {clause.options.get("weight_col") for clause in self._index.edges}
        is_weighted = own != {None} and (weight == "weight" or own == {weight})
        if weight is not None and not is_weighted:
            tables = {clause.options["table"] for clause in self._index.edges}
            columns = (declared_types(self._conn, it, self._index.schema) for it in tables)
            if callable(weight) or default != 1 or any(weight in it for it in columns):
                raise NotImplementedError(f"{weight!r} is not the weight_col of the index")
        return self._conn, self._index.argument, is_weighted and weight is not None

    def _run(
        self, columns: str, function: str, weight: Any = None, *, default: float = 1, **given: Any
    ) -> list[Row]:
        """The rows of `graph_{function}`. A parameter that is None is left out."""
        conn, graph, is_weighted = self._source(weight, default)
        given = {name: it for name, it in given.items() if it is not None}
        terms = " AND ".join(f"{name} = ?" for name in ["weighted", *given])
        sql = f"SELECT {columns} FROM graph_{function}(?) WHERE {terms}"
        try:
            return query(conn, sql, [graph, is_weighted, *given.values()])
        except Exception as error:  # The errors of sqlite3 and apsw have no other base in common.
            # NetworkX takes some weights and parameters that we refuse.
            if re.search("must|overflows|converge", str(error)):
                raise NotImplementedError(str(error)) from error
            raise

    def _by_node(
        self, column: str, function: str, weight: Any = None, **given: Any
    ) -> dict[Any, Any]:
        """Each node's value in one column."""
        rows = self._run(f"node, {column}", function, weight, **given)
        return dict(zip(self._nodes(row[0] for row in rows), (row[1] for row in rows), strict=True))
