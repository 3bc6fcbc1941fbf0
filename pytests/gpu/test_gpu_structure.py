"""Betweenness, communities, triangles and aggregation give the CPU's answers on the GPU."""

import random
from array import array
from itertools import product

import networkx as nx
import pytest

from analytics import grid, planted
from gpus import FILTERS, SCHEDULE, TINY, Backends, schedule
from graphs import DIRECTIONS, multigraph, partition, random_rows, read_rows
from hosts import fails

SCORES = {"rel": 1e-5}
FEATURES = {"feature_table": "features", "feature_key": "id", "feature_col": "value"}
OPS = ["sum", "mean", "min", "max"]
BUDGETS = pytest.mark.parametrize("budget", [0, 2 * TINY], ids=["resident", "paged"])


@pytest.fixture
def gpu():
    with Backends() as db:
        yield db


def give_features(db, feature):
    """Gives a feature to each node, except every fifth."""
    db("CREATE TABLE features(id, value)")
    nodes = enumerate(db.column("SELECT node FROM g"), 1)
    db.insert("features", [(node, feature()) for nth, node in nodes if nth % 5])


def check_communities(db, function, **parameters):
    """The GPU's communities, whose modularity must be within 1% of the CPU's."""
    cpu, found = db.both(function, **parameters)
    assert found[0][2] >= cpu[0][2] - 0.01 * abs(cpu[0][2]), parameters
    return partition({node: community for node, community, _ in found}), found[0][2]


@pytest.mark.parametrize("seed", range(8))
def test_small_random_graphs(gpu, seed):
    nodes, rows = random_rows(seed)
    gpu.graph(rows, "src, dst, weight, type", nodes=nodes)
    give_features(gpu, random.Random(seed).random)
    for direction in DIRECTIONS:
        for function in ["betweenness", "edge_betweenness"]:
            gpu.close_to(function, direction=direction, weighted=0, normalized=seed % 2, **SCORES)
        gpu.same("triangles", direction=direction)
        gpu.close_to("aggregate", direction=direction, op=OPS[seed % 4], **FEATURES, **SCORES)


@BUDGETS
@pytest.mark.parametrize("function", ["node_betweenness", "edge_betweenness"])
def test_betweenness_with_each_option(gpu, function, budget):
    gpu.graph(schedule(1, nodes=120, edges=500), SCHEDULE)
    gpu.limit(budget)
    for kept, direction in zip(FILTERS, [*DIRECTIONS, "both"], strict=True):
        options = {"weighted": 0, "direction": direction, **kept, **SCORES}
        gpu.close_to(function, samples=5, seed=3, **options)
        if not budget:
            gpu.close_to(function, **options)


def test_weighted_betweenness_has_no_kernel(gpu):
    gpu.graph([(1, 2, 0.5), (2, 3, 2)], "src, dst, weight")
    with fails("no GPU kernel for weighted betweenness"):
        gpu.call("gpu", "betweenness")
    assert gpu("SELECT centrality FROM graph_betweenness('g') WHERE backend = 'auto'")[1] == (1,)
    assert gpu.figures["backend"] == "cpu"


def test_betweenness_on_a_grid_whose_path_counts_pass_f32(gpu):
    """They do from the hundred or so nodes nearest the corners, so from several of the sample."""
    gpu.graph(grid(70), directed=0)
    gpu.close_to("betweenness", samples=400, **SCORES)


def test_betweenness_where_path_counts_pass_f64(gpu):
    """Each of 700 diamonds triples the count of paths."""
    rows = [(4 * nth, 4 * nth + way) for nth in range(700) for way in (1, 2, 3)]
    gpu.graph(rows + [(way, start + 4) for start, way in rows])
    gpu.close_to("edge_betweenness", samples=32, rel=1e-4)


@BUDGETS
def test_triangles_with_each_option(gpu, budget):
    gpu.graph(schedule(2, nodes=100, edges=1500), SCHEDULE)
    gpu.limit(budget)
    for direction, kept in product(DIRECTIONS, FILTERS):
        assert sum(count for _, count, _ in gpu.same("triangles", direction=direction, **kept)) > 99


@BUDGETS
def test_aggregating_numbers_with_each_option(gpu, budget):
    """Eighths and halves add up exactly in f32."""
    gpu.graph(schedule(3, nodes=600), SCHEDULE)
    rng = random.Random(3)
    give_features(gpu, lambda: rng.randint(-40, 40) / 8)
    gpu.limit(budget)
    for op, direction, weighted in product(OPS, DIRECTIONS, [0, 1]):
        found = gpu.same("aggregate", op=op, direction=direction, weighted=weighted, **FEATURES)
        assert 0 < sum(value is None for _, value in found) < 300
    for kept in FILTERS:
        gpu.same("aggregate", **kept, **FEATURES)


@BUDGETS
@pytest.mark.parametrize("length", [1, 3, 20])
def test_aggregating_vectors(gpu, budget, length):
    gpu.graph(schedule(4, nodes=100, edges=300), SCHEDULE)
    rng = random.Random(length)
    give_features(gpu, lambda: array("f", [rng.random() for _ in range(length)]).tobytes())
    gpu.limit(budget)
    for op in OPS:
        for (_, expected), (_, found) in zip(
            *gpu.both("aggregate", op=op, **FEATURES), strict=True
        ):
            assert array("f", found or b"") == pytest.approx(array("f", expected or b""), **SCORES)


