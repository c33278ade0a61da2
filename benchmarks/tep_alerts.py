"""Alerts on the Tennessee Eastman process: default settings, with normal_train as the reference.

    python -m benchmarks.tep_alerts FOLDER [--lags auto]

FOLDER is as for benchmarks.tep_region.
"""

import argparse
from pathlib import Path

from benchmarks.tep_region import FAULTS, FIRST_FAULTY_ROW
from monitor.chart.output.overview import Episode
from monitor.config import LineFile
from monitor.service.replay import replay


def alerts(folder: Path, run: str, lags: str) -> tuple[Episode, ...]:
    reference = folder / "normal_train.csv"
    settings = {
        "source": {"type": "csv", "path": folder / f"{run}.csv"},
        "variables": reference.read_text().partition("\n")[0].strip().split(","),
        "reference": {"path": reference},
        "dynamics": {"lags": lags},
    }
    line, results = replay(LineFile.model_validate(settings))
    for _ in results:
        pass
    return line.overview().episodes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lags", default="0")
    arguments = parser.parse_args()
    caught = early = 0
    print("fault  delay  variables")
    for fault in FAULTS:
        found = [
            e
            for e in alerts(arguments.folder, f"fault_{fault:02}", arguments.lags)
            if e.kind == "out_of_control"
        ]
        early += sum(each.start_row < FIRST_FAULTY_ROW for each in found)
        first = next((each for each in found if each.start_row >= FIRST_FAULTY_ROW), None)
        caught += first is not None
        cells = (
            f"{first.start_row - FIRST_FAULTY_ROW + 1:6}  {', '.join(first.variables[:3])}"
            if first
            else "  none"
        )
        print(f"{fault:5} {cells}", flush=True)
    print(f"out_of_control alerts on {caught} of {len(FAULTS)} faults, and {early} before a fault began")
    false = alerts(arguments.folder, "normal_test", arguments.lags)
    print(
        "alerts on the normal test run:", ", ".join(f"{e.kind} at row {e.start_row}" for e in false) or "none"
    )


if __name__ == "__main__":
    main()
