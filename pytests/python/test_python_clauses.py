"""NetworkX, SciPy and Parquet, on graphs with clauses, filters, collations and expressions."""

import json
import random
import shutil
from collections import Counter

import networkx as nx
import pyarrow.parquet as pq
import pytest

import shop
from hosts import Database
from sqlite_adjacency import from_parquet, to_networkx, to_parquet, to_scipy

EVERY_COLUMN = "src, dst, edge_type, weight, valid_from, valid_to"


@pytest.fixture
def store(db):
    db.script(shop.SCHEMA)
    return db


@pytest.fixture
def copy(host):
    with Database(host, ":memory:") as db:
        yield db


def ids(db):
    return Counter(db.column("SELECT node FROM g"))


def check_helpers(db, copy, folder):
    """Each helper gives the nodes and the edges that the functions do."""
    pairs = shop.listed(db, "src, dst")
    directed = db.stats()["directed"]
    graph = to_networkx(db.conn, multigraph=True)
    pair = tuple if directed else frozenset
    assert Counter(list(graph)) == ids(db)
    assert Counter(map(pair, graph.edges())) == Counter(map(pair, pairs.elements()))

    expected = nx.MultiDiGraph() if directed else nx.MultiGraph()
    expected.add_nodes_from(ids(db))
    expected.add_weighted_edges_from(shop.listed(db, "src, dst, weight").elements())
    matrix, order = to_scipy(db.conn)
    assert (matrix != nx.to_scipy_sparse_array(expected, order)).nnz == 0

    to_parquet(db.conn, folder)
    nodes, edges = (
        pq.read_table(folder / f"{it}.parquet").to_pydict() for it in ["nodes", "edges"]
    )
    assert (len(nodes["id"]), len(edges["src"])) == (len(graph), pairs.total())
    assert {*edges["src"], *edges["dst"]} <= set(nodes["id"])
    from_parquet(copy.conn, folder)
    assert ids(copy) == ids(db)
    assert shop.listed(copy, EVERY_COLUMN) == shop.listed(db, EVERY_COLUMN)
    assert copy.stats()["directed"] == directed
    assert nx.utils.graphs_equal(to_networkx(copy.conn, multigraph=True), graph)


def test_networkx_has_the_rows_that_joins_give(store):
    graph = to_networkx(store.conn)
    nodes = {node: (it["node_label"], it.get("name")) for node, it in graph.nodes(data=True)}
    assert nodes == store.dict(shop.NODES)
    edges = Counter((u, v, it["edge_type"], it["weight"]) for u, v, it in graph.edges(data=True))
    assert edges == Counter(store(shop.EDGES))
    assert graph.nodes["User:Ann"] == shop.ANN
    assert shop.ANNS_ORDER in graph["User:Ann"][shop.PEN].values()
    exported = json.loads(store.value("SELECT graph_export('g', 'json')"))
    assert dict(graph.nodes) == dict(nx.node_link_graph(exported, edges="edges").nodes)


def test_properties_that_are_no_object_are_refused(store):
    store("UPDATE users SET extra = '[1]' WHERE email = 'di'")
    with pytest.raises(ValueError, match=r'"extra" of table "users" .* needs a JSON object'):
        to_networkx(store.conn)


def test_parquet_has_the_graph_and_gives_back_its_rows_once(store, copy, tmp_path):
    check_helpers(store, copy, tmp_path)
    nodes, edges = (
        pq.read_table(tmp_path / f"{it}.parquet").to_pylist() for it in ["nodes", "edges"]
    )
    assert {it["id"]: (it["node_label"], it["name"]) for it in nodes} == store.dict(shop.NODES)
    found = Counter((it["src"], it["dst"], it["edge_type"], it["weight"]) for it in edges)
    assert found == Counter(store(shop.EDGES))
    for table, kept in [("users", "gone IS NULL"), ("items", "1"), ("orders", "rowid <= 3")]:
        rows = store(f"SELECT * FROM {table} WHERE {kept}")
        assert sorted(map(repr, copy(f"SELECT * FROM {table}"))) == sorted(map(repr, rows))


def test_parquet_loads_into_a_schema_that_exists_or_says_why_not(store, copy, tmp_path):
    to_parquet(store.conn, tmp_path)
    with pytest.raises(ValueError, match="has no edge_table; leave that argument out"):
        from_parquet(copy.conn, tmp_path, edge_table="other")
    copy.script(shop.SCHEMA + "; DELETE FROM users; DELETE FROM items; DELETE FROM orders")
    with pytest.raises(ValueError, match='"users" already exists; drop it, or pass append=True'):
        from_parquet(copy.conn, tmp_path, "h")
    from_parquet(copy.conn, tmp_path, append=True)
    assert shop.listed(copy) == Counter(store(shop.EDGES))

    path = tmp_path / "nodes.parquet"
    pq.write_table(pq.read_table(path).drop_columns("email"), path)
    with pytest.raises(ValueError, match='has lost its column "email"'):
        from_parquet(copy.conn, tmp_path, append=True)
    assert shop.listed(copy) == Counter(store(shop.EDGES))


