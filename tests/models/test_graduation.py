import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.graduation import ungroup


@given(st.lists(st.integers(0, 10**7), min_size=2, max_size=20), st.booleans())
def test_every_group_keeps_its_total(totals, fade_out):
    singles = ungroup(np.array(totals, float), 5 * np.arange(len(totals) + 1), fade_out)
    assert singles.min() >= 0
    assert singles.reshape(-1, 5).sum(axis=1) == pytest.approx(totals, abs=1e-5)


def test_a_smooth_schedule_is_recovered():
    true = np.exp(-0.5 * ((np.arange(15, 50) - 31) / 5) ** 2)
    assert ungroup(true.reshape(-1, 5).sum(axis=1), np.arange(15, 51, 5), True) == pytest.approx(
        true, abs=0.03
    )
