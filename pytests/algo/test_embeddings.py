"""node2vec's vectors, and layouts."""

import itertools
import random
import threading

import igraph
import networkx as nx
import numpy as np
import pytest
import sqlite_vec
from scipy.spatial.distance import pdist

from analytics import call, grid, one_host, planted, random_graph, real_graph
from graphs import DIRECTIONS, read_rows
from hosts import fails

QUICK = {"dimensions": 16, "walks": 6, "walk_length": 20, "window": 3}


def vectors(db, **parameters):
    """Each node's vector, of length 1."""
    rows = call(db, "node2vec", **(QUICK | parameters))
    arrays = {node: np.frombuffer(blob, "<f4") for node, blob in rows}
    return {node: array / np.linalg.norm(array) for node, array in arrays.items()}


def chance_of_ranking_higher(good, bad):
    return np.mean(np.array(good)[:, None] > np.array(bad))


@one_host
def test_vectors_predict_held_out_games_as_shared_opponents_do(db, data):
    rng, games = random.Random(1), read_rows(data / "football" / "edges.tsv")
    rng.shuffle(games)
    held, kept = games[:90], games[90:]
    absent = rng.sample(sorted(nx.non_edges(nx.Graph(games))), 900)
    db.graph(kept, directed=0)
    found, graph = vectors(db, walks=10, walk_length=30, window=4), nx.Graph(kept)
    ours = [[found[a] @ found[b] for a, b in pairs] for pairs in (held, absent)]
    theirs = [
        [score + 1e-9 * rng.random() for *_, score in nx.adamic_adar_index(graph, pairs)]
        for pairs in (held, absent)
    ]
    assert chance_of_ranking_higher(*ours) > chance_of_ranking_higher(*theirs) - 0.02 > 0.75


@pytest.mark.parametrize("host", ["apsw"])
def test_sqlite_vec_finds_each_node_s_group_whatever_the_threads(db):
    """The graph is large enough for its training to be shared out."""
    db.graph(planted(52, 10, degree=4, between=0.02), directed=0)
    db.conn.enable_load_extension(True)
    db.conn.load_extension(sqlite_vec.loadable_path())
    db.script("""
        CREATE VIRTUAL TABLE learned USING graph_node2vec(
            graph='g', dimensions=8, walks=8, walk_length=20, window=4);
        CREATE VIRTUAL TABLE v USING vec0(embedding float[8] distance_metric=cosine);
        SELECT graph_config('threads', 3);
        INSERT INTO v(rowid, embedding) SELECT node, vector FROM learned""")
    pairs = db("""SELECT node, v.rowid FROM learned CROSS JOIN v
                  WHERE node % 10 = 3 AND embedding MATCH vector AND k = 4""")
    assert np.mean([a // 10 == b // 10 for a, b in pairs if a != b]) > 0.8
    answers = []
    for threads, seed in [(1, 0), (3, 0), (3, 1)]:
        db("SELECT graph_config('threads', ?)", threads)
        answers.append(call(db, "node2vec", dimensions=2, walks=1, walk_length=3, seed=seed))
    assert answers[0] == answers[1] != answers[2]


@one_host
@pytest.mark.parametrize("seed", range(8))
def test_every_node_of_a_random_multigraph_gets_a_vector_and_a_place(db, seed):
    nodes, _ = random_graph(db, seed)
    given = {"dimensions": 1 + 3 * seed, "walks": 1, "walk_length": 6, "p": 1e9, "q": 1e-9}
    found = vectors(db, direction=DIRECTIONS[seed % 3], **given)
    assert set(found) == set(nodes)
    assert all(it.shape == (1 + 3 * seed,) and np.isfinite(it).all() for it in found.values())
    points = np.array(call(db, "layout", "x, y"))
    assert len(np.unique(points, axis=0)) == len(nodes)
    assert np.abs(points).max() == pytest.approx(1 if len(nodes) > 1 else 0)


def test_weights_decide_what_is_close(db):
    rows = [(a, b, 1 if a % 2 == b % 2 else 0.01) for a, b in itertools.combinations(range(12), 2)]
    db.graph(rows, "src, dst, weight", directed=0)
    places = {node: np.array(point) for node, *point in call(db, "layout")}
    for points in (vectors(db), places):
        nearest = sorted(range(12), key=lambda node: np.linalg.norm(points[node] - points[0]))
        assert sorted(nearest[:6]) == [0, 2, 4, 6, 8, 10]
    db("UPDATE edges SET weight = -1 WHERE rowid = 1")
    for function in ("node2vec", "layout"):
        with fails("edge 0 -> 1 has weight -1, .* pass weighted = 0"):
            call(db, function)


def faithfulness(graph, points):
    """How well distances in a drawing correlate with those in the graph."""
    hops = np.array(graph.distances())[np.triu_indices(graph.vcount(), 1)]
    return np.corrcoef(hops, pdist(np.array(points)))[0, 1]


@one_host
def test_a_grid_is_drawn_without_folds(db):
    db.graph(grid(20))
    assert faithfulness(igraph.Graph(grid(20)), call(db, "layout", "x, y")) > 0.95


@one_host
@pytest.mark.parametrize("name", ["karate", "dolphins", "football"])
def test_real_graphs_are_drawn_as_faithfully_as_by_igraph(db, data, name):
    graph = igraph.Graph.TupleList(real_graph(db, data, name))
    places = {node: point for node, *point in call(db, "layout")}
    random.seed(1)
    theirs = faithfulness(graph, graph.layout_fruchterman_reingold().coords)
    assert faithfulness(graph, [places[node] for node in graph.vs["name"]]) > theirs - 0.05


@one_host
def test_components_are_drawn_apart_whatever_the_threads(db):
    db.graph([*grid(24), (-1, -2), (-3, -3), (-4, -5), (-5, -6)])
    answers = []
    for threads, seed in [(1, 0), (3, 0), (3, 1)]:
        db("SELECT graph_config('threads', ?)", threads)
        answers.append(call(db, "layout", seed=seed, iterations=3))
    assert answers[0] == answers[1] != answers[2]
    boxes = db("""SELECT min(x), max(x), min(y), max(y) FROM graph_layout('g', 0, 3)
                  JOIN graph_components('g') USING (node) GROUP BY component_id""")
    assert len(boxes) == 4
    for a, b in itertools.combinations(boxes, 2):
        assert a[1] < b[0] or b[1] < a[0] or a[3] < b[2] or b[3] < a[2]


def test_an_empty_graph_has_no_rows(db):
    db.graph([])
    for function in ("node2vec", "layout", "hierarchical_leiden", "similarity", "spanning_tree"):
        assert call(db, function) == []


@one_host
def test_an_interrupt_ends_work_that_would_not(db):
    db.graph([(a, b, 1) for a, b in grid(14)], "src, dst, time", directed=0)
    for function, parameters in [
        ("node2vec", {"walks": 10**9}),
        ("layout", {"iterations": 10**9}),
        ("local_pagerank", {"start_node": 0, "damping": 1 - 1e-12}),
        ("all_shortest_paths", {"start_node": 0, "end_node": 195}),
        ("k_shortest_paths", {"start_node": 0, "end_node": 195}),
        ("temporal_cycles", {}),
    ]:
        timer = threading.Timer(0.1, db.conn.interrupt)
        timer.start()
        with fails("interrupted"):
            call(db, function, "count(*)", **parameters)
        timer.join()
