"""The `svg` and `dot` exports are legible: edges under nodes, width by weight, and a legend."""

import itertools
import json
import math
import random
import re
import shutil
import subprocess
from xml.etree import ElementTree

import networkx as nx
import pytest
from test_export import AWKWARD, RING, export, graphviz, needs_dot

SVG = "{http://www.w3.org/2000/svg}"
LINKS = [("a", "b", 1, "knows"), ("b", "c", 50, "pays"), ("c", "a", 200, "knows")]


class Picture:
    def __init__(self, db, **options):
        self.root = ElementTree.fromstring(export(db, "svg", **options))
        self.layers = {it.get("class"): it for it in self.root.iter(f"{SVG}g") if it.get("class")}
        self.nodes = {it[0].text: it for it in self.layers["nodes"]}
        self.lines = self.layers["edges"].findall(f"{SVG}path")

    def texts(self, layer):
        return [it.text for it in self.layers[layer].iter(f"{SVG}text")]

    def centre(self, node):
        return [float(self.nodes[node].get(it)) for it in ["cx", "cy"]]

    def ends(self, line):
        """The nodes that are nearest to its start and its end."""
        numbers = list(map(float, re.findall(r"-?[\d.]+", line.get("d"))))
        return tuple(
            min(self.nodes, key=lambda node: math.dist(self.centre(node), point))
            for point in (numbers[:2], numbers[-2:])
        )


def test_svg_has_edges_under_nodes_as_wide_as_they_are_heavy_and_a_legend(db):
    db.graph(LINKS, "src, dst, weight, type")
    picture = Picture(db)
    assert list(picture.layers) == ["edges", "nodes", "edge-labels", "labels", "legend"]
    lines = {picture.ends(it): it for it in picture.lines}
    widths = [float(lines[src, dst].get("stroke-width")) for src, dst, *_ in LINKS]
    assert 0.8 == widths[0] < widths[1] < widths[2] == 6
    assert [bool(lines[it[:2]].get("stroke-dasharray")) for it in LINKS] == [False, True, False]
    assert len(picture.layers["edges"].findall(f"{SVG}polygon")) == 3
    assert picture.texts("legend")[-6:] == ["type", "knows", "pays", "weight", "1", "200"]

    plain = Picture(db, legend=False, directed=False, edge_properties=[])
    assert (plain.texts("legend"), plain.layers["edges"].find(f"{SVG}polygon")) == ([], None)
    assert sorted(float(it.get("stroke-width")) for it in plain.lines) == widths


def test_svg_is_coloured_by_community_and_sized_by_degree_unless_told_otherwise(db):
    cliques = [*itertools.combinations("abcde", 2), *itertools.combinations("wxyz", 2)]
    db.graph([*cliques, ("e", "w")])
    picture = Picture(db)
    fills = {name: it.get("fill") for name, it in picture.nodes.items()}
    assert (
        {fills[it] for it in "abcde"} == {fills["a"]} != {fills["w"]} == {fills[it] for it in "xyz"}
    )
    radii = [float(picture.nodes[it].get("r")) for it in "xawe"]
    assert radii[0] < radii[1] == radii[2] < radii[3]
    assert picture.texts("legend") == [
        "community",
        "e and 4 more",
        "w and 3 more",
        "degree",
        "3",
        "5",
    ]
    apart = {
        pair: math.dist(*map(picture.centre, pair)) for pair in itertools.combinations(fills, 2)
    }
    assert max(apart[it] for it in cliques) < min(apart["a", it] for it in "xyz")

    db("CREATE VIEW its AS SELECT node, iif(node < 'c', 'few', 'many') AS team, out_degree FROM g")
    picture = Picture(db, color="its.team", size="its.out_degree")
    assert picture.texts("legend") == ["team", "many", "few", "out_degree", "0", "4"]
    samples = [it.get("fill") for it in picture.layers["legend"].iter(f"{SVG}circle")]
    assert samples[:2] == [picture.nodes[it].get("fill") for it in "za"]


def test_svg_draws_parallel_edges_as_one_and_says_so(db):
    db.graph([("a", "b"), ("a", "b"), ("a", "b"), ("b", "a"), ("b", "b")])
    picture = Picture(db)
    widths = {picture.ends(it): float(it.get("stroke-width")) for it in picture.lines}
    assert widths == {("a", "b"): 6, ("b", "a"): 0.8, ("b", "b"): 0.8}
    assert picture.texts("legend")[-3:] == ["edges", "1", "3"]
    assert Picture(db, directed=False).texts("legend")[-3:] == ["edges", "1", "4"]


def test_svg_puts_each_group_in_its_box(db):
    db.graph(list(nx.gnm_random_graph(30, 60, seed=2).edges))
    db("CREATE VIEW its AS SELECT node, nullif(node % 4, 3) AS team FROM g")
    picture, boxes = Picture(db, group="its.team"), {}
    for rect, name in picture.root.iterfind(".//*[@class='group']"):
        boxes[int(name.text)] = [float(rect.get(it)) for it in ["x", "y", "width", "height"]]
    for node in picture.nodes:
        x, y = picture.centre(node)
        holders = [team for team, (a, b, w, h) in boxes.items() if a < x < a + w and b < y < b + h]
        assert holders == [int(node) % 4] * (int(node) % 4 < 3)


