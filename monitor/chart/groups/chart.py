"""One recipe's chart of groups. To a line it looks like a `Chart`.

Each row is scored as its group stands with it, so that it has a verdict at once. A finished group opens or
ends an alert.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import ClassVar, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.alerts.silence import describe_duration
from monitor.chart.group_settings import LEAST_GROUPS
from monitor.chart.groups.alerts import GroupAlerts, Run
from monitor.chart.groups.collector import Collector, Group, Labels, Piece, joined, labels_to_json, split
from monitor.chart.groups.learning import GroupLearning
from monitor.chart.groups.model import THRESHOLD, GroupModel, GroupVerdict, Judgement, Why, depth_of
from monitor.chart.groups.subgroups import SubgroupModel
from monitor.chart.input.batch import Batch
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.model import ModelRecord
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Alert
from monitor.chart.output.overview import RecipeOverview
from monitor.chart.output.results import Flags, Status
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.errors import DataError

_LEAST_WAIT = 3600.0  # seconds, for the next row of an unfinished group


class GroupChart:
    """Of subgroups. `CycleChart` adds what cycles need."""

    kind: ClassVar[type[GroupModel]] = SubgroupModel
    due_refit = None

    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        assert settings.grouping
        self._settings, self._grouping, self.recipe = settings, settings.grouping, recipe
        self._size = settings.subgroup.size if settings.subgroup else None
        self._collector, self._alerts = Collector(settings), GroupAlerts(recipe, self.kind.noun)
        self.learning = GroupLearning(settings, recipe, self._alerts, self.kind)
        self.last_row = -1
        self._kept: dict[str, str] = {}  # of the unfinished group's last row

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        fields, chart = stored.fields, cls(settings, stored.fields["recipe"])
        learning, rows = chart.learning, Rows.from_stored(stored, "groups", len(settings.variables))
        learning.recent = split(rows, fields["groups"], fields.get("labels"))
        chart._collector.open = learning.recent.pop() if fields["is_unfinished"] else None
        chart.last_row, chart._kept = fields["last_row"], fields.get("kept", {})
        chart._alerts.runs = [Run(**run) for run in fields["runs"]]
        if fields["model"]:
            learning.use(ModelRecord.from_stored(Stored(fields["model"], stored.arrays)))
        learning.reason, learning.problem = fields["reason"], fields["problem"]
        return chart

    def stored(self) -> Stored:
        learning, unfinished = self.learning, self._collector.open
        groups = [*learning.recent, *filter(None, [unfinished])]
        record = self.active and self.active.record.stored()
        fields = {
            "recipe": self.recipe,
            "last_row": self.last_row,
            "groups": [group.name for group in groups],
            "is_unfinished": unfinished is not None,
            "runs": [asdict(run) for run in self._alerts.runs],
            "reason": learning.reason,
            "problem": learning.problem,
            "model": record and record.fields,
            **labels_to_json(groups),
            **({"kept": self._kept} if unfinished and self._kept else {}),
        }
        arrays = joined(groups, len(self._settings.variables)).arrays("groups")
        return Stored(fields, arrays | (record.arrays if record else {}))

    def take(self, rows: Rows, elapsed: Floats, seconds: Floats, output: BatchOutput) -> None:
        results = output.results
        assert results.group is not None and output.batch is not None
        labels = Labels.of(self._settings, output.batch, results.first_row, rows.numbers)
        pieces, self.last_row = self._collector.collect(rows, labels), int(rows.numbers[-1])
        at = slice(None) if len(rows) == len(results) else rows.numbers - results.first_row
        names = np.array([piece.group.name for piece in pieces], object)
        results.group[at] = np.repeat(names, [piece.new for piece in pieces])
        results.status[at] = np.where(results.status[at] == Status.INVALID, Status.INVALID, Status.REFERENCE)
        while pieces:
            count = self._until_a_fit(pieces)
            new = sum(piece.new for piece in pieces[:count])
            self._take(pieces[:count], rows[:new], output)
            pieces, rows = pieces[count:], rows[new:]

    def close(self, row: int, output: BatchOutput, waited: float = 0.0) -> None:
        """The open group, if there is one, gets no more rows."""
        if group := self._collector.close():
            self._take(
                [Piece(group, 0, "waited" if waited else "another", row, waited)], group.rows[:0], output
            )

    def wait(self, seconds: float, usual_silence: float, output: BatchOutput) -> None:
        """No row has come for this long."""
        if seconds > (self._grouping.close_after or max(usual_silence, _LEAST_WAIT)):
            self.close(output.counters.rows, output, seconds)

    def fit_groups(self, rows: Rows, batch: Batch, output: BatchOutput) -> None:
        """Phase I from these rows of a file, or `DataError`."""
        labels = Labels.of(self._settings, batch, 0, rows.numbers)
        groups = [each.group for each in Collector(self._settings).collect(rows.before_the_stream(), labels)]
        if len(groups) < LEAST_GROUPS:
            raise DataError(
                f"the reference has {len(groups)} {self.kind.kind}, and needs at least {LEAST_GROUPS}"
            )
        self.learning.begin_baseline(
            groups[: self._settings.reference.groups], "phase_one", output.counters.rows, output
        )

    def _until_a_fit(self, pieces: Sequence[Piece]) -> int:
        """How many of these the model is sure to stay the same for."""
        return len(pieces) if self.learning.model else 1

    def _model_for(self, group: Group) -> GroupModel | None:
        return self.learning.model

    def _take(self, pieces: Sequence[Piece], rows: Rows, output: BatchOutput) -> None:
        """`rows` are their new ones."""
        model = self._model_for(pieces[0].group)
        found, start = model.judge(pieces) if model else None, 0
        if found and len(rows):
            self._write(pieces, found, rows, output)
        for index, piece in enumerate(pieces):
            if piece.new and self._settings.keep:
                self._kept = output.results.kept_at(piece.group.last_row)
            if found:
                self._watch(piece, found, index, start, output)
            if piece.end:
                self._warn_of_its_end(piece, output)
                self._finish(piece, found.verdicts[index] if found else None, output)
            start += piece.new

    def _write(self, pieces: Sequence[Piece], found: Judgement, rows: Rows, output: BatchOutput) -> None:
        assert self.active
        results = output.results
        at = slice(None) if len(rows) == len(results) else rows.numbers - results.first_row
        if not (good := results.status[at] != Status.INVALID).all():
            found = found._replace(excess=found.excess[good], p_values=found.p_values[good])
            rows, at = rows[good], rows.numbers[good] - results.first_row
        flagged = found.excess > 1
        results.status[at], results.depth[at] = flagged, depth_of(found.excess)
        results.p_value[at], results.threshold[at] = found.p_values, THRESHOLD
        results.model[at] = self.active.record.number
        if not output.counters.add_scored(found.p_values, flagged):
            return
        last_rows, flags = [piece.group.last_row for piece in pieces], rows[flagged]

        def explain(numbers: Ints, points: Floats, values: Floats) -> Iterator[Why]:
            for row in numbers.tolist():
                index = bisect_left(last_rows, row)
                yield found.explain(index, int(pieces[index].group.rows.numbers.searchsorted(row)) + 1)

        results.flags.append(
            Flags(self._settings.variables, explain, flags.numbers, flags.values, flags.values)
        )

    def _watch(self, piece: Piece, found: Judgement, index: int, start: int, output: BatchOutput) -> None:
        """The piece's new rows are those from `start` on. A subgroup raises no alert until it is finished."""

    def _finish(self, piece: Piece, verdict: GroupVerdict | None, output: BatchOutput) -> None:
        if verdict:
            self._alerts.follow(piece.group, verdict, piece.row, self._kept, output)
        output.results.groups.append((piece.group.name, bool(verdict and verdict.why)))
        self._learn(piece, output)

    def _learn(self, piece: Piece, output: BatchOutput) -> None:
        self.learning.add(piece.group, piece.row, output)

    def _warn_of_its_end(self, piece: Piece, output: BatchOutput) -> None:
        if piece.end in ("oversized", "waited") and (what := self._what_ended(piece)):
            detail = {"topic": "unfinished_group", "recipe": self.recipe, "group": piece.group.name}
            output.event("warning", piece.row, f"{self.kind.noun} {piece.group.name} {what}", detail)

    def _what_ended(self, piece: Piece) -> str | None:
        """Where only the next sample's name would have ended it, one of the usual size is no news."""
        size = len(piece.group.rows)
        if piece.end == "oversized":
            return f"is closed at {size} rows; check `subgroup.column`"
        if not self._size and self.learning.recent and size >= self._usual_size:
            return None
        waited = f"since no more came for {describe_duration(piece.waited)} (`subgroup.close_after`)"
        return f"is closed with {size} part{'s' * (size > 1)}, {waited}"

    def end_of_data(self, output: BatchOutput) -> None:
        self.close(output.counters.rows, output)
        if not (self.active or self.learning.problem):
            self.learning.problem = (
                f"it has {len(self.learning.recent)} {self.kind.kind} and needs {self.learning.size}; give "
                f"more data, or lower `reference.groups` (to {LEAST_GROUPS} at least)"
            )

    def pause(self, row: int, why: str, output: BatchOutput) -> None:
        self._alerts.end(row, why, output)

    def adopt(self, alerts: dict[str, Alert]) -> None:
        """No earlier version had groups, so there are none to carry on."""

    def update_alerts(self, output: BatchOutput) -> None:
        """They change only with a row, or when a group ends."""

    def verify_model(self, output: BatchOutput) -> None:
        """The cut-off is the same for every model."""

    @property
    def active(self) -> ActiveModel | None:
        return self.learning.active

    @property
    def recent(self) -> Rows:
        return joined(self.learning.recent, len(self._settings.variables))

    @property
    def reference_size(self) -> int:
        """In rows, about."""
        return self.learning.size * self._usual_size

    @property
    def has_alerts(self) -> bool:
        return self._alerts.open is not None

    @property
    def _usual_size(self) -> int:
        sizes = sorted(len(group.rows) for group in self.learning.recent)
        return self._size or (sizes[len(sizes) // 2] if sizes else 1)

    def expects_a_fit(self, rows: int, elapsed: float) -> bool:
        return not self.active and len(self.learning.recent) + rows >= self.learning.size

    def overview(self) -> RecipeOverview:
        learning, unfinished = self.learning, self._collector.open
        if self.active and learning.model:
            number, rows = self.active.record.number, len(self.active.record.window)
            found = RecipeOverview(
                self.recipe, number, number, THRESHOLD, learning.model.rate, rows, rows, None, number
            )
        else:
            rows = sum(len(group.rows) for group in learning.recent)
            needed = rows + max(learning.size - len(learning.recent), 1) * self._usual_size
            rows += len(unfinished.rows) if unfinished else 0
            found = RecipeOverview(
                self.recipe, None, None, None, None, rows, max(needed, rows + 1), learning.problem
            )
        return found._replace(unfinished=unfinished.name if unfinished else None)

    def warnings(self) -> list[str]:
        problem = self.learning.problem
        return [f"recipe {self.recipe}: " * (self.recipe is not None) + problem] if problem else []
