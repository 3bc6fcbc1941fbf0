"""Cuts, trees, flows, routes, spectral scores and retrieval, against igraph on every real graph."""

import json
import random
import warnings
from collections import Counter
from itertools import pairwise

import igraph
import numpy as np
import pytest

from analytics import call
from graphs import read_rows
from hosts import Database

UNDIRECTED = ["karate", "dolphins", "football", "power-grid", "hep-th"]
DIRECTED = ["wiki-vote", "openflights", "collegemsg", "bitcoin-otc", "java-class-deps"]
WEIGHTED = ["gnutella", "chicago-roads"]


@pytest.fixture(scope="module", params=[*UNDIRECTED, *DIRECTED, *WEIGHTED, "dbt-shopify"])
def real(request, data):
    """An index and igraph's graph, with the nodes numbered in the order of their IDs."""
    rows, is_directed = (
        read_rows(data / request.param / "edges.tsv"),
        request.param not in UNDIRECTED,
    )
    ends = np.unique([row[:2] for row in rows], return_inverse=True)[1].reshape(-1, 2).tolist()
    graph = igraph.Graph(ends, directed=is_directed)
    graph.es["weight"] = [row[2] if request.param in WEIGHTED else 1 for row in rows]
    with Database("sqlite3", ":memory:") as db:
        if request.param in WEIGHTED:
            rows = [(*pair, row[2]) for pair, row in zip(ends, rows, strict=True)]
            db.graph(rows, "src, dst, weight")
        else:
            db.graph(ends, directed=int(is_directed))
        yield db, graph


def hub(graph):
    return int(np.argmax(graph.outdegree()))


def some_pairs(graph, count=2):
    """The hub, and a node that it reaches."""
    others = sorted(set(graph.subcomponent(hub(graph), "out")) - {hub(graph)})
    return [(hub(graph), end) for end in random.Random(1).sample(others, count)]


def column(db, function, name, **parameters):
    """A value for each node."""
    return np.array(
        [value for _, value in sorted(call(db, function, f"node, {name}", **parameters))]
    )


def test_cuts(real):
    db, graph = real
    bridges = [tuple(sorted(graph.es[edge].tuple)) for edge in graph.bridges()]
    assert call(db, "bridges") == sorted(bridges)
    assert call(db, "articulation_points") == [(n,) for n in sorted(graph.articulation_points())]


def test_spanning_trees(real):
    db, graph = real
    for sign in (1, -1):
        weights = sign * np.array(graph.es["weight"])
        edges = graph.spanning_tree(weights.tolist(), return_tree=False)
        found = call(db, "spanning_tree", "count(*), sum(weight)", maximum=sign < 0)
        assert found == [(len(edges), pytest.approx(sign * weights[edges].sum()))]


def test_dominators(real):
    db, graph = real
    above = enumerate(graph.as_directed().dominator(hub(graph)))
    expected = {node: None if it < 0 else it for node, it in above if not np.isnan(it)}
    assert dict(call(db, "dominators", start_node=hub(graph))) == expected


def test_flows(real):
    db, graph = real
    for start, end in some_pairs(graph):
        net = f"total(flow * is_cut), total(flow * ((dst = {end}) - (src = {end})))"
        [found] = call(db, "max_flow", net, start_node=start, end_node=end)
        assert found == pytest.approx([graph.maxflow_value(start, end, "weight")] * 2)


def test_routes(real):
    db, graph = real
    simple = graph.copy().simplify(combine_edges="min")
    for start, end in some_pairs(graph):
        ends = {"start_node": start, "end_node": end}
        ties = [
            json.loads(it) for (it,) in call(db, "all_shortest_paths", "path", weighted=0, **ends)
        ]
        assert ties == sorted(simple.get_all_shortest_paths(start, end))
    best = simple.get_k_shortest_paths(start, end, 3, weights="weight")
    costs = [sum(simple.es[simple.get_eids(pairwise(path))]["weight"]) for path in best]
    assert [it for (it,) in call(db, "k_shortest_paths", "cost", k=3, **ends)] == pytest.approx(
        costs
    )


