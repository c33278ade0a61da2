"""The parts of one recipe's chart, which are stored together and kept at the same row."""

from dataclasses import replace
from typing import Self

from monitor.chart.alerting import Alerting
from monitor.chart.findings.accounts import AlertContext
from monitor.chart.findings.contributions import LOOK_BACK
from monitor.chart.findings.restating import MeasuredUnits
from monitor.chart.findings.trend import TREND_ROWS
from monitor.chart.input.rows import Latest, Rows
from monitor.chart.model.history import ModelHistory
from monitor.chart.normal.acceptance import DRIFT_LEVEL_ROWS
from monitor.chart.normal.judgements import Judgements
from monitor.chart.scoring import RowScorer
from monitor.chart.settings import MOST_LAGS, LineSettings
from monitor.chart.state import Stored


class ChartParts:
    def __init__(self, settings: LineSettings, recipe: str | None) -> None:
        settings = settings.of_recipe(recipe)
        self.settings, self.recipe, variables = settings, recipe, len(settings.variables)
        self.models, self.scoring = ModelHistory(settings, recipe), RowScorer(variables)
        self.alerting = Alerting(settings, recipe, Judgements(variables))
        self.last_row = -1
        self.running = 0.0  # seconds for which this recipe has given good rows
        self.keep(Rows.none(variables))

    def stored(self) -> Stored:
        models, alerting = self.models.stored(), self.alerting.stored()
        fields = {"recipe": self.recipe, "last_row": self.last_row, "running": self.running}
        arrays = self.scoring.arrays() | self.recent.rows().arrays("recent")
        return Stored(fields | models.fields | alerting.fields, arrays | models.arrays | alerting.arrays)

    @classmethod
    def restore(cls, settings: LineSettings, stored: Stored) -> Self:
        parts = cls(settings, stored.fields["recipe"])
        parts.models = ModelHistory.restore(parts.settings, parts.recipe, stored)
        parts.keep(Rows.from_stored(stored, "recent", len(settings.variables)))
        parts.last_row, parts.running = stored.fields["last_row"], stored.fields["running"]
        parts.scoring.load(stored)
        parts.alerting.load(stored)
        active = parts.models.active
        parts.recalibrate(since=active.record.row if active and not stored.fields["watch"] else None)
        return parts

    def recalibrate(self, since: int | None = None) -> None:
        """The limits follow a change to the models or the verdicts, and keep their memory of healthy running.

        Where that is void, as with more variables or after an upgrade, it begins again with the model's
        window and the rows `since` this one.
        """
        if self.models.active and since is not None:
            recent = self.recent.rows()
            self.alerting.relearn(self.models.active, recent[recent.numbers > since])
        elif self.models.active:
            self.alerting.watch.expect(self.models.active)
        self.scoring.tail = None

    def start_afresh(self) -> None:
        """With a new baseline, for which no earlier `normal` verdict holds."""
        self.alerting.judgements.lapse(range(len(self.settings.variables)))
        self.alerting = Alerting(self.settings, self.recipe, self.alerting.judgements)
        self.scoring = RowScorer(len(self.settings.variables))
        if active := self.models.active:
            self.alerting.relearn(active)
            self.scoring.adapted, recent = active.model.adapted, self.recent.rows()
            if not len(recent):  # a Phase I by date keeps its rows in the window alone
                recent = active.model.window
            elif recent.measured is not None or self.settings.periods:  # Phase I's are not prepared yet
                model, rows = active.model, replace(recent, values=recent.as_measured().values, filled=None)
                recent = self.models.preparation.of_stream(rows, model, lambda: model.usual[1])[0]
            self.keep(recent)

    @property
    def is_learning(self) -> bool:
        """Not during a fault, nor while a condition that matters is missing."""
        relation, missing = self.models.preparation.relation, self.alerting.watch.conditions.is_missing
        return self.alerting.learning and not (relation and relation.depends[missing != 0].any())

    @property
    def to_measured_units(self) -> MeasuredUnits:
        relation, active = self.models.preparation.relation, self.models.active
        return MeasuredUnits(self.settings, relation, active.model.scale if relation and active else None)

    def context(self, coming: Rows | None = None, running: float | None = None) -> AlertContext:
        """At the last row, or at the last of those that are `coming` after the recent ones."""

        def latest(count: int) -> Rows:
            recent = self.recent.rows()[-count:]
            return recent if coming is None else Rows.join([recent, coming[-count:]])[-count:]

        row = self.last_row if coming is None else int(coming.numbers[-1])
        running, active = self.running if running is None else running, self.models.active
        return AlertContext(
            row, running, latest, self.to_measured_units, None, active and active.origin.window
        )

    def keep(self, rows: Rows) -> None:
        """These are the recent rows."""
        wears = any(each.max_drift for each in self.settings.per_variable.values())
        capacity = max(self.models.progress.size, DRIFT_LEVEL_ROWS, LOOK_BACK + MOST_LAGS, TREND_ROWS * wears)
        self.recent, self.scoring.tail = Latest(rows, capacity), None
