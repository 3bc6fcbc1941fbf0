"""Registering rows, timing them, and recording what they find."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

SECONDS_PER_TIMING = 0.5
TURNS = 11


@dataclass(frozen=True)
class Result:
    """One line of the report: a ratio to a peer, or a figure with a limit."""

    work: str
    workload: str
    ours: float
    unit: str = "ms"
    peer: str | None = None
    #: The time of each peer tried. `peer` names the fastest.
    peers: Mapping[str, float] = field(default_factory=dict)
    #: The least ratio to the peer, or without a peer the most that `ours` may be.
    target: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float | None:
        return self.peers[self.peer] / self.ours if self.peer else None

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        return bool(self.ours <= self.target if self.ratio is None else self.ratio >= self.target)


Row = Callable[[str], Iterator[Result]]
ROWS: dict[str, Row] = {}


def row(function: Row) -> Row:
    """Registers a row. It is given the kind of IDs, checks the answers, and yields its results."""
    ROWS[function.__name__] = function
    return function


def timed(work: Callable[[], object], reset: Callable[[], object] = lambda: None) -> float:
    """The median time of `work` in milliseconds. `reset` runs untimed before each run.

    The first run is a warm-up, unless it takes so long that it is the only one.
    """
    first = once(work, reset)
    if first > 3e3 * SECONDS_PER_TIMING:
        return first
    times: list[float] = []
    deadline = time.perf_counter() + SECONDS_PER_TIMING
    while len(times) < 3 or time.perf_counter() < deadline:
        times.append(once(work, reset))
    return statistics.median(times)


def once(work: Callable[[], object], reset: Callable[[], object] = lambda: None) -> float:
    """The time of one run of `work` in milliseconds, after an untimed `reset`."""
    reset()
    started = time.perf_counter()
    work()
    return 1e3 * (time.perf_counter() - started)


def timed_in_turns(one: Callable[[], float], other: Callable[[], float]) -> tuple[float, float]:
    """The pair of times with the median ratio. Drift slows both sides of a pair alike."""
    _warm_up, *pairs = [(one(), other()) for _ in range(1 + TURNS)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[TURNS // 2]


_PEER_TIMES: dict[tuple[str, str, str], float] = {}


def in_memory(
    work: str, workload: str, peers: Mapping[str, Callable[[], object]]
) -> dict[str, float]:
    """Times in-memory peers. They have only integer IDs, so a slow one's time serves both kinds.

    A quick one is timed again beside each of ours, as the machine's speed may have drifted.
    """
    for name, run in peers.items():
        if _PEER_TIMES.get((work, workload, name), 0) < 3e3 * SECONDS_PER_TIMING:
            _PEER_TIMES[work, workload, name] = timed(run)
    return {name: _PEER_TIMES[work, workload, name] for name in peers}


def versus(
    work: str,
    workload: str,
    ours: float,
    peers: Mapping[str, float],
    target: float | None,
    note: str = "",
) -> Result:
    """Our time against the fastest of the peers'."""
    fastest = min(peers, key=peers.__getitem__)
    return Result(work, workload, ours, "ms", fastest, peers, target, note)
