"""Seeded streams for lines."""

from itertools import pairwise

import numpy as np

from benchmarks.processes import autocorrelated
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings
from monitor.store.encoding import from_bytes, to_bytes


def steady(rows, variables=3, seed=0, correlation=0):
    values = np.random.default_rng(seed).standard_normal((rows, variables))
    return autocorrelated(values, correlation) if correlation else values


def cycling(rows, seed=0, noise=0.1, slowness=100, variables=2):
    """x0 is a slow cycle with a σ of about 1, under a little noise. The others are steady."""
    values = steady(rows, variables, seed)
    values[:, 0] = noise * values[:, 0] + np.sqrt(2) * np.sin(np.arange(rows) / slowness)
    return values


def ramp(rows, start, length):
    """From 0 to 1."""
    return np.clip((np.arange(rows) - start) / length, 0, 1)


def events(results, type_):
    return [event for event in results.events if event.type == type_]


def spans(line):
    return [(each.kind, each.start_row, each.end_row) for each in line.overview().episodes]


def restarted(line):
    return Line.restore(line.settings, from_bytes(to_bytes(line.state())))


def wandering(rows, seed=0, set_points=True, stops=False, dirt=False):
    """Five variables of a plant with 288 rows a day.

    x0 is the weather, x1 a load that swings by day, x2 follows the load closely, x3 is under a set point that
    is moved now and then, and x4 is steady. Noise has calm and busy spells.
    """
    random, day = np.random.default_rng(seed), 2 * np.pi * np.arange(rows) / 288
    slow = autocorrelated(random.standard_normal((rows, 4)), 0.998)
    noise = autocorrelated(random.standard_normal((rows, 5)), 0.4) * np.exp(0.4 * slow[:, [3]])
    load = 60 + 10 * np.sin(day) + 4 * slow[:, 1] + 1.5 * noise[:, 1]
    moves = np.cumsum(random.random(rows) < set_points / 900)
    values = np.column_stack(
        [
            15 + 3 * np.sin(day - 1) + 4 * slow[:, 0] + 0.2 * noise[:, 0],
            load,
            400 + 2 * load + 2 * slow[:, 2] + noise[:, 2],
            np.round(random.choice([180, 182, 184], rows)[moves] + 0.3 * noise[:, 3], 1),
            85 + 0.2 * random.standard_normal(rows),
        ]
    )
    if stops:
        for start in range(700, rows, 1500):
            values[start : start + 25, 1:3] = [3, 300] + noise[start : start + 25, 1:3]
    if dirt:
        values[random.random(rows) < 0.004, 4] = 0
        values[random.random(rows) < 0.002, 0] = 9999.1
        values[random.random(rows) < 0.003, 2] = np.nan
    return values


UNATTENDED = {"reference": {"rows": 3200}, "dynamics": {"lags": "auto"}, "alerts": {"accept_after": 200}}


def sigma(values):
    return np.diff(np.nanquantile(values[:4000], [0.025, 0.975], axis=0), axis=0)[0] / 4


def raised(line, start, stop, kind="out_of_control"):
    """The first variable of each alert that opened among these rows."""
    episodes = line.overview().episodes
    return [each.variables[0] for each in episodes if each.kind == kind and start <= each.start_row < stop]


def line_of(variables, **keys):
    return Line(LineSettings.model_validate({"variables": variables, **keys}))


ONE_PERCENT = {"region": {"guarantee": "expectation", "coverage": 0.99}}


def flagged_share(results, rows=slice(None)):
    status = results.status[rows]
    return np.sum(status == Status.FLAGGED) / np.sum(status <= Status.FLAGGED)


def assert_alike_in_any_batches(line, batch, seed=0):
    """Returns the results of one batch, which a line that is fed in pieces and restarted must equal."""
    pieces, random = Line(line.settings), np.random.default_rng(seed)
    whole, parts = line.process(batch), []
    cuts = np.unique(np.r_[0, random.integers(0, len(batch), 60), len(batch)])
    for index, (start, stop) in enumerate(pairwise(cuts)):
        parts.append(pieces.process(batch[start:stop]))
        pieces = restarted(pieces) if index % 8 == 0 else pieces
    assert [row for part in parts for row in part.rows()] == list(whole.rows())
    assert [event for part in parts for event in part.events] == whole.events
    assert [event for part in parts for event in part.flag_events()] == list(whole.flag_events())
    assert to_bytes(pieces.state()) == to_bytes(line.state())
    return whole
