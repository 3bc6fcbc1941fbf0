"""Reading a column that may be in one of several notations.

`03/04/2024` can be read day first or month first. Each notation is dropped once some value does not
fit it. While those that are left agree, it does not matter which is right. When they first
disagree, the rest of the column is searched for a value such as `25/04/2024` that settles it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from ..job import UnreadableError
from ..table import Batch, Table

#: Gives a cell's value, or raises `ValueError`.
Notation: TypeAlias = Callable[[Any], Any]

_MISSING = {"", "n/a", "#n/a", "na", "nan", "null", "none", "nil", "-", "--", "?", "\\n", "\u2014"}


def is_missing(cell: Any) -> bool:
    """Whether it is one of the ways to write that there is no value."""
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _MISSING)


def fits(notation: Notation, cell: Any) -> bool:
    try:
        notation(cell)
    except ValueError:
        return False
    return True


class Column:
    #: What to say after a value that no notation fits.
    unfit: str

    def __init__(self, table: Table, at: int, notations: dict[str, Notation]) -> None:
        self.table, self.at = table, at
        #: Those that fit every value so far.
        self.notations = notations
        #: Whether any two of them have given different values.
        self.mattered = False

    def read(self, batch: Batch) -> list[Any]:
        cells = batch.columns[self.at]
        readings = self._narrow(batch)
        if (disputed := _disputed(readings.values())) is not None:
            self.mattered = True
            for other in self.table.batches():
                if len(self._narrow(other)) == 1:
                    break
            readings = self._narrow(batch)
            if (disputed := _disputed(readings.values())) is not None:
                name = self.choose(batch, disputed)
                self.notations = {name: self.notations[name]}
        return list(map(readings[next(iter(self.notations))].get, cells))

    def choose(self, batch: Batch, disputed: Any) -> str:
        """The notation to take when the whole column fits several."""
        raise NotImplementedError

    def error(self, batch: Batch, cell: Any, problem: str) -> UnreadableError:
        return self.table.error(batch, self.at, cell, problem)

    def _narrow(self, batch: Batch) -> dict[str, dict[Any, Any]]:
        """Drop the notations that do not fit, and return each other's value for each cell."""
        cells = [it for it in dict.fromkeys(batch.columns[self.at]) if not is_missing(it)]
        readings, furthest = {}, 0
        for name, notation in self.notations.items():
            values: list[Any] = []
            try:
                values.extend(map(notation, cells))
                readings[name] = dict(zip(cells, values, strict=True))
            except ValueError:
                furthest = max(furthest, len(values))
        if not readings:
            raise self.error(batch, cells[furthest], self.unfit)
        self.notations = {name: self.notations[name] for name in readings}
        return readings


def _disputed(readings: Iterable[dict[Any, Any]]) -> Any:
    """The first cell that has different values."""
    first, *others = readings
    return next((cell for it in others for cell in first if it[cell] != first[cell]), None)
