"""One chart: how many times faster than the fastest peer, beside the target."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = {"integer": "#1f5fa8", "text": "#8fb8e0"}


def label(line: dict[str, Any]) -> str:
    return f"{line['work']} ({line['workload']})  vs {line['peer']}"


def draw(lines: list[dict[str, Any]], path: Path) -> None:
    """Draws the results that have both a peer and a target."""
    lines = [line for line in lines if line["ratio"] and line["target"]]
    if not lines:
        return
    targets = {label(line): line["target"] for line in sorted(lines, key=lambda it: it["target"])}
    place = {name: position for position, name in enumerate(targets)}
    figure = Figure(figsize=(10, 1.2 + 0.3 * len(place)), layout="constrained")
    axes = figure.subplots()
    for offset, (ids, colour) in zip((-0.19, 0.19), COLOURS.items(), strict=True):
        ratios = {
            place[label(line)] + offset: line["ratio"] for line in lines if line["ids"] == ids
        }
        widths = [ratio - 1 for ratio in ratios.values()]
        bars = axes.barh(list(ratios), widths, 0.38, left=1, color=colour, label=f"{ids} IDs")
        texts = [f"{ratio:,.{1 if ratio < 20 else 0}f}" for ratio in ratios.values()]
        axes.bar_label(bars, texts, padding=3, fontsize=6.5)
    axes.scatter(
        list(targets.values()),
        list(place.values()),
        170,
        "#d1495b",
        marker="|",
        label="target",
        zorder=3,
    )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_yticks(list(place.values()), list(place), fontsize=8)
    axes.set_ylim(len(place) - 0.4, -0.6)
    axes.set_xlabel("times faster than the peer, through SQL")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "speed"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
