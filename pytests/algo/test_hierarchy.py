"""Hierarchical Leiden, and Leiden and Louvain until they are stable."""

from collections import defaultdict

import networkx as nx
import pytest

from analytics import call, one_host, planted, random_graph, real_graph
from graphs import multigraph
from hosts import fails


def check_hierarchy(db, graph, max_size, **parameters):
    """Returns each community's members, and each one's children."""
    members, facts, children = defaultdict(set), {}, defaultdict(list)
    rows = call(db, "hierarchical_leiden", max_cluster_size=max_size, **parameters)
    for node, level, community, parent, is_final in rows:
        members[community].add(node)
        assert facts.setdefault(community, (level, parent, is_final)) == (level, parent, is_final)
    assert sum(map(len, members.values())) == len(rows)
    top = {node: community for node, level, community, *_ in rows if level == 0}
    assert top == dict(call(db, "leiden", "node, community_id", **parameters))
    for community, (level, parent, _) in facts.items():
        assert level == (0 if parent is None else facts[parent][0] + 1)
        assert nx.is_connected(graph.subgraph(members[community]))
        children[parent].append(members[community])
    for community, (*_, is_final) in facts.items():
        assert is_final == (community not in children)
        if not is_final:
            assert len(members[community]) > max_size
            assert len(children[community]) > 1
            assert nx.community.is_partition(
                graph.subgraph(members[community]), children[community]
            )
    return members, children


@one_host
@pytest.mark.parametrize("seed", range(10))
def test_random_multigraphs_give_nested_connected_partitions(db, seed):
    graph = multigraph(*random_graph(db, seed, 60), "both")
    check_hierarchy(db, graph, 1 + seed % 4, seed=seed)


@one_host
def test_splits_of_a_real_graph_are_as_good_as_networkx_s(db, data):
    graph = nx.Graph(real_graph(db, data, "power-grid"))
    members, children = check_hierarchy(db, graph, 60)
    ours = theirs = 0
    for community in [it for it in members if len(members[it]) > 60][::4]:
        part = graph.subgraph(members[community]).copy()
        ours += nx.community.modularity(part, children[community])
        theirs += nx.community.modularity(part, nx.community.louvain_communities(part, seed=1))
    assert ours >= 0.99 * theirs > 0


def test_cliques_that_modularity_merges_come_apart_and_then_stay_whole(db):
    graph = nx.ring_of_cliques(60, 4)
    db.graph(graph.edges)
    members, children = check_hierarchy(db, graph, 3)
    final = sorted(sorted(members[it]) for it in members if it not in children)
    assert final == [list(range(n, n + 4)) for n in range(0, 240, 4)]
    assert len(children[None]) < 60


@one_host
def test_threads_change_nothing(db):
    db.graph(planted(10, 150, degree=3))
    answers = []
    for threads in (1, 3):
        db("SELECT graph_config('threads', ?)", threads)
        answers.append(call(db, "hierarchical_leiden"))
    assert answers[0] == answers[1]


@one_host
@pytest.mark.parametrize("function", ["leiden", "louvain"])
def test_minus_one_runs_until_an_iteration_gains_nothing(db, function):
    db.graph(planted(30, 50, degree=2, between=0.3))

    def quality(iterations):
        return call(db, function, "max(modularity)", iterations=iterations)[0][0]

    count, last, next_one = 1, -1, quality(1)
    while next_one > last + 1e-12:
        count += 1
        last, next_one = next_one, quality(count)
    assert count > 2
    assert quality(-1) == next_one
    with fails("iterations is -2, but it must be .* or -1 to run until stable"):
        quality(-2)
