"""`depth-monitor alerts`."""

import json
import sys
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from monitor.cli.client import DEFAULT_URL, From, Last, To, Url, call, download, period
from monitor.cli.terminal import local_time, one_line, print_table
from monitor.errors import InputError

_LATEST, _EVERY = 30, 1_000_000


def alerts(
    line: Annotated[str | None, typer.Argument(metavar="LINE", help="Only this line's alerts.")] = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those that are still open.")] = False,
    start: From = None,
    to: To = None,
    last: Last = None,
    as_json: Annotated[bool, typer.Option("--json", help="Export one JSON object for each alert.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Export for a spreadsheet.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """List a running service's alerts, and who has acknowledged them.

    With no period, the table shows the latest 30, and an export has all of them.
    """
    if as_json and as_csv:
        raise InputError("give --json or --csv, not both")
    is_export, is_narrowed = as_json or as_csv, only_open or start or to or last
    limit = _EVERY if is_export or is_narrowed else _LATEST
    query = period(start, to, last) | {"line": line, "open": only_open or None, "limit": limit}
    if as_csv:
        download(url, "/api/alerts", query | {"format": "csv"}, sys.stdout.buffer)
    elif as_json:
        for alert in call(url, "/api/alerts", query):
            print(json.dumps(alert))
    else:
        print_alerts(found := call(url, "/api/alerts", query))
        if len(found) == limit:
            print(f"\nThese are the latest {limit:,}: --from, --csv or --json gives more.", file=sys.stderr)


def print_alerts(found: list[dict[str, Any]]) -> None:
    if not found:
        print("No alerts.")
        return
    table = [
        (
            alert["line"],
            str(alert["id"]),
            f"{local_time(alert['from'], alert['timezone'])} {alert['timezone']}",
            ("open" if alert["open"] else "ended") + ", acknowledged" * bool(alert["acknowledged"]),
            alert["message"],
        )
        for alert in found
    ]
    print_table(("Line", "Id", "Since", "State", "What happened"), table, ["Id"])
    if notes := [f"{alert['line']} {alert['id']}: {note}" for alert in found for note in _notes(alert)]:
        print("", *map(one_line, notes), sep="\n")


def _notes(alert: dict[str, Any]) -> Iterator[str]:
    if said := alert["acknowledged"]:
        yield f"acknowledged by {said['by']}{_words(said)}"
    elif said := alert.get("acknowledged_earlier"):
        yield f"got worse after {said['by']} acknowledged it{_words(said)}"
    elif earlier := alert["resembles"]:
        yield f"resembles alert {earlier['id']}{_words(earlier)}"


def _words(said: dict[str, Any]) -> str:
    return "".join(f"; {key}: {said[key]}" for key in ("verdict", "cause", "action", "note") if said.get(key))
