"""A job that `memory_limit` refuses is refused early, and runs under the limit that is named."""

import json
import random
import re
import shutil

import pytest

from hosts import Database, fails

NODES, EDGES = 3000, 15_000
TINY = 20_000
FIRST, LAST = "'node_00000'", f"'node_{NODES - 1:05}'"
START, ENDS = f"start_node = {FIRST}", f"start_node = {FIRST} AND end_node = {LAST}"
COLUMNS = "weight_col = 'weight' AND type_col = 'type' AND timestamp_col = 'time'"
CALLS = {
    "aggregate": "feature_table = 'nodes' AND feature_key = 'id' AND feature_col = 'vector'",
    "all_paths": ENDS,
    "betweenness": "samples = 9",
    "bfs": START,
    "closeness": "weighted = 0",
    "components": "1",
    "conductance": "membership_table = 'nodes' AND group_col = 'team' AND member_col = 'id'",
    "cycles": "1",
    "degree": "1",
    "dfs": START,
    "edge_betweenness": "samples = 9",
    "edge_list": "1",
    "kcore": "1",
    "label_propagation": "iterations = 2",
    "leiden": "iterations = 1",
    "louvain": "iterations = 1",
    "match": "pattern = '(a)-->(b)-->(c)'",
    "neighbors": START,
    "node_betweenness": "samples = 2",
    "pagerank": "iterations = 2",
    "scc": "1",
    "select": "selector = '@node_0000*'",
    "shortest_path": ENDS,
    "sssp": START,
    "temporal_bfs": START,
    "temporal_path": ENDS,
    "toposort": "1",
    "triangles": "1",
    "bridges": "1",
    "articulation_points": "1",
    "spanning_tree": "1",
    "dominators": START,
    "transitive_reduction": "1",
    "max_flow": ENDS,
    "eigenvector": "tolerance = 0.1",
    "katz": "alpha = 0.001",
    "hits": "tolerance = 0.1",
    "local_pagerank": START,
    "ego": START,
    "node2vec": "walks = 1 AND walk_length = 2",
    "layout": "iterations = 1",
    "hierarchical_leiden": "iterations = 1 AND max_cluster_size = 300",
    "all_shortest_paths": ENDS,
    "k_shortest_paths": f"{ENDS} AND k = 2",
    "temporal_cycles": "max_length = 1",
    "similarity": f"{START} AND k = 3",
}
NEED_A_DIRECTION = {"select", "toposort", "transitive_reduction"}
FORMATS = ["dot", "json", "graphml", "nodes_csv", "edges_csv", "ntriples", "gexf", "mermaid", "svg"]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """An acyclic graph with every attribute, whose first node reaches all the others."""
    rng, path = random.Random(1), tmp_path_factory.mktemp("limit") / "graph.db"
    names = [f"node_{n:05}" for n in range(NODES)]
    pairs = [(0, n) for n in range(1, NODES)]
    pairs += [sorted(rng.sample(range(NODES), 2)) for _ in range(EDGES - len(pairs))]
    with Database("apsw", path) as db:
        db("CREATE TABLE nodes(id, team, vector)")
        db.insert("nodes", [(name, f"t{n // 2}", bytes(256)) for n, name in enumerate(names)])
        rows = [(names[a], names[b], 1 + rng.random(), rng.choice("aab"), a) for a, b in pairs]
        db.graph(rows, "src, dst, weight, type, time", node_table="nodes", node_col="id")
    return path


@pytest.fixture
def db(file, tmp_path):
    """A connection to a copy of the file, so that nothing is in memory or shared."""
    with Database("apsw", shutil.copy(file, tmp_path)) as db:
        yield db


def set_limit(db, limit):
    db("SELECT graph_config('memory_limit', ?)", limit)


def follow_advice(db, sql, *parameters, limit=TINY):
    """Sees `sql` refused, and then give its usual rows under the limit named. Returns that."""
    set_limit(db, limit)
    with fails(r"raise it with graph_config\('memory_limit', \d+\)$") as refusal:
        db(sql, *parameters)
    advised = int(re.findall(r"\d+", str(refusal.value))[-1])
    set_limit(db, advised)
    rows = db(sql, *parameters)
    set_limit(db, 0)
    assert rows == db(sql, *parameters)
    return advised


def count(source, where):
    return f"SELECT count(*) FROM (SELECT 1 FROM {source} WHERE {where} LIMIT 2000)"


def test_every_function_is_listed(db):
    modules = db.column("SELECT substr(name, 7) FROM pragma_module_list WHERE name GLOB 'graph_*'")
    assert set(modules) - {"adjacency", "backends", "cypher"} == set(CALLS)


