"""Whether a replayed line was in alert too often to be useful, and what to change if so."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from monitor.chart.output.events import Alert
from monitor.chart.output.overview import Overview
from monitor.chart.settings import LineSettings
from monitor.config.learning import ACCEPT_AFTER
from monitor.settings import Span

# What a set-up by `init` stays under on most real plants.
_MOST_OUT_OF_CONTROL, _MOST_IN_ALERT, _MOST_ALERTS_A_ROW = 0.1, 0.25, 0.003
_LEAST_ALERTS = 10  # before their rate counts


def too_many_alerts(settings: LineSettings, overview: Overview, every: Sequence[Alert]) -> list[str]:
    """One warning, or none. Its remedies are for single rows."""
    if settings.grouping:
        return []
    alerts = [alert for alert in every if alert.kind in ("out_of_control", "drift")]
    rows = max(overview.scored + sum(overview.skipped.values()), 1)
    faults = _rows_in((alert for alert in alerts if alert.kind == "out_of_control"), overview.rows) / rows
    share = _rows_in(alerts, overview.rows) / rows
    frequent = len(alerts) >= max(_LEAST_ALERTS, _MOST_ALERTS_A_ROW * rows)
    if not (faults > _MOST_OUT_OF_CONTROL or share > _MOST_IN_ALERT or frequent):
        return []
    better = "; ".join(_better_descriptions(settings, overview, alerts))
    quieter = "; ".join(_quieter_settings(settings, frequent, mostly_drift=faults < share / 2))
    return [
        f"the line was in alert for {share:.0%} of its rows ({faults:.0%} out of control), with "
        f"{len(alerts):,} alert{'s' * (len(alerts) > 1)}. If the process was at fault then, change nothing. "
        f"If it was running well, that is too often to be useful. What to change: {better}."
        + f" At the cost of missing more faults: {quieter}." * bool(quieter)
        + " `evaluate --against` shows what a change gains and loses"
    ]


def _better_descriptions(settings: LineSettings, overview: Overview, alerts: list[Alert]) -> Iterator[str]:
    """Changes that tell the line more about healthy running."""
    if not settings.dynamics.lags:
        yield "set `dynamics.lags: auto`, if each row resembles the last"
    if (
        not settings.reference.path
        and overview.current
        and overview.current.reference_needed < overview.rows / 4
    ):
        yield "raise `reference.rows`, so that the reference holds the usual ups and downs"
    name, count = Counter(alert.variables[0] for alert in alerts).most_common(1)[0]
    if count >= max(_LEAST_ALERTS, len(alerts) / 3):
        yield f"name what drives {name} under `conditions`, since it leads {count} alerts"
    yield masks_advice(settings)


def masks_advice(settings: LineSettings) -> str:
    has_one_region = not (settings.recipe or settings.modes)
    return "add `masks` for stops and start-ups" + ", or a `recipe` for set points" * has_one_region


def _quieter_settings(settings: LineSettings, frequent: bool, mostly_drift: bool) -> Iterator[str]:
    if settings.alerts.accept_after == Span():
        yield f"set `alerts.accept_after: {ACCEPT_AFTER}`, so that the line moves on after a lasting change"
    if mostly_drift:
        yield "raise `alerts.drift_limit`"
    if frequent and settings.alerts.sensitivity != "low":
        yield "lower `alerts.sensitivity`"


def _rows_in(alerts: Iterable[Alert], end: int) -> int:
    """Rows in several alerts count once."""
    total = reached = 0
    for alert in sorted(alerts, key=lambda alert: alert.start_row):
        stop = max(end if alert.end_row is None else alert.end_row, reached)
        total, reached = total + stop - max(alert.start_row, reached), stop
    return total
