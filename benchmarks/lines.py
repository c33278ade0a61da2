"""Lines over arrays that are already in memory."""

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.overview import Episode
from monitor.chart.output.results import Results, Status
from monitor.chart.settings import LineSettings


def line_for(variables: int, **keys: object) -> Line:
    """Its variables are x0, x1 and so on. `keys` are those of a line's file."""
    return Line(LineSettings.model_validate({"variables": [f"x{j}" for j in range(variables)], **keys}))


def run(values: Floats, **keys: object) -> tuple[Line, Results]:
    line = line_for(values.shape[1], **keys)
    return line, line.process(Batch.of(values))


def episodes(line: Line, kind: str = "out_of_control") -> list[Episode]:
    return [episode for episode in line.overview().episodes if episode.kind == kind]


def flagged_share(results: Results, start: int = 0) -> float:
    return float(np.sum(results.status[start:] == Status.FLAGGED) / np.count_nonzero(results.model[start:]))
