"""`node_label` and `node_key`: what they hold, and that a join on them is a look-up."""

import pytest

from hosts import fails
from random_shop import make_shop

SOURCES = pytest.mark.parametrize("source", ["shop", "graph_degree('shop')", "cached"])


@pytest.fixture
def shop(db):
    make_shop(db)
    db("CREATE VIRTUAL TABLE cached USING graph_degree(graph='shop')")
    return db


def typed(rows):
    return sorted(map(repr, rows))


@SOURCES
def test_the_parts_are_those_of_the_row(shop, source):
    found = shop(f"SELECT node, node_label, node_key FROM {source}")
    assert typed(found) == typed(shop("SELECT * FROM all_nodes"))


@SOURCES
@pytest.mark.parametrize("declared", ["", "TEXT", "REAL", "NUMERIC", "INTEGER UNIQUE"])
def test_a_key_has_the_type_that_its_row_has(db, source, declared):
    db.script(f"CREATE TABLE a(id {declared}); CREATE TABLE b(id INTEGER PRIMARY KEY);")
    db.insert("a", [(1,), ("2",), (3.0,), ("x'04'",), (b"\5",), ("six",)])
    db.script("""CREATE VIRTUAL TABLE shop USING graph_adjacency(
                     node(table='a', key_col='id'), node(table='b'));
                 CREATE VIRTUAL TABLE cached USING graph_degree(graph='shop');""")
    for _ in range(2):
        assert typed(db(f"SELECT node_key FROM {source}")) == typed(db("SELECT id FROM a"))
        db("UPDATE a SET rowid = 20 - rowid, id = iif(id IN (1, '1'), '1', id)")


@SOURCES
@pytest.mark.parametrize(
    "term",
    [
        "node_label = 'User' AND node_key = probe",
        "node_label = 'Thing' AND node_key = probe",
        "node_label IN ('Tag', 'Shelf') AND node_key = probe",
        "node_key = probe AND node_label IN ('Tag', 'Thing')",
        "probe = node_key",
        "node_key IN (probe, 8, 'Date')",
        "node_key IS probe",
        "node_label = probe",
    ],
)
def test_a_join_compares_as_sql_does(shop, source, term):
    shop.script("""CREATE TABLE plain(node, node_label TEXT, node_key);
                   INSERT INTO plain SELECT * FROM all_nodes;""")
    probes = [7, "7", 8, "8", "007", 9, 7.5, "a:b", "DATE", "apple", '["a",1]', "User", None]
    for declared in ["", "TEXT", "INTEGER", "TEXT COLLATE NOCASE"]:
        shop.script(f"DROP TABLE IF EXISTS probes; CREATE TABLE probes(probe {declared});")
        shop.insert("probes", [(probe,) for probe in probes])
        sql = "SELECT probe, node FROM probes CROSS JOIN {} ON " + term
        assert typed(shop(sql.format(source))) == typed(shop(sql.format("plain"))), declared


@SOURCES
@pytest.mark.parametrize("join", ["{} JOIN p", "{} CROSS JOIN p", "p CROSS JOIN {}"])
def test_a_join_is_a_look_up_either_way_round(db, source, join):
    db.script("CREATE TABLE u(id INTEGER PRIMARY KEY); CREATE TABLE p(id INTEGER PRIMARY KEY, u);")
    db.insert("u", [(n,) for n in range(1000)])
    db.insert("p", [(n, n // 2) for n in range(1000)])
    db.script("""CREATE VIRTUAL TABLE shop USING graph_adjacency(node(table='u'), node(table='p'),
                     edge(table='p', src_col='id', dst_col='u', to='u'));
                 CREATE VIRTUAL TABLE cached USING graph_degree(graph='shop');
                 SELECT count(*) FROM cached;""")
    hundreds = []
    db.conn.set_progress_handler(lambda: hundreds.append(1) or False, 100)
    found = db(f"SELECT id, node FROM {join.format(source)} ON node_label = 'p' AND node_key = id")
    assert sorted(found) == [(n, f"p:{n}") for n in range(1000)]
    assert len(hundreds) < 1000, "under 100 steps a row; a scan for each would take thousands"


def test_without_labels_the_key_is_the_node(db):
    db.graph([(1, "2")])
    for source in ["g", "graph_bfs('g', 1)", "graph_scc('edges', 'src', 'dst')"]:
        assert db(f"SELECT node_label, node_key FROM {source}") == [(None, 1), (None, "2")]
        assert db.column(f"SELECT node FROM {source} WHERE node_key = '2'") == ["2"]
    db.script("CREATE TABLE people(id); INSERT INTO people VALUES (1);")
    db.index("h", node_table="people", node_col="id")
    assert db.column("SELECT node_label FROM h") == ["people", "people"]


def test_new_columns_come_after_the_released_ones(shop):
    def columns(table):
        return shop.column("SELECT name FROM pragma_table_xinfo(?)", table)

    assert columns("shop")[-4:] == ["command", "shop", "node_label", "node_key"]
    assert columns("cached")[-4:] == ["command", "cached", "node_label", "node_key"]
    assert columns("graph_degree").index("graph") == columns("graph_degree").index("edge_where") - 1
    for name in shop.column("SELECT name FROM pragma_module_list WHERE name LIKE 'graph%'"):
        assert len(columns(name)) < 64, "SQLite tells apart only that many of the columns in use"


def test_a_table_may_have_the_name_of_a_hidden_column(shop):
    shop("CREATE VIRTUAL TABLE node_key USING graph_degree(graph='shop')")
    shop("INSERT INTO node_key(node_key) VALUES ('rebuild')")
    assert shop.column("SELECT node_key_ FROM node_key WHERE node = 'User:1'") == [1]
    for table in ["shop", "cached"]:
        with fails("its rows cannot be changed directly"):
            shop(f"INSERT INTO {table}(node_key) VALUES ('rebuild')")
