"""Taking a lasting change as the new normal: when that falls due, and the window that the new model gets.

The rows since an alert are too few for a region, and the old ones still show the shape of the process. So
the old window is restated, as it would have been at the new level or through the new gauge.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.alerts.episodes import OFF_DELAY, Episodes, OpenEpisode
from monitor.chart.findings.accounts import Moment
from monitor.chart.findings.contributions import middle
from monitor.chart.input.rows import Rows
from monitor.chart.model.baseline import LEVEL_WEIGHT, Baseline
from monitor.chart.model.history import ModelHistory
from monitor.chart.output.events import distinctly
from monitor.chart.statistics.creep import Creep
from monitor.chart.statistics.protocol import Normal
from monitor.chart.transforms.summaries import roughness
from monitor.chart.watch import Watch
from monitor.settings import Span

_LEAST_ROWS = 30  # that an alert lasts, however short `accept_after` is: the new level is taken from them
DRIFT_ROWS = round(1 / LEVEL_WEIGHT)  # that a drifted level is taken from
_MOVED = 0.5  # σ. A variable that the alert does not name has moved with the others if it is this far off.
_ROUGHER = 1.4  # the least growth of scatter that a hundred rows show for sure
_PLAIN = 3.0  # σ, from which three rows show that a step is over
_CODE = 12.0  # σ: as far out as a misreading in a reference
_MOST_TOLD = 3


class Acceptance(NamedTuple):
    episodes: list[OpenEpisode]  # that it ends
    variables: Bools
    window: Rows
    present: Floats  # rows that show how those variables run now
    steps: Floats  # of the gauges that have become coarser; 0 for the others

    def describe(self, names: tuple[str, ...], old: Baseline) -> str:
        level, growth = np.median(self.present, axis=0), _growth(self.present, old.roughness)
        named = [j for episode in self.episodes for j in episode.named if self.variables[j]]
        texts = []
        for j in dict.fromkeys([*named, *np.flatnonzero(self.variables).tolist()]):
            now, _, before, _ = distinctly(level[j], old.usual[0, j], old.centre[j], old.usual[2, j])
            if self.steps[j]:
                texts.append(f"the gauge of {names[j]} now reads in steps of {self.steps[j]:.3g}")
            else:
                scatter = f", with {growth[j]:.2g} times the scatter" * bool(growth[j] > 1)
                texts.append(f"{names[j]} now runs at {now} instead of {before}{scatter}")
        more = len(texts) - _MOST_TOLD
        return "; ".join(texts[:_MOST_TOLD]) + f"; and {more} more" * (more > 0)


def rows_until_due(episode: OpenEpisode, after: Span, elapsed: Floats) -> int | None:
    """How many of the coming rows, at these times, go by first. None if it is not due among them."""
    if episode.is_fault or episode.is_wear or not (episode.acceptable and after.is_set):
        return None
    if (calm := episode.calm_rows) is not None and calm <= OFF_DELAY:  # it may be about to end
        return None
    rows = episode.waiting_from + max(after.rows or 0, _LEAST_ROWS) - episode.rows
    if after.seconds:
        if episode.elapsed is None:
            episode.elapsed = float(elapsed[0])
        rows = max(rows, int(elapsed.searchsorted(episode.elapsed + after.seconds)) + 1)
    return max(rows, 1) if rows <= len(elapsed) else None


def is_a_level(episode: OpenEpisode, episodes: Episodes, now: Moment, normal: Normal) -> bool:
    """Not if the fault has just ended. Nor if it is one value, far from all others: that is a sensor that is
    out, or a machine that stands."""
    if episode.kind == "drift":  # the alert that a step has raised is to be accepted or not by itself
        return not any(
            set(each.signalled) & set(episode.named) for each in episodes.of_kind("out_of_control")
        )
    values, model = now.latest(_LEAST_ROWS).values, normal.model
    level, last = middle(values), middle(values[-3:])
    with np.errstate(over="ignore", invalid="ignore"):
        away = np.abs(level - model.usual[1]) / np.maximum(model.sigma, normal.baseline.spread)
        has_ended = (away > _PLAIN) & (np.abs(last - model.usual[1]) < np.abs(last - level))
    return not (has_ended | ((away > _CODE) & (np.mean(values == level, axis=0) > 0.5)))[episode.named].any()


def new_level(
    episode: OpenEpisode, episodes: Episodes, watch: Watch, recent: Rows, models: ModelHistory
) -> Acceptance:
    """Variables that another alert is about keep their old normal."""
    assert models.active
    _, model, baseline, _ = models.active
    stuck, creep = watch.stuck.signal != 0, watch.statistics.columns[Creep]
    half_way = np.abs(watch.crossings.last[creep]) > watch.calibrator.limits[:, creep].min(axis=0) / 2
    on_the_way = half_way & (watch.crossings.side[creep] == 0)
    window, no_steps = models.window.rows(), np.zeros(len(stuck))
    variables, others = np.isin(np.arange(len(stuck)), episode.named), stuck | watch.statistics.normal.wears
    for other in episodes.of_kind("out_of_control"):
        others[other.signalled or other.named[:1]] |= other is not episode
    if episode.kind == "drift":  # its rows have been learnt
        variables |= on_the_way & (baseline.swing[0] > 0) & ~others
        return Acceptance([episode], variables, window, recent.values[-DRIFT_ROWS:], no_steps)

    since = recent[episode.waiting_from - episode.rows :]
    present = since.values[len(since) // 2 :]  # the first half may be on its way there
    follows, alone = model.followed, len(episodes.of_kind("out_of_control")) == 1 and not stuck.any()
    with np.errstate(over="ignore", invalid="ignore"):
        # A variable that has moved before will move again. With both levels in the window, lags follow it.
        has_moved = np.abs(baseline.centre - watch.statistics.series.centre) > baseline.spread
        follows = follows | (
            has_moved & np.isin(np.arange(len(stuck)), episode.signalled) & (alone and model.lags > 0)
        )
        old, new = np.median(window.values, axis=0), np.median(present, axis=0)
        variables |= ~follows & (np.abs(new - old) > _MOVED * np.nan_to_num(baseline.spread, posinf=0))
        variables &= ~others | np.isin(np.arange(len(stuck)), episode.signalled)
        variables[episode.named[0]] |= not variables.any()
        growth = _growth(present, roughness(window.values))
        moved = (window.values - old) * growth + new
    window = _replaced(window, moved, variables & ~follows)
    if alone:
        window = Rows.join([window, since[since.numbers > window.numbers[-1]]])
    ended = [
        each
        for each in episodes.open
        if each is episode or (each.kind == "drift" and not each.is_wear and variables[each.named].all())
    ]
    return Acceptance(ended, variables, window, present, no_steps)


def new_gauge(steps: Floats, episodes: Episodes, recent: Rows, models: ModelHistory) -> Acceptance:
    window, reading, variables = models.window.rows(), recent.values[-1], steps != 0
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        window = _replaced(window, reading + np.rint((window.values - reading) / steps) * steps, variables)
    ended = [episode for episode in episodes.open if variables[episode.named[0]] and not episode.is_wear]
    return Acceptance(ended, variables, window, window.values, steps.copy())


def _growth(present: Floats, usual: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        growth = roughness(present) / usual
    return np.where(np.isfinite(growth) & (growth > _ROUGHER), growth, 1.0)


def _replaced(window: Rows, values: Floats, variables: Bools) -> Rows:
    return replace(window, values=np.where(variables & np.isfinite(values), values, window.values))
