"""A line's charts, one for each operating mode."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Ints
from monitor.chart.input.rows import Rows
from monitor.chart.input.screen import Screened
from monitor.chart.modes.chart import ModeChart
from monitor.chart.modes.clustering import MOST_MODES, Cluster
from monitor.chart.modes.known import KnownModes, Visits
from monitor.chart.modes.stays import Stay, Stays
from monitor.chart.modes.tracking import PASSING, UNKNOWN, first_state, suits
from monitor.chart.normal.judgements import Verdict
from monitor.chart.normal.precedence import Refusal
from monitor.chart.normal.preview import preview
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Change
from monitor.chart.output.overview import Episode, RecipeOverview
from monitor.chart.output.results import Status
from monitor.chart.recipes import Recipes
from monitor.chart.settings import LineSettings
from monitor.chart.state import StateError, Stored

_LATEST_ROWS = 100  # of a stay, which say where the new mode is
_MOST_WITH_ADDED = 4 * MOST_MODES


class Modes(Recipes):
    """Each mode is a recipe whose name is worked out from the row. Phase I has one chart, under None."""

    def __init__(self, settings: LineSettings) -> None:
        super().__init__(settings, ModeChart)
        self._known: KnownModes | None = None
        self._marks: dict[str | None, str] = {}
        self._state, self._stays = first_state(0), Stays(settings)
        self._size = self._count = 0  # the reference's rows, and the numbers that modes have been given

    def stored(self) -> Stored:
        if self._known is None:
            return super().stored()
        known, stays = self._known.stored(), self._stays.stored()
        fields = known.fields | stays.fields | {"size": self._size, "count": self._count}
        own = Stored(fields, known.arrays | stays.arrays | {"state": self._state.copy()})
        return Stored({"modes": fields}, own.prefixed("modes."))

    def load(self, stored: Stored) -> None:
        if "modes" not in stored.fields:
            return
        own = stored.part(stored.fields["modes"], "modes.")
        self._know(known := KnownModes.from_stored(own, len(self._settings.variables)))
        self._state = own.array("state", self._state.shape).copy()
        self._size, self._count = own.fields["size"], own.fields["count"]
        self._stays.load(own)
        del self.charts[None]
        if set(self.charts) != set(known.names) or not suits(self._state, len(known.names)):
            raise StateError("its modes are not those of its charts")

    def take(self, screened: Screened, output: BatchOutput) -> None:
        rows, elapsed, seconds = screened.rows, screened.elapsed, screened.seconds
        if self._known is None:
            count = self._chart(None).collect(rows, elapsed, output)
            self._find_if_complete(output)
            rows, elapsed, seconds = rows[count:], elapsed[count:], seconds[count:]
        if self._known is None or not len(rows):
            return
        labels, nearest, _ = self._known.track(rows.readings, self._state)
        for label, start, stop in zip(*(each.tolist() for each in Visits.of(labels)), strict=True):
            own, name = rows[start:stop], self._known.names[label] if label >= 0 else ""
            self.pause_idle(name, own, output)
            if label == PASSING:
                output.counters.skipped["changing_mode"] += len(own)
            elif label == UNKNOWN:
                self._take_unknown(own, nearest[start:stop], output)
            else:
                assert output.results.mode is not None
                output.results.mode[own.numbers - output.results.first_row] = name
                output.changes.extend(self._stays.known(own, name))
                own, first = self._levelled(own, label), len(output.changes)
                self.run(name).take(own, elapsed[start:stop], seconds[start:stop], output)
                output.changes[first:] = (self._placed(each, own, label) for each in output.changes[first:])

    def _placed(self, change: Change, rows: Rows, index: int) -> Change:
        """Where two modes lie close, a stay between them is within reach of one, whose alert then says so."""
        assert self._known
        if change.kind != "out_of_control" or not change.message or change.row not in rows.numbers:
            return change
        other = self._known.towards(rows.readings[rows.numbers.searchsorted(change.row)], index)
        if other is None:
            return change
        first, second = (self._known.names[each] for each in sorted((index, other)))
        return replace(change, message=f"{change.message}; it may be staying between {first} and {second}")

    def _levelled(self, rows: Rows, index: int) -> Rows:
        assert self._known
        return replace(rows, values=self._known.levelled(rows.values, index))

    def _take_unknown(self, rows: Rows, nearest: Ints, output: BatchOutput) -> None:
        """Each is scored in the region that it is nearest to, and nothing is learnt from it."""
        assert self._known
        output.changes.extend(self._stays.unknown(rows, nearest, self._known))
        for index, start, stop in zip(*(each.tolist() for each in Visits.of(nearest)), strict=True):
            own, charts = rows[start:stop], map(self._chart, (self._known.names[index], *self._known.names))
            if chart := next((each for each in charts if each.active), None):
                chart.score_apart(own, output)
            else:
                output.results.status[own.numbers - output.results.first_row] = Status.INVALID
                output.counters.skipped["unjudged"] += len(own)

    def end_of_data(self, output: BatchOutput) -> None:
        super().end_of_data(output)
        if self._known is None:
            self._find_if_complete(output)

    def _find_if_complete(self, output: BatchOutput) -> None:
        if (row := self._chart(None).complete_at) is not None:
            self.find(self._chart(None).collected, row, output)

    def find(self, rows: Rows, row: int, output: BatchOutput, from_file: bool = False) -> None:
        """The modes of this reference, and the first model of each."""
        settings = self._settings
        is_linear = np.array([name not in settings.periods for name in settings.variables])
        self._know(known := KnownModes.find(rows.readings, is_linear, rows.conditions))
        self._size, self._count = len(rows), len(known.numbers)
        labels = known.track(rows.readings, self._state)[0]
        self.charts.clear()
        for index, name in enumerate(known.names):
            own = self._levelled(rows[labels == index], index)
            self._add_chart(name).begin(own, self._size, row, output, from_file)
        self.last = known.names[labels[labels >= 0][-1]]
        if left_out := np.count_nonzero(labels == UNKNOWN):
            message = (
                f"{left_out:,} of the reference's rows are in no mode, the first at row "
                f"{rows.numbers[labels == UNKNOWN][0]}, and were not learnt. Such running will raise an alert"
            )
            output.event("warning", row, message, {"topic": "modes"})

    def judge(self, episode: Episode, verdict: Verdict | None, output: BatchOutput) -> bool:
        """A stay that is called normal becomes a mode, for as long as that verdict stands."""
        stay = self._stays.find(episode.start_row) if episode.kind == "out_of_control" else None
        if stay is None:
            return super().judge(episode, verdict, output)
        stay.is_fault = verdict == "fault"
        if verdict == "normal" and stay.mode is None:
            try:
                self._add_mode(stay, output)
            except Refusal as refusal:
                output.event("warning", output.counters.rows, str(refusal), {"topic": "verdict"})
        elif verdict != "normal" and stay.mode is not None:
            self._remove_mode(stay, output)
        return True

    @property
    def is_in_no_mode(self) -> bool:
        """Whether the alert of a stay is open."""
        return (stay := self._stays.current) is not None and stay.alert_row is not None

    def accept_stay(self, output: BatchOutput) -> None:
        """The one whose alert is open becomes a mode."""
        assert self._stays.current
        self._add_mode(self._stays.current, output)

    def preview_stay(self) -> dict[str, Any]:
        assert self._stays.current
        rows, needed = self._new_mode(self._stays.current)[1], self._settings.least_rows
        fitted = [chart.active for chart in (self.charts[self.last], *self.charts.values()) if chart.active]
        if not fitted:
            raise Refusal(f"{self._settings.line} is in Phase I; give the alert the verdict normal instead")
        shown = preview(self._settings, fitted[0], rows, needed)
        message = f"It will add a mode, from {len(rows):,} good rows. The other modes stay as they are."
        if pause := max(needed - len(rows), 0):
            message += f" The new one is scored once it has run for {pause:,} more."
        return shown | {"recipe": None, "pause_rows": pause, "message": message}

    def _new_mode(self, stay: Stay) -> tuple[Cluster, Rows]:
        """Where the stay has ended up, and its rows that lie there."""
        assert self._known
        known, rows = self._known, self._stays.rows_of(stay)
        if stay.is_fault:
            raise Refusal("a person has called this a fault; wait for the repair, or take that verdict back")
        if not len(rows):
            raise Refusal("no mode is added, because the rows of that alert are no longer held")
        if len(known.numbers) >= _MOST_WITH_ADDED:
            raise Refusal(f"no mode is added, because the line has {_MOST_WITH_ADDED}; try `conditions`")
        latest = rows.readings[-_LATEST_ROWS:]
        nearest = known.clusters[known.track(latest)[1][-1]]
        with np.errstate(all="ignore"):  # a few rows show too little of their scatter
            least = np.fmax(np.minimum(nearest.below, nearest.above), known.finest)
            cluster = Cluster.of(np.where(np.isnan(nearest.centre), np.nan, latest), least)
        return cluster, rows[cluster.outside(rows.readings)[:, known.markers].sum(axis=1) == 0]

    def _add_mode(self, stay: Stay, output: BatchOutput) -> None:
        assert self._known
        (cluster, rows), row = self._new_mode(stay), output.counters.rows
        stay.mode = self._count = self._count + 1
        self._know(known := self._known.with_mode(stay.mode, cluster))
        name, is_now = known.names[-1], stay is self._stays.current
        self._add_chart(name).begin(rows, self._size, row, output)
        why = f"this is now {name} ({known.describe(cluster.centre, self._settings)})"
        if is_now:
            self.last = name
            output.changes.extend(self._stays.end(stay, row, f"accepted: {why}", accepted=True))
        message = f"the alert since row {stay.alert_row} was called normal, and {why}"
        output.event("warning", row, message, {"topic": "modes", "recipe": name})

    def _remove_mode(self, stay: Stay, output: BatchOutput) -> None:
        assert self._known and stay.mode
        index, row = self._known.numbers.index(stay.mode), output.counters.rows
        name, stay.mode = self._known.names[index], None
        message = f"{name} is forgotten, because the alert since row {stay.alert_row} is no longer normal"
        self.charts.pop(name).pause(row, message, output)
        self.last = self._known.names[0] if self.last == name else self.last
        self._know(self._known.without(index))
        output.event("warning", row, message, {"topic": "modes", "recipe": name})

    def _know(self, known: KnownModes) -> None:
        current = known.names.index(self.last) if self.last in known.names else 0
        self._known, self._state = known, first_state(len(known.markers), current)
        marks = (known.describe(cluster.centre, self._settings) for cluster in known.clusters)
        self._marks = dict(zip(known.names, marks, strict=True))

    def own_rows(self, recipe: str | None, by_recipe: dict[str | None, Rows]) -> Rows | None:
        if self._known is None or (rows := by_recipe.get(None)) is None:
            return None
        index = self._known.names.index(str(recipe))
        return self._levelled(rows[self._known.track(rows.readings)[0] == index], index)

    def overviews(self) -> dict[str | None, RecipeOverview]:
        return {
            name: each._replace(marks=self._marks.get(name)) for name, each in super().overviews().items()
        }

    def _add_chart(self, name: str) -> ModeChart:
        self.charts[name] = chart = ModeChart(self._settings, name)
        return chart

    def _chart(self, name: str | None) -> ModeChart:
        chart = self.charts[name]
        assert isinstance(chart, ModeChart)
        return chart
