"""Reading a Parquet file, or a folder of parts as Spark writes, as SQLite's values.

Each part is read by its own schema. Reading all by one would drop the columns that it lacks, and
convert the values of those that differ.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import unquote

from .._index import key
from .arrow import declared_type, pyarrow, sqlite_values
from .layout import BATCH_ROWS
from .unpacking import rows_at_a_time

#: Some rows, as the values of each field.
Batch: TypeAlias = dict[str, list[Any]]

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class Dataset:
    def __init__(self, path: Path) -> None:
        datasets = pyarrow("pyarrow.dataset")
        if not path.exists():
            raise FileNotFoundError(f"there is no {path}; check the path")
        files = map(Path, datasets.dataset(path.absolute(), format="parquet").files)
        #: Each part, with the values that its folders give to all of its rows.
        self._parts = {file: _partitions(file.relative_to(path.absolute())) for file in files}
        self.metadata: dict[bytes, bytes] = {}
        self.row_count = 0

        found: dict[str, set[str]] = {}
        for file in self._parts:
            with _open(file, "ns") as part:
                self.row_count += part.metadata.num_rows
                self.metadata = self.metadata or part.schema_arrow.metadata or {}
                for field in part.schema_arrow:
                    kinds = found.setdefault(field.name, set())
                    if not pyarrow().types.is_null(field.type):
                        kinds.add(declared_type(field.type))
        for name in dict.fromkeys(name for values in self._parts.values() for name in values):
            found.setdefault(name, set()).add(self._type_partition(name))
        #: Each field's declared type. Where parts differ it has none, so SQLite converts nothing.
        self.types = {
            name: "" if len(it) > 1 else min(it or {"TEXT"}) for name, it in found.items()
        }

    def _type_partition(self, name: str) -> str:
        """Make its values integers if each is spelled as one, which `007` is not."""
        having = [values for values in self._parts.values() if values.get(name) is not None]
        if not all(isinstance(key(values[name]), int) for values in having):
            return "TEXT"
        for values in having:
            values[name] = int(values[name])
        return "INTEGER"

    def batches(self, *, is_trusted: bool = True) -> Iterator[Batch]:
        """Every row, with every field. One that a part lacks is NULL.

        Unless the files are trusted, they are checked not to unpack to far more than their size.
        """
        for file, partitions in self._parts.items():
            for batch, coarse in _read(file, is_trusted):
                values = map(sqlite_values, batch.columns, coarse.columns)
                own = dict(zip(batch.schema.names, values, strict=True))
                yield {it: own.get(it) or [partitions.get(it)] * len(batch) for it in self.types}


def _partitions(file: Path) -> dict[str, Any]:
    """The values in a path such as `year=2024/part-0.parquet`."""
    pairs = (folder.split("=", 1) for folder in file.parent.parts if "=" in folder)
    return {unquote(name): None if it == _NULL_PARTITION else unquote(it) for name, it in pairs}


def _open(file: Path, int96_unit: str) -> Any:
    return pyarrow("pyarrow.parquet").ParquetFile(file, coerce_int96_timestamp_unit=int96_unit)


def _read(file: Path, is_trusted: bool) -> Iterator[tuple[Any, Any]]:
    """Each batch in the two forms that `sqlite_values` takes."""
    with _open(file, "ns") as fine, _open(file, "s") as coarse:
        checked = (
            (rows_at_a_time(file, fine.metadata, group), [group])
            for group in range(fine.num_row_groups)
        )
        are_same = fine.schema_arrow == coarse.schema_arrow
        for rows, groups in [(BATCH_ROWS, None)] if is_trusted else checked:
            batches = fine.iter_batches(rows, groups)
            if are_same:
                yield from ((batch, batch) for batch in batches)
            else:
                yield from zip(batches, coarse.iter_batches(rows, groups), strict=True)
