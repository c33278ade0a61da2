"""5,000 simulated lines at one row a second each, measured as in `many_lines`, and then restarted."""

from collections.abc import Iterator

from benchmarks.size import sized
from benchmarks.speed.many_lines import load
from benchmarks.speed.ratio import Ratio

LINES = sized(5000, 3)


def measure(runs: int) -> Iterator[Ratio]:
    """One run, in which 15% of the lines refit."""
    found, work = load("simulated", together=False, lines=LINES, rate=1, restart=True), f"{LINES:,} lines"
    yield Ratio(f"{work}: 99%", "the limit", found["delay"], 1.5, 1)
    yield Ratio(f"{work}: median", "the limit", found["median"], 1)
    yield Ratio(f"{work}: /metrics", "the limit", found["scrape"], 10)
    yield Ratio(f"{work}: memory", "the limit", found["memory"] / 1e9, 6, 1, "GB")
    yield Ratio(f"{work}: ready after a restart", "the limit", found["restart"], 90, 1)
