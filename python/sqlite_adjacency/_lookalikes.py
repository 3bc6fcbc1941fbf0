"""Finding nodes that were probably meant to be one, such as `Alice`, `alice` and `Alice.`."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from ._sql import query, quote
from ._words import counted, listed, shown

_MOST_NODES = 250_000
_LONGEST_ID = 500
_MOST_NAMED = 5
_PLACEHOLDERS = {"n/a", "N/A", "#N/A", "NA", "nan", "NaN", "null", "NULL", "None", "\\N", "-", "?"}
_PLACEHOLDERS |= {"Total", "TOTAL", "total"}
_TYPOGRAPHY = str.maketrans("\u2018\u2019\u201c\u201d\u2010\u2013\u2014", "''\"\"---")
_ACCENTS = re.compile("[\u0300-\u036f]")


def unaccented(text: str) -> str:
    return text if text.isascii() else _ACCENTS.sub("", unicodedata.normalize("NFKD", text))


def _likeness(node: str) -> str:
    """What is left without case, accents, extra spaces, outer punctuation and leading zeros."""
    if not node.isascii():
        node = unaccented(node).translate(_TYPOGRAPHY)
    text = " ".join(node.casefold().split()).strip(".,;:'\" ")
    return text.lstrip("0") or "0" if text.isdigit() else text or node


def check_ids(conn: Any, graph: str, *, warnings: list[str], notes: list[str]) -> None:
    """Add a warning for each kind of doubtful ID in an index, and a note if some went unchecked."""
    table = quote("main", graph)
    if not query(conn, f"SELECT 1 FROM {table} WHERE typeof(node) = 'text' LIMIT 1"):
        return
    sql = f"SELECT iif(length(node) > ?, NULL, node) FROM {table} LIMIT ?"
    found = [node for (node,) in query(conn, sql, [_LONGEST_ID, _MOST_NODES + 1])]
    nodes = [node for node in found[:_MOST_NODES] if node is not None]
    first: dict[str, Any] = {}
    alike: dict[Any, list[Any]] = {}
    for node in nodes:
        if (earlier := first.setdefault(_likeness(str(node)), node)) is not node:
            alike.setdefault(earlier, [earlier]).append(node)

    if alike:
        groups = [" / ".join(map(shown, group[:_MOST_NAMED])) for group in alike.values()]
        warnings.append(
            f"{counted(len(alike), 'set')} of nodes with IDs that look alike, but are kept apart: "
            + listed(groups, _MOST_NAMED)
        )
    if blanks := list(map(shown, sorted(_PLACEHOLDERS.intersection(nodes)))):
        warnings.append(f"these are nodes, but may stand for a blank or a sum: {listed(blanks)}")
    if len(nodes) < len(found):
        notes.append(f"Checked only {counted(len(nodes), 'node')} for IDs that look alike.")
