"""A cycle over the envelope of good ones, as JSON for the page and the reports."""

from itertools import accumulate
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.chart.cycles.fitted import Fitted
from monitor.chart.cycles.why import WHOLE
from monitor.chart.groups.collector import Group
from monitor.chart.groups.model import GroupVerdict, depth_of
from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import describe

_MOST_POINTS = 400  # of a variable
_BAND = 3.0  # σ
_MOST_PHASES = 100


def drawing(
    fitted: Fitted | None,
    group: Group,
    verdict: GroupVerdict | None,
    kept: dict[str, str],
    is_finished: bool = True,
) -> dict[str, Any]:
    """Without a model there is no envelope. Of a long cycle, it has the furthest reading of each few."""
    values, numbers = group.rows.values, group.rows.numbers
    centre, sigma = _envelope(fitted, group, is_finished) if fitted else [np.full(values.shape, np.nan)] * 2
    stride = -(-len(values) // _MOST_POINTS)
    with np.errstate(over="ignore", invalid="ignore"):
        away = np.pad(np.nan_to_num(np.abs(values - centre) / sigma), ((0, -len(values) % stride), (0, 0)))
    steps = (
        away.reshape(-1, stride, values.shape[1]).argmax(axis=1) + np.arange(0, len(values), stride)[:, None]
    )
    why, phases = verdict.why if verdict else (), group.phases[:_MOST_PHASES]
    marks = [
        each for each in why if each.figure == "stretch" and each.rows and each.rows < WHOLE * len(values)
    ]
    tables = {
        "value": values,
        "low": centre - _BAND * sigma,
        "centre": centre,
        "high": centre + _BAND * sigma,
    }
    return {
        "name": group.name,
        "product": group.product or None,
        "kept": kept,
        "first_row": group.first_row,
        "last_row": group.last_row,
        "time": rfc3339(group.last_time),
        "steps": len(values),
        "usual_steps": fitted.usual_lengths(group.product)[::2, -1].tolist() if fitted else None,
        "status": "running" if not is_finished else "flagged" if why else "ok" if verdict else "reference",
        "depth": verdict and depth_of(verdict.excess),
        "p_value": verdict and verdict.p_value,
        "why": describe(why),
        "variables": [each.variable for each in why],
        "phases": [
            {"name": name, "first": end - count, "last": end - 1}
            for (name, count), end in zip(phases, accumulate(count for _, count in phases), strict=True)
        ],
        "marks": [
            {
                "variable": each.variable,
                "steps": numbers.searchsorted([each.first_row, each.last_row]).tolist(),
            }
            for each in marks
            if each.first_row is not None and each.last_row is not None
        ],
        "curves": [
            {"step": own.tolist()} | {key: _rounded(table[own, j]) for key, table in tables.items()}
            for j, own in enumerate(steps.T)
        ],
    }


def _envelope(fitted: Fitted, group: Group, is_finished: bool) -> list[Floats]:
    """The centre and the σ at each row, from the bins of its own phase."""
    places, features = fitted.places(group, is_finished), fitted.depth.features
    product, first_bins = fitted.names.products[group.product], fitted.depth.grid.first_bins
    phases = first_bins.searchsorted(np.nan_to_num(places), "right") - 1
    places = np.clip(places, first_bins[phases] + 0.5, first_bins[phases + 1] - 0.5)
    middles = np.arange(first_bins[-1]) + 0.5
    return [
        np.column_stack([np.interp(places, middles, column) for column in table.T])
        for table in (features.bins.centres[product], fitted.envelope.sigma * features.doubt[product])
    ]


def _rounded(numbers: Floats) -> list[float | None]:
    return [float(f"{number:.8g}") if abs(number) < 1e300 else None for number in numbers.tolist()]
