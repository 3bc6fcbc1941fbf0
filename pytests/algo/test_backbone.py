"""Bridges, articulation points, spanning trees, dominators, transitive reduction and flow."""

import random
from collections import Counter
from itertools import pairwise

import igraph
import networkx as nx
import pytest

from analytics import call, one_host, random_graph, real_graph, summed_graph
from graphs import DIRECTIONS, id_order, multigraph, random_rows, simple_graph
from hosts import fails


def check_cuts(db, graph):
    bridges = [tuple(sorted(edge, key=id_order)) for edge in nx.bridges(graph)]
    assert Counter(call(db, "bridges")) == Counter(bridges)
    points = Counter(node for (node,) in call(db, "articulation_points"))
    assert points == Counter(nx.articulation_points(nx.Graph(graph)))


def check_forest(db, graph, maximum):
    forest = call(db, "spanning_tree", maximum=maximum)
    best = (nx.maximum_spanning_tree if maximum else nx.minimum_spanning_tree)(graph)
    assert sorted(row[2] for row in forest) == sorted(w for *_, w in best.edges(data="weight"))
    assert not forest or nx.is_forest(nx.MultiGraph([row[:2] for row in forest]))
    named = db(
        """SELECT e.src, e.dst, e.weight FROM graph_spanning_tree('g', ?) t
           CROSS JOIN edges e ON e.rowid = edge_key""",
        maximum,
    )
    assert Counter(named) == Counter(forest)


def check_dominators(db, graph, start, direction="forward"):
    expected = nx.immediate_dominators(graph.to_directed(), start) | {start: None}
    found = call(db, "dominators", start_node=start, direction=direction)
    assert Counter(found) == Counter(expected.items())


def check_flow(db, graph, start, end, direction="forward"):
    columns = "src, dst, flow, is_cut, capacity, edge_key"
    rows = call(db, "max_flow", columns, start_node=start, end_node=end, direction=direction)
    value = nx.maximum_flow_value(graph, start, end, capacity="weight")
    edges, gained = db.dict("SELECT rowid, src, dst, weight FROM edges"), Counter()
    for src, dst, flow, _, capacity, key in rows:
        ways = {"forward": [(src, dst)], "reverse": [(dst, src)], "both": [(src, dst), (dst, src)]}
        assert edges[key][:2] in ways[direction]
        assert 0 < flow <= capacity == edges[key][2]
        gained.update({dst: flow, src: -flow})
    assert len({row[-1] for row in rows}) == len(rows)
    balance = {node: gained[node] for node in graph}
    assert balance == pytest.approx(dict.fromkeys(graph, 0) | {start: -value, end: value}, abs=1e-9)
    cut = [row for row in rows if row[3]]
    assert sum(row[4] for row in cut) == pytest.approx(value)
    assert not nx.has_path(nx.restricted_view(graph, [], [row[:2] for row in cut]), start, end)


@one_host
@pytest.mark.parametrize("seed", range(16))
def test_random_multigraphs_agree_with_networkx(db, seed):
    nodes, rows = random_graph(db, seed)
    check_cuts(db, multigraph(nodes, rows, "both"))
    for maximum in (0, 1):
        check_forest(db, multigraph(nodes, rows, "both"), maximum)
    for direction in DIRECTIONS:
        graph = summed_graph(nodes, rows, direction)
        for start in nodes[:3]:
            check_dominators(db, graph, start, direction)
        for start, end in pairwise(nodes[:3]):
            check_flow(db, graph, start, end, direction)


@one_host
@pytest.mark.parametrize("seed", range(16, 22))
def test_undirected_indexes_without_weights_agree_with_networkx(db, seed):
    nodes, rows = random_rows(seed)
    rows = [(src, dst, 1) for src, dst, *_ in rows]
    db.script("CREATE TABLE edges(src, dst, weight); CREATE TABLE nodes(id)")
    db.insert("edges", rows)
    db.insert("nodes", [(node,) for node in nodes])
    db.index(directed=0, node_table="nodes", node_col="id")
    check_cuts(db, multigraph(nodes, rows, "both"))
    check_forest(db, multigraph(nodes, rows, "both"), 0)
    for start, end in pairwise(nodes[:3]):
        check_dominators(db, summed_graph(nodes, rows, "both"), start, "both")
        check_flow(db, summed_graph(nodes, rows, "both"), start, end, "both")


@one_host
@pytest.mark.parametrize("seed", range(8))
def test_deep_dominator_trees_agree_with_networkx(db, seed):
    rng = random.Random(seed)
    rows = [(n, n + 1) for n in range(300)]
    rows += [(n, max(0, n + rng.randint(-30, 8))) for n in rng.choices(range(300), k=40 * seed)]
    db.graph(rows)
    check_dominators(db, nx.DiGraph(rows), 0)


