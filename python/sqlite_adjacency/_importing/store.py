"""Writing a graph's tables into the database, and indexing them."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from .. import _index
from .._clauses import ROLES
from .._index import Index
from .._lookalikes import check_ids
from .._sql import (
    atomic,
    create_table,
    declared_types,
    distinct_names,
    exists,
    fold,
    insert,
    query,
    quote,
)
from .._words import counted, shown
from . import roles
from .job import Job, UnreadableError
from .summary import Imported
from .table import BATCH_ROWS, Batch, Graph, Table
from .values.ids import Ids, Spelling
from .values.numbers import Properties, Weights
from .values.times import Times

_KEYS = ["src_col", "dst_col", "node_col"]


class _Reader(Protocol):
    declared: str

    def read(self, batch: Batch) -> list[Any]: ...


@dataclass
class _AsItIs:
    at: int
    declared: str

    def read(self, batch: Batch) -> list[Any]:
        return batch.columns[self.at]


class _Loader:
    """One table of a file, on its way into a table of the database."""

    def __init__(self, table: Table, columns: dict[str, int], spelling: Spelling, job: Job) -> None:
        self.table, self.roles, self.job = table, columns, job
        role_of = {at: role for role, at in reversed(columns.items())}
        self.keys = [at for role, at in columns.items() if role in _KEYS]
        self.readers = [
            self._reader(at, role_of.get(at), spelling) for at in range(len(table.names))
        ]
        given = [
            name.replace("\0", "") or roles.FLAGS.get(role_of.get(at, ""), f"column{at + 1}")
            for at, name in enumerate(table.names)
        ]
        self.names = distinct_names(given, [given[at] for at in role_of])
        #: How many rows had each oddity, and the first that did.
        self.oddities: Counter[str] = Counter()
        self.first_with: dict[str, int] = {}

    def _reader(self, at: int, role: str | None, spelling: Spelling) -> _Reader:
        if role in _KEYS:
            return Ids(self.table, at, spelling)
        if role == "weight_col":
            return Weights(self.table, at, self.job)
        if role in ("timestamp_col", "valid_to_col"):
            return Times(self.table, at, self.job, roles.FLAGS[role])
        types = self.table.types
        return Properties(self.table, at) if types is None else _AsItIs(at, types[at])

    def options(self) -> dict[str, str]:
        return {role: self.names[at] for role, at in self.roles.items()}

    def take_names(self, options: dict[str, str]) -> None:
        """Have each column with a role go into the one that has that role in an existing table."""
        others = [at for at in range(len(self.names)) if at not in self.roles.values()]
        taken = [options.get(role, self.names[at]) for role, at in self.roles.items()]
        names = distinct_names([*taken, *(self.names[at] for at in others)])
        for at, name in zip([*self.roles.values(), *others], names, strict=True):
            self.names[at] = name

    def prepare(self, conn: Any, table: str) -> None:
        """Create the table, or add the columns that it lacks."""
        types = {name: it.declared for name, it in zip(self.names, self.readers, strict=True)}
        if not exists(conn, table):
            create_table(conn, table, types, primary_key=self.options().get("node_col"))
        present = set(map(fold, declared_types(conn, table)))
        for name, declared in types.items():
            if fold(name) not in present:
                conn.execute(f"ALTER TABLE {quote('main', table)} ADD {quote(name)} {declared}")

    def batches(self) -> Iterator[tuple[dict[str, list[Any]], Batch]]:
        """Each column's values, for the rows that have their IDs."""
        for batch in self.table.batches():
            ids = {at: self.readers[at].read(batch) for at in self.keys}
            if not all(map(all, ids.values())) and any(None in it for it in ids.values()):
                kept = [None not in row for row in zip(*ids.values(), strict=True)]
                ids = {at: list(itertools.compress(it, kept)) for at, it in ids.items()}
                batch = self._only(batch, kept)
            values = (
                ids[at] if at in ids else it.read(batch) for at, it in enumerate(self.readers)
            )
            if batch.places:
                yield dict(zip(self.names, values, strict=True)), batch
            for oddity, place in batch.oddities:
                self.oddities[oddity] += 1
                self.first_with.setdefault(oddity, place)
            self.job.progress(f"Loading {self.table.origin}", batch.fraction)
        for oddity, count in self.oddities.items():
            unit = self.table.unit
            where = f"{'' if count == 1 else 'from '}{unit} {self.first_with[oddity]}"
            self.job.warnings.append(
                f"{self.table.origin}: {counted(count, unit)} {oddity} ({where})"
            )

    def _only(self, batch: Batch, kept: list[bool]) -> Batch:
        oddity = "skipped for lack of " + (
            "an ID" if len(self.keys) == 1 else "a source or a target"
        )
        rows = zip(kept, batch.places, zip(*batch.columns, strict=True), strict=True)
        skipped = [(oddity, at) for is_kept, at, row in rows if not is_kept and any(row)]
        columns = [list(itertools.compress(cells, kept)) for cells in batch.columns]
        places = list(itertools.compress(batch.places, kept))
        return Batch(columns, places, batch.fraction, batch.oddities + skipped)

    def describe(self) -> list[tuple[str, str]]:
        """Each role, and the column that was taken for it."""
        described = []
        for role, at in self.roles.items():
            reader = self.readers[at]
            remark = reader.remark() if isinstance(reader, Weights | Times) else ""
            described.append((role, self.table.describe(at) + (remark and f", read {remark}")))
        return described


