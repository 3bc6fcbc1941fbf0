"""Edges without a time, which can be crossed whenever they are reached."""

import math
import random

import pytest

from gpus import require_adapter
from graphs import DIRECTIONS

INDEX = """CREATE VIRTUAL TABLE g USING graph_adjacency(edge(
    table='edges', src_col='src', dst_col='dst', timestamp_col='time', valid_to_col='until'))"""


def schedule(seed, nodes):
    rng, rows = random.Random(seed), []
    for _ in range(4 * nodes):
        time = rng.randrange(20)
        until = rng.choice([None, time, time + 2])
        rows.append(
            (rng.randrange(nodes), rng.randrange(nodes), rng.choice([None, time, time]), until)
        )
    return rows


def earliest(rows, start_time, mode, direction, strict):
    """Each node's earliest arrival from node 0, and its fewest hops, by trying every edge."""
    sign = -1 if direction == "reverse" else 1
    steps = [] if direction == "reverse" else list(rows)
    steps += [] if direction == "forward" else [(b, a, *times) for a, b, *times in rows]
    arrivals, depths, depth = {0: sign * start_time}, {0: 0}, 0
    while True:
        before, depth = dict(arrivals), depth + 1
        for near, far, time, until in steps:
            span = [-math.inf if time is None else time, math.inf if until is None else until]
            kind = "interval" if time is None else mode
            opens, closes = sorted(sign * it for it in ([time] * 2 if kind == "contact" else span))
            if near not in before or (kind == "trip" and until is None):
                continue
            latest, arrival = (
                (closes, max(before[near], opens)) if kind == "interval" else (opens, closes)
            )
            if latest >= before[near] + (strict and near != 0) and arrival < arrivals.get(
                far, math.inf
            ):
                arrivals[far] = arrival
                depths.setdefault(far, depth)
        if arrivals == before:
            return {node: (sign * time, depths[node]) for node, time in arrivals.items()}


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
@pytest.mark.parametrize("nodes", [12, 900])
def test_searches_match_a_naive_one(db, nodes, backend):
    if backend == "gpu":
        require_adapter()
    rows = [(0, n, None, None) for n in range(1, 4)] + schedule(nodes, nodes)
    db("CREATE TABLE edges(src, dst, time, until)")
    db.insert("edges", rows)
    db(INDEX)
    db("SELECT count(*) FROM graph_degree('g')")
    terms = "WHERE start_time = ? AND mode = ? AND direction = ? AND strict = ?"
    for direction in DIRECTIONS:
        for mode, strict in [("contact", 0), ("contact", 1), ("trip", 0), ("interval", 0)]:
            query = (15 if direction == "reverse" else 5, mode, direction, strict)
            expected = earliest(rows, *query)
            sql = f"SELECT * FROM graph_temporal_bfs('g', 0) {terms} AND backend = '{backend}'"
            assert db.dict(sql, *query) == expected, query
            for end in list(expected)[-3:]:
                sql = f"SELECT arrival_time FROM graph_temporal_path('g', 0, {end}) {terms}"
                assert db.column(sql, *query)[-1] == expected[end][0]

    sql = "SELECT src, dst, valid_from, valid_to FROM graph_edge_list('g')"
    found = db(f"{sql} WHERE time_start = 8 AND time_end = 9 AND backend = ?", backend)
    expected = db("SELECT * FROM edges WHERE coalesce(time <= 9, 1) AND coalesce(until >= 8, 1)")
    assert sorted(found, key=repr) == sorted(expected, key=repr)


def test_a_search_starts_by_default_at_the_first_time_that_an_edge_has(db):
    db.script(f"""CREATE TABLE edges(src, dst, time, until);
                  INSERT INTO edges VALUES (0, 1, NULL, NULL), (1, 2, 7, 7); {INDEX};""")
    assert db("SELECT * FROM graph_temporal_bfs('g', 0)") == [(0, 7, 0), (1, 7, 1), (2, 7, 2)]
