"""A model's region as JSON. The charts take the hulls themselves, for any two of its variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.capability import COLUMNS, capabilities, cells, conclusions, uncounted
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles
from monitor.outputs.recent import Verdicts
from monitor.web.views import DEPTH_DIGITS, VALUE_DIGITS, Json, listed

SHELLS = 5  # each holds a fifth of the reference, as in the paper's figure 1
OUTSIDE = SHELLS

_MOST_POINTS = 1500
_RAYS = 120


def region_view(record: ModelRecord, model: Model) -> Json:
    spacings = model.region.spacings(model.points)
    order = np.argsort(spacings, kind="stable")
    shell = np.empty(len(order), np.int64)
    shell[order] = np.arange(len(order)) * SHELLS // len(order)
    shell[beyond_the_cut_off(model) | (spacings > model.region.rank_)] = OUTSIDE
    drawn = _drawn(model.points, order, shell)
    edge, digits = _edge(model, model.points[order[0]]), _digits(model)
    return {
        "model": record.number,
        "recipe": record.recipe,
        "variables": record.variables,
        "lags": record.lags,
        "size": len(order),
        "points": listed(model.points[drawn], digits),
        "shell": shell[drawn].tolist(),
        "deepest": listed(model.points[order[0]], digits),
        "edge": None if edge is None else listed(edge, digits),
        "usual": listed(model.usual, VALUE_DIGITS),
    }


def capability_view(settings: LineSettings, record: ModelRecord, model: Model) -> Json:
    """No cells if no variable has a specification, or if the model is of other variables."""
    found = (
        capabilities(settings, model, record.left_out_readings, record.recipe)
        if record.variables == settings.variables
        else []
    )
    return {
        "model": record.number,
        "columns": COLUMNS,
        "cells": [cells(each) for each in found],
        "conclusions": conclusions(found) + (uncounted(record) if found else []),
    }


def points_view(
    model: Model, rows: Verdicts, wanted: Bools, variables: Sequence[int], angles: Angles | None = None
) -> Json:
    """The `wanted` rows where the region has them: adjusted for conditions, and with lags as residuals."""
    if angles:
        rows = replace(rows, values=angles.near(rows.values, model.usual[1]))
    values = _adjusted(model, rows)
    good = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows, wanted = rows[good], wanted[good]
    known, points = model.points_of(Rows(values[good], rows.row, np.zeros(len(rows), bool)))
    return {
        "row": rows.row[known & wanted].tolist(),
        "flagged": (rows.status[known & wanted] == Status.FLAGGED).astype(int).tolist(),
        "points": listed(points[wanted[known]][:, list(variables)], _digits(model)),
    }


def _adjusted(model: Model, rows: Verdicts) -> Floats:
    """The values as they would be in typical conditions, which is how a model has them."""
    if not rows.expected.size:
        return rows.values
    (median, low, high), usual = rows.expected.swapaxes(0, 1), model.usual
    with np.errstate(all="ignore"):
        scale = np.where(high > low, (usual[2] - usual[0]) / (high - low), 1)
        return np.asarray(usual[1] + (rows.values - median) * scale)


def beyond_the_cut_off(model: Model) -> Bools:
    """Which of the model's points are, when they do not count towards their own depth."""
    region = model.region
    beyond = np.zeros(len(model.points), bool)
    beyond[-region.n_ :] = region.depths_ < region.threshold_
    return beyond


def _digits(model: Model) -> int:
    return DEPTH_DIGITS if model.lags else VALUE_DIGITS


def _drawn(points: Floats, order: Ints, shell: Ints) -> Ints:
    """Of a large reference: an even sample, and the points most likely to be corners of the hull."""
    if len(points) <= _MOST_POINTS:
        return np.arange(len(points))
    inside = order[shell[order] != OUTSIDE]
    even = np.linspace(0, len(points) - 1, _MOST_POINTS * 2 // 3).astype(np.int64)
    extremes = inside[np.concatenate([points[inside].argmin(axis=0), points[inside].argmax(axis=0)])]
    return np.unique(np.concatenate([even, extremes, inside[-_MOST_POINTS // 5 :]]))


def _edge(model: Model, centre: Floats) -> Floats | None:
    """Where the cut-off itself lies, on rays from the deepest point. A projection has no such curve."""
    region, variables = model.region, model.points.shape[1]
    if variables > 2 or region.constant_ or region.collinear_:
        return None
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) if variables == 2 else np.array([[-1], [1]])
    away = model.points[region.contains(model.points)] - centre
    unit = np.abs(away).max(axis=0)
    if not ((unit > 0) & (unit < 1e290)).all():
        return None
    sizes, axes = np.linalg.svd(away / unit, full_matrices=False)[1:]
    rays = circle * sizes / np.sqrt(len(away)) @ axes * unit
    near, far = np.zeros((len(rays), 1)), np.full((len(rays), 1), 64.0)
    for _ in range(16):
        middle = (near + far) / 2
        inside = region.contains(centre + middle * rays)[:, None]
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return np.asarray(centre + near * rays)
