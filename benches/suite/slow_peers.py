"""The peers that take many minutes. Each runs once, and its time and answer are kept in `out`.

They run on one thread, and are timed by their CPU time, which other work on the machine affects
least. Delete `out/peer-*` to time them again.
"""

from __future__ import annotations

import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .peers import as_igraph
from .workloads import OUT, Workload


def _kept(peer: str, graph: Workload, run: Callable[[Path], object]) -> tuple[float, Any]:
    path = OUT / f"peer-{peer}-{graph.name}.npz"
    if not path.exists():
        print(f"Running {peer} on {graph.name}, once. It may take many minutes.", flush=True)
        run(path)
    kept = np.load(path)
    return float(kept["time"]), kept["answer"]


def drl(graph: Workload) -> tuple[float, Any]:
    """The milliseconds that igraph's DrL takes, and each node's position."""

    def run(path: Path) -> None:
        theirs = as_igraph(graph, directed=False)
        random.seed(1)
        started = time.thread_time()
        layout = theirs.layout_drl()
        np.savez(path, time=1e3 * (time.thread_time() - started), answer=layout.coords)

    return _kept("DrL", graph, run)


def pecanpy(graph: Workload) -> tuple[float, Any]:
    """The milliseconds that PecanPy would take if it scaled to every core, and each node's vector.

    `make bench` installs it in a folder of its own.
    """

    def run(path: Path) -> None:
        installed = os.environ.get("PECANPY_DIR", str(Path(sys.prefix) / "pecanpy"))
        settings = {"PYTHONPATH": installed, "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with TemporaryDirectory(dir=OUT) as folder:
            edges = Path(folder, "edges.tsv")
            np.savetxt(edges, np.column_stack([graph.src, graph.dst]), "%d", "\t")
            command = [sys.executable, Path(__file__).with_name("run_pecanpy.py"), edges, path]
            subprocess.run(command, env=os.environ | settings, check=True)

    milliseconds, vectors = _kept("PecanPy", graph, run)
    return milliseconds / (os.cpu_count() or 1), vectors
