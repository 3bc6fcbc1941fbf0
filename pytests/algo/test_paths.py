"""Depth-first search, shortest paths, all paths, cycles and dependency order."""

import json
import random
import threading
from itertools import pairwise, permutations

import networkx as nx
import pytest

from graphs import DIRECTIONS, id_order, random_rows, read_output, read_rows, simple_graph
from hosts import Database, fails

COLUMNS = "src, dst, weight, type"


@pytest.fixture
def one_db():
    """A database on a single host, for the heavier tests."""
    with Database("sqlite3", ":memory:") as db:
        yield db


def random_cases(db, seed, max_nodes):
    """Yields a WHERE clause and the graph that it leaves, for each direction and some filters."""
    nodes, rows = random_rows(seed, max_nodes)
    db.graph(rows, COLUMNS, nodes=nodes, block_size=4)
    gone = nodes[3:5]
    kept = [row for row in rows if row[3] == "a" and not {*row[:2]} & {*gone}]
    filters = f"edge_types = 'a' AND exclude_nodes = '{json.dumps(gone)}'"
    for direction in DIRECTIONS:
        where = f"WHERE direction = '{direction}'"
        yield where, simple_graph(nodes, rows, direction)
        yield f"{where} AND {filters}", simple_graph(nodes[:3] + nodes[5:], kept, direction)


def smallest_parents(graph, distances, weight):
    before = graph.pred if graph.is_directed() else graph.adj

    def parent(node):
        tight = (
            other
            for other, edge in before[node].items()
            if distances.get(other) == distances[node] - edge.get(weight, 1)
        )
        return min(tight, key=id_order, default=None)

    return {node: parent(node) for node in distances}


def from_smallest(cycle, directed):
    at = cycle.index(min(cycle, key=id_order))
    cycle = cycle[at:] + cycle[:at]
    if not directed and id_order(cycle[-1]) < id_order(cycle[1 % len(cycle)]):
        cycle[1:] = cycle[:0:-1]
    return tuple(cycle)


def paths(db, sql, *parameters):
    """A query's paths, each to the rest of its row."""
    return {tuple(json.loads(path)): rest for path, rest in db.dict(sql, *parameters).items()}


@pytest.mark.parametrize("seed", range(30))
def test_dfs_is_networkx_preorder(one_db, seed):
    for where, graph in random_cases(one_db, seed, 40):
        start, limit = next(iter(graph)), [None, 1, 3][seed % 3]
        expected, depths = [(start, 0, None)], {start: 0}
        tree = nx.dfs_edges(graph, start, limit, sort_neighbors=lambda ns: sorted(ns, key=id_order))
        for parent, node in tree:
            depths[node] = depths[parent] + 1
            expected.append((node, depths[node], parent))
        assert one_db(f"SELECT * FROM graph_dfs('g', ?, ?) {where}", start, limit) == expected


def test_dfs_gives_every_start_depth_zero(db):
    db.graph([("a", "b"), ("b", "c"), ("a", "d")])
    rows = db("SELECT * FROM graph_dfs('g') WHERE start_nodes = ?", '["b", "a", "b", "zz"]')
    assert rows == [("a", 0, None), ("d", 1, "a"), ("b", 0, None), ("c", 1, "b")]


@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize("seed", range(24))
def test_shortest_paths_match_networkx(one_db, seed, weight):
    for where, graph in random_cases(one_db, seed, 40):
        where += f" AND weighted = {weight is not None}"
        start = next(iter(graph))
        distances = nx.single_source_dijkstra_path_length(graph, start, weight=weight)
        parents = smallest_parents(graph, distances, weight)
        for limit in (None, 0, 2.5):
            rows = one_db.dict(f"SELECT * FROM graph_sssp('g', ?, ?) {where}", start, limit)
            near = [node for node in distances if limit is None or distances[node] <= limit]
            assert rows == {node: (distances[node], parents[node]) for node in near}
        for end in graph:
            path = [end] if end in distances else []
            while path and path[0] != start:
                path.insert(0, parents[path[0]])
            rows = one_db(f"SELECT * FROM graph_shortest_path('g', ?, ?) {where}", start, end)
            assert rows == [(node, distances[node], order) for order, node in enumerate(path)]


