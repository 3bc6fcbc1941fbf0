"""The model test, kept short. `model.py` runs it at length."""

import pytest

import model


@pytest.mark.parametrize("seed", range(30))
def test_every_read_matches_plain_sql(seed):
    assert model.run(seed, 1000) > 200


@pytest.mark.parametrize("seed", range(30))
def test_every_read_of_many_tables_matches_plain_joins(seed):
    assert model.run(seed, 1000, model.ManyTables) > 200
