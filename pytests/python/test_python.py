"""The Python package: Ctrl-C, the progress bar, NetworkX and SciPy."""

import math
import os
import signal
import sqlite3
import subprocess
import sys
import threading
from collections import Counter
from contextlib import closing, contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import sqlite_adjacency
from graphs import id_order, multigraph, random_rows
from hosts import fails
from sqlite_adjacency import (
    CodeGraph,
    from_networkx,
    from_parquet,
    to_networkx,
    to_parquet,
    to_scipy,
)

COUNT = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n {}) "
ENDLESS_SQL = COUNT.format("") + "SELECT max(i) FROM n"
ENDLESS_THIRD_ROW = COUNT.format("") + "SELECT i FROM n WHERE i < 3"
ENDLESS_ALGORITHM = "SELECT * FROM graph_pagerank('g') WHERE iterations = 2000000000"
MILLION_STEPS = COUNT.format("WHERE i < 100000") + "SELECT max(i) FROM n"

needs_signals = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@contextmanager
def opened(**options):
    with closing(sqlite_adjacency.connect(**options)) as conn:
        from_networkx(conn, nx.gnm_random_graph(200, 1000, seed=0, directed=True))
        yield conn


@contextmanager
def later(seconds, action):
    timer = threading.Timer(seconds, action)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


@contextmanager
def ctrl_c(conn, handler=signal.default_int_handler):
    """Presses Ctrl-C soon. If that does not stop the query, the test fails rather than hangs."""
    before, hung = signal.signal(signal.SIGINT, handler), []
    try:
        with (
            later(20, lambda: (hung.append(True), conn.interrupt())),
            later(0.05, lambda: os.kill(os.getpid(), signal.SIGINT)),
        ):
            yield
    finally:
        signal.signal(signal.SIGINT, before)
        assert not hung


@needs_signals
@pytest.mark.parametrize(
    "run",
    [
        lambda conn: conn.execute(ENDLESS_ALGORITHM),
        lambda conn: conn.execute(ENDLESS_SQL),
        lambda conn: conn.executescript(ENDLESS_SQL),
        lambda conn: conn.executemany(f"INSERT INTO nodes {ENDLESS_SQL}", [()]),
        lambda conn: conn.cursor(type("Own", (sqlite3.Cursor,), {})).execute(ENDLESS_SQL),
        lambda conn: list(conn.execute(ENDLESS_THIRD_ROW)),
        lambda conn: conn.execute(ENDLESS_THIRD_ROW).fetchall(),
        lambda conn: conn.execute(ENDLESS_THIRD_ROW).fetchmany(size=5),
    ],
)
def test_ctrl_c_raises_keyboard_interrupt_and_leaves_the_connection_usable(run):
    with opened() as conn:
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt), ctrl_c(conn):
                run(conn)
            assert conn.execute("SELECT count(*) FROM graph_pagerank('g')").fetchone() == (200,)


@needs_signals
def test_a_signal_handler_decides_whether_the_query_stops():
    seen = []
    with opened() as conn:

        def note_and_interrupt_later(*_):
            seen.append("signal")
            threading.Timer(0.05, lambda: (seen.append("timer"), conn.interrupt())).start()

        with fails("interrupted"), ctrl_c(conn, note_and_interrupt_later):
            conn.execute(ENDLESS_SQL)
        assert seen == ["signal", "timer"]
        with pytest.raises(SystemExit), ctrl_c(conn, lambda *_: sys.exit(3)):
            conn.execute(ENDLESS_SQL)


@pytest.mark.parametrize("steps", [1000, 250_000])
def test_a_users_progress_handler_is_called_as_often_as_without_ours(steps):
    def calls(conn):
        seen = []
        with closing(conn):
            conn.set_progress_handler(lambda: seen.append(1), steps)
            conn.execute(MILLION_STEPS).fetchall()
        return len(seen)

    assert calls(sqlite_adjacency.connect()) == calls(sqlite3.connect(":memory:")) > 0


