"""Write a graph in the format that a file's suffix names."""

from __future__ import annotations

import json
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._parquet import to_parquet
from . import source, terminal

#: Any other suffix is its format's name.
_FORMATS = {"gv": "dot", "csv": "edges_csv", "nt": "ntriples", "mmd": "mermaid"}
_LOOKS = {
    "label": "the text on each node",
    "color": "a colour for each value",
    "size": "a size for each number",
    "group": "a box for each value",
}
_ALL_NODES = 2**31


def declare(parser: ArgumentParser) -> None:
    source.declare(parser)
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="such as g.graphml or g.dot, or - with --format")
    add(
        "--format", metavar="NAME", help="a format of graph_export, or parquet, whatever the suffix"
    )
    for look, meaning in _LOOKS.items():
        add(f"--{look}", metavar="COLUMN", help=f"{meaning}: a node's column, or TABLE.COLUMN")
    add("--options", metavar="JSON", default="{}", help="other options of graph_export")


def run(arguments: Namespace) -> None:
    path, suffix = arguments.file, arguments.file.suffix[1:].lower()
    if not (format := arguments.format or _FORMATS.get(suffix, suffix)):
        raise ValueError(f"{path} has no suffix to name a format; add one, or pass `--format NAME`")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent}; make it first")
    inputs = (Path(it) for it in (arguments.source, arguments.nodes) if it)
    if path.exists() and any(it.exists() and it.samefile(path) for it in inputs):
        raise ValueError(f"{path} is what is being read; export to another file")
    options = _options(arguments)
    if format == "parquet" and options:
        raise ValueError("Parquet has the whole graph as it is; leave out the options")

    with source.opened(arguments) as (conn, imported):
        terminal.warn(imported.warnings if imported else [])
        source.check_index(conn, arguments.graph)
        if format == "parquet":
            to_parquet(conn, path, arguments.graph)
            return
        parameters = arguments.graph, format, json.dumps({"max_nodes": _ALL_NODES} | options)
        [text] = conn.execute("SELECT graph_export(?, ?, ?)", parameters).fetchone()
    _write(path, text)


def _options(arguments: Namespace) -> dict[str, object]:
    try:
        options = json.loads(arguments.options)
    except ValueError:
        options = None
    if not isinstance(options, dict):
        raise ValueError("""--options must be a JSON object, such as '{"selector": "alice+"}'""")
    return options | {look: column for look in _LOOKS if (column := getattr(arguments, look))}


def _write(path: Path, text: str) -> None:
    if str(path) == "-":
        print(text, end="")
    elif path.is_symlink() or (path.exists() and not path.is_file()):
        path.write_bytes(text.encode())
    else:
        # An earlier export is replaced only by a whole one.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            Path(folder, path.name).write_bytes(text.encode())
            Path(folder, path.name).replace(path)