@pytest.mark.parametrize(("weight", "feature"), [(1, 1e39), (1e20, 1e20), (1e-25, 1e-25)])
def test_aggregation_refuses_what_f32_cannot_hold(gpu, weight, feature):
    gpu.graph([(1, 2, weight)], "src, dst, weight")
    give_features(gpu, lambda: feature)
    with fails("range of the GPU's 32-bit floats; rescale"):
        gpu.call("gpu", "aggregate", **FEATURES)


def planted_rows(seed):
    """Weighted and typed rows, most of which lie within one of 12 groups."""
    rng, edges = random.Random(seed), planted(12, 25, seed=seed, degree=6, between=0.25)
    return [(*edge, rng.randint(0, 8) / 2, rng.choice("aab")) for edge in edges]


@pytest.mark.parametrize("function", ["leiden", "louvain"])
def test_communities_with_each_option(gpu, function):
    rows = planted_rows(1)
    gpu.graph(rows, "src, dst, weight, type", nodes=[-1, -2])
    graph = multigraph([-1, -2], rows, "both")
    for resolution in [0, 0.5, 1, 2]:
        groups, modularity = check_communities(gpu, function, resolution=resolution)
        assert modularity == pytest.approx(
            nx.community.modularity(graph, groups, "weight", resolution)
        )
        assert {frozenset([-1]), frozenset([-2])} <= groups
        assert function == "louvain" or all(nx.is_connected(graph.subgraph(it)) for it in groups)
    for option in [{"weighted": 0}, {"edge_types": "a"}, {"exclude_nodes": "[3]"}]:
        check_communities(gpu, function, **option)
    assert len(check_communities(gpu, function, resolution=1e6)[0]) == 302


def test_a_seed_gives_the_same_partition_each_time(gpu):
    gpu.generate(2100, "i", "(i + 1) % 2100")
    first = gpu.call("gpu", "leiden", seed=1)
    assert gpu.call("gpu", "leiden", seed=2) != first
    assert gpu.call("gpu", "leiden", seed=1) == first
    gpu.limit(50 * TINY)
    paged = gpu.call("gpu", "leiden", seed=1)
    assert gpu.figures["bytes_evicted"] > 0
    assert gpu.call("gpu", "leiden", seed=1) == paged


def test_leiden_warm_starts_on_the_gpu(gpu):
    gpu.graph(planted_rows(2), "src, dst, weight, type")
    gpu("CREATE VIRTUAL TABLE c USING graph_leiden(graph='g', backend='gpu', warm_start=1)")
    before = gpu.dict("SELECT node, community_id FROM c")
    gpu("INSERT INTO edges VALUES (0, 'new', 1, 'a')")
    assert gpu.dict("SELECT node, community_id FROM c") == before | {"new": before[0]}
    assert gpu.stats("c")["backend"] == "gpu"


@pytest.mark.parametrize("name", ["karate", "dolphins", "football", "power-grid", "openflights"])
def test_leiden_on_real_graphs(gpu, data, name):
    rows = [row[:2] for row in read_rows(data / name / "edges.tsv")]
    gpu.graph(rows)
    graph = nx.Graph(rows)
    groups, _ = check_communities(gpu, "leiden")
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups)


@pytest.mark.parametrize("is_paged", [False, True], ids=["whole", "in-a-quarter"])
def test_wiki_vote(gpu, data, is_paged):
    gpu.graph(read_rows(data / "wiki-vote" / "edges.tsv"))
    give_features(gpu, random.Random(1).random)
    most = gpu.limit_to_a_quarter() if is_paged else 2**62

    def check_room():
        assert gpu.figures["peak_gpu_bytes"] <= most
        assert (gpu.figures["bytes_evicted"] > 0) == is_paged

    assert sum(count for _, count, _ in gpu.same("triangles", direction="forward")) == 3 * 608_389
    check_room()
    gpu.close_to("betweenness", samples=8 if is_paged else 200, **SCORES)
    check_room()
    gpu.close_to("aggregate", **FEATURES, **SCORES)
    check_room()
    check_communities(gpu, "leiden", iterations=1 if is_paged else 2)
    check_room()


def test_a_hub_with_200_000_edges(gpu):
    """The rim of the wheel comes in pairs, so each spoke is in one triangle."""
    gpu.generate(
        300_000, "iif(i < 200000, 0, 2 * i - 399999)", "iif(i < 200000, i + 1, 2 * i - 399998)"
    )
    give_features(gpu, lambda: 0.1)
    assert gpu.same("triangles")[0][1] == 100_000
    assert gpu.close_to("aggregate", **FEATURES, **SCORES)[0][1] == pytest.approx(16_000, **SCORES)
    gpu.close_to("betweenness", direction="both", samples=3, **SCORES)
    check_communities(gpu, "leiden", iterations=1)


@pytest.mark.parametrize("nodes", [[], [7]])
def test_a_graph_with_no_edges(gpu, nodes):
    gpu.graph([], nodes=nodes)
    give_features(gpu, lambda: 1)
    for function in ["betweenness", "leiden", "louvain", "triangles"]:
        assert len(gpu.same(function)) == len(nodes)
    assert gpu.same("edge_betweenness") == []
    assert gpu.same("aggregate", **FEATURES) == [(node, None) for node in nodes]
