"""An index as a SciPy matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ._extras import require
from ._index import Index, NodeId, id_order
from ._sql import atomic, batches

if TYPE_CHECKING:
    import scipy.sparse


def to_scipy(
    conn: Any, graph: str = "g", *, weighted: bool = True
) -> tuple[scipy.sparse.csr_array, list[NodeId]]:
    """Return the adjacency matrix of the index `graph`, and the node of each row, in ID order.

    Parallel edges add up. An undirected index gives a symmetric matrix, with each self-loop once.
    """
    sparse, np = require("scipy.sparse", "scipy"), require("numpy", "scipy")
    src: list[int] = []
    dst: list[int] = []
    weights: list[float] = []
    with atomic(conn):
        index = Index.read(conn, graph)
        ids = sorted(index.ids(conn), key=id_order)
        position = {node: at for at, node in enumerate(ids)}
        sql = "SELECT +src, +dst, +weight FROM graph_edge_list(?) WHERE direction = 'forward'"
        for rows in batches(conn, sql, [graph], size=10_000):
            src += [position[row[0]] for row in rows]
            dst += [position[row[1]] for row in rows]
            weights += [row[2] for row in rows] if weighted else [1.0] * len(rows)

    row, column, data = np.array(src, int), np.array(dst, int), np.array(weights, float)
    if not index.directed:
        apart = row != column
        row, column = np.append(row, column[apart]), np.append(column, row[apart])
        data = np.append(data, data[apart])
    return sparse.csr_array((data, (row, column)), shape=(len(ids), len(ids))), ids
