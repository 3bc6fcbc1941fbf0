"""Time-respecting search, ranges and snapshots."""

import itertools
import json
import math
import random
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone

import pytest

from graphs import DIRECTIONS, read_rows
from hosts import Database, fails

TIMED = "src, dst, time"
INTERVALS = "src, dst, time, until"
RULES = [("contact", 0), ("contact", 1), ("interval", 0), ("trip", 0), ("trip", 1)]


def call(db, function, columns="*", graph="g", **parameters):
    terms = " AND ".join(f"{name} = ?" for name in parameters) or "1"
    return db(f"SELECT {columns} FROM {function}('{graph}') WHERE {terms}", *parameters.values())


def reach(db, start, **parameters):
    rows = call(db, "graph_temporal_bfs", start_node=start, **parameters)
    return {node: (arrival, depth) for node, arrival, depth in rows}


def random_intervals(seed):
    """Few nodes and few distinct times, so that ties are everywhere."""
    rng = random.Random(seed)
    nodes = rng.sample([1, 2, 3, 10, "a", "b", "c"], rng.randint(2, 6))
    unit = [1, 0.5, 1][seed % 3]
    rows = []
    for _ in range(rng.randint(1, 14)):
        start = rng.randint(-2, 5) * unit
        end = None if rng.random() < 0.15 else start + rng.randint(0, 3) * unit
        rows.append((rng.choice(nodes), rng.choice(nodes), start, end))
    return rng, rows


def every_path(rows, start, *, direction, mode, strict, start_time, max_time_span, max_depth):
    """Each time-respecting simple path, as a list of (node, departure, arrival)."""
    sign = -1 if direction == "reverse" else 1
    edges = [(a, b, s, math.inf if e is None else e) for a, b, s, e in rows]
    turned = [(b, a, s, e) for a, b, s, e in edges]
    edges = {"forward": edges, "reverse": turned, "both": edges + turned}[direction]
    if start_time is None:
        times = [time for row in rows for time in row[2:] if time is not None]
        start_time = min(times) if sign == 1 else max(times)
    deadline = sign * start_time + (math.inf if max_time_span is None else max_time_span)

    def extend(path):
        yield [(node, None if out is None else sign * out, sign * at) for node, out, at in path]
        here, _, now = path[-1]
        for src, dst, begins, ends in edges:
            if src != here or any(dst == node for node, *_ in path) or len(path) - 1 == max_depth:
                continue
            first, last = sorted([sign * begins, sign * ends])
            gate, departure, arrival = {
                "contact": (sign * begins,) * 3,
                "interval": (last, max(now, first), max(now, first)),
                "trip": (first, first, last),
            }[mode]
            usable = gate > now if strict and len(path) > 1 else gate >= now
            if usable and arrival <= deadline and not (mode == "trip" and ends == math.inf):
                yield from extend([*path, (dst, departure, arrival)])

    return sign, list(extend([(start, None, sign * start_time)]))


def merit(path, objective, sign):
    arrival, hops = sign * path[-1][2], len(path) - 1
    duration = arrival - sign * path[1][1] if hops else 0
    return {
        "earliest": (arrival, hops),
        "fewest_hops": (hops, arrival),
        "fastest": (duration, arrival, hops),
    }[objective]


