"""GML: keys, each followed by a number, a string, or more keys in brackets."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import Any

from ..._words import shown
from ..table import LONGEST_TEXT, Graph
from ..values.numbers import plain_number
from .file import File, Text
from .records import Collector

_TOKEN = re.compile(r'"[^"]*"?|#[^\n]*|[\[\]]|[^\s\[\]"]+')
_ENTITY = re.compile(r"&#?\w{1,10};")
_DEEPEST = 50


def read(file: File) -> Graph:
    graph, directed, graphs = Collector(file, "GML"), False, 0
    with file.text() as text:
        parser = _Parser(text)
        for key, token in parser.entries(closing=None):
            if key != "graph" or token != "[":
                parser.value(token)
                continue
            if (graphs := graphs + 1) > 1:
                raise file.error("it has a second graph; give each a file")
            for key, token in parser.entries(closing="]"):
                value = parser.value(token)
                if key == "directed":
                    directed = bool(value)
                elif key == "node" and isinstance(value, dict):
                    graph.add_labelled_node(_id(value.pop("id", None)), value)
                elif key == "edge" and isinstance(value, dict):
                    graph.add_edge(
                        _id(value.pop("source", None)), _id(value.pop("target", None)), value
                    )
    return graph.finish(directed=directed)


def _id(value: Any) -> Any:
    return None if isinstance(value, list | dict) else value


class _Parser:
    def __init__(self, text: Text) -> None:
        self._text, self._tokens = text, self._read_tokens()
        #: The size of the value that is being read.
        self._held = 0

    def _read_tokens(self) -> Iterator[str]:
        rest = ""
        for chunk in self._text.chunks():
            chunk = rest + chunk
            tokens = _TOKEN.findall(chunk)
            # The last may go on in the next chunk.
            rest = tokens.pop() if tokens and chunk.endswith(tokens[-1]) else ""
            if len(rest) > LONGEST_TEXT:
                raise self._text.file.error(
                    "a string is too long; look for a quote that is never closed"
                )
            yield from (token for token in tokens if not token.startswith("#"))
        if rest and not rest.startswith("#"):
            yield rest

    def entries(self, closing: str | None) -> Iterator[tuple[str, str]]:
        """Each key and the first token of its value, up to a bracket or the end."""
        while (key := next(self._tokens, None)) != closing:
            token = next(self._tokens, None)
            if key is None or token is None:
                raise self._text.file.error("the GML is cut short; get it again")
            if not key[0].isidentifier() or token == "]":
                raise self._text.file.error(f"{shown(key)} is not a key with a value; mend the GML")
            yield key, token

    def value(self, token: str, depth: int = 0) -> Any:
        self._held = (self._held if depth else 0) + len(token) + 8
        if depth > _DEEPEST or self._held > LONGEST_TEXT:
            raise self._text.file.error("a node or an edge is too deep or too long; trim it")
        if token.startswith('"'):
            return _ENTITY.sub(lambda found: html.unescape(found[0]), token[1:-1])
        if token != "[":
            return _number(token)
        values: dict[str, list[Any]] = {}
        for key, first in self.entries(closing="]"):
            self._held += len(key)
            values.setdefault(key, []).append(self.value(first, depth + 1))
        return {key: it[0] if len(it) == 1 else it for key, it in values.items()}


def _number(token: str) -> Any:
    if (plain := plain_number(token)) is not None:
        return plain
    try:
        return token if token.isdigit() else float(token)
    except ValueError:
        return token
