"""`make demo`: on a user's edges, in either shell."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEMO = Path(__file__).parents[2] / "scripts/demo.py"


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


def demo(path, *flags):
    command = [sys.executable, DEMO, "--edges", path, *flags]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    return [line.replace("│", " ").split() for line in done.stdout.splitlines()], done


@pytest.mark.parametrize(
    ("content", "header", "size"),
    [("from,to\na,b\n", "0", ["4", "2"]), ("1,2\n2,3\n", "1", ["2", "1"])],
)
def test_the_user_has_the_last_word_on_the_header(tmp_path, content, header, size):
    (tmp_path / "e.csv").write_text(content)
    assert size in demo(tmp_path / "e.csv", "--header", header)[0]


def test_the_demo_takes_a_timed_file_with_negative_weights(tmp_path):
    (tmp_path / "e.csv").write_text("id,payer,payee,amount,date\n1,a,b,-5,2024-03-01\n")
    rows, done = demo(tmp_path / "e.csv")
    assert done.returncode == 0
    assert ["b", "1", "1", "a"] in rows


def test_a_file_that_cannot_be_read_stops_the_demo_with_the_cause(tmp_path):
    (tmp_path / "e.csv").write_text("source,target\n")
    _, done = demo(tmp_path / "e.csv")
    assert done.returncode == 1
    assert "has no edges" in done.stderr


@pytest.mark.parametrize("arguments", [["got-edges.csv", "--undirected"], ["got-network.graphml"]])
def test_the_demo_uses_weights_and_direction(data, arguments):
    rows, _ = demo(data / "files" / arguments[0], *arguments[1:])
    assert ["107", "352"] in rows
    ranked = [row[0] for row in rows if len(row) == 2 and row[1].startswith("0.")]
    assert ranked[:3] == ["Tyrion", "Jon", "Daenerys"]
