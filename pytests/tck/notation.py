"""Reading the TCK's notation for values, which its set-up queries share."""

import re
from dataclasses import dataclass, field

TOKEN = re.compile(
    r"""//.*|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|\d*\.?\d+(?:[eE][-+]?\d+)?|\w+|\S"""
)
WORDS = {"null": None, "true": True, "false": False, "nan": float("nan")}
ESCAPES = {"n": "\n", "t": "\t"}


@dataclass(eq=False)
class Node:
    labels: list
    properties: dict


@dataclass(eq=False)
class Relationship:
    type: str
    properties: dict
    ends: list = field(default_factory=list)


@dataclass
class Path:
    #: Nodes by turns with pairs: a relationship, and whether it points along the path.
    parts: list


class Reader:
    def __init__(self, text):
        self.tokens = [it for it in reversed(TOKEN.findall(text)) if not it.startswith("//")]

    def peek(self):
        return self.tokens[-1].upper() if self.tokens else ""

    def take(self, token):
        """Moves past `token` if it is next, and says whether it was."""
        return self.peek() == token and bool(self.tokens.pop())

    def expect(self, *tokens):
        for token in tokens:
            assert self.take(token), f"expected {token} before {self.tokens[:-5:-1]}"

    def name(self):
        return self.tokens.pop().strip("`")

    def separated(self, read, end=None):
        """What `read` gives for each item of a list with commas, which may have an `end`."""
        items = [] if self.peek() == end else [read()]
        while self.take(","):
            items.append(read())
        self.expect(*filter(None, [end]))
        return items

    def entries(self, read):
        """A map, if one is next, with what `read` gives for each value."""

        def entry():
            key = self.name()
            self.expect(":")
            return key, read()

        return dict(self.separated(entry, "}")) if self.take("{") else {}

    def labels(self):
        return [self.name() for _ in iter(lambda: self.take(":"), False)]

    def literal(self):
        if self.take("-"):
            return -self.literal()
        token = self.tokens.pop()
        if token[0] in "'\"":
            return re.sub(r"\\(.)", lambda it: ESCAPES.get(it[1], it[1]), token[1:-1])
        if token.lower() in WORDS:
            return WORDS[token.lower()]
        return int(token) if token.isdigit() else float(token)

    def value(self):
        """One value of a table of results or of parameters."""
        if self.peek() == "{":
            return self.entries(self.value)
        if self.take("("):
            node = Node(self.labels(), self.entries(self.value))
            self.expect(")")
            return node
        if self.take("<"):
            parts = [self.value()]
            while not self.take(">"):
                points_back = self.take("<")
                self.expect("-")
                parts.append((self.value(), not points_back))
                self.expect(*("-" if points_back else "->"))
                parts.append(self.value())
            return Path(parts)
        if not self.take("["):
            return self.literal()
        if self.peek() != ":":
            return self.separated(self.value, "]")
        relationship = Relationship(*self.labels(), self.entries(self.value))
        self.expect("]")
        return relationship


def value(text):
    reader = Reader(text)
    read = reader.value()
    assert not reader.tokens, text
    return read
