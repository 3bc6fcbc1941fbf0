"""A graph index and graph algorithms for SQLite, as virtual tables."""

from ._codegraph import CodeGraph, CodeNode
from ._cypher import CypherResult, CypherRow, cypher
from ._explore import show
from ._frames import to_arrow, to_pandas
from ._importing import from_file, from_pandas
from ._index_graph import IndexGraph
from ._loading import connect, load, loadable_path
from ._networkx import from_networkx, to_networkx
from ._parquet import from_parquet, table_from_parquet, to_parquet
from ._scipy import to_scipy

__all__ = [
    "CodeGraph",
    "CodeNode",
    "CypherResult",
    "CypherRow",
    "IndexGraph",
    "connect",
    "cypher",
    "from_file",
    "from_networkx",
    "from_pandas",
    "from_parquet",
    "load",
    "loadable_path",
    "show",
    "table_from_parquet",
    "to_arrow",
    "to_networkx",
    "to_pandas",
    "to_parquet",
    "to_scipy",
]
