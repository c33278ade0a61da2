"""Taking a lasting change as the new normal: when that falls due, and the window that the new model gets.

The rows since an alert are too few for a region, and the old ones still show the shape of the process. So
the old window is restated, as it would have been at the new level or through the new gauge.
"""

from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.alerts.episodes import OFF_DELAY, Episodes, OpenEpisode
from monitor.chart.findings.accounts import AlertContext
from monitor.chart.findings.contributions import middle
from monitor.chart.input.rows import Rows
from monitor.chart.model.baseline import LEVEL_WEIGHT, Baseline
from monitor.chart.model.history import ModelHistory
from monitor.chart.normal.judgements import Excursion
from monitor.chart.normal.precedence import Proposal
from monitor.chart.output.events import distinctly
from monitor.chart.sensors.resolution import looks_rounded
from monitor.chart.statistics.creep import Creep
from monitor.chart.statistics.protocol import Normal
from monitor.chart.statistics.share import usual_shares
from monitor.chart.transforms.summaries import roughness, stretch_means
from monitor.chart.watch import Watch
from monitor.settings import Span

_LEAST_ROWS = 30  # that an alert lasts, however short `accept_after` is: the new level is taken from them
DRIFT_LEVEL_ROWS = round(1 / LEVEL_WEIGHT)  # that a drifted level is taken from
_MOVED = 0.5  # σ. A variable that the alert does not name has moved with the others if it is this far off.
_ROUGHER = 1.4  # the least growth of scatter that a hundred rows show for sure
_PLAIN = 3.0  # σ, from which three rows show that a step is over
_CODE = 12.0  # σ: as far out as a misreading in a reference
_SURE = 2.5  # times the usual difference between two stretches, from which a move is still going on
_MOST_TOLD = 3


def describe(change: Proposal, names: tuple[str, ...], old: Baseline) -> str:
    assert change.variables is not None and change.present is not None
    level, growth = np.median(change.present.values, axis=0), _growth(change.present.values, old.roughness)
    named = [j for episode in change.ends for j in episode.named if change.variables[j]]
    texts = []
    for j in dict.fromkeys([*named, *np.flatnonzero(change.variables).tolist()]):
        now, _, before, _ = distinctly(level[j], old.usual[0, j], old.centre[j], old.usual[2, j])
        if change.steps is not None:
            texts.append(f"the gauge of {names[j]} now reads in steps of {change.steps[j]:.3g}")
        else:
            scatter = f", with {growth[j]:.2g} times the scatter" * bool(growth[j] > 1)
            texts.append(f"{names[j]} now runs at {now} instead of {before}{scatter}")
    more = len(texts) - _MOST_TOLD
    return "; ".join(texts[:_MOST_TOLD]) + f"; and {more} more" * (more > 0)


def rows_until_due(episode: OpenEpisode, after: Span, elapsed: Floats) -> int | None:
    """How many of the coming rows, at these running times, go by first. None if it is not due among them."""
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


