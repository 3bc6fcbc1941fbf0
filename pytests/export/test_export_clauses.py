"""graph_export on graphs over many tables, and with filters, collations and expressions."""

import csv
import io
import json
import re
import shutil
import subprocess
from collections import Counter
from urllib.parse import unquote
from xml.etree import ElementTree

import networkx as nx
import pytest
import rdflib

import shop
from hosts import Database, fails


def export(db, format, **options):
    return db.value("SELECT graph_export('g', ?, ?)", format, json.dumps(options))


def node_link(db, **options):
    return nx.node_link_graph(json.loads(export(db, "json", **options)), edges="edges")


def records(db, format):
    return list(csv.DictReader(io.StringIO(export(db, format, raw=True), newline="")))


def read_back(db, format):
    """The nodes and edges with their properties, as the format's own reader finds them."""
    if format == "csv":
        nodes, edges = (records(db, f"{it}_csv") for it in ["nodes", "edges"])
        return {it["id"]: it for it in nodes}, [(it["source"], it["target"], it) for it in edges]
    if format == "dot":
        if not shutil.which("dot"):
            pytest.skip("Graphviz is not installed")
        text = export(db, "dot").encode()
        picture = json.loads(subprocess.check_output(["dot", "-Tjson"], input=text))
        names = [it["name"].replace("\\\\", "\\") for it in picture["objects"]]

        def data(item):
            return {key[5:]: value for key, value in item.items() if key.startswith("data_")}

        edges = [(names[it["tail"]], names[it["head"]], data(it)) for it in picture["edges"]]
        return dict(zip(names, map(data, picture["objects"]), strict=True)), edges
    if format == "gexf":
        graph = nx.read_gexf(io.BytesIO(export(db, format).encode()))
    else:
        graph = node_link(db) if format == "json" else nx.parse_graphml(export(db, format))
    return dict(graph.nodes), list(graph.edges(data=True))


@pytest.fixture
def store(db):
    db.script(shop.SCHEMA)
    return db


@pytest.mark.parametrize("format", ["json", "graphml", "gexf", "csv", "dot"])
def test_each_format_has_the_rows_that_joins_give(store, format):
    nodes, edges = read_back(store, format)
    found = {node: (it["node_label"], it.get("name") or None) for node, it in nodes.items()}
    assert found == store.dict(shop.NODES)
    assert set(nodes) == set(store.column("SELECT node FROM g"))
    found = Counter((u, v, it["edge_type"], float(it["weight"])) for u, v, it in edges)
    assert found == Counter(store(shop.EDGES)) == shop.listed(store)
    labels = nodes["User:bo"]["node_labels"]
    assert (labels if format == "json" else json.loads(labels)) == ["User", "Guest"]


def test_gephi_finds_the_weights_and_mermaid_shows_the_types(store):
    edges = ElementTree.fromstring(export(store, "gexf")).iterfind(".//{*}edge")
    found = Counter((it.get("source"), it.get("target"), float(it.get("weight"))) for it in edges)
    assert found == Counter((u, v, weight) for u, v, _, weight in store(shop.EDGES))
    drawn = re.findall(r'-->\|"(\w+)"\|', export(store, "mermaid"))
    assert Counter(drawn) == Counter(kind for _, _, kind, _ in store(shop.EDGES))


def test_columns_and_json_keys_are_properties(store):
    graph = node_link(store)
    assert graph.nodes["User:Ann"] == shop.ANN
    assert (graph.nodes["User:bo"]["vip"], "none" in graph.nodes["User:bo"]) == (1, False)
    assert graph.edges["User:Ann", shop.PEN, 0] == shop.ANNS_ORDER


def test_labels_are_rdf_types_and_types_are_predicates(store):
    rdf = rdflib.Graph().parse(data=export(store, "ntriples", base="urn:t:"), format="nt")

    def name(iri):
        return unquote(iri.split("/", 1)[1])

    labels = {(s, o) for s, o in rdf.subject_objects(rdflib.RDF.type) if o.startswith("urn:t:")}
    own = {(node, label) for node, label, _ in store(shop.NODES)}
    more = {("User:Ann", "Admin"), ("User:bo", "Guest")}
    assert {(name(s), name(o)) for s, o in labels} == own | more
    edges = {(name(s), name(o), name(p)) for s, p, o in rdf if p.startswith("urn:t:edge/")}
    assert edges == {edge[:3] for edge in store(shop.EDGES)}


