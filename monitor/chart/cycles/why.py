"""What is wrong with a cycle and where, in the user's units. Steps count from 0 at the cycle's first row."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.cycles.envelope import LASTING
from monitor.chart.cycles.fitted import Fitted
from monitor.chart.groups.collector import Group
from monitor.chart.groups.model import Why
from monitor.chart.output.events import Contribution
from monitor.depth.curve_features import windows
from monitor.depth.curves import Measure

_MOST_NAMED = 3
_USUAL = np.array([-1.96, 0, 1.96])  # σ: the middle 95%
WHOLE = 0.9  # of its steps, from which a stretch is all of a cycle
_STANDS_OUT = 3.0  # σ, from which a level is named without regard to the others
_BUMP = 5.0  # σ, from which a contrast is no chance
_NOISY = 1.5  # σ: the median move from bin to bin, which is under 1 in good cycles
_DURATION = "duration"


def why_flagged(fitted: Fitted, group: Group, scores: Floats, wrong_phases: Bools) -> Why:
    """From how far it sticks out in each measure. If its phases are wrong, the rest follows from that."""
    found = (
        _wrong_phases(fitted, group, wrong_phases) if wrong_phases.any() else _beyond(fitted, group, scores)
    )
    return tuple(replace(each, share=1 / len(found)) for each in found)


def why_outside(fitted: Fitted, group: Group, count: int, cause: int, slot: int) -> Why:
    """After so many rows a variable is outside the envelope, or, if `cause` is -1, a phase is overdue."""
    phase = _phase_at(group, count - 1)
    if cause < 0 and phase not in fitted.names.phases:
        return (Contribution(f"phase {phase}", "unexpected", 1.0),)
    if cause < 0:
        curve, number = fitted.names.curves([group]), fitted.names.phases[phase]
        steps = (1 + curve.skipped[:count])[curve.phases[:count] == number].sum()
        return (_length(fitted, group, number, int(steps)),)
    usual = fitted.envelope.usual(fitted.names.products[group.product], slot, cause)
    value = float(group.rows.values[count - 1, cause])
    where = _where(group, count - LASTING, count - 1) | {"rows": 1}
    where["first_row"] = where["last_row"]
    return (_amount(fitted, cause, value, usual, **where),)


def _wrong_phases(fitted: Fitted, group: Group, wrong: Bools) -> list[Contribution]:
    own, known = dict(group.phases), fitted.names.phases
    missing = [name for name, k in known.items() if wrong[k] and name not in own]
    unexpected = [name for name in own if wrong[known.get(name, -1)]][:_MOST_NAMED]
    return [
        *(Contribution(f"phase {name}", "missing", 1.0) for name in missing),
        *(
            Contribution(f"phase {name}" if name else "an empty phase", "unexpected", 1.0)
            for name in unexpected
        ),
    ]


def _beyond(fitted: Fitted, group: Group, scores: Floats) -> list[Contribution]:
    """The furthest measure of each variable that is beyond the limit."""
    cycle, found = _Cycle(fitted, group), dict[int | None, Contribution]()
    for index in np.argsort(-scores, kind="stable")[: (scores > fitted.limit.value).sum() or 1]:
        measure = fitted.depth.measures[index]
        if found and measure.kind in ("together", "relation"):  # one variable that is off puts these off too
            continue
        measure = cycle.behind_them_all() if measure.kind == "together" else measure
        if (key := None if measure.kind in ("length", "seconds") else measure.of) not in found and (
            key is None or len(found) < _MOST_NAMED
        ):
            found[key] = cycle.tell(measure)
    # A cycle of the wrong length is out of step, which then shows in its variables too.
    return sorted(found.values(), key=lambda each: each.figure != "length")[:_MOST_NAMED]


class _Cycle:
    def __init__(self, fitted: Fitted, group: Group) -> None:
        self._fitted, self._group, self._features = fitted, group, fitted.depth.features
        self._product = fitted.names.products[group.product]
        self._profile = fitted.depth.grid.profiles(fitted.names.curves([group]))
        self._away = self._features(self._profile, np.array([self._product]))
        self._given = self._features.given_the_others(self._away.overall)[0]

    def behind_them_all(self) -> Measure:
        """The overall measure that adds most to their distance."""
        k, p = int((self._given * self._away.overall[0]).argmax()), self._away.level.shape[1]
        if k == 2 * p:
            return Measure("length", self._fitted.depth.grid.phases)
        return Measure("relation", k) if k < p else Measure("roughness", k - p)

    def tell(self, measure: Measure) -> Contribution:
        j, whole = measure.of, _where(self._group, 0, len(self._group.rows) - 1)
        name, lengths = self._fitted.settings.variables[j : j + 1], self._profile.lengths[0]
        if measure.kind == "seconds" and abs(self._away.length[0, -1]) <= _STANDS_OUT:
            return self._seconds()
        if measure.kind in ("length", "seconds"):
            phases, whole_is_off = (
                np.abs(self._away.length[0, :-1]),
                abs(self._away.length[0, -1]) > _STANDS_OUT,
            )
            if count := (phases > _STANDS_OUT).sum():
                j = len(phases) if count > 1 and whole_is_off else int(phases.argmax())
            return _length(
                self._fitted, self._group, j, int(lengths[j] if j < len(phases) else lengths.sum())
            )
        if measure.kind == "roughness" or (measure.width and self._is_noisy(j)):
            return Contribution(
                name[0], "wider" if self._away.roughness[0, j] > 0 else "smoother", 1.0, **whole
            )
        if measure.kind == "relation" and abs(self._away.level[0, j]) < _STANDS_OUT:
            return Contribution(
                name[0], "high" if self._given[j] > 0 else "low", 1.0, given="other_variables", **whole
            )
        return self._stretch(j, *self._furthest_bins(measure))

    def _seconds(self) -> Contribution:
        depth, seconds = self._fitted.depth, float(self._profile.seconds[0, 0])
        usual = np.nanquantile(depth.reference.seconds[depth.products == self._product, 0], [0, 0.5, 1])
        low, median, high = usual.round(3).tolist()
        told: dict[str, Any] = {"unit": "s", "figure": "length"}
        return Contribution(
            _DURATION,
            "long" if seconds > median else "short",
            1.0,
            round(seconds, 3),
            low,
            median,
            high,
            **told,
        )

    def _is_noisy(self, j: int) -> bool:
        """All along, which makes some stretch stick out too."""
        sigma = np.nan_to_num(self._features.bins.sigma[:, j], nan=1)
        moves = np.abs(np.diff(self._away.bins[0, :, j] * sigma)) / np.maximum(sigma[1:], sigma[:-1])
        return bool(self._away.roughness[0, j] > _STANDS_OUT and len(moves) and np.median(moves) > _NOISY)

    def _furthest_bins(self, measure: Measure) -> tuple[int, int, bool]:
        """The first and the end of the run of bins that is furthest out, near the measure's own window, and
        whether it is high. It is measured from the cycle's own level, as far as that is a usual one."""
        j, bins = measure.of, self._away.bins[0, :, measure.of]
        reach, terms = 2 * self._features.level_sigma[j], self._features.remainder.terms(self._product, j)
        has_a_bump = measure.kind == "contrast" or np.abs(self._away.contrast[0, :, j]).max() > _BUMP
        if terms.size and has_a_bump and abs(self._away.level[0, j]) < _STANDS_OUT:
            first, end, sizes = _runs(self._away.remainder[0, :, j], terms)
            best = np.abs(sizes).argmax()
            return int(first[best]), int(end[best]), bool(sizes[best] > 0)
        first, end, sizes = _runs(bins - np.clip(np.median(bins), -reach, reach), terms[:, :0])
        if not measure.width:
            is_high = self._away.level[0, j] > 0
            best = (sizes if is_high else -sizes).argmax()
            return int(first[best]), int(end[best]), bool(is_high)
        starts, ends = windows(len(bins))
        own = np.abs(getattr(self._away, measure.kind)[0, :, j]) * (ends - starts == measure.width)
        start, beside = starts[own.argmax()], measure.width * (measure.kind == "contrast")
        is_near = (first < start + measure.width + beside) & (end > start - beside)
        best = (np.abs(sizes) * is_near).argmax()
        return int(first[best]), int(end[best]), bool(sizes[best] > 0)

    def _stretch(self, j: int, first: int, end: int, is_high: bool) -> Contribution:
        fitted, depth, places = self._fitted, self._fitted.depth, self._fitted.places(self._group)
        rows = np.flatnonzero((places >= first) & (places < end))
        rows = rows if len(rows) else np.argsort(np.abs(places - first))[:1]
        where = _where(self._group, int(rows[0]), int(rows[-1]))
        levels, centres = self._profile.levels[0, first:end, j], self._features.bins.centres[:, first:end, j]
        if (known := ~np.isnan(levels + centres[self._product])).any():
            others = np.nan_to_num(depth.reference.levels[:, first:end, j] - centres[depth.products])
            sigma = others[:, known].mean(axis=1).std(ddof=len(centres)) * self._features.doubt[self._product]
            value, usual = float(levels[known].mean()), centres[self._product, known].mean() + _USUAL * sigma
            if value > usual[2] if is_high else value < usual[0]:
                return _amount(fitted, j, value, usual, **where)
        where["at"] += ", for the rest of its curve"
        return Contribution(fitted.settings.variables[j], "high" if is_high else "low", 1.0, **where)


