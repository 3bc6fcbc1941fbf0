"""NetworkX's components, triangles, cores, cuts and communities."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import networkx as nx

from .._index_graph import IndexGraph
from .calls import Scores, decline_unless, groups, picked

__all__ = [
    "articulation_points",
    "average_clustering",
    "bridges",
    "clustering",
    "connected_components",
    "core_number",
    "is_connected",
    "is_strongly_connected",
    "is_weakly_connected",
    "leiden_communities",
    "louvain_communities",
    "node_connected_component",
    "number_connected_components",
    "number_strongly_connected_components",
    "number_weakly_connected_components",
    "strongly_connected_components",
    "triangles",
    "weakly_connected_components",
]


def connected_components(G: IndexGraph) -> Iterator[set[Any]]:
    return iter(groups(G._by_node("component_id", "components")))


def strongly_connected_components(G: IndexGraph) -> Iterator[set[Any]]:
    """As in NetworkX, each comes before those that lead to it."""
    return iter(groups(G._by_node("component_id", "toposort", cycles="group"))[::-1])


def number_connected_components(G: IndexGraph) -> int:
    return _count(G, "components")


def number_strongly_connected_components(G: IndexGraph) -> int:
    return _count(G, "scc")


def is_connected(G: IndexGraph) -> bool:
    return _is_one(_count(G, "components"))


def is_strongly_connected(G: IndexGraph) -> bool:
    return _is_one(_count(G, "scc"))


weakly_connected_components = connected_components
number_weakly_connected_components = number_connected_components
is_weakly_connected = is_connected


def _count(G: IndexGraph, function: str) -> int:
    return int(G._run("ifnull(max(component_id) + 1, 0)", function)[0][0])


def _is_one(components: int) -> bool:
    if not components:
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    return components == 1


def node_connected_component(G: IndexGraph, n: Any) -> set[Any]:
    if n not in G:
        raise KeyError(n)
    return set(G._by_node("depth", "bfs", start_node=G._id(n)))


def triangles(G: IndexGraph, nodes: Any = None) -> Any:
    decline_unless(not G.is_multigraph(), "multigraphs")
    counts = G._by_node("triangles", "triangles")
    return counts[nodes] if nodes in G else picked(counts, nodes)


def clustering(G: IndexGraph, nodes: Any = None, weight: Any = None) -> Any:
    is_plain = weight is None and not (G.is_directed() or G.is_multigraph())
    decline_unless(is_plain, "weights, directed graphs or multigraphs for clustering")
    coefficients = G._by_node("clustering", "triangles")
    return coefficients[nodes] if nodes in G else picked(coefficients, nodes)


def average_clustering(
    G: IndexGraph, nodes: Any = None, weight: Any = None, count_zeros: bool = True
) -> float:
    decline_unless(nodes not in G, "a single node")
    values = [it for it in clustering(G, nodes, weight).values() if count_zeros or it]
    return float(sum(values) / len(values))


def core_number(G: IndexGraph) -> Scores:
    if G._run("path", "cycles", max_length=1):
        raise nx.NetworkXNotImplemented("Input graph has self loops which is not permitted")
    decline_unless(not G.is_directed(), "directed graphs for cores")
    return G._by_node("core", "kcore")


def bridges(G: IndexGraph, root: Any = None) -> Iterator[tuple[Any, ...]]:
    decline_unless(root is None, "root")
    return iter([tuple(G._nodes(ends)) for ends in G._run("src, dst", "bridges")])


def articulation_points(G: IndexGraph) -> Iterator[Any]:
    return iter(G._by_node("1", "articulation_points"))


def louvain_communities(
    G: IndexGraph,
    weight: Any = "weight",
    resolution: float = 1,
    threshold: float = 1e-7,
    max_level: int | None = None,
    seed: Any = None,
) -> list[set[Any]]:
    decline_unless(threshold == 1e-7 and not G.is_directed(), "threshold, or directed graphs")
    # A seed stands for the very partition that NetworkX finds with it.
    decline_unless(seed is nx.utils.create_py_random_state(None), "a seed for Louvain")
    return _communities(G, "louvain", weight, resolution, max_level, seed)


def leiden_communities(
    G: IndexGraph,
    weight: Any = "weight",
    resolution: float = 1,
    max_level: int | None = None,
    seed: Any = None,
) -> list[set[Any]]:
    return _communities(G, "leiden", weight, resolution, max_level, seed)


def _communities(
    G: IndexGraph, function: str, weight: Any, resolution: float, max_level: int | None, rng: Any
) -> list[set[Any]]:
    if max_level is not None and max_level <= 0:
        raise ValueError("max_level argument must be a positive integer or None")
    decline_unless(max_level is None, "max_level")
    given = {"resolution": resolution, "seed": rng.randrange(2**31)}
    return groups(G._by_node("community_id", function, weight, **given))
