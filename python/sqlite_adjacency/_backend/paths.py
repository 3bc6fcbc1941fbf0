"""NetworkX's searches, distances, paths, orders and flows."""

from __future__ import annotations

import math
from typing import Any

import networkx as nx

from .._index_graph import IndexGraph
from .calls import Scores, decline_unless

__all__ = [
    "ancestors",
    "bidirectional_shortest_path",
    "descendants",
    "descendants_at_distance",
    "dijkstra_path",
    "dijkstra_path_length",
    "has_path",
    "immediate_dominators",
    "is_directed_acyclic_graph",
    "maximum_flow_value",
    "minimum_cut_value",
    "single_source_dijkstra_path_length",
    "single_source_shortest_path_length",
    "single_target_shortest_path_length",
]


def _known(G: IndexGraph, node: Any, error: type[Exception], message: str) -> Any:
    """The ID of a node that must be in the graph."""
    if node not in G:
        raise error(message.format(node))
    return G._id(node)


def _depths(
    G: IndexGraph, start: Any, cutoff: float | None = None, *, back: bool = False
) -> Scores:
    most = None if cutoff in (None, math.inf) else max(0, math.ceil(cutoff or 0))
    direction = "reverse" if back and G.is_directed() else None
    return G._by_node("depth", "bfs", start_node=start, max_depth=most, direction=direction)


def _member(G: IndexGraph, node: Any) -> Any:
    kind = "digraph" if G.is_directed() else "graph"
    return _known(G, node, nx.NetworkXError, f"The node {{}} is not in the {kind}.")


def descendants(G: IndexGraph, source: Any) -> set[Any]:
    return set(_depths(G, _member(G, source))) - {source}


def ancestors(G: IndexGraph, source: Any) -> set[Any]:
    return set(_depths(G, _member(G, source), back=True)) - {source}


def descendants_at_distance(G: IndexGraph, source: Any, distance: int) -> set[Any]:
    start = _known(G, source, nx.NetworkXError, "The node {} is not in the graph.")
    return {node for node, depth in _depths(G, start, distance).items() if depth == distance}


def single_source_shortest_path_length(G: IndexGraph, source: Any, cutoff: Any = None) -> Scores:
    return _depths(G, _known(G, source, nx.NodeNotFound, "Source {} is not in G"), cutoff)


def single_target_shortest_path_length(G: IndexGraph, target: Any, cutoff: Any = None) -> Scores:
    return _depths(
        G, _known(G, target, nx.NodeNotFound, "Target {} is not in G"), cutoff, back=True
    )


def single_source_dijkstra_path_length(
    G: IndexGraph, source: Any, cutoff: Any = None, weight: Any = "weight"
) -> Scores:
    start = _known(G, source, nx.NodeNotFound, "Node {} not found in graph")
    most = None if cutoff == math.inf else cutoff
    distances = G._by_node("distance", "sssp", weight, start_node=start, max_distance=most)
    return {node: G._number(distance, weight) for node, distance in distances.items()}


def _path(G: IndexGraph, source: Any, target: Any, weight: Any = None) -> Scores:
    """Each node on a shortest path, with its distance. It is empty if there is none."""
    if target not in G:
        return {}
    ends = {"start_node": G._id(source), "end_node": G._id(target)}
    return G._by_node("distance", "shortest_path", weight, **ends)


def _fewest_hops(G: IndexGraph, source: Any, target: Any) -> list[Any]:
    _known(G, source, nx.NodeNotFound, "Source {} is not in G")
    _known(G, target, nx.NodeNotFound, "Target {} is not in G")
    return list(_path(G, source, target))


def has_path(G: IndexGraph, source: Any, target: Any) -> bool:
    return bool(_fewest_hops(G, source, target))


def bidirectional_shortest_path(G: IndexGraph, source: Any, target: Any) -> list[Any]:
    if not (path := _fewest_hops(G, source, target)):
        raise nx.NetworkXNoPath(f"No path between {source} and {target}.")
    return path


def dijkstra_path(G: IndexGraph, source: Any, target: Any, weight: Any = "weight") -> list[Any]:
    _known(G, source, nx.NodeNotFound, "Node {} not found in graph")
    if not (path := _path(G, source, target, weight)):
        raise nx.NetworkXNoPath(f"No path to {target}.")
    return list(path)


def dijkstra_path_length(G: IndexGraph, source: Any, target: Any, weight: Any = "weight") -> float:
    _known(G, source, nx.NodeNotFound, "Node {} not found in graph")
    if not (path := _path(G, source, target, weight)):
        raise nx.NetworkXNoPath(f"Node {target} not reachable from {source}")
    return G._number(path[target], weight)


def is_directed_acyclic_graph(G: IndexGraph) -> bool:
    if not G.is_directed():
        return False
    [(largest,)] = G._run("ifnull(max(component_size), 1)", "scc")
    return largest == 1 and not G._run("path", "cycles", max_length=1)


def immediate_dominators(G: IndexGraph, start: Any) -> Scores:
    root = _known(G, start, nx.NetworkXError, "start is not in G")
    rows = G._run("node, ifnull(dominator, node)", "dominators", start_node=root)
    dominators = dict(map(G._nodes, rows))
    # Older releases of NetworkX have the start as its own dominator.
    if start not in nx.immediate_dominators.orig_func(nx.empty_graph([start], nx.DiGraph), start):
        del dominators[start]
    return dominators


def maximum_flow_value(
    flowG: IndexGraph,
    _s: Any,
    _t: Any,
    capacity: Any = "capacity",
    flow_func: Any = None,
    **more: Any,
) -> float:
    decline_unless(
        flow_func is None and not more and not flowG.is_multigraph(), "flow_func, or multigraphs"
    )
    start, end = (_known(flowG, it, nx.NetworkXError, "node {} not in graph") for it in (_s, _t))
    if start == end:
        raise nx.NetworkXError("source and sink are the same node")
    ends = {"start_node": start, "end_node": end}
    [(flow,)] = flowG._run("total(flow * is_cut)", "max_flow", capacity, default=math.inf, **ends)
    return flowG._number(flow, capacity)


minimum_cut_value = maximum_flow_value