def test_svg_has_users_text_only_as_text(db):
    long = "<script>alert(1)</script>" * 3
    db.graph([*((u, v, u) for u, v in RING), (long, "bell\a\uffff", "x")], "src, dst, type")
    picture = Picture(db, group="g.node", color="g.node", edge_label="type")
    names = {re.sub("[\t\r\n]", " ", it) for it in AWKWARD} | {"bell\ufffd\ufffd"}
    assert set(picture.nodes) == names | {long}
    assert set(picture.texts("labels")) == names | {f"{long[:19]}…{long[-20:]}"}
    tags = {it.tag.removeprefix(SVG) for it in picture.root.iter()}
    assert tags == {"svg", "title", "rect", "g", "text", "path", "polygon", "circle"}
    assert "and 11 more" in picture.texts("legend")


@pytest.mark.parametrize("weights", [[], [0, 0], [-5, 3], [1.7e308] * 2 + [-1.7e308], [5e-324, 0]])
def test_svg_has_only_numbers_whatever_the_weights(db, weights):
    db.graph([(nth // 2, 9, it) for nth, it in enumerate(weights)], "src, dst, weight")
    assert not re.search(r"NaN|\binf", export(db, "svg"))
    assert len(Picture(db).nodes) == db.value("SELECT count(*) FROM g")


@pytest.mark.parametrize("shape", ["random", "star", "chain"])
def test_nothing_in_an_svg_collides_or_is_cut_off_in_a_browser(db, browser, shape):
    rng = random.Random(0)
    names = [f"{n}" + "".join(rng.choices("WMi ljKaé_@Ж", k=rng.randrange(14))) for n in range(120)]
    pairs = {"star": [(0, n) for n in range(120)], "chain": itertools.pairwise(range(120))}.get(
        shape, nx.barabasi_albert_graph(120, 2, seed=1).edges
    )
    db.graph([(names[a], names[b], rng.choice(names)) for a, b in pairs], "src, dst, type")
    with browser.new_page() as page:
        page.set_content(export(db, "svg", edge_label="type"))
        frame, *marks = page.eval_on_selector_all(
            "svg, circle, text", "all => all.map(it => it.getBoundingClientRect().toJSON())"
        )
    assert len(marks) > 3 * 119
    for it in marks:
        assert frame["left"] <= it["left"] <= it["right"] <= frame["right"]
        assert frame["top"] <= it["top"] <= it["bottom"] <= frame["bottom"]
    for a, b in itertools.combinations(marks, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        assert min(across, min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])) < 1


@needs_dot
def test_dot_has_edges_under_nodes_as_wide_as_they_are_heavy_and_a_legend(db):
    db.graph(LINKS, "src, dst, weight, type")
    text = export(db, "dot", color="g.node", edge_properties=[])
    picture = json.loads(graphviz(text, "json"))
    widths = [float(it["penwidth"]) for it in picture["edges"]]
    assert 0.8 == widths[0] < widths[1] < widths[2] == 6
    assert [it["name"] for it in picture["objects"]] == ["a", "b", "c"]
    legend = {step["text"].strip() for step in picture["_ldraw_"] if step["op"] == "T"}
    assert legend == {"node", "a", "b", "c", "type", "knows", "pays", "weight", "1", "200"}
    drawn = ElementTree.fromstring(graphviz(text, "svg")).iter(f"{SVG}g")
    assert [it.get("class") for it in drawn] == ["graph", *["edge"] * 3, *["node"] * 3]
    assert "label=<" not in export(db, "dot", legend=False)


@needs_dot
@pytest.mark.parametrize("names", [AWKWARD[:11], AWKWARD[11:], ["", "bell\a", "x" * 20_000]])
def test_a_dot_legend_has_users_text_only_as_text(db, names):
    db.graph([(1, 2, it) for it in names], "src, dst, type")
    svg = ElementTree.fromstring(graphviz(export(db, "dot", edge_properties=[]), "svg"))
    drawn = {" ".join(it.text.split()) for it in svg.iter(f"{SVG}text")} - {""}
    spelled = {"bell\a": "bell\ufffd", "x" * 20_000: "x" * 19 + "…" + "x" * 20}
    assert drawn == {"1", "2", "type"} | {
        " ".join(spelled.get(it, it).split()) for it in names if it
    }


@pytest.mark.skipif(not shutil.which("neato"), reason="Graphviz is not installed")
def test_nodes_in_dot_do_not_overlap_under_a_spring_layout(db):
    db.graph([(f"node number {u}", f"node number {v}") for u, v in nx.complete_graph(20).edges])
    plain = subprocess.check_output(["neato", "-Tjson"], input=export(db, "dot").encode())
    boxes = [
        (*map(float, it["pos"].split(",")), 36 * float(it["width"]), 36 * float(it["height"]))
        for it in json.loads(plain)["objects"]
    ]
    for (x, y, w, h), (x2, y2, w2, h2) in itertools.combinations(boxes, 2):
        assert abs(x - x2) >= w + w2 or abs(y - y2) >= h + h2
