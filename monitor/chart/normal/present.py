"""Which of the recent rows show how a process runs now, so that a rebaseline learns one level and no mix."""

import numpy as np

from monitor.arrays import Floats
from monitor.chart.alerts.episodes import Episodes
from monitor.chart.findings.contributions import middle
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import LEAD_UP
from monitor.chart.normal.judgements import Judgements
from monitor.chart.normal.precedence import Proposal, Refusal
from monitor.chart.statistics.protocol import Normal

# In σ, the shift that divides two levels: between long stretches, and added for one row. Smaller ones, or
# half of these, would cut up healthy running; twice these would let a mix of levels double the range.
_SHIFT, _WANDERING_SHIFT, _OF_ONE_ROW = 0.8, 2.5, 4.5
_LEAST_ROWS = 5  # at a new level, to tell it from a spike
_FAR = 1e6


def the_present(
    recent: Rows, episodes: Episodes, judgements: Judgements, normal: Normal, needed: int
) -> Proposal:
    """The rows since the newest alert opened and the level last shifted, less faults that have passed."""
    model, baseline, _, _ = normal
    # Where refits have not followed, the model's is the narrower; else the baseline's may be.
    sigma = np.maximum(np.minimum(model.sigma, baseline.spread), baseline.step)
    least = np.where(model.wanders, _WANDERING_SHIFT, _SHIFT)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        away = np.clip(np.nan_to_num((recent.values - model.usual[1]) / sigma), -_FAR, _FAR)

    keep, now = np.ones(len(recent), bool), middle(away[-_LEAST_ROWS:])
    for each in judgements.excursions:
        during = (recent.numbers >= each.row) & (recent.numbers <= each.last_row)
        if each.kind == "out_of_control" and during.any() and not during[-1]:
            shift = np.abs(middle(away[during]) - now)
            if (shift > least + _OF_ONE_ROW / np.sqrt(min(during.sum(), _LEAST_ROWS))).any():
                keep &= (recent.numbers < each.row - LEAD_UP) | (recent.numbers > each.last_row)
    keep[-_LEAST_ROWS:] = True
    rows, start = recent[keep], _last_shift(away[keep], least)

    since = [episode.row for episode in episodes.of_kind("out_of_control")]
    if len(rows) - start < _LEAST_ROWS and not since:
        raise Refusal(
            "the last few rows are far from those before, and too few to show a new level; "
            f"try again after {_LEAST_ROWS} more"
        )
    if since:
        start = max(start, int(rows.numbers.searchsorted(max(since))))
    elif drifts := episodes.of_kind("drift"):  # a creep has no beginning that is worth a pause in scoring
        start = max(start, int(rows.numbers.searchsorted(drifts[-1].row)))
        start = max(min(start, len(rows) - needed), 0)
    lasting = tuple(episode for episode in episodes.open if episode.calm_rows is None)
    return Proposal("rebaseline", rows[start:], ends=lasting)


def _last_shift(away: Floats, least: Floats) -> int:
    """The index at which the last level begins. Each round splits where the means differ most surely."""
    start = 0
    while (n := len(rows := _without_spikes(away[start:]))) > 1:
        before = np.arange(1, n)[:, None]
        sums = rows.cumsum(axis=0)
        shift = np.abs((sums[-1] - sums[:-1]) / (n - before) - sums[:-1] / before)
        noise = np.sqrt(1 / before + 1 / (n - before))
        sureness = np.where(shift > least + _OF_ONE_ROW * noise, shift / noise, 0).max(axis=1)
        if not sureness.any():
            break
        start += int(sureness.argmax()) + 1
    return start


def _without_spikes(rows: Floats) -> Floats:
    """Running medians of three. The last row stays, since it may be the first of a new level."""
    if len(rows) < 3:
        return rows
    medians = np.median([rows[:-2], rows[1:-1], rows[2:]], axis=0)
    return np.vstack([medians[:1], medians, rows[-1:]])
