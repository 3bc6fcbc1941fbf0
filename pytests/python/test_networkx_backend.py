"""The NetworkX backend: by NetworkX's own tests, and against its answers on seeded graphs."""

import copy
import json
import os
import pickle
import random
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import pytest
import tomllib

from sqlite_adjacency import IndexGraph, from_networkx
from sqlite_adjacency import _backend as backend

ROOT = Path(__file__).parents[2]
NAMES = [*backend.centrality.__all__, *backend.paths.__all__, *backend.structure.__all__]
#: Under `networkx.algorithms`, the tests of the functions that we have.
SUITES = """link_analysis.tests.test_pagerank components
    centrality.tests.test_betweenness_centrality
    centrality.tests.test_closeness_centrality centrality.tests.test_degree_centrality
    centrality.tests.test_eigenvector_centrality centrality.tests.test_katz_centrality
    centrality.tests.test_harmonic_centrality tests.test_cluster tests.test_core tests.test_dag
    tests.test_bridges tests.test_dominance shortest_paths.tests.test_weighted
    shortest_paths.tests.test_unweighted traversal.tests.test_bfs community.tests.test_louvain"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs Python where NetworkX finds the entry point that the package declares."""
    folder = tmp_path_factory.mktemp("installed")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [(name, module)] = project["entry-points"]["networkx.backends"].items()
    (record := folder / "sqlite_adjacency-0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: sqlite-adjacency\nVersion: 0\n")
    (record / "entry_points.txt").write_text(f"[networkx.backends]\n{name} = {module}\n")
    path = os.pathsep.join(map(str, [folder, ROOT / "python", Path(__file__).parent]))

    def run(*arguments, **variables):
        environment = os.environ | variables | {"PYTHONPATH": path}
        options = {"cwd": folder, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run([sys.executable, *arguments], **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_networkxs_own_tests_pass_on_calls_that_we_answer(installed, tmp_path):
    suites = [f"networkx.algorithms.{suite}" for suite in SUITES.split()]
    installed(
        *["-m", "pytest", "-q", "-p", "count_dispatches", "--pyargs", *suites],
        NETWORKX_TEST_BACKEND="sqlite_adjacency",
        NETWORKX_FALLBACK_TO_NX="True",
        DISPATCH_COUNTS=str(tmp_path / "counts.json"),
    )
    assert len(json.loads((tmp_path / "counts.json").read_text())) >= 35


def test_the_manuals_example_runs(installed):
    page = (ROOT / "docs" / "networkx.md").read_text("utf-8")
    code, output = (page.split(f"```{kind}\n")[1].split("```")[0] for kind in ("py", "text"))
    assert installed("-c", code) == output


def random_graph(seed):
    rng = random.Random(seed)
    graph = rng.choice([nx.Graph, nx.DiGraph] * 2 + [nx.MultiGraph, nx.MultiDiGraph])()
    graph.add_nodes_from(range(count := rng.randint(2, 12)))
    for _ in range(rng.randrange(3 * count)):
        ends = rng.choices(range(count), k=2) if seed % 3 == 0 else rng.sample(range(count), 2)
        graph.add_edge(*ends, weight=rng.randint(1, 4))
    return graph


def arguments_of(name):
    if name.endswith("_value"):
        return (0, 1), {"capacity": "weight"}
    weight = {"distance" if name.startswith(("close", "harm")) else "weight": "weight"}
    if name.endswith("centrality") and "degree" not in name:
        return (), weight | ({"alpha": 0.01} if "katz" in name else {})
    if name in ("has_path", "dijkstra_path_length", "descendants_at_distance"):
        return (0, 1), {}
    return (0,) * name.startswith(("single", "anc", "desc", "node", "immediate")), {}


def outcome(function, *arguments, **options):
    try:
        result = function(*arguments, **options)
    except nx.NetworkXException as error:
        return type(error)
    if isinstance(result, Iterator):
        return {frozenset(it) if isinstance(it, tuple | set) else it for it in result}
    return result


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"louvain_communities", "leiden_communities"}))
def test_each_function_gives_networkxs_answer_or_declines(db, name):
    if name in ("dijkstra_path", "bidirectional_shortest_path"):
        return check_paths(name)
    (arguments, options), answered = arguments_of(name), 0
    for seed in range(30):
        graph = random_graph(seed)
        expected = outcome(getattr(nx, name), graph, *arguments, **options)
        graphs = [backend.convert_from_nx(graph)]
        if not graph.is_multigraph() and not name.endswith("_value"):
            from_networkx(db.conn, graph, f"g{seed}", edge_table=f"e{seed}", node_table=f"n{seed}")
            graphs.append(IndexGraph(db.conn, f"g{seed}"))
        # NetworkX itself refuses a kind of graph, before it asks a backend.
        for ours in graphs if expected is not nx.NetworkXNotImplemented else []:
            try:
                found = outcome(getattr(backend, name), ours, *arguments, **options)
            except NotImplementedError:
                continue
            is_rounded = isinstance(expected, dict | float)
            assert found == (pytest.approx(expected, abs=1e-4) if is_rounded else expected), seed
            answered += 1
    assert answered >= 5


def check_paths(name):
    weight = "weight" if name == "dijkstra_path" else None
    for graph in map(random_graph, range(30)):
        found = outcome(getattr(backend, name), backend.convert_from_nx(graph), 0, 1)
        if not nx.has_path(graph, 0, 1):
            assert found is nx.NetworkXNoPath
        else:
            assert found in list(nx.all_shortest_paths(graph, 0, 1, weight))


@pytest.mark.parametrize("name", ["louvain_communities", "leiden_communities"])
def test_communities_are_as_good_as_networkxs(name):
    graph, seed = nx.karate_club_graph(), nx.utils.create_py_random_state(None)
    found = getattr(backend, name)(backend.convert_from_nx(graph), seed=seed)
    theirs = nx.community.louvain_communities(graph, seed=1)
    assert nx.community.modularity(graph, found) >= 0.99 * nx.community.modularity(graph, theirs)


@pytest.mark.parametrize("weight", [-1, None, "3", float("nan"), 2**60, 1j])
def test_a_weight_that_we_would_not_read_as_networkx_does_is_declined(weight):
    graph = backend.convert_from_nx(nx.DiGraph([(0, 1, {"weight": weight})]))
    with pytest.raises(NotImplementedError):
        backend.dijkstra_path_length(graph, 0, 1)


def test_a_converted_graph_can_be_copied_and_pickled():
    graph = backend.convert_from_nx(nx.grid_2d_graph(2, 2))
    assert backend.ancestors(graph, (0, 0)) == {(0, 1), (1, 0), (1, 1)}
    for other in (copy.deepcopy(graph), pickle.loads(pickle.dumps(graph))):
        assert backend.is_connected(other)


def test_an_index_answers_for_its_current_rows_and_only_by_its_own_weights(db):
    db.graph([("a", "b", 2, 9)], "src, dst, weight, price")
    graph = IndexGraph(db.conn)
    db("INSERT INTO edges VALUES ('b', 7, 3, 9)")
    assert (list(graph), len(graph), graph.number_of_edges()) == ([7, "a", "b"], 3, 2)
    assert [node in graph for node in (7, "7", "z", None, [1])] == [True] + [False] * 4
    lengths = [backend.dijkstra_path_length(graph, "a", 7, it) for it in ("weight", None, "other")]
    assert lengths == [5, 2, 2]
    with pytest.raises(NotImplementedError, match="'price' is not the weight_col"):
        backend.dijkstra_path_length(graph, "a", 7, "price")
