"""Seeded random patterns, against plain SQL joins and against listing every trail."""

import itertools
import random
import re
from collections import Counter
from typing import NamedTuple

import pytest

from random_shop import INDEX, make_shop
from sqlite_adjacency import cypher

#: The graph as tables. `steps` has each edge forwards and backwards, but a loop only once.
TABLES = """
    DROP TABLE IF EXISTS temp.n; DROP TABLE IF EXISTS temp.steps;
    CREATE TEMP TABLE n AS SELECT id, label, key,
      coalesce((SELECT roles FROM users WHERE label = 'User' AND users.id = key), '') AS roles,
      (SELECT age FROM users WHERE label = 'User' AND users.id = key) AS age,
      coalesce((SELECT size FROM things WHERE 'Thing:' || code = all_nodes.id),
               (SELECT size FROM tags WHERE 'Tag:' || name = all_nodes.id),
               (SELECT size FROM shelves WHERE json_array(aisle, bay) = key)) AS size
      FROM all_nodes;
    CREATE TEMP TABLE steps AS
      SELECT type || ':' || key AS id, type, stars, src AS near, dst AS far, '>' AS way,
             src = dst AS is_loop FROM all_edges
      UNION ALL SELECT type || ':' || key, type, stars, dst, src, '<', src = dst FROM all_edges"""
LABELS = {
    ":User": "{}.label = 'User'",
    ":Thing": "{}.label = 'Thing'",
    ":Tag|Shelf": "{}.label IN ('Tag', 'Shelf')",
    ":!User": "{}.label <> 'User'",
    ":User:Admin": "{}.roles LIKE '%Admin%'",
    ":Staff": "{}.roles LIKE '%Staff%'",
}
TYPES = [[], [], [], ["FOLLOWS"], ["FOLLOWS"], ["FOLLOWS", "REFERRED_BY"], ["BOUGHT"], ["STORED"]]
WRITES = [
    "INSERT INTO follows VALUES ({0}, {1}, {2}, {2})",
    "INSERT INTO follows SELECT * FROM follows WHERE who = {0} LIMIT 1",
    "DELETE FROM follows WHERE who = {0} AND whom < {1}",
    "UPDATE follows SET stars = {2} WHERE who = {0}",
    "UPDATE users SET age = 10 * {2} + {1} WHERE id = {0}",
    "UPDATE users SET deleted = NOT deleted WHERE id = {0}",
    "UPDATE users SET roles = 'Staff' WHERE id = {0}",
    "UPDATE things SET size = {2} WHERE rowid = {0}",
    "INSERT OR IGNORE INTO users VALUES ({0} + 1, 33, 0, NULL, {1})",
]


class Link(NamedTuple):
    name: str
    left: str
    right: str
    way: str
    types: list
    lengths: range | None
    least_stars: int | None

    def cypher(self, is_named=True):
        length = f"*{self.lengths[0]}..{self.lengths[-1]}" if self.lengths else ""
        types = ":" * bool(self.types) + "|".join(self.types)
        head, tail = "<" * (self.way == "<"), ">" * (self.way == ">")
        return f"({self.left}){head}-[{self.name * is_named}{types}{length}]-{tail}({self.right})"

    def conditions(self):
        if self.least_stars is None:
            return []
        each = f"all(it IN {self.name} WHERE it.stars >= {self.least_stars})"
        return [each if self.lengths else f"{self.name}.stars >= {self.least_stars}"]

    def sql(self, length=1):
        """The aliases of `steps` for so many relationships, and the conditions on them."""
        aliases = [self.name + "_" * at for at in range(length)]
        ends = [f"{self.left}.id", *(f"{it}.far" for it in aliases)]
        terms = [f"{it}.near = {end}" for it, end in zip(aliases, ends, strict=False)]
        terms.append(f"{ends[-1]} = {self.right}.id")
        for it in aliases:
            either = f"({it}.way = '>' OR NOT {it}.is_loop)"
            terms.append(f"{it}.way = '{self.way}'" if self.way else either)
            terms += [f"{it}.type IN ({', '.join(map(repr, self.types))})"] * bool(self.types)
            terms += [f"{it}.stars >= {self.least_stars}"] * (self.least_stars is not None)
        return aliases, terms


def random_link(rng, name, left, right, may_repeat=False):
    lengths = [range(3), range(1, 3), range(1, 4), range(2, 3)]
    length = rng.choice(lengths) if may_repeat and rng.random() < 0.25 else None
    stars = rng.choice([None, None, None, 2, 4])
    return Link(name, left, right, rng.choice([*"<>", ""]), rng.choice(TYPES), length, stars)


