"""PageRank, the searches and the time-range scan give the CPU's answers on the GPU."""

from itertools import product

import pytest

from gpus import FILTERS, SCHEDULE, TINY, Backends, schedule
from graphs import DIRECTIONS, random_rows, read_adjacency, read_output, read_rows
from hosts import fails

#: For each rank, after the same number of steps.
RANKS = {"rel": 1e-5, "abs": 1e-15}
BUDGETS = pytest.mark.parametrize("budget", [0, TINY], ids=["resident", "paged"])


@pytest.fixture
def gpu():
    with Backends() as db:
        yield db


def distance(ranks, others):
    return sum(abs(a - b) for (_, a), (_, b) in zip(ranks, others, strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_small_random_graphs(gpu, seed):
    nodes, rows = random_rows(seed)
    gpu.graph(rows, "src, dst, weight, type", nodes=nodes)
    for direction in DIRECTIONS:
        gpu.close_to("pagerank", direction=direction, weighted=seed % 2, iterations=9, **RANKS)
        gpu.same("bfs", direction=direction, start_node=nodes[0])


@BUDGETS
def test_pagerank_with_each_option(gpu, budget):
    gpu.graph(schedule(1), SCHEDULE, nodes=[-1])
    gpu.limit(budget)
    for direction, weighted in product(DIRECTIONS, [0, 1]):
        gpu.close_to("pagerank", direction=direction, weighted=weighted, iterations=4, **RANKS)
    options = [{"personalization": '{"3": 2, "9": 0.5}'}, {"damping": 0}, {"damping": 1}]
    for option in FILTERS + options:
        gpu.close_to("pagerank", iterations=3, **option, **RANKS)
    gpu.close_to("pagerank", iterations=0, **RANKS)


def test_personalized_pagerank_is_exactly_zero_out_of_reach(gpu):
    gpu.graph([("a", "b"), ("x", "y"), ("y", "x")])
    expected = {"a": 1 / 1.85, "b": 0.85 / 1.85, "x": 0, "y": 0}
    ranks = dict(gpu.call("gpu", "pagerank", personalization='["a"]'))
    assert ranks == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("tolerance", [100, 1e-2, 1e-4, 1e-6])
def test_pagerank_stops_at_the_step_that_converges(gpu, tolerance):
    gpu.graph(schedule(2, edges=300), SCHEDULE)
    expected = gpu.call("cpu", "pagerank", tolerance=tolerance)
    steps = gpu.figures["iterations"]
    assert distance(gpu.call("gpu", "pagerank", tolerance=tolerance), expected) < 1e-6
    assert gpu.figures["iterations"] == steps
    assert gpu.figures["residual"] < tolerance


def test_pagerank_says_what_it_cannot_meet(gpu):
    gpu.graph(schedule(2), SCHEDULE)
    with fails("did not converge: after 3 iterations"):
        gpu.call("gpu", "pagerank", max_iterations=3)
    with fails("32-bit floats cannot meet"):
        gpu.call("gpu", "pagerank", tolerance=1e-10)


def islands():
    """Parts that no edge joins, whose shares of the rank only restarts can mend."""
    clique = [(a, b, 1 + a + b / 7) for a in range(4) for b in range(4) if a != b]
    ring = [(10 + n, 10 + (n + 1) % 5, 0.1) for n in range(5)]
    tangle = [(20 + a, 20 + b, w) for a, b, w, *_ in schedule(9, nodes=30, edges=70)]
    hub = [(*ends, 0.3) for n in range(100, 170) for ends in [(99, n), (n, 99)]]
    return [*clique, *ring, *tangle, *hub, (60, 0, 1), (61, 10, 1)]


@pytest.mark.parametrize(
    ("damping", "steps"),
    [(0.9999, 3), (0.9999, 20), (0.95, 300), (0.99, 500), (0.9999, 3000), (1 - 1e-9, 21), (1, 900)],
)
def test_pagerank_keeps_its_tolerance_at_any_damping(gpu, damping, steps):
    gpu.graph(islands(), "src, dst, weight")
    for options in [{"weighted": 0}, {"personalization": "[60, 21, 22, 99]"}]:
        gpu.close_to("pagerank", damping=damping, iterations=steps, **options, **RANKS)


@BUDGETS
def test_pagerank_in_64_bits_has_the_digits_of_the_cpu(gpu, budget):
    gpu.graph([*islands(), (62, 0, 1e-200), (62, 63, 1e100), (64, 62, 0)], "src, dst, weight")
    gpu.limit(budget)
    gpu.close_to("pagerank", damping=0.9999, iterations=25, rel=1e-12)
    gpu.close_to("pagerank", damping=0.99, tolerance=1e-2, direction="both", rel=1e-12)


def test_pagerank_takes_weights_beyond_f32(gpu):
    rows = [(1, 2, 1e308), (1, 3, 1.5e308), (2, 3, 1e-300), (2, 1, 3e-300), (3, 1, 0)]
    gpu.graph(rows, "src, dst, weight")
    gpu.close_to("pagerank", iterations=20, **RANKS)


@BUDGETS
def test_bfs_with_each_option(gpu, budget):
    gpu.graph(schedule(3, nodes=400), SCHEDULE)
    gpu.limit(budget)
    for direction, kept in product(DIRECTIONS, FILTERS):
        assert len(gpu.same("bfs", start_node=0, direction=direction, **kept)) > 50
    for depth in range(3):
        gpu.same("bfs", start_nodes="[9, 7, 9, 1000]", max_depth=depth)
    assert gpu.same("bfs", start_node="absent") == []


def test_a_start_that_has_lost_its_edges_keeps_its_row(gpu):
    gpu.graph([(1, 2, "a", 5), (3, 4, "b", 5), (5, 3, "a", 5)], "src, dst, type, time")
    found = gpu.same("bfs", start_nodes="[5, 3, 1]", edge_types="b")
    assert found == [(1, 0, None), (3, 0, None), (5, 0, None), (4, 1, 3)]
    assert gpu.same("temporal_bfs", start_node=1, start_time=2, edge_types="b") == [(1, 2, 0)]


def test_a_deep_search_reads_back_seldom(gpu):
    gpu.generate(1000, "i", "i + 1")
    assert gpu.same("bfs", "node, depth", start_node=0)[-1] == (1000, 1000)
    assert gpu.figures["bytes_downloaded"] < 4 * (1001 + 100)


@BUDGETS
@pytest.mark.parametrize("mode", ["contact", "interval", "trip"])
def test_temporal_bfs_with_each_option(gpu, budget, mode):
    gpu.graph(schedule(4, nodes=120, edges=400), SCHEDULE)
    gpu.limit(budget)
    options = [{"start_time": 10.5, "max_time_span": 15}, {"max_depth": 2}, *FILTERS[1:]]
    options += [{"strict": 1}] * (mode != "interval")
    for nth, option in enumerate([{}, {}, {}, *options, *options * 2 * (budget == 0)]):
        direction = DIRECTIONS[(nth + nth // 9) % 3]
        found = gpu.same("temporal_bfs", start_node=0, mode=mode, direction=direction, **option)
        assert len(found) > 5


@pytest.mark.parametrize("mode", ["contact", "interval", "trip"])
def test_temporal_bfs_runs_either_way_in_time_and_names_its_parents(gpu, mode):
    gpu.graph(schedule(4, nodes=120, edges=400), SCHEDULE)
    columns = "*, parent, parent_time, edge_key"
    for nth, (direction, backward) in enumerate(product(DIRECTIONS, [0, 1])):
        options = {"mode": mode, "direction": direction, "backward": backward, **FILTERS[nth % 4]}
        found = gpu.same("temporal_bfs", columns, start_node=0, **options)
        assert len(found) > 5
        assert [row[3] is None for row in found] == [row[0] == 0 for row in found]


@pytest.mark.parametrize("epoch", [1_700_000_000_000_000_001, 7 << 32, -(7 << 32), 2**63 - 60])
def test_times_that_differ_by_one_nanosecond(gpu, epoch):
    gpu.graph(schedule(5, epoch=epoch), SCHEDULE)
    for mode, direction, strict in product(["contact", "trip"], DIRECTIONS, [0, 1]):
        options = {"mode": mode, "direction": direction, "strict": strict}
        assert len(gpu.same("temporal_bfs", start_node=0, start_time=epoch - 1, **options)) > 5
    for instant in range(epoch - 2, epoch + 2):
        assert gpu.same("edge_list", time_start=instant, time_end=instant)


@pytest.mark.parametrize("spell", [lambda n: n / 8, lambda n: f"2024-03-04T10:00:00.{n + 20:09}Z"])
def test_real_and_iso_times(gpu, spell):
    gpu.graph(
        [(src, dst, spell(time)) for src, dst, _, _, time, _ in schedule(6)], "src, dst, time"
    )
    for mode in ["contact", "interval", "trip"]:
        assert len(gpu.same("temporal_bfs", start_node=0, start_time=spell(-3), mode=mode)) > 5
    assert gpu.same("edge_list", time_start=spell(-3), time_end=spell(2))


@BUDGETS
def test_the_time_range_scan(gpu, budget):
    gpu.graph(schedule(7), SCHEDULE)
    gpu.limit(budget)
    for window in [{"time_start": 38}, {"time_end": -19}, {"time_start": 3, "time_end": 3}]:
        for kept in [{}, {"edge_types": "b", "exclude_nodes": "[0]"}]:
            assert gpu.same("edge_list", **window, **kept)
    assert gpu.same("edge_list", time_end=-100) == []
    cpu, found = gpu.both("edge_list")
    assert sorted(found, key=repr) == sorted(cpu, key=repr)


@pytest.mark.parametrize("nodes", [[], [7]])
def test_a_graph_with_no_edges(gpu, nodes):
    gpu.graph([], "src, dst, time", nodes=nodes)
    assert gpu.same("pagerank") == [(node, 1.0) for node in nodes]
    assert len(gpu.same("bfs", start_node=7)) == len(nodes)
    assert len(gpu.same("temporal_bfs", start_node=7, start_time=0)) == len(nodes)
    assert gpu.same("edge_list", time_start=0) == []


def test_a_hub_with_200_000_edges(gpu):
    gpu.graph(
        [(leaf, 0, leaf % 7, 200_000 - leaf) for leaf in range(1, 200_001)],
        "src, dst, weight, time",
    )
    gpu.close_to("pagerank", iterations=5, **RANKS)
    gpu.close_to("pagerank", iterations=5, direction="both", weighted=0, **RANKS)
    assert len(gpu.same("bfs", start_node=199_999, direction="both")) == 200_001
    assert len(gpu.same("temporal_bfs", start_node=150_000, direction="both")) == 150_001


def test_more_nodes_than_one_row_of_workgroups(gpu):
    """A workgroup has 64 threads. The last nodes have the edges that matter."""
    count = 65_535 * 64 + 1000
    gpu.generate(count // 2, "2 * i", "2 * i + 1")
    gpu.insert("edges", [(count - 1, 0), (count - 1, 2000), (2001, count - 3)])
    summary = "count(*), sum(rank * rank), sum(rank * node), max(rank)"
    cpu, found = gpu.both("pagerank", summary, iterations=2, direction="both")
    assert found[0] == pytest.approx(cpu[0], rel=1e-5, abs=0)
    assert found[0][0] == count
    assert len(gpu.same("bfs", start_node=count - 2, direction="both")) > 3


@pytest.mark.parametrize(
    ("name", "directed", "steps"), [("dir", True, 14), ("undir", False, 26)], ids=["dir", "undir"]
)
@pytest.mark.parametrize("algorithm", ["pr", "bfs"])
def test_graphalytics_validation_graphs(gpu, data, algorithm, name, directed, steps):
    folder = data / "graphalytics" / algorithm
    nodes, rows = read_adjacency(folder / f"{name}-input", directed=directed)
    gpu.graph(rows, nodes=nodes, directed=int(directed))
    expected = read_output(folder / f"{name}-output")
    if algorithm == "pr":
        found = dict(gpu.call("gpu", "pagerank", iterations=steps))
        assert found == pytest.approx(expected, rel=1e-4)
    else:
        assert dict(gpu.call("gpu", "bfs", "node, depth", start_node=1)) == expected


@pytest.mark.parametrize(("name", "start"), [("directed", 1), ("undirected", 2)])
def test_graphalytics_examples(gpu, data, name, start):
    path = data / "graphalytics" / "example" / f"example-{name}"
    nodes = [node for (node,) in read_rows(path.with_suffix(".v"))]
    rows = [row[:2] for row in read_rows(path.with_suffix(".e"))]
    gpu.graph(rows, nodes=nodes, directed=int(name == "directed"))
    ranks = dict(gpu.call("gpu", "pagerank", iterations=2))
    assert ranks == pytest.approx(read_output(path.with_name(f"{path.name}-PR")), rel=1e-4)
    depths = dict(gpu.call("gpu", "bfs", "node, depth", start_node=start))
    assert depths == read_output(path.with_name(f"{path.name}-BFS"))


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("gnutella", "src, dst, weight"),
        ("wiki-vote", "src, dst"),
        ("openflights", "src, dst, type"),
        ("collegemsg", "src, dst, time"),
        ("bitcoin-otc", "src, dst, time, rating"),
    ],
)
def test_real_graphs_whole_and_in_a_quarter_of_their_size(gpu, data, name, columns):
    rows = read_rows(data / name / "edges.tsv")
    gpu.graph(rows, columns)
    start = rows[0][0]
    assert distance(*gpu.both("pagerank")) < 2e-6
    for budget in [lambda: 2**62, gpu.limit_to_a_quarter]:
        most = budget()
        gpu.close_to("pagerank", iterations=10, direction="both", **RANKS)
        assert gpu.figures["peak_gpu_bytes"] <= most
        assert (gpu.figures["bytes_evicted"] > 0) == (most < 2**62)
        assert len(gpu.same("bfs", start_node=start, direction="both")) > 1000
        if "time" in columns:
            assert len(gpu.same("temporal_bfs", start_node=start)) > 1000
            assert gpu.same("edge_list", time_start=rows[1000][2], time_end=rows[9000][2])


def test_a_cached_table_runs_and_warm_starts_on_the_gpu(gpu):
    gpu.graph(schedule(8), SCHEDULE)
    gpu("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g', backend='gpu', warm_start=1)")
    gpu("SELECT count(*) FROM pr")
    cold = gpu.stats("pr")
    gpu("INSERT INTO edges VALUES (0, 1, 0.01, 'a', 0, 0)")
    assert distance(gpu("SELECT * FROM pr ORDER BY node"), gpu.call("cpu", "pagerank")) < 1e-5
    warm = gpu.stats("pr")
    assert (cold["backend"], warm["backend"]) == ("gpu", "gpu")
    assert warm["iterations"] < cold["iterations"]
