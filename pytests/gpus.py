"""What the GPU tests share: a connection that has an adapter, and calls on both backends."""

import functools
import os
import random

import pytest

from hosts import HOSTS, Database

#: The least gpu_memory there is. It cuts a graph of a few hundred nodes into several parts.
TINY = 4096
SCHEDULE = "src, dst, weight, type, time, until"


@functools.cache
def adapter():
    """The name of the adapter that 'gpu' runs on, if there is one."""
    with Database(HOSTS[0], ":memory:") as db:
        return next(iter(db.column("SELECT name FROM graph_backends WHERE backend = 'gpu'")), None)


def require(is_met, reason):
    """Skips the test, or with REQUIRE_GPU=1 fails it."""
    if not is_met:
        (pytest.fail if os.environ.get("REQUIRE_GPU") == "1" else pytest.skip)(reason)


def require_adapter():
    reason = "no GPU adapter: install mesa-vulkan-drivers, and build with the gpu feature"
    require(adapter() is not None, reason)


class Backends(Database):
    """A database in memory whose index `g` is read on either backend."""

    def __init__(self):
        require_adapter()
        super().__init__(HOSTS[0], ":memory:")

    def call(self, backend, function, columns="*", **parameters):
        """The rows of one call, which must report that it ran on `backend`."""
        terms = " AND ".join(f"{name} = ?" for name in ["backend", *parameters])
        sql = f"SELECT {columns} FROM graph_{function}('g') WHERE {terms}"
        rows = self(sql, backend, *parameters.values())
        figures = self.figures
        assert figures["backend"] == backend
        assert backend == "cpu" or len(rows) <= 1 or "bytes_uploaded" in figures, "no job ran"
        return rows

    def both(self, function, columns="*", **parameters):
        """The rows from the CPU, and then those from the GPU."""
        return [self.call(backend, function, columns, **parameters) for backend in ("cpu", "gpu")]

    def same(self, function, columns="*", **parameters):
        """The rows, which must be just the same on both backends."""
        cpu, gpu = self.both(function, columns, **parameters)
        assert gpu == cpu, parameters
        return gpu

    def close_to(self, function, *, rel, abs=0.0, **parameters):
        """The same for rows whose last column is a score, within a tolerance."""
        cpu, gpu = self.both(function, **parameters)
        assert len(gpu) == len(cpu)
        for (*key, found), (*expected_key, expected) in zip(gpu, cpu, strict=True):
            assert key == expected_key
            if found != expected:
                error = max(found - expected, expected - found)
                assert error <= abs + rel * max(expected, -expected), (key, found, expected)
        return gpu

    @property
    def figures(self):
        """How the last call went."""
        return self.stats()["last_call"]

    def limit(self, gpu_memory):
        self("SELECT graph_config('gpu_memory', ?)", gpu_memory)

    def limit_to_a_quarter(self):
        """Sets gpu_memory to a quarter of the index's size in the file, and returns it."""
        quarter = self.stats()["bytes"] // 4
        self.limit(quarter)
        return quarter

    def generate(self, count, src, dst):
        """Makes `edges` and `g` from two expressions of i, which counts from 0."""
        self(
            "CREATE TABLE edges AS WITH RECURSIVE n(i) AS "
            f"(SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < {count}) "
            f"SELECT {src} AS src, {dst} AS dst FROM n"
        )
        self.index()


def schedule(seed, nodes=200, edges=900, epoch=0):
    """Rows for SCHEDULE, with hubs, self-loops, parallel edges and edges that never end."""
    rng = random.Random(seed)

    def row():
        src, dst = (rng.randrange(2 if rng.random() < 0.15 else nodes) for _ in range(2))
        time = epoch + rng.randint(-20, 40)
        until = time + rng.randint(0, 6) if rng.random() < 0.9 else None
        return src, dst, rng.randint(0, 8) / 2, rng.choice("aab"), time, until

    return [row() for _ in range(edges)]


#: Each kind of filter, for a graph from `schedule`.
FILTERS = [{}, {"edge_types": "a"}, {"time_start": 0, "time_end": 25}, {"exclude_nodes": "[1, 5]"}]
