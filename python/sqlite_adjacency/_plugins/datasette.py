"""The Datasette plugin."""

from typing import Any

from datasette import hookimpl

from .._loading import load
from .._shadows import shadow_tables


@hookimpl  # type: ignore[untyped-decorator]
def prepare_connection(conn: Any) -> None:
    load(conn)


@hookimpl  # type: ignore[untyped-decorator]
def startup(datasette: Any) -> None:
    for database in datasette.databases.values():
        _hide_shadow_tables(database)


def _hide_shadow_tables(database: Any) -> None:
    """Hiding `g_late` through Datasette's metadata would hide a user's `g_latest` too."""
    hidden_by_datasette = database.hidden_table_names

    async def hidden_table_names() -> list[str]:
        return [*await hidden_by_datasette(), *await database.execute_fn(shadow_tables)]

    database.hidden_table_names = hidden_table_names
