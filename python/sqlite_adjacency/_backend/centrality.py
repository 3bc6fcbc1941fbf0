"""NetworkX's scores for nodes and edges."""

from __future__ import annotations

import json
import numbers
from typing import Any

import networkx as nx

from .._index import ids_as_json
from .._index_graph import IndexGraph
from .calls import Scores, decline_unless, picked

__all__ = [
    "betweenness_centrality",
    "closeness_centrality",
    "degree_centrality",
    "edge_betweenness_centrality",
    "eigenvector_centrality",
    "harmonic_centrality",
    "in_degree_centrality",
    "katz_centrality",
    "out_degree_centrality",
    "pagerank",
]


def pagerank(
    G: IndexGraph,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = 100,
    tol: float = 1e-6,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
) -> Scores:
    decline_unless(nstart is None and dangling is None, "nstart and dangling")
    if not (count := len(G)):
        return {}
    restarts = None
    if personalization is not None:
        weights = {G._id(node): float(it) for node, it in personalization.items() if node in G}
        if not any(weights.values()):
            raise ZeroDivisionError
        is_uniform = set(weights.values()) == {1}
        decline_unless(is_uniform or bytes not in set(map(type, weights)), "weights for BLOB IDs")
        restarts = ids_as_json(weights) if is_uniform else json.dumps(weights)
    given = {"damping": alpha, "personalization": restarts, "tolerance": tol * count}
    return _iterate(G, "rank", "pagerank", weight, max_iter, **given)


def eigenvector_centrality(
    G: IndexGraph, max_iter: int = 100, tol: float = 1e-6, nstart: Any = None, weight: Any = None
) -> Scores:
    if not len(G):
        raise nx.NetworkXPointlessConcept("cannot compute centrality for the null graph")
    decline_unless(nstart is None, "nstart")
    # On any other graph the answer depends on the method.
    [(components,)] = G._run("max(component_id) + 1", "scc")
    decline_unless(components == 1, "a graph that is not strongly connected")
    return _iterate(G, "centrality", "eigenvector", weight, max_iter, tolerance=tol)


def katz_centrality(
    G: IndexGraph,
    alpha: float = 0.1,
    beta: Any = 1.0,
    max_iter: int = 1000,
    tol: float = 1e-6,
    nstart: Any = None,
    normalized: bool = True,
    weight: Any = None,
) -> Scores:
    decline_unless(
        nstart is None and isinstance(beta, numbers.Real), "nstart, or a beta for each node"
    )
    if not len(G):
        return {}
    given = {"alpha": alpha, "beta": beta, "normalized": bool(normalized), "tolerance": tol}
    return _iterate(G, "centrality", "katz", weight, max_iter, **given)


def _iterate(
    G: IndexGraph, column: str, function: str, weight: Any, most: int, **given: Any
) -> Scores:
    if most < 1:
        raise nx.PowerIterationFailedConvergence(most)
    try:
        return G._by_node(column, function, weight, max_iterations=most, **given)
    except NotImplementedError as error:
        if "converge" in str(error):
            raise nx.PowerIterationFailedConvergence(most) from error
        raise


def degree_centrality(G: IndexGraph) -> Scores:
    return G._by_node("centrality", "degree", normalized=1)


def in_degree_centrality(G: IndexGraph) -> Scores:
    return G._by_node("centrality", "degree", normalized=1, direction="reverse")


def out_degree_centrality(G: IndexGraph) -> Scores:
    return G._by_node("centrality", "degree", normalized=1, direction="forward")


def betweenness_centrality(
    G: IndexGraph,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    endpoints: bool = False,
    seed: Any = None,
) -> Scores:
    decline_unless(k is None and not endpoints, "k and endpoints")
    return G._by_node("centrality", "betweenness", weight, normalized=bool(normalized))


def edge_betweenness_centrality(
    G: IndexGraph,
    k: int | None = None,
    normalized: bool = True,
    weight: Any = None,
    seed: Any = None,
) -> Scores:
    decline_unless(k is None and not G.is_multigraph(), "k, and multigraphs")
    rows = G._run("src, dst, centrality", "edge_betweenness", weight, normalized=bool(normalized))
    return {tuple(G._nodes(ends)): score for *ends, score in rows}


def closeness_centrality(
    G: IndexGraph, u: Any = None, distance: Any = None, wf_improved: bool = True
) -> Any:
    decline_unless(u is None, "one node's closeness")
    return G._by_node(
        "centrality", "closeness", distance, normalized=bool(wf_improved), **_inward(G)
    )


def harmonic_centrality(
    G: IndexGraph, nbunch: Any = None, distance: Any = None, sources: Any = None
) -> Scores:
    decline_unless(sources is None, "sources")
    scores = G._by_node("harmonic", "closeness", distance, **_inward(G))
    return {nbunch: scores[nbunch]} if nbunch in G else picked(scores, nbunch)


def _inward(G: IndexGraph) -> dict[str, Any]:
    return {"direction": "reverse" if G.is_directed() else None}
