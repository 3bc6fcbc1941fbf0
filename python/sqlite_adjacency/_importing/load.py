"""Importing a file or a DataFrame: the whole job, and Python's way to ask for it."""

from __future__ import annotations

import dataclasses
import os
import re
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeAlias

from .._bar import Bar
from . import frame
from .job import Job, UnreadableError
from .roles import FLAGS
from .store import store
from .summary import Imported
from .table import Graph
from .values.times import NOTATIONS

FilePath: TypeAlias = str | os.PathLike[str]

_FLAG = re.compile(r"`--([a-z-]+) ?([^`]*)`")
_SWITCHES = {"undirected": "directed=False", "no-header": "header=False"}


def import_file(conn: Any, path: FilePath, nodes: FilePath | None, job: Job) -> Imported:
    """What it says names the command line's flags."""
    # The readers would double the time that `import sqlite_adjacency` takes.
    from . import formats

    with ExitStack() as files:
        graph = formats.read_graph(path, job, files)
        if nodes is not None:
            graph.nodes.append(formats.read_nodes(nodes, job, files))
        return store(conn, graph, job)


def from_file(
    conn: Any,
    path: FilePath,
    graph: str = "g",
    *,
    nodes: FilePath | None = None,
    edge_table: str | None = None,
    node_table: str | None = None,
    append: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    progress: bool = False,
    **options: str | int | None,
) -> Imported:
    """Load a file of edges, and any file of `nodes`, as tables with the index `graph` on them.

    `options` are those of `graph_adjacency`. One such as `src_col` names a column of the file, or
    gives its number from 1, and `weight_col=None` says that there is none.
    """
    job = Job(graph, edge_table, node_table, append, options=options)
    job.encoding, job.delimiter, job.header, job.sheet = encoding, delimiter, header, sheet
    job.decimal, job.dates = decimal, dates
    bar = Bar()
    if progress:
        job.progress = bar.draw_fraction
    try:
        return _for_python(job, lambda: import_file(conn, path, nodes, job))
    finally:
        bar.erase()


def from_pandas(
    conn: Any,
    edges: Any,
    graph: str = "g",
    *,
    nodes: Any = None,
    edge_table: str | None = None,
    node_table: str | None = None,
    append: bool = False,
    decimal: str | None = None,
    dates: str | None = None,
    **options: str | int | None,
) -> Imported:
    """Load a DataFrame of edges, and any of `nodes`, as `from_file` loads files."""
    job = Job(graph, edge_table, node_table, append, decimal=decimal, dates=dates, options=options)

    def run() -> Imported:
        node_tables = [] if nodes is None else [frame.read_nodes(nodes, job)]
        return store(conn, Graph(frame.read_edges(edges), node_tables), job)

    return _for_python(job, run)


def _for_python(job: Job, run: Callable[[], Imported]) -> Imported:
    """Run an import, with keywords in place of flags in all that it says."""
    for name, value, choices in [("decimal", job.decimal, ".,"), ("dates", job.dates, NOTATIONS)]:
        if value not in (None, *choices):
            raise ValueError(f"{name} is {value!r}, but it must be one of {list(choices)}")
    try:
        done = run()
    except UnreadableError as error:
        error.args = (_with_keywords(str(error)),)
        raise
    done = dataclasses.replace(
        done,
        columns={role: _with_keywords(it) for role, it in done.columns.items()},
        notes=list(map(_with_keywords, done.notes)),
        warnings=list(map(_with_keywords, done.warnings)),
    )
    for warning in done.warnings:
        warnings.warn(warning, stacklevel=3)
    return done


def _with_keywords(message: str) -> str:
    options = {flag: option for option, flag in FLAGS.items()}

    def keyword(found: re.Match[str]) -> str:
        flag, value = found.groups()
        if not value:
            return _SWITCHES.get(flag, f"{flag}=True")
        spelled = "None" if value == "none" else "..." if value.isupper() else repr(value)
        return f"{options.get(flag, flag.replace('-', '_'))}={spelled}"

    return _FLAG.sub(keyword, message)
