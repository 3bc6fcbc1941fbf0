"""Pajek's `.net`: sections such as `*Vertices` and `*Arcs`, with nodes numbered from 1."""

from __future__ import annotations

import re

from ..._words import shown
from ..table import Graph
from .file import File
from .records import Collector

_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_IS_DIRECTED = {"arcs": True, "edges": False, "arcslist": True, "edgeslist": False, "matrix": True}


def read(file: File) -> Graph:
    reader = _Reader(file)
    with file.text() as text:
        for number, line in text.lines():
            if line.startswith(("%", "#")):
                continue
            try:
                reader.take([quoted or bare for quoted, bare in _FIELD.findall(line)])
            except (ValueError, IndexError) as error:
                if type(error) not in (ValueError, IndexError):
                    raise
                problem = f"{shown(line)} does not fit a Pajek network of {reader.size} vertices"
                raise file.error(f"{problem}; mend it", number) from None
    for node in range(1, reader.size + 1):
        if node not in reader.listed:
            reader.graph.add_labelled_node(node, {})
    return reader.graph.finish(directed=None)


class _Reader:
    def __init__(self, file: File) -> None:
        self.graph = Collector(file, "Pajek")
        self.size = 0
        self.listed: set[int] = set()
        self._section = ""
        self._relation: dict[str, str] = {}
        self._matrix_row = 0

    def take(self, fields: list[str]) -> None:
        if fields[0].startswith("*"):
            self._start(fields[0][1:].lower(), fields[1:])
        elif self._section == "vertices":
            self.listed.add(self._node(fields[0]))
            self.graph.add_labelled_node(int(fields[0]), {"label": fields[1]} if fields[1:] else {})
        elif self._section == "matrix":
            self._matrix_row += 1
            for column, weight in enumerate(fields, 1):
                if float(weight):
                    self._edge(self._matrix_row, column, weight)
        elif self._section.endswith("list"):
            for other in fields[1:]:
                self._edge(fields[0], other)
        else:
            # What follows may be how to draw it, such as `c Red`.
            has_weight = len(fields) > 2 and not fields[2][:1].isalpha()
            self._edge(fields[0], fields[1], fields[2] if has_weight else None)

    def _start(self, section: str, arguments: list[str]) -> None:
        if section == "vertices" and not self.size:
            self.size = int(arguments[0])
        elif section not in _IS_DIRECTED and section != "network":
            raise ValueError(section)
        self._section, self._matrix_row = section, 0
        # As in `*Arcs :2 "likes"`.
        is_named = section in _IS_DIRECTED and arguments and arguments[0].startswith(":")
        self._relation = {"relation": arguments[-1].lstrip(":")} if is_named else {}

    def _node(self, field: str | int) -> int:
        if not 1 <= int(field) <= self.size:
            raise ValueError(field)
        return int(field)

    def _edge(self, src: str | int, dst: str | int, weight: str | None = None) -> None:
        if self._section not in _IS_DIRECTED:
            raise ValueError(self._section)
        properties = self._relation | ({} if weight is None else {"weight": float(weight)})
        self.graph.add_edge(
            self._node(src), self._node(dst), properties, _IS_DIRECTED[self._section]
        )
