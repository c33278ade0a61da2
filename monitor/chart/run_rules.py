"""Alerts from Nelson's run rules, on each variable's X̄ or I chart. They teach the depth chart nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.chart.input.batch import Batch
from monitor.chart.input.period import within
from monitor.chart.output.events import Change, Contribution
from monitor.chart.points import (
    as_parts,
    full_size,
    measurements,
    point_labels,
    point_starts,
    reference_points,
)
from monitor.chart.settings import LineSettings
from monitor.chart.shewhart import (
    LONGEST_RULE,
    QUIET_POINTS,
    RULES,
    SUMS,
    Points,
    Process,
    broken,
    quiet_owed,
)
from monitor.chart.state import Stored

_LEAST_POINTS = 25  # for limits. A reference period that had fewer is made up from the points after it.
_MOST_TOLD = 3
_ARRAYS = "sums", "held", "scores"


@dataclass
class _Chart:
    """Of one recipe."""

    sums: Floats  # (SUMS, p) over the reference
    held: Floats  # the parts of an unfinished subgroup or, of single parts, the last one
    scores: Floats  # of the latest points
    label: str = ""  # of the unfinished subgroup
    points: int = 0  # in the reference
    has_limits: bool = False
    owed: int = 0  # quiet points until its alert ends


class _Finished(NamedTuple):
    points: Points
    at: Ints  # for each, the index in the batch of the row that finished it
    labels: Texts


class RunRules:
    """The limits are from the line's reference, and stay until a person chooses another baseline."""

    def __init__(self, settings: LineSettings) -> None:
        self._settings, self._columns = settings, measurements(settings)
        self._charts: dict[str | None, _Chart] = {}  # the one that ran last is last

    def stored(self) -> Stored:
        charts = [
            {"recipe": recipe} | {key: value for key, value in vars(chart).items() if key not in _ARRAYS}
            for recipe, chart in self._charts.items()
        ]
        arrays = {
            f"run_rules.{index}.{key}": getattr(chart, key)
            for index, chart in enumerate(self._charts.values())
            for key in _ARRAYS
        }
        return Stored({"run_rules": charts}, arrays)

    def load(self, stored: Stored) -> None:
        for index, fields in enumerate(map(dict, stored.fields["run_rules"])):
            arrays: dict[str, Any] = {
                key: stored.array(f"run_rules.{index}.{key}", (None, len(self._columns))) for key in _ARRAYS
            }
            recipe = fields.pop("recipe")
            self._charts[recipe] = _Chart(**arrays, **fields)

    @property
    def awaits_limits(self) -> bool:
        """The rules are on, and have seen no row yet."""
        return bool(self._settings.alerts.run_rules) and not self._charts

    def take_baseline(self, recipe: str | None, readings: Floats | None, row: int) -> list[Change]:
        """New limits from a baseline's rows. Subgroups, and a baseline yet to come, take the next points."""
        if not self._settings.alerts.run_rules:
            return []
        changes = self._drop(recipe, row, "it has a new baseline")
        chart = self._charts[recipe] = self._blank()
        if readings is not None and not self._settings.subgroup:
            chart.sums = Points.of_parts(as_parts(self._settings, readings)[0]).terms().sum(axis=0)
            chart.points, chart.has_limits = len(readings), True
        return changes

    def take_reference(self, batch: Batch, running: Bools | None) -> None:
        """Limits from a reference file."""
        if not (self._settings.alerts.run_rules and self._settings.shewhart_reference.path):
            return
        runs: dict[str | None, list[Ints]] = {}
        for recipe, at in self._runs(batch, running):
            runs.setdefault(recipe, []).append(at)
        for recipe, stretches in runs.items():
            chart = self._blank()
            finished = self._finished(chart, batch, np.concatenate(stretches), 0, is_the_end=True)
            self._learn(chart, finished.points, batch.times[finished.at], from_file=True)
            if chart.points >= self._settings.rows_needed:
                chart.has_limits, chart.held, self._charts[recipe] = True, chart.held[:0], chart

    def follow(self, batch: Batch, first_row: int, running: Bools | None) -> list[Change]:
        """`running` marks the rows that no mask holds for."""
        changes: list[Change] = []
        if not self._settings.alerts.run_rules:
            for recipe in list(self._charts):
                changes += self._drop(recipe, first_row, "the line's file no longer asks for run rules")
            return changes
        most = self._settings.recipe.limit if self._settings.recipe else 1
        for recipe, at in self._runs(batch, running):
            chart = self._charts.pop(recipe, None) or self._blank()
            while len(self._charts) >= most:
                changes += self._drop(next(iter(self._charts)), first_row + int(at[0]), "its recipe is idle")
            finished = self._finished(chart, batch, at, first_row)
            changes += self._outlast(first_row + finished.at)
            self._charts[recipe] = chart
            start = 0 if chart.has_limits else self._learn(chart, finished.points, batch.times[finished.at])
            if start < len(finished.at):
                points = Points(*(array[start:] for array in finished.points))  # type: ignore[arg-type]
                changes += self._judge(
                    recipe, points, first_row + finished.at[start:], finished.labels[start:]
                )
        return changes

    def _blank(self) -> _Chart:
        sums = np.zeros((SUMS, len(self._columns)))
        return _Chart(sums, sums[:0], sums[:0])

    def _drop(self, recipe: str | None, row: int, why: str) -> list[Change]:
        chart = self._charts.pop(recipe, None)
        return [_ended(recipe, row, why)] if chart and chart.owed else []

    def _runs(self, batch: Batch, running: Bools | None) -> Iterator[tuple[str | None, Ints]]:
        """Each stretch of rows of one recipe, as indices."""
        at = np.arange(len(batch)) if running is None else np.flatnonzero(running)
        if self._settings.recipe is None:
            yield from [(None, at)] * bool(len(at))
            return
        recipes = batch.texts[self._settings.recipe.column]
        at = at[recipes[at] != ""]
        for start, end in pairwise([*point_starts(recipes[at], len(batch)).tolist(), len(at)]):
            yield str(recipes[at[start]]), at[start:end]

    def _finished(
        self, chart: _Chart, batch: Batch, at: Ints, first_row: int, is_the_end: bool = False
    ) -> _Finished:
        """The points that these rows finish. The chart holds on to the rest."""
        (values, each), subgroup = as_parts(self._settings, batch.values[at]), self._settings.subgroup
        at, size = at.repeat(each), full_size(self._settings)
        labels = point_labels(self._settings, batch, at, first_row + at, chart.label)
        if subgroup is None:
            points = Points.of_parts(values, chart.held[0] if len(chart.held) else None)
            chart.held = values[-1:]
            return _Finished(points, at, labels)
        held = len(chart.held)
        values, labels = np.vstack([chart.held, values]), np.r_[np.full(held, chart.label), labels]
        starts = point_starts(labels, size)
        sizes = np.diff(starts, append=len(values))
        count = len(starts) - (sizes[-1] < size and not is_the_end)
        # A short subgroup is known to be finished only when the next one begins.
        ends = np.minimum(starts + sizes - (sizes == size) - held, len(at) - 1)[:count]
        chart.held, chart.label = values[sizes[:count].sum() :], str(labels[-1])
        points = Points(*(array[:count] for array in Points.of_subgroups(values, starts)))  # type: ignore[arg-type]
        return _Finished(points, at[ends], labels[starts[:count]])

    def _learn(self, chart: _Chart, points: Points, times: Floats, from_file: bool = False) -> int:
        """Returns how many of these points come before the limits are set."""
        period, zone = self._settings.shewhart_reference, self._settings.timezone
        is_late = times >= period.seconds(zone)[1]
        counts = within(period, times, zone) | is_late if period.is_dated else np.ones(len(times), bool)
        before = chart.points + counts.cumsum() - counts
        wanted = reference_points(self._settings, from_file) or np.inf
        stop = int(np.r_[(before >= wanted) | (is_late & (before >= _LEAST_POINTS)), True].argmax())
        terms = points.terms()[:stop][counts[:stop]]
        with np.errstate(all="ignore"):  # added one by one, so that the batches make no difference
            chart.sums = np.concatenate([chart.sums[None], terms]).cumsum(axis=0)[-1]
        chart.points, chart.has_limits = chart.points + len(terms), stop < len(times)
        return stop

    def _outlast(self, rows: Ints) -> list[Change]:
        """Points of one recipe are quiet ones for the others, so that no alert outlasts its product."""
        changes = []
        for recipe, chart in self._charts.items():
            if 0 < chart.owed <= len(rows):
                changes.append(_ended(recipe, int(rows[chart.owed - 1]), "another recipe is running"))
            chart.owed = max(chart.owed - len(rows), 0)
        return changes

    def _judge(self, recipe: str | None, points: Points, rows: Ints, labels: Texts) -> list[Change]:
        chart = self._charts[recipe]
        process = Process.of(chart.sums)
        scores = np.vstack([chart.scores, process.scores(points)])
        rules = broken(scores, self._settings.alerts.run_rules)[len(chart.scores) :]
        owed, changes = quiet_owed(rules, chart.owed), []
        for i in np.flatnonzero(np.diff(owed > 0, prepend=chart.owed > 0)).tolist():
            if owed[i]:
                told, why = self._explain(process, points.means[i], points.sizes[i], rules[i])
                message = f"out of control: {told}" + f" (sample {labels[i]})" * bool(labels[i])
                changes.append(Change(int(rows[i]), "out_of_control", recipe, message, why, "run_rules"))
            else:
                changes.append(_ended(recipe, int(rows[i]), f"{QUIET_POINTS} points running broke no rule"))
        chart.scores, chart.owed = scores[-LONGEST_RULE:], int(owed[-1])
        return changes

    def _explain(
        self, process: Process, means: Floats, sizes: Ints, rules: Ints
    ) -> tuple[str, tuple[Contribution, ...]]:
        texts, why = [], []
        for j, (name, columns) in enumerate(self._columns.items()):
            if rule := int(rules[j]):
                mean, centre = float(means[j]), float(process.centre[j])
                reach = 3 * float(process.sigma[j] / np.sqrt(sizes[j]))
                share = 1 / int(np.count_nonzero(rules))
                figures = mean, centre - reach, centre, centre + reach
                unit = self._settings.per_variable[columns[0]].unit
                why.append(
                    Contribution(columns[0], "high" if mean > centre else "low", share, *figures, unit=unit)
                )
                texts.append(f"{name} breaks run rule {rule}, {RULES[rule]}")
        more = len(texts) - _MOST_TOLD
        return "; ".join(texts[:_MOST_TOLD]) + f"; and {more} more" * (more > 0), tuple(why)


def _ended(recipe: str | None, row: int, why: str) -> Change:
    return Change(row, "out_of_control", recipe, cause="run_rules", why_ended=why)
