"""The Datasette plugin."""

from typing import Any

from datasette import hookimpl

from .._loading import load


@hookimpl  # type: ignore[untyped-decorator]
def prepare_connection(conn: Any) -> None:
    load(conn)
