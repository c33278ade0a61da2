"""river's drift detectors, one for each variable, on values standardised by the history.

A detection is an alert of 30 rows that names its variable. Detections on the same row are one alert, with the
variable furthest from the history's mean first. Missing values are skipped.

Each detector runs with river's defaults, and also tuned. Tuning gives each variable the most sensitive
setting that keeps to its equal share of one detection in 1,000 rows of the history.

KSWIN is left out: it takes over a millisecond for each value, some 500 times as long as these.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from river.base import DriftDetector
from river.drift import ADWIN, PageHinkley

from benchmarks.plants.records import Record
from benchmarks.plants.runs import Alert, Monitor, Run
from monitor.arrays import Floats

ALERT_ROWS, ROWS_PER_DETECTION = 30, 1000

Setting = Callable[[], DriftDetector]

# The settings to try, the most sensitive first.
ADWIN_DEFAULT, PAGE_HINKLEY_DEFAULT = [ADWIN], [PageHinkley]
# By default ADWIN tests only every 32nd row, which is most of a planted step.
ADWIN_TUNED = [partial(ADWIN, delta=10 ** -(2 ** (power / 2)), clock=4) for power in range(17)]
# Half a standard deviation is the usual allowance of a CUSUM chart, and 5 its usual limit.
PAGE_HINKLEY_TUNED = [partial(PageHinkley, delta=0.5, threshold=5 * 2 ** (power / 2)) for power in range(21)]


def drift_monitor(settings: Sequence[Setting], record: Record, variables: list[str], seed: int) -> Monitor:
    allowed = record.history / (ROWS_PER_DETECTION * len(variables))
    chosen = [
        next((setting for setting in settings if len(_detections(setting, column)) <= allowed), settings[-1])
        for column in record.standardised(variables)[: record.history].T
    ]

    def run(copy: Record) -> Run:
        by_row: dict[int, dict[str, float]] = defaultdict(dict)
        for name, setting, column in zip(variables, chosen, copy.standardised(variables).T, strict=True):
            for row in _detections(setting, column):
                by_row[row][name] = abs(column[row])
        alerts = [
            Alert(row, row + ALERT_ROWS, tuple(sorted(distances, key=distances.__getitem__, reverse=True)))
            for row, distances in sorted(by_row.items())
        ]
        return Run(alerts, names_variables=True)

    return run


def _detections(setting: Setting, column: Floats) -> list[int]:
    detector, rows, found = setting(), np.flatnonzero(~np.isnan(column)), []
    for row, value in zip(rows.tolist(), column[rows].tolist(), strict=True):
        detector.update(value)
        if detector.drift_detected:
            found.append(row)
    return found
