"""XML as a stream of elements, in memory that no document can make grow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any
from xml.parsers import expat

from ..._words import shown
from ..table import LONGEST_TEXT, MOST_COLUMNS
from .file import File

_DEEPEST = 64
#: The parser keeps every name that it has met.
_MOST_NAME_CHARACTERS = 1 << 20


class Element:
    """It does not hold its children. Each comes before it, and may leave something in `found`."""

    __slots__ = ("attributes", "found", "line", "parent", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], parent: Any, line: int) -> None:
        self.tag, self.attributes, self.line = tag, attributes, line
        self.parent: Element = parent or self
        self.text = ""
        self.found: dict[str, Any] = {}

    def within(self, *tags: str) -> Element | None:
        """The nearest element around it that has one of these tags."""
        element = self
        while element.parent is not element:
            element = element.parent
            if element.tag in tags:
                return element
        return None


class _Parser:
    def __init__(self, file: File) -> None:
        self.file = file
        self.open: list[Element] = []
        self.closed: list[Element] = []
        self.names: set[str] = set()
        self.name_characters = 0
        self.expat = expat.ParserCreate()
        self.expat.buffer_text = True
        self.expat.StartElementHandler = self._start
        self.expat.EndElementHandler = lambda _tag: self.closed.append(self.open.pop())
        self.expat.CharacterDataHandler = self._text
        self.expat.EntityDeclHandler = self.expat.AttlistDeclHandler = self._declaration

    def refuse(self, problem: str) -> Exception:
        return self.file.error(problem, self.expat.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag not in self.names or not self.names.issuperset(attributes):
            self.name_characters += len(tag) + sum(map(len, attributes))
            self.names.update([tag], attributes)
        if len(self.open) == _DEEPEST or self.name_characters > _MOST_NAME_CHARACTERS:
            raise self.refuse("the XML is too deep, or has too many names; simplify it")
        parent = self.open[-1] if self.open else None
        line = self.expat.CurrentLineNumber
        self.open.append(Element(tag.rpartition(":")[2], attributes, parent, line))

    def _text(self, text: str) -> None:
        element = self.open[-1]
        # The space between children would add up.
        if text.isspace() and len(element.text) > 1000 and element.text.isspace():
            return
        element.text += text
        if len(element.text) > LONGEST_TEXT:
            raise self.refuse(f"a value has over {LONGEST_TEXT:,} characters; shorten it")

    def _declaration(self, name: str, *_: Any) -> None:
        raise self.refuse(f"it declares {shown(name)}, which could fill memory; remove the DOCTYPE")


def elements(file: File, chunks: Iterable[str | bytes]) -> Iterator[Element]:
    """Each element as it ends, with its tag's prefix removed."""
    parser, position, waiting = _Parser(file), 0, 0
    try:
        for nth, chunk in enumerate(chunks):
            parser.expat.Parse(chunk if nth else chunk.lstrip())
            # The parser holds all of a tag or a comment until it ends.
            waiting = waiting + len(chunk) if parser.expat.CurrentByteIndex == position else 0
            position = parser.expat.CurrentByteIndex
            if waiting > LONGEST_TEXT:
                raise parser.refuse(f"a tag has over {LONGEST_TEXT:,} characters; shorten it")
            yield from parser.closed
            parser.closed.clear()
        parser.expat.Parse(b"", True)
    except expat.ExpatError as error:
        problem = (
            f"the XML is damaged or cut short ({expat.ErrorString(error.code)}); save it again"
        )
        raise file.error(problem, error.lineno) from None
    yield from parser.closed


class Attributes:
    """The properties that GraphML or GEXF declares, with their names, types and defaults."""

    def __init__(self, file: File) -> None:
        self._file = file
        self._declared: dict[tuple[str, str], tuple[str, str]] = {}
        self.defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}

    def declare(self, domain: str, key: str, name: str, kind: str, default: str | None) -> None:
        if len(self._declared) > 2 * MOST_COLUMNS or len(key + name + (default or "")) > 10_000:
            raise self._file.error("it declares too many properties, or too long a one; trim them")
        for each in self.defaults if domain == "all" else self.defaults.keys() & {domain}:
            self._declared[each, key] = name, kind
            if default is not None:
                self.defaults[each][name] = typed(default, kind)

    def assign(self, owner: Element, key: str, text: str) -> None:
        name, kind = self._declared.get((owner.tag, key), (key, "string"))
        held = sum(len(it) for it in owner.found.values() if isinstance(it, str))
        if len(owner.found) > MOST_COLUMNS or held > LONGEST_TEXT:
            raise self._file.error(f"a {owner.tag} has too much data; trim it", owner.line)
        owner.found[name] = typed(text, kind)


def typed(text: str, kind: str) -> Any:
    """A value of a declared type. One that is not of its type stays text."""
    try:
        if kind in ("int", "integer", "long", "short"):
            return int(text)
        if kind in ("float", "double"):
            return float(text)
    except ValueError:
        return text.strip() or None
    if kind == "boolean":
        return {"true": 1, "1": 1, "false": 0, "0": 0}.get(text.strip().lower(), text)
    return text