@pytest.mark.parametrize("seed", range(40))
def test_all_paths_match_networkx(one_db, seed):
    for where, graph in random_cases(one_db, seed, 10):
        start, limit = next(iter(graph)), [None, 0, 2, 4][seed % 4]
        for end in list(graph)[:4]:
            expected = {
                tuple(path): (len(path) - 1, nx.path_weight(graph, path, "weight"))
                for path in nx.all_simple_paths(graph, start, end, limit)
            }
            sql = f"SELECT * FROM graph_all_paths('g', ?, ?) {where} AND max_depth = ?"
            assert paths(one_db, sql, start, end, limit) == expected


@pytest.mark.parametrize("seed", range(40))
def test_cycles_match_networkx(one_db, seed):
    limit = [None, 4, None, 2, 5][seed % 5]
    for where, graph in random_cases(one_db, seed, 30 if limit else 10):
        cycles = nx.simple_cycles(graph, limit)
        expected = {from_smallest(cycle, graph.is_directed()): len(cycle) for cycle in cycles}
        assert paths(one_db, f"SELECT * FROM graph_cycles('g', ?) {where}", limit) == expected
        node = next(iter(graph))
        through = paths(one_db, f"SELECT * FROM graph_cycles('g', ?, ?) {where}", limit, node)
        assert through == {cycle: length for cycle, length in expected.items() if node in cycle}


@pytest.mark.parametrize("seed", range(20))
def test_toposort_matches_networkx(one_db, seed):
    nodes, rows = random_rows(seed)
    rows = [row for row in rows if nodes.index(row[0]) < nodes.index(row[1])]
    one_db.graph(rows, COLUMNS, nodes=nodes)
    for direction in ("forward", "reverse"):
        layers = enumerate(nx.topological_generations(simple_graph(nodes, rows, direction)))
        order = [(node, layer) for layer, ready in layers for node in sorted(ready, key=id_order)]
        found = one_db("SELECT * FROM graph_toposort('g') WHERE direction = ?", direction)
        assert found == [(node, at, layer) for at, (node, layer) in enumerate(order)]


def test_toposort_says_why_there_is_no_order(db):
    db.graph([("z", "b", "x"), ("b", "c", "x"), ("c", "a", "x"), ("a", "b", "y")], "src, dst, type")
    with fails("cycle: 'a' -> 'b' -> 'c' -> 'a';"):
        db("SELECT * FROM graph_toposort('g')")
    with fails("undirected edges have no order"):
        db("SELECT * FROM graph_toposort('g') WHERE direction = 'both'")
    assert db.column("SELECT node FROM graph_toposort('g') WHERE edge_types = 'x'") == [*"zbca"]


def test_a_long_cycle_is_spelled_in_part(db):
    db.graph([(node, (node + 1) % 1000) for node in range(1000)])
    with fails(r"0 -> 1 -> .* -> 99 -> \(900 more\) -> 0;"):
        db("SELECT * FROM graph_toposort('g')")


