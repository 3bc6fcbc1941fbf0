"""What the tests of centrality, communities and structure share, on either backend."""

import random

import networkx as nx
import pytest

from graphs import id_order, multigraph, random_rows, read_rows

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


def call(db, function, columns="*", **parameters):
    """The rows of a function on the index `g`."""
    terms = " AND ".join(f"{name} = ?" for name in ["graph", *parameters])
    return db(f"SELECT {columns} FROM graph_{function} WHERE {terms}", "g", *parameters.values())


def random_graph(db, seed, max_nodes=40):
    """Makes the index `g` of `random_rows`, and returns its nodes and rows."""
    nodes, rows = random_rows(seed, max_nodes)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    return nodes, rows


def real_graph(db, data, name, columns="src, dst"):
    """Makes the index `g` of a public graph, and returns its rows."""
    rows = [row[: columns.count(",") + 1] for row in read_rows(data / name / "edges.tsv")]
    db.graph(rows, columns)
    return rows


def summed_graph(nodes, rows, direction="forward"):
    """The rows as a NetworkX graph in which parallel edges are one, with all their weight."""
    graph = nx.Graph() if direction == "both" else nx.DiGraph()
    graph.add_nodes_from(nodes)
    for src, dst, weight in multigraph(nodes, rows, direction).edges(data="weight"):
        so_far = graph.get_edge_data(src, dst, {"weight": 0})["weight"]
        graph.add_edge(src, dst, weight=so_far + weight)
    return graph
