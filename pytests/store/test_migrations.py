"""Migrations, by hand and by real tools. None needs a command, and none breaks a write."""

import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import other_programs as other
from hosts import fails

ROWS = [(1, 2, "x"), (2, 3, "y")]
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1.db"


@pytest.fixture
def db(connect):
    db = connect()
    db("PRAGMA synchronous = OFF")
    return db


def is_mended(db, table="edges", name="g"):
    db.check(name, table)
    db(f"INSERT INTO {table}(src, dst) VALUES (8, 9)")
    stats = db.stats(name)
    assert (stats["verified_by"], stats["pending_changes"] > 0) == ("log", True)
    db.check(name, table)


@pytest.mark.parametrize("way", other.WAYS)
@pytest.mark.parametrize("replays", [False, True])
@pytest.mark.parametrize("afterwards", ["SELECT 1", "VACUUM"])
def test_a_copied_table_is_noticed_however_often(db, connect, way, replays, afterwards):
    db.graph(ROWS, "src, dst, code")
    tool = connect(extension=False)
    for _ in range(3):
        replay = other.triggers_on(tool, "edges") if replays else []
        other.copy_table(
            tool, "edges", "(src, dst, code)", "src, dst + 1, code", way=way, replay=replay
        )
        tool(afterwards)
        is_mended(db)


def test_triggers_that_are_dropped_for_a_load_and_put_back_are_noticed(db):
    db.graph(ROWS, "src, dst, code")
    triggers = other.triggers_on(db, "edges")
    for name in db.column(
        "SELECT name FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'edges'"
    ):
        db(f"DROP TRIGGER {name}")
    db("UPDATE edges SET dst = 7")
    for trigger in triggers:
        db(trigger)
    is_mended(db)


@pytest.mark.parametrize(
    ("options", "block", "unblock"),
    [
        ({}, "BEGIN", "COMMIT"),
        ({}, "PRAGMA query_only = 1", "PRAGMA query_only = 0"),
        ({}, "PRAGMA journal_mode = OFF", "PRAGMA journal_mode = DELETE"),
        ({"auto_merge": 0}, "SELECT 1", "INSERT INTO g(g) VALUES ('incremental_rebuild')"),
    ],
)
def test_reads_are_right_while_the_index_cannot_be_mended(db, options, block, unblock):
    db.graph(ROWS, "src, dst, code", **options)
    other.copy_table(db, "edges", "(src, dst)", "dst, src")
    db(block)
    assert db.column("SELECT node FROM graph_bfs('g', 3)") == [3, 2, 1]
    assert db.stats()["verified_by"] == "scan"
    db(unblock)
    is_mended(db)


def test_a_mend_that_cannot_commit_leaves_the_read_whole(db, connect):
    db.graph(ROWS, "src, dst, code")
    other.copy_table(db, "edges", "(src, dst)", "dst, src")
    reader = connect(extension=False)
    reader.script("BEGIN; SELECT * FROM edges")
    joined = "SELECT node, dst FROM graph_bfs('g', 3) CROSS JOIN edges ON src = node"
    assert db(joined) == [(3, 2), (2, 1)]
    reader("COMMIT")
    is_mended(connect())


def test_a_mend_waits_for_the_programs_other_cursors(db):
    db.graph(ROWS, "src, dst, code")
    other.copy_table(db, "edges", "(src, dst)", "dst, src")
    outer = db.conn.execute("SELECT src FROM edges")
    assert [db.value("SELECT count(*) FROM graph_bfs('g', ?)", src) for (src,) in outer] == [2, 3]
    is_mended(db)


def test_node_takes_its_new_affinity_when_a_read_mends_the_index(db):
    db.graph(ROWS, "src, dst, code")
    other.copy_table(db, "edges", "(src INTEGER, dst)", "src, dst")
    db("SELECT * FROM g")
    assert db.column("SELECT node FROM g WHERE node = '1'") == [1]


