"""A long chain is ordinary input: no kernel recurses along it, or takes quadratic time on it."""

import pytest

from analytics import call, one_host

EDGES = 100_000
START, ENDS = {"start_node": 0}, {"start_node": 0, "end_node": EDGES}
#: Each function, its parameters, and how many rows it has.
CALLS = [
    ("bridges", {}, EDGES),
    ("articulation_points", {}, EDGES - 1),
    ("spanning_tree", {}, EDGES),
    ("dominators", START, EDGES + 1),
    ("max_flow", ENDS, EDGES),
    ("ego", START | {"max_depth": EDGES}, EDGES),
    ("all_shortest_paths", ENDS, 1),
    ("k_shortest_paths", ENDS, 1),
    ("katz", {}, EDGES + 1),
    ("temporal_bfs", START | {"max_wait": 1}, EDGES + 1),
    ("temporal_path", ENDS | {"max_wait": 1}, EDGES + 1),
    ("temporal_cycles", {}, 0),
]


@pytest.fixture(scope="module")
def chain(edge_file):
    """Its times are all equal, so that a search in time can go along all of it."""
    return edge_file(EDGES, "i AS src, i + 1 AS dst, 0 AS time", timestamp_col="time")


@one_host
@pytest.mark.parametrize("direction", ["forward", "both"])
def test_it_is_followed_to_its_end(connect, chain, direction):
    db = connect(chain)
    for function, parameters, expected in CALLS:
        assert call(db, function, "count(*)", direction=direction, **parameters) == [(expected,)]


@one_host
def test_it_is_ordered_reduced_compared_and_divided(connect, chain):
    db = connect(chain)
    assert call(db, "toposort", "max(layer)", cycles="group", **START) == [(EDGES,)]
    assert call(db, "transitive_reduction", "count(*)") == [(EDGES,)]
    assert call(db, "similarity", "count(*)", direction="both") == [(2 * (EDGES - 1),)]
    assert call(db, "hierarchical_leiden", "sum(is_final)") == [(EDGES + 1,)]
