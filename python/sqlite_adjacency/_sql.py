"""Small tools over a connection from `sqlite3` or `apsw`."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

#: The fewest that any supported SQLite allows is 32,766, but a longer statement is no quicker.
_PARAMETERS_PER_INSERT = 1000

#: The declared type of a column whose values are JSON. It has text affinity.
JSON = "JSON TEXT"


def quote(*names: str) -> str:
    """A name, or a schema and a name, as SQL."""
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def literal(value: object) -> str:
    """The value of a virtual table's option, as SQL."""
    if value is None:
        return "NULL"
    return str(int(value)) if isinstance(value, int) else "'" + str(value).replace("'", "''") + "'"


def query(conn: Any, sql: str, parameters: Any = ()) -> Any:
    """A cursor that gives tuples, whatever the connection's row factory."""
    cursor = conn.cursor()
    if isinstance(cursor, sqlite3.Cursor):
        cursor.row_factory = None
    return cursor.execute(sql, parameters)


def batches(cursor: Any, size: int) -> Iterator[list[tuple[Any, ...]]]:
    """The rows of a cursor, `size` at a time."""
    fetch = getattr(cursor, "fetchmany", lambda size: list(itertools.islice(cursor, size)))
    while rows := fetch(size):
        yield rows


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
    return bool(query(conn, sql, [name]).fetchall())


def declared_types(conn: Any, table: str, schema: str = "main") -> dict[str, str]:
    """Each column's declared type, generated columns included."""
    return dict(query(conn, "SELECT name, type FROM pragma_table_xinfo(?, ?)", [table, schema]))


def create_table(conn: Any, table: str, columns: Mapping[str, str]) -> None:
    """Create a table from names and declared types. Quoting a type keeps it from being SQL."""
    kinds = {name: quote(kind) if kind else "" for name, kind in columns.items()}
    definitions = ", ".join(f"{quote(name)} {kind}".rstrip() for name, kind in kinds.items())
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
        groups = (values[at : at + rows * width] for at in range(0, whole, rows * width))
        conn.executemany(head + ", ".join([row] * rows), groups)
    if count % rows:
        conn.execute(head + ", ".join([row] * (count % rows)), values[whole:])


def free_name(name: str, taken: Sequence[str]) -> str:
    """`name`, with underscores added until SQL can tell it from each of `taken`."""
    while name.lower() in map(str.lower, taken):
        name += "_"
    return name
