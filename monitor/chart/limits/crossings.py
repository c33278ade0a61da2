"""Which statistics are over their limits, and how high they have gone in the block that is going by."""

import numpy as np

from monitor.arrays import Floats
from monitor.compiled import kernel

_CALM_ROWS = 5  # running, within its limit, after which a statistic is over no more
_FADING = 1 - 1 / 32  # of the recent peak, at each row

_SIDE, _CALM, _LAST, _PEAK, _RECENT = 0, 1, 2, 3, 5  # the last two have a row for each side


class Crossings:
    def __init__(self, columns: int) -> None:
        self.state = state = np.zeros((_RECENT + 2, columns))
        self.side = state[_SIDE]  # 1 or -1 where a statistic is over its limit
        self.last = state[_LAST]  # its value at the last row, while any is over
        self.peak, self.recent_peak = state[_PEAK:_RECENT], state[_RECENT:]

    def follow(self, table: Floats, limits: Floats, hold: Floats) -> int:
        """Take rows up to and with the first that changes `side`. Returns its index, or their number."""
        return _follow(table, limits, hold, self.state)


@kernel(nogil=False, _nrt=False)
def _follow(table: Floats, limits: Floats, hold: Floats, state: Floats) -> int:
    side, calm, low, high, down, up = (
        state[_SIDE],
        state[_CALM],
        limits[0],
        limits[1],
        state[_PEAK],
        state[_PEAK + 1],
    )
    any_over = False
    for c in range(len(side)):
        any_over |= side[c] != 0
    for i in range(len(table)):
        row, over, changed = table[i], 0, False
        for c in range(len(side)):
            value = row[c]
            down[c], up[c] = -value if -value > down[c] else down[c], value if value > up[c] else up[c]
            over += (value > high[c]) | (-value > low[c])
        for c in range(len(side) if over or any_over else 0):
            value = state[_LAST, c] = row[c] if row[c] == row[c] else 0.0
            state[_RECENT, c] = max(-value, state[_RECENT, c] * _FADING * any_over)
            state[_RECENT + 1, c] = max(value, state[_RECENT + 1, c] * _FADING * any_over)
            if side[c]:
                calm[c] = 0 if value * side[c] > hold[c] * limits[int(side[c] > 0), c] else calm[c] + 1
                if calm[c] >= _CALM_ROWS:
                    side[c], changed = 0, True
            elif value > high[c] or -value > low[c]:
                side[c], calm[c], changed = np.sign(value), 0, True
        if changed:
            return i
    return len(table)
