"""Which rows are downtime, or come too soon after it."""

from contextlib import suppress

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.batch import Batch, Defect
from monitor.chart.input.changeover import CHANGEOVER
from monitor.chart.input.working_hours import holds_at
from monitor.chart.mask_settings import Mask

_LONG_AGO = -1e18


class Masks:
    def __init__(self, masks: tuple[Mask, ...], last: dict[str, float] | None = None) -> None:
        self._masks = {mask.model_dump_json(exclude_defaults=True): mask for mask in masks}
        # For each mask, when it last held: a row's number or an elapsed time, as its `settle` counts.
        self.last = {key: (last or {}).get(key, _LONG_AGO) for key in self._masks}
        self.last |= {key: when for key, when in (last or {}).items() if key.startswith(CHANGEOVER)}

    def apply(self, batch: Batch, first_row: int, elapsed: Floats, zone: str) -> tuple[Bools, Bools, Bools]:
        """The rows that a mask holds for, the others that are still settling, and those of either kind for
        which a column says that the line has stopped."""
        masked, settling, stopped = np.zeros((3, len(batch)), bool)
        for key, mask in self._masks.items():
            holds = _holds(mask, mask.column, batch) if mask.column else holds_at(mask, batch.times, zone)
            now = elapsed if mask.settle.seconds else first_row + np.arange(len(batch), dtype=float)
            last = np.maximum.accumulate(np.where(holds, now, self.last[key]))
            self.last[key] = float(last[-1])
            masked |= holds
            recent = now - last <= (mask.settle.seconds or mask.settle.rows or 0)
            settling |= recent
            stopped |= recent & bool(mask.column)
        return masked, settling & ~masked, stopped


def _holds(mask: Mask, column: str, batch: Batch) -> Bools:
    holds = np.zeros(len(batch), bool)
    if mask.equals:
        holds |= _among(mask.equals, column, batch)
    if mask.unless:
        holds |= ~_among(mask.unless, column, batch) & (batch.defects[:, 0] != Defect.MALFORMED)
    if mask.below is not None:
        holds |= batch.numbers[column] < mask.below
    if mask.above is not None:
        holds |= batch.numbers[column] > mask.above
    return holds


def _among(values: tuple[str, ...], column: str, batch: Batch) -> Bools:
    """Equal as text in any letter case, or as numbers: a column's 0,0 is the file's 0."""
    texts, which = np.unique(batch.texts[column], return_inverse=True)
    wanted = {value.strip().casefold() for value in values}
    among: Bools = np.array([text.casefold() in wanted for text in texts.tolist()])[which]
    for value in wanted:
        with suppress(ValueError):
            among |= batch.numbers[column] == float({"true": "1", "false": "0"}.get(value, value))
    return among
