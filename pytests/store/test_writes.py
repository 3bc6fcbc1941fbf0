"""Every way to write to the source tables, and the transactions around them."""

import subprocess
import sys
import time
from random import Random

import pytest

from hosts import Database, corrupt, fails

KEYED = "src, dst, weight, PRIMARY KEY (src, dst)"


def test_replace_leaves_one_edge(db):
    db.graph([("a", "b", 1)], KEYED)
    db("INSERT OR REPLACE INTO edges VALUES ('a', 'b', 5)")
    assert db("SELECT node, weight FROM graph_neighbors('g', 'a')") == [("b", 5)]


@pytest.mark.parametrize("recursive", [0, 1])
@pytest.mark.parametrize(
    ("schema", "write"),
    [
        ("(src, dst, x)", "REPLACE INTO edges(rowid, src, dst) VALUES (1, 8, 9)"),
        ("(src, dst, x INTEGER PRIMARY KEY)", "UPDATE OR REPLACE edges SET x = 1 WHERE x = 2"),
        ("(src, dst, x UNIQUE)", "UPDATE OR REPLACE edges SET x = 1 WHERE x = 2"),
        ("(src UNIQUE, dst UNIQUE, x)", "REPLACE INTO edges VALUES (1, 4, 0)"),
        (
            "(src, dst, x, PRIMARY KEY (x, src)) WITHOUT ROWID",
            "REPLACE INTO edges VALUES (1, 9, 1)",
        ),
        (
            "(src INT, dst INT, x INT UNIQUE) STRICT",
            "INSERT INTO edges VALUES (0, 0, 1) ON CONFLICT DO UPDATE SET dst = 7",
        ),
        ("(src, dst, x UNIQUE)", "INSERT OR IGNORE INTO edges VALUES (0, 0, 1), (0, 0, 5)"),
        (
            "(src, dst, x); CREATE UNIQUE INDEX u ON edges(min(src, dst), max(src, dst))",
            "REPLACE INTO edges VALUES (2, 1, 0)",
        ),
        (
            "(src, dst, x); CREATE UNIQUE INDEX u ON edges(src) WHERE x > 1",
            "REPLACE INTO edges VALUES (3, 0, 7), (1, 0, 7)",
        ),
        ("(src, x, y, dst AS (x + 1))", "UPDATE edges SET x = 7"),
    ],
)
def test_collisions_on_any_key_stay_incremental(db, schema, write, recursive):
    db.script(f"PRAGMA recursive_triggers = {recursive}; CREATE TABLE edges{schema}")
    db.insert("edges", [(1, 2, 1), (3, 4, 2)])
    db.index()
    db(write)
    db.check()
    assert (db.stats()["generation"], db.stats()["verified_by"]) == (1, "log")


@pytest.mark.parametrize("afterwards", ["SELECT 1", "DROP INDEX u"])
@pytest.mark.parametrize(
    "write",
    ["REPLACE INTO edges VALUES (8, 9, 1)", "UPDATE OR REPLACE edges SET x = 1 WHERE x = 2"],
)
def test_replace_on_a_key_added_later_is_noticed(connect, write, afterwards):
    db, plain = connect(), connect(extension=False)
    db.graph([(1, 2, 1), (3, 4, 2)], "src, dst, x")
    db.check()
    plain.script(f"CREATE UNIQUE INDEX u ON edges(x); {write}; {afterwards}")
    db.check()
    db.command("incremental_rebuild")
    assert db.stats()["verified_by"] == "log"


def test_a_key_that_can_fail_is_never_evaluated_by_a_trigger(db):
    db("CREATE TABLE edges(src, dst, doc CHECK (json_valid(doc)))")
    db("CREATE UNIQUE INDEX u ON edges(json_extract(doc, '$.id'))")
    db.index()
    db("INSERT OR IGNORE INTO edges VALUES (1, 2, '{\"id\": 1}'), (3, 4, 'not json')")
    db("REPLACE INTO edges VALUES (5, 6, '{\"id\": 1}')")
    db.check()


def test_a_column_that_the_graph_ignores_logs_nothing(db):
    db.graph([(1, 2, "x")], "src, dst, label")
    db("UPDATE edges SET label = 'y'")
    assert db.value("SELECT count(*) FROM g_delta") == 0


def test_cascades_and_a_dropped_parent_are_followed(db):
    db.script("""PRAGMA foreign_keys = ON; CREATE TABLE people(id PRIMARY KEY);
                 INSERT INTO people VALUES (1), (2), (3)""")
    db.graph(
        [(1, 2), (2, 3), (3, 1)], "src REFERENCES people ON DELETE CASCADE ON UPDATE CASCADE, dst"
    )
    for write in (
        "UPDATE people SET id = 7 WHERE id = 1",
        "DELETE FROM people WHERE id = 2",
        "DROP TABLE people",
    ):
        db(write)
        db.check()