@pytest.mark.parametrize("times", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_history_leaves_no_trace_even_in_ties(one_db, seed, times):
    db, rng = one_db, random.Random(seed)
    nodes = [*range(8), *"abcdefgh"]
    rows = [(*rng.choices(nodes, k=2), rng.choice([0, 0.1, 0.2]), n % 7) for n in range(36)]
    start, end = rows[0][0], rows[-1][1]
    rows.sort(key=lambda row: min(map(id_order, row[:2])), reverse=True)
    db.graph(rows[:2], f"src, dst, weight, {'time' if times else 'x'}", block_size=2, auto_merge=0)
    for row in rows[2:30]:
        db.insert("edges", [row])
        db.command("incremental_rebuild")
    db.insert("edges", rows[30:])
    calls = [
        ("graph_dfs('g', ?)", start),
        ("graph_sssp('g', ?)", start),
        ("graph_shortest_path('g', ?, ?)", start, end),
        ("graph_all_paths('g', ?, ?)", start, end),
        ("graph_cycles('g', 5, ?)", start),
    ]
    clauses = [f"direction = '{way}' AND weighted = {n}" for way in DIRECTIONS for n in (0, 1)]

    def answers():
        return [
            db(f"SELECT * FROM {call} WHERE {clause} LIMIT 200", *arguments)
            for call, *arguments in calls
            for clause in clauses
        ]

    pending = answers()
    assert any(pending)
    db.command("incremental_rebuild")
    assert answers() == pending
    db("SELECT * FROM graph_components('g')")
    assert answers() == pending
    db.command("rebuild")
    assert answers() == pending


def test_parallel_edges_count_at_the_lightest(db):
    db.graph([("a", "b", 9), ("a", "b", 2), ("a", "b", 5)], "src, dst, weight")
    assert db("SELECT * FROM graph_shortest_path('g', 'a', 'b')") == [("a", 0, 0), ("b", 2, 1)]
    assert db("SELECT * FROM graph_all_paths('g', 'a', 'b')") == [('["a","b"]', 1, 2)]
    assert db.value("SELECT cost FROM graph_all_paths('g', 'a', 'b') WHERE weighted = 0") == 1
    assert db("SELECT * FROM graph_cycles('g') WHERE direction = 'both'") == []


def test_the_form_without_an_index_takes_a_weight_column(db):
    db.script("CREATE TABLE e(a, b, km); INSERT INTO e VALUES (1, 2, 1), (2, 3, 1), (1, 3, 5)")
    assert db.column("SELECT node FROM graph_shortest_path('e', 'a', 'b', 1, 3)") == [1, 3]
    assert db.column("SELECT node FROM graph_shortest_path('e', 'a', 'b', 1, 3, 'km')") == [1, 2, 3]


def test_missing_and_excluded_nodes_give_no_rows(db):
    db.graph([(1, 2), (2, 3), (3, 1)])
    assert db("SELECT * FROM graph_shortest_path('g', 1, 3) WHERE exclude_nodes = '[2]'") == []
    calls = ["dfs('g', ?)", "sssp('g', ?)", "cycles('g', 3, ?)"]
    calls += [
        f"{name}('g', {ends})"
        for name in ("shortest_path", "all_paths")
        for ends in ("?, 2", "2, ?")
    ]
    for call in calls:
        assert db(f"SELECT * FROM graph_{call}", 1)
        assert db(f"SELECT * FROM graph_{call}", 9) == db(f"SELECT * FROM graph_{call}", None) == []
        assert db(f"SELECT * FROM graph_{call} WHERE exclude_nodes = '[1]'", 1) == []


def test_weights_that_are_no_lengths_are_named(db):
    db.graph([("a", "b", 1), ("a", "c", 2), ("c", "b", -5)], "src, dst, weight")
    for call in ("graph_sssp('g', 'a')", "graph_shortest_path('g', 'a', 'b')"):
        with fails("edge 'c' -> 'b' has weight -5.*weighted = 0"):
            db(f"SELECT * FROM {call}")
    assert db.column("SELECT cost FROM graph_all_paths('g', 'a', 'b')") == [1, -3]
    db("UPDATE edges SET weight = 1e308")
    with fails("edge 'c' -> 'b' takes a path's length past"):
        db("SELECT * FROM graph_sssp('g', 'a')")
    with fails("max_distance is -1"):
        db("SELECT * FROM graph_sssp('g', 'a', -1)")


def test_a_negative_weight_beyond_the_end_is_not_passed_over(db):
    db("CREATE TABLE e(a, b, w)")
    db.insert("e", [(0, 9, 1), (0, 1, 5), (1, 2, 5), (2, 3, -30), (3, 4, 5), (4, 9, 5), (7, 8, 1)])
    for call in ("graph_shortest_path('e', 'a', 'b', 0, 9)", "graph_sssp('e', 'a', 'b', 0, 2)"):
        with fails("edge 2 -> 3 has weight -30"):
            db(f"SELECT * FROM {call} WHERE weight_col = 'w'")
    assert db.column("SELECT node FROM graph_shortest_path('e', 'a', 'b', 7, 8, 'w')") == [7, 8]


def test_an_index_knows_of_a_negative_weight_without_loading_it(db):
    db.graph([(0, 9, 1), (0, 1, 5), (1, 2, 5), (3, 4, 5), (4, 9, 5)], "src, dst, weight")
    db("INSERT INTO edges VALUES (2, 3, -30)")
    for command in ("stats", "incremental_rebuild", "rebuild"):
        db.command(command)
        with fails("edge 2 -> 3 has weight -30"):
            db("SELECT * FROM graph_shortest_path('g', 0, 9)")
    db("DELETE FROM edges WHERE weight < 0")
    assert db.column("SELECT node FROM graph_shortest_path('g', 0, 9)") == [0, 9]


def test_every_kind_of_id_has_a_form_in_json(db):
    db.graph([(1, "2"), ("2", 'é"\n'), ('é"\n', b"\0\xff")])
    db("INSERT INTO edges VALUES (x'00ff', CAST(x'ff' AS TEXT)), (CAST(x'ff' AS TEXT), 1)")
    path = db.value("SELECT path FROM graph_cycles('g')")
    assert json.loads(path) == [1, "2", 'é"\n', {"blob": "00ff"}, {"text": "ff"}]


def test_start_nodes_can_come_from_a_join(db):
    db.graph([(1, 2), (2, 3), (3, 1), (3, 4)])
    db.script("CREATE TABLE t(id); INSERT INTO t VALUES (1), (3), (3), (4), (NULL), (9)")
    counts = {
        "graph_dfs('g', id, 1)": {1: 2, 3: 6, 4: 1},
        "graph_sssp('g', id)": {1: 4, 3: 8, 4: 1},
        "graph_shortest_path('g', id, 2)": {1: 2, 3: 6},
        "graph_all_paths('g', id, 4)": {1: 1, 3: 2, 4: 1},
        "graph_cycles('g', 3, id)": {1: 1, 3: 2},
    }
    for call, expected in counts.items():
        for tables in (f"t JOIN {call}", f"{call} JOIN t"):
            assert db.dict(f"SELECT id, count(*) FROM {tables} GROUP BY id") == expected
    layers = "SELECT DISTINCT id, layer FROM t JOIN graph_toposort('g') ON node = id"
    assert db.dict(f"{layers} WHERE exclude_nodes = '[2]'") == {1: 1, 3: 0, 4: 1}


def test_orders_and_cycles_can_be_cached(db):
    db.graph([("b", "a"), ("a", "c")])
    db("CREATE VIRTUAL TABLE build USING graph_toposort(graph='g')")
    db("CREATE VIRTUAL TABLE loops USING graph_cycles(graph='g')")
    assert db.dict("SELECT node, position FROM build") == {"b": 0, "a": 1, "c": 2}
    assert db.value("SELECT layer FROM build WHERE node = 'b'") == 0
    assert db("SELECT * FROM loops") == []
    db("INSERT INTO edges VALUES ('c', 'b')")
    assert db("SELECT * FROM loops") == [('["a","c","b"]', 3)]


def test_limit_and_interrupts_end_an_endless_search(db):
    db.graph(permutations(range(40), 2))
    for call in ("graph_all_paths('g', 0, 1)", "graph_cycles('g')", "graph_cycles('g', NULL, 7)"):
        for direction in ("forward", "both"):
            sql = f"SELECT path FROM {call} WHERE direction = '{direction}' LIMIT 10"
            assert len(set(db.column(sql))) == 10
        timer = threading.Timer(0.05, db.conn.interrupt)
        timer.start()
        with fails("(?i)interrupt"):
            db(f"SELECT count(*) FROM {call}")
        timer.join()


def test_a_search_does_not_wander_where_the_end_is_out_of_reach(db):
    db.graph([*permutations(range(40), 2), ("start", 0), (0, "end"), ("end", "start")])
    for limit in (None, 30):
        sql = "SELECT path FROM graph_all_paths('g', 'start', 'end') WHERE max_depth = ?"
        assert db.column(sql, limit) == ['["start",0,"end"]']
        sql = "SELECT path FROM graph_cycles('g', ?, 'start')"
        assert db.column(sql, limit) == ['[0,"end","start"]']


def test_a_local_query_loads_only_the_blocks_that_it_visits(connect):
    with connect() as db:
        db.graph([(node, node + 1, 2) for node in range(20_000)], "src, dst, weight", block_size=64)
    db = connect()
    calls = ["dfs('g', 500, 3)", "sssp('g', 500, 6)", "shortest_path('g', 500, 503)"]
    for call in calls:
        assert db.column(f"SELECT node FROM graph_{call}") == [500, 501, 502, 503]
    assert db.value("SELECT length FROM graph_all_paths('g', 500, 503)") == 3
    assert db("SELECT * FROM graph_cycles('g', 5, 500)") == []
    assert db.value("SELECT count(*) FROM graph_select('g', '2+500+2,not 501')") == 4
    assert db.value("SELECT n3 FROM graph_match('g', '(a)-->(b)-->(c)', 500)") == 502
    assert 0 < db.stats()["memory_bytes"] < 20_000


def test_a_million_node_chain_needs_no_stack(one_db):
    last = 999_999
    one_db.graph([], "src, dst, weight")
    one_db.command("suspend")
    one_db(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?) "
        "INSERT INTO edges SELECT i - 1, i, 1 FROM n",
        last,
    )
    one_db.command("rebuild")
    queries = [
        "max(depth) FROM graph_dfs('g', 0)",
        "max(component_id) FROM graph_scc('g')",
        "max(layer) FROM graph_toposort('g')",
        f"max(distance) FROM graph_shortest_path('g', 0, {last})",
        f"max(distance) FROM graph_shortest_path('g', 0, {last}) WHERE weighted = 0",
        f"length FROM graph_all_paths('g', 0, {last})",
        "max(depth) FROM graph_select('g', '0+')",
        f"{last} - count(*) FROM graph_cycles('g') WHERE direction = 'both'",
    ]
    found = []
    usual = threading.stack_size(128 * 1024)
    try:
        thread = threading.Thread(
            target=lambda: found.extend(one_db.value(f"SELECT {query}") for query in queries)
        )
        thread.start()
        thread.join()
    finally:
        threading.stack_size(usual)
    assert found == [last] * len(queries)


