"""Databases written by released versions go on opening, whole."""

import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*.db"))


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def db(request, connect, tmp_path):
    db = connect(shutil.copy(request.param, tmp_path / "copy.db"))
    db("PRAGMA synchronous = OFF")
    return db


def virtual_tables(db):
    """Each one's name, module and options, with the indexes first. `shop` has its own test."""
    rows = db(
        "SELECT name, sql FROM sqlite_master WHERE sql LIKE 'CREATE VIRTUAL%'"
        " ORDER BY name GLOB 'cached_*'"
    )
    for name, sql in (row for row in rows if row[0] != "shop"):
        module, arguments = re.search(r"USING (\w+)\((.*)\)", sql, re.DOTALL).groups()
        yield name, module, dict(re.findall(r"(\w+)=('[^']*'|\w+)", arguments))


def rounded(rows):
    return Counter(tuple(round(v, 5) if isinstance(v, float) else v for v in row) for row in rows)


def check_against_the_source_tables(db):
    for name, module, options in virtual_tables(db):
        if module == "graph_adjacency":
            names = [
                f"{key} = '{value}'"
                for key, value in options.items()
                if key.endswith(("_col", "_table"))
            ]
            for function in ("graph_edge_list", "graph_degree"):
                expected = db(f"SELECT * FROM {function} WHERE {' AND '.join(names)}")
                assert Counter(db(f"SELECT * FROM {function}(?)", name)) == Counter(expected) != {}
        elif "refresh" not in options:
            terms = " AND ".join(f"{key} = {value}" for key, value in options.items())
            assert (
                rounded(db(f"SELECT * FROM {name}"))
                == rounded(db(f"SELECT * FROM {module} WHERE {terms}"))
                != {}
            )


def test_there_is_a_fixture_for_the_format_that_is_written(connect):
    db = connect()
    db.graph([])
    version = db.value("SELECT value FROM g_config WHERE key = 'format_version'")
    assert [path.stem for path in FIXTURES] == [f"format-{n + 1}" for n in range(version)]


def test_every_table_is_read_as_it_was_stored(db):
    check_against_the_source_tables(db)
    for name, module, _ in virtual_tables(db):
        stats = db.stats(name)
        if module != "graph_adjacency":
            assert (stats["computations"], stats["stale"]) == (1, False), name
        elif name != "paused":
            assert (stats["generation"], stats["verified_by"]) == (1 + (name == "rich"), "log"), (
                name
            )
        if name != "paused":
            db.command("integrity_check", name)
    assert db.value("SELECT sum(out_degree) FROM cached_manual") == 6


@pytest.mark.parametrize("db", FIXTURES[:1], ids=lambda path: path.stem, indirect=True)
@pytest.mark.parametrize(
    ("name", "column", "arguments"),
    [
        ("toposort", "component_id", "'rich'"),
        ("temporal_bfs", "parent", "'rich', 1"),
        ("temporal_bfs", "parent_time", "'rich', 1"),
        ("temporal_bfs", "edge_key", "'rich', 1"),
    ],
)
def test_rows_saved_without_a_hidden_column_are_computed_again_for_it(db, name, column, arguments):
    saved = Counter(db(f"SELECT * FROM cached_{name}"))
    assert db.stats(f"cached_{name}")["computations"] == 1
    expected = db.dict(f"SELECT node, {column} FROM graph_{name}({arguments})")
    assert len(set(expected.values())) > 1
    for _ in range(2):
        assert db.dict(f"SELECT node, {column} FROM cached_{name}") == expected
        assert db.stats(f"cached_{name}")["computations"] == 2
    assert Counter(db(f"SELECT * FROM cached_{name}")) == saved


def test_every_table_goes_on_following_writes(db):
    db.script("""DELETE FROM edges WHERE dst = '007'; UPDATE edges SET w = w + 1;
                 REPLACE INTO keyed VALUES (1, 2), (8, 9); DELETE FROM nodes WHERE id = 'lone'""")
    check_against_the_source_tables(db)
    for name, module, _ in virtual_tables(db):
        db.command("incremental_rebuild" if module == "graph_adjacency" else "rebuild", name)
        db.command("integrity_check", name)
    check_against_the_source_tables(db)


@pytest.mark.parametrize("db", FIXTURES[1:], ids=lambda path: path.stem, indirect=True)
def test_a_graph_over_many_tables_is_read_as_it_was_stored(db):
    sql = "SELECT src, dst, weight, edge_type, valid_from FROM graph_edge_list('shop')"
    edges = {
        ("Person:BO", "Person:Ann", 1, "REPORTS_TO", None),
        ("Person:Ann", 'Part:[1,"a"]', 5, "orders", 10),
        ("Person:BO", 'Part:[2,"z"]', 3, "orders", None),
    }
    assert set(db(sql)) == edges
    assert (db.stats("shop")["generation"], db.stats("shop")["verified_by"]) == (1, "log")
    db("UPDATE people SET is_active = 1")
    db.command("incremental_rebuild", "shop")
    db.command("integrity_check", "shop")
    assert set(db(sql)) - edges == {
        ("Person:Cy", "Person:Ann", 1, "REPORTS_TO", None),
        ("Person:Cy", 'Part:[1,"a"]', 1, "orders", 11),
    }
