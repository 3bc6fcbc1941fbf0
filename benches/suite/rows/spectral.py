"""Eigenvector and Katz centrality, and HITS.

Each library means something else by its tolerance. So every side is given the loosest one, by
powers of ten, at which its scores are within `ERROR` of the exact ones.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import igraph
import networkit
import numpy as np
import rustworkx
from scipy.sparse import eye_array, linalg

from ..databases import by_node, indexed, value
from ..harness import Result, in_memory, row, timed, versus
from ..peers import as_igraph, as_networkit, as_rustworkx, as_scipy
from ..workloads import Workload, real_graphs, workload

#: The Euclidean distance allowed, between scores of length 1.
ERROR = 1e-5
STEPS = 10_000
#: NetworKit's Katz scores are in proportion to the usual ones only where beta is large.
BETA = 1e7
#: Given a tolerance, it returns the scores as its library has them.
Solver = Callable[[float], Any]

# igraph remarks on graphs that are not strongly connected.
warnings.filterwarnings("ignore", category=RuntimeWarning, module=__name__)

_TOLERANCES: dict[tuple[str, str, str], float] = {}


def _unit(scores: Any) -> Any:
    if hasattr(scores, "scores"):
        scores = scores.scores()
    elif hasattr(scores, "items"):
        scores = [score for _, score in sorted(scores.items())]
    scores = np.abs(np.ravel(scores))
    return scores / np.linalg.norm(scores)


def _loosest_tolerance(solve: Solver, exact: Any) -> float:
    for tolerance in 10.0 ** -np.arange(2, 16):
        if np.linalg.norm(_unit(solve(tolerance)) - _unit(exact)) < ERROR:
            return float(tolerance)
    raise AssertionError("the scores are wrong at every tolerance")


def _compare(
    work: str, graph: Workload, ids: str, query: str, exact: Any, solvers: Mapping[str, Solver]
) -> Result:
    """`query` gives each `node` and its `score`, for a tolerance."""
    peers = {}
    for name, solve in solvers.items():
        if (key := (work, graph.name, name)) not in _TOLERANCES:
            _TOLERANCES[key] = _loosest_tolerance(solve, exact)
        peers[name] = functools.partial(solve, _TOLERANCES[key])
    with indexed(graph, ids) as db:
        tolerance = _loosest_tolerance(functools.partial(by_node, db, graph, query), exact)
        ours = timed(lambda: value(db, f"SELECT max(score) FROM ({query})", tolerance))
    return versus(work, graph.name, ours, in_memory(work, graph.name, peers), 2)


def _arpack(tolerance: float) -> Any:
    options = igraph.ARPACKOptions()
    options.tol = tolerance
    return options


def _graphs() -> tuple[Workload, ...]:
    return (workload("large"), *real_graphs("wiki-vote"))


def _eigenvector(graph: Workload, ids: str, direction: str) -> Result:
    directed, start = direction == "forward", np.ones(graph.node_count)
    matrix = (as_scipy(graph).T if directed else as_scipy(graph) + as_scipy(graph).T).tocsr()
    arpack, which = (linalg.eigs, "LR") if directed else (linalg.eigsh, "LA")
    for_igraph, for_networkit, for_rustworkx = (
        made(graph, directed=directed) for made in (as_igraph, as_networkit, as_rustworkx)
    )
    solvers: dict[str, Solver] = {
        "SciPy": lambda tol: arpack(matrix, 1, which=which, v0=start, tol=tol)[1],
        "igraph": lambda tol: for_igraph.eigenvector_centrality(arpack_options=_arpack(tol)),
        "NetworKit": lambda tol: networkit.centrality.EigenvectorCentrality(
            for_networkit, tol
        ).run(),
        "rustworkx": lambda tol: rustworkx.eigenvector_centrality(
            for_rustworkx, max_iter=STEPS, tol=tol
        ),
    }
    work = "Eigenvector centrality" + ", directed" * directed
    call = f"graph_eigenvector('g', ?) WHERE direction = '{direction}'"
    query = f"SELECT node, centrality AS score FROM {call}"
    return _compare(work, graph, ids, query, solvers["SciPy"](0), solvers)


@row
def eigenvector(ids: str) -> Iterator[Result]:
    return (_eigenvector(graph, ids, way) for graph in _graphs() for way in ("both", "forward"))


def _katz(graph: Workload, ids: str) -> Iterator[Result]:
    """`alpha` is half of the most that it may be.

    SciPy has no such function. Its linear solver makes a quick one, which is shown with no target.
    """
    inward, ones = as_scipy(graph).T.tocsr(), np.ones(graph.node_count)
    alpha = 0.5 / abs(linalg.eigs(inward, 1, v0=ones, tol=1e-3)[0][0])
    system = (eye_array(graph.node_count) - alpha * inward).tocsr()
    for_networkit = as_networkit(graph, directed=True)
    for_rustworkx = as_rustworkx(graph, directed=True)
    solvers: dict[str, Solver] = {
        "SciPy": lambda tol: linalg.bicgstab(system, ones, rtol=tol)[0],
        "NetworKit": lambda tol: networkit.centrality.KatzCentrality(
            for_networkit, alpha, BETA, BETA * tol
        ).run(),
        "rustworkx": lambda tol: rustworkx.katz_centrality(
            for_rustworkx, alpha, max_iter=STEPS, tol=tol
        ),
    }
    query = f"SELECT node, centrality AS score FROM graph_katz('g', ?) WHERE alpha = {alpha}"
    found = _compare("Katz centrality", graph, ids, query, solvers["SciPy"](1e-13), solvers)
    times = dict(found.peers)
    solver = {"SciPy's solver": times.pop("SciPy")}
    yield versus(found.work, graph.name, found.ours, times, 2)
    yield versus(found.work, graph.name, found.ours, solver, None)


@row
def katz(ids: str) -> Iterator[Result]:
    for graph in _graphs():
        yield from _katz(graph, ids)


def _hits(graph: Workload, ids: str) -> Result:
    """Of igraph's two functions, only the one for the authorities is timed."""
    matrix, start = as_scipy(graph), np.ones(graph.node_count)
    for_igraph, for_rustworkx = as_igraph(graph, directed=True), as_rustworkx(graph, directed=True)
    solvers: dict[str, Solver] = {
        "SciPy": lambda tol: linalg.svds(matrix, 1, v0=start, tol=tol**0.5)[2],
        "igraph": lambda tol: for_igraph.authority_score(arpack_options=_arpack(tol)),
        "rustworkx": lambda tol: rustworkx.hits(for_rustworkx, tol=tol, max_iter=STEPS)[1],
    }
    query = "SELECT node, authority AS score FROM graph_hits('g', ?)"
    return _compare("HITS", graph, ids, query, solvers["SciPy"](0), solvers)


@row
def hits(ids: str) -> Iterator[Result]:
    return (_hits(graph, ids) for graph in _graphs())
