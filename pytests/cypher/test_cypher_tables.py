"""`graph_cypher` from SQL and Python, and how it reads the user's tables."""

import datetime
import json
import pickle
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from hosts import Database, fails
from sqlite_adjacency import CodeGraph, _cli, cypher

SHOP = """
    CREATE TABLE users(id INTEGER PRIMARY KEY, name TEXT, age, active BOOLEAN, photo);
    CREATE TABLE products(code TEXT COLLATE NOCASE PRIMARY KEY, name);
    CREATE TABLE follows(who REFERENCES users, whom REFERENCES users);
    CREATE TABLE orders(id INTEGER PRIMARY KEY, buyer REFERENCES users, code REFERENCES products,
                        price);
    INSERT INTO users VALUES (1, 'Ann', 31, 1, x'00ff'), (2, 'Bo', 25, 0, NULL),
                             (3, 'Cy', NULL, 1, NULL);
    INSERT INTO products VALUES ('Lamp', 'A lamp'), ('7', 'A desk');
    INSERT INTO follows VALUES (1, 2), (2, 3);
    INSERT INTO orders VALUES (10, 2, 'LAMP', 20), (11, 3, 'lamp', 15.5), (12, 3, '7', 5);
    CREATE VIRTUAL TABLE g USING graph_adjacency(
      node(table='users', label='User'), node(table='products', label='Product'),
      edge(table='follows', type='FOLLOWS', src_col='who', dst_col='whom'),
      edge(table='orders', type='BOUGHT', src_col='buyer', dst_col='code'))"""
NAMES = "MATCH (u:User) RETURN u.name ORDER BY u.id"


@pytest.fixture
def shop(db):
    db.script(SHOP)
    return db


def column(db, query, **parameters):
    return [value for (value,) in cypher(db.conn, query, parameters)]


def test_the_function_gives_a_json_row_and_numbered_columns(shop):
    query = """MATCH (:User {id: $me})-[:FOLLOWS*1..2]->(u)-[o:BOUGHT]->(p) WHERE o.price > 10
               RETURN p.name, count(DISTINCT u) AS fans, true AS yes, [1.0, null] AS list"""
    call = "FROM graph_cypher('g', ?, json_object('me', 1))"
    row = '{"p.name":"A lamp","fans":2,"yes":true,"list":[1.0,null]}'
    assert shop(f"SELECT * {call}", query) == [(row,)]
    assert shop(f"SELECT c1, c2, c3, c4, c32 {call}", query) == [
        ("A lamp", 2, 1, "[1.0,null]", None)
    ]
    by_name = "SELECT c1 FROM graph_cypher WHERE query = 'RETURN 1' AND graph = 'g'"
    assert shop(by_name) == [(1,)]
    assert shop("SELECT * FROM graph_cypher('g', NULL)") == []
    assert shop.value("SELECT graph_cypher_columns('RETURN 1 AS a, 2')") == '["a","2"]'


def test_nodes_relationships_and_paths_come_back_whole(shop):
    [(user, order, path)] = cypher(
        shop.conn, "MATCH p = (u {name: 'Bo'})-[o:BOUGHT]->() RETURN u, o, p"
    )
    properties = {"id": 2, "name": "Bo", "age": 25, "active": False}
    assert user == {"id": "User:2", "labels": ["User"], "properties": properties}
    properties = {"id": 10, "buyer": 2, "code": "LAMP", "price": 20}
    ends = {"src": "User:2", "dst": "Product:Lamp"}
    assert order == {"type": "BOUGHT", "key": 10, **ends, "properties": properties}
    assert (path["nodes"][0], path["relationships"]) == (user, [order])
    assert column(
        shop, "MATCH (u:User {active: true}) WHERE u.photo = $it RETURN u.photo", it=b"\0\xff"
    ) == [b"\0\xff"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("'g'", "needs an index and a query"),
        ("'users', 'RETURN 1'", "is not an index"),
        ("'h', 'RETURN 1'", "there is no index"),
        ("'g', 7", "query is 7, but it must be text"),
        ("'g', 'RETURN 1', '[1]'", "must be a JSON object"),
        ("'g', 'RETURN 1', '{'", "must be a JSON object"),
        ("'g', ' RETURN $x'", r"line 1, column 9: the parameter \$x has no value"),
        ("'g', ''", "a query is missing"),
    ],
)
def test_a_bad_call_says_what_to_do(shop, call, message):
    with fails(message):
        shop(f"SELECT * FROM graph_cypher({call})")


