"""Times, which become ISO 8601 text or stay numbers."""

from __future__ import annotations

import datetime
import functools
import re
import unicodedata
from typing import Any

from .. import names
from ..job import Job
from ..table import Batch, Table
from .column import Column, Notation, fits
from .numbers import plain_number, plain_numbers

#: What `--dates` takes, and how each is described. Of two that fit numbers, the first is taken.
NOTATIONS = {
    "dmy": "day first",
    "mdy": "month first",
    "ymd": "as year, month and day",
    "excel": "as spreadsheet dates",
    "number": "as numbers",
}

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:letters]: at for at, name in enumerate(_MONTHS.split(), 1) for letters in (3, 4, 9)
}
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? *(?:([ap])\.?m\.?)?"
    r" *(z|utc|gmt)? *(?:([-+]\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_DATE = re.compile(
    r"(\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d+)\.?"
)
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_ISO_SHAPE = re.compile(rb"0000-00-00([T ]00:00:00(\.0{1,9})?(Z|[-+]00:00)?)?\n")

#: The days, as spreadsheets count them, that a number must be among to be taken for a date: 1927
#: to 2119 in a column that is called a date, and 1990 to 2060 in one that is called a time.
_DATE_SERIALS, _TIME_SERIALS = (10_000, 80_000), (32_874, 58_440)


def written_date(cell: Any, order: str = "") -> str:
    """A date, with any time of day. `order` is needed for one such as 03/04/2024."""
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", str(cell)).strip().lower())
    clock = _CLOCK.search(text) if len(text) < 80 else None
    text = text[: clock.start()] if clock else text
    found = _DATE.fullmatch(f"{text}-01" if re.fullmatch(r"\d{4}-\d\d", text) else text)
    if not found or max(map(len, found.groups())) > 9:
        raise ValueError(cell)
    first, second, third = found.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    elif second.isalpha() or order == "dmy":
        day, month, year = first, second, third
    else:
        raise ValueError(cell)
    if len(year) not in (2, 4):
        raise ValueError(cell)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    date = datetime.date(century + int(year), int(_MONTH_NUMBERS.get(month, month)), int(day))
    return date.isoformat() + (_time_of_day(clock) if clock else "")


def _time_of_day(clock: re.Match[str]) -> str:
    hour, minute, second, fraction, half, utc, zone_hours, zone_minutes = clock.groups()
    if half and int(hour) > 12:
        raise ValueError(clock[0])
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    time = datetime.time(hours, int(minute), int(second or 0))
    zone = f"{zone_hours}:{zone_minutes or '00'}" if zone_hours else "Z" if utc else ""
    return f"T{time}{'.' + fraction if fraction else ''}{zone}"


def serial_date(days: float, epoch: datetime.datetime = datetime.datetime(1899, 12, 30)) -> str:
    """A spreadsheet's count of days, to the millisecond, which is all that it holds."""
    try:
        time = epoch + datetime.timedelta(milliseconds=round(days * 86_400_000))
    except OverflowError:
        raise ValueError(days) from None
    return time.isoformat().removesuffix("T00:00:00")


def _number(cell: Any) -> Any:
    if isinstance(cell, str):
        # A comma is a decimal one, unless it could be grouping thousands.
        text = re.sub(r",(?!\d{3}$)", ".", cell.strip())
        cell = plain_number(re.sub(r"^0+(?=\d)", "", text))
    if not isinstance(cell, int | float):
        raise ValueError(cell)
    return cell


def _serial(cell: Any, bounds: tuple[float, float]) -> str:
    if not fits(_number, cell):
        return written_date(cell)
    if not bounds[0] <= _number(cell) <= bounds[1]:
        raise ValueError(cell)
    return serial_date(_number(cell))


def _compact(cell: Any) -> str:
    found = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\.0)?", str(cell))
    return written_date("-".join(found.groups()[:3]) if found else cell)


def is_date(cell: Any) -> bool:
    return any(fits(functools.partial(written_date, order=it), cell) for it in ("dmy", "mdy"))


def is_time(cell: Any) -> bool:
    return fits(_number, cell) or is_date(cell)


class Times(Column):
    declared = ""

    def __init__(self, table: Table, at: int, job: Job, flag: str) -> None:
        is_called_date = names.DATE_WORDS.intersection(names.words(table.names[at]))
        bounds = (0, 3e6) if job.dates else _DATE_SERIALS if is_called_date else _TIME_SERIALS
        notations: dict[str, Notation] = {
            "dmy": functools.partial(written_date, order="dmy"),
            "mdy": functools.partial(written_date, order="mdy"),
            "ymd": _compact,
            "excel": functools.partial(_serial, bounds=bounds),
            "number": _number,
        }
        is_unnamed = len(table.names[at]) < 2 or not table.is_text
        tried = ["dmy", "mdy", "number"] if is_unnamed and not is_called_date else NOTATIONS
        super().__init__(
            table, at, {it: notations[it] for it in ([job.dates] if job.dates else tried)}
        )
        self.is_required = flag == "time"
        self.unfit = f"is not a date or a number like the others; mend it, or pass `--{flag} none`"

    def read(self, batch: Batch) -> list[Any]:
        cells = batch.columns[self.at]
        if self.table.is_text and (values := self._read_plain(cells)):
            return values
        values = super().read(batch)
        if self.is_required and None in values:
            problem = "is no time, which every edge needs; fill it in, or pass `--time none`"
            raise self.error(batch, cells[values.index(None)], problem)
        return values

    def _read_plain(self, cells: list[str]) -> list[Any] | None:
        """All at once, if they are numbers, or ISO text of one shape, which the index checks."""
        if list(self.notations) == ["number"]:
            return plain_numbers(cells)
        text = "\n".join([*cells, ""])
        shapes = text.encode().translate(_DIGITS_AS_ZEROS)
        first = _ISO_SHAPE.match(shapes)
        if not first or shapes != first[0] * len(cells):
            return None
        self.notations.pop("number", None)
        return text.replace(" ", "T").splitlines() if b" " in first[0] else cells

    def choose(self, batch: Batch, disputed: Any) -> str:
        # No country writes the month first with dots.
        if "number" in self.notations or re.match(r"\d+\. ?\d+\.", disputed):
            return next(iter(self.notations))
        one, other = (self.notations[it](disputed)[:10] for it in ("dmy", "mdy"))
        problem = f"could be {one} or {other}; pass `--dates dmy` or `--dates mdy`"
        raise self.error(batch, disputed, problem)

    def remark(self) -> str:
        name = next(iter(self.notations))
        if name in ("ymd", "excel") and self.mattered:
            return f"{NOTATIONS[name]} (`--dates number` keeps the numbers)"
        return NOTATIONS[name] if len(self.notations) == 1 else ""
