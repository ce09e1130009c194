import numpy as np
import pytest

from models.summary import summarise


@pytest.mark.parametrize("count", [2, 7, 1000])
def test_it_agrees_with_numpy(count):
    draws = np.random.default_rng(1).normal(size=(600, count))
    expected = [draws.mean(axis=1), draws.std(axis=1, ddof=1), *np.quantile(draws, [0.025, 0.5, 0.9], axis=1)]
    assert summarise(draws, [0.025, 0.5, 0.9]) == pytest.approx(np.transpose(expected))
