"""The explorer in headless Chromium, with a server and as one file."""

import csv
import itertools
import shutil
from contextlib import ExitStack, closing

import networkx as nx
import pytest

import sqlite_adjacency
from browsers import Tab, exploring, served
from hosts import Database
from sqlite_adjacency import _cli
from sqlite_adjacency._explore import saved, survey

both_ways = pytest.mark.parametrize("how", ["served", "saved"])

HOSTILE = [
    "</script><script>alert(1)</script>",
    '<img src=x onerror="alert(2)">',
    '"><svg onload=alert(3)>',
    "<!-- <script> <!-- script -->",
    "&lt;b&gt; ${alert(4)} \\u003c \\1",
    "__proto__",
    "'; DROP TABLE edges; --",
    "\u202etxet \u2028 日本語 🙂",
]


@pytest.fixture
def explore(browser, tmp_path):
    """Runs the command. Afterwards, the page must have had no error and reached nothing else."""
    tabs = []

    def explore(path, how="served", *flags):
        if how == "served":
            url = stack.enter_context(exploring(path, *flags)).url
        else:
            url = (html := tmp_path / "g.html").as_uri()
            assert _cli.main(["explore", str(path), *flags, "--html", str(html)]) == 0
        tabs.append((stack.enter_context(closing(Tab(browser, url))), url))
        return tabs[-1][0]

    with ExitStack() as stack:
        yield explore
    for tab, url in tabs:
        assert tab.problems == []
        assert all(it.startswith(url) for it in tab.requests)


@pytest.fixture
def file(tmp_path):
    with Database("sqlite3", tmp_path / "g.db") as db:
        db.path = tmp_path / "g.db"
        yield db


def showing(nodes, edges):
    return f"Showing {nodes:,} node{'s' * (nodes != 1)} and {edges:,} edge{'s' * (edges != 1)}."


def colour_at_centre(tab):
    return tab.page.evaluate("""() => {
      const canvas = document.querySelector("#drawing");
      const pixel = canvas.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1);
      return `rgb(${pixel.data.slice(0, 3).join(", ")})`;
    }""")


@both_ways
def test_got_edges(explore, data, how):
    path = data / "files" / "got-edges.csv"
    graph = nx.Graph()
    graph.add_weighted_edges_from((u, v, int(w)) for u, v, w in [*csv.reader(path.open())][1:])
    tab = explore(path, how, "--undirected")

    assert tab.text("#drawn") == showing(107, 352)
    assert sum(map(int, tab.texts("#communities .count"))) == 107
    assert [it.split(",")[0] for it in tab.texts("#communities .name")[:3]] == [
        "Tyrion",
        "Jon",
        "Daenerys",
    ]
    assert tab.texts("#width-scale span")[1::2] == ["4", "96"]
    labels = tab.labels()
    assert {"Tyrion", "Jon", "Daenerys"} < {it[0] for it in labels} <= set(graph)
    assert len(labels) > 80
    for (_, *a), (_, *b) in itertools.combinations(labels, 2):
        assert a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]

    tab.search("daen")
    rank = nx.pagerank(graph, tol=1e-9)["Daenerys"]
    assert tab.table("#details")[1:] == [["PageRank", f"{rank:.3g}, no. 3"], ["Degree", "14"]]
    assert set(tab.texts("#neighbors .name")) == set(graph["Daenerys"])
    swatch = tab.page.eval_on_selector(
        "#communities li:nth-child(3) .dot", "it => it.style.background"
    )
    assert colour_at_centre(tab) == swatch

    shown = set()
    for name in ["Daenerys", "Robert"]:
        tab.search(name)
        tab.click("text=Expand neighbours")
        shown |= {name, *graph[name]}
        assert tab.text("#drawn") == showing(len(shown), graph.subgraph(shown).number_of_edges())
    tab.click("#home")
    assert tab.text("#drawn") == showing(107, 352)

    tab.search("Irri")
    tab.click("text=Path to")
    tab.search("Ygritte")
    path = tab.texts("#path .name")
    assert path in nx.all_shortest_paths(graph, "Irri", "Ygritte")
    assert {it[0] for it in tab.labels()} == set(path)


