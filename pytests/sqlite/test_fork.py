"""A child of the host can use the library, whatever the parent's other threads were doing."""

import ctypes
import os
import signal
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import pytest

from hosts import Database
from processes import in_new_process
from sqlite_adjacency import _native

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")


def query(db):
    assert db("SELECT * FROM graph_pagerank('g')") == [(1, 0.5), (2, 0.5)]
    assert db.column("SELECT node FROM graph_bfs('g', 1)") == [1, 2]


def connected(host):
    db = Database(host, ":memory:")
    db.graph([(1, 2), (2, 1)])
    return db


def in_child(work):
    """What `work` returns in a child, which must be from 0 to 99."""
    if (child := os.fork()) == 0:
        code = 100
        try:
            signal.alarm(30)
            code = work() or 0
        finally:
            os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert 0 <= code < 100, "the child hung or failed"
    return code


@contextmanager
def three_threads_querying(host, around=nullcontext):
    """They keep opening connections, loading graphs, and starting pools of threads."""
    done = threading.Event()

    def work(threads):
        while not done.is_set():
            with around(), connected(host) as db:
                db("SELECT graph_config('threads', ?)", threads)
                query(db)

    with ThreadPoolExecutor(3) as pool:
        workers = pool.map(work, [1, 2, 3])
        try:
            yield
        finally:
            done.set()
        list(workers)


def is_sqlite_locked():
    """Whether one of SQLite's own process-wide mutexes is held. They are numbered from 2."""
    library = _native.library()
    library.sqlite3_mutex_alloc.restype = Pointer
    for mutex in map(library.sqlite3_mutex_alloc, range(2, 14)):
        if library.sqlite3_mutex_try(mutex) != sqlite3.SQLITE_OK:
            return True
        library.sqlite3_mutex_leave(mutex)
    return False


class Pointer(ctypes.c_void_p):
    """ctypes passes a subclass on as it is, where it would turn a `c_void_p` into an int."""


@in_new_process
def test_children_and_their_children_get_threads_of_their_own(host):
    db = connected(host)

    def descend(generations):
        query(db), query(connected(host))
        if generations:
            in_child(lambda: descend(generations - 1))
        query(db)

    descend(2)


@in_new_process
def test_no_child_hangs_on_a_lock_of_ours():
    """A child in which SQLite itself is locked says so, and is not counted."""

    def work():
        return 1 if is_sqlite_locked() else query(connected("sqlite3"))

    connected("sqlite3").close()
    with three_threads_querying("sqlite3"):
        answered = 0
        while answered < 150:
            answered += in_child(work) == 0


@in_new_process
def test_a_lock_around_queries_keeps_sqlite_usable_in_a_child(host):
    """The manual gives this cure."""
    lock = threading.Lock()
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )
    with three_threads_querying(host, lambda: lock):
        for _ in range(20):
            in_child(lambda: query(connected(host)))
