"""Finding the shadow tables: those in which indexes and cached tables keep their data."""

from __future__ import annotations

import functools
import re
from contextlib import closing
from typing import Any

from ._loading import connect
from ._sql import fold, query

_NAME = r"""(?:"(?:[^"]|"")*"|'(?:[^']|'')*'|`(?:[^`]|``)*`|\[[^\]]*\]|[^\s"'`\[]+)"""
_SPACE = r"(?:\s|--[^\n]*\n|/\*.*?\*/)*"
_OUR_MODULE = re.compile(
    rf"""CREATE VIRTUAL TABLE {_NAME}{_SPACE}USING{_SPACE}["'`\[]?(graph_\w+)""", re.I | re.S
)


def virtual_tables(conn: Any) -> dict[str, str]:
    """The module of each of our virtual tables in the main schema."""
    rows = query(conn, "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND rootpage = 0")
    return {name: found[1].lower() for name, sql in rows if (found := _OUR_MODULE.match(sql))}


def shadow_tables(conn: Any) -> list[str]:
    """Those of the main schema. A user's table that is only named like one is left out."""
    of_index, of_cached = _suffixes()
    # SQLite's own list lacks the log, but has the tables of other options and older formats.
    listed = {row[1] for row in query(conn, "PRAGMA main.table_list") if row[2] == "shadow"}
    owners = virtual_tables(conn)

    def belongs(table: str, owner: str) -> bool:
        if not fold(table).startswith(fold(f"{owner}_")):
            return False
        suffix = table[len(owner) + 1 :].lower()
        if suffix in of_index | of_cached:
            return suffix in (of_index if owners[owner] == "graph_adjacency" else of_cached)
        return table in listed

    tables = query(conn, "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0")
    return [table for (table,) in tables if any(belongs(table, owner) for owner in owners)]


@functools.cache
def _suffixes() -> tuple[set[str], set[str]]:
    """Those of an index and of a cached table, as this version of the extension makes them."""
    with closing(connect(interruptible=False)) as conn:
        conn.executescript("""
            CREATE TABLE e(src, dst);
            CREATE VIRTUAL TABLE g USING graph_adjacency(edge_table=e, src_col=src, dst_col=dst);
            CREATE VIRTUAL TABLE c USING graph_degree(graph=g);
        """)
        sql = "SELECT substr(name, 3) FROM sqlite_master WHERE type = 'table' AND name GLOB ?"
        of_index, of_cached = (
            {it for (it,) in query(conn, sql, [glob])} for glob in ["g_*", "c_*"]
        )
    return of_index, of_cached
