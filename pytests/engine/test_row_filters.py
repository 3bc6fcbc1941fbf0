"""`edge_where`, `node_where` and their kin, `weight_as`, and `strict_names`."""

import json
import math
import random

import networkx as nx
import pytest

from graphs import DIRECTIONS, random_rows, simple_graph
from hosts import fails
from random_shop import make_shop


def reached(db, graph="'g'", start=1, **parameters):
    terms = " AND ".join(f"{name} = ?" for name in ["start_node", *parameters])
    sql = f"SELECT node FROM graph_bfs({graph}) WHERE {terms}"
    return db.column(sql, start, *parameters.values())


@pytest.fixture
def chain(db):
    """1 -> 2 -> 3 -> 4. The second edge and the last node are off."""
    db.script("""CREATE TABLE nodes(id INTEGER PRIMARY KEY, ok);
                 INSERT INTO nodes VALUES (1, 1), (2, 1), (3, 1), (4, 0);""")
    db.graph([(1, 2, 1), (2, 3, 0), (3, 4, 1)], "src, dst, ok", node_table="nodes", node_col="id")
    return db


@pytest.mark.parametrize("seed", range(12))
def test_a_search_matches_networkx_on_the_kept_rows(db, seed):
    (nodes, rows), direction = random_rows(seed), DIRECTIONS[seed % 3]
    db.graph(rows, "src, dst, cost, kind", **({"key_col": "rowid"} if seed % 4 == 0 else {}))
    db.script(["", "CREATE INDEX i ON edges(src);", "CREATE INDEX i ON edges(src, dst);"][seed % 3])
    db("CREATE VIEW v AS SELECT * FROM edges")
    included = nodes[: 1 + 3 * len(nodes) // 4]
    kept = [row for row in rows if row[2] > 1 and {*row[:2]} <= {*included}]
    filters = {"edge_where": "cost > 1", "include_nodes": json.dumps(included)}
    start = rows[0][0] if rows else 0
    graph = simple_graph(included, kept, direction)
    expected = {start, *nx.descendants(graph, start)} if rows and start in included else set()
    for source in ["'g'", "'edges', 'src', 'dst'", "'v', 'src', 'dst'"]:
        assert set(reached(db, source, start, direction=direction, **filters)) == expected
        sql = f"SELECT node FROM graph_degree({source}) WHERE edge_where = ? AND include_nodes = ?"
        assert set(db.column(sql, *filters.values())) == {it for row in kept for it in row[:2]}


@pytest.mark.parametrize("options", [{}, {"key_col": "rowid"}], ids=["by ends", "by rowid"])
def test_a_local_search_tests_only_what_it_meets(db, options):
    db("CREATE TABLE nodes(id INTEGER PRIMARY KEY)")
    db.insert("nodes", [(n,) for n in range(2000)])
    db.graph([(n, n + 1) for n in range(2000)], node_table="nodes", node_col="id", **options)
    edges, nodes = db.spy("edge"), db.spy("node")
    assert reached(db, max_depth=3, edge_where="edge(src)", node_where="node(id)") == [1, 2, 3, 4]
    assert (edges, nodes) == ([1, 2, 3], [1, 2, 3, 4])


def test_a_search_that_grows_wide_keeps_its_starts(db):
    db.graph([(0, n, 1) for n in range(1, 20000)] + [(-1, 0, 0)], "src, dst, ok")
    sql = "SELECT count(*) FROM graph_bfs('g') WHERE start_nodes = '[0, -1]' AND edge_where = 'ok'"
    assert db.value(sql) == 20001


def test_an_expression_that_varies_gives_one_graph_from_both_ends(db):
    rng = random.Random(1)
    db.graph([(rng.randrange(60), rng.randrange(60), 1) for _ in range(200)], "src, dst, weight")
    sql = """SELECT node FROM graph_shortest_path('g', 1, ?)
             WHERE edge_where = 'random() % 3' AND weighted = ?"""
    edges = set(db("SELECT src, dst FROM edges"))
    paths = [(end, db.column(sql, end, end % 2)) for end in range(2, 60)]
    assert any(path for _, path in paths)
    for end, path in paths:
        assert not path or ((path[0], path[-1]) == (1, end) and {*nx.utils.pairwise(path)} <= edges)


def test_a_node_without_a_row_fails_every_condition(chain):
    chain("DELETE FROM nodes WHERE id = 3")
    for filters in ["node_where = '1'", "node_where = 'id < 9'"]:
        assert chain.column(f"SELECT node FROM graph_bfs('g', 1) WHERE {filters}") == [1, 2]
        assert chain.column(f"SELECT node FROM graph_scc('g') WHERE {filters}") == [1, 2, 4]


def test_one_expression_serves_the_clauses_that_the_other_filters_leave(db):
    make_shop(db)
    sql = "SELECT count(*) FROM graph_edge_list('shop') WHERE edge_where = 'stars > 2'"
    with fails("""table "users" has no column "stars".*to give each type its own"""):
        db(sql)
    expected = db.value("SELECT count(*) FROM all_edges WHERE type = 'BOUGHT' AND stars > 2")
    assert db.value(sql + " AND edge_types = 'BOUGHT'") == expected


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"edge_where": "okay"}, 'table "edges" has no column "okay"'),
        ({"edge_where": "ok) OR (1"}, "it must be one expression"),
        ({"edge_where": "ok; DROP TABLE edges"}, "it must be one expression"),
        ({"edge_where": "ok IN (SELECT ok FROM nodes)"}, "take out the subquery"),
        ({"edge_where": "ok = ?"}, "cannot have parameters"),
        ({"edge_where": "ok >"}, "edge_where has 'ok >', which cannot be used: .*syntax error"),
        ({"edge_where": "sum(ok)"}, "misuse of aggregate"),
        ({"edge_where": "json('{' || ok)"}, "edge_where fails on a row .malformed JSON"),
        ({"edge_where": '{"a": 1}'}, "must be an SQL expression, or a JSON object"),
        ({"edge_where": '{"a": "ok"}'}, "names the type 'a', which the graph does not have"),
        ({"node_where": '{"node": "ok"}'}, "names the label 'node'.*use one of: nodes"),
        ({"node_where": "json('{' || ok)"}, "node_where fails on a row"),
        ({"weight_as": "cost"}, "must be 'length', 'strength' or 'probability'"),
    ],
)
def test_a_bad_filter_is_refused_with_its_cause(chain, parameters, message):
    [(name, value)] = parameters.items()
    for call in ["graph_bfs('g', 1)", "graph_pagerank('g')"]:
        with fails(message):
            chain(f"SELECT * FROM {call} WHERE {name} = ?", value)


