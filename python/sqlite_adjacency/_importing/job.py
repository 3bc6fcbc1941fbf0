"""One import: what the user asked for, and what there is to tell them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


class UnreadableError(ValueError):
    """A file is damaged or ambiguous. The message has the flag that settles it in backticks."""


@dataclass
class Job:
    graph: str = "g"
    edge_table: str | None = None
    node_table: str | None = None
    append: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    sheet: str | None = None
    decimal: str | None = None
    dates: str | None = None
    #: Options of the index. One such as `src_col` names a column of the file, or None for none.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Is told what is being done, and how much of that is done, from 0 to 1.
    progress: Callable[[str, float], None] = lambda _doing, _fraction: None

    #: How the file was read.
    notes: list[str] = field(default_factory=list)
    #: What may not be as the user meant.
    warnings: list[str] = field(default_factory=list)
