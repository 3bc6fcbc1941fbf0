"""Imports a file of edges, and runs sql/demo.sql on it in the sqlite3 shell.

Any other flags are those of `sqlite-adjacency import`.
"""

from __future__ import annotations

import argparse
import csv
import json
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "python"))

from sqlite_adjacency import _cli, connect  # noqa: E402


def output_of(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def own_dependencies() -> list[tuple[str, str]]:
    """An edge from each crate in this project's build to each crate that it uses."""
    host = output_of("rustc", "-vV").split("host: ")[1].split()[0]
    arguments = ("--format-version=1", "--locked", "--quiet", f"--filter-platform={host}")
    metadata = json.loads(output_of("cargo", "metadata", *arguments))
    names = {package["id"]: package["name"] for package in metadata["packages"]}
    crates = metadata["resolve"]["nodes"]
    return [(names[crate["id"]], names[used]) for crate in crates for used in crate["dependencies"]]


def prepare(folder: Path, edges: str | None, flags: list[str]) -> bool:
    """Import the edges into the tables that sql/demo.sql reads, and say if they are directed."""
    if edges is None:
        edges = str(folder / "dependencies.csv")
        with open(edges, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("source", "target"), *own_dependencies()])
    if status := _cli.main(["import", *flags, "--", str(folder / "imported.db"), edges]):
        sys.exit('To the demo, pass any flags as OPTIONS="...".' if status == 1 else status)

    with closing(connect(folder / "imported.db", isolation_level=None)) as db:
        db.execute("ATTACH ? AS demo", [str(folder / "demo.db")])
        db.executescript("""
            CREATE TABLE demo.edges AS
                SELECT +src AS src, +dst AS dst, weight FROM graph_edge_list('g');
            CREATE TABLE demo.nodes AS SELECT +node AS id FROM g;
        """)
        if db.execute("SELECT 1 FROM demo.edges WHERE weight < 0").fetchall():
            print("PageRank takes no negative weights, so the demo leaves the weights out.")
            db.execute("UPDATE demo.edges SET weight = NULL")
        return bool(json.loads(db.execute("SELECT graph_stats('g')").fetchone()[0])["directed"])


def shell(venv: Path) -> list[str]:
    """The sqlite3 shell, or apsw's where that is missing or cannot load extensions."""
    if shutil.which("sqlite3") and ".load" in output_of("sqlite3", ":memory:", ".help"):
        return ["sqlite3", "-batch", "-bail"]
    # Without UTF-8 mode, apsw's shell fails on a name that the locale's encoding lacks.
    return [python_with_apsw(venv), "-X", "utf8", "-m", "apsw", "-batch", "-bail"]


def python_with_apsw(venv: Path) -> str:
    """This Python if it has apsw, or else that of `venv`, where apsw is installed if need be."""
    python = str(venv / ("Scripts" if sys.platform == "win32" else "bin") / "python")
    for candidate in filter(shutil.which, [sys.executable, python]):
        if subprocess.run([candidate, "-c", "import apsw"], capture_output=True).returncode == 0:
            return candidate
    print(f"No sqlite3 shell here can load extensions, so apsw's goes into {venv}.", flush=True)
    try:
        if not shutil.which(python):
            output_of(sys.executable, "-m", "venv", str(venv))
        output_of(python, "-m", "pip", "install", "--quiet", "apsw")
    except subprocess.CalledProcessError:
        sys.exit("could not install apsw; install it or the sqlite3 shell, and run this again")
    return python


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--edges")
    parser.add_argument("--header", type=int, choices=[0, 1], nargs="?", const=1)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv")
    options, flags = parser.parse_known_args()
    if options.header is not None:
        flags.append("--header" if options.header else "--no-header")
    with tempfile.TemporaryDirectory() as folder:
        directed = prepare(Path(folder), options.edges, flags)
        command = [*shell(options.venv.resolve()), "demo.db"]
        script = f'.load "{ROOT.as_posix()}/dist/adjacency"\n' + (ROOT / "sql/demo.sql").read_text()
        script = script.replace("directed=1", f"directed={directed:d}")
        print(flush=True)
        return subprocess.run(command, cwd=folder, input=script.encode()).returncode


if __name__ == "__main__":
    sys.exit(main())
