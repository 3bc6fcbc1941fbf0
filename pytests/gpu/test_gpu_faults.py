"""A GPU that drops work, runs out of memory or hangs. `faulty_layer.c` makes it do so."""

import ctypes
import json
import os
import subprocess
import sys
import threading
from itertools import chain, count
from pathlib import Path

import pytest

from gpus import SCHEDULE, Backends, require, require_adapter, schedule
from hosts import ERRORS, fails
from processes import in_new_process

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the faults are Vulkan's")

LAYER = "VK_LAYER_ADJACENCY_faults"
NOT_RUN = "the GPU failed .it reported work as done that it had not run"
MB = 1 << 20

#: A call of each kernel.
CALLS = [
    ("pagerank", {"iterations": 40}),
    ("bfs", {"start_node": 0}),
    ("temporal_bfs", {"start_node": 0}),
    ("edge_list", {"time_start": 3, "time_end": 9}),
    ("node_betweenness", {"weighted": 0}),
    ("edge_betweenness", {"weighted": 0}),
    ("triangles", {}),
    ("aggregate", {"feature_table": "features", "feature_key": "id", "feature_col": "x"}),
    ("leiden", {"iterations": 1}),
]


@pytest.fixture(scope="session")
def layer(tmp_path_factory):
    """The folder in which the layer has been built."""
    require_adapter()
    folder = tmp_path_factory.mktemp("layer")
    source, library = Path(__file__).with_name("faulty_layer.c"), folder / "layer.so"
    built = subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], capture_output=True)
    require(built.returncode == 0, f"install libvulkan-dev: {built.stderr.decode()}")
    manifest = {
        "name": LAYER,
        "type": "GLOBAL",
        "library_path": str(library),
        "api_version": "1.3.0",
        "implementation_version": "1",
        "description": "Faults on request",
    }
    text = json.dumps({"file_format_version": "1.1.2", "layer": manifest})
    (folder / "layer.json").write_text(text)
    return folder


class Faults(ctypes.Structure):
    """The layer's switches."""

    NAMES = "submits dropped dropped_part first_hung hangs heap allocated staged"
    _fields_ = tuple((name, ctypes.c_int64) for name in NAMES.split())

    @classmethod
    def install(cls, layer):
        """Turns the layer on, in a process that has not started the driver."""
        os.environ |= {"VK_LAYER_PATH": str(layer), "VK_INSTANCE_LAYERS": LAYER}
        library = ctypes.CDLL(layer / "layer.so")
        faults = cls.in_dll(library, "faults")
        faults.end_hangs = library.end_hangs
        return faults

    def drop(self, nth, part=-1):
        """Drops the nth submit from now, or one command buffer of it."""
        self.dropped, self.dropped_part = self.submits + nth, part

    def hang(self, nth, times=1):
        self.first_hung, self.hangs = self.submits + nth, times


def small_graph():
    db = Backends()
    db.graph(schedule(1, nodes=40, edges=200), SCHEDULE)
    db("CREATE TABLE features AS SELECT DISTINCT src AS id, src / 8.0 AS x FROM edges")
    return db


def drop_each_submit(faults, call):
    """Drops each submit of a call in turn, or of many a sample, and returns how many it dropped."""
    expected = call()
    for dropped, nth in enumerate(chain(range(1, 13), (2**n for n in count(4)))):
        faults.drop(nth)
        try:
            found = call()
        except ERRORS as error:
            assert "had not run" in str(error)  # noqa: PT017
        else:
            assert faults.submits < faults.dropped, f"submit {nth} was dropped unnoticed"
            assert found == expected
            faults.drop(0)
            return dropped


@pytest.mark.parametrize(("function", "parameters"), CALLS, ids=[name for name, _ in CALLS])
@in_new_process
def test_every_kernel_finds_out_a_dropped_submit(layer, function, parameters):
    faults, db = Faults.install(layer), small_graph()
    assert drop_each_submit(faults, lambda: db.call("gpu", function, **parameters)) > 0


@in_new_process
def test_a_dropped_upload_or_read_back_is_found_out(layer):
    """The edges and the ranks each take several submits."""
    faults, db = Faults.install(layer), Backends()
    db.generate(300_000, "i", "i / 2")
    ranks = "sum(rank * node)"
    assert drop_each_submit(faults, lambda: db.call("gpu", "pagerank", ranks, iterations=1)) > 6


@in_new_process
def test_a_dropped_eviction_is_found_out(layer):
    faults, db = Faults.install(layer), small_graph()
    db.limit(4096)
    drop_each_submit(faults, lambda: db.call("gpu", "temporal_bfs", start_node=0, max_depth=1))
    assert db.figures["bytes_evicted"] > 0


@in_new_process
def test_losing_one_stage_of_a_submit_never_changes_the_answer(layer):
    """Some of wgpu's command buffers hold only barriers, and their loss does no harm."""
    faults, db = Faults.install(layer), small_graph()
    expected, errors = db.call("cpu", "triangles"), 0
    for part in range(8):
        db.call("gpu", "bfs", start_node=0)
        faults.drop(1, part)
        try:
            assert db.call("gpu", "triangles") == expected
        except ERRORS:
            errors += 1
    assert errors >= 3, "the upload, the dispatches and the read-back"


