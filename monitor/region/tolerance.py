"""The tolerance region of equation 3.13."""

from collections.abc import Sequence
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats, Ints
from monitor.depth import DEPTHS, DepthName
from monitor.depth.points import as_points, as_reference
from monitor.depth.reference import Reference
from monitor.errors import DataError, InputError
from monitor.region import rank
from monitor.region.calibration import calibrate
from monitor.region.hull import hull_vertices
from monitor.region.known import Scorer, known_depth
from monitor.region.rank import Calibration, Guarantee
from monitor.region.spacings import Spacings, p_value_of


class ToleranceRegion:
    """The points at least as deep as the r_n-th deepest reference row.

    The promise assumes that reference rows and later points are independent draws from one process. Keep the
    rows in time order: `cross` and `split` then absorb moderate autocorrelation.

    Parameters
    ----------
    depth : "projection", "simplicial", "halfspace" or "mahalanobis"
    guarantee : "content" or "expectation"
        Cover at least `coverage` with probability `confidence` (3.1), or `coverage` on average (3.2).
    coverage, confidence : float between 0 and 1
        β and γ.
    calibration : "cross", "split" or "leave_one_out"
        `cross` ranks each of five contiguous blocks against the other four. `split` fits on the first half
        and ranks the second, which makes the guarantee exact. `leave_one_out` is the paper's.
    mean, covariance : arrays of shape (p,) and (p, p), optional
        The known-F case (section 3.1), with `depth="mahalanobis"`: every row is ranked, the guarantee is
        exact, and `calibration` is not used.

    Attributes
    ----------
    n_ : the number of ranked rows
    rank_ : r_n
    threshold_ : Ẑ^[r_n]
    depths_ : (n_,) the depths of the ranked rows, which are the reference's last, in their order
    confidence_ : P(Beta(r_n, n + 1 − r_n) ≥ β), the confidence achieved
    expected_coverage_ : r_n / (n + 1)
    exact_ : whether the coverage follows that Beta law exactly (with ties it is larger)
    constant_, collinear_ : the columns that never move, and those that follow linearly from earlier ones
    tied_ : the other columns in which at least 40% of the rows have the median value

    Examples
    --------
    >>> reference = np.random.default_rng(0).exponential(size=(1000, 2))
    >>> region = ToleranceRegion(coverage=0.9).fit(reference)
    >>> region.rank_
    916
    >>> region.contains([[2.5, 1], [-0.5, 1]]).tolist()
    [True, False]
    """

    def __init__(
        self,
        *,
        depth: DepthName = "projection",
        guarantee: Guarantee = "content",
        coverage: float = 0.99,
        confidence: float = 0.95,
        calibration: Calibration = "cross",
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> None:
        self.depth = depth
        self.guarantee = guarantee
        self.coverage = coverage
        self.confidence = confidence
        self.calibration = calibration
        self.mean = mean
        self.covariance = covariance

    def fit(self, reference: ArrayLike | Reference, *, resolution: ArrayLike | None = None) -> Self:
        """Fit to an (n, p) reference in time order.

        A later point is flagged if it leaves a constant or an exact linear relation of the reference.
        `resolution` gives, for each variable, a departure that is too small for that.
        """
        rank.check_promise(self.guarantee, self.coverage, self.confidence)
        rank.check_choice("depth", self.depth, DEPTHS)
        rank.check_choice("calibration", self.calibration, get_args(Calibration))
        if not isinstance(reference, Reference):  # which only a line's model passes
            rows = as_reference(reference)
            reference = Reference(rows, _as_resolution(resolution, rows.shape[1]))
        known = self.mean is not None or self.covariance is not None
        self._require_enough(reference.rows, known)
        ranked = self._rank_known(reference) if known else self._calibrate(reference)
        self.tied_ = [j for j in np.flatnonzero(reference.tied).tolist() if j not in self.constant_]
        self._reference = reference.rows
        self._spacings = Spacings(*ranked)
        self._ranked_spacings = self._spacings.of(*ranked)
        self.depths_ = ranked[0]
        self.n_ = len(self.depths_)
        self.rank_ = rank.rank_of(self.n_, self.guarantee, self.coverage, self.confidence)
        self.threshold_ = self._spacings.depth_at(self.rank_)
        self.confidence_ = rank.confidence_of(self.rank_, self.n_, self.coverage)
        self.expected_coverage_ = self.rank_ / (self.n_ + 1)
        self.exact_ = known or self.calibration == "split"
        return self

    def locate(self, points: ArrayLike) -> tuple[Floats, Ints]:
        """`score_samples` and `spacings` together, for the cost of one."""
        self._require_fit()
        depth, outlyingness = self._score(as_points(points, self._reference.shape[1]))
        return depth, self._spacings.of(depth, outlyingness)

    def score_samples(self, points: ArrayLike) -> Floats:
        """The depth of each of the (m, p) points, from 0 to 1: higher is more central."""
        return self.locate(points)[0]

    def spacings(self, points: ArrayLike) -> Ints:
        """The multivariate spacing of each point, from 1 at the centre to n_ + 1 (equation 2.4).

        A point that ties with a ranked row takes the inner spacing, so the region is spacings 1 to r_n.
        """
        return self.locate(points)[1]

    def contains(self, points: ArrayLike) -> Bools:
        """False where a point would be flagged: where it is strictly below the cut-off."""
        return self.spacings(points) <= self.rank_

    def p_values(self, points: ArrayLike) -> Floats:
        """The share of the ranked rows, and the point itself, that lie at least as far out as the point."""
        return p_value_of(self.spacings(points), self.n_)

    def hull(self, variables: Sequence[int] | None = None) -> Floats:
        """The corners of the convex hull of the reference points inside the region (section 4).

        They come one to a row, counter-clockwise for two variables. `variables` picks columns to project on.
        """
        self._require_fit()
        p = self._reference.shape[1]
        columns = list(range(p) if variables is None else variables)
        if not columns or any(column not in range(p) for column in columns):
            raise InputError(f"variables is {columns}; give column numbers from 0 to {p - 1}")
        inside = self.contains(self._reference)
        inside[-self.n_ :] &= self._ranked_spacings <= self.rank_
        return hull_vertices(self._reference[inside][:, columns])

    def _require_enough(self, rows: Floats, known: bool) -> None:
        n, p = rows.shape
        promise = self.guarantee, self.coverage, self.confidence
        needed = (
            rank.ranked_rows_needed(*promise) if known else rank.rows_needed(*promise, self.calibration, p)
        )
        if n < needed:
            raise DataError(
                f"{rank.describe_promise(*promise)} needs at least {needed} reference rows here, and there "
                f"are {n}; give more rows, or lower the coverage"
            )

    def _calibrate(self, reference: Reference) -> tuple[Floats, Floats]:
        calibrated = calibrate(self.calibration, DEPTHS[self.depth], reference)
        self._score: Scorer = calibrated.fitted
        self.constant_, self.collinear_ = calibrated.fitted.span.constant, calibrated.fitted.span.collinear
        return calibrated.depth, calibrated.outlyingness

    def _rank_known(self, reference: Reference) -> tuple[Floats, Floats]:
        if self.depth != "mahalanobis" or self.mean is None or self.covariance is None:
            raise InputError('a known distribution needs depth="mahalanobis", and both mean and covariance')
        self._score = known_depth(reference.rows, self.mean, self.covariance)
        self.constant_, self.collinear_ = [], []
        return self._score(reference.rows)

    def _require_fit(self) -> None:
        if not hasattr(self, "rank_"):
            raise InputError("this region is not fitted yet; call fit(reference) first")


def _as_resolution(resolution: ArrayLike | None, variables: int) -> Floats | None:
    if resolution is None:
        return None
    steps = np.array(resolution, float, ndmin=1)
    if steps.shape not in {(1,), (variables,)} or not (steps >= 0).all():
        raise InputError(f"resolution must be one number, or {variables}, and none below 0")
    return np.broadcast_to(steps, variables)
