"""Which column of a table is the source, the target, the weight, the time and the type.

The user's word comes first, then the format's, then the columns' names, and last their values.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

from .._words import listed, shortened, shown
from . import names
from .job import Job, UnreadableError
from .table import Table
from .values.column import is_missing
from .values.numbers import is_number, number
from .values.times import is_date, is_time

#: The flag for each option that names a column.
FLAGS = {
    "src_col": "src",
    "dst_col": "dst",
    "weight_col": "weight",
    "timestamp_col": "time",
    "valid_to_col": "until",
    "type_col": "type",
    "node_col": "id",
}
#: Seconds since 1970, in 1973. No weight is likely to be this large in every row.
_LEAST_UNIX_TIME = 1e8
_SAMPLE_ROWS = 2000


def find(table: Table, given: Any, role: str) -> int:
    """The column that the user means, by its name or by its number from 1."""
    name = str(given)
    for same in (str.strip, lambda it: it.strip().casefold()):
        if name and same(name) in (spelled := list(map(same, table.names))):
            return spelled.index(same(name))
    if name.isdecimal() and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    raise UnreadableError(
        f"{table.origin} has no column {shown(given)} (it has: {_choices(table)}); "
        f"pass a name or a number as `--{FLAGS[role]} COLUMN`"
    )


def _choices(table: Table) -> str:
    examples = (
        f"{at} such as {shown(it[0] if it else '')}" for at, it in enumerate(table.sample, 1)
    )
    return listed([shortened(name) or it for name, it in zip(table.names, examples, strict=True)])


def of_nodes(table: Table, job: Job) -> int:
    """The column of IDs."""
    if "node_col" in table.roles:
        return table.roles["node_col"]
    if (given := job.options.get("node_col")) is not None:
        return find(table, given, "node_col")
    return names.node_key(table.names) or 0


def of_edges(table: Table, job: Job) -> dict[str, int]:
    """The column for each option of the index that has one."""
    return _Roles(table, job).decide()


def stated_directions(table: Table) -> dict[int, set[str]]:
    """Any column in which, as in Gephi's files, each edge is "directed" or "undirected"."""
    found = {at: {str(it).lower() for it in table.sample[at]} for at in names.types(table.names)}
    return {at: it for at, it in found.items() if it and it <= {"directed", "undirected"}}


