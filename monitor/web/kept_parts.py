"""The parts of a study or a Shewhart chart, from the rows and models that the service has kept."""

import numpy as np

from monitor.capability.parts import Choice, Parts, parts_by_recipe
from monitor.chart.input.batch import Batch
from monitor.chart.model.model import ModelRecord
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles
from monitor.errors import InputError
from monitor.store.row_history import Selection
from monitor.store.store import Store

_MOST_VALUES = 5_000_000  # they are all in memory at once


def kept_parts(
    store: Store, settings: LineSettings, selection: Selection, choice: Choice
) -> dict[str | None, Parts]:
    count, most = store.rows.count(settings.line, selection), _MOST_VALUES // len(settings.variables)
    if count > most:
        raise InputError(f"the period has {count:,} rows, and a study takes {most:,} at most; shorten it")
    batches, numbers = [], []
    for rows in store.rows.read(settings.line, selection):
        if batch := rows.batch_for(settings):
            batches.append(batch)
            numbers.append(np.arange(rows.first_row, rows.end_row))
    return (
        parts_by_recipe(settings, Batch.concatenate(batches), choice, np.concatenate(numbers))
        if batches
        else {}
    )


def kept_model(store: Store, settings: LineSettings, number: int | None) -> ModelRecord | None:
    stored = store.model(settings.line, number) if number else None
    record = stored and ModelRecord.from_stored(stored)
    return record if record and record.variables == settings.variables else None


def baseline_parts(store: Store, settings: LineSettings, number: int | None) -> Parts | None:
    """The baseline's own rows will do for single parts. Subgroups need their rows as they were kept."""
    if (baseline := kept_model(store, settings, number)) is None:
        return None
    if not settings.subgroup:
        window = baseline.window
        times = np.full(len(window), np.nan) if window.times is None else window.times
        values = Angles(settings.of_recipe(baseline.recipe)).near_specs(window.readings)
        return Parts(values, window.numbers, times, np.ones(len(window), bool))
    first, last = baseline.rows.numbers[[0, -1]].tolist()
    return kept_parts(store, settings, Selection(first_row=first, end_row=last + 1), Choice()).get(
        baseline.recipe
    )
