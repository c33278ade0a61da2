"""Which rows come too soon after a change of product."""

import numpy as np

from monitor.arrays import Bools, Floats, Texts
from monitor.settings import Span

CHANGEOVER = "changeover "  # begins its key among the masks' own
_LONG_AGO = -1e18


def settling_after_changeover(
    settle: Span, recipes: Texts, running: Bools, elapsed: Floats, last: dict[str, float]
) -> Bools:
    """A product begins with its first row that is `running`. Other rows do not count towards `settle`.

    `last` has one entry, which is moved on: the product that ran last, with the time at which it began, or
    with how many rows it has had, negated.
    """
    settling, at = np.zeros(len(recipes), bool), np.flatnonzero(running & (recipes != ""))
    if not len(at):
        return settling
    names, prefix = recipes[at], f"{CHANGEOVER}{'time' if settle.seconds else 'rows'} "
    earlier = {key: last.pop(key) for key in list(last) if key.startswith(CHANGEOVER)}
    known = {key.removeprefix(prefix): start for key, start in earlier.items() if key.startswith(prefix)}
    before, start = next(iter(known.items()), (names[0], _LONG_AGO))
    now = elapsed[at] if settle.seconds else np.arange(len(at), dtype=float)
    starts = np.maximum.accumulate(np.where(names != np.append(before, names[:-1]), now, start))
    settling[at] = now - starts < (settle.seconds or settle.rows or 0)
    last[prefix + str(names[-1])] = float(
        starts[-1] if settle.seconds else max(starts[-1] - len(at), _LONG_AGO)
    )
    return settling