def random_condition(rng, nodes):
    """One condition, in Cypher and in SQL."""
    (a, b), number = rng.choices(nodes, k=2), rng.randint(1, 10)
    label = rng.choice(list(LABELS))
    probe = random_link(rng, "probe", a, b)._replace(least_stars=None)
    exists = f"EXISTS (SELECT 1 FROM steps probe WHERE {' AND '.join(probe.sql()[1])})"
    return rng.choice(
        [
            (a + label, LABELS[label].format(a)),
            (f"{a}.age > {15 + 3 * number}",) * 2,
            (f"{a}.age >= 20 AND {a}.age < {20 + 3 * number}",) * 2,
            (f"{a}.size = {number % 3}",) * 2,
            (f"({a}.size IN [1, 3] OR {a}.age < 30)", f"({a}.size IN (1, 3) OR {a}.age < 30)"),
            (f"{a}.size = {b}.size",) * 2,
            (f"{a} <> {b}", f"{a}.id <> {b}.id"),
            (f"{a}:User AND {a}.id = {number}", f"{a}.id = 'User:{number}'"),
            (f"id({a}) IN ['User:{number}', 'Thing:7']", f"{a}.id IN ('User:{number}', 'Thing:7')"),
            (f"{a}.name = 'Banana'", f"{a}.id = 'Tag:Banana'"),
            (probe.cypher(is_named=False), exists),
            (f"NOT {probe.cypher(is_named=False)}", f"NOT {exists}"),
        ]
    )


def random_query(rng):
    """A query, and SQL that gives the same rows."""
    nodes = list("abcd"[: rng.randint(1, 4)])
    ends = [(rng.choice(nodes[:at]), nodes[at]) for at in range(1, len(nodes))]
    ends = [it for it in ends if len(nodes) > 2 or rng.random() < 0.9]
    ends += [rng.choices(nodes, k=2) for _ in range(rng.choice([0, 0, 1]))]
    links = [random_link(rng, f"r{at}", *it, len(ends) < 3) for at, it in enumerate(ends)]
    conditions = [random_condition(rng, nodes) for _ in range(rng.choice([0, 1, 1, 1, 2, 3]))]

    text = "MATCH " + ", ".join([it.cypher() for it in links] + [f"({it})" for it in nodes])
    wanted = [it for it, _ in conditions] + [it for link in links for it in link.conditions()]
    text += " WHERE " * bool(wanted) + " AND ".join(wanted)
    single = [it.name for it in links if not it.lengths]
    columns = [f"{it}.id AS {it}" for it in nodes + single] + ["a.age AS age"]
    branches = []
    for lengths in itertools.product(*(it.lengths or [1] for it in links)):
        parts = [link.sql(length) for link, length in zip(links, lengths, strict=True)]
        steps = [alias for aliases, _ in parts for alias in aliases]
        terms = [it for _, own in parts for it in own] + [it for _, it in conditions]
        terms += [f"{x}.id <> {y}.id" for x, y in itertools.combinations(steps, 2)]
        tables = [f"n {it}" for it in nodes] + [f"steps {it}" for it in steps]
        where = " AND ".join(terms) or "1"
        branches.append(f"SELECT {', '.join(columns)} FROM {', '.join(tables)} WHERE {where}")
    rows = " UNION ALL ".join(branches)

    if rng.random() < 0.25:
        link = random_link(rng, "ro", rng.choice(nodes), "o")
        text += f" OPTIONAL MATCH {link.cypher()} WHERE "
        text += " AND ".join([*link.conditions(), "o.age > 25"])
        on = " AND ".join(link.sql()[1]).replace(f"{link.left}.id", "ro.near", 1)
        found = f"SELECT ro.near, o.id AS o FROM steps ro, n o WHERE {on} AND o.age > 25"
        rows = f"SELECT * FROM ({rows}) LEFT JOIN ({found}) ON near = {link.left}"
        nodes.append("o")
    x, y, every = rng.choice(nodes), rng.choice(nodes + single), nodes + single
    results, selected = rng.choice(
        [
            (", ".join(f"id({it})" for it in every), ", ".join(every) + " FROM rows"),
            ("count(*)", "count(*) FROM rows"),
            (f"count({y}), sum(a.age)", f"count({y}), coalesce(sum(age), 0) FROM rows"),
            (f"id({x}), count({y})", f"{x}, count({y}) FROM rows GROUP BY 1"),
            (f"id({x}), count(DISTINCT {y})", f"{x}, count(DISTINCT {y}) FROM rows GROUP BY 1"),
            (f"DISTINCT id({x}), id({y}) AS y", f"DISTINCT {x}, {y} FROM rows"),
            (f"DISTINCT id({x})", f"DISTINCT {x} FROM rows"),
            (f"{x}.age, count({y})", f"{x}.age, count({y}) FROM rows JOIN_X GROUP BY 1"),
            (f"a.age, max({x}.age)", f"rows.age, max({x}.age) FROM rows JOIN_X GROUP BY 1"),
            (
                f"id({x}) AS x, count(*) AS n ORDER BY n DESC, x SKIP 1 LIMIT 3",
                f"{x}, count(*) FROM rows GROUP BY 1 ORDER BY 2 DESC, 1 NULLS LAST LIMIT 1, 3",
            ),
        ]
    )
    selected = selected.replace("JOIN_X", f"LEFT JOIN n {x} ON {x}.id = rows.{x}")
    return f"{text} RETURN {results}", f"WITH rows AS ({rows}) SELECT {selected}"


