"""A backtest's findings, for a process engineer."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from monitor.arrays import Bools
from monitor.chart.alerts.silence import describe_duration
from monitor.chart.input.batch import rfc3339
from monitor.chart.output.events import Alert
from monitor.chart.output.overview import Overview
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.cli.terminal import counted, local_time, print_table, printable
from monitor.replay.history import History
from monitor.web.digest import Digest
from monitor.web.report import backtest_html
from monitor.words import by_reason, called

_MOST_GROUPS = 20
_MOST_ALERTS = 100
_MOST_VARIABLES = _MOST_SILENCES = 3
_MOST_CHANGES = 5
_LEAST_FOR_A_SHARE = 100  # rows
_REASONS = {"phase_one": "from Phase I", "refit": "from routine refits", "accepted": "for accepted changes"}


@dataclass
class _Marked:
    rows: int = 0
    by_column: Counter[str] = field(default_factory=Counter)

    def add(self, marked: Bools, names: Sequence[str]) -> None:
        self.rows += int(marked.any(axis=1).sum())
        self.by_column.update(dict(zip(names, marked.sum(axis=0).tolist(), strict=True)))


@dataclass
class Incomplete:
    """Rows that were scored although they lacked a value, or had conditions that the line had not met."""

    missing: _Marked = field(default_factory=_Marked)
    unfamiliar: _Marked = field(default_factory=_Marked)

    def add(self, results: Results) -> None:
        if results.missing is not None:
            self.missing.add(results.missing[results.model > 0], results.variables)
        if results.unfamiliar is not None:
            self.unfamiliar.add(results.unfamiliar[results.model > 0], results.conditions)


def print_report(
    settings: LineSettings, overview: Overview, history: History, incomplete: Incomplete, advice: list[str]
) -> None:
    zone = settings.timezone
    period = _period(zone, overview, history)
    span = period and f", {period}"
    print(f"{overview.line}: {counted(overview.rows, 'row')}{span}\n")
    facts = list(_facts(settings, overview, history, incomplete))
    width = max(9, *(len(label) + 1 for label, _ in facts))
    for label, text in facts:
        print(f"  {label:<{width}}{printable(text)}")

    every = history.alerts(overview)
    silences = [alert for alert in every if alert.kind == "no_data"]
    if alerts := [alert for alert in every if alert.kind != "no_data"]:
        shown = alerts
        if len(alerts) > _MOST_ALERTS:
            longest = sorted(alerts, key=lambda alert: -_rows(alert, overview))[:_MOST_ALERTS]
            shown = sorted(longest, key=lambda alert: alert.id)
            print(f"\nThe {_MOST_ALERTS} longest alerts; --json lists them all.")
        print()
        columns = ("Raised", "Lasted", "Alert", "Why")
        print_table(columns, (_alert_row(alert, overview, zone) for alert in shown))

    if silences:
        told = [f"before row {a.start_row:,}: {a.message}" for a in silences[:_MOST_SILENCES]]
        if len(silences) > len(told):
            told.append(f"and {len(silences) - len(told):,} more; if they are planned, give the `schedule`")
        print("\nSilences", *(f"  {text}" for text in told), sep="\n")

    if warnings := advice + _warnings(overview, history):
        print("\nWarnings", *(f"  {printable(text)}" for text in warnings), sep="\n")


def html_report(
    settings: LineSettings,
    overview: Overview,
    history: History,
    incomplete: Incomplete,
    advice: list[str],
    digest: Digest,
) -> str:
    period = _period(settings.timezone, overview, history)
    facts = _facts(settings, overview, history, incomplete)
    return backtest_html(
        digest, overview, history.alerts(overview), period, facts, advice + _warnings(overview, history)
    )


def _period(zone: str, overview: Overview, history: History) -> str:
    if history.first_time is None or overview.last_time is None:
        return ""
    first, last = (local_time(rfc3339(time), zone) for time in (history.first_time, overview.last_time))
    return f"{first} to {last} ({zone})"


def _warnings(overview: Overview, history: History) -> list[str]:
    warnings = [
        f"row {event.row:,}: {event.message}" + f" (and {count - 1:,} more like it)" * (count > 1)
        for event, count in history.warnings.values()
    ]
    return warnings + [text for text in overview.warnings if not any(text in earlier for earlier in warnings)]


def _facts(
    settings: LineSettings, overview: Overview, history: History, incomplete: Incomplete
) -> Iterator[tuple[str, str]]:
    skipped = sum(overview.skipped.values())
    learnt = overview.rows - overview.scored - skipped
    yield "Scored", f"{overview.scored:,}" + f", after {learnt:,} for Phase I" * (learnt > 0)
    if skipped:
        yield "Skipped", by_reason(overview.skipped)
    if (missing := incomplete.missing).rows:
        yield (
            "Missing",
            f"{counted(missing.rows, 'scored row')} lacked a value: {_by_name(missing.by_column)}",
        )
    if (unfamiliar := incomplete.unfamiliar).rows:
        rows, names = counted(unfamiliar.rows, "scored row"), _by_name(unfamiliar.by_column)
        yield "Unfamiliar", f"{rows} had a condition that was absent, or new to the line: {names}"
    if any(overview.time_problems.values()):
        yield "Times", by_reason(overview.time_problems)
    if overview.cycles and overview.cycles[0]:
        judged, count = overview.cycles
        yield "Cycles", f"{judged:,} judged; {count:,} flagged ({count / judged:.2%}){_groups(overview)}"
        yield "Promised", _promise(settings, overview)
    elif overview.scored:
        flagged = f"{overview.flagged:,} ({overview.flagged / overview.scored:.2%})"
        calm = overview.scored - history.scored_in_alert
        if history.scored_in_alert and calm:
            others = overview.flagged - history.flagged_in_alert
            flagged += f"; {others:,} of the {counted(calm, 'row')} outside alerts"
            flagged += f" ({others / calm:.2%})" * (calm >= _LEAST_FOR_A_SHARE)
        yield "Flagged", flagged
        if overview.flagged_groups:
            yield "Samples", f"{len(overview.flagged_groups):,} flagged{_groups(overview)}"
        yield "Promised", _promise(settings, overview)
    if settings.specified:
        outside = f"{counted(overview.out_of_spec, 'row')}: {_by_name(overview.out_of_spec_by_variable)}"
        yield "Out of spec", outside if overview.out_of_spec else "none"
    yield "Models", _models(settings, overview, history)
    for event in history.changes[:_MOST_CHANGES]:
        yield "Changed", f"row {event.row:,}: {event.message}"
    if len(history.changes) > _MOST_CHANGES:
        yield "Changed", f"and {len(history.changes) - _MOST_CHANGES:,} more like these"
    kinds = by_reason(Counter(alert.kind for alert in history.opened.values()))
    if worsened := sum(bool(alert.worsened_rows) for alert in history.alerts(overview)):
        kinds += f"; {worsened:,} got worse"
    if accepted := sum(alert.accepted for alert in history.closed.values()):
        kinds += f"; {accepted:,} accepted as the new normal"
    if history.scored_in_alert:
        kinds += f"; {history.scored_in_alert / overview.scored:.1%} of scored rows were out of control"
    yield "Alerts", kinds or "none"


def _groups(overview: Overview) -> str:
    names = overview.flagged_groups or ()
    more = f" and {len(names) - _MOST_GROUPS:,} more" * (len(names) > _MOST_GROUPS)
    return f": {', '.join(names[:_MOST_GROUPS])}{more}" if names else ""


def _models(settings: LineSettings, overview: Overview, history: History) -> str:
    recipes = f" for {counted(len(overview.recipes), 'recipe')}" if settings.is_by_recipe else ""
    recipes = f" for {counted(len(overview.recipes), 'mode')}" if settings.modes else recipes
    why = ", ".join(
        f"{count:,} {_REASONS.get(reason) or 'for ' + reason.replace('_', ' ')}"
        for reason, count in history.models.items()
    )
    unfitted = by_reason(
        {outcome: count for outcome, count in overview.refits.items() if outcome != "fitted"}
    )
    return f"{overview.models:,}{recipes}" + f": {why}" * bool(why) + f"; refits: {unfitted}" * bool(unfitted)


def _by_name(counts: Mapping[str, int]) -> str:
    """
    >>> _by_name({"melt_temp": 2, "weight": 1200, "pressure": 0})
    'weight in 1,200, melt_temp in 2'
    """
    return ", ".join(f"{name} in {count:,}" for name, count in Counter(counts).most_common() if count)


def _promise(settings: LineSettings, overview: Overview) -> str:
    region = settings.promise
    if overview.current and overview.current.coverage:
        region = region.model_copy(update={"coverage": overview.current.coverage})
    share = f"{100 * (1 - region.coverage):.4g}%"
    if region.guarantee == "expectation":
        return f"{share} flagged on average, while in control"
    usual = f"; {overview.expected_alarm_ratio:.2%} on average" if overview.expected_alarm_ratio else ""
    return f"at most {share} flagged while in control ({100 * region.confidence:.4g}% sure){usual}"


def _rows(alert: Alert, overview: Overview) -> int:
    return (overview.rows if alert.end_row is None else alert.end_row) - alert.start_row


def _alert_row(alert: Alert, overview: Overview, zone: str) -> tuple[list[str], ...]:
    raised = [f"row {alert.start_row:,}", local_time(alert.start_time, zone)]
    raised += [f"{name} {text}" for name, text in alert.kept.items() if text]
    raised += [f"worse at row {row:,}" for row in alert.worsened_rows]
    lasted = [counted(_rows(alert, overview), "row"), "still open" if alert.end_row is None else None]
    if alert.start_time and alert.end_time:
        seconds = (
            datetime.fromisoformat(alert.end_time) - datetime.fromisoformat(alert.start_time)
        ).total_seconds()
        lasted.append(describe_duration(seconds) if seconds >= 0 else None)
    lasted.append("then accepted" if alert.accepted else None)
    kind = [alert.kind.replace("_", " "), alert.recipe and called(alert.recipe)]
    why = [str(each) for each in alert.contributions[:_MOST_VARIABLES]]
    # Only the message has a trend's rate and when the limit will be reached, a group's name,
    # the limit that a part has passed, or that the machine is in none of its modes.
    is_in_no_mode = (
        alert.kind == "out_of_control" and not alert.recipe and any(r.marks for r in overview.recipes)
    )
    if alert.trend or is_in_no_mode or alert.kind == "out_of_spec" or overview.flagged_groups is not None:
        why = alert.message.split("; ") if overview.cycles else [alert.message]
    return tuple(list(filter(None, cell)) for cell in (raised, lasted, kind, why))
