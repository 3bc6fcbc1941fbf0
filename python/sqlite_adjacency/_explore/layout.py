"""Running `graph_layout` on a picture's nodes, in a database of its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing

from .._loading import connect
from .edges import Record

#: How many times as hard an edge pulls within a community, which keeps communities apart.
_COHESION = 4


def layout(
    numbers: Sequence[int], records: Iterable[Record], community: Callable[[int], int]
) -> list[tuple[float, float]]:
    """The place of each of `numbers`, from -1 to 1."""
    weights = dict[tuple[int, int], float]()
    for it in records:
        weights[it.pair] = min(1e300, weights.get(it.pair, 0.0) + abs(it.weight))
    # A few edges tend to be far heavier than the rest, and would pull their ends into a knot.
    typical = sorted(weights.values())[len(weights) // 2] if weights else 0
    pulls = [
        (a, b, (1 + math.log1p(min(1e9, weight / (typical or 1)))) * _cohesion(community, a, b))
        for (a, b), weight in weights.items()
    ]
    with closing(connect(interruptible=False)) as conn:
        conn.executescript("CREATE TABLE nodes(id); CREATE TABLE edges(src, dst, pull)")
        conn.executemany("INSERT INTO nodes VALUES (?)", zip(numbers))
        conn.executemany("INSERT INTO edges VALUES (?, ?, ?)", pulls)
        rows = conn.execute(
            """SELECT node, round(x, 5), round(y, 5) FROM graph_layout('edges', 'src', 'dst')
               WHERE weight_col = 'pull' AND node_table = 'nodes' AND node_col = 'id'"""
        )
        places = {node: (x, y) for node, x, y in rows}
    return [places[it] for it in numbers]


def _cohesion(community: Callable[[int], int], a: int, b: int) -> int:
    return _COHESION if community(a) == community(b) else 1
