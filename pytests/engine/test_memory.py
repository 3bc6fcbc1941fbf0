"""`memory_limit`, a capped address space, churn, and sharing between connections."""

import random
import subprocess
import sys

import pytest

from hosts import fails

LIMIT = 1_100_000


def crowded_rows(count=120_000):
    """Many edges on few nodes, with every kind of ID."""
    rng = random.Random(1)
    ids = [*range(600), *map(str, range(500, 900)), *(f"n{n}" for n in range(900)), b"\0", None]
    return [
        (
            rng.choice(ids),
            rng.choice(ids),
            rng.randint(1, 5),
            rng.choice("ab"),
            rng.randrange(99),
            None,
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize(
    ("columns", "odd_row"),
    [
        ("src, dst, a, b, c, d", (1, 1, 1, 1, 1, 1)),
        ("src, dst, weight, type, time, until", (1, 1, 1, None, 0.5, 7)),
        ("src, dst, a, b, time, until", (1, 1, 1, 1, 0.5, 2**60 + 1)),
    ],
)
def test_a_build_in_passes_writes_what_a_build_in_memory_does(db, columns, odd_row):
    db.graph([*crowded_rows(), odd_row], columns, nodes=["lone", 5], block_size=50)
    tables = [
        "g_nodes",
        "g_degree",
        "g_csr_fwd",
        "g_csr_rev",
        "g_labels",
        "g_config WHERE key = 'fingerprint'",
    ]
    expected = [db(f"SELECT * FROM {table}") for table in tables]
    db("SELECT graph_config('memory_limit', ?)", LIMIT)
    with fails("memory_limit"):
        db("SELECT * FROM graph_degree('edges', 'src', 'dst')")
    db.command("rebuild")
    assert [db(f"SELECT * FROM {table}") for table in tables] == expected


def test_a_limit_too_small_for_the_nodes_is_refused_and_harms_nothing(db):
    db.graph([(n, n + 1) for n in range(20_000)])
    db("SELECT graph_config('memory_limit', 100000)")
    with fails("needs more than the memory_limit of 100000 bytes"):
        db.command("rebuild")
    db("SELECT graph_config('memory_limit', 0)")
    db.command("integrity_check")


def test_long_ids_count_against_the_limit_before_many_rows_are_read(db):
    db.graph([(f"{n:4000}x", 1) for n in range(1000)])
    db("SELECT graph_config('memory_limit', 2000000)")
    with fails("memory_limit"):
        db.command("rebuild")


def test_point_queries_evict_blocks_and_whole_graph_ones_say_what_they_need(db):
    rng = random.Random(2)
    db.graph(
        [(f"n{rng.randrange(30_000)}", f"n{rng.randrange(30_000)}") for _ in range(150_000)],
        block_size=500,
    )
    db("CREATE INDEX by_src ON edges(src)")
    db("SELECT graph_config('memory_limit', 300000)")
    two_hops = """SELECT ?1 UNION SELECT dst FROM edges WHERE src = ?1
                  UNION SELECT b.dst FROM edges a JOIN edges b ON b.src = a.dst WHERE a.src = ?1"""
    for count, start in enumerate(db.column("SELECT src FROM edges LIMIT 30")):
        db("INSERT INTO edges VALUES (?, ?)", start, f"new{count}")
        if count % 8 == 0:
            db.command("incremental_rebuild")
        assert sorted(db("SELECT node FROM graph_bfs('g', ?, 2)", start)) == db(two_hops, start)
        assert db.stats()["memory_bytes"] <= 300_000
    assert db("SELECT sum(out_degree), min(node) FROM g") == [(150_030, "n0")]
    with fails(r"needs about [\d.]+ MB.*graph_config\('memory_limit', \d+\)") as refusal:
        db("SELECT * FROM graph_pagerank('g')")
    db("SELECT " + str(refusal.value).split("raise it with ")[1])
    assert db.value("SELECT sum(rank) FROM graph_pagerank('g')") == pytest.approx(1)


def test_a_log_too_long_for_the_limit_is_rebuilt_in_passes(db):
    db.graph([], "src, dst, a, b, c, d", block_size=50)
    db("SELECT graph_config('memory_limit', ?)", LIMIT)
    db.insert("edges", crowded_rows())
    expected = db.value("SELECT count(*) FROM edges WHERE src = 'n1' AND dst NOTNULL")
    assert db.value("SELECT out_degree FROM g WHERE node = 'n1'") == expected


def test_churn_does_not_grow_the_index_for_ever(db):
    size = 3000
    db.graph([(n, -1) for n in range(size)], block_size=100)
    for turn in range(1, 11):
        db("UPDATE edges SET src = src + ?", size)
        db.command("incremental_rebuild")
        assert db.value("SELECT min(node) FROM g WHERE node >= 0") == turn * size
        assert db.value("SELECT count(*) FROM g_nodes") < 4 * size


def run_capped(script, *arguments):
    prelude = f"""
import sys; sys.path = {sys.path!r}
import resource, sqlite3, sqlite_adjacency
def size(field):
    lines = open("/proc/self/status")
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))
"""
    done = subprocess.run(
        [sys.executable, "-c", prelude + script, *map(str, arguments)],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


@pytest.fixture(scope="module")
def large_file(edge_file):
    return edge_file(1_500_000, "i % 400000 AS src, i * 7919 % 399989 AS dst")


linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@linux
@pytest.mark.parametrize("megabytes", [12, 30, 70])
def test_a_capped_address_space_gives_errors_and_leaves_the_connection_usable(
    large_file, megabytes
):
    outcomes = run_capped(
        """
db = sqlite_adjacency.connect(sys.argv[1], isolation_level=None)
db.execute("PRAGMA query_only = 1")
cap = size("VmSize") + int(sys.argv[2]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in ["graph_pagerank('g')", "graph_pagerank('edges', 'src', 'dst')", "graph_bfs('g', 1)",
             "graph_leiden('g')", "graph_triangles('g')", "graph_scc('g')", "graph_sssp('g', 1)",
             "graph_dfs('g', 1)", "graph_edge_list('g')", "graph_select('g', '*')"]:
    try:
        db.execute(f"SELECT count(*) FROM {call}").fetchall()
        print("ran")
    except sqlite3.OperationalError as error:
        assert "out of memory" in str(error) or "threads" in str(error), error
        print("refused")
    assert db.execute("SELECT count(*) FROM graph_neighbors('g', 1)").fetchall() == [(4,)]
""",
        large_file,
        megabytes,
    )
    assert len(outcomes) == 10
    assert "refused" in outcomes


@linux
@pytest.mark.parametrize("megabytes", [20, 45, 90])
def test_an_allocation_that_no_estimate_counts_fails_as_an_sql_error(megabytes):
    outcomes = run_capped(
        """
db = sqlite_adjacency.connect(isolation_level=None)
db.executescript('''
    CREATE TABLE edges(src, dst);
    INSERT INTO edges VALUES (1, 2);
    CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=edges, src_col=src, dst_col=dst);
    CREATE VIEW n AS WITH RECURSIVE n(i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n LIMIT 1000000)
    SELECT i FROM n;
    CREATE VIEW long AS SELECT printf('%.4000c', 'x') || i AS src, 1 AS dst FROM n;
    BEGIN;
    INSERT INTO edges VALUES (2, 3)
''')
many = str([*range(4, 1_000_000), 3])
cap = size("VmSize") + int(sys.argv[1]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in ["graph_conductance('g', 'n', 'i') WHERE member_col = 'i'",
             "graph_bfs('g') WHERE start_nodes = :many",
             "graph_pagerank('g') WHERE personalization = :many",
             "graph_pagerank('g') WHERE backend = 'gpu'",
             "graph_degree('long', 'src', 'dst')"]:
    try:
        db.execute(f"SELECT count(*) FROM {call}", {"many": many}).fetchall()
        print("ran")
    except sqlite3.OperationalError as error:
        assert "out of memory" in str(error), error
        print("refused")
    assert db.in_transaction
    assert db.execute("SELECT count(*) FROM graph_bfs('g', 1)").fetchall() == [(3,)]
""",
        megabytes,
    )
    assert outcomes[3:] == ["refused", "refused"]


@pytest.fixture(scope="module")
def text_edges(edge_file):
    """New nodes keep coming, so a build in memory is far along before it finds it cannot fit."""
    columns = "'node-' || (i / 15) AS src, 'node-' || (i * 7919 % (i / 15 + 1)) AS dst"
    return edge_file(3_000_000, columns, indexed=False)


@linux
@pytest.mark.parametrize("limit", [42_000_000, 56_000_000])
def test_memory_that_a_build_has_freed_does_not_take_it_past_the_limit(text_edges, limit):
    [grown] = run_capped(
        """
db = sqlite_adjacency.connect(sys.argv[1], isolation_level=None)
db.execute(f"SELECT graph_config('memory_limit', {sys.argv[2]}), graph_config('threads', 2)")
db.execute("BEGIN")
before = size("VmRSS")
options = "edge_table=edges, src_col=src, dst_col=dst"
db.execute(f"CREATE VIRTUAL TABLE g USING graph_adjacency({options})")
print(size("VmHWM") - before)
db.rollback()
""",
        text_edges,
        limit,
    )
    assert int(grown) <= limit


@linux
def test_connections_to_one_file_share_its_graph(large_file):
    held, grown = run_capped(
        """
def load():
    db = sqlite_adjacency.connect(sys.argv[1])
    db.execute("SELECT count(*) FROM graph_degree('g')").fetchall()
    return db
first, before = load(), size("VmRSS")
others = [load() for _ in range(8)]
print(first.execute("SELECT graph_stats('g') ->> 'memory_bytes'").fetchone()[0])
print(size("VmRSS") - before)
""",
        large_file,
    )
    assert int(grown) < int(held) / 2


@linux
@pytest.mark.parametrize("megabytes", [24, 30, 36])
def test_a_result_too_large_to_convert_to_utf16_is_an_error(megabytes, monkeypatch):
    monkeypatch.setenv("MALLOC_ARENA_MAX", "1")
    outcome = run_capped(
        """
db = sqlite_adjacency.connect()
db.executescript('''
    PRAGMA encoding = 'UTF-16';
    CREATE TABLE edges AS WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 4000)
    SELECT printf('%.2000c', 'x') AS src, i AS dst FROM n;
    CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=edges, src_col=src, dst_col=dst)
''')
cap = size("VmSize") + int(sys.argv[1]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    db.execute("SELECT length(graph_export('g', 'edges_csv'))")
except (sqlite3.OperationalError, MemoryError):
    print("refused")
print(db.execute("SELECT count(*) FROM g").fetchone()[0])
""",
        megabytes,
    )
    assert outcome == ["refused", "4001"]
