"""What an import did."""

from __future__ import annotations

from dataclasses import dataclass

from .._words import counted, listed, printable

_ROLE_NAMES = {
    "src_col": "source",
    "dst_col": "target",
    "weight_col": "weight",
    "timestamp_col": "time",
    "valid_to_col": "until",
    "type_col": "type",
    "node_col": "node ID",
}


@dataclass(frozen=True)
class Imported:
    """What `from_file` or `from_pandas` did. As text, it is all but the warnings."""

    graph: str
    edge_table: str
    node_table: str | None
    directed: bool
    #: Of the whole graph, with what it had before an append.
    node_count: int
    edge_count: int
    edges_added: int
    #: In words, the file's column for each option such as `src_col`.
    columns: dict[str, str]
    #: The edges' other columns.
    properties: list[str]
    notes: list[str]
    warnings: list[str]

    def __str__(self) -> str:
        taken = {_ROLE_NAMES[role]: column for role, column in self.columns.items()}
        taken |= (
            {"also kept": listed([*map(printable, self.properties)])} if self.properties else {}
        )
        kind = "directed" if self.directed else "undirected"
        size = f"{counted(self.node_count, 'node')} and {counted(self.edge_count, f'{kind} edge')}"
        if self.edges_added != self.edge_count:
            size += f" ({self.edges_added:,} new)"
        tables = f"table {self.edge_table}"
        if self.node_table:
            tables = f"tables {self.edge_table} and {self.node_table}"
        columns = (f"  {role:<10} {column}" for role, column in taken.items())
        return "\n".join([*self.notes, *columns, f"{self.graph} has {size}, in the {tables}."])
