import numpy as np
import pandas as pd
import pytest

from benchmarks.curves import cycle
from monitor.depth import curve_depth
from monitor.errors import InputError


def cycles(count, kind="plain"):
    random = np.random.default_rng(0)
    return [cycle(kind, random, 40) for _ in range(count)]


@pytest.mark.parametrize("kind", ["plain", "clock"])
def test_a_curve_that_differs_in_level_shape_or_length_is_shallower_than_any_good_one(kind):
    curves = cycles(60, kind)
    one, bump = curves[0], 6.0 * (np.arange(len(curves[0])) // 5 == 2)[:, None]
    odd = curve_depth([one + 3, one + bump, one[::3]], curves[20:])
    usual = curve_depth(curves[:20], curves[20:])
    assert 0 < odd.max() < usual.min() <= usual.max() <= 1


def test_units_and_the_other_curves_do_not_matter():
    curves = cycles(25)
    depths = curve_depth(curves[:5], curves[5:])
    assert curve_depth(curves[3:4], curves[5:])[0] == depths[3]
    scaled = [each * [1e6, -1e-3, 1] + 7 for each in curves]
    assert curve_depth(scaled[:5], scaled[5:]) == pytest.approx(depths, rel=1e-4)


def test_a_table_has_one_curve_a_row_and_may_have_gaps():
    table = np.random.default_rng(0).normal(size=(20, 12))
    table[3, 4] = np.nan
    assert (
        curve_depth(pd.DataFrame(table[:4]), table).tolist() == curve_depth(list(table[:4]), table).tolist()
    )
    assert curve_depth([], table).shape == (0,)
    assert curve_depth([[1], [9]], np.ones((10, 1))).argmin() == 1


@pytest.mark.parametrize(
    ("curves", "count", "words"),
    [
        ([1.0, 2.0], 10, "even of one"),
        ([np.ones((5, 2))], 10, "has 2 variables"),
        ([np.full((5, 3), np.inf)], 10, "infinite"),
        ([["a"]], 10, "numbers"),
        ([], 9, "at least 10"),
    ],
)
def test_bad_input(curves, count, words):
    with pytest.raises(InputError, match=words):
        curve_depth(curves, cycles(count))
