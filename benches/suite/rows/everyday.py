"""Small and real graphs, and searches that start from any node.

A search's rows are sorted by depth or distance, so `max` of that reads one, and `sum` reads all.
"""

from __future__ import annotations

import random
import statistics
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any

import networkit
import numpy as np
import rustworkx
from scipy.sparse import csgraph

from ..databases import by_node, indexed, node_id, node_number, value
from ..harness import Result, once, row, timed_in_turns
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import Workload, real_graphs, workload
from .communities import LEAST_SHARE_OF_MODULARITY
from .paths import ordinary_nodes

Work = Callable[[], object]

#: A turn lasts this long, so that most of it is clear of the other side's threads, which spin.
MILLISECONDS_PER_TURN = 15
#: One run's modularity differs from the next one's by about as much as the shortfall allowed.
SEEDS = range(8)


def _turn(work: Work) -> float:
    times = [once(work)]
    while sum(times) < MILLISECONDS_PER_TURN:
        times.append(once(work))
    return statistics.median(times)


def _race(
    work: str,
    graph: Workload,
    ours: Work,
    peers: Mapping[str, Work],
    target: float | None,
    calls: int = 1,
) -> Result:
    """Finds the fastest peer, and times it in turns with ours. Each run makes this many `calls`."""
    times = {name: min(_turn(peer) for _ in range(4)) for name, peer in peers.items()}
    fastest = min(times, key=times.__getitem__)
    our_time, times[fastest] = timed_in_turns(partial(_turn, ours), partial(_turn, peers[fastest]))
    each = {name: time / calls for name, time in times.items()}
    return Result(work, graph.name, our_time / calls, "ms", fastest, each, target)


def _small_graphs() -> Iterator[Workload]:
    return chain(real_graphs(), [workload("dense")])


def _weights(graph: Workload) -> str | None:
    """What igraph calls them."""
    return None if graph.weight is None else "weight"


def _pagerank(graph: Workload, ids: str) -> Result:
    """Those that iterate stop at a change of 1e-6 in L1. igraph has no such setting."""
    ig, nk = as_igraph(graph, directed=graph.directed), as_networkit(graph, directed=graph.directed)

    def with_networkit() -> Any:
        sinks = networkit.centrality.SinkHandling.DistributeSinks
        ranking = networkit.centrality.PageRank(nk, 0.85, 1e-6, distributeSinks=sinks)
        ranking.norm = networkit.centrality.Norm.L1_NORM
        return ranking.run()

    peers: dict[str, Work] = {
        "NetworKit": with_networkit,
        "igraph": lambda: ig.pagerank(weights=_weights(graph)),
    }
    if graph.directed:
        rx, weigh = as_rustworkx(graph, directed=True), None if graph.weight is None else float
        each_node = 1e-6 / graph.node_count
        peers["rustworkx"] = lambda: rustworkx.pagerank(rx, weight_fn=weigh, tol=each_node)

    with indexed(graph, ids) as db:
        ranks = by_node(db, graph, "SELECT node, rank FROM graph_pagerank('g')")
        assert np.abs(ranks - ig.pagerank(weights=_weights(graph))).sum() < 1e-5
        assert np.abs(ranks - with_networkit().scores()).sum() < 1e-5
        ours = partial(value, db, "SELECT max(rank) FROM graph_pagerank('g')")
        return _race("PageRank", graph, ours, peers, 2)


@row
def real_pagerank(ids: str) -> Iterator[Result]:
    return (_pagerank(graph, ids) for graph in _small_graphs())


def _leiden(graph: Workload, ids: str) -> Iterator[Result]:
    ig, nk = as_igraph(graph, directed=False), as_networkit(graph, directed=False)
    modularity = partial(ig.modularity, weights=_weights(graph))
    peers: dict[str, Callable[[], Any]] = {
        "NetworKit": lambda: networkit.community.ParallelLeiden(nk).run(),
        "igraph": lambda: ig.community_leiden("modularity", _weights(graph), n_iterations=2),
    }
    with indexed(graph, ids) as db:
        sql = "SELECT max(modularity) FROM graph_leiden('g')"
        groups = by_node(db, graph, "SELECT node, community_id FROM graph_leiden('g')")
        assert abs(value(db, sql) - modularity(groups.astype(int).tolist())) < 1e-9
        result = _race("Leiden", graph, partial(value, db, sql), peers, 2)
        ours = statistics.mean(value(db, f"{sql} WHERE seed = ?", seed) for seed in SEEDS)
    yield result

    def theirs(seed: int) -> float:
        random.seed(seed)
        networkit.setSeed(seed, useThreadId=True)
        if result.peer == "igraph":
            return float(modularity(peers["igraph"]()))
        return float(modularity(peers["NetworKit"]().getPartition().getVector()))

    standard = statistics.mean(map(theirs, SEEDS))
    yield Result(
        "Leiden, modularity short of the peer's",
        graph.name,
        100 * (1 - ours / standard),
        "%",
        target=100 * (1 - LEAST_SHARE_OF_MODULARITY),
        note=f"{ours:.4f} against {standard:.4f}",
    )


