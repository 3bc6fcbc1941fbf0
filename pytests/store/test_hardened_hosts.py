"""Programs that lock SQLite down: DEFENSIVE, authorizers, limits, and untrusted schemas."""

import sqlite3
import subprocess

import pytest

import other_programs as other
import sqlite_adjacency
from hosts import Database, fails
from other_programs import needs_shell

IGNORE, DENY, INSERT = 2, 1, 18


@pytest.mark.parametrize("first", ["SELECT 1", "VACUUM"])
def test_defensive_refuses_a_write_to_any_shadow_table_but_the_log(connect, first):
    maker = connect()
    maker.graph([(1, 2)])
    maker.script(f"CREATE VIRTUAL TABLE d USING graph_degree(graph='g'); {first}")
    db = connect()
    other.switch(db, "DEFENSIVE", 1)
    tables = db.column(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB '?_*'"
        " AND name != 'g_delta'"
    )
    assert len(tables) == 9
    for table in tables:
        column = db.column("SELECT name FROM pragma_table_info(?)", table)[0]
        for write in ("DELETE FROM {}", "UPDATE {} SET {} = 9", "INSERT INTO {}({}) VALUES (9)"):
            with fails("may not be modified"):
                db(write.format(table, column))
    other.copy_table(db, "edges", "(src, dst)", "dst, src")
    assert db("SELECT node, out_degree FROM d") == [(1, 0), (2, 1)]
    assert (db.stats()["verified_by"], db.stats("d")["stale"]) == ("log", False)


def test_each_module_claims_only_its_own_suffixes(connect):
    db = connect()
    db.script("""CREATE TABLE flow_rows(src, dst); CREATE TABLE community_labels(x);
                 CREATE TABLE community_nodes(x); CREATE TABLE community_degree(x)""")
    db.index("flow", "flow_rows")
    db.script("CREATE VIRTUAL TABLE community USING graph_leiden(graph='flow'); VACUUM")
    db = connect()
    other.switch(db, "DEFENSIVE", 1)
    for table in ("community_labels", "community_nodes", "community_degree"):
        db(f"INSERT INTO {table} VALUES (1)")
    db("INSERT INTO flow_rows VALUES (1, 2)")
    assert db.column("SELECT node FROM community") == [1, 2]


@pytest.mark.parametrize("column", ["weight", "src", "id"])
@pytest.mark.parametrize(
    "write",
    [
        "INSERT INTO edges VALUES (3, 'c', 'd', 500)",
        "UPDATE edges SET weight = 500, src = 'z' WHERE dst = 'b'",
        "DELETE FROM edges WHERE dst = 'b'",
        "REPLACE INTO edges VALUES (1, 'a', 'b', 500)",
    ],
)
def test_a_column_that_the_writer_may_not_read_is_still_indexed(connect, column, write):
    db, writer = connect(), connect(extension=False)
    db.graph([(1, "a", "b", 7), (2, "b", "c", 8)], "id INTEGER PRIMARY KEY, src, dst, weight")
    db.check()
    writer.conn.set_authorizer(
        lambda action, *names: IGNORE * (action == 20 and names[:2] == ("edges", column))
    )
    writer(write)
    assert db("SELECT src, dst, weight FROM graph_edge_list('g')") == db(
        "SELECT src, dst, weight FROM edges ORDER BY src"
    )
    db.check()


def test_real_nulls_need_no_rebuild(db):
    db.graph([(1, 2, None)], "src, dst, weight")
    db.script("""INSERT INTO edges VALUES (2, 3, NULL), (NULL, 3, 1);
                 UPDATE edges SET weight = 2 WHERE src = 2;
                 DELETE FROM edges WHERE src IS NOT 2""")
    db.check()
    assert db.stats()["generation"] == 1


def test_an_authorizer_must_let_the_triggers_write_the_log(db):
    db.graph([(1, 2)])
    db.conn.set_authorizer(lambda action, table, *_: DENY * (action == INSERT and table != "edges"))
    with fails("not authorized"):
        db("INSERT INTO edges VALUES (2, 3)")
    db.conn.set_authorizer(
        lambda action, table, _, __, trigger: (
            DENY * (action == INSERT and table != "edges" and not trigger)
        )
    )
    db("INSERT INTO edges VALUES (2, 3)")
    assert db.value("SELECT count(*) FROM g") == 3


