"""Prepares an edge list, and runs sql/demo.sql on it in the sqlite3 shell."""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
Edge = tuple[str, str]

#: What headers call a source and a target, in lower case.
HEADERS = [("source", "target"), ("src", "dst"), ("from", "to")]
#: A comment, as in SNAP's and KONECT's files, or Excel's note of the separator.
NOT_A_ROW = re.compile(r"[#%](\s|$)|sep=")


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


def read_rows(path: Path) -> list[list[str]]:
    """The rows of a file that are not blank, whichever separator it uses."""
    lines = [line for line in io.StringIO(read_text(path), newline="") if not NOT_A_ROW.match(line)]

    def split(separator: str) -> list[list[str]]:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return list(filter(any, ([field.strip() for field in row] for row in reader)))

    def pairs(rows: list[list[str]]) -> int:
        return sum(len(row) > 1 for row in rows)

    try:
        # A tie goes to the earlier, since a comma may be a decimal one. Spaces may be part of
        # names, so they are the last resort.
        rows = max(map(split, "\t;,|"), key=pairs)
        return rows if 2 * pairs(rows) >= len(rows) else max(rows, split(" "), key=pairs)
    except csv.Error as error:
        sys.exit(f"{path} is not CSV ({error}); look for a quote that is never closed")


def find_header(rows: list[list[str]]) -> tuple[int, int, int] | None:
    """The row, near the top, that names a source and a target, and the column of each."""
    for at, row in enumerate(rows[:10]):
        names = [name.lower() for name in row]
        for source, target in HEADERS:
            if source in names and target in names:
                return at, names.index(source), names.index(target)
    return None


def starts_with_header(edges: list[Edge]) -> bool:
    """A guess: the first row holds words that no other row has."""
    named_later = {node for edge in edges[1:] for node in edge}
    return len(edges) > 1 and not any(it[0].isdigit() or it in named_later for it in edges[0])


def read_edges(path: Path, has_header: bool | None) -> list[Edge]:
    """The columns that a header calls the source and the target, or else the first two."""
    rows, src, dst = read_rows(path), 0, 1
    if header := find_header(rows) if has_header is not False else None:
        at, src, dst = header
        print(
            f"Took {rows[at][src]}, {rows[at][dst]} for a header; pass HEADER=0 if it is an edge."
        )
        if at:
            print(f"Skipped {at} rows above it.")
        rows = rows[at + 1 :]
    elif has_header:
        rows = rows[1:]
    edges = [(row[src], row[dst]) for row in rows if len(row) > max(src, dst)]
    edges = [edge for edge in edges if all(edge)]
    if not edges:
        sys.exit(f"{path} has no edges; its first two columns should be a source and a target")
    if len(edges) < len(rows):
        print(f"Skipped {len(rows) - len(edges)} rows that lack a source or a target.")
    if has_header is None and not header and starts_with_header(edges):
        print(f"Took {', '.join(edges.pop(0))} for a header; pass HEADER=0 if it is an edge.")
    return edges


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=Path)
    parser.add_argument("--header", type=int, choices=[0, 1])
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv")
    options = parser.parse_args()
    has_header = None if options.header is None else bool(options.header)
    edges = read_edges(options.edges, has_header) if options.edges else own_dependencies()
    command = shell(options.venv.resolve())
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "edges.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(edges)
        script = f'.load "{ROOT.as_posix()}/dist/adjacency"\n' + (ROOT / "sql/demo.sql").read_text()
        sys.stdout.flush()
        return subprocess.run(command, cwd=folder, input=script.encode()).returncode


if __name__ == "__main__":
    sys.exit(main())
