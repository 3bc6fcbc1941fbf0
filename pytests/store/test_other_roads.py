"""Rows and tables that arrive by another road: changesets, images, dumps, scripts and copies."""

import shutil
import sqlite3
from pathlib import Path

import apsw
import pytest

import other_programs as other
import sqlite_adjacency
from hosts import Database, fails
from other_programs import needs_shell

KEYED = "id INTEGER PRIMARY KEY, src, dst"
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1.db"


@pytest.fixture
def db(connect):
    db = connect()
    db("PRAGMA synchronous = OFF")
    db.graph([(1, "a", "b"), (2, "b", "c")], KEYED)
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    db("SELECT * FROM d")
    db("INSERT INTO edges VALUES (3, 'c', 'd')")
    return db


@pytest.fixture
def copy(db, connect, tmp_path):
    return connect(shutil.copy(tmp_path / "test.db", tmp_path / "copy.db"))


def check(db):
    db.check()
    assert db.value("SELECT total(out_degree) FROM d") == db.value("SELECT count(*) FROM edges")


def goes_on(db):
    """Checks that reads are right now, and that later writes reach the log."""
    check(db)
    db("INSERT INTO edges(src, dst) VALUES ('next', 'one')")
    assert db.stats()["verified_by"] == "log"
    check(db)


@pytest.mark.parametrize("kind", ["changeset", "patchset"])
@pytest.mark.parametrize(
    "here", ["SELECT 1", "SELECT * FROM d", "INSERT INTO g(g) VALUES ('incremental_rebuild')"]
)
@pytest.mark.parametrize(
    "there",
    [
        "SELECT 1",
        "INSERT INTO g(g) VALUES ('incremental_rebuild')",
        "INSERT INTO edges VALUES (9, 'own', 'row')",
    ],
)
def test_a_session_on_every_table_carries_only_the_users_rows(db, copy, kind, here, there):
    if not other.has_sessions(db):
        pytest.skip("this SQLite has no session extension")
    writes = "INSERT INTO edges VALUES (4, 'd', 'e'); UPDATE edges SET dst = 'x' WHERE id = 1"
    changes = other.record(
        db, lambda: db.script(f"{writes}; DELETE FROM edges WHERE id = 2; {here}"), kind
    )
    assert other.changed_tables(changes) == {"edges"}
    copy(there)
    before = copy("SELECT * FROM edges")
    assert other.apply(copy, changes)
    assert ("d", "e") in copy("SELECT src, dst FROM graph_edge_list('g')")
    check(copy)
    if kind == "changeset":
        assert other.apply(copy, apsw.Changeset.invert(changes))
        assert copy("SELECT * FROM edges") == before
        check(copy)


@pytest.mark.parametrize(
    "write", ["INSERT INTO edges VALUES (4, 'd', 'e')", "UPDATE edges SET dst = 'x'"]
)
@pytest.mark.parametrize("there", ["SELECT 1", "INSERT INTO g(g) VALUES ('incremental_rebuild')"])
@pytest.mark.parametrize("on_conflict", [other.OMIT, other.REPLACE])
def test_log_rows_that_a_session_of_rowid_tables_brings_are_found_out(
    tmp_path, write, there, on_conflict
):
    with Database("apsw", tmp_path / "a.db") as a, Database("apsw", tmp_path / "b.db") as b:
        for db in (a, b):
            db.graph([(1, "a", "b")], KEYED)
            db("INSERT INTO edges VALUES (2, 'b', 'c')")
        session = apsw.Session(a.conn, "main")
        session.config(apsw.SQLITE_SESSION_OBJCONFIG_ROWID, True)
        session.attach(None)
        a(write)
        b(there)
        assert other.apply(b, session.changeset(), on_conflict)
        b.check()