@needs_signals
def test_a_users_progress_handler_can_stop_a_query_and_ctrl_c_outlives_it():
    with opened() as conn:
        for handler in [lambda: True, lambda: 1 / 0]:
            conn.set_progress_handler(handler, 1000)
            with fails("interrupted"):
                conn.execute(ENDLESS_ALGORITHM)
        for handler in [lambda: False, None]:
            conn.set_progress_handler(handler, 1000)
            with pytest.raises(KeyboardInterrupt), ctrl_c(conn):
                conn.execute(ENDLESS_ALGORITHM)


@needs_signals
def test_a_users_connection_class_is_kept():
    class Own(sqlite3.Connection):
        pass

    with opened(factory=Own, check_same_thread=False, interruptible=True) as conn:
        assert isinstance(conn, Own)
        with pytest.raises(KeyboardInterrupt), ctrl_c(conn):
            conn.execute(ENDLESS_SQL)


def test_a_connection_that_threads_share_has_no_python_callback():
    """One thread would wait for the GIL in SQLite, while its holder waited to enter SQLite."""
    with closing(sqlite_adjacency.connect(check_same_thread=False)) as conn:
        assert type(conn).set_progress_handler is sqlite3.Connection.set_progress_handler
    with closing(sqlite_adjacency.connect(interruptible=False)) as conn:
        assert type(conn) is sqlite3.Connection


@pytest.mark.parametrize("progress", [False, True])
def test_the_bar_is_drawn_when_asked_for_and_then_erased(capsys, progress):
    with opened(progress=progress) as conn:
        conn.execute("SELECT count(*) FROM g").fetchall()
        assert capsys.readouterr() == ("", "")
        frames = []

        def enough():
            frames.extend(filter(None, capsys.readouterr().err.split("\r")))
            return len(frames) >= 2

        conn.set_progress_handler(enough, 1000)
        with fails("interrupted"), later(20 if progress else 0.7, conn.interrupt):
            conn.execute(ENDLESS_ALGORITHM)
    if progress:
        assert len(set(frames)) == 2
        assert all("====" in frame and frame.endswith(" s") for frame in frames)
        assert capsys.readouterr().err == f"\r{' ' * len(frames[-1])}\r"
    else:
        assert (frames, capsys.readouterr().err) == ([], "")


def edge_counts(graph):
    pair = tuple if graph.is_directed() else frozenset
    return Counter((pair([u, v]), str(it)) for u, v, it in graph.edges(data=True))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx_round_trip(db, kind):
    graph = kind()
    graph.add_node("alone", tags=["a", {"b": 1}], **{'odd "name"': b"\0"})
    graph.add_node(b"\xff", tags="007", mixed=1)
    graph.add_node(-3, mixed="1")
    graph.add_edges_from([(-3, "007", {"weight": 0.5}), (-3, "007", {"weight": 2.0}), (4, 4, {})])
    graph.add_edge("12", -3, weight=1.0, kind="x'); DROP TABLE nodes; --")
    from_networkx(db.conn, graph)

    back = to_networkx(db.conn)
    assert type(back) is kind
    assert dict(back.nodes(data=True)) == dict(graph.nodes(data=True))
    assert edge_counts(back) == edge_counts(graph)
    assert not db.conn.in_transaction


def test_pagerank_of_a_stored_graph_is_networkxs(db):
    graph = nx.les_miserables_graph()
    from_networkx(db.conn, graph, "novel", edge_table="scenes", node_table="cast")
    ranks = db.dict("SELECT node, rank FROM graph_pagerank('novel') WHERE tolerance = 1e-12")
    assert ranks == pytest.approx(nx.pagerank(graph, tol=1e-14, max_iter=1000))


def test_numpy_values_and_attributes_named_like_our_columns_are_kept(db):
    graph = nx.DiGraph()
    graph.add_node(np.int64(1), ID="x", vector=np.array([1, 2]))
    graph.add_edge(np.int64(1), np.int64(2), src="y", cost=np.float32(0.5))
    from_networkx(db.conn, graph, weight_col="cost")
    back = to_networkx(db.conn)
    assert back.nodes[1] == {"ID_": "x", "vector": [1, 2]}
    assert back.edges[1, 2] == {"src_": "y", "cost": 0.5}
    assert db.value("SELECT weighted_out_degree FROM g WHERE node = 1") == 0.5


