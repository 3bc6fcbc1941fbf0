"""Connections in one process hold one copy of a block, and still each see their own snapshot."""

import shutil
import subprocess
import sys

import pytest

from hosts import corrupt

NEIGHBORS = "SELECT node, weight FROM graph_neighbors('g', 0)"

GROWTH = """
import ctypes, sqlite_adjacency
from concurrent.futures import ThreadPoolExecutor

def resident():
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    return 1024 * next(int(it.split()[1]) for it in open("/proc/self/status") if "VmRSS" in it)

def load(_):
    db = sqlite_adjacency.connect(sys.argv[1], check_same_thread=False)
    db.execute("PRAGMA cache_size = 10")
    db.execute(sys.argv[2]).fetchall()
    return db

first, before = load(0), resident()
others = list(ThreadPoolExecutor(2).map(load, range(8)))
print(first.execute("SELECT graph_stats('g') ->> 'memory_bytes'").fetchone()[0])
print(resident() - before)
"""


@pytest.fixture(scope="module")
def large_file(edge_file):
    return edge_file(600_000, "i % 400000 AS src, i * 7919 % 399989 AS dst, i AS w", weight_col="w")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) FROM g",
        "SELECT count(*) FROM edges, graph_neighbors('g', src, 'both') WHERE w % 2000 = 0",
    ],
)
def test_eight_more_connections_take_less_than_one_copy_of_the_blocks(large_file, sql):
    script = f"import sys; sys.path = {sys.path!r}\n{GROWTH}"
    output = subprocess.check_output([sys.executable, "-c", script, large_file, sql])
    held, grown = map(int, output.split())
    assert grown < held


@pytest.fixture
def db(connect):
    """It holds the block of node 0."""
    db = connect()
    db("PRAGMA journal_mode = WAL")
    db.graph([(n, n + 1, 1) for n in range(200)], "src, dst, weight", block_size=4)
    assert db(NEIGHBORS) == [(1, 1)]
    return db


def test_a_merge_shows_only_in_the_snapshots_that_have_it(db, connect):
    reader = connect()
    reader.script("BEGIN; SELECT * FROM edges")
    for weight, end in [(2, "ROLLBACK"), (3, "COMMIT")]:
        db.script(f"BEGIN; UPDATE edges SET weight = {weight} WHERE src = 0")
        db.command("incremental_rebuild")
        assert (db(NEIGHBORS), connect()(NEIGHBORS)) == ([(1, weight)], [(1, 1)])
        db(end)
    assert (connect()(NEIGHBORS), reader(NEIGHBORS)) == ([(1, 3)], [(1, 1)])


def test_a_copy_of_the_file_goes_its_own_way(db, connect, tmp_path):
    db("PRAGMA wal_checkpoint(TRUNCATE)")
    copy = connect(shutil.copy(tmp_path / "test.db", tmp_path / "copy.db"))
    copy("UPDATE edges SET dst = 2 WHERE src = 0")
    copy.command("incremental_rebuild")
    assert (copy(NEIGHBORS), connect()(NEIGHBORS)) == ([(2, 1)], [(1, 1)])


@pytest.mark.parametrize(
    "damage",
    ["UPDATE g_csr_fwd SET targets = offsets", "UPDATE g_nodes SET id = 'other' WHERE idx = 1"],
)
def test_a_block_that_another_connection_holds_hides_no_damage(db, connect, damage):
    connect(extension=False)(damage)
    with corrupt():
        connect()(NEIGHBORS)
    with corrupt():
        db.command("integrity_check")


def test_a_local_search_takes_a_whole_graph_that_is_held_and_is_its_own(db, connect):
    db("SELECT * FROM graph_pagerank('g')")
    whole, other, limited = db.stats()["memory_bytes"], connect(), connect()
    limited("SELECT graph_config('memory_limit', ?)", 2 * whole)
    assert other(NEIGHBORS) == limited(NEIGHBORS) == [(1, 1)]
    assert limited.stats()["memory_bytes"] < other.stats()["memory_bytes"] == whole
    limited("UPDATE edges SET dst = 2 WHERE src = 0")
    assert other(NEIGHBORS) == connect()(NEIGHBORS) == [(2, 1)]
    connect(extension=False)("UPDATE g_csr_fwd SET targets = offsets")
    with corrupt():
        connect().command("integrity_check")