def test_as_a_table_it_has_the_querys_columns_and_parameters(connect):
    db = connect()
    db.script(SHOP)
    db("""CREATE VIRTUAL TABLE bought USING graph_cypher(graph='g',
            query='MATCH (:User {id: $me})-[o:BOUGHT]->(p) WHERE p.name IN $product AND $me > 0
                   RETURN p.name AS product, o.price ORDER BY product')""")
    db = connect()
    described = db("SELECT name, hidden FROM pragma_table_xinfo('bought')")
    assert described == [("product", 0), ("o.price", 0), ("me", 1), ("product_", 1)]
    assert db("SELECT * FROM bought(3, json_array('A desk'))") == [("A desk", 5)]
    joined = "SELECT name, product FROM users, bought(id, '[\"A lamp\"]') ORDER BY 1"
    assert db(joined) == [("Bo", "A lamp"), ("Cy", "A lamp")]
    db("DELETE FROM orders WHERE buyer = 2")
    assert db(joined) == [("Cy", "A lamp")]
    with fails(r"\$product has no value"):
        db("SELECT * FROM bought(3)")
    with fails("cannot be changed"):
        db("INSERT INTO bought(product) VALUES (1)")
    db.script("DROP TABLE g; ALTER TABLE bought RENAME TO sold; DROP TABLE sold")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("graph='g'", "query is missing"),
        ("graph='g', query='RETURN $a', json='b'", "which the query lacks"),
        ("graph='h', query='RETURN 1'", "there is no index"),
        ("graph='g', query='RETURN x'", "`x` is not defined"),
        ("graph='g', query='RETURN 1', limit=1", "no option"),
    ],
)
def test_a_bad_table_is_not_created(shop, options, message):
    with fails(message):
        shop(f"CREATE VIRTUAL TABLE t USING graph_cypher({options})")
    assert shop("SELECT * FROM sqlite_master WHERE name = 't'") == []


def test_a_table_never_guesses_whether_text_is_json(shop):
    query = "graph='g', query='WITH $v AS v RETURN size(v)'"
    shop(f"CREATE VIRTUAL TABLE plain USING graph_cypher({query})")
    shop(f"CREATE VIRTUAL TABLE typed USING graph_cypher({query}, json='v')")
    with fails("could be JSON or a string.*json='v'"):
        shop("SELECT * FROM plain(json_array(1, 2))")
    assert shop("SELECT * FROM plain('[draft]')") == [(7,)]
    assert shop("SELECT * FROM typed('[1,2]')") == [(2,)]
    assert shop("SELECT * FROM typed(json_quote('[1,2]'))") == [(5,)]


def test_a_boolean_is_passed_as_json_or_converted(shop):
    shop("""CREATE VIRTUAL TABLE u USING graph_cypher(graph='g', json='a',
              query='RETURN $a = true, toBoolean($b) = true')""")
    assert shop("SELECT * FROM u(json('true'), true)") == [(1, 1)]
    assert shop("SELECT * FROM u('false', false)") == [(0, 0)]


def test_an_integer_parameter_is_never_rounded(shop):
    for value in [2**70, [{"a": -(2**63) - 1}], {2**63}, np.uint64(2**63)]:
        with pytest.raises(ValueError, match="too large for a 64-bit integer"):
            cypher(shop.conn, "RETURN $n", {"n": value})
    fitting = [2**63 - 1, -(2**63), str(2**70), 2.0**70]
    assert cypher(shop.conn, "RETURN $n", {"n": fitting}) == [(fitting,)]


def test_shortest_finds_a_cycle(db):
    db.script("""CREATE TABLE e(a, b); INSERT INTO e VALUES (1, 2), (2, 1);
        CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table='e', src_col='a', dst_col='b')""")
    assert cypher(db.conn, "MATCH p = ANY SHORTEST (a {id:1})-->+(a) RETURN length(p)") == [(2,)]


