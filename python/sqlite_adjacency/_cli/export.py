"""Write a graph in the format that a file's suffix names."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._parquet import to_parquet
from . import output, source, terminal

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
    add("file", metavar="FILE", type=Path, help="such as g.svg or g.graphml, or - with --format")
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
    output.check(path, arguments)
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
    output.write(path, text)


def _options(arguments: Namespace) -> dict[str, object]:
    try:
        options = json.loads(arguments.options)
    except ValueError:
        options = None
    if not isinstance(options, dict):
        raise ValueError("""--options must be a JSON object, such as '{"selector": "alice+"}'""")
    return options | {look: column for look in _LOOKS if (column := getattr(arguments, look))}
