"""A graph over many tables, against the same edges in one."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..databases import connect, node_id, random_edges, stats, used_bytes, value
from ..harness import Result, once, row, timed_in_turns, versus
from ..workloads import OUT, workload

CITIES = 500
ONE_TABLE = "edge_table='edges', src_col='src', dst_col='dst'"
MANY_TABLES = """node(table='people', label='Person'), node(table='cities', label='City'),
    edge(table='follows', src_col='who', dst_col='whom'),
    edge(table='lives_in', src_col='person', dst_col='city')"""


@contextmanager
def social(ids: str) -> Iterator[sqlite3.Connection]:
    """People, cities, who lives where and who follows whom; and all the edges again, in `edges`."""
    graph, rng = workload("social"), np.random.default_rng(4)
    assert graph.time is not None
    people = [node_id(n, ids) for n in range(graph.node_count)]
    cities = [node_id(graph.node_count + n, ids) for n in range(CITIES)]
    follows = zip(graph.src.tolist(), graph.dst.tolist(), graph.time.tolist(), strict=True)
    with TemporaryDirectory(dir=OUT) as folder, closing(connect(Path(folder, "social.db"))) as db:
        db.executescript(f"""BEGIN;
            CREATE TABLE people(id {ids} PRIMARY KEY, name TEXT, age INTEGER);
            CREATE TABLE cities(id {ids} PRIMARY KEY, name TEXT);
            CREATE TABLE lives_in(person {ids} REFERENCES people, city {ids} REFERENCES cities);
            CREATE TABLE follows(who {ids} REFERENCES people, whom {ids} REFERENCES people, year);
            CREATE TABLE edges(src {ids}, dst {ids})""")
        tables = {
            "people": [(it, f"Person {it}", int(rng.integers(18, 90))) for it in people],
            "cities": [(it, f"City {it}") for it in cities],
            "lives_in": [(it, cities[rng.integers(CITIES)]) for it in people],
            "follows": [(people[who], people[whom], year) for who, whom, year in follows],
        }
        for name, rows in tables.items():
            db.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(rows[0]))})", rows)
        db.execute(
            "INSERT INTO edges SELECT who, whom FROM follows UNION ALL SELECT * FROM lives_in"
        )
        db.execute("COMMIT")
        yield db


def builder(db: sqlite3.Connection, name: str, source: str) -> Callable[[], float]:
    def reset() -> None:
        db.executescript(f"DROP TABLE IF EXISTS {name}; PRAGMA wal_checkpoint(TRUNCATE)")

    sql = f"CREATE VIRTUAL TABLE {name} USING graph_adjacency({source})"
    return lambda: once(lambda: db.execute(sql), reset)


def ranker(db: sqlite3.Connection, name: str) -> Callable[[], float]:
    return lambda: once(lambda: value(db, "SELECT max(rank) FROM graph_pagerank(?)", name))


def writer(
    db: sqlite3.Connection, ids: str, name: str, table: str, prefix: str
) -> Callable[[], float]:
    """The mean time of an insert and a look-up, over enough of them to count the merges."""
    rounds = 2500
    edges = itertools.cycle(random_edges(workload("social"), ids, 20 * rounds))

    def run() -> None:
        for src, dst in itertools.islice(edges, rounds):
            db.execute(f"INSERT INTO {table} VALUES (?, ?)", (src, dst))
            node = f"{prefix}{src}" if prefix else src
            assert value(db, f"SELECT out_degree FROM {name} WHERE node = ?", node) > 1

    return lambda: once(run) / rounds


@row
def many_tables(ids: str) -> Iterator[Result]:
    def against_one_table(work: str, times: tuple[float, float], target: float) -> Result:
        return versus(f"Many tables: {work}", "social", times[0], {"one table": times[1]}, target)

    with social(ids) as db:
        times = timed_in_turns(builder(db, "many", MANY_TABLES), builder(db, "one", ONE_TABLE))
        yield against_one_table("build", times, 0.5)
        edges = stats(db, "many")["edge_count"]
        assert edges == stats(db, "one")["edge_count"] == value(db, "SELECT count(*) FROM edges")

        sides = (f"SELECT sum(length(rowids)) FROM many_csr_{side}" for side in ("fwd", "rev"))
        keys = sum(value(db, sql) for sql in sides)
        yield Result("Many tables: keys on disk", "social", keys / edges, "B/edge", target=8)

        top = "SELECT max(rank) FROM graph_pagerank(?)"
        assert np.isclose(value(db, top, "many"), value(db, top, "one"))
        yield against_one_table(
            "PageRank", timed_in_turns(ranker(db, "many"), ranker(db, "one")), 0.9
        )

        times = timed_in_turns(
            writer(db, ids, "many", "follows(who, whom)", "Person:"),
            writer(db, ids, "one", "edges", ""),
        )
        yield against_one_table("a write and a read", times, 0.7)

        for name in ("many", "one"):
            before = used_bytes(db)
            db.execute(f"DROP TABLE {name}")
            size = (before - used_bytes(db)) / value(db, "SELECT count(*) FROM edges")
            yield Result(
                f"Index on disk, {name} table{'s' * (name == 'many')}", "social", size, "B/edge"
            )
