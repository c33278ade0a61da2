"""A model of cycles: their depth, its limit, and the envelope for one that still runs."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from monitor.arrays import Bools
from monitor.chart.cycles.envelope import Envelope
from monitor.chart.cycles.fitted import Fitted
from monitor.chart.cycles.limit import Limit
from monitor.chart.cycles.reference import Names, apart, gross, of_known_products, with_rare_phases
from monitor.chart.cycles.why import why_flagged, why_outside
from monitor.chart.group_settings import LEAST_GROUPS
from monitor.chart.groups.collector import Group, Piece
from monitor.chart.groups.model import GroupModel, GroupVerdict, Judgement, Why, depth_of
from monitor.chart.model import offload
from monitor.chart.model.fitting import as_data_error
from monitor.chart.output.events import describe
from monitor.chart.settings import LineSettings, RegionSettings
from monitor.depth.curves import CurveDepth
from monitor.errors import DataError

_LEAST_STEPS = 3  # of the median cycle
_WRONG_PHASES = 2.0  # the least excess of a cycle that lacks a phase, or has one too many


class CycleModel(GroupModel):
    kind, noun = "cycles", "cycle"

    def __init__(self, settings: LineSettings, groups: Sequence[Group]) -> None:
        super().__init__(settings, groups)
        self.by_product = Counter(group.product for group in groups)
        offload.waited(self._fit)

    def _fit(self) -> None:
        known = _enough(of_known_products(self.groups), len(self.groups))
        with as_data_error():
            good = _without(known, with_rare_phases(known, self.rate) | gross(self.settings, known))
            depth = _depth(self.settings, good)
            if len(better := _without(good, apart(depth.robustly_out, depth.products, self.rate))) < len(
                good
            ):
                good, depth = better, _depth(self.settings, better)
            self._good, names = good, Names(self.settings, good)
            limit, envelope = Limit(depth.left_out, self.rate), Envelope(depth, names.curves(good))
            self.fitted = Fitted(self.settings, names, depth, limit, envelope)
        learnt = {id(group) for group in good}
        self._left_out = [group for group in known if id(group) not in learnt and self.knows(group.product)]
        has = depth.reference.lengths > 0
        self._always, self._ever = (
            np.array([pick(has[depth.products == k], axis=0) for k in range(len(names.products))])
            for pick in (np.all, np.any)
        )
        # If those that are out of control were good after all, their like will come again and be flagged.
        rate = max(self.rate - len(self.out_of_control()) / len(known), self.rate / 2)
        self.fitted = self.fitted._replace(limit=Limit(depth.left_out, rate))

    def knows(self, product: str) -> bool:
        return product in self.fitted.names.products

    def judge(self, pieces: Sequence[Piece]) -> Judgement:
        fitted, groups = self.fitted, [piece.group for piece in pieces]
        curves, products = fitted.names.curves(groups), fitted.names.product_numbers(groups)
        running, starts = fitted.envelope.follow(curves, products), curves.starts.tolist()
        excess, p_values = running.excess.copy(), fitted.envelope.p_values(running.excess)
        verdicts: list[GroupVerdict | None] = [None] * len(pieces)

        def explain(index: int, count: int) -> Why:
            row, verdict = starts[index] + count - 1, verdicts[index]
            if verdict and pieces[index].end == "complete" and row + 1 == starts[index + 1]:
                return verdict.why
            return why_outside(
                fitted, groups[index], count, int(running.causes[row]), int(running.slots[row])
            )

        if ended := sum(piece.end is not None for piece in pieces):  # only the last may still run
            profiles = fitted.depth.grid.profiles(curves).take(slice(ended))
            scores = fitted.depth.by_measure(profiles, products[:ended])
            has = profiles.lengths > 0
            wrong: Bools = (self._always[products[:ended]] & ~has) | (has & ~self._ever[products[:ended]])
            whole = np.maximum(scores.max(axis=1) / fitted.limit.value, _WRONG_PHASES * wrong.any(axis=1))
            peaks = np.maximum.reduceat(running.excess, curves.starts[:-1])[:ended]
            for index, (own, peak) in enumerate(zip(whole.tolist(), peaks.tolist(), strict=True)):
                why: Why = ()
                if own > 1:
                    why = why_flagged(fitted, groups[index], scores[index], wrong[index])
                elif peak > 1:
                    why = explain(index, int(running.excess[starts[index] : starts[index + 1]].argmax()) + 1)
                own = max(own, peak) if peak > 1 else own
                verdicts[index] = verdict = GroupVerdict(
                    own, fitted.limit.p_value(own * fitted.limit.value), why
                )
                if pieces[index].end == "complete":  # its last row is known to be that
                    excess[starts[index + 1] - 1], p_values[starts[index + 1] - 1] = own, verdict.p_value
        new = slice(len(groups[0].rows) - pieces[0].new, None)  # only the first may have earlier rows
        return Judgement(excess[new], p_values[new], explain, verdicts)

    def out_of_control(self) -> list[tuple[str, str]]:
        """Those that were left out, unless they pass after all."""
        return [
            (group.name, describe(verdict.why)) for group, verdict in self._judge_left_out() if verdict.why
        ]

    def own_verdicts(self) -> list[tuple[Group, GroupVerdict]]:
        """In the order in which they came. Each is judged by a fit without it, and those learnt pass."""
        limit, scores = self.fitted.limit, self.fitted.depth.left_out.tolist()
        verdicts = (GroupVerdict(score / limit.value, limit.p_value(score), ()) for score in scores)
        return sorted(
            [*zip(self._good, verdicts, strict=True), *self._judge_left_out()],
            key=lambda each: each[0].first_row,
        )

    def _judge_left_out(self) -> list[tuple[Group, GroupVerdict]]:
        pieces = [Piece(group, len(group.rows), "complete") for group in self._left_out]
        return (
            [*zip(self._left_out, filter(None, self.judge(pieces).verdicts), strict=True)] if pieces else []
        )

    def figures(self) -> dict[str, Any]:
        depth, names = self.fitted.depth, self.fitted.names
        steps = np.quantile(depth.reference.lengths.sum(axis=1), [0, 0.5, 1], method="nearest")
        return {
            "depths": depth_of(depth.left_out / self.fitted.limit.value).round(5).tolist(),
            "steps": steps.astype(int).tolist(),
            "phases": [name for name in names.phases if name],
            "products": [name for name in names.products if name],
        }

    def region_of_rows(self, coverage: float) -> RegionSettings:
        """The quickest, since no page draws it."""
        keys: dict[str, Any] = {"depth": "mahalanobis", "guarantee": "expectation", "calibration": "split"}
        return RegionSettings(**keys, coverage=min(coverage, 0.8))


def cycle_facts(settings: LineSettings, figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """For the reports of a fit, from `CycleModel.figures` and the names."""
    names, (shortest, median, longest) = figures["names"], figures["steps"]
    yield "Cycles", f"{len(names)}, from {names[0]} to {names[-1]}; {len(figures['depths'])} set the limit"
    yield (
        "Steps",
        f"{shortest} to {longest}, with a median of {median}" if shortest < longest else str(median),
    )
    for key in "phases", "products":
        if figures[key]:
            yield key.title(), ", ".join(figures[key])
    yield (
        "Promise",
        f"about {100 * settings.region.coverage:g}% of good cycles pass, on level, shape and duration",
    )


def _without(groups: list[Group], left_out: Bools) -> list[Group]:
    """All of them, if the rest would be too few."""
    rest = of_known_products([*compress(groups, ~left_out)])
    return rest if len(rest) >= LEAST_GROUPS else groups


def _depth(settings: LineSettings, groups: list[Group]) -> CurveDepth:
    names = Names(settings, groups)
    return CurveDepth(names.curves(groups), names.product_numbers(groups))


def _enough(known: list[Group], count: int) -> list[Group]:
    """Raises `DataError` if these are too few or too short."""
    if len(known) < LEAST_GROUPS:
        raise DataError(
            f"only {len(known)} of {count} cycles are of a product that has had three; check `recipe.column`"
        )
    if (steps := np.median([len(group.rows) for group in known])) < _LEAST_STEPS:
        raise DataError(
            f"the median cycle has {steps:.0f} good row{'s' * (round(steps) != 1)}, too few for a curve; "
            "check `cycle.column`, and that each cycle's rows come together"
        )
    return known