@pytest.mark.parametrize("seed", range(4))
def test_random_patterns_on_many_tables_agree_with_joins(db, seed):
    rng = random.Random(f"{seed} {type(db.conn)}")
    make_shop(db, seed)
    # Every write stays in its log. Without times, its lists are in another order.
    index = INDEX.replace("shop", "g").replace("block_size=16", "block_size=16, auto_merge=0")
    db(re.sub(r", timestamp_col='\w+'", "", index) if seed < 2 else index)
    if seed % 2:
        db.script("CREATE INDEX by_age ON users(age); CREATE INDEX by_size ON things(size)")
    with_rows = 0
    for step in ["", "", "BEGIN", "", "ROLLBACK", "BEGIN", "COMMIT", ""]:
        db.script(step)
        for write in [] if step == "ROLLBACK" else [WRITES[0], *rng.sample(WRITES, 2)]:
            db(write.format(rng.randint(1, 10), rng.randint(1, 10), rng.randint(1, 5)))
        assert db.stats("g")["pending_changes"] > 0
        db.script(TABLES)
        for _ in range(20):
            query, sql = random_query(rng)
            expected = Counter(db(sql))
            for graph in ["g", "shop"]:
                assert Counter(cypher(db.conn, query, graph=graph)) == expected, query
            with_rows += any(any(row) for row in expected)
    assert with_rows > 50


def trails(edges, start, way, most):
    """The end and the edges of each trail from `start`."""
    waiting = [(start, ())]
    while waiting:
        node, used = waiting.pop()
        yield node, used
        for number, (src, dst) in enumerate(edges, 1):
            ends = {dst} if way != "<" and src == node else set()
            ends |= {src} if way != ">" and dst == node else set()
            if number not in used and len(used) < most:
                waiting += [(end, (*used, number)) for end in ends]


@pytest.mark.parametrize("seed", range(6))
def test_paths_of_variable_length_agree_with_listing_every_trail(db, seed):
    rng = random.Random(seed)
    edges = [(rng.randrange(7), rng.randrange(7)) for _ in range(8)]
    db.graph(edges)
    nodes = {end for edge in edges for end in edge}
    numbers = "[it IN relationships(p) | id(it)]"
    for way, least, most in itertools.product(["", ">", "<"], [0, 1, 2], [2, 3, 4, 9]):
        pattern = f"(a){'<' * (way == '<')}-[r*{least}..{most}]-{'>' * (way == '>')}(b)"
        every = [(a, *it) for a in nodes for it in trails(edges, a, way, most)]
        every = [it for it in every if len(it[2]) >= least]

        def rows(query):
            found = cypher(db.conn, query)
            return sorted((*it[:2], *map(tuple, it[2:])) for it in found)

        assert rows(f"MATCH p = {pattern} RETURN a.id, b.id, {numbers}") == sorted(every)
        pairs = sorted({it[:2] for it in every})
        assert rows(f"MATCH {pattern} RETURN DISTINCT a.id, b.id") == pairs
        assert rows(f"MATCH (a), (b) WHERE EXISTS {{ {pattern} }} RETURN a.id, b.id") == pairs

        conditions = {
            "true": lambda _: True,
            "none(it IN r WHERE id(it) = 1)": lambda used: 1 not in used,
            "size(r) % 2 = 0": lambda used: len(used) % 2 == 0,
        }
        for (condition, meets), bound in itertools.product(conditions.items(), ["", "(a), (b)"]):
            allowed = [(a, b, used) for a, b, used in every if meets(used) and (a != b or not used)]
            lengths = {it[:2]: len(it[2]) for it in sorted(allowed, key=lambda it: -len(it[2]))}
            shortest = sorted(it for it in allowed if len(it[2]) == lengths[it[:2]])
            query = f"MATCH {bound} WITH a, b LIMIT 99 " * bool(bound)
            query += f"MATCH p = {{}}({pattern}) WHERE {condition} RETURN a.id, b.id, {numbers}"
            assert rows(query.format("allShortestPaths")) == shortest, query
            some = rows(query.format("shortestPath"))
            assert [it[:2] for it in some] == sorted(lengths), query
            assert set(some) <= set(shortest), query

        # Unlike those functions, SHORTEST takes cycles too.
        lengths = {it[:2]: len(it[2]) for it in sorted(every, key=lambda it: -len(it[2]))}
        shortest = sorted(it for it in every if len(it[2]) == lengths[it[:2]])
        for bound in ["", "MATCH (a), (b) WITH a, b LIMIT 99"]:
            query = f"{bound} MATCH p = {{}} SHORTEST {pattern} RETURN a.id, b.id, {numbers}"
            assert rows(query.format("ALL")) == shortest, query
            some = rows(query.format("ANY"))
            assert [it[:2] for it in some] == sorted(lengths), query
            assert set(some) <= set(shortest), query
