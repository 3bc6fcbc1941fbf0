"""The page with its data inside, for a file or a notebook."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import Any

from .._sql import atomic
from .._words import counted
from . import page
from .answers import MOST_FOUND, MOST_MEMBERS, MOST_NEIGHBORS
from .edges import Record, heaviest
from .survey import Survey

#: A page holds this many of the leading nodes, and each community's first few besides.
MOST_NODES, FEWEST_MEMBERS = 20_000, 50
MOST_RECORDS = 200_000


@dataclass(frozen=True)
class Page:
    """The explorer as one document. A notebook shows it in a frame that can reach nothing else."""

    html: str = field(repr=False)
    #: What was left out of it, and why.
    notes: list[str]
    height: int

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {self.height:d}px; border: 1px solid #8884"
        return (
            f'<iframe title="Graph explorer" sandbox="allow-scripts" style="{style}" '
            f'srcdoc="{html.escape(self.html)}"></iframe>'
        )


def show(conn: Any, graph: str = "g", *, title: str | None = None, height: int = 640) -> Page:
    """Return the explorer of an index, for a notebook to show. Its `html` is a whole document."""
    with atomic(conn):
        survey = Survey(conn, graph, title or graph)
        data = _data(conn, survey)
    return Page(page.html(data), data["overview"]["notes"], height)


def _data(conn: Any, survey: Survey) -> dict[str, Any]:
    """Its fields are those of `Saved`, in `web/types.d.ts`."""
    nodes, notes = survey.nodes, list(survey.overview["notes"])
    kept = set(range(min(MOST_NODES, len(nodes.all))))
    kept.update(*(members[:FEWEST_MEMBERS] for members in nodes.communities))
    records = survey.edges.among(conn, sorted(kept))
    edges = heaviest(records, MOST_RECORDS, MOST_RECORDS)["records"]
    edge_count = sum(it.edges for it in edges)
    if len(kept) < len(nodes.all) or edge_count < survey.edge_count:
        notes.append(
            f"This page holds only the {counted(len(kept), 'leading node')}, and "
            f"{counted(edge_count, 'edge')} among them. Searches and paths keep to those."
        )
    return {
        "overview": survey.overview | {"notes": notes, "version": 0, "examples": []},
        "nodes": nodes.described(sorted(kept)),
        "rows": {number: row for number, row in nodes.rows(conn) if number in kept},
        "records": edges,
        "members": _members(survey, kept, records) if survey.overview["discs"] else [],
        "limits": {"found": MOST_FOUND, "neighbors": MOST_NEIGHBORS},
    }


def _members(survey: Survey, kept: set[int], records: list[Record]) -> list[dict[str, Any]]:
    """The nodes that each community shows when it is opened, and their places."""
    shown = [[it for it in its[:MOST_MEMBERS] if it in kept] for its in survey.nodes.communities]
    homes = {number: at for at, numbers in enumerate(shown) for number in numbers}
    inside: list[list[Record]] = [[] for _ in shown]
    for it in records:
        if it.src in homes and homes[it.src] == homes.get(it.dst):
            inside[homes[it.src]].append(it)
    return [
        {"numbers": numbers, "places": survey.drawing(numbers, its)["places"]}
        for numbers, its in zip(shown, inside, strict=True)
    ]
