"""Runs the rows, prints a line for each result, and writes them as JSON Lines."""

from __future__ import annotations

import argparse
import dataclasses
import importlib
import json
import pkgutil

from . import rows
from .databases import IDS
from .harness import ROWS, Result
from .workloads import OUT


def describe(result: Result, ids: str) -> str:
    line = f"{result.work:<38} {result.workload:<15} {ids:<7} {result.ours:>9.4g} {result.unit:<7}"
    if result.peer:
        line += f" {result.ratio:>7.1f}x {result.peer} ({result.peers[result.peer]:.4g} ms)"
    if result.target is not None:
        line += f"  target {result.target:.4g}: {'met' if result.met else 'MISSED'}"
    return f"{line}  {result.note}".rstrip()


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
    with (OUT / "results.jsonl").open("w") as results:
        for name in options.rows or ROWS:
            for ids in [options.ids] if options.ids else IDS:
                for result in ROWS[name](ids):
                    print(describe(result, ids), flush=True)
                    derived = {"row": name, "ids": ids, "ratio": result.ratio, "met": result.met}
                    print(
                        json.dumps(dataclasses.asdict(result) | derived), file=results, flush=True
                    )


if __name__ == "__main__":
    main()
