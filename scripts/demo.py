"""Prepares an edge list, and runs sql/demo.sql on it in the sqlite3 shell."""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
Edge = tuple[str, str]


def output_of(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def own_dependencies() -> list[Edge]:
    """An edge from each crate in this project's build to each crate that it uses."""
    host = output_of("rustc", "-vV").split("host: ")[1].split()[0]
    arguments = ("--format-version=1", "--locked", "--quiet", f"--filter-platform={host}")
    metadata = json.loads(output_of("cargo", "metadata", *arguments))
    names = {package["id"]: package["name"] for package in metadata["packages"]}
    crates = metadata["resolve"]["nodes"]
    return [(names[crate["id"]], names[used]) for crate in crates for used in crate["dependencies"]]


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        sys.exit(f"cannot read {path}: {error.strerror}")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        sys.exit(f"{path} is not UTF-8 text; save it as CSV in UTF-8")
    return text


def read_edges(path: Path, has_header: bool | None) -> list[Edge]:
    """The first two columns of a file, whichever separator it uses."""
    text = read_text(path)

    def split(separator: str) -> list[list[str]]:
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        rows = ([field.strip() for field in row] for row in reader)
        return [row for row in rows if any(row) and not row[0].startswith(("# ", "sep="))]

    rows = max(map(split, ",\t;| "), key=lambda rows: sum(len(row) > 1 for row in rows))
    edges = [(row[0], row[1]) for row in rows if len(row) > 1 and row[0] and row[1]]
    if not edges:
        sys.exit(f"{path} has no edges; its first two columns should be a source and a target")
    if len(edges) < len(rows):
        print(f"Skipped {len(rows) - len(edges)} rows that lack a source or a target.")
    if has_header is None:
        named_later = {node for edge in edges[1:] for node in edge}
        is_word = [not name[0].isdigit() and name not in named_later for name in edges[0]]
        has_header = len(edges) > 1 and all(is_word)
        if has_header:
            print(f"Took {', '.join(edges[0])} for a header; pass HEADER=0 if it is an edge.")
    return edges[1:] if has_header else edges


def shell(venv: Path) -> list[str]:
    """The sqlite3 shell, or apsw's where that is missing or cannot load extensions."""
    if shutil.which("sqlite3") and ".load" in output_of("sqlite3", ":memory:", ".help"):
        return ["sqlite3", "-batch", "-bail"]
    python = venv / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not python.exists():
        output_of(sys.executable, "-m", "venv", str(venv))
    output_of(str(python), "-m", "pip", "install", "--quiet", "apsw")
    return [str(python), "-m", "apsw", "-batch", "-bail"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=Path)
    parser.add_argument("--header", type=int, choices=[0, 1])
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv")
    options = parser.parse_args()
    edges = read_edges(options.edges, options.header) if options.edges else own_dependencies()
    command = shell(options.venv.resolve())
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "edges.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(edges)
        script = f".load '{ROOT.as_posix()}/dist/adjacency'\n" + (ROOT / "sql/demo.sql").read_text()
        sys.stdout.flush()
        return subprocess.run(command, cwd=folder, input=script, text=True).returncode


if __name__ == "__main__":
    sys.exit(main())
