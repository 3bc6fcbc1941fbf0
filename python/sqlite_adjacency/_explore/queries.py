"""Running what is typed into the query box, and finding the nodes and edges in its rows."""

from __future__ import annotations

import itertools
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

from .. import _cypher
from .._sql import Row, literal
from .cells import cell
from .edges import Record
from .survey import Survey

MOST_ROWS, MOST_NODES = 1000, 3000

#: The names of columns that hold the ends of an edge, one node, and a JSON array of nodes.
_ENDS = [("src", "dst"), ("source", "target"), ("parent", "node"), ("node", "other")]
_ENDS += [("dominator", "node")]
_NODES = ["node", "id"]
_PATHS = ["path"]


def examples(survey: Survey) -> list[dict[str, str]]:
    """Queries to start from."""
    graph, nodes = literal(survey.index.argument), survey.nodes.all
    best = max(nodes, key=lambda it: it.degree).id if nodes else ""
    start = f"x'{best.hex()}'" if isinstance(best, bytes) else literal(best)
    texts = {
        "Leading nodes": f"SELECT node, degree FROM graph_degree({graph})\n"
        "ORDER BY degree DESC LIMIT 25",
        "Heaviest edges": f"SELECT src, dst, weight FROM graph_edge_list({graph})\n"
        "ORDER BY weight DESC LIMIT 50",
        "Two hops from a node": f"SELECT node, parent, depth FROM graph_bfs({graph}, {start}, 2)\n"
        "WHERE direction = 'both' LIMIT 200",
        "Paths, in Cypher": "MATCH p = (a)-->(b)-->(c)\nRETURN p LIMIT 25",
    }
    if not survey.overview["weighted"]:
        del texts["Heaviest edges"]
    return [{"title": title, "text": text} for title, text in texts.items()]


def run(conn: sqlite3.Connection, survey: Survey, text: str) -> dict[str, Any]:
    """A query's first rows, as a table and as a drawing."""
    names, rows = _rows(conn, survey, text)
    found = _Found(survey)
    for row in rows[:MOST_ROWS]:
        found.add_row(names, row)
    numbers = list(found.nodes)[:MOST_NODES]
    return {
        "columns": names,
        "rows": [list(map(cell, row)) for row in rows[:MOST_ROWS]],
        "hasMore": len(rows) > MOST_ROWS,
        "nodeCount": len(found.nodes),
        "drawing": survey.drawing(numbers, found.records(conn, numbers)) if numbers else None,
    }


def _rows(conn: sqlite3.Connection, survey: Survey, text: str) -> tuple[list[str], list[Row]]:
    """The names of the columns, and one more row than is shown."""
    if _cypher.is_cypher(text):
        names, rows = _cypher.stream(conn, text, None, survey.index.argument)
        return names, list(itertools.islice(rows, MOST_ROWS + 1))
    with closing(conn.execute(text)) as cursor:
        return [name for name, *_ in cursor.description or []], cursor.fetchmany(MOST_ROWS + 1)


class _Found:
    """The nodes that some rows name, and the pairs of them that they join."""

    def __init__(self, survey: Survey) -> None:
        self.survey, index = survey, survey.index
        self.nodes: dict[int, None] = {}
        self.pairs: set[tuple[int, int]] = set()
        self._ends = list(_ENDS)
        #: By the name of a column: what comes before its values in an ID.
        self._prefixes = dict.fromkeys([*_NODES, *itertools.chain(*_ENDS)], "")
        keys = [(it.keys[0].lower(), it.ends[0][0]) for it in index.nodes if len(it.keys) == 1]
        if len(index.nodes) > 1:
            names = [name for name, _ in keys]
            self._prefixes |= {it: f"{label}:" for it, label in keys if names.count(it) == 1}
            return
        edges = [it.keys for it in index.edges if len(it.keys) == 2]
        self._ends += [(src.lower(), dst.lower()) for src, dst in edges]
        self._prefixes |= dict.fromkeys([*dict(keys), *itertools.chain(*self._ends)], "")

    def add_row(self, names: Sequence[str], row: Row) -> None:
        values = {name.lower(): value for name, value in zip(names, row, strict=True)}
        nodes = {name: self._add(value, self._prefixes.get(name)) for name, value in values.items()}
        for src, dst in self._ends:
            self._join([nodes.get(src), nodes.get(dst)])
        for name in _PATHS:
            self._join([self._add(it, "") for it in _items(values.get(name))])
        for value in row:
            self._add_entities(value)

    def _add_entities(self, value: Any) -> None:
        """Adds Cypher's nodes and relationships, also from paths, lists and maps."""
        if isinstance(value, dict) and value.keys() == {"id", "labels", "properties"}:
            self._add(value["id"], "")
        elif isinstance(value, dict) and value.keys() >= {"src", "dst", "type", "properties"}:
            self._join([self._add(value[end], "") for end in ("src", "dst")])
        elif isinstance(value, dict | list):
            for part in value.values() if isinstance(value, dict) else value:
                self._add_entities(part)

    def _add(self, value: Any, prefix: str | None) -> int | None:
        """In a column of any other name, a number is more likely a count than an ID."""
        if prefix is None and (not isinstance(value, str) or value.lstrip("-").isdigit()):
            return None
        number = self.survey.nodes.find(f"{prefix}{value}" if prefix else value)
        if number is not None:
            self.nodes[number] = None
        return number

    def _join(self, path: Sequence[int | None]) -> None:
        pairs = itertools.pairwise(path)
        self.pairs |= {(a, b) for a, b in pairs if a is not None and b is not None}

    def records(self, conn: sqlite3.Connection, numbers: list[int]) -> list[Record]:
        """The edges between the pairs, or else all among the nodes. A pair with none gains one."""
        records = self.survey.edges.among(conn, numbers)
        if not self.pairs:
            return records
        kept = [it for it in records if (it.src, it.dst) in self.pairs]
        others = self.pairs - {(it.src, it.dst) for it in kept}
        kept += [it for it in records if (it.dst, it.src) in others]
        others -= {(it.dst, it.src) for it in kept}
        timeline, drawn = self.survey.edges.timeline, set(numbers)
        last = timeline.count - 1 if timeline else 0
        return kept + [Record(*it, -1, 0, last, 1, 1) for it in sorted(others) if drawn >= set(it)]


def _items(value: Any) -> Iterator[Any]:
    """Those of a JSON array."""
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError, RecursionError):
            yield from json.loads(value)