def _runs(bins: Floats, terms: Floats) -> tuple[Ints, Ints, Floats]:
    """The first and the end of every run of bins, and its size in σ as one more of the (bins, k) terms."""
    basis = np.linalg.qr(terms).Q
    sums = np.vstack(
        [np.zeros(1 + basis.shape[1]), np.c_[bins - basis @ (basis.T @ bins), basis].cumsum(axis=0)]
    )
    first, end = np.triu_indices(len(sums), 1)
    within = sums[end] - sums[first]
    return first, end, within[:, 0] / np.sqrt(np.maximum(end - first - (within[:, 1:] ** 2).sum(axis=1), 0.5))


def _amount(fitted: Fitted, j: int, value: float, usual: Floats, **where: Any) -> Contribution:
    name, (low, median, high) = fitted.settings.variables[j], usual.tolist()
    unit = fitted.settings.per_variable[name].unit
    return Contribution(
        name, "high" if value > median else "low", 1.0, value, low, median, high, unit=unit, **where
    )


def _length(fitted: Fitted, group: Group, phase: int, steps: int) -> Contribution:
    """Of a phase, or with the number after the last of the whole cycle."""
    low, median, high = fitted.usual_lengths(group.product)[:, phase].tolist()
    name = [*fitted.names.phases, ""][phase]
    told: dict[str, Any] = {
        "unit": "step" + "s" * (steps != 1),
        "figure": "length",
        "at": f"in phase {name}" if name else None,
    }
    return Contribution(
        _DURATION, "long" if steps > median else "short", 1.0, steps, low, median, high, **told
    )


def _where(group: Group, first: int, last: int) -> dict[str, Any]:
    """The fields of a `Contribution` that place these steps."""
    at = f"step {first}" if first == last else f"steps {first} to {last}"
    # A few steps that reach into another phase are the edge of the stretch, and not its place.
    edge = (last - first + 1) // 8
    phases = list(dict.fromkeys(_phase_at(group, step) for step in (first + edge, last - edge)))
    if last - first + 1 >= WHOLE * len(group.rows) and last - first >= LASTING:
        at = f"over the whole cycle, {at}"
    else:
        at = f"in phase{'s' * (len(phases) > 1)} {' to '.join(phases)}, {at}" if any(phases) else f"in {at}"
    numbers = group.rows.numbers[[first, last]].tolist() if group.first_row >= 0 else [None, None]
    return {
        "at": at,
        "figure": "stretch",
        "rows": last - first + 1,
        "first_row": numbers[0],
        "last_row": numbers[1],
    }


def _phase_at(group: Group, step: int) -> str:
    for name, count in group.phases:
        if (step := step - count) < 0:
            return name
    return ""
