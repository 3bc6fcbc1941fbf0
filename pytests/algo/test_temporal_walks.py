"""Temporal cycles, and the searches' parents, waits, start nodes and direction in time."""

import json
import math
import random
from collections import Counter
from itertools import pairwise, product

import pytest

from analytics import call, one_host
from graphs import DIRECTIONS, read_rows
from hosts import fails

RULES = [("contact", 0), ("contact", 1), ("interval", 0), ("trip", 0), ("trip", 1)]


def steps(rows, direction):
    turned = [(dst, src, *rest) for src, dst, *rest in rows]
    return {"forward": rows, "reverse": turned, "both": rows + turned}[direction]


def make_index(db, rows):
    """An index of clauses, in which an edge may have no time."""
    db.script(
        "CREATE TABLE nodes(id INTEGER PRIMARY KEY); CREATE TABLE edges(src, dst, time, until)"
    )
    db.insert("nodes", [(n,) for n in range(6)])
    db.insert("edges", rows)
    db("""CREATE VIRTUAL TABLE g USING graph_adjacency(node(table='nodes'), edge(table='edges',
          src_col='src', dst_col='dst', timestamp_col='time', valid_to_col='until'))""")


def random_edges(rng, timeless):
    times = [
        rng.randrange(8) if rng.random() >= timeless else None for _ in range(rng.randint(6, 22))
    ]
    ends = [None if time is None else time + rng.randrange(3) for time in times]
    return [(rng.randrange(6), rng.randrange(6), *span) for span in zip(times, ends, strict=True)]


def hops(edges, node, now, is_first, *, backward, mode, strict, max_wait):
    """Each (next node, departure, arrival, key) from `node`. Times are negated going backwards."""
    for src, dst, begins, ends, key in edges:
        if src != node:
            continue
        if begins is None:
            yield dst, now, now, key
            continue
        first, last = (-ends, -begins) if backward else (begins, ends)
        instant = last if backward else first
        latest, departure, arrival = {
            "contact": (instant, instant, instant),
            "interval": (last, max(now, first), max(now, first)),
            "trip": (first, first, last),
        }[mode]
        is_late = not is_first and max_wait is not None and departure - now > max_wait
        if latest >= now + (strict and not is_first) and not is_late:
            yield dst, departure, arrival, key


def walks(edges, starts, now, max_depth, rules):
    """The (node, arrival, hops, first departure, parent) of every walk."""
    level = {(start, now, 0, None, None) for start in starts}
    found = set(level)
    for depth in range(1, max_depth + 1):
        level = {
            (to, arrival, depth, departure if depth == 1 else left, node)
            for node, at, _, left, _ in level
            for to, departure, arrival, _ in hops(edges, node, at, depth == 1, **rules)
        }
        found |= level
    return found


@one_host
@pytest.mark.parametrize("seed", range(30))
def test_searches_agree_with_a_listing_of_every_walk(db, seed):
    rng = random.Random(seed)
    rows = random_edges(rng, 0.15 * (seed % 3 == 0))
    make_index(db, rows)
    for (mode, strict), backward, max_wait in product(RULES, (0, 1), (None, rng.randrange(3))):
        direction, starts = rng.choice(DIRECTIONS), rng.sample(range(6), rng.randint(1, 2))
        edges = steps([(*row, key) for key, row in enumerate(rows, 1)], direction)
        rules = {"backward": backward, "mode": mode, "strict": strict, "max_wait": max_wait}
        sign, start_time, max_depth = *((-1, 8) if backward else (1, 1)), rng.choice([2, 5])
        every = walks(edges, starts, sign * start_time, max_depth, rules)
        given = rules | {"direction": direction, "start_time": start_time, "max_depth": max_depth}
        given["start_nodes"] = json.dumps(starts)

        found = call(db, "temporal_bfs", "*, parent, parent_time, edge_key", **given)
        assert call(db, "temporal_bfs", **given) == [row[:3] for row in found]
        assert sorted(row[0] for row in found) == sorted({walk[0] for walk in every})
        for node, arrival, depth, parent, since, key in found:
            own = [walk for walk in every if walk[0] == node]
            assert (sign * arrival, depth) == (min(w[1] for w in own), min(w[2] for w in own))
            assert (parent is None) == (node in starts)
            if parent is not None:
                assert (sign * arrival, parent) in {(w[1], w[4]) for w in own}
                taken = hops(edges, parent, sign * since, parent in starts, **rules)
                assert (node, sign * arrival, key) in {(h[0], h[2], h[3]) for h in taken}

        end = rng.choice([node for node in range(6) if node not in starts])
        costs = {"earliest": lambda at, n, _: (at, n), "fewest_hops": lambda at, n, _: (n, at)}
        if mode != "interval" and seed % 3:
            costs["fastest"] = lambda at, n, left: (at - left, at, n)
        for objective, cost in costs.items():
            path = call(
                db, "temporal_path", "*, parent", end_node=end, objective=objective, **given
            )
            best = min((cost(*walk[1:4]) for walk in every if walk[0] == end), default=None)
            assert best == (
                cost(sign * path[-1][2], len(path) - 1, sign * path[1][1]) if path else None
            )
            assert not path or (path[0][0] in starts and path[-1][0] == end)
            for before, (node, departure, arrival, order, parent) in pairwise(path):
                taken = hops(edges, parent, sign * before[2], order == 1, **rules)
                assert parent == before[0]
                assert (node, sign * departure, sign * arrival) in {hop[:3] for hop in taken}


