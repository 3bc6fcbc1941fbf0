"""`edge_type`, `edge_key` and `edges` name the rows that plain joins find."""

import json
import shutil
from itertools import pairwise

import pytest

from graphs import DIRECTIONS
from random_shop import make_shop

STARRED = json.dumps(dict.fromkeys(["FOLLOWS", "BOUGHT", "TAGGED", "SHOWN"], "stars IS NOT 2"))
#: A call's parameters, the condition on `all_edges` that keeps the same, and an edge's length.
FILTERS = [
    ({}, "1", "weight"),
    ({"weighted": 0}, "1", "1"),
    ({"edge_where": STARRED}, "type = 'STORED' OR stars IS NOT 2", "weight"),
    ({"time_start": 2, "time_end": 6}, "coalesce(time BETWEEN 2 AND 6, 1)", "weight"),
]


class Calls:
    """Calls of one function, directly and as a cached table."""

    def __init__(self, db, parameters, kept, length):
        self.db, self.parameters = db, parameters
        self.edges = db(f"""SELECT src, dst, type, key, time FROM all_edges
                            WHERE {kept} ORDER BY {length}, type, key""")

    def __call__(self, function, columns, **own):
        db, parameters = self.db, {"graph": "shop", **self.parameters, **own}
        terms = [f"{name}={db.value('SELECT quote(?)', it)}" for name, it in parameters.items()]
        rows = db(f"SELECT {columns} FROM graph_{function} WHERE {' AND '.join(terms)}")
        db(f"CREATE VIRTUAL TABLE cached USING graph_{function}({', '.join(terms)})")
        assert db(f"SELECT {columns} FROM cached") == rows
        db("DROP TABLE cached")
        return rows

    def between(self, near, far, direction=None):
        ways = {"forward": [(near, far)], "reverse": [(far, near)]}
        ways = ways.get(direction or self.parameters["direction"], [(near, far), (far, near)])
        return [edge[2:] for edge in self.edges if edge[:2] in ways]

    def lightest(self, near, far, direction=None):
        return (None, None) if near is None else self.between(near, far, direction)[0][:2]

    def along(self, nodes):
        return [nested(*self.lightest(*pair)) for pair in pairwise(nodes)]


def nested(edge_type, key):
    return [edge_type, json.loads(key) if str(key).startswith("[") else key]


