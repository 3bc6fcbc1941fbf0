"""Matrix Market: each entry is an edge from its row to its column."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..._words import shown
from ..table import Graph
from .file import File
from .records import Collector

#: As many as an index holds.
_MOST_NODES = 2**31


def read(file: File) -> Graph:
    graph = Collector(file, "Matrix Market")
    with file.text() as text:
        lines = text.lines()
        banner = next(lines)[1].lower().split()
        if "complex" in banner or "hermitian" in banner:
            raise file.error("a complex number is no weight; save the magnitudes")
        is_dense, is_skew = "array" in banner, "skew-symmetric" in banner
        is_triangle = is_skew or "symmetric" in banner
        entries = ((number, it.split()) for number, it in lines if not it.startswith("%"))
        number, size = next(entries, (1, []))
        if len(size) != 3 - is_dense or not all(it.isdecimal() and len(it) < 19 for it in size):
            raise file.error("this should be the matrix's size; mend it", number)
        rows, columns = int(size[0]), int(size[1])
        if max(rows, columns) >= _MOST_NODES:
            raise file.error("the matrix has more rows than a graph can have nodes", number)

        def name(side: str, at: int) -> Any:
            """The rows and columns of a matrix that is not square are different things."""
            return at if rows == columns else f"{side}:{at}"

        places = _dense_places(rows, columns, is_triangle=is_triangle, is_skew=is_skew)
        count = 0
        for count, (number, fields) in enumerate(entries, 1):  # noqa: B007
            try:
                row, column = next(places) if is_dense else map(int, fields[:2])
                [weight] = map(float, fields if is_dense else fields[2:] or ["1"])
                if not (1 <= row <= rows and 1 <= column <= columns):
                    raise ValueError(fields)
            except (ValueError, StopIteration):
                problem = f"{shown(' '.join(fields))} is no entry of a {rows} by {columns} matrix"
                raise file.error(f"{problem}; mend it", number) from None
            if weight or not is_dense:
                properties = {"weight": weight} if is_dense or fields[2:] else {}
                graph.add_edge(name("row", row), name("column", column), properties)
                if is_skew:
                    graph.add_edge(column, row, {"weight": -weight})
    if next(places, None) if is_dense else count != int(size[2]):
        raise file.error(f"it has {count:,} entries, which is not what its size says; get it again")
    for side, length in [("row", rows), ("column", 0 if rows == columns else columns)]:
        for at in range(1, length + 1):
            graph.add_node(name(side, at), {})
    return graph.finish(directed=is_skew or not is_triangle)


def _dense_places(
    rows: int, columns: int, *, is_triangle: bool, is_skew: bool
) -> Iterator[tuple[int, int]]:
    for column in range(1, columns + 1):
        for row in range(column + is_skew if is_triangle else 1, rows + 1):
            yield row, column
