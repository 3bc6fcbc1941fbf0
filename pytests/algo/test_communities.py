"""Leiden, Louvain, label propagation and conductance."""

import random
from collections import Counter

import igraph
import networkx as nx
import pytest

from analytics import numbered, one_host, planted
from graphs import (
    id_order,
    multigraph,
    partition,
    random_rows,
    read_adjacency,
    read_output,
    read_rows,
)
from hosts import fails

METHODS = ["leiden", "louvain"]


def communities(db, table="graph_leiden('g')", where="1"):
    """Each node's community, and the modularity."""
    rows = db(f"SELECT node, community_id, modularity FROM {table} WHERE {where}")
    [modularity] = {modularity for _, _, modularity in rows}
    return {node: community for node, community, _ in rows}, modularity


@one_host
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(24))
def test_random_multigraphs_get_the_modularity_that_networkx_computes(db, method, seed):
    nodes, rows = random_rows(seed, 60)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    graph, resolution = multigraph(nodes, rows, "both"), [1, 1, 0.3, 2.5][seed % 4]
    for weight in (None, "weight"):
        where = f"weighted = {bool(weight)} AND resolution = {resolution} AND seed = {seed}"
        labels, modularity = communities(db, f"graph_{method}('g')", where)
        groups = partition(labels)
        assert labels == {node: nth for node, (nth, _) in numbered(groups).items()}
        if method == "leiden":
            assert all(nx.is_connected(graph.subgraph(group)) for group in groups)
        if rows:
            assert modularity == pytest.approx(
                nx.community.modularity(graph, groups, weight, resolution)
            )
            theirs = nx.community.louvain_communities(graph, weight, resolution, seed=1)
            assert modularity > nx.community.modularity(graph, theirs, weight, resolution) - 0.03


@pytest.mark.parametrize(
    ("name", "best"), [("karate", 0.4198), ("dolphins", 0.5285), ("football", 0.6046)]
)
def test_the_best_of_ten_seeds_is_the_best_known(db, data, name, best):
    rows = read_rows(data / name / "edges.tsv")
    db.graph(rows)
    graph, runs = nx.Graph(rows), [communities(db, where=f"seed = {seed}") for seed in range(10)]
    for labels, modularity in runs:
        assert modularity == pytest.approx(nx.community.modularity(graph, partition(labels)))
        assert all(nx.is_connected(graph.subgraph(group)) for group in partition(labels))
    assert round(max(modularity for _, modularity in runs), 4) == best


@one_host
@pytest.mark.parametrize("name", ["power-grid", "openflights", "collegemsg"])
def test_real_graphs_come_close_to_igraph(db, data, name):
    rows = [row[:2] for row in read_rows(data / name / "edges.tsv", str)]
    db.graph(rows)
    graph = igraph.Graph.TupleList(rows)
    random.seed(1)
    standards = [graph.community_leiden("modularity"), graph.community_multilevel()]
    for method, standard in zip(METHODS, standards, strict=True):
        labels, modularity = communities(db, f"graph_{method}('g')")
        found = igraph.VertexClustering(graph, [labels[name] for name in graph.vs["name"]])
        assert modularity == pytest.approx(found.modularity)
        assert modularity > 0.98 * standard.modularity
        assert method == "louvain" or all(part.is_connected() for part in found.subgraphs())


@pytest.mark.parametrize("method", METHODS)
def test_nodes_without_edges_are_alone(db, method):
    db.graph([], nodes=["a", "b"])
    assert communities(db, f"graph_{method}('g')") == ({"a": 0, "b": 1}, 0)


@pytest.mark.parametrize("method", METHODS)
def test_self_loops_hold_two_nodes_apart(db, method):
    db.graph([(0, 0), (1, 1), (0, 1)])
    assert communities(db, f"graph_{method}('g')") == ({0: 0, 1: 1}, pytest.approx(1 / 6))


@pytest.mark.parametrize("weight", [5e-324, 1e-30, 1e308])
def test_the_unit_of_weight_does_not_matter(db, weight):
    db.graph([(*edge, weight) for edge in nx.karate_club_graph().edges], "src, dst, weight")
    assert communities(db) == communities(db, where="weighted = 0")


