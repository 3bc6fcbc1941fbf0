"""JSON: a node-link graph, an array of records, or a record on each line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from ..._words import shown
from .. import names
from ..table import LONGEST_TEXT, MOST_COLUMNS, Graph, Table
from .file import File, Text
from .records import Records

_SPACE = re.compile(r"\s*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
_LISTS = {"nodes": "node", "vertices": "node", "edges": "edge", "links": "edge"}


class _Stream:
    """JSON that is read a value at a time."""

    def __init__(self, text: Text) -> None:
        self._file, self._chunks = text.file, text.chunks()
        self._text, self._at, self._lines_before = "", 0, 0
        self._decode = json.JSONDecoder().raw_decode

    def error(self, problem: str, at: int | None = None) -> Exception:
        line = self._lines_before + self._text.count("\n", 0, at or self._at) + 1
        return self._file.error(problem, line)

    def _fill(self) -> bool:
        if not (chunk := next(self._chunks, "")):
            return False
        self._lines_before += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + chunk, 0
        return True

    def peek(self) -> str:
        """The next character that is not space, or "" at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._fill():
                return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> bool:
        is_next = self.peek() == mark
        self._at += is_next
        return is_next

    def expect(self, mark: str) -> None:
        if not self.take(mark):
            raise self.error(f"the JSON is damaged or cut short (it lacks a {mark}); mend it")

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except (ValueError, RecursionError) as error:
                if len(self._text) - self._at <= LONGEST_TEXT and self._fill():
                    continue
                cause, at = getattr(error, "msg", "too deep or too long"), getattr(error, "pos", 0)
                problem = f"the JSON is damaged, cut short or too long ({cause}); mend it"
                raise self.error(problem, at) from None
            # A number may go on in the next chunk.
            if len(self._text) - end > 2 or not self._fill():
                self._check_characters(value, end)
                self._at = end
                return value

    def _check_characters(self, value: Any, end: int) -> None:
        try:
            if _SURROGATE.search(self._text, self._at, end):
                json.dumps(value, ensure_ascii=False).encode()
        except UnicodeEncodeError:
            raise self.error("a string has half of a character; mend its \\u escape") from None

    def items(self, opening: str, closing: str) -> Iterator[None]:
        """Stop before each item of an array or an object, for the caller to read it."""
        self.expect(opening)
        while not self.take(closing):
            yield
            if self.peek() != closing:
                self.expect(",")


class _Document:
    def __init__(self, file: File) -> None:
        self.file = file
        #: Those of a node-link graph, and as "record" any that stand alone.
        self.lists = {unit: Records(file, unit, {}) for unit in ("node", "edge", "record")}
        self.directed: bool | None = None
        self.is_node_link = False
        with file.text() as text:
            self._stream = stream = _Stream(text)
            if stream.peek() == "{":
                self._first_object()
            elif not re.match(r"\s*\[\s*[^\s\[{\]]", file.head):
                for _ in stream.items("[", "]"):
                    self._add("record", stream.value())
            while stream.peek():
                if self.is_node_link:
                    raise stream.error("there is more after the graph; give each graph a file")
                self._add("record", stream.value())
        file.note("node-link JSON" if self.is_node_link else "JSON records")

    def _first_object(self) -> None:
        """It is either the whole graph, which may be huge, or the first record."""
        stream, members = self._stream, {}
        for _ in stream.items("{", "}"):
            name = str(stream.value())
            stream.expect(":")
            if name in _LISTS and stream.peek() == "[":
                self.is_node_link = True
                for _ in stream.items("[", "]"):
                    self._add(_LISTS[name], stream.value())
            else:
                members[name] = stream.value()
                if len(members) > MOST_COLUMNS or len(str(members)) > 2 * LONGEST_TEXT:
                    raise stream.error(
                        'this is no record, and has no "edges"; save it as node-link'
                    )
        if not self.is_node_link:
            self._add("record", members)
        elif isinstance(members.get("directed"), bool):
            self.directed = members["directed"]

    def _add(self, unit: str, item: Any) -> None:
        if unit == "node" and not isinstance(item, dict):
            item = {"id": item}
        elif isinstance(item, list) and len(item) in (2, 3):
            item = dict(zip(["source", "target", "weight"], item, strict=False))
        if not isinstance(item, dict):
            raise self._stream.error(f"{shown(item)} is no {unit}; make it an object")
        self.lists[unit].add([], item)


def read(file: File) -> Graph:
    document = _Document(file)
    edges = document.lists["edge" if document.is_node_link else "record"]
    if not edges.count:
        edges = Records(file, "edge", {"src_col": "source", "dst_col": "target"})
    graph = Graph(edges.table(), directed=document.directed)
    if document.lists["node"].count:
        graph.nodes.append(_with_ids(document.lists["node"].table(), graph.edges))
    return graph


def read_nodes(file: File) -> Table:
    document = _Document(file)
    nodes = document.lists["node" if document.is_node_link else "record"].table()
    if not nodes.names:
        raise file.error("it has no nodes; check that it is the right file")
    return nodes


def _with_ids(nodes: Table, edges: Table) -> Table:
    """In D3's older files nodes have no ID, and an edge gives their positions."""
    ends = [edges.sample[at] for pair in names.ends(edges.names) for at in pair]
    are_positions = all(isinstance(node, int) for column in ends for node in column)
    if {"id", "key"} & {name.lower() for name in nodes.names} or (
        nodes.names and not are_positions
    ):
        return nodes
    rows = nodes.batches

    def batches() -> Iterator[Any]:
        for batch in rows():
            batch.columns.insert(0, [place - 1 for place in batch.places])
            yield batch

    return Table(nodes.origin, ["id", *nodes.names], batches, "node", ["", *(nodes.types or [])])