@both_ways
def test_chinook_after_index(explore, data, tmp_path, how):
    shutil.copyfile(data / "chinook" / "chinook.db", path := tmp_path / "chinook.db")
    assert _cli.main(["index", str(path)]) == 0
    tab = explore(path, how)

    assert tab.text("#counts") == "6,892 nodes · 24,529 directed edges"
    assert tab.text("#drawn") == "Click a disc to open its community."
    size = tab.texts("#communities .count")[0]
    [(_, *place)] = [it for it in tab.labels() if it[0] == f"{size} nodes"]
    tab.click_at(*place[:2])
    assert tab.text("#drawn").startswith(f"Showing {size} nodes")
    tab.click("#home")

    tab.search("Playlist:17")
    assert tab.table("#row") == [["PlaylistId", "17"], ["Name", "Heavy Metal Classic"]]
    tab.click("text=Expand neighbours")
    assert tab.text("#drawn") == showing(27, 26)
    tab.click("#types >> text=PlaylistTrack")
    assert tab.text("#drawn") == showing(27, 0)
    tab.click("#types h2 button")
    tab.click("#labels label:has(.name:text-is('Track'))")
    assert tab.text("#drawn") == showing(1, 0)
    tab.click("#labels h2 button")

    tab.search("Customer:2")
    tab.click("text=Path to")
    tab.search("Andrew Adams")
    assert tab.texts("#path .name") == [
        "Leonie Köhler",
        "Steve Johnson",
        "Nancy Edwards",
        "Andrew Adams",
    ]
    assert tab.texts("#path .hop")[0] == "↓ Customer_SupportRepId"

    assert tab.page.is_visible("#open-query") == (how == "served")
    if how == "served":
        tab.query("SELECT AlbumId, ArtistId, Title FROM Album WHERE ArtistId = 1")
        assert tab.table("#rows")[2] == ["4", "1", "Let There Be Rock"]
        assert tab.text("#drawn") == showing(3, 2)
        tab.query("MATCH (p:Playlist {PlaylistId: 17})-[r]->(t) RETURN p.Name AS list, r")
        assert [row[0] for row in tab.table("#rows")] == ["list", *["Heavy Metal Classic"] * 26]
        assert tab.text("#drawn") == showing(27, 26)


def hostile(db):
    """A ring in which each ID, name, label and type is hostile, and so is a column's name."""
    ring = list(zip(HOSTILE, HOSTILE[1:] + HOSTILE[:1], strict=True))
    db(f'CREATE TABLE nodes(id TEXT PRIMARY KEY, name, kind, "{HOSTILE[0]}")')
    db.insert("nodes", [(it, it, it, it) for it in HOSTILE])
    db("CREATE TABLE edges(src, dst)")
    db.insert("edges", ring)
    db("""CREATE VIRTUAL TABLE g USING graph_adjacency(node(table='nodes', label_col='kind'),
          edge(table='edges', src_col='src', dst_col='dst', type_col='src'))""")


def check_hostile(tab):
    assert set(tab.texts("#labels .name")) == set(tab.texts("#types .name")) == set(HOSTILE)
    assert {it[0][:15] for it in tab.labels()} == {it[:15] for it in HOSTILE}
    tab.search(HOSTILE[1])
    assert tab.text("#details h3 bdi") == HOSTILE[1]
    assert tab.table("#row")[-1] == HOSTILE[:2]
    tab.click("text=Path to")
    tab.search(HOSTILE[0])
    assert tab.texts("#path .name") == HOSTILE[1:] + HOSTILE[:1]
    assert (tab.page.locator("img, svg, b").count(), tab.page.locator("script").count()) == (0, 2)


@both_ways
def test_users_text_stays_text(explore, file, how):
    hostile(file)
    tab = explore(file.path, how)
    check_hostile(tab)
    if how == "served":
        tab.query(f'SELECT "{HOSTILE[0]}" FROM nodes ORDER BY rowid')
        assert tab.table("#rows") == [[it] for it in [HOSTILE[0], *HOSTILE]]
        tab.query(f"SELECT * FROM [{HOSTILE[1]}]")
        assert tab.text("#outcome") == f"no such table: {HOSTILE[1]}"


def test_a_notebook_shows_it_in_a_frame_that_reaches_nothing(browser, db, tmp_path):
    hostile(db)
    changes = db("SELECT total_changes()")
    page = sqlite_adjacency.show(db.conn, title=HOSTILE[2], height=700)
    assert (db("SELECT total_changes()"), db.conn.in_transaction) == (changes, False)
    (tmp_path / "notebook.html").write_text(f"<meta charset=utf-8>{page._repr_html_()}", "utf-8")
    with closing(Tab(browser, (tmp_path / "notebook.html").as_uri(), frame="iframe")) as tab:
        assert tab.text("#title") == HOSTILE[2]
        check_hostile(tab)
        assert (tab.page.evaluate("origin"), tab.problems) == ("null", [])


