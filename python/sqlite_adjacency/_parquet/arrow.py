"""Arrow's many types as SQLite's four."""

from __future__ import annotations

import itertools
from typing import Any

from .. import _json
from .._extras import require

_UNITS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def pyarrow(module: str = "pyarrow") -> Any:
    return require(module, "parquet")


def declared_type(kind: Any) -> str:
    """How a column of this Arrow type is declared in SQLite."""
    types = pyarrow().types
    if types.is_dictionary(kind):
        return declared_type(kind.value_type)
    if _is_wrapper(kind):
        return declared_type(kind.storage_type)
    if types.is_nested(kind):
        return _json.DECLARED_TYPE
    if types.is_integer(kind) or types.is_boolean(kind):
        return "INTEGER"
    if types.is_floating(kind) or types.is_duration(kind):
        return "REAL"
    return "BLOB" if "binary" in str(kind) else "TEXT"


def sqlite_values(array: Any, coarse: Any) -> list[Any]:
    """An Arrow array as values that SQLite takes.

    Parquet's INT96 times have both nanoseconds and any year, and no Arrow type has. So `array` has
    them in nanoseconds, which may have overflowed, and `coarse` is the same with them in seconds.
    """
    values = _values(array, coarse)
    is_json = declared_type(array.type) == _json.DECLARED_TYPE
    return _json.encode_all(values, bytes.hex) if is_json else values


def _values(array: Any, coarse: Any) -> list[Any]:
    """Numbers, text and bytes, in lists and dicts. Python's own times would lose nanoseconds."""
    pa, kind = pyarrow(), array.type
    if pa.types.is_dictionary(kind):
        return _values(array.dictionary_decode(), coarse.dictionary_decode())
    if _is_wrapper(kind):
        return _values(array.storage, coarse.storage)
    if pa.types.is_nested(kind):
        return _nested_values(array, coarse)
    if pa.types.is_duration(kind):
        counts, second = array.cast(pa.int64()).to_pylist(), _UNITS_PER_SECOND[kind.unit]
        return [None if count is None else count / second for count in counts]
    if pa.types.is_timestamp(kind):
        return _times(array, coarse)
    if pa.types.is_temporal(kind) or pa.types.is_decimal(kind):
        array = array.cast(pa.string())
    values: list[Any] = array.to_pylist()
    return [value and str(value) for value in values] if _is_uuid(kind) else values


def _times(array: Any, coarse: Any) -> list[str | None]:
    pa = pyarrow()
    # Without its zone, a time is printed in UTC.
    texts = coarse.cast(pa.timestamp(coarse.type.unit)).cast(pa.string()).to_pylist()
    if array.type != coarse.type:
        counts = (it.cast(pa.int64()).to_pylist() for it in (array, coarse))
        # An overflow is by a multiple of 2**64, so it leaves the fraction of a second to be found.
        texts = [
            text and f"{text}.{(nanoseconds - seconds * 10**9) % 2**64:09}"
            for text, nanoseconds, seconds in zip(texts, *counts, strict=True)
        ]
    return [text and text.replace(" ", "T") + "Z" * bool(array.type.tz) for text in texts]


def _nested_values(array: Any, coarse: Any) -> list[Any]:
    """A dict for each struct, a list for each list, and a list of pairs for each map."""
    pa, kind = pyarrow(), array.type
    if pa.types.is_struct(kind):
        names = [field.name for field in kind]
        fields = map(_values, array.flatten(), coarse.flatten())
        rows = zip(array.is_valid().to_pylist(), *fields, strict=True)
        return [dict(zip(names, row, strict=True)) if valid else None for valid, *row in rows]
    if pa.types.is_map(kind):
        maps = _values(_entries(array), _entries(coarse))
        return [entries and [list(entry.values()) for entry in entries] for entries in maps]
    items = iter(_values(array.flatten(), coarse.flatten()))
    lengths = pyarrow("pyarrow.compute").list_value_length(array).to_pylist()
    return [None if length is None else list(itertools.islice(items, length)) for length in lengths]


def _entries(maps: Any) -> Any:
    pa = pyarrow()
    return maps.cast(pa.list_(pa.struct([maps.type.key_field, maps.type.item_field])))


def _is_wrapper(kind: Any) -> bool:
    """Whether it is an extension type, such as a tensor, that is as good as what it stores."""
    return hasattr(kind, "storage_type") and not _is_uuid(kind)


def _is_uuid(kind: Any) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"
