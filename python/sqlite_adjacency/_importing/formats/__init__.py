"""A reader for each kind of file, chosen by what the file holds and not by its name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..job import Job, UnreadableError
from ..table import Graph, Table
from . import delimited, gexf, gml, graphml, json_records, matrix_market, pajek, parquet, xlsx
from .file import File

_XML = r"\s*(?:<[?!][^\0]*?)?<(?:\w+:)?"
_COMMENTS = r"(?:\s|[#%][^\n]*\n)*"
_JSON = r"""\s*(?:\[\s*[\[{\]]|\{\s*["}]|\[[^\n\]]*\]\s*\n\s*\[)"""
_BELOW_REMARKS = (
    r"""\s*(?:(?:```|//|/\*|#)[^\n]*\n\s*)+(?:[\[{][\s{]*"[^"]*"\s*:|<\?xml|<graphml|<gexf)"""
)

#: How each format of text starts. Any other is a table.
_TEXT_FORMATS: list[tuple[str, Callable[[File], Graph]]] = [
    (rf"{_XML}graphml\b", graphml.read),
    (rf"{_XML}gexf\b", gexf.read),
    (_JSON, json_records.read),
    (r"\s*%+MatrixMarket", matrix_market.read),
    (rf"{_COMMENTS}\*(?:network|vertices)\b", pajek.read),
    (rf"""{_COMMENTS}(?:\w+\s+(?:"[^"]*"|[\d.]+)\s+)*graph\s*\[""", gml.read),
]
_OTHER_TEXT = {
    r"\s*<(?:\?xml|!doctype|html)": "XML or HTML, but neither GraphML nor GEXF",
    r"\s*(?:strict\s+)?(?:di)?graph\b[^\n,;]*\{": "in Graphviz's DOT",
}
_OTHER_BYTES = {
    b"SQLite format 3\0": "a database",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"%PDF": "a PDF",
}


def read_graph(path: str | os.PathLike[str], job: Job, files: ExitStack) -> Graph:
    """The tables can be read until `files` is closed."""
    if Path(path).is_dir():
        return Graph(parquet.read_folder(Path(path), job))
    file = File(path, job, files)
    if file.start.startswith(b"PAR1"):
        return Graph(parquet.read(file))
    if file.start.startswith(b"PK\3\4"):
        return xlsx.read(file)
    _refuse_others(file)
    for start, read in _TEXT_FORMATS:
        if re.match(start, file.head, re.IGNORECASE):
            return read(file)
    for start, kind in _OTHER_TEXT.items():
        if re.match(start, file.head, re.IGNORECASE):
            raise _unsupported(file, kind)
    if re.match(_BELOW_REMARKS, file.head):
        raise file.error("JSON or XML cannot start with a comment or a code fence; remove it")
    if not file.head.strip():
        raise file.error("it is empty, so it has no edges; check that it is the right file")
    return delimited.read(file)


def read_nodes(path: str | os.PathLike[str], job: Job, files: ExitStack) -> Table:
    if Path(path).is_dir():
        return parquet.read_folder(Path(path), job)
    file = File(path, job, files)
    if file.start.startswith(b"PAR1"):
        return parquet.read(file)
    if file.start.startswith(b"PK\3\4"):
        return xlsx.read_nodes(file)
    _refuse_others(file)
    is_json = re.match(_JSON, file.head)
    return json_records.read_nodes(file) if is_json else delimited.read_nodes(file)


def _refuse_others(file: File) -> None:
    for start, kind in _OTHER_BYTES.items():
        if file.start.startswith(start):
            raise _unsupported(file, kind)


def _unsupported(file: File, kind: str) -> UnreadableError:
    return UnreadableError(f"{file.name} is {kind}, which cannot be imported; save it as CSV")
