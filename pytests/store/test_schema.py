"""The index through the life of a schema: renames, migrations, copies and attachments."""

import apsw
import pytest

from hosts import fails


@pytest.fixture
def db(connect):
    db = connect()
    db.graph([("a", "b", 2)], "src, dst, weight", nodes=["lone"])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db("SELECT * FROM pr")
    db("INSERT INTO edges VALUES ('b', 'c', 3)")
    return db


def follows(db, table="edges", graph="g", cached="pr"):
    """Checks that the index is current, and that it goes on following writes."""
    db(f"INSERT INTO {table} VALUES ('c', 'new', 1)")
    assert db.column("SELECT node FROM graph_bfs(?, 'a')", graph) == ["a", "b", "c", "new"]
    assert db.column(f"SELECT node FROM {cached}") == ["a", "b", "c", "lone", "new"]
    db.command("integrity_check", graph)
    assert db.stats(graph)["verified_by"] == "log"


def test_dropping_the_index_leaves_nothing(db):
    db.script("DROP TABLE g; DROP TABLE pr; INSERT INTO edges VALUES (1, 2, 3)")
    assert db.column("SELECT name FROM sqlite_master") == ["edges", "nodes"]


def test_a_rolled_back_drop_or_rename_changes_nothing(db):
    for change in ("DROP TABLE g", "ALTER TABLE g RENAME TO h", "DROP TABLE edges"):
        db.script(f"BEGIN; {change}; ROLLBACK")
    follows(db)


def test_the_index_can_be_renamed_but_not_onto_a_taken_name(db, connect):
    db("CREATE TABLE x_delta(y)")
    for name, named in [("x", "x_delta"), ("graph", "would hide")]:
        with fails(named):
            db(f"ALTER TABLE g RENAME TO {name}")
    db("ALTER TABLE g RENAME TO h")
    assert db("SELECT name FROM sqlite_master WHERE name GLOB 'g_*'") == []
    follows(connect(), graph="h")


@pytest.mark.parametrize("extension", [True, False])
def test_renamed_tables_and_columns_are_followed(db, connect, extension):
    connect(extension=extension).script("""
        ALTER TABLE edges RENAME TO "my links"; ALTER TABLE nodes RENAME id TO name;
        ALTER TABLE "my links" RENAME src TO tmp; ALTER TABLE "my links" RENAME dst TO src;
        ALTER TABLE "my links" RENAME tmp TO dst; CREATE TABLE edges(src, dst, weight)""")
    db.command("suspend")
    db.command("rebuild")
    follows(db, '"my links"')


@pytest.mark.parametrize("cure", ["rebuild", "incremental_rebuild"])
def test_a_legacy_rename_keeps_reads_right_and_a_command_mends_the_triggers(db, cure):
    db.script("PRAGMA legacy_alter_table = ON; ALTER TABLE edges RENAME TO links")
    assert db.column("SELECT node FROM graph_bfs('g', 'a')") == ["a", "b", "c"]
    db.command(cure)
    follows(db, "links")


def test_a_legacy_migration_needs_no_command_until_the_graph_is_read(db):
    db.script("""PRAGMA legacy_alter_table = ON; ALTER TABLE edges RENAME TO old;
                 CREATE TABLE edges(src, dst, weight); INSERT INTO edges SELECT * FROM old;
                 DROP TABLE old""")
    db.command("rebuild")
    follows(db)


@pytest.mark.parametrize("cure", ["rebuild", "incremental_rebuild", "create"])
def test_node_takes_the_affinity_that_a_migration_gives_src_col(db, cure):
    def found():
        return [db.column(f"SELECT node FROM {table} WHERE node = '7'") for table in ("g", "pr")]

    db("INSERT INTO edges VALUES (7, 8, 1)")
    assert found() == [[], []]
    triggers = db.column(
        "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'edges'"
    )
    db.script("""DROP TABLE edges; CREATE TABLE edges(src INTEGER, dst, weight);
                 INSERT INTO edges VALUES (7, 8, 1)""")
    if cure == "create":
        db("DROP TABLE g")
        db.index()
    else:
        for trigger in triggers if cure == "incremental_rebuild" else []:
            db(trigger)
        db.command(cure)
    assert found() == [[7], [7]]


def test_node_gets_its_affinity_back_when_a_lost_graph_returns(connect):
    db = connect()
    db.graph([(7, 8)], "src INTEGER, dst")
    db.script("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g'); DROP TABLE g")
    db = connect()
    with fails("no such index"):
        db("SELECT * FROM pr")
    db.index()
    assert db.column("SELECT node FROM pr WHERE node = '7'") == [7]