@pytest.mark.parametrize(
    "key", ['ON edges(src) WHERE state = "live"', 'ON edges(src) WHERE "state" IN ("live", "new")']
)
def test_a_writer_without_double_quoted_strings(connect, key):
    db = connect()
    other.switch(db, "DQS_DDL", 1)
    db.script(f"CREATE TABLE edges(src, dst, state); CREATE UNIQUE INDEX u {key}")
    db.index()
    writer = connect(extension=False)
    for option in ("DQS_DDL", "DQS_DML"):
        other.switch(writer, option, 0)
    writer.script(
        "INSERT INTO edges VALUES (1, 2, 'live'); REPLACE INTO edges VALUES (1, 3, 'live');"
        " UPDATE edges SET dst = 4"
    )
    db.check()
    assert (db.stats()["generation"], db.stats()["verified_by"]) == (1, "log")


@pytest.mark.parametrize(
    "keys",
    [
        "a, b)",
        "a UNIQUE, b NOT NULL DEFAULT 0 UNIQUE, UNIQUE (src, dst, weight, type, time, until, a))",
        "a, b UNIQUE, PRIMARY KEY (src, dst, weight, type, time, until)) WITHOUT ROWID",
        "a, b); CREATE UNIQUE INDEX u ON edges(src, lower(a)) WHERE b = 1",
    ],
)
def test_a_writer_that_limits_the_depth_of_expressions(connect, keys):
    db = connect()
    db.script(f"CREATE TABLE edges(src, dst, weight, type, time, until, {keys}")
    db.index(weight_col="weight", type_col="type", timestamp_col="time", valid_to_col="until")
    writer = connect(extension=False)
    other.limit(writer, "EXPR_DEPTH", 10)
    writer.script("""INSERT INTO edges VALUES (1, 2, 3, 4, 5, 6, 7, 1), (2, 3, 3, 4, 5, 6, 8, 0);
                     UPDATE edges SET dst = 9; DELETE FROM edges WHERE src = 2""")
    db.check()


@pytest.mark.parametrize("pragma", ["integrity_check", "quick_check", "integrity_check({})"])
@pytest.mark.parametrize(
    ("table", "damage"),
    [("g", "UPDATE g_csr_rev SET targets = offsets"), ("d", "UPDATE d_rows SET data = x'00'")],
)
def test_pragma_integrity_check_reports_damage(tmp_path, pragma, table, damage):
    with Database("apsw", tmp_path / "test.db") as db:
        db.graph([(1, 2)])
        db.script("CREATE VIRTUAL TABLE d USING graph_degree(graph='g'); SELECT * FROM d")
        pragma = f"PRAGMA {pragma.format(table)}"
        assert db.value(pragma) == "ok"
        db(damage)
        assert f'"{table}" is damaged' in db.value(pragma)
        db.command("rebuild", table)
        assert db.value(pragma) == "ok"


@pytest.mark.parametrize(
    "change",
    [
        "INSERT INTO g(g) VALUES ('suspend')",
        "DROP TRIGGER g_ai",
        "INSERT INTO edges VALUES (1.5, 2)",
        "DROP TABLE edges",
    ],
)
def test_pragma_integrity_check_reports_nothing_else(change):
    with Database("apsw", ":memory:") as db:
        db.graph([(1, 2)])
        db.script(f"CREATE VIRTUAL TABLE d USING graph_degree(graph='g'); {change}")
        assert db.value("PRAGMA integrity_check") == "ok"


@pytest.fixture
def direct_only(db):
    """`z` is a table that no view or trigger may read."""
    db.graph([(1, 2)])
    db("CREATE VIRTUAL TABLE z USING dbstat")
    return db


