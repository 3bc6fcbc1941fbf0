"""What a Neo4j user would write, beyond the TCK; errors; and plans."""

import pytest

from hosts import fails
from sqlite_adjacency import cypher


@pytest.fixture
def ask(db):
    """Ann knows Bo, who knows Cy and Di. Some names are also keywords."""
    db.script("""CREATE TABLE people(id INTEGER PRIMARY KEY, name, age, "set");
        CREATE INDEX by_name ON people(name);
        CREATE TABLE knows(a, b, since);
        INSERT INTO people VALUES (1, 'Ann', 30, 1), (2, 'Bo', 20, 2), (3, 'Cy', 40, 3),
                                  (4, 'Di', NULL, 4);
        INSERT INTO knows VALUES (1, 2, 2001), (2, 3, 2002), (2, 4, 2003);
        CREATE VIRTUAL TABLE g USING graph_adjacency(
          node(table='people', label='Case'),
          edge(table='knows', type='CALL', src_col='a', dst_col='b'))""")
    return lambda query: [row[0] if len(row) == 1 else tuple(row) for row in cypher(db.conn, query)]


VALUES = {
    "round(2.5)": 3.0,
    "round(-2.5)": -2.0,
    "round(1.005, 2)": 1.01,
    "round(2.5, 0, 'HALF_EVEN')": 2.0,
    "round(1234, -2)": 1200.0,
    "[ceil(1.2), floor(-1.2), sign(-3), abs(-2)]": [2.0, -2.0, -1, 2],
    "[log(e()), log10(100), degrees(pi()), atan2(0, 1), isNaN(0.0 / 0)]": [1, 2, 180, 0, True],
    "[left('héllo', 2), right('héllo', 9), substring('héllo', 1, 2)]": ["hé", "héllo", "él"],
    "[trim(' a '), ltrim('xxa', 'x'), rtrim('a '), toUpper('é')]": ["a", "a", "a", "É"],
    "[split('a,b;c', [',', ';']), split('ab', ''), split('', ',')]": [[*"abc"], [*"ab"], [""]],
    "[replace('aXa', 'a', 'bb'), reverse('ab'), 'a' || 'b', 'a' + 1]": ["bbXbb", "ba", "ab", "a1"],
    "['Abc' =~ '(?i)a.*', 'abc' =~ 'b', 'a' =~ 'a|b', 1 =~ 'a']": [True, False, True, None],
    "[toIntegerOrNull([]), toFloat('x'), toInteger('1e2'), toString(2.0)]": [
        None,
        None,
        100,
        "2.0",
    ],
    "[toIntegerList(['1', 'x']), toStringList([1, true])]": [[1, None], ["1", "true"]],
    "[isEmpty([]), isEmpty('a'), nullIf(1, 1), coalesce(null, 2, 1 / 0)]": [True, False, None, 2],
    "reduce(s = 0, x IN range(1, 4) | s + x)": 10,
    "CASE 2 WHEN 1, 2 THEN 'low' ELSE 'high' END": "low",
    "size([x IN [1, 2] | x]) < size([y IN [1, 2, 3] | y]) < 4": True,
    "9007199254740993 > 9007199254740992.0": True,
    "[x IN [-2, 0] | x<-1]": [True, False],
    "size(randomUUID())": 36,
    "[l IN [range(1, 40)] | [x IN range(31, 42) + [2.0, null, 'a', 0.0 / 0] | x IN l]][0]": [
        *[True] * 10,
        False,
        False,
        True,
        None,
        False,
        False,
    ],
    "[l IN [range(1, 40) + [null]] | [x IN range(31, 41) | x IN l]][0]": [*[True] * 10, None],
    "{b: 1, a: 2, b: 3}": {"a": 2, "b": 3},
}


@pytest.mark.parametrize("expression", VALUES)
def test_functions_and_operators(ask, expression):
    assert ask(f"RETURN {expression}") == [VALUES[expression]]


