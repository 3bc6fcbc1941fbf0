"""graph_export, read back by the tools that each format is for."""

import base64
import csv
import io
import json
import math
import random
import re
import shutil
import subprocess
from collections import Counter
from urllib.parse import unquote
from xml.etree import ElementTree

import networkx as nx
import pytest
import rdflib

from graphs import id_order, random_rows, read_rows
from hosts import Database, fails

FORMATS = ["dot", "json", "graphml", "nodes_csv", "edges_csv", "ntriples", "gexf", "mermaid", "svg"]
AWKWARD = [
    'say "hi"',
    "it's",
    "two\nlines",
    'quoted\n"line"',
    "carriage\rreturn",
    "tab\there",
    "back\\slash\\",
    "\\N \\G \\l",
    "<b>bold</b> &amp; ]]>",
    '"]; evil -> node [label="',
    "=cmd|' /C calc'!A0",
    "'=guarded",
    "+plus",
    "-minus",
    "@at",
    " =spaced",
    "a,b;c",
    "日本語 🙂",
    "%41/#?>",
    "subgraph",
    "007",
]
RING = list(zip(AWKWARD, AWKWARD[1:] + AWKWARD[:1], strict=True))
ODD_COLUMN = '=odd "<name>"'

needs_dot = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")


def export(db, format, name="g", **options):
    return db.value("SELECT graph_export(?, ?, ?)", name, format, json.dumps(options))


def node_link(db, **options):
    return nx.node_link_graph(json.loads(export(db, "json", **options)), edges="edges")


