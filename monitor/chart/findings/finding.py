"""All that alerts are made from."""

from collections.abc import Callable
from typing import NamedTuple

from monitor.chart.output.events import AlertKind, Contribution, Trend


class Account(NamedTuple):
    """A finding in the user's terms."""

    variables: list[int]
    contributions: tuple[Contribution, ...]
    trend: Trend | None = None
    outlook: str = ""  # the trend in words


class Finding(NamedTuple):
    """A statistic that is over its limit, and the variable that is to blame."""

    column: int  # tells it from the others for as long as it lasts
    kind: AlertKind
    variable: int | None  # None if it is about whole rows
    size: float  # in σ, how far that variable is from its normal level
    lag: int  # good rows that it may have taken to show
    account: Callable[[], Account | None]  # costly. None if it proves to be no trouble.
    is_jump: bool = False
    is_wear: bool = (
        False  # against a limit in the user's units, so it has an alert of its own until it is mended
    )