QUERIES = {
    "MATCH (a {id: 2}) RETURN COUNT { (a)-->(:Case) }, EXISTS { (a)<--(b:Case {id: 3}) }": [
        (2, False)
    ],
    "MATCH (a) WHERE EXISTS { p = (a)-->(b:Case) WHERE b.age > 30 } RETURN a.name": ["Bo"],
    "MATCH (a {id: 2}) RETURN COLLECT { MATCH (a)--(b) RETURN b.id ORDER BY b.id DESC LIMIT 2 }": [
        [4, 3]
    ],
    "MATCH (a {id: 1}) RETURN exists((a)-->()), exists(a.nothing)": [(True, False)],
    "MATCH (a) CALL { WITH a MATCH (a)-->(b) RETURN b ORDER BY b.id DESC LIMIT 1 } RETURN b.id": [
        2,
        4,
    ],
    "MATCH (a)-->() CALL (a) { RETURN 1 AS x UNION RETURN 1 AS x UNION RETURN a.id AS x } "
    "RETURN sum(x)": [7],
    "MATCH (a:Case WHERE a.age < 25)-[r WHERE r.since > 2002]->(b:Case {id: 4} WHERE b:Case) "
    "RETURN b.name": ["Di"],
    "MATCH (a {id: 1})-[:CALL]->{2}(b) RETURN count(*)": [2],
    "MATCH (a {id: 1})((x)) RETURN 1": "not supported",
    "MATCH p = ANY SHORTEST ({id: 3})--+({id: 1}) RETURN [n IN nodes(p) WHERE n:Case | n.id]": [
        [3, 2, 1]
    ],
    "MATCH (a {id: 1}), (b {id: 4}) RETURN length(shortestPath((a)-[*]->(b)))": [2],
    "MATCH (a {id: 4}) RETURN a {.name, .age, n: 1}, a {.*, id: 0}.id": [
        ({"name": "Di", "age": None, "n": 1}, 0)
    ],
    "MATCH (order:Case)-[:CALL]->(end:Case) RETURN order.set AS case, count(end) AS count "
    "ORDER BY count DESC": [(2, 2), (1, 1)],
    "MATCH (a) RETURN avg(a.age), stDev(a.age), percentileCont(a.age, 0.75), sum(0.1)": [
        (30.0, 10.0, 35.0, 0.4)
    ],
    "MATCH (a) RETURN DISTINCT COUNT { (a)-->() } ORDER BY COUNT { (a)-->() }": [0, 1, 2],
    "MATCH ()-[r {since: 2003}]->() WITH r MATCH (a)-[r]-(b) RETURN a.id ORDER BY a.id": [2, 4],
    "MATCH (a) WHERE elementId(a) = '2' RETURN a.name; // the end": ["Bo"],
    "UNWIND range(1, 100) AS n RETURN n ORDER BY n % 10 DESC SKIP 9 LIMIT 2": [99, 8],
    "CALL db.relationshipTypes()": ["CALL"],
    "CALL db.propertyKeys() YIELD propertyKey AS key WHERE key < 'b' RETURN key": ["a", "age"],
    "MATCH (n)\n  SET n.age = 1": "line 2, column 3: SET would write.*SQL",
    "FOREACH (x IN [1] | CREATE ())": "FOREACH would write",
    "RETURN date.truncate('day', 1)": "temporal types.*ISO 8601",
    "RETURN point({x: 1})": "spatial types",
    "MATCH (person) RETURN 'é', persn": "column 28: the variable `persn`.*did you mean person",
    "RETURN toLowr('A')": "did you mean toLower",
    "RETURN COUNT { (a)-->(b) }, x": "column 29: the variable `x`",
    "MATCH (a)\nRETURN a.name, 1 / (a.id - 1)": "line 2, column 18: .*divided by zero",
    "RETURN 9223372036854775807 + 1": "too large for an integer",
    "RETURN 'a' =~ 'a)|(b'": "cannot read the regular expression",
    "MATCH (a) WHERE a.name RETURN a": "a condition needs a boolean, but was given a string",
    "MATCH p = ANY SHORTEST (a)-->+(b) WHERE length(p) > 1 RETURN p": "in a WITH that follows",
    "MATCH (call:Case {id: 1}) RETURN call:Case": [True],
    "MATCH (a) CALL () { MATCH (a) RETURN count(a) AS total } RETURN total": [4] * 4,
    "MATCH (a) CALL { MATCH (a) RETURN count(a) AS total } RETURN total": [4] * 4,
    "MATCH (a {id: 2})<--(b) CALL (`a`) { MATCH (a)-->(b) RETURN count(b) AS n } RETURN n, b.id": [
        (2, 1)
    ],
    "MATCH (a {id: 2})<--(b) CALL { WITH a MATCH (a)-->(b) RETURN count(b) AS n } RETURN n": [2],
    "MATCH (a {id: 2})<--(b) CALL (*) { RETURN a.id + b.id AS n } RETURN n": [3],
    "MATCH (a {id: 2})<--(b) CALL (a, b) { WITH 1 AS c RETURN a.id + b.id AS n } RETURN n": [3],
    "MATCH (a {id: 2}) CALL { WITH * RETURN a.id AS n UNION MATCH (a) RETURN count(a) AS n } "
    "RETURN n": [2, 4],
    "MATCH (a) WHERE EXISTS { CALL { WITH a MATCH (a)-->(b) RETURN b } RETURN b } "
    "RETURN count(*)": [2],
    "MATCH (a) CALL { RETURN a.id AS n } RETURN n": "`a` is not defined",
    "MATCH (a) CALL (b) { RETURN 1 AS n } RETURN n": "`b` is not defined",
    "MATCH (a) CALL (a.id) { RETURN 1 AS n } RETURN n": "imports only variables",
    "MATCH (a) OPTIONAL CALL (a) { RETURN 1 AS n } RETURN n": "OPTIONAL CALL is not supported",
    "MATCH (p) WHERE p.name LIKE 'T%' RETURN p": "unexpected `LIKE`",
    "SHOW INDEXES": "unexpected `SHOW`",
    "MATCH (a)": "does not end with RETURN",
}


@pytest.mark.parametrize("query", QUERIES)
def test_queries_give_their_rows_or_their_error(ask, query):
    if isinstance(QUERIES[query], list):
        assert ask(query) == QUERIES[query]
    else:
        with fails(QUERIES[query]):
            ask(query)


PLANS = {
    "MATCH (a)-->(b)-->(c {name: $name}) RETURN a": ["Seek (c", "Expand (c)", "Expand (b)"],
    "MATCH (a) MATCH (a)-->(b) WITH a, b WHERE b.id = 1 RETURN a": ["Seek (b", "Expand (b)"],
    "MATCH (a)-->(b)-->(c) RETURN count(*)": ["Scan (b", "Count (b)", "Count (b)", "Aggregate"],
    "MATCH (a)-->(b)-->(c)-->(a) RETURN a": ["Scan", "Expand", "Intersect", "Connect", "Connect"],
    "MATCH ({id: 1})-[*]->(b) RETURN DISTINCT b": ["Seek", "Reach", "Distinct"],
    "MATCH ({id: 1})-[*]->(b) RETURN b.name LIMIT 1": ["Seek", "Trails", "Page", "Project"],
}


@pytest.mark.parametrize("query", PLANS)
def test_explain_shows_the_steps(ask, query):
    *lines, last = ask(f"EXPLAIN {query}")
    starts = [line[: len(it)] for line, it in zip(lines, PLANS[query], strict=True)]
    assert (starts, last.split()[0]) == (PLANS[query], "Return")
