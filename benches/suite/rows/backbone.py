"""Cuts, spanning trees, dominators, dependency order and flow."""

from __future__ import annotations

import dataclasses
import sqlite3
from collections.abc import Iterator
from typing import Any

import networkit
import numpy as np
import rustworkx
from scipy.sparse import csgraph

from ..databases import loaded, node_id, node_number, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import Workload, real_graphs, simple, workload

#: On large it takes minutes, and over 200 times as long as SciPy.
MOST_EDGES_FOR_NETWORKIT_S_FLOW = 100_000


def _nodes(db: sqlite3.Connection, sql: str) -> set[tuple[int, ...]]:
    """The rows of a query whose columns are all nodes."""
    return {tuple(map(node_number, nodes)) for nodes in db.execute(sql)}


def _compare(
    work: str, graph: Workload, db: sqlite3.Connection, sql: str, peers: dict[str, Any]
) -> Result:
    ours = timed(lambda: value(db, sql))
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


def _cuts(graph: Workload, ids: str) -> Iterator[Result]:
    for_igraph = as_igraph(graph, directed=False)
    for_rustworkx = as_rustworkx(graph, directed=False)
    with loaded(graph, ids) as db:
        found = _nodes(db, "SELECT * FROM graph_bridges('g')")
        expected = {frozenset(for_igraph.es[edge].tuple) for edge in for_igraph.bridges()}
        assert set(map(frozenset, found)) == expected
        peers = {
            "igraph": for_igraph.bridges,
            "rustworkx": lambda: rustworkx.bridges(for_rustworkx),
        }
        yield _compare("Bridges", graph, db, "SELECT count(dst) FROM graph_bridges('g')", peers)

        points = "FROM graph_articulation_points('g')"
        expected = {(node,) for node in for_igraph.articulation_points()}
        assert _nodes(db, f"SELECT node {points}") == expected
        peers = {
            "igraph": for_igraph.articulation_points,
            "rustworkx": lambda: rustworkx.articulation_points(for_rustworkx),
        }
        yield _compare("Articulation points", graph, db, f"SELECT count(node) {points}", peers)


@row
def cuts(ids: str) -> Iterator[Result]:
    """rustworkx takes no parallel edges."""
    for graph in (workload("rmat16"), *real_graphs("gnutella")):
        yield from _cuts(simple(graph), ids)


def _spanning_tree(graph: Workload, ids: str) -> Result:
    matrix, for_igraph = as_scipy(graph), as_igraph(graph, directed=False)
    for_networkit = as_networkit(graph, directed=False)
    for_rustworkx = as_rustworkx(graph, directed=False)
    peers = {
        "SciPy": lambda: csgraph.minimum_spanning_tree(matrix),
        "igraph": lambda: for_igraph.spanning_tree("weight", return_tree=False),
        "NetworKit": lambda: networkit.graph.KruskalMSF(for_networkit).run(),
        "NetworKit's Prim": lambda: networkit.graph.PrimMSF(for_networkit).run(),
        "rustworkx": lambda: rustworkx.minimum_spanning_edges(for_rustworkx, float),
    }
    sql = "SELECT sum(weight) FROM graph_spanning_tree('g')"
    with loaded(graph, ids) as db:
        assert np.isclose(value(db, sql), peers["SciPy"]().sum(), rtol=1e-12)
        return _compare("Spanning tree", graph, db, sql, peers)


@row
def spanning_tree(ids: str) -> Iterator[Result]:
    graphs = (workload("large-weighted"), *real_graphs("gnutella"))
    return (_spanning_tree(graph, ids) for graph in graphs)


def _dominators(graph: Workload, ids: str) -> Result:
    for_igraph, for_rustworkx = as_igraph(graph, directed=True), as_rustworkx(graph, directed=True)
    peers = {
        "igraph": lambda: for_igraph.dominator(graph.hub),
        "rustworkx": lambda: rustworkx.immediate_dominators(for_rustworkx, graph.hub),
    }
    call = f"graph_dominators('g', {node_id(graph.hub, ids)!r})"
    with loaded(graph, ids) as db:
        found = _nodes(db, f"SELECT node, coalesce(dominator, node) FROM {call}")
        assert found == set(peers["rustworkx"]().items())
        return _compare("Dominators", graph, db, f"SELECT count(dominator) FROM {call}", peers)