@pytest.mark.parametrize(
    ("attributes", "options", "stored"),
    [
        ({"Weight": 9, "weight": 2}, {}, {"Weight_": 9, "weight": 2}),
        ({"weight": 9, "Weight": 2}, {"weight_col": "Weight"}, {"weight_": 9, "Weight": 2}),
        ({"COST": 9, "cost": 2}, {"weight_col": "cost"}, {"COST_": 9, "cost": 2}),
        ({"src": 2}, {"weight_col": "src"}, {"src_": 2}),
        ({"src": 9, "src_": 2}, {"weight_col": "src_"}, {"src__": 9, "src_": 2}),
        ({"é": 2, "É": 9}, {"weight_col": "é"}, {"é": 2, "É": 9}),
    ],
)
def test_the_weight_is_the_attribute_with_exactly_its_name(db, attributes, options, stored):
    from_networkx(db.conn, nx.DiGraph([(1, 2, attributes)]), **options)
    assert db.value("SELECT weighted_out_degree FROM g WHERE node = 1") == 2
    assert to_scipy(db.conn)[0].sum() == 2
    assert to_networkx(db.conn).edges[1, 2] == stored


def test_an_attribute_that_holds_nan_or_infinity_is_valid_json(db):
    values = [math.nan, math.inf, -math.inf, 'NaN \\" Infinity']
    from_networkx(db.conn, nx.DiGraph([(1, 2, {"values": values})]))
    assert db.value('SELECT json_valid("values") FROM edges')
    assert to_networkx(db.conn).edges[1, 2] == {"values": [None, *values[1:]]}


def test_a_json_column_that_holds_other_text_is_named(db):
    db.graph([(1, 2, "{oops")], "src, dst, tags JSON TEXT")
    with pytest.raises(ValueError, match=r"""column "tags" of table "edges" .* holds '\{oops'"""):
        to_networkx(db.conn)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([((0, 0), (0, 1))], "cannot be an ID.*convert_node_labels_to_integers"),
        ([("", "a")], "cannot be an ID"),
        ([(7, "7")], "7 and '7' would be one node"),
        ([(1, 2**70)], "does not fit in 64 bits"),
        ([(1, 2, {"when": {1}})], "attribute 'when' holds a set"),
        ([(1, 2, {"weight": "heavy"})], "a weight is a finite number"),
    ],
)
@pytest.mark.parametrize("in_transaction", [False, True])
def test_a_failed_load_leaves_the_database_as_it_was(db, edges, message, in_transaction):
    db.script("BEGIN; " * in_transaction + "CREATE TABLE mine(x)")
    with pytest.raises(Exception, match=message):
        from_networkx(db.conn, nx.Graph(edges))
    assert db.column("SELECT name FROM sqlite_master") == ["mine"]
    assert db.conn.in_transaction == in_transaction


def test_existing_tables_are_not_overwritten(db):
    db("CREATE TABLE Nodes(x)")
    with pytest.raises(ValueError, match='"nodes" already exists; drop it, or pass another node_t'):
        from_networkx(db.conn, nx.path_graph(2))


def test_rows_are_read_by_the_indexs_rules(db):
    db.graph([(7, "a", " 2.5"), ("7", "a", ""), (7.0, None, 1), ("", 7, 1)], "src, dst, weight")
    db.script("ALTER TABLE edges RENAME TO links; ALTER TABLE links RENAME COLUMN src TO tail")
    assert list(to_networkx(db.conn).edges(data="weight")) == [(7, "a", 2.5), (7, "a", 1)]
    assert to_scipy(db.conn)[0].toarray().tolist() == [[0, 3.5], [0, 0]]
    with pytest.raises(ValueError, match="parallel edges; pass multigraph=True"):
        to_networkx(db.conn, multigraph=False)


@pytest.mark.parametrize("affinity", ["", "TEXT"])
def test_an_id_that_is_stored_as_text_and_as_a_number_is_one_node(db, affinity):
    db.graph([("7", 8), ("8", 7)], f"src {affinity}, dst", nodes=[7.0])
    assert to_scipy(db.conn)[0].toarray().tolist() == [[0, 1], [1, 0]]
    assert sorted((int(u), int(v)) for u, v in to_networkx(db.conn).edges) == [(7, 8), (8, 7)]