@pytest.mark.parametrize("options", shop.ONE_TABLE_OPTIONS)
def test_the_one_table_form(db, copy, tmp_path, options):
    shop.index_one_table(db, options)
    check_helpers(db, copy, tmp_path)
    graph = to_networkx(db.conn, multigraph=True)
    if "type_col" in options:
        edges = [(u, v, it["edge_type"], it["weight"]) for u, v, it in graph.edges(data=True)]
        assert Counter(edges) == shop.listed(db)
    if "node_table" in options:
        assert graph.nodes["ANN"] == {"team": "core"}
    from_parquet(
        copy.conn,
        tmp_path,
        "h",
        edge_table="e",
        **{"node_table": "p"} if "node_table" in options else {},
    )
    assert (copy.stats("h")["edge_table"], copy.stats("h")["edge_count"]) == ("e", len(graph.edges))


VALUES = [1, "1", 1.0, "01", " 1", "1e0", "1 ", 2, "a", "A", "a ", "É", "é", b"\xff", "x'ff'"]
VALUES += [2**63 - 1, str(2**63 - 1), 'q"\\', "", None]
KINDS = ["", "INT", "TEXT", "REAL", "COLLATE NOCASE", "TEXT COLLATE RTRIM", "INT COLLATE NOCASE"]


@pytest.mark.parametrize("seed", range(30))
def test_random_keys_name_the_nodes_that_the_index_finds(db, copy, tmp_path, seed):
    rng = random.Random(seed)
    keys = {name: rng.choice(["a", "a", "a, b", "rowid"]) for name in "pq"[: 1 + seed % 2]}
    clauses = [f"node(table='{name}', key_col='{key}')" for name, key in keys.items()]
    for name in keys:
        kinds = rng.choices(KINDS, k=2)
        values = [it for it in VALUES if "REAL" not in kinds or len(str(it)) < 19]
        db(f"CREATE TABLE {name}(a {kinds[0]}, b {kinds[1]}, c, d, UNIQUE (a))")
        for row in ([*rng.choices(values, k=2), *rng.choices(VALUES, k=2)] for _ in range(30)):
            db(f"INSERT OR IGNORE INTO {name} VALUES (?, ?, ?, ?)", *row)
        db(f"DELETE FROM {name} WHERE rowid = 1")
        for other, key in keys.items():
            clauses.append(
                f"edge(table='{name}', src_col='{keys[name]}', from='{name}', to='{other}', "
                f"dst_col='{'c, d' if ',' in key else 'c'}')"
            )
    db(f"CREATE VIRTUAL TABLE g USING graph_adjacency({', '.join(clauses)})")
    graph = to_networkx(db.conn, multigraph=True)
    assert all("node_label" in it for it in graph.nodes.values())
    assert Counter(list(graph.edges())) == shop.listed(db, "src, dst")
    to_parquet(db.conn, tmp_path)
    from_parquet(copy.conn, tmp_path)
    assert (ids(copy), shop.listed(copy)) == (ids(db), shop.listed(db))


def test_edge_clauses_alone(db, copy, tmp_path):
    db.script("""
        CREATE TABLE calls(src, dst, weight);
        CREATE TABLE uses(a, b, Weight);
        INSERT INTO calls VALUES (1, 'x', 9007199254740993), ('1', 2, 0.5);
        INSERT INTO uses VALUES (2, x'00', 'heavy');
        CREATE VIRTUAL TABLE g USING graph_adjacency(
            edge(table='calls', src_col='src', dst_col='dst', weight_col='weight'),
            edge(table='uses', src_col='a', dst_col='b'), directed=0)""")
    check_helpers(db, copy, tmp_path)
    assert [copy(f"SELECT * FROM {it}") for it in ["calls", "uses"]] == [
        db(f"SELECT * FROM {it}") for it in ["calls", "uses"]
    ]


def test_chinook(connect, copy, data, tmp_path):
    db = connect(shutil.copyfile(data / "chinook" / "chinook.db", tmp_path / "chinook.db"))
    db(db.value("SELECT graph_suggest('g')"))
    check_helpers(db, copy, tmp_path)
    assert (copy.stats()["node_count"], copy.stats()["edge_count"]) == (6892, 24529)
    for table in ["Track", "PlaylistTrack", "Employee"]:
        assert Counter(copy(f"SELECT * FROM {table}")) == Counter(db(f"SELECT * FROM {table}"))
