"""Choosing a backend, what stays on the device, and what happens when the GPU cannot be used."""

import os
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gpus import SCHEDULE, TINY, Backends, adapter, require_adapter, schedule
from hosts import fails

LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it looks into Vulkan and /proc")
NO_DRIVER = dict.fromkeys(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"], os.devnull)

PRELUDE = """
import json, os, sqlite3, sqlite_adjacency

def connect(edges=100):
    db = sqlite_adjacency.connect(":memory:", isolation_level=None, check_same_thread=False)
    db.execute("CREATE TABLE edges(src, dst)")
    db.executemany("INSERT INTO edges VALUES (?, ?)", ((n, n // 2) for n in range(edges)))
    db.execute('''CREATE VIRTUAL TABLE g
                  USING graph_adjacency(edge_table=edges, src_col=src, dst_col=dst)''')
    return db

def rank(db, backend, iterations=3):
    "The backend that ran, or the error."
    sql = "SELECT count(*) FROM graph_pagerank('g') WHERE backend = ? AND iterations = ?"
    try:
        db.execute(sql, (backend, iterations)).fetchall()
    except sqlite3.Error as error:
        return str(error)
    return db.execute("SELECT graph_stats('g') ->> '$.last_call.backend'").fetchone()[0]
"""


def run(script, **variables):
    """The lines that a new process prints. It must exit cleanly, with nothing on stderr."""
    variables |= {"PYTHONPATH": os.pathsep.join(sys.path)}
    inherited = {name: value for name, value in os.environ.items() if name != "XDG_RUNTIME_DIR"}
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(
        command, env=inherited | variables, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.fixture
def gpu():
    with Backends() as db:
        db.graph(schedule(0, nodes=100, edges=5000), SCHEDULE)
        yield db


def test_graph_backends_lists_the_cpu_first_and_one_default(db):
    rows = db("SELECT backend, device_type, is_default FROM graph_backends")
    assert rows[0][:2] == ("cpu", "cpu")
    assert [backend for backend, _, _ in rows[1:]] == ["gpu"] * (len(rows) - 1)
    [default] = [device_type for _, device_type, is_default in rows if is_default]
    assert default != "software"
    with fails("cannot be created"):
        db("CREATE VIRTUAL TABLE b USING graph_backends")


def test_graph_config_sets_the_backend_and_a_call_overrides_it(db):
    require_adapter()
    db.graph([(1, 2)])
    db("SELECT graph_config('backend', 'gpu')")
    assert db.column("SELECT name FROM graph_backends WHERE is_default") == [adapter()]
    db("SELECT * FROM graph_pagerank('g')")
    figures = db.stats()["last_call"]
    assert (figures["backend"], figures["adapter"]) == ("gpu", adapter())
    assert min(figures[it] for it in ["dispatches", "bytes_uploaded", "bytes_downloaded"]) > 0
    assert db("SELECT * FROM graph_bfs('edges', 'src', 'dst', 1)") == [(1, 0, None), (2, 1, 1)]
    for backend in ["cpu", "auto"]:
        db("SELECT * FROM graph_pagerank('g') WHERE backend = ?", backend)
        assert db.stats()["last_call"]["backend"] == "cpu"


def test_what_has_no_kernel_says_so(gpu):
    with fails("no GPU kernel for graph_components; pass backend = 'cpu'"):
        gpu.call("gpu", "components")
    with fails("no GPU kernel for listing the edges of one start_node"):
        gpu.call("gpu", "edge_list", start_node=0)
    with fails("no GPU kernel for listing edges that have no times"):
        gpu("SELECT * FROM graph_edge_list('edges', 'src', 'dst') WHERE backend = 'gpu'")


def uploaded(db, **parameters):
    db.call("gpu", "pagerank", iterations=1, **parameters)
    return db.figures["bytes_uploaded"]


def test_a_graph_stays_on_the_device_until_it_changes(gpu):
    edges = 4 * 5000
    assert uploaded(gpu) > edges
    gpu.both("bfs", start_node=0)
    gpu.both("pagerank", direction="both")
    assert uploaded(gpu) < edges / 10
    gpu("DELETE FROM edges WHERE src = 3")
    assert uploaded(gpu) > edges
    gpu.close_to("pagerank", iterations=5, rel=1e-5)


def test_a_graph_that_is_gone_leaves_the_device(gpu):
    with Backends() as other:
        other.generate(100_000, "i", "i / 2")
        uploaded(other)
        uploaded(gpu)
        assert gpu.figures["peak_gpu_bytes"] > 400_000
    uploaded(gpu)
    assert gpu.figures["peak_gpu_bytes"] < 400_000


def test_the_least_recently_used_is_evicted(gpu):
    """Each set of edges takes a little over 40,000 bytes, and there is room for two."""
    gpu.limit(105_000)
    with Backends() as second, Backends() as third:
        for other in [second, third]:
            other.graph(schedule(1, nodes=100, edges=5000), SCHEDULE)
            other.limit(105_000)
        order = [gpu, second, gpu, third, gpu, second]
        assert [uploaded(db) > 5000 for db in order] == [True, True, False, True, False, True]


def test_too_little_gpu_memory_says_how_much_will_do():
    with Backends() as db:
        db.generate(40_000, "i", "i + 1")
        for budget in [1, TINY]:
            db.limit(budget)
            with fails(r"too little even to page.*graph_config\('gpu_memory', \d+\)") as caught:
                db.call("gpu", "pagerank", iterations=1)
        enough = int(str(caught.value).rsplit(" ", 1)[1].rstrip(")"))
        db.limit(enough)
        db.call("gpu", "pagerank", iterations=1)
        assert db.figures["peak_gpu_bytes"] <= enough


def test_memory_limit_counts_the_copy_for_the_gpu():
    with Backends() as db:
        db.generate(50_000, "i % 50", "i % 49")
        db.call("cpu", "pagerank", iterations=1)
        db("SELECT graph_config('memory_limit', ?)", db.stats()["memory_bytes"] + 300_000)
        with fails("laying the graph out for the GPU needs about .* memory_limit"):
            db.call("gpu", "pagerank", iterations=1, direction="both")


@pytest.mark.parametrize("budget", [0, TINY])
def test_an_interrupt_ends_the_work_and_leaves_the_device_usable(gpu, budget):
    gpu.limit(budget)
    timer = threading.Timer(0.2, gpu.conn.interrupt)
    timer.start()
    with fails("interrupted"):
        gpu.call("gpu", "pagerank", iterations=10**12)
    timer.join()
    gpu.close_to("pagerank", iterations=2, rel=1e-5)


def test_connections_on_several_threads_take_turns():
    def work(seed):
        with Backends() as db:
            db.graph(schedule(seed), SCHEDULE)
            db.limit(TINY * seed)
            db.close_to("pagerank", iterations=5, rel=1e-5)
            return len(db.same("bfs", start_node=0))

    require_adapter()
    with ThreadPoolExecutor(4) as pool:
        assert min(pool.map(work, range(4))) > 100


@pytest.mark.parametrize("ending", ["first.close(); second.close()", "pass"])
def test_a_process_that_used_the_gpu_exits_cleanly_and_quietly(ending):
    require_adapter()
    script = f"""
        import threading
        first, second = connect(), connect(50_000)
        print(rank(first, "gpu"))
        threading.Timer(0.2, second.interrupt).start()
        print(rank(second, "gpu", 10**12))
        {ending}
    """
    assert run(script) == ["gpu", "interrupted"]


@LINUX
def test_cpu_queries_start_no_driver():
    require_adapter()
    script = """
        db = connect()
        for backend in ["cpu", "auto", "gpu"]:
            print(rank(db, backend), "vulkan" in open("/proc/self/maps").read())
    """
    assert run(script) == ["cpu False", "cpu False", "gpu True"]


@LINUX
def test_without_a_driver_gpu_fails_and_the_rest_works():
    script = """
        db = connect()
        print(rank(db, "gpu"), rank(db, "auto"), sep="\\n")
        print(db.execute("SELECT backend, is_default FROM graph_backends").fetchall())
    """
    error, auto, backends = run(script, **NO_DRIVER)
    assert "no GPU adapter was found" in error or "this build has no GPU backend" in error
    assert (auto, backends) == ("cpu", "[('cpu', 1)]")


@LINUX
def test_a_fork_may_use_the_gpu_only_if_its_parent_has_not():
    require_adapter()
    script = """
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        db = connect()
        for _ in range(2):
            if os.fork() == 0:
                print(rank(db, "gpu"), rank(db, "auto"), sep="\\n")
                db.close()
                raise SystemExit
            print(os.wait()[1], rank(db, "gpu"), flush=True)
    """
    *before, refusal, auto, parent = run(script)
    assert before == ["gpu", "cpu", "0 gpu"]
    assert "does not survive a fork" in refusal
    assert (auto, parent) == ("cpu", "0 gpu")
