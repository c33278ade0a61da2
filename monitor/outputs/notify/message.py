"""What receivers are told of an event."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

Json = dict[str, Any]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")  # text from the data must not start a line


@dataclass(frozen=True)
class Origin:
    """The line that messages are about."""

    line: str
    timezone: str
    service_url: str

    @property
    def page(self) -> str:
        return f"{self.service_url.rstrip('/')}/#/lines/{quote(self.line, safe='')}"

    def message(self, event: Json, resembles: Json | None = None) -> Json:
        """The documented JSON for a flag, or for an alert's opening, worsening or closing.

        No key is called `type`: Mattermost takes that for one of its own, and refuses the message.
        """
        detail = event["detail"]
        if event["type"] == "flag":
            number, when = event["row"], event["time"] or ""
            text = f"flagged at {self._when(event['time'], number)}: {event['message']}"
            variables = [each["variable"] for each in detail["contributions"]]
            fields = {
                "row": number,
                "time": event["time"],
                "message": event["message"],
                "variables": variables,
            }
            fields |= detail
            url = self.page
        else:
            number, when = detail["id"], detail["start_time"] or f"row{detail['start_row']}"
            if event["type"] == "alert_worsened":  # an alert can get worse more than once
                when += f"/{detail['worsened_rows'][-1]}"
            text = self._alert_text(event)
            fields = {"status": "resolved" if event["type"] == "alert_closed" else "firing", "alert": number}
            fields |= {"worsened_rows": [], "trend": None}  # for an event that an earlier release logged
            fields |= {key: value for key, value in detail.items() if key != "id"} | {"resembles": resembles}
            url = f"{self.page}/alerts/{number}"
        if kept := describe_kept(detail.get("kept")):
            text += f"{'' if text.endswith('.') else '.'} At row {detail.get('start_row', number)}: {kept}."
        if resembles:
            said = "; ".join(f"{key}: {resembles[key]}" for key in ("cause", "action") if resembles[key])
            text += f" It resembles alert {resembles['id']} ({said})."
        # A line that starts afresh numbers from 1 again. `when` keeps those ids from passing for repeats.
        parts = [quote(self.line, safe=""), event["type"], number, re.sub("[-:]", "", when)]
        return {
            "id": "/".join(map(str, parts)).rstrip("/"),
            "event": event["type"],
            "line": self.line,
            "text": f"{self.line}: {_CONTROLS.sub(' ', text)} {url}",
            "url": url,
            "recorded": event["recorded"],
            **fields,
        }

    def _alert_text(self, event: Json) -> str:
        alert = event["detail"]
        start = self._when(alert["start_time"], alert["start_row"])
        if event["type"] == "alert_opened":
            return f"{alert['message']}. Since {start}."
        if event["type"] == "alert_worsened":
            when = self._when(event["time"], alert["worsened_rows"][-1])
            return f"got worse at {when}: {alert['message']}. Open since {start}."
        end, why = self._when(alert["end_time"], alert["end_row"]), event["message"].rpartition("ended: ")[2]
        if alert.get("accepted"):
            change = event["message"].partition("ended: accepted: ")[2]
            return f"accepted as the new normal at {end}: {change}. Since {start} it was: {alert['message']}."
        return f"ended at {end}: {why}. Since {start} it was: {alert['message']}."

    def _when(self, time: str | None, row: int) -> str:
        if time is None:
            return f"row {row}"
        try:
            time = f"{datetime.fromisoformat(time).astimezone(ZoneInfo(self.timezone)):%Y-%m-%d %H:%M:%S %Z}"
        except OverflowError:  # historians write the years 1 and 9999 for "no time"
            return f"row {row}"
        return f"{time} (row {row})"


def describe_kept(kept: Json | None) -> str:
    """The kept columns of a row, for people.

    >>> describe_kept({"serial": "007", "shift": "", "lot": "A 12"})
    'serial 007, lot A 12'
    """
    return ", ".join(f"{column} {text}" for column, text in (kept or {}).items() if text)


def opening(alert: Json, recorded: str | None) -> Json:
    """The event that opened an alert, made from what is known of it later."""
    detail = alert | {"end_row": None, "end_time": None, "accepted": False}
    return {"type": "alert_opened", "recorded": recorded, "detail": detail}


def worsening(alert: Json, recorded: str | None) -> Json:
    """The event of an open alert's last worsening, made from what is known of it later."""
    return {"type": "alert_worsened", "time": None, "recorded": recorded, "detail": alert}
