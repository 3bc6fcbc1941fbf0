"""CSV and its kin, and plain edge lists such as SNAP's, KONECT's and NetworkX's."""

from __future__ import annotations

import ast
import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator

from ..._words import shown
from .. import names
from ..job import Job
from ..table import LONGEST_TEXT, Batch, Graph, Table
from . import grid
from .file import File, Text
from .grid import Layout, Row
from .records import Collector

#: A tie goes to the earlier, since a comma may be a decimal one.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
#: A hashtag is no comment. Markdown's fence and DOS's end of file are.
_COMMENT = re.compile(r"[#%]([\s#%]|$)|```|\x1a")
_EXCELS_NOTE = re.compile(r'"?sep=(.)"?\n')
_KONECT = re.compile(r"% (sym|asym|bip) \w+")
_WITH_DICT = re.compile(r"(\S+) (\S+) (\{.*\})")
_NUMBERS_APART = re.compile(r"[-+.\deE]+ [-+.\deE \t]+")


def read(file: File) -> Graph:
    lines = _head_lines(file)
    if lines and all(map(_WITH_DICT.fullmatch, lines)):
        return _read_with_dicts(file)
    reader = _Reader(file, _separator(file, lines, may_be_spaces=True))
    table = reader.table(reader.commented_header() or reader.layout(grid.of_edges))
    if konect := _KONECT.match(file.head):
        order = ["src_col", "dst_col", "weight_col", "timestamp_col"]
        table.roles = dict(zip(order, range(len(table.names)), strict=False))
        return Graph(_two_sided(table) if konect[1] == "bip" else table, [], konect[1] == "asym")
    return Graph(table, directed=False if file.head.startswith("# Undirected graph") else None)


def read_nodes(file: File) -> Table:
    reader = _Reader(file, _separator(file, _head_lines(file), may_be_spaces=False))
    return reader.table(reader.layout(grid.of_nodes))


def _head_lines(file: File) -> list[str]:
    lines = file.head.split("\n")
    whole = (line for line in lines[:-1] or lines if line.strip() and not _COMMENT.match(line))
    return list(itertools.islice(whole, grid.HEAD_ROWS))


def _separator(file: File, lines: list[str], *, may_be_spaces: bool) -> str:
    if given := file.job.delimiter:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
        if len(given) != 1 or given in '"\r\n':
            raise file.error(f"{shown(given)} cannot separate fields; pass `--delimiter CHARACTER`")
        return given
    if note := _EXCELS_NOTE.match(file.head):
        return note[1]
    if may_be_spaces and all(_NUMBERS_APART.fullmatch(line.strip()) for line in lines):
        return " "

    def score(separator: str) -> tuple[bool, int]:
        """Whether it reveals a header, and how many rows it cuts into the commonest width."""
        try:
            rows = [
                next(csv.reader([it], delimiter=separator, skipinitialspace=True)) for it in lines
            ]
        except csv.Error:
            return False, 0
        alike = max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        head = [(at, [cell.strip() for cell in row]) for at, row in enumerate(rows)]
        return alike > len(rows) / 2 and grid.header_at(head, file.job) is not None, alike

    # Spaces may be part of names, so they are the last resort.
    best = max("\t;,|", key=score)
    if may_be_spaces and 2 * score(best)[1] < len(lines) and score(" ") > score(best):
        return " "
    return best if score(best)[1] else ","


