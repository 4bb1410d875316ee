import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echodrop.estimation import Estimate, combine_strata, stratum_mean, stratum_ratio


@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=20))
def test_plain_mean_matches_numpy_and_ignores_missing_units(values):
    fit = stratum_mean([*values, np.nan], population=40)
    n = len(values)
    assert (fit.n, fit.df) == (n, n - 1)
    assert fit.value == pytest.approx(np.mean(values))
    assert fit.variance == pytest.approx(
        np.var(values, ddof=1) / n * (1 - n / 40), rel=1e-9, abs=1e-9
    )


def test_weighted_mean_by_hand():
    # Mean 14/4; variance (1 * 1.5² + 9 * 0.5²) / (2 * 1 * 2²).
    assert stratum_mean([2, 4], weights=[1, 3])[:2] == pytest.approx((3.5, 0.5625))


def test_too_few_units_give_no_variance_rather_than_zero():
    one, none = stratum_mean([5.0]), stratum_mean([])
    assert one.value == 5 and np.isnan([one.variance, none.value, none.variance]).all()
    assert np.isnan(stratum_ratio([1, 2], [0, 0])[:2]).all()
    assert np.isnan(combine_strata([one, stratum_mean([1, 2])], [1, 1]).variance)


def test_more_units_than_the_frame_holds_is_refused():
    with pytest.raises(ValueError, match="frame of 2"):
        stratum_mean([1, 2, 3], population=2)


def test_strata_combine_as_in_ault_2018_table_5():
    means = [4.9466, 4.0690, 0.5559, 0.3689, 0.3680]
    variances = [2.2245, 8.0369, 0.1485, 0.0299, 0.1335]
    parts = [Estimate(m, v, 10, 9) for m, v in zip(means, variances, strict=True)]
    total = combine_strata(parts, [0.1845, 0.0720, 0.1038, 0.0932, 0.1762])
    assert (total.value, total.se) == pytest.approx((1.3623, 0.3512), abs=3e-4)  # rounded inputs


def test_equal_strata_add_their_degrees_of_freedom():
    assert combine_strata([Estimate(1, 2, 5, 4)] * 3, [1, 1, 1]).df == pytest.approx(12)
