"""`node(...)` and `edge(...)` clauses, and what the one-table form shares with them.

`models/many_tables.py` checks them under random writes.
"""

import json
from collections import Counter

import pytest

import sqlite_adjacency
from hosts import fails

SCHEMA = """
    CREATE TABLE users(id INTEGER PRIMARY KEY, name, referrer REFERENCES users, deleted_at);
    CREATE TABLE products(id INTEGER PRIMARY KEY, name);
    CREATE TABLE orders(user REFERENCES users, product REFERENCES products, price, quantity, data);
    CREATE TABLE pairs(a, b);
    CREATE VIEW cheap AS SELECT 1 AS user, 1 AS product;
    INSERT INTO users VALUES (1, 'Ann', NULL, NULL), (2, 'Bo', 1, NULL);
    INSERT INTO products VALUES (1, 'Lamp');
    INSERT INTO orders VALUES (1, 1, 20, 2, '{"n": 3}'), (2, 1, 20, 1, '{"n": 4}')"""
NODES = "node(table='users', label='User'), node(table='products', label='Product')"
ORDERS = "table='orders', src_col='user', dst_col='product'"


@pytest.fixture
def db(connect):
    return connect()


def create(db, arguments):
    db(f"CREATE VIRTUAL TABLE g USING graph_adjacency({arguments})")


def edges(db):
    return sorted(db("SELECT src, dst, weight FROM graph_edge_list('g')"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("vertex(table='users')", r"vertex\(table='users'\).*node\(...\) or edge"),
        ("node(label='User')", r"node\(label='User'\): table is missing; add"),
        ("node(table='user')", r"node\(table='user'\): there is no table"),
        ("node(table='users', label='a:b')", "no colon"),
        ("node(table='users', src_col='id')", "src_col.*there are"),
        ("node(table='users', key_col='nid')", 'no column "nid"'),
        ("node(table='users') node(table='products')", "put a comma"),
        ("node(table='users'), node(table='products', label='users')", "give each its own"),
        ("node(table='users'), weight_col='id'", "inside a clause"),
        (f"{NODES}, edge(table='cheap', src_col='user', dst_col='product')", "follow a view"),
        (f"{NODES}, collate='nocase'", "collation of its key's column"),
        (f"{NODES}, edge(table='pairs', src_col='a', dst_col='b')", "add from=.*User, Product"),
        (f"{NODES}, edge({ORDERS}, to='Item')", "no node clause has that label"),
        (f"node(table='users'), edge({ORDERS})", r"add node\(table='products'"),
        (f"{NODES}, edge(table='pairs', src_col='a, b', dst_col='b', from='User')", "key is id"),
        (f"{NODES}, edge({ORDERS}, type='a', type_col='price')", "keep one"),
        (f"{NODES}, edge({ORDERS}, valid_to_col='price')", "needs timestamp_col"),
        (f"{NODES}, edge({ORDERS}, weight_col='prize')", 'no column "prize"'),
        (f"{NODES}, edge({ORDERS}, weight_col='price * amount')", 'no column "amount"'),
        (f"{NODES}, edge({ORDERS}, weight_col='sum(price)')", "weight_col.*cannot be used"),
        (f"{NODES}, edge({ORDERS}, where='random() > 0')", "random"),
        (f"{NODES}, edge({ORDERS}, where='data < date(''now'')')", "now"),
        (f"{NODES}, edge({ORDERS}, where='data < CURRENT_DATE')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='user IN (SELECT id FROM users)')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='user IN users')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='price > ?')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='1) OR (1')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='1; DROP TABLE users')", "where is"),
        (f"{NODES}, edge({ORDERS}, where='load_extension(data)')", "load_extension"),
        (f"{NODES}, edge({ORDERS}, weight_col='data')", "a weight is a finite number"),
        ("edge_table='pairs', src_col='a', dst_col='b', collate='german'", "'nocase' or 'rtrim'"),
    ],
)
@pytest.mark.parametrize("before", ["SELECT 1", "BEGIN"])
def test_a_mistake_is_refused_by_name_and_leaves_nothing(db, arguments, message, before):
    db.script(f"{SCHEMA}; {before}")
    schema = db("SELECT * FROM sqlite_master")
    with fails(message):
        create(db, arguments)
    assert db("SELECT * FROM sqlite_master") == schema


