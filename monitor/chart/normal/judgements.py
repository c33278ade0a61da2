"""How large each recent alert was, and what a person has said of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.alerts.episodes import REVIEW_ROWS, OpenEpisode
from monitor.chart.findings.accounts import Moment
from monitor.chart.findings.contributions import LOOK_BACK, middle
from monitor.chart.limits.sensitivity import DOWN, JITTER, KINDS, SLOW_DOWN
from monitor.chart.model.baseline import LEVEL_WEIGHT
from monitor.chart.model.history import LEAD_UP
from monitor.chart.output.events import AlertKind
from monitor.chart.statistics import Statistics
from monitor.chart.statistics.series import MEDIAN_ROWS
from monitor.chart.transforms.summaries import roughness

Verdict = Literal["normal", "fault"]

MOST_UNJUDGED, _MOST_JUDGED = 200, 1000
# A later move counts as the same one up to this many times its size, and this many σ more.
_LARGER, _SLACK = 1.25, 0.6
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


class Judgements:
    def __init__(self, variables: int, excursions: list[Excursion] | None = None) -> None:
        self._variables, self.excursions = variables, excursions or []

    def find(self, kind: AlertKind, row: int) -> Excursion | None:
        return next(
            (each for each in reversed(self.excursions) if (each.kind, each.row) == (kind, row)), None
        )

    def normal(self) -> Floats:
        """(KINDS, p): the largest moves that have been called normal."""
        sizes = np.zeros((KINDS, self._variables))
        for excursion in self.excursions:
            for j, own in excursion.sizes.items() if excursion.verdict == "normal" else ():
                sizes[:, int(j)] = np.maximum(sizes[:, int(j)], own)
        return sizes

    def are_faulty(self, numbers: Ints) -> Bools:
        """Which of the rows with these numbers belong to an alert that has been called a fault."""
        faulty = np.zeros(len(numbers), bool)
        for each in self.excursions:
            if each.verdict == "fault":
                faulty |= (numbers >= max(each.row - LEAD_UP, 0)) & (numbers <= each.last_row)
        return faulty

    @np.errstate(over="ignore", invalid="ignore")
    def measure(self, episode: OpenEpisode, now: Moment, statistics: Statistics, anyway: bool) -> None:
        """Each size only grows, and not at all once the alert is called normal: it may yet get worse."""
        if not anyway and episode.rows % (2 * REVIEW_ROWS):
            return
        excursion, (model, baseline, _, _) = self._of(episode), statistics.normal
        excursion.last_row = now.row - (episode.calm_rows or 0)
        if excursion.sizes and (excursion.verdict == "normal" or episode.calm_rows):
            return
        values = now.latest(2 * LOOK_BACK).values
        usual = np.where(model.followed, middle(values), model.usual[1])
        level = middle(values[-min(episode.rows + MEDIAN_ROWS, LOOK_BACK) :])
        jitter, creep, growth = (
            roughness(values[-_JITTER_ROWS:]),
            *(statistics.states[name][0] for name in ("creep", "roughening")),
        )
        for j in episode.named:
            sigma, sizes = np.nan_to_num(baseline.spread[j], posinf=0), np.zeros(KINDS)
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

    def _of(self, episode: OpenEpisode) -> Excursion:
        if found := self.find(episode.kind, episode.row):
            return found
        for judged, most in (False, MOST_UNJUDGED), (True, _MOST_JUDGED):
            if len(own := [each for each in self.excursions if bool(each.verdict) == judged]) >= most:
                self.excursions.remove(own[0])
        self.excursions.append(Excursion(episode.kind, episode.row, episode.row, {}, {}))
        return self.excursions[-1]
