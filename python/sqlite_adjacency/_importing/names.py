"""What a column's name says about its part in a graph."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

#: What the two ends of an edge are called.
_ENDS = [
    pair.split(">")
    for pair in """
        source>target src>dst from>to src>dest src>tgt src>trg src>target source>destination
        source>dest source>sink origin>destination origin>dest orig>dest sender>receiver
        sender>recipient payer>payee parent>child caller>callee follower>followee follower>followed
        follower>following citing>cited subject>object start>end u>v i>j a>b 1>2 0>1 left>right
    """.split()  # noqa: SIM905
]
#: These pairs name the ends only if no others do, as they are as often the halves of anything.
_WEAK_STARTS = {"start", "u", "i", "a", "1", "0", "left"}

DATE_WORDS = {"date", "datetime", "datum", "fecha", "when", "created", "sent"}
TIME_WORDS = DATE_WORDS | {"time", "timestamp", "ts", "t", "at", "year", "epoch", "unixtime"}
_WEIGHT_WORDS = {"weight", "weights", "w", "amount", "value", "count", "cost", "distance", "length"}
_WEIGHT_WORDS |= {"strength", "score", "rating", "frequency", "km", "miles", "capacity"}
_TYPE_WORDS = {"type", "kind", "relation", "relationship", "rel", "predicate", "interaction"}
_KEY_WORDS = ["id", "node", "key", "vertex", "name", "label"]
#: Words that add nothing to a name.
_FILLER = {"edge", "link", "node", "id"}
_INTERVALS = [("start", "end"), ("from", "to"), ("from", "until"), ("since", "until")]


def words(name: str) -> list[str]:
    """`FromNodeId` and `from_node_id` both give from, node and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def _pairs(names: Sequence[str], first: str, second: str) -> list[tuple[int, int, set[str]]]:
    """The columns whose names differ only in these two words, and the words that they share."""
    having = [
        [(at, set(it) - {word}) for at, it in enumerate(map(words, names)) if word in it]
        for word in (first, second)
    ]
    return [(a, b, rest) for (a, rest), (b, other) in itertools.product(*having) if rest == other]


def ends(names: Sequence[str], *, weak: bool = False) -> list[tuple[int, int]]:
    """The likeliest pairs of columns to be the source and the target. Several is a tie."""
    ranked: dict[tuple[bool, int], list[tuple[int, int]]] = {}
    present = {word for name in names for word in words(name)}
    for first, second in _ENDS:
        is_weak = first in _WEAK_STARTS
        if first not in present or (is_weak and not weak):
            continue
        for src, dst, rest in _pairs(names, first, second):
            if src != dst and not rest & (TIME_WORDS | _WEIGHT_WORDS | _TYPE_WORDS | {"valid"}):
                vagueness = 0 if not rest else 1 if rest <= _FILLER else 2
                ranked.setdefault((is_weak, vagueness), []).append((src, dst))
    return ranked[min(ranked)] if ranked else []


def interval(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns for when something starts and ends."""
    for first, second in _INTERVALS:
        for start, end, rest in _pairs(names, first, second):
            if rest <= TIME_WORDS | {"valid"}:
                return start, end
    return None


def _called(names: Sequence[str], vocabulary: set[str], best: str) -> list[int]:
    """The columns that are just called `best`, or else by a word of `vocabulary`."""
    meant = [set(words(name)) - _FILLER for name in names]
    return [at for at, it in enumerate(meant) if it == {best}] or [
        at for at, it in enumerate(meant) if it and it <= vocabulary
    ]


def _mentioning(names: Sequence[str], vocabulary: set[str]) -> list[int]:
    return [at for at, name in enumerate(names) if vocabulary.intersection(words(name))]


def weights(names: Sequence[str]) -> list[int]:
    return _called(names, _WEIGHT_WORDS, "weight") or _mentioning(names, {"weight", "amount"})


def times(names: Sequence[str]) -> list[int]:
    return _called(names, TIME_WORDS, "timestamp") or _mentioning(names, {"date", "timestamp"})


def types(names: Sequence[str]) -> list[int]:
    return _called(names, _TYPE_WORDS, "")


def node_key(names: Sequence[str]) -> int | None:
    """The column of a node table that has the IDs."""
    spelled = [words(name) for name in names]
    for wanted in [["node", "id"], *([word] for word in _KEY_WORDS)]:
        if wanted in spelled:
            return spelled.index(wanted)
    return None


def is_heading(text: str) -> bool:
    """Whether it is more like a column's name than a node's."""
    vocabulary = TIME_WORDS | _WEIGHT_WORDS | _TYPE_WORDS | set(_KEY_WORDS)
    found = words(text)
    return bool(found) and found[-1] in vocabulary and len(found[-1]) > 1