@in_new_process
def test_dropped_work_is_neither_saved_nor_kept_on_the_device(layer):
    faults, db = Faults.install(layer), small_graph()
    db("CREATE VIRTUAL TABLE t USING graph_triangles(graph='g', backend='gpu')")
    db("INSERT INTO edges VALUES (0, 99, 1, 'a', 0, 0), (1, 99, 1, 'a', 0, 0)")
    faults.drop(1)
    with fails(NOT_RUN):
        db("SELECT * FROM t")
    assert db("SELECT * FROM t ORDER BY node") == db.same("triangles")


@pytest.mark.parametrize("fault", ["drop", "heap"])
@in_new_process
def test_auto_turns_to_the_cpu(layer, fault):
    """Betweenness from 100,000 sources is large enough for 'auto', and on small rings quick."""
    faults, db = Faults.install(layer), Backends()
    db.generate(100_000, "i", "i / 4 * 4 + (i + 1) % 4")
    db("SELECT * FROM graph_backends")
    if fault == "drop":
        faults.drop(1)
    else:
        faults.heap = 1
    assert db("SELECT DISTINCT centrality FROM graph_node_betweenness('g')") == [(3.0,)]
    assert db.figures["backend"] == "cpu"
    assert "the GPU failed" in db.figures["gpu_error"]


def large_graph():
    """On the device, a temporal search of it has over 24 MB of edges and 12 MB of state."""
    db = Backends()
    db("""CREATE TABLE edges AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n)
          SELECT i / 2 AS src, i * 7919 % 499979 AS dst, i % 5 AS time FROM n LIMIT 1000000""")
    db.index(timestamp_col="time")
    return db


SEARCH = {"start_node": 5, "max_depth": 3, "direction": "both"}


@in_new_process
def test_uploads_and_read_backs_take_little_room(layer):
    faults, db = Faults.install(layer), large_graph()
    db.same("temporal_bfs", **SEARCH)
    moved = db.figures["bytes_uploaded"], db.figures["bytes_downloaded"]
    assert 0 < faults.staged < 3 * MB < min(moved)


@in_new_process
def test_a_small_device_pages_without_being_told(layer):
    faults, db = Faults.install(layer), large_graph()
    faults.heap = 13 * MB
    for _ in range(2):
        assert len(db.same("temporal_bfs", **SEARCH)) > 3
        assert db.figures["bytes_evicted"] > 0
    db.close_to("pagerank", iterations=2, rel=1e-5)


@in_new_process
def test_a_device_that_fills_up_pages_and_recovers(layer):
    faults, small, db = Faults.install(layer), small_graph(), large_graph()
    small.same("triangles")
    faults.heap = faults.allocated + 9 * MB
    db.same("temporal_bfs", **SEARCH)
    assert db.figures["bytes_evicted"] > 0
    faults.heap = 0
    db.same("temporal_bfs", **SEARCH)
    assert db.figures["bytes_evicted"] == 0
    small.same("triangles")


def interrupt_once_hung(faults, db):
    """Starts a call that hangs, and interrupts it."""
    hangs, ended = faults.hangs, threading.Event()

    def interrupt():
        while not ended.wait(0.05):
            if faults.hangs < hangs:
                return db.conn.interrupt()

    threading.Thread(target=interrupt).start()
    try:
        with fails("interrupted"):
            db.call("gpu", "pagerank", iterations=40)
    finally:
        ended.set()


@pytest.mark.parametrize("nth", [1, 3])
@in_new_process
def test_an_interrupt_ends_a_hang_and_the_next_call_opens_a_new_device(layer, nth):
    """The first device is still hung when the connection closes, and when the process exits."""
    faults, db = Faults.install(layer), small_graph()
    faults.hang(nth)
    interrupt_once_hung(faults, db)
    db.close_to("pagerank", iterations=40, rel=1e-5)
    db.close()


@in_new_process
def test_while_the_gpu_stays_hung_calls_fail_at_once(layer):
    faults, db = Faults.install(layer), small_graph()
    faults.hang(1, times=9)
    interrupt_once_hung(faults, db)
    for problem in ["has not answered for 2 seconds", *["still does not answer"] * 3]:
        with fails(problem):
            db.call("gpu", "triangles")
    assert db.call("cpu", "triangles")
    faults.hangs = 0
    faults.end_hangs()
    db.same("triangles")


@in_new_process
def test_a_hang_that_nobody_interrupts_ends_in_an_error(layer):
    faults, db = Faults.install(layer), small_graph()
    faults.hang(1)
    with fails("the GPU failed .it has not answered for 30 seconds"):
        db.call("gpu", "triangles")
    db.same("triangles")


@in_new_process
def test_an_interrupt_during_an_upload_leaves_no_page_half_filled(layer):
    faults, db = Faults.install(layer), large_graph()
    expected = db.call("cpu", "temporal_bfs", **SEARCH)
    for submits in [2, 5, 9, 14]:
        last = faults.submits + submits
        db.conn.set_progress_handler(lambda last=last: faults.submits >= last, 1)
        with fails("interrupted"):
            db.call("gpu", "temporal_bfs", **SEARCH)
        db.conn.set_progress_handler(None, 1)
    assert db.call("gpu", "temporal_bfs", **SEARCH) == expected
