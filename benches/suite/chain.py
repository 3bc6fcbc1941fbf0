"""A chain of ten million nodes, for each algorithm that should take about linear time on it."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from .databases import connect, value
from .footprint import in_new_process, peak_bytes
from .harness import Result, once
from .workloads import OUT

LAST = 10_000_000
#: Each call, and how many rows it has.
CALLS = {
    "bridges": ("graph_bridges('g')", LAST),
    "articulation points": ("graph_articulation_points('g')", LAST - 1),
    "spanning tree": ("graph_spanning_tree('g')", LAST),
    "dominators": ("graph_dominators('g', 0)", LAST + 1),
    "transitive reduction": ("graph_transitive_reduction('g')", LAST),
    "maximum flow": (f"graph_max_flow('g', 0, {LAST})", LAST),
    "order with cycles": ("graph_toposort('g') WHERE cycles = 'group'", LAST + 1),
    "Katz": ("graph_katz('g')", LAST + 1),
    "HITS": ("graph_hits('g')", LAST + 1),
    "ego graph": (f"graph_ego('g', 0, {LAST})", LAST),
    "similarity": ("graph_similarity('g') WHERE direction = 'both' AND k = 1", LAST + 1),
    "all shortest paths": (f"graph_all_shortest_paths('g', 0, {LAST})", 1),
    "k shortest paths": (f"graph_k_shortest_paths('g', 0, {LAST}) WHERE k = 1", 1),
    "temporal BFS with max_wait": ("graph_temporal_bfs('g', 0) WHERE max_wait = 1", LAST + 1),
    "temporal cycles": ("graph_temporal_cycles('g')", 0),
    "hierarchical Leiden": ("graph_hierarchical_leiden('g') WHERE is_final", LAST + 1),
}


def _run(path: Path, call: str, rows: int) -> tuple[float, int, int]:
    """A call's time with the graph loaded, its peak memory, and the limit that it asks for."""
    sql = f"SELECT count(*) FROM {call}"
    with closing(connect(path)) as db:
        db.execute("SELECT graph_config('memory_limit', 1000000)")
        try:
            value(db, sql)
        except sqlite3.Error as refusal:
            limit = int(re.findall(r"'memory_limit', (\d+)", str(refusal))[0])
        db.execute("SELECT graph_config('memory_limit', ?)", (limit,))
        before, counts = peak_bytes(), []
        value(db, "SELECT 1 FROM graph_degree('g') LIMIT 1")
        time = once(lambda: counts.append(value(db, sql)))
    assert counts == [rows], (call, counts)
    return time, peak_bytes() - before, limit


def long_chain() -> Iterator[Result]:
    """Each call runs in a process of its own, under the `memory_limit` that its refusal names."""
    with TemporaryDirectory(dir=OUT) as folder:
        path = Path(folder, "chain.db")
        with closing(connect(path)) as db:
            db.executescript(f"""
                CREATE TABLE edges AS
                WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {LAST})
                SELECT i AS src, i + 1 AS dst, 0 AS time FROM n;
                CREATE VIRTUAL TABLE g USING graph_adjacency(
                    edge_table='edges', src_col='src', dst_col='dst', timestamp_col='time')""")
        for work, (call, rows) in CALLS.items():
            time, peak, limit = in_new_process(_run, path, call, rows)
            yield Result(work, "timed chain", time)
            yield Result(
                f"{work}, peak memory", "timed chain", peak / 1e6, "MB", target=limit / 1e6
            )
