"""Gathering nodes and edges that each name their own properties, as in JSON and GraphML.

Their columns are not known until the last has been read, so they wait in a temporary file.
"""

from __future__ import annotations

import marshal
import math
import tempfile
from collections.abc import Iterator, Mapping
from typing import Any

from ... import _json
from ..._words import counted, shown
from ..table import BATCH_ROWS, LONGEST_TEXT, MOST_COLUMNS, Batch, Graph, Table
from .file import File

_LONGEST_LABEL = 1000


class Records:
    """Rows with `keys`, which every row has, and any properties."""

    def __init__(self, file: File, unit: str, keys: dict[str, str]) -> None:
        self._file, self._unit, self._keys = file, unit, keys
        self._spool = file.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        #: Where each batch ends in the file.
        self._ends = [0]
        self._pending: list[tuple[list[Any], dict[str, Any]]] = []
        self._held = 0
        #: Each property, and whether it has held a list or a dict.
        self._is_nested: dict[str, bool] = {}
        self.count = 0

    def add(self, keys: list[Any], properties: Mapping[str, Any]) -> None:
        kept = {}
        for name, value in properties.items():
            if len(name) > _LONGEST_LABEL:
                raise self._file.error(f"the name {shown(name)} is too long; shorten it")
            is_nested = isinstance(value, list | dict | tuple | set)
            self._is_nested[name] = is_nested or self._is_nested.get(name, False)
            # A nested value waits as its JSON, in bytes to tell it from text.
            kept[name] = str(_encode(value)).encode() if is_nested else self._scalar(value)
            self._held += len(kept[name]) if is_nested else 8
        if len(self._is_nested) + len(keys) > MOST_COLUMNS:
            raise self._file.error(f"it has over {MOST_COLUMNS} properties; leave some out")
        ids = [_encode(it) if isinstance(it, list | dict) else it for it in keys]
        self._pending.append((list(map(self._scalar, ids)), kept))
        self.count += 1
        if len(self._pending) == BATCH_ROWS or self._held > LONGEST_TEXT:
            self._flush()

    def _scalar(self, value: Any) -> Any:
        if isinstance(value, float):
            return None if math.isnan(value) else value
        if isinstance(value, int):
            return int(value) if -(2**63) <= value < 2**63 else str(value)
        if value is None:
            return None
        text = str(value)
        self._held += len(text)
        return text

    def _flush(self) -> None:
        if self._pending:
            self._ends.append(self._ends[-1] + self._spool.write(marshal.dumps(self._pending)))
            self._pending, self._held = [], 0

    def table(self, renamed: Mapping[Any, Any] | None = None) -> Table:
        """`renamed` replaces some keys."""
        self._flush()
        types = [_json.DECLARED_TYPE if it else "" for it in self._is_nested.values()]
        return Table(
            self._file.name,
            [*self._keys.values(), *self._is_nested],
            lambda: self._batches(renamed or {}),
            self._unit,
            [""] * len(self._keys) + types,
            {role: at for at, role in enumerate(self._keys)},
        )

    def _batches(self, renamed: Mapping[Any, Any]) -> Iterator[Batch]:
        done = 0
        for start, end in zip(self._ends, self._ends[1:], strict=False):
            self._spool.seek(start)
            rows = marshal.loads(self._spool.read(end - start))
            keys = zip(*(keys for keys, _ in rows), strict=True)
            columns = [[renamed.get(it, it) for it in column] for column in keys]
            for name, is_nested in self._is_nested.items():
                values = [properties.get(name) for _, properties in rows]
                columns.append(list(map(_as_json, values)) if is_nested else values)
            yield Batch(
                columns, range(done + 1, done + 1 + len(rows)), (done + len(rows)) / self.count
            )
            done += len(rows)


def _encode(value: Any) -> str | None:
    return _json.encode_all(
        [value], lambda part: list(part) if isinstance(part, set) else str(part)
    )[0]


def _as_json(value: Any) -> str | None:
    return value.decode() if isinstance(value, bytes) else _encode(value)


class Collector:
    """A graph, as a format's reader finds its parts."""

    def __init__(self, file: File, format: str) -> None:
        self.file = file
        self.nodes = Records(file, "node", {"node_col": "id"})
        ends = {"src_col": "source", "dst_col": "target"}
        self.edges = Records(file, "edge", ends)
        #: The undirected edges again, the other way round, in case others are directed.
        self._backwards = Records(file, "edge", ends)
        self._directions: set[bool] = set()
        self._labels: dict[Any, Any] | None = {}
        file.note(format)

    def add_node(self, node: Any, properties: Mapping[str, Any]) -> None:
        self.nodes.add([node], properties)

    def add_labelled_node(self, node: Any, properties: Mapping[str, Any]) -> None:
        """For formats that number their nodes. Labels are the IDs if each node has its own."""
        self.add_node(node, properties)
        label = properties.get("label")
        if not isinstance(label, str | int) or not 0 < len(str(label)) <= _LONGEST_LABEL:
            self._labels = None
        elif self._labels is not None:
            self._labels[node] = str(label)

    def add_edge(
        self, src: Any, dst: Any, properties: Mapping[str, Any], directed: bool | None = None
    ) -> None:
        self.edges.add([src, dst], properties)
        if directed is not None:
            self._directions.add(directed)
        if directed is False and src != dst:
            self._backwards.add([dst, src], properties)

    def finish(self, *, directed: bool | None) -> Graph:
        """`directed` holds unless the edges say for themselves."""
        labels = self._labels or {}
        if len(set(labels.values())) < self.nodes.count:
            labels = {}
        if labels:
            self.file.job.notes.append("Each node's label is its ID.")
        edges = self.edges.table(labels)
        if self._directions:
            directed = True in self._directions
        if len(self._directions) == 2 and self.file.job.options.get("directed") in (None, True):
            self.file.job.warnings.append(
                f"{self.file.name} has {counted(self._backwards.count, 'undirected edge')} among "
                "directed ones, each stored both ways; `--undirected` stores every edge once"
            )
            edges = _joined(edges, self._backwards.table(labels))
        return Graph(edges, [self.nodes.table(labels)] if self.nodes.count else [], directed)


def _joined(table: Table, more: Table) -> Table:
    """`table`, and then the rows of one that has some of its columns."""
    own = table.batches

    def batches() -> Iterator[Batch]:
        yield from own()
        for batch in more.batches():
            named = dict(zip(more.names[2:], batch.columns[2:], strict=True))
            blank = [None] * len(batch.places)
            batch.columns[2:] = [named.get(name, blank) for name in table.names[2:]]
            yield batch

    table.batches = batches
    return table
