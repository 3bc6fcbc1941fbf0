"""`graph_adjacency`: its options, its values and its commands."""

import math

import pytest

from hosts import corrupt, fails

ABC = [("a", "b"), ("b", "c")]


def objects(db):
    return db("SELECT type, name FROM sqlite_master ORDER BY 2")


def test_the_table_has_a_row_for_each_node(db):
    db.graph([("a", "b", 2), ("a", "b", 0.5), ("b", "b", 1)], "src, dst, weight", nodes=["z"])
    assert db("SELECT *, weighted_degree FROM g") == [
        ("a", 0, 0, 2, 0, 2.5, 2.5),
        ("b", 1, 3, 1, 3.5, 1, 4.5),
        ("z", 2, 0, 0, 0, 0, 0),
    ]


def test_a_node_exists_only_while_a_row_names_it(db):
    db.graph(ABC)
    db("DELETE FROM edges WHERE dst = 'c'")
    db.index("fresh")
    for _ in range(2):
        assert db.column("SELECT node FROM g") == ["a", "b"]
        assert db("SELECT * FROM graph_pagerank('g')") == db(
            "SELECT * FROM graph_pagerank('fresh')"
        )
        db.command("incremental_rebuild")


@pytest.mark.parametrize(
    "arguments",
    [
        "edge_table='my edges', src_col='From Node', dst_col='it''s \"to\"'",
        'EDGE_TABLE="MY EDGES", src_col=[from node], dst_col=`it\'s "to"`, weight_col=NULL',
    ],
)
def test_any_name_in_any_quotes_works(db, arguments):
    db('CREATE TABLE "my edges"("From Node", "it\'s ""to""")')
    db(f'CREATE VIRTUAL TABLE "my ""g""" USING graph_adjacency({arguments})')
    db("INSERT INTO [my edges] VALUES (1, 2)")
    db('INSERT INTO [my "g"]([my "g"]) VALUES (\'integrity-check\')')
    assert db("SELECT node, depth FROM graph_bfs('my \"g\"', 1)") == [(1, 0), (2, 1)]
    assert db.stats('my "g"')["verified_by"] == "log"


def test_an_integer_is_one_node_however_it_is_spelled(db):
    db.graph([(7, "007"), ("7", b"7"), (7.0, "8")])
    assert db("SELECT node, out_degree FROM g") == [(7, 3), ("8", 0), ("007", 0), (b"7", 0)]
    for start in (7, 7.0, "7"):
        assert db.column("SELECT node FROM graph_bfs('g', ?)", start) == [7, "8", "007", b"7"]


def test_an_id_follows_the_type_that_it_is_stored_with(db):
    db.graph([("1", "2")])
    db("UPDATE edges SET src = 1")
    for _ in range(2):
        assert db.column("SELECT node FROM g") == [1, "2"]
        assert db.column("SELECT node FROM graph_components('g')") == [1, "2"]
        db.command("incremental_rebuild")


@pytest.mark.parametrize("declared", ["", "TEXT", "INTEGER", "REAL", "TEXT COLLATE NOCASE"])
@pytest.mark.parametrize("other", ["", "TEXT", "INTEGER"])
def test_a_look_up_finds_what_sqlites_own_comparison_does(db, declared, other):
    values = [7, "7", "007", "7.0", " 7", "1e1", 10, "a", "A", b"a", 8.0]
    db.graph([(value, value) for value in values], f"src {declared}, dst")
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db(f"CREATE TABLE probes(x {other})")
    db.insert("probes", [(value,) for value in [*values, 1.5, None]])
    for table in ("g", "pr", "graph_pagerank('g')"):
        for test in ("node = x", "node = x COLLATE NOCASE", "node IS x"):
            join = (
                f"SELECT probes.rowid, quote(node) FROM probes CROSS JOIN {table} ON {{}}"
                " ORDER BY 1, 2"
            )
            assert db(join.format(test)) == db(join.format(f"({test}) IS TRUE")), (table, test)
        among = f"SELECT quote(node) FROM {table} WHERE {{}} ORDER BY 1"
        for test in (
            "node IN (SELECT x FROM probes WHERE rowid % 3 = 1)",
            "node IN (7, '007', 'a')",
        ):
            assert db(among.format(test)) == db(among.format(f"({test}) + 0")), (table, test)