def test_an_index_is_found_in_any_schema(db, tmp_path):
    with closing(sqlite_adjacency.connect(tmp_path / "other.db")) as other:
        from_networkx(other, nx.path_graph(3), "far")
    db("ATTACH ? AS aux", str(tmp_path / "other.db"))
    db.graph([(5, 6)])
    db.index("'a.b'")
    for name in ["far", "AUX.Far"]:
        assert list(to_networkx(db.conn, name).edges) == [(0, 1), (1, 2)]
    for name in ["main.g", "a.b", "main.a.b"]:
        assert list(to_networkx(db.conn, name).edges) == [(5, 6)]
    db.script("CREATE TEMP TABLE edges(src, dst); INSERT INTO temp.edges VALUES (8, 9)")
    db.index("temp.g")
    assert list(to_networkx(db.conn).edges) == [(8, 9)]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edges", '"edges" is not an index; .* USING graph_adjacency'),
        ("pr", '"pr" is not an index'),
        ("copy", '"copy" is not an index'),
        ("h", 'there is no index "h"; create it'),
    ],
)
def test_a_name_that_is_no_index_is_refused(db, name, message):
    db.graph([(1, 2)])
    db("CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g')")
    db("CREATE TABLE copy AS SELECT * FROM g")
    with pytest.raises(ValueError, match=message):
        to_networkx(db.conn, name)


def test_how_a_connection_gives_rows_changes_nothing_and_is_kept(db, host, tmp_path):
    conn, graph = db.conn, nx.DiGraph([("é", b"b", {"kind": "x", "weight": 2.0})])
    if host == "apsw":
        conn.row_trace = lambda cursor, row: {"row": row}
    else:
        conn.row_factory, conn.text_factory = lambda cursor, row: {"row": row}, bytes
    own_row = db("SELECT 'a'")

    from_networkx(conn, graph)
    to_parquet(conn, tmp_path)
    from_parquet(conn, tmp_path, "h", edge_table="e", node_table="n")
    assert edge_counts(to_networkx(conn, "h")) == edge_counts(graph)
    assert to_scipy(conn)[1] == ["é", b"b"]

    code = CodeGraph(conn)
    for _ in range(2):
        with code.replace_file("a.py") as file:
            code.add_call(code.add_function(file, "f"), code.add_function(file, "g"))
            assert db("SELECT 'a'") == own_row
    assert code.dependencies("a.py::f") == {"a.py::g": 1}
    chains = code.call_chains("a.py::f", "a.py::g")
    assert next(chains) == ["a.py::f", "a.py::g"]
    assert db("SELECT 'a'") == own_row != [("a",)]


def test_a_text_factory_that_mends_text_is_used():
    with closing(sqlite_adjacency.connect()) as conn:
        from_networkx(conn, nx.DiGraph([(1, 2, {"note": "fine"})]))
        conn.execute("UPDATE edges SET note = CAST(x'e9' AS TEXT)")
        conn.text_factory = lambda raw: raw.decode("latin-1")
        assert to_networkx(conn).edges[1, 2] == {"note": "é"}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("direction", ["forward", "both"])
def test_the_matrix_is_networkxs(db, seed, direction):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight, type", nodes=nodes, directed=direction == "forward")
    for weight in ["weight", None]:
        matrix, ids = to_scipy(db.conn, weighted=bool(weight))
        assert ids == sorted(nodes, key=id_order)
        expected = nx.to_numpy_array(multigraph(nodes, rows, direction), ids, weight=weight)
        assert np.array_equal(matrix.toarray(), expected)


def test_the_package_works_without_extras_and_names_the_one_that_is_missing():
    program = """if True:
        import sqlite_adjacency as it
        for call in it.to_networkx, it.to_scipy, lambda conn: it.to_parquet(conn, "unused"):
            try:
                call(it.connect())
            except ImportError as error:
                print(error)"""
    env = os.environ | {"PYTHONPATH": str(Path(sqlite_adjacency.__file__).parents[1])}
    output = subprocess.check_output([sys.executable, "-S", "-c", program], env=env, text=True)
    assert output.splitlines() == [
        f"this needs {package}; run: pip install 'sqlite-adjacency[{extra}]'"
        for package, extra in [("networkx", "networkx"), ("scipy", "scipy"), ("pyarrow", "parquet")]
    ]
