"""Every node's name, labels, rank and community. A node's number is its place in rank order."""

from __future__ import annotations

import functools
import heapq
import json
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from .._clauses import Clause
from .._index import Index, NodeId, ids_as_json, key
from .._lookalikes import unaccented
from .._rows import Rows
from .._sql import query, quote
from .cells import cell, text

#: Any further communities, and the nodes that are alone in theirs, are shown together as one more.
MOST_COMMUNITIES = 60

_JSON_NAME = """CASE WHEN json_valid({0}) THEN coalesce(
    json_extract({0}, '$.name'), json_extract({0}, '$.label'), json_extract({0}, '$.title')) END"""


@dataclass(slots=True)
class Node:
    id: NodeId
    name: str
    rank: float = 0.0
    degree: int = 0
    community: int = -1
    #: Its set of labels, as a position in `Nodes.kinds`.
    kind: int = 0


class Nodes:
    def __init__(self, conn: Any, index: Index, *, weighted: bool) -> None:
        self._index, self._lock = index, threading.Lock()
        given = {"g": index.argument, "weighted": weighted}
        ranks = "SELECT node, rank FROM graph_pagerank(:g) WHERE weighted = :weighted"
        rows = query(conn, f"{ranks} ORDER BY rank DESC, node", given)
        self.all = [Node(node, text(node), rank) for node, rank in rows]
        #: By ID. One that is an integer written as text is there both ways.
        self.numbers: dict[Any, int] = {
            spelled: at for at, it in enumerate(self.all) for spelled in (it.id, key(it.id))
        }
        degrees = "SELECT node, CAST(degree AS INT) FROM graph_degree(:g) WHERE weighted = 0"
        for node, degree in query(conn, degrees, given):
            self.all[self.numbers[node]].degree = degree
        sql = "SELECT node, community_id FROM graph_leiden(:g) WHERE weighted = :weighted"
        #: The members of each community, best first. The last list has the rest, and may be empty.
        self.communities = self._group(query(conn, sql, given))
        self.kinds = self._read_names_and_labels(conn)

    def _group(self, found: list[tuple[Any, ...]]) -> list[list[int]]:
        sizes = Counter(community for _, community in found)
        named = min(MOST_COMMUNITIES, sum(size > 1 for size in sizes.values()))
        for node, community in found:
            self.all[self.numbers[node]].community = min(community, named)
        members: list[list[int]] = [[] for _ in range(named + 1)]
        for number, it in enumerate(self.all):
            members[it.community].append(number)
        return members

    def _read_names_and_labels(self, conn: Any) -> list[tuple[str, ...]]:
        kinds: dict[tuple[str, ...], int] = {(): 0}
        rows = Rows(conn, self._index) if self._index.nodes else None
        for clause in self._index.nodes:
            assert rows
            terms = [clause.options.get("label_col", "(NULL)"), *_name_terms(clause)]
            for (node,), (more, *names) in rows.read(clause, terms):
                it, labels = self.all[self.numbers[key(node)]], _labels(clause.ends[0][0], more)
                it.name = text(" ".join(text(x) for x in names if x is not None).strip()) or it.name
                it.kind = kinds.setdefault(labels, len(kinds))
        return list(kinds)

    def find(self, value: Any) -> int | None:
        """The number of the node that `value` is the ID of."""
        return self.numbers.get(key(value)) if isinstance(value, int | str | bytes) else None

    def number(self, node: NodeId) -> int:
        """A node that was added since the survey joins the rest, with no rank."""
        if (number := self.numbers.get(key(node))) is not None:
            return number
        with self._lock:
            self.all.append(Node(node, text(node), community=len(self.communities) - 1))
            return self.numbers.setdefault(key(node), len(self.all) - 1)

    def described(self, numbers: Iterable[int]) -> list[dict[str, Any]]:
        def one(number: int) -> dict[str, Any]:
            it = self.all[number]
            names = {"number": number, "id": text(it.id), "name": it.name, "kind": it.kind}
            return names | {"rank": it.rank, "degree": it.degree, "community": it.community}

        return list(map(one, numbers))

    def as_json(self, numbers: Iterable[int]) -> str:
        """The nodes as a function takes a list of them."""
        return ids_as_json(self.all[it].id for it in numbers)

    @functools.cached_property
    def _searched(self) -> list[str]:
        """Each name and ID, between line breaks."""
        both = ((it.name, text(it.id)) for it in self.all)
        return [_folded(f"\n{a}\n" if a == b else f"\n{a}\n{b}\n") for a, b in both]

    def search(self, words: str, most: int) -> list[int]:
        """Those whose name or ID is `words`, then starts with them, then has them. Each by rank."""
        wanted = _folded(words.strip())
        whole, start = f"\n{wanted}\n", f"\n{wanted}"
        found = (
            (whole not in it, start not in it, number)
            for number, it in enumerate(self._searched)
            if wanted in it
        )
        return [number for *_, number in heapq.nsmallest(most, found)]

    def row(self, conn: Any, number: int) -> list[tuple[str, Any]]:
        """Each column of the node's row as it is now, if it has one."""
        clause, values = self._index.split(self.all[number].id)
        if not clause:
            return []
        rows = clause.find(conn, clause.table.types, values)
        return _named(clause, rows[0]) if rows else []

    def rows(self, conn: Any) -> Iterator[tuple[int, list[tuple[str, Any]]]]:
        """The same for every node, from one scan of each table."""
        rows = Rows(conn, self._index) if self._index.nodes else None
        for clause in self._index.nodes:
            assert rows
            for (node,), values in rows.read(clause, list(clause.table.types)):
                yield self.number(node), _named(clause, values)


def _named(clause: Clause, values: Iterable[Any]) -> list[tuple[str, Any]]:
    return list(zip(clause.table.types, map(cell, values), strict=True))


def _name_terms(clause: Clause) -> list[str]:
    holder = clause.options.get("properties_col")
    return clause.name_columns or ([_JSON_NAME.format(quote(holder))] if holder else [])


@functools.lru_cache(maxsize=1024)
def _labels(own: str | None, more: Any) -> tuple[str, ...]:
    """A clause's label, and those in a value of its `label_col`."""
    labels = [more]
    if isinstance(more, str) and more.lstrip().startswith("["):
        with suppress(ValueError, RecursionError):
            labels = json.loads(more)
    return tuple(dict.fromkeys(text(it) for it in [own, *labels] if it not in (None, "")))


def _folded(words: str) -> str:
    return unaccented(words).lower()
