"""Local PageRank, ego graphs and similar nodes."""

import json
import math
import random
from collections import Counter
from itertools import chain

import networkx as nx
import pytest

from analytics import call, one_host, random_graph, real_graph
from graphs import DIRECTIONS, id_order, multigraph, random_rows, simple_graph
from hosts import fails

METRICS = {
    "jaccard": lambda a, b, _: len(a & b) / len(a | b),
    "overlap": lambda a, b, _: len(a & b) / min(len(a), len(b)),
    "cosine": lambda a, b, _: len(a & b) / math.sqrt(len(a) * len(b)),
    "common": lambda a, b, _: len(a & b),
    "adamic_adar": lambda a, b, degree: sum(1 / math.log(degree[n]) for n in a & b),
    "resource_allocation": lambda a, b, degree: sum(1 / degree[n] for n in a & b),
}


@one_host
@pytest.mark.parametrize("seed", range(8))
def test_local_pagerank_nears_networkx_s_from_below(db, seed):
    nodes, rows = random_graph(db, seed)
    starts = dict(zip(nodes, [3, 1], strict=False))
    for direction in DIRECTIONS:
        graph = multigraph(nodes, rows, direction)
        exact = nx.pagerank(graph, 0.7, starts, max_iter=1000, tol=1e-14)
        given = {"start_nodes": json.dumps(starts), "damping": 0.7, "direction": direction}
        for epsilon in (1e-3, 1e-10):
            ranks = dict(call(db, "local_pagerank", epsilon=epsilon, **given))
            assert all(0 < rank <= exact[node] + 1e-12 for node, rank in ranks.items())
            assert 1 - sum(ranks.values()) <= epsilon * (2 * len(rows) + len(nodes))


@one_host
def test_local_pagerank_has_the_top_ten_of_a_real_graph(db, data):
    graph = nx.Graph(real_graph(db, data, "hep-th"))
    start = max(graph, key=graph.degree)
    exact = Counter(nx.pagerank(graph, personalization={start: 1}, tol=1e-12, max_iter=1000))
    ranks = Counter(dict(call(db, "local_pagerank", start_node=start, direction="both")))
    assert len(dict(exact.most_common(10)).keys() & dict(ranks.most_common(10))) >= 9
    assert len(ranks) < len(graph) / 2


@one_host
def test_local_pagerank_lists_a_hub_that_has_too_many_edges_to_push(db):
    db.graph([(0, leaf) for leaf in range(1, 2000)], directed=0)
    ranks = dict(call(db, "local_pagerank", start_node=1, epsilon=1e-3))
    assert ranks == pytest.approx({1: 0.15, 0: 0.85 * 0.15})


def test_local_pagerank_s_start_nodes(db):
    db.graph([(1, 2, 1), (3, 4, -1)], "src, dst, weight")
    alone = call(db, "local_pagerank", start_node=1)
    for starts in ("[1, 1, 9]", '{"1": 1e308, "2": 0}'):
        assert call(db, "local_pagerank", start_nodes=starts) == alone
    assert call(db, "local_pagerank", start_node=9) == []
    with fails("gives no weight to any node"):
        call(db, "local_pagerank", start_nodes='{"1": 0}')
    with fails("edge 3 -> 4 has weight -1"):
        call(db, "local_pagerank", start_node=4, direction="reverse")
    with fails("damping is 1, but it must be a number from 0, and below 1"):
        call(db, "local_pagerank", start_node=1, damping=1)


@one_host
@pytest.mark.parametrize("seed", range(8))
def test_an_ego_graph_agrees_with_networkx(db, seed):
    nodes, rows = random_graph(db, seed)
    keyed, degrees = list(enumerate(rows, 1)), multigraph(nodes, rows).degree

    def check(kept, **parameters):
        expected = [(*row, key) for key, row in keyed if row[0] in kept and row[1] in kept]
        assert Counter(call(db, "ego", "*, edge_key", **parameters)) == Counter(expected)

    for direction in DIRECTIONS:
        graph = simple_graph(nodes, rows, direction)
        check(nx.ego_graph(graph, nodes[0]), start_node=nodes[0], direction=direction)
        depths = nx.multi_source_dijkstra_path_length(graph, nodes[:2], 2, lambda *_: 1)
        best = sorted(depths, key=lambda n: (depths[n], -degrees[n], id_order(n)))
        given = {"start_nodes": json.dumps(nodes[:2]), "max_depth": 2, "direction": direction}
        for most in (1, 4, 9, 99):
            check(best[:most], max_nodes=most, **given)


@one_host
@pytest.mark.parametrize("seed", range(5))
def test_similarity_follows_its_definitions(db, seed):
    nodes, rows = random_graph(db, seed, 25)
    for direction in DIRECTIONS:
        graph = simple_graph(nodes, rows, direction)
        around = {node: set(graph[node]) - {node} for node in nodes}
        popularity = Counter(node for theirs in around.values() for node in theirs)
        pairs = [(a, b) for a in nodes for b in nodes if a != b and around[a] & around[b]]
        for nth, (metric, score) in enumerate(METRICS.items()):
            exclude = (seed + nth) % 2
            given = {"metric": metric, "direction": direction, "exclude_neighbors": exclude}
            every = call(db, "similarity", k=99, **given)
            kept = [(a, b) for a, b in pairs if not (exclude and b in around[a])]
            expected = {(a, b): score(around[a], around[b], popularity) for a, b in kept}
            assert {row[:2]: row[2] for row in every} == pytest.approx(expected)
            every.sort(key=lambda row: (-row[2], id_order(row[1])))
            best = {node: [row for row in every if row[0] == node][:2] for node in nodes}
            assert Counter(call(db, "similarity", k=2, **given)) == Counter(chain(*best.values()))
            for node in nodes[:3]:
                assert call(db, "similarity", start_node=node, k=2, **given) == best[node]


@pytest.mark.parametrize(
    ("metric", "reference"),
    [
        ("jaccard", nx.jaccard_coefficient),
        ("adamic_adar", nx.adamic_adar_index),
        ("resource_allocation", nx.resource_allocation_index),
    ],
)
def test_link_prediction_agrees_with_networkx_on_a_real_graph(db, data, metric, reference):
    graph = nx.Graph(real_graph(db, data, "dolphins"))
    expected = {frozenset((a, b)): score for a, b, score in reference(graph) if score}
    found = call(db, "similarity", metric=metric, k=99, direction="both", exclude_neighbors=1)
    assert {frozenset((a, b)): score for a, b, score in found} == pytest.approx(expected)


@pytest.mark.parametrize("seed", [5, 9])
def test_local_answers_do_not_depend_on_the_order_of_writes(db, seed):
    rng, (_, rows) = random.Random(seed), random_rows(seed)
    rows = [(src, dst, rng.random()) for src, dst, *_ in rows * 2]
    db.graph(rows[:3], "src, dst, weight", directed=0, auto_merge=0)
    db.insert("edges", rows[3:])

    def answers():
        return [
            Counter(call(db, function, start_node=rows[0][0], **parameters))
            for function, parameters in [
                ("local_pagerank", {}),
                ("ego", {"max_nodes": 5, "max_depth": 2}),
                ("similarity", {"metric": "adamic_adar", "k": 3}),
                ("dominators", {}),
            ]
        ]

    from_the_log = answers()
    db.command("rebuild")
    assert all(from_the_log)
    assert answers() == from_the_log
