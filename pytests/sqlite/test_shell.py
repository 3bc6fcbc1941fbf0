"""The sqlite3 shell: the opening example, .import and .dump."""

import csv
import shutil
import subprocess

import igraph
import pytest

import sqlite_adjacency
from graphs import read_rows

pytestmark = pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 shell")

INDEX = (
    "CREATE VIRTUAL TABLE g"
    " USING graph_adjacency(edge_table='edges', src_col='src', dst_col='dst'{});"
)


def shell(script, database=":memory:", *, extension=True):
    load = ["-cmd", f".load '{sqlite_adjacency.loadable_path()}'"] if extension else []
    command = ["sqlite3", "-bail", *load, str(database)]
    done = subprocess.run(command, input=script.encode(), capture_output=True)
    return (done.stdout if done.returncode == 0 else done.stderr).decode(errors="replace")


@pytest.mark.parametrize(
    ("name", "columns"), [("openflights", "src, dst, airline"), ("wiki-vote", "src TEXT, dst TEXT")]
)
def test_imported_files_give_igraphs_pagerank(data, name, columns):
    path = data / name / "edges.tsv"
    output = shell(f"""CREATE TABLE edges({columns});\n.mode tabs\n.import '{path}' edges
        {INDEX.format("")} SELECT * FROM graph_pagerank('g');""")
    ranks = {node: float(rank) for node, rank in csv.reader(output.splitlines(), delimiter="\t")}
    graph = igraph.Graph.TupleList([row[:2] for row in read_rows(path, str)], directed=True)
    expected = dict(zip(graph.vs["name"], graph.pagerank(), strict=True))
    assert ranks.keys() == expected.keys()
    assert sum(abs(ranks[node] - expected[node]) for node in ranks) < 1e-5


CLEAN = "src,dst,weight\n1,2,2.5\n2,é,1000\né,1,1\n1,é,1\n"


def import_and_rank(tmp_path, content):
    (tmp_path / "edges.csv").write_bytes(content)
    index = INDEX.format(", weight_col='weight'")
    return shell(
        f".import --csv '{tmp_path}/edges.csv' edges\n{index} SELECT * FROM graph_pagerank('g');"
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.rstrip().encode(),
        (CLEAN + "\n,,\n").encode(),
        CLEAN.replace("src,dst,weight", '"SRC","Dst","Weight"').encode(),
        CLEAN.replace("2.5", " 2.50 ").replace("1000", "1E+03").replace(",1\n1", ",\n1").encode(),
    ],
)
def test_files_as_people_save_them_give_the_clean_result(tmp_path, content):
    expected = import_and_rank(tmp_path, CLEAN.encode())
    assert expected.count("|") == 3
    assert import_and_rank(tmp_path, content) == expected


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (CLEAN.replace(",", ";").encode(), "wrong separator"),
        (CLEAN.replace(",", "\t").encode(), "wrong separator"),
        (CLEAN.encode("utf-16"), "not UTF-8"),
        (CLEAN.replace(",", ", ").encode(), 'no column "dst" (it has: src, " dst", " weight")'),
        (("My edges,,\n" + CLEAN).encode(), 'no column "src" (it has: "My edges"'),
        (CLEAN.replace("2.5", '"2,5"').encode(), "edge '1' -> '2' has '2,5'"),
        ((CLEAN + CLEAN).encode(), "edge 'src' -> 'dst' has 'weight'"),
    ],
)
def test_files_that_import_misreads_name_the_cause(tmp_path, content, named):
    assert named in import_and_rank(tmp_path, content)


def test_a_dump_restores_without_the_extension(tmp_path):
    dump = shell(f"""CREATE TABLE edges(src, dst, w, UNIQUE (src, dst));
        INSERT INTO edges VALUES (0, 0, 0), ('a', 'b', 0.1), ('b', x'00', 1e-7), ('b', 7, 1.0 / 3);
        {INDEX.format(", weight_col='w'")} CREATE VIRTUAL TABLE d USING graph_degree(graph='g');
        DELETE FROM edges WHERE src = 0; REPLACE INTO edges VALUES ('a', 'b', 5);
        CREATE TEMP TABLE t AS SELECT * FROM d; INSERT INTO d(d) VALUES ('rebuild');\n.dump""")
    assert shell(dump, tmp_path / "copy.db", extension=False) == ""
    reads = """SELECT out_degree FROM d WHERE node = 'a';
        SELECT graph_stats('d') ->> 'computations';
        INSERT INTO edges VALUES (7, 'z', 1); SELECT count(*) FROM graph_bfs('g', 'a');
        INSERT INTO g(g) VALUES ('integrity_check');"""
    assert shell(reads, tmp_path / "copy.db").split() == ["5.0", "1", "5"]
