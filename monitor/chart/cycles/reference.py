"""A reference's cycles as curves, and which of them are too far from the rest to learn from."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.cycles.limit import Limit
from monitor.chart.group_settings import LEAST_GROUPS
from monitor.chart.groups.collector import Group
from monitor.chart.settings import LineSettings
from monitor.depth.curve_features import GAUGE_NOISE, LEAST_ROUGHNESS, least_length_sigma, log_roughness
from monitor.depth.resampling import Curves, Grid
from monitor.errors import DataError

LEAST_OF_A_PRODUCT = 3  # cycles, before it has a centre
_MOST_PHASES = 50
_GROSS = 8.0  # σ, measured by the nearest four fifths of the cycles
_MOST_GROSS = 0.2  # of the cycles. More than that are how the process runs.
_STRETCHES = 10
_MOST_APART = 3  # cycles, beside half of those that the promise allows
_APART_BY_CHANCE = 0.002  # of good references. More would cut off heavy tails, and break the promise.


class Names:
    """Numbers the phases and the products of some cycles, in the order in which they first came."""

    def __init__(self, settings: LineSettings, groups: Sequence[Group]) -> None:
        self._has_masks = bool(settings.masks)
        phases = dict.fromkeys(name for group in groups for name, _ in group.phases) or {"": None}
        if len(phases) > _MOST_PHASES:
            raise DataError(
                f"the cycles have {len(phases)} phases, and may have {_MOST_PHASES}; check `cycle.phase`"
            )
        self.phases = {name: k for k, name in enumerate(phases)}
        self.products = {name: k for k, name in enumerate(dict.fromkeys(group.product for group in groups))}

    def curves(self, groups: Sequence[Group]) -> Curves:
        """A bad row is still a step, but not on a line with masks, whose rows leave the same gaps."""
        runs = [run for group in groups for run in group.phases or [("", len(group.rows))]]
        numbers = np.array([self.phases.get(name, len(self.phases)) for name, _ in runs])
        rows = [group.rows for group in groups]
        curves = Curves.of([each.values for each in rows], np.repeat(numbers, [n for _, n in runs]))
        skipped = np.diff(np.concatenate([each.numbers for each in rows]), prepend=0) - 1
        skipped[slice(None) if self._has_masks else curves.starts[:-1]] = 0
        times = [np.full(len(each), np.nan) if each.times is None else each.times for each in rows]
        return curves._replace(skipped=skipped.clip(0), times=np.concatenate(times))

    def product_numbers(self, groups: Sequence[Group]) -> Ints:
        return np.array([self.products[group.product] for group in groups])


def of_known_products(groups: Sequence[Group]) -> list[Group]:
    """Product by product."""
    counts = Counter(group.product for group in groups)
    known = [group for group in groups if counts[group.product] >= LEAST_OF_A_PRODUCT]
    return sorted(known, key=lambda group: group.product)


def with_rare_phases(groups: Sequence[Group], rate: float) -> Bools:
    """Those that have other phases than their product's usual ones, if such are few enough to be flagged."""
    patterns = [(group.product, frozenset(name for name, _ in group.phases)) for group in groups]
    counts = Counter(patterns)
    usual = {product: (product, phases) for (product, phases), _ in reversed(counts.most_common())}
    odd = np.array([pattern != usual[pattern[0]] for pattern in patterns])
    return odd if odd.sum() <= max(rate / 2 * len(groups), 1) else np.zeros(len(groups), bool)


def gross(settings: LineSettings, groups: Sequence[Group]) -> Bools:
    """Those that would blind the limits, such as one that was joined in the middle."""
    names = Names(settings, groups)
    curves, products = names.curves(groups), names.product_numbers(groups)
    profiles, steps = Grid.fit(curves).profiles(curves), curves.resolution()
    stretches = np.array_split(profiles.levels, min(_STRETCHES, profiles.levels.shape[1]), axis=1)
    measures: list[tuple[Floats, Floats | float]] = [
        (profiles.lengths, least_length_sigma(np.median(profiles.lengths, axis=0))),
        (log_roughness(profiles, steps), 3 * LEAST_ROUGHNESS),
        *((stretch.mean(axis=1), GAUGE_NOISE * steps) for stretch in stretches),
    ]
    furthest = np.max([_robust_distance(own, products, least) for own, least in measures], axis=0)
    is_far = furthest > max(_GROSS, np.quantile(furthest, 1 - _MOST_GROSS))
    # A product that scatters far more than the others must still get a centre, or it would never be judged.
    return np.asarray(is_far & (np.bincount(products, is_far) <= np.bincount(products) / 2)[products])


def apart(outlyingness: Floats, products: Ints, rate: float) -> Bools:
    """The few that lie beyond where the tail of the others could reach, and would set the limit alone."""
    ordered, n = np.sort(outlyingness), len(outlyingness)
    for count in range(min(_MOST_APART + int(rate / 2 * n), n - LEAST_GROUPS), 0, -1):
        if ordered[-count] > Limit(ordered[:-count], _APART_BY_CHANCE / n).value:
            is_far = outlyingness >= ordered[-count]
            return np.asarray(is_far & (np.bincount(products, ~is_far) >= LEAST_OF_A_PRODUCT)[products])
    return np.zeros(n, bool)


def _robust_distance(measures: Floats, products: Ints, least: Floats | float) -> Floats:
    """For each cycle, the most σ by which one of its (n, k) measures is from its product's median."""
    away = np.empty(measures.shape)
    for product in np.unique(products):
        away[products == product] = np.abs(
            measures[products == product] - _quantile(measures[products == product], 0.5)
        )
    sigma = np.maximum(_quantile(away, 1 - _MOST_GROSS) / 1.28, least)
    sigma[np.isnan(away).mean(axis=0) > 0.5] = np.nan
    return np.asarray(np.nan_to_num(away / sigma).max(axis=1))


def _quantile(table: Floats, share: float) -> Floats:
    """One of each column's own values. NaN, with no warning, if it has none."""
    known = (~np.isnan(table)).sum(axis=0)
    return np.asarray(np.sort(table, axis=0)[(known * share).astype(int), np.arange(len(known))])