@pytest.mark.parametrize("table", ["g", "pr", "graph_pagerank('g')"])
@pytest.mark.parametrize(
    ("collation", "expected"), [("NOCASE", ["A", "a"]), ("RTRIM", ["a", "a "])]
)
def test_a_collation_inside_an_in_is_obeyed(db, table, collation, expected):
    db.graph([("a", "A"), ("a ", "b")])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    plain = f"SELECT node FROM {table} WHERE node IN (SELECT 'a')"
    collated = plain.replace("'a'", f"'a' COLLATE {collation}")
    assert db.column(plain) == ["a"]
    assert db.column(collated) == expected
    db(f"CREATE VIEW v AS {collated}")
    assert db.column("SELECT * FROM v") == expected
    db.script(f"""DROP VIEW v; CREATE TABLE found(node); CREATE TABLE jobs(x);
                  CREATE TEMP TRIGGER job AFTER INSERT ON jobs
                  BEGIN INSERT INTO found {collated}; END;
                  INSERT INTO jobs VALUES (1)""")
    assert db.column("SELECT * FROM found") == expected


def test_an_in_list_locks_no_database_that_the_query_does_not_use(connect, tmp_path):
    db, other = connect(), connect(tmp_path / "other.db")
    other("CREATE TABLE t(x)")
    db.graph([("a", "b")])
    db("ATTACH ? AS aux", str(tmp_path / "other.db"))
    db("BEGIN")
    assert db.column("SELECT node FROM g WHERE node IN ('a', 'c')") == ["a"]
    other("INSERT INTO t VALUES (1)")


def test_a_collation_in_the_view_of_an_attached_database_is_obeyed(db):
    db("ATTACH ':memory:' AS aux")
    db.script("""CREATE TABLE aux.edges AS SELECT 'a' AS src, 'A' AS dst;
                 CREATE VIEW aux.v AS
                 SELECT node FROM g WHERE node IN (SELECT 'a' COLLATE NOCASE)""")
    db.index("aux.g")
    assert db.column("SELECT * FROM v") == ["A", "a"]


def test_rows_without_an_endpoint_are_counted_and_skipped(db):
    db.graph([(None, "root", "n/a"), ("root", "leaf", None), ("leaf", "", 1)], "src, dst, weight")
    db("INSERT INTO edges VALUES ('', '', 1)")
    stats = db.stats()
    assert (stats["node_count"], stats["edge_count"], stats["skipped_rows"]) == (2, 1, 3)


def test_weights_may_be_text_or_absent(db):
    weights = {" 2.5": 2.5, "1e3": 1000, "": 1, None: 1, -2: -2, "+.5\r": 0.5}
    db.graph([("a", n, weight) for n, weight in enumerate(weights)], "src, dst, weight")
    assert db.column("SELECT weight FROM graph_neighbors('g', 'a')") == list(weights.values())


def test_a_removed_weight_leaves_no_rounding_behind(db):
    db.graph([("a", "b", 1e300), ("a", "c", 1)], "src, dst, weight")
    db("DELETE FROM edges WHERE dst = 'b'")
    assert db.value("SELECT weighted_out_degree FROM g WHERE node = 'a'") == 1


@pytest.mark.parametrize(
    ("row", "named"),
    [
        (("x", "y", "1,5"), "table \"edges\", column \"weight\": edge 'x' -> 'y' has '1,5'"),
        (("x", "y", "n/a"), "has 'n/a'"),
        (("x", "y", "1e999"), "has '1e999'"),
        (("x", "y", math.inf), "has inf"),
        (("x", "y", b"1"), "has x'31'"),
        (("x", 1.5, 1), "column \"dst\": edge 'x' -> 1.5 has 1.5"),
    ],
)
def test_a_bad_value_fails_reads_but_not_writes_until_it_is_mended(db, row, named):
    db.graph([("a", "b", 1)], "src, dst, weight")
    db.insert("edges", [row])
    before = objects(db)
    for attempt in (
        lambda: db("SELECT * FROM g"),
        lambda: db("SELECT * FROM graph_pagerank('g')"),
        lambda: db.command("rebuild"),
        lambda: db.index("h", weight_col="weight"),
    ):
        with fails(named):
            attempt()
    assert objects(db) == before
    db("UPDATE edges SET dst = 'y', weight = 3 WHERE src = 'x'")
    assert db.value("SELECT weighted_in_degree FROM g WHERE node = 'y'") == 3


