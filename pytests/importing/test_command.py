"""The sqlite-adjacency command."""

import csv
import io
import json
import os
import re
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import networkx as nx
import pytest

import sqlite_adjacency
from sqlite_adjacency import _bar, _cli, _report
from sqlite_adjacency._cli import terminal

MODULE = [sys.executable, "-S", "-m", "sqlite_adjacency"]
ENV = os.environ | {"PYTHONPATH": str(Path(sqlite_adjacency.__file__).parents[1])}
PAGE = Path(__file__).parents[2] / "docs/command-line.md"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that has `e.csv`, and returns its output, or its error."""
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("src,dst,weight\na,b,2\nb,c,3\n")

    def run(*arguments, status=0):
        code = _cli.main(arguments)
        out, run.err = capsys.readouterr()
        assert code == status, run.err
        return run.err if status else out

    return run


def test_the_manuals_commands_print_what_it_shows(run):
    text = PAGE.read_text("utf-8")
    for name, content in re.findall(r"```csv (\S+)\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    examples = re.findall(r"^\$ sqlite-adjacency (.*)\n((?:(?!\$|```).*\n)*)", text, re.MULTILINE)
    assert len(examples) > 4
    for command, output in examples:
        assert run(*shlex.split(command)) == output


@pytest.mark.parametrize("command", _cli.COMMANDS)
def test_the_manual_names_every_flag(command, capsys):
    with pytest.raises(SystemExit):
        _cli.main([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags - set(re.findall(r"--[a-z-]+", PAGE.read_text("utf-8"))) == set()


def test_it_needs_no_other_package_and_reads_a_pipe(tmp_path):
    assert (
        subprocess.check_output(MODULE, env=ENV, text=True).strip()
        == sqlite_adjacency.loadable_path()
    )
    command = [*MODULE, "query", "-", "SELECT node FROM g", "--csv"]
    env = ENV | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    output = subprocess.check_output(command, env=env, input="from,to\nZoë,Åsa\n".encode("cp1252"))
    assert output.decode().split() == ["node", "Zoë", "Åsa"]


def test_a_failed_import_leaves_no_file_and_changes_none(run):
    Path("bad.csv").write_text("src,dst,date\na,b,01/02/2024\n")
    assert "pass `--dates dmy` or" in run("import", "g.db", "bad.csv", status=1)
    assert not Path("g.db").exists()
    run("import", "g.db", "e.csv")
    before = Path("g.db").read_bytes()
    assert "--append" in run("import", "g.db", "e.csv", status=1)
    run("import", "g.db", "bad.csv", "--append", status=1)
    assert Path("g.db").read_bytes() == before
    assert "4 directed edges (2 new)" in run("import", "g.db", "e.csv", "--append")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_undoes_an_import(run, monkeypatch):
    monkeypatch.setattr(terminal, "shows_progress", lambda: True)
    press = lambda _, doing, __: doing == "Indexing" and signal.raise_signal(signal.SIGINT)  # noqa: E731
    monkeypatch.setattr(_bar.Bar, "draw_fraction", press)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert run("import", "g.db", "e.csv", status=130) == "interrupted\n"
    finally:
        signal.signal(signal.SIGINT, before)
    assert os.listdir() == ["e.csv"]


def test_a_terminal_is_shown_how_much_is_done(run, monkeypatch):
    monkeypatch.setattr(terminal, "shows_progress", lambda: True)
    monkeypatch.setattr(_bar, "_DELAY_SECONDS", 0)
    Path("e.csv").write_text("".join(f"{n},{n + 1}\n" for n in range(50_000)))
    run("import", "g.db", "e.csv")
    shares = list(map(int, re.findall(r"(\d+)% Loading e.csv", run.err)))
    assert len(shares) > 2
    assert shares == sorted(set(shares))
    assert run.err.endswith(" \r")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("import e.csv g.db", "name the database first"),
        ("import new.db missing.csv", "there is no missing.csv"),
        ("import new.db e.csv --src who", r'no column "who" \(it has: src, dst, weight\)'),
        ("import new.db g.db", "is a database"),
        ("report missing.db", "there is no missing.db"),
        ("report g.db --graph h", r'no index "h" \(there are: g\)'),
        ("report g.db --undirected", "leave out the flags"),
        ("query g.db SELEKT", "syntax error"),
        ("query g.db BEGIN", "end it with COMMIT"),
        ("export e.csv e.csv", "is what is being read"),
        ("export g.db out.png", "graphml"),
        ("explore g.db --html g.db", "is what is being read"),
        ("explore g.db --html no/g.html", "there is no folder no"),
        ("explore g.db --port 70000", "there is no port 70000"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(run, arguments, message):
    run("import", "g.db", "e.csv")
    assert re.search(message, run(*arguments.split(), status=1))
    assert sorted(os.listdir()) == ["e.csv", "g.db"]


@pytest.mark.parametrize("directed", [False, True])
def test_the_reports_figures_are_networkxs(run, directed):
    graph = nx.gnm_random_graph(60, 90, seed=3, directed=directed)
    nx.set_edge_attributes(graph, {it: n for n, it in enumerate(graph.edges, 1)}, "weight")
    nx.write_graphml(graph, "g.graphml")
    figures, plain = json.loads(run("report", "g.graphml", "--json")), graph.to_undirected()
    assert figures["size"]["weights"] == {"min": 1, "max": 90}
    assert figures["shape"] == {
        "density": pytest.approx(nx.density(graph)),
        "self_loops": 0,
        "parallel_edges": 0,
        "triangles": sum(nx.triangles(plain).values()) // 3,
        "clustering": pytest.approx(nx.average_clustering(plain)),
    }
    degrees = sorted(degree for _, degree in graph.degree)
    assert figures["degrees"]["median"] == (degrees[29] + degrees[30]) / 2
    assert [it["nodes"] for it in figures["degrees"]["histogram"]] == [
        sum(low <= it <= high for it in degrees)
        for low, high in [(0, 0), (1, 1), (2, 3), (4, 7), (8, 15)]
    ][: degrees[-1].bit_length() + 1]
    parts = {"weak": nx.connected_components(plain)}
    parts |= {"strong": nx.strongly_connected_components(graph)} if directed else {}
    for kind, found in parts.items():
        sizes = list(map(len, found))
        assert figures["components"][kind] == {"count": len(sizes), "largest": max(sizes)}
    scores = {"pagerank": nx.pagerank(graph, tol=1e-10, max_iter=999), "degree": dict(graph.degree)}
    for name, score in (scores | {"betweenness": nx.betweenness_centrality(graph)}).items():
        top = sorted(score, key=lambda node: (-score[node], node))[:5]
        expected = [{"node": it, "score": pytest.approx(score[it], abs=1e-5)} for it in top]
        assert figures["leading"][name] == expected


def test_the_report_finds_planted_communities_and_odd_edges(run):
    edges = [*nx.complete_graph("abcde").edges, *nx.complete_graph("wxyz").edges]
    rows = [("src", "dst"), *edges, ("a", "w"), ("w", "a"), ("A", "A")]
    Path("e.csv").write_text("".join(f"{u},{v}\n" for u, v in rows))
    figures = json.loads(run("report", "e.csv", "--undirected", "--json"))
    found = [(it["size"], it["leading"][0]["node"]) for it in figures["communities"]["largest"]]
    assert found == [(5, "a"), (4, "w"), (1, "A")]
    assert (figures["shape"]["self_loops"], figures["shape"]["parallel_edges"]) == (1, 1)
    [warning] = figures["warnings"]
    assert '"A" / "a"' in warning


def test_a_report_says_what_it_sampled_or_left_out(run, monkeypatch):
    for name in ["TO_SORT", "FOR_TRIANGLES", "FOR_COMMUNITIES"]:
        monkeypatch.setattr(_report, f"MOST_EDGES_{name}", 1)
    monkeypatch.setattr(_report, "BETWEENNESS_STEPS", 4)
    monkeypatch.setattr(_report, "FEWEST_SAMPLES", 1)
    monkeypatch.setattr(_report, "LEADING_NODES", 2)
    body, notes = run("report", "e.csv").split("Notes")
    assert not re.search("triangles|parallel", body)
    assert body.split()[-4:] == ["2", "nodes", "c,", "b"]
    said = r"(?s)parallel edges.*triangles.*betweenness from 2 nodes.*communities among only the 2"
    assert re.search(said, notes)


def test_an_empty_graph_has_a_report_and_the_file_is_not_written(run):
    run("import", "g.db", "e.csv")
    run("query", "g.db", "DELETE FROM edges")
    before = Path("g.db").read_bytes()
    assert "nodes  0" in run("report", "g.db")
    assert Path("g.db").read_bytes() == before


def test_users_text_cannot_steer_the_terminal(run):
    Path("e.csv").write_text('src,dst,\x1b[2Jx\n"\x1b[31ma\nb",c,1\n"\x1b[31mA\nb",c,1\n')
    for arguments in [["report", "e.csv"], ["query", "e.csv", "SELECT * FROM edges"]]:
        printed = run(*arguments) + run.err
        assert "\x1b" not in printed
        assert "\\x1b[31ma\\nb" in printed


def test_a_query_prints_a_table_csv_or_json(run):
    sql = f"SELECT 'a;' AS n, {2**53 + 1} AS n, NULL AS z, x'ff' AS b, '=1' AS f, 9e999 AS i"
    assert run("query", "e.csv", sql).split("\n")[2].split() == [
        "a;",
        str(2**53 + 1),
        "x'ff'",
        "=1",
        "inf",
    ]
    [_, row] = csv.reader(io.StringIO(run("query", "e.csv", sql, "--csv")))
    assert row == ["a;", str(2**53 + 1), "", "/w==", "'=1", "inf"]
    assert json.loads(run("query", "e.csv", f"CREATE TABLE t(x); {sql};", "--json")) == [
        {"n": "a;", "n_": str(2**53 + 1), "z": None, "b": "/w==", "f": "=1", "i": float("inf")}
    ]
    assert json.loads(run("query", "e.csv", "SELECT 1 WHERE 0", "--json")) == []


def test_a_query_may_be_cypher(run):
    query = "// a\n MATCH ({id: $from})-[r*]->(b) RETURN b.id AS id, [it IN r | it.weight] AS w"
    found = json.loads(run("query", "e.csv", query, "--param", "from=a", "--json"))
    assert found == [{"id": "b", "w": [2]}, {"id": "c", "w": [2, 3]}]
    printed = run("query", "e.csv", "with $n AS n return [n], n > 0", "--param", "n=1", "--csv")
    assert printed.splitlines() == ["[n],n > 0", "[1],true"]
    assert "Scan" in run("query", "e.csv", "EXPLAIN MATCH (n) RETURN n")
    assert "only reads" in run("query", "e.csv", "CREATE (n)", status=1)
    sql = "WITH n(x) AS (SELECT 'RETURN') SELECT x FROM n"
    assert json.loads(run("query", "e.csv", sql, "--json")) == [{"x": "RETURN"}]


def test_an_export_takes_its_format_from_the_suffix(run):
    run("export", "e.csv", "g.GraphML", "--undirected")
    back = nx.read_graphml("g.GraphML")
    assert (back.is_directed(), sorted(back.edges(data="weight"))) == (
        False,
        [("a", "b", 2), ("b", "c", 3)],
    )
    assert (
        run("export", "e.csv", "-", "--format", "nodes_csv", "--options", '{"nodes": ["c"]}')
        == "id\nc\n"
    )
    run("export", "e.csv", "g.parquet")
    assert "2 directed edges" in run("import", "g.db", "g.parquet/edges.parquet")


def test_index_shows_the_statement_and_runs_it(run, data):
    shutil.copyfile(data / "chinook" / "chinook.db", "music.db")
    before = Path("music.db").read_bytes()
    statement = run("index", "music.db", "--dry-run")
    assert statement.startswith("CREATE VIRTUAL TABLE g ")
    assert Path("music.db").read_bytes() == before
    assert run("index", "music.db") == statement
    assert run.err == "g has 6,892 nodes and 24,529 edges.\n"


def test_other_commands_take_what_index_makes(run):
    with closing(sqlite3.connect("t.db")) as conn:
        conn.executescript("""
            CREATE TABLE teams(id INTEGER PRIMARY KEY, name);
            CREATE TABLE people(id INTEGER PRIMARY KEY, team REFERENCES teams);
            INSERT INTO teams VALUES (1, 'core');
            INSERT INTO people VALUES (1, 1), (2, 1)""")
    run("index", "t.db", "--graph", "temp.a b")
    assert run.err == "temp.a b has 3 nodes and 2 edges.\n"
    run("index", "t.db")
    report = json.loads(run("report", "t.db", "--json"))
    assert report["leading"]["degree"][0] == {"node": "teams:1", "label": "core", "score": 2}
    assert report["size"]["types"]["largest"] == [{"type": "people_team", "edges": 2}]
    run("export", "t.db", "t.graphml")
    assert set(nx.read_graphml("t.graphml").edges) == {(f"people:{n}", "teams:1") for n in "12"}
    assert "already exists; drop it, or pass --graph" in run("index", "t.db", status=1).replace(
        "`", ""
    )
    assert "insert them with SQL" in run("import", "t.db", "e.csv", "--append", status=1)


def test_index_says_what_it_needs(run):
    assert "there is no file none.db" in run("index", "none.db", status=1)
    assert not Path("none.db").exists()
    assert "with import" in run("index", "e.csv", status=1)
    run("import", "e.db", "e.csv")
    assert "has no foreign keys" in run("index", "e.db", "--graph", "h", status=1)
