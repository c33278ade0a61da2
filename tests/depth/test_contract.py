"""What every depth must do. A depth that is added to DEPTHS is tested here."""

import pickle

import numpy as np
import pytest

import monitor.depth
from monitor.depth import DEPTHS
from monitor.depth.fitted import FittedDepth
from monitor.depth.reference import Reference
from monitor.errors import DataError

pytestmark = pytest.mark.parametrize("name", DEPTHS)


def fit(name, rows):
    return FittedDepth(DEPTHS[name], Reference(rows))


def function(name):
    return getattr(monitor.depth, f"{name}_depth")


def normal(rows, p, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, p))


@pytest.mark.parametrize("p", [1, 2, 3, 10, 52])
def test_scores_along_a_ray_fall_outwards_even_beyond_the_hull(name, p):
    ray = np.outer([0, 2, 8, 50, 1e6], np.ones(p) / np.sqrt(p))
    depth, outlyingness = fit(name, normal(300, p))(ray)
    order = list(zip(-depth, outlyingness, strict=True))
    assert order == sorted(set(order))
    assert depth[0] <= 1 and 0 <= depth[-1] < 1e-3


@pytest.mark.parametrize("p", [1, 2, 3, 9])
def test_scores_in_any_batch_are_the_same_to_the_last_bit(name, p):
    rows = normal(267, p).round(1)
    rows = np.column_stack([rows, rows.sum(axis=1) * 0.3])
    rows[:67:5, -1] += 1
    fitted, points = fit(name, rows[67:]), rows[:67]
    together = np.array(fitted(points))
    for parts in 2, 9, 67:
        assert np.array_equal(np.hstack([fitted(part) for part in np.array_split(points, parts)]), together)
    assert np.array_equal(fitted(np.asfortranarray(points)), together)
    assert np.array(fitted(points[:0])).shape == (2, 0)


@pytest.mark.parametrize("p", [1, 2, 3])
def test_scores_after_a_refit_or_a_pickle_are_the_same_to_the_last_bit(name, p):
    fitted, points = fit(name, normal(100, p)), normal(20, p, seed=1)
    assert np.array_equal(fit(name, normal(100, p))(points), fitted(points))
    assert np.array_equal(pickle.loads(pickle.dumps(fitted))(points), fitted(points))


@pytest.mark.parametrize("p", [1, 2, 3])
@pytest.mark.parametrize(
    ("scale", "offset"),
    [([1, 1, 1], [1e9, -1e10, 0]), ([1e-9, 1e9, 1], [1e-3, 0, 5]), ([1e250, 1e-250, 1], [0, 0, 0])],
    ids=["offsets", "scales", "extreme-scales"],
)
def test_depth_in_other_units_is_unchanged(name, p, scale, offset):
    rows = np.random.default_rng(1).exponential(size=(230, p))
    moved = rows * scale[:p] + offset[:p]
    assert function(name)(moved[:30], moved[30:]) == pytest.approx(
        function(name)(rows[:30], rows[30:]), abs=1e-4
    )


@pytest.mark.parametrize("p", [1, 2, 4])
def test_depth_in_a_constant_reference_is_one_there_and_zero_elsewhere(name, p):
    reference = np.full((50, p), 7.3)
    assert function(name)([reference[0], reference[0] + 1e-9], reference).tolist() == [1, 0]


@pytest.mark.parametrize("slopes", [[0, 0], [2, -3]], ids=["constant", "collinear"])
def test_scores_with_a_redundant_variable_are_those_without_it_and_zero_off_the_flat(name, slopes):
    rows = normal(130, 2)
    wide = np.column_stack([rows, rows @ slopes + 5])
    fitted = fit(name, wide[30:])
    assert np.array_equal(fitted(wide[:30]), fit(name, rows[30:])(rows[:30]))
    depth, outlyingness = fitted(np.array([[0, 0, 5.001], [0, 0, 6], [1.7e308, 1.7e308, -1.7e308]]))
    assert not depth.any()
    assert outlyingness[0] < outlyingness[1] < outlyingness[2] < np.inf


@pytest.mark.parametrize("p", [1, 2, 3])
def test_depth_of_a_mostly_tied_reference_is_highest_at_the_usual_value(name, p):
    reference = np.random.default_rng(2).choice([-1.0, 0.0, 1.0], size=(300, p), p=[0.02, 0.96, 0.02])
    usual, step, far = function(name)(np.outer([0, 1, 9], np.eye(p)[0]), reference)
    assert usual > step > far


@pytest.mark.parametrize("wild", [3.4e38, -1.7e308])
def test_scores_with_a_wild_reference_value_still_order_the_other_variables(name, wild):
    reference = normal(200, 2) / 100
    reference[7, 0] = wild
    depth, outlyingness = fit(name, reference)(np.array([[0, 0], [0, 0.015], [0, 0.2]]))
    assert depth[0] > depth[1] > depth[2] and np.isfinite(outlyingness).all()


@pytest.mark.parametrize("p", [1, 2, 3])
def test_leave_one_out_equals_a_fit_without_the_row(name, p):
    rows = normal(25, p)
    expected = np.array([function(name)(rows[i], np.delete(rows, i, axis=0))[0] for i in range(25)])
    if name == "halfspace":  # its counts are over n, not n − 1
        expected *= 24 / 25
    assert DEPTHS[name](rows).leave_one_out() == pytest.approx(expected)


@pytest.mark.parametrize("p", [1, 2, 5])
def test_depth_among_100000_rows_falls_outwards(name, p):
    centre, near, far = function(name)(np.outer([0, 1, 6], np.eye(p)[0]), normal(100_000, p))
    assert 1 >= centre > near > far >= 0


def test_depth_of_lists_and_read_only_arrays_is_the_same_and_changes_neither(name):
    rows = np.arange(40).reshape(20, 2) ** 2 % 17
    frozen = rows.astype(float)
    frozen.flags.writeable = False
    assert np.array_equal(function(name)(frozen, frozen), function(name)(rows.tolist(), rows))
    assert function(name)([8, 8], rows).shape == (1,)
    assert function(name)([8, 8], rows[:, 0]).shape == (2,)
    assert function(name)([], rows).shape == (0,)


@pytest.mark.parametrize(
    ("points", "reference", "message"),
    [
        ([[0, np.nan]], np.eye(4, 2), "points has nan in row 0, column 1; drop the rows"),
        ([[0, 0]], [[0, 0], [1, 1], [np.inf, 0]], "reference has inf in row 2, column 0"),
        ([[0, 0, 0]], np.eye(4, 2), r"points has shape \(1, 3\); give 2 columns"),
        ([[0, 0]], [], "give one row an observation"),
        ([[0, 0]], [[0, 0], [1]], "rows of equal length"),
        ([["a", 0]], np.eye(4, 2), "points must be a table of numbers"),
    ],
)
def test_depth_of_bad_arrays_names_the_cause(name, points, reference, message):
    with pytest.raises(DataError, match=message):
        function(name)(points, reference)
