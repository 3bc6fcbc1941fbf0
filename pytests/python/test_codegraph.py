"""The code graph: its schema, the CodeGraph class, and the example that fills it."""

import json
import runpy
import sysconfig
from pathlib import Path

import networkx as nx
import pytest

from hosts import fails
from sqlite_adjacency import CodeGraph, CodeNode

ROOT = Path(__file__).parents[2]


@pytest.fixture(params=["OFF", "ON"], ids="foreign_keys={}".format)
def code(db, request):
    db(f"PRAGMA foreign_keys = {request.param}")
    code = CodeGraph(db.conn)
    with code.batch():
        code.add_call("app.py::main", "lib/db.py::Store.get", line=3)
        app, lib = code.add_file("app.py"), code.add_file("lib/db.py", generated=False)
        main = code.add_function(app, "main", line=1)
        store = code.add_class(lib, "Store")
        get = code.add_function(lib, "get", parent=store, tags=["io"], line=1)
        log = code.add_function(lib, "log")
        code.add_call(get, log)
        code.add_call(main, log)
        code.add_edge("instantiates", main, store)
        code.add_import(app, lib)
        code.add_import(lib, code.add_node("module", "os"))
    yield code
    db.command("integrity_check", "code_graph")
    assert db("PRAGMA foreign_key_check") == []


MAIN, STORE = "app.py::main", "lib/db.py::Store"
GET, LOG = "lib/db.py::Store.get", "lib/db.py::log"


def ids(nodes):
    return [node.id for node in nodes]


def rows(db):
    return db("SELECT * FROM code_nodes"), db("SELECT * FROM code_edges")


def test_nodes_are_found_by_type_file_name_and_property(code):
    assert code.node(GET) == CodeNode(
        GET, "function", "get", "lib/db.py", STORE, {"tags": ["io"], "line": 1}
    )
    assert ids(code.find(type="function", file="lib/*")) == [GET, LOG]
    assert ids(code.find(name="db.py")) == ["lib/db.py"]
    assert ids(code.find(properties={"line": 1})) == [MAIN, GET]
    assert ids(code.find(properties={"line": 1, "tags": ("io",)})) == [GET]
    assert ids(code.find(properties={"generated": False})) == ["lib/db.py"]
    assert ids(code.find(file=code.add_file("pages/[id].tsx"))) == ["pages/[id].tsx"]


def test_callers_dependencies_and_dependents(code):
    assert (code.callers(LOG), code.callees(MAIN)) == ([MAIN, GET], [GET, LOG])
    assert list(code.dependencies("app.py").items()) == [("lib/db.py", 1), ("os", 2)]
    assert code.dependencies("app.py", max_depth=1) == {"lib/db.py": 1}
    assert code.dependencies(MAIN, types="instantiates") == {STORE: 1}
    assert code.dependents(GET, types=["calls", "contains"]) == {
        MAIN: 1,
        STORE: 1,
        "app.py": 2,
        "lib/db.py": 2,
    }
    code.add_edge("decorates", "os", MAIN)
    assert code.dependents(MAIN) == {"os": 1, "lib/db.py": 2, "app.py": 3}
    with pytest.raises(LookupError, match="no node 'log'; look for its ID with find"):
        code.callers("log")


def test_chains_cycles_and_modules(code):
    assert sorted(code.call_chains(MAIN, LOG)) == [[MAIN, GET, LOG], [MAIN, LOG]]
    assert list(code.call_chains(MAIN, LOG, max_depth=1)) == [[MAIN, LOG]]
    assert list(code.circular_dependencies()) == []
    code.add_import("lib/db.py", "app.py")
    code.add_call(LOG, LOG)
    assert list(code.circular_dependencies()) == [["app.py", "lib/db.py"]]
    assert list(code.circular_dependencies(types="calls")) == [[LOG]]
    assert code.modules(resolution=0.5) == [[MAIN, STORE, GET, LOG], ["app.py", "lib/db.py", "os"]]


def test_the_views(code, db):
    assert db("SELECT caller, name, file, properties FROM code_callers WHERE node = ?", GET) == [
        (MAIN, "main", "app.py", '{"line":3}')
    ]
    assert db.column("SELECT callee FROM code_callees WHERE node = ?", GET) == [LOG]
    functions = "SELECT name FROM code_file_functions WHERE file = 'lib/db.py' ORDER BY name"
    assert db.column(functions) == ["get", "log"]
    assert db("SELECT dependency, type FROM code_dependencies WHERE node = 'app.py'") == [
        ("lib/db.py", "imports")
    ]
    assert db.column("SELECT dependent FROM code_dependents WHERE node = ?", STORE) == [MAIN]