def test_a_format_1_index_is_mended_too(connect, tmp_path):
    db = connect(shutil.copy(FORMAT_1, tmp_path / "old.db"))
    db("PRAGMA synchronous = OFF")
    db("CREATE VIEW broken AS SELECT * FROM gone")
    replay = other.triggers_on(db, "keyed")
    other.copy_table(
        db,
        "keyed",
        "(src, dst, PRIMARY KEY (src, dst)) WITHOUT ROWID",
        "dst, src",
        way="through temp",
        replay=replay,
    )
    read_only = connect(tmp_path / "old.db", query="mode=ro")
    assert sorted(read_only.column("SELECT node FROM graph_neighbors('plain', 2)")) == [1]
    is_mended(db, "keyed", "plain")
    assert db.value("SELECT value FROM plain_config WHERE key = 'format_version'") == 2
    assert (db.value("PRAGMA legacy_alter_table"), db.value("PRAGMA integrity_check")) == (0, "ok")


KEYS = [
    "ON edges(src, dst, code)",
    "ON edges(code)",
    "ON edges(lower(code))",
    "ON edges(src) WHERE code = 'x'",
]


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.parametrize(
    "table",
    [
        "(src, dst, code NOT NULL DEFAULT 'z')",
        "(src, dst, code, PRIMARY KEY (src, dst)) WITHOUT ROWID",
    ],
)
def test_the_columns_of_a_dropped_key_can_be_dropped(db, connect, key, table):
    db.script(f"CREATE TABLE edges{table}; CREATE UNIQUE INDEX u {key}")
    db.insert("edges", ROWS)
    db.index()
    db("REPLACE INTO edges VALUES (1, 2, 'x')")
    assert (db.stats()["verified_by"], db.stats()["edge_count"]) == ("log", 2)
    connect(extension=False).script("""DROP INDEX u; ALTER TABLE edges DROP COLUMN code;
        INSERT INTO edges VALUES (3, 4); UPDATE edges SET dst = 5 WHERE src = 1""")
    is_mended(db)


@pytest.mark.parametrize(
    "columns",
    [
        "src, dst, code UNIQUE",
        "src, dst, code TEXT PRIMARY KEY",
        "src, dst, code, UNIQUE (src, dst, code)",
    ],
)
def test_our_triggers_can_be_replayed_on_a_table_without_a_keys_column(db, connect, columns):
    db.graph(ROWS, columns)
    tool = connect(extension=False)
    other.copy_table(
        tool, "edges", "(src, dst)", "src, dst", replay=other.triggers_on(tool, "edges")
    )
    tool.script(
        "INSERT INTO edges VALUES (3, 4); UPDATE edges SET dst = 5; DELETE FROM edges WHERE src = 1"
    )
    is_mended(db)


def test_a_replay_without_a_column_that_the_graph_needs_fails_until_the_index_is_dropped(db):
    db.graph(ROWS, "src, dst, type")
    other.copy_table(db, "edges", "(src, dst)", "src, dst", replay=other.triggers_on(db, "edges"))
    with fails("no such column: .*type"):
        db("INSERT INTO edges VALUES (3, 4)")
    with fails('no column "type".*drop "g" and create it again'):
        db("SELECT * FROM g")
    db.script("DROP TABLE g; INSERT INTO edges VALUES (3, 4)")


@pytest.mark.parametrize(
    "change",
    [
        lambda db: db.script("PRAGMA legacy_alter_table = ON; ALTER TABLE edges RENAME TO links"),
        lambda db: other.copy_table(
            db,
            "edges",
            "(src, dst, code, PRIMARY KEY (src, dst)) WITHOUT ROWID",
            replay=other.triggers_on(db, "edges"),
        ),
    ],
)
def test_a_read_cures_the_triggers_that_a_change_has_broken(db, change):
    db.graph(ROWS, "src, dst, code")
    change(db)
    table = db.stats()["edge_table"]
    with fails("no such (table|column)"):
        db(f"INSERT INTO {table} VALUES (3, 4, 'z')")
    is_mended(db, table)


