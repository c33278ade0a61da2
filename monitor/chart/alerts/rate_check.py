"""Whether the realised alarm rate has departed from the promised one."""

import numpy as np
from scipy.special import betaln, gammaln

from monitor.chart.detectors.loop import TALLY_ROWS
from monitor.chart.model.model import Model

TALLIES = 10  # that are kept
_RARE = 1e-4


def departure(tallies: list[int], model: Model) -> str | None:
    """A warning, if the flags in the latest tallies are far more or fewer than chance explains.

    The region's own coverage is Beta(r, n + 1 − r), so in control the count is beta-binomial.
    """
    for latest in tallies, tallies[-2:]:
        rows, flags = TALLY_ROWS * len(latest), sum(latest)
        expected = rows * model.alarm_ratio
        if expected / 3 <= flags <= min(2 * expected, expected + rows / 20):
            continue
        at_most = _chance_of_at_most(
            flags, rows, model.region.n_ + 1 - model.region.rank_, model.region.rank_
        )
        found = (
            f"{flags / rows:.2%} of the last {rows:,} rows outside gross faults were flagged, "
            f"and {model.alarm_ratio:.2%}"
        )
        if flags > expected and at_most > 1 - _RARE:
            lags = "" if model.lags else "set `dynamics.lags: auto`, "
            return (
                f"the alarm rate is above the promise: {found} were expected. If the process is as it should "
                f"be, {lags}refit more often, or rebaseline"
            )
        if flags < expected and at_most < _RARE:
            return (
                f"the alarm rate is below the promise: {found} were expected. Coarse gauges do this; "
                "otherwise the region is too wide to see faults, so rebaseline"
            )
    return None


def _chance_of_at_most(flags: int, rows: int, a: int, b: int) -> float:
    k = np.arange(flags + 1)
    ways = gammaln(rows + 1) - gammaln(k + 1) - gammaln(rows - k + 1)
    return float(np.exp(ways + betaln(k + a, rows - k + b) - betaln(a, b)).sum())
