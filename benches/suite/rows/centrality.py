"""Betweenness and closeness, with every edge undirected."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import networkit
import numpy as np
import rustworkx

from ..databases import by_node, indexed, value
from ..harness import Result, row, timed, versus
from ..peers import as_igraph, as_networkit, as_rustworkx
from ..workloads import Workload, workload

Peer = Callable[[], Any]


def _betweenness_peers(graph: Workload) -> dict[str, Peer]:
    """rustworkx takes no weights, and NetworKit counts each path from both of its ends."""
    for_igraph = as_igraph(graph, directed=False)
    for_networkit = as_networkit(graph, directed=False)
    weights = None if graph.weight is None else "weight"
    peers: dict[str, Peer] = {
        "igraph": lambda: for_igraph.betweenness(weights=weights),
        "NetworKit": lambda: np.divide(
            networkit.centrality.Betweenness(for_networkit).run().scores(), 2
        ),
    }
    if graph.weight is None:
        theirs = as_rustworkx(graph, directed=False)
        peers["rustworkx"] = lambda: list(
            rustworkx.betweenness_centrality(theirs, normalized=False).values()
        )
    return peers


def _closeness_peers(graph: Workload) -> dict[str, Peer]:
    for_igraph = as_igraph(graph, directed=False)
    for_networkit = as_networkit(graph, directed=False)
    weights = None if graph.weight is None else "weight"
    variant = networkit.centrality.ClosenessVariant.GENERALIZED
    return {
        "igraph": lambda: for_igraph.closeness(weights=weights),
        "NetworKit": lambda: (
            networkit.centrality.Closeness(for_networkit, True, variant).run().scores()
        ),
    }


PEERS = {"betweenness": _betweenness_peers, "closeness": _closeness_peers}


@functools.cache
def _run_peer(measure: str, graph: Workload, name: str) -> tuple[float, Any]:
    """A peer's time and its scores. Most take so long that one run has to give both."""
    peer, answers = PEERS[measure](graph)[name], []
    return timed(lambda: answers.append(peer())), answers[0]


def _compare(
    measure: str, graph: Workload, ids: str, peers: list[str], target: float | None
) -> Result:
    rows = f"FROM graph_{measure}('g') WHERE direction = 'both'"
    with indexed(graph, ids) as db:
        scores = by_node(db, graph, f"SELECT node, centrality {rows}")
        ours = timed(lambda: value(db, f"SELECT max(centrality) {rows}"))
    times = {}
    for name in peers:
        times[name], expected = _run_peer(measure, graph, name)
        assert np.allclose(scores, expected, rtol=1e-8), f"{name} disagrees"
    work = measure.capitalize() + ", weighted" * (graph.weight is not None)
    return versus(work, graph.name, ours, times, target)


@functools.cache
def _plain_grid() -> Workload:
    grid = workload("grid70")
    return Workload("grid70-plain", grid.src, grid.dst)


@row
def betweenness(ids: str) -> Iterator[Result]:
    """The other peers are slower than rustworkx here, and would triple the time of this row."""
    yield _compare("betweenness", workload("medium"), ids, ["rustworkx"], 8)


@row
def betweenness_weighted(ids: str) -> Iterator[Result]:
    yield _compare("betweenness", workload("medium-weighted"), ids, ["igraph", "NetworKit"], 1)


@row
def betweenness_grid(ids: str) -> Iterator[Result]:
    yield _compare("betweenness", _plain_grid(), ids, ["igraph", "NetworKit", "rustworkx"], 1)
    yield _compare("betweenness", workload("grid70"), ids, ["igraph", "NetworKit"], 1)


@row
def closeness(ids: str) -> Iterator[Result]:
    for graph, target in [
        (workload("medium"), 50),
        (_plain_grid(), 1.5),
        (workload("grid70"), 1.5),
    ]:
        yield _compare("closeness", graph, ids, ["igraph", "NetworKit"], target)
