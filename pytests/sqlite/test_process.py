"""Living in the host's process: interrupts, threads, and loading more than once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import sqlite_adjacency
from hosts import ERRORS, Database, fails
from processes import in_new_process

ENDLESS = "SELECT max(rank) FROM graph_pagerank('g') WHERE iterations = 1000000000000"


def test_an_interrupt_ends_endless_work(db):
    db.graph([(1, 2), (2, 1)])
    done = threading.Event()

    def interrupt():
        while not done.wait(0.02):
            db.conn.interrupt()

    with ThreadPoolExecutor() as pool:
        pool.submit(interrupt)
        try:
            with fails("interrupt"):
                db(ENDLESS)
        finally:
            done.set()
    assert db.value("SELECT count(*) FROM g") == 2


def test_a_progress_handler_is_called_and_can_end_the_work(db):
    db.graph([(1, 2), (2, 1)])
    calls = []
    db.conn.set_progress_handler(lambda: calls.append(1) or len(calls) >= 5, 10_000)
    with fails("interrupt"):
        db(ENDLESS)
    assert len(calls) == 5


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) FROM pr",
        "INSERT INTO g(g) VALUES ('incremental_rebuild')",
        "INSERT INTO g(g) VALUES ('rebuild')",
    ],
)
@pytest.mark.parametrize("begin", ["SELECT 1", "BEGIN"])
def test_an_interrupt_at_any_step_leaves_everything_right(db, sql, begin):
    db.graph([(0, 1)], block_size=32)
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    finished, limit = False, 1
    while not finished:
        db("DELETE FROM edges")
        db.insert("edges", [(n, n + limit) for n in range(70)])
        db(begin)
        steps = iter(range(limit, -(10**9), -1))
        db.conn.set_progress_handler(lambda steps=steps: next(steps) <= 0, 1)
        try:
            finished = bool(db(sql) or True)
        except ERRORS as error:
            assert "interrupt" in str(error).lower()  # noqa: PT017
        db.conn.set_progress_handler(None, 1)
        assert begin == "BEGIN" or not db.conn.in_transaction
        if db.conn.in_transaction:
            db("COMMIT")
        assert db("SELECT * FROM pr") == db("SELECT * FROM graph_pagerank('edges', 'src', 'dst')")
        db.command("integrity_check")
        limit += 1 + limit // 8
    assert limit > 500


def test_many_threads_read_and_write_one_file(connect):
    first = connect()
    first("PRAGMA journal_mode = WAL")
    first.graph([(0, 0)], block_size=8)
    first("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")

    def work(number, db):
        db("PRAGMA synchronous = OFF")
        db("PRAGMA busy_timeout = 60000")
        for count in range(1, 60):
            db("INSERT INTO edges VALUES (?, ?)", number, -count)
            for table in ("g", "d"):
                assert db.value(f"SELECT out_degree FROM {table} WHERE node = ?", number) == count

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(1, 7), [connect() for _ in range(6)]))
    first.command("integrity_check")


def test_two_copies_of_sqlite_share_the_process():
    with Database("sqlite3", ":memory:") as old, Database("apsw", ":memory:") as new:
        for db in (old, new):
            db.graph([(1, 2)])
        for db in (old, new, old):
            sqlite_adjacency.load(db.conn)
            assert (
                db.stats()["edge_count"],
                db.value("SELECT count(*) FROM graph_pagerank('g')"),
            ) == (1, 2)


@in_new_process
def test_connections_can_be_closed_and_opened_again(host):
    for _ in range(50):
        with Database(host, ":memory:") as db:
            db("CREATE TABLE e AS SELECT 1 a, 2 b")
            assert len(db("SELECT * FROM graph_pagerank('e', 'a', 'b')")) == 2