def test_a_stored_table_reads_only_its_own_schema(shop):
    shop("ATTACH ':memory:' AS other")
    with fails("cannot read"):
        shop("CREATE VIRTUAL TABLE other.t USING graph_cypher(graph='g', query='RETURN 1')")
    shop("CREATE VIRTUAL TABLE temp.t USING graph_cypher(graph='main.g', query='RETURN 1')")
    assert shop("SELECT * FROM t") == [(1,)]


def test_a_join_does_not_run_the_query_for_each_row(shop):
    shop(
        "CREATE TABLE t AS SELECT c1 n FROM graph_cypher('g', 'UNWIND range(1, 300) AS n RETURN n')"
    )
    query = """CALL graph_neighbors('User:1', {edge_where: {FOLLOWS: 'seen(1)'}}) YIELD node
               UNWIND range(2, 600, 2) AS n RETURN n"""
    runs = shop.spy("seen")
    sql = "SELECT count(*), count(c1) FROM t LEFT JOIN graph_cypher('g', ?) ON c1 = n"
    assert shop(sql, query) == [(300, 150)]
    assert len(runs) < 5


def test_a_change_to_a_property_shows_at_once(connect):
    db, other = connect(), connect()
    db.script(SHOP)
    prices = "MATCH ()-[o:BOUGHT]->() RETURN sum(o.price)"
    named = "MATCH (u:User {name: $name}) RETURN u.id"

    def check(name, total):
        for _ in range(3):
            assert column(db, NAMES)[0] == name
            assert column(db, named, name=name) == [1]
            assert column(db, prices) == [total]

    def change(writer, name, price):
        writer("UPDATE users SET name = ? WHERE id = 1", name)
        writer("UPDATE orders SET price = ?", price)

    check("Ann", 40.5)
    change(db, "Al", 1)
    check("Al", 3)
    change(other, "Ada", 2)
    check("Ada", 6)
    db("BEGIN")
    change(db, "Abe", 3)
    check("Abe", 9)
    db("SAVEPOINT s")
    change(db, "Amy", 4)
    check("Amy", 12)
    db("ROLLBACK TO s")
    check("Abe", 9)
    db("ROLLBACK")
    check("Ada", 6)
    other.script("ALTER TABLE users RENAME name TO old; ALTER TABLE users ADD name DEFAULT 'Z'")
    assert column(db, NAMES) == ["Z"] * 3


def test_values_and_names_never_become_sql(shop):
    evil = "x'); DROP TABLE users; --\" \0"
    shop("INSERT INTO users(id, name) VALUES (4, ?)", evil)
    shop("CREATE INDEX by_name ON users(name)")
    for test in ["= $it", "IN [$it, 'b']", "STARTS WITH $it", ">= $it"]:
        assert column(shop, f"MATCH (u:User) WHERE u.name {test} RETURN u.id", it=evil) == [4]
    assert column(shop, "MATCH (u:User {id: 1}) RETURN u[$it]", it=evil) == [None]
    assert column(shop, 'MATCH (u:User {id: 1}) RETURN u.`name" FROM users --`') == [None]
    assert shop.value("SELECT count(*) FROM users") == 4


@pytest.mark.parametrize("declared", ["", "TEXT", "INTEGER", "REAL", "TEXT COLLATE NOCASE"])
@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le"])
def test_an_index_finds_what_a_scan_does(db, declared, encoding):
    values = [1, 2.5, 10, "10", "2", "a", "A", "ab", "b", "!", "ā", "", b"a", None]
    db.script(f"""PRAGMA encoding = '{encoding}';
        CREATE TABLE t(id INTEGER PRIMARY KEY, v {declared}); CREATE INDEX by_v ON t(v);
        CREATE VIRTUAL TABLE g USING graph_adjacency(
          node(table='t'), edge(table='t', src_col='id', dst_col='id'))""")
    db.insert("t", enumerate(values))
    tests = ["= $it", "< $it", ">= $it", "STARTS WITH $it", "IN [$it, 1]"]
    queries = [(f"n.v {test}", it) for test in tests for it in [*values, True, [1]]]
    sought = []
    for test, it in queries:
        # Each write makes it forget what it has kept, and so go back to SQL's index.
        db.script("UPDATE t SET id = -id - 1 WHERE v IS NULL")
        sought.append(column(db, f"MATCH (n) WHERE {test} RETURN n.v ORDER BY n.v", it=it))
    for (test, it), found in zip(queries, sought, strict=True):
        assert (
            column(db, f"MATCH (n) WHERE coalesce({test}) RETURN n.v ORDER BY n.v", it=it) == found
        )
        assert column(db, f"MATCH (n) WHERE {test} RETURN n.v ORDER BY n.v", it=it) == found