@one_host
def test_a_wide_search_on_every_thread_finds_the_parents_that_a_local_one_does(db):
    rng = random.Random(1)
    db.graph(
        [[rng.randrange(n) for n in (2000, 2000, 40)] for _ in range(30_000)], "src, dst, time"
    )
    for direction, backward in product(DIRECTIONS, (0, 1)):
        given = {"start_node": 0, "direction": direction, "backward": backward}
        wide = call(db, "temporal_bfs", "*, parent, parent_time", **given)
        assert len(wide) > 1000
        # A filter keeps a search local.
        assert wide == call(db, "temporal_bfs", "*, parent, parent_time", time_start=-1, **given)


def test_a_short_wait_can_need_a_second_visit(db):
    day = "2024-03-0{}T00:00:00Z".format
    rows = [("a", "b", day(1)), ("b", "c", day(2)), ("c", "b", day(3)), ("b", "d", day(4))]
    db.graph(rows, "src, dst, time")
    for max_wait, expected in [(None, "abd"), (86400, "abcbd"), (86399.5, "")]:
        path = call(db, "temporal_path", "node", start_node="a", end_node="d", max_wait=max_wait)
        assert "".join(node for (node,) in path) == expected


@one_host
def test_tracing_a_hospital_s_contacts_backwards(db, data):
    rows = [(a, b, time) for time, a, b, *_ in read_rows(data / "files" / "hospital.dat")]
    db.graph(rows, "src, dst, time", directed=0)
    sql = "SELECT count(*) FROM graph_temporal_bfs('g', 1365, 90000) WHERE backward = 1"
    assert db.value(sql) == db.value(f"{sql} AND max_wait = 1e9") == 53
    contacts = set(steps(rows, "both"))
    traced = call(db, "temporal_bfs", "parent, node, arrival_time", start_node=1365, backward=1)
    assert all(row in contacts for row in traced[1:])


def every_cycle(rows, direction, *, max_length, max_time_span, start_node, strict):
    """Each cycle, as a set of the (nodes, times) that are valid ways to spell it."""
    leaving, cycles = {}, {}
    for src, dst, time in set(steps([row[:3] for row in rows], direction)):
        leaving.setdefault(src, []).append((dst, time))

    def extend(nodes, times):
        known = [time for time in times if time is not None]
        for dst, time in leaving.get(nodes[-1], []):
            latest = known[0] + (max_time_span or math.inf) if known else None
            if known and time is not None and not known[-1] + strict <= time <= latest:
                continue
            if dst == nodes[0] and not (direction == "both" and len(nodes) == 2):
                ends = zip(nodes, (*nodes[1:], dst), strict=True)
                ends = map(frozenset, ends) if direction == "both" else ends
                edges = frozenset(zip(ends, (*times, time), strict=True))
                cycles.setdefault(edges, set()).add((nodes, (*times, time)))
            elif dst not in nodes and len(nodes) < (max_length or math.inf):
                extend((*nodes, dst), (*times, time))

    for start in leaving if start_node is None else [start_node]:
        extend((start,), ())
    return list(cycles.values())


def check_cycles(db, rows, direction, **limits):
    given = {name: value for name, value in limits.items() if value is not None}
    found = Counter()
    columns = "*, edges"
    for path, times, length, edges in call(
        db, "temporal_cycles", columns, direction=direction, **given
    ):
        path, times = tuple(json.loads(path)), tuple(json.loads(times))
        assert length == len(path)
        for hop in zip(path, path[1:] + path[:1], times, json.loads(edges), strict=True):
            assert hop[:3] in steps([rows[hop[3][1] - 1][:3]], direction)
        found[path, times] += 1
    expected = every_cycle(rows, direction, **limits)
    assert found.total() == len(expected)
    assert all(sum(found[it] for it in spellings) == 1 for spellings in expected)
    return len(expected)


@one_host
@pytest.mark.parametrize("seed", range(30))
def test_cycles_agree_with_a_plain_search(db, seed):
    rng = random.Random(seed)
    rows = random_edges(rng, 0.3 * (seed % 3 == 0))
    if seed % 5 == 1:
        rows = [(src, dst, time and time // 6, 9) for src, dst, time, _ in rows if time is not None]
    make_index(db, rows)
    for direction, strict, start in product(DIRECTIONS, (0, 1), (None, rng.randrange(6))):
        limits = {"max_length": rng.choice([None, 1, 3]), "max_time_span": rng.choice([None, 2, 4])}
        check_cycles(db, rows, direction, strict=strict, start_node=start, **limits)


@one_host
def test_cycles_of_messages_agree_with_a_plain_search(db, data):
    rows = read_rows(data / "collegemsg" / "edges.tsv")[:3000]
    db.graph(rows, "src, dst, time")
    limits = {"max_length": 4, "max_time_span": 36000, "start_node": None, "strict": 1}
    assert check_cycles(db, rows, "forward", **limits) > 100


def test_cycles_need_times_and_spell_iso_ones(db):
    db.graph([(1, 2, "2024-01-02"), (2, 1, "2024-01-01")], "src, dst, time")
    [(path, times, edges)] = call(db, "temporal_cycles", "path, times, edges")
    assert (path, edges) == ("[2,1]", "[[null,2],[null,1]]")
    assert [time[:10] for time in json.loads(times)] == ["2024-01-01", "2024-01-02"]
    assert call(db, "temporal_cycles", max_time_span=86399) == []
    with fails("needs edges that have times; give the graph a timestamp_col"):
        db("SELECT * FROM graph_temporal_cycles('edges', 'src', 'dst')")
