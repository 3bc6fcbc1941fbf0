"""A NetworkX graph, copied into a database in memory."""

from __future__ import annotations

import math
import numbers
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

from .. import _index
from .._index_graph import IndexGraph
from .._loading import connect
from .._sql import atomic, insert


class ConvertedGraph(IndexGraph):
    """Nodes are numbered in the graph's own order, so results come in that order too. There is a
    database for each edge attribute that has been used as a weight."""

    def __init__(self, source: Any) -> None:
        self._graph, self._names = source, list(source)
        self._numbers = {node: number for number, node in enumerate(self._names)}
        self._databases: dict[Any, Any] = {}
        self._whole_weights: set[Any] = {None}

    def is_directed(self) -> bool:
        return bool(self._graph.is_directed())

    def is_multigraph(self) -> bool:
        return bool(self._graph.is_multigraph())

    def number_of_nodes(self) -> int:
        return len(self._names)

    def number_of_edges(self) -> int:
        return int(self._graph.number_of_edges())

    def to_networkx(self) -> Any:
        return self._graph

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __contains__(self, node: object) -> bool:
        return node in self._graph

    def __getstate__(self) -> dict[str, Any]:
        """NetworkX keeps us in its graph, which must still be copied and pickled."""
        return self.__dict__ | {"_databases": {}}

    def _id(self, node: Any) -> int:
        return self._numbers[node]

    def _nodes(self, ids: Iterable[Any]) -> list[Any]:
        return [self._names[number] for number in ids]

    def _number(self, total: float, weight: Any) -> float:
        return int(total) if weight in self._whole_weights else total

    def _source(self, weight: Any, default: float) -> tuple[Any, str, bool]:
        if callable(weight):
            raise NotImplementedError("a weight must be an edge attribute, and not a function")
        if weight is None and self._databases:
            return next(iter(self._databases.values())), "g", False
        if (weight, default) not in self._databases:
            self._databases[weight, default] = self._store(weight, default)
        return self._databases[weight, default], "g", weight is not None

    def _store(self, weight: Any, default: float) -> Any:
        edges, number = list(self._graph.edges(data=True)), self._numbers
        columns = {"src": [number[it[0]] for it in edges], "dst": [number[it[1]] for it in edges]}
        options = {"edge_table": "edges", "src_col": "src", "dst_col": "dst"}
        options |= {"node_table": "nodes", "node_col": "id"}
        weights: dict[str, list[Any]] = {}
        if weight is not None:
            weights["weight"] = self._reals([it[2].get(weight, default) for it in edges], weight)
            options["weight_col"] = "weight"

        conn = connect(check_same_thread=False, isolation_level=None)
        weakref.finalize(self, conn.close)
        with atomic(conn):
            conn.execute("CREATE TABLE nodes(id)")
            conn.execute("CREATE TABLE edges(src, dst, weight)")
            insert(conn, "nodes", {"id": range(len(self._names))})
            insert(conn, "edges", columns | weights)
            _index.create(conn, "g", {**options, "directed": self.is_directed()})
        return conn

    def _reals(self, weights: list[Any], name: Any) -> list[float]:
        kinds = set(map(type, weights))
        if not all(issubclass(kind, numbers.Integral | float) for kind in kinds):
            raise NotImplementedError(f"each edge's {name!r} must be an integer or a float")
        total = sum(map(abs, weights))
        is_whole = all(issubclass(kind, numbers.Integral) for kind in kinds)
        if not total < (2**53 if is_whole else math.inf):
            raise NotImplementedError(f"the edges' {name!r} must add up within a float")
        self._whole_weights |= {name} if is_whole else set()
        return list(map(float, weights))
