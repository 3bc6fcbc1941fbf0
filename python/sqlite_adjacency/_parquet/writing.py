"""Writing the two files of a save."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._sql import Row
from .arrow import pyarrow
from .layout import KINDS, METADATA_KEY, Column, convert

_ARROW_TYPES = {"integer": "int64", "real": "double", "text": "string", "blob": "binary"}


@dataclass(frozen=True)
class Contents:
    """What one file is to hold."""

    columns: list[Column]
    #: The rows, a batch at a time, with a value for each column.
    batches: Iterable[Sequence[Row]]
    #: All but the columns.
    notes: dict[str, Any]


def write_all(folder: Path, files: dict[str, Contents]) -> None:
    """Write the files, by their names. None is replaced until all are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in files:
        if (folder / name).is_dir():
            raise IsADirectoryError(f"{folder / name} is a folder; move it, or save elsewhere")
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        for name, contents in files.items():
            _write(Path(scratch, name), contents)
        for name in files:
            Path(scratch, name).replace(folder / name)


def _write(path: Path, contents: Contents) -> None:
    pa, parquet, columns = pyarrow(), pyarrow("pyarrow.parquet"), contents.columns
    notes = contents.notes | {"columns": list(map(vars, columns))}
    schema = pa.schema(_fields(columns).items(), metadata={METADATA_KEY: json.dumps(notes)})
    # One batch is compressed while the next is read.
    with parquet.ParquetWriter(path, schema) as writer, ThreadPoolExecutor(1) as thread:
        writing = thread.submit(lambda: None)
        for rows in contents.batches:
            batch = pa.record_batch(_arrays(columns, rows), schema)
            writing.result()
            writing = thread.submit(writer.write_batch, batch)
        writing.result()


def _fields(columns: list[Column]) -> dict[str, str]:
    """The name and the Arrow type of each field."""
    fields = {}
    for column in columns:
        fields[column.field] = _ARROW_TYPES[column.kind]
        if column.kinds_field:
            fields[column.kinds_field] = "string"
    return fields


def _arrays(columns: list[Column], rows: Sequence[Row]) -> list[list[Any]]:
    """The values of each of the `_fields`."""
    arrays = []
    for at, column in enumerate(columns):
        values = [row[at] for row in rows]
        if column.kinds_field:
            arrays += [convert(values, column), [KINDS.get(type(value)) for value in values]]
        else:
            arrays.append(values)
    return arrays
