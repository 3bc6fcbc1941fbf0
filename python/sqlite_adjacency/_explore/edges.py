"""Edges as the page takes them. Those that no filter could tell apart are one record."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from .._index import Index, ids_as_json
from .._sql import Row, batches, query
from .nodes import Nodes
from .timeline import Timeline

#: The most pairs of nodes that one picture joins, and the most records that it is sent.
MOST_LINES, MOST_RECORDS = 30_000, 150_000
#: Rarer types have no box in the filter, and count as none.
MOST_TYPES = 1000


class Record(NamedTuple):
    src: int
    dst: int
    #: A position in `Edges.types`, or -1.
    type: int
    #: The steps of the timeline that it starts and ends in.
    first: int
    last: int
    weight: float
    edges: int

    @property
    def pair(self) -> tuple[int, int]:
        return (self.src, self.dst) if self.src < self.dst else (self.dst, self.src)


class Edges:
    def __init__(self, conn: Any, index: Index, nodes: Nodes) -> None:
        self._graph, self._nodes = index.argument, nodes
        has_times = "timestamp_col" in index.columns
        self.timeline = Timeline.read(conn, self._graph) if has_times else None
        #: Each type and how many edges have it, commonest first.
        self.types: list[Row] = []
        if "type_col" in index.columns or not index.is_one_table:
            sql = """SELECT edge_type, count(*) FROM graph_edge_list(?) WHERE edge_type IS NOT NULL
                     GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?"""
            self.types = query(conn, sql, [self._graph, MOST_TYPES])
        self._codes = {name: code for code, (name, _) in enumerate(self.types)}

    def _read(
        self, conn: Any, more: str = "", *, nodes: str | None = None, stride: int = 1
    ) -> Iterator[list[Row]]:
        """The ends, type and steps, and any `more` columns, of one in each `stride` edges."""
        steps = "0, 0"
        if it := self.timeline:
            steps = f"{it.step_sql('valid_from', 0)}, {it.step_sql('valid_to', it.count - 1)}"
        sql = f"""SELECT src, dst, edge_type, {steps}{more} FROM graph_edge_list(?)
                  WHERE include_nodes = ? AND rowid % ? = 0"""
        return batches(conn, sql, [self._graph, nodes, stride], size=1000)

    def among(self, conn: Any, numbers: Sequence[int]) -> list[Record]:
        """Those between these nodes."""
        number, sums = self._nodes.number, dict[tuple[int, int, int, int, int], list[Any]]()
        for rows in self._read(conn, ", weight", nodes=self._nodes.as_json(numbers)):
            for src, dst, kind, first, last, weight in rows:
                same = number(src), number(dst), self._codes.get(kind, -1), first, last
                total = sums.setdefault(same, [0.0, 0])
                total[0] += weight
                total[1] += 1
        most = sys.float_info.max
        return [Record(*it, min(max(total, -most), most), n) for it, (total, n) in sums.items()]

    def between(self, conn: Any, groups: Mapping[Any, int], stride: int) -> list[Record]:
        """Those of the whole graph, between the `groups` that IDs are in. Each edge weighs 1.

        Only one in each `stride` is read, and stands for that many.
        """
        counts: Counter[Row] = Counter()
        for rows in self._read(conn, stride=stride):
            srcs, dsts, *others = zip(*rows, strict=True)
            counts.update(zip(map(groups.get, srcs), map(groups.get, dsts), *others, strict=True))
        return [
            Record(src, dst, self._codes.get(kind, -1), first, last, stride * count, stride * count)
            for (src, dst, kind, first, last), count in counts.items()
        ]

    def parameters(self, wanted: Mapping[str, Any]) -> dict[str, Any]:
        """The page's filter, as the parameters of a function."""
        types, steps, hidden = wanted["types"], wanted["steps"], set(wanted["hiddenKinds"])
        start, end = self.timeline.window(*steps) if self.timeline and steps else (None, None)
        excluded = [it.id for it in self._nodes.all if it.kind in hidden] if hidden else []
        return {
            "edge_types": None if types is None else ids_as_json(self.types[it][0] for it in types),
            "time_start": start,
            "time_end": end,
            "exclude_nodes": ids_as_json(excluded) if excluded else None,
        }


def heaviest(
    records: list[Record], most_lines: int = MOST_LINES, most_records: int = MOST_RECORDS
) -> dict[str, Any]:
    """The `records` of as many of the heaviest pairs as fit, and how many edges are `leftOut`."""
    if len(records) <= min(most_lines, most_records):
        return {"records": records, "leftOut": 0}
    by_pair: dict[tuple[int, int], list[Record]] = {}
    for record in records:
        by_pair.setdefault(record.pair, []).append(record)
    order = sorted(by_pair, key=lambda pair: (-sum(it.weight for it in by_pair[pair]), pair))
    kept: list[Record] = []
    for pair in order[:most_lines]:
        if len(kept) + len(by_pair[pair]) > most_records:
            break
        kept += by_pair[pair]
    left_out = sum(it.edges for it in records) - sum(it.edges for it in kept)
    return {"records": kept, "leftOut": left_out}