def test_a_format_1_index_takes_changesets_once_it_is_rebuilt(connect, tmp_path):
    db = connect(shutil.copy(FORMAT_1, tmp_path / "old.db"))
    if not other.has_sessions(db):
        pytest.skip("this SQLite has no session extension")
    db.command("rebuild", "plain")

    def work():
        db("INSERT INTO keyed VALUES (5, 6)")
        db.command("incremental_rebuild", "plain")
        db.command("rebuild", "cached_manual")

    db.command("rebuild", "cached_manual")
    assert other.changed_tables(other.record(db, work)) == {"keyed"}
    db.script("ALTER TABLE plain RENAME TO simple; DROP TABLE simple; DROP TABLE cached_manual")
    assert (
        db(
            "SELECT name FROM sqlite_master"
            " WHERE name GLOB 'plain*' OR name GLOB 'simple*' OR name GLOB '*manual*'"
        )
        == []
    )


def test_each_image_that_is_deserialised_is_read_for_itself(db, connect):
    images = []
    for node in ("x", "y", "z"):
        db("UPDATE edges SET dst = ? WHERE id = 3", node)
        db("DELETE FROM g_delta WHERE rowid > 1")
        db("UPDATE g_delta SET dst = ?", node)
        images.append((node, other.image(db)))
    reader = connect(":memory:")
    for node, image in images * 2:
        other.deserialize(reader, image)
        for table in ("graph_bfs('g', 'a')", "g", "d"):
            assert reader.column(f"SELECT node FROM {table}") == ["a", "b", "c", node]


@pytest.mark.parametrize("tables", [["graph_bfs('g', 'a')", "graph_degree('g')"], ["g", "d"]])
def test_images_can_follow_one_another_on_a_plain_sqlite3_connection(db, tables):
    reader = sqlite3.connect(":memory:")
    sqlite_adjacency.load(reader)
    for count in range(5, 9):
        db("INSERT INTO edges VALUES (?, 'a', ?)", count, count)
        reader.deserialize(other.image(db))
        for table in tables:
            assert reader.execute(f"SELECT count(*), {count} FROM {table}").fetchall() == [
                (count, count)
            ]


def test_images_of_one_schema_with_other_pages_are_told_apart(host, connect):
    reader = connect(":memory:")
    for rows in ([("a", "b")], [(n, n + 1) for n in range(3000)], [("p", "q")]):
        with Database(host, ":memory:") as maker:
            maker.graph(rows)
            other.deserialize(reader, other.image(maker))
        assert reader("SELECT src, dst FROM graph_edge_list('g')") == rows


@needs_shell
def test_a_dump_may_renumber_the_rows_that_collided(connect, tmp_path):
    db = connect()
    db.script("""CREATE TABLE edges(src, dst, UNIQUE (src, dst));
                 INSERT INTO edges VALUES ('x', 'y'), ('a', 'b'), ('b', 'c'), ('c', 'd');
                 DELETE FROM edges WHERE src = 'x'""")
    db.index()
    db.script("""CREATE INDEX by_dst ON edges(dst);
                 INSERT OR IGNORE INTO edges VALUES ('c', 'd'), ('p', 'q');
                 DELETE FROM edges WHERE src IN ('a', 'b')""")
    restored = other.restore(tmp_path / "test.db", tmp_path / "restored.db")
    version = db.value("SELECT value FROM g_config WHERE key = 'schema_version'")
    connect(restored, extension=False)(f"PRAGMA schema_version = {version}")
    for query in ("mode=ro", ""):
        edges = connect(restored, query=query)("SELECT src, dst FROM graph_edge_list('g')")
        assert edges == [("c", "d"), ("p", "q")]


@needs_shell
def test_a_dump_restores_with_no_rebuild(db, connect, tmp_path):
    restored = connect(other.restore(tmp_path / "test.db", tmp_path / "restored.db"))
    goes_on(restored)
    assert restored.stats()["generation"] == 1