@pytest.mark.parametrize("in_transaction", [False, True])
@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("g", {"edge_table": "nope"}, 'no table "nope"'),
        ("g", {"src_col": "source"}, r'table "edges" has no column "source" \(it has: src, dst\)'),
        ("g", {"colour": "red"}, 'no option "colour"'),
        ("g", {"block_size": 0}, "block_size is 0"),
        ("g", {"directed": "maybe"}, "directed is 'maybe'"),
        ("g", {"compression": "zip"}, "compression is 'zip'"),
        ("g", {"node_table": "edges"}, "node_table needs node_col"),
        ("g", {"valid_to_col": "dst"}, "valid_to_col needs timestamp_col"),
        ("g", {"edge_table": "a_view"}, "not an ordinary table"),
        ("graph", {}, "would hide the function graph_degree"),
        ("taken", {}, 'needs the name "taken_nodes"'),
    ],
)
def test_a_bad_create_is_named_and_leaves_nothing(db, name, options, named, in_transaction):
    db.script("""CREATE TABLE edges(src, dst); CREATE TABLE taken_nodes(x);
                 CREATE VIEW a_view AS SELECT * FROM edges""")
    before = objects(db)
    db("BEGIN" if in_transaction else "SELECT 1")
    with fails(named):
        db.index(name, **options)
    assert objects(db) == before


def test_rows_and_unknown_commands_are_refused(db):
    db.graph(ABC)
    with fails("no command 'optimise' .*rebuild"):
        db.command("optimise")
    for sql in ("INSERT INTO g(node) VALUES (1)", "DELETE FROM g", "UPDATE g SET node = 1"):
        with fails("change the edge table"):
            db(sql)
    with fails("src_col is missing"):
        db("CREATE VIRTUAL TABLE h USING graph_adjacency(edge_table='edges')")


def test_node_idx_is_stable_across_merges_and_dense_after_a_rebuild(db):
    db.graph([("b", "d"), ("d", "f")], block_size=2)
    db.script("INSERT INTO edges VALUES ('e', 'a'); DELETE FROM edges WHERE src = 'b'")
    before = db.dict("SELECT node, node_idx FROM g")
    db.command("incremental_rebuild")
    assert db.dict("SELECT node, node_idx FROM g") == before == {"d": 1, "f": 2, "e": 3, "a": 4}
    db.command("rebuild")
    assert db.dict("SELECT node, node_idx FROM g") == {"a": 0, "d": 1, "e": 2, "f": 3}


def test_generation_rises_with_rebuilds_and_with_merges_that_had_changes(db):
    db.graph(ABC)
    seen = []
    for sql, command in [
        ("SELECT 1", "incremental_rebuild"),
        ("INSERT INTO edges VALUES (1, 2)", "stats"),
        ("SELECT 1", "incremental_rebuild"),
        ("SELECT 1", "rebuild"),
    ]:
        db(sql)
        db.command(command)
        seen.append((db.stats()["generation"], db.stats()["pending_changes"]))
        assert db.value("SELECT value FROM g_config WHERE key = 'edge_count'") == db.value(
            "SELECT count(*) FROM edges"
        )
    assert seen == [(1, 0), (1, 1), (2, 0), (3, 0)]


def test_a_merge_rewrites_only_the_blocks_that_it_touches(db):
    db.graph([(n, (n + 1) % 200) for n in range(200)], block_size=10)
    tables = " UNION ALL ".join(
        f"SELECT '{t}', block_id, checksum FROM g_{t}" for t in ("csr_fwd", "csr_rev", "degree")
    )
    before = set(db(tables))
    db.insert("edges", [(30 + n % 20, 100 + n % 30) for n in range(100)])
    written = db.value("SELECT total_changes()")
    db.command("incremental_rebuild")
    changed = {row[:2] for row in set(db(tables)) - before}
    assert {block for _, block in changed} == {3, 4, 10, 11, 12}
    assert (len(changed), db.stats()["blocks_written"]) == (10, 5)
    bookkeeping = 100 + 2 * db.value("SELECT count(*) FROM g_config") + 1
    assert db.value("SELECT total_changes()") - written == 10 + bookkeeping


