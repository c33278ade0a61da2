"""`depth-monitor events`."""

import json
import sys
from collections.abc import Iterator
from typing import Annotated, Any, get_args

import typer

from monitor.cli.client import DEFAULT_URL, Url, call
from monitor.cli.terminal import local_time, print_table
from monitor.errors import InputError

_TABLE_ROWS = 30
_PAGE = 10_000


def events(
    line: Annotated[str | None, typer.Argument(metavar="LINE", help="Only this line's events.")] = None,
    types: Annotated[
        list[str] | None,
        typer.Option(
            "--type",
            metavar="TYPE",
            help="Only this type; may be repeated: flag, alert_opened, alert_worsened, alert_closed, model, "
            "refit_failed, accepted, rebaseline, rollback, acknowledged, shelved, unshelved, reloaded or "
            "warning.",
        ),
    ] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=_PAGE, metavar="N", help="Only the latest N.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Export one JSON object for each event.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Export for a spreadsheet.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List a running service's flags, alerts, models and notes, oldest first.

    The table shows the latest 30 and leaves flags out, unless told otherwise. An export has every
    event that is kept.
    """
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    query = {"line": line, "type": types}
    if not (as_json or as_csv):
        _print_latest(url, query, last or _TABLE_ROWS)
        return
    found = call(url, "/api/events", query | {"limit": last}) if last else _every_event(url, query)
    if as_json:
        for event in found:
            print(json.dumps(event))
    else:
        from monitor.outputs.spreadsheet import events_csv

        sys.stdout.buffer.write(events_csv(found))


def _every_event(url: str, query: dict[str, Any]) -> Iterator[dict[str, Any]]:
    after = 0
    while True:
        page = call(url, "/api/events", query | {"after": after, "limit": _PAGE})
        yield from page
        if len(page) < _PAGE:
            return
        after = page[-1]["id"]


def _when(event: dict[str, Any]) -> str:
    """What a person did is shown at the time when they did it, and all else at its row's time."""
    return str(event["recorded"] if "by" in event["detail"] or not event["time"] else event["time"])


def _print_latest(url: str, query: dict[str, Any], count: int) -> None:
    from monitor.chart.output.events import EventType

    types = query["type"] or [name for name in get_args(EventType) if name != "flag"]
    rows = [
        (
            local_time(_when(event)),
            event["line"],
            event["row"],
            event["type"],
            event["message"],
        )
        for event in call(url, "/api/events", query | {"type": types, "limit": count})
    ]
    if rows:
        print_table(("Local time", "Line", "Row", "Type", "What happened"), rows, ["Row"])
    else:
        print("No such events yet.")
    if not query["type"]:
        print("\nFlags are left out: add --type flag to see them.", file=sys.stderr)
