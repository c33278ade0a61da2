"""The products that a pooled line remembers, within `recipe.limit`."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.rows import Rows
from monitor.chart.output.overview import ProductOverview
from monitor.chart.products.centre import FIRST_PARTS, POOL_SLOTS, SLOTS, Centre, Followed, typical
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored

MOST_SHOWN = 20
_VOTING = 9  # products, on what scatter is typical


class Acceptance(NamedTuple):
    row: int  # at which the alert was raised
    product: str
    variables: list[int]
    before: Centre


class OffTarget(NamedTuple):
    product: str
    variable: int
    level: float
    target: float


class Products:
    def __init__(self, settings: LineSettings) -> None:
        assert settings.recipe
        self._settings, self._limit = settings, settings.recipe.limit
        self.centres: dict[str, Centre] = {}  # the one that ran last is last
        self.accepted: list[Acceptance] = []  # the latest
        self.pool: Floats = np.zeros((POOL_SLOTS, len(settings.variables)))

    def stored(self) -> Stored:
        centres = [*self.centres.values(), *(each.before for each in self.accepted)]
        states, accepted = (
            np.array([each.state for each in centres]),
            [list(each[:3]) for each in self.accepted],
        )
        arrays = {"products": states.reshape(-1, SLOTS, self.pool.shape[1]), "pool": self.pool}
        return Stored({"products": list(self.centres), "accepted": accepted}, arrays)

    def load(self, stored: Stored) -> None:
        names, self.pool = stored.fields["products"], stored.array("pool", self.pool.shape)
        accepted = stored.fields["accepted"]
        states = stored.array("products", (len(names) + len(accepted), SLOTS, self.pool.shape[1]))
        for (row, name, variables), state in zip(accepted, states[len(names) :], strict=True):
            self.accepted.append(Acceptance(row, name, list(variables), Centre(state)))
        for name, state in list(zip(names, states, strict=False))[-self._limit :]:
            self.centres[name] = Centre(state).aimed_at(self._targets(name))

    @property
    def last(self) -> str | None:
        return next(reversed(self.centres), None)

    def change_to(self, name: str, faulty: Bools) -> None:
        """A new product takes the place of the one that has been idle longest."""
        self.pool = typical(self.pool, list(islice(reversed(self.centres.values()), _VOTING)))
        centre = self.centres.pop(name, None) or Centre.new(self._targets(name))
        if len(self.centres) == self._limit:
            del self.centres[next(iter(self.centres))]
        self.centres[name] = centre.at_changeover(faulty)

    def keep(self, name: str, followed: Followed) -> None:
        self.centres[name], self.pool = followed.centre, followed.pool

    def in_hindsight(self, reference: Rows) -> tuple[Rows, list[OffTarget]]:
        """Mend the centres that a reference shows to be wrong, as those from a warm-up are.

        No alert tells of one in Phase I, and its deviations would make the region blind. So would those from
        a target that a product ran far from, but the target stays.
        """
        assert reference.frames is not None and reference.products is not None
        frames, off_target = reference.frames.copy(), []
        for name, centre in self.centres.items():
            own = np.asarray(reference.products == _number(name))
            for j, readings in enough_readings(reference[own]):
                if centre.is_off(j, readings, self.pool):
                    moved = centre.moved_to(j, readings)
                    frames[own, 0, j] = level = float(moved.centres[j])
                    if centre.is_on_target[j]:
                        off_target.append(OffTarget(name, j, level, float(centre.centres[j])))
                    else:
                        self.centres[name] = centre = moved
        return replace(reference, frames=frames).as_measured(), off_target

    def overviews(self) -> tuple[ProductOverview, ...]:
        """Of those that ran last, the latest first."""
        latest = islice(reversed(self.centres.items()), MOST_SHOWN)
        return tuple(ProductOverview(name, *centre.summary) for name, centre in latest)

    def _targets(self, name: str) -> Floats:
        return np.array([own.target for own in self._settings.of_recipe(name).per_variable.values()], float)


def as_deviations(name: str, rows: Rows, frames: Floats) -> Rows:
    """The first of these rows, as many as there are `frames`."""
    rows = rows[: len(frames)]
    products = np.full(len(rows), _number(name))
    return replace(rows, measured=rows.readings, frames=frames, products=products).as_measured()


def enough_readings(rows: Rows) -> Iterator[tuple[int, Floats]]:
    """Each variable that has enough for a centre, with them."""
    for j, column in enumerate(rows.readings.T):
        if len(known := column[~np.isnan(column)]) >= FIRST_PARTS:
            yield j, known


def _number(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))
