"""A graph as `nodes.parquet` and `edges.parquet`, with the columns that GraphFrames expects."""

from .load import from_parquet, table_from_parquet
from .save import to_parquet

__all__ = ["from_parquet", "table_from_parquet", "to_parquet"]
