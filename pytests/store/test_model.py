"""The model test, kept short. `model.py` runs it at length."""

import pytest

import model


@pytest.mark.parametrize("seed", range(30))
def test_every_read_matches_plain_sql(seed):
    assert model.run(seed, 1000) > 200


@pytest.mark.parametrize("seed", range(30))
def test_every_read_of_many_tables_matches_plain_joins(seed):
    assert model.run(seed, 1000, model.ManyTables) > 200


@pytest.mark.parametrize("seed", range(14))
def test_every_table_that_follows_writes_matches_a_fresh_run(seed, tmp_path):
    tables = model.LiveTables(seed, tmp_path)
    tables.run(150)
    assert tables.reads == 150
    assert tables.updates > 10
