"""How fast a variable is wearing, and about when it will reach its specification."""

import math

import numpy as np

from monitor.arrays import Floats
from monitor.chart.column_settings import VariableSettings
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.rows import Rows
from monitor.chart.output.events import Trend
from monitor.chart.transforms.angles import nearest

TREND_ROWS = 2000  # the most that a rate is taken from
_STRETCHES = 40
_DAY, _FURTHEST = 86_400, 1e9  # seconds. A date that is over 30 years off says nothing.


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def trend_of(name: str, settings: VariableSettings, target: float, rows: Rows, values: Floats) -> Trend:
    """A line that outliers do not tilt (Theil and Sen), through the rows since the variable was last at its
    best. `values` are its own, with NaN where it was not judged."""
    row, time = int(rows.numbers[-1]), math.nan if rows.times is None else float(rows.times[-1])
    known = ~np.isnan(values) | np.isnan(values).all()
    table = np.column_stack(
        [rows.numbers - row, rows.numbers * time if rows.times is None else rows.times - time, values]
    )[known]
    medians = np.array(
        [np.median(part, axis=0) for part in np.array_split(table, min(_STRETCHES, len(table)))]
    )
    side = 1 if medians[-1, 2] > target else -1
    medians = medians[min(int(np.argmin(side * medians[:, 2])), max(len(medians) - 3, 0)) :]
    first, second = np.triu_indices(len(medians), 1)
    changes = medians[second] - medians[first]
    per_row, per_second = (
        np.median(changes[:, 2:] / changes[:, :2], axis=0).tolist() if len(first) else (0, math.nan)
    )
    per_row = per_row if math.isfinite(per_row * TREND_ROWS) else 0.0
    level = float(np.nan_to_num(np.median(medians[:, 2] - per_row * medians[:, 0])))
    per_day = per_second * _DAY if math.isfinite(per_second * _DAY) else None
    limit = None
    if spec := settings.spec:
        limit = spec.high if side > 0 else spec.low
    if limit is not None and settings.period:
        limit = float(nearest(np.array(limit), target + side * settings.period / 4, settings.period))
    if limit is None or not side * per_row > 0 or not 0 < (ahead := (limit - level) / per_row) < _FURTHEST:
        return Trend(name, level, target, row, rfc3339(time), per_row, per_day)
    seconds = (limit - level) / per_second if per_day else math.inf
    when = rfc3339(time + seconds) if 0 < seconds < _FURTHEST else None
    return Trend(name, level, target, row, rfc3339(time), per_row, per_day, limit, math.ceil(ahead), when)


def in_words(trend: Trend, settings: VariableSettings) -> str:
    unit = f" {settings.unit}" * bool(settings.unit)
    rate, span = (
        (1000 * trend.per_row, "in 1,000 rows") if trend.per_day is None else (trend.per_day, "a day")
    )
    text = f". That is over {settings.max_drift:g}{unit} from its target of {trend.target:.6g}"
    text += f", and it is {'rising' if rate > 0 else 'falling'} by {abs(rate):.3g}{unit} {span}" * bool(rate)
    if trend.rows_to_limit is None:
        return text
    when = f"in about {trend.rows_to_limit:,} rows"
    if trend.limit_time:
        when = f"at about {trend.limit_time[:16].replace('T', ' ')} UTC"
    return f"{text}. At that rate it reaches its limit of {trend.limit:g} {when}"
