"""Graphs for tests: seeded random ones, and readers for the public data sets."""

import random

import networkx as nx

DIRECTIONS = ["forward", "reverse", "both"]


def id_order(node):
    """Sorts IDs as the extension does: integers, then text, then BLOBs."""
    return ([int, str, bytes].index(type(node)), node)


def random_rows(seed, max_nodes=40):
    """Nodes, and (src, dst, weight, type) rows with hubs, self-loops and parallel edges."""
    rng = random.Random(seed)
    count = rng.randint(1, max_nodes)
    numbers = rng.sample(range(-50, 10 * max_nodes), count)
    nodes = [f"n{n}" if seed % 2 and n % 3 else n for n in numbers]

    def end():
        return rng.choice(nodes[:3] if rng.random() < 0.2 else nodes)

    size = rng.randint(0, count * rng.choice([1, 2, 5]))
    return nodes, [(end(), end(), rng.randint(1, 8) / 2, rng.choice("ab")) for _ in range(size)]


def multigraph(nodes, rows, direction="forward"):
    """The rows as NetworkX sees them, with edges turned to `direction`."""
    graph = nx.MultiGraph() if direction == "both" else nx.MultiDiGraph()
    graph.add_nodes_from(nodes)
    for src, dst, *rest in rows:
        ends = (dst, src) if direction == "reverse" else (src, dst)
        graph.add_edge(*ends, weight=rest[0] if rest else 1)
    return graph


def simple_graph(nodes, rows, direction="forward"):
    """The same, with parallel edges counted once, at the lightest."""
    graph = nx.Graph() if direction == "both" else nx.DiGraph()
    graph.add_nodes_from(nodes)
    edges = multigraph(nodes, rows, direction).edges(data="weight")
    graph.add_weighted_edges_from(sorted(edges, key=lambda edge: -edge[2]))
    return graph


def number(text):
    """The number that `text` spells, or else the text."""
    for kind in (int,) if text.lower() == "nan" else (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def read_rows(path, convert=number):
    """The rows of a file whose fields are parted by tabs, or else by spaces."""
    lines = [line for line in path.read_text().splitlines() if line.strip()]
    return [tuple(map(convert, line.split("\t" if "\t" in line else None))) for line in lines]


def read_adjacency(path, *, directed):
    """Nodes and edges of a Graphalytics input. An undirected edge may be listed from both ends."""
    lists = read_rows(path)
    edges = {(src, dst) for src, *targets in lists for dst in targets}
    if not directed:
        edges = {tuple(sorted(edge)) for edge in edges}
    return [src for src, *_ in lists], sorted(edges)


def read_output(path):
    """A Graphalytics output, without the nodes that were not reached."""
    return {node: value for node, value in read_rows(path) if value < 2**63 - 1}


def partition(labels):
    """The groups of nodes that share a label."""
    groups = {}
    for node, label in labels.items():
        groups.setdefault(label, set()).add(node)
    return {frozenset(group) for group in groups.values()}
