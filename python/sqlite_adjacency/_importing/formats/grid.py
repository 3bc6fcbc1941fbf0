"""Finding the table among the rows of a sheet or a text file: below its title, under its header."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from ..._words import counted, listed, shown
from .. import names
from ..job import Job, UnreadableError
from ..table import MOST_COLUMNS, Batch
from ..values.column import is_missing
from ..values.numbers import is_number
from ..values.times import is_date

#: A row's number, and its trimmed cells.
Row: TypeAlias = tuple[int, list[str]]

HEAD_ROWS = 200
_MOST_TITLE_ROWS = 30


@dataclass
class Layout:
    origin: str
    unit: str
    #: Without a header, each is "".
    names: list[str]
    #: The number of the first row that may be data.
    start: int

    def batch(self, rows: Iterable[Row], fraction: float) -> Batch:
        """The rows of data among these, each made as wide as the table."""
        width, places, kept, oddities = len(self.names), [], [], []
        for place, cells in rows:
            if place < self.start or not any(cells):
                continue
            if any(cells[width:]):
                raise UnreadableError(
                    f"{self.origin}, {self.unit} {place}: there are {used(cells)} fields, but the "
                    f"table has {counted(width, 'column')}; put quotes around a value that has the "
                    "separator in it, or give each column a name"
                )
            if cells[:width] == self.names:
                oddities.append(("skipped for repeating the header", place))
                continue
            if 1 < len(cells) < width and self.unit == "line":
                oddities.append(("with too few fields, taken as blank", place))
            places.append(place)
            kept.append(cells[:width] + [""] * (width - len(cells)))
        columns = [list(cells) for cells in zip(*kept, strict=True)] or [[] for _ in self.names]
        return Batch(columns, places, fraction, oddities)


def used(cells: list[str]) -> int:
    """How many cells there are, without the blank ones at the end."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)


def header_at(head: list[Row], job: Job) -> int | None:
    """Which of the first rows names the two ends of an edge."""
    given = [str(job.options.get(it) or "").casefold() for it in ("src_col", "dst_col")]
    wanted = {name for name in given if name and not name.isdecimal()}
    for at, (_, cells) in enumerate(head[:_MOST_TITLE_ROWS]):
        if len(cells) > MOST_COLUMNS:
            continue
        if wanted <= {cell.casefold() for cell in cells} if wanted else _names_ends(head, at):
            return at
    return None


def _names_ends(head: list[Row], at: int) -> bool:
    """Nodes may be called `parent` and `child` too, but then other rows have them as well."""
    cells = head[at][1]
    others = {cell for _, row in head if row != cells for cell in row}
    return any(not {cells[a], cells[b]} & others for a, b in names.ends(cells))


def of_edges(origin: str, unit: str, head: list[Row], job: Job) -> Layout:
    """`head` is the first rows that are not blank."""
    at = None if job.header is False else header_at(head, job)
    has_header = at is not None or job.header
    if at is None:
        at = _below_titles(head, first_may_have_gaps=bool(job.header))
    if at == len(head):
        raise UnreadableError(
            f"{origin} has no edges: no {unit} has both a source and a target"
            + (
                "; if they have an unusual separator, pass `--delimiter CHARACTER`"
                * (unit == "line")
            )
        )
    if has_header is None:
        has_header = _is_header(origin, [cells for _, cells in head[at:]], job)
    if at:
        title = shown(next(filter(None, head[0][1])))
        job.warnings.append(f"{origin}: {counted(at, unit)} skipped above the table ({title})")
    return _layout(origin, unit, head[at:], has_header=has_header)


def of_nodes(origin: str, unit: str, head: list[Row], job: Job) -> Layout:
    if not head:
        raise UnreadableError(f"{origin} has no nodes; check that it is the right file")
    given = str(job.options.get("node_col")).casefold()
    for at, (_, cells) in enumerate(head[:_MOST_TITLE_ROWS]):
        is_named = names.node_key(cells) is not None or given in map(str.casefold, cells)
        if is_named and not given.isdecimal() and used(cells) >= _usual_width(head):
            return _layout(origin, unit, head[at:], has_header=True)
    first = head[0][1]
    has_header = not any(map(_is_value, first)) and (used(first) > 1 or names.is_heading(first[0]))
    return _layout(origin, unit, head, has_header=has_header)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(min(used(cells), len(cells)) for _, cells in rows)
    return max(widths, key=lambda width: (widths[width], width))


def _layout(origin: str, unit: str, rows: list[Row], *, has_header: bool) -> Layout:
    place, first = rows[0]
    if has_header:
        # A column may lack a name, but in a text file it has its separator in the header.
        widest = max(used(cells) for _, cells in rows)
        width = min(widest, len(first)) if unit == "line" else widest
        header = [*first, *[""] * width][:width]
    else:
        lengths = Counter(len(cells) for _, cells in rows)
        usual = max(lengths, key=lambda it: (lengths[it], it)) if unit == "line" else MOST_COLUMNS
        header = [""] * min(usual, max(used(cells) for _, cells in rows))
    if len(header) > MOST_COLUMNS:
        raise UnreadableError(f"{origin} has over {MOST_COLUMNS} columns; leave some out")
    return Layout(origin, unit, header, place + has_header)


def _below_titles(head: list[Row], *, first_may_have_gaps: bool) -> int:
    """The first row that has two values, and is not a remark of another width than the table."""
    usual = _usual_width(head) if head else 0
    for at, (_, cells) in enumerate(head):
        is_remark = cells[0].startswith(("#", "%")) and used(cells) != usual
        is_gapped_header = first_may_have_gaps and used(cells) == usual > 1
        if is_gapped_header or (sum(map(bool, cells)) > 1 and not is_remark):
            return at
    return len(head)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_header(origin: str, rows: list[list[str]], job: Job) -> bool:
    """Whether the first row is one, though it does not name the ends of an edge."""
    first, *rest = rows
    below = [[row[at] for row in rest if at < len(row)] for at in range(len(first))]
    for cell, cells in zip(first, below, strict=True):
        cells = [it for it in cells if not is_missing(it)]
        if cells and not is_missing(cell) and not _is_value(cell) and all(map(_is_value, cells)):
            return not any(map(_is_value, first)) or names.is_heading(cell)
    # pandas numbers the columns that have no names, after a blank for its index.
    if len(first) > 2 and first == ["", *map(str, range(len(first) - 1))]:
        return True
    uses = Counter(cell for row in rest for cell in set(row))
    if not rest or any(_is_value(cell) or (cell and cell in uses) for cell in first):
        return False
    # Each is a word that no other row has. That is odd for an edge, if the others share nodes.
    sharing = sum(any(uses[cell] > 1 for cell in row if cell) for row in rest)
    is_header = sharing >= 0.9 * len(rest) or any(map(names.is_heading, first))
    row = listed(list(map(shown, first)))
    job.warnings.append(
        f"{origin}: took {row} for a header; pass `--no-header` if it is an edge"
        if is_header
        else f"{origin}: took {row} for an edge; pass `--header` if it is a header"
    )
    return is_header
