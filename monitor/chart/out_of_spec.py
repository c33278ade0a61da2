"""out_of_spec alerts: the first bad part opens one, and a run of good parts ends it. They need no model."""

from collections.abc import Iterable
from copy import deepcopy

import numpy as np

from monitor.arrays import Bools, Floats, Ints, Texts
from monitor.chart.input.batch import SIGNS, Batch
from monitor.chart.output.events import Alert, Change, Contribution
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles

GOOD_PARTS = 20  # running, that end an alert. With fewer, a process that makes steady scrap keeps calling.
_MOST_TOLD = 3

Runs = dict[str, dict[str, int]]  # by recipe or "": the good readings that each of its alert's variables owes


class OutOfSpec:
    """Each recipe has one alert at most. A further variable that goes out of specification worsens it."""

    def __init__(self, settings: LineSettings, runs: Runs | None = None) -> None:
        self._settings, self.runs = settings, deepcopy(runs or {})

    def adopt(self, alerts: Iterable[Alert]) -> None:
        """Carry on just these open alerts."""
        self.runs = {
            alert.recipe or "": dict.fromkeys(alert.variables, GOOD_PARTS)
            for alert in alerts
            if alert.kind == "out_of_spec"
        }

    def follow(
        self, batch: Batch, results: Results, running: Bools | None, recipes: Texts | None
    ) -> list[Change]:
        """`running` marks the rows that no mask holds for."""
        outside = results.out_of_spec
        if outside is None or not self._settings.alerts.out_of_spec:
            ended, self.runs, why = self.runs, {}, "the line's file no longer asks for it"
            return [Change(results.first_row, "out_of_spec", name or None, why_ended=why) for name in ended]
        if not (self.runs or np.count_nonzero(outside)):
            return []
        recipes = np.full(len(batch), "") if recipes is None else recipes
        values = batch.values if running is None else np.where(running[:, None], batch.values, np.nan)
        changes = []
        for recipe in sorted({*self.runs, *np.unique(recipes[outside.any(axis=1)]).tolist()}):
            bad = outside & (recipes == recipe)[:, None]
            compared = Angles(self._settings.of_recipe(recipe)).near_specs(values)
            changes += self._follow_recipe(recipe, bad, batch, compared, results.first_row)
        self.runs = dict(sorted(self.runs.items()))
        return changes

    def _follow_recipe(
        self, recipe: str, bad: Bools, batch: Batch, compared: Floats, first_row: int
    ) -> list[Change]:
        """Parts of other recipes count as good, so that an alert does not outlast its product."""
        names, run = self._settings.variables, self.runs.pop(recipe, {})
        before = np.array([run.get(name, 0) for name in names])
        owed = _owed(before, bad, ~np.isnan(compared))
        failing, named, changes = owed > 0, list(run), []
        for i in np.flatnonzero((failing != np.vstack([before > 0, failing[:-1]])).any(axis=1)).tolist():
            if not failing[i].any():
                named, why = [], f"{GOOD_PARTS} parts running were within it"
                changes.append(Change(first_row + i, "out_of_spec", recipe or None, why_ended=why))
            elif new := [j for j in np.flatnonzero(bad[i]).tolist() if names[j] not in named]:
                sides = [0] * len(names) if batch.censored is None else batch.censored[i].tolist()
                found = [self._explain(recipe, j, float(compared[i, j]), sides[j], 1 / len(new)) for j in new]
                parts, texts = zip(*found, strict=True)
                message = f"out of specification: {'; '.join(texts[:_MOST_TOLD])}"
                message += f"; and {len(new) - _MOST_TOLD} more" * (len(new) > _MOST_TOLD)
                message += f"; before that, {', '.join(named[:_MOST_TOLD])}" * bool(named)
                changes.append(
                    Change(first_row + i, "out_of_spec", recipe or None, message, parts, worsened=bool(named))
                )
                named += [names[j] for j in new]
        if named:
            self.runs[recipe] = {name: int(owed[-1, names.index(name)]) for name in named}
        return changes

    def _explain(
        self, recipe: str, j: int, value: float, side: int, share: float
    ) -> tuple[Contribution, str]:
        """`side` is that of a reading such as >5, or 0."""
        name = self._settings.variables[j]
        own = self._settings.of_recipe(recipe).per_variable[name]
        assert own.spec
        is_high = own.spec.high is not None and value >= own.spec.high
        unit = f" {own.unit}" * bool(own.unit)
        limit = (
            f"above its limit of {own.spec.high:.12g}"
            if is_high
            else f"below its limit of {own.spec.low:.12g}"
        )
        text = f"{name} is {SIGNS.get(side, '')}{value:.12g}{unit}, {limit}{unit}"
        return Contribution(name, "high" if is_high else "low", share, value, unit=own.unit), text


def _owed(before: Ints, bad: Bools, read: Bools) -> Ints:
    """(n, p): after each row, how many good readings each variable still needs."""
    readings = read.cumsum(axis=0)
    due = np.maximum.accumulate(np.where(bad, readings + GOOD_PARTS, before), axis=0)
    return np.asarray(np.maximum(due - readings, 0))
