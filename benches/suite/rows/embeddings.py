"""node2vec and the layout, with how good their answers are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csgraph
from scipy.stats import mannwhitneyu

from .. import slow_peers
from ..databases import loaded, node_number
from ..harness import Result, once, row, versus
from ..peers import as_scipy
from ..workloads import Workload, real_graphs, workload

#: Another seed moves either side's score by about this much.
AUC_NOISE = 0.005


def _hold_out(graph: Workload) -> tuple[Workload, Any, Any]:
    """The graph without a tenth of its edges, those edges, and as many pairs that are no edge."""
    rng, edges = np.random.default_rng(5), np.column_stack([graph.src, graph.dst])
    is_held = rng.random(len(edges)) < 0.1
    # Every node must keep an edge, to get a vector.
    is_held &= np.isin(edges, edges[~is_held]).all(axis=1)
    pairs = rng.integers(graph.node_count, size=(is_held.sum(), 2))
    key = [graph.node_count, 1]
    is_absent = ~np.isin(np.sort(pairs) @ key, np.sort(edges) @ key) & (np.ptp(pairs, axis=1) > 0)
    return Workload(f"{graph.name}-90", *edges[~is_held].T), edges[is_held], pairs[is_absent]


def _auc(vectors: Any, held: Any, absent: Any) -> float:
    """The chance that a held-out edge outscores a pair that is no edge.

    A pair's score is a linear function of the product of its vectors, as in node2vec's paper. Half
    of the pairs fit that function, and the others test it.
    """
    pairs, is_edge = np.vstack([held, absent]), np.arange(len(held) + len(absent)) < len(held)
    features = np.column_stack([vectors[pairs].prod(axis=1), np.ones(len(pairs))])
    factors = np.linalg.lstsq(features[::2], is_edge[::2].astype(float))[0]
    return _chance_of_outscoring(features[1::2] @ factors, is_edge[1::2])


def _cosine_auc(vectors: Any, held: Any, absent: Any) -> float:
    """The same, where a pair's score is the cosine of its vectors."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    scores = units[np.vstack([held, absent])].prod(axis=1).sum(axis=1)
    return _chance_of_outscoring(scores, np.arange(len(scores)) < len(held))


def _chance_of_outscoring(scores: Any, is_edge: Any) -> float:
    wins = mannwhitneyu(scores[is_edge], scores[~is_edge]).statistic
    return float(wins / (is_edge.sum() * (~is_edge).sum()))


def _one_run(graph: Workload, ids: str, call: str) -> tuple[float, list[Any]]:
    """The time of one call, with fetching its rows, and those rows without their nodes."""
    rows: list[Any] = []
    with loaded(graph, ids) as db:
        time = once(lambda: rows.extend(db.execute(f"SELECT * FROM {call}")))
    return time, [row[1:] for row in sorted(rows, key=lambda row: node_number(row[0]))]


@row
def node2vec(ids: str) -> Iterator[Result]:
    """Large has little to predict from, so a real graph tests the vectors too."""
    for whole in (*real_graphs("hep-th"), workload("large")):
        graph, held, absent = _hold_out(whole)
        peer_time, theirs = slow_peers.pecanpy(graph)
        time, rows = _one_run(graph, ids, "graph_node2vec('g') WHERE direction = 'both'")
        ours = np.array([np.frombuffer(blob, "<f4") for (blob,) in rows])
        yield versus("node2vec", graph.name, time, {"PecanPy": peer_time}, 2)
        for name, auc in {"fitted": _auc, "cosine": _cosine_auc}.items():
            found, standard = auc(ours, held, absent), auc(theirs, held, absent)
            work, note = f"node2vec, {name} AUC short by", f"{found:.4f} against {standard:.4f}"
            yield Result(work, graph.name, standard - found, "", target=AUC_NOISE, note=note)


def _faithfulness(graph: Workload, points: Any) -> float:
    """How well distances in a drawing correlate with those in the graph, from 20 nodes to all."""
    hops = csgraph.dijkstra(as_scipy(graph), directed=False, indices=range(20), unweighted=True)
    distances = np.linalg.norm(points[:20, None] - points, axis=2)
    return float(np.corrcoef(hops.ravel(), distances.ravel())[0, 1])


@row
def layout(ids: str) -> Iterator[Result]:
    for graph in (*real_graphs("power-grid"), workload("large")):
        peer_time, theirs = slow_peers.drl(graph)
        time, rows = _one_run(graph, ids, "graph_layout('g')")
        yield versus("Layout", graph.name, time, {"igraph's DrL": peer_time}, 10)
        found, standard = _faithfulness(graph, np.array(rows)), _faithfulness(graph, theirs)
        work, note = "Layout, faithfulness short by", f"{found:.3f} against {standard:.3f}"
        yield Result(work, graph.name, standard - found, "", target=0, note=note)
