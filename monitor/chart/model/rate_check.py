"""Whether the realised alarm rate has departed from the promised one."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import betaln, gammaln

from monitor.chart.model.model import Model

CHECK_ROWS = 1000
_CHECKS = 10  # whose counts are kept
_RARE = 1e-4  # so that a line that is checked every 1,000 rows warns falsely once in ten million


@dataclass
class RateCheck:
    """Plain JSON. It is given the rows outside out_of_control alerts."""

    rows: int = 0  # since the last check
    flags: int = 0
    counts: list[int] = field(default_factory=list)  # of flags, at the latest checks
    warning: str | None = None

    def check(self, model: Model, lags_advice: str) -> bool:
        """Once there are `CHECK_ROWS` rows. Returns whether the warning is a new one."""
        self.counts, self.rows, self.flags = [*self.counts, self.flags][-_CHECKS:], 0, 0
        earlier, self.warning = self.warning, _departure(self.counts, model, lags_advice)
        return bool(self.warning and not earlier)


def _departure(counts: list[int], model: Model, lags_advice: str) -> str | None:
    """A warning, if the flags in the latest counts are far more or fewer than chance explains.

    The region's own coverage is Beta(r, n + 1 − r), so in control the count is beta-binomial.
    """
    for latest in counts, counts[-2:]:
        rows, flags = CHECK_ROWS * len(latest), sum(latest)
        expected = rows * model.alarm_ratio
        if expected / 3 <= flags <= min(2 * expected, expected + rows / 20):
            continue
        at_most = _chance_of_at_most(
            flags, rows, model.region.n_ + 1 - model.region.rank_, model.region.rank_
        )
        found = (
            f"{flags / rows:.2%} of the last {rows:,} rows outside alerts were flagged, "
            f"and {model.alarm_ratio:.2%}"
        )
        if flags > expected and at_most > 1 - _RARE:
            lags = "" if model.lags else f"{lags_advice}, "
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
    """The same as `scipy.stats.betabinom.cdf`. Importing `scipy.stats` would slow every start."""
    k = np.arange(flags + 1)
    ways = gammaln(rows + 1) - gammaln(k + 1) - gammaln(rows - k + 1)
    return float(np.exp(ways + betaln(k + a, rows - k + b) - betaln(a, b)).sum())
