"""Seeded graphs, with their IDs and rows shuffled, and the real graphs in GRAPH_DATA_DIR."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

OUT = Path(__file__).resolve().parents[1] / "out"

Ints = NDArray[np.int64]
Columns = dict[str, NDArray[np.generic]]


@dataclass(frozen=True, eq=False)
class Workload:
    """Nodes are 0 to `node_count` - 1, and each has an edge."""

    name: str
    src: Ints
    dst: Ints
    weight: NDArray[np.float64] | None = None
    time: Ints | None = None
    directed: bool = True

    @functools.cached_property
    def node_count(self) -> int:
        return int(max(self.src.max(), self.dst.max())) + 1

    @property
    def edge_count(self) -> int:
        return len(self.src)

    @functools.cached_property
    def out_degrees(self) -> Ints:
        return np.bincount(self.src, minlength=self.node_count)

    @property
    def hub(self) -> int:
        """The node with the most edges out."""
        return int(self.out_degrees.argmax())


def _erdos_renyi(rng: np.random.Generator, nodes: int, edges: int) -> Columns:
    return {"src": rng.integers(nodes, size=edges), "dst": rng.integers(nodes, size=edges)}


def _barabasi_albert(rng: np.random.Generator, nodes: int, links: int = 5) -> Columns:
    """Each edge then points either way, so that the graph has cycles and hubs with edges out."""
    ends = list(range(links))
    pairs = []
    for node in range(links, nodes):
        targets: set[int] = set()
        while len(targets) < links:
            targets.update(ends[i] for i in rng.integers(len(ends), size=links - len(targets)))
        pairs += [(node, target) for target in targets]
        ends += [*targets, *[node] * links]
    src, dst = rng.permuted(np.array(pairs), axis=1).T
    return {"src": src, "dst": dst}


def _kronecker(rng: np.random.Generator, scale: int) -> Columns:
    """Graph500's generator, without self-loops or repeated edges."""
    size, a, b, c = 16 << scale, 0.57, 0.19, 0.19
    pairs = np.zeros(size, dtype=np.int64)
    for bit in range(scale):
        draw = rng.random(size, dtype=np.float32)
        pairs |= (draw >= a + b).astype(np.int64) << (bit + 32)
        pairs |= (((draw >= a) & (draw < a + b)) | (draw >= a + b + c)).astype(np.int64) << bit
    pairs.sort()
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
    src, dst = pairs >> 32, pairs & 0xFFFFFFFF
    return {"src": src[src != dst], "dst": dst[src != dst]}


def _groups(rng: np.random.Generator) -> Columns:
    nodes, edges, size = 100_000, 1_000_000, 200
    src = rng.integers(nodes, size=edges)
    inside = src - src % size + (src + rng.integers(1, size, size=edges)) % size
    outside = (src + rng.integers(size, nodes - size, size=edges)) % nodes
    return {"src": src, "dst": np.where(rng.random(edges) < 0.3, outside, inside)}


