"""One recipe's control chart: scores its good rows, and decides which are learnt."""

from copy import deepcopy
from typing import Any, Self

import numpy as np

from monitor.arrays import Floats
from monitor.chart.alerts import rate_check
from monitor.chart.alerts.contributions import LOOK_BACK, behind_alert, behind_move
from monitor.chart.alerts.register import Change
from monitor.chart.alerts.sensors import Failed
from monitor.chart.detectors.loop import FIRST_REVIEW
from monitor.chart.detectors.watch import Watch
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.model.fitting import fit_baseline
from monitor.chart.model.history import LEAD_UP, ActiveModel, ModelHistory, Progress
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import AlertKind, Contribution, describe
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.output.results import Status
from monitor.chart.settings import MOST_LAGS, LineSettings
from monitor.chart.state import Stored

_DRIFT_ROWS, _JUMP_ROWS = 200, 3  # whose middle is the value that such an alert shows


class Chart:
    _since: dict[AlertKind, int]  # the row at which each open alert was raised
    _drifting: list[int]
    _tail: Rows | None  # the end of `_recent`, as far as the lags reach

    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        self._settings, self.recipe = settings, recipe
        self._models = ModelHistory(settings, recipe)
        self.last_row = -1
        self._keep(Rows.none(len(settings.variables)))
        self._begin()

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        fields, arrays = deepcopy(stored.fields), stored.arrays
        chart = cls(settings, fields["recipe"])
        chart._models = ModelHistory.restore(settings, chart.recipe, Stored(fields, arrays))
        chart._keep(Rows.from_arrays(arrays, "recent"))
        chart._watch = Watch(len(settings.variables), (arrays["watch.whole"], arrays["watch.each"]))
        chart._aim()
        chart._stuck = Failed("stuck", chart.recipe, fields["stuck"])
        chart.last_row, chart._since, chart._drifting = (
            fields["last_row"],
            fields["since"],
            fields["drifting"],
        )
        chart._tallies, chart._rate_warning = fields["tallies"], fields["rate_warning"]
        return chart

    def stored(self) -> Stored:
        models = self._models.stored()
        fields: dict[str, Any] = {
            "recipe": self.recipe,
            "stuck": self._stuck.groups,
            "last_row": self.last_row,
        }
        fields |= {"since": self._since, "drifting": self._drifting}
        fields |= {"tallies": self._tallies, "rate_warning": self._rate_warning}
        arrays = {"watch.whole": self._watch.whole.copy(), "watch.each": self._watch.each.copy()}
        return Stored(
            models.fields | deepcopy(fields), models.arrays | arrays | self._recent.rows().arrays("recent")
        )

    @property
    def active(self) -> ActiveModel | None:
        return self._models.active

    @property
    def has_alerts(self) -> bool:
        return bool(self._since or self._stuck.groups)

    def overview(self) -> RecipeOverview:
        progress, use, needed = self._models.progress, self.active, self._models.reference_needed
        return RecipeOverview(
            self.recipe,
            use.record.number if use else None,
            progress.baseline,
            use.model.region.threshold_ if use else None,
            use.model.alarm_ratio if use else None,
            needed if use else progress.rows,
            needed,
            progress.problem,
        )

    def warnings(self) -> list[str]:
        progress = self._models.progress
        if not (progress.problem or self._rate_warning or progress.warnings):
            return []
        found = filter(None, [progress.problem, self._rate_warning, *progress.warnings.values()])
        return [text if self.recipe is None else f"recipe {self.recipe}: {text}" for text in found]

    def is_due(self, rows: int, elapsed: float) -> bool:
        return self._models.is_due(rows, elapsed)

    def take(self, rows: Rows, elapsed: Floats, output: BatchOutput) -> None:
        """Good rows of this recipe. A fit that falls due among them takes effect at the next row."""
        models = self._models
        while len(elapsed):
            due = models.rows_until_due(elapsed)
            now, home = rows[:due] if due else rows, None
            if models.active:
                if home := self._monitor(models.active, now, output):
                    now = now[:home]
            else:
                output.results.status[now.numbers - output.results.first_row] = Status.REFERENCE
                models.window.add(now)
            self._recent.add(now)
            models.progress.rows += len(now)
            self.last_row = int(now.numbers[-1])
            if not (home or due):
                return
            if home:
                self._return_to_baseline(output)
            else:
                self._fit(float(elapsed[len(now) - 1]), output)
            rows, elapsed = rows[len(now) :], elapsed[len(now) :]

    def fit_reference(self, rows: Rows, output: BatchOutput) -> None:
        """Phase I from a file's rows, or `DataError`."""
        fit = fit_baseline(self._settings, rows)
        self._models = ModelHistory(self._settings, self.recipe, Progress(len(rows)))
        self._models.accept(fit, output.counters.rows, output, from_file=True)
        self._keep(rows.before_the_stream())
        self._aim()

    def rebaseline(self, output: BatchOutput) -> None:
        """From the rows since the process left the old normal, if an alert says when that was."""
        rows = self._recent.rows()[-self._models.progress.size :]
        if "out_of_control" in self._since:
            rows = rows[rows.numbers >= self._since["out_of_control"]]
        elif "drift" in self._since:
            rows = rows[-max(int(np.sum(rows.numbers >= self._since["drift"])), self._settings.rows_needed) :]
        self.pause(output.counters.rows, "rebaselined", output)
        self._models.rebaseline(rows, output.counters.rows, output)
        self._begin()

    def roll_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        model, done = record.model(), f"rolled back to model {record.number}"
        self.pause(row, done, output)
        self._models.roll_back(record, model)
        self._keep(self._recent.rows())
        self._begin()
        detail = {"note": note, "recipe": self.recipe, "model": record.number}
        output.event("rollback", row, done + f": {note}" * bool(note), detail)

    def pause(self, row: int, why: str, output: BatchOutput) -> None:
        """End this recipe's alerts. What is still wrong when its rows come again opens new ones."""
        output.changes.extend(Change(row, kind, self.recipe, why_ended=why) for kind in self._since)
        output.changes.extend(self._stuck.end(row, why))
        self._since, self._drifting = {}, []
        self._watch.pause()

    def _fit(self, elapsed: float, output: BatchOutput) -> None:
        models = self._models
        if models.active:
            # During a fault the window's newest rows are its lead-up, and a refit could end the alert.
            hold = "drift" in self._since and self._settings.refit.on_drift == "hold"
            models.refit(self.last_row, elapsed, hold or self._watch.faulty, output)
        else:
            models.finish_phase_one(self.last_row, output)
            models.progress.elapsed = elapsed if models.active else None
        self._aim()

    def _return_to_baseline(self, output: BatchOutput) -> None:
        assert self.active
        record, note = self.active.origin, "the process is back at its baseline"
        self.roll_back(record, self.last_row, note, output)

    def _begin(self) -> None:
        self._watch = Watch(len(self._settings.variables))
        self._stuck = Failed("stuck", self.recipe)
        self._since, self._drifting = {}, []
        self._tallies: list[int] = []
        self._rate_warning: str | None = None
        self._aim()

    def _aim(self) -> None:
        if use := self.active:
            self._watch.aim(use.model, use.baseline, self._settings.alerts)
        self._tail = None

    def _keep(self, rows: Rows) -> None:
        self._recent = Latest(rows, max(self._models.progress.size, _DRIFT_ROWS, LOOK_BACK + MOST_LAGS))
        self._tail = None

    def _monitor(self, use: ActiveModel, rows: Rows, output: BatchOutput) -> int | None:
        """If the process returns to its baseline among these rows, it stops there and says after how many."""
        earlier = None
        if lags := use.model.lags:
            earlier = self._recent.rows()[-lags:] if self._tail is None else self._tail
            self._tail = rows[-lags:] if len(rows) >= lags else Rows.join([earlier, rows])[-lags:]
        scoring, watch, window = ScoredRows.of(use.model, rows, earlier), self._watch, self._models.window
        scored, start, home = scoring.for_the_watch(), 0, None
        while start < len(rows) and not home:
            was_faulty = watch.faulty
            stop = watch.follow(scored, start)
            if not was_faulty:
                window.add(rows if stop - start == len(rows) else rows[start:stop])
            if stop == len(rows):
                break
            if not watch.faulty:
                window.add(rows[stop : stop + 1])
            elif not was_faulty:
                window.forget_from(max(int(rows.numbers[stop]) - LEAD_UP, 0))
            start = stop + 1
            home = start if self._notice(use, rows[:start], output) else None
        scoring.write(home or len(rows), use.record, output)
        return home

    def _notice(self, use: ActiveModel, rows: Rows, output: BatchOutput) -> bool:
        """Turn what the watch shows at the last of these rows into alerts and warnings.

        Returns whether the alert is only about the process leaving a creep that refits had followed.
        """
        row, watch, names = int(rows.numbers[-1]), self._watch, self._settings.variables

        def latest(count: int) -> Rows:
            return Rows.join([self._recent.rows()[-count:], rows[-count:]])[-count:]

        def change(kind: AlertKind, opening: str, why: tuple[Contribution, ...]) -> None:
            if why:
                self._since.setdefault(kind, row)
            else:
                del self._since[kind]
            output.changes.append(
                Change(row, kind, self.recipe, opening + describe(why) if why else None, why)
            )

        def stuck(sensor: int, share: float) -> Contribution:
            usual = use.baseline.usual[:, sensor].tolist()
            return Contribution(names[sensor], "stuck", share, float(rows.values[-1, sensor]), *usual)

        review = watch.take_review()
        if review and use.baseline.is_home(latest(FIRST_REVIEW).values, use.model.window.values):
            return True
        if watch.out_of_control and ("out_of_control" not in self._since or review):
            why = behind_move(names, use.model.usual, watch.jump, latest(_JUMP_ROWS))
            why = why or behind_alert(names, use.model, latest(LOOK_BACK + use.model.lags))
            change("out_of_control", "out of control: ", why)
        elif not watch.out_of_control and "out_of_control" in self._since:
            change("out_of_control", "", ())
        drift, scatter = watch.drift, watch.scatter
        if (drifting := np.r_[drift, scatter].nonzero()[0].tolist()) != self._drifting:
            self._drifting = drifting
            why = behind_move(names, use.baseline.usual, drift, latest(_DRIFT_ROWS), scatter)
            change("drift", "drift from the baseline: ", why)
        output.changes.extend(self._stuck.become(row, watch.stuck, stuck))
        if (flags := watch.take_tally()) is not None:
            self._tallies = [*self._tallies, flags][-rate_check.TALLIES :]
            warning = rate_check.departure(self._tallies, use.model)
            if warning and not self._rate_warning:
                output.event("warning", row, warning, {"topic": "alarm_rate", "recipe": self.recipe})
            self._rate_warning = warning
        return False
