"""A join on any column of a function or cached table is right, and reads few rows."""

import random
from collections import Counter
from itertools import combinations

import pytest

from graphs import random_rows

CALLS = {
    "edge_betweenness": "",
    "edge_list": "",
    "degree": "",
    "components": "",
    "bfs": "start_node=0",
    "temporal_bfs": "start_node=0",
    "cycles": "max_length=3",
    "match": "pattern='(a)-->(b)'",
}


def source(db, function, is_cached):
    """What to select from. The table `plain` gets a copy of its rows, with no index."""
    options = ["graph='g'", *filter(None, [CALLS[function]])]
    if is_cached:
        db(f"CREATE VIRTUAL TABLE cached USING graph_{function}({', '.join(options)})")
    # Not a view, of which SQLite 3.40 would make an indexed copy.
    values = ", ".join(option.split("=")[1] for option in options)
    name = "cached" if is_cached else f"graph_{function}({values})"
    db(f"CREATE TABLE plain AS SELECT * FROM {name}")
    return name


def steps(db, sql):
    """The rows of a query, and how many hundred steps SQLite took for them."""
    hundreds = []
    db.conn.set_progress_handler(lambda: hundreds.append(1) or False, 100)
    rows = db(sql)
    db.conn.set_progress_handler(None, 100)
    return rows, len(hundreds)


FORMS = pytest.mark.parametrize("is_cached", [False, True], ids=["function", "cached"])


@FORMS
@pytest.mark.parametrize("function", CALLS)
def test_a_join_gives_the_rows_of_a_plain_table(db, function, is_cached):
    rng = random.Random(1)
    nodes = [0, 1, 7, "007", "8", "a", "A", "a ", b"a"]
    ends = [(0, 1), (1, 0), *((rng.choice(nodes), rng.choice(nodes)) for _ in range(25))]
    db.graph(
        [(*it, rng.choice([1, 2.5]), rng.randrange(3)) for it in ends], "src, dst, weight, time"
    )
    name = source(db, function, is_cached)
    columns = db.column("SELECT name FROM pragma_table_info('plain')")
    for kind in ["", "INTEGER", "TEXT", "COLLATE NOCASE", "COLLATE RTRIM"]:
        for first, second in list(combinations(columns, 2))[:12]:
            db.script(f"""DROP TABLE IF EXISTS t; CREATE TABLE t(x {kind}, y {kind});
                          INSERT INTO t SELECT {first}, {second} FROM plain LIMIT 20""")
            for terms in [
                f"x = {first}",
                f"{second} IS y",
                f"x = {first} AND y = {second}",
                f"x IS {first} AND {second} IN (SELECT y FROM t LIMIT 3)",
                f"{first} IN (SELECT x FROM t LIMIT 3) AND y = {second}",
                f"x = {first} AND {second} IN (SELECT y COLLATE NOCASE FROM t)",
            ]:
                join = f"SELECT t.rowid, {first}, {second} FROM t LEFT JOIN {{}} ON {{}}"
                expected = db(join.format("plain", f"({terms}) + 0"))
                assert Counter(db(join.format(name, terms))) == Counter(expected), (kind, terms)


@FORMS
@pytest.mark.parametrize(
    ("function", "join"),
    [
        ("edge_betweenness", "edges e LEFT JOIN {} f USING (src, dst)"),
        ("edge_betweenness", "edges e JOIN {} f USING (src, dst)"),
        ("edge_betweenness", "edges e LEFT JOIN {} f ON f.dst = e.dst AND f.src = 0"),
        ("edge_list", "edges e LEFT JOIN {} f ON valid_from = time"),
        ("edge_list", "edges e LEFT JOIN {} f ON f.dst = e.dst COLLATE NOCASE"),
        ("bfs", "edges e LEFT JOIN {} f ON parent = dst"),
        ("bfs", "edges e LEFT JOIN {} f ON parent = dst AND depth = 1"),
        ("degree", "edges e LEFT JOIN {} f ON degree = dst + 1 ORDER BY degree DESC, node"),
        ("match", "edges e LEFT JOIN {} f ON n1 = src AND n2 = dst"),
        ("match", "edges e WHERE EXISTS (SELECT 1 FROM {} WHERE n2 = dst)"),
    ],
)
def test_a_join_takes_linear_work(db, function, join, is_cached):
    count = 1000
    rows = [(0, n, f"2024-01-01 00:00:00.{n:04}") for n in range(1, count + 1)]
    db.graph(rows, "src, dst, time")
    found, hundreds = steps(db, "SELECT e.dst FROM " + join.format(source(db, function, is_cached)))
    assert sorted(found) == [(n,) for n in range(1, count + 1)]
    assert hundreds < count, "under 100 steps a row; a scan for each would take thousands"


@pytest.mark.parametrize("order", ["degree DESC", "degree DESC, node"])
def test_a_look_up_keeps_the_order_of_scores(db, order):
    _, rows = random_rows(2)
    db.graph(
        [(str(src) if src % 2 else src, str(dst) if dst % 2 else dst) for src, dst, *_ in rows]
    )
    source(db, "degree", is_cached=True)
    shown = "node" if "node" in order else "degree"
    sql = f"""SELECT (SELECT group_concat({shown}) FROM (
                  SELECT * FROM {{}} WHERE in_degree = p.in_degree ORDER BY {order} LIMIT 5))
              FROM plain p"""
    assert db(sql.format("cached")) == db(sql.format("plain"))


def test_a_stream_without_end_is_read_only_as_far_as_it_is_wanted(db):
    db.graph([(a, b) for a in range(30) for b in range(30) if a != b])
    db.script("CREATE TABLE t(n); INSERT INTO t VALUES (1), (2), (2), (3), (1), (3)")
    sql = "SELECT (SELECT length FROM graph_all_paths('g', 0, 1) WHERE length = n) FROM t"
    assert db.column(sql) == [1, 2, 2, 3, 1, 3]


def test_a_stream_too_large_to_keep_is_searched_again(db):
    db.graph([(a, b) for a in range(30) for b in range(30) if a != b])
    db("SELECT graph_config('memory_limit', 500000)")
    db.script("CREATE TABLE t(n); INSERT INTO t VALUES (1), (2), (3)")
    sql = (
        "SELECT count(*) FROM t LEFT JOIN graph_match('g', '(a)-->(b)-->(c)') ON n1 = n GROUP BY n"
    )
    assert db.column(sql) == [29 * 28] * 3


def test_a_plus_keeps_the_affinity_of_a_row_value(db):
    db.graph([("7", "8")])
    db.script("CREATE TABLE t(a INTEGER, b INTEGER); INSERT INTO t VALUES (7, 8)")
    sql = "SELECT src, dst FROM graph_edge_list('g') WHERE (+src, +dst) IN (SELECT a, b FROM t)"
    assert db(sql) == [("7", "8")]
