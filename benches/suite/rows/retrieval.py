"""What is near a node or like it, and communities within communities."""

from __future__ import annotations

import functools
import statistics
from collections.abc import Iterator
from typing import Any

import graspologic_native
import networkit
import numpy as np

from ..databases import by_node, loaded, node_id, value
from ..harness import Result, in_memory, once, row, timed, versus
from ..peers import as_igraph, as_networkit, as_scipy
from ..workloads import Workload, real_graphs, simple, workload

K = 10
#: Ranks that are closer than the local search's `epsilon` are a tie.
TIE = 1e-5


def _some_nodes(graph: Workload, count: int) -> list[int]:
    """Nodes with an edge out, drawn at random."""
    nodes = np.flatnonzero(graph.out_degrees)
    return [int(it) for it in np.random.default_rng(8).choice(nodes, count, replace=False)]


def _local_pagerank(
    graph: Workload, db: Any, starts: list[Any], direction: str
) -> Iterator[Result]:
    """The whole PageRank that is timed is the plain one, which is the quicker."""

    def leaders(call: str, count: int) -> list[dict[Any, float]]:
        sql = f"SELECT node, rank FROM {call} AND direction = ? ORDER BY rank DESC LIMIT {count}"
        return [dict(db.execute(sql, (start, direction))) for start in starts]

    local = functools.partial(leaders, "graph_local_pagerank('g') WHERE start_node = ?", K)
    whole = "SELECT max(rank) FROM graph_pagerank('g') WHERE direction = ?"
    peers = {"graph_pagerank": timed(lambda: value(db, whole, direction))}
    work = f"Local PageRank, {direction}"
    yield versus(work, graph.name, timed(local) / len(starts), peers, 30)

    same, as_good = [], []
    exact = leaders("graph_pagerank('g') WHERE personalization = json_array(?)", 100 * K)
    for found, ranks in zip(local(), exact, strict=True):
        top = list(ranks)[:K]
        same.append(len(found.keys() & top))
        as_good.append(sum(ranks.get(node, 0) > ranks[top[-1]] - TIE for node in found))
    note = f"{K - min(same)} if ties count, and then {K - statistics.mean(same):.1f} on average"
    yield Result(f"{work}, most misses", graph.name, K - min(as_good), "nodes", target=1, note=note)


@row
def local_pagerank(ids: str) -> Iterator[Result]:
    graph = workload("five-million")
    starts = [node_id(node, ids) for node in _some_nodes(graph, 10)]
    with loaded(graph, ids) as db:
        for direction in ("forward", "both"):
            yield from _local_pagerank(graph, db, starts, direction)


def _ego(graph: Workload, ids: str) -> Result:
    """NetworKit has no such search, so it is given the nodes."""
    starts = _some_nodes(graph, 20)
    for_igraph, for_networkit = (made(graph, directed=False) for made in (as_igraph, as_networkit))
    around = for_igraph.neighborhood(starts, 2)
    peers = {
        "igraph": lambda: [for_igraph.subgraph(it) for it in for_igraph.neighborhood(starts, 2)],
        "NetworKit": lambda: [
            networkit.graphtools.subgraphFromNodes(for_networkit, it, compact=True) for it in around
        ],
    }
    sql = "SELECT count(dst) FROM graph_ego('g', ?, 2) WHERE direction = 'both'"
    with loaded(graph, ids) as db:

        def sizes() -> list[int]:
            return [value(db, sql, node_id(start, ids)) for start in starts]

        assert sizes() == [it.ecount() for it in peers["igraph"]()]
        ours = timed(sizes)
    work = f"Ego graphs of 2 hops, {len(starts)} nodes"
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


@row
def ego(ids: str) -> Iterator[Result]:
    return (_ego(graph, ids) for graph in (workload("large"), *real_graphs("wiki-vote")))


def _jaccard(matrix: Any, nodes: Any) -> Any:
    """A row of scores for each of `nodes`, by a sparse product."""
    shared, degrees = (matrix[nodes] @ matrix).tocoo(), np.diff(matrix.indptr)
    own = nodes[shared.row]
    shared.data *= (own != shared.col) / (degrees[own] + degrees[shared.col] - shared.data)
    return shared


