"""PageRank, BFS and components over a whole graph."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import networkit
import numpy as np
from scipy.sparse import csgraph

from ..databases import COVERING_INDEXES, by_node, connect, indexed, node_id, path_of, stats, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_networkit, as_scipy
from ..workloads import workload

REACHABLE = """
    WITH RECURSIVE reached(node) AS (
        SELECT ? UNION SELECT dst FROM edges JOIN reached ON src = node
    ) SELECT count(*) FROM reached
"""


@row
def pagerank(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    theirs = as_networkit(graph, directed=True)

    def peer() -> Any:
        sinks = networkit.centrality.SinkHandling.DistributeSinks
        ranking = networkit.centrality.PageRank(theirs, 0.85, 1e-6, distributeSinks=sinks)
        ranking.norm = networkit.centrality.Norm.L1_NORM
        return ranking.run()

    with indexed(graph, ids) as db:
        sql = "SELECT max(rank) FROM graph_pagerank('g')"

        def from_the_file() -> None:
            with closing(connect(path_of(db))) as other:
                value(other, sql)

        yield Result("PageRank, new connection", graph.name, timed(from_the_file))
        ranks = by_node(db, graph, "SELECT node, rank FROM graph_pagerank('g')")
        assert np.abs(ranks - peer().scores()).sum() < 1e-5
        ours = timed(lambda: value(db, sql))
        peers = in_memory("pagerank", graph.name, {"NetworKit": peer})
        yield versus("PageRank", graph.name, ours, peers, 2.5)

        figures = stats(db)
        text = value(db, "SELECT sum(length(node)) FROM g") if ids == "text" else 0
        allowed = 10 * graph.edge_count + 50 * graph.node_count + text
        per_edge = figures["memory_bytes"] / graph.edge_count
        yield Result(
            "Memory held", graph.name, per_edge, "B/edge", target=allowed / graph.edge_count
        )
        yield Result(
            "PageRank's layout",
            graph.name,
            figures["layout_bytes"] / graph.edge_count,
            "B/edge",
            target=5,
        )

        db.execute("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
        top = "SELECT node FROM {} ORDER BY rank DESC LIMIT 10"
        expected = db.execute(top.format("pr")).fetchall()
        path = path_of(db)
        db.close()

        def top_ten(table: str) -> None:
            with closing(connect(path)) as other:
                assert other.execute(top.format(table)).fetchall() == expected

        computing = {"computing it": timed(lambda: top_ten("graph_pagerank('g')"))}
        yield versus(
            "Cached top 10, new connection", graph.name, timed(lambda: top_ten("pr")), computing, 20
        )


@row
def bfs(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    matrix, start = as_scipy(graph), node_id(graph.hub, ids)
    with indexed(graph, ids) as db:
        depths = by_node(db, graph, "SELECT node, depth FROM graph_bfs('g', ?)", start)
        assert (depths == csgraph.dijkstra(matrix, indices=graph.hub, unweighted=True)).all()
        ours = timed(lambda: value(db, "SELECT count(*) FROM graph_bfs('g', ?)", start))
        peers = {
            "SciPy": lambda: csgraph.breadth_first_order(
                matrix, graph.hub, return_predecessors=False
            )
        }
        yield versus("Full BFS", graph.name, ours, in_memory("bfs", graph.name, peers), 3)

        db.executescript(COVERING_INDEXES + "; PRAGMA cache_size = -500000")
        assert value(db, REACHABLE, start) == np.isfinite(depths).sum()
        recursive = {"recursive CTE": timed(lambda: value(db, REACHABLE, start))}
        yield versus("Full BFS", graph.name, ours, recursive, 100)


@row
def components(ids: str) -> Iterator[Result]:
    graph = workload("rmat18")
    matrix = as_scipy(graph)

    def peer() -> Any:
        return csgraph.connected_components(matrix, connection="weak")

    with indexed(graph, ids) as db:
        groups = by_node(db, graph, "SELECT node, component_id FROM graph_components('g')")
        count, labels = peer()
        assert len(set(zip(groups, labels, strict=True))) == count == groups.max() + 1
        ours = timed(lambda: value(db, "SELECT max(component_id) FROM graph_components('g')"))
        yield versus(
            "Weak components", graph.name, ours, in_memory("wcc", graph.name, {"SciPy": peer}), 5
        )