@pytest.mark.parametrize(
    ("added", "pending", "rebuilt"), [(50, 50, False), (4200, 0, False), (6000, 0, True)]
)
def test_a_read_overlays_a_small_log_merges_a_longer_one_and_rebuilds_past_a_tenth(
    db, added, pending, rebuilt
):
    db.graph([(n, n + 1) for n in range(50_000)])
    db.insert("edges", [(-1, 0)] * added)
    node_idx, degree = db("SELECT node_idx, out_degree FROM g WHERE node = -1")[0]
    assert (degree, db.stats()["pending_changes"], node_idx == 0) == (added, pending, rebuilt)


def test_a_point_query_on_a_new_connection_loads_only_its_blocks(connect):
    db = connect()
    db.graph([(n, n + 1) for n in range(20_000)], block_size=100)
    db.insert("edges", [(n, n + 2) for n in range(0, 20_000, 100)])
    db("DELETE FROM g_csr_fwd WHERE block_id != 50")
    db("DELETE FROM g_degree WHERE block_id NOT IN (50, 200)")
    other = connect()
    assert other.column("SELECT node FROM graph_bfs('g', 5000, 2)") == [5000, 5001, 5002, 5003]
    among = "SELECT node FROM g WHERE node IN ('a', 5050) ORDER BY node COLLATE NOCASE"
    assert other.column(among) == [5050]
    with corrupt():
        other("SELECT * FROM graph_bfs('g', 7000, 2)")


def test_suspend_stops_the_log_but_reads_stay_right(connect):
    db = connect()
    db.graph(ABC)
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    db.command("suspend")
    for count, writer in enumerate([db, connect(extension=False)], 4):
        writer("INSERT INTO edges VALUES ('a', ?)", count)
        assert db.value("SELECT count(*) FROM g") == db.value("SELECT count(*) FROM d") == count
    assert db.value("SELECT count(*) FROM g_delta") == 0
    db.command("rebuild")
    db("INSERT INTO edges VALUES ('a', 'z')")
    assert (db.stats()["suspended"], db.stats()["pending_changes"]) == (False, 1)


def test_directed_0_makes_both_the_default(db):
    db.graph(ABC, directed=0)
    assert db.column("SELECT node FROM graph_bfs('g', 'c')") == ["c", "b", "a"]
    assert db.column("SELECT node FROM graph_bfs('g', 'c') WHERE direction = 'forward'") == ["c"]


def test_a_block_past_sqlites_length_limit_says_to_use_smaller_blocks(db, host):
    db("CREATE TABLE edges(src, dst)")
    db.insert("edges", [(n % 50, n % 49) for n in range(5000)])
    (db.conn.limit if host == "apsw" else db.conn.setlimit)(0, 10_000)
    with fails("smaller block_size"):
        db.index()
    db.index(block_size=8)
    db.command("integrity_check")


def test_settings_are_checked_and_belong_to_one_connection(connect):
    db, other = connect(), connect()
    assert db.value("SELECT graph_config('threads', 7)") == 7
    assert other.value("SELECT graph_config('threads')") == db.value(
        "SELECT graph_config('threads', 0)"
    )
    for call, named in [
        ("'cores'", "no setting 'cores'"),
        ("'threads', -1", "threads is -1"),
        ("'backend', 'tpu'", "'tpu'"),
    ]:
        with fails(named):
            db(f"SELECT graph_config({call})")
    assert db.value("SELECT graph_version()").count(".") == 2


def test_stats_say_which_index_a_name_means(db):
    def place(name):
        stats = db.stats(name)
        return stats["schema"], stats["name"]

    db.graph([(1, 2)])
    db.script("ATTACH ':memory:' AS Aux; CREATE TABLE aux.edges(src, dst)")
    db.index('aux."a.B"')
    assert place("G") == place("MAIN.g") == ("main", "g")
    assert place("a.b") == place("aux.a.b") == ("Aux", "a.B")
    db("DROP TABLE g")
    db.index("G")
    assert place("g") == ("main", "G")
    db("ALTER TABLE g RENAME TO h")
    assert place("h") == ("main", "h")
