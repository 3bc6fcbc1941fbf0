"""Inputs at the far ends of what is allowed."""

import json
import math

import pytest

import sqlite_adjacency
from hosts import fails

CHAIN = "(a)-->(b)-->(c)-->(d)-->(e)-->(f)"


@pytest.mark.parametrize(
    "rest", ["-->(g)-[:absent]->(h)", "-->(g)-[:rare]->(h)", ", (x)-[:absent]->(y)", ", (z)-->(z)"]
)
def test_a_pattern_with_no_match_does_not_try_every_path(db, rest):
    rows = [(a, b, "x") for a in range(40) for b in range(40) if a != b]
    db.graph([*rows, (100, 101, "rare")], "src, dst, type")
    db.conn.set_progress_handler(lambda: True, 100_000)
    assert db("SELECT * FROM graph_match('g', ?)", CHAIN + rest) == []


def test_an_edge_too_short_to_matter_favours_neither_end(db):
    db.graph([(1, 2, 1), (1, 3, 1), (2, 3, 1e-11)], "src, dst, weight", directed=0)
    scores = db.dict("SELECT * FROM graph_betweenness('g')")
    assert scores[2] == scores[3]


def test_a_heavy_edge_does_not_drown_the_conductance_of_the_rest(db):
    db.graph([(1, 2, 1e17), (2, 3, 0.1), (3, 4, 0.1)], "src, dst, weight")
    db("CREATE TABLE m AS SELECT node, node > 2 AS side FROM g")
    phis = db.column(
        "SELECT phi FROM graph_conductance('g', 'm', 'side') WHERE member_col = 'node'"
    )
    assert phis == pytest.approx([1 / 3, 1 / 3])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("column", "ends"),
    [
        ("in_degree", ["ab", "cb"]),
        ("out_degree", ["ba", "bc"]),
        ("degree", ["ab", "bc"]),
        ("centrality", ["bb"]),
    ],
)
def test_a_weighted_degree_that_overflows_is_named(db, column, ends, sign):
    db.graph([(*pair, sign * 1e308) for pair in ends], "src, dst, weight")
    db("CREATE VIRTUAL TABLE cached USING graph_degree(graph='g')")
    with fails(f"the {column} of node 'b' overflows; rescale the weights, or pass weighted = 0"):
        db(f"SELECT {column} FROM graph_degree('g')")
    with fails("of node 'b' overflows"):
        db("SELECT * FROM cached")
    assert db.value(f"SELECT max({column}) FROM graph_degree('g') WHERE weighted = 0") == 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("column", "ends"),
    [
        ("weighted_in_degree", ["ab", "cb"]),
        ("weighted_out_degree", ["ba", "bc"]),
        ("weighted_degree", ["ab", "bc"]),
    ],
)
def test_a_weighted_degree_of_the_index_that_overflows_is_named(db, column, ends, sign):
    db.graph([], "src, dst, weight", auto_merge=0)
    db.insert("edges", [(*pair, sign * 1e308) for pair in ends])
    for command in ("stats", "incremental_rebuild", "rebuild", "integrity_check", "suspend"):
        db.command(command)
        with fails(f"the {column} of node 'b' overflows; rescale the weights"):
            db(f"SELECT {column} FROM g")
        assert db.value("SELECT weighted_degree FROM g WHERE node = 'a'") == sign * 1e308
        assert db.value("SELECT in_degree + out_degree FROM g WHERE node = 'b'") == 2


def test_huge_weighted_degrees_that_fit_are_given(db):
    db.graph([("a", "b", 1e308), ("b", "c", 1e308)], "src, dst, weight")
    expected = {"a": (0, 1e308), "b": (1e308, 1e308), "c": (1e308, 0)}
    assert db.dict("SELECT node, in_degree, out_degree FROM graph_degree('g')") == expected
    found = db.dict("SELECT node, degree FROM graph_degree('g') WHERE direction = 'forward'")
    assert found == {"a": 1e308, "b": 1e308, "c": 0}


@pytest.mark.parametrize("weight", [1e308, -1e308])
def test_a_cost_that_overflows_is_named(db, weight):
    db.graph([("a", "b", weight), ("b", "c", weight)], "src, dst, weight")
    paths = "FROM graph_all_paths('g', 'a', ?)"
    with fails("the cost of a path from 'a' to 'c' overflows; rescale .* weighted = 0"):
        db(f"SELECT cost {paths}", "c")
    assert db.value(f"SELECT cost {paths}", "b") == weight
    assert db.value(f"SELECT path {paths}", "c") == '["a","b","c"]'
    assert db.value(f"SELECT cost {paths} WHERE weighted = 0", "c") == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("graph_label_propagation('g', 3, 1)", "the sum of the weights overflows; rescale"),
        (
            "graph_conductance('g', 'src', 'dst', 'edges', 'src', 'dst')",
            "the sum of the weights overflows; rescale",
        ),
        (
            "graph_aggregate('g', 'src', 'dst', 'edges', 'dst', 'weight')",
            "the value of node 1 overflows; rescale",
        ),
    ],
)
def test_other_sums_that_overflow_are_refused(db, call, message):
    db.graph([(1, 2, 1e308), (2, 3, 1e308)], "src, dst, weight")
    with fails(message):
        db(f"SELECT * FROM {call}")


def test_the_two_infinities_are_two_groups(db):
    db.graph([(1, 2)])
    db("CREATE TABLE m(node, score)")
    db.insert("m", [(1, math.inf), (2, -math.inf)])
    sql = "SELECT group_id, cut FROM graph_conductance('g', 'm', 'score') WHERE member_col = 'node'"
    assert db.dict(sql) == {math.inf: 1, -math.inf: 1}


def test_a_path_of_blobs_can_be_given_back_as_a_parameter(db):
    db.graph([(b"\0", b"\xff"), (b"\xff", "z")])
    path = db.value("SELECT path FROM graph_all_paths('g', x'00', x'ff')")
    found = db.dict("SELECT node, depth FROM graph_bfs('g') WHERE start_nodes = ?", path)
    assert found == {b"\0": 0, b"\xff": 0, "z": 1}


def test_weights_stored_as_text_are_exported_as_numbers(db):
    db.graph([("a", "b", " 2.5"), ("b", "c", "")], "src, dst, weight")
    edges = json.loads(db.value("SELECT graph_export('g', 'json')"))["edges"]
    assert [edge.get("weight") for edge in edges] == [2.5, None]


def test_replacing_a_file_refuses_an_edge_to_what_it_drops():
    code = sqlite_adjacency.CodeGraph(sqlite_adjacency.connect())
    file = code.add_file("a.py")
    dropped = code.add_function(file, "g")
    with pytest.raises(LookupError, match="not added"), code.replace_file(file):
        code.add_call(code.add_function(file, "f"), dropped)
    assert code.node(dropped).name == "g"
