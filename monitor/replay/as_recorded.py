"""What a line makes of its history with nothing planted: false alerts, incidents, and where it is silent."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.chart.input.batch import Batch, rfc3339
from monitor.chart.output.events import Alert
from monitor.chart.output.results import Status
from monitor.config import LineFile
from monitor.errors import DataError
from monitor.replay.history import History
from monitor.replay.incidents import Incident
from monitor.replay.planting import FAULT_ROWS, PROCESS_ALERTS, Place, Shape, scored_rows, sigmas_of
from monitor.replay.replay import require_a_model, start_line
from monitor.replay.smallest import PLACES
from monitor.replay.snapshot import Snapshot

Json = dict[str, Any]

_DAY = 86400
_LONGEST_STOP = 3 * _DAY  # a weekend is part of a week, and a month's shutdown is not
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep in step with no shift or day
_REPLAY_ROWS = 5000  # at once, so that progress shows


def positions_of(line_file: LineFile, data: Batch) -> Floats:
    """What incidents are measured in."""
    return data.times if line_file.time else np.arange(len(data), dtype=np.float64)


class AsRecorded:
    def __init__(
        self,
        line_file: LineFile,
        data: Batch,
        incidents: Sequence[Incident],
        progress: Callable[[float], None],
    ) -> None:
        self.line_file, self.data, self._incidents = line_file, data, incidents
        (line, _), history, statuses, scored = start_line(line_file), History(), [], []
        modes = []
        for start in range(0, len(data), _REPLAY_ROWS):
            history.add(results := line.process(data[start : start + _REPLAY_ROWS]))
            statuses.append(results.status)
            scored.append(scored_rows(results))
            modes += [] if results.mode is None else [results.mode]
            progress(line.rows / len(data))
        line.end_of_data()
        self.overview = line.overview()
        require_a_model(line_file, self.overview)
        if not self.overview.scored:
            raise DataError(
                f"{line_file.line}: no row after the reference could be judged, so there is nothing to "
                "evaluate; give more data, or shorten the `reference`"
            )
        self.alerts = [alert for alert in history.alerts(self.overview) if alert.kind != "no_data"]
        self._status = np.concatenate(statuses)
        self._recipes = data.texts[line_file.recipe.column] if line_file.recipe else None
        self._recipes = np.concatenate(modes) if modes else self._recipes
        self.scored: Bools = np.concatenate(scored)
        self._positions = positions_of(line_file, data)
        self.in_incident = np.zeros(len(data), bool)
        for incident in incidents:
            self.in_incident |= incident.holds(self._positions)
        self.in_alert = np.zeros(len(data), bool)
        for alert in self.alerts:
            self.in_alert[alert.start_row : alert.end_row] |= alert.kind in PROCESS_ALERTS
        self.healthy: Bools = self.scored & ~self.in_incident
        self.silent: Bools = self.healthy & ~self.in_alert

    def is_false(self, alert: Alert) -> bool:
        return (
            alert.kind in PROCESS_ALERTS and not self.in_incident[alert.start_row : alert.start_row + 1].any()
        )

    def false_alerts(self) -> Json:
        count = sum(map(self.is_false, self.alerts))
        rows, days = int(self.healthy.sum()), self._healthy_days()
        return {
            "healthy_rows": rows,
            "healthy_days": days,
            "false_alerts": count,
            "false_alerts_per_week": 7 * count / days if days else None,
            "false_alerts_per_1000_rows": 1000 * count / rows if rows else None,
            "share_in_alert": float(self.in_alert[self.healthy].mean()) if rows else None,
        }

    def incidents(self) -> list[Json]:
        return [self._outcome(incident) for incident in self._incidents]

    def rows_of(self, incident: Incident) -> Ints:
        return np.flatnonzero(incident.holds(self._positions))

    def _healthy_days(self) -> float | None:
        timed = np.flatnonzero(self.scored & np.isfinite(self.data.times))
        timed = timed[self.data.times[timed].argsort(kind="stable")]
        gaps = np.diff(self.data.times[timed])[self.healthy[timed[1:]]]
        if not self.line_file.time or not gaps.any():
            return None
        return float(np.minimum(gaps, max(_LONGEST_STOP, 3 * float(np.median(gaps)))).sum() / _DAY)

    def _outcome(self, incident: Incident) -> Json:
        """It is caught if someone would have been told during it: an alert opened, or got worse."""
        rows, times = self.rows_of(incident), self.data.times
        told = {row: alert for alert in self.alerts for row in (alert.start_row, *alert.worsened_rows)}
        row = min(told.keys() & set(rows.tolist()), default=None)
        name = rfc3339 if self.line_file.time else int
        return {
            "from": name(incident.start),
            "to": name(incident.end),
            "caught": row is not None,
            "delay_rows": None if row is None else int(rows.searchsorted(row)),
            "delay_seconds": float(times[row] - incident.start) if row and self.line_file.time else None,
            "variables": [] if row is None else told[row].variables,
            "note": self._why_missed(rows) if row is None else None,
        }

    def _why_missed(self, rows: Ints) -> str | None:
        if not len(rows):
            return "the data has no rows in this period"
        if (self._status[rows] == Status.REFERENCE).mean() > 0.5:
            return "it is in the reference, so the line learnt it as normal; see `reference.exclude`"
        if self.scored[rows].mean() < 0.5:
            return "most of its rows were masked or could not be read"
        if self.in_alert[rows[0]]:
            return "an alert was already open; if that was this incident, make `from` earlier"
        return None

    @cached_property
    def sigmas(self) -> list[float]:
        """Of each variable while the line was silent, about the median of the row's recipe or mode."""
        values = self.data.values[self.silent]
        if self._recipes is not None:
            recipes = self._recipes[self.silent]
            for recipe in np.unique(recipes):
                for column in values.T:
                    if (own := (recipes == recipe) & np.isfinite(column)).any():
                        column[own] -= np.median(column[own])
        return sigmas_of(self.line_file, values)

    def places(self, shapes: Sequence[Shape], progress: Callable[[float], None]) -> dict[Shape, list[Place]]:
        """The line goes through the history again, and is saved before each."""
        wanted = sorted((*ends, shape) for shape in shapes for ends in self._stretches(FAULT_ROWS[shape]))
        line, places = start_line(self.line_file)[0], {shape: list[Place]() for shape in shapes}
        for start, stop, shape in wanted:
            line.process(self.data[line.rows : start])
            places[shape].append(
                Place(Snapshot(line), start, self.data[start:stop], self.scored[start:stop], shape)
            )
            progress(start / len(self.data))
        return places

    def _stretches(self, length: int) -> Iterator[tuple[int, int]]:
        """Silent ones of so many scored rows. Other settings get the same, wherever they are silent too."""
        rows = np.flatnonzero(self.scored)
        disturbed = np.r_[0, (~self.silent[rows]).cumsum()]
        is_silent = disturbed[length:] == disturbed[:-length]
        if not is_silent.any():
            return
        tried = (np.arange(1, 1000 * PLACES) * _GOLDEN % 1 * len(is_silent)).astype(int)
        for start in list(dict.fromkeys(tried[is_silent[tried]].tolist()))[:PLACES]:
            yield int(rows[start]), int(rows[start + length - 1]) + 1
