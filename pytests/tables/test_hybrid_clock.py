"""`graph_hlc`. Its clock belongs to the process, so the test that moves it has its own."""

import time

import pytest

from hosts import Database, fails
from processes import in_new_process


def test_it_is_the_time_of_day_and_rises_across_connections(connect):
    first, second = connect(), connect()
    before = time.time()
    values = [db.value("SELECT graph_hlc(?)", seen) for seen in (None, 5) for db in (first, second)]
    values += first.column("SELECT graph_hlc() FROM json_each('[1, 2, 3]')")
    assert values == sorted(set(values))
    assert before - 1 < (values[0] >> 16) / 1000 < time.time() + 1


@in_new_process
def test_it_passes_a_value_from_a_clock_that_is_ahead(host):
    with Database(host, ":memory:") as db:
        assert db("SELECT graph_hlc(?), graph_hlc()", 2**62 - 1) == [(2**62, 2**62 + 1)]


def test_it_can_be_a_column_s_default(db):
    db.script("CREATE TABLE t(x, at DEFAULT (graph_hlc())); INSERT INTO t(x) VALUES (1), (2)")
    assert db.value("SELECT count(DISTINCT at) FROM t") == 2


@pytest.mark.parametrize("seen", ["soon", 1.5, b"1", 2**63 - 1])
def test_what_is_no_clock_value_is_refused(db, seen):
    with fails("graph_hlc: its argument is .*, but it must be an integer that graph_hlc gave"):
        db("SELECT graph_hlc(?)", seen)
