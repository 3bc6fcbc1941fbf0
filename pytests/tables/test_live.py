"""Cached tables that follow writes: what they give, what they cost, and when they are saved."""

import random

import igraph
import networkx as nx
import pytest

import live
from graphs import read_rows
from hosts import Database, fails
from other_programs import interrupting


def planted(groups=40, size=25):
    return list(nx.planted_partition_graph(groups, size, 0.4, 0.0005, seed=1).edges)


@pytest.fixture
def db(connect):
    db = connect()
    db.script("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
    db.graph(planted())
    return db


def counts(db, table):
    stats = db.stats(table)
    return stats["computations"], stats["updates"]


def started(db, function, **options):
    live.create(db, function, **options)
    db(f"SELECT count(*) FROM {function}")


SHAPES = {
    "chains": lambda: nx.disjoint_union_all([nx.path_graph(50)] * 100),
    "one core": lambda: nx.barabasi_albert_graph(1500, 3, seed=1),
    "triangles": lambda: nx.powerlaw_cluster_graph(1200, 4, 0.8, seed=1),
    "grid": lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(48, 48)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_updated_rows_match_networkx(shape):
    graph, rng = SHAPES[shape](), random.Random(1)
    nodes = len(graph) + 20
    with Database("sqlite3", ":memory:") as db:
        db.graph(graph.edges)
        for function in live.EXACT:
            started(db, function)
        for step in range(400):
            node = rng.randrange(nodes)
            near = list(nx.bfs_tree(graph, node, depth_limit=2)) if node in graph else []
            other = rng.choice(near) if near and step % 2 else rng.randrange(nodes)
            if graph.has_edge(node, other):
                graph.remove_edge(node, other)
                db("DELETE FROM edges WHERE (src, dst) IN (VALUES (?1, ?2), (?2, ?1))", node, other)
            elif node != other:
                graph.add_edge(node, other)
                db("INSERT INTO edges VALUES (?, ?)", node, other)
            db(f"SELECT * FROM {rng.choice(live.EXACT)} WHERE node = ?", node)

        graph.remove_nodes_from(list(nx.isolates(graph)))
        assert db.dict("SELECT node, degree FROM degree") == dict(graph.degree)
        assert db.dict("SELECT node, core FROM kcore") == nx.core_number(graph)
        assert db.dict("SELECT node, triangles FROM triangles") == nx.triangles(graph)
        assert db.dict("SELECT node, clustering FROM triangles") == pytest.approx(
            nx.clustering(graph)
        )
        parts = sorted(nx.connected_components(graph), key=lambda part: (-len(part), min(part)))
        expected = {node: (rank, len(part)) for rank, part in enumerate(parts) for node in part}
        assert db.dict("SELECT * FROM components") == expected
        for function in live.EXACT:
            computations, updates = counts(db, function)
            assert (computations, updates > 50) == (1, True), function


def test_after_gnutellas_changes_each_table_is_as_a_fresh_run_would_have_it(data):
    """The benchmark reads after every change. Here it is after one in a hundred."""
    with Database("sqlite3", ":memory:") as db:
        db.graph(read_rows(data / "gnutella" / "base"), "src, dst, weight")
        db("CREATE INDEX ends ON edges(src, dst)")
        for function in live.FUNCTIONS:
            started(db, function)
        statements = {
            "a": "INSERT INTO edges VALUES (?1, ?2, ?3)",
            "d": "DELETE FROM edges WHERE src = ?1 AND dst = ?2",
            "u": "UPDATE edges SET weight = ?3 WHERE src = ?1 AND dst = ?2",
        }
        for nth, (op, *values) in enumerate(read_rows(data / "gnutella" / "changes")):
            db(statements[op], *values)
            for function in live.FUNCTIONS if nth % 100 == 0 else []:
                db(f"SELECT * FROM {function} WHERE node = ?", values[0])

        edges = read_rows(data / "gnutella" / "edges.tsv")
        db("CREATE TABLE final(src, dst, weight)")
        db.insert("final", edges)
        db.index("f", "final", weight_col="weight")
        for function in live.FUNCTIONS:
            live.check(db, function, "f")
            assert counts(db, function)[1] > 250
        theirs = igraph.Graph.TupleList(edges, directed=True, weights=True)
        ranks = db.dict("SELECT * FROM pagerank")
        expected = zip(theirs.vs["name"], theirs.pagerank(weights="weight"), strict=True)
        assert sum(abs(ranks[node] - rank) for node, rank in expected) < live.TOLERANCE


@pytest.mark.parametrize("function", live.FUNCTIONS)
def test_updates_are_saved_only_when_that_pays(db, connect, function):
    started(db, function)
    watcher = connect()
    for node in range(5):
        db("INSERT INTO edges VALUES (?, 'new')", node)
        version = watcher.value("PRAGMA data_version")
        assert db.value(f"SELECT count(*) FROM {function}") == 1001
        assert watcher.value("PRAGMA data_version") == version
    assert (counts(db, function), db.stats(function)["stale"]) == ((1, 5), False)
    assert (counts(watcher, function), watcher.stats(function)["stale"]) == ((1, 0), True)

    # One that has had to catch up spares the next that work.
    live.check(watcher, function, "g")
    assert (counts(connect(), function), connect().stats(function)["stale"]) == ((1, 1), False)

    db("INSERT INTO edges VALUES (5, 'new')")
    db.command("incremental_rebuild")
    live.check(db, function, "g")
    assert (counts(connect(), function), connect().stats(function)["stale"]) == ((1, 7), False)


@pytest.mark.parametrize("function", live.FUNCTIONS)
def test_a_rollback_is_one_more_update(db, function):
    started(db, function)
    db.script("BEGIN; DELETE FROM edges WHERE 7 IN (src, dst); INSERT INTO edges VALUES (1, -1)")
    assert {7, -1} & {row[0] for row in live.check(db, function, "g")} == {-1}
    db.script("ROLLBACK; INSERT INTO edges VALUES (2, -2)")
    assert {7, -1, -2} & {row[0] for row in live.check(db, function, "g")} == {7, -2}
    assert counts(db, function) == (1, 2)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("scc", {}),
        ("pagerank", {}),
        ("pagerank", {"warm_start": 1, "iterations": 3}),
        ("leiden", {}),
        ("degree", {"edge_where": "src > 3"}),
    ],
)
def test_other_tables_are_computed_afresh(db, function, options):
    arguments = "".join(f", {key}={value!r}" for key, value in options.items())
    db(f"CREATE VIRTUAL TABLE t USING graph_{function}(graph='g'{arguments})")
    db.script("SELECT * FROM t; INSERT INTO edges VALUES (5, -1)")
    assert db("SELECT * FROM t") == live.fresh(db, function, "g", **options)
    assert counts(db, "t") == (2, 0)