@pytest.mark.parametrize("key", [*KEYS, "ON edges(code COLLATE NOCASE, dst)"])
def test_looking_for_a_collision_scans_nothing(db, key):
    db.script(f"CREATE TABLE edges(src, dst, code); CREATE UNIQUE INDEX u {key}")
    db.insert("edges", [(n, n, f"c{n}") for n in range(2000)])
    db.index()
    with other.interrupting(db, steps=-1) as calls:
        db.script(
            "INSERT INTO edges VALUES (-1, -1, 'x'); UPDATE edges SET code = 'y' WHERE rowid = 5"
        )
    assert calls[0] < 1000


DJANGO_MODELS = """
from django.db import models

class Link(models.Model):
    src = models.IntegerField()
    dst = models.IntegerField()
    {}
"""


def test_django_migrations(db, tmp_path):
    pytest.importorskip("django")
    (tmp_path / "app").mkdir()
    (tmp_path / "app/__init__.py").touch()
    (tmp_path / "settings.py").write_text(
        "INSTALLED_APPS = ['app']\nDEFAULT_AUTO_FIELD = 'django.db.models.AutoField'\n"
        "DATABASES = {'default': {'ENGINE': 'django.db.backends.sqlite3', 'NAME': 'test.db'}}\n"
    )

    def migrate(rest):
        (tmp_path / "app/models.py").write_text(DJANGO_MODELS.format(rest))
        script = """import django, django.core.management as m; django.setup()
m.call_command('makemigrations', 'app', interactive=False); m.call_command('migrate')
from app.models import Link; Link.objects.create(src=Link.objects.count(), dst=100)"""
        run(tmp_path, f"import os; os.environ['DJANGO_SETTINGS_MODULE'] = 'settings'\n{script}")

    migrate("")
    db.index(table="app_link")
    note = "note = models.CharField(max_length=9, default='x')"
    for rest in (note, note + "\n    class Meta: unique_together = [('src', 'note')]", ""):
        migrate(rest)
        db.check(table="app_link")
        assert db.stats()["verified_by"] == "log"
    assert db.stats()["generation"] > 1


def test_alembic_migrations_and_autogenerate(db, tmp_path):
    pytest.importorskip("alembic")
    db.graph([(1, 1, 2), (2, 2, 3)], "id INTEGER PRIMARY KEY NOT NULL, src INTEGER, dst INTEGER")
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    run(
        tmp_path,
        """
        import sqlalchemy as sa
        from alembic.autogenerate import compare_metadata
        from alembic.migration import MigrationContext
        from alembic.operations import Operations

        def include_name(name, type_, parent_names):
            return type_ != "table" or name.split("_")[0] not in ("g", "pr")

        with sa.create_engine("sqlite:///test.db").begin() as connection:
            context = MigrationContext.configure(connection, opts={"include_name": include_name})
            with Operations(context).batch_alter_table("edges") as edges:
                edges.alter_column("dst", nullable=False)
            connection.execute(sa.text("UPDATE edges SET dst = dst + 10"))
            models = sa.MetaData()
            columns = sa.Column("src", sa.Integer), sa.Column("dst", sa.Integer, nullable=False)
            sa.Table("edges", models, sa.Column("id", sa.Integer, primary_key=True), *columns)
            assert compare_metadata(context, models) == []
        """,
    )
    assert db.column("SELECT node FROM pr") == [1, 2, 12, 13]
    is_mended(db)


@pytest.mark.parametrize(
    ("package", "script"),
    [
        ("sqlite_utils", "sqlite_utils.Database('test.db')['edges'].transform(drop={'code'})"),
        (
            "pandas",
            "import sqlite3; pandas.DataFrame({'src': [5], 'dst': [6]})"
            ".to_sql('edges', sqlite3.connect('test.db'), if_exists='replace', index=False)",
        ),
    ],
)
def test_tools_that_replace_a_table(db, tmp_path, package, script):
    pytest.importorskip(package)
    db.graph(ROWS, "src, dst, code")
    run(tmp_path, f"import {package}; {script}")
    assert db.column("SELECT name FROM pragma_table_info('edges')") == ["src", "dst"]
    is_mended(db)


def run(folder, script):
    """Runs a program that knows nothing of the extension."""
    command = [sys.executable, "-B", "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
