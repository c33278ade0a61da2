"""How large each recent alert was, and what a person has said of it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.alerts.episodes import REVIEW_ROWS, OpenEpisode
from monitor.chart.findings.accounts import AlertContext
from monitor.chart.findings.contributions import LOOK_BACK, middle
from monitor.chart.limits.sensitivity import DOWN, JITTER, KINDS, SLOW_DOWN, SLOW_UP, UP
from monitor.chart.model.baseline import LEVEL_WEIGHT, Baseline
from monitor.chart.model.history import LEAD_UP
from monitor.chart.output.events import AlertKind
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.series import MEDIAN_ROWS
from monitor.chart.transforms.summaries import roughness

Verdict = Literal["normal", "fault"]

MOST_UNJUDGED, _MOST_JUDGED = 200, 1000
# A later move counts as the same one up to this many times its size, and this many σ more.
_LARGER, _SLACK = 1.25, 0.6
_SMALLER = 0.8  # and as the same fault from this share of its size, less as many σ
_ROUGHER = 1.5  # than the baseline, from which an alert is about scatter too
_JITTER_ROWS = 24
_MOST = 1e300


@dataclass
class Excursion:
    """Plain JSON."""

    kind: AlertKind
    row: int  # at which its alert was raised
    last_row: int
    before: dict[str, float]  # by the number of each variable that it names, that one's level before it
    sizes: dict[str, list[float]]  # and the largest move of each kind that counts as the same
    verdict: Verdict | None = None
    sigmas: dict[str, float] = field(default_factory=dict)  # of those variables, at the time
    lapsed: list[int] = field(default_factory=list)  # the variables that have had a new baseline since
    accepted: dict[str, list[float]] = field(default_factory=dict)  # how its acceptance moved each baseline

    def least_sizes(self, j: str) -> Floats:
        """The smallest moves that count as the same fault. Infinite for the kinds that it did not show."""
        sizes, slack = np.array(self.sizes[j]), _SLACK * self.sigmas.get(j, 0)
        least = _SMALLER * (sizes - slack) / _LARGER - slack * (np.arange(KINDS) != JITTER)
        return np.where(sizes > 0, np.maximum(least, 0), np.inf)


class Judgements:
    def __init__(self, variables: int, excursions: list[Excursion] | None = None) -> None:
        self._variables, self.excursions = variables, excursions or []

    def find(self, kind: AlertKind, row: int) -> Excursion | None:
        return next(
            (each for each in reversed(self.excursions) if (each.kind, each.row) == (kind, row)), None
        )

    def normal(self) -> Floats:
        """(KINDS, p): the largest moves that have been called normal, short of any called a fault."""
        return np.minimum(self._called_normal(), self._called_faults(lapsed_too=True))

    @np.errstate(over="ignore", invalid="ignore")
    def like_a_fault(self, present: Floats, baseline: Baseline) -> Bools:
        """The variables that are as far from their baseline as in an alert that was called a fault."""
        least, shift = self._called_faults(lapsed_too=False), middle(present) - baseline.centre
        down, up = np.where(np.isinf(least[[DOWN, UP]]), least[[SLOW_DOWN, SLOW_UP]], least[[DOWN, UP]])
        floor = baseline.spread / 2
        is_far = (-shift > np.maximum(down, floor)) | (shift > np.maximum(up, floor))
        return np.asarray(is_far | (roughness(present) > least[JITTER]))

    def remarks_on(self, excursion: Excursion, names: tuple[str, ...]) -> Iterator[str]:
        """Where the verdict that it has just got does less than a person would expect."""
        named = [int(j) for j in excursion.sizes]
        if excursion.verdict == "normal" and set(named) <= set(excursion.lapsed):
            yield "nothing is learnt from that verdict, because the baseline has changed since that alert"
            return
        normal, faults = self._called_normal(), self._called_faults(lapsed_too=True)
        for j in named if excursion.verdict else ():
            if (faults[: UP + 1, j] < normal[: UP + 1, j] / _LARGER).any() or faults[JITTER, j] < normal[
                JITTER, j
            ] / _LARGER:
                yield (
                    f"a move of {names[j]} has been called normal, and one that is no larger a fault. The "
                    "fault wins, so both will raise alerts"
                )

    def lapse(self, variables: Iterable[int]) -> None:
        """These have a new baseline. What was normal was so as a move from the old one."""
        lapsed = set(variables)
        for each in self.excursions:
            each.lapsed = sorted({*each.lapsed, *lapsed.intersection(map(int, each.sizes))})
            each.accepted = {j: move for j, move in each.accepted.items() if int(j) not in lapsed}

    def accept(self, episodes: Iterable[OpenEpisode], moves: dict[int, list[float]]) -> None:
        """The baseline of these variables has moved, which ends these alerts."""
        self.lapse(moves)
        for episode in episodes:
            self._of(episode).accepted = {str(j): move for j, move in moves.items() if move}

    def take_back(self, fault: Excursion) -> None:
        """Its acceptance is undone, so it is again a move from the baseline."""
        variables = [int(j) for j in fault.accepted]
        self.lapse(variables)
        fault.lapsed = [j for j in fault.lapsed if j not in variables]

    def are_faulty(self, numbers: Ints) -> Bools:
        """Which of the rows with these numbers belong to an alert that has been called a fault."""
        faulty = np.zeros(len(numbers), bool)
        for each in self.excursions:
            if each.verdict == "fault":
                faulty |= (numbers >= max(each.row - LEAD_UP, 0)) & (numbers <= each.last_row)
        return faulty

    @np.errstate(over="ignore", invalid="ignore")
    def measure(self, episode: OpenEpisode, now: AlertContext, statistics: Statistics, anyway: bool) -> None:
        """Each size only grows, and not at all once the alert is called normal: it may yet get worse."""
        excursion, (model, baseline, _, _) = self._of(episode), statistics.normal
        excursion.last_row = now.row - (episode.calm_rows or 0)
        if not anyway and episode.rows % (2 * REVIEW_ROWS):
            return
        if excursion.sizes and (excursion.verdict == "normal" or episode.calm_rows):
            return
        values = now.latest(2 * LOOK_BACK).values
        usual = np.where(model.followed, middle(values), model.usual[1])
        level = middle(values[-min(episode.rows + MEDIAN_ROWS, LOOK_BACK) :])
        jitter = roughness(values[-_JITTER_ROWS:])
        creep, growth = (statistics.states[name][0] for name in ("creep", "roughening"))
        for j in episode.named:
            sigma, sizes = np.nan_to_num(baseline.spread[j], posinf=0), np.zeros(KINDS)
            excursion.sigmas.setdefault(str(j), float(sigma))
            before = excursion.before.setdefault(str(j), float(np.nan_to_num(usual[j])))
            shift = level[j] - before
            if episode.kind == "drift":
                sizes[SLOW_DOWN + (creep[j] > 0)] = abs(creep[j]) * sigma
                sizes[JITTER] = (1 + growth[j]) * baseline.roughness[j] if 1 + growth[j] > _ROUGHER else 0
            else:
                if abs(shift) > sigma / 2 or str(j) not in excursion.sizes:  # not the noise after its end
                    drifted = 1 - (1 - LEVEL_WEIGHT) ** (episode.rows + LEAD_UP)
                    sizes[[DOWN + (shift > 0), SLOW_DOWN + (shift > 0)]] = abs(shift), abs(shift) * drifted
                if jitter[j] > _ROUGHER * baseline.roughness[j] + 2 * abs(shift) / _JITTER_ROWS:
                    sizes[:2], sizes[JITTER] = np.maximum(sizes[:2], jitter[j] / 2), jitter[j]
            if abs(away := level[j] - statistics.series.centre[j]) > sigma:
                sizes[DOWN + (away > 0)] = max(sizes[DOWN + (away > 0)], abs(away))
            sizes = np.where(sizes > 0, np.minimum(_LARGER * sizes + _SLACK * sigma, _MOST), 0)
            excursion.sizes[str(j)] = np.maximum(sizes, excursion.sizes.get(str(j), 0)).tolist()

    def _called_normal(self) -> Floats:
        sizes = np.zeros((KINDS, self._variables))
        for each in self.excursions:
            for j, own in each.sizes.items() if each.verdict == "normal" else ():
                if int(j) not in each.lapsed:
                    sizes[:, int(j)] = np.maximum(sizes[:, int(j)], own)
        return sizes

    def _called_faults(self, lapsed_too: bool) -> Floats:
        sizes = np.full((KINDS, self._variables), np.inf)
        for each in self.excursions:
            for j in each.sizes if each.verdict == "fault" else ():
                if lapsed_too or int(j) not in each.lapsed:
                    sizes[:, int(j)] = np.minimum(sizes[:, int(j)], each.least_sizes(j))
        return sizes

    def _of(self, episode: OpenEpisode) -> Excursion:
        if found := self.find(episode.kind, episode.row):
            return found
        for judged, most in (False, MOST_UNJUDGED), (True, _MOST_JUDGED):
            if len(own := [each for each in self.excursions if bool(each.verdict) == judged]) >= most:
                self.excursions.remove(own[0])
        self.excursions.append(Excursion(episode.kind, episode.row, episode.row, {}, {}))
        return self.excursions[-1]
