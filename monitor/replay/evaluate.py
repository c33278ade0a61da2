"""`monitor.evaluate`: how small a fault a line catches in its own history, and how often it cries wolf."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_args

from monitor.chart.input.batch import Batch
from monitor.chart.model import offload
from monitor.chart.settings import AlertSettings
from monitor.config import LineFile
from monitor.errors import InputError
from monitor.replay.advice import too_many_alerts
from monitor.replay.arguments import LineArgument, as_data, as_line_file
from monitor.replay.as_recorded import AsRecorded, Json, positions_of
from monitor.replay.blindness import nearly_blind
from monitor.replay.drawings import example, timeline
from monitor.replay.fit_cache import FitCache
from monitor.replay.incidents import Incident, check_within, read_incidents
from monitor.replay.planting import FAULT_ROWS, Place, Shape
from monitor.replay.replay import read_all
from monitor.replay.smallest import smallest, usable
from monitor.web.report import evaluation_html

Progress = Callable[[float], None]

_SENSITIVITIES: tuple[str, ...] = get_args(AlertSettings.model_fields["sensitivity"].annotation)
_SHAPES = tuple(FAULT_ROWS)
_REPLAY_SHARE = 0.1  # of the work, for each of the two replays
_FEW_SILENT_ROWS = 5 * FAULT_ROWS["ramp"]


@dataclass(frozen=True)
class Evaluation:
    """How sharp and how quiet a line is on some history."""

    summary: dict[str, Any] = field(repr=False)
    """The object that `depth-monitor evaluate --json` prints. The next three are parts of it."""
    variables: dict[str, dict[str, Any]]
    """By name: the smallest `step` and `ramp` that is caught four times in five, in its units, or None."""
    incidents: list[dict[str, Any]]
    """In the order given: `from`, `to`, `caught` and `delay_rows`."""
    false_alerts: int
    """The `out_of_control` and `drift` alerts that opened outside every incident."""
    _drawings: Json = field(repr=False, compare=False)

    def html(self) -> str:
        """The report that `--html` writes. Save it as UTF-8."""
        return evaluation_html(self.summary, self._drawings)


def evaluate(
    line: LineArgument,
    data: Any = None,
    incidents: Any = None,
    against: LineArgument | None = None,
    *,
    progress: Progress | None = None,
) -> Evaluation:
    """Plant steps and ramps in a history, and find the smallest that the line catches.

    Parameters
    ----------
    line, data : as for `backtest`
    incidents : a file, a table with `from` and `to`, or a list of pairs
        Known faults. On a line without times they are row numbers.
    against : another line, as `line`
        It is evaluated on the same data.
    progress : a function
        It is called now and then with the share that is done.

    Examples
    --------
    >>> import numpy as np
    >>> weight = np.random.default_rng(0).normal(85, 0.2, 3000)
    >>> 0.1 < evaluate({"variables": ["weight"]}, {"weight": weight}).variables["weight"]["step"] < 0.4
    True
    """
    line_file = as_line_file(line, has_data=data is not None)
    other = None if against is None else as_line_file(against, has_data=True)
    return evaluate_files(line_file, data, incidents, other, progress or (lambda share: None))


def evaluate_files(
    line_file: LineFile, data: Any, incidents: Any, other: LineFile | None, progress: Progress
) -> Evaluation:
    """Whatever can be refused is read before the long work begins."""
    for each in filter(lambda each: each.cycle, filter(None, (line_file, other))):
        raise InputError(
            f"{each.line}: `evaluate` plants steps and ramps in single rows, which says little of a line "
            "with `cycle`; `backtest` lists the cycles that it flags"
        )
    known = [] if incidents is None else read_incidents(incidents, line_file)
    rows = read_all(line_file, as_data(data, line_file))
    check_within(known, positions_of(line_file, rows), line_file)
    # Ramps take most of the time, so the other settings get steps alone.
    offered = () if line_file.subgroup else _SENSITIVITIES
    jobs = {name: (_with_sensitivity(line_file, name), rows, known, _SHAPES[:1]) for name in offered}
    jobs[line_file.alerts.sensitivity] = line_file, rows, known, _SHAPES
    if other:
        others_known = [] if incidents is None else read_incidents(incidents, other)
        jobs = {"against": (other, _same_rows(line_file, rows, data, other), others_known, _SHAPES)} | jobs

    def show(done: int, share: float) -> None:
        progress((done + share) / len(jobs))

    figures, drawings, context = {}, {}, copy_context()
    context.run(offload.use, FitCache())
    for done, (name, job) in enumerate(jobs.items()):
        figures[name], drawings[name] = context.run(_assess, *job, partial(show, done))
    own = figures[line_file.alerts.sensitivity]
    summary = own | {
        **{f"{shape}_rows": length for shape, length in FAULT_ROWS.items()},
        "sensitivities": {name: figures[name] for name in offered},
        "against": figures.get("against"),
    }
    return Evaluation(summary, own["variables"], own["incidents"], own["false_alerts"], drawings)


def _with_sensitivity(line_file: LineFile, name: str) -> LineFile:
    return line_file.model_copy(update={"alerts": line_file.alerts.model_copy(update={"sensitivity": name})})


def _same_rows(line_file: LineFile, rows: Batch, data: Any, other: LineFile) -> Batch:
    """The first line's data, as the other one reads it."""
    if data is None and (path := getattr(line_file.source, "path", None)) and hasattr(other.source, "path"):
        data = path
    if other.columns == line_file.columns and (data is None or other.source == line_file.source):
        return rows
    source = line_file.source.open(other.columns, passive=True) if data is None else as_data(data, other)
    return read_all(other, source)


