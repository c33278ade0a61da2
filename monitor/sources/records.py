"""Messages into rows: what every live source does with a payload.

>>> decoder = Decoder(Columns(("weight", "oven.temp"), time=("at",)))
>>> payload = b'{"at": "1970-01-01T00:01:00Z", "weight": "85,5", "oven": {"temp": 180}}'
>>> batch = decoder.records(decoder.split(payload))
>>> batch.values.tolist(), batch.times.tolist()
([[85.5, 180.0]], [60.0])
"""

import json
from collections.abc import Sequence
from typing import Any

from monitor.chart.input.batch import Batch, Columns
from monitor.sources.cells.converter import Converter
from monitor.sources.cells.paths import ABSENT, columns_of, decode, decode_quickly, lookup
from monitor.sources.cells.settings import CellSettings
from monitor.sources.cells.steps import as_steps, last_steps
from monitor.sources.cells.times import time_text

__all__ = ["ABSENT", "Decoder", "json_records", "lookup"]


def json_records(payload: bytes | str) -> list[Any] | None:
    """The rows of a JSON object, an array or JSON Lines; None if the payload starts like none of them.

    What cannot be decoded stands in the list as something that is not a dict.
    """
    if isinstance(whole := decode_quickly(payload), dict):
        return [whole]
    if isinstance(whole, list):
        return whole
    if isinstance(payload, bytes):
        payload = payload.decode(json.detect_encoding(payload), "replace")
    text = payload.strip()
    if not text.startswith(("{", "[")):
        return None if text else []
    whole = decode(text)
    if whole is not ABSENT:
        return whole if isinstance(whole, list) else [whole]
    lines = [decode(line) for line in text.split("\n") if line.strip()]
    # One object that is spread over lines and broken is one bad row.
    return lines if any(isinstance(line, dict) for line in lines) else [ABSENT]


class Decoder:
    """Turns one line's messages into batches, in order. It is for one thread at a time, and never raises.

    Keys match the columns whatever their letter case, and a dotted name is a path into nested objects. A
    value may be a number, a number as text, a boolean, null or a historian's word. A time may have any form
    that files may. A cell that is ambiguous (`1,234`, `01/02/2025`) is unreadable, and the log names the
    setting that decides it: let the source's settings inherit `CellSettings`, and pass them here.

    `state()` is small JSON for the source's position. It matters only to local times in the hour that comes
    twice, and to regional dates and numbers.
    """

    def __init__(
        self, columns: Columns, settings: CellSettings | None = None, state: dict[str, Any] | None = None
    ) -> None:
        self._settings = settings or CellSettings()
        self._converter = Converter(columns, self._settings, state)

    def records(self, records: Sequence[Any]) -> Batch:
        """A row for each decoded JSON value; one that is not an object is malformed. `[]` gives no rows.

        A call costs as much as several rows do, so pass all the messages that wait at once.
        """
        ends = last_steps(records) if self._converter.columns.in_cycles else ()
        return self._converter.batch(*columns_of(records, self._converter.names), ends)

    def steps(self, records: list[Any]) -> list[Any]:
        """On a line with cycles, a record whose variables are arrays becomes one for each step."""
        columns = self._converter.columns
        return as_steps(records, self._converter.names, columns.variables) if columns.in_cycles else records

    def split(self, payload: bytes) -> list[Any]:
        """A payload's rows, for `records`: a JSON object, an array, JSON Lines, or CSV with a header.

        Anything else is one malformed row. It changes nothing, so any thread may call it.
        """
        records = json_records(payload)
        if records is not None:
            return self.steps(records)
        from monitor.sources.tables.payload import csv_records

        return csv_records(payload, self._converter.columns, self._settings)

    def time(self, cell: Any) -> float:
        """One time in any form, a `datetime` too, as seconds since 1970. NaN if it cannot be read."""
        return self._converter.times.one(time_text(cell))

    def state(self) -> dict[str, Any]:
        return self._converter.state()
