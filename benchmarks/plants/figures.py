"""One monitor's figures on one plant. Shares are in per cent, and NaN where they do not apply."""

import numpy as np

from benchmarks.plants.faults import FAULT_ROWS, Fault, planted_copies
from benchmarks.plants.records import Record
from benchmarks.plants.runs import Alert, Monitor, Run

NAMED_AMONG = 3

Figures = dict[str, float]
# Each fault, with the run on the copy that holds it.
Trials = list[tuple[Fault, Run]]


def run_all(monitor: Monitor, record: Record, seed: int) -> tuple[Run, dict[str, Trials]]:
    """The run on the unplanted record, and the trials of each kind of fault."""
    trials: dict[str, Trials] = {kind: [] for kind in FAULT_ROWS}
    for kind in FAULT_ROWS:
        for copy, faults in planted_copies(record, kind, seed):
            run = monitor(copy)
            trials[kind] += [(fault, run) for fault in faults]
    return monitor(record), trials


def measure(record: Record, unplanted: Run, trials: dict[str, Trials], with_drift: bool = False) -> Figures:
    """A fault is caught if an alert opens during it. One that was open already does not count.

    A noisy monitor catches faults by luck, so `chance` counts the same rows of the unplanted record.
    """

    def counted(run: Run) -> list[Alert]:
        return [alert for alert in run.alerts if with_drift or not alert.drift]

    healthy, alerts = record.healthy, counted(unplanted)
    in_alert = np.zeros(len(healthy), bool)
    for alert in alerts:
        in_alert[alert.start : alert.stop] = True
    opened = sum(healthy[alert.start : alert.start + 1].sum() for alert in alerts)
    figures = {
        "flagged": np.nan if unplanted.flagged is None else 100 * unplanted.flagged[healthy].mean(),
        "in alert": 100 * in_alert[healthy].mean(),
        "alerts": 1000 * opened / healthy.sum(),
    }
    for kind, of_kind in trials.items():
        figures[f"{kind} faults"] = len(of_kind)
        for outcome, test in ("caught", _caught), ("named", _named):
            applies = bool(of_kind) and (outcome == "caught" or unplanted.names_variables)
            planted = [test(fault, counted(run)) for fault, run in of_kind]
            chance = [test(fault, alerts) for fault, _ in of_kind]
            figures[f"{kind} {outcome}"] = 100 * np.mean(planted) if applies else np.nan
            figures[f"{kind} {outcome} chance"] = 100 * np.mean(chance) if applies else np.nan
    return figures


def _caught(fault: Fault, alerts: list[Alert]) -> bool:
    return any(fault.start <= alert.start < fault.stop for alert in alerts)


def _named(fault: Fault, alerts: list[Alert]) -> bool:
    return _caught(fault, [alert for alert in alerts if fault.variable in alert.variables[:NAMED_AMONG]])