def test_a_trigger_can_keep_the_graph_acyclic(db):
    db.graph([(1, 2, 1)], KEYED)
    db("""CREATE TRIGGER acyclic BEFORE INSERT ON edges BEGIN
          SELECT RAISE(ABORT, 'a cycle') FROM graph_bfs('g', NEW.dst) WHERE node = NEW.src; END""")
    db.command("incremental_rebuild")
    db("REPLACE INTO edges VALUES (2, 3, 1), (1, 2, 5), (3, 4, 1)")
    with fails("a cycle"):
        db("INSERT INTO edges VALUES (4, 5, 1), (5, 1, 1)")
    db.check()


def test_a_write_that_bypasses_the_triggers_is_found_and_cured(db):
    db.graph([(1, 2)])
    db("CREATE TRIGGER quit AFTER UPDATE ON edges BEGIN SELECT RAISE(IGNORE); END")
    db("UPDATE edges SET dst = 3")
    with corrupt("lacks the node 3"):
        db.command("integrity_check")
    db.command("rebuild")
    db.check()


@pytest.mark.parametrize("merge", ["stats", "incremental_rebuild", "rebuild"])
@pytest.mark.parametrize(
    ("begin", "undo"), [("BEGIN", "ROLLBACK"), ("SAVEPOINT s", "ROLLBACK TO s")]
)
def test_nothing_survives_a_rollback(db, begin, undo, merge):
    db.graph([("a", "b")])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    for node in ("x", "y"):
        db(begin)
        db("INSERT INTO edges VALUES ('a', ?)", node)
        db.command(merge)
        for table in ("g", "pr", "graph_bfs('g', 'a')"):
            assert db.column(f"SELECT node FROM {table}") == ["a", "b", node]
        db(undo)


def test_insert_select_from_our_tables_into_the_edge_table(db):
    db.graph([(1, 2), (2, 3)])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db(
        "INSERT INTO edges SELECT pr.node, b.node FROM pr, graph_bfs('g', pr.node) b"
        " WHERE depth = 2"
    )
    assert db("SELECT * FROM edges") == [(1, 2), (2, 3), (1, 3)]
    db.check()


def test_reads_and_commands_keep_last_insert_rowid(db):
    db.graph([(1, 2)])
    db.insert("edges", [(n, n) for n in range(99)])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    for sql in (
        "SELECT * FROM pr",
        "INSERT INTO g(g) VALUES ('rebuild')",
        "ALTER TABLE g RENAME TO h",
    ):
        db(sql)
        assert db.value("SELECT last_insert_rowid()") == 100


@pytest.fixture
def stale(connect):
    """A file in which a read would like to merge, and to save a result."""
    db = connect()
    db.graph([(0, 1)])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db.insert("edges", [(n, n + 1) for n in range(1, 3000)])
    return db


def reads_without_saving(db):
    for table in ("g", "pr", "pr"):
        assert db.value(f"SELECT count(*) FROM {table}") == 3001
    assert (db.stats()["pending_changes"], db.stats("pr")["computations"]) == (2999, 0)


def reads_and_saves(db):
    assert db.value("SELECT count(*) FROM pr") == 3001
    assert (db.stats()["pending_changes"], db.stats("pr")["computations"]) == (0, 1)


@pytest.mark.parametrize("query", ["mode=ro", "immutable=1"])
def test_a_file_that_cannot_be_written_is_still_current(stale, connect, query):
    reads_without_saving(connect(query=query))


@pytest.mark.parametrize(
    ("block", "unblock"),
    [
        ("PRAGMA query_only = 1", "PRAGMA query_only = 0"),
        ("PRAGMA max_page_count = 1", "PRAGMA max_page_count = 100000"),
        ("BEGIN", "COMMIT"),
    ],
)
def test_a_read_that_may_not_write_answers_from_memory(stale, block, unblock):
    stale(block)
    reads_without_saving(stale)
    assert stale.conn.in_transaction == (block == "BEGIN")
    stale(unblock)
    reads_and_saves(stale)


@pytest.mark.parametrize(
    ("mode", "hold"),
    [("WAL", "BEGIN IMMEDIATE"), ("DELETE", "BEGIN IMMEDIATE"), ("DELETE", "BEGIN")],
)
def test_a_read_never_waits_for_a_lock_in_order_to_save(stale, connect, mode, hold):
    stale(f"PRAGMA journal_mode = {mode}")
    # A wait would outlast the whole test run.
    stale("PRAGMA busy_timeout = 10000000")
    other = connect(extension=False)
    other.script(f"{hold}; SELECT count(*) FROM edges")
    reads_without_saving(stale)
    assert not stale.conn.in_transaction
    assert stale.value("PRAGMA busy_timeout") == 10000000
    other("COMMIT")
    reads_and_saves(stale)