class _Roles:
    def __init__(self, table: Table, job: Job) -> None:
        self.table, self.job = table, job
        #: Each column's first values, without the blanks.
        self.values = [
            [cell for cell in cells[:_SAMPLE_ROWS] if not is_missing(cell)]
            for cells in table.sample
        ]
        #: None says that no column has the role.
        self.roles: dict[str, int | None] = {}
        #: The columns that might have had each role, but were not taken for it.
        self.doubts: dict[str, list[int]] = {}
        for role in FLAGS.keys() & job.options.keys() - {"node_col"}:
            if (given := job.options[role]) is not None:
                self.roles[role] = find(table, given, role)
            elif role not in ("src_col", "dst_col"):
                self.roles[role] = None
        for role, at in table.roles.items():
            self._offer(role, at)

    def decide(self) -> dict[str, int]:
        if any(self.table.names):
            self._ends_by_name()
            self._others_by_name()
            self._ends_by_elimination()
        else:
            self._ends_by_value()
            self._others_by_value()
        if self.roles["src_col"] == self.roles["dst_col"]:
            raise self._which_ends()
        for role, columns in self.doubts.items():
            if left := self._free(columns):
                self._warn(role, left)
        return {role: at for role in FLAGS if (at := self.roles.get(role)) is not None}

    def _offer(self, role: str, at: int) -> None:
        if at not in self.roles.values():
            self.roles.setdefault(role, at)

    def _free(self, columns: list[int] | None = None) -> list[int]:
        among = range(len(self.values)) if columns is None else columns
        return [at for at in among if at not in self.roles.values()]

    def _missing_ends(self) -> list[str]:
        return [role for role in ("src_col", "dst_col") if role not in self.roles]

    def _which_ends(self) -> UnreadableError:
        return UnreadableError(
            f"cannot tell which columns of {self.table.origin} are the ends of an edge "
            f"(it has: {_choices(self.table)}); pass `--src COLUMN` and `--dst COLUMN`"
        )

    def _ends_by_name(self) -> None:
        pairs = names.ends(self.table.names, weak=True)
        given = {self.roles[it] for it in ("src_col", "dst_col") if it in self.roles}
        pairs = [
            it for it in pairs if given <= set(it) and len(self._free([*it])) + len(given) == 2
        ]
        # `start` and `end` may be times.
        pairs = [it for it in pairs if not all(self._holds(at, is_date) for at in it)]
        if len(pairs) > 1:
            raise self._which_ends()
        for pair in pairs:
            self.roles |= dict(zip(self._missing_ends(), self._free([*pair]), strict=True))

    def _ends_by_elimination(self) -> None:
        missing = self._missing_ends()
        left = [at for at in self._free() if self.values[at]]
        if len(left) > len(missing):
            left = [at for at in left if names.words(self.table.names[at]) not in ([], ["id"])]
        # `id,label` is a table of nodes.
        is_of_nodes = all(names.node_key([self.table.names[at]]) is not None for at in left)
        if missing and (len(left) != len(missing) or (len(left) == 2 and is_of_nodes)):
            raise self._which_ends()
        self.roles |= dict(zip(missing, left, strict=False))

    def _others_by_name(self) -> None:
        header = self.table.names
        interval = names.interval(header)
        if interval and len(self._free([*interval])) == 2 and self._holds(interval[0], is_time):
            self._offer("timestamp_col", interval[0])
        if interval and self.roles.get("timestamp_col") == interval[0]:
            self._offer("valid_to_col", interval[1])
        self._choose("weight_col", names.weights(header), is_number)
        self._choose("timestamp_col", names.times(header), is_time)
        directions = stated_directions(self.table)
        self._choose("type_col", [it for it in names.types(header) if it not in directions], bool)

    def _choose(self, role: str, named: list[int], is_fit: Callable[[Any], bool]) -> None:
        """Take the one of these columns whose values suit the role."""
        named = self._free(named)
        if role in self.roles or not named:
            return
        fit = [at for at in named if any(map(is_fit, self.values[at]))]
        # A column such as "12 kg" was meant for the role, so reading it should say what is wrong.
        fit = fit or [
            at for at in named if any(map(str.isdigit, "".join(map(str, self.values[at]))))
        ]
        if len(fit) == 1:
            self.roles[role] = fit[0]
        else:
            self.doubts[role] = fit or named

    def _warn(self, role: str, columns: list[int]) -> None:
        described = listed([self.table.describe(at) for at in columns])
        self.job.warnings.append(
            f"the edges have no {FLAGS[role]}, though it may be in {described}; "
            f"pass `--{FLAGS[role]} COLUMN` to take one"
        )

    def _holds(self, at: int, is_fit: Callable[[Any], bool]) -> bool:
        return bool(self.values[at]) and all(map(is_fit, self.values[at]))

    def _ends_by_value(self) -> None:
        """The ends come first, unless the next two columns are more alike, as after a time."""
        left = [at for at in self._free() if self.values[at]]
        missing = self._missing_ends()
        if len(missing) == 2 and len(left) > 2:
            first, second, third = left[:3]
            before, after = self._overlap(first, second), self._overlap(second, third)
            if self._holds(first, is_date) or (
                after >= 0.5 and before < 0.1 and self._rises(first)
            ):
                left = left[1:]
                if not self._counts_rows(first):
                    self._offer("timestamp_col", first)
            elif after > before or self._overlap(first, third) > max(0.5, 2 * before):
                raise self._which_ends()
        if len(left) < len(missing) or (len(missing) == 1 and len(left) > 1):
            raise self._which_ends()
        self.roles |= dict(zip(missing, left, strict=False))

    def _overlap(self, one: int, other: int) -> float:
        """The share of two columns' values that both have. The ends of edges have many."""
        a, b = set(self.table.sample[one]), set(self.table.sample[other])
        return len(a & b) / len(a | b)

    def _steps(self, at: int) -> list[float]:
        try:
            return [b - a for a, b in itertools.pairwise(map(number, self.values[at]))]
        except ValueError:
            return []

    def _rises(self, at: int) -> bool:
        return min(self._steps(at), default=-1) >= 0

    def _counts_rows(self, at: int) -> bool:
        return set(self._steps(at)) == {1}

    def _others_by_value(self) -> None:
        def is_instant(cell: Any) -> bool:
            return cell.replace(".", "", 1).isdecimal() and float(cell) >= _LEAST_UNIX_TIME

        times = [
            it for it in self._free() if self._holds(it, is_date) or self._holds(it, is_instant)
        ]
        self._choose("timestamp_col", times, is_time)
        after_ends = [at for at in self._free() if at > (self.roles["src_col"] or 0)]
        numbers = [
            at for at in after_ends if at not in times and any(map(is_number, self.values[at][:9]))
        ]
        self._choose("weight_col", numbers, is_number)
