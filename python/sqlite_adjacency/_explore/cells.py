"""Users' values, as the page shows them."""

from __future__ import annotations

import math
from typing import Any

from .. import _json

LONGEST_NAME, LONGEST_CELL = 200, 2000


def text(value: Any, longest: int = LONGEST_NAME) -> str:
    """A value that is cut short ends in an ellipsis."""
    whole = f"x'{value[:longest].hex()}'" if isinstance(value, bytes) else str(value)
    return whole if len(whole) <= longest else whole[: longest - 1] + "…"


def cell(value: Any) -> str | float | None:
    """A number stays one only if JavaScript holds it exactly."""
    if isinstance(value, list | dict | bool):
        return text(_json.for_any_reader(value), LONGEST_CELL)
    is_exact = isinstance(value, int) and abs(value) < 2**53
    if value is None or is_exact or (isinstance(value, float) and math.isfinite(value)):
        return value  # type: ignore[no-any-return]
    return text(value, LONGEST_CELL)