@pytest.mark.parametrize("seed", range(60))
def test_searches_agree_with_enumerating_every_path(seed):
    rng, rows = random_intervals(seed)
    nodes = sorted({node for row in rows for node in row[:2]}, key=str)
    with Database("sqlite3", ":memory:") as db:
        # Half the rows arrive late, so that searches also run over merged blocks and a log.
        db.graph(rows[::2], INTERVALS, block_size=2)
        db.insert("edges", rows[1::4])
        db.command("incremental_rebuild")
        db.insert("edges", rows[3::4])
        for direction, (mode, strict), _ in itertools.product(DIRECTIONS, RULES, range(3)):
            options = {
                "direction": direction,
                "mode": mode,
                "strict": strict,
                "start_time": rng.choice([None, rng.randint(-3, 7), rng.randint(-3, 6) + 0.25]),
                "max_time_span": rng.choice([None, None, 0, 2, 3.5]),
                "max_depth": rng.choice([None, None, 0, 1, 2, 3]),
            }
            start = rng.choice(nodes)
            sign, paths = every_path(rows, start, **options)
            to = {node: [path for path in paths if path[-1][0] == node] for node in nodes}
            assert reach(db, start, **options) == {
                node: (sign * min(sign * p[-1][2] for p in found), min(map(len, found)) - 1)
                for node, found in to.items()
                if found
            }, options
            for end, objective in itertools.product(nodes, ["earliest", "fewest_hops", "fastest"]):
                ends = {"start_node": start, "end_node": end, "objective": objective}
                found = call(db, "graph_temporal_path", **ends, **options)
                assert [row[3] for row in found] == list(range(len(found)))
                path = [row[:3] for row in found]
                assert path in to[end] if to[end] else not path, (ends, options)
                if path:
                    best = min(merit(other, objective, sign) for other in to[end])
                    assert merit(path, objective, sign) == best, (ends, options)


def test_edges_at_the_same_time_are_all_followed(db):
    db.graph([("a", "b", 1), ("b", "c", 2), ("b", "d", 2)], TIMED)
    assert reach(db, "a") == {"a": (1, 0), "b": (1, 1), "c": (2, 2), "d": (2, 2)}


def test_a_node_reached_again_earlier_is_expanded_again(db):
    db.graph([("a", "c", 9), ("a", "b", 1), ("b", "c", 2), ("c", "d", 5)], TIMED)
    assert reach(db, "a") == {"a": (1, 0), "b": (1, 1), "c": (2, 1), "d": (5, 3)}


def by_time_scan(events, start):
    """Earliest arrivals and fewest hops, by relaxing every event once for each hop."""
    arrivals = {start: min(time for *_, time in events)}
    depths = {start: 0}
    for depth in itertools.count(1):
        better = dict(arrivals)
        for src, dst, time in events:
            if arrivals.get(src, math.inf) <= time < better.get(dst, math.inf):
                better[dst] = time
                depths.setdefault(dst, depth)
        if better == arrivals:
            return {node: (arrivals[node], depths[node]) for node in arrivals}
        arrivals = better


