"""The explorer's server: who may ask, what a query may do, and what it answers."""

import http.client
import json
import os
import socket
import threading
from contextlib import closing
from urllib.parse import urlsplit

import networkx as nx
import pytest

import sqlite_adjacency
from browsers import exploring, served
from hosts import Database
from sqlite_adjacency._explore import answers, edges, survey
from sqlite_adjacency._explore import server as server_module

ALL = {"types": None, "steps": None, "hiddenKinds": []}
ENDLESS = {
    "sql": "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i FROM n) SELECT count(*) FROM n",
    "algorithm": "SELECT count(*) FROM graph_layout('g') WHERE iterations = 20000000",
}


def request(url, name="", body=None, headers=None):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=60)) as client:
        headers = {"Content-Type": "application/json"} | (headers or {})
        client.request("GET" if body is None else "POST", parts.path + name, body, headers)
        response = client.getresponse()
        return response.status, response.read().decode()


class Client:
    def __init__(self, server):
        self.url, self.version = server.url, 0
        self.overview = self("overview")
        self.version = self.overview["version"]

    def __call__(self, question, **given):
        body = json.dumps({"version": self.version, "given": given})
        status, text = request(self.url, question, body)
        if status != 200:
            raise ValueError(text)
        return json.loads(text)

    def number(self, name):
        return self("search", words=name)[0]["number"]

    def path(self, start, end, **wanted):
        ends = {"start": self.number(start), "end": self.number(end)}
        found = self("path", filter=ALL | wanted, **ends)
        return "".join(node["name"] for node in found["nodes"]), found["ignoresDirection"]


@pytest.fixture
def file(tmp_path):
    """A database that is yet to be filled, in a folder of its own."""
    with Database("sqlite3", tmp_path / "g.db") as db:
        db.path = tmp_path / "g.db"
        yield db


@pytest.fixture
def server(file):
    file.graph([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])
    file.script("""CREATE VIRTUAL TABLE pr USING graph_pagerank(graph='g');
                   CREATE VIRTUAL TABLE notes USING fts5(body);
                   CREATE VIRTUAL TABLE boxes USING rtree(id, low, high);
                   INSERT INTO notes VALUES ('a')""")
    with served(file.path) as server:
        yield server


