"""What the page can ask. `Source`, in `web/types.d.ts`, describes each question and its answer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._sql import query
from . import queries
from .edges import heaviest
from .survey import Survey

#: How many nodes a search lists, an open community shows, and one expansion adds.
MOST_FOUND, MOST_MEMBERS, MOST_NEIGHBORS = 12, 1500, 150

_FILTERED = """edge_types = :edge_types AND exclude_nodes = :exclude_nodes
               AND time_start = :time_start AND time_end = :time_end"""


@dataclass
class Answers:
    conn: Any
    survey: Survey

    def search(self, words: str) -> list[dict[str, Any]]:
        return self.survey.nodes.described(self.survey.nodes.search(words, MOST_FOUND))

    def row(self, node: int) -> list[tuple[str, Any]]:
        return self.survey.nodes.row(self.conn, node)

    def members(self, community: int) -> dict[str, Any]:
        numbers = self.survey.nodes.communities[community][:MOST_MEMBERS]
        return self.survey.drawing(numbers, self.survey.edges.among(self.conn, numbers))

    def edges(self, nodes: list[int]) -> dict[str, Any]:
        return heaviest(self.survey.edges.among(self.conn, nodes))

    def neighbors(self, node: int, known: list[int], filter: dict[str, Any]) -> dict[str, Any]:
        nodes = self.survey.nodes
        sql = "SELECT node FROM graph_neighbors(:g, :start) WHERE direction = 'both'"
        rows = self._filtered(sql, filter, start=nodes.all[node].id)
        new = sorted({nodes.number(it) for (it,) in rows} - {node, *known})
        return {"nodes": nodes.described(new[:MOST_NEIGHBORS]), "more": len(new[MOST_NEIGHBORS:])}

    def path(self, start: int, end: int, filter: dict[str, Any]) -> dict[str, Any]:
        """It has the fewest hops, and goes against the edges' direction only if it must."""
        nodes = self.survey.nodes
        ends = {"start": nodes.all[start].id, "end": nodes.all[end].id}
        sql = """SELECT path_order, node FROM graph_shortest_path(:g, :start, :end)
                 WHERE weighted = 0 AND direction = :direction"""
        rows = self._filtered(sql, filter, direction=None, **ends)
        if is_against := not rows and self.survey.index.directed:
            rows = self._filtered(sql, filter, direction="both", **ends)
        steps = nodes.described(nodes.number(node) for _, node in sorted(rows))
        return {"nodes": steps, "ignoresDirection": bool(is_against)}

    def query(self, text: str) -> dict[str, Any]:
        return queries.run(self.conn, self.survey, text)

    def _filtered(self, sql: str, filter: dict[str, Any], **given: Any) -> list[Any]:
        given |= self.survey.edges.parameters(filter) | {"g": self.survey.index.argument}
        return query(self.conn, f"{sql} AND {_FILTERED}", given)


QUESTIONS = {it: getattr(Answers, it) for it in vars(Answers) if not it.startswith("_")}
