"""Cycles: the rate of flags, a bump that is caught and placed, and the speed of a long replay.

python -m benchmarks.cycles [rates] [speed]
"""

import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.curves import KINDS, as_batch, cycle
from benchmarks.size import sized
from monitor.chart.line import Line
from monitor.chart.settings import LineSettings

GOOD, BUMPED = 200, 25  # cycles after each reference


def trial(kind: str, size: int, rate: float, random: np.random.Generator) -> tuple[float, float, float]:
    """The shares of good cycles that are flagged, and of bumps that are caught, and placed too."""
    keys = {"cycle": "cycle", "reference": {"groups": size}, "region": {"coverage": 1 - rate}}
    line = Line(LineSettings.model_validate({"variables": ["a", "b", "c"], **keys}))
    cycles, bumps = [cycle(kind, random) for _ in range(size + GOOD + BUMPED)], {}
    for index, each in list(enumerate(cycles))[-BUMPED:]:
        first = int(random.integers(len(each) - (width := len(each) // 10)))
        each[first : first + width, 0] += 4
        bumps[f"C{index}"] = set(range(first, first + width))
    events = line.process(as_batch(cycles)).events + line.end_of_data().events
    told = {event.detail["group"]: event.message for event in events if event.type == "flag"}
    placed = 0
    for name in told.keys() & bumps.keys():
        if found := re.match(r"cycle \w+: a is high in steps (\d+) to (\d+)", told[name]):
            steps = set(range(int(found[1]), int(found[2]) + 1))
            placed += len(steps & bumps[name]) >= len(steps | bumps[name]) / 2
    return len(told.keys() - bumps.keys()) / GOOD, len(told.keys() & bumps.keys()) / BUMPED, placed / BUMPED


def rates() -> None:
    print("Per cent of good cycles flagged, and of 4σ bumps over a tenth of the cycle caught / placed")
    cases = (30, 0.05, sized(30, 1)), (30, 0.01, sized(30, 1)), (100, 0.01, sized(15, 1))
    print(f"{'':42}", *(f"{size:3} cycles, {rate:.0%}   " for size, rate, _ in cases))
    for kind, words in KINDS.items():
        random, cells = np.random.default_rng(2), []
        for size, rate, references in cases:
            means = 100 * np.mean([trial(kind, size, rate, random) for _ in range(references)], axis=0)
            cells.append("{:4.1f}  {:3.0f} / {:3.0f}  ".format(*means))
        print(f"{words:42}", *cells, flush=True)


def speed() -> None:
    """The command, on a CSV file of cycles of 200 steps and five variables."""
    random, steps, names = np.random.default_rng(0), 200, list("abcde")
    curve = 20 * np.sin(np.pi * np.linspace(0, 1, steps)[:, None] * np.arange(1, 6))
    with tempfile.TemporaryDirectory() as folder:
        data, line, written = Path(folder, "cycles.csv"), Path(folder, "cycles.yaml"), 0
        line.write_text(
            f"source: {{type: csv, path: cycles.csv}}\nvariables: {names}\ncycle: shot\n"
            "reference: {groups: 100}\n"
        )
        for count in sized(10_000, 500), sized(100_000, 1000):
            with data.open("ab") as file:
                for first in range(written, count, 500):
                    values = (curve + random.normal(size=(500, steps, 5))).round(2).reshape(-1, 5)
                    shots = np.repeat(np.arange(first, first + 500), steps)
                    table = pa.table([shots, *values.T], ["shot", *names])
                    pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=not first))
            written, start, before = count, time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
            command = [sys.executable, "-m", "monitor", "backtest", str(line), "--json"]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            used = resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu = used.ru_utime + used.ru_stime - before.ru_utime - before.ru_stime
            took = f"{time.monotonic() - start:.0f} s ({cpu:.0f} s of CPU)"
            print(f"{count:,} cycles: {took}, and {used.ru_maxrss / 1024:.0f} MB at most", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["rates", "speed"]:
        {"rates": rates, "speed": speed}[part]()
