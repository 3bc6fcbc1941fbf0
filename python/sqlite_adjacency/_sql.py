"""Small tools over a connection from `sqlite3` or `apsw`."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

#: The fewest that any supported SQLite allows is 32,766, but a longer statement is no quicker.
_PARAMETERS_PER_INSERT = 1000

Row: TypeAlias = tuple[Any, ...]
_T = TypeVar("_T")


def quote(*names: str) -> str:
    """A name, or a schema and a name, as SQL."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(value: object) -> str:
    """The value of a virtual table's option, as SQL."""
    if value is None:
        return "NULL"
    return str(int(value)) if isinstance(value, int) else "'" + str(value).replace("'", "''") + "'"


def query(conn: Any, sql: str, parameters: Any = ()) -> list[Row]:
    """Every row, as a tuple with text as `str`, however the connection is set to give rows."""
    return _with_str(conn, lambda: list(_cursor(conn).execute(sql, parameters).fetchall()))


def batches(conn: Any, sql: str, parameters: Any = (), *, size: int) -> Iterator[list[Row]]:
    """The rows that `query` gives, `size` at a time. The statement starts at once."""
    cursor = _with_str(conn, lambda: _cursor(conn).execute(sql, parameters))
    fetch = getattr(cursor, "fetchmany", lambda size: list(itertools.islice(cursor, size)))
    return iter(lambda: _with_str(conn, lambda: fetch(size)), [])


def column_names(conn: Any, sql: str, parameters: Any = ()) -> list[str]:
    """The names in the result of a query that has no rows."""
    cursor = _cursor(conn)
    if isinstance(cursor, sqlite3.Cursor):
        return [column[0] for column in cursor.execute(sql, parameters).description]
    names: list[str] = []

    def describe(running: Any, *_: object) -> bool:
        """apsw describes a statement only while it is running."""
        names.extend(column[0] for column in running.get_description())
        return True

    cursor.exec_trace = describe
    cursor.execute(sql, parameters)
    return names


def _cursor(conn: Any) -> Any:
    cursor = conn.cursor()
    if isinstance(cursor, sqlite3.Cursor):
        cursor.row_factory = None
    elif getattr(conn, "row_trace", None):
        cursor.row_trace = lambda _cursor, row: row
    return cursor


def _with_str(conn: Any, read: Callable[[], _T]) -> _T:
    """Call `read` with a text factory that gives `str`, since a cursor has none of its own.

    The user's stays if it does, as it may be there to mend text that is not UTF-8.
    """
    factory: Any = getattr(conn, "text_factory", str)
    if factory is str or isinstance(factory(b""), str):
        return read()
    conn.text_factory = str
    try:
        return read()
    finally:
        conn.text_factory = factory


@contextmanager
def atomic(conn: Any) -> Iterator[None]:
    """Do all of a block or none of it. It commits unless a transaction was already open."""
    is_outermost = not conn.in_transaction
    conn.execute("SAVEPOINT adjacency")
    try:
        yield
        conn.execute("RELEASE adjacency")
    except BaseException:
        # After an interrupt or a full disk, SQLite has already rolled back.
        if conn.in_transaction and is_outermost:
            conn.execute("ROLLBACK")
        elif conn.in_transaction:
            conn.execute("ROLLBACK TO adjacency")
            conn.execute("RELEASE adjacency")
        raise


def exists(conn: Any, name: str) -> bool:
    """Whether the main schema has a table or view of this name."""
    sql = "SELECT 1 FROM sqlite_master WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE"
    return bool(query(conn, sql, [name]))


def declared_types(conn: Any, table: str, schema: str = "main") -> dict[str, str]:
    """Each column's declared type, generated columns included."""
    return dict(query(conn, "SELECT name, type FROM pragma_table_xinfo(?, ?)", [table, schema]))


def create_table(
    conn: Any,
    table: str,
    columns: Mapping[str, str],
    primary_key: str | None = None,
    *,
    collations: Mapping[str, str] | None = None,
) -> None:
    """Create a table from names and declared types. Quoting a type keeps it from being SQL."""
    kinds = {name: quote(kind) if kind else "" for name, kind in columns.items()}
    for name in kinds.keys() & (collations := collations or {}):
        kinds[name] += f" COLLATE {quote(collations[name])}"
    definitions = ", ".join(f"{quote(name)} {kind}".rstrip() for name, kind in kinds.items())
    definitions += f", PRIMARY KEY ({quote(primary_key)})" if primary_key else ""
    conn.execute(f"CREATE TABLE {quote('main', table)} ({definitions})")


def insert(conn: Any, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
    """Insert rows that are given as columns. Many rows to a statement is several times quicker."""
    width, count = len(columns), len(next(iter(columns.values())))
    values: list[Any] = [None] * (width * count)
    for position, column in enumerate(columns.values()):
        values[position::width] = column

    head = f"INSERT INTO {quote('main', table)} ({', '.join(map(quote, columns))}) VALUES "
    row, rows = f"({', '.join('?' * width)})", max(1, _PARAMETERS_PER_INSERT // width)
    whole = (count - count % rows) * width
    if whole:
        groups = [values[at : at + rows * width] for at in range(0, whole, rows * width)]
        conn.executemany(head + ", ".join([row] * rows), groups)
    if count % rows:
        conn.execute(head + ", ".join([row] * (count % rows)), values[whole:])


def fold(name: str) -> bytes:
    """What SQLite compares names by: it ignores the case of ASCII letters, and of no others."""
    return name.encode().lower()


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with underscores added until SQL can tell it from each of `taken`."""
    folded = set(map(fold, taken))
    while fold(name) in folded:
        name += "_"
    return name


def distinct_names(names: Sequence[str], favoured: Collection[object] = ()) -> list[str]:
    """Names for the columns of one table.

    Of those that SQL cannot tell apart, the first that is `favoured` stays as it is, or else the
    first. The others gain underscores.
    """
    keepers: dict[bytes, int] = {}
    for at in sorted(range(len(names)), key=lambda at: names[at] not in favoured):
        keepers.setdefault(fold(names[at]), at)
    distinct = list(names)
    for at, name in enumerate(names):
        if keepers[fold(name)] != at:
            distinct[at] = free_name(name, distinct)
    return distinct
