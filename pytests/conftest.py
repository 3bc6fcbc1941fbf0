"""Fixtures: connections through each host, and the public data sets."""

import os
from pathlib import Path

import pytest

import browsers
from hosts import HOSTS, Database
from imports import Importer


@pytest.fixture(params=HOSTS)
def host(request):
    """Python's own SQLite, and the newest one through apsw."""
    return request.param


@pytest.fixture
def connect(host, tmp_path):
    """Opens connections to one file, and closes them afterwards."""
    opened = []

    def connect(path=tmp_path / "test.db", **options):
        opened.append(Database(host, path, **options))
        return opened[-1]

    yield connect
    for db in opened:
        db.close()


@pytest.fixture
def db(host):
    """An empty database in memory."""
    with Database(host, ":memory:") as db:
        yield db


@pytest.fixture(scope="session")
def edge_file(tmp_path_factory):
    """Writes a file of `count` edges, whose `columns` are SQL over each edge's number `i`."""

    def edge_file(count, columns, *, indexed=True, **options):
        path = tmp_path_factory.mktemp("edges") / "edges.db"
        with Database("sqlite3", path) as db:
            db(f"""CREATE TABLE edges AS
                   WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT {count})
                   SELECT {columns} FROM n""")
            if indexed:
                db.index(**options)
        return path

    return edge_file


@pytest.fixture(scope="session")
def data():
    """The folder of public graphs with known answers."""
    folder = os.environ.get("GRAPH_DATA_DIR")
    if not folder:
        pytest.skip("set GRAPH_DATA_DIR to the folder of public graphs")
    return Path(folder)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. Playwright holds an event loop, which other modules must not meet."""
    pytest.importorskip("playwright", reason="optional: pip install playwright")
    if not browsers.CHROMIUM:
        pytest.skip("install chromium, or set CHROMIUM to its path")
    with browsers.chromium() as it:
        yield it


@pytest.fixture
def load(db, tmp_path):
    """Imports a file into `db`."""
    return Importer(db, tmp_path)
