"""A small graph over many tables, and what plain SQL says that it holds."""

import json
from collections import Counter

SCHEMA = """
    CREATE TABLE users(email TEXT COLLATE NOCASE PRIMARY KEY, name, roles, extra, gone, boss);
    CREATE TABLE items(shop INTEGER, code TEXT, name, weight, PRIMARY KEY (shop, code))
        WITHOUT ROWID;
    CREATE TABLE orders(who, shop, code, price, n, state TEXT COLLATE NOCASE, weight, at, more);
    INSERT INTO users VALUES
        ('Ann', 'A', '["Admin", "User"]', '{"age": 30, "tags": ["x", {"y": 1}], "name": "a"}',
         NULL, NULL),
        ('bo', '=B', 'Guest', '{"age": 2.5, "vip": true, "none": null}', NULL, 'ANN'),
        ('Cy', 'C', NULL, 'not JSON', 1, 'ann'),
        ('di', NULL, NULL, NULL, NULL, 'cy');
    INSERT INTO items VALUES (1, '7', 'pen', 10), (2, 'a"b', 'ink', NULL), (3, 'x', 'nib', 1);
    INSERT INTO orders VALUES
        ('ANN', '01', 7, 2, 3, 'PAID', 'light', 5, '{"gift": "yes"}'),
        ('ann', 1, '7', 2, 3, 'paid', 'light', 5, '{"gift": "yes"}'),
        ('BO', 2, 'a"b', NULL, 1, 'paid', NULL, NULL, NULL),
        ('bo', 1, '7', 1, 1, 'open', NULL, 1, 'not JSON'),
        ('cy', 1, '7', 1, 1, 'paid', NULL, 1, NULL),
        ('bo', 9, '7', 1, 1, 'paid', NULL, 1, NULL),
        (NULL, 1, '7', 1, 1, 'paid', NULL, 1, NULL);
    CREATE VIRTUAL TABLE g USING graph_adjacency(
        node(table='users', label='User', where='gone IS NULL', label_col='roles',
             properties_col='extra'),
        node(table='items', label='Item'),
        edge(table='orders', type='BOUGHT', src_col='who', dst_col='shop, code', from='User',
             to='Item', where='state = ''paid''', weight_col='price * n', timestamp_col='at',
             properties_col='more'),
        edge(table='users', type='BOSS', src_col='email', dst_col='boss', from='User', to='User'))
"""

#: Each node's label and name.
NODES = """
    SELECT 'User:' || email, 'User', name FROM users WHERE gone IS NULL
    UNION ALL SELECT 'Item:' || json_array(shop, code), 'Item', name FROM items"""

#: Each edge's ends, type and weight.
EDGES = """
    SELECT 'User:' || email, 'Item:' || json_array(i.shop, i.code), 'BOUGHT',
           coalesce(price * n, 1)
    FROM orders o JOIN users ON email = +who JOIN items i ON i.shop = +o.shop AND i.code = +o.code
    WHERE state = 'paid' AND gone IS NULL
    UNION ALL SELECT 'User:' || u.email, 'User:' || b.email, 'BOSS', 1
    FROM users u JOIN users b ON b.email = u.boss WHERE u.gone IS NULL AND b.gone IS NULL"""

ANN = {
    "node_label": "User",
    "node_labels": ["User", "Admin"],
    "email": "Ann",
    "name": "A",
    "roles": '["Admin", "User"]',
    "age": 30,
    "name_": "a",
    "tags": ["x", {"y": 1}],
}
ANNS_ORDER = {
    "edge_type": "BOUGHT",
    "weight": 6.0,
    "valid_from": 5,
    "price": 2,
    "n": 3,
    "state": "PAID",
    "weight_": "light",
    "at": 5,
    "gift": "yes",
}
PEN = "Item:" + json.dumps([1, "7"], separators=(",", ":"))

ONE_TABLE = """
    CREATE TABLE people(id, team);
    CREATE TABLE edges(src, dst, km, kind TEXT COLLATE NOCASE, gone);
    INSERT INTO people VALUES ('ANN', 'core'), ('Eve', 'docs');
    INSERT INTO edges VALUES ('Ann', 'bo', 2, 'Road', NULL), ('bo', 'ann', 3, 'rail', NULL),
                             ('bo', 'cy', 'far', 'road', 1), ('bo', 7, NULL, 'road', NULL);
"""
#: Options of an index on those tables.
ONE_TABLE_OPTIONS = [
    {"where": "gone IS NULL", "weight_col": "km"},
    {"where": "kind = 'ROAD' AND gone IS NULL", "node_table": "people", "node_col": "id"},
    {"collate": "nocase"},
    {"collate": "nocase", "node_table": "people", "node_col": "id", "directed": 0},
    {"weight_col": "km * 2", "type_col": "upper(kind)", "where": "gone IS NULL"},
]


def index_one_table(db, options):
    db.script(ONE_TABLE)
    given = {"edge_table": "edges", "src_col": "src", "dst_col": "dst", **options}
    quoted = (f"{key}={db.value('SELECT quote(?)', value)}" for key, value in given.items())
    db(f"CREATE VIRTUAL TABLE g USING graph_adjacency({', '.join(quoted)})")


def listed(db, columns="src, dst, edge_type, weight"):
    """The edges that the functions see."""
    return Counter(db(f"SELECT {columns} FROM graph_edge_list('g')"))