@row
def dominators(ids: str) -> Iterator[Result]:
    return (_dominators(graph, ids) for graph in (workload("large"), *real_graphs("gnutella")))


@row
def transitive_reduction(ids: str) -> Iterator[Result]:
    """Each edge is turned to lead to its higher end, which leaves no cycle."""
    for graph in map(simple, (workload("medium"), *real_graphs("hep-th"))):
        theirs = as_rustworkx(graph, directed=True)
        reduced, numbers = rustworkx.transitive_reduction(theirs)
        nodes = {number: node for node, number in numbers.items()}
        with loaded(graph, ids) as db:
            found = _nodes(db, "SELECT * FROM graph_transitive_reduction('g')")
            assert found == {(nodes[src], nodes[dst]) for src, dst in reduced.edge_list()}
            sql = "SELECT count(dst) FROM graph_transitive_reduction('g')"
            peers = {"rustworkx": lambda theirs=theirs: rustworkx.transitive_reduction(theirs)}
            yield _compare("Transitive reduction", graph, db, sql, peers)


def _grouped_order(graph: Workload, ids: str) -> Result:
    for_igraph, for_rustworkx = as_igraph(graph, directed=True), as_rustworkx(graph, directed=True)
    peers = {
        "igraph": lambda: for_igraph.components("strong").cluster_graph().topological_sorting(),
        "rustworkx": lambda: rustworkx.topological_sort(rustworkx.condensation(for_rustworkx)),
    }
    call = "graph_toposort('g') WHERE cycles = 'group'"
    with loaded(graph, ids) as db:
        rows = db.execute(f"SELECT node, layer FROM {call}")
        layers = np.array([layer for _, layer in sorted((node_number(n), it) for n, it in rows)])
        groups = np.array(for_igraph.components("strong").membership)
        is_between = groups[graph.src] != groups[graph.dst]
        assert (np.sign(layers[graph.dst] - layers[graph.src]) == is_between).all()
        return _compare("Order with cycles", graph, db, f"SELECT count(node) FROM {call}", peers)


@row
def grouped_order(ids: str) -> Iterator[Result]:
    return (_grouped_order(graph, ids) for graph in (workload("large"), *real_graphs("gnutella")))


def _max_flow(graph: Workload, ids: str, ends: list[tuple[int, int]]) -> Result:
    matrix, for_igraph = as_scipy(graph).astype(np.int32), as_igraph(graph, directed=True)
    for_networkit = as_networkit(graph, directed=True)
    peers = {
        "SciPy": lambda: [csgraph.maximum_flow(matrix, *pair).flow_value for pair in ends],
        "igraph": lambda: [for_igraph.maxflow(*pair, "weight").value for pair in ends],
        "NetworKit": lambda: [networkit.flow.Dinic(for_networkit, *pair).run() for pair in ends],
    }
    if graph.edge_count > MOST_EDGES_FOR_NETWORKIT_S_FLOW:
        del peers["NetworKit"]
    sql = "SELECT total(flow) FROM graph_max_flow('g', ?, ?) WHERE is_cut"
    with loaded(graph, ids) as db:

        def flows() -> list[float]:
            return [value(db, sql, node_id(start, ids), node_id(end, ids)) for start, end in ends]

        assert flows() == peers["SciPy"]()
        ours = timed(flows)
    work = f"Maximum flow, {len(ends)} pairs"
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


def _with_capacities(graph: Workload) -> Workload:
    """SciPy takes only whole numbers. An undirected edge becomes one each way."""
    assert graph.weight is not None
    src, dst, weight = graph.src, graph.dst, np.ceil(10 * graph.weight)
    if graph.name.startswith("grid"):
        src, dst, weight = np.append(src, dst), np.append(dst, src), np.tile(weight, 2)
    return dataclasses.replace(graph, name=f"{graph.name}-flow", src=src, dst=dst, weight=weight)


@row
def max_flow(ids: str) -> Iterator[Result]:
    """Between the two nodes with the most edges, and between two pairs that are drawn at random."""
    graphs = (workload("large-weighted"), workload("grid70"), *real_graphs("chicago-roads"))
    for graph in map(_with_capacities, graphs):
        hubs = np.argsort(-graph.out_degrees, kind="stable")[:2]
        drawn = np.random.default_rng(6).choice(graph.node_count, (2, 2), replace=False)
        yield _max_flow(graph, ids, [(int(start), int(end)) for start, end in (hubs, *drawn)])
