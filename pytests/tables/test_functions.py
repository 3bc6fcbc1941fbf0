"""What every algorithm shares: its forms, its parameters, filters and joins."""

import json
from collections import Counter

import pytest

from graphs import DIRECTIONS, random_rows
from hosts import ERRORS, fails

ROWS = [("a", "b", 1, "x"), ("b", "c", 2, "y"), ("c", "a", 3, "x"), ("c", "d", 4, "x")]
COLUMNS = "src, dst, weight, type"


@pytest.fixture
def db(db):
    db.graph(ROWS, COLUMNS)
    return db


@pytest.mark.parametrize(
    "call",
    [
        "graph_pagerank('g', 0.9)",
        "graph_pagerank('main.g', 'src', 'DST', 0.9)",
        "graph_pagerank('G') WHERE damping = '0.9' AND tolerance IS NULL AND iterations = NULL",
        "graph_pagerank WHERE graph = 'g' AND damping = 0.9 AND weight_col = 'weight'",
        "graph_pagerank('edges', 'src', 'dst', 0.9) WHERE weight_col = 'weight'",
        "graph_pagerank('a view', 'x', 'y', 0.9) WHERE weight_col = 'w'",
        "graph_pagerank WHERE edge_table = 'edges' AND src_col = 'src' AND dst_col = 'dst'"
        " AND damping = 0.9 AND weight_col = 'weight'",
        "pr",
    ],
)
def test_every_form_gives_the_same_rows(db, call):
    db("CREATE TEMP VIEW [a view] AS SELECT src x, dst y, weight w FROM edges ORDER BY 1 DESC")
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g', damping=0.9)")
    assert db(f"SELECT * FROM {call}") == db(
        "SELECT * FROM graph_pagerank('g') WHERE damping = 0.9"
    )


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ("graph_pagerank", "edge_table is required"),
        ("graph_pagerank('nope')", 'no index, table or view "nope"'),
        ("graph_pagerank('edges')", "not an index, and src_col is missing"),
        ("graph_pagerank('edges', 'src', 'to')", 'no column "to"'),
        ("graph_pagerank('g', 'source', 'target')", "damping is 'source'.*own columns"),
        ("graph_components('g', 'source', 'target')", "one argument too many"),
        ("graph_pagerank('g') WHERE weight_col = 'dst'", "the index has 'weight'"),
        ("graph_pagerank('g', 1.5)", "damping is 1.5, but it must be a number from 0 to 1"),
        ("graph_pagerank('g', 0.5) WHERE damping = 0.6", "damping is given twice"),
        ("graph_pagerank('g') WHERE damping + 0 = 0.9", "mentions the parameter damping"),
        ("graph_pagerank('g') WHERE damping > 0.5", "mentions the parameter damping"),
        ("graph_pagerank('g') WHERE direction = 'up'", "direction is 'up'"),
        ("graph_pagerank('g') WHERE exclude_nodes = 'a'", "exclude_nodes is 'a'.*JSON array"),
        ("graph_pagerank('g') WHERE max_iterations = 2", "did not converge"),
        ("graph_pagerank('g') WHERE personalization = '[\"z\"]'", "personalization gives no"),
        ("graph_pagerank('edges', 'src', 'dst') WHERE edge_types = 'x'", "type_col"),
        ("graph_bfs('g')", "start_node is required"),
        ("graph_bfs('g', 1.5)", "start_node is 1.5"),
        ("graph_bfs('g', 'a', -1)", "max_depth is -1"),
        ("graph_bfs('g', 'a', 2, 'reverse')", "bfs: on an index.*WHERE direction = 'reverse'$"),
        ("graph_bfs('g', 'a', NULL, 'both')", "WHERE direction = 'both'"),
        ("graph_bfs('g', 'a', 'reverse')", "max_depth is 'reverse'.*WHERE direction = 'reverse'"),
        ("graph_shortest_path('g', 'a', 'b', 'both')", "WHERE direction = 'both'"),
        ("graph_all_paths('g', 'a', 'b', 3)", "WHERE max_depth = 3"),
        ("graph_pagerank('g', 0.9, 20, 0.001)", "WHERE tolerance = 0.001"),
        ("graph_edge_list('g', 'a', 'reverse')", "too many.*WHERE direction = 'reverse'"),
        ("graph_bfs('g', 'a', 2) WHERE start_node = 'b'", "'b' is taken for a second start_node"),
        ("graph_neighbors('g')", "start_node is required"),
    ],
)
def test_a_bad_call_names_its_cause(db, call, named):
    with fails(named):
        db(f"SELECT * FROM {call}")


