"""Cypher on the social workload, beside Ladybug, GraphQLite and hand-written SQL."""

from __future__ import annotations

import csv
import sqlite3
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import graphqlite
import ladybug
import numpy as np

from sqlite_adjacency._native import initialize

from ..cypher_queries import ANCHORED, INDEXES, WHOLE, Query
from ..databases import node_id
from ..harness import Result, once, row, timed, versus
from ..workloads import OUT, workload
from .many_tables import social

INDEX = """CREATE VIRTUAL TABLE g USING graph_adjacency(
    node(table='people', label='Person'), node(table='cities', label='City'),
    edge(table='follows', type='FOLLOWS', src_col='who', dst_col='whom'),
    edge(table='lives_in', type='LIVES_IN', src_col='person', dst_col='city'))"""
ANCHORS = 20
#: GraphQLite is stopped after this long on one query, or 15 times ours. That counts as its time.
PATIENCE_SECONDS = 2

#: Runs one query, given its parameters.
Runner = Callable[[dict[str, Any]], list[tuple[Any, ...]]]
#: Prepares a query. GraphQLite's also takes its patience.
Engine = Callable[..., Runner]


def ours(db: sqlite3.Connection) -> Engine:
    def prepare(query: Query) -> Runner:
        width = len(db.execute(f"SELECT * FROM ({query.sql}) LIMIT 0", {"me": 0}).description)
        columns = ", ".join(f"c{number + 1}" for number in range(width))
        text = query.cypher.replace("'", "''")
        given = ", json_object('me', :me)" * ("$me" in text)
        sql = f"SELECT {columns} FROM graph_cypher('g', '{text}'{given})"
        return lambda parameters: db.execute(sql, parameters).fetchall()

    return prepare


def plain_sql(db: sqlite3.Connection) -> Engine:
    return lambda query: lambda parameters: db.execute(query.sql, parameters).fetchall()


@contextmanager
def in_ladybug(db: sqlite3.Connection, ids: str, folder: Path) -> Iterator[Engine]:
    key = "INT64" if ids == "integer" else "STRING"
    tables = {
        "people": ("NODE", "Person", f"id {key} PRIMARY KEY, name STRING, age INT64"),
        "cities": ("NODE", "City", f"id {key} PRIMARY KEY, name STRING"),
        "follows": ("REL", "FOLLOWS", "FROM Person TO Person, year INT64"),
        "lives_in": ("REL", "LIVES_IN", "FROM Person TO City"),
    }
    with ladybug.Database(str(folder / "ladybug")) as store, ladybug.Connection(store) as conn:
        for table, (kind, name, columns) in tables.items():
            path = folder / f"{table}.csv"
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(db.execute(f"SELECT * FROM {table}"))
            conn.execute(f"CREATE {kind} TABLE {name}({columns})")
            conn.execute(f"COPY {name} FROM '{path}' (header=false)")
        yield lambda query: lambda given: list(map(tuple, conn.execute(query.cypher, given)))


class Loading(sqlite3.Connection):
    """A connection that can load GraphQLite, even in a Python that was built without extensions."""

    def enable_load_extension(self, enable: bool) -> None:
        pass

    def load_extension(self, *_: Any, **__: Any) -> None:
        path = next(Path(graphqlite.__file__).parent.glob("graphqlite.*"))
        initialize(self, str(path), "sqlite3_graphqlite_init")


@contextmanager
def in_graphqlite(db: sqlite3.Connection, folder: Path) -> Iterator[Engine]:
    with mock.patch("sqlite3.connect", partial(sqlite3.connect, factory=Loading)):
        graph = graphqlite.Graph(str(folder / "graphqlite.db"))
    with closing(graph):
        people, cities = db.execute("SELECT * FROM people"), db.execute("SELECT * FROM cities")
        numbers = graph.insert_nodes_bulk(
            [(str(key), {"name": name, "age": age}, "Person") for key, name, age in people]
            + [(str(key), {"name": name}, "City") for key, name in cities]
        )
        follows, homes = db.execute("SELECT * FROM follows"), db.execute("SELECT * FROM lives_in")
        edges = [(str(who), str(whom), {"year": year}, "FOLLOWS") for who, whom, year in follows]
        edges += [(str(person), str(city), {}, "LIVES_IN") for person, city in homes]
        graph.insert_edges_bulk(edges, numbers)
        conn = graph.connection.sqlite_connection
        conn.executescript("ANALYZE; PRAGMA cache_size = -500000")

        def prepare(query: Query, patience: float) -> Runner:
            deadline = time.monotonic() + patience
            conn.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
            # Its IDs are text.
            return lambda given: [
                tuple(it.values())
                for it in graph.query(query.cypher, {name: str(it) for name, it in given.items()})
            ]

        yield prepare


