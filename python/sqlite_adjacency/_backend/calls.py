"""What the backend's functions share."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

Scores: TypeAlias = dict[Any, Any]


def decline_unless(is_supported: bool, what: str) -> None:
    """Leave the call to NetworkX."""
    if not is_supported:
        raise NotImplementedError(f"the sqlite_adjacency backend does not take {what}")


def picked(scores: Scores, nodes: Any) -> Scores:
    """The scores of those of `nodes` that are in the graph, or of all for None."""
    try:
        return scores if nodes is None else {it: scores[it] for it in nodes if it in scores}
    except TypeError as error:
        raise NotImplementedError(f"{nodes!r} is neither a node nor a list of them") from error


def groups(labels: Mapping[Any, Any]) -> list[set[Any]]:
    """The nodes that have each label, in the order of their first members."""
    members = defaultdict(set)
    for node, label in labels.items():
        members[label].add(node)
    return list(members.values())
