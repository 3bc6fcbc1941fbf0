"""A query's result as Arrow or pandas columns, with no Python object for each value."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any

from ._extras import require
from ._sql import column_names, query

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

NULL, INTEGER, REAL, TEXT, BLOB = range(5)
#: A float holds every integer up to this.
_EXACT = 2**53


def to_arrow(conn: Any, sql: str, parameters: Any = ()) -> pa.Table:
    """Run a query, and return its result as an Arrow table."""
    pyarrow = require("pyarrow", "arrow")
    columns = _read(conn, sql, parameters, require("numpy", "arrow"))
    return pyarrow.table([it.to_arrow(pyarrow) for it in columns], [it.name for it in columns])


def to_pandas(conn: Any, sql: str, parameters: Any = ()) -> pd.DataFrame:
    """Run a query, and return its result as a DataFrame."""
    pandas = require("pandas", "pandas")
    columns = _read(conn, sql, parameters, require("numpy", "pandas"))
    frame = pandas.DataFrame(dict(enumerate(it.to_pandas(pandas) for it in columns)))
    frame.columns = [it.name for it in columns]
    return frame


def _read(conn: Any, sql: str, parameters: Any, numpy: Any) -> list[_Column]:
    # The query is on lines of its own, as it may end in a comment.
    rows = "(\n{}\n)".format(sql.strip().rstrip(";"))
    names = column_names(conn, f"SELECT * FROM {rows} LIMIT 0", parameters)
    aliases = [f"c{nth}" for nth in range(len(names))]
    packs = ", ".join(f"graph_pack({alias})" for alias in aliases)
    packing = f"WITH packed_rows({', '.join(aliases)}) AS {rows} SELECT {packs} FROM packed_rows"
    [blobs] = query(conn, packing, parameters)
    return [_Column(name, blob, numpy) for name, blob in zip(names, blobs, strict=True)]


class _Column:
    """Views of the arrays in what `graph_pack` gives."""

    def __init__(self, name: str, blob: bytes, numpy: Any) -> None:
        count = int.from_bytes(blob[-8:], "little")
        self.name, self.numpy, self.bytes = name, numpy, memoryview(blob)[9 * count : -8]
        self.words = numpy.frombuffer(blob, "<i8", count)
        self.kinds = numpy.frombuffer(blob, "u1", count, offset=8 * count)
        self.is_null = self.kinds == NULL
        self.kind = self._common_kind()

    def to_arrow(self, pyarrow: Any) -> Any:
        if self.kind is None:
            raise ValueError(
                f'column "{self.name}" has values of several types, and an Arrow column has one; '
                "CAST it in the query"
            )
        if self.kind == NULL:
            return pyarrow.nulls(len(self.kinds))
        if self.kind in (INTEGER, REAL):
            return pyarrow.array(self._numbers(), mask=self.is_null if self.is_null.any() else None)
        valid = self.numpy.packbits(~self.is_null, bitorder="little")
        buffers = map(pyarrow.py_buffer, [valid, self.numpy.append(0, self.words), self.bytes])
        kind = pyarrow.large_string() if self.kind == TEXT else pyarrow.large_binary()
        array = pyarrow.Array.from_buffers(kind, len(self.kinds), list(buffers))
        try:
            array.validate(full=True)
        except pyarrow.ArrowInvalid as error:
            raise self._not_utf8() from error
        return array

    def to_pandas(self, pandas: Any) -> Any:
        if self.kind == INTEGER and self.is_null.any():
            return pandas.arrays.IntegerArray(self.words, self.is_null, copy=True)
        if self.kind == INTEGER:
            return self.words
        if self.kind == REAL:
            return self.numpy.where(self.is_null, self.numpy.nan, self._numbers())
        if self.kind == TEXT and importlib.util.find_spec("pyarrow"):
            return self.to_arrow(require("pyarrow", "arrow")).to_pandas()
        return pandas.Series(self._objects(), dtype=object)

    def _common_kind(self) -> int | None:
        """The type that holds every value exactly, if there is one."""
        kinds = {kind for kind in (INTEGER, REAL, TEXT, BLOB) if (self.kinds == kind).any()}
        if kinds == {INTEGER, REAL}:
            integers = self.words[self.kinds == INTEGER]
            return REAL if -_EXACT <= integers.min() <= integers.max() <= _EXACT else None
        return None if len(kinds) > 1 else max(kinds, default=NULL)

    def _numbers(self) -> Any:
        if self.kind == INTEGER:
            return self.words
        return self.numpy.where(self.kinds == INTEGER, self.words, self.words.view("<f8"))

    def _objects(self) -> list[Any]:
        values: list[Any] = []
        start, arrays = 0, (self.kinds, self.words, self.words.view("<f8"))
        for kind, word, real in zip(*(array.tolist() for array in arrays), strict=True):
            if kind < TEXT:
                values.append((None, word, real)[kind])
                continue
            data, start = bytes(self.bytes[start:word]), word
            try:
                values.append(data.decode() if kind == TEXT else data)
            except UnicodeDecodeError as error:
                raise self._not_utf8() from error
        return values

    def _not_utf8(self) -> ValueError:
        return ValueError(f'column "{self.name}" has text that is not UTF-8; CAST it to a BLOB')
