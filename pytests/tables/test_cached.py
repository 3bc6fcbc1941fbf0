"""Cached tables: when they compute, when they save, and their life in the schema."""

import random
import subprocess
import sys

import pytest

from hosts import corrupt, fails

ROWS = [(n, n * n % 700) for n in range(1000)]


@pytest.fixture
def db(connect):
    db = connect()
    db.graph(ROWS)
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    return db


def computations(db, table="pr"):
    """Reads the table, checks it, and says how often it has been computed."""
    graph = db.stats(table)["graph"]
    assert db(f"SELECT * FROM {table}") == db("SELECT * FROM graph_pagerank(?)", graph)
    return db.stats(table)["computations"]


def test_it_computes_once_for_each_state_of_the_graph(db, connect):
    assert (db.stats("pr")["stale"], db.stats("pr")["computations"]) == (True, 0)
    assert computations(db) == computations(db) == computations(connect()) == 1
    db("INSERT INTO edges VALUES (1, 5000)")
    assert db.stats("pr")["stale"]
    assert computations(db) == computations(connect()) == 2
    for command in ("incremental_rebuild", "rebuild"):
        db.command(command)
        assert computations(db) == 2
    stats = db.stats("pr")
    assert (stats["stale"], stats["backend"], stats["iterations"] > 1) == (False, "cpu", True)


def test_a_second_process_reads_it_without_computing_or_writing(db, tmp_path):
    [top] = db("SELECT * FROM pr ORDER BY rank DESC LIMIT 1")
    script = f"""
import sys; sys.path = {sys.path!r}
import sqlite_adjacency
db = sqlite_adjacency.connect({str(tmp_path / "test.db")!r})
print(db.execute("SELECT * FROM pr ORDER BY rank DESC LIMIT 1").fetchone(), db.total_changes)
print(db.execute("SELECT graph_stats('g') ->> 'memory_bytes'").fetchone()[0])
"""
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert (output.stdout, output.stderr) == (f"{top} 0\n0\n", "")


def test_a_look_up_and_a_top_ten_read_only_their_chunks(db, connect):
    expected = db("SELECT * FROM graph_pagerank('g') ORDER BY rank DESC, node LIMIT 10")
    first = db("SELECT * FROM pr")[0]
    db("UPDATE pr_rows SET data = NULL WHERE chunk_id IN (2, 3, 5, 6, 7)")
    other = connect()
    assert other("SELECT * FROM pr ORDER BY rank DESC LIMIT 10") == expected
    assert other("SELECT * FROM pr ORDER BY rank DESC, node LIMIT 10") == expected
    assert other("SELECT * FROM pr WHERE node = 0") == [first]
    with corrupt():
        other("SELECT * FROM pr")


SCORES = {
    "pagerank": "rank",
    "degree": "degree",
    "betweenness": "centrality",
    "closeness": "centrality",
    "components": "component_size",
    "scc": "component_size",
    "triangles": "triangles",
    "kcore": "core",
}


def sorts(db, sql):
    return any("B-TREE" in step for *_, step in db(f"EXPLAIN QUERY PLAN {sql}"))


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le", "UTF-16be"])
@pytest.mark.parametrize("affinity", ["", "TEXT", "TEXT COLLATE NOCASE", "INTEGER"])
def test_ties_come_in_the_order_that_sql_gives_nodes(connect, affinity, encoding):
    ids = [*range(-20, 300, 2), *map(str, range(-21, 300, 2)), b"\0", b"7", b"a"]
    ids += ["!", "-", "007", "1 ", "10a", "9z", "a", "B", "b", "é", "\u0100", "\uff5e", "😀"]
    rng, db = random.Random(1), connect(":memory:")
    db(f"PRAGMA encoding = '{encoding}'")
    db.graph([rng.sample(ids, 2) for _ in range(400)], f"src {affinity}, dst {affinity}", nodes=ids)
    for function, score in SCORES.items():
        db(f"CREATE VIRTUAL TABLE {function} USING graph_{function}(graph='g')")
        db(f"CREATE TABLE copy AS SELECT +node AS node, {score} FROM {function}")
        for ties in ("node", f"node, {score}", "node DESC", "node COLLATE NOCASE, hex(node)"):
            sql = f"SELECT node, {score} FROM {{}} ORDER BY {score} DESC, {ties}"
            assert db(sql.format(function)) == db(sql.format("copy")), (function, ties)
        top = f"SELECT * FROM {function} ORDER BY {score} DESC, node"
        assert sorts(db, top) == (encoding != "UTF-8")
        assert sorts(db, f"{top} COLLATE NOCASE")
        db("DROP TABLE copy")


def test_scores_of_zero_tie_whatever_the_signs_of_the_weights(connect):
    db = connect(":memory:")
    db.graph([(1, 2, -0.0), (2, 1, -0.0), (3, 4, 0.0), (5, 5, -0.0)], "src, dst, weight", nodes=[0])
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    assert db.column("SELECT node FROM d ORDER BY degree DESC, node") == [0, 1, 2, 3, 4, 5]