@one_host
@pytest.mark.parametrize(("count", "reach"), [(2, 2), (30, 30), (700, 9), (600, 600)])
def test_the_transitive_reduction_agrees_with_networkx(db, count, reach):
    rng = random.Random(count)
    names = rng.sample(range(count + reach), count + reach)
    sources = rng.choices(range(count), k=4 * count)
    rows = [(names[n], names[n + rng.randint(1, reach)]) for n in sources]
    db.graph(rows)
    expected = sorted(nx.transitive_reduction(nx.DiGraph(rows)).edges)
    for direction in ("forward", "reverse"):
        assert sorted(call(db, "transitive_reduction", direction=direction)) == expected


@one_host
@pytest.mark.parametrize("seed", range(8))
def test_the_acyclic_part_of_a_random_multigraph_has_networkx_s_reduction(db, seed):
    random_graph(db, seed)
    expected = nx.transitive_reduction(nx.DiGraph(db("SELECT src, dst FROM edges WHERE src < dst")))
    assert Counter(call(db, "transitive_reduction", edge_where="src < dst")) == Counter(
        list(expected.edges)
    )


@one_host
def test_the_power_grid_has_networkx_s_cuts(db, data):
    check_cuts(db, multigraph([], real_graph(db, data, "power-grid"), "both"))


@one_host
def test_class_dependencies_have_networkx_s_dominators(db, data):
    graph = simple_graph([], real_graph(db, data, "java-class-deps"))
    check_dominators(db, graph, max(graph, key=graph.out_degree))


@one_host
def test_a_dbt_project_has_networkx_s_reduction(db, data):
    expected = nx.transitive_reduction(nx.DiGraph(real_graph(db, data, "dbt-shopify")))
    assert sorted(call(db, "transitive_reduction")) == sorted(expected.edges)


@one_host
def test_roads_have_igraph_s_forest_and_flow(db, data):
    rows = real_graph(db, data, "chicago-roads", "src, dst, weight")
    graph, miles = igraph.Graph([row[:2] for row in rows], directed=True), [r[2] for r in rows]
    expected = sum(miles[edge] for edge in graph.spanning_tree(miles, return_tree=False))
    assert call(db, "spanning_tree", "sum(weight)") == [(pytest.approx(expected),)]
    found = call(db, "max_flow", "total(flow * is_cut)", start_node=2000, end_node=9000)
    assert found == [(pytest.approx(graph.maxflow_value(2000, 9000, miles)),)]


def test_a_forest_takes_negative_weights_and_a_flow_does_not(db):
    db.graph([(1, 2, -1), (2, 3, -5), (3, 1, 0), (2, 1, -3)], "src, dst, weight")
    assert call(db, "spanning_tree") == [(2, 3, -5), (2, 1, -3)]
    assert call(db, "spanning_tree", maximum=1) == [(3, 1, 0), (1, 2, -1)]
    assert call(db, "spanning_tree", weighted=0) == [(1, 2, 1), (2, 3, 1)]
    with fails("edge 1 -> 2 has weight -1, but capacities must not be negative"):
        call(db, "max_flow", start_node=1, end_node=3)
    assert call(db, "max_flow", start_node=1, end_node=3, weighted=0) == [
        (1, 2, 1, 0),
        (2, 3, 1, 1),
    ]


def test_what_cannot_be_answered_is_refused_with_a_cure(db):
    db.graph([(1, 2, 1e308), (2, 1, 1e308)], "src, dst, weight")
    with fails("cycle: 1 -> 2 -> 1; remove one"):
        call(db, "transitive_reduction")
    with fails("undirected edges have no order; pass direction"):
        call(db, "transitive_reduction", direction="both")
    with fails("are both 1; give two different nodes"):
        call(db, "max_flow", start_node=1, end_node=1)
    with fails("could overflow; rescale"):
        call(db, "max_flow", start_node=1, end_node=2)
    assert call(db, "max_flow", start_node=1, end_node=9) == []
    assert call(db, "dominators", start_node=9) == []


def test_a_cached_flow_names_its_edges(db):
    db.graph([(1, 2, 2), (1, 2, 2), (1, 2, 3), (2, 3, 9)], "src, dst, weight")
    db("CREATE VIRTUAL TABLE f USING graph_max_flow(graph='g', start_node=1, end_node=3)")
    rows = db("SELECT edge_key, flow, capacity, is_cut FROM f ORDER BY 1")
    assert rows == [(1, 2, 2, 1), (2, 2, 2, 1), (3, 3, 3, 1), (4, 7, 9, 0)]
