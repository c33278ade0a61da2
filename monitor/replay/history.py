"""What a replay's report needs beyond the line's own overview, which keeps only the latest alerts."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from monitor.chart.alerts.register import episode_of
from monitor.chart.output.events import Alert, Event
from monitor.chart.output.overview import Overview
from monitor.chart.output.results import Results, Status


@dataclass
class History:
    """It grows with the alerts, and not with the rows."""

    opened: dict[int, Alert] = field(default_factory=dict)  # by id, as each was raised
    closed: dict[int, Alert] = field(default_factory=dict)
    warnings: dict[str, tuple[Event, int]] = field(default_factory=dict)  # by topic: the first, and how many
    models: Counter[str] = field(default_factory=Counter)  # by the reason that each was fitted for
    changes: list[Event] = field(default_factory=list)  # of what is normal, that the line made by itself
    flagged_groups: list[str] = field(default_factory=list)
    first_time: float | None = None
    flagged_in_alert: int = 0
    scored_in_alert: int = 0

    def add(self, results: Results) -> None:
        self.flagged_groups += results.flagged_groups
        for event in results.events:
            if event.type in ("alert_opened", "alert_closed"):
                alert = Alert.from_json(event.detail)
                (self.opened if event.type == "alert_opened" else self.closed)[alert.id] = alert
            elif event.type == "model":
                self.models[event.detail["reason"]] += 1
            elif event.type in ("accepted", "rollback"):
                self.changes.append(event)
            elif event.type in ("warning", "refit_failed"):
                topic = event.detail.get("topic", event.type)
                first, count = self.warnings.get(topic, (event, 0))
                self.warnings[topic] = first, count + 1
        if self.first_time is None and len(times := results.times[np.isfinite(results.times)]):
            self.first_time = float(times[0])
        self.scored_in_alert += int(np.count_nonzero(results.model[results.alert]))
        self.flagged_in_alert += int(np.count_nonzero(results.status[results.alert] == Status.FLAGGED))

    def alerts(self, overview: Overview) -> list[Alert]:
        """Every alert as it last stood, oldest first."""
        return list(
            (self.opened | self.closed | {alert.id: alert for alert in overview.open_alerts}).values()
        )

    def complete(self, overview: Overview) -> Overview:
        """The overview with every alert among its episodes, and every flagged group."""
        if overview.flagged_groups is not None:
            overview = overview._replace(flagged_groups=tuple(self.flagged_groups))
        return overview._replace(episodes=tuple(map(episode_of, self.alerts(overview))))
