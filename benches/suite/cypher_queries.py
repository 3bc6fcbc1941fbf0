"""Queries of different shapes on the social workload, in Cypher and in hand-written SQL.

None can meet a relationship twice, so they mean the same to an engine that would allow that.
"""

from __future__ import annotations

from typing import NamedTuple

INDEXES = """
    CREATE INDEX follows_out ON follows(who, whom, year);
    CREATE INDEX follows_in ON follows(whom, who, year);
    CREATE INDEX follows_year ON follows(year);
    CREATE INDEX lives_out ON lives_in(person, city);
    CREATE INDEX lives_back ON lives_in(city, person);
    CREATE INDEX people_age ON people(age, id);
    ANALYZE"""


class Query(NamedTuple):
    name: str
    cypher: str
    sql: str


ANCHORED = [
    Query(
        "one hop",
        "MATCH (:Person {id: $me})-[:FOLLOWS]->(f:Person) RETURN f.name AS name, f.age AS age",
        "SELECT name, age FROM follows JOIN people ON id = whom WHERE who = :me",
    ),
    Query(
        "edge filter",
        """MATCH (:Person {id: $me})<-[r:FOLLOWS]-(f:Person) WHERE r.year >= 2015
           RETURN f.name AS name, r.year AS year""",
        "SELECT name, year FROM follows JOIN people ON id = who WHERE whom = :me AND year >= 2015",
    ),
    Query(
        "two hops, distinct",
        """MATCH (:Person {id: $me})-[:FOLLOWS]->(:Person)-[:FOLLOWS]->(c:Person)
           RETURN count(DISTINCT c) AS n""",
        """SELECT count(DISTINCT b.whom) FROM follows a JOIN follows b ON b.who = a.whom
           WHERE a.who = :me""",
    ),
    Query(
        "top cities in three hops",
        """MATCH (:Person {id: $me})-[:FOLLOWS]->(:Person)-[:FOLLOWS]->(p:Person)
                 -[:LIVES_IN]->(c:City) WHERE p.age < 40
           RETURN c.name AS city, count(*) AS n ORDER BY n DESC, city LIMIT 5""",
        """SELECT c.name, count(*) AS n FROM follows a JOIN follows b ON b.who = a.whom
           JOIN people p ON p.id = b.whom JOIN lives_in ON person = p.id
           JOIN cities c ON c.id = city
           WHERE a.who = :me AND p.age < 40 GROUP BY c.name ORDER BY n DESC, c.name LIMIT 5""",
    ),
    Query(
        "whom to follow",
        """MATCH (me:Person {id: $me})-[:FOLLOWS]->(:Person)-[:FOLLOWS]->(c:Person)
           WHERE c <> me AND NOT EXISTS { MATCH (me)-[:FOLLOWS]->(c) }
           RETURN c.name AS name, count(*) AS n ORDER BY n DESC, name LIMIT 10""",
        """SELECT name, count(*) AS n FROM follows a JOIN follows b ON b.who = a.whom
           JOIN people ON id = b.whom WHERE a.who = :me AND id <> :me
           AND NOT EXISTS (SELECT 1 FROM follows WHERE who = :me AND whom = b.whom)
           GROUP BY name ORDER BY n DESC, name LIMIT 10""",
    ),
    Query(
        "one to three hops",
        "MATCH (:Person {id: $me})-[:FOLLOWS*1..3]->(p:Person) RETURN count(DISTINCT p) AS n",
        """WITH one AS (SELECT whom FROM follows WHERE who = :me),
                two AS (SELECT whom FROM follows WHERE who IN one)
           SELECT count(*) FROM (SELECT * FROM one UNION SELECT * FROM two
                                 UNION SELECT whom FROM follows WHERE who IN two)""",
    ),
]