def _assess(
    line_file: LineFile,
    rows: Batch,
    incidents: Sequence[Incident],
    shapes: Sequence[Shape],
    progress: Progress,
) -> tuple[Json, Json]:
    """One line file's figures, and what its report draws."""
    recorded = AsRecorded(line_file, rows, incidents, lambda share: progress(_REPLAY_SHARE * share))
    places = recorded.places(shapes, lambda share: progress(_REPLAY_SHARE * (1 + share)))
    variables: dict[str, Json] = {}
    examples: dict[str, Json] = {name: {} for name in line_file.variables}
    for j, (name, settings) in enumerate(line_file.per_variable.items()):
        found: Json = dict.fromkeys(shapes)
        found |= {"unit": settings.unit, "sigma": recorded.sigmas[j]}
        variables[name] = found
        for shape in shapes:
            own = usable(places[shape], j)
            found[f"{shape}_places"] = len(own)
            if own and (least := smallest(own, j, settings, recorded.sigmas[j])):
                found[shape], examples[name][shape] = least.size, example(rows, j, least)
        progress(2 * _REPLAY_SHARE + (1 - 2 * _REPLAY_SHARE) * (j + 1) / len(line_file.variables))
    figures = {
        "line": line_file.line,
        "sensitivity": line_file.alerts.sensitivity,
        "timezone": line_file.timezone if line_file.time else None,
        "rows": len(rows),
        "variables": variables,
        "incidents": recorded.incidents(),
        **recorded.false_alerts(),
        "warnings": _warnings(recorded, places["step"]),
    }
    return figures, {"examples": examples, "timeline": timeline(recorded, incidents)}


def _warnings(recorded: AsRecorded, steps: list[Place]) -> list[str]:
    settings, silent = recorded.line_file, int(recorded.silent.sum())
    false = [alert for alert in recorded.alerts if recorded.is_false(alert)]
    warnings = too_many_alerts(settings, recorded.overview, false) + nearly_blind(
        settings, steps[::4], recorded.sigmas
    )
    if silent < _FEW_SILENT_ROWS:
        warnings.append(
            f"only {silent:,} rows after the reference were free of alerts and incidents, so the sizes are "
            "rough or unknown; give more history, or shorten the `reference`"
        )
    return warnings
