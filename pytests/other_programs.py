"""What other programs do to a database: sessions, hardening, dumps and migrations.

Python's `sqlite3` lacks most of it, so there it goes through the C library.
"""

import ctypes
import shutil
import subprocess
from contextlib import contextmanager

import apsw
import pytest

import sqlite_adjacency
from sqlite_adjacency._native import handle, library

OMIT, REPLACE, ABORT = 0, 1, 2
needs_shell = pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 shell")
_ConflictHandler = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


def is_apsw(db):
    return isinstance(db.conn, apsw.Connection)


def has_sessions(db):
    return is_apsw(db) or hasattr(library(), "sqlite3session_create")


def switch(db, option, value):
    """Sets one of the `SQLITE_DBCONFIG_` options, by the rest of its name."""
    code = getattr(apsw, f"SQLITE_DBCONFIG_{option}")
    if is_apsw(db):
        db.conn.config(code, value)
    else:
        assert library().sqlite3_db_config(handle(db.conn), code, value, None) == 0


def limit(db, name, value):
    (db.conn.limit if is_apsw(db) else db.conn.setlimit)(
        getattr(apsw, f"SQLITE_LIMIT_{name}"), value
    )


def record(db, work, kind="changeset"):
    """Runs `work` under a session on every table, and returns its changeset or patchset."""
    if is_apsw(db):
        session = apsw.Session(db.conn, "main")
        try:
            session.attach(None)
            work()
            return getattr(session, kind)()
        finally:
            session.close()
    sqlite, session = library(), ctypes.c_void_p()
    assert sqlite.sqlite3session_create(handle(db.conn), b"main", ctypes.byref(session)) == 0
    try:
        sqlite.sqlite3session_attach(session, None)
        work()
        size, changes = ctypes.c_int(), ctypes.c_void_p()
        make = getattr(sqlite, f"sqlite3session_{kind}")
        assert make(session, ctypes.byref(size), ctypes.byref(changes)) == 0
        copy = ctypes.string_at(changes, size.value)
        sqlite.sqlite3_free(changes)
        return copy
    finally:
        sqlite.sqlite3session_delete(session)


def apply(db, changes, on_conflict=ABORT):
    """Applies a changeset, and says whether it went through."""

    def resolve(cause):
        can_replace = cause in (apsw.SQLITE_CHANGESET_DATA, apsw.SQLITE_CHANGESET_CONFLICT)
        return OMIT if on_conflict == REPLACE and not can_replace else on_conflict

    if is_apsw(db):
        try:
            apsw.Changeset.apply(changes, db.conn, conflict=lambda cause, _: resolve(cause))
        except (apsw.AbortError, apsw.ConstraintError):
            return False
        return True
    handler = _ConflictHandler(lambda _, cause, __: resolve(cause))
    return not library().sqlite3changeset_apply(
        handle(db.conn), len(changes), changes, None, handler, None
    )


def changed_tables(changes):
    return {change.name for change in apsw.Changeset.iter(changes)}


def image(db):
    """The database as bytes that can be deserialised, which those of a WAL file cannot."""
    data = db.conn.serialize("main") if is_apsw(db) else db.conn.serialize()
    return data[:18] + b"\1\1" + data[20:]


def deserialize(db, data):
    db.conn.deserialize(*(("main", data) if is_apsw(db) else (data,)))


@contextmanager
def interrupting(db, steps, every=1):
    """Interrupts whatever is running after this many calls of the progress handler. It yields a
    list whose one item counts them."""
    calls = [0]

    def tick():
        calls[0] += 1
        if calls[0] == steps:
            db.conn.interrupt()
        return False

    db.conn.set_progress_handler(tick, every)
    try:
        yield calls
    finally:
        db.conn.set_progress_handler(None, 0)


def shell(path, script, *, extension=False):
    """What the sqlite3 shell prints. It must not fail."""
    load = ["-cmd", f".load '{sqlite_adjacency.loadable_path()}'"] if extension else []
    script = script if isinstance(script, bytes) else script.encode()
    command = [
        "sqlite3",
        "-init",
        "/dev/null",
        "-batch",
        "-bail",
        "-cmd",
        "PRAGMA synchronous = OFF",
        *load,
        str(path),
    ]
    done = subprocess.run(command, input=script, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b""), done.stderr
    return done.stdout


def restore(path, to):
    """Dumps a file, and loads the dump into a new one."""
    shell(to, shell(path, ".dump"))
    return to


def triggers_on(db, table):
    return db.column(
        "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ? ORDER BY rowid",
        table,
    )


def copy_table(db, table, definition, select="*", *, way="rename the copy", replay=()):
    """Makes a table again, as migrations do, and then runs the statements in `replay`."""
    steps = {
        "rename the copy": f"""CREATE TABLE fresh{definition};
            INSERT OR IGNORE INTO fresh SELECT {select} FROM {table};
            DROP TABLE {table}; ALTER TABLE fresh RENAME TO {table}""",
        "rename the original": f"""PRAGMA legacy_alter_table = ON;
            ALTER TABLE {table} RENAME TO stale; PRAGMA legacy_alter_table = OFF;
            CREATE TABLE {table}{definition};
            INSERT OR IGNORE INTO {table} SELECT {select} FROM stale; DROP TABLE stale""",
        "through temp": f"""CREATE TEMP TABLE saved AS SELECT * FROM {table}; DROP TABLE {table};
            CREATE TABLE {table}{definition};
            INSERT OR IGNORE INTO {table} SELECT {select} FROM saved; DROP TABLE saved""",
    }
    db.script(steps[way])
    for statement in replay:
        db(statement)


WAYS = ["rename the copy", "rename the original", "through temp"]
