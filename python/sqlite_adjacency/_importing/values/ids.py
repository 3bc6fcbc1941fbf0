"""IDs, spelled so that what a person sees as one node is one."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

from ..._index import key
from ..table import Batch, Table
from .column import is_missing
from .numbers import plain_numbers

_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")
_FRACTION = re.compile(r"-?[0-9]+\.[0-9]*[1-9][0-9]*")
_ROUNDED = re.compile(r"[1-9]([.,][0-9]+)?[eE]\+[0-9]{2}")
_SPACES, _INVISIBLE = "\u00a0\u2007\u202f", "\u200b\u2060\ufeff"
_TIDY = str.maketrans(_SPACES, " " * len(_SPACES), _INVISIBLE)


class Spelling:
    """How the IDs of one graph are written, to judge by the first of them."""

    def __init__(self, columns: list[tuple[Table, int]]) -> None:
        cells = {it for table, at in columns for it in table.sample[at] if not is_missing(it)}
        texts = [cell for cell in cells if isinstance(cell, str)]
        points = "." * any(table.may_group_by_points for table, _ in columns)
        self.grouped = re.compile(rf"-?[1-9][0-9]{{0,2}}([, {_SPACES}{points}][0-9]{{3}})+")
        plain = [
            it for it in cells if isinstance(key(it), int | float) or _WHOLE.fullmatch(str(it))
        ]
        grouped = [it for it in texts if self.grouped.fullmatch(it)]
        self.are_integers = bool(plain) and len(plain) + len(grouped) == len(cells)
        #: Beside `1.1`, as with versions or chapters, `1.0` is a name and not the number 1.
        self.keeps_points = not self.are_integers and any(map(_FRACTION.fullmatch, texts))


class Ids:
    def __init__(self, table: Table, at: int, spelling: Spelling) -> None:
        self.table, self.at, self.spelling = table, at, spelling
        # INTEGER would turn a later `007` into 7.
        self.declared = "" if spelling.are_integers else "TEXT"

    def read(self, batch: Batch) -> list[Any]:
        """Each row's ID, or None."""
        cells = batch.columns[self.at]
        if (values := self._read_plain(cells)) is not None:
            return values
        ids = {cell: self._id(batch, cell) for cell in dict.fromkeys(cells)}
        return list(map(ids.__getitem__, cells))

    def _read_plain(self, cells: list[Any]) -> list[Any] | None:
        """All at once, if none needs a closer look."""
        if not self.table.is_text:
            return cells if set(map(type, cells)) == {int} else None
        if self.spelling.are_integers:
            return plain_numbers(cells, marks=b"")
        text = "\n".join(cells)
        is_tidy = text.isascii() or text == unicodedata.normalize("NFC", text.translate(_TIDY))
        return cells if is_tidy and all(cells) and ".0" not in text and "+" not in text else None

    def _id(self, batch: Batch, cell: Any) -> Any:
        if isinstance(cell, float):
            if cell.is_integer() and abs(cell) > 2**53:
                problem = "has lost digits as a float; save the IDs as integers or text"
                raise self.table.error(batch, self.at, cell, problem)
            return int(cell) if cell.is_integer() else repr(cell)
        if not isinstance(cell, str):
            return cell
        text = unicodedata.normalize("NFC", cell)
        if self.table.is_text:
            if _ROUNDED.fullmatch(text):
                problem = "is an ID that was rounded; format the column as text, and save it again"
                raise self.table.error(batch, self.at, cell, problem)
            text = self._as_meant(text.translate(_TIDY).strip())
        return None if not text else key(text) if self.spelling.are_integers else text

    def _as_meant(self, text: str) -> str:
        if self.spelling.are_integers and is_missing(text):
            return ""
        if self.spelling.are_integers and self.spelling.grouped.fullmatch(text):
            return re.sub(r"[^-0-9]", "", text)
        whole = None if self.spelling.keeps_points else _WHOLE.fullmatch(text)
        return whole[1] if whole else text
