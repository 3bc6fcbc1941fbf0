"""Runs the rows, prints a line for each result, and writes JSON Lines and a chart."""

from __future__ import annotations

import argparse
import dataclasses
import importlib
import json
import pkgutil
from typing import Any

from . import chart, rows
from .databases import IDS
from .harness import ROWS, Result
from .workloads import OUT

RESULTS = OUT / "results.jsonl"


def describe(result: Result, ids: str) -> str:
    line = f"{result.work:<38} {result.workload:<15} {ids:<7} {result.ours:>9.4g} {result.unit:<7}"
    if result.peer:
        line += f" {result.ratio:>7.1f}x {result.peer} ({result.peers[result.peer]:.4g} ms)"
    if result.target is not None:
        line += f"  target {result.target:.4g}: {'met' if result.met else 'MISSED'}"
    return f"{line}  {result.note}".rstrip()


def recorded() -> list[dict[str, Any]]:
    return list(map(json.loads, RESULTS.read_text().splitlines())) if RESULTS.exists() else []


def record(name: str, ids: str, results: list[Result]) -> None:
    """Replaces one row's lines, and keeps those of the others."""
    lines = [line for line in recorded() if (line["row"], line["ids"]) != (name, ids)]
    for result in results:
        derived = {"row": name, "ids": ids, "ratio": result.ratio, "met": result.met}
        lines.append(dataclasses.asdict(result) | derived)
    RESULTS.write_text("".join(json.dumps(line) + "\n" for line in lines))


def main() -> None:
    for module in pkgutil.iter_modules(rows.__path__):
        importlib.import_module(f"{rows.__name__}.{module.name}")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of: {', '.join(ROWS)}")
    parser.add_argument("--ids", choices=IDS, help="only this kind of IDs")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")

    OUT.mkdir(exist_ok=True)
    for name in options.rows or ROWS:
        for ids in [options.ids] if options.ids else IDS:
            results = []
            for result in ROWS[name](ids):
                print(describe(result, ids), flush=True)
                results.append(result)
            record(name, ids, results)
    chart.draw(recorded(), OUT / "speed.svg")
    print(f"Wrote {RESULTS} and {OUT / 'speed.svg'}")


if __name__ == "__main__":
    main()
