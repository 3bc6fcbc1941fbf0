"""PageRank, BFS, neighbours, degrees and components, against outside answers."""

import json
import random
from collections import Counter
from itertools import product

import networkx as nx
import pytest

from analytics import numbered, one_host, planted
from graphs import (
    DIRECTIONS,
    id_order,
    multigraph,
    partition,
    random_rows,
    read_adjacency,
    read_output,
    read_rows,
)
from hosts import fails

COLUMNS = "src, dst, weight, type"


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("seed", range(15))
def test_random_multigraphs_agree_with_networkx(db, seed, direction):
    nodes, rows = random_rows(seed)
    db.graph(rows, COLUMNS, nodes=nodes, block_size=7)
    graph, where = multigraph(nodes, rows, direction), f"WHERE direction = '{direction}'"

    depths = nx.single_source_shortest_path_length(graph, nodes[0])
    behind = graph.neighbors if direction == "both" else graph.predecessors
    nearer = {n: [p for p in behind(n) if depths.get(p) == d - 1] for n, d in depths.items()}
    expected = {n: (depths[n], min(nearer[n], key=id_order, default=None)) for n in depths}
    assert db.dict(f"SELECT * FROM graph_bfs('g', ?) {where}", nodes[0]) == expected

    found = db(f"SELECT node, weight FROM graph_neighbors('g', ?) {where}", nodes[0])
    assert Counter(found) == Counter((n, w) for _, n, w in graph.edges(nodes[0], data="weight"))

    restart = dict(zip(nodes[:2], [1, 3], strict=False))
    for weighted, personalization in [(1, None), (0, None), (1, restart)]:
        weight = "weight" if weighted else None
        expected = nx.pagerank(graph, 0.8, personalization, 1000, 1e-13, weight=weight)
        sql = (
            f"SELECT * FROM graph_pagerank('g', 0.8) {where} AND tolerance = 1e-12"
            " AND weighted = ? AND personalization = ?"
        )
        found = db.dict(sql, weighted, personalization and json.dumps(personalization))
        assert found == pytest.approx(expected, abs=1e-10)

        degrees = (graph.degree if direction == "both" else graph.out_degree)(weight=weight)
        assert db.dict(
            f"SELECT node, degree FROM graph_degree('g') {where} AND weighted = ?", weighted
        ) == dict(degrees)

    found = db.dict("SELECT node, centrality FROM graph_degree('g', NULL, 1) WHERE weighted = 0")
    assert found == pytest.approx(nx.degree_centrality(graph))

    expected = numbered(nx.connected_components(graph.to_undirected()))
    assert db.dict("SELECT * FROM graph_components('g')") == expected


def test_a_wide_search_from_several_starts_agrees_with_networkx(db):
    rng = random.Random(1)
    rows = [(rng.randrange(9000), rng.randrange(9000)) for _ in range(40_000)]
    db.graph(rows[100:])
    db.insert("edges", rows[:100])
    sql = "SELECT * FROM graph_bfs('g') WHERE start_nodes = '[5, 6, \"absent\"]'"
    graph, found = nx.DiGraph(rows), db.dict(sql)
    depths = nx.multi_source_dijkstra_path_length(graph, [5, 6])
    parents = {n: [p for p in graph.pred[n] if depths.get(p) == d - 1] for n, d in depths.items()}
    assert found == {n: (depths[n], min(parents[n], default=None)) for n in depths}


def test_row_order_merges_and_threads_leave_no_trace(db):
    rng = random.Random(2)
    rows = [
        (int(rng.paretovariate(0.3)) % 5000, rng.randrange(5000), rng.random())
        for _ in range(70_000)
    ]
    db.graph(rows, "src, dst, weight", block_size=500)
    calls = [
        "graph_pagerank('g')",
        "graph_bfs('g', 1)",
        "graph_components('g')",
        "graph_degree('g')",
    ]
    expected = [db(f"SELECT * FROM {call}") for call in calls]
    db("DELETE FROM edges")
    db.command("rebuild")
    rng.shuffle(rows)
    for part in (rows[:900], rows[900:-50], rows[-50:]):
        db.command("incremental_rebuild")
        db.insert("edges", part)
    db("SELECT graph_config('threads', 5)")
    assert [db(f"SELECT * FROM {call}") for call in calls] == expected