def store(conn: Any, graph: Graph, job: Job) -> Imported:
    """Load and index the graph, or else change nothing."""
    table = graph.edges
    if not table.sample[0] and not any(nodes.sample[0] for nodes in graph.nodes):
        raise UnreadableError(f"{table.origin} has no edges; check that it is the right file")
    ends = roles.of_edges(table, job)
    keys = [(nodes, roles.of_nodes(nodes, job)) for nodes in graph.nodes]
    spelling = Spelling([(table, ends["src_col"]), (table, ends["dst_col"]), *keys])
    edges = _Loader(table, ends, spelling, job)
    nodes = [_Loader(it, {"node_col": at}, spelling, job) for it, at in keys]

    with atomic(conn):
        is_new = not (job.append and exists(conn, job.graph))
        plan = _plan_new if is_new else _plan_append
        options = plan(conn, edges, nodes, _is_directed(graph, job), job)
        edges.prepare(conn, options["edge_table"])
        rows = 0
        for values, batch in edges.batches():
            insert(conn, options["edge_table"], values)
            rows += len(batch.places)
        if table.sample[0] and not rows:
            raise UnreadableError(
                f"{table.origin} has no edges: no row has both {table.describe(ends['src_col'])} "
                f"and {table.describe(ends['dst_col'])}; pass `--src COLUMN` and `--dst COLUMN`"
            )
        for loader in nodes:
            _load_nodes(conn, loader, options, is_first=is_new and loader is nodes[0])
        job.progress("Indexing", 1)
        if is_new:
            _index.create(conn, job.graph, options)
        # This fails if appended rows are not fit for the index, while they can still be undone.
        stats = _index.stats(conn, job.graph)
        check_ids(conn, job.graph, warnings=job.warnings, notes=job.notes)

    return Imported(
        graph=job.graph,
        edge_table=options["edge_table"],
        node_table=options.get("node_table"),
        directed=bool(stats["directed"]),
        node_count=stats["node_count"],
        edge_count=stats["edge_count"],
        edges_added=rows,
        columns=dict(edges.describe() + (nodes[-1].describe() if nodes else [])),
        properties=[name for at, name in enumerate(edges.names) if at not in ends.values()],
        notes=job.notes,
        warnings=job.warnings,
    )


def _is_directed(graph: Graph, job: Job) -> bool | None:
    if job.options.get("directed") is not None:
        return bool(job.options["directed"])
    for at, directions in roles.stated_directions(graph.edges).items():
        if len(directions) > 1:
            raise UnreadableError(
                f"{graph.edges.describe(at)} of {graph.edges.origin} has both directed and "
                "undirected edges; pass `--directed` or `--undirected`"
            )
        return directions == {"directed"}
    return graph.directed


