"""pandas' DataFrames."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from typing import Any

from .. import _json
from .._binding import plain
from . import names
from .job import Job, UnreadableError
from .table import BATCH_ROWS, Batch, Table

_DECLARED = {"i": "INTEGER", "u": "INTEGER", "b": "INTEGER", "f": "REAL", "m": "REAL", "M": "TEXT"}


def read_edges(frame: Any) -> Table:
    """Levels of the index that have names are columns, as after `groupby`."""
    return _table(_with_named_levels(frame), "the DataFrame")


def read_nodes(frame: Any, job: Job) -> Table:
    """If no column is named as the IDs, an index that is not just the rows' numbers has them."""
    frame = _with_named_levels(frame)
    has_key = job.options.get("node_col") or names.node_key([*map(str, frame.columns)]) is not None
    if not has_key and type(frame.index).__name__ != "RangeIndex":
        frame = frame.rename_axis("id").reset_index()
    return _table(frame, "the DataFrame of nodes")


def _with_named_levels(frame: Any) -> Any:
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise TypeError(f"a {type(frame).__name__} is no pandas DataFrame; convert it to one")
    levels = [it for it in frame.index.names if it is not None and it not in frame.columns]
    return frame.reset_index(levels).reset_index(drop=True) if levels else frame


def _table(frame: Any, origin: str) -> Table:
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    if not columns:
        raise UnreadableError(f"{origin} has no columns; check that it is the right one")
    types = list(map(_declared, columns))

    def batches() -> Iterator[Batch]:
        for start in range(0, len(frame), BATCH_ROWS):
            end = min(start + BATCH_ROWS, len(frame))
            values = map(_values, (column.iloc[start:end] for column in columns), types)
            yield Batch(list(values), range(start, end), end / len(frame))

    return Table(origin, list(map(str, frame.columns)), batches, types=types)


def _declared(column: Any) -> str:
    if column.dtype == object:
        kinds = set(map(type, column))
        is_nested = any(
            issubclass(it, list | dict | tuple) or it.__name__ == "ndarray" for it in kinds
        )
        return _json.DECLARED_TYPE if is_nested else ""
    return _DECLARED.get(column.dtype.kind, "")


def _values(column: Any, declared: str) -> list[Any]:
    values: list[Any] = column.tolist()
    if column.hasnans:
        values = [None if gap else it for it, gap in zip(values, column.isna(), strict=True)]
    if declared == _json.DECLARED_TYPE:
        return _json.encode_all(
            values, lambda it: it.tolist() if hasattr(it, "tolist") else str(it)
        )
    return values if column.dtype.kind in "if" else list(map(_scalar, values))


def _scalar(value: Any) -> Any:
    value = plain(value)
    if value is None or isinstance(value, str | float | bytes):
        return value
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return int(value)
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value.isoformat() if isinstance(value, datetime.date) else str(value)
