"""The lines in the release_*.json.xz fixtures, and their rows. Change none: the fixtures hold their state.

Each release ran them all with `run --state-dir`. It was given the rows up to `checkpoint`, then those up to
`killed`, and then SIGKILL. A fixture holds the dump of its `database`, and for each line the last `summary`
that it served. Under `topics` are the records that its `SharedLedger` wrote for the same rows.

Release 7acaaa7 also ran the `HANDLED` lines, in a state folder of their own, which is under `handled`. At
`checkpoint`, Ana acknowledged alert 1 of each line that has a `verdict`, with the cause "purge".
"""

from dataclasses import dataclass, field

import numpy as np

from tests.plant import write_line


@dataclass(frozen=True)
class Situation:
    values: np.ndarray
    checkpoint: int
    killed: int
    fault_ends: int | None = None  # the row, if the fault outlasts the kill
    keys: dict = field(default_factory=dict)
    verdict: str | None = None

    def write(self, folder, name, rows=None):
        """The line's file, and so many of its rows."""
        keys = {"reference": "{rows: 300}", "source": f"{{type: csv, path: {name}.csv, follow: true}}"}
        (folder / f"{name}.csv").write_text("time,weight,pressure,product\n" + self.csv(0, rows))
        if "reference" in self.keys:
            (folder / "reference.csv").write_text("time,weight,pressure,product\n" + _REFERENCE.csv(0, None))
        return write_line(folder, name, **keys | self.keys)

    def csv(self, start, stop):
        first = np.datetime64("2025-03-01T06:00:00")
        return "".join(
            f"{first + row}Z,{weight:.3f},{pressure:.3f},{'ab'[row // 100 % 2]}\n"
            for row, (weight, pressure) in list(enumerate(self.values))[start:stop]
        )


def _noise(rows=1100, seed=0, memory=0.0):
    values = np.random.default_rng(seed).normal(size=(rows, 2))
    for row in range(1, rows):
        values[row] = memory * values[row - 1] + np.sqrt(1 - memory**2) * values[row]
    return values


def _moved(values, start, stop, by):
    values[start:stop, 1] += by
    return values


def _weight_at(value):
    values = _noise()
    values[620:900, 0] = value
    return values


def _creep():
    return _moved(_noise(3300, 1), 600, 3000, np.minimum(np.arange(2400) / 1500, 1.5))


def _steps():
    return _moved(_moved(_moved(_noise(1600), 500, 540, 5), 900, 940, 5), 1300, 1340, 9)


def _following_weight():
    """The fault is small beside what the weight explains."""
    values = _moved(_noise(), 630, 900, 8)
    return _moved(values, 0, None, 10 * values[:, 0])


_REFERENCE = Situation(_noise(300, 9), 0, 0)
_LAGS = {"dynamics": "{lags: 1}"}
_PROJECTION = {"region": "{depth: projection, guarantee: expectation, coverage: 0.95}"}

SITUATIONS = {
    "phase_one": Situation(_noise(), 100, 150),
    "reference_file": Situation(
        _moved(_noise(500), 70, 300, 8), 50, 100, 300, {"reference": "{path: reference.csv}"}
    ),
    "opened_before": Situation(
        _moved(_noise(memory=0.7), 630, 900, 8), 650, 700, 900, {"dynamics": "{lags: auto}"} | _PROJECTION
    ),
    "opened_in_journal": Situation(_moved(_noise(memory=0.7), 670, 900, 8), 650, 700, 900, _LAGS),
    "closed_in_journal": Situation(_moved(_noise(), 630, 660, 8), 650, 750),
    "opened_twice": Situation(_moved(_moved(_noise(), 660, 670, 8), 730, 900, 8), 650, 750, 900),
    "opened_early": Situation(_moved(_noise(seed=1, memory=0.8), 660, 900, 4), 650, 667, 900, _LAGS),
    "opened_for_a_blip": Situation(
        _moved(_moved(_noise(memory=0.8), 660, 667, 4), 800, 850, 8), 650, 668, None, _LAGS
    ),
    "not_yet_opened": Situation(_moved(_noise(memory=0.7), 670, 900, 8), 650, 674, 900, _LAGS),
    "held_refit": Situation(_moved(_noise(1300, memory=0.7), 630, 1100, 8), 880, 930, 1100, _LAGS),
    "recipes": Situation(_moved(_noise(1400), 930, 1060, 8), 950, 1020, 1060, {"recipe": "product"}),
    "drift": Situation(_creep(), 2750, 2800, 3000),
    "back_at_baseline": Situation(_creep(), 3001, 3120),
    "stuck": Situation(_weight_at(0.5), 630, 700, 900),
    "unreadable": Situation(_weight_at(np.nan), 630, 700, 900),
    "no_data": Situation(_noise(), 650, 700, 700, {"alerts": "{no_data_after: 2s}"}),
}

HANDLED = {
    "called_normal": Situation(_steps(), 650, 700, verdict="normal"),
    "called_fault": Situation(
        _moved(_noise(1500), 630, 1300, 8), 680, 700, 1300, {"alerts": "{accept_after: 200}"}, "fault"
    ),
    "with_condition": Situation(
        _following_weight(), 650, 700, 900, {"variables": "[pressure]", "conditions": "[weight]"}
    ),
}
