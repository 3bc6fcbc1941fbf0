"""What a cached table that follows writes must give, going by a fresh run or by plain sums."""

from collections import Counter, defaultdict

import networkx as nx
import pytest

EXACT = ["degree", "components", "kcore", "triangles"]
COMMUNITIES = ["leiden", "louvain"]
FUNCTIONS = [*EXACT, "pagerank", *COMMUNITIES]
TOLERANCE = 1e-6


def create(db, function, name=None, **options):
    """Makes a table that follows writes to `g`."""
    options = {"graph": "g", **options, **({} if function in EXACT else {"warm_start": 1})}
    arguments = ", ".join(f"{key}={value!r}" for key, value in options.items())
    db(f"CREATE VIRTUAL TABLE {name or function} USING graph_{function}({arguments})")


def fresh(db, function, index, **options):
    """The rows of a run on `index`."""
    terms = " AND ".join(["1", *(f"{key} = ?" for key in options)])
    return db(f"SELECT * FROM graph_{function}(?) WHERE {terms}", index, *options.values())


def check(db, function, index, name=None, **options):
    """Checks a table against a run on `index`, which has the same rows as its own graph."""
    rows = db(f"SELECT * FROM {name or function}")
    if function == "pagerank":
        options = {**options, "tolerance": 1e-13}
    expected = fresh(db, function, index, **options)
    assert [row[0] for row in rows] == [row[0] for row in expected]
    if function in EXACT:
        assert repr(rows) == repr(expected)
    elif function == "pagerank":
        # Rows that were just computed have the test of a fresh run: a step changes them by less.
        stats = db.stats(name or function)
        is_computed = stats["stale"] or "iterations" in stats
        distance = sum(
            abs(ours[1] - theirs[1]) for ours, theirs in zip(rows, expected, strict=True)
        )
        assert distance <= TOLERANCE * (0.85 / 0.15 if is_computed else 1)
    else:
        options = {key: value for key, value in options.items() if key != "resolution"}
        edges = [row[:3] for row in fresh(db, "edge_list", index, **options)]
        check_communities(rows, edges, expected[0][2], is_connected=function == "leiden")
    return rows


def check_communities(rows, edges, best, *, is_connected):
    labels, strengths, within = {node: label for node, label, _ in rows}, Counter(), 0
    inside = nx.empty_graph(labels)
    for (src, dst, weight), copies in Counter(edges).items():
        strengths[labels[src]] += weight * copies
        strengths[labels[dst]] += weight * copies
        if labels[src] == labels[dst] and weight > 0:
            within += 2 * weight * copies
            inside.add_edge(src, dst)
    total = strengths.total()
    modularity = within / total - sum((it / total) ** 2 for it in strengths.values())
    assert {row[2] for row in rows} == {rows[0][2]}
    assert rows[0][2] == pytest.approx(modularity, abs=1e-9)
    assert modularity >= 0.99 * best
    assert not is_connected or nx.number_connected_components(inside) == len(set(labels.values()))


def dated_members(db, table):
    """Each community's `changed_at` and members."""
    found = defaultdict(set)
    for node, label, date in db(f"SELECT node, community_id, changed_at FROM {table}"):
        found[label, date].add(node)
    communities = {label: (date, members) for (label, date), members in found.items()}
    assert len(communities) == len(found), "a community has two dates"
    return communities