def _similarity(graph: Workload, ids: str, starts: list[int] | None) -> Iterator[Result]:
    """The peers only score pairs, which they are given, and need not keep the best.

    SciPy has no such function. Its sparse product makes a quick one, which is shown with no target.
    """
    matrix = as_scipy(graph) + as_scipy(graph).T
    batches = [np.arange(graph.node_count)] if starts is None else [np.array([n]) for n in starts]
    scores = [_jaccard(matrix, nodes) for nodes in batches]
    ends = [(nodes[it.row], it.col) for nodes, it in zip(batches, scores, strict=True)]
    lists = [list(zip(own.tolist(), other.tolist(), strict=True)) for own, other in ends]
    if starts is None:
        lists = [[(a, b) for a, b in lists[0] if a < b]]
    for_igraph = as_igraph(graph, directed=False)
    index = networkit.linkprediction.JaccardIndex(as_networkit(graph, directed=False))
    peers = {
        "SciPy": lambda: [_jaccard(matrix, nodes) for nodes in batches],
        "igraph": lambda: [for_igraph.similarity_jaccard(pairs=it, loops=False) for it in lists],
        "NetworKit": lambda: [index.runOn(pairs) for pairs in lists],
    }
    sql = f"SELECT total(score) FROM graph_similarity('g') WHERE direction = 'both' AND k = {K}"
    with loaded(graph, ids) as db:

        def total() -> float:
            if starts is None:
                return float(value(db, sql))
            return sum(value(db, f"{sql} AND start_node = ?", node_id(n, ids)) for n in starts)

        rows = (row for it in scores for row in np.split(it.data, it.tocsr().indptr[1:-1]))
        assert np.isclose(total(), sum(np.sort(row)[-K:].sum() for row in rows))
        ours = timed(total)
    work = f"Most similar, {f'{len(starts)} nodes' if starts else 'every node'}"
    times = in_memory(work, graph.name, peers)
    product = {"SciPy's product": times.pop("SciPy")}
    yield versus(work, graph.name, ours, times, 2)
    yield versus(work, graph.name, ours, product, None)


@row
def similarity(ids: str) -> Iterator[Result]:
    for graph in map(simple, (workload("medium"), *real_graphs("gnutella"))):
        yield from _similarity(graph, ids, None)
    for graph in map(simple, (workload("large"), *real_graphs("wiki-vote"))):
        yield from _similarity(graph, ids, _some_nodes(graph, 20))


@functools.cache
def _graspologic(graph: Workload) -> tuple[float, float]:
    """The time that graspologic-native takes, and the modularity of its top level.

    It keeps no graph, and takes a list of edges with text IDs. It splits a community that reaches
    its `max_cluster_size`, where ours splits one that passes it.
    """
    pairs, counts = np.unique(np.sort([graph.src, graph.dst], axis=0), axis=1, return_counts=True)
    edges = list(zip(*pairs.astype(str).tolist(), counts.astype(float).tolist(), strict=True))
    rows: list[Any] = []
    split = functools.partial(graspologic_native.hierarchical_leiden, max_cluster_size=11, seed=1)
    time = once(lambda: rows.extend(split(edges)))
    top = sorted((int(it.node), it.cluster) for it in rows if it.level == 0)
    return time, as_igraph(graph, directed=False).modularity([cluster for _, cluster in top])


@row
def hierarchical_leiden(ids: str) -> Iterator[Result]:
    graph, call = workload("groups"), "graph_hierarchical_leiden('g')"
    with loaded(graph, ids) as db:
        top = by_node(db, graph, f"SELECT node, community_id FROM {call} WHERE level = 0")
        assert value(db, f"SELECT sum(is_final) FROM {call}") == graph.node_count
        ours = timed(lambda: value(db, f"SELECT max(community_id) FROM {call}"))
    theirs, standard = _graspologic(graph)
    yield versus("Hierarchical Leiden", graph.name, ours, {"graspologic-native": theirs}, 3)
    found = as_igraph(graph, directed=False).modularity(top.astype(int).tolist())
    work, note = "Its top level's modularity, short by", f"{found:.4f} against {standard:.4f}"
    yield Result(work, graph.name, 100 * (1 - found / standard), "%", target=0.1, note=note)