def test_a_read_transaction_keeps_its_snapshot_and_blocks_no_writer(stale, connect):
    stale("PRAGMA journal_mode = WAL")
    other = connect()
    stale("BEGIN")
    reads_without_saving(stale)
    other("DELETE FROM edges")
    other.command("rebuild")
    reads_without_saving(stale)
    stale("COMMIT")
    assert stale("SELECT * FROM pr") == []


def test_auto_merge_0_never_writes_on_a_read(db):
    db.graph([(0, 1)], auto_merge=0)
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db.insert("edges", [(n, n + 1) for n in range(1, 3000)])
    before = db("SELECT changes(), total_changes()")
    reads_without_saving(db)
    assert db("SELECT changes(), total_changes()") == before


WRITER = """
import itertools, random, sys
sys.path = {paths!r}
import sqlite_adjacency
db = sqlite_adjacency.connect(sys.argv[1], isolation_level=None)
db.execute("PRAGMA synchronous = OFF")
rng = random.Random(sys.argv[2])
[(first,)] = db.execute("SELECT ifnull(max(serial), 0) + 1 FROM edges")
for serial in itertools.count(first):
    db.execute("INSERT INTO edges VALUES (?, ?, ?)", (*rng.choices(range(300), k=2), serial))
    print(serial, flush=True)
    db.execute(rng.choice([
        "UPDATE edges SET dst = dst + 1 WHERE serial % 7 = 0",
        "SELECT count(*) FROM pr",
        "INSERT INTO g(g) VALUES ('incremental_rebuild')",
        "INSERT INTO g(g) VALUES ('rebuild')",
    ])).fetchall()
"""


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
def test_a_writer_killed_at_any_moment_loses_no_committed_row(tmp_path, mode):
    path, rng = tmp_path / "test.db", Random(mode)
    with Database("sqlite3", path) as db:
        db(f"PRAGMA journal_mode = {mode}")
        db.graph([], "src, dst, serial UNIQUE", block_size=16)
        db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    for kill in range(100):
        command = [sys.executable, "-S", "-c", WRITER.format(paths=sys.path), path, str(kill)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as writer:
            first = writer.stdout.readline()
            time.sleep(rng.random() * 0.015)
            writer.kill()
            committed = int((first + writer.stdout.read()).split()[-1])
        with Database("sqlite3", path) as db:
            assert db.value("SELECT count(*) FROM edges WHERE serial <= ?", committed) == committed
            assert db.value("PRAGMA integrity_check") == "ok"
            db.check()
            db.command("integrity_check", "pr")
            assert db("SELECT * FROM pr") == db(
                "SELECT * FROM graph_pagerank('edges', 'src', 'dst')"
            )


def test_a_trigger_on_the_edge_table_may_not_give_commands(db):
    db.graph([(1, 2)])
    db("CREATE TABLE jobs(x)")
    db("CREATE TRIGGER job AFTER INSERT ON jobs BEGIN INSERT INTO g(g) VALUES ('rebuild'); END")
    db("INSERT INTO jobs VALUES (1)")
    db("CREATE TRIGGER eager AFTER INSERT ON edges BEGIN INSERT INTO jobs VALUES (1); END")
    with fails("cannot give it commands"):
        db("INSERT INTO edges VALUES (3, 4)")
    db.check()


def test_a_dropped_partial_index_breaks_no_write(db):
    db("CREATE TABLE edges(src, dst, doc)")
    db("CREATE UNIQUE INDEX u ON edges(src) WHERE json_extract(doc, '$.a') = 1")
    db.index()
    db.script("DROP INDEX u; INSERT INTO edges VALUES (1, 2, 'oops'), (1, 2, 'oops')")
    db.check()


def test_a_column_that_an_authorizer_hides_is_never_stored_as_null(connect):
    db, masked = connect(), connect()
    db.graph([], "src, dst, weight")
    db.insert("edges", [(n, n + 1, 7) for n in range(100)])
    masked.conn.set_authorizer(lambda _, *names: 2 * (names[:2] == ("edges", "weight")))
    masked("SELECT * FROM g")
    with fails("authorizer hides"):
        masked.command("rebuild")
    assert db.value("SELECT sum(weighted_out_degree) FROM g") == 700


def test_uncommitted_rows_in_a_shared_cache_are_forgotten_after_a_rollback(tmp_path):
    shared = {"host": "sqlite3", "path": tmp_path / "test.db", "query": "cache=shared"}
    with Database(**shared) as writer, Database(**shared) as reader:
        writer.graph([])
        reader("PRAGMA read_uncommitted = 1")
        for node in ("x", "y"):
            writer.script(f"BEGIN; INSERT INTO edges VALUES ('{node}', 1), (1, 1)")
            assert reader.column("SELECT node FROM g WHERE node != 1") == [node]
            writer("ROLLBACK")
