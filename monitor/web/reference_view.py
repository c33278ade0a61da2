"""What the fit report draws of one recipe's reference."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.cycles.model import CycleModel, cycle_facts
from monitor.chart.findings.contributions import flags_of
from monitor.chart.limits.sensitivity import Sensitivity
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.model.preparation import expected_in_reference
from monitor.chart.model.remarks import Remark
from monitor.chart.model.scored_rows import ScoredRows
from monitor.chart.output.events import Event
from monitor.chart.output.results import Results, Status
from monitor.chart.settings import LineSettings
from monitor.outputs.recent import Verdicts
from monitor.web.cycle_view import reference_cycles
from monitor.web.region_view import beyond_the_cut_off, capability_view, region_view
from monitor.web.thinning import ThinnedFlags, ThinnedRows
from monitor.web.views import Json, flag_view, model_view, settings_view


def reference_view(
    settings: LineSettings, record: ModelRecord, model: Model, findings: Sequence[Remark]
) -> Json:
    """The reference's own rows, each at the depth that it has when it does not count towards it."""
    window, region = model.window, model.region
    times = np.full(len(window), np.nan) if window.times is None else window.times
    results = Results.blank(0, times)  # its rows are places in the window
    places, signs = np.flatnonzero(window.history() >= model.lags), Sensitivity.of(settings).signs
    depths, beyond = _judged(model, signs)
    ranked, flagged = places[-region.n_ :], places[beyond]
    results.status[:] = Status.REFERENCE
    results.status[ranked], results.status[flagged] = Status.OK, Status.FLAGGED
    results.depth[ranked], results.model[ranked] = depths, record.number
    results.threshold[:] = region.threshold_
    results.p_value[ranked] = np.sort(region.depths_).searchsorted(depths, "right") / region.n_
    if len(flagged):
        results.flags.append(
            flags_of(record.variables, model, flagged, window.values[flagged], model.points[beyond], signs)
        )
    rows, flags = ThinnedRows(len(record.variables)), ThinnedFlags()
    columns = results.times, results.depth, results.threshold, results.model, results.status
    if (expected := expected_in_reference(settings, model)) is None:
        expected = np.empty((len(window), 0, len(record.variables)))
    rows.add(verdicts := Verdicts(window.numbers, *columns, window.readings, expected))
    flags.add(results)
    known = times[np.isfinite(times)]
    return _of_cycles(settings, record) | {
        "settings": settings_view(settings, None if settings.grouping else record.region.coverage),
        "status": {"rows": int(window.numbers[-1]) + 1, "flagged": len(flagged), "models": 1},
        "period": known[[0, -1]].tolist() if len(known) else None,
        "rows": rows.view(),
        "flags": [_as_measured(event, verdicts, record.variables) for event in flags.events()],
        "alerts": [],
        "models": [model_view(record.to_json())],
        "regions": {record.number: region_view(record, model)},
        "capability": capability_view(settings, record, model),
        "figures": record.figures | {"left_out": len(record.left_out)},
        "findings": [asdict(finding) for finding in findings],
    }


def _of_cycles(settings: LineSettings, record: ModelRecord) -> Json:
    if not settings.cycle:
        return {}
    facts = [*cycle_facts(settings, record.figures["cycles"])]
    return {"cycles": reference_cycles(CycleModel.of(settings, record)), "facts": facts}


def _judged(model: Model, signs: Floats) -> tuple[Floats, Bools]:
    """The ranked rows' depths, and which points are flagged. `direction` counts as on a running line."""
    depths, beyond = model.region.depths_.copy(), beyond_the_cut_off(model)
    if signs.any() and beyond.any():
        window, points, is_beyond = model.window, model.points[beyond], beyond[-len(depths) :].copy()
        rows = window[window.history() >= model.lags][beyond]
        outermost = np.full(len(rows), len(model.is_flag) - 1)
        scored = ScoredRows(
            model,
            rows,
            None,
            points,
            points,
            depths[is_beyond],
            outermost,
            beyond[beyond],
            None,
            model.adapted,
        ).one_sided(signs, lambda values: signs * (values - model.usual[1]) < 0)
        depths[is_beyond], beyond[np.flatnonzero(beyond)] = scored.depth, scored.flagged
    return depths, beyond


def _as_measured(flag: Event, rows: Verdicts, variables: tuple[str, ...]) -> Json:
    """A flag at a place in the window, whose values are adjusted for conditions and have no gaps."""
    view = flag_view(flag.to_json(), variables)
    values, expected = rows.values[flag.row].tolist(), rows.expected[flag.row, 1:].T.tolist()
    for part in view["contributions"]:
        k = variables.index(part["variable"])
        part |= {
            "value": values[k],
            **dict(zip(("expected_low", "expected_high"), expected[k], strict=False)),
        }
    return view | {"row": int(rows.row[flag.row]), "values": values}
