"""A line's alerts: which are open, and the episodes that have been."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.arrays import Bools, Texts
from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert, AlertKind, Change, Contribution, Event
from monitor.chart.output.overview import Episode
from monitor.words import called

_MOST_EPISODES = 1000
_MOST_TOLD = 6


class AlertRegister:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        state = state or {"count": 0, "open": {}, "ended": []}
        self._count: int = state["count"]
        self.open = {key: Alert.from_json(alert) for key, alert in state["open"].items()}
        self._ended = deque(
            (
                (id_, Episode(kind, start, end, tuple(names), accepted, tuple(worsened)))
                for id_, kind, start, end, names, accepted, worsened in state["ended"]
            ),
            _MOST_EPISODES,
        )
        self._episodes: tuple[Episode, ...] | None = None

    def state(self) -> dict[str, Any]:
        return {
            "count": self._count,
            "open": {key: alert.to_json() for key, alert in self.open.items()},
            "ended": [
                [id_, e.kind, e.start_row, e.end_row, list(e.variables), e.accepted, list(e.worsened_rows)]
                for id_, e in self._ended
            ],
        }

    def any_open(self, kind: AlertKind) -> bool:
        return any(alert.kind == kind for alert in self.open.values())

    def out_of_control(self, recipes: Texts | None) -> Bools | bool:
        """Which rows an open alert of that kind is about, given their recipes. Some may have none."""
        # A key names no recipe on a pooled line, whose alerts are about every row.
        own = [key.split(" ", 2)[2] for key, alert in self.open.items() if alert.kind == "out_of_control"]
        return np.isin(recipes, [*own, ""]) if own and all(own) and recipes is not None else bool(own)

    def episode(self, alert_id: int) -> Episode | None:
        open_ones = {alert.id: episode_of(alert) for alert in self.open.values()}
        return open_ones.get(alert_id) or dict(self._ended).get(alert_id)

    def episodes(self) -> tuple[Episode, ...]:
        if self._episodes is None:
            by_id = dict(self._ended) | {alert.id: episode_of(alert) for alert in self.open.values()}
            self._episodes = tuple(by_id[id_] for id_ in sorted(by_id))
        return self._episodes

    def apply(self, change: Change, time: float | None, kept: dict[str, str]) -> list[Event]:
        """Open, reword or close the alert that the change is about."""
        self._episodes = None
        alert = self.open.get(change.key)
        if change.past:
            row, then = change.past
            events = self.apply(replace(change, row=row, past=None), then, {})
            return [replace(event, row=change.row) for event in events]
        if change.message is None:
            return (
                [self._close(change.key, change.row, time, change.why_ended, change.accepted)]
                if alert
                else []
            )
        recipe = change.product or change.recipe
        message = change.message if recipe is None else f"{change.message} ({called(recipe)})"
        if alert and change.worsened:
            self.open[change.key] = alert = _worsened(alert, change, message)
            return [Event("alert_worsened", change.row, time, message, alert.to_json())]
        if alert and (change.kind == "sensor_fault" or change.restated):
            self.open[change.key] = replace(alert, message=message, contributions=change.contributions)
        elif alert and change.kind != "no_data":
            self.open[change.key] = _extended(alert, change)
        if alert:
            return []
        self._count += 1
        alert = Alert(self._count, change.kind, change.row, rfc3339(time), message, change.contributions)
        kept = change.kept or kept
        self.open[change.key] = alert = replace(alert, recipe=recipe, kept=kept, trend=change.trend)
        return [Event("alert_opened", change.row, time, message, alert.to_json())]

    def replay(self, logged: Iterable[Event], twins: Mapping[str, Alert]) -> None:
        """Open and close alerts as these events say. One that has a twin, by kind and start, gets its key."""
        keys = {(alert.kind, alert.start_row): key for key, alert in (*twins.items(), *self.open.items())}
        self._episodes = None
        for event in logged:
            alert = Alert.from_json(event.detail)
            self._count = max(self._count, alert.id)
            self.open = {key: each for key, each in self.open.items() if each.id != alert.id}
            if event.type != "alert_closed":
                key = Change(event.row, alert.kind, alert.recipe, cause=f"@{alert.start_row}").key
                self.open[keys.get((alert.kind, alert.start_row), key)] = alert
            elif alert.id not in dict(self._ended):
                self._ended.append((alert.id, episode_of(alert)))

    def sensor_changes(self, found: Mapping[str, Alert], row: int) -> list[Change]:
        """What makes the open sensor faults those that are `found`. No row would end any other."""
        changes = []
        for key, alert in (self.open | dict(found)).items():
            if alert.kind == "sensor_fault":
                message = (
                    alert.message.removesuffix(f" ({called(alert.recipe or '')})") if key in found else None
                )
                changes.append(
                    Change(row, alert.kind, alert.recipe, message, alert.contributions, key.split(" ")[1])
                )
        return changes

    def skip_ids(self, count: int) -> None:
        self._count += count

    def close_all(self, row: int, time: float | None, why: str) -> list[Event]:
        self._episodes = None
        return [self._close(key, row, time, why) for key in list(self.open)]

    def _close(self, key: str, row: int, time: float | None, why: str, accepted: bool = False) -> Event:
        alert = self.open.pop(key)
        alert = replace(alert, end_row=max(row, alert.start_row), end_time=rfc3339(time), accepted=accepted)
        self._ended.append((alert.id, episode_of(alert)))
        return Event("alert_closed", row, time, alert.ending(why), alert.to_json())


def _extended(alert: Alert, change: Change) -> Alert:
    """What came first is nearest to the cause, so it stays first."""
    if not (new := [each for each in change.contributions if each.variable not in alert.variables]):
        return alert
    is_placed = new[0].rows or change.row == alert.start_row
    told = f"; {new[0]}" if is_placed else f"; by row {change.row}, {new[0]}"
    return replace(
        alert,
        message=alert.message + told * (len(alert.contributions) < _MOST_TOLD),
        contributions=_with_shares([*alert.contributions, *new]),
    )


def _worsened(alert: Alert, change: Change, message: str) -> Alert:
    """Each variable keeps its place, and one that has got worse has its new value."""
    every = {each.variable: each for each in (*alert.contributions, *change.contributions)}.values()
    return replace(
        alert,
        message=message,
        contributions=_with_shares(list(every)),
        worsened_rows=(*alert.worsened_rows, change.row),
        trend=change.trend or alert.trend,
    )


def _with_shares(every: list[Contribution]) -> tuple[Contribution, ...]:
    """The shares add up to 1 at most."""
    total = max(sum(each.share for each in every), 1)
    return tuple(replace(each, share=each.share / total) for each in every)


def episode_of(alert: Alert) -> Episode:
    names = tuple(alert.variables)
    return Episode(alert.kind, alert.start_row, alert.end_row, names, alert.accepted, alert.worsened_rows)