@pytest.mark.parametrize(
    "arguments",
    [
        f"{NODES}, edge({ORDERS}, weight_col='json_extract(data, ''$.n'')')",
        f"{NODES}, edge({ORDERS}, where='json_extract(data, ''$.n'') > 0')",
        "edge_table='orders', src_col='user', dst_col='product', where='json_type(data) NOTNULL'",
    ],
)
def test_an_expression_that_fails_fails_the_read_and_names_the_row(db, connect, arguments):
    db.script(SCHEMA)
    create(db, arguments)
    before = edges(db)
    connect(extension=False)(
        "INSERT INTO orders(rowid, user, product, data) VALUES (77, 1, 1, '{')"
    )
    for _ in ("from the log", "from a scan"):
        with fails('(?=.*"orders")(?=.*77)(?=.*malformed JSON)'):
            edges(db)
        db.command("suspend")
    db("DELETE FROM orders WHERE rowid = 77")
    assert edges(db) == before


def test_a_row_that_is_left_out_is_not_evaluated(db):
    db.script(SCHEMA)
    options = "where='json_valid(data)', weight_col='json_extract(data, ''$.n'')'"
    create(db, f"{NODES}, edge({ORDERS}, {options})")
    db("INSERT INTO orders(user, product, data) VALUES (1, 1, '{')")
    for _ in ("from the log", "rebuilt"):
        assert edges(db) == [("User:1", "Product:1", 3), ("User:2", "Product:1", 4)]
        db.command("rebuild")


def test_an_expression_sees_its_columns_affinity_and_collation(db):
    db("CREATE TABLE e(src, dst, year INTEGER, code TEXT, state TEXT COLLATE NOCASE)")
    where = "year > '2000' AND code < 5 AND state = 'live'"
    db.index(table="e", where=where)
    rows = [
        (n, 0, year, code, state)
        for n, (year, code, state) in enumerate(
            [(2001, "40", "LIVE"), (1999, "40", "live"), (2001, "6", "live"), (2001, "1", "dead")],
            1,
        )
    ]
    db.insert("e", rows)
    assert edges(db) == db(f"SELECT src, dst, 1.0 FROM e WHERE {where}") == [(1, 0, 1)]


def test_an_edge_goes_and_returns_with_its_node(db, connect):
    db.script(SCHEMA)
    nodes = NODES.replace("label='User'", "label='User', where='deleted_at IS NULL'")
    create(db, f"{nodes}, edge({ORDERS}), edge(table='users', src_col='id', dst_col='referrer')")
    whole, plain = edges(db), connect(extension=False)
    assert (len(whole), db.stats()["skipped_rows"]) == (3, 1)
    for command in ("stats", "incremental_rebuild", "rebuild"):
        plain("UPDATE users SET deleted_at = 1 WHERE id = 1")
        db.command(command)
        assert (edges(db), db.stats()["skipped_rows"]) == ([("User:2", "Product:1", 1)], 3)
        db.command("integrity_check")
        plain("UPDATE users SET deleted_at = NULL")
        assert edges(db) == whole


def test_a_key_is_spelled_as_in_the_nodes_own_row(db):
    db.script("""CREATE TABLE people(name TEXT PRIMARY KEY COLLATE NOCASE); CREATE TABLE e(a, b);
                 INSERT INTO people VALUES ('Ann'), ('Bo'); INSERT INTO e VALUES ('ANN', 'bo')""")
    create(db, "node(table='people'), edge(table='e', src_col='a', dst_col='b')")
    assert db.column("SELECT node FROM graph_bfs('g', 'aNN')") == ["Ann", "Bo"]
    db("UPDATE people SET name = 'BO' WHERE name = 'bo'")
    assert edges(db) == [("Ann", "BO", 1)]