def table(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def graphviz(text, format):
    done = subprocess.run(["dot", f"-T{format}"], input=text.encode(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def drawn(item):
    """The lines that Graphviz draws for a node, an edge or a cluster."""
    return "\n".join(step["text"] for step in item["_ldraw_"] if step["op"] == "T")


@pytest.fixture
def awkward(db):
    """A ring, in which every ID, type and property is one of the awkward names."""
    odd = ODD_COLUMN.replace('"', '""')
    db(f'CREATE TABLE nodes(id, "{odd}")')
    db.insert("nodes", RING)
    rows = [(src, dst, dst, src) for src, dst in RING]
    db.graph(rows, "src, dst, type, note", node_table="nodes", node_col="id")
    return db


@pytest.fixture
def small(db):
    db("CREATE TABLE nodes(id, name, file, lines)")
    rows = [(1, "main", "a.py", 10), (2, "parse", "b.py", 40), (3, "lex", "b.py", None)]
    db.insert("nodes", [*rows, (4, "unused", None, 20)])
    edges = [(1, 2, 2.5, "calls"), (2, 3, 1, "calls"), (1, 3, None, "uses"), (3, 5, 4, None)]
    db.graph(edges, "src, dst, weight, type", node_table="nodes", node_col="id")
    return db


@pytest.mark.parametrize("format", ["json", "graphml"])
def test_networkx_reads_awkward_names(awkward, format):
    graph = node_link(awkward) if format == "json" else nx.parse_graphml(export(awkward, format))
    assert dict(graph.nodes(data=ODD_COLUMN)) == dict(RING)
    assert {(u, v, it["type"], it["note"]) for u, v, it in graph.edges(data=True)} == {
        (src, dst, dst, src) for src, dst in RING
    }


def test_raw_csv_is_exact(awkward):
    nodes = table(export(awkward, "nodes_csv", raw=True))
    assert nodes == [["id", ODD_COLUMN], *sorted(map(list, RING))]
    edges = table(export(awkward, "edges_csv", raw=1))
    assert edges == [["source", "target", "type", "note"], *sorted([u, v, v, u] for u, v in RING)]


def test_csv_guards_formulas_and_keeps_nodes_apart(awkward):
    risky = {"=cmd|' /C calc'!A0", "'=guarded", "+plus", "-minus", "@at", " =spaced", ODD_COLUMN}
    for format in ["nodes_csv", "edges_csv"]:
        raw = table(export(awkward, format, raw=True))
        guarded = [["'" * (field in risky) + field for field in row] for row in raw]
        assert table(export(awkward, format)) == guarded != raw


def test_csv_leaves_negative_numbers_alone(db):
    db.graph([(-1, "-2", -0.5, "-1e3", "-1+2", "\t=1")], "src, dst, a, b, c, d")
    assert table(export(db, "edges_csv"))[1] == ["-1", "-2", "-0.5", "-1e3", "'-1+2", "'\t=1"]


def test_rdflib_reads_awkward_names(awkward):
    rdf = rdflib.Graph().parse(data=export(awkward, "ntriples", base="urn:t:"), format="nt")
    name = {s: str(o) for s, o in rdf.subject_objects(rdflib.URIRef("urn:t:property/id"))}
    assert {unquote(iri.removeprefix("urn:t:node/")) for iri in name} == set(AWKWARD)
    facts = {(name[s], unquote(str(p)), name.get(o, str(o))) for s, p, o in rdf if s in name}
    assert facts == {
        (src, f"urn:t:{predicate}", value)
        for src, dst in RING
        for predicate, value in [
            ("property/id", src),
            (f"property/{ODD_COLUMN}", dst),
            (f"edge/{dst}", dst),
        ]
    }
    notes = rdf.subject_objects(rdflib.URIRef("urn:t:property/note"))
    assert {name[rdf.value(edge, rdflib.RDF.object)]: str(note) for edge, note in notes} == {
        dst: src for src, dst in RING
    }


def test_ntriples_keeps_parallel_edges_and_typed_values(db):
    db("CREATE TABLE nodes(id, n, x, b, label)")
    db("INSERT INTO nodes VALUES (1, 9223372036854775807, 0.1, x'00ff', 'one')")
    db.graph([(1, 2), (2, 1), (1, 2)], node_table="nodes", node_col="id")
    rdf = rdflib.Graph().parse(data=export(db, "ntriples"), format="nt")
    one, ns = rdflib.URIRef("urn:graph:node/1"), rdflib.Namespace("urn:graph:property/")
    values = [rdf.value(one, it).toPython() for it in [ns.n, ns.x, ns.b, rdflib.RDFS.label]]
    assert values == [2**63 - 1, 0.1, b"\0\xff", "one"]
    assert list(rdf.objects(None, rdflib.RDF.subject)) == [one, one]
    assert len(list(rdf.subject_objects(rdflib.URIRef("urn:graph:edge")))) == 2


@needs_dot
def test_graphviz_draws_awkward_names_as_they_are(awkward):
    text = export(awkward, "dot", group=ODD_COLUMN, edge_label="note")
    picture = json.loads(graphviz(text, "json"), strict=False)
    objects = picture["objects"]
    clusters = objects[: picture["_subgraph_cnt"]]
    assert {drawn(objects[it["nodes"][0]]): drawn(it) for it in clusters} == dict(RING)
    assert sorted(
        (drawn(objects[edge["tail"]]), drawn(objects[edge["head"]]), drawn(edge))
        for edge in picture["edges"]
    ) == sorted((src, dst, src) for src, dst in RING)
    ElementTree.fromstring(graphviz(text, "svg"))


@needs_dot
def test_graphviz_does_not_obey_properties_or_choke_on_long_ones(db):
    db("CREATE TABLE nodes(id, shape, URL, body)")
    db.insert("nodes", [("a", "star", "page.html", "é" * 20_000)])
    db.graph([("a", "b", -1.5)], "src, dst, weight", node_table="nodes", node_col="id")
    a = json.loads(graphviz(export(db, "dot"), "json"))["objects"][0]
    assert (a["shape"], a["data_shape"], a["data_body"]) == ("box", "star", "é" * 20_000)
    assert "URL" not in a


@needs_dot
def test_the_picture_has_the_looks_asked_for(small):
    options = {"label": "name", "color": "file", "size": "lines", "group": "file"}
    text = export(small, "dot", edge_styles={"uses": "dotted"}, **options)
    picture = json.loads(graphviz(text, "json"))
    it = {drawn(item): item for item in picture["objects"]}
    assert it["b.py"]["nodes"] == [it["parse"]["_gvid"], it["lex"]["_gvid"]]
    assert it["main"]["fillcolor"] != it["parse"]["fillcolor"] == it["lex"]["fillcolor"]
    sizes = [float(it[name]["fontsize"]) for name in ["5", "main", "unused", "parse"]]
    assert sizes[0] == sizes[1] < sizes[2] < sizes[3]
    styles = {edge.get("data_type") or None: edge["style"] for edge in picture["edges"]}
    assert styles == {"calls": "solid", "uses": "dotted", None: "solid"}


@needs_dot
def test_an_undirected_graph_is_drawn_without_arrows(db):
    db.graph([(1, 2)], directed=0)
    assert json.loads(graphviz(export(db, "dot"), "json"))["directed"] is False


@pytest.mark.parametrize("seed", range(6))
def test_random_multigraphs_come_back_whole(db, seed):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight, type", nodes=nodes, directed=seed % 3 > 0)

    def edges(rows):
        pair = tuple if seed % 3 else frozenset
        return Counter((pair([str(u), str(v)]), w, t) for u, v, w, t in rows)

    assert list(node_link(db)) == sorted(nodes, key=id_order)
    for graph in node_link(db), nx.parse_graphml(export(db, "graphml"), force_multigraph=True):
        assert graph.is_directed() == (seed % 3 > 0)
        assert set(map(str, graph)) == set(map(str, nodes))
        found = [(u, v, it["weight"], it["type"]) for u, v, it in graph.edges(data=True)]
        assert edges(found) == edges(rows)


def test_row_order_leaves_no_trace(db, host):
    nodes, rows = random_rows(3)
    db.graph(rows, "src, dst, weight, type", nodes=nodes)
    random.Random(0).shuffle(rows)
    with Database(host, ":memory:") as other:
        other.graph(rows[:5], "src, dst, weight, type", nodes=nodes[::-1])
        other.insert("edges", rows[5:])
        assert [export(db, it) for it in FORMATS] == [export(other, it) for it in FORMATS]


def test_colour_and_size_come_from_any_table_with_a_node_column(small):
    small("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    small("CREATE TEMP VIEW \"odd.view\" AS SELECT '' || node AS node, node % 2 AS 'a.b' FROM g")
    color = {"table": "odd.view", "column": "a.b"}
    nodes = node_link(small, size="pr.rank", color=color, node_properties=["pr.rank"]).nodes
    assert dict(nodes(data="rank")) == small.dict("SELECT node, rank FROM pr")
    by_rank = sorted(nodes.values(), key=lambda node: node["rank"])
    sizes = [node["size"] for node in by_rank]
    assert (sizes[0], sizes[-1], sizes) == (1, 2.5, sorted(sizes))
    assert nodes[1]["color"] == nodes[3]["color"] != nodes[2]["color"] == nodes[4]["color"]


def test_many_groups_get_different_colours_and_given_colours_are_kept(db):
    db.graph([(n, n + 1) for n in range(59)])
    assert len({color for _, color in node_link(db, color="g.node").nodes(data="color")}) == 60
    db("CREATE TABLE paint AS SELECT 0 AS node, '#FF0000' AS rgb")
    assert node_link(db, color="paint.rgb").nodes[0]["color"] == "#FF0000"


def test_options_choose_nodes_edges_and_properties(small):
    def edges(**options):
        graph = node_link(small, **options)
        return list(graph), list(graph.edges())

    assert edges(selector="+2") == ([1, 2], [(1, 2)])
    assert edges(selector="not 3") == ([1, 2, 4, 5], [(1, 2)])
    assert edges(nodes=[3, "1", 1, 99]) == ([1, 3], [(1, 3)])
    assert edges(selector="2+", nodes=[1, 3, 5]) == ([3, 5], [(3, 5)])
    assert edges(edge_types="uses") == ([1, 2, 3, 4], [(1, 3)])
    assert edges(selector="+3", edge_types=["uses"]) == ([1, 3], [(1, 3)])
    graph = node_link(small, node_properties=["NAME"], edge_properties=[], edge_label="type")
    assert (graph.nodes[1], graph.edges[1, 2, 0]) == ({"name": "main"}, {"label": "calls"})
    assert len(json.loads(export(small, "json", edges_key="links"))["links"]) == 4


def test_a_selector_on_dbt_models_agrees_with_networkx(db, data):
    rows = read_rows(data / "dbt-shopify" / "edges.tsv")
    db.graph(rows)
    whole = nx.DiGraph(rows)
    model = max(whole, key=lambda node: len(nx.ancestors(whole, node)))
    expected = whole.subgraph(nx.ancestors(whole, model) | {model})
    assert set(node_link(db, selector=f'+"{model}"').edges()) == set(expected.edges())


def test_a_property_whose_name_is_taken_is_kept_under_another(db):
    db("CREATE TABLE nodes(name, id, id_, label, size)")
    db("INSERT INTO nodes VALUES ('a', 1, 2, 'A', 30)")
    rows = [("a", "b", "s", 1), ("a", "b", "t", 1)]
    db.graph(rows, "src, dst, source, key", node_table="nodes", node_col="name")
    graph = node_link(db, label="label", size="size")
    assert graph.nodes["a"] == {"id__": 1, "id_": 2, "label": "A", "size": 1, "size_": 30}
    assert list(graph["a"]["b"].values()) == [{"source_": it, "key_": 1} for it in "st"]


def test_values_keep_their_precision(db):
    rows = [(b"\xff", 7, 2**63 - 1, 0.1 + 0.2), ("7", 7.0, 0.5, -math.inf), (None, 7, 0, 0)]
    db.graph(rows, "src, dst, mixed, real")
    blob = base64.b64encode(b"\xff").decode()
    assert list(node_link(db).edges(data=True)) == [
        (7, 7, {"mixed": 0.5, "real": -math.inf}),
        (blob, 7, {"mixed": 2**63 - 1, "real": 0.1 + 0.2}),
    ]
    assert list(nx.parse_graphml(export(db, "graphml")).edges(data=True)) == [
        ("7", "7", {"mixed": "0.5", "real": -math.inf}),
        (blob, "7", {"mixed": str(2**63 - 1), "real": 0.1 + 0.2}),
    ]


def test_a_table_without_an_index_and_an_empty_graph(db):
    db.graph([])
    assert len(node_link(db)) == len(nx.parse_graphml(export(db, "graphml"))) == 0
    assert (export(db, "edges_csv"), export(db, "ntriples")) == ("source,target\n", "")
    db("CREATE VIEW pairs AS SELECT 1 AS a, 2 AS b")
    graph = node_link(db, name="pairs", src_col="a", dst_col="b", directed=False)
    assert (graph.is_directed(), list(graph.edges())) == (False, [(1, 2)])


def test_it_sees_pending_changes_and_renames_and_writes_nothing(small):
    small("ALTER TABLE edges RENAME COLUMN src TO caller")
    small("INSERT INTO edges VALUES (5, 6, 1, 'calls')")
    before = small.value("SELECT total_changes()")
    assert (5, 6) in node_link(small).edges()
    assert small.value("SELECT total_changes()") == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_nodes": 4}, r'5 nodes, and max_nodes is 4; .*\{"max_nodes": 5\}'),
        ({"max_nodes": 1, "selector": "+2"}, "2 nodes, and max_nodes is 1"),
        ({"max_nodes": -1}, "max_nodes is -1, but it must be a whole number"),
        ({"colour": "file"}, 'no option "colour" .*color'),
        ({"label": "title"}, 'no column "title" .it has: id, name'),
        ({"color": "nowhere.x"}, 'no index, table or view "nowhere"'),
        ({"color": "edges.type"}, 'no column "node"'),
        ({"size": "name"}, "size needs finite numbers, but node 1 has 'main'"),
        ({"edge_properties": ["line"]}, 'no column "line"'),
        ({"edge_styles": {"calls": "wavy"}}, "one of: solid, dashed, dotted, bold"),
        ({"base": "no scheme>"}, "an absolute IRI"),
        ({"selector": "nobody"}, "not found"),
        ({"src_col": "dst"}, "leave out src_col"),
        ({"name": "edges"}, "is not an index; name one, or give the options src_col"),
    ],
)
def test_bad_options_say_what_to_do(small, options, message):
    with fails(message):
        export(small, "dot", **options)


def test_bad_arguments_say_what_to_do(small):
    with fails("no format 'png'; use one of: " + ", ".join(FORMATS)):
        small("SELECT graph_export('g', 'png')")
    with fails("column 2.*must be a JSON object"):
        small("SELECT graph_export('g', 'dot', '{label}')")


def test_the_default_limit_is_100000_nodes(db):
    db.graph([(n, n + 1) for n in range(0, 100_000, 2)])
    assert export(db, "nodes_csv").count("\n") == 100_001
    db("INSERT INTO edges VALUES (0, -1)")
    with fails("100001 nodes, and max_nodes is 100000"):
        export(db, "nodes_csv")


def test_what_a_format_cannot_hold_is_refused(db):
    db.graph([("bell\a", "nul\0")])
    assert list(node_link(db)) == ["bell\a", "nul\0"]
    for format, code in [("graphml", "0007"), ("dot", "0000")]:
        with fails(f"U.{code}, which {format} cannot hold; export as 'json'"):
            export(db, format)
    db("UPDATE edges SET src = x'ff', dst = '/w=='")
    with fails("also another node's ID"):
        export(db, "json")
    db("UPDATE edges SET src = CAST(x'ff' AS TEXT)")
    with fails("not valid UTF-8"):
        export(db, "json")


def test_a_node_with_two_values_is_refused(small):
    small("INSERT INTO nodes VALUES (1, 'main', 'c.py', 10)")
    with fails('gives node 1 two values of "file"'):
        export(small, "json")
    assert node_link(small, node_properties=["name"]).nodes[1] == {"name": "main"}


def test_memory_limit_and_a_view_that_exports_itself(db):
    db.graph([(n, 0, "x" * 1000) for n in range(300)], "src, dst, note")
    itself = "graph_export('g', 'dot', json_object('label', 'loop.x'))"
    db(f"CREATE VIEW loop AS SELECT 0 AS node, {itself} AS x")
    with fails("nested more than"):
        db("SELECT * FROM loop")
    for limit, message in [(200_000, "raise it with graph_config"), (700_000, "export fewer")]:
        db("SELECT graph_config('memory_limit', ?)", limit)
        with fails(message):
            export(db, "edges_csv")


LONG_IDS = [2**53 - 1, 2**53, 2**53 + 1, -(2**53), -(2**53) - 1, 2**63 - 1, 2**63 - 2, -(2**63)]


def read_by_javascript(text):
    """The value of JSON once each of its numbers has been a double."""
    if not shutil.which("node"):
        return json.loads(text, parse_int=lambda digits: int(float(digits)))
    program = "console.log(JSON.stringify(JSON.parse(require('fs').readFileSync(0, 'utf8'))))"
    return json.loads(subprocess.check_output(["node", "-e", program], input=text, text=True))


def test_javascript_tells_long_ids_apart(db):
    pairs = list(zip(LONG_IDS, LONG_IDS[1:] + LONG_IDS[:1], strict=True))
    db.graph([(u, v, u) for u, v in pairs], "src, dst, author")
    read = read_by_javascript(export(db, "json"))
    assert [int(node["id"]) for node in read["nodes"]] == sorted(LONG_IDS)
    assert [node["id"] for node in read["nodes"] if isinstance(node["id"], int)] == [2**53 - 1]
    assert {edge["source"] for edge in read["edges"]} == {node["id"] for node in read["nodes"]}
    assert [(int(it["source"]), int(it["target"])) for it in read["edges"]] == sorted(pairs)
    assert all(edge["author"] == edge["source"] for edge in read["edges"])
    assert sorted(node_link(db, raw=True).edges()) == sorted(pairs)
    assert list(node_link(db, nodes=[str(2**53 + 1)])) == [str(2**53 + 1)]


def test_a_path_of_long_ids_joins_in_sql_and_can_be_given_to_javascript_as_text(db):
    ids = [2**53, 2**53 + 1]
    db.graph([ids])
    paths = f"graph_all_paths('g', {ids[0]}, {ids[1]})"
    assert (
        db.column(f"SELECT dst FROM {paths} p, json_each(p.path), edges ON dst = value") == ids[1:]
    )
    as_text = "SELECT json_group_array(CAST(value AS TEXT)) FROM json_each(p.path)"
    assert read_by_javascript(db.value(f"SELECT ({as_text}) FROM {paths} p")) == [*map(str, ids)]


def gexf(db, **options):
    return nx.read_gexf(io.BytesIO(export(db, "gexf", **options).encode()))


def test_networkx_reads_awkward_names_from_gexf(awkward):
    graph = gexf(awkward)
    assert dict(graph.nodes(data=ODD_COLUMN)) == dict(RING)
    assert {(u, v, it["note"]) for u, v, it in graph.edges(data=True)} == {
        (u, v, u) for u, v in RING
    }


def test_gexf_has_labels_weights_and_looks_where_gephi_reads_them(small):
    graph = gexf(small, label="name", color="file", size="lines", edge_label="type")
    assert [graph.nodes[it]["label"] for it in "15"] == ["main", "5"]
    assert graph.nodes["2"]["viz"] == {"color": {"r": 253, "g": 191, "b": 111, "a": 1}, "size": 25}
    assert graph.nodes["2"]["lines"] == 40
    assert (graph.edges["1", "2"]["weight"], graph.edges["1", "2"]["label"]) == (2.5, "calls")
    assert "weight" not in graph.edges["1", "3"]


def test_gexf_keeps_properties_named_like_its_own(db):
    db.graph([(1, 2, 7, "heavy", " 2.5")], "src, dst, id, weight, km", weight_col="KM", directed=0)
    edge = gexf(db).edges["2", "1"]
    assert edge == {"id": "0", "id_": 7, "weight_": "heavy", "km": 2.5, "weight": 2.5}


def test_mermaid_draws_groups_types_and_looks(small):
    assert export(small, "mermaid", label="name", group="file", color="file", nodes=[1, 2, 4]) == (
        """flowchart LR
  n2["unused"]
  subgraph g1["a#46;py"]
    n0["main"]
  end
  subgraph g2["b#46;py"]
    n1["parse"]
  end
  n0 -->|"calls"| n1
  style n0 fill:#a6cee3,color:#000
  style n1 fill:#fdbf6f,color:#000
"""
    )


def test_mermaid_has_users_text_only_as_words_and_codes(awkward):
    awkward("INSERT INTO edges VALUES ('direction TB', '**x** fa:fa-car', NULL, NULL)")
    text = export(awkward, "mermaid")
    assert "direction TB" not in text
    labels = re.findall(r'^  n\d+\["(.*)"\]$', text, re.MULTILINE)
    assert all(re.fullmatch(r"(\w|#\d+;|<br>|\b[ /-]\b)+", label) for label in labels)
    spelled = {
        re.sub(r"#(\d+);", lambda it: chr(int(it[1])), label.replace("<br>", "\n"))
        for label in labels
    }
    assert spelled == {*AWKWARD, "direction TB", "**x** fa:fa-car"}
