"""Every function and cached table gives a graph of many tables what it gives one table's."""

import json

import pytest

from hosts import fails
from random_shop import make_shop, make_twin

START, END = {"start_node": "User:1"}, {"start_node": "User:1", "end_node": "Thing:7"}
#: The only mode in which an edge without a time is like one that began long ago.
IN_TIME = {"mode": "interval", "start_time": 2}
CALLS = [
    ("pagerank", {}),
    ("pagerank", {"personalization": '["Tag:BANANA", "User:1"]', "warm_start": 1}),
    ("degree", {}),
    ("betweenness", {}),
    ("node_betweenness", {"weight_as": "strength"}),
    ("edge_betweenness", {}),
    ("closeness", {}),
    ("leiden", {}),
    ("louvain", {}),
    ("label_propagation", {}),
    ("conductance", {"membership_table": "all_nodes", "member_col": "id", "group_col": "label"}),
    ("components", {}),
    ("scc", {}),
    ("triangles", {}),
    ("kcore", {}),
    ("aggregate", {"feature_table": "features", "feature_key": "id", "feature_col": "n"}),
    ("neighbors", {"start_node": "Tag:DATE", "direction": "both"}),
    ("bfs", START),
    ("bfs", {"start_nodes": '["Thing:a:b", "Tag:banana"]', "direction": "reverse"}),
    ("dfs", START),
    ("shortest_path", END | {"direction": "both"}),
    ("shortest_path", END | {"weighted": 0}),
    ("sssp", START),
    ("all_paths", END | {"max_depth": 4}),
    ("cycles", {"max_length": 4}),
    ("cycles", START | {"max_length": 4, "direction": "both"}),
    ("toposort", {"edge_types": '["BOUGHT", "TAGGED", "STORED"]'}),
    ("select", {"selector": "User:1+2 1+Tag:*"}),
    ("select", {"selector": "not User:*"}),
    ("match", {"pattern": "(a)-[:BOUGHT]->(b)-->(c)"}),
    ("match", START | {"pattern": "(a)--(b)--(c)"}),
    ("temporal_bfs", START | IN_TIME),
    ("temporal_bfs", START | IN_TIME | {"direction": "reverse"}),
    ("temporal_path", END | IN_TIME | {"direction": "both"}),
    ("edge_list", {}),
    ("edge_list", {"time_start": 3, "time_end": 5}),
    ("edge_list", START | {"direction": "both", "time_start": 3}),
    ("bridges", {}),
    ("articulation_points", {}),
    ("spanning_tree", {"maximum": 1}),
    ("dominators", START),
    ("transitive_reduction", {"edge_types": '["BOUGHT", "TAGGED", "STORED"]'}),
    ("max_flow", END | {"direction": "both"}),
    ("eigenvector", {"direction": "both"}),
    ("katz", {"alpha": 0.05}),
    ("hits", {}),
    ("local_pagerank", START),
    ("ego", START | {"max_depth": 2, "max_nodes": 6}),
    ("similarity", {"k": 2}),
    ("similarity", START | {"k": 2, "direction": "both"}),
    ("hierarchical_leiden", {"max_cluster_size": 3}),
    ("toposort", START | {"cycles": "group"}),
    ("all_shortest_paths", END | {"direction": "both"}),
    ("k_shortest_paths", END | {"direction": "both", "k": 4}),
    ("temporal_bfs", START | IN_TIME | {"direction": "both", "backward": 1, "max_wait": 2}),
    ("temporal_cycles", {"max_length": 1}),
    ("node2vec", {"dimensions": 4, "walks": 1, "walk_length": 5, "q": 2}),
    ("layout", {"iterations": 2}),
]
UNCACHED = {"conductance", "aggregate"}

OLD = "SELECT 'User:' || id FROM users WHERE age > 22 OR id = 1"
STAFF = "SELECT 'User:' || id FROM users WHERE roles LIKE '%Staff%'"
SOME = ["User:1", "User:2", "User:3", "User:5", "Thing:7", "Thing:8", "Tag:Date", "Tag:apple"]
#: A call's filters, and the conditions on `all_edges` and `all_nodes` that keep the same.
FILTERS = {
    "none": ({}, "1", "1"),
    "edge_where": (
        {"edge_where": json.dumps(dict.fromkeys(["FOLLOWS", "TAGGED", "STORED"], "stars > 2"))},
        "type NOT IN ('FOLLOWS', 'TAGGED', 'STORED') OR stars > 2",
        "1",
    ),
    "node_where": (
        {"node_where": json.dumps({"User": "age > 22 OR id = 1", "Staff": "id < 7"})},
        "1",
        f"(label <> 'User' OR id IN ({OLD})) AND NOT (id IN ({STAFF}) AND key >= 7)",
    ),
    "node_labels": (
        {"node_labels": '["Admin", "Thing", "Tag"]'},
        "1",
        "label IN ('Thing', 'Tag') OR (label = 'User' AND key % 4 IN (1, 2))",
    ),
    "all together": (
        {
            "include_nodes": json.dumps([node.replace("Date", "DATE") for node in SOME]),
            "exclude_nodes": '["User:5"]',
            "edge_where": '{"FOLLOWS": "stars IS NOT 1"}',
            "node_where": '{"Tag": "name <> \'APPLE\'"}',
        },
        "type <> 'FOLLOWS' OR stars IS NOT 1",
        f"id IN {tuple(SOME)} AND id NOT IN ('User:5', 'Tag:apple')",
    ),
}


