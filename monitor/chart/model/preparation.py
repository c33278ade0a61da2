"""From rows as they were measured to rows that a model can judge: unwrapped, adjusted and filled in."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.input.rows import Rows
from monitor.chart.model.model import Model
from monitor.chart.settings import LineSettings
from monitor.chart.state import Stored
from monitor.chart.transforms.angles import Angles
from monitor.chart.transforms.filling import LEAST_READINGS, Filler
from monitor.chart.transforms.made_up import made_up
from monitor.chart.transforms.relation import Expectation, Relation, median_of, within_scale
from monitor.chart.transforms.relation_fit import fit_relation
from monitor.errors import DataError

_NEW_ROWS = 25  # in conditions that have not been met, from which those are learnt
_MOST_NEW_ROWS = 1600
_GROSS = 5.0  # σ beyond all that a missing condition could explain. Healthy rows reach 3 or 4.


@dataclass
class NewConditions:
    """Plain JSON."""

    rows: int = 0  # since the relation was last fitted
    wanted: int = _NEW_ROWS  # it doubles while fits do not help, as with a condition that never repeats
    told: bool = False  # since the last refit


class Preparation:
    def __init__(self, settings: LineSettings) -> None:
        self._kinds = [(each.period or 0.0, each.text) for each in settings.conditions.values()]
        self._variables = len(settings.variables)
        self.angles = Angles(settings)
        self.relation: Relation | None = None
        self.new = NewConditions()

    def stored(self) -> Stored:
        arrays = Stored({}, self.relation.arrays() if self.relation else {}).prefixed("relation.")
        return Stored({"new_conditions": asdict(self.new)}, arrays)

    def load(self, stored: Stored, has_model: bool) -> None:
        self.new, own = NewConditions(**stored.fields["new_conditions"]), stored.part({}, "relation.")
        if self._kinds and (has_model or own.arrays):
            self.relation = Relation.from_stored(own, self._variables, len(self._kinds))

    def of_reference(self, rows: Rows) -> Rows:
        """Fits the relation to them. Made-up values are not learnt, nor a variable that is hardly read."""
        rows = self.angles.unwrapped(rows.as_measured(), self.angles.centres(rows.readings))
        values, is_made_up = rows.values, made_up(rows.readings)
        if self._kinds:
            self.relation, values = fit_relation(rows, self._kinds, self.relation)
        elif not (np.isnan(values).any() or is_made_up.any()):
            return rows
        return filled_in(rows, np.where(is_made_up, np.nan, values))

    @np.errstate(over="ignore", invalid="ignore")
    def of_earlier_model(self, window: Rows) -> Rows:
        """The same rows, unless another Phase I has left them wrapped, or adjusted them to another level."""
        if self.angles.are_wrapped(window.readings) or (self._kinds and self.relation is None):
            return self.of_reference(window)
        if self.relation is None:
            return window
        values = self._adjusted(window.as_measured())[0]
        apart = values - window.judged
        off = np.abs(median_of(apart, ~np.isnan(apart), 0)) > window.values.std(axis=0) / 2
        return filled_in(window.as_measured(), values) if off.any() else window

    def with_joined(self, window: Rows, unread: Bools) -> tuple[Rows, Bools]:
        """The window with those of the `unread` variables that half of its rows have, and which they are."""
        enough = max(LEAST_READINGS, len(window) / 2)
        joined = unread & (np.count_nonzero(~np.isnan(window.readings), axis=0) >= enough)
        if joined.any():
            self.refit(window)
            values = np.where(joined, self._adjusted(window.as_measured())[0], window.values)
            whole = filled_in(window, values)
            window = replace(whole, filled=np.where(joined, whole.stand_ins, window.stand_ins))
        return window, joined

    def of_stream(
        self,
        rows: Rows,
        model: Model,
        before: Callable[[], Floats],
        earlier: Callable[[], Rows] | None = None,
    ) -> tuple[Rows, Expectation | None]:
        """`before` gives the prepared values of the row before, and `earlier` the rows up to that."""
        rows = self.angles.unwrapped(rows, model.usual[1], earlier)
        if rows.measured is None and model.unread is None:
            return rows, None
        values, expected = self._adjusted(rows)
        if self.relation and expected is not None and expected.by_range.any():
            assert rows.conditions is not None
            away = self.relation.beyond_range(rows.values, rows.conditions, expected, model.usual[1])
            is_gross = expected.by_range & (np.abs(away) > _GROSS * model.sigma)
            values = np.where(is_gross, np.clip(model.usual[1] + away, -1e308, 1e308), values)
        if model.unread is not None:
            values = np.where(model.unread, np.nan, values)
        if not (filled := np.isnan(values)).any():
            return replace(rows, values=values, filled=None), expected
        values = model.filler.fill(values, rows.numbers, before())
        return replace(rows, values=values, measured=rows.readings, filled=filled), expected

    def rows_until_due(self, expected: Expectation) -> int | None:
        """How many of these rows go by before there are enough in new conditions. None if all do."""
        due = self.new.wanted - self.new.rows
        return int(at[due - 1]) + 1 if len(at := np.flatnonzero(expected.new.any(axis=1))) >= due else None

    def count(self, new: Bools) -> bool:
        """Returns whether it is time to learn the new conditions."""
        self.new.rows += int(np.count_nonzero(new.any(axis=1)))
        return self.new.rows >= self.new.wanted

    def refit(self, window: Rows) -> None:
        if self.relation and len(window):
            self.relation = fit_relation(window, self._kinds, self.relation)[0]

    def learn_new(self, window: Rows) -> Bools:
        """Returns the conditions of which it has learnt new values."""
        assert self.relation
        learnt = np.zeros(len(self._kinds), bool)
        if (latest := window[-_MOST_NEW_ROWS:].conditions) is not None:
            unmet = self.relation.expect(latest).new
            self.refit(window)
            learnt = (unmet & ~self.relation.expect(latest).new).sum(axis=0) >= self.new.wanted / 4
        self.new.wanted = _NEW_ROWS if learnt.any() else min(2 * self.new.wanted, _MOST_NEW_ROWS)
        return learnt

    def restated(self, window: Rows, earlier: Rows) -> Rows:
        """Where `window` has other values than the `earlier` one that it begins with, its readings follow."""
        if window.measured is None:
            return window
        changed = np.zeros(window.values.shape, bool)
        changed[: len(earlier)] = window.values[: len(earlier)] != earlier.values
        readings = (
            window.values if window.frames is None else window.as_readings(window.values[:, None])[:, 0]
        )
        if self.relation and window.conditions is not None:
            readings = self.relation.band(window.values[:, None], self.relation.expect(window.conditions))[
                :, 0
            ]
        readings = np.where(window.stand_ins, np.nan, readings)
        return replace(window, measured=np.where(changed, readings, window.measured))

    def _adjusted(self, rows: Rows) -> tuple[Floats, Expectation | None]:
        if self.relation is None or rows.conditions is None:
            return rows.values, None
        expected = self.relation.expect(rows.conditions)
        return self.relation.adjusted(rows.values, expected), expected


def filled_in(rows: Rows, values: Floats) -> Rows:
    """The rows with these values, and stand-ins like the others wherever they are NaN."""
    unread = np.count_nonzero(~np.isnan(values), axis=0) < min(LEAST_READINGS, len(rows) / 2)
    if unread.all():
        raise DataError(f"no variable can be judged in {LEAST_READINGS} of the {len(rows)} rows")
    filler = Filler.fit(values := np.where(unread, np.nan, values))
    whole = filler.fill(values, rows.numbers, filler.centre)
    return replace(rows, values=whole, measured=rows.readings, filled=np.isnan(values))


def expected_in_reference(settings: LineSettings, model: Model) -> Floats | None:
    """As `Results.expected` is, for the window of a first model."""
    if model.window.frames is not None:
        return model.window.as_readings(model.usual[[1, 0, 2]])
    preparation = Preparation(settings)
    preparation.of_reference(window := model.window)
    if preparation.relation is None or window.conditions is None:
        return None
    band = preparation.relation.band(model.usual[[1, 0, 2]], preparation.relation.expect(window.conditions))
    return within_scale(band, model.scale, window.readings)