def test_an_anchored_query_reads_only_the_rows_that_it_meets(connect):
    db = connect()
    db.script("""CREATE TABLE t(id INTEGER PRIMARY KEY, name, next, tag);
        CREATE INDEX by_name ON t(name);
        WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 20000)
        INSERT INTO t SELECT i, 'n' || i, i + 1, i FROM n;
        CREATE VIRTUAL TABLE g USING graph_adjacency(
          node(table='t'), edge(table='t', src_col='id', dst_col='next'), block_size=64)""")
    db.close()
    db = connect()
    db("SELECT graph_config('memory_limit', 200000)")
    assert column(db, "MATCH ({name: 'n7'})-[r*2]->(b) RETURN [r[1].tag, b.name]") == [[8, "n9"]]
    assert column(db, "MATCH ({tag: 7})<--(b) RETURN b.id") == [6]
    with fails("memory_limit"):
        column(db, "MATCH (n) RETURN count(*)")


def test_the_one_table_form_has_ids_or_the_node_tables_columns(db):
    db.graph([("a", 7, 1.5), ("a", "8", 2)], "src, dst, weight")
    query = "MATCH ({id: 'a'})-[r:edges]->(b) RETURN b, r.weight, type(r) ORDER BY r.weight"
    [first, second] = cypher(db.conn, query)
    assert first == ({"id": 7, "labels": [], "properties": {"id": 7}}, 1.5, "edges")
    assert second.b["properties"] == {"id": "8"}
    assert column(db, "MATCH (n {id: 8}) RETURN n") == []

    db.script("CREATE TABLE people(name, age); INSERT INTO people VALUES ('a', 3), ('z', 4)")
    db.index("h", node_table="people", node_col="name")
    found = cypher(db.conn, "MATCH (n:people) RETURN properties(n) ORDER BY n.name", graph="h")
    assert [it for (it,) in found] == [
        {"name": "8"},
        {"name": "a", "age": 3},
        {"name": "z", "age": 4},
        {"name": 7},
    ]


@pytest.mark.parametrize(
    "table", ["(src, dst, a, b)", "(src, dst, a PRIMARY KEY, b) WITHOUT ROWID"]
)
def test_parallel_edges_each_keep_their_own_row(db, table):
    db(f"CREATE TABLE edges{table}")
    db.insert("edges", [(n % 2, 2, -n, n) for n in range(400)])
    db.index()
    for _ in range(3):
        for arrow, start in [("-[r]->", "IN [0, 1]"), ("<-[r]-", "= 2")]:
            query = f"MATCH (n){arrow}() WHERE n.id {start} RETURN r.a + properties(r).b, r.b"
            assert sorted(cypher(db.conn, query)) == [(0, n) for n in range(400)]


@pytest.mark.parametrize("key", [{}, {"key_col": "rowid"}])
def test_aggregates_over_edge_properties_agree_with_sql(db, key):
    db("CREATE TABLE edges(src, dst, year, stars)")
    db.insert("edges", [(n % 7, n % 11, n % 3 * 256 or None, n % 5 or None) for n in range(300)])
    db("DELETE FROM edges WHERE rowid % 9 = 0")
    db.index(**key)
    totals = "count(*), count({0}stars), sum({0}stars), min({0}stars), avg({0}src)"
    for pattern, end in [("(a)-[r]->(b)", "dst"), ("(a)<-[r]-(b)", "src")]:
        for ours, theirs in [("r.year", "year"), ("b.id", end), ("1", "1 + 0")]:
            query = f"MATCH (a) WITH a LIMIT 99 MATCH {pattern} WHERE r.src <> 3 RETURN {ours}, "
            sql = f"SELECT {theirs}, {totals.format('')} FROM edges WHERE src <> 3 GROUP BY 1"
            assert set(cypher(db.conn, query + totals.format("r."))) == set(db(sql))


