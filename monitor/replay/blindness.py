"""Whether a line would miss even a gross fault, and what to change if so."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.replay.advice import masks_advice
from monitor.replay.planting import FAULT_ROWS, PROCESS_ALERTS, Place, scored_rows, sigmas_of, sign_at
from monitor.replay.snapshot import Snapshot
from monitor.words import amount

_GROSS = 8  # σ: twice the width of a variable's usual range
_PLACES, _LEAST_PLACES = 6, 2
_MOST_VARIABLES = 32  # that are tried, so that a backtest of a wide line stays quick
_SAMPLE_ROWS = 2000
_PART_ROWS = 2 * FAULT_ROWS["step"]  # some may not be scored


class BlindnessProbe:
    """Keeps a few silent places of a replay, to plant a gross step at when it is over."""

    def __init__(self) -> None:
        self._places = deque[Place](maxlen=_PLACES)
        self._next_row = 0
        self._sample: list[Floats] = []  # of the rows that were scored outside alerts...
        self._every = 1  # ...one in so many

    def process(self, line: Line, batch: Batch) -> Iterator[tuple[Batch, Results]]:
        """The places lie ever further apart, so the last few always cover most of the rows."""
        if line.settings.cycle:  # a step in rows is no fault of a curve
            yield batch, line.process(batch)
            return
        while len(batch):
            if line.rows < self._next_row:
                part = batch[: self._next_row - line.rows]
                results = line.process(part)
            else:
                results = self._keep_if_silent(line, part := batch[:_PART_ROWS])
            self._add_to_sample(part, results)
            yield part, results
            batch = batch[len(part) :]

    def _add_to_sample(self, part: Batch, results: Results) -> None:
        is_due = np.arange(results.first_row, results.first_row + len(part)) % self._every == 0
        if len(rows := part.values[is_due & scored_rows(results) & ~results.alert]):
            self._sample.append(rows)
        while sum(map(len, self._sample)) > _SAMPLE_ROWS:
            self._sample, self._every = [np.concatenate(self._sample)[::2].copy()], 2 * self._every

    def _keep_if_silent(self, line: Line, part: Batch) -> Results:
        overview = line.overview()
        self._next_row = line.rows + (overview.scored // 4 if overview.models else line.rows // 20)
        if not overview.models or any(alert.kind in PROCESS_ALERTS for alert in overview.open_alerts):
            return line.process(part)
        before, results = Snapshot(line), line.process(part)
        scored = scored_rows(results)
        stop = int(scored.cumsum().searchsorted(FAULT_ROWS["step"])) + 1
        if stop <= len(part) and not any(event.type == "alert_opened" for event in results.events):
            self._places.append(
                Place(before, results.first_row, part[np.arange(stop)], scored[:stop], "step")
            )
        return results

    def warnings(self, settings: LineSettings) -> list[str]:
        if not self._sample:
            return []
        return nearly_blind(settings, self._places, sigmas_of(settings, np.concatenate(self._sample)))


def nearly_blind(settings: LineSettings, places: Sequence[Place], sigmas: Sequence[float]) -> list[str]:
    """One warning, or none, from gross steps at these places."""
    count = len(settings.variables)
    tried = np.linspace(0, count - 1, min(count, _MOST_VARIABLES)).round().astype(int).tolist()
    missed = {
        settings.variables[j]: _GROSS * sigmas[j]
        for j in tried
        if _is_missed(settings, places, j, _GROSS * sigmas[j])
    }
    if not missed:
        return []
    steps = [f"{amount(size, settings.per_variable[name].unit)} in {name}" for name, size in missed.items()]
    listed = ", ".join(steps[:3]) + f" and {len(steps) - 3} more" * (len(steps) > 3)
    return [
        f"the line is nearly blind to {len(missed)} of its variables: it misses a step of {listed}, "
        "which is twice the width of the usual range. "
        f"What to change: {'; '.join(_remedies(settings, missed))}"
    ]


def _is_missed(settings: LineSettings, places: Sequence[Place], variable: int, size: float) -> bool:
    """Whether a step of this size is caught at under a third of the places."""
    own = settings.per_variable[settings.variables[variable]]
    places = [place for place in places if place.has_readings(variable)]
    if len(places) < _LEAST_PLACES or not 0 < size < (own.period or np.inf) / 2:
        return False
    rows = (place.alert_row(variable, sign_at(turn, own) * size) for turn, place in enumerate(places))
    return all(caught < len(places) / 3 for caught in accumulate(row is not None for row in rows))


def _remedies(settings: LineSettings, missed: Mapping[str, float]) -> Iterator[str]:
    asked = [name for name, size in missed.items() if settings.per_variable[name].min_change > size / 2]
    if asked:
        yield f"lower the `min_change` of {', '.join(asked[:3])}, if such a step matters"
    if len(asked) == len(missed):
        return
    yield "keep faults out of the `reference`"
    yield masks_advice(settings)
    if settings.alerts.sensitivity != "high" and not settings.grouping:
        yield "raise `alerts.sensitivity`"