def test_deletes_cascade_to_every_depth(code, db):
    code.add_call(code.add_function("lib/db.py", "inner", parent=GET), LOG)
    code.remove(STORE)
    assert ids(code.find(file="lib/*")) == ["lib/db.py", LOG]
    assert code.callers(LOG) == [MAIN]
    db("DELETE FROM code_nodes WHERE id = 'lib/db.py'")
    assert db("SELECT src, dst, type FROM code_edges") == [("app.py", MAIN, "contains")]
    assert db.column("SELECT node FROM code_graph ORDER BY node") == ["app.py", MAIN, "os"]


def test_adding_again_updates(code, db):
    code.add_call(MAIN, GET, line=9)
    code.add_function("lib/db.py", "get", id=GET)
    assert db("SELECT src, type, properties FROM code_edges WHERE dst = ? ORDER BY src", GET) == [
        (MAIN, "calls", '{"line":9}'),
        ("lib/db.py", "contains", "{}"),
    ]


def test_replacing_a_file_keeps_edges_into_what_it_still_defines(code):
    with code.replace_file("lib/db.py", version=2) as file:
        code.add_call(code.add_function(file, "log"), code.add_function(file, "write"))
    assert ids(code.find(file=file)) == [file, LOG, "lib/db.py::write"]
    assert (code.callees(MAIN), code.callees(LOG)) == ([LOG], ["lib/db.py::write"])
    assert code.dependencies("app.py") == {file: 1}
    assert code.dependencies(file, types="contains") == {LOG: 1, "lib/db.py::write": 1}
    assert code.node(file).properties == {"version": 2}


def test_a_node_belongs_to_its_parents_file_unless_it_has_its_own(code):
    field = code.add_node("variable", "size", parent=STORE)
    method = code.add_function("app.py", "extra", parent=STORE)
    assert (code.node(field).file, code.node(method).file) == ("lib/db.py", "app.py")
    assert code.node(code.add_node("function", "getcwd", parent="os")).file is None
    with code.replace_file("lib/db.py") as file:
        code.add_class(file, "Store")
    assert code.dependencies(STORE, types="contains") == {method: 1}


def test_replacing_a_file_reaches_nodes_that_came_before_their_parents(code):
    with code.batch():
        inner = code.add_node("variable", "inner", parent=f"{STORE}.outer")
        outer = code.add_node("function", "outer", parent=STORE)
        code.add_call(outer, MAIN)
        code.add_edge("uses", inner, MAIN)
    with code.replace_file("lib/db.py") as file:
        code.add_node("function", "outer", parent=code.add_class(file, "Store"))
    assert code.dependencies(STORE, types="contains") == {outer: 1}
    assert code.dependents(MAIN) == {}


def test_a_replacement_cannot_use_what_it_drops(code):
    error = pytest.raises(LookupError, match=r"log' is used, but was not added to 'lib/db\.py'")
    with error, code.replace_file("lib/db.py") as file:
        code.add_call(code.add_function(file, "new"), LOG)


def test_a_failed_batch_leaves_the_database_as_it_was(code, db):
    before = rows(db)

    def parse_and_fail():
        code.add_function("app.py", "new")
        assert code.dependencies("app.py", types="contains")["app.py::new"] == 1
        raise SyntaxError

    for block in [code.batch(), code.replace_file("app.py")]:
        with pytest.raises(SyntaxError), block:
            parse_and_fail()
    with pytest.raises(LookupError, match="no node 'nobody'; add it first"), code.batch():
        code.add_call(code.add_function("app.py", "new"), "nobody")
    with pytest.raises(LookupError, match="no node 'missing'"):
        code.add_function("missing", "f", parent=STORE)
    with pytest.raises(TypeError, match="not JSON serializable"):
        code.add_file("x.py", when=object())
    assert (rows(db), db.conn.in_transaction) == (before, False)
    assert code.dependencies("app.py", types="contains") == {MAIN: 1}