@needs_shell
@pytest.mark.parametrize("first", ["SELECT 1", "VACUUM"])
@pytest.mark.parametrize("with_shadows", [True, False])
def test_the_schema_loads_into_a_new_file_and_from_there_into_another(
    db, connect, tmp_path, first, with_shadows
):
    db(first)
    path = tmp_path / "test.db"
    for name in ("second.db", "third.db"):
        script = other.shell(path, ".schema", extension=True).decode()
        listed = other.shell(
            path, "SELECT name FROM pragma_table_list WHERE type = 'shadow';", extension=True
        )
        for shadow in [] if with_shadows else listed.decode().split():
            [line] = [line for line in script.splitlines(True) if f'EXISTS "{shadow}"' in line]
            script = script.replace(line, "")
        path = tmp_path / name
        other.shell(path, script + "INSERT INTO edges VALUES (1, 'p', 'q');", extension=True)
        assert connect(path, query="mode=ro")("SELECT src, dst FROM graph_edge_list('g')") == [
            ("p", "q")
        ]
    goes_on(connect(path))


@needs_shell
@pytest.mark.parametrize("first", ["SELECT 1", "VACUUM"])
def test_the_schema_of_a_format_1_file_loads_too(connect, tmp_path, first):
    old = shutil.copy(FORMAT_1, tmp_path / "old.db")
    other.shell(old, f"{first};")
    other.shell(tmp_path / "test.db", other.shell(old, ".schema"), extension=True)
    db = connect()
    db("PRAGMA synchronous = OFF")
    for row in ((1, 2), (2, 3)):
        db("INSERT INTO keyed VALUES (?, ?)", *row)
        db.check("plain", "keyed")
    assert db.stats("plain")["verified_by"] == "log"
    assert db.value("SELECT count(*) FROM cached_manual") == 3


def ordinary_tables(db):
    return db.column("SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")


@pytest.mark.parametrize("order", [sorted, lambda names: sorted(names, reverse=True)])
@pytest.mark.parametrize("clear", [True, False])
def test_every_row_copied_into_a_file_with_the_same_schema(db, connect, tmp_path, order, clear):
    target = connect(tmp_path / "target.db")
    target.graph([], KEYED)
    target("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    tool = connect(tmp_path / "target.db", extension=False)
    tool("ATTACH ? AS theirs", str(tmp_path / "test.db"))
    for table in order(ordinary_tables(tool)):
        tool(f"DELETE FROM {table}" if clear else "SELECT 1")
        tool(f"INSERT OR IGNORE INTO {table} SELECT * FROM theirs.{table}")
    goes_on(target)


def test_every_table_copied_before_the_index_is_created(db, connect, tmp_path):
    target = connect(tmp_path / "target.db")
    target("ATTACH ? AS theirs", str(tmp_path / "test.db"))
    for table in ordinary_tables(db):
        target(f"CREATE TABLE {table} AS SELECT * FROM theirs.{table}")
    target("DETACH theirs")
    target.index()
    target("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    goes_on(target)
    target.script("DROP TABLE g; DROP TABLE d")
    assert target.column("SELECT name FROM sqlite_master") == ["edges"]


def test_a_table_of_the_users_is_never_taken_for_a_shadow_table(db):
    db("CREATE TABLE app_config(key TEXT, value)")
    for module in (
        "graph_adjacency(edge_table=edges, src_col=src, dst_col=dst)",
        "graph_degree(graph=g)",
    ):
        with fails('needs the name "app_config"'):
            db(f"CREATE VIRTUAL TABLE app USING {module}")


def test_every_table_emptied_as_between_tests(db, connect):
    tool = connect(extension=False)
    for table in ordinary_tables(tool):
        tool(f"DELETE FROM {table}")
    tool("INSERT INTO edges VALUES (1, 'p', 'q')")
    goes_on(db)


@pytest.mark.parametrize(
    "cure", ["SELECT * FROM g", "INSERT INTO g(g) VALUES ('rebuild')", "DROP TABLE g"]
)
def test_dropped_shadow_tables_stop_writes_until_the_cure(db, connect, cure):
    tool = connect(extension=False)
    for table in ordinary_tables(tool)[1:]:
        tool(f"DROP TABLE {table}")
    with fails("no such table: main.g_delta"):
        tool("INSERT INTO edges VALUES (8, 'p', 'q')")
    db(cure)
    connect(extension=False)("INSERT INTO edges VALUES (8, 'p', 'q')")
    if cure != "DROP TABLE g":
        goes_on(db)
