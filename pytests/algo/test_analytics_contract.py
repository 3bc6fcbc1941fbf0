"""What the functions for centrality, communities and structure all have in common."""

import random
import threading

import pytest

from analytics import one_host
from graphs import random_rows
from hosts import fails

CACHEABLE = [
    "graph_betweenness",
    "graph_node_betweenness",
    "graph_edge_betweenness",
    "graph_closeness",
    "graph_leiden",
    "graph_louvain",
    "graph_label_propagation",
    "graph_components",
    "graph_scc",
    "graph_triangles",
    "graph_kcore",
]
REQUIRED = dict.fromkeys(CACHEABLE, "1") | {
    "graph_conductance": "membership_table = 'facts' AND group_col = 'x' AND member_col = 'id'",
    "graph_aggregate": "feature_table = 'facts' AND feature_key = 'id' AND feature_col = 'x'",
}


def call(db, function, graph="'g'", where="1"):
    sql = f"SELECT * FROM {function}({graph}) WHERE {REQUIRED[function]} AND {where} ORDER BY 1, 2"
    return db(sql)


def add_facts(db, nodes):
    db("CREATE TABLE facts(id, x)")
    db.insert("facts", [(node, nth % 3) for nth, node in enumerate(nodes)])


@one_host
@pytest.mark.parametrize("seed", [0, 5, 9, 11])
def test_a_filtered_call_answers_as_the_kept_rows_do(db, seed):
    """Times also put each node's edges out of the order of their targets."""
    rng, (nodes, rows) = random.Random(seed), random_rows(seed)
    db.graph([(*row, rng.randrange(100)) for row in rows * 2], "src, dst, weight, type, time")
    add_facts(db, nodes)
    gone = repr(nodes[0])
    db(f"""CREATE VIEW kept AS SELECT * FROM edges
           WHERE type = 'a' AND time BETWEEN 10 AND 90 AND {gone} NOT IN (src, dst)""")
    assert db("SELECT * FROM kept")
    filters = "edge_types = 'a' AND time_start = 10 AND time_end = 90"
    filters += f" AND exclude_nodes = json_array({gone})"
    for function in REQUIRED:
        expected = call(db, function, "'kept', 'src', 'dst'", "weight_col = 'weight'")
        assert call(db, function, where=filters) == expected, function


@pytest.mark.parametrize("function", CACHEABLE)
def test_a_cached_table_follows_its_graph(db, function):
    db.graph(random_rows(5)[1], "src, dst, weight, type")
    db(f"CREATE VIRTUAL TABLE cached USING {function}(graph='g', direction='both')")
    for computations in (1, 2):
        expected = call(db, function, where="direction = 'both'")
        assert db("SELECT * FROM cached ORDER BY 1, 2") == expected
        assert db("SELECT * FROM cached ORDER BY 1, 2") == expected
        assert db.stats("cached")["computations"] == computations
        db("INSERT INTO edges SELECT src, 'new', 1, 'a' FROM edges LIMIT 2")


@pytest.mark.parametrize("direction", ["forward", "both"])
def test_an_empty_graph_has_no_rows_and_a_lone_node_has_one(db, direction):
    db.graph([], "src, dst, weight", nodes=[])
    add_facts(db, [])

    def answers():
        where = f"direction = '{direction}'"
        return {name.removeprefix("graph_"): call(db, name, where=where) for name in REQUIRED}

    assert not any(answers().values())
    db.script("INSERT INTO nodes VALUES ('a'); INSERT INTO facts VALUES ('a', 5)")
    alone = {
        "betweenness": [("a", 0)],
        "node_betweenness": [("a", 0)],
        "edge_betweenness": [],
        "closeness": [("a", 0, 0)],
        "leiden": [("a", 0, 0)],
        "louvain": [("a", 0, 0)],
        "label_propagation": [("a", "a")],
        "components": [("a", 0, 1)],
        "scc": [("a", 0, 1)],
        "triangles": [("a", 0, 0)],
        "kcore": [("a", 0)],
        "conductance": [(5, 1, 0, 0, 0, None)],
        "aggregate": [("a", None)],
    }
    assert answers() == alone
    db("INSERT INTO edges VALUES ('a', 'a', 2)")
    assert answers() == alone | {
        "edge_betweenness": [("a", "a", 0)],
        "conductance": [(5, 1, 2, 0, 4, None)],
        "aggregate": [("a", 10)],
    }


@pytest.mark.parametrize(
    ("function", "parameter", "value"),
    [
        ("graph_betweenness", "samples", "0"),
        ("graph_betweenness", "auto_approx_threshold", "-1"),
        ("graph_edge_betweenness", "seed", "1.5"),
        ("graph_closeness", "normalized", "2"),
        ("graph_leiden", "resolution", "-1"),
        ("graph_louvain", "iterations", "0"),
        ("graph_label_propagation", "iterations", "-1"),
        ("graph_triangles", "direction", "'up'"),
        ("graph_aggregate", "op", "'median'"),
    ],
)
def test_a_value_out_of_range_is_named(db, function, parameter, value):
    db.graph([(1, 2)])
    with fails(f"{function}: {parameter} is {value}, but it must be"):
        call(db, function, where=f"{parameter} = {value}")


def add_ring(db, count):
    """A ring of even length with chords: nothing folds away, and its labels never settle."""
    db("CREATE TABLE edges(src, dst, weight)")
    db(f"""WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {count})
           INSERT INTO edges
           SELECT i, (i + column1) % {count}, 1 + i % 7 FROM n, (VALUES (1), (3))""")
    db.index(weight_col="weight")


@one_host
def test_an_interrupt_ends_work_that_would_take_minutes(db):
    add_ring(db, 200_000)
    db("SELECT count(*) FROM graph_components('g')")
    for function, where in [
        ("graph_betweenness", "weighted = 0"),
        ("graph_edge_betweenness", "weighted = 1"),
        ("graph_closeness", "weighted = 0"),
        ("graph_closeness", "weighted = 1"),
        ("graph_leiden", "iterations = 1e9"),
        ("graph_louvain", "iterations = 1e9"),
        ("graph_label_propagation", "iterations = 1e9"),
    ]:
        timer = threading.Timer(0.15, db.conn.interrupt)
        timer.start()
        with fails("interrupted"):
            call(db, function, where=where)
        timer.join()
    assert db.value("SELECT min(core) FROM graph_kcore('g')") == 4


@one_host
def test_the_searches_of_betweenness_count_against_the_memory_limit(db):
    add_ring(db, 2000)
    db.script("SELECT graph_config('memory_limit', 1500000); SELECT graph_config('threads', 1)")
    assert len(call(db, "graph_betweenness", where="samples = 50")) == 2000
    db("SELECT graph_config('threads', 50)")
    with fails("memory_limit is 1.5 MB"):
        call(db, "graph_betweenness", where="samples = 50")