def test_an_edge_of_no_weight_joins_nothing(db):
    db.graph([(1, 2, 1), (2, 3, 0)], "src, dst, weight")
    assert communities(db) == ({1: 0, 2: 0, 3: 1}, 0)


@one_host
def test_row_order_threads_and_merges_leave_no_trace(db):
    rng = random.Random(1)
    rows = [(src, dst, rng.random()) for src, dst in planted(300, 10)]
    db.graph(rows, "src, dst, weight", block_size=256)
    expected = communities(db, where="seed = 5")
    assert communities(db, where="seed = 6") != expected

    rng.shuffle(rows)
    db("CREATE TABLE other(src, dst, weight)")
    db.insert("other", [*rows[500:], (-1, 7, 1)])
    db.index("h", "other", weight_col="weight")
    db.insert("other", rows[:500])
    db.command("incremental_rebuild", "h")
    db("DELETE FROM other WHERE src = -1")
    for threads in (1, 3):
        db("SELECT graph_config('threads', ?)", threads)
        assert communities(db, "graph_leiden('h')", "seed = 5") == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_keeps_the_ids_of_communities(connect, method):
    db = connect()
    db.graph(planted(8, 30))
    db(f"CREATE VIRTUAL TABLE c USING graph_{method}(graph='g', warm_start=1)")
    before, _ = communities(db, "c")
    assert before == communities(db, f"graph_{method}('g')")[0]

    # The last community becomes the largest, the first goes, and a new one appears.
    last = [node for node in before if before[node] == 7]
    db.insert("edges", [(1000 + nth, node) for nth in range(5) for node in last[nth::3]])
    db("DELETE FROM edges WHERE src < 30 OR dst < 30")
    db.insert("edges", nx.complete_graph(range(2000, 2010)).edges)
    after, modularity = communities(connect(), "c")
    assert before[0] == 0
    assert all(after[node] == before[node] for node in range(30, 240))
    assert {after[1000 + nth] for nth in range(5)} == {7}
    assert after[2000] not in {after[node] for node in range(30, 240)}
    graph = nx.MultiGraph(db("SELECT * FROM edges"))
    assert modularity == pytest.approx(nx.community.modularity(graph, partition(after)))


def test_a_warm_start_begins_at_the_last_partition(db):
    """A ring can be cut equally well anywhere, so only a warm start keeps the cuts."""
    db.graph(nx.cycle_graph(100).edges)
    db("CREATE VIRTUAL TABLE c USING graph_leiden(graph='g', warm_start=1, iterations=20)")
    before, _ = communities(db, "c")
    db("INSERT INTO edges VALUES (-2, -1)")
    after, _ = communities(db, "c")
    assert {node: after[node] for node in before} == before
    assert partition(communities(db, where="iterations = 20")[0]) != partition(after)


def test_a_warm_start_splits_a_community_that_has_come_apart(db):
    cliques = [range(6), range(6, 10), range(10, 40)]
    db.graph([(0, 6), (1, 7), *(e for nodes in cliques for e in nx.complete_graph(nodes).edges)])
    db("CREATE VIRTUAL TABLE c USING graph_leiden(graph='g', warm_start=1, resolution=0.1)")
    assert db.column("SELECT community_id FROM c WHERE node IN (0, 6, 10)") == [1, 1, 0]
    db("DELETE FROM edges WHERE src < 6 AND dst >= 6")
    assert db.dict("SELECT node, community_id FROM c WHERE node IN (0, 6, 10)") == {
        0: 1,
        6: 2,
        10: 0,
    }


def labels(db, where="1"):
    return db.dict(f"SELECT node, label FROM graph_label_propagation('g') WHERE {where}")


@pytest.mark.parametrize(
    ("source", "output", "directed", "iterations"),
    [
        ("cdlp/dir-input", "cdlp/dir-output", True, 5),
        ("cdlp/undir-input", "cdlp/undir-output", False, 5),
        ("example/example-directed-input", "example/example-directed-CDLP", True, 2),
        ("example/example-undirected-input", "example/example-undirected-CDLP", False, 2),
    ],
)
def test_labels_match_graphalytics(db, data, source, output, directed, iterations):
    nodes, edges = read_adjacency(data / "graphalytics" / source, directed=directed)
    db.graph(edges, nodes=nodes, directed=int(directed))
    assert labels(db, f"iterations = {iterations}") == read_output(data / "graphalytics" / output)