def test_conditions_on_nodes_need_their_rows(db):
    db.graph([(1, 2)])
    for name in ["node_where", "node_labels"]:
        with fails(f"{name} needs nodes that have rows"):
            reached(db, **{name: "id"})
    assert reached(db, edge_where=" ", node_where="", include_nodes=None) == [1, 2]


def test_an_expression_has_the_rights_of_its_caller(chain):
    call = "SELECT node FROM graph_bfs('g', 1) WHERE edge_where = '{}'"
    direct, own = call.format("graph_config(''threads'')"), call.format("own(ok)")
    chain.spy("own")
    chain.script(f"""
        CREATE VIEW direct AS {direct}; CREATE VIEW own AS {own}; CREATE TEMP VIEW mine AS {direct};
        CREATE TABLE t(x); CREATE TRIGGER fired AFTER INSERT ON t BEGIN {direct}; END;""")
    for sql in [direct, own, "SELECT * FROM own", "SELECT * FROM mine"]:
        assert chain.column(sql) == [1, 2, 3, 4]
    for sql in [
        "SELECT * FROM direct",
        "INSERT INTO t VALUES (1)",
    ]:
        with fails(r"unsafe use of graph_config\(\)"):
            chain(sql)
    with fails("graph_config"):
        chain("""CREATE VIRTUAL TABLE c USING graph_degree(
                     graph='g', edge_where='graph_config(''threads'')')""")
    chain("PRAGMA trusted_schema = OFF")
    assert chain.column(own) == [1, 2, 3, 4]
    with fails(r"unsafe use of own\(\)"):
        chain("SELECT * FROM own")


@pytest.mark.parametrize("expression", ["random()", "ok < unixepoch()", "ok < date(''now'')"])
def test_only_a_cached_table_needs_an_expression_that_never_varies(chain, expression):
    chain(f"SELECT * FROM graph_degree('g') WHERE edge_where = '{expression}'")
    with fails("its rows cannot be cached"):
        chain(f"CREATE VIRTUAL TABLE c USING graph_degree(graph='g', edge_where='{expression}')")


