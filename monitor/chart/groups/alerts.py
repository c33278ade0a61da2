"""The alerts of a chart of groups, and what people have said of them."""

from dataclasses import dataclass, replace

from monitor.chart.groups.collector import Group
from monitor.chart.groups.model import GroupVerdict, Why
from monitor.chart.normal.judgements import MOST_UNJUDGED, Verdict
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Change, describe

_NORMAL_MARGIN = 1.2  # times the size of an alert that was called normal, up to which its like raises none


@dataclass
class Run:
    """Groups beyond the limit, one after another, which make one alert. Plain JSON."""

    start_row: int  # the last row of the first, or the row at which it left its envelope
    last_row: int  # of the last
    cause: str  # the leading variable and its direction
    excess: float  # the furthest that any went, as a share of the limit. 0 once there is a new baseline.
    is_open: bool = True
    verdict: Verdict | None = None


class GroupAlerts:
    def __init__(self, recipe: str | None, noun: str) -> None:
        self._recipe, self._noun = recipe, noun
        self.runs: list[Run] = []

    @property
    def open(self) -> Run | None:
        return self.runs[-1] if self.runs and self.runs[-1].is_open else None

    def follow(
        self, group: Group, verdict: GroupVerdict, row: int, kept: dict[str, str], output: BatchOutput
    ) -> None:
        """A group was found to be finished at this row."""
        excess, why, run = verdict.excess, verdict.why, self.open
        if not why or excess <= self.normal_up_to(why):
            if run:
                self.end(
                    row,
                    f"{self._noun} {group.name} is {'as was called normal' if why else 'in control'}",
                    output,
                )
            return
        message = f"{self._noun} {group.name}: {describe(why)}"
        past = None if row == group.last_row else (group.last_row, group.last_time)
        change = Change(
            row,
            "out_of_control",
            self._recipe,
            message,
            why,
            past=past,
            kept=kept,
            product=group.product or None,
        )
        if run is None:
            self._begin(Run(group.last_row, group.last_row, _cause(why), excess))
        elif run.start_row >= group.first_row:  # it was raised while this one ran, and now all of it is known
            run.last_row, run.cause, run.excess = group.last_row, _cause(why), excess
            change = replace(change, restated=True)
        else:
            run.last_row, run.excess = group.last_row, max(run.excess, excess * (_cause(why) == run.cause))
        output.changes.append(change)

    def raise_early(self, group: Group, excess: float, why: Why, row: int, output: BatchOutput) -> None:
        """An unfinished group is beyond its limit at this row, and no alert is open."""
        self._begin(Run(row, row, _cause(why), excess))
        message = f"{self._noun} {group.name}, while it runs: {describe(why)}"
        output.changes.append(
            Change(row, "out_of_control", self._recipe, message, why, product=group.product or None)
        )

    def normal_up_to(self, why: Why) -> float:
        """The excess up to which this cause raises no alert."""
        normal = [run.excess for run in self.runs if run.verdict == "normal" and run.cause == _cause(why)]
        return _NORMAL_MARGIN * max(normal, default=0)

    def end(self, row: int, why: str, output: BatchOutput) -> None:
        if run := self.open:
            run.is_open = False
            output.changes.append(Change(row, "out_of_control", self._recipe, why_ended=why))

    def run_of(self, group: Group) -> Run | None:
        """The alert that it was part of."""
        return next(
            (r for r in self.runs if r.start_row <= group.last_row and group.first_row <= r.last_row), None
        )

    def is_a_fault(self, group: Group) -> bool:
        return (run := self.run_of(group)) is not None and run.verdict == "fault"

    def lapse(self) -> None:
        """No `normal` verdict holds for a new baseline."""
        for run in self.runs:
            run.excess = 0.0

    def _begin(self, run: Run) -> None:
        self.runs = [*self.runs[1 - MOST_UNJUDGED :], run]


def _cause(why: Why) -> str:
    return f"{why[0].variable} {why[0].direction}"
