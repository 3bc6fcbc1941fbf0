"""Betweenness and closeness, against NetworkX and igraph."""

import math

import igraph
import networkx as nx
import pytest

from analytics import grid, one_host
from graphs import DIRECTIONS, id_order, random_rows, read_rows, simple_graph
from hosts import fails

WEIGHTED = "src, dst, weight"


def scores(db, function, where="1"):
    return db.dict(f"SELECT node, centrality FROM graph_{function}('g') WHERE {where}")


def edge_scores(db, where="1"):
    rows = db(f"SELECT src, dst, centrality FROM graph_edge_betweenness('g') WHERE {where}")
    by_edge = {(src, dst): score for src, dst, score in rows}
    assert len(by_edge) == len(rows)
    return by_edge


def as_stored(edge, direction):
    if direction == "both":
        return tuple(sorted(edge, key=id_order))
    return edge[::-1] if direction == "reverse" else edge


@one_host
@pytest.mark.parametrize("seed", range(24))
def test_random_multigraphs_agree_with_networkx(db, seed):
    nodes, rows = random_rows(seed, 30)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    normalized = seed % 4 < 2
    for direction in DIRECTIONS:
        graph = simple_graph(nodes, rows, direction)
        # NetworkX measures the distances to a node, and we those from it.
        inward = graph if direction == "both" else graph.reverse()
        for weight in (None, "weight"):
            where = f"direction = '{direction}' AND weighted = {bool(weight)}"
            where += f" AND normalized = {normalized}"
            options = {"normalized": normalized, "weight": weight}

            expected = nx.betweenness_centrality(graph, **options)
            assert scores(db, "betweenness", where) == pytest.approx(expected)
            expected = nx.edge_betweenness_centrality(graph, **options)
            expected = {as_stored(edge, direction): score for edge, score in expected.items()}
            assert edge_scores(db, where) == pytest.approx(expected)
            expected = nx.closeness_centrality(inward, distance=weight, wf_improved=normalized)
            assert scores(db, "closeness", where) == pytest.approx(expected)
            harmonic = db.dict(f"SELECT node, harmonic FROM graph_closeness('g') WHERE {where}")
            assert harmonic == pytest.approx(nx.harmonic_centrality(inward, distance=weight))


@one_host
@pytest.mark.parametrize(
    ("name", "direction"),
    [
        ("karate", "both"),
        ("football", "both"),
        ("dbt-shopify", "reverse"),
        ("java-class-deps", "forward"),
        ("openflights", "forward"),
        ("power-grid", "both"),
    ],
)
def test_real_graphs_agree_with_igraph(db, data, name, direction):
    rows = [(f"n{a}", f"n{b}") for a, b, *_ in read_rows(data / name / "edges.tsv", str)]
    db.graph(rows)
    arcs = [row[::-1] for row in rows] if direction == "reverse" else rows
    graph = igraph.Graph.TupleList(arcs, directed=direction != "both").simplify(loops=False)
    names, where = graph.vs["name"], f"direction = '{direction}'"

    def by_name(values):
        return pytest.approx(dict(zip(names, values, strict=True)))

    assert scores(db, "betweenness", where) == by_name(graph.betweenness())
    closeness = [0 if math.isnan(score) else score for score in graph.closeness(mode="out")]
    assert scores(db, "closeness", f"{where} AND normalized = 0") == by_name(closeness)
    edges = [as_stored((names[a], names[b]), direction) for a, b in graph.get_edgelist()]
    assert edge_scores(db, where) == pytest.approx(
        dict(zip(edges, graph.edge_betweenness(), strict=True))
    )


@one_host
@pytest.mark.parametrize("spread", [1, 1e9])
def test_real_weights_of_any_spread_agree_with_igraph(db, data, spread):
    pairs = sorted({row[:2] for row in read_rows(data / "java-class-deps/edges.tsv")})
    weights = [(1 + math.sin(nth) ** 2) * (1 if nth else 1 / spread) for nth in range(len(pairs))]
    db.graph([(*pair, weight) for pair, weight in zip(pairs, weights, strict=True)], WEIGHTED)
    graph = igraph.Graph.TupleList(pairs, directed=True)
    expected = dict(zip(graph.vs["name"], graph.betweenness(weights=weights), strict=True))
    assert scores(db, "betweenness") == pytest.approx(expected)
    expected = graph.harmonic_centrality(mode="out", weights=weights, normalized=False)
    harmonic = db.dict("SELECT node, harmonic FROM graph_closeness('g')")
    assert [harmonic[name] for name in graph.vs["name"]] == pytest.approx(expected)


