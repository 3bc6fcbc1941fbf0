"""Loading the extension into other programs' connections, and binding NumPy's values."""

import os
import sqlite3
import subprocess
import sys
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import apsw
import numpy as np
import pytest
import sqlalchemy
import sqlite_utils

import sqlite_adjacency

#: Prints whether loading is allowed, by SQL and by the API, before and after `load`.
LOADING_PROGRAM = """
import sys, sqlite_adjacency as it
module, allowed = __import__(sys.argv[1]), int(sys.argv[2])
conn, path = module.Connection(":memory:"), it.loadable_path()
if not hasattr(conn, "enable_load_extension"):
    sys.exit()
conn.enable_load_extension(bool(allowed))
it.load(conn)
conn.execute("SELECT graph_version()").fetchall()
for load in conn.load_extension, lambda path: conn.execute("SELECT load_extension(?)", [path]):
    try:
        load("missing")
    except Exception as error:
        print(int("not authorized" not in str(error)))
"""


@pytest.mark.parametrize("allowed", ["0", "1"])
def test_load_leaves_extension_loading_as_it_was(host, allowed):
    env = os.environ | {"PYTHONPATH": str(Path(sqlite_adjacency.__file__).parents[1])}
    # Not every Python is built with `enable_load_extension`, but Debian's is.
    for python in [sys.executable, "/usr/bin/python3"]:
        command = [python, "-c", LOADING_PROGRAM, host, allowed]
        if Path(python).exists() and (output := subprocess.check_output(command, env=env)):
            assert output.decode().split() == [allowed, allowed]
            return
    pytest.skip("no Python here has enable_load_extension")


def test_load_does_not_open_the_sql_function_where_only_the_api_was_allowed():
    conn = apsw.Connection(":memory:")
    conn.config(apsw.SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, 1)
    sqlite_adjacency.load(conn)
    assert conn.config(apsw.SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, -1) == 1
    with pytest.raises(apsw.SQLError, match="not authorized"):
        conn.execute("SELECT load_extension('missing')")


@pytest.mark.parametrize("way", ["raw", "connection", "event"])
def test_load_reaches_sqlalchemys_connection(db, way):
    engine = sqlalchemy.create_engine("sqlite://")
    if way == "event":
        sqlalchemy.event.listen(engine, "connect", lambda conn, _: sqlite_adjacency.load(conn))
    if way == "raw":
        with closing(engine.raw_connection()) as raw:
            sqlite_adjacency.load(raw)
    with engine.connect() as conn:
        if way == "connection":
            sqlite_adjacency.load(conn)
        version = conn.exec_driver_sql("SELECT graph_version()").scalar()
    engine.dispose()
    assert version == db.value("SELECT graph_version()")


def test_load_reaches_a_database_of_sqlite_utils():
    with closing(sqlite_utils.Database(memory=True, execute_plugins=False)) as db:
        sqlite_adjacency.load(db)
        assert db.execute("SELECT graph_version()").fetchone()[0]


def test_what_cannot_take_the_extension_is_refused():
    class Asynchronous:
        async def enable_load_extension(self, allowed): ...

    with pytest.raises(sqlite3.NotSupportedError, match="await its own"):
        sqlite_adjacency.load(Asynchronous())
    with pytest.raises(sqlite3.NotSupportedError, match="into Engine; pass a connection"):
        sqlite_adjacency.load(sqlalchemy.create_engine("sqlite://"))


@pytest.fixture(
    params=[{}, {"check_same_thread": False}, {"interruptible": False, "progress": True}]
)
def conn(request):
    with closing(sqlite_adjacency.connect(**request.param)) as conn:
        yield conn


def test_numpy_scalars_are_bound_as_their_values(conn):
    vector = np.array([1], np.float32)
    for given, expected in [
        (np.int64(2**53 + 1), 2**53 + 1),
        (np.uint8(7), 7),
        (np.bool_(True), 1),
        (np.float32(0.5), 0.5),
        (np.longdouble(0.25), 0.25),
        (np.str_("a"), "a"),
        (np.datetime64("2024-03-01T10:00:00.000000001"), "2024-03-01T10:00:00.000000001"),
        (np.datetime64("NaT", "s"), None),
        (np.timedelta64(1500, "ms"), 1.5),
        (np.timedelta64("NaT", "s"), None),
        (vector, vector.tobytes()),
    ]:
        assert repr(conn.execute("SELECT ?", [given]).fetchone()) == repr((expected,))


def test_a_numpy_id_names_its_node_however_it_is_passed(conn):
    conn.execute("CREATE TABLE e(src, dst)")
    conn.executemany("INSERT INTO e VALUES (?, ?)", np.array([[1, 2]]))
    conn.cursor().executemany("INSERT INTO e VALUES (?, ?)", np.rec.fromrecords([(2, 3)]))
    sql, one = "SELECT node FROM graph_bfs('e', 'src', 'dst', {}) ORDER BY depth", np.int64(1)
    named = defaultdict(int, start=one)
    for cursor in [conn, conn.cursor(), conn.cursor(type("Own", (sqlite3.Cursor,), {}))]:
        for mark, parameters in [("?", (one,)), ("?", np.array([1])), (":start + :none", named)]:
            assert cursor.execute(sql.format(mark), parameters).fetchall() == [(1,), (2,), (3,)]
    assert named["start"] is one


def test_other_connections_and_the_programs_own_adapters_are_left_alone(conn, monkeypatch):
    assert conn.execute("SELECT typeof(?)", [np.int64(1)]).fetchone() == ("integer",)
    with closing(sqlite3.connect(":memory:")) as other:
        assert other.execute("SELECT typeof(?)", [np.int64(1)]).fetchone() == ("blob",)
    monkeypatch.setitem(sqlite3.adapters, (np.int64, sqlite3.PrepareProtocol), hex)
    assert conn.execute("SELECT ?", [np.int64(16)]).fetchone() == ("0x10",)
