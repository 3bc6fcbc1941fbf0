"""Queries that are too large, too deep or too long-running."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hosts import ERRORS, Database, fails
from processes import in_new_process
from sqlite_adjacency import cypher


def clique(db):
    db.graph(itertools.permutations(range(12), 2))
    return db


def nested(template, depth, core="1"):
    for _ in range(depth):
        core = template.replace("@", core)
    return core


OVERSIZED = {
    "bytes": f"RETURN '{'a' * 70_000}'",
    "tokens": f"RETURN [{'1,' * 6000}1]",
    "brackets": f"RETURN {nested('(@)', 65)}",
    "unclosed brackets": f"RETURN {'[' * 9000}",
    "signs": f"RETURN {'NOT ' * 9000}true",
    "labels": f"MATCH (a:{'!' * 9000}A) RETURN a",
    "sums": f"RETURN 1{'+1' * 4900}",
    "comparisons": f"RETURN 1{'<1' * 4900}",
    "properties": f"RETURN $a{'.a' * 4900}",
    "cases": f"RETURN {nested('CASE @ WHEN 1 THEN 1 END', 1500)}",
    "subqueries": f"RETURN {nested('COUNT { RETURN @ }', 60)}",
    "comprehensions": f"RETURN {nested('[(a)-->(b:A|B|C) | @]', 20, '+')}",
    "patterns": f"MATCH (a) WHERE {nested('(a {b: @})-->()', 25, '+')} RETURN 1",
    "clauses": f"{'WITH 1 AS a ' * 300}RETURN a",
    "unions": " UNION ".join(["RETURN 1"] * 100),
    "nodes": f"MATCH (){'--()' * 100} RETURN 1",
    "a deep value": "RETURN reduce(l = [], i IN range(1, 100000) | [l])",
    "a shared value": "RETURN reduce(l = [], i IN range(1, 60) | [l, l])",
    "a long list": "RETURN size(range(0, 9223372036854775807))",
}


@pytest.mark.parametrize("what", OVERSIZED)
def test_an_oversized_query_is_refused(db, what):
    with fails("the limit"):
        cypher(clique(db).conn, OVERSIZED[what])


def test_long_runs_of_conditions_and_items_are_not_nesting(db):
    conditions = " OR ".join(f"n.id = {it}" for it in range(5, 1000))
    assert cypher(clique(db).conn, f"MATCH (n) WHERE {conditions} RETURN count(*)") == [(7,)]
    assert cypher(db.conn, f"RETURN size({list(range(4000))})") == [(4000,)]


DEEPEST = [
    f"RETURN {nested('abs(@)', 60)}",
    f"WITH 1 AS a RETURN a{' + a' * 95}",
    f"RETURN {nested('[@]', 60)} = {nested('[@]', 60)}, {nested('{a: @}', 60)}",
    f"RETURN {nested('COUNT { MATCH ({id: 1}) RETURN @ }', 18)}",
    f"WITH 1 AS a {'WITH DISTINCT a ORDER BY a LIMIT 1 ' * 250}RETURN a",
    f"EXPLAIN WITH 1 AS a {'WITH count(a) AS a ' * 250}RETURN a",
]


@pytest.mark.parametrize("kilobytes", [64, 128])
@in_new_process
def test_a_small_stack_works_or_says_so(host, kilobytes):
    db = clique(Database(host, ":memory:"))

    def work():
        assert cypher(db.conn, "MATCH ({id: 1})-[r]->(b) RETURN count(r.src + b.id)") == [(11,)]
        for query in [*DEEPEST, *OVERSIZED.values()]:
            try:
                db("SELECT * FROM graph_cypher('g', ?)", query)
            except ERRORS as error:
                assert "stack" in str(error) or "the limit" in str(error)  # noqa: PT017
        db.close()

    assert all(cypher(db.conn, query) for query in DEEPEST)
    threading.stack_size(kilobytes << 10)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result()


RUNAWAY = [
    "MATCH ()-[*]->() RETURN count(*)",
    "MATCH (a), (b), (c), (d), (e), (f), (g), (h), (i), (j), (k) WHERE a.id + k.id < 0 RETURN a",
    f"MATCH (){'-->()' * 20} RETURN count(*)",
    "UNWIND range(1, 9223372036854775807) AS n RETURN max(n)",
    "WITH range(1, 9999) AS l RETURN any(a IN l WHERE any(b IN l WHERE a + b IN [x IN l | -x]))",
    "MATCH p = shortestPath(({id: 1})-[*]-({id: 2})) WHERE size(nodes(p)) < 0 RETURN p",
]


@pytest.mark.parametrize("query", RUNAWAY)
def test_a_runaway_query_can_be_interrupted(db, query):
    timer = threading.Timer(0.05, clique(db).conn.interrupt)
    timer.start()
    with fails("interrupt"):
        cypher(db.conn, query)
    timer.join()
    assert cypher(db.conn, "RETURN 1") == [(1,)]


def test_rows_stream(db):
    endless = "MATCH p = ()-[*]->() RETURN DISTINCT p"
    assert len(clique(db)("SELECT * FROM graph_cypher('g', ?) LIMIT 200", endless)) == 200
    assert len(cypher(db.conn, f"{endless} LIMIT 200")) == 200


NUMBERS = "UNWIND range(1, 100000000) AS n"
GREEDY = [
    f"{NUMBERS} RETURN collect(n)",
    f"{NUMBERS} RETURN n, count(*)",
    f"{NUMBERS} RETURN count(DISTINCT n)",
    f"{NUMBERS} WITH DISTINCT n RETURN count(*)",
    f"{NUMBERS} RETURN n ORDER BY n",
    f"RETURN COLLECT {{ {NUMBERS} RETURN n }}",
    "RETURN size(range(1, 10000000))",
    "RETURN size(reduce(s = 'a', i IN range(1, 30) | s + s))",
    "RETURN size(reduce(s = 'aa', i IN range(1, 12) | replace(s, 'a', 'aaaa')))",
]


@pytest.mark.parametrize("query", GREEDY)
def test_memory_limit_is_obeyed(db, query):
    clique(db)("SELECT graph_config('memory_limit', 2000000)")
    with fails("memory_limit"):
        cypher(db.conn, query)


def test_the_top_rows_take_little_memory(db):
    clique(db)("SELECT graph_config('memory_limit', 200000)")
    query = "UNWIND range(1, 50000) AS n RETURN n ORDER BY n DESC LIMIT 2"
    assert cypher(db.conn, query) == [(50000,), (49999,)]