def test_a_large_change_is_computed_afresh_and_then_followed_again(db):
    started(db, "components")
    db("DELETE FROM edges WHERE rowid % 10 = 0")
    live.check(db, "components", "g")
    assert counts(db, "components") == (2, 0)
    db("INSERT INTO edges VALUES (-1, -2)")
    live.check(db, "components", "g")
    assert counts(db, "components") == (2, 1)


@pytest.mark.parametrize("function", ["degree", "kcore", "pagerank"])
def test_updated_rows_come_by_score_as_saved_ones_do(db, function):
    started(db, function)
    db.insert("edges", [(3, "a"), ("7000", "a"), (-5, 3)])
    score = {"kcore": "core", "pagerank": "rank"}.get(function, function)
    for limit in (5, 2000):
        sql = f"SELECT rowid, node FROM {function} ORDER BY {{}} DESC, node LIMIT {limit}"
        assert db(sql.format(score)) == db(sql.format(f"+{score}"))
    assert counts(db, function) == (1, 1)


def test_an_open_cursor_keeps_its_rows(db):
    started(db, "degree")
    db("INSERT INTO edges VALUES (0, 999)")
    before, cursor = db("SELECT * FROM degree"), db.conn.execute("SELECT * FROM degree")
    first = cursor.fetchone()
    db("INSERT INTO edges VALUES (999, -1)")
    assert live.check(db, "degree", "g") != before
    assert [first, *cursor] == before


@pytest.mark.parametrize("function", live.COMMUNITIES)
@pytest.mark.parametrize("is_large", [False, True])
def test_changed_at_rises_for_just_the_communities_whose_members_change(db, function, is_large):
    db("DELETE FROM edges WHERE NOT ? AND max(src, dst) >= 200", is_large)
    started(db, function)
    first = live.dated_members(db, function)
    label = db.dict(f"SELECT node, community_id FROM {function}")

    def changed(sql):
        before = live.dated_members(db, function)
        db.script(sql)
        after = live.dated_members(db, function)
        differing = {it for it in after if after[it] != before.get(it)}
        latest = max(date for date, _ in before.values())
        assert all(after[it][0] > latest for it in differing)
        return differing

    assert changed("INSERT INTO edges VALUES (1, 2)") == set()
    assert changed("INSERT INTO edges VALUES (1, 'new')") == {label[1]}
    assert changed("UPDATE edges SET src = 30 WHERE dst = 'new'") == {label[1], label[30]}
    assert changed("DELETE FROM edges WHERE 60 IN (src, dst)") == {label[60]}
    assert changed("INSERT INTO edges VALUES ('x', 'y')").isdisjoint(first)
    assert (counts(db, function)[1] > 0) == is_large


