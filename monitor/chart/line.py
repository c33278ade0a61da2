"""A monitored line. The same rows give the same flags, alerts and models, in whatever batches."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any, Self

import numpy as np

from monitor.arrays import Ints
from monitor.chart.alerts.register import AlertRegister
from monitor.chart.alerts.silence import Silence
from monitor.chart.chart import Chart
from monitor.chart.groups.chart import GroupChart
from monitor.chart.groups.collector import names_of
from monitor.chart.groups.model import kind_of
from monitor.chart.groups.tally import GroupTally
from monitor.chart.input.batch import Batch
from monitor.chart.input.clock import CLOCK_SLOTS, Clock, Timing
from monitor.chart.input.masks import Masks
from monitor.chart.input.screen import Screened, running_rows, screen
from monitor.chart.learning import BACK_AT_BASELINE
from monitor.chart.model.model import ModelRecord
from monitor.chart.modes.modes import Modes
from monitor.chart.normal.judgements import MOST_UNJUDGED, Verdict
from monitor.chart.out_of_spec import OutOfSpec
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.counters import Counters
from monitor.chart.output.events import Change, Event
from monitor.chart.output.judged import count_judged
from monitor.chart.output.overview import LineState, Overview, describe_skipped
from monitor.chart.output.results import Results, Status
from monitor.chart.pooled_recipes import PooledRecipes
from monitor.chart.rebaseline import Rebaseline, take_run_rule_limits
from monitor.chart.recipes import AnyChart, Recipes
from monitor.chart.reference_file import fit_reference_file
from monitor.chart.run_rules import RunRules
from monitor.chart.sensors.failures import Unreadable
from monitor.chart.settings import LineSettings, Period
from monitor.chart.state import VERSION, Stored, as_state_error, migrated
from monitor.chart.state_fields import check_fields
from monitor.chart.verdicts import blank_results
from monitor.errors import InputError

_MOSTLY_BLIND = 0.5  # the share of values judged, under which a line warns
_LEAST_SKIPPED = 20  # rows, before they are named as what holds up Phase I


class Line:
    """It does no I/O and reads no clock."""

    def __init__(self, settings: LineSettings) -> None:
        self._counters, self._alerts, self._clock = Counters(), AlertRegister(), Clock()
        self._tally = GroupTally()
        self._begin(settings)

    def _begin(self, settings: LineSettings) -> None:
        self.settings = settings
        self._recipes, self._masks, self._silence = (
            (Modes if settings.modes else PooledRecipes if settings.pools_rows else Recipes)(settings),
            Masks(settings.masks),
            Silence(settings),
        )
        self._unreadable, self._out_of_spec = Unreadable(settings), OutOfSpec(settings)
        self._run_rules = RunRules(settings)
        self._masked = False  # whether the last row was, by more than the time of day

    @property
    def rows(self) -> int:
        return self._counters.rows

    @property
    def charts(self) -> list[AnyChart]:
        return list(self._recipes.charts.values())

    def process(self, batch: Batch, *, is_replay: bool = False) -> Results:
        """With `is_replay`, no model is made or changed."""
        first = self.rows
        if not len(batch):
            return Results.blank(first, batch.times)
        timing = self._clock.advance(batch.times, first, bool(self.settings.time), self._silence.limit)
        screened = screen(self.settings, self._masks, batch, first, timing)
        results = blank_results(self.settings, batch, first, screened.running)
        if self.settings.grouping:
            results = replace(results, group=names_of(self.settings, batch, first))
        recipes = batch.texts[self.settings.recipe.column] if self.settings.recipe else results.mode
        output = BatchOutput(results, self._counters, is_replay=is_replay, recipes=recipes, batch=batch)
        self._count(batch, screened, timing, output)
        self._recipes.take(screened, output)
        self._counters.rows += len(batch)
        count_judged(output)
        return self._finish(output)

    def expects_a_fit(self, batch: Batch) -> bool:
        """A cheap guess at whether `process` will fit a model. Nothing but speed may depend on it."""
        chart = self._recipes.charts.get(self._recipes.last)
        return bool(
            len(batch) and chart and chart.expects_a_fit(len(batch), self._clock.elapsed_at(batch.times[-1]))
        )

    def coming_refits(self) -> list[Callable[[], None]]:
        """Each refit that has fallen due, once. Any thread may compute it, so that `process` need not."""
        if not self.settings.refit.delay:
            return []
        coming = [due for chart in self.charts if (due := chart.due_refit) and not due.is_handed_out]
        for due in coming:
            due.is_handed_out = True
        return [due.compute_ahead for due in coming]

    def fit_reference(self, batch: Batch) -> Results:
        """Phase I from a file. Its rows are not the stream's, and are not counted."""
        fit_reference_file(self.settings, self._recipes, batch, output := self._output())
        self._run_rules.take_reference(batch, running_rows(self.settings, batch))
        return self._finish(output)

    def end_of_data(self) -> Results:
        """An unfinished group ends here, and so does a reference period that reaches beyond the data."""
        self._recipes.end_of_data(output := self._output())
        return self._finish(output)

    def judge(self, alert_id: int, verdict: Verdict | None) -> Results:
        """Learn from what a person says of an alert. None takes an earlier verdict back."""
        output, episode = self._output(), self._alerts.episode(alert_id)
        if episode is None or episode.kind in ("out_of_control", "drift"):
            known = episode and self._recipes.judge(episode, verdict, output)
            if verdict and not known:
                message = (
                    f"nothing is learnt from the verdict on alert {alert_id}: the line remembers only the "
                    f"last {MOST_UNJUDGED} alerts since its Phase I or its upgrade"
                ) + ", and none from run rules" * bool(self.settings.alerts.run_rules)
                output.event("warning", self.rows, message, {"topic": "verdict"})
        return self._finish(output)

    def silence(self, seconds: float, now: float | None = None) -> Results:
        """Be told that no row has come for this long. Working hours count only if it is told the time."""
        output = self._output()
        for chart in self.charts:
            if isinstance(chart, GroupChart):
                chart.wait(seconds, self._clock.usual_silence, output)
        if not self._masked:
            is_open = self._alerts.any_open("no_data")
            output.changes.extend(self._silence.lasting(seconds, now, self.rows, self._clock, is_open))
        return self._finish(output)

    def rebaseline(
        self,
        note: str = "",
        recipe: str | None = None,
        period: Period | None = None,
        kept: Batch | None = None,
        numbers: Ints | None = None,
    ) -> Results:
        """Accept the way that a recipe runs now as normal. Default: the one that ran last.

        With a `period`, the way that it ran then: in the `kept` rows, which had these `numbers`, or else in
        those that it still holds.
        """
        rebaseline = Rebaseline(self.settings, self._recipes, recipe, period, kept, numbers)
        rebaseline.carry_out(note, self._run_rules, output := self._output())
        return self._finish(output)

    def preview_rebaseline(
        self,
        recipe: str | None = None,
        period: Period | None = None,
        kept: Batch | None = None,
        numbers: Ints | None = None,
    ) -> dict[str, Any]:
        """What `rebaseline` would do now. It changes nothing, and is refused in the same cases."""
        return Rebaseline(self.settings, self._recipes, recipe, period, kept, numbers).preview()

    def rollback(self, record: ModelRecord, note: str = "") -> Results:
        """Return to an earlier model, which becomes the baseline."""
        chart = self._recipes.charts.get(record.recipe)
        columns = self.settings.variables, tuple(self.settings.conditions)
        own = chart.kind.kind if isinstance(chart, GroupChart) else "single rows"
        if chart and (kind := kind_of(record)) != own:
            raise InputError(f"model {record.number} is of {kind}; choose a later one")
        is_alike = (record.window.frames is not None) == self.settings.pools_rows
        if chart is None or (record.variables, record.conditions) != columns or not is_alike:
            raise InputError(
                f"model {record.number} has other variables, conditions or recipes; choose a later one"
            )
        output = self._output()
        chart.learning.roll_back(record, self.rows, note, output)
        output.changes.extend(take_run_rule_limits(self._run_rules, chart, self.rows))
        return self._finish(output)

    def start_over(self, settings: LineSettings, why: str) -> Results:
        """A new Phase I under other settings. The counts and the numbering of models and alerts go on."""
        output = self._output()
        output.results.events.extend(self._alerts.close_all(self.rows, output.now, why))
        output.event("warning", self.rows, f"a new Phase I begins, because {why}", {"topic": "phase_one"})
        self._begin(settings)
        return output.results

    def overview(self) -> Overview:
        counters = self._counters
        recipes = self._recipes.overviews()
        current = recipes.get(self._recipes.last)
        state: LineState = "monitoring" if current and current.model else "phase_one"
        warnings = [warning for chart in self._recipes.charts.values() for warning in chart.warnings()]
        if state == "phase_one" and sum(counters.skipped.values()) > max(_LEAST_SKIPPED, counters.rows / 2):
            progress = f"{current.reference_rows} of {current.reference_needed}" if current else "no"
            warnings.append(f"Phase I has {progress} good rows{describe_skipped(counters.skipped)}")
        warnings += self._recipes.warnings()
        judged = round(1 - counters.unjudged_ratio, 4) * (state == "monitoring")
        if state == "monitoring" and judged < _MOSTLY_BLIND:
            warnings.append(
                f"only {judged:.0%} of the values in recent rows could be judged: the rest were missing or "
                "made up, or came under conditions that were missing or new"
            )
        is_masked = self._masked or self._silence.is_paused(self._clock)
        return Overview(
            line=self.settings.line,
            state="alert" if self._alerts.open else "masked" if is_masked else state,
            rows=counters.rows,
            scored=counters.scored,
            flagged=counters.flagged,
            models=counters.models,
            skipped=dict(counters.skipped),
            time_problems=self._clock.problems,
            refits=dict(counters.refits),
            p_value_counts=tuple(counters.p_value_counts),
            p_value_sum=counters.p_value_sum,
            alarm_ratio=(self._tally if self.settings.cycle else counters).alarm_ratio,
            expected_alarm_ratio=(current and current.expected_alarm_ratio) or 0.0,
            last_time=self._clock.now,
            current=current,
            recipes=tuple(recipes.values()),
            open_alerts=tuple(self._alerts.open.values()),
            episodes=self._alerts.episodes(),
            warnings=tuple(warnings),
            out_of_spec=counters.out_of_spec,
            out_of_spec_by_variable={
                name: counters.out_of_spec_by_variable.get(name, 0) for name in self.settings.specified
            },
            variables=self.settings.variables,
            judged_ratio=judged,
            working_hours=self._silence.hours,
            **self._tally.overview(self.settings),
        )

    def state(self) -> Stored:
        charts = [chart.stored() for chart in self.charts]
        fields: dict[str, Any] = {
            "version": VERSION,
            "counters": asdict(self._counters),
            "alerts": self._alerts.state(),
            "place": {"recipe": self._recipes.last, "masked": self._masked, "refused": self._recipes.refused},
            "masks": dict(self._masks.last),
            "silence": asdict(self._silence.memory),
            "unreadable": deepcopy(self._unreadable.failed.groups),
            "out_of_spec": deepcopy(self._out_of_spec.runs),
            "charts": [chart.fields for chart in charts],
            **self._tally.stored(self.settings),
        }
        arrays: dict[str, Any] = {
            "clock": self._clock.state.copy(),
            "unreadable": self._unreadable.counts.copy(),
        }
        for index, chart in enumerate(charts):
            arrays |= chart.prefixed(f"{index}/")
        for part in self._run_rules.stored(), self._recipes.stored():
            fields, arrays = fields | part.fields, arrays | part.arrays
        return Stored(fields, arrays)

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        """`settings` may differ from the stored line's in whatever needs no new Phase I."""
        line = cls(settings)
        with as_state_error():
            line._load(migrated(stored))
        return line

    def _load(self, stored: Stored) -> None:
        settings, fields = self.settings, stored.fields
        check_fields(fields)
        self._counters, self._alerts = Counters(**fields["counters"]), AlertRegister(fields["alerts"])
        self._clock, place = Clock(stored.array("clock", (CLOCK_SLOTS,))), fields["place"]
        self._masks = Masks(settings.masks, fields["masks"])
        self._silence = Silence(settings, fields["silence"])
        counts = stored.array("unreadable", self._unreadable.counts.shape)
        self._unreadable = Unreadable(settings, counts, fields["unreadable"])
        self._out_of_spec = OutOfSpec(settings, fields["out_of_spec"])
        for index, chart in enumerate(fields["charts"]):
            self._recipes.charts[chart["recipe"]] = self._recipes.kind.restore(
                settings, stored.part(chart, f"{index}/")
            )
        self._tally = GroupTally(fields)
        self._masked, self._recipes.last = place["masked"], place["recipe"]
        self._recipes.refused = place["refused"] if self._recipes.is_full else None
        self._recipes.load(stored)
        self._run_rules.load(stored)
        if self._run_rules.awaits_limits:  # the file has only now asked for them
            for each in self.charts:
                take_run_rule_limits(self._run_rules, each, self.rows)

    def take_over(self, journal: Batch | None, logged: list[Event] | None) -> Results:
        """Go through the journal of a state that an earlier version left, and carry its alerts on.

        Today's rules may see other alerts in those rows than were reported. What was `logged` since the
        checkpoint stands. If that is not known, today's rules decide.
        """
        reported = AlertRegister(self._alerts.state())
        for chart in self.charts:
            chart.adopt(reported.open)
        if journal:
            first, events = self.rows, logged or []
            for event in events:
                if event.type == "rollback" and event.detail["note"] == BACK_AT_BASELINE:
                    self.process(journal[self.rows - first : event.row + 1 - first], is_replay=True)
                    if isinstance(chart := self._recipes.charts[event.detail["recipe"]], Chart):
                        chart.learning.return_to_baseline(event.row, self._output())
            self.process(journal[self.rows - first :], is_replay=True)
        output = self._output()
        if journal and logged is None:
            self._alerts.skip_ids(len(journal))  # more than can have been reported among those rows
        elif journal and logged is not None:
            found, self._alerts = self._alerts.open, reported
            reported.replay((event for event in logged if event.type != "rollback"), found)
            output.changes.extend(reported.sensor_changes(found, self.rows))
            self._out_of_spec.adopt(reported.open.values())
            for chart in self.charts:
                chart.adopt(reported.open)
        self._recipes.update_alerts(output)
        return self._finish(output)

    def verify_models(self) -> Results:
        """After a restart. A model that no longer fits as its stored figures say gets a new number."""
        output = self._output()
        for chart in self.charts:
            chart.verify_model(output)
        return output.results

    def _output(self) -> BatchOutput:
        """For what happens between rows."""
        return BatchOutput(Results.blank(self.rows, np.empty(0)), self._counters, self._clock.now)

    def _count(self, batch: Batch, screened: Screened, timing: Timing, output: BatchOutput) -> None:
        """What follows from the rows that no chart gets, and from the rows that did not come."""
        running, numbers, defects = screened.running, screened.rows.numbers, batch.defects
        if len(numbers) < len(batch) or len(screened.invalid):
            output.results.status[screened.invalid] = Status.INVALID
            for reason, count in screened.skipped.items():
                self._counters.skipped[reason] += count
            numbers = self.rows + (np.arange(len(batch)) if running is None else running.nonzero()[0])
            defects = defects[numbers - self.rows]
        output.changes.extend(self._silence.ended(self.rows, timing, screened.stopped, self._masked))
        output.changes.extend(self._unreadable.follow(numbers, defects))
        output.changes.extend(self._out_of_spec.follow(batch, output.results, running, output.recipes))
        output.changes.extend(self._run_rules.follow(batch, self.rows, running))
        if output.results.out_of_spec is not None:
            self._counters.add_out_of_spec(output.results.out_of_spec, self.settings.variables)
        self._masked = screened.stopped is not None and bool(screened.stopped[-1])

    def _finish(self, output: BatchOutput) -> Results:
        """Alerts are numbered in row order, whichever step found them."""
        results = output.results
        if results.groups:
            self._tally.add(results)
        if self._alerts.open:
            results.alert[:] = self._alerts.out_of_control(output.recipes)
        for change in sorted(output.changes, key=Change.order):
            results.events.extend(
                self._alerts.apply(change, output.time_of(change.row), results.kept_at(change.row))
            )
            if change.kind == "out_of_control":
                at = slice(change.row - results.first_row, None)
                results.alert[at] = self._alerts.out_of_control(
                    None if output.recipes is None else output.recipes[at]
                )
        results.events.sort(key=lambda event: event.row)
        return results
