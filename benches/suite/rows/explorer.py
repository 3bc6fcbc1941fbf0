"""How smoothly the explorer moves, with as many lines as it opens on."""

from __future__ import annotations

import os
import shutil
import statistics
from collections.abc import Iterator

from playwright.sync_api import sync_playwright

from sqlite_adjacency import show

from ..databases import indexed
from ..harness import Result, row
from ..workloads import workload

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
#: Zooms and pans in each of 300 frames. Gives each frame's length, and then the time to catch up.
MOVE = """async () => {
  const stage = document.querySelector("#stage");
  const frame = () => new Promise(requestAnimationFrame);
  const settle = async () => { while (stage.ariaBusy !== "false") await frame(); };
  const wheel = (deltaY, clientX) =>
    stage.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX, clientY: 400 }));
  await settle();
  const times = [await frame()];
  for (let n = 0; n < 300; n++) {
    wheel(n % 100 < 50 ? -5 : 5, 760 + 300 * Math.sin(n / 20));
    times.push(await frame());
  }
  await settle();
  const start = performance.now();
  wheel(1, 760);
  await settle();
  return [times.slice(1).map((it, n) => it - times[n]), performance.now() - start];
}"""


@row
def explorer(ids: str) -> Iterator[Result]:
    graph, chromium = workload("drawn"), os.environ.get("CHROMIUM") or shutil.which("chromium")
    if not chromium:
        print("The row explorer needs chromium on PATH, or its path in CHROMIUM.")
        return
    with indexed(graph, ids) as db, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_content(show(db).html)
        frames, repaint = page.evaluate(MOVE)
        assert f"and {graph.edge_count:,} edges" in page.inner_text("#drawn")
    slowest = statistics.quantiles(frames, n=20)[-1]
    yield Result("A frame, median", graph.name, statistics.median(frames), target=1e3 / 55)
    yield Result("A frame, 95th percentile", graph.name, slowest, target=1e3 / 29)
    yield Result("Painting it all afresh", graph.name, repaint)
