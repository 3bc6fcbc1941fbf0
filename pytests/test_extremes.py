"""Inputs at the far ends of what is allowed."""

import json

import pytest

import sqlite_adjacency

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