def test_spectral_scores(real):
    db, graph = real
    # Ours is NetworkX's matrix, which has an undirected self-loop once. igraph's has it twice.
    plain, kept = graph.copy().simplify(multiple=False), {"edge_where": "src != dst"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        central, growth = plain.as_undirected("each").eigenvector_centrality(
            weights="weight", return_eigenvalue=True
        )
        expected = {"hub": plain.hub_score("weight"), "authority": plain.authority_score("weight")}
    found = column(db, "eigenvector", "centrality", direction="both", tolerance=1e-10, **kept)
    assert np.allclose(found / found.max(), central, atol=1e-6)
    for name, scores in expected.items() if graph.is_directed() else ():
        found = column(db, "hits", name, tolerance=1e-10, **kept)
        assert np.allclose(found / found.max(), scores, atol=1e-6)
    # Katz's scores are the one solution of their equation.
    found = column(
        db, "katz", "centrality", alpha=0.9 / growth, normalized=0, tolerance=1e-11, **kept
    )
    assert np.allclose(found, 1 + 0.9 / growth * (found @ plain.get_adjacency_sparse("weight")))


def test_local_pagerank_has_nine_of_the_top_ten(real):
    db, graph = real
    for start in some_pairs(graph)[0]:
        exact = np.array(graph.personalized_pagerank(reset_vertices=start, weights="weight"))
        ranks = Counter(dict(call(db, "local_pagerank", start_node=start)))
        assert all(rank <= exact[node] + 1e-9 for node, rank in ranks.items())
        bar = np.sort(exact)[-10] - 1e-5
        assert sum(exact[node] < bar for node, _ in ranks.most_common(10)) <= 1


def test_ego_graphs(real):
    db, graph = real
    _, start = some_pairs(graph)[0]
    within = graph.es.select(_within=graph.neighborhood(start, 2, "out"))
    found = call(db, "ego", "min(src, dst), max(src, dst)", start_node=start, max_depth=2)
    assert sorted(found) == sorted(tuple(sorted(edge.tuple)) for edge in within)


def test_similarity(real):
    db, graph = real
    simple = graph.as_undirected().simplify()
    for start in some_pairs(graph)[0]:
        pairs = [(start, other) for other in simple.neighborhood(start, 2, mindist=1)]
        scores = zip(pairs, simple.similarity_jaccard(pairs=pairs, loops=False), strict=True)
        best = sorted((-score, other) for (_, other), score in scores if score)[:10]
        expected = [(start, other, pytest.approx(-score)) for score, other in best]
        assert call(db, "similarity", start_node=start, direction="both") == expected
    every = "SELECT * FROM (SELECT * FROM graph_similarity('g') WHERE direction = 'both' LIMIT -1)"
    assert db(f"{every} WHERE node = ? ORDER BY score DESC, other", start) == expected


def test_the_top_of_a_hierarchy(real):
    db, graph = real
    rows = call(db, "hierarchical_leiden", "node, community_id, level, is_final")
    assert sorted(node for node, *_, is_final in rows if is_final) == list(range(graph.vcount()))
    top = [community for _, community, level, _ in sorted(rows) if level == 0]
    undirected = graph.as_undirected("each")
    random.seed(1)
    theirs = undirected.community_leiden("modularity", "weight").membership
    assert undirected.modularity(top, "weight") > 0.97 * undirected.modularity(theirs, "weight")


def test_order_and_reduction(real):
    db, _ = real
    edges = db("SELECT src, dst FROM edges")
    src, dst = np.array(edges).T
    groups = np.array(igraph.Graph(edges, directed=True).components("strong").membership)
    layers = column(db, "toposort", "layer", cycles="group", direction="forward")
    assert (np.sign(layers[dst] - layers[src]) == (groups[src] != groups[dst])).all()

    # The edges that lead upwards among the first nodes have no cycle.
    acyclic = igraph.Graph([(a, b) for a, b in edges if a < b < 400], directed=True)
    beyond = [set(it) for it in acyclic.neighborhood(order=400, mode="out", mindist=1)]
    needed = {
        (a, b)
        for a, b in acyclic.get_edgelist()
        if not any(b in beyond[other] for other in acyclic.successors(a))
    }
    kept = {"edge_where": "src < dst AND dst < 400", "direction": "forward"}
    assert call(db, "transitive_reduction", **kept) == sorted(needed)