def test_graph_stats_gives_the_source_by_its_present_names(db):
    db.script("ALTER TABLE edges RENAME TO links; ALTER TABLE links RENAME dst TO target")
    expected = {
        "edge_table": "links",
        "src_col": "src",
        "dst_col": "target",
        "weight_col": "weight",
        "type_col": None,
        "timestamp_col": None,
        "valid_to_col": None,
        "node_table": "nodes",
        "node_col": "id",
        "directed": True,
    }
    assert expected.items() <= db.stats().items()
    db.index("h", "links", dst_col="target", directed=0)
    assert db.stats("h")["directed"] is False


def test_only_columns_that_the_index_reads_cannot_be_dropped(db):
    db.script("ALTER TABLE edges ADD COLUMN x; ALTER TABLE edges DROP COLUMN x")
    with fails("weight"):
        db("ALTER TABLE edges DROP COLUMN weight")
    follows(db)


@pytest.mark.parametrize(
    "migration",
    [
        "CREATE TABLE fresh(src, dst, weight, PRIMARY KEY (src, dst)) WITHOUT ROWID;"
        "INSERT INTO fresh SELECT *"
        " FROM edges; DROP TABLE edges; ALTER TABLE fresh RENAME TO edges",
        "ALTER TABLE edges RENAME TO old; CREATE TABLE edges AS SELECT * FROM old;"
        "SELECT count(*) FROM g; DROP TABLE old",
        "DROP TRIGGER g_ad",
    ],
)
def test_a_migration_that_loses_the_triggers_needs_no_command(db, connect, migration):
    connect().script(migration)
    for table in ("g", "pr", "graph_bfs('g', 'a')"):
        assert db.column(f"SELECT node FROM {table} WHERE node != 'lone'") == ["a", "b", "c"]
    follows(db)


def test_a_migration_that_copies_the_triggers_but_changes_rows_is_noticed(db, connect):
    triggers = db.column(
        "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'edges'"
    )
    plain = connect(extension=False)
    for factor in (10, 100):
        plain.script("""CREATE TABLE fresh AS SELECT src, dst, weight * 10 AS weight FROM edges;
                        DROP TABLE edges; ALTER TABLE fresh RENAME TO edges""")
        for trigger in triggers:
            plain(trigger)
        assert db.value("SELECT sum(weighted_out_degree) FROM g") == 5 * factor
    follows(db)


def test_a_dropped_edge_table_is_named(db):
    db("DROP TABLE edges")
    with fails('no table "edges"'):
        db("SELECT * FROM g")
    db("DROP TABLE g")


def test_vacuum_may_renumber_rows_while_a_replace_is_in_the_log(db):
    db.script("""INSERT INTO edges(rowid, src, dst) VALUES (50, 'x', 'y'), (60, 'p', 'q');
                 INSERT OR IGNORE INTO edges(rowid, src, dst) VALUES (50, 0, 0);
                 REPLACE INTO edges(rowid, src, dst) VALUES (60, 'x', 'z'); VACUUM""")
    assert db.column("SELECT node FROM graph_bfs('g', 'x')") == ["x", "y", "z"]
    db("DELETE FROM edges WHERE src = 'x'")
    follows(db)


def test_copies_of_the_file_are_whole_and_need_no_rebuild(db, connect, host, tmp_path):
    db("VACUUM INTO ?", str(tmp_path / "vacuumed.db"))
    backup = connect(tmp_path / "backup.db")
    if host == "apsw":
        with backup.conn.backup("main", db.conn, "main") as copy:
            copy.step()
    else:
        db.conn.backup(backup.conn)
    for copy in (connect(tmp_path / "vacuumed.db"), backup):
        follows(copy)
        assert copy.stats()["generation"] == 1


def test_attached_files_keep_their_own_graphs(db, connect, tmp_path):
    other = connect(":memory:")
    other.graph([(1, 2)])
    other("ATTACH ? AS aux", str(tmp_path / "test.db"))
    follows(other, "aux.edges", "aux.g")
    assert other.column("SELECT node FROM graph_components('g')") == [1, 2]
    other(
        "CREATE VIRTUAL TABLE aux.h"
        " USING graph_adjacency(edge_table=edges, src_col=dst, dst_col=src)"
    )
    assert other.value("SELECT count(*) FROM graph_bfs('h', 'new')") == 4
    other("DETACH aux")
    with fails('no index, table or view "aux.g"'):
        other("SELECT * FROM graph_components('aux.g')")


