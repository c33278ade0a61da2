"""An evaluation's findings, for a process engineer."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from monitor.chart.alerts.silence import describe_duration
from monitor.cli.terminal import counted, local_time, print_table, printable
from monitor.words import amount

Figures = Mapping[str, Any]


def print_report(summary: Figures) -> None:
    span = f" ({describe_duration(86400 * days)})" if (days := summary["healthy_days"]) else ""
    healthy = counted(summary["healthy_rows"], "healthy row")
    print(
        printable(
            f"{summary['line']}: {counted(summary['rows'], 'row')}, of which {healthy}{span} were judged"
        )
    )

    print("\nThe smallest faults that are caught four times in five\n")
    columns = f"Step, within {summary['step_rows']} rows", f"Ramp, over {summary['ramp_rows']} rows"
    print_table(
        ("Variable", *columns, "Usual scatter (σ)"),
        (
            (name, _size(each, "step"), _size(each, "ramp"), amount(each["sigma"], each["unit"]))
            for name, each in summary["variables"].items()
        ),
    )

    print(f"\nFalse alerts: {_false_alerts(summary)}; in alert for {_share(summary)} of the healthy rows")
    if summary["incidents"]:
        print(f"\nKnown incidents: {_caught(summary)} caught\n")
        _print_incidents(summary)
    elif summary["false_alerts"]:
        print("Every alert counts as false. If some were real, list those periods with --incidents.")

    if settings := summary["sensitivities"].items():
        print("\nWhat each setting of `alerts.sensitivity` would give\n")
        _print_side_by_side(
            [(name + " (now)" * (name == summary["sensitivity"]), each) for name, each in settings], "step"
        )

    warnings = list(summary["warnings"])
    if other := summary["against"]:
        print("\nThe two line files\n")
        _print_side_by_side([(summary["line"], summary), (_other_name(summary), other)], "step", "ramp")
        warnings += [f"{_other_name(summary)}: {text}" for text in other["warnings"]]
    if warnings:
        print("\nWarnings", *(f"  {printable(text)}" for text in warnings), sep="\n")


def _other_name(summary: Figures) -> str:
    name = summary["against"]["line"]
    return f"{name} (--against)" if name == summary["line"] else str(name)


def _print_incidents(summary: Figures) -> None:
    def place(end: str | int) -> str | None:
        return f"row {end:,}" if isinstance(end, int) else local_time(end, summary["timezone"])

    columns, lines = ["From", "To", "Alert"], [summary]
    if summary["against"]:
        columns[2:], lines = [summary["line"], _other_name(summary)], [summary, summary["against"]]
    outcomes = zip(*(line["incidents"] for line in lines), strict=True)
    print_table(
        columns, ((place(each[0]["from"]), place(each[0]["to"]), *map(_outcome, each)) for each in outcomes)
    )


def _outcome(incident: Figures) -> str:
    if not incident["caught"]:
        return ": ".join(filter(None, ["missed", incident["note"]]))
    late = f" ({describe_duration(seconds)})" if (seconds := incident["delay_seconds"]) else ""
    return f"after {counted(incident['delay_rows'], 'row')}{late}: {', '.join(incident['variables'][:3])}"


def _print_side_by_side(named: list[tuple[str, Figures]], *shapes: str) -> None:
    print_table(("", *(name for name, _ in named)), _compared([figures for _, figures in named], shapes))


def _compared(lines: list[Figures], shapes: Sequence[str]) -> Iterator[tuple[str, ...]]:
    yield "False alerts", *map(_false_alerts, lines)
    yield "Healthy rows in alert", *map(_share, lines)
    if lines[0]["incidents"]:
        yield "Incidents caught", *map(_caught, lines)
    for shape in shapes:
        for name in dict.fromkeys(name for line in lines for name in line["variables"]):
            yield f"{shape.title()} in {name}", *(_size(line["variables"].get(name), shape) for line in lines)


def _size(variable: Figures | None, shape: str) -> str:
    if variable is None:
        return "not watched"
    if variable[shape] is None:
        return "none is caught" if variable[f"{shape}_places"] else "too few rows"
    return amount(variable[shape], variable["unit"])


def _false_alerts(figures: Figures) -> str:
    count, weekly = figures["false_alerts"], figures["false_alerts_per_week"]
    if not count:
        return "none"
    if weekly is not None:
        return f"{count:,} ({amount(weekly)} a week)"
    rate = figures["false_alerts_per_1000_rows"]
    return f"{count:,}" + (f" ({amount(rate)} in 1,000 rows)" if rate is not None else "")


def _share(figures: Figures) -> str:
    return f"{figures['share_in_alert'] or 0:.1%}"


def _caught(figures: Figures) -> str:
    return f"{sum(each['caught'] for each in figures['incidents'])} of {len(figures['incidents'])}"