def test_only_the_page_itself_is_answered(server):
    url, port = server.url, server.server_port
    assert server.socket.getsockname()[0] == "127.0.0.1"
    for name, body in [("", None), ("overview", "{}")]:
        assert request(url, name, body)[0] == 200
        own = {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
        assert request(url, name, body, own)[0] == 200
        for headers in [
            {"Host": f"rebound.test:{port}"},
            {"Host": f"rebound.test:{port}", "Origin": f"http://rebound.test:{port}"},
            {"Host": f"127.0.0.1.rebound.test:{port}"},
            {"Origin": "http://other.test"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Origin": "null"},
        ]:
            assert request(url, name, body, headers)[0] == 403
        for secret in ["", server.secret[:-1], server.secret + "x", server.secret.swapcase()]:
            assert request(url.replace(server.secret, secret), name, body)[0] == 403
    assert request(url, "../style.css")[0] == request(url, "_filtered", "{}")[0] == 404


def test_a_malformed_request_is_refused_and_the_next_is_answered(server, capsys):
    assert request(server.url, "overview", "{}", {"Content-Type": "text/plain"})[0] == 400
    assert request(server.url, "overview", "", {"Content-Length": "999999999"})[0] == 400
    given = [{}, {"node": 99}, {"node": "x"}, {"node": 0, "more": 1}, []]
    for body in [
        "",
        "[",
        "[]",
        "[" * 9999,
        *(json.dumps({"version": 0, "given": it}) for it in given),
    ]:
        assert request(server.url, "row", body)[0] == 400
    with pytest.raises(ValueError, match="malformed"):
        Client(server)("search", words=None)
    assert Client(server).overview["nodeCount"] == 4
    assert capsys.readouterr().err == ""


def test_a_query_cannot_write_attach_or_load_anything(server, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ask, before = Client(server), file.path.read_bytes()
    for sql in [
        "INSERT INTO edges VALUES ('x', 'y')",
        "WITH x AS (SELECT 1) DELETE FROM edges RETURNING src",
        "UPDATE edges SET src = 1",
        "INSERT INTO g(g) VALUES ('rebuild')",
        "INSERT INTO pr(pr) VALUES ('rebuild')",
        "DROP TABLE edges",
        "ALTER TABLE edges RENAME TO e",
        "CREATE TEMP TABLE t(x)",
        "CREATE TEMP VIEW edges AS SELECT 1",
        "CREATE VIRTUAL TABLE temp.d USING graph_degree(graph='g')",
        "ATTACH 'other.db' AS other",
        "ATTACH ':memory:' AS other",
        "VACUUM",
        "VACUUM INTO 'copy.db'",
        "ANALYZE",
        "BEGIN",
        "SAVEPOINT held",
        "PRAGMA query_only = OFF",
        "PRAGMA journal_mode = WAL",
        "PRAGMA user_version = 1",
        "PRAGMA writable_schema = ON",
        "PRAGMA temp_store_directory = '.'",
        f"SELECT load_extension('{sqlite_adjacency.loadable_path()}')",
        "SELECT fts3_tokenizer('simple')",
        "SELECT graph_config('threads', 1024)",
    ]:
        with pytest.raises(ValueError, match="the explorer only reads"):
            ask("query", text=sql)
    for sql, message in [
        ("SELECT writefile('g.dot', graph_export('g', 'dot'))", "no such function"),
        ("SELECT graph_export('g', 'dot', json_object('file', 'g.dot'))", 'no option "file"'),
        ("SELECT * FROM graph_bfs('g', 'a') WHERE edge_where = 'load_extension(src)'", "load_ext"),
        ("MATCH (n) DELETE n", "SQL"),
        ("SELECT 1; DELETE FROM edges", "one statement at a time"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask("query", text=sql)
    assert ask("query", text="SELECT count(*) FROM pr")["rows"] == [[4]]
    assert (os.listdir(), file.path.read_bytes()) == (["g.db"], before)


def test_a_query_can_read_anything_and_holds_no_lock_afterwards(server, file):
    ask = Client(server)
    for sql, rows in {
        "SELECT body FROM notes('a')": [["a"]],
        "SELECT count(*) FROM boxes": [[0]],
        "SELECT name FROM pragma_table_info('edges')": [["src"], ["dst"]],
        "SELECT count(*) FROM graph_bfs('g', 'a') WHERE edge_where = 'dst <> ''d'''": [[3]],
        "SELECT substr(graph_export('g', 'dot'), 1, 7)": [["digraph"]],
        "SELECT 9007199254740993, x'ff', 9e999, NULL, CAST(x'ff' AS TEXT)": [
            ["9007199254740993", "x'ff'", "inf", None, "\ufffd"]
        ],
        " -- nothing": [],
    }.items():
        assert ask("query", text=sql)["rows"] == rows
    for example in ask.overview["examples"]:
        assert ask("query", text=example["text"])["drawing"]["nodes"]
    many = ask("query", text=f"SELECT 1 FROM {', '.join(['edges'] * 6)}")
    assert (len(many["rows"]), many["hasMore"]) == (1000, True)
    assert ask("query", text="MATCH (a), (b), (c), (d), (e), (f) RETURN a")["hasMore"]
    file.script("PRAGMA busy_timeout = 0; INSERT INTO edges VALUES ('d', 'e')")


@pytest.mark.parametrize("kind", ENDLESS)
@pytest.mark.parametrize("who", ["client", "server"])
def test_a_query_stops_when_either_side_hangs_up(server, monkeypatch, kind, who):
    started, ended, errors = threading.Event(), threading.Event(), []
    has_hung_up, run = server_module._Handler._has_hung_up, answers.queries.run

    def watched(*given):
        try:
            return run(*given)
        except Exception as error:
            errors.append(str(error))
            ended.set()
            raise

    monkeypatch.setattr(answers.queries, "run", watched)
    monkeypatch.setattr(
        server_module._Handler, "_has_hung_up", lambda it: started.set() or has_hung_up(it)
    )
    with closing(http.client.HTTPConnection(*server.server_address)) as client:
        body = json.dumps({"version": 0, "given": {"text": ENDLESS[kind]}})
        client.request(
            "POST", f"/{server.secret}/query", body, {"Content-Type": "application/json"}
        )
        assert started.wait(60)
        assert Client(server)("search", words="d")[0]["name"] == "d"
        if who == "client":
            client.close()
        else:
            server.shutdown()
            server.server_close()
        assert ended.wait(60)
    assert "interrupt" in errors[0]


def test_the_picture_of_a_result_has_what_its_rows_name(server):
    ask = Client(server)

    def drawn(sql):
        drawing = ask("query", text=sql)["drawing"]
        names = {it["number"]: it["name"] for it in drawing["nodes"]}
        edges = sorted(names[a] + names[b] for a, b, *_ in drawing["edges"]["records"])
        return "".join(sorted(names.values())), edges

    assert drawn("SELECT node FROM g WHERE node < 'd'") == ("abc", ["ab", "bc", "ca"])
    assert drawn("SELECT * FROM edges WHERE src < 'c'") == ("abc", ["ab", "bc"])
    assert drawn("SELECT path FROM graph_all_paths('g', 'a', 'd')") == ("abcd", ["ab", "bc", "cd"])
    assert drawn("SELECT 'a' AS node, 'd' AS other UNION SELECT 'b', 'a'") == ("abd", ["ab", "ad"])
    assert drawn("SELECT 'a' AS any, 'b', 'nobody'") == ("ab", ["ab"])
    assert drawn("MATCH p = ({id: 'a'})-->()-->() RETURN p") == ("abc", ["ab", "bc"])
    assert drawn("MATCH ()-[r]->({id: 'd'}) RETURN {all: collect(r)} AS m") == ("cd", ["cd"])
    assert drawn("MATCH (n) WHERE n.id < 'c' RETURN n") == ("ab", ["ab"])
    assert ask("query", text="RETURN [1, 'a'] AS l, true AS t")["rows"] == [['[1, "a"]', "true"]]
    assert ask("query", text="SELECT count(*) FROM g")["drawing"] is None


def test_a_change_is_seen_at_once_and_is_ranked_when_the_page_is_reloaded(server, file):
    first = Client(server)
    file("INSERT INTO edges VALUES ('d', 'new')")
    found = first("neighbors", node=first.number("d"), known=[], filter=ALL)
    assert [(it["name"], it["rank"] > 0) for it in found["nodes"]] == [("c", True), ("new", False)]
    assert Client(server)("search", words="new")[0]["rank"] > 0
    with pytest.raises(ValueError, match="reload it"):
        first("search", words="a")


@pytest.mark.parametrize(
    "times",
    [
        [0, 10, 19, 20, 1000],
        [-1.5, 0.25, 0.2999, 0.35, 9.5],
        [4 * 10**18 + it for it in [0, 10, 19, 20, 1000]],
        [1_700_000_000, 1_700_000_010, 1_700_000_019.5, 1_700_000_020, 1_700_001_000],
        ["1969-12-01", "1969-12-30", "1969-12-30 23:59:59.9999", "1969-12-31", "1970-03-01"],
    ],
)
def test_a_path_keeps_to_the_step_that_the_page_shows(file, times):
    file.graph(list(zip("abcde", "bcdef", times, strict=True)), "src, dst, time")
    with served(file.path) as server:
        ask = Client(server)
        whole, stops = ask.overview["whole"], ask.overview["timeline"]["stops"]
        names = [it["name"] for it in whole["nodes"]]
        steps = {
            names[src]: [first, last] for src, _, _, first, last, *_ in whole["edges"]["records"]
        }
        assert (steps["a"], steps["e"]) == ([0, 0], [len(stops) - 2] * 2)
        assert steps["a"] < steps["b"] == steps["c"] < steps["d"]
        assert len(set(stops)) == len(stops) <= 122
        assert ask.path("b", "d", steps=steps["b"]) == ("bcd", False)
        assert (
            ask.path("b", "e", steps=steps["b"])[0] == ask.path("c", "e", steps=steps["d"])[0] == ""
        )
        assert ask.path("e", "d", steps=steps["d"]) == ("ed", True)


def test_an_end_that_means_never_does_not_stretch_the_timeline(file):
    rows = [(1, 2, "2024-01-01", "9999-12-31"), (2, 3, "2024-01-31", None)]
    file.graph(rows, "src, dst, time, until", valid_to_col="until")
    with served(file.path) as server:
        overview = Client(server).overview
    assert overview["timeline"]["stops"][::61] == ["2024-01-01", "2024-03-02"]
    assert sorted(it[3:5] for it in overview["whole"]["edges"]["records"]) == [[0, 60], [30, 60]]


def test_rows_names_and_labels_come_from_any_kind_of_table(file):
    file.script("""
        CREATE TABLE people(id, first_name, last_name, kinds);
        CREATE TABLE things(a, b, more, PRIMARY KEY (a, b));
        CREATE TABLE owns(who, a, b);
        INSERT INTO people VALUES (7, 'Zoë', 'Ash', '["Admin"]'), (x'00ff', NULL, 'Bo', NULL),
                                  (9007199254740993, NULL, NULL, 'Admin');
        INSERT INTO things VALUES ('k', 1, '{"name": "Kettle"}');
        INSERT INTO owns SELECT id, 'k', 1 FROM people;
        CREATE VIRTUAL TABLE g USING graph_adjacency(
            node(table='people', key_col='id', label_col='kinds'),
            node(table='things', properties_col='more'),
            edge(table='owns', src_col='who', dst_col='a, b', from='people', to='things'))""")
    with served(file.path) as server:
        ask = Client(server)
        assert ask.overview["labels"] == [["people", 3], ["Admin", 2], ["things", 1]]
        keys = {
            it["name"]: ask("row", node=it["number"])[0][1] for it in ask.overview["whole"]["nodes"]
        }
        long = "9007199254740993"
        assert keys == {"Zoë Ash": 7, "Bo": "x'00ff'", f"people:{long}": long, "Kettle": "k"}
        assert ask.path("ZOE", "bo") == ("Zoë AshKettleBo", True)
        things = ask.overview["kinds"].index(["things"])
        assert ask.path("zoe", "bo", hiddenKinds=[things])[0] == ""
        assert ask.path("zoe", "bo", types=[])[0] == ""
        found = ask("query", text="SELECT id FROM people WHERE id = 7")["drawing"]["nodes"]
        assert [it["id"] for it in found] == ["people:7"]


def test_a_large_graph_is_counted_by_community_and_says_what_it_leaves_out(file, monkeypatch):
    graph = nx.connected_caveman_graph(5, 6)
    file.graph([(u, v, -1) for u, v in graph.edges], "src, dst, weight", nodes=[*graph, "alone"])
    monkeypatch.setattr(survey, "MOST_NODES", 30)
    monkeypatch.setattr(answers, "MOST_NEIGHBORS", 2)
    with served(file.path) as server:
        ask = Client(server)
        assert [it["size"] for it in ask.overview["communities"]] == [6, 6, 6, 6, 6, 1]
        assert "negative" in ask.overview["notes"][0]
        assert [it[6] for it in ask.overview["discs"]["edges"]["records"]] == [1] * 5
        assert sorted(int(it["id"]) for it in ask("members", community=1)["nodes"]) == [
            *range(6, 12)
        ]
        found = ask("neighbors", node=ask.number("3"), known=[ask.number("4")], filter=ALL)
        assert (len(found["nodes"]), found["more"]) == (2, graph.degree[3] - 3)

    records = [edges.Record(n, 9, -1, 0, 0, n, 2) for n in range(5)]
    assert edges.heaviest(records, 2) == {"records": [records[4], records[3]], "leftOut": 6}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_the_command_serves_a_file_until_it_is_stopped_and_leaves_nothing(tmp_path, capfd):
    (path := tmp_path / "e.csv").write_text("source,target\na,b\n")
    (temporary := tmp_path / "tmp").mkdir()
    with exploring(path, TMPDIR=str(temporary)) as child:
        assert json.loads(request(child.url, "overview", "{}")[1])["title"] == "e.csv"
        port = urlsplit(child.url).port
        # A browser keeps idle connections open, which must not hold up the end.
        with socket.create_connection(("127.0.0.1", port)):
            with exploring(path, "--port", str(port)) as second:
                assert second.wait(25) == 1
            assert "leave out `--port`" in capfd.readouterr().err
            child.terminate()
            assert child.wait(25) == 0
    assert os.listdir(temporary) == []


def test_the_lines_between_communities_are_estimated_from_a_sample(file, monkeypatch):
    graph = nx.planted_partition_graph(2, 60, 0.8, 0.2, seed=1)
    file.graph(list(graph.edges))
    monkeypatch.setattr(survey, "MOST_NODES", 30)
    monkeypatch.setattr(survey, "MOST_COUNTED", graph.number_of_edges() // 2)
    with served(file.path) as server:
        overview = Client(server).overview
    assert overview["notes"] == ["Lines between discs are estimated from one edge in 3."]
    counted = sum(it[6] for it in overview["discs"]["edges"]["records"])
    assert counted == pytest.approx(nx.cut_size(graph, range(60)), rel=0.1)