def test_a_cached_table_follows_columns_that_no_trigger_logs(connect):
    db, other = connect(), connect(extension=False)
    db.script("""
        CREATE TABLE n(id INTEGER PRIMARY KEY, ok, kind, note);
        INSERT INTO n VALUES (1, 1, 'A', 0), (2, 1, 'A', 0), (3, 1, 'A', 0);
        CREATE TABLE e(a, b, ok); INSERT INTO e VALUES (1, 2, 1), (2, 3, 1);
        CREATE VIRTUAL TABLE g USING graph_adjacency(
            node(table='n', label_col='kind'), edge(table='e', src_col='a', dst_col='b'));
        CREATE VIRTUAL TABLE c USING graph_bfs(
            graph='g', start_node=1, edge_where='ok', node_where='ok', node_labels='A');""")

    def check(nodes):
        assert db.column("SELECT node FROM c") == nodes

    check([1, 2, 3])
    other("UPDATE n SET note = 1")
    check([1, 2, 3])
    assert db.stats("c")["computations"] == 1
    for change, undo in [
        ("UPDATE e SET ok = 0 WHERE b = 3", "UPDATE e SET ok = 1"),
        ("UPDATE n SET ok = 0 WHERE id = 3", "UPDATE n SET ok = 1"),
        ("UPDATE n SET kind = 'B' WHERE id = 3", "UPDATE n SET kind = 'A'"),
    ]:
        for writer in [db, other]:
            writer(change)
            assert db.stats("c")["stale"]
            check([1, 2])
            writer(undo)
            check([1, 2, 3])
        db.script(f"BEGIN; {change};")
        check([1, 2])
        db("ROLLBACK")
        check([1, 2, 3])
    db.script("ALTER TABLE e DROP COLUMN ok; ALTER TABLE e ADD COLUMN ok DEFAULT 0;")
    check([1])


def test_a_call_in_a_trigger_sees_each_write(chain):
    chain.script("""
        CREATE TABLE seen(n); CREATE TABLE steps(ok);
        CREATE TRIGGER step AFTER INSERT ON steps BEGIN
            UPDATE edges SET ok = NEW.ok;
            INSERT INTO seen SELECT count(*) FROM graph_bfs('g', 1) WHERE edge_where = 'ok';
        END;
        INSERT INTO steps VALUES (0), (1), (0);""")
    assert chain.column("SELECT n FROM seen") == [1, 4, 1]


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize(
    ("meaning", "length"), [("strength", lambda w: 1 / w), ("probability", lambda w: -math.log(w))]
)
def test_weights_can_be_strengths_or_probabilities(db, seed, meaning, length):
    rng, (nodes, rows), direction = random.Random(seed), random_rows(seed), DIRECTIONS[seed % 3]
    rows = [(src, dst, rng.random() * (rng.random() < 0.9)) for src, dst, *_ in rows]
    db.graph(rows, "src, dst, weight", nodes=nodes)
    graph = simple_graph(nodes, [(a, b, length(w)) for a, b, w in rows if w], direction)
    terms = f"WHERE weight_as = '{meaning}' AND direction = '{direction}'"

    distances = nx.single_source_dijkstra_path_length(graph, nodes[0])
    found = db.dict(f"SELECT node, distance FROM graph_sssp('g', ?) {terms}", nodes[0])
    assert found == pytest.approx(distances)
    ends = nodes[0], max(distances, key=distances.get)
    path = db.column(f"SELECT node FROM graph_shortest_path('g', ?, ?) {terms}", *ends)
    assert path == nx.dijkstra_path(graph, *ends)
    sql = f"SELECT min(cost) FROM graph_all_paths('g', ?, ?) {terms} AND max_depth = ?"
    if len(path) < 6:
        assert db.value(sql, *ends, len(path) - 1) == pytest.approx(distances[ends[1]])
    found = db.dict(f"SELECT node, centrality FROM graph_betweenness('g') {terms}")
    assert found == pytest.approx(nx.betweenness_centrality(graph, None, False, "weight"))
    found = db.dict(f"SELECT node, centrality FROM graph_closeness('g') {terms}")
    outward = graph.reverse() if graph.is_directed() else graph
    assert found == pytest.approx(nx.closeness_centrality(outward, distance="weight"))
    plain = f"SELECT * FROM graph_pagerank('g') WHERE direction = '{direction}'"
    assert db(f"SELECT * FROM graph_pagerank('g') {terms}") == db(plain)


