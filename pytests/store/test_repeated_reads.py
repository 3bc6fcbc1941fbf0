"""A statement that is run again skips its checks, but only if nothing can have changed."""

import pytest

import other_programs as other
from hosts import Database, fails

HOP = "SELECT node FROM graph_neighbors('g', 1)"


def hop(db, sql=HOP):
    """The host keeps the statement, so the later runs are not planned again."""
    first, *later = (db.column(sql) for _ in range(3))
    assert later == [first] * 2
    return first


def test_a_repeated_hop_runs_no_statement_of_its_own():
    with Database("sqlite3", ":memory:") as db:
        db.graph([(1, 2)])
        hop(db)
        db.conn.set_trace_callback((traced := []).append)
        hop(db)
        assert (hop(db), set(traced)) == ([2], {HOP})


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
@pytest.mark.parametrize("query", ["", "cache=shared"])
def test_every_commit_and_rollback_shows(connect, mode, query):
    db, writer = connect(query=query), connect(query=query, extension=False)
    db.script(f"PRAGMA journal_mode = {mode}; PRAGMA synchronous = OFF")
    db.graph([(1, 2)])
    assert hop(db) == [2]
    writer("UPDATE edges SET dst = 3")
    assert hop(db) == [3]
    db.script("BEGIN; UPDATE edges SET dst = 4")
    assert hop(db) == [4]
    db("ROLLBACK")
    assert hop(db) == [3]
    writer.script("DROP TRIGGER g_au; UPDATE edges SET dst = 5")
    assert hop(db) == [5]


def test_a_name_follows_the_temp_schema(db):
    db.graph([(1, 2)])
    assert hop(db) == [2]
    db("CREATE TEMP TABLE g(a, b)")
    with fails("not an index"):
        hop(db)
    db("DROP TABLE temp.g")
    assert hop(db) == [2]


def test_a_schemas_name_can_pass_to_another_file(db, connect, tmp_path):
    for target in (2, 3):
        with connect(tmp_path / f"{target}.db") as made:
            made.graph([(1, target)])
    for target in (2, 3, 2):
        db("ATTACH ? AS aux", str(tmp_path / f"{target}.db"))
        assert hop(db, "SELECT node FROM aux.edges, graph_neighbors('aux.g', src)") == [target]
        db("DETACH aux")


def test_another_image_with_as_many_commits_is_noticed(db, host):
    images = {}
    for target in (2, 3):
        with Database(host, ":memory:") as made:
            made.graph([(1, target)])
            images[target] = other.image(made)
    for target in (2, 3, 2):
        other.deserialize(db, images[target])
        assert hop(db) == [target]


@pytest.mark.parametrize("host", ["sqlite3"])  # apsw is built without the shared cache.
def test_uncommitted_rows_in_a_shared_cache_come_and_go(connect):
    db, writer = connect(query="cache=shared"), connect(query="cache=shared")
    db.graph([(1, 2)])
    assert hop(db) == [2]
    db("PRAGMA read_uncommitted = 1")
    assert hop(db) == [2]
    writer.script("BEGIN; UPDATE edges SET dst = 3")
    assert hop(db) == [3]
    writer("ROLLBACK")
    assert hop(db) == [2]