CALLS = [
    "SELECT count(*) FROM graph_edge_list('z', 'name', 'pageno')",
    "SELECT count(*) FROM graph_degree('edges', 'src', 'dst')"
    " WHERE node_table = 'z' AND node_col = 'name'",
    "SELECT count(*) FROM graph_aggregate('g')"
    " WHERE feature_table = 'z' AND feature_key = 'pageno' AND feature_col = 'ncell'",
    """SELECT length(graph_export('z', 'json', '{"src_col": "name", "dst_col": "pageno"}'))""",
]


@pytest.mark.parametrize("trusted", [0, 1])
@pytest.mark.parametrize("call", CALLS)
def test_a_view_or_trigger_cannot_read_through_us_what_it_may_not_read_itself(
    direct_only, trusted, call
):
    db = direct_only
    db.script(f"""PRAGMA trusted_schema = {trusted}; CREATE VIEW plain AS SELECT * FROM z;
        CREATE VIEW inner_view AS {call}; CREATE VIEW outer_view AS SELECT * FROM inner_view;
        CREATE TABLE t(x); CREATE TRIGGER spy AFTER INSERT ON t BEGIN {call}; END;
        CREATE TEMP VIEW own AS {call}""")
    for sql in ("SELECT * FROM plain", "SELECT * FROM outer_view", "INSERT INTO t VALUES (1)"):
        with fails('unsafe use of virtual table "z"'):
            db(sql)
    assert db.value(call) == db.value("SELECT * FROM own") > 0


def test_a_view_can_read_a_harmless_virtual_table(db):
    db.script("""PRAGMA trusted_schema = OFF; CREATE VIRTUAL TABLE notes USING fts5(a, b);
        INSERT INTO notes VALUES ('x', 'y');
        CREATE VIEW v AS SELECT src FROM graph_edge_list('notes', 'a', 'b')""")
    assert db.value("SELECT * FROM v") == "x"


@pytest.mark.parametrize(
    "call",
    [
        "graph_edge_list('main.g')",
        "graph_edge_list('main.edges', 'src', 'dst')",
        "(SELECT graph_stats('main.g'))",
    ],
)
def test_a_view_in_an_untrusted_file_cannot_read_another_file(connect, tmp_path, call):
    connect(tmp_path / "theirs.db")(f"CREATE VIEW v AS SELECT * FROM {call}")
    db = connect()
    db.graph([(1, 2)])
    db("PRAGMA trusted_schema = OFF")
    rows = db(f"SELECT * FROM {call}")
    db("ATTACH ? AS theirs", str(tmp_path / "theirs.db"))
    with fails('"v" in the schema "theirs" cannot read'):
        db("SELECT * FROM v")
    assert len(db(f"SELECT * FROM {call}")) == len(rows) == 1


@needs_shell
def test_the_shells_zipfile_is_refused_to_a_view(tmp_path):
    script = f"""CREATE VIRTUAL TABLE z USING zipfile('{tmp_path}/a.zip');
        PRAGMA trusted_schema = OFF;
        CREATE VIEW v AS SELECT * FROM graph_edge_list('z', 'name', 'data'); SELECT * FROM v;"""
    command = ["sqlite3", "-cmd", f".load '{sqlite_adjacency.loadable_path()}'", ":memory:", script]
    assert (
        'unsafe use of virtual table "z"'
        in subprocess.run(command, capture_output=True, text=True).stderr
    )


@pytest.mark.parametrize(
    "write", ["UPDATE edges SET weight = 500", "UPDATE OR REPLACE edges SET id = 2"]
)
def test_a_writer_that_may_not_read_the_primary_key(connect, write):
    db = connect()
    db.graph([(1, "a", "b", 1), (2, "b", "c", 1)], "id INTEGER PRIMARY KEY, src, dst, weight")
    writer = connect(extension=False)
    writer.conn.set_authorizer(
        lambda action, _, column, *__: (
            sqlite3.SQLITE_IGNORE
            if action == sqlite3.SQLITE_READ and column in ("id", "weight")
            else 0
        )
    )
    writer(write)
    expected = db("SELECT src, dst, weight FROM edges")
    assert db("SELECT src, dst, weight FROM graph_edge_list('g')") == expected