@pytest.mark.parametrize("name", ["collegemsg", "bitcoin-otc"])
def test_real_events_agree_with_a_plain_scan(data, name):
    events = [row[:3] for row in read_rows(data / name / "edges.tsv")]
    with Database("sqlite3", ":memory:") as db:
        db.graph(events, TIMED)
        for start in [events[0][0], events[len(events) // 2][0], events[-100][0]]:
            assert reach(db, start) == by_time_scan(events, start)
        end = events[-1][1]
        backwards = by_time_scan([(dst, src, -time) for src, dst, time in events], end)
        expected = {node: (-time, depth) for node, (time, depth) in backwards.items()}
        assert reach(db, end, direction="reverse") == expected


def iso(seconds, minutes_east=0):
    return datetime.fromtimestamp(seconds, timezone(timedelta(minutes=minutes_east))).isoformat()


def test_every_spelling_of_the_same_times_gives_the_same_answers(data):
    events = read_rows(data / "collegemsg" / "edges.tsv")
    start, begin, week = events[5000][0], events[5000][2], 7 * 86400
    spellings = {
        "seconds": (lambda s: s, lambda t: t, week),
        "nanoseconds": (lambda s: s * 10**9, lambda t: t / 10**9, week * 10**9),
        "text": (str, lambda t: t, week),
        "iso": (
            lambda s: iso(s, [0, 330, -480][s % 3]),
            lambda t: datetime.fromisoformat(t).timestamp(),
            week,
        ),
    }
    answers = []
    for spell, read, span in spellings.values():
        with Database("sqlite3", ":memory:") as db:
            db.graph([(src, dst, spell(time)) for src, dst, time in events], TIMED)
            found = reach(db, start, start_time=spell(begin), max_time_span=span)
            window = {"time_start": spell(begin), "time_end": spell(begin + week)}
            ranks = call(db, "graph_pagerank", **window)
            answers.append(({node: (read(t), d) for node, (t, d) in found.items()}, ranks))
    inside = [event for event in events if begin <= event[2] <= begin + week]
    assert answers[0][0] == by_time_scan(inside, start)
    assert all(answer == answers[0] for answer in answers)


def every_call(db, start, end):
    """Each function that the extension has, with the least that it needs."""
    given = {"start_node": start, "end_node": end, "walk_length": 3}
    given |= {"selector": f'+"{start}"+', "pattern": "(a)-->(b)-->(c)"}
    names = db.column("SELECT name FROM pragma_module_list WHERE name GLOB 'graph_*' ORDER BY 1")
    skipped = {"graph_adjacency", "graph_backends", "graph_conductance", "graph_aggregate"}
    skipped |= {"graph_cypher"}
    for name in (name for name in names if name not in skipped):
        columns = db.column("SELECT name FROM pragma_table_xinfo(?)", name)
        optional = name in {"graph_cycles", "graph_match", "graph_edge_list", "graph_toposort"}
        wanted = [key for key in given if key in columns and not (optional and key == "start_node")]
        yield name, {key: given[key] for key in wanted}


def outcome(db, *arguments, **parameters):
    try:
        rows = call(db, *arguments, **parameters)
    except Exception as error:
        return str(error)
    return Counter(tuple(round(v, 9) if isinstance(v, float) else v for v in row) for row in rows)


@pytest.mark.parametrize("seed", range(12))
def test_a_windowed_call_equals_the_call_on_just_those_rows(db, seed):
    rng = random.Random(seed)
    rows = [(rng.randrange(9), rng.randrange(9), rng.randrange(20)) for _ in range(50)]
    rows = [(*row, rng.choice([None, row[2], row[2] + 3, row[2] + 1])) for row in rows]
    columns = [TIMED, INTERVALS][seed % 2]
    db.graph([row[: 3 + seed % 2] for row in rows], columns, block_size=4)
    first = rng.randrange(10)
    last = first + rng.choice([0, 3, 6])
    ends = ["time", "ifnull(until, 99)"][seed % 2]
    db(f"CREATE TABLE kept AS SELECT * FROM edges WHERE time <= {last} AND {ends} >= {first}")
    db.index("h", "kept", timestamp_col="time", **({"valid_to_col": "until"} if seed % 2 else {}))
    sources = db.column("SELECT src FROM kept") or [99]
    for name, parameters in every_call(db, sources[0], sources[-1]):
        windowed = outcome(db, name, time_start=first, time_end=last, **parameters)
        assert windowed == outcome(db, name, graph="h", **parameters), name


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_one_nodes_edges_in_a_window_match_plain_sql(db, direction):
    rng = random.Random(1)
    rows = [(rng.randrange(4), rng.randrange(4), rng.randrange(30)) for _ in range(120)]
    rows = [(*row, rng.choice([None, row[2] + 2]), rng.choice("xy"), 1.5) for row in rows]
    db.graph(rows, INTERVALS + ", type, weight")
    side = {"forward": "src = 1", "reverse": "dst = 1", "both": "1 IN (src, dst)"}[direction]
    plain = """SELECT src, dst, weight, type, time, until FROM edges
               WHERE time <= 12 AND ifnull(until, 99) >= 10 AND type = 'x' AND """
    window = {"time_start": 10, "time_end": 12, "edge_types": "x"}
    found = call(db, "graph_edge_list", start_node=1, direction=direction, **window)
    assert Counter(found) == Counter(db(plain + side))
    found = call(db, "graph_edge_list", exclude_nodes="[2]", **window)
    assert Counter(found) == Counter(db(plain + "2 NOT IN (src, dst)"))


@pytest.mark.parametrize(
    "times",
    [
        [1_700_000_000_000_000_001, 1_700_000_000_000_000_002, 1_700_000_000_000_000_003],
        [-(2**63), 0, 2**63 - 1],
        [1.5, 1_700_000_000_000_000_001, 1e300],
        [0.1, 0.30000000000000004, 7],
        ["0001-01-01T00:00:00Z", "2024-03-04T10:30:00.000000001Z", "9999-12-31T23:59:59Z"],
    ],
)
def test_times_keep_their_full_precision_however_they_arrive(db, times):
    db.graph([], TIMED)
    for node, time in [(1, times[1]), (2, times[2]), (0, times[0])]:
        db("INSERT INTO edges VALUES (?, ?, ?)", node, node + 1, time)
        assert time in db.column("SELECT valid_from FROM graph_edge_list('g')")
    found = reach(db, 0, strict=1, max_time_span=1e308)
    assert [found[node][0] for node in (1, 2, 3)] == times
    assert call(db, "graph_edge_list", "src", time_start=times[1], time_end=times[1]) == [(1,)]
    db.command("integrity_check")


def test_a_span_neither_overflows_nor_blurs(db):
    base = 2**63 - 10
    db.graph([(0, 1, base), (1, 2, base + 1), (2, 3, base + 2)], TIMED)
    assert set(reach(db, 0, max_time_span=1)) == set(reach(db, 0, max_time_span=1.5)) == {0, 1, 2}
    assert set(reach(db, 0, max_time_span=2**63 - 1)) == {0, 1, 2, 3}
    assert set(reach(db, 0, start_time=-(2**63), max_time_span=2**63 - 1)) == {0}


def test_iso_times_come_back_in_utc_and_span_seconds(db):
    rows = [("a", "b", "2024-03-04"), ("b", "c", "2024-03-04 02:00:00.5+02:00")]
    db.graph(rows, TIMED)
    assert reach(db, "a")["c"] == ("2024-03-04T00:00:00.5Z", 2)
    assert "c" not in reach(db, "a", max_time_span=0.4)
    assert datetime.fromisoformat(reach(db, "a")["b"][0]) == datetime(2024, 3, 4, tzinfo=UTC)
    with fails("start_time is 5, but the graph's times are ISO"):
        reach(db, "a", start_time=5)


@pytest.mark.parametrize(
    ("times", "named"),
    [
        (("03/04/2024", None), "column \"time\": edge 'x' -> 'y' has '03/04/2024'"),
        ((None, None), "edge 'x' -> 'y' has NULL"),
        ((math.inf, None), "edge 'x' -> 'y' has inf"),
        ((5, 4), "column \"until\": edge 'x' -> 'y' has 4, but the edge starts later"),
        ((5, "n/a"), "edge 'x' -> 'y' has 'n/a'"),
        (("2024-03-04", None), "edge 'x' -> 'y' has '2024-03-04', but one graph cannot mix"),
    ],
)
def test_a_bad_time_is_named_until_its_row_is_mended(db, times, named):
    db.graph([("a", "b", 1, 2)], INTERVALS)
    db("INSERT INTO edges VALUES ('x', 'y', ?, ?)", *times)
    with fails(named):
        db("SELECT * FROM g")
    with fails(named):
        db.index("h", timestamp_col="time", valid_to_col="until")
    db("UPDATE edges SET time = 7, until = '' WHERE src = 'x'")
    assert call(db, "graph_edge_list", start_node="x") == [("x", "y", 1, None, 7, None)]


def test_bad_calls_name_their_cause(db):
    db.graph([("a", "b", 1)], TIMED)
    db.index("plain")
    for parameters, named in [
        ({"graph": "plain"}, "timestamp_col"),
        ({"mode": "interval", "strict": 1}, "strict = 1 has no meaning"),
        ({"mode": "teleport"}, "mode is 'teleport'"),
        ({"max_time_span": -1}, "max_time_span is -1"),
        ({"start_time": "03/04/2024"}, "start_time is '03/04/2024'"),
        ({"time_start": 2, "time_end": 1}, "time_start 2 is after time_end 1"),
    ]:
        with fails(named):
            reach(db, "a", **parameters)
    with fails("time_end needs edges that have times; give the graph a timestamp_col"):
        call(db, "graph_pagerank", graph="plain", time_end=1)


def test_a_temporal_search_can_be_cached(db):
    db.graph([("a", "b", 5), ("b", "c", 3)], TIMED)
    db("CREATE VIRTUAL TABLE t USING graph_temporal_bfs(graph='g', start_node='a')")
    assert db.dict("SELECT node, arrival_time FROM t") == {"a": 3, "b": 5}
    db("INSERT INTO edges VALUES ('a', 'b', 2)")
    assert db.dict("SELECT node, arrival_time FROM t") == {"a": 2, "b": 2, "c": 3}
    assert json.loads(db.value("SELECT graph_stats('t')"))["computations"] == 2


def test_fractions_of_a_second_sort_as_times(db):
    times = [f"2024-03-04T10:00:00{fraction}Z" for fraction in ("", ".5", ".55")]
    db.graph([(n, n + 1, time) for n, time in enumerate(times)], TIMED)
    assert db.column("SELECT valid_from FROM graph_edge_list('g') ORDER BY 1") == times
    assert db.value("SELECT max(arrival_time) FROM graph_temporal_bfs('g', 0)") == times[-1]


def test_a_null_start_lists_no_edges(db):
    db.graph([("a", "b", 1)], TIMED)
    assert db("SELECT * FROM graph_edge_list('g', NULL)") == []


NOON = [
    "2024-01-02 12:00:00",
    "2024-01-02T12:00",
    "2024-01-02t12:00:00z",
    "2024-01-02T12:00:00.000Z",
    "2024-01-02 13:30:00+01:30",
    "2024-01-01T23:00:00-13:00",
    "20240102T120000Z",
    " 2024-01-02T12:00:00Z ",
]


@pytest.mark.parametrize(
    ("column", "source"),
    [
        ("arrival_time", "graph_temporal_bfs('g', 0)"),
        ("arrival_time", "graph_temporal_path('g', 0, 3)"),
        ("departure_time", "graph_temporal_path('g', 0, 3)"),
        ("valid_from", "graph_edge_list('g')"),
        ("valid_to", "graph_edge_list('g')"),
        ("arrival_time", "cached"),
    ],
)
def test_every_spelling_of_an_instant_compares_as_that_instant(db, column, source):
    before, noon, after = times = [
        f"2024-01-02T{at}Z" for at in ("10:00:00", "12:00:00", "12:00:00.5")
    ]
    db.graph([(n, n + 1, time, time) for n, time in enumerate(times)], INTERVALS)
    db("CREATE VIRTUAL TABLE cached USING graph_temporal_bfs(graph='g', start_node=0)")
    select = f"SELECT DISTINCT {column} FROM {source} WHERE"
    for spelling in NOON:
        for term, expected in [
            (f"{column} < ?", [before]),
            (f"{column} <= ?", [before, noon]),
            (f"{column} = ?", [noon]),
            (f"? < {column}", [after]),
            (f"{column} IN (?, 'never')", [noon]),
        ]:
            assert db.column(f"{select} {term} ORDER BY 1", spelling) == expected, (spelling, term)
    for low, high in [("2024-01-02", "2024-01-03"), ("2024-01", "2024-02"), ("2024", "2025")]:
        assert db.column(f"{select} {column} BETWEEN ? AND ? ORDER BY 1", low, high) == times

    db("CREATE TABLE asked(time)")
    db.insert("asked", [(spelling,) for spelling in NOON])
    for join in (f"asked LEFT JOIN {source}", f"asked JOIN {source}"):
        assert db.column(f"SELECT {column} FROM {join} ON {column} = time") == [noon] * len(NOON)


def test_times_sort_across_the_year_zero(db):
    times = [f"{year}-01-01T00:00:00Z" for year in ("-000200", "-000100", "0000", "0100")]
    db.graph([(-n, 1, time) for n, time in enumerate(times)], TIMED)
    assert db.column("SELECT valid_from FROM graph_edge_list('g') ORDER BY 1") == times