@pytest.mark.parametrize(
    ("terms", "depths"),
    [
        ("max_depth IN (0, 1)", [0, 0, 1]),
        ("max_depth IN (1, NULL)", [0, 1]),
        ("max_depth IN (SELECT NULL)", []),
        ("max_depth IN (NULL)", [0, 1, 2, 3]),
        ("max_depth = 1 AND max_depth = 2", []),
    ],
)
def test_terms_that_sqlite_rewrites_run_as_the_manual_says(db, terms, depths):
    assert sorted(db.column(f"SELECT depth FROM graph_bfs('g', 'a') WHERE {terms}")) == depths


def test_a_constant_for_a_joined_parameter_picks_the_rows_to_join(db):
    db.script("CREATE TABLE d(x); INSERT INTO d VALUES (0), (1), (2)")
    sql = "SELECT node FROM d CROSS JOIN graph_bfs('g', 'a') ON max_depth = x WHERE max_depth = 1"
    assert db.column(sql) == ["a", "b"]


def test_a_parameter_is_never_lost_to_the_join_order(db):
    db.script("CREATE TABLE d(x); INSERT INTO d VALUES (0), (1)")
    expected = [(0, 1), (1, 2)]
    for join in (
        "graph_bfs('g', 'a') b, d WHERE max_depth = x",
        "d LEFT JOIN graph_bfs('g', 'a', x)",
    ):
        assert db(f"SELECT x, count(*) FROM {join} GROUP BY x") == expected
    by_depth = "SELECT max_depth, count(*) FROM graph_bfs('g', 'a') WHERE {} GROUP BY 1"
    assert db(by_depth.format("max_depth IN (0, 1)")) == expected
    assert db(by_depth.format("max_depth = 0 OR max_depth = 1")) == expected


def test_a_right_join_works_or_says_to_use_a_subquery(db):
    db.script("CREATE TABLE t(x); INSERT INTO t VALUES ('a'), ('z')")
    join = "SELECT node, x FROM t RIGHT JOIN {} ON node = x"
    call, expected = "graph_bfs('g', 'a', 1)", {"a": "a", "b": None}
    assert db.dict(join.format(f"(SELECT * FROM {call})")) == expected
    try:
        outcome = db.dict(join.format(call))
    except ERRORS as error:
        outcome = str(error)
    # SQLite 3.40 keeps the arguments from any table function there, json_each too.
    is_passed_arguments = db("SELECT x FROM t RIGHT JOIN json_each('[\"a\"]') ON value = x") == [
        ("a",)
    ]
    assert (
        outcome == expected
        if is_passed_arguments
        else "RIGHT or FULL JOIN, put the call in a subquery" in outcome
    )


def test_a_start_that_is_null_or_absent_gives_no_rows(db):
    for function in ("graph_bfs", "graph_neighbors"):
        for start in (None, "nobody", ""):
            assert db(f"SELECT * FROM {function}('g', ?)", start) == []


@pytest.mark.parametrize("graph", ["'g', 'src', 'dst'", "'edges', 'src', 'dst'"])
@pytest.mark.parametrize(
    ("function", "required"),
    [("pagerank", "1"), ("bfs", "start_node = 'a'"), ("leiden", "1"), ("betweenness", "1")],
)
def test_empty_text_takes_the_default_of_every_optional_parameter(db, graph, function, required):
    sql = f"SELECT * FROM graph_{function}({graph}) WHERE {required}"
    hidden = db.column("SELECT name FROM pragma_table_xinfo(?) WHERE hidden", f"graph_{function}")
    first_output = hidden.index("changed_at" if "changed_at" in hidden else "node_label")
    optional = [name for name in hidden[3:first_output] if name != "start_node"]
    assert len(optional) > 12
    for name in optional:
        assert db(f"{sql} AND {name} = ?", "") == db(sql), name


def test_blank_text_takes_the_default_in_every_form(db):
    everything = db("SELECT * FROM graph_bfs('g', 'a')")
    db("CREATE VIRTUAL TABLE cached USING graph_bfs(graph='g', start_node='a', max_depth='')")
    for call in [
        "graph_bfs('g', 'a', '')",
        "graph_bfs('g', 'a', ' ')",
        "graph_bfs('g', '', '') WHERE start_nodes = '[\"a\"]'",
        "graph_bfs('g', 'a', '') WHERE max_depth = 9",
        "graph_bfs('g', 'a', 9) WHERE max_depth = ''",
        "cached",
    ]:
        assert db(f"SELECT * FROM {call}") == everything, call
    assert len(db("SELECT * FROM graph_components('g', '', '')")) == 4
    assert db.value("SELECT graph_export('g', 'dot', '') = graph_export('g', 'dot')")


def test_blank_text_keeps_its_meaning_where_it_has_one(db):
    db.insert("edges", [(" ", "a", 1, " ")])
    assert db.column("SELECT node FROM graph_bfs('g', ' ') WHERE edge_types = ' '") == [" ", "a"]
    assert db("SELECT * FROM graph_edge_list('g', '')") == []
    with fails("at position 1"):
        db("SELECT * FROM graph_select('g', '')")
    db("""CREATE TABLE unnamed AS SELECT src "", dst, weight FROM edges""")
    assert len(db("SELECT * FROM graph_degree('unnamed', '', 'dst')")) == 5


