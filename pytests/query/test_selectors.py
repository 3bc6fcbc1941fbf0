"""graph_select."""

import json
import random
from fnmatch import fnmatchcase

import networkx as nx
import pytest

from graphs import id_order, random_rows, read_rows, simple_graph
from hosts import fails


def select(db, selector, where=""):
    return db.dict(f"SELECT * FROM graph_select('g', ?) {where}", selector)


def relatives(graph, names, up, down):
    """What `up+names+down` selects, by NetworkX. None is no cap."""
    if not names:
        return {}

    def hops(graph, cap):
        return nx.multi_source_dijkstra_path_length(graph, names, cap, weight=None)

    above, below = hops(graph.reverse(copy=False), up), hops(graph, down)
    return {
        node: (
            min(depths[node] for depths in (above, below) if node in depths),
            "self" if node in names else "ancestor" if node in above else "descendant",
        )
        for node in above | below
    }


def closure(graph, name):
    near = relatives(graph, {name}, None, None)
    extra = relatives(graph, nx.descendants(graph, name) | {name}, None, 0)
    return dict.fromkeys(extra, (None, None)) | near


def merged(nodes, *selections):
    """`nodes`, each with the least depth and the first direction that a selection gives it."""

    def row(node):
        rows = [rows[node] for rows in selections if rows.get(node, (None,))[0] is not None]
        depths, directions = zip(*rows, strict=True) if rows else ([None], [None])
        return min(depths), min(directions, key=["self", "ancestor", "descendant", None].index)

    return {node: row(node) for node in nodes}


def random_selector(rng, graph, nesting=2):
    """A selector, and the rows that it should give."""
    form = rng.choice(["name", "wildcard", "@", *["not", ",", " "] * nesting])
    if form == "@":
        name = rng.choice(list(graph))
        return f"@{name}", closure(graph, name)
    if form in ("name", "wildcard"):
        name = str(rng.choice(list(graph)))
        glob = (
            name
            if form == "name"
            else rng.choice([f"{name[:-2]}*", f"*{name[-1]}", f"*{name[1:4]}*"])
        )
        up, down = rng.choices([0, 1, 2, None], k=2)
        spelled = f'"{name}"' if form == "name" else glob
        text = (
            {0: "", None: "+"}.get(up, f"{up}+")
            + spelled
            + {0: "", None: "+"}.get(down, f"+{down}")
        )
        return text, relatives(graph, {n for n in graph if fnmatchcase(str(n), glob)}, up, down)
    (left, a), (right, b) = (random_selector(rng, graph, nesting - 1) for _ in range(2))
    if form == "not":
        return f"not ({left})", merged(set(graph) - set(a))
    nodes = a.keys() & b.keys() if form == "," else a.keys() | b.keys()
    return f"({left}){form}({right})", merged(nodes, a, b)


@pytest.mark.parametrize("seed", range(20))
def test_random_selectors_match_networkx(db, seed):
    rng, (nodes, rows) = random.Random(seed), random_rows(seed)
    db.graph(rows[::2], "src, dst, weight, type", nodes=nodes[::2], block_size=4, auto_merge=0)
    db.insert("edges", rows[1::2])
    db.command("incremental_rebuild")
    db.insert("nodes", [(node,) for node in nodes[1::2]])
    gone = nodes[3:5]
    kept = [row for row in rows if row[3] == "a" and not {*row[:2]} & {*gone}]
    filters = f"WHERE edge_types = 'a' AND exclude_nodes = '{json.dumps(gone)}'"
    graphs = {"": simple_graph(nodes, rows), filters: simple_graph(nodes[:3] + nodes[5:], kept)}
    for _ in range(15):
        for where, graph in graphs.items():
            text, expected = random_selector(rng, graph)
            found = select(db, text, where)
            assert found == expected, text
            assert list(found) == sorted(found, key=id_order)


def test_selectors_on_a_dbt_project_match_networkx(db, data):
    rows = read_rows(data / "dbt-shopify/edges.tsv")
    nodes = [node for (node,) in read_rows(data / "dbt-shopify/nodes.tsv")]
    db.graph(rows, nodes=nodes)
    graph, rng = simple_graph(nodes, rows), random.Random(0)
    for name in nodes:
        assert select(db, f"+{name}+") == relatives(graph, {name}, None, None)
        assert select(db, f"2+{name}+1") == relatives(graph, {name}, 2, 1)
        assert select(db, f"@{name}") == closure(graph, name)
    for _ in range(100):
        text, expected = random_selector(rng, graph)
        assert select(db, text) == expected, text


def test_any_name_can_be_selected(db):
    bare = ["a.b", "std::vec", "src/a-b.rs", "C:\\x", "注文", "हिंदी", "me@host", "notes", -7]
    quoted = ["my model", "not", "a+b", "f(x, y)", "*", 'say "hi"', "@scope/pkg", "x'00'"]
    db.graph([("root", name) for name in [*bare, *quoted, b"\0"]])
    spellings = {name: str(name) for name in bare} | {b"\0": "x'00'"}
    spellings |= {name: '"{}"'.format(name.replace('"', '""')) for name in quoted}
    for name, spelled in spellings.items():
        assert select(db, f"+{spelled}") == {name: (0, "self"), "root": (1, "ancestor")}
    assert list(select(db, '"my "* *文')) == ["my model", "注文"]
    assert select(db, "nothing*") == {}


def test_a_filter_leaves_a_named_node_but_hides_others(db):
    db.graph([("a", "b", "x"), ("b", "c", "y"), ("c", "d", "y")], "src, dst, type")
    where = "WHERE edge_types = 'x'"
    assert select(db, "c+", where) == {"c": (0, "self")}
    assert select(db, "c not a", where) == {"b": (None, None), "c": (0, "self")}
    assert list(select(db, "*", where)) == ["a", "b"]
    with fails("'c' not found, as exclude_nodes"):
        select(db, "c+", """WHERE exclude_nodes = '["c"]'""")


def test_an_undirected_index_has_ancestors_on_every_side(db):
    db.graph([("a", "b"), ("b", "c")], directed=0)
    assert select(db, "+b") == {"a": (1, "ancestor"), "b": (0, "self"), "c": (1, "ancestor")}


def test_the_selector_can_come_from_a_join(db):
    db.graph([(1, 2), (2, 3)])
    db.script("CREATE TABLE t(id); INSERT INTO t VALUES (1), (3), (NULL)")
    sql = "SELECT id, count(*) FROM t JOIN graph_select('g', {}) GROUP BY id"
    assert db.dict(sql.format("id || '+'")) == {1: 3, 3: 1}
    assert db.dict(sql.format("id")) == {1: 1, 3: 1}


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        ("a zz+", "'zz' not found"),
        ("", "position 1 .*expected a name"),
        ("注文,,a", "position 4 .*found ','"),
        ("(a b", "position 5 .*expected '\\)'"),
        ("a+b", "position 3 .*double quotes"),
        ('a "b', "position 3 .*never closed"),
        pytest.param("(" * 60_000, "nested too deeply.*32", id="deep"),
        pytest.param("a " * 1_000_000, "too long.*65536", id="long"),
    ],
)
def test_a_bad_selector_is_explained(db, selector, message):
    db.graph([("a", "b")])
    with fails(message):
        select(db, selector)