def test_json_properties_and_labels(db):
    db.script("""CREATE TABLE things(id PRIMARY KEY, kinds, more);
        CREATE TABLE links(a, b, kind, more);
        INSERT INTO things VALUES (1, '["A", "B"]', '{"id": 9, "l": [true], "n": null}'),
                                  (2, 'B', NULL), (3, NULL, '[');
        INSERT INTO links VALUES (1, 2, NULL, '{"a": "own"}');
        CREATE VIRTUAL TABLE g USING graph_adjacency(
          node(table='things', label_col='kinds', properties_col='more'),
          edge(table='links', src_col='a', dst_col='b', type_col='kind', properties_col='more'))""")
    query = "MATCH (n:A)-[r]->(:B&!A) RETURN labels(n), properties(n), n.id_, type(r), r.a, r.b"
    properties = {"id": 1, "id_": 9, "l": [True]}
    assert cypher(db.conn, query) == [(["things", "A", "B"], properties, 9, None, "own", 2)]
    with fails('column "more" has .*mend that row'):
        column(db, "MATCH (n) RETURN n.l")
    assert column(db, "CALL db.labels()") == ["A", "B", "things"]


def test_call_reaches_every_algorithm(db):
    db.graph([(1, 2, 1), (2, 3, 2), (3, 4, 3), (1, 3, 4), (4, 1, 5)], "src, dst, time")
    db("CREATE TABLE features AS SELECT src AS node, 1.0 * src AS value FROM edges GROUP BY 1")
    given = {
        **{"start_node": 1, "end_node": 3, "node": 1, "k": 2, "selector": "1+", "cycles": "group"},
        **{"pattern": "(a)-->(b)", "feature_table": "features", "feature_col": "value"},
        **{"feature_key": "node", "membership_table": "features", "group_col": "value"},
        **{"member_col": "node"},
    }
    names = db.column("SELECT name FROM pragma_module_list WHERE name LIKE 'graph\\_%' ESCAPE '\\'")
    algorithms = set(names) - {"graph_adjacency", "graph_backends", "graph_cypher"}
    assert len(algorithms) > 40
    for name in algorithms - {"graph_transitive_reduction"}:
        hidden = db.column("SELECT name FROM pragma_table_xinfo(?) WHERE hidden", name)
        arguments = {key: it for key, it in given.items() if key in hidden}
        where = "".join(f" AND {key} = {it!r}" for key, it in arguments.items())
        expected = db(f"SELECT * FROM {name}('g') WHERE 1{where}")

        def plain(value):
            if isinstance(value, list):
                return json.dumps(list(map(plain, value)), separators=",:")
            if isinstance(value, dict):
                return value["id"] if "labels" in value else json.dumps(value, separators=",:")
            return value

        found = cypher(db.conn, f"CALL {name}($arguments)", {"arguments": arguments})
        assert [tuple(map(plain, row)) for row in found] == expected, name
    with fails("cycle"):
        cypher(db.conn, "CALL graph_transitive_reduction()")


def test_call_takes_and_gives_nodes(shop):
    query = """MATCH (a {name: 'Ann'}), (b {name: 'Bo'})
               CALL graph_bfs(a, 2, {edge_types: ['FOLLOWS']}) YIELD node, parent, edge_key AS key
               WHERE parent = b MATCH (node)-[:BOUGHT]->(p) RETURN node.name, key, count(p)"""
    assert cypher(shop.conn, query) == [("Cy", 2, 2)]
    for call, message in [
        ("graph_pagerank({dumping: 1})", "no parameter dumping .*damping"),
        ("graph_pagerank({graph: 'h'})", "no parameter graph"),
        ("graph_pagerank({damping: 2})", "column 1: damping is 2"),
        ("graph_pagerank() YIELD score", "no output `score` .*rank"),
        ("graph_pagerank() RETURN 1", "YIELD node, rank"),
    ]:
        with fails(message):
            cypher(shop.conn, f"CALL {call}")


