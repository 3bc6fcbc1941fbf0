"""Aggregation over neighbours, and the scalar functions on vectors."""

import math
import random
import statistics
from array import array

import pytest

from analytics import one_host
from graphs import DIRECTIONS, multigraph, random_rows
from hosts import fails

OPS = {"sum": sum, "mean": statistics.fmean, "min": min, "max": max}


def vector(*elements):
    return array("f", elements).tobytes()


def aggregate(db, column="x", where="1"):
    call = f"graph_aggregate('g', 'src', 'dst', 'features', 'id', '{column}')"
    return db.dict(f"SELECT * FROM {call} WHERE {where}")


def with_features(db, *features):
    db.graph([("a", "b"), ("a", "c")])
    db("CREATE TABLE features(id, x)")
    db.insert("features", features)


@one_host
@pytest.mark.parametrize("seed", range(16))
def test_random_multigraphs_match_a_walk_over_networkx_edges(db, seed):
    rng, (nodes, rows) = random.Random(seed), random_rows(seed, 30)
    rows = [(src, dst, weight - 1) for src, dst, weight, _ in rows]
    db.graph(rows, "src, dst, weight", nodes=nodes)
    length, weighted = rng.choice([1, 3, 8, 75]), seed % 4 > 0
    features = {
        node: array("f", [rng.uniform(-5, 5) for _ in range(length)])
        for node in [*nodes, "stranger"]
        if rng.random() < 0.7
    }
    db("CREATE TABLE features(id, x, v)")
    db.insert("features", [(node, it[0], it.tobytes()) for node, it in features.items()])
    for direction in DIRECTIONS:
        graph = multigraph(nodes, rows, direction)
        for op, combine in OPS.items():
            where = f"direction = '{direction}' AND op = '{op}' AND weighted = {weighted}"
            numbers, vectors = aggregate(db, "x", where), aggregate(db, "v", where)
            assert set(numbers) == set(vectors) == set(nodes)
            for node in nodes:
                messages = [
                    [element * (weight if weighted else 1) for element in features[other]]
                    for _, other, weight in graph.edges(node, data="weight")
                    if other in features
                ]
                expected = [combine(column) for column in zip(*messages, strict=True)]
                if expected:
                    assert numbers[node] == pytest.approx(expected[0])
                    assert list(array("f", vectors[node])) == pytest.approx(expected)
                else:
                    assert numbers[node] is vectors[node] is None


def test_features_follow_the_value_rules_and_are_read_afresh(db):
    with_features(db, ("a", ""), ("b", " 2.5"), ("c", None), (None, 1))
    assert aggregate(db, where="direction = 'both'") == {"a": 2.5, "b": None, "c": None}
    db("UPDATE features SET x = 4 WHERE id = 'c'")
    assert aggregate(db) == {"a": 6.5, "b": None, "c": None}
    db("DELETE FROM features")
    assert aggregate(db) == dict.fromkeys("abc")


def test_rounds_can_be_stacked_through_a_view(db):
    db.graph([(1, 2), (2, 3), (2, 4)])
    db("""CREATE VIEW once AS
          SELECT * FROM graph_aggregate('g', 'g', 'node') WHERE feature_col = 'in_degree'""")
    twice = "SELECT * FROM graph_aggregate('g', 'main.once', 'node') WHERE feature_col = 'value'"
    assert db.dict(twice) == {1: 2, 2: None, 3: None, 4: None}


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (vector(1, 2), vector(1, 2, 3), "node 'c' has a vector of length 3, but .* length 2"),
        (1, vector(1), "node 'c' has x'0000803f', but numbers and vectors cannot be mixed"),
        (vector(1), 1, "node 'c' has 1, but numbers and vectors cannot be mixed"),
        (1, "n/a", "table \"features\", column \"x\": node 'c' has 'n/a', but a feature is"),
        (1, math.inf, "node 'c' has inf, but a feature is a finite number"),
        (b"abc", 1, "node 'b' has x'616263', but a feature is"),
        (vector(1), vector(math.nan), "node 'c' has .*, but a feature is"),
        (1e308, 1e308, "the value of node 'a' overflows"),
        (vector(3e38), vector(3e38), "the value of node 'a' overflows"),
    ],
)
def test_an_unusable_feature_is_named(db, first, second, message):
    with_features(db, ("b", first), ("c", second))
    with fails(message):
        aggregate(db)


@pytest.mark.parametrize("feature", [1, vector(1)])
def test_two_features_for_one_node_are_refused(db, feature):
    with_features(db, ("b", feature), ("b", feature))
    with fails("node 'b' has two features"):
        aggregate(db)


def test_vectors_count_against_the_memory_limit(db):
    with_features(db, ("b", bytes(400_000)))
    db("SELECT graph_config('memory_limit', 1000000)")
    with fails("aggregating these vectors needs about 2.4 MB"):
        aggregate(db)


def on_hyperboloid(elements):
    return array("f", [math.sqrt(1 + sum(x * x for x in elements)), *elements])


@pytest.mark.parametrize("length", [1, 2, 7, 8, 9, 100])
def test_vector_functions_match_their_definitions(db, length):
    rng = random.Random(length)
    a, b = (on_hyperboloid([rng.uniform(-2, 2) for _ in range(length)]) for _ in "ab")
    products = [x * y for x, y in zip(a, b, strict=True)]
    sql = "SELECT graph_cosine_similarity(?, ?), graph_lorentz_distance(?, ?)"
    [(cosine, distance)] = db(sql, *[a.tobytes(), b.tobytes()] * 2)
    assert cosine == pytest.approx(sum(products) / math.hypot(*a) / math.hypot(*b), rel=1e-12)
    assert distance == pytest.approx(math.acosh(products[0] - sum(products[1:])), rel=1e-10)
    assert db(sql, *[a.tobytes()] * 4) == [(1, pytest.approx(0, abs=0.01))]


def test_vector_functions_at_their_edges(db):
    cosine = "SELECT graph_cosine_similarity(?, ?)"
    assert db.value(cosine, vector(3e38, 3e38), vector(-1e-44, -1e-44)) == pytest.approx(-1)
    assert db.value(cosine, vector(0, 0), vector(1, 2)) is None
    assert db.value(cosine, None, vector(1)) is None
    assert db.value("SELECT graph_lorentz_distance(?, NULL)", vector(1)) is None
    with fails("is -1, but for points on the hyperboloid it is at least 1"):
        db("SELECT graph_lorentz_distance(?1, ?1)", vector(0, 1))


@pytest.mark.parametrize("function", ["graph_cosine_similarity", "graph_lorentz_distance"])
@pytest.mark.parametrize(
    ("second", "message"),
    [
        (vector(1, 0, 0), "the vectors have lengths 2 and 3"),
        ("[1, 0]", "argument 2 is '.*', but it must be a BLOB"),
        (b"", "argument 2 is x''"),
        (b"123456789", "argument 2 .* 4 bytes each"),
        (vector(1, math.inf), "argument 2 .* finite"),
    ],
)
def test_an_unusable_vector_is_named(db, function, second, message):
    with fails(f"{function}: {message}"):
        db(f"SELECT {function}(?, ?)", vector(1, 0), second)
