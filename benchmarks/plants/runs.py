"""What every monitor gives back from a run over a record."""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.plants.records import Record
from monitor.arrays import Bools


@dataclass(frozen=True)
class Alert:
    start: int
    stop: int  # the first row after it
    variables: tuple[str, ...] = ()  # the likeliest cause first
    drift: bool = False  # depth-monitor's `drift` kind, which is counted apart


@dataclass(frozen=True)
class Run:
    alerts: list[Alert]
    names_variables: bool = False
    flagged: Bools | None = None


# Already set up on a plant's history. It starts afresh for each copy of the record.
Monitor = Callable[[Record], Run]
