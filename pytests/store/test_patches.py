"""A read's merge keeps changed edges as patches, which no answer may show."""

import random
from collections import Counter

import pytest

from hosts import corrupt

NODES, EDGES, LOG = 1500, 45_000, 4096
COLUMNS = "src, dst, weight, type, time, until"


def patched(db):
    return db.value("SELECT value FROM g_config WHERE key = 'patched_edges'")


def edge(rng, nodes):
    time = rng.randrange(4)
    ends = rng.choice(nodes), rng.choice(nodes)
    return (
        *ends,
        rng.choice([0.25, 1, 2.5]),
        rng.choice(["x", "y", None]),
        time,
        rng.choice([None, 9]),
    )


def churn(db, rng, turn):
    """Enough changes for a merge: most of them in one corner, and a few everywhere else."""
    everywhere = [*range(NODES), f"new{turn}", f"new{turn + 1}", -turn]
    corner = range(start := rng.randrange(NODES - 20), start + 20)
    db("BEGIN")
    db.insert("edges", [edge(rng, corner) for _ in range(LOG - 150)])
    db.insert("edges", [edge(rng, everywhere) for _ in range(120)])
    db.insert(
        "edges", [(f"new{turn}", 7, 1, f"type{turn}", 1, None), (7, -turn, 1, "x", 1, None)] * 2
    )
    db.insert("edges", [("passing", 8, 1, "x", 1, None)])
    db("DELETE FROM edges WHERE src = 'passing' OR rowid % 1000 = ?", turn)
    db("DELETE FROM edges WHERE ?1 IN (src, dst) OR ?2 IN (src, dst)", 100 + turn, f"new{turn - 2}")
    db("UPDATE edges SET weight = weight + 1 WHERE rowid > (SELECT max(rowid) - 20 FROM edges)")
    db("COMMIT")


def check(db, rng):
    """Local reads first, as the whole graph would then serve them."""
    weight = "weight" if db.stats()["weight_col"] else "1.0"
    rows = db(f"SELECT src, dst, {weight} FROM edges")
    starts = {*rng.sample(range(NODES), 150), 7, 8, *(src for src, *_ in rows[-150:])}
    for direction, near, far in [("forward", 0, 1), ("reverse", 1, 0)]:
        found = [
            (start, *row)
            for start in starts
            for row in db("SELECT node, weight FROM graph_neighbors('g', ?, ?)", start, direction)
        ]
        expected = [(row[near], row[far], row[2]) for row in rows if row[near] in starts]
        assert Counter(found) == Counter(expected)
    for side, end in [("out", "src"), ("in", "dst")]:
        totals = f"SELECT node, {side}_degree, weighted_{side}_degree FROM g WHERE {side}_degree"
        assert db.dict(totals) == db.dict(
            f"SELECT {end}, count(*), total({weight}) FROM edges GROUP BY 1"
        )
    assert Counter(db("SELECT src, dst, weight FROM graph_edge_list('g')")) == Counter(rows)


def build(db, columns=COLUMNS, **options):
    rng = random.Random(1)
    db.script("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF")
    db.graph([edge(rng, range(NODES)) for _ in range(EDGES)], columns, **options)
    return rng


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (COLUMNS, {"block_size": 1024}),
        ("src, dst, weight, type, a, b", {"block_size": 50, "compression": "delta"}),
    ],
)
def test_reads_match_plain_sql_through_merges_that_patch_and_fold(connect, columns, options):
    db, other = connect(), connect()
    rng = build(db, columns, **options)
    for turn in range(1, 4):
        churn(db, rng, turn)
        rng.choice([db, other])("SELECT * FROM graph_neighbors('g', 7)")
        assert (db.stats()["generation"], db.stats()["pending_changes"]) == (turn + 1, 0)
        assert 0 < patched(db) < LOG, "the corner is folded, and the rest is not"
        db.insert("edges", [edge(rng, range(NODES)) for _ in range(turn % 2 * 30)])
        check(rng.choice([db, other]), rng)
        db.command("integrity_check")

    db("BEGIN")
    db.command("incremental_rebuild")
    assert patched(db) == 0
    db.command("integrity_check")
    db("ROLLBACK")
    check(db, rng)


@pytest.fixture
def db(connect):
    """It has patches, an empty log, and nothing in memory."""
    with connect() as db:
        churn(db, build(db, block_size=1024), 1)
        db("SELECT * FROM graph_neighbors('g', 7)")
    return connect()


def test_incremental_rebuild_folds_the_patches_beneath_an_open_cursor(db):
    sql = "SELECT node, weighted_out_degree, weighted_in_degree FROM g"
    cursor, generation = db.conn.execute(sql), db.stats()["generation"]
    first = cursor.fetchone()
    assert patched(db) > 0
    db.command("incremental_rebuild")
    assert (patched(db), db.stats()["generation"]) == (0, generation)
    assert db.value("SELECT count(out_patch) + count(in_patch) FROM g_degree") == 0
    assert [first, *cursor.fetchall()] == db(sql)
    check(db, random.Random(2))


def test_a_lost_or_altered_patch_is_damage(db, connect):
    plain = connect(extension=False)
    for damage in ["out_patch = NULL", "in_patch = out_patch", "out_patch = substr(out_patch, 2)"]:
        stored = plain("SELECT out_patch, in_patch, block_id FROM g_degree")
        plain(f"UPDATE g_degree SET {damage}")
        for read in ["graph_neighbors('g', 7)", "graph_pagerank('g')"]:
            with connect() as reader, corrupt():
                reader(f"SELECT * FROM {read}")
        plain.conn.executemany(
            "UPDATE g_degree SET out_patch = ?, in_patch = ? WHERE block_id = ?", stored
        )
    db.command("integrity_check")


def test_a_logged_delete_of_no_edge_is_still_found_once_it_is_in_a_patch(db):
    columns = "op, src, dst, weight, edge_type, valid_from, valid_to, row1"
    db(f"INSERT INTO g_delta({columns}) VALUES (0, 1400, 1401, 77, 'x', 1, 9, -5)")
    db.insert("edges", [(1, 2, 1, "x", 1, None)] * (LOG + 500))
    db("SELECT * FROM graph_neighbors('g', 7)")
    assert db.value("SELECT count(*) FROM g_delta") == 0
    with corrupt():
        db("SELECT * FROM graph_neighbors('g', 1400)")


def test_patches_keep_each_edges_row_and_hide_those_of_a_missing_node(db):
    db.script(f"""
        CREATE TABLE people(id INTEGER PRIMARY KEY);
        INSERT INTO people SELECT DISTINCT src FROM edges WHERE src BETWEEN 0 AND {NODES};
        CREATE TABLE links AS SELECT src, dst FROM edges WHERE src IN people AND dst IN people;
        CREATE VIRTUAL TABLE m USING graph_adjacency(
            node(table='people'), edge(table='links', src_col='src', dst_col='dst'))""")
    db.insert("links", [(n % 9, n % 7) for n in range(LOG)] + [(900, 1200), (1200, 900)] * 2)
    db.script("DELETE FROM links WHERE rowid % 500 = 0; DELETE FROM people WHERE id = 1201")
    db("SELECT * FROM graph_neighbors('m', 7)")
    assert db.value("SELECT value FROM m_config WHERE key = 'patched_edges'") > 0
    ours = "SELECT id, node, edge_key FROM people, graph_neighbors('m', id) WHERE id % 50 = 0"
    plain = "SELECT src, dst, rowid FROM links WHERE src % 50 = 0 AND dst IN people"
    assert Counter(db(ours)) == Counter(db(plain))
    db.command("integrity_check", "m")
