"""Excel's workbooks: a zip of XML, which is streamed so that no workbook can fill memory."""

from __future__ import annotations

import datetime
import functools
import itertools
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator

from ..._words import listed, shown
from ..job import Job
from ..table import LONGEST_TEXT, MOST_COLUMNS, Batch, Graph, Table, batched, length
from ..values.times import serial_date
from . import grid
from .file import CHUNK, File
from .grid import Layout, Row
from .markup import Element, elements

#: The most memory for a list that has to be held whole, such as that of the distinct texts.
_MOST_HELD = 1 << 28
_BYTES_PER_ITEM = 64
#: Twice what Excel allows.
_LONGEST_CELL = 1 << 16
_NODE_SHEETS = ("nodes", "vertices")
#: The built-in number formats that show a date.
_DATE_FORMATS = {*map(str, [*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)])}
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def read(file: File) -> Graph:
    book = _Workbook(file)
    name = book.chosen(file.job.sheet) if file.job.sheet else book.sheet_of_edges()
    others = [it for it in book.sheets if it != name and it.lower() in _NODE_SHEETS]
    nodes = (book.table(it, grid.of_nodes) for it in others if book.head(it))
    return Graph(book.table(name, grid.of_edges), list(nodes))


def read_nodes(file: File) -> Table:
    book = _Workbook(file)
    named = [name for name in book.sheets if name.lower() in _NODE_SHEETS]
    return book.table((named or list(book.sheets))[0], grid.of_nodes)


