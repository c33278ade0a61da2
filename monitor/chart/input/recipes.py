"""Which recipes a line keeps, once it has as many as `recipe.limit` allows."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LineSettings

IDLE_ROWS = 100  # of other recipes, after which a recipe's alerts end


class Kept(Protocol):
    last_row: int

    @property
    def active(self) -> object: ...


K = TypeVar("K", bound=Kept)


def next_to_retire(settings: LineSettings, kept: Iterable[K]) -> tuple[K, int]:
    """The recipe that gives way to a new one, and the first row at which it does.

    It must have been idle for as long as two references take. One with no model goes first, so that a column
    that fills with serial numbers for a while costs one fitted recipe at most.
    """
    oldest = min(kept, key=lambda chart: (chart.active is not None, chart.last_row))
    return oldest, oldest.last_row + 2 * (settings.reference.rows or DEFAULT_REFERENCE_ROWS)