def test_a_view_gains_no_rights_through_call(shop):
    shop.spy("secret")
    query = "CALL graph_bfs(''User:1'', {edge_where: {FOLLOWS: ''secret(1)''}})"
    shop.script(f"""CREATE VIEW v AS SELECT * FROM graph_cypher('g', '{query}');
                    PRAGMA trusted_schema = OFF""")
    with fails("unsafe use of secret"):
        shop("SELECT * FROM v")


def test_strict_names_catches_a_misspelt_label_or_type(shop):
    assert column(shop, "MATCH (n:Usr)-[:FOLLOW]->() RETURN n") == []
    shop("SELECT graph_config('strict_names', 1)")
    assert len(column(shop, "MATCH (n:User)-[:FOLLOWS]->() RETURN n")) == 2
    for pattern, meant in [("(n:Usr)", "User"), ("(n)-[:FOLLOW]->()", "FOLLOWS")]:
        with fails(f"did you mean '{meant}'"):
            column(shop, f"MATCH {pattern} RETURN n")


def test_python_rows_have_names_and_make_a_frame(shop):
    result = cypher(shop.conn, "MATCH (u:User) RETURN u.name AS name, u.id AS count ORDER BY name")
    row = result[0]
    assert (row, row["name"], row.count, row[1:]) == (("Ann", 1), "Ann", 1, (1,))
    assert dict(row) == dict(pickle.loads(pickle.dumps(row))) == {"name": "Ann", "count": 1}
    assert result.to_pandas().to_dict("list") == {"name": ["Ann", "Bo", "Cy"], "count": [1, 2, 3]}
    empty = cypher(shop.conn, "MATCH (n:None) RETURN n.a, 1 AS b")
    assert (empty, list(empty.to_pandas().columns)) == ([], ["n.a", "b"])

    given = [np.int64(2**62), np.array([0.5]), {3}, datetime.date(2024, 3, 4)]
    assert column(shop, "RETURN $it", it=given) == [[2**62, [0.5], [3], "2024-03-04"]]
    assert column(shop, "RETURN -1.0 / 0") == [float("-inf")]
    with pytest.raises(TypeError, match="no type for"):
        column(shop, "RETURN $it", it=object())


def test_chinook_agrees_with_sql(host, data, tmp_path):
    with Database(host, shutil.copyfile(data / "chinook/chinook.db", tmp_path / "c.db")) as db:
        db(db.value("SELECT graph_suggest('g')"))
        assert column(db, "MATCH (:Playlist {PlaylistId: 17})-->(t) RETURN count(t)") == [26]
        query = """MATCH (c:Customer)<--(:Invoice)<--(:InvoiceLine)-->(:Track)-->(g:Genre)
                   WHERE g.Name = 'Jazz' RETURN c.Country, count(*) ORDER BY c.Country"""
        assert cypher(db.conn, query) == db("""
            SELECT Country, count(*) FROM Customer JOIN Invoice USING (CustomerId)
            JOIN InvoiceLine USING (InvoiceId) JOIN Track USING (TrackId)
            JOIN Genre USING (GenreId) WHERE Genre.Name = 'Jazz' GROUP BY 1 ORDER BY 1""")


def test_the_manuals_commands_on_chinook(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(data / "chinook/chinook.db", "chinook.db")
    assert _cli.main(["index", "chinook.db"]) == 0
    page = (Path(__file__).parents[2] / "docs/cypher.md").read_text("utf-8")
    blocks = re.findall(r"""```console\n\$ sqlite-adjacency (.*?["'])\n(?! )(.*?)```""", page, re.S)
    assert len(blocks) == 3
    for command, output in blocks:
        capsys.readouterr()
        assert _cli.main(shlex.split(command)) == 0
        assert capsys.readouterr().out.split() == output.split()


def test_the_code_graph_finds_callers_without_listing_every_chain():
    with CodeGraph() as code:
        with code.batch():
            file = code.add_file("a.py")
            functions = [code.add_function(file, f"f{n}") for n in range(40)]
            for n, caller in enumerate(functions):
                for callee in functions[n + 1 :]:
                    code.add_call(caller, callee)
        query = "MATCH ({name: 'f39'})<-[:calls*]-(c) RETURN DISTINCT c.id"
        found = cypher(code.conn, query, graph="code_graph")
        assert {it for (it,) in found} == set(code.dependents(functions[39], types="calls"))
