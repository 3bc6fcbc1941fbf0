"""Reading the graph from the user's own triggers, in the midst of a write."""

import pytest

from hosts import fails

TRUTH = "(SELECT total(weight) FROM edges)"
READS = [
    "(SELECT total(weighted_out_degree) FROM g)",
    "(SELECT total(out_degree) FROM degrees)",
    "(SELECT total(weight) FROM graph_edge_list('g'))",
    "(SELECT total(weight) FROM graph_edge_list WHERE graph = 'g')",
    "(SELECT * FROM a_view)",
    "from_host()",
]
WRITES = """INSERT INTO edges VALUES (2, 3, 10), (3, 4, 100); UPDATE edges SET weight = 2 * weight;
            REPLACE INTO edges VALUES (2, 3, 1000); DELETE FROM edges WHERE src > 1"""


def add_function(db, host, name, count, body):
    add = db.conn.create_scalar_function if host == "apsw" else db.conn.create_function
    add(*((name, body, count) if host == "apsw" else (name, count, body)))


@pytest.fixture
def db(connect, host):
    db = connect()
    db("PRAGMA synchronous = OFF")
    db.graph([(1, 2, 1)], "src, dst, weight, PRIMARY KEY (src, dst)")
    db.script(f"""CREATE VIRTUAL TABLE degrees USING graph_degree(graph='g');
                  CREATE VIEW a_view AS SELECT {READS[0]}; CREATE TABLE seen(found, expected)""")
    add_function(db, host, "from_host", 0, lambda: db.value(f"SELECT {READS[0]}"))
    return db


def watch(db, read, kind="TRIGGER", when="AFTER", table="edges", truth=TRUTH):
    for event in ("INSERT", "UPDATE", "DELETE"):
        db(f"""CREATE {kind} on_{event} {when} {event} ON {table}
               BEGIN INSERT INTO seen VALUES ({read}, {truth}); END""")


def check(db, reads):
    assert db.value("SELECT count(*) FROM seen") == reads
    assert db("SELECT * FROM seen WHERE found IS NOT expected") == []


@pytest.mark.parametrize("read", READS)
@pytest.mark.parametrize("kind", ["TRIGGER", "TEMP TRIGGER"])
@pytest.mark.parametrize("command", ["stats", "incremental_rebuild", "suspend"])
def test_an_after_trigger_sees_the_row_that_fired_it(db, read, kind, command):
    watch(db, read, kind)
    db.command(command)
    assert db.value(f"SELECT {read}") == 1
    db.script(WRITES)
    check(db, 8)


def test_a_before_trigger_on_a_suspended_index_sees_the_statements_earlier_rows(db):
    db.command("suspend")
    db(f"""CREATE TRIGGER positive BEFORE INSERT ON edges
           BEGIN SELECT RAISE(ABORT, 'too heavy') WHERE {READS[0]} > 5; END""")
    assert db.value(f"SELECT {READS[0]}") == 1
    with fails("too heavy"):
        db("INSERT INTO edges VALUES (2, 3, 10), (3, 4, 1)")


def test_a_trigger_at_the_end_of_a_chain_sees_the_row_too(db):
    db.script("""CREATE TABLE jobs(x); CREATE TABLE inbox(src, dst, weight);
                 CREATE TRIGGER relay AFTER INSERT ON edges BEGIN INSERT INTO jobs VALUES (1); END;
                 CREATE TRIGGER deliver AFTER INSERT ON inbox
                 BEGIN INSERT INTO edges VALUES (NEW.src, NEW.dst, NEW.weight); END""")
    watch(db, READS[0], when="BEFORE", table="jobs")
    assert db.value(f"SELECT {READS[0]}") == 1
    db("INSERT INTO main.inbox VALUES (2, 3, 10), (3, 4, 100)")
    check(db, 2)


def test_a_trigger_that_a_foreign_key_fires_sees_the_parent_gone(db):
    db.script("""PRAGMA foreign_keys = ON;
                 CREATE TABLE notes(a, b, FOREIGN KEY (a, b) REFERENCES edges ON DELETE CASCADE);
                 INSERT INTO notes VALUES (1, 2)""")
    watch(db, READS[0], table="notes")
    db.command("rebuild")
    db("DELETE FROM edges")
    check(db, 1)


@pytest.mark.parametrize("afterwards", ["SELECT 1", "VACUUM"])
def test_a_merge_puts_our_triggers_first_so_that_reads_need_no_scan(db, connect, afterwards):
    watch(db, "graph_stats('g') ->> 'verified_by'", truth="graph_stats('g') ->> 'edge_count'")
    db("INSERT INTO edges VALUES (2, 3, 1)")
    db.command("incremental_rebuild")
    db(afterwards)
    db("INSERT INTO edges VALUES (3, 4, 1)")
    connect()("INSERT INTO edges VALUES (4, 5, 1)")
    assert db("SELECT * FROM seen") == [("scan", 2), ("log", 3), ("log", 4)]


def test_triggers_that_read_no_graph_cause_no_scan(db):
    db.index("weight")
    db.script("""CREATE TABLE graph_audit(what, at);
                 CREATE TRIGGER audit AFTER INSERT ON edges WHEN NOT (NEW.src IN (0)) BEGIN
                 INSERT INTO graph_audit(what, at) SELECT value, date('now') FROM json_each('[1]');
                 END""")
    watch(db, "graph_stats('g') ->> 'verified_by'", when="BEFORE", truth="'log'")
    db.script(WRITES)
    check(db, 8)


@pytest.mark.parametrize(
    ("name", "call"), [("regexp", "1 REGEXP 2"), ("like", "1 LIKE 2"), ("nullif", "nullif(1, 2)")]
)
def test_an_operator_or_a_replaced_function_may_read_the_graph_too(db, host, name, call):
    def read(*arguments):
        return db.value(f"SELECT {READS[0]}") if set(arguments) == {1, 2} else 0

    add_function(db, host, name, 2, read)
    watch(db, call)
    db.script(WRITES)
    check(db, 8)


def test_a_guard_does_not_scan_because_another_trigger_calls_the_host(db, host):
    add_function(db, host, "notify", 0, lambda: 1)
    db.insert("edges", [(n, n + 1, 1) for n in range(2, 4000)])
    db.script("""CREATE TRIGGER guard BEFORE INSERT ON edges
                 BEGIN SELECT count(*) FROM graph_neighbors('g', NEW.dst); END;
                 DROP TABLE degrees; DROP VIEW a_view; DROP TABLE g""")
    db.index(block_size=64)
    db("CREATE TRIGGER tell AFTER INSERT ON edges BEGIN SELECT notify(); END")
    db("SELECT graph_config('memory_limit', 60000)")
    db("INSERT INTO edges VALUES (5, 9, 1)")

    watch(db, "(SELECT count(*) FROM graph_neighbors('g', 5))", truth="3")
    with fails("'incremental_rebuild' mends"):
        db("INSERT INTO edges VALUES (5, 10, 1)")
    db("SELECT graph_config('memory_limit', 0)")
    db.command("incremental_rebuild")
    db("SELECT graph_config('memory_limit', 60000)")
    db("INSERT INTO edges VALUES (5, 10, 1)")
    check(db, 1)
