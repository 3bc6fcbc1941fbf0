"""What every format is read into: tables whose rows come in batches."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from .._words import shown
from .job import UnreadableError

#: SQLite's limit.
MOST_COLUMNS = 2000
#: The most characters in a line or a value. With the limits on a batch, it bounds memory.
LONGEST_TEXT = 1 << 22
BATCH_ROWS = 10_000

_Row = TypeVar("_Row")


@dataclass
class Batch:
    columns: list[list[Any]]
    #: The number of each row, as the table's `unit` counts.
    places: Sequence[int]
    #: How much of the table has been read.
    fraction: float = 1.0
    #: What was odd about some rows, as a phrase such as "skipped as comments", and a place.
    oddities: list[tuple[str, int]] = field(default_factory=list)


@dataclass
class Table:
    #: The file's name.
    origin: str
    #: Without a header, each is "".
    names: list[str]
    #: Reads the rows from the start, each time that it is called.
    batches: Callable[[], Iterator[Batch]]
    #: What a row is called in a message.
    unit: str = "row"
    #: Each column's declared type. With None, every cell is trimmed text, and "" is blank.
    types: list[str] | None = None
    #: The column for options such as `src_col`, where the format itself says.
    roles: dict[str, int] = field(default_factory=dict)
    #: Whether it may well come from a country that writes a thousand as 1.000.
    may_group_by_points: bool = False

    @property
    def is_text(self) -> bool:
        return self.types is None

    @functools.cached_property
    def sample(self) -> list[list[Any]]:
        """Each column's first values."""
        first = next((batch for batch in self.batches() if batch.places), None)
        return first.columns if first else [[] for _ in self.names]

    def describe(self, column: int) -> str:
        return f"column {shown(self.names[column]) if self.names[column] else column + 1}"

    def error(self, batch: Batch, column: int, value: Any, problem: str) -> UnreadableError:
        """The error for the first row that has `value` in `column`."""
        place = batch.places[batch.columns[column].index(value)]
        where = f"{self.origin}, {self.unit} {place}, {self.describe(column)}"
        return UnreadableError(f"{where}: {shown(value)} {problem}")


@dataclass
class Graph:
    edges: Table
    nodes: list[Table] = field(default_factory=list)
    #: None if the file does not say.
    directed: bool | None = None


def length(cells: Iterable[Any]) -> int:
    """About how many bytes a row takes."""
    return sum(8 + len(cell) if isinstance(cell, str) else 8 for cell in cells)


def batched(rows: Iterable[_Row], size: Callable[[_Row], int]) -> Iterator[list[_Row]]:
    """Lists of rows, which are short where the rows are long."""
    batch, held = [], 0
    for row in rows:
        batch.append(row)
        held += size(row)
        if len(batch) == BATCH_ROWS or held > LONGEST_TEXT:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch
