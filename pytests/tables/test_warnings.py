"""The warnings of graph_stats and of SQLite's log."""

import re
import shutil
import subprocess
import sys

import pytest

import sqlite_adjacency

SHOP = """
    CREATE TABLE users(id INTEGER PRIMARY KEY);
    CREATE TABLE items(id INTEGER PRIMARY KEY);
    CREATE TABLE edges(src REFERENCES users, dst REFERENCES items);"""
INDEX = "CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=edges, src_col=src, dst_col=dst);"
MERGED = SHOP + "INSERT INTO edges VALUES (1, 2), (2, 3);" + INDEX
REBUILD = "INSERT INTO g(g) VALUES ('rebuild');"


def warnings(db):
    return db.stats()["warnings"]


def test_chinook_playlists_and_tracks_overlap_until_they_have_clauses(connect, data, tmp_path):
    db = connect(shutil.copyfile(data / "chinook" / "chinook.db", tmp_path / "chinook.db"))
    db.index(table="PlaylistTrack", src_col="PlaylistId", dst_col="TrackId")
    [warning] = warnings(db)
    assert all(it in warning for it in ["Playlist and Track", "overlap", "graph_suggest"])
    db("DROP TABLE g")
    db(db.value("SELECT graph_suggest('g')"))
    assert warnings(db) == []


def test_an_overlap_comes_and_goes_with_the_rows(db):
    db.script(SHOP + INDEX + "INSERT INTO edges VALUES (1, 10), (2, 10)")
    assert warnings(db) == []
    db("INSERT INTO edges VALUES (3, '2')")
    assert ["users and items" in it for it in warnings(db)] == [True]
    db("DELETE FROM edges WHERE src = 2")
    assert warnings(db) == []


def test_an_overlap_in_the_midst_of_a_large_graph(db):
    db.script(SHOP)
    db.insert("users", ((n,) for n in range(50_000)))
    db.script("INSERT INTO edges SELECT id, 60000 FROM users; INSERT INTO items VALUES (60000)")
    db(INDEX)
    assert warnings(db) == []
    db.script("INSERT INTO items VALUES (45000); INSERT INTO edges VALUES (0, 45000)")
    assert len(warnings(db)) == 1


@pytest.mark.parametrize(
    ("columns", "count"),
    [
        ("src, dst", 0),
        ("src REFERENCES users, dst", 0),
        ("src REFERENCES users, dst REFERENCES USERS(id)", 0),
        ("src REFERENCES users, dst REFERENCES admins", 0),
        ("src REFERENCES gone, dst REFERENCES items", 0),
        ("src PRIMARY KEY, dst REFERENCES edges", 0),
        ("src PRIMARY KEY REFERENCES edges, dst REFERENCES edges", 0),
        ("src PRIMARY KEY, dst REFERENCES users", 1),
        ("src REFERENCES admins, dst REFERENCES items", 1),
    ],
)
def test_only_ids_of_different_tables_overlap(db, columns, count):
    db.script("""CREATE TABLE users(id PRIMARY KEY); CREATE TABLE items(id PRIMARY KEY);
                 CREATE TABLE admins(id PRIMARY KEY REFERENCES users)""")
    db.graph([(1, 2), (2, 3)], columns)
    assert len(warnings(db)) == count


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ("src COLLATE NOCASE, dst", {}, "NOCASE of edges.src .*collate='nocase'"),
        ("src, dst COLLATE RTRIM", {"collate": "nocase"}, "RTRIM of edges.dst .*collate='rtrim'"),
        ("src REFERENCES users, dst REFERENCES users", {}, "users.name .*collate='nocase'"),
        ("src, dst", {"node_table": "users", "node_col": "name"}, "users.name .*collate='nocase'"),
        ("src COLLATE odd, dst", {}, "odd of edges.src .*generated columns"),
        ("src COLLATE NOCASE, dst COLLATE NOCASE", {"collate": "nocase"}, None),
        ("src, dst, note COLLATE NOCASE", {}, None),
    ],
)
def test_a_collation_that_is_ignored(db, columns, options, expected):
    db.conn.create_collation("odd", lambda a, b: (a < b) - (a > b))
    db("CREATE TABLE users(name TEXT COLLATE NOCASE PRIMARY KEY)")
    db.graph([], columns, **options)
    assert [bool(re.search(expected, it)) for it in warnings(db)] == [True] * bool(expected)


def logged(host, script):
    """A process has one log, which is chosen before SQLite starts."""
    if host == "apsw":
        program = (
            "import sys, apsw\n"
            "apsw.config(apsw.SQLITE_CONFIG_LOG, lambda code, text: print(f'({code}) {text}'))\n"
            "conn = apsw.Connection(':memory:')\n"
            "conn.enable_load_extension(True)\n"
            "conn.load_extension(sys.argv[2])\n"
            "conn.execute(sys.argv[1]).fetchall()"
        )
        command = [sys.executable, "-c", program, script, sqlite_adjacency.loadable_path()]
    elif shutil.which("sqlite3"):
        load = f".load '{sqlite_adjacency.loadable_path()}'"
        command = ["sqlite3", "-init", "/dev/null", ":memory:", ".log stdout", load, script]
    else:
        pytest.skip("needs the sqlite3 shell")
    lines = subprocess.check_output(command, text=True).splitlines()
    return [line for line in lines if line.startswith("(28) ")]


def test_create_and_rebuild_send_them_to_the_log(db, host):
    db.script(MERGED)
    [warning] = warnings(db)
    script = MERGED + "SELECT count(*), length(graph_stats('g')) FROM g;" + REBUILD
    assert logged(host, script) == [f'(28) graph_adjacency "g": {warning}'] * 2
    assert logged(host, SHOP + INDEX + REBUILD) == []