def test_a_node_may_be_named_like_the_source_column(db):
    db("INSERT INTO edges VALUES ('src', 'a', 1, 'x')")
    assert db.column("SELECT node FROM graph_bfs('g', 'src', 1)") == ["src", "a"]
    assert db.column("SELECT node FROM graph_neighbors('g', 'src')") == ["a"]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT sum(rank) FROM wanted CROSS JOIN {} p ON p.node = id",
        "SELECT sum(rank) FROM {} p CROSS JOIN wanted ON p.node = id",
        "SELECT sum(rank) FROM wanted LEFT JOIN {} p ON p.node = id",
        "SELECT sum((SELECT rank FROM {} WHERE node = id)) FROM wanted",
    ],
)
def test_a_join_on_node_computes_once(db, host, sql):
    reads = []
    create = (
        db.conn.create_scalar_function
        if host == "apsw"
        else lambda n, f: db.conn.create_function(n, 1, f)
    )
    create("seen", lambda node: reads.append(node) or node)
    db.script("""CREATE TEMP VIEW watched AS SELECT seen(src) src, dst FROM edges;
                 CREATE TABLE wanted(id); INSERT INTO wanted VALUES ('a'), ('b'), ('c'), ('d')""")
    assert db.value(sql.format("graph_pagerank('watched', 'src', 'dst')")) == pytest.approx(1)
    assert len(reads) == len(ROWS)


def test_a_prepared_statement_sees_later_writes(db):
    sql = (
        "SELECT (SELECT count(*) FROM graph_components('edges', 'src', 'dst')"
        " WHERE node IS NOT id) FROM (SELECT 1 id)"
    )
    assert db.value(sql) == 4
    db("INSERT INTO edges VALUES (8, 9, 1, 'x')")
    assert db.value(sql) == 6


def test_a_view_that_reads_itself_is_an_error_and_no_crash(db):
    db("CREATE VIEW loop AS SELECT node a, parent b FROM graph_bfs('loop', 'a', 'b', 1)")
    with fails("does a view read itself"):
        db("SELECT * FROM loop")


@pytest.mark.parametrize("seed", range(15))
def test_a_filtered_call_answers_as_an_index_over_the_kept_rows(db, seed):
    nodes, rows = random_rows(seed)
    db("DELETE FROM edges")
    db.insert("edges", rows)
    excluded = nodes[3:5]
    db(f"CREATE TABLE kept({COLUMNS})")
    db.insert("kept", [row for row in rows if row[3] == "a" and not set(row[:2]) & set(excluded)])
    db.index("h", "kept", weight_col="weight", type_col="type")
    start = [*db.column("SELECT src FROM kept"), "nobody"][0]
    for direction in DIRECTIONS:
        for call in [
            "graph_bfs('{}', ?1)",
            "graph_neighbors('{}', ?1)",
            "graph_pagerank('{}')",
            "graph_degree('{}')",
            "graph_components('{}')",
        ]:
            sql = f"SELECT * FROM {call} WHERE ?1 NOTNULL AND direction = '{direction}'"
            filtered = sql.format("g") + " AND edge_types = ?2 AND exclude_nodes = ?3"
            found = db(filtered, start, ["a", '["a", "z"]'][seed % 2], json.dumps(excluded))
            assert Counter(found) == Counter(db(sql.format("h"), start))


def test_a_start_that_has_lost_its_edges_keeps_its_own_row(db):
    bfs = "SELECT node, depth FROM graph_bfs('g', 'd') WHERE "
    assert db(bfs + "edge_types = 'y'") == [("d", 0)]
    assert db(bfs + "exclude_nodes = '[\"d\"]'") == []


def test_text_that_looks_like_a_number_stays_text_in_every_kind_of_term(db):
    db.insert("edges", [("007", "x", 1, "x"), ("7", "y", 1, "x")])
    sql = "SELECT node FROM graph_neighbors WHERE "
    assert db.column(sql + "graph = 'g' AND start_node IN ('007', 'q')") == ["x"]
    branches = [
        f"(graph = 'g' AND start_node = '{start}' AND weight < {n})"
        for n, start in [(5, "007"), (6, "7")]
    ]
    assert sorted(db.column(sql + " OR ".join(branches))) == ["x", "y"]
    with fails("given twice"):
        db("SELECT * FROM graph_neighbors('g', '007') WHERE start_node = 7.0")


def test_a_node_table_may_be_in_another_schema(db):
    db.script("CREATE TEMP VIEW v AS SELECT * FROM edges; CREATE TABLE n AS SELECT 'z' id")
    sql = (
        "SELECT count(*) FROM graph_degree('v', 'src', 'dst') WHERE node_table = ?"
        " AND node_col = 'id'"
    )
    assert db.value(sql, "n") == db.value(sql, "main.n") == 5
