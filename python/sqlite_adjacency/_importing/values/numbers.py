"""Numbers: `1200.75`, `1,200.75`, `1.200,75`, `$5` and `(5)`."""

from __future__ import annotations

import functools
import json
import math
import re
import unicodedata
from typing import Any

from ..job import Job
from ..table import Batch, Table
from .column import Column, fits, is_missing

_PLAIN = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_NEGATIVE = re.compile(r"\((.*)\)|-(.*)|(.*)-")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # Thousands are in threes, or in India in twos before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{2,3}})*[{group} '\u2019]\d{{3}}"
    return re.compile(rf"\+?({grouped}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def number(cell: Any, decimal: str = ".") -> float:
    if isinstance(cell, str):
        text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        text = "".join(it for it in text if unicodedata.category(it) != "Sc").strip()
        if negative := _NEGATIVE.fullmatch(text):
            text = negative[negative.lastindex or 0].strip()
        found = _PATTERNS[decimal].fullmatch(text.removesuffix("%").rstrip())
        if not found:
            raise ValueError(cell)
        whole = re.sub(r"\D", "", found[1])
        cell = float(f"{'-' if negative else ''}{whole}.{found[2] or ''}{found[3] or ''}")
        cell /= 100 if text.endswith("%") else 1
    if not isinstance(cell, int | float) or not math.isfinite(cell):
        raise ValueError(cell)
    return float(cell)


def is_number(cell: Any) -> bool:
    return any(fits(functools.partial(number, decimal=mark), cell) for mark in _PATTERNS)


def plain_number(text: str) -> int | float | None:
    """The number that `text` spells as JSON would, if SQLite can hold it. `007` is none."""
    found = _PLAIN.fullmatch(text) if len(text) < 400 else None
    if found and (found[2] or found[3]):
        return float(text) if math.isfinite(float(text)) else None
    return int(text) if found and -(2**63) <= int(text) < 2**63 else None


def plain_numbers(cells: list[str], marks: bytes = b".eE+-") -> list[Any] | None:
    """Each `plain_number` at once, which is many times quicker, or None unless all are such."""
    text = ",".join(cells)
    if text.encode().translate(None, b"0123456789," + marks):
        return None
    try:
        values: list[Any] = json.loads(f"[{text}]")
    except ValueError:
        return None
    if len(values) != len(cells) or not values:
        return None
    return values if max(values) < 2**63 and ("-" not in text or min(values) >= -(2**63)) else None


class Weights(Column):
    declared = "REAL"
    unfit = "is not a finite number like the others; mend it, or pass `--weight none`"

    def __init__(self, table: Table, at: int, job: Job) -> None:
        marks = job.decimal or _PATTERNS
        super().__init__(table, at, {it: functools.partial(number, decimal=it) for it in marks})

    def read(self, batch: Batch) -> list[Any]:
        cells = batch.columns[self.at]
        if len(self.notations) > 1 and not self.table.may_group_by_points:
            # Here `1.234` is as programs write it, unless a comma casts doubt on that.
            text = "".join(cells if self.table.is_text else map(str, cells))
            if "." in text and "," not in text:
                del self.notations[","]
        if self.table.is_text:
            marks = b".eE+-" if "," not in self.notations else b"-"
            if (values := plain_numbers(cells, marks)) is not None:
                return values
        values = super().read(batch)
        blanks = (place for place, it in zip(batch.places, values, strict=True) if it is None)
        batch.oddities += [("with no weight, which counts as 1", place) for place in blanks]
        return values

    def choose(self, batch: Batch, disputed: Any) -> str:
        one, other = (f"{notation(disputed):g}" for notation in self.notations.values())
        problem = f"could be {one} or {other}; pass `--decimal .` or `--decimal ,`"
        raise self.error(batch, disputed, problem)

    def remark(self) -> str:
        return "with decimal commas" if "." not in self.notations else ""


class Properties:
    """A column of text that the index does not read. If it starts as numbers, it holds numbers."""

    def __init__(self, table: Table, at: int) -> None:
        self.at = at
        given = [cell for cell in table.sample[at] if not is_missing(cell)]
        self.are_numbers = bool(given) and all(plain_number(it) is not None for it in given)
        # A declared type would turn a later `007` into 7.
        self.declared = "" if self.are_numbers else "TEXT"

    def read(self, batch: Batch) -> list[Any]:
        cells = batch.columns[self.at]
        if self.are_numbers:
            return plain_numbers(cells) or list(map(_number_or_text, cells))
        return cells if all(cells) else [cell or None for cell in cells]


def _number_or_text(cell: str) -> Any:
    value = plain_number(cell)
    return value if value is not None or is_missing(cell) else cell
