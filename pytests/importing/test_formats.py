"""Importing each format, from what other libraries write, and from its authors' own files."""

import datetime
import gzip
import json
import tracemalloc
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from sqlite_adjacency import from_pandas, to_networkx
from sqlite_adjacency._parquet import unpacking
from sqlite_adjacency._parquet.dataset import Dataset

GRAPHML = '<graphml><graph edgedefault="{}">{}</graph></graphml>'


def frame(graph):
    return nx.to_pandas_edgelist(graph)


WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "net": nx.write_pajek,
    "json": lambda it, path: path.write_text(json.dumps(nx.node_link_data(it, edges="links"))),
    "jsonl": lambda it, path: frame(it).to_json(path, orient="records", lines=True),
    "array": lambda it, path: frame(it).to_json(path, orient="records", indent=1),
    "parquet": lambda it, path: frame(it).to_parquet(path),
    "xlsx": lambda it, path: frame(it).to_excel(path),
}
WHOLE_GRAPHS = ["graphml", "gexf", "gml", "net", "json"]


def weights(graph):
    pair = tuple if graph.is_directed() else frozenset
    return {pair([u, v]): weight for u, v, weight in graph.edges(data="weight")}


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize(("directed", "zipped"), [(False, False), (True, True)])
def test_what_other_libraries_write_is_read_back(load, tmp_path, format, directed, zipped):
    graph = nx.gnm_random_graph(40, 150, seed=1, directed=directed)
    graph = nx.relabel_nodes(graph, {n: f"Zoë & <{n}>" for n in graph})
    nx.set_edge_attributes(graph, {it: n / 4 for n, it in enumerate(graph.edges, 1)}, "weight")
    is_whole = format in WHOLE_GRAPHS
    graph.add_nodes_from(["alone"] * is_whole)
    WRITERS[format](graph, path := tmp_path / f"graph.{format}")
    content = gzip.compress(path.read_bytes()) if zipped else path.read_bytes()
    load(content, **{} if is_whole else {"directed": directed})
    back = to_networkx(load.db.conn)
    assert (set(back), weights(back), load.warnings) == (set(graph), weights(graph), "")


@pytest.mark.parametrize("format", ["graphml", "gexf", "gml", "json", "jsonl"])
def test_a_property_that_only_the_last_edge_has_is_kept(load, tmp_path, format):
    graph = nx.path_graph(10_500, nx.DiGraph)
    graph.add_edge(10_499, 0, note="a [b] # c", rank=3)
    WRITERS[format](graph, path := tmp_path / "graph")
    assert len(load(path)) == 10_500
    assert load.db("SELECT note, rank FROM edges WHERE note NOT NULL") == [("a [b] # c", 3)]


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "directed"),
    [
        ("got-edges.csv", 107, 352, True),
        ("got-network.graphml", 107, 352, False),
        ("hospital.dat", 75, 32_424, True),
        ("staticTest.gexf", 306, 2345, False),
        ("jazz2_directed.gml", 5, 4, True),
        ("chesapeake.mtx", 39, 170, False),
        ("foodweb-baydry.konect", 128, 2137, True),
    ],
)
def test_public_files_have_their_published_counts(load, data, name, nodes, edges, directed):
    load(data / "files" / name)
    stats = load.db.stats()
    assert (stats["node_count"], stats["edge_count"], stats["directed"]) == (nodes, edges, directed)
    assert bool(stats["timestamp_col"]) == (name == "hospital.dat")


def test_the_weights_of_a_public_file_decide_its_ranks(load, data):
    load(data / "files/got-edges.csv", nodes=data / "files/got-nodes.csv", directed=False)
    sql = "SELECT Label FROM graph_pagerank('g') JOIN nodes ON Id = node ORDER BY rank DESC LIMIT 3"
    assert (load.db.column(sql), load.warnings) == (["Tyrion", "Jon", "Daenerys"], "")


@pytest.mark.parametrize("format", ["json", "graphml", "gexf", "edges_csv"])
def test_our_own_exports_are_read_back(load, db, format):
    rows = [(2**53, 2**53 + 1, 0.5), (2**53 + 1, 7, 2.0)]
    db.graph(rows, "src, dst, weight")
    load(db.value("SELECT graph_export('g', ?)", format), graph="h")
    assert [(int(u), int(v), w) for u, v, w in load.edges("src, dst, weight")] == rows


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "edges", "nodes"),
    [
        ([[0, 2, 0], [3, 0, 0], [0, 0, 0]], [(1, 2, 2), (2, 1, 3)], 3),
        ([[5, 2], [2, 0]], [(1, 1, 5), (2, 1, 2)], 2),
        ([[0, -2], [2, 0]], [(1, 2, -2), (2, 1, 2)], 2),
        ([[4, 0, 0], [0, 0, 0]], [("row:1", "column:1", 4)], 5),
    ],
)
def test_matrix_market(load, tmp_path, kind, matrix, edges, nodes):
    scipy.io.mmwrite(tmp_path / "m.mtx", kind(np.array(matrix, float)))
    load(tmp_path / "m.mtx")
    assert (load.edges("src, dst, weight"), len(load.nodes())) == (edges, nodes)