class _Workbook:
    def __init__(self, file: File) -> None:
        self.file, self._fraction, self._held = file, 0.0, 0
        try:
            self._zip = file.files.enter_context(zipfile.ZipFile(file.uncompressed()))
        except zipfile.BadZipFile as error:
            raise file.error(f"it is damaged or cut short ({error}); get it again") from None
        if "xl/workbook.xml" not in self._zip.namelist():
            raise file.error("it is a zip file, but no xlsx workbook; unpack it, or save it as CSV")
        parts = {
            it.attributes.get("Id"): posixpath.join("/xl", it.attributes.get("Target", ""))[1:]
            for it in self._listed("xl/_rels/workbook.xml.rels")
        }
        #: The part of the zip that has each sheet.
        self.sheets: dict[str, str] = {}
        self._epoch = datetime.datetime(1899, 12, 30)
        for element in self._listed("xl/workbook.xml"):
            given = {name.rpartition(":")[2]: it for name, it in element.attributes.items()}
            if element.tag == "sheet" and given.get("id") in parts:
                self.sheets[given.get("name", "")] = parts[given["id"]]
            elif element.tag == "workbookPr" and given.get("date1904") in ("1", "true"):
                self._epoch = datetime.datetime(1904, 1, 1)
        if not self.sheets:
            raise file.error("it has no sheets; save it again")
        self._texts, self._formats = self._read_texts(), self._read_formats()
        self.head = functools.cache(self._head)

    def _elements(self, part: str) -> Iterator[Element]:
        def chunks() -> Iterator[bytes]:
            size = self._zip.getinfo(part).file_size
            with self._zip.open(part) as stream:
                while chunk := stream.read(CHUNK):
                    self._fraction = stream.tell() / size
                    yield chunk

        try:
            yield from elements(self.file, chunks())
        except (KeyError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise self.file.error(f"the workbook is damaged ({error}); save it again") from None

    def _listed(self, part: str) -> Iterator[Element]:
        """The elements of a part that is held in memory, if the workbook has it."""
        for element in self._elements(part) if part in self._zip.namelist() else ():
            self._held += _BYTES_PER_ITEM + length([element.text, *element.attributes.values()])
            if self._held > _MOST_HELD:
                raise self.file.error("it has too much text to hold in memory; save it as CSV")
            yield element

    def _read_texts(self) -> list[str]:
        texts, pieces = [], []
        for element in self._listed("xl/sharedStrings.xml"):
            # `rPh` has the pronunciation of Japanese.
            if element.tag == "t" and element.parent.tag != "rPh":
                pieces.append(element.text)
            elif element.tag == "si":
                texts.append(_text("".join(pieces)))
                pieces.clear()
        return texts

    def _read_formats(self) -> list[str]:
        """The number format of each style, without its literal text."""
        codes = dict.fromkeys(_DATE_FORMATS, "d")
        formats = []
        for element in self._listed("xl/styles.xml"):
            number = element.attributes.get("numFmtId", "")
            if element.tag == "numFmt" and element.parent.tag == "numFmts":
                codes[number] = _LITERALS.sub("", element.attributes.get("formatCode", "")).lower()
            elif element.tag == "xf" and element.parent.tag == "cellXfs":
                formats.append(codes.get(number, ""))
        return formats

    def _rows(self, sheet: str) -> Iterator[Row]:
        place, text = 0, ""
        cells: list[str] = []
        for element in self._elements(self.sheets[sheet]):
            try:
                if element.tag in ("v", "t") and element.parent.tag != "rPh":
                    text += element.text
                    if len(text) > _LONGEST_CELL:
                        raise ValueError("it is too long")
                elif element.tag == "c":
                    at = _column(element.attributes.get("r", "")) or len(cells) + 1
                    if text and at > MOST_COLUMNS:
                        raise IndexError(f"it has over {MOST_COLUMNS} columns")
                    if at <= MOST_COLUMNS:
                        cells += [""] * (at - len(cells))
                        cells[at - 1], text = text and self._cell(element, text), ""
                elif element.tag == "row":
                    place = int(element.attributes.get("r", place + 1))
                    if length(cells) > LONGEST_TEXT:
                        raise ValueError("its row is too long")
                    if any(cells):
                        yield place, cells[: grid.used(cells)]
                    cells = []
            except (ValueError, IndexError) as error:
                problem = f"a cell after row {place} cannot be read ({error}); save it as CSV"
                raise self.file.error(problem) from None

    def _cell(self, cell: Element, text: str) -> str:
        kind, style = cell.attributes.get("t", "n"), int(cell.attributes.get("s", 0))
        if kind == "s":
            return self._texts[int(text)]
        if kind != "n":
            return _text(text)
        number, code = float(text), self._formats[style] if style < len(self._formats) else ""
        if "d" in code or "y" in code:
            return serial_date(number, self._epoch)
        if abs(number) >= 1e15:
            # Excel keeps 15 digits. Spelled so, an ID that has lost the rest is refused.
            return text if text.isdecimal() else f"{number:.16E}"
        if not number.is_integer():
            return repr(number)
        # A format such as 00000 is how a spreadsheet keeps the zeros of a postcode.
        return str(int(number)).zfill(0 if code.strip("0") else len(code))

    def _head(self, sheet: str) -> list[Row]:
        batches = batched(
            itertools.islice(self._rows(sheet), grid.HEAD_ROWS), lambda it: length(it[1])
        )
        return next(batches, [])

    def chosen(self, given: str) -> str:
        for at, name in enumerate(self.sheets, 1):
            if given.casefold() == name.casefold() or (
                given == str(at) and given not in self.sheets
            ):
                return name
        raise self._which_sheet(f"it has no sheet {shown(given)}")

    def sheet_of_edges(self) -> str:
        """The only one whose header names the ends of an edge, or else the only one that could."""
        wide = [it for it in self.sheets if any(len(cells) > 1 for _, cells in self.head(it))]
        wide = [it for it in wide if it.lower() not in _NODE_SHEETS] or wide
        found = [it for it in wide if grid.header_at(self.head(it), self.file.job) is not None]
        if len(found or wide) > 1:
            raise self._which_sheet("several sheets may have the edges")
        return (found or wide or list(self.sheets))[0]

    def _which_sheet(self, problem: str) -> Exception:
        sheets = listed(list(map(shown, self.sheets)))
        return self.file.error(f"{problem} (it has: {sheets}); pass `--sheet NAME`")

    def table(self, sheet: str, find: Callable[[str, str, list[Row], Job], Layout]) -> Table:
        layout = find(self.file.name, "row", self.head(sheet), self.file.job)

        def batches() -> Iterator[Batch]:
            for rows in batched(self._rows(sheet), lambda row: length(row[1])):
                yield layout.batch(rows, self._fraction)

        header = "a header" if any(layout.names) else "no header"
        self.file.note(f"a workbook: the sheet {shown(sheet)}, with {header}")
        return Table(self.file.name, layout.names, batches)


def _column(reference: str) -> int:
    """The number from 1 of the column in a reference such as `AB12`, or 0."""
    letters = reference.rstrip("0123456789")[:4]
    return functools.reduce(lambda number, it: 26 * number + int(it, 36) - 9, letters, 0)


def _text(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text).strip()
