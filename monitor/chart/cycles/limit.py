"""The outlyingness from which a cycle is flagged, from that of the reference's own cycles.

Thirty cycles cannot show their own 1% point. So the outer few stand for an exponential tail, whose own
error is allowed for: the limit keeps the rate on average over references, if the tail is such.
"""

import math

import numpy as np

from monitor.arrays import Floats

# The outer cycles' usual mean excess, which counts as so many of them. Without it, 30 cycles and a promise
# of 1% gave 0.5% on normal noise, and missed about twice as many faults.
_USUAL_EXCESS, _USUAL_CYCLES = 0.9, 10


class Limit:
    def __init__(self, left_out: Floats, rate: float) -> None:
        self._ordered, n = np.sort(left_out), len(left_out)
        outer = min(max(int(1.5 * math.sqrt(n)), int(2 * rate * n)), n - 1)
        self._start, self._share = float(self._ordered[-outer - 1]), (outer + 1) / (n + 1)
        self._excess = float((self._ordered[-outer:] - self._start).sum()) + _USUAL_CYCLES * _USUAL_EXCESS
        self._outer = outer + _USUAL_CYCLES
        self.value = max(self._start + self._excess * ((self._share / rate) ** (1 / self._outer) - 1), 1e-3)

    def p_value(self, outlyingness: float) -> float:
        """The share of good cycles that stick out as far."""
        if outlyingness > self._start:
            return self._share * math.pow(1 + (outlyingness - self._start) / self._excess, -self._outer)
        n = len(self._ordered)
        return (n + 1 - int(self._ordered.searchsorted(outlyingness))) / (n + 1)
