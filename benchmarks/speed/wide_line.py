"""`backtest` of a short history of many wandering variables, under the file that `init` suggests for it."""

import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.command import output
from benchmarks.size import sized
from benchmarks.speed.ratio import Ratio, best_of

ROWS, VARIABLES = 3000, sized(90, 3)


def measure(runs: int) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as name:
        line = write_line(Path(name))
        seconds = best_of(runs, lambda: output("backtest", line, "--json"), _children_cpu_seconds)
    yield Ratio(f"backtest, {ROWS:,} × {VARIABLES}, wandering: CPU", "the limit", seconds, 2, 1)


def write_line(folder: Path) -> Path:
    """Each variable is a random walk, read with some noise."""
    steps, noise = np.random.default_rng(0).standard_normal((2, VARIABLES, ROWS))
    values = (100 + 0.1 * steps.cumsum(axis=1) + 0.3 * noise).round(4)
    csv.write_csv(pa.table({f"v{n}": column for n, column in enumerate(values)}), data := folder / "wide.csv")
    (line := folder / "wide.yaml").write_text(output("init", data))
    return line


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