def test_a_top_three_does_not_read_all_that_tie_with_it(connect):
    db = connect(":memory:")
    db.graph([(n, (n + 1) % 1000) for n in range(1000)])
    db.script("CREATE VIRTUAL TABLE k USING graph_kcore(graph='g'); SELECT * FROM k")
    db.script("UPDATE k_rows SET data = NULL WHERE chunk_id != 4; ALTER TABLE k RENAME TO cold")
    assert db("SELECT * FROM cold ORDER BY core DESC, node LIMIT 3") == [(0, 2), (1, 2), (2, 2)]
    with corrupt():
        db("SELECT * FROM cold ORDER BY core DESC, node")


def test_rows_keep_their_natural_order_and_can_still_be_looked_up(db):
    db("CREATE VIRTUAL TABLE walk USING graph_bfs(graph='g', start_node=51, direction='both')")
    rows = db("SELECT * FROM graph_bfs('g', 51) WHERE direction = 'both'")
    assert db("SELECT * FROM walk") == rows
    assert [db("SELECT * FROM walk WHERE node = ?", row[0])[0] for row in rows] == rows


def test_a_warm_start_takes_fewer_steps_to_the_same_ranks(db):
    db("CREATE VIRTUAL TABLE warm USING graph_pagerank(graph='g', warm_start=1)")
    db("SELECT * FROM warm")
    db("INSERT INTO edges VALUES (999, 5000)")
    assert db.dict("SELECT * FROM warm") == pytest.approx(db.dict("SELECT * FROM pr"), abs=1e-5)
    assert db.stats("warm")["iterations"] < db.stats("pr")["iterations"]


def test_manual_rows_change_only_on_rebuild(db):
    db("CREATE VIRTUAL TABLE m USING graph_degree(graph='g', refresh='manual')")
    assert db.value("SELECT count(*) FROM m") == 1000
    db("INSERT INTO edges VALUES (1, 5000)")
    assert (db.value("SELECT count(*) FROM m"), db.stats("m")["stale"]) == (1000, True)
    db("INSERT INTO m(m) VALUES ('rebuild')")
    assert db.value("SELECT count(*) FROM m") == 1001


def test_it_follows_renames_and_outlives_its_graph(db, connect):
    db("CREATE VIRTUAL TABLE temp.t USING graph_degree(graph='g')")
    assert computations(db) == 1
    db.script("ALTER TABLE g RENAME TO h; ALTER TABLE pr RENAME TO rank")
    db.index("g", src_col="dst", dst_col="src")
    assert computations(connect(), "rank") == 1
    assert db("SELECT * FROM t") == db("SELECT * FROM graph_degree('h')")
    db.command("rebuild", "rank")
    db.script("DROP TABLE h; DROP TABLE g")
    db = connect()
    with fails('reads the index "h", and there is no such index'):
        db("SELECT * FROM rank")
    db.script("ALTER TABLE rank RENAME TO gone; DROP TABLE gone")
    assert db.column("SELECT name FROM sqlite_master") == ["edges"]


def test_a_graph_made_again_under_the_same_name_is_a_new_graph(db):
    assert computations(db) == 1
    db("DROP TABLE g")
    db.index(directed=0)
    assert computations(db) == 2


@pytest.mark.parametrize(
    ("definition", "named"),
    [
        ("t USING graph_pagerank", "graph is required"),
        ("t USING graph_pagerank(graph='edges')", "no such index"),
        ("t USING graph_pagerank(graph='g', dampening=1)", 'no option "dampening"'),
        ("t USING graph_pagerank(graph='g', damping=2)", "damping is 2"),
        ("t USING graph_pagerank(graph='g', refresh='daily')", "refresh is 'daily'"),
        ("t USING graph_pagerank(graph='g', edge_types='x')", "type_col"),
        ("t USING graph_neighbors(graph='g')", "start_node is required"),
        ("t USING graph_bfs(graph='g')", "start_node is required"),
        ("graph_bfs USING graph_pagerank(graph='g')", "would hide"),
        ("taken USING graph_pagerank(graph='g')", "taken_config"),
    ],
)
def test_a_bad_create_is_named_and_leaves_nothing(db, definition, named):
    db("CREATE TABLE taken_config(x)")
    before = db("SELECT name FROM sqlite_master")
    with fails(named):
        db(f"CREATE VIRTUAL TABLE {definition}")
    assert db("SELECT name FROM sqlite_master") == before


def test_it_reads_the_graph_in_its_own_file_under_any_name(db, connect, tmp_path):
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='main.g')")
    other = connect(":memory:")
    other.graph([(1, 2)])
    other("ATTACH ? AS aux", str(tmp_path / "test.db"))
    assert other.value("SELECT count(*) FROM aux.d") == 1000


def test_a_manual_table_never_keeps_rows_that_were_rolled_back(db):
    db.index("h", auto_merge=0)
    for graph in "gh":
        db(f"CREATE VIRTUAL TABLE {graph}m USING graph_degree(graph='{graph}', refresh='manual')")
        db.script(f"BEGIN; INSERT INTO edges VALUES (1, 'ghost'); SELECT * FROM {graph}m; ROLLBACK")
        assert db.value(f"SELECT count(*) FROM {graph}m") == 1000
        assert db.stats(f"{graph}m")["computations"] == 1