@both_ways
def test_the_slider_keeps_the_edges_of_a_period(explore, file, how):
    days = [f"2024-03-{day:02}" for day in range(1, 31)]
    rows = [(n, n + 1, f"{day} 12:00") for n, day in enumerate(days)] + [(0, 30, "2024-06-01")]
    file.graph(rows, "src, dst, time")
    tab = explore(file.path, how)
    assert tab.text("#period").startswith("2024-03-01 to 2024-06-02")
    tab.slide("to", 10)
    tab.slide("from", 4)
    assert tab.text("#period").startswith("2024-03-05 to 2024-03-11")
    assert tab.text("#drawn") == showing(31, 6)
    assert {it[0] for it in tab.labels()} == set(map(str, range(4, 11)))
    for end, steps in [("10", 7), ("11", 0)]:
        tab.search("4")
        tab.click("text=Path to")
        tab.search(end)
        assert len(tab.texts("#path .name")) == steps
    assert tab.text("#message").startswith("No path joins 4 and 11")
    tab.slide("to", 91)
    tab.slide("from", 89)
    tab.click("#play")
    tab.page.wait_for_selector("#period:has-text('2024-05-31 to 2024-06-02')")
    assert tab.text("#drawn") == showing(31, 1)


def test_the_mouse_moves_zooms_chooses_and_expands(explore, file):
    file.graph([("hub", it) for it in "abc"] + [("c", "far")])
    tab = explore(file.path)
    tab.search("hub")
    tab.page.keyboard.press("Escape")
    tab.settle()
    box, mouse = tab.page.locator("#stage").bounding_box(), tab.page.mouse
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + 90, y + 60, steps=3)
    mouse.up()
    mouse.wheel(0, -200)
    tab.settle()
    assert tab.page.is_hidden("#details")
    mouse.dblclick(x + 90, y + 60)
    tab.settle()
    assert (tab.text("#details h3 bdi"), tab.text("#drawn")) == ("hub", showing(4, 3))


def test_stop_ends_a_query_and_a_write_is_refused(explore, file):
    file.graph([("a", "b")])
    tab = explore(file.path)
    tab.query("DELETE FROM edges")
    assert "only reads" in tab.text("#outcome")
    tab.page.fill("#text", "WITH n AS (SELECT 0 UNION ALL SELECT 0 FROM n) SELECT count(*) FROM n")
    tab.page.press("#text", "Control+Enter")
    tab.click("#stop")
    assert tab.text("#outcome") == "Stopped."
    tab.query("SELECT * FROM edges")
    assert tab.table("#rows") == [["src", "dst"], ["a", "b"]]


def test_another_page_cannot_ask_even_with_the_secret(browser, file):
    file.graph([("a", "b")])
    with served(file.path) as server, served(file.path) as other, browser.new_page() as page:
        statuses = []
        server.database.refresh = lambda: statuses.append("asked")
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        outcomes = page.evaluate(
            """url => Promise.all(["cors", "no-cors"].map(mode => fetch(url, {
                 mode, method: "POST", body: "{}", headers: { "Content-Type": "application/json" },
               }).then(() => "answered", () => "refused")))""",
            f"{server.url}overview",
        )
    assert (outcomes, statuses) == (["refused", "refused"], [])


def test_a_file_says_what_it_leaves_out_and_an_empty_graph_opens(
    explore, file, monkeypatch, capsys
):
    file.graph([])
    assert explore(file.path, "saved").text("#drawn") == showing(0, 0)
    file.insert("edges", list(nx.complete_graph(8).edges))
    monkeypatch.setattr(survey, "MOST_NODES", 5)
    monkeypatch.setattr(saved, "MOST_NODES", 5)
    monkeypatch.setattr(saved, "FEWEST_MEMBERS", 1)
    tab, note = explore(file.path, "saved"), "holds only the 5 leading nodes, and 10 edges"
    tab.click("#communities button")
    assert tab.text("#drawn").startswith(showing(5, 10))
    assert note in tab.text("#drawn")
    assert note in capsys.readouterr().err
