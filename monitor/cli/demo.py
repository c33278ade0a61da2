"""`depth-monitor demo`."""

import time
from collections import deque
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.client import DEFAULT_ADDRESS, DEFAULT_URL
from monitor.cli.run import DEFAULT_OR_ANY_PORT
from monitor.cli.status import print_lines
from monitor.cli.terminal import counted, printable
from monitor.service.signals import Signals

LINES = Path(__file__).parent / "demo_lines"

_REHEARSED_ROWS = 1300  # Phase I, and the first fault
_LABELS = {"alert_opened": "ALERT", "alert_worsened": "WORSE", "alert_closed": "cleared"}
_WELCOME = """\
Seven simulated lines are running, and six of them have faults to come:
  moulding-press  pressure and weight jump, after about 10 s
  coolant-pump    a bearing rattles after 30 s, and a gauge sticks after 70 s
  grinder         the diameter starts to creep after 25 s
  gas-turbine     the exhaust runs hot for its load after 40 s, and a sensor drops out after 90 s
  quality-lab     three samples of five parts are too thick, after 50 s
  job-shop        changes product every 8 s; one that it has never seen comes out heavy after 55 s
  curing-oven     stays in control: 1% of its rows are flagged, and no alert follows

Where to look:
  {url}/
  {url}/metrics
  depth-monitor status{option}
  depth-monitor events{option}
The line files are in {folder}

A flag is one unusual row. An ALERT is an episode to act on. Ctrl-C stops the demo.
"""


def _compile_first(signals: Signals) -> None:
    """The simulators run by the clock, so a first fault would come and go while the code was compiled."""
    from monitor.config import load_lines
    from monitor.replay.replay import replay

    for line in load_lines([LINES])[0].values():
        if not signals.stop:
            source = line.source.model_copy(update={"rows": _REHEARSED_ROWS})
            deque(replay(line.model_copy(update={"source": source}))[1], maxlen=0)


def demo(
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Where to serve HTTP.", show_default=f"{DEFAULT_ADDRESS}, if free"
        ),
    ] = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the history and the alerts here, and carry on from them."),
    ] = None,
) -> None:
    """Run simulated lines with faults to come, and print what the monitor sees."""
    signals, started = Signals(), datetime.now(UTC)
    from monitor.service.lifecycle import raise_failures, running

    _compile_first(signals)
    with running([LINES], [listen] if listen else DEFAULT_OR_ANY_PORT, state_dir) as service:
        option = "" if service.url == DEFAULT_URL else f" --url {service.url}"
        print(_WELCOME.format(url=service.url, option=option, folder=LINES), flush=True)
        cursor = 0
        in_alert: dict[str, int] = {}  # flags since the alert opened: they would bury everything else
        for _ in service.watch(signals):
            for event in service.store.events(after=cursor, limit=1000):
                cursor, line, label, text = event["id"], event["line"], event["type"], event["message"]
                if datetime.fromisoformat(event["recorded"]) < started:  # kept from an earlier run
                    continue
                if label == "model" and event["detail"]["reason"] == "refit":
                    continue
                if label == "flag" and line in in_alert:
                    in_alert[line] += 1
                    continue
                if event["detail"].get("kind") == "out_of_control":
                    if label == "alert_opened":
                        in_alert.setdefault(line, 0)
                    elif label == "alert_closed":
                        text += f" ({counted(in_alert.pop(line, 0), 'flag')} meanwhile)"
                label = _LABELS.get(label, label)
                label = "accepted" if event["detail"].get("accepted") else label
                print(
                    f"{time.strftime('%X')} {line:<15}row {event['row']:<6}{label:<8} {printable(text)}",
                    flush=True,
                )
    status = service.supervisor.status()
    print()
    print_lines([line.detail() for line in status.lines])
    raise_failures(status)