def test_a_temp_index_hides_the_main_one_as_a_table_would(db):
    assert db.value("SELECT count(*) FROM graph_components('g')") == 4
    db("CREATE TEMP TABLE edges(src, dst)")
    db.index("temp.g")
    db("INSERT INTO edges VALUES (1, 2)")
    assert db.column("SELECT node FROM graph_components('g')") == [1, 2]
    db.script("DROP TABLE temp.g; DROP TABLE temp.edges")
    follows(db)


def test_a_utf16_database_works(connect):
    db = connect()
    db("PRAGMA encoding = 'UTF-16le'")
    db.graph([("é", "😀"), ("😀", "語")], block_size=1)
    db("INSERT INTO edges VALUES ('語', 'nul' || char(0) || 'inside')")
    db.command("incremental_rebuild")
    db.command("integrity_check")
    assert connect().column("SELECT node FROM graph_bfs('g', 'é')") == [
        "é",
        "😀",
        "語",
        "nul\0inside",
    ]


@pytest.mark.parametrize("encoding", ["UTF-16le", "UTF-16be"])
def test_ids_that_utf8_cannot_hold_are_kept_whole_in_a_utf16_database(connect, encoding):
    ids = [
        "\ud800",
        "\udc00",
        "\ud800a",
        "\ud800\udc61",
        "a\uffff",
        "a\ufffe",
        "a\ufffd",
        "\ufeffa",
    ]
    spelled = [text.encode(encoding, "surrogatepass").hex().upper() for text in ids]
    db = connect()
    db(f"PRAGMA encoding = '{encoding}'")
    db.graph([], block_size=2)
    db("CREATE VIRTUAL TABLE d USING graph_degree(graph='g')")
    for digits in spelled:
        db(f"INSERT INTO edges VALUES (CAST(x'{digits}' AS TEXT), 0)")
    assert db.column("SELECT hex(src) FROM edges") == spelled
    for command in ("stats", "incremental_rebuild", "rebuild"):
        db.command(command)
        db.command("integrity_check")
        for table in ("g", "d", "graph_degree('edges', 'src', 'dst')"):
            sql = f"SELECT hex(node) FROM edges CROSS JOIN {table} ON node = src"
            assert connect().column(sql) == spelled
        assert db.value("SELECT count(*) FROM edges, graph_neighbors('g', src)") == len(ids)


def test_defensive_mode_and_an_untrusted_schema_allow_everything_but_tampering(connect, host):
    db = connect()
    db("PRAGMA trusted_schema = OFF")
    if host == "apsw":
        db.conn.config(apsw.SQLITE_DBCONFIG_DEFENSIVE, 1)
    db.graph([("a", "b", 1), ("b", "c", 1)], "src, dst, weight", nodes=["lone"])
    db("CREATE VIRTUAL TABLE ranks USING graph_pagerank(graph='g')")
    db(
        "CREATE VIEW v AS SELECT node, graph_stats('g') FROM ranks JOIN g USING (node)"
        " JOIN graph_degree('g') USING (node)"
    )
    follows(db, cached="v")
    db.script(
        "ALTER TABLE g RENAME TO h; INSERT INTO h(h) VALUES ('suspend'); INSERT INTO h(h) VALUES"
        " ('rebuild')"
    )
    if host == "apsw":
        with fails("may not be modified"):
            db("DELETE FROM h_nodes")
    db.script("DROP VIEW v; DROP TABLE ranks; DROP TABLE h")


def test_a_table_copied_back_onto_its_own_pages_is_noticed_each_time(db):
    triggers = db.column(
        "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = 'edges'"
    )
    for factor in (10, 100, 1000):
        db.script("""CREATE TEMP TABLE bak AS SELECT * FROM edges; DROP TABLE edges;
                     CREATE TABLE edges AS SELECT src, dst, weight * 10 AS weight FROM bak;
                     DROP TABLE bak""")
        for trigger in triggers:
            db(trigger)
        assert db.value("SELECT sum(weighted_out_degree) FROM g") == 5 * factor


def test_an_index_drops_only_its_own_triggers(db):
    db.index("h")
    db.index("h_node")
    db.script("DROP TABLE h; INSERT INTO edges VALUES (1, 2, 3)")
    assert db.value("SELECT count(*) FROM h_node") == 5


def test_a_drop_that_fails_partway_breaks_no_write(db):
    drop_trigger, deny = 16, 1
    db.conn.set_authorizer(lambda action, *_: deny * (action == drop_trigger))
    db("BEGIN")
    with fails("."):
        db("DROP TABLE g")
    db("INSERT INTO edges VALUES (1, 2, 3)")
    assert db.value("SELECT count(*) FROM edges") == 3