@pytest.mark.parametrize(
    ("edges", "output", "start", "directed"),
    [
        ("sssp/dir-input.e", "sssp/dir-output", 1, 1),
        ("sssp/undir-input.e", "sssp/undir-output", 1, 0),
        ("example/example-directed.e", "example/example-directed-SSSP", 1, 1),
        ("example/example-undirected.e", "example/example-undirected-SSSP", 2, 0),
    ],
)
def test_sssp_matches_graphalytics(db, data, edges, output, start, directed):
    db.graph(read_rows(data / "graphalytics" / edges), "src, dst, weight", directed=directed)
    distances = db.dict("SELECT node, distance FROM graph_sssp('g', ?)", start)
    assert distances == pytest.approx(read_output(data / "graphalytics" / output), rel=1e-4)


def test_sssp_matches_gnutella(one_db, data):
    one_db.graph(read_rows(data / "gnutella/edges.tsv"), "src, dst, weight")
    for output, direction in [("SSSP", "both"), ("SSSP-directed", "forward")]:
        expected, where = (
            read_output(data / "gnutella" / output),
            f"WHERE direction = '{direction}'",
        )
        assert one_db.dict(f"SELECT node, distance FROM graph_sssp('g', 6) {where}") == expected
        for end in list(expected)[::1000]:
            sql = f"SELECT max(distance) FROM graph_shortest_path('g', 6, ?) {where}"
            assert one_db.value(sql, end) == expected[end]


def test_cycles_and_callers_of_java_classes_match_networkx(one_db, data):
    rows = read_rows(data / "java-class-deps/edges.tsv")
    one_db.graph(rows)
    graph = nx.DiGraph(rows)
    expected = {from_smallest(cycle, True): len(cycle) for cycle in nx.simple_cycles(graph, 4)}
    assert paths(one_db, "SELECT * FROM graph_cycles('g', 4)") == expected
    for (path,) in one_db("SELECT path FROM graph_cycles('g') LIMIT 500"):
        cycle = json.loads(path)
        assert len(set(cycle)) == len(cycle)
        assert all(graph.has_edge(*edge) for edge in pairwise(cycle + cycle[:1]))
    for name in sorted(graph)[::60]:
        callers = nx.single_source_shortest_path_length(graph.reverse(copy=False), name)
        assert one_db.dict("SELECT node, depth FROM graph_select('g', ?)", f"+{name}") == callers
        for walk in ("bfs", "dfs"):
            sql = f"SELECT node FROM graph_{walk}('g', ?) WHERE direction = 'reverse'"
            assert sorted(one_db.column(sql, name)) == sorted(callers)
