"""How a function's rows reach SQLite: from whole arrays, and in an order that needs no sort."""

import random

import networkx as nx
import pytest

SORTED = [("graph_bfs", "depth"), ("graph_sssp", "distance")]


def edges(name=lambda node: node):
    rng = random.Random(1)
    pairs = {(rng.randrange(300), rng.randrange(300)) for _ in range(900)}
    return [(name(src), name(dst), rng.randint(1, 3)) for src, dst in sorted(pairs | {(0, 1)})]


@pytest.fixture
def searched(db):
    db.graph(edges(), "src, dst, weight")
    db("CREATE TABLE starts(id INTEGER PRIMARY KEY)")
    db.insert("starts", [(0,), (1,), (2,)])
    return db


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le"])
def test_every_kind_of_id_comes_back_from_a_long_answer(db, encoding):
    def name(node):
        return [node, str(node), f"n\u00e9{node}", b"\0%d" % node][node % 4]

    db(f"PRAGMA encoding = '{encoding}'")
    db.graph(edges(name), "src, dst, weight")
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(edges(name))
    assert set(db.column("SELECT node FROM graph_pagerank('g')")) == set(graph)

    parents, distances = nx.dijkstra_predecessor_and_distance(graph, 0)
    rows = db.dict("SELECT node, distance, parent, start_node FROM graph_sssp('g', 0)")
    assert rows.keys() == distances.keys()
    for node, (distance, parent, start) in rows.items():
        assert (distance, start) == (distances[node], 0)
        assert parent in (parents[node] or [None])


def test_derived_columns_and_rowids_keep_step_with_the_others(searched):
    searched("SELECT count(*) FROM graph_components('g')")
    rows = searched("SELECT rowid, node, node_key FROM graph_bfs('g', 0) WHERE depth % 2")
    assert len({rowid for rowid, _, _ in rows}) == len(rows) > 50
    assert all(node == key for _, node, key in rows)


@pytest.mark.parametrize(("function", "column"), SORTED)
@pytest.mark.parametrize("way", ["ASC", "DESC"])
def test_order_by_the_sorted_column_needs_no_sort_and_keeps_ties(searched, function, column, way):
    sql = f"SELECT node, {column}, parent FROM {function}('g', 0)"
    expected = sorted(searched(sql), key=lambda row: row[1], reverse=way == "DESC")
    sql += f" ORDER BY {column} {way}"
    assert searched(sql) == expected
    assert searched(f"{sql} LIMIT 5 OFFSET 2") == expected[2:7]
    assert "TEMP B-TREE" not in str(searched(f"EXPLAIN QUERY PLAN {sql}"))


@pytest.mark.parametrize(("function", "column"), SORTED)
@pytest.mark.parametrize(
    "query",
    [
        "SELECT max({c}), node FROM {f}('g', 0)",
        "SELECT min({c}) FROM {f}('g', 0) WHERE node > 100",
        "SELECT max({c}) FROM {f}('g', 0) WHERE node < 9",
        "SELECT max({c}) FROM {f}('g', 'nobody')",
        "SELECT {c}, count(*) FROM {f}('g', 0) GROUP BY {c}",
        "SELECT {c}, count(*) FROM {f}('g', 0) GROUP BY {c} ORDER BY {c} DESC",
        "SELECT DISTINCT {c} FROM {f}('g', 0) ORDER BY {c} DESC",
        "SELECT {c} FROM {f}('g', 0) WHERE node IN (5, 6, 7, 8) ORDER BY {c} DESC",
        "SELECT {c} FROM {f}('g') WHERE start_node IN (0, 1) ORDER BY {c} DESC",
        "SELECT {c} FROM {f}('g') WHERE start_node = 0 OR start_node = 1 ORDER BY {c}",
        "SELECT {c} FROM starts, {f}('g', starts.id) ORDER BY {c} DESC",
        "SELECT {c} FROM starts LEFT JOIN {f}('g', starts.id) ORDER BY {c}",
        "SELECT {c}, count(*) FROM json_each('[0, 1]'), {f}('g', value) GROUP BY {c}",
        "SELECT max({c}) FROM starts, {f}('g', starts.id)",
        "SELECT (SELECT max({c}) FROM {f}('g', starts.id)) FROM starts",
    ],
)
def test_leaving_out_the_sort_changes_no_answer(searched, function, column, query):
    # SQLite tells a table nothing of an order by an expression.
    expected = searched(query.format(f=function, c=f"+{column}"))
    assert searched(query.format(f=function, c=column)) == expected
