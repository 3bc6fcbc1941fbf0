"""Leiden, Louvain and label propagation."""

from __future__ import annotations

import functools
import random
from collections.abc import Iterator
from typing import Any

import networkit
import numpy as np

from ..databases import by_node, indexed, node_number, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_igraph, as_networkit
from ..workloads import Workload, workload

LEAST_SHARE_OF_MODULARITY = 0.995


@functools.cache
def _igraph_modularity(graph: Workload, method: str) -> float:
    random.seed(1)
    theirs = as_igraph(graph, directed=False)
    if method == "louvain":
        return float(theirs.community_multilevel().modularity)
    return float(theirs.community_leiden("modularity", n_iterations=2).modularity)


def _compare(method: str, graph: Workload, ids: str, peer: Any, target: float) -> Iterator[Result]:
    sql = f"SELECT max(modularity) FROM graph_{method}('g')"
    with indexed(graph, ids) as db:
        groups = by_node(db, graph, f"SELECT node, community_id FROM graph_{method}('g')")
        modularity, ours = value(db, sql), timed(lambda: value(db, sql))
    recomputed = as_igraph(graph, directed=False).modularity(groups.astype(int).tolist())
    assert abs(modularity - recomputed) < 1e-9

    theirs, work = as_networkit(graph, directed=False), method.capitalize()
    peers = in_memory(method, graph.name, {"NetworKit": lambda: peer(theirs).run()})
    yield versus(work, graph.name, ours, peers, target)
    standard = _igraph_modularity(graph, method)
    yield Result(
        f"{work}, modularity short of igraph's",
        graph.name,
        100 * (1 - modularity / standard),
        "%",
        target=100 * (1 - LEAST_SHARE_OF_MODULARITY),
        note=f"{modularity:.4f} against {standard:.4f}",
    )


@row
def leiden(ids: str) -> Iterator[Result]:
    for name in ("groups", "large"):
        yield from _compare("leiden", workload(name), ids, networkit.community.ParallelLeiden, 2)


@row
def louvain(ids: str) -> Iterator[Result]:
    yield from _compare("louvain", workload("groups"), ids, networkit.community.PLM, 1.5)


def _propagate(graph: Workload, steps: int) -> Any:
    """Graphalytics' CDLP, by sorting every vote."""
    n = graph.node_count
    voters, nodes = np.append(graph.src, graph.dst), np.append(graph.dst, graph.src)
    labels = np.arange(n)
    for _ in range(steps):
        ballots, votes = np.unique(nodes * n + labels[voters], return_counts=True)
        firsts = np.flatnonzero(np.diff(ballots // n, prepend=-1))
        labels = n - 1 - np.maximum.reduceat(votes * n + (n - 1 - ballots % n), firsts) % n
    return labels


@row
def label_propagation(ids: str) -> Iterator[Result]:
    """No peer has the synchronous rule, so NetworKit's own runs for as many steps at most."""
    graph = workload("groups")
    theirs = as_networkit(graph, directed=False)
    with indexed(graph, ids) as db:
        # Ties go to the smallest ID, so the reference numbers the nodes in ID order.
        nodes = [node_number(node) for (node,) in db.execute("SELECT node FROM g ORDER BY node")]
        places = np.argsort(nodes)
        expected = _propagate(Workload(graph.name, places[graph.src], places[graph.dst]), 10)
        found = db.execute("SELECT label FROM graph_label_propagation('g') ORDER BY node")
        assert [places[node_number(label)] for (label,) in found] == expected.tolist()
        ours = timed(lambda: value(db, "SELECT count(label) FROM graph_label_propagation('g')"))
    peers = {"NetworKit": lambda: networkit.community.PLP(theirs, maxIterations=10).run()}
    yield versus("Label propagation", graph.name, ours, in_memory("lp", graph.name, peers), 1.5)
