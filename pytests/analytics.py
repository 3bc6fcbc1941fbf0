"""What the tests of centrality, communities and structure share, on either backend."""

import random

import networkx as nx
import pytest

from graphs import id_order

#: For a test of a kernel alone, which runs the same under every host.
one_host = pytest.mark.parametrize("host", ["sqlite3"])


def grid(side):
    """The edges of a square grid, whose nodes are numbered a row at a time."""
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)).edges)


def planted(groups, size, *, seed=1, degree=8, between=0.2):
    """Edges within groups of consecutive nodes, but for a share `between` that lead anywhere."""
    rng, count = random.Random(seed), groups * size

    def far_end(src):
        if rng.random() < between:
            return rng.randrange(count)
        return src - src % size + rng.randrange(size)

    sources = [rng.randrange(count) for _ in range(degree * count)]
    return [(src, far_end(src)) for src in sources]


def numbered(groups):
    """Each node's group and its size. Groups count from the largest, then by smallest member."""
    groups = sorted(groups, key=lambda group: (-len(group), min(map(id_order, group))))
    return {node: (nth, len(group)) for nth, group in enumerate(groups) for node in group}