@row
def real_leiden(ids: str) -> Iterator[Result]:
    return chain.from_iterable(_leiden(graph, ids) for graph in _small_graphs())


def _routes(graph: Workload, ids: str) -> Iterator[Result]:
    matrix = as_scipy(graph)
    ig, nk, rx = (build(graph, directed=True) for build in (as_igraph, as_networkit, as_rustworkx))
    pairs = np.random.default_rng(1).integers(graph.node_count, size=(20, 2)).tolist()
    sources = [source for source, _ in pairs[:5]]

    def from_each(search: Callable[[int], Any]) -> Work:
        return lambda: [search(source) for source in sources]

    def for_each_pair(search: Callable[[int, int], Any]) -> Callable[[], list[Any]]:
        return lambda: [search(a, b) for a, b in pairs]

    with indexed(graph, ids) as db:

        def length(a: int, b: int) -> Any:
            sql = "SELECT max(distance) FROM graph_shortest_path('g', ?, ?)"
            return value(db, sql, node_id(a, ids), node_id(b, ids))

        def reading(aggregate: str) -> Work:
            sql = f"SELECT {aggregate} FROM graph_sssp('g', ?)"
            return from_each(lambda source: value(db, sql, node_id(source, ids)))

        expected = [csgraph.dijkstra(matrix, indices=a)[b] for a, b in pairs]
        assert np.allclose(for_each_pair(length)(), expected, rtol=1e-12)
        peers: dict[str, Work] = {
            "SciPy": for_each_pair(lambda a, _: csgraph.dijkstra(matrix, indices=a)),
            "igraph": for_each_pair(lambda a, b: ig.get_shortest_path(a, b, weights="weight")),
            "NetworKit": for_each_pair(
                lambda a, b: networkit.distance.BidirectionalDijkstra(nk, a, b).run().getDistance()
            ),
            "rustworkx": for_each_pair(
                lambda a, b: rustworkx.dijkstra_shortest_path_lengths(rx, a, float, b)
            ),
        }
        yield _race("Weighted path", graph, for_each_pair(length), peers, 2, len(pairs))

        for source in sources:
            tree, start = "FROM graph_sssp('g', ?)", node_id(source, ids)
            distances = by_node(db, graph, f"SELECT node, distance {tree}", start)
            assert np.allclose(distances, csgraph.dijkstra(matrix, indices=source), rtol=1e-12)
            steps = db.execute(f"SELECT parent, node {tree} WHERE parent NOTNULL", (start,))
            parents, nodes = np.array([list(map(node_number, step)) for step in steps]).T
            assert len(nodes) == np.isfinite(distances).sum() - 1
            assert (distances[parents] + matrix[parents, nodes] == distances[nodes]).all()
        peers = {
            "SciPy": from_each(lambda a: csgraph.dijkstra(matrix, indices=a)),
            "igraph": from_each(lambda a: ig.distances(a, weights="weight")),
            "NetworKit": from_each(lambda a: networkit.distance.Dijkstra(nk, a, False).run()),
            "rustworkx": from_each(
                lambda a: rustworkx.dijkstra_shortest_path_lengths(rx, a, float)
            ),
        }
        yield _race("Weighted SSSP", graph, reading("sum(distance)"), peers, 2, len(sources))
        work = "Weighted SSSP, the greatest distance"
        yield _race(work, graph, reading("max(distance)"), peers, 2, len(sources))

        peers = {
            "SciPy": from_each(lambda a: csgraph.dijkstra(matrix, True, a, True)),
            "NetworKit": from_each(lambda a: networkit.distance.Dijkstra(nk, a, True).run()),
        }
        work = "Weighted SSSP, with parents"
        yield _race(work, graph, reading("max(parent)"), peers, None, len(sources))


@row
def roads(ids: str) -> Iterator[Result]:
    return chain.from_iterable(_routes(graph, ids) for graph in real_graphs("chicago-roads"))


@row
def bfs_depths(ids: str) -> Iterator[Result]:
    """SciPy gives the order alone, and no depths."""
    graph = workload("rmat18")
    matrix, nodes = as_scipy(graph), ordinary_nodes(graph, 5)
    starts = [node_id(node, ids) for node in nodes]
    search = partial(csgraph.breadth_first_order, matrix, return_predecessors=False)
    peers = {"SciPy": lambda: [search(node) for node in nodes]}
    with indexed(graph, ids) as db:
        for node, start in zip(nodes, starts, strict=True):
            depths = by_node(db, graph, "SELECT node, depth FROM graph_bfs('g', ?)", start)
            assert (depths == csgraph.dijkstra(matrix, indices=node, unweighted=True)).all()
            assert np.isfinite(depths).sum() > graph.node_count / 2

        def reading(aggregate: str) -> Work:
            sql = f"SELECT {aggregate} FROM graph_bfs('g', ?)"
            return lambda: [value(db, sql, start) for start in starts]

        for what, aggregate in [
            ("every depth", "sum(depth)"),
            ("the greatest depth", "max(depth)"),
        ]:
            yield _race(f"Full BFS, {what}", graph, reading(aggregate), peers, 4, len(nodes))
