"""What a line says of a new model: its record, its event, and the warnings that stand while it is in use."""

import numpy as np

from monitor.chart.model.fitting import Fit
from monitor.chart.model.model import Model, ModelRecord, Reason
from monitor.chart.model.remarks import blindness, examine, smallness
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.settings import LineSettings


def report_model(
    fit: Fit,
    reason: Reason,
    row: int,
    settings: LineSettings,
    recipe: str | None,
    output: BatchOutput,
    is_borrowed: bool,
) -> ModelRecord:
    """Give it the line's next number. It `is_borrowed` if its rows are a twin's."""
    model, left_out, variables = fit.model, fit.left_out, settings.variables
    is_approximate = left_out or is_borrowed or reason == "accepted"
    output.counters.models += 1
    record = ModelRecord(
        number=output.counters.models,
        recipe=recipe,
        reason=reason,
        row=row,
        time=output.time_of(row),
        variables=variables,
        region=model.settings,
        lags=model.lags,
        figures=model.figures() | ({"exact": False} if is_approximate else {}),
        left_out=left_out,
        left_out_readings=fit.left_out_readings,
        window=model.window,
        resolution=model.resolution,
        adaptive=model.adaptation is not None,
        dirty=tuple(variables[j] for j in fit.dirty),
        conditions=tuple(settings.conditions),
    )
    output.results.models.append(record)
    what = reason.replace("phase_one", "Phase I") + f" of {recipe}" * (recipe is not None)
    message = (
        f"model {record.number} ({what}): {len(model.window)} rows, cut-off {model.region.threshold_:.4g}"
    )
    message += f", {len(left_out)} gross outliers left out" * bool(left_out)
    output.event("model", row, message, record.to_json())
    return record


@np.errstate(over="ignore", invalid="ignore")
def baseline_warnings(record: ModelRecord, model: Model, settings: LineSettings) -> dict[str, str]:
    """By topic."""
    return {remark.topic: str(remark) for remark in examine(record, model, settings) if remark.serious}


def renew_warnings(
    warnings: dict[str, str], record: ModelRecord, model: Model, settings: LineSettings, output: BatchOutput
) -> None:
    """For a model that takes over from another. Only a blindness that is new gets an event."""
    warned = warnings.pop("blind", None)
    if model.unread is None:
        warnings.pop("unread", None)
    if warnings.pop("small_reference", None):
        warnings |= {remark.topic: str(remark) for remark in smallness(record, settings)}
    for remark in blindness(settings.variables, model):
        warnings["blind"] = str(remark)
        if not warned:
            output.event("warning", record.row, str(remark), {"topic": "blind", "recipe": record.recipe})