def comparable(rows):
    """The twin's edges that have no time begin at -99."""

    def value(it):
        it = "[null]" if it == "[-99]" else it
        return None if it == -99 else round(it, 9) if isinstance(it, float) else it

    return sorted((tuple(map(value, row)) for row in rows), key=repr)


def call(db, function, graph, parameters):
    terms = " AND ".join(f"{name} = ?" for name in ["graph", *parameters])
    sql = f"SELECT * FROM graph_{function} WHERE {terms}"
    return comparable(db(sql, graph, *parameters.values()))


def cached(db, function, graph, parameters):
    quoted = {name: db.value("SELECT quote(?)", value) for name, value in parameters.items()}
    options = "".join(f", {name}={value}" for name, value in quoted.items())
    db(f"CREATE VIRTUAL TABLE cached USING graph_{function}(graph='{graph}'{options})")
    rows = db("SELECT * FROM cached")
    db("DROP TABLE cached")
    return comparable(rows)


def test_no_function_is_left_out(db):
    modules = set(db.column("SELECT name FROM pragma_module_list WHERE name LIKE 'graph%'"))
    sql = "SELECT count(*) FROM pragma_table_xinfo(?) WHERE name = 'exclude_nodes'"
    functions = {name for name in modules if db.value(sql, name)}
    assert functions == {f"graph_{function}" for function, _ in CALLS}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("seed", [0, 1])
def test_each_function_answers_as_on_one_table_of_the_kept_rows(db, seed, name):
    filters, edges, nodes = FILTERS[name]
    make_shop(db, seed)
    make_twin(db, edges, nodes)
    db("CREATE VIEW features AS SELECT id, length(id) AS n FROM all_nodes")
    for function, parameters in CALLS:
        expected = call(db, function, "twin", parameters)
        assert expected or filters, (function, parameters)
        # A write lets go of the whole graph, so that a local search reads blocks.
        db.script(
            "INSERT INTO things VALUES ('new', 1); SELECT count(*) FROM graph_bfs('shop', 1);"
        )
        db("DELETE FROM things WHERE code = 'new'")
        for run in [call] if function in UNCACHED else [call, cached]:
            found = run(db, function, "shop", parameters | filters)
            assert found == expected, (function, parameters, run.__name__)


def test_cached_scores_tie_in_the_order_that_sql_gives_the_ids(db):
    make_shop(db)
    db("CREATE VIRTUAL TABLE parts USING graph_components(graph='shop')")
    sql = "SELECT node FROM parts ORDER BY {}component_size DESC, node"
    assert db(sql.format("")) == db(sql.format("+"))


def test_a_warm_start_finds_each_node_however_it_is_spelled(db):
    names = ["a", "B", "c", "D", "e", "F", "g", "H", "i"]
    triangles = [(a, b) for n in (0, 3, 6) for a in names[n : n + 3] for b in names[n : n + 3]]
    db.graph([(a, b) for a, b in triangles if a < b], collate="nocase")
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g', warm_start=1)")
    db("SELECT * FROM pr")
    db.command("rebuild", "pr")
    assert db.stats("pr")["iterations"] <= 2


def test_selectors_take_ids_with_labels(db):
    make_shop(db)
    sql = "SELECT node FROM graph_select('shop', ?)"
    found = db.column(sql, 'Thing:a:b Tag:BANANA Shelf:"[""a"", 2]" User:007')
    assert sorted(found) == ['Shelf:["a",2]', "Tag:Banana", "Thing:a:b", "User:7"]
    near = db.column("SELECT DISTINCT src FROM all_edges WHERE dst = 'Thing:7'")
    assert sorted(db.column(sql, "1+Thing:7")) == sorted(["Thing:7", *near])


def test_an_index_of_clauses_takes_the_short_form_and_no_column_names(db):
    make_shop(db)
    assert db("SELECT node FROM graph_bfs('shop', 'User:1', 0)") == [("User:1",)]
    assert db("SELECT node FROM graph_bfs('shop', '', 0)") == []
    with fails("arguments 2 and 3 are the function's first two parameters"):
        db("SELECT * FROM graph_pagerank('shop', 'who', 'whom')")
    with fails(
        "weight_col is 'price', but the index takes its tables and columns from its clauses"
    ):
        db("SELECT * FROM graph_degree('shop') WHERE weight_col = 'price'")


def test_a_hidden_edge_neither_fails_a_search_nor_gives_the_graph_times(db):
    db.script("""
        CREATE TABLE n(id INTEGER PRIMARY KEY); INSERT INTO n VALUES (1), (2);
        CREATE TABLE e(a, b, w, t); INSERT INTO e VALUES (1, 2, 3, NULL), (2, 9, -1, 5);
        CREATE VIRTUAL TABLE g USING graph_adjacency(node(table='n'),
            edge(table='e', src_col='a', dst_col='b', weight_col='w', timestamp_col='t'));""")
    for _ in ["from blocks", "from the whole graph"]:
        assert db.column("SELECT distance FROM graph_shortest_path('g', 1, 2)") == [0, 3]
        found = db("SELECT * FROM graph_temporal_bfs('g', 1, '2024-01-01')")
        assert found == [(1, "2024-01-01T00:00:00Z", 0), (2, "2024-01-01T00:00:00Z", 1)]
        assert db.column("SELECT node FROM graph_bfs('g', 1) WHERE time_end = '2024-01-01'") == [
            1,
            2,
        ]
        assert db("SELECT * FROM graph_temporal_bfs('g', 1)") == [(1, None, 0), (2, None, 1)]
