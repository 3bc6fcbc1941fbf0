"""The model test, kept short. `model.py` runs it at length."""

import pytest

import model


@pytest.mark.parametrize("seed", range(30))
def test_every_read_matches_plain_sql(seed):
    assert model.run(seed, 1000) > 200
