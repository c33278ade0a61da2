"""What is normal for a chart of groups. After Phase I, only a person changes it."""

from collections.abc import Sequence

import numpy as np

from monitor.chart.group_settings import DEFAULT_REFERENCE_CYCLES, DEFAULT_REFERENCE_GROUPS, LEAST_GROUPS
from monitor.chart.groups.alerts import GroupAlerts
from monitor.chart.groups.collector import Group, joined
from monitor.chart.groups.model import GroupModel, as_active
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.model import ModelRecord, Reason
from monitor.chart.normal.judgements import Verdict
from monitor.chart.normal.precedence import Refusal
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import AlertKind
from monitor.chart.settings import LineSettings
from monitor.errors import DataError

_RECENT_GROUPS = 200  # that a rebaseline can choose from
_RECENT_VALUES = 500_000  # in those, so that a line of long batches keeps fewer
_MOST_NAMED = 10


class GroupLearning:
    """A method that a person calls raises `InputError` before it has changed anything."""

    def __init__(
        self, settings: LineSettings, recipe: str | None, alerts: GroupAlerts, kind: type[GroupModel]
    ) -> None:
        self._settings, self._recipe, self._alerts, self._kind = settings, recipe, alerts, kind
        usual = DEFAULT_REFERENCE_CYCLES if settings.cycle else DEFAULT_REFERENCE_GROUPS
        self.size = settings.reference.groups or usual
        self.recent: list[Group] = []  # during a Phase I, its groups
        self.reason: Reason = "phase_one"
        self.problem: str | None = None  # why Phase I cannot finish
        self.model: GroupModel | None = None
        self.active: ActiveModel | None = None

    def add(self, group: Group, row: int, output: BatchOutput) -> None:
        self.recent = [*self.recent, group][-max(self.size, _RECENT_GROUPS) :]
        if group.rows.values.size > _RECENT_VALUES / _RECENT_GROUPS:
            values = np.cumsum([each.rows.values.size for each in reversed(self.recent)])
            self.recent = self.recent[-max(self.size, int(values.searchsorted(_RECENT_VALUES))) :]
        if self.model or len(self.recent) < self.size or output.is_replay:
            return
        try:
            named = self.begin_baseline(self.recent, self.reason, row, output)
        except DataError as error:
            if self.problem is None:
                output.event("warning", row, f"Phase I goes on: {error}", {"topic": "phase_one"})
            self.problem = str(error)
        else:
            if self.reason == "phase_one" and self._settings.subgroup:  # a textbook's Phase I is a chart too
                output.results.groups.extend((name, True) for name in named)

    def begin_baseline(
        self, groups: Sequence[Group], reason: Reason, row: int, output: BatchOutput
    ) -> list[str]:
        """Returns the names of those that are out of control. Changes nothing if it raises `DataError`."""
        model = self._kind(self._settings, groups)
        self.active = model.record(self._recipe, reason, row, output)
        self.model, self.problem, record = model, None, self.active.record
        output.results.models.append(record)
        what = reason.replace("phase_one", "Phase I") + f" of {self._recipe}" * (self._recipe is not None)
        message = f"model {record.number} ({what}): {len(groups)} {model.kind}, {len(record.window)} rows"
        output.event("model", row, message, record.to_json())
        found = record.figures[model.kind]["out_of_control"]
        names = [each["name"] for each in found]
        if found and reason != "refit":
            told = ". ".join(
                f"{model.noun.title()} {each['name']}: {each['why']}" for each in found[:_MOST_NAMED]
            )
            message = f"{len(found)} of the reference's {len(groups)} {model.noun}s out of control. {told}"
            detail = {"topic": "reference_groups", "recipe": self._recipe, "groups": names}
            output.event("warning", row, message, detail)
        return names

    def refit(self, groups: Sequence[Group], row: int, output: BatchOutput) -> None:
        """If they give no model, the present one stays."""
        try:
            self.begin_baseline(groups, "refit", row, output)
        except DataError as error:
            if self.problem is None:
                output.event(
                    "refit_failed", row, f"the model stays as it is: {error}", {"recipe": self._recipe}
                )
            self.problem = str(error)

    def use(self, record: ModelRecord) -> None:
        self.model, self.active = self._kind.of(self._settings, record), as_active(record, record.model())
        self.problem = None

    def judge(self, kind: AlertKind, start_row: int, verdict: Verdict | None, output: BatchOutput) -> bool:
        """Returns whether this chart knows that alert."""
        runs = [run for run in self._alerts.runs if (kind, run.start_row) == ("out_of_control", start_row)]
        for run in runs:
            run.verdict = verdict
        if (
            runs
            and verdict == "fault"
            and self.model
            and any(map(self._alerts.is_a_fault, self.model.groups))
        ):
            message = f"the model has learnt {self._kind.noun}s of that fault; roll back to an earlier model"
            output.event("warning", output.counters.rows, message, {"topic": "verdict"})
        return bool(runs)

    def rows_for_rebaseline(self, chosen: Rows | None) -> Rows:
        return joined(self._for_rebaseline(chosen), len(self._settings.variables))

    def rebaseline(self, chosen: Rows | None, output: BatchOutput) -> None:
        """If the groups are too few, the coming ones join them."""
        groups, row = self._for_rebaseline(chosen), output.counters.rows
        if len(groups) >= LEAST_GROUPS:
            self.begin_baseline(groups, "rebaseline", row, output)
        else:
            self.recent, self.reason, self.model, self.active = groups, "rebaseline", None, None
        self._alerts.end(row, "rebaselined", output)
        self._alerts.lapse()

    def roll_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        self.use(record)
        done = f"rolled back to model {record.number}"
        self._alerts.end(row, done, output)
        self._alerts.lapse()
        detail = {"note": note, "recipe": self._recipe, "model": record.number}
        output.event("rollback", row, done + f": {note}" * bool(note), detail)

    def _for_rebaseline(self, chosen: Rows | None) -> list[Group]:
        """Those that a person has chosen, or those since the open alert began, or else the latest."""
        groups, run = (
            [group for group in self.recent if not self._alerts.is_a_fault(group)],
            self._alerts.open,
        )
        if chosen is not None:
            groups = [group for group in groups if np.isin(group.rows.numbers, chosen.numbers).all()]
            if len(groups) < LEAST_GROUPS:
                raise Refusal(
                    f"the period has {len(groups)} whole {self._kind.kind} that were not called a fault, "
                    f"and the limits need {LEAST_GROUPS}; choose a longer one"
                )
            return groups
        if run and run.verdict == "fault":
            raise Refusal("the open alert was called a fault; mend it, or take that verdict back")
        return [group for group in groups if not run or group.last_row >= run.start_row][-self.size :]
