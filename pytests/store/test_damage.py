"""Stored bytes are untrusted: damage is reported, cured by 'rebuild', and no bar to DROP."""

import random

import pytest

from hosts import ERRORS, corrupt, fails

READS = ["g", "graph_pagerank('g')", "graph_bfs('g', 0)", "graph_bfs('g', 'late')", "d"]


@pytest.fixture
def db(connect):
    """Closed, so that the next connection has nothing in memory."""
    db = connect()
    db("PRAGMA synchronous = OFF")
    db.graph([(n, (n + 1) % 20, n, "t") for n in range(20)], "src, dst, weight, type", block_size=4)
    db("INSERT INTO edges VALUES ('late', 0, 1, 'u')")
    db.command("incremental_rebuild")
    db("INSERT INTO edges VALUES (3, 9, 1, 't'), (4, 9, 1, 't')")
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    db.answers = [db(f"SELECT * FROM {table} ORDER BY node") for table in READS]
    db.close()
    return db


DAMAGE = [
    "UPDATE g_csr_fwd SET targets = substr(targets, 1, 3) WHERE block_id = 1",
    "UPDATE g_csr_rev SET offsets = x'00000000ffffff7f' WHERE block_id = 2",
    "UPDATE g_csr_fwd SET weights = 'text'",
    "UPDATE g_csr_fwd SET block_id = -1 - block_id; UPDATE g_csr_fwd SET block_id = block_id + 6",
    "DELETE FROM g_csr_rev WHERE block_id = 0",
    "UPDATE g_degree SET out_degrees = in_degrees",
    "DELETE FROM g_degree",
    "UPDATE g_nodes SET id = 'other' WHERE idx = 8",
    "DELETE FROM g_nodes WHERE idx = 0",
    "INSERT INTO g_nodes VALUES (4000000000, 'far')",
    "UPDATE g_labels SET types = x'03ffffffff'",
    "UPDATE g_config SET value = 2000000000 WHERE key = 'slots'",
    "UPDATE g_config SET value = 0 WHERE key = 'block_size'",
    "UPDATE g_config SET value = 'nope' WHERE key IN ('edge_table', 'format_version')",
    "DELETE FROM g_config",
    "DELETE FROM g_delta WHERE rowid = 1",
    "UPDATE g_delta SET op = 0",
    "UPDATE g_delta SET op = 99",
    "DROP TABLE g_csr_fwd",
    "DROP TABLE g_config",
    "DROP TABLE g_delta",
]


@pytest.mark.parametrize("cure", ["rebuild", "drop"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_the_index(db, connect, damage, cure):
    connect(extension=False).script(f"PRAGMA synchronous = OFF; {damage}")
    answers, db = db.answers, connect()
    db("PRAGMA synchronous = OFF")
    with corrupt():
        db("SELECT * FROM graph_pagerank('g')")
    with corrupt():
        db.command("integrity_check")
    if cure == "drop":
        db.script("DROP TABLE g; DROP TABLE d")
        assert db.column("SELECT name FROM sqlite_master") == ["edges"]
    else:
        db.command("rebuild")
        db.command("integrity_check")
        assert [db(f"SELECT * FROM {table} ORDER BY node") for table in READS[1:]] == answers[1:]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE d_rows SET data = substr(data, 2)",
        "DELETE FROM d_rows",
        "UPDATE d_config SET value = 4000000000 WHERE key = 'row_count'",
        "DROP TABLE d_rows",
        "DROP TABLE d_config",
    ],
)
def test_damage_to_a_cached_table(db, connect, damage):
    connect(extension=False)(damage)
    answers, db = db.answers, connect()
    for attempt in ("SELECT * FROM d", "INSERT INTO d(d) VALUES ('integrity_check')"):
        with corrupt():
            db(attempt)
    db.command("rebuild", "d")
    assert db("SELECT * FROM d ORDER BY node") == answers[-1]


def test_no_altered_cell_gives_a_wrong_answer(db, connect):
    rng, plain = random.Random(1), connect(extension=False)
    plain("PRAGMA synchronous = OFF")
    tables = plain.column(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB '?_*'"
        " AND name != 'g_delta'"
    )
    for table in tables:
        key, *columns = plain.column("SELECT name FROM pragma_table_info(?)", table)
        for column in columns:
            rows = plain(f"SELECT {key}, {column} FROM {table}")
            for row, value in rows if len(columns) == 1 else rng.sample(rows, 1):
                flipped = (
                    bytes([value[0] ^ 1]) + value[1:] if value and isinstance(value, bytes) else -7
                )
                plain(f"UPDATE {table} SET {column} = ? WHERE {key} = ?", flipped, row)
                with connect(query="mode=ro") as reader:
                    for read, expected in zip(READS, db.answers, strict=True):
                        try:
                            outcome = reader(f"SELECT * FROM {read} ORDER BY node")
                        except ERRORS as error:
                            outcome = str(error)
                        assert outcome == expected or "rebuild" in outcome, (table, column, row)
                plain(f"UPDATE {table} SET {column} = ? WHERE {key} = ?", value, row)


@pytest.mark.parametrize("table", ["g", "d"])
def test_a_newer_format_is_refused_by_name_and_left_alone(db, connect, table):
    connect(extension=False)(f"UPDATE {table}_config SET value = 3 WHERE key = 'format_version'")
    db = connect()
    for sql in (f"SELECT * FROM {table}", f"INSERT INTO {table}(command) VALUES ('rebuild')"):
        with fails("format version 3, and this release reads up to version 2; upgrade"):
            db(sql)
    db("INSERT INTO edges VALUES (1, 2, 3, 't')")


@pytest.mark.parametrize("name", [lambda n: 3 * n, "n{:04}".format], ids=["integer", "text"])
def test_a_damaged_segment_of_ids_leads_no_search_astray(connect, name):
    """A search steers by each segment's first ID, which it reads without the checksum."""
    with connect() as db:
        db("PRAGMA synchronous = OFF")
        db.graph([(name(n), name(n)) for n in range(1100)])
        rows = db.dict("SELECT idx, id FROM g_nodes")
    assert list(rows) == list(range(0, 1100, 64))
    plain = connect(extension=False)
    for altered in (rows[64], rows[1024], rows[576][:-1], rows[576][:8], None):
        plain("UPDATE g_nodes SET id = ? WHERE idx = 576", altered)
        outcomes = {}
        with connect() as db:
            for n in range(0, 1100, 7):
                try:
                    outcomes[n] = db.column("SELECT node FROM graph_neighbors('g', ?)", name(n))
                except ERRORS as error:
                    outcomes[n] = str(error)
        refused = {n for n, outcome in outcomes.items() if outcome != [name(n)]}
        assert all("rebuild" in outcomes[n] for n in refused)
        assert set(range(581, 640, 7)) <= refused