class _Reader:
    def __init__(self, file: File, separator: str) -> None:
        self.file, self.separator = file, separator
        self._not_structure = bytes(set(range(256)) - set(f"{separator}\n".encode()))
        with file.text() as text:
            rows = self._rows(iter(text.read_line, ""), text, 0, [])
            self.head = list(itertools.islice((it for it in rows if any(it[1])), grid.HEAD_ROWS))

    def layout(self, find: Callable[[str, str, list[Row], Job], Layout]) -> Layout:
        return find(self.file.name, "line", self.head, self.file.job)

    def commented_header(self) -> Layout | None:
        """The layout if, as in SNAP's files, the comment just above the rows names the columns."""
        if not self.head or self.file.job.header is False:
            return None
        place, first = self.head[0]
        above = self.file.head.split("\n")[: place - 1]
        comment = next((line for line in reversed(above) if line.strip()), "")
        for line in (comment.lstrip("#% \t"), comment):
            for cells in (self._split(line), line.split()):
                if len(cells) == len(first) and names.ends(cells) and not names.ends(first):
                    return Layout(self.file.name, "line", cells, place)
        return None

    def table(self, layout: Layout) -> Table:
        separators = _SEPARATORS.get(self.separator, shown(self.separator))
        header = "a header" if any(layout.names) else "no header"
        self.file.note(f"text separated by {separators}, with {header}")
        table = Table(self.file.name, layout.names, lambda: self._batches(layout), "line")
        table.may_group_by_points = self.separator == ";"
        return table

    def _batches(self, layout: Layout) -> Iterator[Batch]:
        with self.file.text() as text:
            self._line = line = 0
            while chunk := text.read_lines():
                columns = self._cut(chunk, layout) if line >= layout.start else None
                if columns:
                    places = range(line + 1, line + 1 + len(columns[0]))
                    line = places[-1]
                    yield Batch(columns, places, text.fraction)
                    continue
                comments: list[int] = []
                lines = iter(re.findall(".*\n", chunk))
                rows = list(self._rows(lines, text, line, comments))
                line = self._line
                batch = layout.batch(rows, text.fraction)
                batch.oddities += [
                    ("skipped as comments", it) for it in comments if it > layout.start
                ]
                yield batch

    def _cut(self, chunk: str, layout: Layout) -> list[list[str]] | None:
        """The columns, with no step for each row, if each line is just one row of the table."""
        separator, width = self.separator, len(layout.names)
        marks = (it for it in "#%`\x1a\ufeff" if it in chunk)
        if any(chunk.startswith(mark) or f"\n{mark}" in chunk for mark in marks):
            return None
        if separator == " ":
            chunk = chunk.replace("\t", " ")
        if '"' in chunk:
            cells = self._cut_quoted(chunk, width)
        else:
            structure = chunk.encode().translate(None, self._not_structure)
            row = f"{separator * (width - 1)}\n".encode()
            is_regular = structure == row * (len(structure) // len(row))
            cells = chunk[:-1].replace("\n", separator).split(separator) if is_regular else []
        if not cells or (separator == " " and not all(cells)):
            return None
        if not chunk.isascii() or any(it in chunk for it in " \t" if it != separator):
            cells = list(map(str.strip, cells))
        columns = [cells[at::width] for at in range(width)]
        name = max(layout.names, key=len)
        may_repeat_header = name and name in chunk and name in columns[layout.names.index(name)]
        return None if may_repeat_header else columns

    def _cut_quoted(self, chunk: str, width: int) -> list[str]:
        lines = chunk[:-1].split("\n")
        try:
            rows = list(self._csv(iter(lines), strict=True))
        except csv.Error:
            return []
        is_regular = len(rows) == len(lines) and set(map(len, rows)) == {width}
        return list(map(str.strip, itertools.chain.from_iterable(rows))) if is_regular else []

    def _csv(self, lines: Iterator[str], *, strict: bool) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=strict)

    def _split(self, line: str) -> list[str]:
        if self.separator == " ":
            return line.split()
        return [cell.strip() for cell in line.split(self.separator)]

    def _rows(
        self, lines: Iterator[str], text: Text, before: int, comments: list[int]
    ) -> Iterator[Row]:
        """The rows that start in `lines`. A value in quotes may run on into `text`."""
        self._line = before
        for line in lines:
            self._line += 1
            place = self._line
            if _COMMENT.match(line) or (place == 1 and _EXCELS_NOTE.match(line)):
                comments.append(place)
            elif '"' not in line:
                yield place, self._split(line)
            else:
                yield place, self._quoted(line, itertools.chain(lines, iter(text.read_line, "")))

    def _quoted(self, line: str, following: Iterator[str]) -> list[str]:
        place = self._line
        taken = [line.replace("\t", " ").strip() + "\n" if self.separator == " " else line]

        def lines() -> Iterator[str]:
            yield taken[0]
            held = 0
            for line in following:
                self._line, held = self._line + 1, held + len(line)
                if held > LONGEST_TEXT:
                    break
                taken.append(line)
                yield line
            raise csv.Error("the row does not end")

        try:
            cells = next(self._csv(lines(), strict=False))
            # Two stray quotes would swallow the rows between them.
            if len(taken) > 1:
                next(self._csv(iter(taken), strict=True))
        except csv.Error as error:
            problem = f"this is not CSV ({error}); look for a quote that is never closed"
            raise self.file.error(problem, place) from None
        return [cell.strip() for cell in cells]


def _two_sided(table: Table) -> Table:
    """KONECT numbers each side of a bipartite graph from 1."""
    rows = table.batches

    def batches() -> Iterator[Batch]:
        for batch in rows():
            for at, side in enumerate(["left", "right"]):
                batch.columns[at] = [it and f"{side}:{it}" for it in batch.columns[at]]
            yield batch

    table.batches = batches
    return table


def _read_with_dicts(file: File) -> Graph:
    """What NetworkX writes by default: `a b {'weight': 3}`."""
    graph = Collector(file, "NetworkX's edge list")
    with file.text() as text:
        for number, line in text.lines():
            if _COMMENT.match(line):
                continue
            found = _WITH_DICT.fullmatch(line)
            try:
                attributes = dict(ast.literal_eval(found[3] if found else ""))
            except (SyntaxError, TypeError, ValueError, MemoryError, RecursionError):
                found = None
            if not found:
                raise file.error(
                    "this is not two nodes and a dict of plain values; mend it", number
                )
            graph.add_edge(found[1], found[2], {str(name): it for name, it in attributes.items()})
    return graph.finish(directed=None)