def measure(run: Runner, arguments: list[dict[str, Any]]) -> tuple[float, list[Counter[Any]]]:
    """The mean time over the arguments, and the rows for each as text."""
    answers: list[Any] = []

    def run_all() -> None:
        answers[:] = [run(it) for it in arguments]

    elapsed = timed(run_all) / len(arguments)
    return elapsed, [Counter(tuple(map(str, it)) for it in rows) for rows in answers]


def try_graphqlite(
    run: Runner, arguments: list[dict[str, Any]], expected: list[Counter[Any]], patience: float
) -> tuple[float | None, str]:
    """The least time that it is known to take, and what became of it."""
    times, started = [], time.monotonic() - 0.01
    for given, rows in zip(arguments, expected, strict=True):
        found: list[Any] = []
        try:
            times.append(once(lambda given=given, found=found: found.extend(run(given))))
        except (sqlite3.Error, graphqlite.CypherError):
            if time.monotonic() - started < patience:
                return None, "GraphQLite fails"
            return statistics.median(times or [1e3 * patience]), "GraphQLite stopped" * (not times)
        if Counter(tuple(map(str, it)) for it in found) != rows:
            return None, "GraphQLite's answer differs"
    return statistics.median(times), ""


def race(
    title: str,
    queries: list[Query],
    arguments: list[dict[str, Any]],
    engines: dict[str, Engine],
    targets: dict[tuple[str, str], float],
) -> Iterator[Result]:
    """Each query's times, and then the geometric mean and the least of the ratios to each peer."""
    ratios: dict[str, list[float]] = {"Ladybug": [], "SQL": [], "GraphQLite": []}
    for query in queries:
        run = engines["ours"](query)
        first = once(lambda run=run: run(arguments[0]))
        own, answers = measure(run, arguments)
        times = {}
        for peer in ("Ladybug", "SQL"):
            times[peer], theirs = measure(engines[peer](query), arguments)
            assert theirs == answers, f"{peer} disagrees on {query.name}"
        patience = max(PATIENCE_SECONDS, 15 * own / 1e3)
        run = engines["GraphQLite"](query, patience)
        slowest, note = try_graphqlite(run, arguments, answers, patience)
        times |= {"GraphQLite": slowest} if slowest else {}
        notes = {"Ladybug": f"our first run: {first:.3g} ms", "SQL": note, "GraphQLite": note}
        for peer, theirs in times.items():
            ratios[peer].append(theirs / own)
            yield versus(f"Cypher: {query.name}", "social", own, {peer: theirs}, None, notes[peer])
    for peer, found in ratios.items():
        for summary, ratio in [("mean", statistics.geometric_mean(found)), ("least", min(found))]:
            target = targets.get((peer, summary))
            yield Result(
                f"Cypher, {title}: {summary}", "social", 1, "", peer, {peer: ratio}, target
            )


@row
def cypher(ids: str) -> Iterator[Result]:
    people = np.random.default_rng(5).integers(workload("social").node_count, size=ANCHORS)
    with (
        social(ids) as db,
        TemporaryDirectory(dir=OUT) as folder,
        in_ladybug(db, ids, Path(folder)) as first_peer,
        in_graphqlite(db, Path(folder)) as second_peer,
    ):
        db.executescript(f"{INDEXES}; {INDEX}; PRAGMA cache_size = -500000")
        engines = {"ours": ours(db), "SQL": plain_sql(db)}
        engines |= {"Ladybug": first_peer, "GraphQLite": second_peer}
        targets = {("SQL", "least"): 1.0, ("GraphQLite", "least"): 10}
        whole = targets | {("Ladybug", "mean"): 2, ("Ladybug", "least"): 0.5}
        yield from race("whole graph", WHOLE, [{}], engines, whole)
        anchors = [{"me": node_id(it, ids)} for it in people]
        yield from race("anchored", ANCHORED, anchors, engines, targets | {("Ladybug", "mean"): 10})
