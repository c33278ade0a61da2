"""Stays in no known mode: the alert that each raises, and its rows, from which a person can make a mode."""

from dataclasses import asdict, dataclass

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.modes.known import KnownModes
from monitor.chart.output.events import Change, Contribution
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored

_ALERT_ROWS = 5  # in no known mode, that open an alert. Fewer are a spike.
_BACK_ROWS = 10  # in known modes, that end a stay
_MOST_STAYS, _MOST_ROWS = 20, 2000  # that are remembered
_CAUSE = "mode"


@dataclass
class Stay:
    """Plain JSON."""

    first_row: int
    last_row: int
    rows: int = 0
    back: int = 0  # rows in known modes since the last
    alert_row: int | None = None
    is_fault: bool = False  # as a person has said
    mode: int | None = None  # the number of the mode that it has become


class Stays:
    def __init__(self, settings: LineSettings) -> None:
        self._settings, self._stays = settings, list[Stay]()
        self._rows = Latest(Rows.none(len(settings.variables)), _MOST_ROWS)

    def stored(self) -> Stored:
        return Stored({"stays": [asdict(stay) for stay in self._stays]}, self._rows.rows().arrays("stays"))

    def load(self, stored: Stored) -> None:
        self._stays = [Stay(**stay) for stay in stored.fields["stays"]]
        self._rows = Latest(Rows.from_stored(stored, "stays", len(self._settings.variables)), _MOST_ROWS)

    @property
    def current(self) -> Stay | None:
        return self._stays[-1] if self._stays and self._stays[-1].back < _BACK_ROWS else None

    def find(self, alert_row: int) -> Stay | None:
        return next((stay for stay in self._stays if stay.alert_row == alert_row), None)

    def rows_of(self, stay: Stay) -> Rows:
        rows = self._rows.rows()
        return rows[(rows.numbers >= stay.first_row) & (rows.numbers <= stay.last_row)]

    def unknown(self, rows: Rows, nearest: Ints, modes: KnownModes) -> list[Change]:
        """These rows are in no known mode, and each is most like that one."""
        if (stay := self.current) is None:
            stay = Stay(int(rows.numbers[0]), 0)
            self._stays = [*(each for each in self._stays if each.alert_row is not None), stay][-_MOST_STAYS:]
        due = _ALERT_ROWS - 1 - stay.rows
        earlier = (self.rows_of(stay) if due >= 0 else rows[:0]).readings
        stay.rows, stay.last_row, stay.back = stay.rows + len(rows), int(rows.numbers[-1]), 0
        self._rows.add(rows)
        if not 0 <= due < len(rows):
            return []
        stay.alert_row = int(rows.numbers[due])
        latest = np.full(len(self._settings.variables), np.nan)
        for values in np.vstack([earlier, rows.readings[: due + 1]]):
            latest = np.where(np.isnan(values), latest, values)
        return [self._alert(stay.alert_row, latest, int(nearest[due]), modes)]

    def known(self, rows: Rows, name: str) -> list[Change]:
        """These rows are in the mode with this name."""
        if (stay := self.current) is None:
            return []
        due = _BACK_ROWS - 1 - stay.back
        stay.back = min(stay.back + len(rows), _BACK_ROWS)
        return self.end(stay, int(rows.numbers[due]), f"it runs in {name}") if due < len(rows) else []

    def end(self, stay: Stay, row: int, why: str, accepted: bool = False) -> list[Change]:
        stay.back = _BACK_ROWS
        ended = Change(row, "out_of_control", cause=_CAUSE, why_ended=why, accepted=accepted)
        return [ended] * (stay.alert_row is not None)

    def _alert(self, number: int, values: Floats, nearest: int, modes: KnownModes) -> Change:
        settings = self._settings

        def told(index: int) -> str:
            return f"{modes.names[index]} ({modes.describe(modes.clusters[index].centre, settings)})"

        here = modes.describe(values, settings)
        if pair := modes.between(values):
            message = f"staying between {told(pair[0])} and {told(pair[1])}, at {here}"
        else:
            message = f"running in a mode never seen: {here}. The nearest is {told(nearest)}"
        centre, below, above = modes.clusters[nearest]
        with np.errstate(all="ignore"):
            sigmas = np.minimum(np.abs(values - centre) / np.where(values > centre, above, below), 1e100)
        named = [j for j in modes.markers.tolist() if modes.clusters[nearest].outside(values)[j]]
        contributions = tuple(
            Contribution(
                settings.variables[j],
                "high" if values[j] > centre[j] else "low",
                float(sigmas[j] / sigmas[named].sum()),
                value=float(values[j]),
                usual_low=float(centre[j] - 2 * below[j]),
                usual_median=float(centre[j]),
                usual_high=float(centre[j] + 2 * above[j]),
                unit=settings.per_variable[settings.variables[j]].unit,
                rows=1,
                first_row=number,
                last_row=number,
            )
            for j in sorted(named, key=lambda j: -sigmas[j])
        )
        return Change(number, "out_of_control", None, message, contributions, _CAUSE)
