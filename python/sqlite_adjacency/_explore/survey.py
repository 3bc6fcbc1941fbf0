"""What is worked out once about a graph, and the overview that the page opens on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from .._index import Index, stats
from .._sql import atomic, query
from .cells import text
from .edges import Edges, Record, heaviest
from .layout import layout
from .nodes import Nodes

#: A graph with more nodes, edges or joined pairs than these opens on its communities.
MOST_NODES, MOST_EDGES, MOST_PAIRS = 3000, 300_000, 20_000
#: The lines between communities are counted from at most this many edges.
MOST_COUNTED = 1_000_000

_NEGATIVE = "Some weights are negative, so ranks and communities ignore them all."


class Survey:
    def __init__(self, conn: Any, graph: str, title: str) -> None:
        with atomic(conn):
            self.index = Index.read(conn, graph)
            self.edge_count: int = stats(conn, graph)["edge_count"]
            has_weights = "weight_col" in self.index.columns
            sql = "SELECT 1 FROM graph_edge_list(?) WHERE weight < 0 LIMIT 1"
            has_negative = has_weights and bool(query(conn, sql, [self.index.argument]))
            self._notes = [_NEGATIVE] if has_negative else []
            self.nodes = Nodes(conn, self.index, weighted=has_weights and not has_negative)
            self.edges = Edges(conn, self.index, self.nodes)
            whole = self._whole(conn)
            discs = None if whole else self._discs(conn)

        #: Its fields are described in `web/types.d.ts`.
        self.overview: dict[str, Any] = self._key() | {
            "title": title,
            "directed": bool(self.index.directed),
            "weighted": has_weights,
            "nodeCount": len(self.nodes.all),
            "edgeCount": self.edge_count,
            "notes": self._notes,
            "whole": whole,
            "discs": discs,
        }

    def drawing(self, numbers: Sequence[int], records: list[Record]) -> dict[str, Any]:
        """These nodes and edges, laid out."""
        edges = heaviest(records)
        places = layout(numbers, edges["records"], lambda it: self.nodes.all[it].community)
        return {"nodes": self.nodes.described(numbers), "places": places, "edges": edges}

    def _key(self) -> dict[str, Any]:
        """What the legend and the filters list."""
        nodes, timeline = self.nodes, self.edges.timeline
        labels: Counter[str] = Counter()
        for kind, count in Counter(it.kind for it in nodes.all).items():
            labels.update(dict.fromkeys(nodes.kinds[kind], count))
        return {
            "communities": [
                {"leaders": [nodes.all[it].name for it in members[:3]], "size": len(members)}
                for members in nodes.communities
            ],
            "kinds": nodes.kinds,
            "labels": labels.most_common(),
            "types": [(text(name), count) for name, count in self.edges.types],
            "timeline": timeline.described() if timeline else None,
        }

    def _whole(self, conn: Any) -> dict[str, Any] | None:
        """A drawing of all of the graph, if it is small enough."""
        numbers = range(len(self.nodes.all))
        if len(numbers) > MOST_NODES or self.edge_count > MOST_EDGES:
            return None
        records = self.edges.among(conn, numbers)
        is_small = len({it.pair for it in records}) <= MOST_PAIRS
        return self.drawing(numbers, records) if is_small else None

    def _discs(self, conn: Any) -> dict[str, Any]:
        """A drawing of the communities.

        So that labels can be filtered, its edges join parts: a part is the members of one community
        that have the same labels.
        """
        nodes = self.nodes.all
        sizes = Counter((it.community, it.kind) for it in nodes)
        parts = {part: at for at, part in enumerate(sizes)}
        if (stride := 1 + self.edge_count // MOST_COUNTED) > 1:
            self._notes.append(f"Lines between discs are estimated from one edge in {stride}.")
        groups = {it.id: parts[it.community, it.kind] for it in nodes}
        records = self.edges.between(conn, groups, stride)
        homes = [community for community, _ in parts]
        records = [it for it in records if homes[it.src] != homes[it.dst]]
        joined = (it._replace(src=homes[it.src], dst=homes[it.dst]) for it in records)
        return {
            "places": layout(range(len(self.nodes.communities)), joined, lambda it: it),
            "parts": [(*part, size) for part, size in sizes.items()],
            "edges": heaviest(records),
        }