def _dense(rng: np.random.Generator) -> Columns:
    """Campus friendships: uneven degrees, and uneven groups that hold half of the edges."""
    nodes, edges = 6_000, 250_000
    groups = np.sort(rng.choice(20, size=nodes, p=rng.dirichlet(np.full(20, 2))))
    # A node is drawn in proportion to its stretch of this line, where each group is in one piece.
    line = np.append(0, rng.lognormal(sigma=0.8, size=nodes).cumsum())
    src = line.searchsorted(rng.uniform(0, line[-1], size=2 * edges)) - 1
    low, high = (line[groups.searchsorted(groups[src], side)] for side in ("left", "right"))
    inside = rng.random(len(src)) < 0.55
    dst = line.searchsorted(rng.uniform(low * inside, np.where(inside, high, line[-1]))) - 1
    pairs = (np.minimum(src, dst) * nodes + np.maximum(src, dst))[src != dst]
    pairs = rng.permutation(np.unique(pairs))[:edges]
    return {"src": pairs // nodes, "dst": pairs % nodes}


def _grid(rng: np.random.Generator, side: int) -> Columns:
    """One row for each pair of neighbours: query it with direction = 'both'."""
    cells = np.arange(side * side).reshape(side, side)
    src = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    dst = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    return {"src": src, "dst": dst, "weight": rng.uniform(1, 10, size=len(src))}


def _events(rng: np.random.Generator, name: str, count: int) -> Columns:
    graph = workload(name)
    edges = rng.integers(graph.edge_count, size=count)
    time = 1_700_000_000 + rng.integers(365 * 86_400, size=count)
    return {"src": graph.src[edges], "dst": graph.dst[edges], "time": time}


def _follows(rng: np.random.Generator) -> Columns:
    columns = _barabasi_albert(rng, 100_000, links=10)
    return columns | {"time": rng.integers(2010, 2026, size=len(columns["src"]))}


def _weighted(rng: np.random.Generator, name: str) -> Columns:
    plain = workload(name)
    return {"src": plain.src, "dst": plain.dst, "weight": rng.uniform(1, 10, plain.edge_count)}


def _thinned(rng: np.random.Generator, scale: int, edges: int) -> Columns:
    """A Kronecker graph, thinned to a tenth of the edges of a larger one."""
    columns = _kronecker(rng, scale)
    kept = rng.permutation(len(columns["src"]))[:edges]
    return {name: column[kept] for name, column in columns.items()}


SHAPES: dict[str, Callable[[np.random.Generator], Columns]] = {
    "small": lambda rng: _erdos_renyi(rng, 500, 2_000),
    "medium": lambda rng: _barabasi_albert(rng, 10_000),
    "medium-weighted": lambda rng: _weighted(rng, "medium"),
    "drawn": lambda rng: _barabasi_albert(rng, 2_500, links=8),
    "large": lambda rng: _barabasi_albert(rng, 100_000),
    "large-weighted": lambda rng: _weighted(rng, "large"),
    "million": lambda rng: _barabasi_albert(rng, 200_000),
    "two-million": lambda rng: _barabasi_albert(rng, 400_000),
    "rmat15": lambda rng: _thinned(rng, 15, 380_000),
    "five-million": lambda rng: _barabasi_albert(rng, 1_000_000),
    "rmat16": lambda rng: _kronecker(rng, 16),
    "rmat18": lambda rng: _kronecker(rng, 18),
    "groups": _groups,
    "dense": _dense,
    "grid": lambda rng: _grid(rng, 700),
    "grid70": lambda rng: _grid(rng, 70),
    "events": lambda rng: _events(rng, "large", 2_000_000),
    "payments": lambda rng: _events(rng, "medium", 200_000),
    "social": _follows,
    "tenth": lambda rng: _thinned(rng, 19, 6_520_000),
    "huge": lambda rng: _kronecker(rng, 22),
}

#: Each is a folder of GRAPH_DATA_DIR, with an `edges.tsv`. docs/performance.md credits them.
REAL = (
    "wiki-vote",
    "gnutella",
    "hep-th",
    "power-grid",
    "openflights",
    "collegemsg",
    "chicago-roads",
)
WEIGHTED = {"gnutella", "chicago-roads"}
UNDIRECTED = {"dense", "hep-th", "power-grid"}


@functools.cache
def workload(name: str) -> Workload:
    """The workload of this name, generated once and then kept in `out`."""
    path = OUT / f"{name}.npz"
    if not path.exists():
        rng = np.random.default_rng(1)
        columns = SHAPES[name](rng)
        used = np.flatnonzero(np.bincount(np.concatenate([columns["src"], columns["dst"]])))
        ids = np.zeros(used[-1] + 1, dtype=np.int64)
        ids[used] = rng.permutation(len(used))
        columns |= {"src": ids[columns["src"]], "dst": ids[columns["dst"]]}
        order = rng.permutation(len(columns["src"]))
        OUT.mkdir(exist_ok=True)
        np.savez(path, **{key: column[order] for key, column in columns.items()})  # type: ignore[arg-type]
    return Workload(name, **np.load(path), directed=name not in UNDIRECTED)


@functools.cache
def simple(graph: Workload) -> Workload:
    """Each pair of neighbours once, with the lower first, for the peers that need it so."""
    low, high = np.minimum(graph.src, graph.dst), np.maximum(graph.src, graph.dst)
    pairs = np.sort((low << 32 | high)[low != high])
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    return Workload(f"{graph.name}-simple", pairs >> 32, pairs & 0xFFFFFFFF)


def real_graphs(*names: str) -> Iterator[Workload]:
    """These real graphs, or all of them. It passes over any that is missing, and says why."""
    folder = os.environ.get("GRAPH_DATA_DIR")
    for name in names or REAL:
        if not folder:
            print(f"Skipped {name}: set GRAPH_DATA_DIR to the folder of public graphs")
        elif not (path := Path(folder, name, "edges.tsv")).exists():
            print(f"Skipped {name}: there is no {path}")
        else:
            yield _read(name, path)


@functools.cache
def _read(name: str, path: Path) -> Workload:
    """The rows keep their order, and the nodes are numbered in the order of their IDs."""
    cells = np.loadtxt(path, dtype=str, delimiter="\t")
    ends = cells[:, :2].astype(np.int64) if np.char.isdigit(cells[:, :2]).all() else cells[:, :2]
    src, dst = np.unique(ends, return_inverse=True)[1].reshape(-1, 2).T.copy()
    weight = cells[:, 2].astype(np.float64) if name in WEIGHTED else None
    return Workload(name, src, dst, weight, directed=name not in UNDIRECTED)
