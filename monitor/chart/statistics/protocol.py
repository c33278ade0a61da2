"""What every statistic is: a few numbers for each row. It knows nothing of limits or alerts."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.model import Model

Subject = Literal["series", "variable", "row"]
"""What a statistic has a column for. The series are the p variables, and then their p remainders."""


class Normal(NamedTuple):
    """What the statistics are measured from."""

    model: Model
    baseline: Baseline
    home: Floats  # (p,) each variable's `target`, or else the baseline's median
    wears: Bools  # (p,) those that have a `max_drift`


class Stretch(NamedTuple):
    """Good rows in order. NaN is a value that cannot be judged."""

    values: Floats  # (n, p)
    series: Floats  # (n, 2p) running medians, in σ
    scores: Floats  # (n, p) capped normal scores
    evidence: Floats  # (n,) against each row being in control
    after_gap: Bools  # (n,) rows are missing just before these, on a line with lags
    faulty: Bools  # (p,) variables that are known to be wrong in all of these rows


class Statistic(ABC):
    """It is near 0 while all is well, and its sign says which way the process has gone."""

    name: ClassVar[str]
    subject: ClassVar[Subject]
    lag: ClassVar[int] = 20  # rows that a fault may take to show in it
    state: Floats  # all that it carries from one row to the next

    def __init__(self, variables: int) -> None:
        self.width = {"series": 2 * variables, "variable": variables, "row": 1}[self.subject]
        self.state = np.zeros(self._shape(variables))

    @abstractmethod
    def _shape(self, variables: int) -> tuple[int, ...]:
        """Of the state."""

    @abstractmethod
    def follow(self, rows: Stretch, normal: Normal, table: Floats, first: int) -> None:
        """Fill its columns of the table, from this one on. NaN says nothing."""

    def restart(self, variables: Bools) -> None:  # noqa: B027
        """The normal that it is measured from has moved to where these variables are now."""