@one_host
def test_labels_match_the_published_ones_of_gnutella(db, data):
    db.graph(read_rows(data / "gnutella/edges.tsv"), "src, dst, weight", directed=0)
    assert labels(db) == read_output(data / "gnutella/CDLP")


@one_host
@pytest.mark.parametrize("seed", range(12))
def test_labels_match_a_count_of_the_votes(db, seed):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    graph, weighted = multigraph(nodes, rows, "both"), seed % 4 < 2

    def elect(node):
        votes = Counter()
        for _, other, weight in graph.edges(node, data="weight"):
            votes[expected[other]] += weight if weighted else 1
        return min(votes, key=lambda it: (-votes[it], id_order(it)), default=expected[node])

    expected = {node: node for node in nodes}
    for steps in range(4):
        assert labels(db, f"iterations = {steps}" + " AND weighted = 1" * weighted) == expected
        expected = {node: elect(node) for node in nodes}


def conductance(db, where="1", table="members"):
    call = f"graph_conductance('g', 'src', 'dst', '{table}', 'team', 'who')"
    return db.dict(f"SELECT * FROM {call} WHERE {where}")


@one_host
@pytest.mark.parametrize("seed", range(20))
def test_conductance_agrees_with_networkx(db, seed):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    rng, graph = random.Random(seed), multigraph(nodes, rows, "both")
    teams = {node: rng.choice([1, "two", 2.5, b"3", None]) for node in nodes}
    db("CREATE TABLE members(who, team)")
    db.insert("members", teams.items())
    for weight in (None, "weight"):
        found = conductance(db, f"weighted = {bool(weight)}")
        assert set(found) == set(teams.values()) - {None}
        for team, row in found.items():
            group = {node for node in nodes if teams[node] == team}
            volumes = [nx.volume(graph, side, weight) for side in (group, set(nodes) - group)]
            cut = nx.cut_size(graph, group, weight=weight)
            phi = nx.conductance(graph, group, weight=weight) if min(volumes) else None
            internal = graph.subgraph(group).size(weight)
            assert row == pytest.approx((len(group), internal, cut, volumes[0], phi))


def test_groups_may_overlap_repeat_a_member_and_name_strangers(db):
    db.graph([(1, 2, 0.1), (2, 3, 0.7), (3, 1, 0.2), (3, 4, 0.3)], "src, dst, weight")
    db("CREATE TABLE members(who, team)")
    db.insert("members", [(1, "a"), ("1", "a"), (2, "a"), (9, "a"), (9, "b"), (None, "c")])
    db.insert("members", [(node, "all") for node in (4, 3, 2, 1)])
    assert conductance(db) == {
        "a": pytest.approx((2, 0.1, 0.9, 1.1, 0.9 / 1.1)),
        "all": pytest.approx((4, 1.3, 0, 2.6, None)),
        "b": (0, 0, 0, 0, None),
    }


def test_conductance_scores_a_cached_partition(db):
    db.graph(nx.barbell_graph(4, 0).edges)
    db("CREATE VIRTUAL TABLE c USING graph_leiden(graph='g')")
    rows = db("SELECT * FROM graph_conductance('g', 'c', 'community_id') WHERE member_col = 'node'")
    assert rows == [(0, 4, 6, 1, 13, 1 / 13), (1, 4, 6, 1, 13, 1 / 13)]


def test_a_missing_table_or_column_is_named(db):
    db.graph([(1, 2)])
    db("CREATE TABLE members(who, squad)")
    with fails(r'table "members" has no column "team" \(it has: who, squad\)'):
        conductance(db)
    with fails('no index, table or view "nobody"'):
        conductance(db, table="nobody")


@pytest.mark.parametrize(
    "call",
    [
        "graph_leiden('g')",
        "graph_louvain('g')",
        "graph_label_propagation('g', 3, 1)",
        "graph_conductance('g', 'src', 'dst', 'edges', 'src', 'dst')",
    ],
)
def test_a_negative_weight_is_named(db, call):
    db.graph([("a", "b", -1)], "src, dst, weight")
    with fails("edge 'a' -> 'b' has weight -1, but .* must not be negative"):
        db(f"SELECT * FROM {call}")
