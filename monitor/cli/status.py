"""`depth-monitor status`."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from monitor.cli.client import DEFAULT_URL, Url, call, line_path
from monitor.cli.terminal import local_time, one_line, print_table, printable
from monitor.fit_progress import FitProgress
from monitor.words import by_reason, called

_WORTH_TELLING, _MOST_TOLD = 1.0, 5  # σ, and variables
_SOURCE_PROBLEM = "source problem"
_WORST_FIRST = (
    "failed",
    "blocked",
    _SOURCE_PROBLEM,
    "alert",
    "starting",
    "phase_one",
    "masked",
    "monitoring",
    "off_hours",
    "standby",
)


def status(
    line: Annotated[
        str | None, typer.Argument(metavar="LINE", help="Show this line alone, with its models.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each line.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Show how the lines of a running service are doing, the worst first."""
    service = call(url, "/api/status") if line is None else {"lines": [call(url, line_path(line))]}
    if as_json:
        for each in service["lines"]:
            print(json.dumps(each))
        return
    print_lines(service["lines"])
    if line is not None:
        _print_moved(service["lines"][0]["current"] or {})
        _print_models(call(url, f"{line_path(line)}/models"), service["lines"][0]["recipes"])
    shown = {each.get("error") for each in service["lines"]}
    if (problem := service.get("store_problem")) and problem not in shown:
        print(printable(f"\n{problem}"))
    for error in service.get("config_errors", ()):
        if error not in shown:
            print(printable(f"\nNot taken up: {error}"))


def print_lines(lines: list[dict[str, Any]]) -> None:
    """A table of `LineStatus.detail()` objects, and below it whatever needs words."""
    lines = sorted(lines, key=lambda line: (_WORST_FIRST.index(_state(line)), line["line"]))
    numbers = ("Rows", "Scored", "Flagged", "Recent", "Expected", "Model")
    print_table(("Line", "State", *numbers), map(_row, lines), numbers)
    if notes := [f"{line['line']}: {note}" for line in lines for note in _notes(line)]:
        print("", *map(printable, notes), sep="\n")


def _state(line: dict[str, Any]) -> str:
    """`standby` would say that another replica has the line, and with Kafka out of reach none may."""
    unreachable = line["state"] == "standby" and line["source"] and not line["source"]["connected"]
    return _SOURCE_PROBLEM if unreachable else str(line["state"])


def _row(line: dict[str, Any]) -> tuple[object, ...]:
    state, chart = _state(line), line["current"] or {}
    if state == "phase_one":
        state = f"Phase I {chart['reference_rows']}/{chart['reference_needed']}" if chart else "Phase I"
    if state == "off_hours":
        state = "off hours"
    if line["state"] == "standby":
        return line["line"], state, *[None] * 6
    state += ", shelved" * bool(line.get("shelved"))
    if line["source"] and line["source"]["ended"]:
        state += ", ended"
    rates = [
        f"{line[key]:.2%}" if line["scored"] else None for key in ("alarm_ratio", "expected_alarm_ratio")
    ]
    return line["line"], state, line["rows"], line["scored"], line["flagged"], *rates, chart.get("model")


def _notes(line: dict[str, Any]) -> Iterator[str]:
    if "error" in line:
        yield line["error"]
    if line["source"] and line["source"]["problem"] and not line.get("off_hours"):
        yield line["source"]["problem"]
    if fit := line.get("fitting"):
        yield str(FitProgress(**fit))
    if shelf := line.get("shelved"):
        note = f": {shelf['note']}" * bool(shelf["note"])
        yield one_line(f"shelved by {shelf['by']} until {local_time(shelf['until'])} local time{note}")
    for alert in line["open_alerts"]:
        when = f" ({local_time(alert['start_time'])} local time)" if alert["start_time"] else ""
        said = f", acknowledged by {alert['acknowledged']['by']}" if alert.get("acknowledged") else ""
        yield one_line(
            f"alert {alert['id']}{said}, since row {alert['start_row']:,}{when}: {alert['message']}"
        )
    yield from line["warnings"]
    for recipe in line["recipes"]:
        if far := [each for each in recipe.get("moved", ()) if abs(each["sigmas"]) >= _WORTH_TELLING]:
            accepted = f", after {recipe['accepted']} accepted change{'s' * (recipe['accepted'] > 1)}"
            told = ", ".join(f"{each['variable']} {each['sigmas']:+.1f}σ" for each in far[:_MOST_TOLD])
            yield one_line(
                ("" if recipe["name"] is None else f"{called(recipe['name'])}: ")
                + f"moved from the last baseline that a person chose (model {recipe['chosen']})"
                + f"{accepted * bool(recipe['accepted'])}: {told}"
            )
    if line["skipped"]:
        yield f"skipped {by_reason(line['skipped'])}"


def _print_moved(chart: dict[str, Any]) -> None:
    if moved := chart.get("moved"):
        numbers = f"In model {chart['chosen']}", "Now", "Moved"
        rows = [
            (each["variable"], f"{each['then']:.5g}", f"{each['now']:.5g}", f"{each['sigmas']:+.1f}σ")
            for each in moved
        ]
        print()
        print_table(("Variable", *numbers), rows, numbers)


def _print_models(models: list[dict[str, Any]], recipes: list[dict[str, Any]]) -> None:
    if not models:
        return
    by_recipe = any(model["recipe"] is not None for model in models)
    roles = {"model": "in use", "baseline": "baseline"}
    numbers = ("Model", "At row", "Window", "Cut-off")
    rows = [
        (
            model["number"],
            model["row"],
            model["window_rows"],
            f"{model['threshold']:.4g}",
            local_time(model["time"]),
            model["reason"].replace("phase_one", "Phase I") + f" of {model['recipe']}" * by_recipe,
            ", ".join(role for key, role in roles.items() if any(r[key] == model["number"] for r in recipes)),
        )
        for model in models
    ]
    print()
    print_table((*numbers, "Local time", "Reason", ""), rows, numbers)