def is_a_level(episode: OpenEpisode, episodes: Episodes, now: AlertContext, normal: Normal) -> bool:
    """Not if the fault has just ended. Nor if it is one value, far from all others: that is a sensor that is
    out, or a machine that stands. Nor if it is a share of rejects, which only a person can accept."""
    if not np.isnan(usual_shares(normal.model.window.values)[episode.signalled or episode.named[:1]]).all():
        return False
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
) -> Proposal:
    """Variables that another alert is about keep their old normal."""
    assert models.active
    _, model, baseline, _ = models.active
    stuck, creep = watch.stuck.fault != 0, watch.statistics.columns[Creep]
    half_way = np.abs(watch.crossings.last[creep]) > watch.calibrator.limits[:, creep].min(axis=0) / 2
    on_the_way = half_way & (watch.crossings.side[creep] == 0)
    window = models.window.rows()
    variables, others = np.isin(np.arange(len(stuck)), episode.named), stuck | watch.statistics.normal.wears
    for other in episodes.open:
        if other is not episode and (other.kind == "out_of_control" or other.is_fault):
            others[other.signalled or other.named[:1]] = True
    worsening = np.isin(np.arange(len(stuck)), episode.signalled or episode.named[:1])
    worsening &= _are_worsening(episode, recent.values, model.window.values, baseline)
    if episode.kind == "drift":  # its rows have been learnt
        variables |= on_the_way & (baseline.swing[0] > 0) & ~others
        return Proposal("level", window, variables, recent[-DRIFT_LEVEL_ROWS:], (episode,), worsening)

    since = recent[episode.waiting_from - episode.rows :]
    present = since[len(since) // 2 :]  # the first half may be on its way there
    follows, alone = model.followed, len(episodes.of_kind("out_of_control")) == 1 and not stuck.any()
    with np.errstate(over="ignore", invalid="ignore"):
        # A variable that has moved before will move again. With both levels in the window, lags follow it.
        has_moved = np.abs(baseline.centre - watch.statistics.series.centre) > baseline.spread
        follows = follows | (
            has_moved & np.isin(np.arange(len(stuck)), episode.signalled) & (alone and model.lags > 0)
        )
        old, new = np.median(window.values, axis=0), np.median(present.values, axis=0)
        variables |= ~follows & (np.abs(new - old) > _MOVED * np.nan_to_num(baseline.spread, posinf=0))
        variables &= ~others | np.isin(np.arange(len(stuck)), episode.signalled)
        variables[episode.named[0]] |= not variables.any()
        growth = _growth(present.values, roughness(window.values))
        moved = (window.values - old) * growth + new
    window = _replaced(window, moved, variables & ~follows)
    if alone:
        window = Rows.join([window, since[since.numbers > window.numbers[-1]]])
    drifts = [each for each in episodes.of_kind("drift") if not (each.is_wear or each.is_fault)]
    ends = episode, *(each for each in drifts if variables[each.named].all())
    return Proposal("level", window, variables, present, ends, worsening)


def new_gauge(steps: Floats, episodes: Episodes, recent: Rows, models: ModelHistory) -> Proposal | None:
    """None if rounding does not explain the readings."""
    assert models.active
    window, reading = models.window.rows(), recent.values[-1]
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        rounded = reading + np.rint((window.values - reading) / steps) * steps
    variables = steps != 0
    for j in np.flatnonzero(variables):
        variables[j] = looks_rounded(
            recent.values[:, j], rounded[:, j], steps[j], models.active.model.usual[:, j]
        )
    if not variables.any():
        return None
    ends = tuple(episode for episode in episodes.open if variables[episode.named[0]] and not episode.is_wear)
    window, present = _replaced(window, rounded, variables), recent[-_LEAST_ROWS:]
    return Proposal("gauge", window, variables, present, ends, steps=steps * variables)


def moves(change: Proposal, window: Rows, old: Baseline, new: Baseline) -> dict[int, list[float]]:
    """For each variable that was accepted, what `moved_back` needs. `window` is from before the change."""
    assert change.variables is not None
    restated = (change.window.values[: len(window)] != window.values).any(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.nan_to_num([old.centre, new.centre, _larger(new.roughness / old.roughness), restated])
    return {
        j: table[:, j].tolist() * (change.cause == "level") for j in np.flatnonzero(change.variables).tolist()
    }


def moved_back(window: Rows, fault: Excursion) -> tuple[Bools, Floats]:
    """The variables of an alert that was accepted, and the window's values as they would be without that."""
    values, variables = window.values.copy(), np.zeros(window.values.shape[1], bool)
    for j, (old, new, growth, restated) in ((int(j), move) for j, move in fault.accepted.items()):
        at, variables[j] = bool(restated) | (window.numbers >= fault.row), True
        with np.errstate(over="ignore", invalid="ignore"):
            values[at, j] = np.nan_to_num((values[at, j] - new) / growth + old)
    return variables, values


@np.errstate(over="ignore", invalid="ignore")
def _are_worsening(episode: OpenEpisode, recent: Floats, healthy: Floats, baseline: Baseline) -> Bools:
    """Whether the latest stretch is further off, or rougher, than the one before, beyond healthy wander.

    The short stretch shows a move that has not levelled out, and the long one a slow one.
    """
    waited = episode.rows - episode.waiting_from
    longest = min((episode.rows - episode.told) // (1 if episode.kind == "drift" else 2), len(recent) // 2)
    found = np.zeros(recent.shape[1], bool)
    for rows in {max(min(each, longest, len(healthy) // 4), 2) for each in (waited // 4, longest)}:
        earlier, latest = recent[-2 * rows : -rows], recent[-rows:]
        usual = np.sqrt(np.mean(np.diff(stretch_means(healthy, rows), axis=0) ** 2, axis=0))
        usual = np.fmax(usual, roughness(latest) * np.sqrt(2 / rows))  # a fault may have more noise
        before, now = np.median(earlier, axis=0), np.median(latest, axis=0)
        further = np.abs(now - baseline.centre) - np.abs(before - baseline.centre)
        found |= further > np.maximum(_SURE * usual, baseline.step)
        rougher = roughness(latest) / np.maximum(roughness(earlier), baseline.roughness)
        found |= (rougher > 1 + _SURE * np.sqrt(2 / rows)) & (roughness(latest) > 2 * baseline.roughness)
    return found


def _growth(present: Floats, usual: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return _larger(roughness(present) / usual)


def _larger(growth: Floats) -> Floats:
    return np.where(np.isfinite(growth) & (growth > _ROUGHER), growth, 1.0)


def _replaced(window: Rows, values: Floats, variables: Bools) -> Rows:
    return replace(window, values=np.where(variables & np.isfinite(values), values, window.values))