def _plan_new(
    conn: Any, edges: _Loader, nodes: list[_Loader], directed: bool | None, job: Job
) -> dict[str, Any]:
    """The options of a new index."""
    # `g_nodes` would be a shadow table's name.
    suffix = "" if job.graph == "g" else f"_{job.graph}"
    tables = {"edge_table": job.edge_table or f"edges{suffix}"}
    tables |= {"node_table": job.node_table or f"nodes{suffix}"} if nodes else {}
    if exists(conn, job.graph):
        raise UnreadableError(
            f"{shown(job.graph)} already exists; pass `--append` to add to it, "
            "or `--graph NAME` for another graph"
        )
    for option, name in tables.items():
        if exists(conn, name):
            flag = option.replace("_", "-")
            raise UnreadableError(f"the table {shown(name)} already exists; pass `--{flag} NAME`")
    others = {name: it for name, it in job.options.items() if name not in roles.FLAGS}
    columns = edges.options() | (nodes[0].options() if nodes else {})
    return others | tables | columns | {"directed": directed is not False}


def _plan_append(
    conn: Any, edges: _Loader, nodes: list[_Loader], directed: bool | None, job: Job
) -> dict[str, Any]:
    """The options of the index that exists, once the file is known to suit it."""
    index, name = Index.read(conn, job.graph), shown(job.graph)
    if not index.is_one_table:
        raise UnreadableError(
            f"{name} has node(...) and edge(...) clauses, so a file cannot say which table its "
            "rows are for; insert them with SQL, or pass `--graph NAME`"
        )
    if directed is not None and directed != index.directed:
        kind = "directed" if index.directed else "undirected"
        raise UnreadableError(f"{name} is {kind}, and these edges are not; pass `--{kind}`")
    if "timestamp_col" in index.columns and "timestamp_col" not in edges.roles:
        raise UnreadableError(f"each edge of {name} needs a time; pass `--time COLUMN`")
    if nodes and not index.nodes:
        raise UnreadableError(f"{name} has no node table for these nodes; pass `--graph NAME`")
    for role in ROLES:
        if role in edges.roles and role not in index.columns:
            job.warnings.append(f"{name} has no {roles.FLAGS[role]}, so the file's is a property")
        if role in index.columns and role not in edges.roles:
            job.warnings.append(f"{name} has a {roles.FLAGS[role]}, which these edges lack")
    [clause] = index.edges
    columns = {role: it for role, it in index.columns.items() if it not in clause.expressions}
    options = dict(zip(_KEYS, clause.keys, strict=False)) | columns
    options["edge_table"] = clause.table.name
    for clause in index.nodes:
        options |= {"node_table": clause.table.name, "node_col": clause.keys[0]}
    edges.take_names(options)
    return options


def _load_nodes(conn: Any, loader: _Loader, options: dict[str, Any], *, is_first: bool) -> None:
    """Add each node. One that the table has already takes the properties that are not blank."""
    table, key = options["node_table"], options["node_col"]
    loader.take_names(options)
    loader.prepare(conn, table)
    changes = (
        f"{quote(it)} = coalesce(?{at}, {quote(it)})" for at, it in enumerate(loader.names, 1)
    )
    update = f"UPDATE {quote('main', table)} SET {', '.join(changes)} WHERE {quote(key)} = "
    update += f"?{loader.names.index(key) + 1}"
    for values, batch in loader.batches():
        known = _present(conn, table, key, values[key])
        is_new = []
        for node in map(_index.key, values[key]):
            is_new.append(node not in known)
            known.add(node)
        insert(conn, table, {it: [*itertools.compress(values[it], is_new)] for it in values})
        is_old = [not it for it in is_new]
        conn.executemany(update, itertools.compress(zip(*values.values(), strict=True), is_old))
        if is_first:
            repeats = itertools.compress(batch.places, is_old)
            batch.oddities += [
                ("with an earlier ID, whose properties are replaced", it) for it in repeats
            ]


def _present(conn: Any, table: str, key: str, ids: list[Any]) -> set[Any]:
    found: set[Any] = set()
    for start in range(0, len(ids), BATCH_ROWS):
        some = ids[start : start + BATCH_ROWS]
        sql = f"SELECT +{quote(key)} FROM {quote('main', table)} WHERE {quote(key)} IN "
        rows = query(conn, f"{sql}({', '.join('?' * len(some))})", some)
        found.update(_index.key(node) for (node,) in rows)
    return found
