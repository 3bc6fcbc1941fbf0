"""Describe a graph: its size, shape, degrees, components, leading nodes and communities."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import Any

from .. import _json
from .._report import report
from .._words import counted, printable, shortened
from . import source, terminal

_BAR_WIDTH = 40
_RANKINGS = {"pagerank": "PageRank", "degree": "Degree", "betweenness": "Betweenness, in hops"}


def declare(parser: ArgumentParser) -> None:
    source.declare(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(arguments: Namespace) -> None:
    with source.opened(arguments) as (conn, imported):
        source.check_index(conn, arguments.graph)
        figures = report(conn, arguments.graph)
    if imported:
        figures["warnings"] = list(dict.fromkeys(imported.warnings + figures["warnings"]))
        terminal.say("")
    if arguments.json:
        print(_json.for_any_reader(figures, indent=2))
        return
    sections = {
        "Size": terminal.aligned(list(_size(figures["size"]))),
        "Shape": terminal.aligned(list(_shape(figures))),
        "Degrees": _degrees(figures["degrees"]),
        "Leading nodes": _leading(figures["leading"]),
        "Communities": _communities(figures["communities"]),
        "Notes": figures["notes"],
        "Warnings": list(map(printable, figures["warnings"])),
    }
    blocks = ("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
    print(*blocks, sep="\n\n")


def _number(value: Any) -> str:
    if not isinstance(value, int | float):
        return str(value)
    return f"{value:,.0f}" if value == int(value) or 1000 <= abs(value) < 1e15 else f"{value:.3g}"


def _name(node: dict[str, Any], longest: int = 22) -> str:
    label = node.get("label")
    return shortened(node["node"] if label is None else f"{label} ({node['node']})", longest)


def _size(size: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "nodes", f"{size['nodes']:,}"
    yield "edges", f"{size['edges']:,}, {'directed' if size['directed'] else 'undirected'}"
    if weights := size["weights"]:
        yield "weights", f"{weights['min']:,.12g} to {weights['max']:,.12g}"
    if times := size["times"]:
        yield "times", f"{times['min']} to {times['max']}"
    if types := size["types"]:
        named = [f"{shortened(it['type'], 22)} ({it['edges']:,})" for it in types["largest"]]
        more = types["count"] - len(named)
        yield "types", ", ".join(named) + (f" and {more:,} more" if more else "")


def _shape(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in figures["shape"].items():
        if value is not None:
            yield name.replace("self_", "self-").replace("_", " "), _number(value)
    for kind, it in figures["components"].items():
        if it and it["count"]:
            share = math.floor(100 * it["largest"] / figures["size"]["nodes"])
            largest = f"; the largest has {counted(it['largest'], 'node')} ({share}%)"
            name = "components" if kind == "weak" else "strong components"
            yield name, f"{it['count']:,}{largest if it['count'] > 1 else ''}"


def _degrees(degrees: dict[str, Any]) -> list[str]:
    if not (bins := degrees["histogram"]):
        return []
    most = max(it["nodes"] for it in bins)
    rows = [
        (
            f"{it['from']:,}" + (f"-{it['to']:,}" if it["to"] > it["from"] else ""),
            f"{it['nodes']:,}",
            "#" * math.ceil(_BAR_WIDTH * it["nodes"] / most),
        )
        for it in bins
    ]
    summary = ", ".join(f"{it} {_number(degrees[it])}" for it in ["min", "median", "mean", "max"])
    return [summary, *terminal.aligned([("edges", "nodes", ""), *rows], [True, True])]


def _leading(leading: dict[str, Any]) -> list[str]:
    """The rankings side by side."""
    columns = [
        [title, *terminal.aligned([(_name(it), _number(it["score"])) for it in leading[key]])]
        for key, title in _RANKINGS.items()
        if leading[key]
    ]
    height = max(map(len, columns), default=0)
    padded = [[f"{it}  " for it in column] + [""] * (height - len(column)) for column in columns]
    return terminal.aligned(list(zip(*padded, strict=True)))


def _communities(communities: dict[str, Any] | None) -> list[str]:
    if not communities:
        return []
    rows = [
        (counted(it["size"], "node"), ", ".join(map(_name, it["leading"])))
        for it in communities["largest"]
    ]
    found = f"{communities['count']:,}, by Leiden, with modularity {communities['modularity']:.3f}"
    return [f"{found}; the largest, and their leading nodes:", *terminal.aligned(rows, [True])]