def test_options_name_properties_of_any_table(store):
    store("CREATE TABLE notes AS SELECT 'User:ANN' AS node, 'hi' AS note")
    wanted = ["NAME", "age", "items.weight", "notes.note"]
    graph = node_link(store, node_properties=wanted, group="node_label", edge_properties=["gift"])
    assert graph.nodes["User:Ann"] == {"group": "User", "name": "A", "age": 30, "note": "hi"}
    assert graph.nodes[shop.PEN] == {"group": "Item", "name": "pen", "weight": 10}
    assert graph.edges["User:Ann", shop.PEN, 0] == {"gift": "yes"}
    assert node_link(store, label="items.name").nodes["User:Ann"].get("label") is None

    graph = node_link(store, nodes=["User:ANN", "User:BO", "User:Cy"], edge_label="edge_type")
    assert list(graph.edges(data="label")) == [("User:bo", "User:Ann", "BOSS")]
    assert [it for *_, it in node_link(store, edge_types="BOSS").edges(data="edge_type")] == [
        "BOSS"
    ]
    assert set(node_link(store, selector='"User:ann"+')) == {"User:Ann", shop.PEN}


def test_row_order_leaves_no_trace(store, host):
    with Database(host, ":memory:") as other:
        other.script(shop.SCHEMA)
        for table in ["users", "orders"]:
            rows = other(f"SELECT * FROM {table}")
            other(f"DELETE FROM {table}")
            other.insert(table, rows[::-1])
        for format in ["dot", "json", "graphml", "nodes_csv", "edges_csv", "ntriples"]:
            assert export(other, format) == export(store, format)


@pytest.mark.parametrize("value", ["{oops", "[1]", "7", 7])
def test_properties_that_are_no_object_are_refused(store, value):
    store("UPDATE users SET extra = ? WHERE email = 'di'", value)
    with fails('"users", column "extra" has .* needs a JSON object; mend that row'):
        export(store, "json")
    assert node_link(store, node_properties=["name"], edge_properties=[]).nodes["User:di"] == {}


def test_one_node_clause_and_an_unknown_property(db):
    db.script("""
        CREATE TABLE t(id INTEGER PRIMARY KEY, up, weight, kind);
        INSERT INTO t VALUES (1, NULL, NULL, NULL), (2, '01', '2.5', 7);
        CREATE VIRTUAL TABLE g USING graph_adjacency(node(table='t'),
            edge(table='t', src_col='id', dst_col='up', weight_col='weight', type_col='kind'),
            edge(table='t', src_col='up', dst_col='id'))""")
    assert export(db, "nodes_csv") == "id,node_label,up,weight,kind\n1,t,,,\n2,t,01,2.5,7\n"
    assert export(db, "edges_csv") == (
        "source,target,edge_type,weight,kind,weight_\n1,2,t,1.0,7,2.5\n2,1,7,2.5,7,\n"
    )
    with fails('no column "size" .there are: edge_type, id, kind'):
        export(db, "json", edge_label="size")


@pytest.mark.parametrize("options", shop.ONE_TABLE_OPTIONS)
def test_the_one_table_form_with_filters_collations_and_expressions(db, options):
    shop.index_one_table(db, options)
    read = json.loads(export(db, "json"))
    assert {it["id"] for it in read["nodes"]} == set(db.column("SELECT node FROM g"))
    weight = {"km": "km", "km * 2": "weight"}.get(options.get("weight_col"))
    edges = [
        (it["source"], it["target"], it.get("edge_type"), it.get(weight, 1)) for it in read["edges"]
    ]
    assert Counter(edges) == shop.listed(db)
    assert len(edges) == db.value(f"SELECT count(*) FROM edges WHERE {options.get('where', 1)}")
    if "node_table" in options:
        assert {"id": "ANN", "team": "core"} in read["nodes"]


def test_chinook(connect, data, tmp_path):
    db = connect(shutil.copyfile(data / "chinook" / "chinook.db", tmp_path / "chinook.db"))
    db(db.value("SELECT graph_suggest('g')"))
    graph = node_link(db)
    assert (len(graph), graph.number_of_edges()) == (6892, 24529)
    names = db.column(
        "SELECT Name FROM Track JOIN PlaylistTrack USING (TrackId) WHERE PlaylistId=17"
    )
    assert sorted(graph.nodes[it]["Name"] for it in graph["Playlist:17"]) == sorted(names)


def test_strict_names_refuses_an_unknown_edge_type(connect):
    db = connect()
    db.graph([(1, 2, "BOUGHT")], "src, dst, type")
    db("SELECT graph_config('strict_names', 1)")
    with fails("BOUHT.*BOUGHT"):
        db("""SELECT graph_export('g', 'edges_csv', '{"edge_types": "BOUHT"}')""")