@pytest.mark.parametrize("form", ["index", "filtered", "table"])
@pytest.mark.parametrize("name", CALLS)
def test_a_function_runs_under_the_limit_that_its_refusal_names(db, name, form):
    source, where = f"graph_{name}('g')", CALLS[name]
    if form == "table":
        source, where = f"graph_{name}('edges', 'src', 'dst')", f"{where} AND {COLUMNS}"
    elif form == "filtered":
        where += " AND edge_types = 'a' AND exclude_nodes = '[\"node_00003\"]'"
        where += "" if name in NEED_A_DIRECTION else " AND direction = 'both'"
    assert follow_advice(db, count(source, where)) < 20_000_000


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"aggregate", "conductance"}))
def test_a_cached_table_is_filled_under_the_limit_that_its_refusal_names(db, name):
    few_rows = {"all_paths": f"{ENDS} AND max_depth = 3", "match": "pattern = '(a)-->(b)'"}
    options = f"graph = 'g' AND {few_rows.get(name, CALLS[name])}".removesuffix(" AND 1")
    db(f"CREATE VIRTUAL TABLE kept USING graph_{name}({options.replace(' AND ', ', ')})")
    follow_advice(db, "SELECT count(*) FROM kept")


@pytest.mark.parametrize("source", ["g", "edges"])
@pytest.mark.parametrize("form", FORMATS)
def test_an_export_runs_under_the_limit_that_its_refusal_names(db, form, source):
    options = '{"src_col": "src", "dst_col": "dst"}' if source == "edges" else None
    follow_advice(db, "SELECT length(graph_export(?, ?, ?))", source, form, options)


@pytest.mark.parametrize("form", FORMATS)
def test_so_does_an_export_of_many_tables(db, form):
    db.script("""
        CREATE TABLE odd AS SELECT id, json_object('k' || (rowid % 9), team) AS more FROM nodes;
        CREATE VIRTUAL TABLE many USING graph_adjacency(
            node(table='nodes', label='Node', key_col='id', label_col='team'),
            node(table='odd', key_col='id', properties_col='more'),
            edge(table='edges', src_col='src', dst_col='dst', from='Node', to='odd',
                 weight_col='weight * 2', timestamp_col='time'),
            edge(table='odd', src_col='id', dst_col='id', from='odd', to='Node'))""")
    follow_advice(db, "SELECT length(graph_export('many', ?))", form)


def test_text_that_is_all_escapes_is_measured(db):
    db("CREATE TABLE odd AS SELECT 1 AS src, 2 AS dst, printf('%.100000c', '<') AS note")
    db.index("small", "odd")
    sql = "SELECT length(graph_export('small', 'graphml'))"
    assert 900_000 < follow_advice(db, sql, limit=300_000) < 910_000


@pytest.mark.parametrize(
    "call",
    [
        "graph_bfs('small', 1) WHERE exclude_nodes = ?1",
        "graph_bfs('small') WHERE start_nodes = ?1",
        "graph_pagerank('small') WHERE personalization = ?1",
    ],
)
def test_a_long_list_counts(db, call):
    db("CREATE TABLE pair AS SELECT 1 AS src, 2 AS dst")
    db.index("small", "pair")
    nodes = json.dumps(list(range(2, 50_000)))
    follow_advice(db, f"SELECT count(*) FROM {call}", nodes, limit=1_000_000)


def test_groups_count_even_where_their_members_are_not_in_the_graph(db):
    db("CREATE TABLE teams AS SELECT 'nobody' AS id, rowid AS team FROM edges")
    sql = "SELECT count(*) FROM graph_conductance('g', 'src', 'dst', 'teams', 'team', 'id')"
    follow_advice(db, sql, limit=3_000_000)


def test_the_names_of_types_count(db):
    db("CREATE TABLE typed AS SELECT 1 AS src, rowid % 9 AS dst, 't' || rowid AS type FROM edges")
    db.index("many", "typed", type_col="type")
    with Database("apsw", db.conn.filename) as other:
        set_limit(other, 500_000)
        with fails("edge types and times needs about"):
            other("SELECT * FROM graph_neighbors('many', 2)")


def test_a_long_path_counts(db):
    db("CREATE TABLE chain AS SELECT rowid AS src, rowid + 1 AS dst FROM edges")
    db.index("long", "chain")
    db("SELECT count(*) FROM graph_degree('long')")
    follow_advice(db, f"SELECT length FROM graph_all_paths('long', 1, {EDGES})", limit=600_000)


@pytest.mark.parametrize(
    ("source", "limit"),
    [("kept", 4_000_000), (f"graph_bfs('long', '{1:04000}')", 500_000)],
    ids=["cached", "called"],
)
def test_a_few_long_rows_count(db, source, limit):
    db("""CREATE TABLE wide AS
          SELECT printf('%.4000d', rowid) AS src, printf('%.4000d', rowid + 1) AS dst
          FROM edges LIMIT 300""")
    db.index("long", "wide")
    db(f"CREATE VIRTUAL TABLE kept USING graph_bfs(graph='long', start_node='{1:04000}')")
    follow_advice(db, f"SELECT sum(length(node)) FROM {source}", limit=limit)


def test_what_cannot_be_foreseen_says_how_far_it_got(db):
    db("CREATE VIRTUAL TABLE kept USING graph_match(graph='g', pattern='(a)--(b)--(c)--(d)')")
    db("CREATE VIEW seen AS SELECT * FROM edges")
    for limit, source in [(5_000_000, "kept"), (TINY, "graph_degree('seen', 'src', 'dst')")]:
        set_limit(db, limit)
        with fails(r"needs more than the memory_limit of .*, having reached [\d.]+ (MB|bytes)"):
            db(f"SELECT count(*) FROM {source}")
