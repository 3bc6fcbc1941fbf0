"""All the shortest paths, the k shortest, and dependency order with cycles."""

import json
from itertools import islice, pairwise

import networkx as nx
import pytest

from analytics import call, grid, one_host, random_graph, real_graph
from graphs import DIRECTIONS, id_order, simple_graph
from hosts import fails


def paths(db, function, graph, weight, **parameters):
    """Each path and its cost, which are checked against the graph."""
    found = []
    for path, length, cost in call(db, function, weighted=bool(weight), **parameters):
        path = json.loads(path)
        assert nx.is_simple_path(graph, path)
        assert (path[0], path[-1]) == (parameters["start_node"], parameters["end_node"])
        assert length == len(path) - 1
        assert cost == pytest.approx(nx.path_weight(graph, path, weight) if weight else length)
        found.append((path, cost))
    assert len({tuple(path) for path, _ in found}) == len(found)
    return found


def check_paths(db, graph, start, end, weight, direction="forward", k=12):
    given = {"start_node": start, "end_node": end, "direction": direction}
    ties = paths(db, "all_shortest_paths", graph, weight, **given)
    best = paths(db, "k_shortest_paths", graph, weight, k=k, **given)
    if not nx.has_path(graph, start, end):
        assert ties == best == []
        return
    expected = {tuple(path) for path in nx.all_shortest_paths(graph, start, end, weight)}
    assert [tuple(path) for path, _ in ties] == sorted(expected, key=lambda p: [*map(id_order, p)])
    expected = islice(nx.shortest_simple_paths(graph, start, end, weight), k)
    costs = [nx.path_weight(graph, it, weight) if weight else len(it) - 1 for it in expected]
    assert [cost for _, cost in best] == pytest.approx(costs)


@one_host
@pytest.mark.parametrize("seed", range(16))
def test_paths_in_random_multigraphs_agree_with_networkx(db, seed):
    nodes, rows = random_graph(db, seed, 25)
    if seed % 4 == 1:
        db("UPDATE edges SET weight = 0 WHERE weight < 1.5")
        rows = db("SELECT * FROM edges")
    for direction in DIRECTIONS:
        graph = simple_graph(nodes, rows, direction)
        for start, end in pairwise([nodes[0], *nodes[:3]]):
            for weight in ("weight", None):
                check_paths(db, graph, start, end, weight, direction)


@one_host
def test_routes_between_airports_agree_with_networkx(db, data):
    graph = nx.DiGraph(real_graph(db, data, "openflights"))
    check_paths(db, graph, "GKA", "KEF", None, k=5)


def test_a_limit_ends_a_search_of_countless_paths(db):
    db.graph(grid(30), directed=0)
    for function in ("all_shortest_paths", "k_shortest_paths"):
        assert db(f"SELECT length FROM graph_{function}('g', 0, 899) LIMIT 3") == [(58,)] * 3
        assert call(db, function, "count(*)", start_node=0, end_node=899, k=2) == [(2,)]


def test_paths_name_their_edges_and_read_weights_as_asked(db):
    db.graph([(1, 2, 4), (1, 2, 2), (2, 3, 2), (1, 3, 1)], "src, dst, weight")
    ends = {"start_node": 1, "end_node": 3}
    rows = call(db, "k_shortest_paths", "cost, edges", **ends)
    assert rows == [(1, "[[null,4]]"), (4, "[[null,2],[null,3]]")]
    rows = call(db, "all_shortest_paths", "cost, edges", weight_as="strength", **ends)
    assert rows == [(0.75, "[[null,1],[null,3]]")]
    db("UPDATE edges SET weight = -1 WHERE src = 2")
    for function in ("all_shortest_paths", "k_shortest_paths"):
        with fails("edge 2 -> 3 has weight -1"):
            call(db, function, **ends)


def check_order(db, graph, **parameters):
    condensed, expected = nx.condensation(graph), []
    for layer, components in enumerate(nx.topological_generations(condensed)):
        groups = [sorted(condensed.nodes[it]["members"], key=id_order) for it in components]
        groups.sort(key=lambda group: id_order(group[0]))
        expected += [(node, layer) for group in groups for node in group]
    ids = dict(call(db, "scc", "node, component_id"))
    expected = [(node, nth, layer, ids[node]) for nth, (node, layer) in enumerate(expected)]
    assert call(db, "toposort", "*, component_id", cycles="group", **parameters) == expected
    if nx.is_directed_acyclic_graph(graph):
        assert call(db, "toposort", "*, component_id", **parameters) == expected
    else:
        with fails("has a cycle: .* cycles = 'group'"):
            call(db, "toposort", **parameters)


@one_host
@pytest.mark.parametrize("seed", range(20))
def test_grouped_order_agrees_with_networkx(db, seed):
    nodes, rows = random_graph(db, seed)
    for direction in ("forward", "reverse"):
        graph = simple_graph(nodes, rows, direction)
        check_order(db, graph, direction=direction)
        for start in nodes[-3:]:
            reached = graph.subgraph(nx.descendants(graph, start) | {start})
            check_order(db, reached, direction=direction, start_node=start)


@one_host
def test_class_dependencies_are_ordered_despite_their_cycles(db, data):
    check_order(db, nx.DiGraph(real_graph(db, data, "java-class-deps")))


def test_an_order_from_a_start_node_that_is_missing_or_bare(db):
    db.graph([(1, 2, "a"), (3, 4, "b")], "src, dst, type")
    assert call(db, "toposort", start_node=9) == call(db, "toposort", start_node=None) == []
    assert call(db, "toposort", start_node=1, edge_types="b") == [(1, 0, 0)]


def test_the_released_parameters_of_an_order_keep_their_positions(db):
    db.graph([(1, 2)])
    assert db.column("SELECT node FROM graph_toposort('edges', 'src', 'dst', 'reverse')") == [2, 1]