@one_host
def test_a_grid_with_more_paths_than_64_bits_hold_agrees_with_igraph(db):
    db.graph(grid(70), directed=0)
    expected = igraph.Graph(grid(70)).betweenness()
    assert scores(db, "betweenness") == pytest.approx(dict(enumerate(expected)), rel=1e-9)


@one_host
def test_more_paths_than_a_real_holds_keep_their_total(db):
    """A row of diamonds doubles its paths at each. The edges' scores add up to the distances."""
    db("""
        CREATE VIEW edges AS
        WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 1100)
        SELECT 3 * i + column1 AS src, 3 * i + column2 AS dst
        FROM n, (VALUES (0, 1), (0, 2), (1, 3), (2, 3))
    """)
    graph = igraph.Graph(db("SELECT * FROM edges"))
    total = db.value(
        "SELECT sum(centrality) FROM graph_edge_betweenness('edges', 'src', 'dst')"
        " WHERE direction = 'both'"
    )
    assert total == pytest.approx(
        graph.average_path_length() * math.comb(graph.vcount(), 2), rel=1e-9
    )


def test_lengths_that_differ_by_rounding_tie(db):
    db.graph([("a", "b", 0.1), ("b", "c", 0.2), ("a", "c", 0.3)], WEIGHTED)
    assert scores(db, "betweenness", "direction = 'both'") == {"a": 0, "b": 0.5, "c": 0}


def test_a_self_loop_is_on_no_path(db):
    db.graph([(1, 2), (2, 3), (3, 3)])
    assert scores(db, "node_betweenness", "normalized = 1") == {1: 0, 2: 0.5, 3: 0}
    assert edge_scores(db) == {(1, 2): 2, (2, 3): 2, (3, 3): 0}


def test_closeness_follows_the_direction(db):
    db.graph([(0, 1), (1, 2), (2, 1)])
    assert scores(db, "closeness", "direction = 'reverse'") == pytest.approx({0: 0, 1: 1, 2: 2 / 3})


def test_one_sample_of_a_star_stays_within_bounds(db):
    db.graph([(0, leaf) for leaf in range(1, 6)], directed=0)
    found = [
        scores(db, "betweenness", f"normalized = 1 AND samples = 1 AND seed = {seed}")
        for seed in range(40)
    ]
    leaves = dict.fromkeys(range(1, 6), 0)
    assert {sample.pop(0) for sample in found} == {0, 1}
    assert all(sample == leaves for sample in found)


@one_host
def test_samples_average_to_the_exact_scores(db):
    graph = nx.karate_club_graph()
    db.graph(graph.edges, directed=0)
    db("CREATE TABLE seeds(n)")
    db.insert("seeds", [(seed,) for seed in range(600)])
    sampled = "FROM seeds, graph_{}('g') WHERE samples = 12 AND seed = n GROUP BY {}"
    mean = db.dict(f"SELECT node, avg(centrality) {sampled.format('betweenness', 1)}")
    assert mean == pytest.approx(
        nx.betweenness_centrality(graph, normalized=False), rel=0.1, abs=0.5
    )
    mean = db(f"SELECT src, dst, avg(centrality) {sampled.format('edge_betweenness', '1, 2')}")
    expected = nx.edge_betweenness_centrality(graph, normalized=False)
    assert {(a, b): score for a, b, score in mean} == pytest.approx(expected, rel=0.2)


def test_sampling_happens_only_on_request(db):
    db.graph(grid(10), directed=0)

    def sources(where):
        scores(db, "betweenness", where)
        return db.stats()["last_call"]["sources"]

    assert sources("1") == sources("samples = 500") == sources("auto_approx_threshold = 100") == 100
    assert sources("auto_approx_threshold = 99") == 10
    assert sources("auto_approx_threshold = 99 AND samples = 7") == 7
    by_seed = [scores(db, "betweenness", f"samples = 7 AND seed = {seed}") for seed in (1, 1, 2)]
    assert by_seed[0] == by_seed[1] != by_seed[2]


@pytest.mark.parametrize("function", ["betweenness", "edge_betweenness", "closeness"])
@pytest.mark.parametrize(
    ("weight", "rule"), [(-2, "be positive"), (0, "be positive"), (1e308, "be from 1e-280")]
)
def test_a_weight_that_is_no_length_is_named(db, function, weight, rule):
    db.graph([("a", "b", weight), ("b", "c", 1)], WEIGHTED)
    with fails(f"edge 'a' -> 'b' has weight .*, but path lengths must {rule}.*weighted = 0"):
        db(f"SELECT * FROM graph_{function}('g')")
    assert db(f"SELECT * FROM graph_{function}('g') WHERE weighted = 0")
