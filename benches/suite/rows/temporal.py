"""Time-respecting search and time windows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..databases import by_node, indexed, node_id, stats, value
from ..harness import Result, row, timed, versus
from ..workloads import Ints, Workload, workload


def earliest_arrivals(graph: Workload, time: Ints) -> NDArray[np.float64]:
    arrivals = np.full(graph.node_count, np.inf)
    arrivals[graph.hub] = time.min()
    while (better := (arrivals[graph.src] <= time) & (time < arrivals[graph.dst])).any():
        np.minimum.at(arrivals, graph.dst[better], time[better].astype(float))
    return arrivals


@row
def temporal(ids: str) -> Iterator[Result]:
    graph = workload("events")
    assert graph.time is not None
    start = node_id(graph.hub, ids)
    window = [int(time) for time in np.quantile(graph.time, [0.5, 0.501])]
    with indexed(graph, ids) as db:
        db.execute("PRAGMA cache_size = -500000")
        # A bare scan reads each event's three columns, and does nothing with them.
        bare = "SELECT count(*) FROM edges WHERE src NOTNULL AND dst NOTNULL AND time NOTNULL"
        scan = {"a table scan": timed(lambda: value(db, bare))}
        in_window = "SELECT count(*) FROM edges WHERE time BETWEEN ? AND ?"

        search = "SELECT {} FROM graph_temporal_bfs('g', ?)"
        arrivals = by_node(db, graph, search.format("node, arrival_time"), start)
        assert (arrivals == earliest_arrivals(graph, graph.time)).all()
        ours = timed(lambda: value(db, search.format("count(*)"), start))
        note = f"{np.isfinite(arrivals).sum():,} nodes reached"
        yield versus("Temporal BFS from a hub", graph.name, ours, scan, 3, note)

        ours = timed(lambda: value(db, search.format("count(parent)"), start))
        yield versus("Temporal BFS from a hub, with parents", graph.name, ours, scan, None)

        listed = "SELECT count(*) FROM graph_edge_list('g') WHERE time_start = ? AND time_end = ?"
        assert value(db, listed, *window) == value(db, in_window, *window)
        yield versus(
            "A 0.1% window", graph.name, timed(lambda: value(db, listed, *window)), scan, 50
        )

        figures = stats(db)
        held = (figures["memory_bytes"] + figures["layout_bytes"]) / graph.edge_count
        yield Result("Memory held, with the time index", graph.name, held, "B/edge", target=32)
