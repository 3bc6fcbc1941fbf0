"""How much memory reading a Parquet file can take, worked out before any of it is unpacked.

A few bytes can stand for gigabytes: a page is compressed, a long text is stored once for any number
of rows, and so is a run of equal items in a list. The footer's sizes may be false, and pyarrow has
no limit of its own. So this reads the header of each page, which is what pyarrow goes by.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from .arrow import pyarrow
from .layout import BATCH_ROWS

#: The least that a row group can be read in may be this much, and this many times its packed size.
MOST_BYTES, MOST_GROWTH = 256 << 20, 32
#: A batch takes at most this much more.
BATCH_BYTES = 32 << 20
#: About what a value takes in Arrow and in Python, besides its text.
_VALUE_BYTES = 48

# The numbers of the format's page types, encodings, and fields of a page's header.
_DICTIONARY_PAGE = 2
_BY_DICTIONARY, _BY_PREFIX = {2, 8}, 7
_TYPE, _UNPACKED, _PACKED, _COUNT = 1, 2, 3, 1
#: By page type: the field that has its own header, and the field of that which has its encoding.
_DETAILS = {0: (5, 2), _DICTIONARY_PAGE: (7, 2), 3: (8, 4)}


class TooLargeError(Exception):
    pass


@dataclass
class _Chunk:
    """One column of one row group."""

    is_list: bool
    #: The bytes of its dictionary, of its largest other page, and of all its values.
    dictionary: int = 0
    page: int = 0
    values: int = 0
    #: The most bytes to a value, in the mean of any one page.
    density: int = 0

    def bytes_for(self, rows: int) -> int:
        """A batch can start and end within a page. One row's list can have every value."""
        held = self.values if self.is_list else min(self.values, rows * self.density)
        return self.dictionary + 2 * self.page + held


def rows_at_a_time(path: Path, metadata: Any, group: int) -> int:
    """How many rows of a row group can safely be read together."""
    columns = [metadata.row_group(group).column(at) for at in range(metadata.num_columns)]
    packed = min(path.stat().st_size, sum(it.total_compressed_size for it in columns))
    most = MOST_BYTES + MOST_GROWTH * packed
    with path.open("rb") as file:
        chunks = [_measure(file, it, metadata.schema.column(at)) for at, it in enumerate(columns)]
    if (least := sum(it.bytes_for(1) for it in chunks)) > most:
        raise TooLargeError(
            f"its row group {group + 1} could unpack to {least >> 20:,} MB at once, which is too "
            "large for its size; save it with smaller row groups, or without its longest values"
        )
    rows = BATCH_ROWS
    while sum(it.bytes_for(rows) for it in chunks) > least + BATCH_BYTES:
        rows //= 2
    return rows


def _measure(file: IO[bytes], column: Any, schema: Any) -> _Chunk:
    chunk = _Chunk(is_list=schema.max_repetition_level > 0)
    width = _VALUE_BYTES + (schema.length if schema.physical_type == "FIXED_LEN_BYTE_ARRAY" else 0)
    is_text, longest = schema.physical_type == "BYTE_ARRAY", 0
    for kind, packed, size, count, encoding in _pages(file, column):
        if kind == _DICTIONARY_PAGE:
            chunk.dictionary += size + count * width
            longest = _longest(file, packed, size, column.compression) if is_text else 0
            continue
        repeated = longest if encoding in _BY_DICTIONARY else size if encoding == _BY_PREFIX else 0
        values = size + count * (width + repeated * is_text)
        chunk.page, chunk.values = max(chunk.page, size), chunk.values + values
        chunk.density = max(chunk.density, values // max(1, count))
    return chunk


def _pages(file: IO[bytes], column: Any) -> Iterator[tuple[int, int, int, int, int]]:
    """Each one's type, packed and unpacked size, values and encoding, with `file` at its bytes."""
    at, left = column.data_page_offset, column.num_values
    if 0 < (column.dictionary_page_offset or 0) < at:
        at = column.dictionary_page_offset
    while left > 0:
        file.seek(at)
        header = _struct(file)
        try:
            field, encoding = _DETAILS.get(header[_TYPE], (0, 0))
            own = header[field] if field else {_COUNT: 0, encoding: 0}
            page = header[_TYPE], header[_PACKED], header[_UNPACKED], own[_COUNT], own[encoding]
            if not all(0 <= it < 2**31 for it in page):
                raise TypeError
        except (KeyError, TypeError):
            raise OSError("a page has a malformed header") from None
        at = file.tell() + header[_PACKED]
        left -= 0 if header[_TYPE] == _DICTIONARY_PAGE else own[_COUNT]
        yield page


def _longest(file: IO[bytes], packed: int, size: int, codec: str) -> int:
    """The longest text in a dictionary, or else the size of all of it."""
    if max(packed, size) > BATCH_BYTES:
        return max(packed, size)
    data, pa = file.read(packed), pyarrow()
    if codec != "UNCOMPRESSED":
        try:
            data = pa.decompress(data, size, "lz4_raw" if codec == "LZ4" else codec, asbytes=True)
        except (pa.ArrowException, OSError, ValueError):
            return size
    at = longest = 0
    while at < len(data):
        length = int.from_bytes(data[at : at + 4], "little")
        at, longest = at + 4 + length, max(longest, length)
    return min(longest, len(data))


def _struct(file: IO[bytes], depth: int = 0) -> dict[int, Any]:
    """The integers and structs in one of Thrift's compact protocol, by field number."""
    fields: dict[int, Any] = {}
    number = 0
    while head := _byte(file):
        number, kind = number + (head >> 4) if head >> 4 else _integer(file), head & 15
        if kind in (4, 5, 6):
            fields[number] = _integer(file)
        elif kind == 8:
            file.seek(min(_unsigned(file), 2**31), os.SEEK_CUR)
        elif kind == 12 and depth < 8:
            fields[number] = _struct(file, depth + 1)
        elif kind not in (1, 2):
            raise OSError("a page has a malformed header")
    return fields


def _byte(file: IO[bytes]) -> int:
    if not (data := file.read(1)):
        raise OSError("it ends within a page")
    return data[0]


def _unsigned(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := _byte(file)) & 127) << shift
        if byte < 128:
            break
    return value


def _integer(file: IO[bytes]) -> int:
    value = _unsigned(file)
    return (value >> 1) ^ -(value & 1)