@pytest.fixture(params=range(12))
def calls(db, request):
    seed = request.param
    make_shop(db, seed)
    parameters, kept, length = FILTERS[seed % 4]
    return Calls(db, {"direction": DIRECTIONS[seed // 4], **parameters}, kept, length)


def test_a_search_names_the_lightest_edge_from_each_parent(calls):
    for function in ["bfs", "dfs", "sssp"]:
        rows = calls(function, "parent, node, edge_type, edge_key", start_node="User:2")
        assert [row[2:] for row in rows] == [calls.lightest(*row[:2]) for row in rows]
        alone = calls(function, "edge_type", start_node="User:2")
        assert alone == [row[2:3] for row in rows]
    ends = {"start_node": "User:2", "end_node": rows[-1][1]}
    path = calls("shortest_path", "node, edge_type, edge_key", **ends)
    nodes = [None, *(node for node, *_ in path)]
    assert [row[1:] for row in path] == [calls.lightest(*pair) for pair in pairwise(nodes)]
    stored = "both" if calls.parameters["direction"] == "both" else "forward"
    rows = calls("edge_betweenness", "src, dst, edge_type, edge_key")
    assert [row[2:] for row in rows] == [calls.lightest(*row[:2], stored) for row in rows]


def test_a_list_of_nodes_names_each_of_its_edges(calls):
    end = calls("bfs", "node", start_node="User:2", max_depth=3)[-1][0]
    paths = calls("all_paths", "path, edges", start_node="User:2", end_node=end, max_depth=4)
    cycles = calls("cycles", "path, edges", max_length=4)
    matches = calls("match", "n1, n2, n3, edges", pattern="(a)-[:BOUGHT|TAGGED]-(b)<--(c)")
    assert paths
    assert cycles
    assert matches
    for path, edges in paths:
        assert json.loads(edges) == calls.along(json.loads(path))
    for path, edges in cycles:
        assert json.loads(edges) == calls.along(json.loads(path) + json.loads(path)[:1])
    for a, b, c, edges in matches:
        typed = [it for it in calls.between(a, b, "both") if it[0] in ("BOUGHT", "TAGGED")]
        assert json.loads(edges) == [nested(*typed[0][:2]), *calls.along([c, b])]


def test_each_listed_edge_has_its_own_key(calls):
    rows = calls("edge_list", "src, dst, edge_type, edge_key, valid_from")
    assert sorted(rows, key=repr) == sorted(calls.edges, key=repr)
    nodes = calls.db.column("SELECT id FROM all_nodes")
    for node in ["User:1", "User:3", "Thing:7", "Tag:Date"]:
        expected = [(far, *edge) for far in nodes for edge in calls.between(node, far)]
        rows = calls("neighbors", "node, edge_type, edge_key", start_node=node)
        assert sorted(rows, key=repr) == sorted((it[:3] for it in expected), key=repr)
        rows = calls("edge_list", "edge_type, edge_key, valid_from", start_node=node)
        assert sorted(rows, key=repr) == sorted((it[1:] for it in expected), key=repr)


def test_a_temporal_path_names_edges_that_leave_when_it_does(calls):
    reached = calls("temporal_bfs", "node", start_node="User:2", start_time=4)
    for (end,) in reached[::3]:
        ends = {"start_node": "User:2", "end_node": end, "start_time": 4}
        path = calls("temporal_path", "node, arrival_time, edge_type, edge_key", **ends)
        assert path[0][2:] == (None, None)
        for (near, before, *_), (far, time, *named) in pairwise(path):
            times = [time, None] if time == before else [time]
            assert tuple(named) == next(it[:2] for it in calls.between(near, far) if it[2] in times)


def test_the_strongest_edge_is_the_lightest(db):
    db.graph([(1, 2, 0.2), (1, 2, 0.8), (1, 2, 0)], "src, dst, weight")
    sql = "SELECT edge_key FROM graph_shortest_path('g', 1, 2) WHERE weight_as = ? AND node = 2"
    assert [db.value(sql, it) for it in ["length", "strength", "probability"]] == [3, 2, 2]


@pytest.mark.parametrize("index", ["", "src", "dst", "dst, src"])
@pytest.mark.parametrize("graph", ["'g'", "'edges', 'src', 'dst'"])
def test_one_table_gives_rowids_that_follow_its_rows(db, graph, index):
    db.graph([(1, 2), (9, 9), ("1", 2), (1, 2.0), (2, "a"), (2, b"a")])
    if index:
        db(f"CREATE INDEX by_ends ON edges({index})")
    for change in [
        "DELETE FROM edges WHERE src = 9",
        "VACUUM",
        "UPDATE edges SET rowid = 100 - rowid",
        "BEGIN",
        "INSERT INTO edges VALUES (1, 2)",
        "ROLLBACK",
    ]:
        db(change)
        for node in [1, 2]:
            found = db.column(f"SELECT edge_key FROM graph_neighbors({graph}, {node})")
            assert sorted(found) == sorted(
                db.column(f"SELECT rowid FROM edges WHERE src + 0 = {node}")
            )


def test_a_cached_table_never_holds_an_old_key(db):
    db.graph([(1, 2, "first")], "src, dst, name", key_col="name")
    db("CREATE VIRTUAL TABLE tree USING graph_bfs(graph='g', start_node=1)")
    assert db.column("SELECT edge_key FROM tree") == [None, "first"]
    db("UPDATE edges SET name = 1.5")
    assert db.column("SELECT edge_key FROM tree") == [None, 1.5]
    assert db.value("SELECT edges FROM graph_all_paths('g', 1, 2)") == "[[null,1.5]]"
    assert db.stats("tree")["computations"] == 1


def test_a_view_has_types_and_no_keys(db):
    db("CREATE VIEW v(a, b, t) AS VALUES (1, 2, 'y'), (1, 2, 'x')")
    sql = "SELECT edge_type, edge_key FROM graph_bfs('v', 'a', 'b', 1) WHERE type_col = 't'"
    assert db(sql) == [(None, None), ("x", None)]
    assert db(sql + " AND edge_where = 't > ''x'''") == [(None, None), ("y", None)]


@pytest.mark.parametrize("index", ["", "src", "dst", "src, dst"])
def test_no_edge_costs_a_scan(db, index):
    count = 1500
    db.graph([(n % 3, n) for n in range(count)] + [(n, n % 3) for n in range(count)])
    if index:
        db(f"CREATE INDEX by_ends ON edges({index})")
    seen = db.spy("seen")
    for source in ["graph_bfs('g', 0)", "graph_edge_list('g')", "graph_edge_betweenness('g')"]:
        seen.clear()
        db(f"SELECT count(edge_key) FROM {source} WHERE edge_where = 'seen(src)'")
        assert count / 3 < len(seen) < 20 * count


def test_a_path_through_chinook_joins_back_to_its_rows(connect, data, tmp_path):
    db = connect(shutil.copyfile(data / "chinook" / "chinook.db", tmp_path / "chinook.db"))
    db(db.value("SELECT graph_suggest('g')"))
    path = db("""SELECT node_label, node_key, edge_type, edge_key
                 FROM graph_shortest_path('g', 'Customer:1', 'Artist:1')
                 WHERE direction = 'both'""")
    assert (path[0], path[-1][:2]) == (("Customer", 1, None, None), ("Artist", 1))
    clauses = {clause["type"]: clause for clause in db.stats()["edges"]}
    for before, (*node, edge_type, key) in pairwise(path):
        clause = clauses[edge_type]
        ends, keys = clause["src_cols"] + clause["dst_cols"], clause["key_cols"]
        named = keys[0] if len(keys) == 1 else f"json_array({', '.join(keys)})"
        [row] = db(f"SELECT {', '.join(ends)} FROM {clause['table']} WHERE {named} = ?", key)
        assert {(clause["from"], row[0]), (clause["to"], row[1])} == {before[:2], tuple(node)}
