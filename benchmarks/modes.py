"""A simulated fan with three modes, watched with the file that `init` writes for it.

python -m benchmarks.modes
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.processes import MODE_LEVELS, MODE_SIGMAS, autocorrelated, draw, in_modes, mode_plan
from benchmarks.size import sized
from monitor.arrays import Floats
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.config import load_line
from monitor.config.description import describe
from monitor.config.suggest import suggest
from monitor.replay.snapshot import Snapshot

NAMES = "current", "speed", "temperature", "vibration"
HISTORY, ROWS, WATCHED = 4000, 12_000, 60
SEEDS = sized(10, 1)
MACHINES: dict[
    str, tuple[str, float, dict[str, Any]]
] = {  # its noise, that noise's memory, and how it changes
    "changes at once": ("normal", 0, {}),
    "takes 8 rows": ("normal", 0, {"change": 8}),
    "skewed": ("exponential", 0, {"change": 4}),
    "autocorrelated": ("normal", 0.7, {"change": 4}),
    "variables lag": ("normal", 0, {"lags": (2, 1, 4, 1)}),
}


def line_from_init(history: Floats, folder: Path) -> Line:
    np.savetxt(folder / "fan.csv", history, "%.2f", ",", header=",".join(NAMES), comments="")
    (folder / "fan.yaml").write_text(suggest(describe(folder / "fan.csv")).text)
    return Line(load_line(folder / "fan.yaml"))


def delay(saved: Snapshot, values: Floats, wanted: str) -> float:
    """Rows until an alert opens that names this variable first, or whose message begins so."""
    results = saved.line().process(Batch.of(values))
    for event in results.events:
        if event.type == "alert_opened" and (
            event.detail["variables"][0] == wanted or event.message.startswith(wanted)
        ):
            return event.row - results.first_row + 1
    return np.inf


def measure(machine: str, seed: int, folder: Path) -> tuple[list[float], list[float], list[float]]:
    """The shares scored, flagged and in alert, and the delays for steps and for stays between modes."""
    (kind, memory, how), rng = MACHINES[machine], np.random.default_rng(seed)
    plan = np.r_[mode_plan(rng, ROWS), np.full(2 * WATCHED, mode := 1 + seed % 2)]
    values = in_modes(plan, autocorrelated(draw(kind, rng, len(plan), 4), memory), **how)
    line = line_from_init(values[:HISTORY], folder)
    line.process(Batch.of(values[:HISTORY]))
    results = line.process(Batch.of(values[HISTORY:-WATCHED]))
    scored, saved, last = results.status <= Status.FLAGGED, Snapshot(line), values[-WATCHED:]
    shares = [scored.mean(), np.mean(results.status[scored] == Status.FLAGGED), results.alert.mean()]
    steps = [
        delay(saved, last + sign * 8 * MODE_SIGMAS[mode] * (np.arange(4) == j), name)
        for j, name in enumerate(NAMES)
        for sign in (1, -1)
    ]
    halfway = (MODE_LEVELS[3 - mode] - MODE_LEVELS[mode]) / 2
    return shares, steps, [delay(saved, last + halfway, "staying between")]


def main() -> None:
    print(f"{SEEDS} seeds; {HISTORY:,} rows of history, and {ROWS - HISTORY:,} judged")
    print("| machine | scored | flagged | in alert | 8σ steps named in 10 rows | longest | stay between |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for machine in MACHINES:
            found = [measure(machine, seed, Path(folder)) for seed in range(SEEDS)]
            shares, steps, stays = (np.array(each) for each in zip(*found, strict=True))
            cells = [f"{share:.1%}" for share in shares.mean(axis=0)]
            cells += [f"{np.mean(steps <= 10):.0%}", f"{steps.max():.0f} rows", f"{stays.max():.0f} rows"]
            print(f"| {machine} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
