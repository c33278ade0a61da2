"""One recipe's chart of cycles, or with `recipe.pooled` the chart of them all.

A row is judged against the envelope, and a finished cycle by its depth.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from monitor.chart.alerts.silence import describe_duration
from monitor.chart.cycles.drawing import drawing
from monitor.chart.cycles.model import CycleModel
from monitor.chart.cycles.reference import LEAST_OF_A_PRODUCT
from monitor.chart.groups.chart import GroupChart
from monitor.chart.groups.collector import Group, Piece
from monitor.chart.groups.model import GroupVerdict, Judgement, depth_of
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Contribution, Event, describe
from monitor.chart.output.results import JudgedCycle, Status
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored

_SETTLED = 10  # cycles of a product, after which its centre stays
_SHORT = 0.8  # of the shortest recent cycle
_MOST_JOINED = 500  # cycles of later products, beside those of Phase I

Fault = tuple[str, int, int]  # a variable with its direction, and the first and the last step


class CycleChart(GroupChart):
    kind = CycleModel

    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        super().__init__(settings, recipe)
        self._faults: list[Fault] = []  # of the last cycle

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        chart = super().restore(settings, stored)
        chart._faults = [tuple(each) for each in stored.fields.get("faults", ())]
        return chart

    def stored(self) -> Stored:
        (stored := super().stored()).fields["faults"] = self._faults
        return stored

    @property
    def _model(self) -> CycleModel | None:
        return model if isinstance(model := self.learning.model, CycleModel) else None

    def _until_a_fit(self, pieces: Sequence[Piece]) -> int:
        unsettled = (k for k, piece in enumerate(pieces) if not self._is_settled(piece.group.product))
        return max(next(unsettled, len(pieces)), 1)

    def _is_settled(self, product: str) -> bool:
        model = self._model
        return bool(model and model.knows(product) and model.by_product[product] >= _SETTLED)

    def _model_for(self, group: Group) -> CycleModel | None:
        return model if (model := self._model) and model.knows(group.product) else None

    def _watch(self, piece: Piece, found: Judgement, index: int, start: int, output: BatchOutput) -> None:
        """The first row outside the envelope raises an alert, unless it is the last and known to be."""
        earlier = len(piece.group.rows) - piece.new
        excess = found.excess[start : start + piece.new - (piece.end == "complete")]
        if self._alerts.open or not len(excess) or excess.max() <= 1:
            return
        for step in (earlier + np.flatnonzero(excess > 1)).tolist():
            own, why = float(excess[step - earlier]), found.explain(index, step + 1)
            if own > self._alerts.normal_up_to(why):
                self._alerts.raise_early(piece.group, own, why, int(piece.group.rows.numbers[step]), output)
                return

    def _finish(self, piece: Piece, verdict: GroupVerdict | None, output: BatchOutput) -> None:
        if verdict and self._model:
            draw = partial(drawing, self._model.fitted, piece.group, verdict, self._kept)
            output.results.cycles.append(JudgedCycle(bool(verdict.why), depth_of(verdict.excess), draw))
            results = output.results
            last_row_tells = (
                piece.end == "complete" and results.status[piece.row - results.first_row] != Status.INVALID
            )
            if verdict.why and not last_row_tells:
                results.events.append(self._flag(piece, verdict))
            self._end_another_fault(piece, verdict, output)
        super()._finish(piece, verdict, output)

    def _end_another_fault(self, piece: Piece, verdict: GroupVerdict, output: BatchOutput) -> None:
        """Cycles in a row make one alert only while they have a fault in common."""
        earlier, self._faults = self._faults, [_fault(each, piece.group) for each in verdict.why]
        run = self._alerts.open
        if run and verdict.why and run.start_row < piece.group.first_row:
            if any(a[0] == b[0] and a[1] <= b[2] and b[1] <= a[2] for a in earlier for b in self._faults):
                return
            self._alerts.end(piece.row, f"cycle {piece.group.name} has another fault", output)

    def _flag(self, piece: Piece, verdict: GroupVerdict) -> Event:
        """As a row's flag, with the readings of the cycle's last row."""
        assert self.active
        group, variables = piece.group, self._settings.variables
        values = {
            name: v if v == v else None
            for name, v in zip(variables, group.rows.values[-1].tolist(), strict=True)
        }
        detail = {
            "values": values,
            "depth": depth_of(verdict.excess),
            "p_value": verdict.p_value,
            "model": self.active.record.number,
            "missing": [name for name, value in values.items() if value is None],
            "kept": self._kept,
            "contributions": [vars(each) for each in verdict.why],
            "group": group.name,
            "last_row": group.last_row,
        }
        return Event(
            "flag", piece.row, group.last_time, f"cycle {group.name}: {describe(verdict.why)}", detail
        )

    def _learn(self, piece: Piece, output: BatchOutput) -> None:
        """One that never ended is not learnt, and so takes no more memory."""
        if piece.end == "oversized":
            return
        super()._learn(piece, output)
        if self._settings.is_pooled and not self._is_settled(piece.group.product) and not output.is_replay:
            self._centre(piece.group.product, piece.row, output)

    def _centre(self, product: str, row: int, output: BatchOutput) -> None:
        """A new product's first few cycles give its centre, and its next good ones a better centre."""
        if not (model := self._model):
            return
        learnt = {group.first_row for group in model.groups if group.product == product}
        newest = max(learnt, default=model.groups[0].first_row)  # none from before a rebaseline
        joining = [
            group
            for group in self.learning.recent
            if group.product == product and group.first_row > newest and not self._was_out(group)
        ]
        needed = _SETTLED if model.knows(product) else LEAST_OF_A_PRODUCT
        if not joining or len(learnt) + len(joining) < needed:
            return
        groups, running = [*model.groups, *joining], Counter(group.product for group in self.learning.recent)
        while len(groups) > self.learning.size + _MOST_JOINED:
            idle = min((each.product for each in groups if each.product != product), key=running.__getitem__)
            groups = [group for group in groups if group.product != idle]
        self.learning.refit(groups, row, output)

    def _was_out(self, group: Group) -> bool:
        return (run := self._alerts.run_of(group)) is not None and run.verdict != "normal"

    def _what_ended(self, piece: Piece) -> str | None:
        """The last cycle before a break has no next one to end it, which is no news unless it is short."""
        size = len(piece.group.rows)
        if piece.end == "oversized":
            return f"is closed at {size:,} rows; check `cycle.column`, or raise `cycle.max_rows`"
        if size >= _SHORT * min((len(group.rows) for group in self.learning.recent), default=np.inf):
            return None
        waited = f"since no more came for {describe_duration(piece.waited)} (`cycle.close_after`)"
        return f"is closed after {size:,} row{'s' * (size > 1)}, {waited}"

    def warnings(self) -> list[str]:
        """Also when products come and go too fast to get a centre, as serial numbers would."""
        latest = self.learning.recent[-_SETTLED:]
        if not self._model or len(latest) < _SETTLED or any(map(self._model_for, latest)):
            return super().warnings()
        return [
            f"the last {len(latest)} cycles were not judged, because none is of a product that has had "
            f"{LEAST_OF_A_PRODUCT}; check `recipe.column`"
        ]


def _fault(cause: Contribution, group: Group) -> Fault:
    """With a little room on each side, since the next cycle may be slower or faster."""
    rows = (cause.first_row or group.first_row, cause.last_row or group.last_row)
    first, last = group.rows.numbers.searchsorted(rows).tolist()
    room = len(group.rows) // 20
    return f"{cause.variable} {cause.direction}", first - room, last + room
