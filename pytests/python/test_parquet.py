"""Saving and loading Parquet, and handing a graph to Spark."""

import datetime
import decimal
import json
import math
import os
import shutil
import subprocess
import sys
import uuid
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from graphs import random_rows, read_rows
from hosts import Database, fails
from sqlite_adjacency import CodeGraph, from_parquet, table_from_parquet, to_parquet


@pytest.fixture
def other(host):
    with Database(host, ":memory:") as db:
        yield db


def contents(db, table):
    """The columns and rows, with each value's type."""
    columns = db("SELECT name, type FROM pragma_table_info(?)", table)
    return columns, sorted(map(repr, db(f'SELECT * FROM "{table}"')))


def write(path, **columns):
    path.parent.mkdir(exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize("seed", range(4))
def test_random_graphs_come_back_unchanged(db, other, tmp_path, seed):
    nodes, rows = random_rows(seed)
    db.graph(rows, "src, dst, weight REAL, type VARCHAR(9)", nodes=nodes, directed=seed < 2)
    to_parquet(db.conn, tmp_path)
    from_parquet(other.conn, tmp_path)
    for table in ["edges", "nodes", "g"]:
        assert contents(other, table) == contents(db, table)
    ranks = "SELECT * FROM graph_pagerank('g') WHERE edge_types = 'a'"
    assert other(ranks) == db(ranks)


def test_many_batches_with_a_late_surprise(db, other, tmp_path):
    db.graph([*((n, n // 2, None) for n in range(20_000)), (1, "x", 0.5)], "src, dst, note")
    to_parquet(db.conn, tmp_path)
    from_parquet(other.conn, tmp_path)
    assert other("SELECT * FROM edges") == db("SELECT * FROM edges")
    assert pq.ParquetFile(tmp_path / "edges.parquet").num_row_groups > 1
    assert not other("SELECT * FROM sqlite_master WHERE name = 'nodes'")


@pytest.mark.parametrize("ids", [[1, 2.0, 3, 4, 5], [7, "7", 7.0, b"\xff", "it's"]])
def test_columns_of_mixed_types_come_back_exactly(db, other, tmp_path, ids):
    numbers = [1, 1.0, None, -0.0, math.inf]
    large = [2**63 - 1, 0.1, -(2**63), 1e300, None]
    anything = [1, "1", b"1", "x'31'", "nul\0"]
    rows = zip(ids, ids[::-1], numbers, large, anything, [None] * 5, strict=True)
    db.graph(rows, "src, dst, numbers, large, anything, absent")
    to_parquet(db.conn, tmp_path)
    from_parquet(other.conn, tmp_path)
    assert contents(other, "edges") == contents(db, "edges")

    nodes, edges = (pq.read_table(tmp_path / f"{name}.parquet") for name in ["nodes", "edges"])
    assert nodes["id"].type == edges["src"].type == edges["dst"].type
    assert set(nodes["id"].to_pylist()) == set(edges["src"].to_pylist())
    assert edges["numbers"].type == pa.float64()


def test_the_files_have_graphframes_columns_whatever_ours_are_called(db, other, tmp_path):
    db.script(
        """CREATE TABLE "my people"(name TEXT, id INTEGER);
        INSERT INTO "my people" VALUES ('ann', 1), ('alone', 2);
        CREATE TABLE pays("From" TEXT, "To" TEXT, SRC TEXT, amount REAL);
        INSERT INTO pays VALUES ('ann', 'bob', 'web', 5), ('ann', NULL, 'no edge', 1)"""
    )
    names = {"src_col": "from", "dst_col": "to", "node_table": "my people", "node_col": "name"}
    db.index(table="pays", weight_col="amount", **names)
    to_parquet(db.conn, tmp_path / "new")
    assert pq.read_table(tmp_path / "new/nodes.parquet").to_pydict() == {
        "id": ["ann", "alone", "bob"],
        "id_": [1, 2, None],
    }
    assert pq.read_table(tmp_path / "new/edges.parquet").to_pylist() == [
        {"src": "ann", "dst": "bob", "SRC_": "web", "amount": 5}
    ]
    from_parquet(other.conn, tmp_path / "new", "money")
    assert other('SELECT "From", "To", SRC FROM pays') == [("ann", "bob", "web")]
    assert contents(other, "money") == contents(db, "g")


PEOPLE = """CREATE TABLE people(name TEXT NOT NULL, note, id INTEGER PRIMARY KEY);
    CREATE TABLE edges(note, dst, src);"""


@pytest.fixture
def people(db, tmp_path):
    db.script(PEOPLE)
    db.script("INSERT INTO people VALUES ('ann', 1, 5); INSERT INTO edges VALUES (0, 3, 2)")
    db.index(node_table="people", node_col="id")
    to_parquet(db.conn, tmp_path)
    return tmp_path


def test_nodes_that_only_edges_name_become_blank_rows(other, people):
    from_parquet(other.conn, people)
    assert set(other("SELECT * FROM people")) == {("ann", 1, 5), (None, None, 2), (None, None, 3)}


def test_a_table_that_refuses_blank_rows_is_not_given_them(db, other, people):
    other.script(PEOPLE)
    from_parquet(other.conn, people, append=True)
    for table in ["people", "edges", "g"]:
        assert contents(other, table) == contents(db, table)


def test_a_blank_node_that_no_edge_names_is_never_dropped(db, other, tmp_path):
    db.script(PEOPLE.replace("NOT NULL", "") + "INSERT INTO people(id) VALUES (9);")
    db("INSERT INTO edges VALUES (0, 3, 2)")
    db.index(node_table="people", node_col="id")
    to_parquet(db.conn, tmp_path)
    other.script(PEOPLE)
    with fails("NOT NULL"):
        from_parquet(other.conn, tmp_path, append=True)


def test_a_strict_tables_any_column_is_not_converted(db, other, tmp_path):
    db.script("CREATE TABLE edges(src ANY, dst ANY) STRICT; INSERT INTO edges VALUES ('007', 7)")
    db.index()
    to_parquet(db.conn, tmp_path)
    from_parquet(other.conn, tmp_path)
    assert other("SELECT * FROM edges") == [("007", 7)]


def test_a_files_metadata_is_never_run_as_sql(db, tmp_path):
    def load(**notes):
        table = pa.table({"src": [1], "dst": [2]}, metadata={"sqlite_adjacency": json.dumps(notes)})
        pq.write_table(table, tmp_path / "edges.parquet")
        from_parquet(db.conn, tmp_path)

    with pytest.raises(ValueError, match="is no option of graph_adjacency"):
        load(options={"directed=1); SELECT (1": 1})
    odd = 'x"); CREATE TABLE more(a); --'
    load(table=odd, columns=[{"field": "src", "name": odd, "declared": odd, "kinds_field": None}])
    assert db("SELECT name, type FROM pragma_table_info(?)", odd)[0] == (odd, odd)


def test_an_empty_graph(db, other, tmp_path):
    db.graph([], "src TEXT, dst TEXT, weight REAL", nodes=[])
    to_parquet(db.conn, tmp_path)
    from_parquet(other.conn, tmp_path)
    assert contents(other, "edges") == contents(db, "edges")


def test_a_code_graph_goes_back_into_its_schema(db, other, tmp_path):
    code = CodeGraph(db.conn)
    file = code.add_file("z.py")
    code.add_call(code.add_function(file, "f", line=1), code.add_function(file, "g"))
    to_parquet(db.conn, tmp_path, "code_graph")
    other("PRAGMA foreign_keys = ON")
    restored = CodeGraph(other.conn)
    from_parquet(other.conn, tmp_path, "code_graph", append=True)
    assert restored.find() == code.find()
    assert contents(other, "code_edges") == contents(db, "code_edges")


def test_files_from_other_programs_load(db, tmp_path):
    noon = pa.array([1_700_000_000_000_000_001], pa.timestamp("ns", "Asia/Tokyo"))
    for part in range(2):
        write(
            tmp_path / "edges.parquet" / f"part-{part}.parquet",
            src=pa.array(["a"]).dictionary_encode(),
            dst=pa.array([part], pa.int32()),
            weight=[decimal.Decimal("1.10")],
            at=noon,
            day=[datetime.date(2024, 3, 4)],
            ok=[True],
            tags=[{"k": ["é"]}],
        )
    (tmp_path / "edges.parquet" / "_SUCCESS").touch()
    from_parquet(db.conn, tmp_path, timestamp_col="at")
    at = "2023-11-14T22:13:20.000000001Z"
    assert db("SELECT * FROM edges") == [
        ("a", part, "1.10", at, "2024-03-04", 1, '{"k": ["é"]}') for part in range(2)
    ]
    assert db.value("SELECT weighted_out_degree FROM g WHERE node = 'a'") == 2.2


@pytest.mark.parametrize(
    ("values", "kind", "declared", "expected"),
    [
        ([90, -1], pa.duration("s"), "REAL", [90.0, -1.0]),
        ([1500, 0], pa.duration("ms"), "REAL", [1.5, 0.0]),
        ([1_500_000_001], pa.duration("ns"), "REAL", [1.500000001]),
        ([uuid.UUID(int=1).bytes], pa.uuid(), "TEXT", ["00000000-0000-0000-0000-000000000001"]),
        (
            [[math.nan, math.inf, -math.inf, None], [], None, [0.5]],
            pa.list_(pa.float64()),
            "JSON TEXT",
            ["[null, 9e999, -9e999, null]", "[]", None, "[0.5]"],
        ),
        (
            [[math.nan, 1], [2, 3]],
            pa.list_(pa.float32(), 2),
            "JSON TEXT",
            ["[null, 1.0]", "[2.0, 3.0]"],
        ),
        ([[1, 2]], pa.fixed_shape_tensor(pa.int8(), [2]), "JSON TEXT", ["[1, 2]"]),
        (
            [[("NaN", math.nan), ("b", 1)], []],
            pa.map_(pa.string(), pa.float64()),
            "JSON TEXT",
            ['[["NaN", null], ["b", 1.0]]', "[]"],
        ),
        (
            [{"took": [1], "at": 1, "raw": b"\xff"}],
            pa.struct(
                {
                    "took": pa.large_list(pa.duration("ns")),
                    "at": pa.timestamp("ns", "UTC"),
                    "raw": pa.binary(),
                }
            ),
            "JSON TEXT",
            ['{"took": [1e-09], "at": "1970-01-01T00:00:00.000000001Z", "raw": "ff"}'],
        ),
    ],
)
def test_types_that_sqlite_lacks(db, tmp_path, values, kind, declared, expected):
    write(tmp_path / "t.parquet", value=pa.array([*values, None], kind))
    table_from_parquet(db.conn, tmp_path / "t.parquet", "t")
    assert db.value("SELECT type FROM pragma_table_info('t')") == declared
    assert db.column("SELECT value FROM t") == [*expected, None]


def test_nested_values_stay_in_their_rows_across_batches(db, tmp_path):
    rows = [{"a": [n] * (n % 3), "m": [(n, n)] * (n % 2)} if n % 5 else None for n in range(20_000)]
    kind = pa.struct({"a": pa.list_(pa.int64()), "m": pa.map_(pa.int64(), pa.int64())})
    write(tmp_path / "t.parquet", value=pa.array(rows, kind))
    table_from_parquet(db.conn, tmp_path / "t.parquet", "t")
    assert db.column("SELECT value FROM t") == [row and json.dumps(row) for row in rows]


def test_columns_whose_names_differ_only_in_case_are_all_loaded(db, tmp_path):
    write(tmp_path / "edges.parquet", SRC=["web"], src=[1], dst=[2], Weight=[9], weight=[3])
    write(tmp_path / "nodes.parquet", ID=["x"], id=[1], Node=["y"])
    from_parquet(db.conn, tmp_path)
    assert db("SELECT SRC_, src, Weight_, weight FROM edges") == [("web", 1, 9, 3)]
    assert db.dict("SELECT node, weighted_out_degree FROM g") == {1: 3, 2: 0}
    from_parquet(db.conn, tmp_path, "h", edge_table="e", node_table="n", type_col="SRC")
    assert db("SELECT node, edge_type FROM graph_neighbors('h', 1)") == [(2, "web")]
    table_from_parquet(db.conn, tmp_path / "nodes.parquet", "t")
    assert db("SELECT ID, node, Node_ FROM t") == [("x", 1, "y")]


def test_int96_times_keep_their_year_and_their_nanoseconds(db, tmp_path):
    far = [datetime.datetime(9999, 12, 31, 23, 59, 59, 999_999), datetime.datetime(1, 1, 1), None]
    near = pa.array([1_700_000_000_000_000_001, -1, None], pa.timestamp("ns"))
    nested = [{"in": [time]} for time in far]
    table = pa.table({"src": [1, 2, 3], "dst": [2, 3, 4], "far": far, "near": near, "n": nested})
    pq.write_table(table, tmp_path / "edges.parquet", use_deprecated_int96_timestamps=True)
    from_parquet(db.conn, tmp_path)
    texts = ["9999-12-31T23:59:59.999999000", "0001-01-01T00:00:00.000000000", None]
    assert db.column("SELECT far FROM edges") == texts
    assert db.column("SELECT n ->> '$.in[0]' FROM edges") == texts
    assert db.column("SELECT near FROM edges") == [
        "2023-11-14T22:13:20.000000001",
        "1969-12-31T23:59:59.999999999",
        None,
    ]


def test_each_part_is_read_by_its_own_schema(db, tmp_path):
    folder = tmp_path / "edges.parquet"
    write(folder / "0.parquet", src=pa.array([1], pa.int8()), dst=[2], n=[None], at=[{"a": 1}])
    write(folder / "1.parquet", dst=["007"], src=[2**40], n=[5], weight=[2.5], at=[{"b": 2}])
    from_parquet(db.conn, tmp_path)
    assert db("SELECT src, dst, n, at, weight FROM edges") == [
        (1, 2, None, '{"a": 1}', None),
        (2**40, "007", 5, '{"b": 2}', 2.5),
    ]
    assert db.value("SELECT sum(weighted_out_degree) FROM g") == 3.5


@pytest.mark.parametrize(
    ("folders", "values"),
    [
        (["007", "7"], ["007", "7"]),
        (["-0", "0", "0x10"], ["-0", "0", "0x10"]),
        (["-3", "9007199254740993", "__HIVE_DEFAULT_PARTITION__"], [-3, 2**53 + 1, None]),
        (["a%2Fb", "c=d"], ["a/b", "c=d"]),
    ],
)
def test_partition_values_are_as_written(db, tmp_path, folders, values):
    root = tmp_path / "not=partition" / "edges.parquet"
    root.mkdir(parents=True)
    for at, folder in enumerate(folders):
        write(root / f"src={folder}" / "0.parquet", dst=[100 + at])
    from_parquet(db.conn, root.parent)
    assert db("SELECT * FROM edges ORDER BY dst") == list(enumerate(values, 100))


def test_options_name_the_columns_of_another_programs_files(db, tmp_path):
    write(tmp_path / "edges.parquet", Source=["x"], source=[1], Target=[2], src=["web"])
    write(tmp_path / "nodes.parquet", key=[1, 3])
    with pytest.raises(ValueError, match=r'no column "dst" .* pass one of them as dst_col='):
        from_parquet(db.conn, tmp_path)
    from_parquet(db.conn, tmp_path, src_col="source", dst_col="target", node_col="key")
    assert db("SELECT node, in_degree, out_degree FROM g") == [(1, 0, 1), (2, 1, 0), (3, 0, 0)]


def test_results_come_back_as_a_table(db, tmp_path):
    write(tmp_path / "ranks.parquet", id=["a", "b"], pagerank=[0.25, None])
    table_from_parquet(db.conn, tmp_path / "ranks.parquet", "ranks")
    assert db("SELECT node, pagerank FROM ranks") == [("a", 0.25), ("b", None)]
    with pytest.raises(ValueError, match="already exists; drop it, or pass another table="):
        table_from_parquet(db.conn, tmp_path / "ranks.parquet", "ranks")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": [1], "dst": [2]}, r'no column "src" \(it has: a, dst\)'),
        ({"src": [1.5], "dst": [2]}, "an ID is an integer, text or a BLOB"),
        ({"src": [1], "dst": pa.array([2**63], pa.uint64())}, "cast it to a string"),
        (None, "there is no .*edges.parquet"),
    ],
)
def test_a_failed_load_leaves_the_database_as_it_was(db, tmp_path, columns, message):
    write(tmp_path / "nodes.parquet", id=[1])
    if columns:
        write(tmp_path / "edges.parquet", **columns)
    with pytest.raises(Exception, match=message):
        from_parquet(db.conn, tmp_path)
    assert (db("SELECT * FROM sqlite_master"), db.conn.in_transaction) == ([], False)


def test_a_failed_append_leaves_the_rows_as_they_were(db, tmp_path):
    db.graph([(1, 2)])
    write(tmp_path / "edges.parquet", src=[2, 1.5], dst=[3, 4])
    with pytest.raises(ValueError, match="already exists"):
        from_parquet(db.conn, tmp_path)
    with fails("an ID is an integer"):
        from_parquet(db.conn, tmp_path, append=True)
    assert (db("SELECT * FROM edges"), db.column("SELECT node FROM g")) == ([(1, 2)], [1, 2])


def test_a_failed_save_leaves_the_last_one(db, tmp_path):
    db.graph([(1, 2, "fine")], "src, dst, note")
    to_parquet(db.conn, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    db("INSERT INTO edges VALUES (3, 4, CAST(x'ff' AS TEXT))")
    with pytest.raises(Exception, match=r"(?i)utf-8"):
        to_parquet(db.conn, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_spark_computes_our_degrees_and_hands_them_back(data, tmp_path):
    pytest.importorskip("pyspark", reason="optional: pip install pyspark")
    if not shutil.which("java"):
        pytest.skip("optional: pyspark needs Java")
    example = Path(__file__).parents[2] / "examples/spark_degrees.py"
    local = "--master local[1] --conf spark.ui.enabled=false pyspark-shell"
    env = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_SUBMIT_ARGS": local}
    with Database("sqlite3", ":memory:") as db:
        routes = read_rows(data / "openflights" / "edges.tsv", str)
        db.graph(routes, "src, dst, type", nodes=["unserved"])
        to_parquet(db.conn, tmp_path / "graph")
        command = [sys.executable, example, "graph", "degrees"]
        subprocess.run(command, cwd=tmp_path, env=env, check=True)
        table_from_parquet(db.conn, tmp_path / "degrees", "degrees")
        degrees = db.dict("SELECT node, in_degree, out_degree FROM degrees")
        assert degrees == db.dict("SELECT node, in_degree, out_degree FROM g")
        assert len(degrees) == 3425 + 1