@pytest.mark.parametrize("function", live.COMMUNITIES)
def test_communities_merge_and_split_and_leave_the_others_alone(db, function):
    started(db, function)
    before, rng = live.dated_members(db, function), random.Random(1)
    same = f"SELECT count(DISTINCT community_id) = 1 FROM {function} WHERE node < 50"
    pairs = [(rng.randrange(25), rng.randrange(25, 50)) for _ in range(100)]
    for pair in pairs:
        db("INSERT INTO edges VALUES (?, ?)", *pair)
        db(same)
    assert db.value(same)
    for pair in pairs:
        db("DELETE FROM edges WHERE (src, dst) = (?, ?)", *pair)
        db(same)
    live.check(db, function, "g")
    after = live.dated_members(db, function)
    others = {label: it for label, it in before.items() if min(it[1]) >= 50}
    assert (len(others), others.items() <= after.items()) == (38, True)
    assert sorted(min(members) for _, members in after.values()) == list(range(0, 1000, 25))
    assert counts(db, function)[0] == 1


@pytest.mark.parametrize(
    ("function", "weight", "message"),
    [("pagerank", -1, "negative"), ("leiden", -1, "negative"), ("degree", 1.7e308, "overflows")],
)
def test_a_weight_that_a_fresh_run_refuses_is_refused(connect, function, weight, message):
    db = connect()
    db.graph([(*edge, 1) for edge in planted()], "src, dst, weight")
    started(db, function)
    db.insert("edges", [(0, 1, weight), (0, 2, weight)])
    with fails(message):
        db(f"SELECT * FROM {function}")
    db("DELETE FROM edges WHERE weight != 1")
    live.check(db, function, "g")


def test_ranks_recover_from_weights_of_any_size(connect):
    db = connect()
    db.graph([(*edge, 1) for edge in planted()], "src, dst, weight")
    for function in ("pagerank", "leiden"):
        started(db, function)
    for weight in (1e300, 1e-300, 5e-324, 1e15):
        db("INSERT INTO edges VALUES (999, 5, ?)", weight)
        live.check(db, "pagerank", "g")
        db("SELECT * FROM leiden")
        db("DELETE FROM edges WHERE weight != 1")
        live.check(db, "pagerank", "g")
        live.check(db, "leiden", "g")


@pytest.mark.parametrize("function", live.FUNCTIONS)
def test_an_interrupt_at_any_point_of_an_update_does_no_harm(db, function):
    started(db, function)
    for steps in (1, 30, 100, 300, 1000, 3000):
        db("INSERT INTO edges VALUES (?, 5)", -steps)
        with pytest.raises(Exception, match=r"(?i)interrupted"), interrupting(db, steps):
            db(f"SELECT count(*) FROM {function}, edges WHERE +src != +node")
        live.check(db, function, "g")


def test_an_update_keeps_within_the_memory_limit(db):
    started(db, "degree")
    db.script("INSERT INTO edges VALUES (1, 2); SELECT graph_config('memory_limit', 50000)")
    with fails("memory_limit"):
        db("SELECT * FROM degree")
    db("SELECT graph_config('memory_limit', NULL)")
    live.check(db, "degree", "g")


def test_a_whole_graph_call_after_a_write_does_not_load_the_graph_again(db):
    """Damage to the stored edges shows whether they are read."""
    db("SELECT count(*) FROM graph_components('g')")
    db("UPDATE g_csr_fwd SET checksum = 0")
    graph = nx.Graph(planted())
    for edge in [(-1, 5), (500, 2000), (-1, -2)]:
        db("INSERT INTO edges VALUES (?, ?)", *edge)
        graph.add_edge(*edge)
        assert db.dict("SELECT * FROM graph_kcore('g')") == nx.core_number(graph)
    db("DELETE FROM edges WHERE 5 IN (src, dst)")
    graph.remove_node(5)
    assert db.dict("SELECT * FROM graph_kcore('g')") == nx.core_number(graph)


@pytest.mark.parametrize("direction", ["forward", "both"])
def test_ranks_of_a_large_graph_after_writes_are_those_of_a_new_one(edge_file, direction):
    """PageRank keeps its layout through writes and exclusions only on a graph of this size."""
    path = edge_file(70_000, "i * i % 9973 AS src, i * 7 % 30011 AS dst, 1 + i % 4 AS weight")
    with Database("sqlite3", path) as db:
        db.index("weighted", weight_col="weight")
        for index, weight in [("g", None), ("weighted", "weight")]:
            for change in [
                "SELECT 1",
                "DELETE FROM edges WHERE dst = 7",
                "INSERT INTO edges VALUES (-1, 9, 2)",
            ]:
                db(change)
                ranks = live.fresh(db, "pagerank", index, direction=direction)
            db.command("rebuild", index)
            assert ranks == live.fresh(db, "pagerank", index, direction=direction)

            ranks = dict(
                live.fresh(db, "pagerank", index, direction=direction, exclude_nodes="[4, 14]")
            )
            rows = db("SELECT * FROM edges WHERE src NOT IN (4, 14) AND dst NOT IN (4, 14)")
            rows += [(b, a, it) for a, b, it in rows if a != b and direction == "both"]
            theirs = igraph.Graph.TupleList(rows, directed=True, weights=True)
            expected = dict(zip(theirs.vs["name"], theirs.pagerank(weights=weight), strict=True))
            assert ranks == pytest.approx(expected, abs=1e-6)
