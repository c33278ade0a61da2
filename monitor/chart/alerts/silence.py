"""no_data alerts: raised while a silence lasts, or afterwards if only the rows' times show it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.arrays import Bools
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.clock import Clock, Timing
from monitor.chart.output.events import Change, Contribution
from monitor.chart.settings import LineSettings


@dataclass
class Memory:
    """Plain JSON."""

    raised_at: int = -1  # the row that the last live alert waited for
    after_mask: bool = False  # whether the last row followed a masked one


class Silence:
    def __init__(self, settings: LineSettings, memory: dict[str, Any] | None = None) -> None:
        after = settings.alerts.no_data_after
        self.limit = (after.seconds or np.inf) if after else None
        self.memory = Memory(**(memory or {}))
        share = 1 / len(settings.variables)
        self._sensors = tuple(Contribution(name, "silent", share) for name in settings.variables)

    def lasting(self, seconds: float, row: int, clock: Clock) -> list[Change]:
        if seconds <= (self.limit or clock.usual_silence):
            return []
        self.memory.raised_at = row
        since = f"since {rfc3339(clock.now)}" if clock.now else f"for {describe_duration(seconds)}"
        return [Change(row, "no_data", None, f"no data {since}", self._sensors)]

    def ended(self, first_row: int, timing: Timing, running: Bools | None, was_masked: bool) -> list[Change]:
        """Rows have come. A silence that follows a masked row is planned downtime."""
        memory = self.memory
        changes = [Change(first_row, "no_data", why_ended="rows are coming")] * (
            memory.raised_at == first_row
        )
        # Whether the row before each row was masked, from the last row of the previous batch on.
        after_mask = [memory.after_mask, was_masked]
        if running is not None:
            after_mask += (~running[:-1]).tolist()
        for proved_at, row, start, end in timing.silences.tolist():
            index = int(proved_at) - first_row
            if row != memory.raised_at and not (index < len(after_mask) and after_mask[index]):
                message = f"no data for {describe_duration(end - start)}"
                opened = Change(
                    int(proved_at), "no_data", None, message, self._sensors, past=(int(row), start)
                )
                changes += [
                    opened,
                    replace(opened, message=None, why_ended="rows are coming", past=(int(row), end)),
                ]
        memory.after_mask = len(timing.elapsed) + 1 == len(after_mask) and after_mask[-1]
        return changes


def describe_duration(seconds: float) -> str:
    """
    >>> describe_duration(45), describe_duration(600), describe_duration(9000), describe_duration(400000)
    ('45 s', '10 min', '2.5 h', '4.6 days')
    """
    if seconds < 120:
        return f"{seconds:.3g} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 172_800 else f"{seconds / 86400:.1f} days"
