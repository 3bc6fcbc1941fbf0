"""Draws docs/explorer.png: the explorer, on the imports among this project's Rust files.

It needs Chromium, and the library and the packages that `make test` sets up.
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "python"), str(ROOT / "pytests")]

from check_imports import rust_imports  # noqa: E402

import browsers  # noqa: E402
import sqlite_adjacency  # noqa: E402

#: Nearly every file uses these, which would hide all other structure.
LEFT_OUT = {"error", "runtime"}


def write_graph(path: Path) -> None:
    imports = {
        file: used
        for file, used in rust_imports(ROOT).items()
        if Path(file.parts[1]).stem not in LEFT_OUT
    }
    pairs = [(file, other) for file, used in imports.items() for other in used if other in imports]
    with closing(sqlite_adjacency.connect(path)) as db, db:
        db.executescript("""
            CREATE TABLE files(path TEXT PRIMARY KEY, name, folder);
            CREATE TABLE imports(file, used);
            CREATE VIRTUAL TABLE g USING graph_adjacency(
                node(table='files', label_col='folder'),
                edge(table='imports', src_col='file', dst_col='used'));
        """)
        db.executemany("INSERT INTO imports VALUES (?, ?)", [(str(a), str(b)) for a, b in pairs])
        db.executemany("INSERT INTO files VALUES (?, ?, ?)", map(row, set().union(*pairs)))


def row(file: Path) -> tuple[str, str, str]:
    name = file.parent.name if file.stem == "mod" else file.stem
    return str(file), name, Path(file.parts[1]).stem


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_graph(path := Path(folder, "imports.db"))
        with browsers.served(path) as server, browsers.chromium() as browser:
            size = {"width": 1360, "height": 820}
            tab = browsers.Tab(browser, server.url, viewport=size)
            tab.window.screenshot(path=ROOT / "docs" / "explorer.png")


if __name__ == "__main__":
    main()
