"""The NetworkX backend. NetworkX finds this module by its entry point, and its functions by name.

Each has NetworkX's signature, and gives its answer or raises its exception. One that cannot, for
the arguments given, declines by raising `NotImplementedError`.
"""

from __future__ import annotations

from typing import Any

from .._index_graph import IndexGraph
from .centrality import *  # noqa: F403
from .converted import ConvertedGraph
from .paths import *  # noqa: F403
from .structure import *  # noqa: F403


def convert_from_nx(graph: Any, **_attributes: Any) -> ConvertedGraph:
    """Attributes are read when a function first asks for them."""
    return ConvertedGraph(graph)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    """A graph of ours as NetworkX's own. Any other result is plain Python already."""
    return result.to_networkx() if isinstance(result, IndexGraph) else result
