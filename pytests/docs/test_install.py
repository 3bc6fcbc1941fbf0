"""The package as users get it: in a new environment outside the checkout, and in other tools."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sqlite_adjacency
from hosts import Database
from test_docs import PAGES, ROOT, check_output, examples, pages_with

PYTHONS = {"this": sys.executable, "system": "/usr/bin/python3"}
TOP_NODE = "SELECT node FROM graph_pagerank('g') ORDER BY rank DESC LIMIT 1"


def run(*command, cwd, **variables):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env |= {name: str(value) for name, value in variables.items()}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A wheel around the library that `make` built."""
    folder, library = tmp_path_factory.mktemp("wheel"), sqlite_adjacency.loadable_path()
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    run(*build, cwd=ROOT, SQLITE_ADJACENCY_LIBRARY=library)
    [path] = folder.iterdir()
    return path


@pytest.fixture(params=PYTHONS)
def python(request, tmp_path):
    """The Python of a new, empty environment."""
    if not Path(PYTHONS[request.param]).exists():
        pytest.skip(f"there is no {PYTHONS[request.param]}")
    run(PYTHONS[request.param], "-m", "venv", "--without-pip", "env", cwd=tmp_path)
    return tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"


def check_install(python, folder, *what):
    run(sys.executable, "-m", "pip", "--python", python, "install", *what, cwd=folder)
    assert Path(run(python, "-m", "sqlite_adjacency", cwd=folder)).is_relative_to(folder / "env")
    (folder / "e.csv").write_text("source,target\na,b\n")
    printed = run(python.with_name("sqlite-adjacency"), "report", "e.csv", "--json", cwd=folder)
    assert json.loads(printed)["size"]["nodes"] == 2
    run(python.with_name("sqlite-adjacency"), "explore", "e.csv", "--html", "e.html", cwd=folder)
    run(python.with_name("sqlite-adjacency"), "export", "e.csv", "e.svg", cwd=folder)
    assert all((folder / it).stat().st_size for it in ["e.html", "e.svg"])
    for page in {"README.md", "docs/install.md", "docs/codegraph.md"} & set(pages_with("python")):
        first = examples(PAGES[page], "python")[0]
        (empty := folder / Path(page).stem).mkdir()
        check_output(page, first, run(python, "-c", first.code, cwd=empty))


def test_the_wheel_is_typed_and_holds_the_library_the_schema_and_the_explorer(wheel, db):
    assert wheel.name.startswith(f"sqlite_adjacency-{db.value('SELECT graph_version()')}-py3-none-")
    assert not wheel.name.endswith("any.whl")
    package = zipfile.Path(wheel, "sqlite_adjacency/")
    assert (package / "py.typed").exists()
    assert (package / Path(sqlite_adjacency.loadable_path()).name).exists()
    assert (package / "codegraph.sql").read_bytes() == (ROOT / "sql/codegraph.sql").read_bytes()
    for file in (ROOT / "python/sqlite_adjacency/_explore/web").iterdir():
        assert (package / "_explore/web" / file.name).read_bytes() == file.read_bytes()


def test_an_install_from_the_wheel_runs_the_first_examples(wheel, python, tmp_path):
    check_install(python, tmp_path, "--no-index", wheel)


@pytest.mark.skipif(
    not os.environ.get("TEST_GIT_INSTALL"), reason="compiles the library: set TEST_GIT_INSTALL=1"
)
def test_an_install_from_a_git_url_runs_the_first_examples(python, tmp_path):
    commit = run("git", "rev-parse", "HEAD", cwd=ROOT).strip()
    check_install(python, tmp_path, f"git+{ROOT.as_uri()}@{commit}")


@pytest.fixture
def tool(wheel, tmp_path):
    """Runs a module that has the wheel on its path, beside a database with an index."""
    with Database("sqlite3", tmp_path / "graph.db") as db:
        db.graph([("a", "b"), ("c", "b")])

    def tool(module, *arguments):
        pytest.importorskip(module, reason=f"optional: pip install {module}")
        shutil.unpack_archive(wheel, tmp_path / "site", "zip")
        command = [sys.executable, "-m", module, *arguments]
        return json.loads(run(*command, cwd=tmp_path, PYTHONPATH=tmp_path / "site"))

    return tool


def test_datasette_runs_a_query_and_shows_the_index(tool):
    url = "/graph.json?_shape=array&sql=" + TOP_NODE.replace(" ", "+")
    assert tool("datasette", "graph.db", "--get", url) == [{"node": "b"}]
    rows = tool("datasette", "graph.db", "--get", "/graph/g.json?_shape=array")
    assert {row["node"]: row["in_degree"] for row in rows} == {"a": 0, "b": 2, "c": 0}


def test_datasette_hides_the_shadow_tables_and_no_others(tool, tmp_path):
    own = ["g_latest", "g_notes", "pr_delta", "search_config"]
    with Database("sqlite3", tmp_path / "graph.db") as db:
        db("CREATE VIRTUAL TABLE pr using /* cached */ GRAPH_PAGERANK(graph='g')")
        db.index('"g USING x"')
        db.command("suspend")
        for name in own:
            db(f"CREATE TABLE {name}(x)")
    tables = tool("datasette", "graph.db", "--get", "/graph.json")["tables"]
    shown = {table["name"] for table in tables if not table["hidden"]}
    assert shown == {"edges", "g", "g USING x", "pr", *own}


def test_sqlite_utils_runs_a_query(tool):
    assert tool("sqlite_utils", "query", "graph.db", TOP_NODE) == [{"node": "b"}]


def test_better_sqlite3_runs_the_manuals_example_with_the_library_alone(tmp_path):
    probe = ["node", "-e", "require('better-sqlite3')"]
    if (
        not shutil.which("node")
        or subprocess.run(probe, cwd=tmp_path, capture_output=True).returncode
    ):
        pytest.skip(
            "optional: npm install better-sqlite3@12, and set NODE_PATH to its node_modules"
        )
    shutil.copy(sqlite_adjacency.loadable_path(), tmp_path)
    [example] = examples(PAGES["docs/install.md"], "js")
    check_output("docs/install.md", example, run("node", "-e", example.code, cwd=tmp_path))
