"""A seeded graph over many tables, and the same nodes and edges from plain joins."""

import random

SCHEMA = """
CREATE TABLE users(id INTEGER PRIMARY KEY, age, deleted, roles, referrer REFERENCES users);
CREATE TABLE things(code PRIMARY KEY, size);
CREATE TABLE tags(name TEXT COLLATE NOCASE PRIMARY KEY, size, owner REFERENCES users);
CREATE TABLE shelves(aisle TEXT, bay INTEGER, size, PRIMARY KEY (aisle, bay)) WITHOUT ROWID;
CREATE TABLE follows(who INTEGER REFERENCES users, whom INTEGER REFERENCES users, since, stars);
CREATE TABLE orders(
    id TEXT PRIMARY KEY, buyer REFERENCES users, thing REFERENCES things, price, n, placed, stars);
CREATE TABLE tagged(thing REFERENCES things, tag REFERENCES tags, stars, PRIMARY KEY (thing, tag));
CREATE TABLE stock(
    lot, thing REFERENCES things, aisle, bay, kind, stars, PRIMARY KEY (lot, kind),
    FOREIGN KEY (aisle, bay) REFERENCES shelves) WITHOUT ROWID;

CREATE VIEW all_nodes(id, label, key) AS
SELECT 'User:' || id, 'User', +id FROM users WHERE NOT deleted
UNION ALL SELECT 'Thing:' || code, 'Thing', code FROM things
UNION ALL SELECT 'Tag:' || name, 'Tag', +name FROM tags
UNION ALL SELECT 'Shelf:' || json_array(aisle, bay), 'Shelf', json_array(aisle, bay) FROM shelves;

CREATE VIEW all_edges AS
WITH given(src, dst, weight, type, time, key, stars) AS (
    SELECT 'User:' || who, 'User:' || whom, 1.0, 'FOLLOWS', since, +rowid, stars FROM follows
    UNION ALL SELECT 'User:' || buyer, 'Thing:' || thing, 1.0 * price * n, 'BOUGHT', placed, +id,
        stars FROM orders WHERE n > 0
    UNION ALL SELECT 'User:' || id, 'User:' || referrer, 1.0, 'REFERRED_BY', NULL, +id, NULL
        FROM users
    UNION ALL SELECT 'Thing:' || thing, 'Tag:' || name, 1.0, 'TAGGED', NULL,
        json_array(thing, tag), stars FROM tagged JOIN tags ON name = tag
    UNION ALL SELECT 'Tag:' || name, 'User:' || owner, 1.0, 'OWNED_BY', NULL, +name, NULL FROM tags
    UNION ALL SELECT 'Thing:' || thing, 'Shelf:' || json_array(aisle, bay), 1.0, kind, NULL,
        json_array(lot, kind), stars FROM stock)
SELECT * FROM given WHERE src IN (SELECT id FROM all_nodes) AND dst IN (SELECT id FROM all_nodes);
"""

INDEX = """
CREATE VIRTUAL TABLE shop USING graph_adjacency(
    node(table='users', label='User', where='NOT deleted', label_col='roles'),
    node(table='things', label='Thing'),
    node(table='tags', label='Tag'),
    node(table='shelves', label='Shelf'),
    edge(table='follows', type='FOLLOWS', src_col='who', dst_col='whom', timestamp_col='since'),
    edge(table='orders', type='BOUGHT', src_col='buyer', dst_col='thing', where='n > 0',
         weight_col='price * n', timestamp_col='placed'),
    edge(table='users', type='REFERRED_BY', src_col='id', dst_col='referrer'),
    edge(table='tagged', type='TAGGED', src_col='thing', dst_col='tag'),
    edge(table='tags', type='OWNED_BY', src_col='name', dst_col='owner'),
    edge(table='stock', type_col='kind', src_col='thing', dst_col='aisle, bay'),
    block_size=16)
"""

THINGS = [7, "8", "007", "a:b", 10, "zed", "x'00'"]
#: Their keys and their IDs sort differently.
TAGS = ["apple", "Banana", "cherry", "Date", "9"]
SHELVES = [("a", 1), ("a", 2), ("7", 1)]


def make_shop(db, seed=0):
    """Makes the index `shop`. With an odd seed, the edges are still in its log."""
    rng = random.Random(seed)
    db.script(SCHEMA)
    if seed % 2:
        db(INDEX)

    def user():
        return rng.randint(1, 11)

    def stars():
        return rng.choice([1, 2, 3, 4, 5, None])

    def thing():
        return rng.choice(THINGS)

    roles = [None, "Admin", '["Admin", "Staff"]', '["Staff"]']
    users = [(n, rng.randint(15, 50), n == 4, roles[n % 4], user()) for n in range(1, 11)]
    db.insert("users", users)
    db.insert("things", [(code, rng.randint(1, 3)) for code in THINGS])
    db.insert("tags", [(name, rng.randint(1, 3), user()) for name in TAGS])
    db.insert("shelves", [(*key, rng.randint(1, 3)) for key in SHELVES])
    follows = [(1, 2), (2, 3), (3, 3), *((user(), user()) for _ in range(14))]
    follows = [(*ends, rng.choice([None, *range(9)])) for ends in follows]
    db.insert("follows", [(*row, stars()) for row in follows + follows[:5] + follows[:2]])
    db("UPDATE follows SET rowid = -rowid * 5000000000 WHERE rowid % 7 = 0")
    pairs = [(1, 7), *((user(), thing()) for _ in range(9))] * 2
    db.insert(
        "orders",
        [
            (
                f"o{n}",
                *pair,
                rng.choice([0.5, 1]),
                rng.randint(n > 9, 2) if n else 1,
                n % 9,
                stars(),
            )
            for n, pair in enumerate(pairs)
        ],
    )
    tagged = {(thing(), rng.choice([str.upper, str])(rng.choice(TAGS))) for _ in range(9)}
    db.insert("tagged", [(*pair, stars()) for pair in sorted(tagged, key=repr)])
    kinds = ["STORED", "SHOWN"]
    stock = [(n, thing(), *rng.choice(SHELVES), rng.choice(kinds), stars()) for n in range(8)]
    db.insert("stock", stock)
    if seed % 2 == 0:
        db(INDEX)
    if seed % 3 == 0:
        db.script("""CREATE INDEX by_who ON follows(who); CREATE INDEX by_thing ON stock(thing);
                     CREATE INDEX by_tag ON tagged(tag);""")


def make_twin(db, edges="1", nodes="1"):
    """Makes `twin`, an index of one table that has the shop's rows which meet these conditions."""
    db.script(f"""
        DROP TABLE IF EXISTS twin; DROP TABLE IF EXISTS nodes; DROP TABLE IF EXISTS edges;
        CREATE TABLE nodes AS SELECT id FROM all_nodes WHERE {nodes};
        CREATE TABLE edges AS
        SELECT src, dst, weight, type, coalesce(time, -99) AS time, time AS until FROM all_edges
        WHERE ({edges}) AND src IN nodes AND dst IN nodes;
        CREATE VIRTUAL TABLE twin USING graph_adjacency(
            edge_table='edges', src_col='src', dst_col='dst', weight_col='weight', type_col='type',
            timestamp_col='time', valid_to_col='until', node_table='nodes', node_col='id',
            collate='nocase');""")
