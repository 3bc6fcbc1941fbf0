"""Components, triangles and cores."""

import igraph
import networkx as nx
import pytest

from analytics import numbered, one_host
from graphs import (
    DIRECTIONS,
    partition,
    random_rows,
    read_adjacency,
    read_output,
    read_rows,
    simple_graph,
)


def clustering(db, direction):
    return db.dict("SELECT node, clustering FROM graph_triangles('g', ?)", direction)


@one_host
@pytest.mark.parametrize("seed", range(30))
def test_random_multigraphs_agree_with_networkx(db, seed):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    directed, undirected = simple_graph(nodes, rows), simple_graph(nodes, rows, "both")
    for graph in (directed, undirected):
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    weak = numbered(nx.connected_components(undirected))
    strong = numbered(nx.strongly_connected_components(directed))

    def directed_clustering(node):
        around = undirected[node]
        return directed.subgraph(around).size() / max(1, len(around) * (len(around) - 1))

    for direction in DIRECTIONS:

        def call(columns, function, direction=direction):
            sql = f"SELECT {columns} FROM graph_{function}('g') WHERE direction = ?"
            return db.dict(sql, direction)

        assert call("*", "components") == weak
        assert call("*", "scc") == (weak if direction == "both" else strong)
        assert call("*", "kcore") == nx.core_number(undirected)
        assert call("node, triangles", "triangles") == nx.triangles(undirected)
    assert clustering(db, "both") == pytest.approx(nx.clustering(undirected))
    expected = {node: directed_clustering(node) for node in nodes}
    assert clustering(db, "forward") == clustering(db, "reverse") == pytest.approx(expected)


@one_host
@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("wiki-vote", {"triangles": 608_389, "weak": 7066, "strong": 1300}),
        ("power-grid", {"triangles": 651}),
        ("openflights", {"components": 8}),
        ("java-class-deps", {}),
        ("bitcoin-otc", {}),
    ],
)
def test_real_graphs_agree_with_igraph_and_the_published_counts(db, data, name, published):
    rows = [row[:2] for row in read_rows(data / name / "edges.tsv", str)]
    db.graph(rows)
    counts = {
        "triangles": "SELECT sum(triangles) / 3 FROM graph_triangles('g')",
        "weak": "SELECT max(component_size) FROM graph_components('g')",
        "strong": "SELECT max(component_size) FROM graph_scc('g')",
        "components": "SELECT count(DISTINCT component_id) FROM graph_components('g')",
    }
    assert {count: db.value(counts[count]) for count in published} == published

    graph = igraph.Graph.TupleList(rows, directed=True)
    names, simple = graph.vs["name"], graph.as_undirected().simplify()
    strong = [[names[node] for node in group] for group in graph.connected_components()]
    groups = partition(db.dict("SELECT node, component_id FROM graph_scc('g')"))
    assert groups == set(map(frozenset, strong))
    cores = db.dict("SELECT * FROM graph_kcore('g')")
    assert [cores[name] for name in names] == simple.coreness()
    found = clustering(db, "both")
    assert [found[it] for it in names] == pytest.approx(
        simple.transitivity_local_undirected(mode="zero")
    )


@pytest.mark.parametrize(
    ("source", "output", "direction"),
    [
        ("lcc/dir-input", "lcc/dir-output", "forward"),
        ("lcc/undir-input", "lcc/undir-output", "both"),
        ("example/example-directed-input", "example/example-directed-LCC", "forward"),
        ("example/example-undirected-input", "example/example-undirected-LCC", "both"),
    ],
)
def test_clustering_matches_graphalytics(db, data, source, output, direction):
    nodes, edges = read_adjacency(data / "graphalytics" / source, directed=direction != "both")
    db.graph(edges, nodes=nodes)
    expected = read_output(data / "graphalytics" / output)
    assert clustering(db, direction) == pytest.approx(expected, rel=1e-4)


@one_host
def test_clustering_matches_the_published_one_of_gnutella(db, data):
    db.graph(read_rows(data / "gnutella/edges.tsv"), "src, dst, weight")
    assert clustering(db, "both") == pytest.approx(read_output(data / "gnutella/LCC"), rel=1e-4)
