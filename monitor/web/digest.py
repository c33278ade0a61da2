"""What a backtest's report draws, gathered as the rows go by in memory that does not grow with them."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.chart.input.batch import Batch
from monitor.chart.model.model import ModelRecord
from monitor.chart.output.counters import RECENT_ROWS
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.angles import Angles, SteadyScale
from monitor.outputs.recent import Verdicts
from monitor.web.cycle_view import LeastDeepCycles
from monitor.web.region_view import points_view, region_view
from monitor.web.thinning import ThinnedFlags, ThinnedRows
from monitor.web.views import Json, flag_view, model_view, settings_view

MOST_MODELS = 400
_MOST_REGIONS, _REGIONS_BY_VARIABLES = 12, 160  # beside each recipe's last


@dataclass
class _Region:
    record: ModelRecord
    scored: Verdicts | None = None  # the last rows that it scored
    alerts: int = 0


class Digest:
    def __init__(self, settings: LineSettings) -> None:
        self._settings, self._scale = settings, SteadyScale(settings)
        self._rows, self._flags = ThinnedRows(len(settings.variables)), ThinnedFlags()
        self._models: list[Json] = []
        self._refit_stride, self._cycles = 1, LeastDeepCycles()
        self._regions: dict[int, _Region] = {}

    def add(self, batch: Batch | None, results: Results) -> None:
        """There is no batch for the fit of a reference file."""
        self._regions |= {record.number: _Region(record) for record in results.models}
        self._list(results.models)
        self._cycles.add_results(results)
        if batch is None:
            return
        rows = Verdicts.of(batch, results)
        self._rows.add(replace(rows, values=self._scale(rows.values)))
        self._flags.add(results)
        raised = [event.row for event in results.events if event.type == "alert_opened"]
        for number in rows.model[np.isin(rows.row, raised)].tolist():
            if number in self._regions:
                self._regions[number].alerts += 1
        self._drop_regions()
        for number, region in self._regions.items():
            if len(at_rows := np.flatnonzero(rows.model == number)[-RECENT_ROWS:]):
                earlier = [region.scored] if region.scored else []
                region.scored = Verdicts.join([*earlier, rows[at_rows]])[-RECENT_ROWS:]

    def view(self) -> Json:
        """It fits the models whose regions are kept once more."""
        variables, angles, regions = self._settings.variables, Angles(self._settings), {}
        for number, region in self._regions.items():
            model, rows = region.record.model(), region.scored
            points = points_view(model, rows, rows.model > 0, range(len(variables)), angles) if rows else None
            regions[number] = region_view(region.record, model) | {"scored": points}
        models = {model["number"]: model for model in self._models}
        models |= {number: model_view(region.record.to_json()) for number, region in self._regions.items()}
        flags = sorted([*self._flags.events(), *self._cycles.flags], key=lambda event: event.row)
        return {
            "settings": settings_view(self._settings),
            "rows": self._rows.view(),
            "flags": [flag_view(event.to_json(), variables) for event in flags],
            "cycles": self._settings.cycle and self._cycles.view(),
            "models": [models[number] for number in sorted(models)],
            "regions": regions,
        }

    def _list(self, records: list[ModelRecord]) -> None:
        """Every baseline, and the refits at even steps."""

        def stays(model: Json) -> bool:
            return bool(model["reason"] != "refit" or model["number"] % self._refit_stride == 0)

        self._models += filter(stays, (model_view(record.to_json()) for record in records))
        while sum(model["reason"] == "refit" for model in self._models) > MOST_MODELS:
            self._refit_stride *= 2
            self._models = list(filter(stays, self._models))

    def _drop_regions(self) -> None:
        """Beside each recipe's last model, the first one stays and then those that raised most alerts."""
        last = {region.record.recipe: number for number, region in self._regions.items()}.values()
        others = sorted(
            self._regions.keys() - set(last), key=lambda n: (n != 1, -self._regions[n].alerts, -n)
        )
        room = min(max(_REGIONS_BY_VARIABLES // len(self._settings.variables), 2), _MOST_REGIONS)
        for number in others[room:]:
            del self._regions[number]