def test_undirected_edges_among_directed_ones_go_both_ways(load):
    content = '*Vertices 4\n1 "a"\n*Arcs\n1 2 5\n*Edges\n2 3 c Red\n*Arcslist\n3 1 3\n'
    assert load(content) == [(1, 2), (2, 3), (3, 1), (3, 2), (3, 3)]
    assert (load.nodes(), load.each("weight")) == ({1, 2, 3, 4}, [5, 1, 1, 1, 1])
    assert "each stored both ways" in load.warnings
    assert len(load(content, graph="h", directed=False)) == 4


def test_graphml_has_defaults_nested_graphs_and_a_declared_encoding(load, db):
    content = """<?xml version="1.0" encoding="Shift_JIS"?><!-- a remark -->
        <graphml><key id="w" for="edge" attr.name="weight" attr.type="int">
          <default>4</default></key>
        <graph edgedefault="directed">
          <node id="東京"><data key="y"><y:NodeLabel>Tokyo</y:NodeLabel></data>
            <graph><node id="b"/></graph></node>
          <edge source="b" target="東京"/>
          <edge source="東京" target="b"><data key="w">2</data></edge>
        </graph></graphml>"""
    load(content.encode("shift_jis"))
    assert load.edges("src, weight") == [("b", 4), ("東京", 2)]
    assert db.dict("SELECT id, label FROM nodes") == {"b": None, "東京": "Tokyo"}


def test_each_spell_of_a_gexf_edge_is_an_edge(load):
    load("""<gexf><graph defaultedgetype="directed"><edges><edge source="a" target="b"><spells>
        <spell start="1" end="2"/><spell start="5" end="6"/></spells></edge>
        </edges></graph></gexf>""")
    assert load.edges("valid_from, valid_to") == [(1, 2), (5, 6)]


def test_json_may_give_nodes_by_position_and_have_nested_values(load, db):
    nodes = [{"name": "a", "tags": ["x"]}, {"name": "b", "tags": "y"}]
    assert load(json.dumps({"links": [{"source": 1, "target": 0}], "nodes": nodes})) == [(1, 0)]
    assert dict(to_networkx(db.conn).nodes(data=True)) == dict(enumerate(nodes))
    assert load("[1, 2]\n[2, 3.0]\n", graph="h") == [(1, 2), (2, 3)]


def workbook(path, *, is_1904=False, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if is_1904:
        book.epoch = datetime.datetime(1904, 1, 1)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("is_1904", [False, True])
def test_a_workbook_with_notes_a_title_dates_and_nodes(load, db, tmp_path, is_1904):
    noon = datetime.datetime(2024, 3, 1, 12, 0, 1)
    edges = [[], [None, "Payments"], [None, "From", "To", "Amount", "When"]]
    edges += [[None, 1, 2.0, 1.234, noon], [], [None, "2", 3, "5", "2024-03-02"]]
    sheets = {"Notes": [["By", "us"]], "Data": edges, "Nodes": [["id", "name"], [9, "Ann"]]}
    load(workbook(tmp_path / "b.xlsx", is_1904=is_1904, **sheets))
    assert load.edges("src, dst, weight, valid_from") == [
        (1, 2, 1.234, "2024-03-01T12:00:01Z"),
        (2, 3, 5, "2024-03-02T00:00:00Z"),
    ]
    assert db("SELECT * FROM nodes") == [(9, "Ann")]


def test_the_user_chooses_among_sheets_of_edges(load, tmp_path):
    path = workbook(tmp_path / "b.xlsx", A=[["src", "dst"], [1, 2]], B=[["src", "dst"], [3, 4]])
    with pytest.raises(ValueError, match=r'\(it has: "A", "B"\); pass sheet='):
        load(path)
    assert load(path, sheet="b") == [(3, 4)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.format("directed", '<node id="a">'), "line 1: the XML is damaged"),
        (GRAPHML.format("directed", "<hyperedge/>"), "a hyperedge"),
        (
            '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>',
            'declares "a"',
        ),
        ('{"nodes": [], "edges": [{"source": 1, "target": 2}', "cut short"),
        ('{"src": 1, "dst": 2}\n{"src": 1, "dst"}\n', "line 2: the JSON is damaged"),
        ('{"src": "\\ud800", "dst": 2}', "half of a character"),
        ('{"src": 1e17, "dst": 2}', "has lost digits"),
        ('```json\n{"src": 1, "dst": 2}\n```\n', "a code fence; remove it"),
        ('// saved\n{\n "edges": []}', "a comment"),
        ("graph [ node [ id 1 ] edge [ source 1", "cut short"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: .* network of 2 vertices"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "has 1 entries"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 3 1\n", "line 3"),
        (b"PAR1 and no more", "not Parquet"),
        (b"PK\3\4 and no more", "cut short"),
    ],
)
def test_a_damaged_file_names_the_cause(load, db, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)
    assert not db("SELECT * FROM sqlite_master")


