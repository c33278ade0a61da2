"""A twin machine's reference, moved to this machine's own level."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.rows import Rows
from monitor.chart.model.fitting import as_data_error
from monitor.chart.model.preparation import Preparation
from monitor.chart.settings import LineSettings

_TRIMMED = 0.1  # of the rows at each end, so that a few bad parts do not move the level
_MOST_TOLD = 5


@as_data_error()
@np.errstate(divide="ignore")
def recentred(settings: LineSettings, twin: Rows, own: Rows) -> tuple[Rows, str]:
    """The twin's rows at the level of this line's `own`, and a message that says how far that is."""
    preparation = Preparation(settings)
    preparation.of_reference(twin)
    centres = preparation.angles.centres(twin.readings)

    def beyond_conditions(rows: Rows) -> Floats:
        readings = preparation.angles.near(rows.readings, centres)
        if preparation.relation is None or rows.conditions is None:
            return readings
        expected = preparation.relation.expect(rows.conditions)
        return np.where(expected.unknown, np.nan, readings - expected.mean)

    columns = zip(twin.readings.T, beyond_conditions(twin).T, beyond_conditions(own).T, strict=True)
    moves, sigmas = np.transpose([_move(*(each[~np.isnan(each)] for each in column)) for column in columns])
    moved = twin.readings + moves
    rows = replace(twin, values=moved, measured=None if twin.measured is None else moved)
    return rows, _in_words(settings, moves, sigmas, len(own))


def _move(readings: Floats, twin: Floats, own: Floats) -> tuple[float, float]:
    """In one variable's units, and in the twin's standard deviations."""
    if not (len(twin) and len(own)) or set(np.unique(readings).tolist()) == {0, 1}:  # a share has no level
        return 0, 0
    if not np.ptp(readings):  # a setting
        move = float(np.quantile(own, 0.5, method="lower") - twin[0])
        return move, move and np.copysign(np.inf, move)
    move = _level(own) - _level(twin)
    return (move, float(move / twin.std())) if np.isfinite(move) else (0, 0)


def _level(values: Floats) -> float:
    trimmed = int(_TRIMMED * len(values))
    return float(np.sort(values)[trimmed : len(values) - trimmed].mean())


def _in_words(settings: LineSettings, moves: Floats, sigmas: Floats, rows: int) -> str:
    furthest = np.argsort(-np.abs(sigmas), kind="stable")[:_MOST_TOLD].tolist()
    units = [f" {own.unit}" * bool(own.unit) for own in settings.per_variable.values()]
    told = [
        f"{settings.variables[j]} {moves[j]:+.3g}{units[j]}"
        + f" ({sigmas[j]:+.1f}σ)" * bool(np.isfinite(sigmas[j]))
        for j in furthest
    ]
    return (
        f"the reference was moved to the level of this line's first {rows} good rows: {', '.join(told)}. "
        "A fault that was already in those rows now counts as normal, so check that these moves are expected"
    )