def test_a_weight_that_cannot_have_its_meaning_is_named(db):
    db.graph([(1, 2, 1, "a"), (2, 3, 2, "b"), (3, 4, -1, "c")], "src, dst, weight, type")
    for call in ["graph_sssp('g', 1)", "graph_closeness('g')"]:
        with fails("edge 2 -> 3 has weight 2, but a probability must be from 0 to 1"):
            db(f"SELECT * FROM {call} WHERE weight_as = 'probability'")
        with fails("edge 3 -> 4 has weight -1, but a strength must not be negative"):
            db(f"SELECT * FROM {call} WHERE weight_as = 'strength'")
    terms = "WHERE weight_as = 'probability' AND edge_types = 'a'"
    assert db.column(f"SELECT distance FROM graph_sssp('g', 1) {terms}") == [0, 0]
    with fails("edge 1 -> 2 has the probability 1, and so the length 0"):
        db(f"SELECT * FROM graph_closeness('g') {terms}")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("bfs('shop', 'Usr:1')", "start_node has 'Usr:1', .* no such node; did you mean 'User:1'"),
        ("bfs('shop', 'banana')", "did you mean 'Tag:Banana'"),
        ("bfs('shop', 'nothing like it')", "check the name, or turn strict_names off"),
        ("bfs('shop') WHERE start_nodes = '[\"User:4\"]'", "start_nodes has 'User:4'"),
        ("shortest_path('shop', 'User:1', 'Thing:zde')", "end_node .* did you mean 'Thing:zed'"),
        ("degree('shop') WHERE edge_types = 'follows'", "edge type; did you mean 'FOLLOWS'"),
        ("match('shop', '(a)-[:STORD]->(b)')", "did you mean 'STORED'"),
        ("degree('shop') WHERE edge_where = '{\"SHOWM\": \"1\"}'", "did you mean 'SHOWN'"),
        ("degree('shop') WHERE node_labels = 'Things'", "label; did you mean 'Thing'"),
        ("degree('shop') WHERE node_labels = 'Staf'", "did you mean 'Staff'"),
    ],
)
def test_strict_names_refuses_an_unknown_name_and_offers_near_ones(db, call, message):
    make_shop(db)
    lenient = db(f"SELECT * FROM graph_{call}")
    assert db.value("SELECT graph_config('strict_names', 1)") == 1
    with fails(message):
        db(f"SELECT * FROM graph_{call}")
    assert db.value("SELECT graph_config('strict_names', NULL)") == 0
    assert db(f"SELECT * FROM graph_{call}") == lenient


def test_strict_names_takes_what_is_only_filtered_out(db):
    make_shop(db)
    db.script("SELECT graph_config('strict_names', 1); DELETE FROM tagged;")
    db.command("rebuild", "shop")
    assert reached(db, "'shop'", "User:1", node_labels='["Staff", "Tag"]') == []
    assert reached(db, "'shop'", "User:1", edge_types="TAGGED") == ["User:1"]
    assert reached(db, "'shop'", None) == []


@pytest.mark.parametrize("column", ["group", "edge type", "a-b"])
@pytest.mark.parametrize("call", ["graph_edge_list('g')", "graph_neighbors('g', 1)"])
def test_a_condition_by_type_takes_any_name_for_the_column_of_types(connect, column, call):
    db = connect()
    rows = [(1, 2, "x", 1, 1), (1, 3, "x", 2, 1), (1, 4, "y", 1, 1)]
    db.graph(rows, f'src, dst, "{column}", a, b', type_col=column)
    assert db.value(f"SELECT count(*) FROM {call} WHERE edge_where = ?", '{"x": "a > 1"}') == 2


@pytest.mark.parametrize("parameter", ["edge_where", "node_where"])
@pytest.mark.parametrize("call", ["graph_pagerank('g')", "graph_bfs('g', 1)"])
def test_a_condition_that_fails_names_its_row(connect, parameter, call):
    db = connect()
    db.script("""CREATE TABLE t(id INTEGER PRIMARY KEY, next, data);
        INSERT INTO t VALUES (1, 77, '1'), (77, 1, '{');
        CREATE VIRTUAL TABLE g USING graph_adjacency(
            node(table='t'), edge(table='t', src_col='id', dst_col='next'))""")
    with fails(f'{parameter} fails.*malformed JSON, in the row of "t" with id = 77'):
        db(f"SELECT * FROM {call} WHERE {parameter} = 'json(data)'")


@pytest.mark.parametrize(
    "columns", ["src, dst", "src INTEGER, dst TEXT", "src COLLATE NOCASE, dst"]
)
@pytest.mark.parametrize("indexed", ["{0}", "{0}, {1}", "{0}, {1} DESC"])
def test_a_condition_meets_each_row_of_a_hub_once_through_any_sql_index(connect, columns, indexed):
    db, rng = connect(), random.Random(1)
    ids = [7, "7", "a", "A"] * 60 + list(range(10, 90))
    rows = [(rng.choice(ids), rng.choice(ids), rng.randrange(3), n % 2) for n in range(900)]
    db.graph(rows, f"{columns}, weight, is_live")
    for near, far, direction in [("src", "dst", "forward"), ("dst", "src", "reverse")]:
        db(f"CREATE INDEX by_{near} ON edges({indexed.format(near, far)})")
        for start in ["7", "a", "A"]:
            found = db(
                "SELECT node || '', weight FROM graph_neighbors('g', ?, ?) WHERE edge_where = ?",
                *(start, direction, "is_live"),
            )
            joined = f"SELECT {far} || '', weight FROM edges WHERE is_live AND {near} || '' = ?"
            assert sorted(found) == sorted(db(joined, start)) != []