def peak_of_refusal(load, path):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"too (long|deep)|over [\d,]+ characters"):
            load(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        ("src,dst\na,", "b"),
        ('<graphml><graph><node id="', "b"),
        ("<graphml><graph><node><data>", "b"),
        ("<graphml>", "<a>"),
        ('{"src": "', "b"),
        ('{"src": ', "["),
        ('graph [ node [ label "', "b"),
        ("graph [ ", "a [ "),
    ],
)
def test_a_small_compressed_file_cannot_fill_memory(load, start, filler):
    megabyte = gzip.compress(filler.encode() * (2**20 // len(filler)))
    assert peak_of_refusal(load, load.write(gzip.compress(start.encode()) + megabyte * 100)) < 50e6


def test_a_small_workbook_cannot_fill_memory(load, tmp_path):
    with (
        zipfile.ZipFile(workbook(tmp_path / "b.xlsx", A=[["src", "dst"]])) as book,
        zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as big,
    ):
        for name in book.namelist():
            big.writestr(name, b"<t>" + b"a" * 60_000_000 if "sheet1" in name else book.read(name))
    assert peak_of_refusal(load, tmp_path / "big.xlsx") < 50e6


def test_a_small_parquet_file_cannot_fill_memory(load, db, tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 4 << 20)
    long, path = "b" * (5 << 20), tmp_path / "e.parquet"
    repeated = pa.DictionaryArray.from_arrays([0] * 100, ["b" * 100_000])
    for note, options in [
        ([long], {}),
        ([long], {"use_dictionary": False, "data_page_version": "2.0"}),
        ([[0] * 200_000], {}),
        (pa.ListArray.from_arrays([0, 100], repeated), {}),
    ]:
        pq.write_table(
            pa.table({"src": [1], "dst": [2], "note": note}), path, compression="zstd", **options
        )
        assert path.stat().st_size < 3000
        with pytest.raises(ValueError, match=r"e.parquet: its row group 1 could unpack to \d+ MB"):
            load(path)
        assert not db("SELECT * FROM sqlite_master")


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": it} for it in ["none", "snappy", "gzip", "brotli", "lz4", "zstd"]),
        {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}},
        {"data_page_version": "2.0", "write_page_checksum": True},
    ],
)
def test_parquet_text_that_is_stored_once_is_read_a_few_rows_at_a_time(
    tmp_path, monkeypatch, options
):
    monkeypatch.setattr(unpacking, "BATCH_BYTES", 1 << 20)
    notes = ["a", *["b" * 10_000] * 999]
    pq.write_table(pa.table({"note": notes}), path := tmp_path / "e.parquet", **options)
    batches = [it["note"] for it in Dataset(path).batches(is_trusted=False)]
    assert [note for batch in batches for note in batch] == notes
    assert len(batches[0]) == 64


def test_a_parquet_page_with_a_damaged_header_is_named(load, tmp_path):
    pq.write_table(pa.table({"src": [1], "dst": [2]}), path := tmp_path / "e.parquet")
    whole = path.read_bytes()
    for start in [b"\0", b"\x15\x04\x15\x01", b"\x1c" * 20, b"\x18\xff\xff\xff\x7f"]:
        with pytest.raises(ValueError, match=r"is damaged, or not Parquet .*page"):
            load(whole[:4] + start + whole[4 + len(start) :])


def test_a_dataframe_keeps_its_values(db):
    edges = pd.DataFrame(
        {
            "from": [1, 2, 3],
            "to": [2.0, 3.0, None],
            "amount": np.array([0.5, 2, 1], np.float32),
            "at": pd.to_datetime(["2024-03-01 10:00:00.000000001"] * 3).tz_localize("Asia/Tokyo"),
            "ok": pd.array([True, None, False]),
            "tags": [["a"], None, {}],
            "team": pd.Categorical(["x", None, "y"]),
        }
    )
    nodes = pd.DataFrame({"age": pd.array([30, None], "Int64")}, index=[1, 9])
    with pytest.warns(UserWarning, match="1 row skipped for lack of a source or a target"):
        from_pandas(db.conn, edges, nodes=nodes)
    at = "2024-03-01T10:00:00.000000001+09:00"
    assert db("SELECT * FROM edges") == [
        (1, 2, 0.5, at, 1, '["a"]', "x"),
        (2, 3, 2, at, None, None, None),
    ]
    assert db("SELECT * FROM nodes") == [(1, 30), (9, None)]
    assert db.dict("SELECT node, weighted_out_degree FROM g") == {1: 0.5, 2: 2, 3: 0, 9: 0}
    assert db.stats()["timestamp_col"] == "at"


def test_a_dataframe_may_have_its_ends_in_its_index(db):
    calls = pd.DataFrame({"who": ["a", "a"], "whom": ["b", "b"]})
    from_pandas(db.conn, calls.value_counts().to_frame(), src_col="who", dst_col="whom")
    assert db("SELECT src, dst, weight FROM graph_edge_list('g')") == [("a", "b", 2)]
    with pytest.raises(TypeError, match="a list is no pandas DataFrame"):
        from_pandas(db.conn, [(1, 2)], "h")
