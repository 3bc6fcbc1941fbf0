"""`make demo`: reading a user's edges, and running in either shell."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEMO = Path(__file__).parents[2] / "scripts/demo.py"


@pytest.fixture
def read(tmp_path):
    def read(content, has_header=None):
        (tmp_path / "edges.csv").write_bytes(content.encode())
        return runpy.run_path(str(DEMO))["read_edges"](tmp_path / "edges.csv", has_header)

    return read


@pytest.mark.parametrize("shell", ["sqlite3", "apsw"])
@pytest.mark.parametrize("content", ["from,to\nx,hüb\ny,hüb\n", "\ufeffx; hüb\r\ny; hüb\r\n"])
def test_the_demo_ranks_a_users_file_and_follows_a_change(tmp_path, content, shell):
    if shell == "sqlite3" and not shutil.which("sqlite3"):
        pytest.skip("needs the sqlite3 shell")
    (tmp_path / "my edges.csv").write_bytes(content.encode())
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    env |= {"PATH": str(tmp_path)} if shell == "apsw" else {}
    command = [sys.executable, DEMO, "--edges", tmp_path / "my edges.csv"]
    output = subprocess.check_output(command, env=env, encoding="utf-8")
    rows = [line.replace("│", " ").split() for line in output.splitlines()]
    assert ["3", "2"] in rows
    assert ["hüb", "1", "2", "x"] in rows
    assert ["newcomer", "2", "2", "x"] in rows


@pytest.mark.parametrize(
    "content",
    [
        "New York,Le Mans\nLe Mans,Oslo\n",
        "My routes\nNew York,Le Mans\nLe Mans,Oslo\n",
        "origin,destination\nNew York,Le Mans\nLe Mans,Oslo\n",
        "New York;Le Mans;1,5\nLe Mans;Oslo;2,5\n",
        "sep=|\nNew York|Le Mans\nLe Mans|Oslo\n",
        "km,Target,Source\n1,Le Mans,New York\n2,Oslo,Le Mans\n",
        "Routes,,Costs\nsrc,dst,km\nNew York,Le Mans,1\nLe Mans,Oslo,2\nTotal,,3\n",
        '# Routes, by air\n% sym unweighted\n"New York" "Le Mans"\n"Le Mans"  Oslo\n',
    ],
)
def test_files_as_people_save_them_give_the_same_edges(read, content):
    assert read(content) == [("New York", "Le Mans"), ("Le Mans", "Oslo")]


def test_the_user_has_the_last_word_on_the_header(read):
    assert read("from,to\na,b\n", has_header=False) == [("from", "to"), ("a", "b")]
    assert read("1,2\n2,3\n", has_header=True) == [("2", "3")]
    assert read(",name\n2,3\n", has_header=True) == [("2", "3")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no edges"),
        ("source,target\n", "has no edges"),
        ("a,b\0\n", "not UTF-8"),
        pytest.param('"a,b\n' + "c,d\n" * 40_000, "a quote that is never closed", id="quote"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(read, content, message):
    with pytest.raises(SystemExit, match=message):
        read(content)