def test_pagerank_does_not_scale_its_tolerance_by_the_number_of_nodes(db):
    db.graph([(0, 1), (1, 2)], nodes=range(2000))
    ranks = db.column("SELECT rank FROM graph_pagerank('g') WHERE node IN (0, 1, 2)")
    assert ranks == pytest.approx([0.000499, 0.000924, 0.001285], abs=1e-6)


def test_a_sink_restarts_at_the_personalized_nodes(db):
    db.graph([(1, 2)])
    ranks = db.dict("SELECT * FROM graph_pagerank('g') WHERE personalization = '[2]'")
    assert ranks == pytest.approx({1: 0, 2: 1})


@pytest.mark.parametrize("seed", range(6))
def test_personalized_pagerank_is_exactly_zero_out_of_reach(db, seed):
    nodes, rows = random_rows(seed)
    rows = [(src, dst, weight // 2) for src, dst, weight, _ in rows]
    rows += [("x", "y", 1), ("y", "x", 1), (nodes[0], "x", 0)]
    db.graph(rows, "src, dst, weight", nodes=nodes)
    sql = "SELECT node FROM graph_pagerank('g') WHERE rank > 0 AND personalization = ?"
    sql += " AND direction = ? AND weighted = ? AND iterations = ?"
    restart = json.dumps({nodes[0]: 1, "y": 0})
    for direction, weighted, steps in product(DIRECTIONS, [0, 1], [None, 0, 60]):
        graph = multigraph(nodes, [row for row in rows if row[2] or not weighted], direction)
        reached = nx.descendants(graph, nodes[0]) | {nodes[0]}
        assert set(db.column(sql, restart, direction, weighted, steps)) == reached


def test_a_warm_start_leaves_no_rank_on_nodes_that_fell_out_of_reach(db):
    db.graph([("a", "b"), ("b", "x"), ("x", "y"), ("y", "x")])
    db("""CREATE VIRTUAL TABLE pr
          USING graph_pagerank(graph='g', personalization='["a"]', warm_start=1)""")
    assert db.value("SELECT min(rank) FROM pr") > 0.1
    db("UPDATE edges SET src = 'new' WHERE src = 'b'")
    expected = {"a": 1 / 1.85, "b": 0.85 / 1.85, "new": 0, "x": 0, "y": 0}
    assert db.dict("SELECT * FROM pr") == pytest.approx(expected, rel=1e-5, abs=0)


def test_pagerank_takes_zero_and_huge_weights_but_not_negative_ones(db):
    db.graph(
        [(1, 2, 1e308), (1, 2, 1e308), (2, 3, 1e-320), (3, 1, 1), (2, 1, -1)], "src, dst, weight"
    )
    with fails("edge 2 -> 1 has weight -1.*weighted = 0"):
        db("SELECT * FROM graph_pagerank('g')")
    db("UPDATE edges SET weight = 0 WHERE weight < 0")
    assert db.column("SELECT rank FROM graph_pagerank('g')") == pytest.approx([1 / 3] * 3)


def test_a_warm_pagerank_reaches_the_same_ranks_sooner(connect):
    db = connect()
    db.graph(planted(8, 30))
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g', warm_start=1, tolerance=1e-8)")
    db("SELECT * FROM pr")
    cold = db.stats("pr")["iterations"]
    db.script("INSERT INTO edges VALUES (3, 'new'); DELETE FROM edges WHERE rowid = 1")
    expected = nx.pagerank(nx.MultiDiGraph(db("SELECT * FROM edges")), tol=1e-13, max_iter=1000)
    assert connect().dict("SELECT node, rank FROM pr") == pytest.approx(expected, abs=1e-7)
    assert db.stats("pr")["iterations"] < cold


def test_an_empty_graph_gives_no_rows(db):
    db.graph([])
    for table in (
        "g",
        "graph_pagerank('g')",
        "graph_degree('g')",
        "graph_components('g')",
        "graph_bfs('g', 1)",
    ):
        assert db(f"SELECT * FROM {table}") == []


def check_outputs(db, outputs, direction, source, iterations):
    """Compares with those of the Graphalytics outputs BFS, PR and WCC that are given."""
    where = f"WHERE direction = '{direction}' AND weighted = 0"
    if "BFS" in outputs:
        found = db.dict(f"SELECT node, depth FROM graph_bfs('g', ?) {where}", source)
        assert found == read_output(outputs["BFS"])
    if "PR" in outputs:
        found = db.dict(f"SELECT * FROM graph_pagerank('g', 0.85, ?) {where}", iterations)
        assert found == pytest.approx(read_output(outputs["PR"]), rel=1e-4)
    if "WCC" in outputs:
        found = db.dict("SELECT node, component_id FROM graph_components('g')")
        assert partition(found) == partition(read_output(outputs["WCC"]))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("kind", ["BFS", "PR", "WCC"])
def test_graphalytics_cases(db, data, kind, directed):
    stem = data / "graphalytics" / kind.lower() / ("dir" if directed else "undir")
    nodes, edges = read_adjacency(stem.with_name(f"{stem.name}-input"), directed=directed)
    db.graph(edges, nodes=nodes)
    outputs = {kind: stem.with_name(f"{stem.name}-output")}
    check_outputs(db, outputs, "forward" if directed else "both", 1, 14 if directed else 26)


@pytest.mark.parametrize(
    ("name", "direction", "source"), [("directed", "forward", 1), ("undirected", "both", 2)]
)
def test_graphalytics_examples(db, data, name, direction, source):
    folder = data / "graphalytics" / "example"
    nodes = [node for (node,) in read_rows(folder / f"example-{name}.v")]
    db.graph(read_rows(folder / f"example-{name}.e"), "src, dst, weight", nodes=nodes)
    outputs = {kind: folder / f"example-{name}-{kind}" for kind in ("BFS", "PR", "WCC")}
    check_outputs(db, outputs, direction, source, 2)


def check_gnutella(db, folder):
    check_outputs(db, {kind: folder / kind for kind in ("BFS", "PR", "WCC")}, "both", 6, 10)
    check_outputs(db, {"BFS": folder / "BFS-directed"}, "forward", 6, None)


@one_host
def test_gnutella(db, data):
    db.graph(read_rows(data / "gnutella" / "edges.tsv"), "src, dst, weight")
    check_gnutella(db, data / "gnutella")


@one_host
def test_gnutellas_changes_end_at_its_published_outputs(db, data):
    folder = data / "gnutella"
    statements = {
        "a": "INSERT INTO edges VALUES (?1, ?2, ?3)",
        "d": "DELETE FROM edges WHERE src = ?1 AND dst = ?2",
        "u": "UPDATE edges SET weight = ?3 WHERE src = ?1 AND dst = ?2",
    }
    db.graph(read_rows(folder / "base"), "src, dst, weight, PRIMARY KEY (src, dst)")
    for count, (kind, *row) in enumerate(read_rows(folder / "changes"), 1):
        db(statements[kind], *row)
        if count % 1100 == 0:
            plain = db("SELECT dst, weight FROM edges WHERE src = ?", row[0])
            assert sorted(db("SELECT node, weight FROM graph_neighbors('g', ?)", row[0])) == plain
            assert db.value("SELECT sum(out_degree) FROM graph_degree('g')") == db.value(
                "SELECT sum(weight) FROM edges"
            )
    assert db.stats()["generation"] > 5
    check_gnutella(db, folder)
    found = db.dict("SELECT node, distance FROM graph_sssp('g', 6)")
    assert found == pytest.approx(read_output(folder / "SSSP-directed"))
    db.command("integrity_check")


def test_pagerank_meets_a_tight_tolerance_on_a_very_large_star(db):
    leaves = 600_000
    db(f"""CREATE TABLE star AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n
           LIMIT {leaves}) SELECT i AS src, 0 AS dst FROM n""")
    hub = (0.85 + 0.15 / (leaves + 1)) / 1.85
    sql = "SELECT max(rank) FROM graph_pagerank('star', 'src', 'dst') WHERE direction = 'both'"
    assert db.value(f"{sql} AND tolerance = 1e-11") == pytest.approx(hub, abs=1e-10)
    assert db.value(sql) == pytest.approx(hub, abs=1e-6)