def test_a_key_of_several_columns_follows_the_order_of_its_foreign_key(db):
    db.script("""CREATE TABLE parts(maker, code, PRIMARY KEY (maker, code));
        CREATE TABLE uses(m, c, code, maker,
                          FOREIGN KEY (code, maker) REFERENCES parts(code, maker));
        INSERT INTO parts VALUES (1, 'a"'), (2, 'b'); INSERT INTO uses VALUES (1, 'a"', 'b', 2)""")
    create(db, "node(table='parts'), edge(table='uses', src_col='m, c', dst_col='code, maker')")
    [(src, dst, _)] = edges(db)
    assert [json.loads(src), json.loads(dst)] == [[1, 'a"'], [2, "b"]]


@pytest.mark.parametrize(("collate", "same"), [("nocase", "ANN"), ("rtrim", "Ann  ")])
def test_the_one_table_form_can_collate(db, collate, same):
    db.graph([("x", "Ann")], collate=collate)
    db("INSERT INTO edges VALUES (?, 'y')", same)
    for _ in ("from the log", "rebuilt"):
        assert db.column("SELECT depth FROM graph_bfs('g', 'x')") == [0, 1, 2]
        assert db.column("SELECT node FROM graph_bfs('g', ?, 0)", same) == [min("Ann", same)]
        db.command("rebuild")


def test_a_migration_may_lose_the_foreign_keys(db):
    db.script(SCHEMA)
    create(db, f"{NODES}, edge({ORDERS})")
    whole = edges(db)
    db.script("""CREATE TABLE fresh AS SELECT * FROM orders; DROP TABLE orders;
                 ALTER TABLE fresh RENAME TO orders""")
    assert edges(db) == whole


def test_a_build_in_several_passes_gives_the_same_graph(db):
    db.script(f"""{SCHEMA};
        WITH n(i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < 40000)
        INSERT INTO orders SELECT i % 60, i % 97, i, 1, NULL FROM n;
        INSERT OR IGNORE INTO users(id) SELECT user FROM orders WHERE user < 50;
        INSERT OR IGNORE INTO products(id) SELECT product FROM orders WHERE product < 90""")
    db("SELECT graph_config('memory_limit', 1000000)")
    create(db, f"{NODES}, edge({ORDERS}, weight_col='price * quantity'), block_size=4")
    db("SELECT graph_config('memory_limit', 0)")
    joined = db("""SELECT 'User:' || u.id, 'Product:' || p.id, price * quantity
                   FROM orders JOIN users u ON user = u.id JOIN products p ON product = p.id""")
    assert Counter(edges(db)) == Counter(joined)
    db.command("integrity_check")


def test_a_table_that_takes_the_name_of_a_renamed_one_is_warned_of(db):
    db.graph([(1, 2)])
    db("ALTER TABLE edges RENAME TO kept")
    assert db.stats()["warnings"] == []
    db("CREATE TABLE edges(src, dst)")
    [warning] = db.stats()["warnings"]
    assert 'follows "kept", which was called "edges"' in warning


def test_graph_stats_keeps_the_letter_case_that_names_were_given_in(db):
    db("CREATE TABLE EDGES(SRC, DST)")
    db.index(dst_col="Dst")
    names = {"edge_table": "edges", "src_col": "src", "dst_col": "Dst"}
    assert names.items() <= db.stats().items()


def test_empty_text_may_be_part_of_a_key(db):
    db.script("""CREATE TABLE n(a, b, PRIMARY KEY (a, b)); CREATE TABLE e(a, b, c, d);
        INSERT INTO n VALUES ('pkg', ''), ('lib', 'x');
        INSERT INTO e VALUES ('pkg', '', 'lib', 'x')""")
    create(db, "node(table='n'), edge(table='e', src_col='a, b', dst_col='c, d')")
    assert edges(db) == [('["pkg",""]', '["lib","x"]', 1)]
    assert list(sqlite_adjacency.to_networkx(db.conn).edges()) == [edges(db)[0][:2]]


def test_renaming_an_index_that_is_yet_to_be_mended_keeps_the_new_names(db):
    db.script(SCHEMA)
    create(db, f"{NODES}, edge({ORDERS})")
    whole = edges(db)
    db.script("""CREATE TABLE fresh AS SELECT * FROM orders; DROP TABLE orders;
                 ALTER TABLE fresh RENAME TO orders; ALTER TABLE users RENAME TO people;
                 ALTER TABLE g RENAME TO h; ALTER TABLE h RENAME TO g""")
    assert edges(db) == whole
