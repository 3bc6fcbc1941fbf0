"""The host's signals stay its own, and its threads may have small stacks."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from gpus import adapter
from hosts import ERRORS, Database, fails
from processes import in_new_process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")

TOO_SMALL = "stack of .* kB is too small for the query"
FORMATS = ["json", "dot", "graphml", "ntriples", "nodes_csv", "edges_csv", "svg"]
#: Between them, these use every part of the library that starts threads.
STATEMENTS = [
    "SELECT * FROM graph_backends",
    "SELECT * FROM g WHERE node = 'n1'",
    "SELECT count(*) FROM graph_pagerank('g') WHERE exclude_nodes = '[\"n2\"]'",
    "SELECT count(*) FROM graph_pagerank('edges', 'src', 'dst')",
    "SELECT count(*) FROM graph_sssp('g', 'n1')",
    "SELECT count(*) FROM graph_bfs('g', 'n1')",
    "SELECT count(*) FROM graph_temporal_bfs('g', 'n1')",
    "SELECT count(*) FROM graph_betweenness('g') WHERE samples = 4",
    "SELECT count(*) FROM graph_select('g', '2+n1+2')",
    "SELECT * FROM graph_match('g', '(a)-->(b)-->(c)-->(d)-->(e)-->(f)-->(g)-->(h)') LIMIT 1",
    "CREATE VIRTUAL TABLE communities USING graph_leiden(graph='g')",
    "DELETE FROM edges WHERE time % 3 = 0",
    "SELECT count(*), graph_stats('communities') FROM communities",
    *[f"SELECT length(graph_export('g', '{name}'))" for name in FORMATS],
    *[f"INSERT INTO g(g) VALUES ('{it}')" for it in ["incremental_rebuild", "integrity_check"]],
]


def use_everything(host):
    """Loads the library, builds an index of text IDs, and runs the statements. Also on a GPU."""
    db = Database(host, ":memory:")
    db("""CREATE TABLE edges AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n)
          SELECT 'n' || (i % 5003) AS src, 'n' || (i * 31 % 4999) AS dst, i % 7 + 1 AS weight,
                 i AS time FROM n LIMIT 30000""")
    db.index(weight_col="weight", timestamp_col="time")
    for sql in STATEMENTS:
        db(sql)
    if adapter():
        db("SELECT count(*) FROM graph_pagerank('g') WHERE backend = 'gpu' AND iterations = 1")
    return db


def blocked_signals(thread):
    status = Path(f"/proc/self/task/{thread}/status").read_text()
    mask = int(status.split("SigBlk:")[1].split()[0], 16)
    return {number for number in signal.valid_signals() if mask >> (number - 1) & 1}


@in_new_process
def test_no_thread_of_ours_or_of_the_driver_takes_a_signal(host):
    """The host blocks the signal only after the threads have started."""
    hosts_own, mask = set(os.listdir("/proc/self/task")), blocked_signals(os.getpid())
    with use_everything(host):
        assert blocked_signals(os.getpid()) == mask
        started = set(os.listdir("/proc/self/task")) - hosts_own
        assert started
        wanted = {signal.SIGTERM, signal.SIGINT, signal.SIGCHLD, signal.SIGUSR1, signal.SIGRTMAX}
        for thread in started:
            with suppress(FileNotFoundError, ProcessLookupError):
                assert wanted <= blocked_signals(thread)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        os.kill(os.getpid(), signal.SIGTERM)
        assert signal.sigwait([signal.SIGTERM]) == signal.SIGTERM


def on_stack(kilobytes, work):
    threading.stack_size(kilobytes << 10)
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


@pytest.mark.parametrize("kilobytes", [64, 128])
@in_new_process
def test_ordinary_work_fits_a_small_stack(host, kilobytes):
    on_stack(kilobytes, lambda: use_everything(host).close())


#: A view of edges, made from the view before it through each function that reads a view.
NESTINGS = {
    "edges": "SELECT src, dst FROM graph_edge_list('{}', 'src', 'dst')",
    "features": """SELECT node AS src, 2 AS dst FROM graph_aggregate('g', '{}', 'src')
                   WHERE feature_col = 'dst' AND node = 1""",
}


@pytest.mark.parametrize("nesting", NESTINGS)
@in_new_process
def test_nested_views_work_or_say_that_the_stack_is_too_small(host, nesting):
    """The innermost one holds a selector that is nested as deeply as one may be."""
    db = Database(host, ":memory:")
    db.graph([(1, 2)])
    selector = "(not " * 16 + "1" + ")" * 16
    db(f"CREATE VIEW v1 AS SELECT node AS src, 2 AS dst FROM graph_select('g', '{selector}')")
    for depth in range(2, 17):
        db(f"CREATE VIEW v{depth} AS {NESTINGS[nesting].format(f'v{depth - 1}')}")

    def deepest_that_works():
        for depth in range(1, 17):
            try:
                assert db(f"SELECT * FROM v{depth}") == [(1, 2)]
            except ERRORS:
                with fails(TOO_SMALL):
                    db("SELECT * FROM v16")
                return depth - 1
        return 16

    depths = [on_stack(kilobytes, deepest_that_works) for kilobytes in [40, 64, 96, 128, 256]]
    assert depths == sorted(depths)
    assert (depths[0], depths[-1]) == (0, 16)
    assert depths[-2] >= 4


@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
@in_new_process
def test_deeply_nested_json_is_refused_on_a_small_stack(host, opening, closing):
    db = Database(host, ":memory:")
    db.graph([(1, 2)])

    def refuse(text):
        with fails("start_nodes is"):
            db("SELECT * FROM graph_bfs('g') WHERE start_nodes = ?", f"[{text}]")
        with fails("personalization is"):
            db("SELECT * FROM graph_pagerank('g') WHERE personalization = ?", text)
        with fails("nested more than 8 deep"):
            db("SELECT graph_export('g', 'json', ?)", text)

    for depth in [9, 126, 10_000]:
        on_stack(64, lambda depth=depth: refuse(opening * depth + "1" + closing * depth))
