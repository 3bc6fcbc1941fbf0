"""One small interface over Python's sqlite3 and apsw, in autocommit mode."""

import json
import sqlite3
from collections import Counter
from contextlib import contextmanager

import apsw
import pytest

import sqlite_adjacency

HOSTS = ["sqlite3", "apsw"]
ERRORS = (sqlite3.Error, apsw.Error)
CORRUPT_VTAB = 267


def fails(match):
    """Expects an SQL error whose message matches."""
    return pytest.raises(ERRORS, match=match)


@contextmanager
def corrupt(match="rebuild"):
    """Expects SQLITE_CORRUPT_VTAB."""
    with fails(match) as caught:
        yield
    error = caught.value
    assert (getattr(error, "sqlite_errorcode", None) or error.extendedresult) == CORRUPT_VTAB


class Database:
    def __init__(self, host, path, *, extension=True, query=""):
        uri = f"file:{path}?{query}"
        if host == "apsw":
            flags = apsw.SQLITE_OPEN_URI | apsw.SQLITE_OPEN_READWRITE | apsw.SQLITE_OPEN_CREATE
            self.conn = apsw.Connection(uri, flags=flags)
            self.conn.set_busy_timeout(5000)
            if extension:
                sqlite_adjacency.load(self.conn)
        else:
            connect = sqlite_adjacency.connect if extension else sqlite3.connect
            self.conn = connect(uri, uri=True, isolation_level=None, check_same_thread=False)

    def __call__(self, sql, *parameters):
        """Every row of one statement."""
        return self.conn.execute(sql, parameters).fetchall()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self.conn.close()

    def script(self, sql):
        """Runs several statements, leaving any transaction open."""
        statement = ""
        for part in sql.split(";"):
            statement += part + ";"
            if sqlite3.complete_statement(statement):
                self(statement)
                statement = ""

    def value(self, sql, *parameters):
        [(value,)] = self(sql, *parameters)
        return value

    def column(self, sql, *parameters):
        return [value for (value,) in self(sql, *parameters)]

    def dict(self, sql, *parameters):
        """The first column to the second, or to a tuple of the rest."""
        rows = self(sql, *parameters)
        by_key = {key: rest[0] if len(rest) == 1 else tuple(rest) for key, *rest in rows}
        assert len(by_key) == len(rows), "a key is repeated"
        return by_key

    def insert(self, table, rows):
        rows = [tuple(row) for row in rows]
        if rows:
            self("SAVEPOINT load")
            marks = ", ".join("?" * len(rows[0]))
            self.conn.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
            self("RELEASE load")

    def index(self, name="g", table="edges", **options):
        options = {"edge_table": table, "src_col": "src", "dst_col": "dst", **options}
        arguments = ", ".join(f"{key}={value!r}" for key, value in options.items())
        self(f"CREATE VIRTUAL TABLE {name} USING graph_adjacency({arguments})")

    def graph(self, rows, columns="src, dst", *, nodes=None, **options):
        """Makes the table `edges` and the index `g`, which takes every column that it knows."""
        self(f"CREATE TABLE edges({columns})")
        self.insert("edges", rows)
        known = {
            "weight": "weight_col",
            "type": "type_col",
            "time": "timestamp_col",
            "until": "valid_to_col",
        }
        names = self.column("SELECT name FROM pragma_table_info('edges')")
        options = {known[name]: name for name in names if name in known} | options
        if nodes is not None:
            self("CREATE TABLE nodes(id)")
            self.insert("nodes", [(node,) for node in nodes])
            options |= {"node_table": "nodes", "node_col": "id"}
        self.index(**options)

    def check(self, name="g", table="edges"):
        """Checks that the index has just the table's edges."""
        edges = self(f"SELECT src, dst FROM {table}")
        assert Counter(self("SELECT src, dst FROM graph_edge_list(?)", name)) == Counter(edges)
        self.command("integrity_check", name)

    def spy(self, name):
        """Defines an SQL function that gives 1. Returns the list of the values that it is given."""
        seen = []

        def function(value):
            seen.append(value)
            return 1

        if isinstance(self.conn, apsw.Connection):
            self.conn.create_scalar_function(name, function, 1)
        else:
            self.conn.create_function(name, 1, function)
        return seen

    def command(self, command, table="g"):
        self(f"INSERT INTO {table}(command) VALUES (?)", command)

    def stats(self, name="g"):
        return json.loads(self.value("SELECT graph_stats(?)", name))
