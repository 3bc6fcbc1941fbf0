"""Eigenvector and Katz centrality, and HITS."""

import math

import networkx as nx
import pytest

from analytics import call, one_host, planted, random_graph, real_graph, summed_graph
from graphs import DIRECTIONS
from hosts import fails

EXACT = {"tolerance": 1e-10, "max_iterations": 100_000}


def scores(db, function, column="centrality", **parameters):
    return dict(call(db, function, f"node, {column}", **parameters))


def check(db, graph, direction, alpha, weighted=1):
    given = EXACT | {"direction": direction, "weighted": weighted}
    expected = nx.eigenvector_centrality(graph, 100_000, 1e-12, weight="weight")
    assert scores(db, "eigenvector", **given) == pytest.approx(expected, abs=1e-6)
    for normalized in (0, 1):
        expected = nx.katz_centrality(
            graph, alpha, 2, tol=1e-11, normalized=normalized, weight="weight"
        )
        found = scores(db, "katz", alpha=alpha, beta=2, normalized=normalized, **given)
        assert found == pytest.approx(expected)
    for column, expected in zip(["hub", "authority"], nx.hits(graph, 1000, 0), strict=True):
        assert scores(db, "hits", column, **given) == pytest.approx(expected, abs=1e-6)


@one_host
@pytest.mark.parametrize("seed", range(1, 7))
def test_random_multigraphs_agree_with_networkx(db, seed):
    nodes, rows = random_graph(db, seed)
    # A heavy triangle makes the largest eigenvalue positive and single.
    more = [("x", "y", 9, "a"), ("y", "z", 8, "a"), ("z", "x", 7, "a"), ("x", nodes[0], 3, "a")]
    db.insert("edges", more)
    for direction in DIRECTIONS:
        check(db, summed_graph(nodes, rows + more, direction), direction, 0.01)


@one_host
@pytest.mark.parametrize("name", ["karate", "dolphins"])
def test_real_graphs_agree_with_networkx(db, data, name):
    check(db, summed_graph([], real_graph(db, data, name), "both"), "both", 0.05)


@one_host
@pytest.mark.parametrize("seed", range(7, 10))
def test_without_weights_parallel_edges_still_add_up(db, seed):
    nodes, rows = random_graph(db, seed)
    more = [("x", "y", 9, "a"), ("y", "z", 8, "a"), ("z", "x", 7, "a"), ("x", nodes[0], 3, "a")]
    db.insert("edges", more := more * 2 + more[:3] * 10 + more[:1])
    for direction in DIRECTIONS:
        graph = summed_graph(nodes, [row[:2] for row in rows + more], direction)
        check(db, graph, direction, 0.01, weighted=0)


@one_host
def test_a_long_thin_graph_settles_at_the_defaults_and_at_any_tolerance(db):
    db.graph([(n, n + 1) for n in range(1, 300)], directed=0)
    expected = {n: math.sin(math.pi * n / 301) * math.sqrt(2 / 301) for n in range(1, 301)}
    assert scores(db, "eigenvector") == pytest.approx(expected, abs=1e-3)
    exact = scores(db, "eigenvector", tolerance=1e-300, max_iterations=9999)
    assert exact == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("weight", [1e-300, 1, 1e308])
def test_a_bipartite_graph_settles_whatever_the_unit_of_weight(db, weight):
    db.graph([(0, leaf, weight) for leaf in range(1, 5)], "src, dst, weight", directed=0)
    expected = {0: 2**-0.5} | dict.fromkeys(range(1, 5), 8**-0.5)
    assert scores(db, "eigenvector") == pytest.approx(expected, abs=1e-5)
    assert sum(scores(db, "hits", "hub").values()) == pytest.approx(1)


def test_graphs_without_edges(db):
    db.graph([], nodes=[])
    assert [call(db, function) for function in ("eigenvector", "katz", "hits")] == [[], [], []]
    db.insert("nodes", [(n,) for n in range(4)])
    assert scores(db, "eigenvector") == scores(db, "katz") == dict.fromkeys(range(4), 0.5)
    assert call(db, "hits") == [(n, 0, 0) for n in range(4)]


def test_scores_that_do_not_settle_are_refused(db):
    db.graph([(*edge, 1) for edge in nx.karate_club_graph().edges], "src, dst, weight", directed=0)
    # The largest eigenvalue is 6.726.
    for alpha in (0.15, 5):
        with fails("do not converge with alpha = .*; lower it .* about 1.49e-1"):
            call(db, "katz", alpha=alpha)
    for function in ("eigenvector", "katz", "hits"):
        with fails("did not converge .* in 2 iterations; raise max_iterations"):
            call(db, function, max_iterations=2)
    db("INSERT INTO edges VALUES (1, 2, -1)")
    for function in ("eigenvector", "katz", "hits"):
        with fails("edge 1 -> 2 has weight -1, .* pass weighted = 0"):
            call(db, function)


@one_host
def test_threads_change_nothing(db):
    db.graph(planted(5, 4000, degree=3))

    def answers(threads):
        db("SELECT graph_config('threads', ?)", threads)
        calls = [
            ("eigenvector", "both"),
            ("eigenvector", "forward"),
            ("katz", "forward"),
            ("hits", "forward"),
        ]
        return [call(db, name, tolerance=1e-2, direction=direction) for name, direction in calls]

    assert answers(1) == answers(3)
