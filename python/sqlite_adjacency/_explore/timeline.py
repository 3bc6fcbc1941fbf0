"""The stops of the time slider. They cut the graph's times into steps of a round length.

The first step reaches back for ever, and the last one forwards.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from .._sql import query

MOST_STEPS = 120

_EPOCH, _MINUTE, _HOUR, _DAY = datetime(1970, 1, 1), 60, 3600, 86_400
_CLOCK_LENGTHS = [
    *(it * unit for unit in (1, _MINUTE) for it in (1, 2, 5, 10, 15, 30)),
    *(it * _HOUR for it in (1, 2, 3, 6, 12)),
    *(it * _DAY for it in (1, 2, 7, 14)),
]
#: Numbers that all lie in here are shown as Unix times. It is from 1990 to 2100.
_LIKELY_UNIX = (631_152_000, 4_102_444_800)
_SECONDS = "CAST(strftime('%s', substr({}, 1, 19)) AS INT)"


@dataclass(frozen=True)
class Timeline:
    #: Where the first step starts, and how long each is. ISO times are in seconds from 1970.
    origin: float
    length: float
    count: int
    is_iso: bool
    #: Whether they are shown as dates.
    is_dated: bool

    @classmethod
    def read(cls, conn: Any, graph: str) -> Timeline | None:
        """That of an index, if some edge has a time."""
        sql = "SELECT min(valid_from), max(valid_from), max(valid_to) FROM graph_edge_list(?)"
        [times] = query(conn, sql, [graph])
        if times[0] is None:
            return None
        if is_iso := isinstance(times[0], str):
            [times] = query(conn, f"SELECT {', '.join([_SECONDS.format('?')] * 3)}", times)
        first, last, last_end = times
        # An end such as 9999-12-31 means "never", and would squeeze all else into one step.
        if last_end is not None and last_end > last:
            last = min(last_end, last + (last - first)) if last > first else last_end
        is_dated = is_iso or _LIKELY_UNIX[0] <= first <= last <= _LIKELY_UNIX[1]
        least = min(last - first, sys.float_info.max) / (MOST_STEPS - 1)
        if is_dated:
            length: float = next((it for it in _CLOCK_LENGTHS if it >= least), 0)
            length = length or _DAY * _round_up(least / _DAY)
        elif isinstance(first, int) and isinstance(last, int):
            length = _round_up(max(least, 1))
        else:
            length = float(_round_up(max(least, abs(last) * 1e-11, 1e-12)))
        steps = int(first // length), int(last // length)
        return cls(steps[0] * length, length, steps[1] - steps[0] + 1, is_iso, is_dated)

    def step_sql(self, column: str, absent: int) -> str:
        """The step that a time is in."""
        time = _SECONDS.format(column) if self.is_iso else column
        step = f"CAST(({time} - {self.origin!r}) / {self.length!r} AS INT)"
        return f"coalesce(max(0, min({self.count - 1}, {step})), {absent})"

    def window(self, first: int, last: int) -> tuple[Any, Any]:
        """These steps as `time_start` and `time_end`, which are both included."""
        start: Any = self._start(first) if first > 0 else None
        end: Any = self._start(last + 1) if last + 1 < self.count else None
        if self.is_iso:
            start = None if start is None else _date(start).isoformat()
            return start, None if end is None else f"{_date(end - 1).isoformat()}.999999999"
        if end is not None:
            is_long = isinstance(end, int) and abs(end) >= 2**53
            end = end - 1 if is_long else math.nextafter(end, -math.inf)
        return start, end

    def described(self) -> dict[str, Any]:
        """The caption of each step's start, and of the last one's end."""
        unit = "Unix times, in UTC" if not self.is_iso else "UTC"
        stops = [self._caption(self._start(it)) for it in range(self.count + 1)]
        return {"stops": stops, "unit": unit if self.is_dated else ""}

    def _start(self, step: int) -> float:
        return self.origin + step * self.length

    def _caption(self, time: float) -> str:
        if not self.is_dated:
            return str(time) if isinstance(time, int) else f"{time:.12g}"
        length = 10 if self.length >= _DAY else 16 if self.length >= _MINUTE else 19
        return _date(time).isoformat(" ")[:length]


def _round_up(least: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on. From 1 up, it is an `int`."""
    power: float = 10 ** math.floor(math.log10(least))
    return next(it * power for it in (1, 2, 5, 10, 20) if it * power >= least)


def _date(seconds: float) -> datetime:
    low, high = ((it - _EPOCH) // timedelta(seconds=1) for it in (datetime.min, datetime.max))
    return _EPOCH + timedelta(seconds=min(max(seconds, low), high))
