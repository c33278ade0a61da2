"""What a quality engineer should know about a reference, in plain words and with what to do."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.conditions import is_mostly_words
from monitor.chart.model.dirt import blind_to, is_blunt, normal_reach, sets_the_cut_off
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.model.small_reference import in_words
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import likely_period
from monitor.chart.transforms.curves import Axis
from monitor.chart.transforms.made_up import made_up
from monitor.chart.transforms.summaries import (
    LONG_ROWS,
    autocorrelation,
    long_run_variance,
    standardised,
    wandering,
)
from monitor.depth.deviations import Deviations
from monitor.depth.span import Span

_MOST_LISTED = 8
_AUTOCORRELATED = 0.25
_FEW_VALUES = 10
_SWINGS = 10  # times the rows that a variable takes to forget where it was
_OFTEN = 0.01  # of the rows
_BLIND = 3.2  # times the reach of a region for normal data: 13σ with three variables. t₃ stays under it.


@dataclass(frozen=True)
class Remark:
    topic: str
    text: str
    advice: str
    serious: bool = False  # the promise is in doubt, so the service warns of it too

    def __str__(self) -> str:
        return f"{self.text} {self.advice}"


def examine(record: ModelRecord, model: Model, settings: LineSettings) -> list[Remark]:
    """The serious findings come first. None advises what the settings already have."""
    names, values = record.variables, model.window.values
    span = Span.fit(Deviations.of(values))
    lags = settings.dynamics.lags_advice
    found = [
        *smallness(record, settings),
        *_outliers(record, model, settings.reference.clean),
        *_wrapped_angles(model, settings),
        *blindness(names, model),
        *_movement(names, model, span, lags),
        *(short_history(names, values) if model.lags else ()),
        *_autocorrelation(names, model, lags),
        *_unread(names, model),
        *_idle_conditions(model, settings),
        *_left_unjudged(names, model),
        *_flat(names, span, model),
        *_ties(names, values, span),
    ]
    return sorted(found, key=lambda finding: not finding.serious)


def smallness(record: ModelRecord, settings: LineSettings) -> Iterator[Remark]:
    if record.region.coverage < settings.region.coverage:
        yield Remark("small_reference", *in_words(settings, record.region, len(record.window)), True)


def blindness(names: tuple[str, ...], model: Model) -> Iterator[Remark]:
    """Whatever the cause is. It is looked for at every fit."""
    sigmas = round(_BLIND * normal_reach(model))
    if (blind := blind_to(model, sigmas)).any():
        yield Remark(
            "blind",
            f"The region is so wide that a row can be {sigmas}σ off in "
            f"{_listed(names[j] for j in np.flatnonzero(blind))} and not be flagged.",
            "Look for spikes, stops or codes for no value in the rows that it was fitted to. List such codes "
            "under `source.missing`, mask the stops, or lower `region.coverage`.",
            True,
        )


def _wrapped_angles(model: Model, settings: LineSettings) -> Iterator[Remark]:
    for name, readings in zip(settings.variables, model.window.readings.T, strict=True):
        known = readings[~np.isnan(readings)]
        if name not in settings.periods and len(known) and (period := likely_period(known)):
            yield Remark(
                "angle",
                f"{name} looks like an angle that passes from one end of its scale to the other. Those jumps "
                "hide its faults.",
                f"If it is one, give it `period: {period:.10g}` under `variables`.",
                True,
            )


def short_history(names: Sequence[str], values: Floats) -> Iterator[Remark]:
    """A variable must have swung to and fro several times before its range of healthy running is known."""
    if len(values) < LONG_ROWS:
        return
    wanted = _SWINGS * long_run_variance(standardised(values))
    if (short := wandering(values) & (wanted > 1.5 * len(values))).any():
        more = float(f"{np.median(wanted[short]) - len(values):.2g}")
        yield Remark(
            "short_history",
            f"These {len(values):,} rows are too few for how slowly "
            f"{_listed(compress(names, short))} wander{'s' * bool(short.sum() == 1)}. "
            "Healthy running will leave the range that they show, and raise alerts.",
            f"About {more:,.0f} more rows would help, and a whole year if the cause is the seasons.",
        )


def _outliers(record: ModelRecord, model: Model, clean: bool) -> Iterator[Remark]:
    share = len(record.left_out) / (len(record.left_out) + len(model.window))
    if record.dirty:
        yield Remark(
            "outliers",
            f"The reference has gross outliers in {_listed(record.dirty)}: {_rows(record.left_out)}. "
            "They were left out, because the region would miss faults with them.",
            f"Rows like them will be flagged, which adds {share:.2%} to the promised rate. If they are codes "
            "for no value, list those under `source.missing`; if they are stops, mask them.",
            True,
        )
        return
    if record.left_out:
        yield Remark(
            "cleaned",
            f"Cleaning removed {_rows(record.left_out, most=1000)} as gross outliers.",
            "The guarantee now covers the process without such rows, and is approximate. If they are part "
            f"of normal running, expect {share:.2%} more flags than promised.",
        )
    gross = model.gross
    if gross.any():
        worst = np.abs(model.scores.whitened(model.points[gross])).argmax(axis=1)
        names = _listed(dict.fromkeys(record.variables[j] for j in model.scores.span.free[worst]))
        rows = _rows(model.point_rows[gross].tolist())
        serious = sets_the_cut_off(
            int(gross.sum()), model.region.n_ - model.region.rank_, model.settings.depth
        )
        serious = serious and is_blunt(model)
        effect = "They widen the region, so it will miss faults." if serious else "They do little harm."
        remedy = "remove them from the reference" if clean else "set `reference.clean: true`"
        yield Remark(
            "outliers",
            f"The reference has gross outliers in {names}: {rows}. {effect}",
            f"If they are faults or misreadings, {remedy}.",
            serious,
        )


def _movement(names: tuple[str, ...], model: Model, span: Span, lags: str) -> Iterator[Remark]:
    """Fits a straight line and a single step to each variable, and tests the better against what is left."""
    columns = standardised(model.window.values[:, span.free])
    n = len(columns)
    time = np.linspace(-0.5, 0.5, n)
    before = np.arange(1, n)
    found: dict[str, list[str]] = {"trend": [], "step": []}
    for j, column in zip(span.free, columns.T, strict=True):
        gains = column.cumsum()[:-1] ** 2 * n / (before * (n - before))
        at = int(np.argmax(gains * (np.minimum(before, n - before) >= n / 50))) + 1
        shapes = {"trend": time, "step": (np.arange(n) >= at) - (n - at) / n}
        topic = max(shapes, key=lambda shape: (column @ shapes[shape]) ** 2 / (shapes[shape] @ shapes[shape]))
        shape = shapes[topic]
        size = column @ shape / (shape @ shape)
        left = column - size * shape
        noise = max(float(long_run_variance(left[:, None])[0]), 1e-6)
        in_sigmas = abs(size) / max(float(left.std()), 1e-3)
        if size**2 * (shape @ shape) > 25 * noise and in_sigmas > 0.5:
            where = f" at row {model.window.numbers[at]}" if topic == "step" else ""
            found[topic].append(f"{names[j]} ({'up' if size > 0 else 'down'} by {in_sigmas:.2g}σ{where})")
    if found["trend"]:
        advice = f"Take the reference from steady running, mask the warm-up, or {lags}."
        yield Remark(
            "trend",
            f"There is a trend through the reference in {_listed(found['trend'])}.",
            "The lags follow it. Expect a drift alert if it goes on." if model.lags else advice,
            not model.lags,
        )
    if found["step"]:
        yield Remark(
            "step",
            f"There is a step in the reference in {_listed(found['step'])}, so both levels count as normal.",
            "Take the reference from one side of it, or set `recipe` if the product changed.",
            not model.lags,
        )


def _autocorrelation(names: tuple[str, ...], model: Model, lags: str) -> Iterator[Remark]:
    free = model.scores.span.free
    memory = autocorrelation(model.points[:, free])
    limit = max(_AUTOCORRELATED, 4 / np.sqrt(len(model.points)))
    strong = [
        f"{names[free[j]]} ({memory[j]:.2f})" for j in np.argsort(-abs(memory)) if abs(memory[j]) > limit
    ]
    if strong and model.lags:
        text = f"Autocorrelation is left after {model.lags} lags in {_listed(strong)}."
        yield Remark("autocorrelation", text, "Try more `dynamics.lags`, or a steadier reference.")
    elif strong:
        yield Remark(
            "autocorrelation",
            f"The reference shows autocorrelation, from one row to the next, in {_listed(strong)}. "
            "Flags will come in runs, and may come more often than promised.",
            f"{lags.capitalize()}.",
            bool(memory.max() > 0.5),
        )


def _unread(names: tuple[str, ...], model: Model) -> Iterator[Remark]:
    if model.unread is not None:
        unread = _listed(names[j] for j in np.flatnonzero(model.unread))
        yield Remark(
            "unread",
            f"The reference has hardly a reading of {unread}, so rows are judged on the other variables.",
            "Mend the sensor. It joins at the first refit at which half of the window has its readings.",
            True,
        )


def _idle_conditions(model: Model, settings: LineSettings) -> Iterator[Remark]:
    columns = () if model.window.conditions is None else model.window.conditions.T
    for (name, own), column in zip(settings.conditions.items(), columns, strict=False):
        if not len(Axis.fit(column, own.period or 0.0, own.text or is_mostly_words(column)).known):
            has = "no values" if np.isnan(column).all() else "no value that comes several times"
            yield Remark(
                "idle_condition",
                f"The condition {name} has {has} in the reference, so the variables are judged without it.",
                "Check its sensor. If it is a serial number, move it from `conditions` to `keep`.",
                True,
            )


def _left_unjudged(names: tuple[str, ...], model: Model) -> Iterator[Remark]:
    window = model.window
    unjudged = window.stand_ins & ~np.isnan(window.as_measured().values)
    if model.unread is not None:
        unjudged &= ~model.unread
    if unjudged.any() and (false := unjudged & made_up(window.readings)).any():
        unjudged &= ~false
        yield Remark(
            "made_up",
            f"The reference's values of {_listed(names[j] for j in np.flatnonzero(false.any(axis=0)))} were "
            f"left out in {_rows(window.numbers[false.any(axis=1)].tolist(), most=5)}. They were held, or "
            "lay on a straight line, as when a historian fills a gap.",
            "If the process really rests there, mask those rows.",
        )
    if (often := unjudged.mean(axis=0) > _OFTEN).any():
        yield Remark(
            "left_out",
            f"The reference's values of {_listed(names[j] for j in np.flatnonzero(often))} were left out in "
            f"{_rows(window.numbers[unjudged[:, often].any(axis=1)].tolist(), most=5)}. They stayed far from "
            "what the conditions lead one to expect, or the conditions were missing or too rare to learn.",
            "Rows that are as far off will be flagged. If they are planned stops, mask them.",
        )


def _flat(names: tuple[str, ...], span: Span, model: Model) -> Iterator[Remark]:
    partners = {
        j: span.partners(index)
        for index, j in enumerate(span.bound)
        if model.unread is None or not model.unread[j]
    }
    if constant := [
        f"{names[j]} ({span.centre[j]:.10g})" for j, others in partners.items() if not len(others)
    ]:
        yield Remark(
            "constant",
            f"The reference is constant in {_listed(constant, most=100)}. Any other value will be flagged.",
            "Remove a variable from `variables` if it may change, as a setpoint does.",
        )
    for j, others in partners.items():
        if len(others):
            yield Remark(
                "collinear",
                f"{names[j]} is collinear with {_listed(names[k] for k in others)}: it follows exactly. "
                "A row that breaks the relation will be flagged.",
                "Remove it from `variables` if it is only calculated.",
            )


def _ties(names: tuple[str, ...], values: Floats, span: Span) -> Iterator[Remark]:
    coarse = []
    for j in span.free:
        counts = np.unique(values[:, j], return_counts=True)[1]
        if len(counts) <= min(_FEW_VALUES, len(values) / 5) or counts.max() > len(values) / 2:
            coarse.append(f"{names[j]} ({len(counts)} values, {counts.max() / len(values):.0%} at one)")
    if coarse:
        yield Remark(
            "ties",
            f"There are many ties in {_listed(coarse, most=100)}. A tie with the cut-off is not flagged, so "
            "there may be fewer flags than promised.",
            "Export more decimals if the gauge has them.",
        )


def _rows(numbers: Iterable[int], most: int = 20) -> str:
    texts = [str(number) for number in numbers]
    return f"row {texts[0]}" if len(texts) == 1 else f"{len(texts)} rows ({_listed(texts, most)})"


def _listed(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    *first, last = texts = list(items)
    if len(texts) > most:
        first, last = texts[:most], f"{len(texts) - most} more"
    return f"{', '.join(first)} and {last}" if first else last