WHOLE = [
    Query(
        "count by city",
        """MATCH (:Person)-[:LIVES_IN]->(c:City)
           RETURN c.name AS city, count(*) AS n ORDER BY n DESC, city LIMIT 10""",
        """SELECT name, n FROM (SELECT city, count(*) AS n FROM lives_in GROUP BY city)
           JOIN cities ON id = city ORDER BY n DESC, name LIMIT 10""",
    ),
    Query(
        "most followed",
        """MATCH (:Person)-[:FOLLOWS]->(p:Person)
           RETURN p.id AS id, count(*) AS n ORDER BY n DESC, id LIMIT 10""",
        "SELECT whom, count(*) AS n FROM follows GROUP BY whom ORDER BY n DESC, whom LIMIT 10",
    ),
    Query(
        "count by an edge's year",
        "MATCH (:Person)-[r:FOLLOWS]->(:Person) RETURN r.year AS year, count(*) AS n",
        "SELECT year, count(*) FROM follows GROUP BY year",
    ),
    Query(
        "oldest follower by city",
        """MATCH (a:Person)-[:FOLLOWS]->(:Person)-[:LIVES_IN]->(c:City)
           RETURN c.name AS city, max(a.age) AS oldest, count(*) AS n""",
        """SELECT c.name, max(age), count(*) FROM cities c JOIN lives_in ON city = c.id
           JOIN follows ON whom = person JOIN people a ON a.id = who GROUP BY c.id""",
    ),
    Query(
        "two hops, node filters",
        """MATCH (a:Person)-[:FOLLOWS]->(:Person)-[:FOLLOWS]->(c:Person)
           WHERE a.age < 25 AND c.age > 70 RETURN count(*) AS n""",
        """SELECT count(*) FROM people a JOIN follows x ON x.who = a.id
           JOIN follows y ON y.who = x.whom JOIN people c ON c.id = y.whom
           WHERE a.age < 25 AND c.age > 70""",
    ),
    Query(
        "two hops, edge filters",
        """MATCH (:Person)-[x:FOLLOWS]->(:Person)-[y:FOLLOWS]->(:Person)
           WHERE x.year = 2020 AND y.year > 2020 RETURN count(*) AS n""",
        """SELECT count(*) FROM follows x JOIN follows y ON y.who = x.whom
           WHERE x.year = 2020 AND y.year > 2020""",
    ),
    Query(
        "cycles of three",
        """MATCH (a:Person)-[:FOLLOWS]->(b:Person)-[:FOLLOWS]->(c:Person)-[:FOLLOWS]->(a)
           RETURN count(*) AS n""",
        """SELECT count(*) FROM follows x JOIN follows y ON y.who = x.whom
           JOIN follows z ON z.who = y.whom AND z.whom = x.who""",
    ),
    Query(
        "follows within a city",
        """MATCH (a:Person)-[:FOLLOWS]->(b:Person)-[:LIVES_IN]->(c:City)<-[:LIVES_IN]-(a)
           RETURN count(*) AS n""",
        """SELECT count(*) FROM follows JOIN lives_in x ON x.person = who
           JOIN lives_in y ON y.person = whom AND y.city = x.city""",
    ),
    Query(
        "OPTIONAL MATCH",
        """MATCH (p:Person) OPTIONAL MATCH (p)<-[:FOLLOWS]-(f:Person) WHERE f.age > 85
           WITH p, count(f) AS fans RETURN fans, count(*) AS n""",
        """SELECT fans, count(*) FROM (
             SELECT (SELECT count(*) FROM follows JOIN people f ON f.id = who
                     WHERE whom = p.id AND f.age > 85) AS fans FROM people p) GROUP BY fans""",
    ),
    Query(
        "not followed back",
        """MATCH (a:Person)-[:FOLLOWS]->(b:Person) WHERE NOT EXISTS { MATCH (b)-[:FOLLOWS]->(a) }
           RETURN count(*) AS n""",
        """SELECT count(*) FROM follows x
           WHERE NOT EXISTS (SELECT 1 FROM follows WHERE who = x.whom AND whom = x.who)""",
    ),
    Query(
        "followed by nobody",
        """MATCH (p:Person) WHERE NOT EXISTS { MATCH (p)<-[:FOLLOWS]-(:Person) }
           RETURN count(*) AS n""",
        "SELECT count(*) FROM people WHERE NOT EXISTS (SELECT 1 FROM follows WHERE whom = id)",
    ),
]
