"""Run SQL or Cypher, and print its rows as a table, CSV or JSON."""

from __future__ import annotations

import base64
import csv
import itertools
import json
import re
import sqlite3
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Iterator
from typing import Any

from .. import _cypher, _json
from .._sql import Row, distinct_names
from .._words import printable
from . import source, terminal

#: A table is laid out this many rows at a time, so that a long one starts at once.
_ROWS_PER_PAGE = 1000
_FORMULA = re.compile(r"'*([\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def declare(parser: ArgumentParser) -> None:
    source.declare(parser)
    parser.add_argument("text", metavar="TEXT", help="SQL statements, or one Cypher query")
    parser.add_argument(
        "--param",
        metavar="NAME=VALUE",
        type=_parameter,
        action="append",
        default=[],
        help="the value of $NAME in Cypher: JSON, or else text",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--csv", dest="write", action="store_const", const=_write_csv, help="print CSV")
    add("--json", dest="write", action="store_const", const=_write_json, help="print JSON")
    parser.set_defaults(write=_write_table)


def run(arguments: Namespace) -> None:
    with source.opened(arguments, writable=True) as (conn, imported):
        terminal.warn(imported.warnings if imported else [])
        if _cypher.is_cypher(arguments.text):
            names, rows = _cypher.stream(
                conn, arguments.text, dict(arguments.param), arguments.graph
            )
            is_nested = arguments.write is _write_json
            arguments.write(names, rows if is_nested else (tuple(map(_flat, it)) for it in rows))
            return
        for statement in _statements(arguments.text):
            cursor = conn.execute(statement)
            if cursor.description:
                arguments.write([name for name, *_ in cursor.description], cursor)
        if conn.in_transaction:
            raise ValueError("the transaction was left open, and is undone; end it with COMMIT")


def _parameter(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} has no value; write NAME=VALUE")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _flat(value: Any) -> Any:
    """One of Cypher's values, for a cell."""
    return _json.for_any_reader(value) if isinstance(value, list | dict | bool) else value


def _statements(text: str) -> Iterator[str]:
    start = 0
    for semicolon in re.finditer(";", text):
        if sqlite3.complete_statement(text[start : semicolon.end()]):
            yield text[start : semicolon.end()]
            start = semicolon.end()
    yield text[start:]


def _write_table(names: list[str], rows: Iterator[Row]) -> None:
    page = list(itertools.islice(rows, _ROWS_PER_PAGE))
    while True:
        columns = list(zip(names, *page, strict=True))
        are_numbers = [
            all(isinstance(it, int | float | None) for it in column[1:]) for column in columns
        ]
        cells = [["" if value is None else value for value in row] for row in page]
        rule = ["-" * len(printable(name)) for name in names]
        print(*terminal.aligned([names, rule, *cells], are_numbers), sep="\n")
        if not (page := list(itertools.islice(rows, _ROWS_PER_PAGE))):
            return
        print()


def _write_csv(names: list[str], rows: Iterable[Row]) -> None:
    """As in `graph_export`, text that a spreadsheet would run gains an apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, bytes):
            value = base64.b64encode(value).decode()
        is_formula = (
            isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
        )
        return f"'{value}" if is_formula else value

    csv.writer(sys.stdout).writerows(map(cell, row) for row in itertools.chain([names], rows))


def _write_json(names: list[str], rows: Iterable[Row]) -> None:
    names, separator = distinct_names(names), "\n"
    print("[", end="")
    for row in rows:
        print(separator + _json.for_any_reader(dict(zip(names, row, strict=True))), end="")
        separator = ",\n"
    print("\n]")