def test_batches_nest_and_leave_the_users_transaction_open(code, db):
    db("BEGIN")
    with code.batch():
        code.add_file("kept.py")
        with pytest.raises(ValueError, match="JSON"), code.batch():
            code.add_function(code.add_file("lost.py"), "f", score=float("nan"))
    assert ids(code.find(file="????.py")) == ["kept.py"]
    db("ROLLBACK")
    assert code.find(file="kept.py") == []


def test_the_schema_runs_twice_and_checks_properties(db):
    for _ in range(2):
        db.script((ROOT / "sql/codegraph.sql").read_text())
    with fails("CHECK constraint"):
        db("INSERT INTO code_nodes(id, type, name, properties) VALUES ('a', 'file', 'a', '[]')")


def test_a_file_is_kept_and_opens_read_only(connect, tmp_path):
    name = "x'); DROP TABLE code_nodes; --\n\"é"
    with CodeGraph(tmp_path / "test.db") as code:
        function = code.add_function(code.add_file("7"), name)
    code = CodeGraph(connect(query="mode=ro").conn)
    assert code.dependencies("7", types="contains") == {function: 1}
    assert [node["label"] for node in json.loads(code.export("json"))["nodes"]] == ["7", name]


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(ROOT / "examples/index_python.py"))


@pytest.fixture(scope="module")
def stdlib(example):
    with CodeGraph() as code:
        example["index"](code, Path(sysconfig.get_path("stdlib")))
        yield code


def edges_of(code, type):
    graph = nx.DiGraph()
    graph.add_nodes_from(node for (node,) in code.conn.execute("SELECT id FROM code_nodes"))
    graph.add_edges_from(
        code.conn.execute("SELECT src, dst FROM code_edges WHERE type = ?", [type])
    )
    return graph


def test_the_example_finds_what_the_standard_library_is_known_to_do(stdlib):
    assert len(stdlib.find(type="function")) > 10_000
    assert "json/__init__.py::load" in stdlib.callers("json/__init__.py::loads")
    decoder = "json/decoder.py::JSONDecoder"
    assert stdlib.callers(f"{decoder}.raw_decode") == [f"{decoder}.decode"]
    assert decoder in stdlib.dependencies("json/__init__.py", types="instantiates")
    assert "json/scanner.py" in stdlib.dependencies("json/decoder.py", max_depth=1)
    assert stdlib.dependencies("queue.py::LifoQueue", types="extends") == {"queue.py::Queue": 1}


def test_the_standard_librarys_callers_agree_with_networkx(stdlib):
    calls = edges_of(stdlib, "calls")
    assert all(stdlib.callers(node) == sorted(calls.pred[node]) for node in calls)
    backwards = calls.reverse(copy=False)
    for node in sorted(calls, key=calls.in_degree)[-50:]:
        depths = nx.single_source_shortest_path_length(backwards, node)
        assert stdlib.dependents(node, types="calls") | {node: 0} == depths


@pytest.mark.parametrize(("type", "length"), [("imports", 4), ("calls", 5)])
def test_the_standard_librarys_cycles_agree_with_networkx(stdlib, type, length):
    def from_smallest(cycle):
        start = cycle.index(min(cycle))
        return cycle[start:] + cycle[:start]

    expected = sorted(map(from_smallest, nx.simple_cycles(edges_of(stdlib, type), length)))
    assert sorted(stdlib.circular_dependencies(types=type, max_length=length)) == expected != []


def test_the_standard_librarys_importance_agrees_with_networkx(stdlib):
    expected = nx.pagerank(edges_of(stdlib, "calls"), tol=1e-14, max_iter=1000)
    ranks = stdlib.importance(types="calls")
    assert ranks.keys() == expected.keys()
    # The last step changed the ranks by under 1e-6, which leaves them within 1e-6 * d / (1 - d).
    assert sum(abs(ranks[node] - expected[node]) for node in ranks) < 5.7e-6
    assert list(stdlib.importance(types="calls", limit=1)) == [max(expected, key=expected.get)]


def test_the_example_indexes_again_and_draws(example, capsys):
    with CodeGraph() as code:
        code.add_file("stale.py")
        example["index"](code, Path(json.__file__).parent)
        example["report"](code)
        assert "json/__init__.py::loads (2 callers)" in capsys.readouterr().out
        assert code.find(file="stale.py") == []
        assert 'label="json/decoder.py"' in example["picture"](code)
