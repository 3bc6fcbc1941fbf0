"""Workloads as SQLite files, in WAL mode with synchronous=NORMAL."""

from __future__ import annotations

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

import sqlite_adjacency

from .workloads import OUT, Workload

IDS = ("integer", "text")
COVERING_INDEXES = (
    "CREATE INDEX edges_out ON edges(src, dst); CREATE INDEX edges_in ON edges(dst, src); ANALYZE"
)


def node_id(node: int, ids: str) -> int | str:
    """What the database calls a workload's node."""
    return int(node) if ids == "integer" else f"node-{node}"


def node_number(name: int | str) -> int:
    """The reverse of `node_id`."""
    return name if isinstance(name, int) else int(name.removeprefix("node-"))


def connect(path: Path) -> sqlite3.Connection:
    """A connection with the extension, in autocommit mode."""
    db = sqlite_adjacency.connect(path, isolation_level=None, interruptible=False)
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
    return db


def index_sql(graph: Workload, options: str = "") -> str:
    """The statement that makes the index `g`."""
    options += ", weight_col='weight'" * (graph.weight is not None)
    options += ", timestamp_col='time'" * (graph.time is not None)
    options += ", directed=0" * (not graph.directed)
    columns = "edge_table='edges', src_col='src', dst_col='dst'"
    return f"CREATE VIRTUAL TABLE g USING graph_adjacency({columns}{options})"


def _write_edges(path: Path, graph: Workload, ids: str) -> None:
    extra = {"weight REAL": graph.weight, "time INTEGER": graph.time}
    columns = {f"src {ids}": graph.src, f"dst {ids}": graph.dst}
    columns |= {name: column for name, column in extra.items() if column is not None}
    end = "?" if ids == "integer" else "'node-' || ?"
    insert = f"INSERT INTO edges VALUES ({end}, {end}{', ?' * (len(columns) - 2)})"
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"CREATE TABLE edges({', '.join(columns)})")
        for start in range(0, graph.edge_count, 1 << 20):
            batch = (column[start : start + (1 << 20)].tolist() for column in columns.values())
            db.executemany(insert, zip(*batch, strict=True))


@contextmanager
def edge_file(graph: Workload, ids: str) -> Iterator[Path]:
    """A scratch copy of the workload, as the table `edges` alone."""
    master = OUT / f"{graph.name}-{ids}.db"
    if not master.exists():
        partial = master.with_suffix(".partial")
        partial.unlink(missing_ok=True)
        _write_edges(partial, graph, ids)
        partial.rename(master)
    with TemporaryDirectory(dir=OUT) as folder:
        yield Path(shutil.copy(master, folder))


@contextmanager
def indexed(graph: Workload, ids: str, options: str = "") -> Iterator[sqlite3.Connection]:
    """A connection to a scratch copy of the workload, with the index `g`."""
    with edge_file(graph, ids) as path, closing(connect(path)) as db:
        db.execute(index_sql(graph, options))
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        yield db


@contextmanager
def loaded(graph: Workload, ids: str) -> Iterator[sqlite3.Connection]:
    """The same with the whole graph in memory, as the peers have it. No local search loads it."""
    with indexed(graph, ids) as db:
        value(db, "SELECT 1 FROM graph_degree('g') LIMIT 1")
        yield db


def path_of(db: sqlite3.Connection) -> Path:
    """The file that `db` has open."""
    return Path(db.execute("PRAGMA database_list").fetchone()[2])


def stats(db: sqlite3.Connection, name: str = "g") -> dict[str, Any]:
    """What `graph_stats` says."""
    return dict(json.loads(value(db, "SELECT graph_stats(?)", name)))


def used_bytes(db: sqlite3.Connection) -> int:
    """The size of the file, without its free pages."""
    pages = value(db, "PRAGMA page_count") - value(db, "PRAGMA freelist_count")
    return int(pages * value(db, "PRAGMA page_size"))


def random_edges(graph: Workload, ids: str, count: int) -> list[tuple[int | str, int | str]]:
    """New edges between the workload's nodes."""
    pairs = np.random.default_rng(2).integers(graph.node_count, size=(count, 2))
    return [(node_id(src, ids), node_id(dst, ids)) for src, dst in pairs.tolist()]


def value(db: sqlite3.Connection, sql: str, *parameters: object) -> Any:
    """The first value that a query returns."""
    return db.execute(sql, parameters).fetchall()[0][0]


def by_node(
    db: sqlite3.Connection, graph: Workload, sql: str, *parameters: object
) -> NDArray[np.float64]:
    """A query's (node, number) rows as an array, with infinity for the nodes that it lacks."""
    numbers = np.full(graph.node_count, np.inf)
    for node, number in db.execute(sql, parameters):
        numbers[node_number(node)] = number
    return numbers
