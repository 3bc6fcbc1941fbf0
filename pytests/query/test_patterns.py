"""graph_match."""

import json
import random
import threading
from itertools import combinations, permutations

import pytest

from graphs import DIRECTIONS, random_rows
from hosts import fails


def random_pattern(rng):
    """A pattern's text, its variables in order, and its (left, arrow, type, right) edges."""
    edges, chains = [], []
    for _ in range(rng.randint(1, 4)):
        (left, right), kind = rng.choices("wxyz", k=2), rng.choice([None, None, "a", "b"])
        arrow = rng.choice(["-{}->", "<-{}-", "-{}-"])
        edges.append((left, arrow, kind, right))
        chains.append(f"({left}){arrow.format(f'[:{kind}]' if kind else '')}({right})")
    variables = list(dict.fromkeys(name for edge in edges for name in (edge[0], edge[3])))
    return ", ".join(chains), variables, edges


def self_join(variables, edges, direction):
    """The same question, asked of the table `kept`."""
    columns, tables, terms = {}, [], []
    for nth, (left, arrow, kind, right) in enumerate(edges):
        is_forward = arrow.endswith(">") == (direction == "forward")
        ways = ["src, dst", "dst, src"]
        if direction != "both" and arrow != "-{}-":
            ways = ways[:1] if is_forward else ways[1:]
        of_kind = f"WHERE type = '{kind}'" if kind else ""
        rows = " UNION ".join(f"SELECT {way} FROM kept {of_kind}" for way in ways)
        tables.append(f"e{nth}(l, r) AS ({rows})")
        for name, column in ((left, f"e{nth}.l"), (right, f"e{nth}.r")):
            terms.append(f"{columns.setdefault(name, column)} = {column}")
    terms += [f"{a} <> {b}" for a, b in combinations(columns.values(), 2)]
    return (
        f"WITH {', '.join(tables)} SELECT DISTINCT {', '.join(columns[v] for v in variables)} "
        f"FROM {', '.join(f'e{nth}' for nth in range(len(edges)))} WHERE {' AND '.join(terms)}"
    )


@pytest.mark.parametrize("times", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_random_patterns_match_the_self_join(db, seed, times):
    rng, (nodes, rows) = random.Random(seed), random_rows(seed, 14)
    rows = [(src, dst, kind, rng.randrange(9)) for src, dst, _, kind in rows]
    columns = f"src, dst, type, {'time' if times else 'x'}"
    db.graph(rows[:2], columns, block_size=2, auto_merge=0)
    db.insert("edges", rows[2:-3])
    db.command("incremental_rebuild")
    db.insert("edges", rows[2:][-3:])
    where, kept = "", "SELECT * FROM edges"
    if seed % 3 == 0:
        where = f"AND exclude_nodes = '{json.dumps(nodes[-1:])}'" + " AND time_end = 6" * times
        kept += f" WHERE {nodes[-1]!r} NOT IN (src, dst)" + " AND time <= 6" * times
    db(f"CREATE TABLE kept AS {kept}")
    for _ in range(12):
        (text, variables, edges), direction = random_pattern(rng), rng.choice(DIRECTIONS)
        expected = db(self_join(variables, edges, direction))
        select = f"SELECT {', '.join(f'n{n + 1}' for n in range(len(variables)))} FROM graph_match"
        clause = f"WHERE direction = '{direction}' {where}"
        found = db(f"{select}('g', ?, ?) {clause}", text, nodes[0])
        assert sorted(found, key=repr) == sorted(
            (r for r in expected if r[0] == nodes[0]), key=repr
        )
        found = db(f"{select}('g', ?) {clause}", text)
        assert sorted(found, key=repr) == sorted(expected, key=repr), text


def test_columns_and_bindings_follow_first_appearance(db):
    db.graph([(1, "f", "calls"), ("f", b"\1", "is a"), (1, b"\1", "uses")], "src, dst, type")
    [row] = db("SELECT * FROM graph_match('g', ?)", '(z)<-[:"is a"]-(é)<-[:calls|uses]-(a)-->(z)')
    assert row == (b"\1", "f", 1, *[None] * 5, '{"z":{"blob":"01"},"é":"f","a":1}')
    assert db("SELECT * FROM graph_match('g', '(a)-[:unknown]->(b)')") == []


def test_lone_variables_range_over_the_nodes_that_are_left(db):
    db.graph([(1, 2, "x"), (2, 3, "y")], "src, dst, type", nodes=[9])
    assert db.column("SELECT n1 FROM graph_match('g', '(a)') WHERE edge_types = 'x'") == [1, 2, 9]
    assert db("SELECT n2, n3 FROM graph_match('g', '(a)-->(b), (c)', 1)") == [(2, 3), (2, 9)]


def test_the_start_can_come_from_a_join(db):
    db.graph([(1, 2), (1, 3), (2, 3)])
    db.script("CREATE TABLE t(id); INSERT INTO t VALUES (1), (2), (3), (NULL), (9)")
    sql = "SELECT id, count(*) FROM graph_match('g', '(a)-->(b)', id) JOIN t GROUP BY id"
    assert db.dict(sql) == {1: 2, 2: 1}


def test_limit_and_interrupts_end_an_endless_search(db):
    db.graph([*permutations(range(60), 2)])
    chain = "-->".join(f"(v{n})" for n in range(8))
    rows = db("SELECT * FROM graph_match('g', ?) LIMIT 10", chain)
    assert len(set(rows)) == 10
    assert all(len(set(row[:8])) == 8 for row in rows)

    db("DELETE FROM edges WHERE src % 2 = dst % 2")
    odd_ring = "-->".join(f"(v{n % 7})" for n in range(8))
    timer = threading.Timer(0.1, db.conn.interrupt)
    timer.start()
    with fails("(?i)interrupt"):
        db("SELECT * FROM graph_match('g', ?)", odd_ring)
    timer.join()


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("a-->b", "position 1 .*expected '\\('"),
        ("(a)-->()", "position 8 .*variable's name"),
        ("(é)->(b)", "position 5 .*expected '-'"),
        ("(a)<-->(b)", "position 7 .*write -- for either way"),
        ("(a)-[:x*2]->(b)", "position 8 .*found '\\*'"),
        ("(a)-[:calls]->(b)", "type 'calls'.*type_col"),
        (",".join(f"({name})" for name in "abcdefghi"), "too many variables.*8"),
        pytest.param("(a)" + "--(a)" * 65, "too many edges.*64", id="edges"),
        pytest.param("(a)," * 1_000_000, "too long.*4096", id="long"),
    ],
)
def test_a_bad_pattern_is_explained(db, pattern, message):
    db.graph([("a", "b")])
    with fails(message):
        db("SELECT * FROM graph_match('g', ?)", pattern)
