"""Short runs on one pooled chart, and lines that begin from 30 rows: `python -m benchmarks.short_runs`.

Each pooled line makes 60 products of 80 parts, with three variables and 1% promised on average. Then comes a
product that it has never seen, with a step of 6σ from its 31st part.
"""

import numpy as np

from benchmarks.processes import autocorrelated
from benchmarks.size import sized
from monitor.arrays import Floats
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings

LINES, HEALTHY, FAULT, NAMES = sized(40, 1), 60 * 80, 60 * 80 + 30, list("abc")


def noise(kind: str, rows: int, seed: int) -> Floats:
    """With a σ of 1."""
    random = np.random.default_rng(seed)
    if kind == "exponential":
        return random.exponential(size=(rows, 3)) - 1
    normal = random.standard_normal((rows, 3))
    return autocorrelated(normal, 0.7) if kind == "autocorrelated" else normal


def pooled(kind: str, seed: int) -> tuple[float, float, int, float]:
    """The shares scored and flagged, the false alerts, and the parts that it took to name the fault."""
    products = np.arange(HEALTHY + 80) // 80
    values = noise(kind, len(products), seed) + np.random.default_rng(seed).uniform(0, 500, (61, 3))[products]
    values[FAULT:, 0] += 6
    keys = {"recipe": {"column": "product", "pooled": True}, "region": {"guarantee": "expectation"}}
    line = Line(LineSettings.model_validate({"variables": NAMES, **keys}))
    batch = Batch.of(values, texts={"product": products.astype(str)})
    line.process(batch[:HEALTHY])
    healthy = line.overview()
    line.process(batch[HEALTHY:])
    named = [each.start_row for each in line.overview().episodes if each.variables[0] == "a"]
    delay = min((row - FAULT + 1 for row in named if row >= FAULT), default=np.inf)
    return healthy.scored / HEALTHY, healthy.flagged / healthy.scored, len(healthy.episodes), delay


def small_start(kind: str, seed: int) -> tuple[float, float, bool]:
    """The shares flagged in rows 30 to 99 and 100 to 399, and whether it raised a false alert."""
    keys = {"reference": {"rows": 30}, "dynamics": {"lags": "auto" if kind == "autocorrelated" else 0}}
    line = Line(LineSettings.model_validate({"variables": NAMES, **keys}))
    flagged = line.process(Batch.of(noise(kind, 400, seed))).status == Status.FLAGGED
    return flagged[30:100].mean(), flagged[100:].mean(), bool(line.overview().episodes)


def main() -> None:
    print("| pooled | scored | flagged (most) | false alerts a line | step named in 20 parts (median) |")
    print("| --- | --- | --- | --- | --- |")
    for kind in "normal", "exponential":
        scored, flagged, alerts, delays = np.transpose([pooled(kind, seed) for seed in range(LINES)])
        rates = f"{scored.mean():.1%} | {flagged.mean():.2%} ({flagged.max():.2%}) | {alerts.mean():.2f}"
        print(f"| {kind} | {rates} | {np.mean(delays <= 20):.0%} ({np.median(delays):g}) |")
    print("\n| from 30 rows | flagged to row 99 | to row 399 | lines with a false alert |")
    print("| --- | --- | --- | --- |")
    for kind in "normal", "exponential", "autocorrelated":
        early, late, alerted = np.mean([small_start(kind, seed) for seed in range(LINES)], axis=0)
        print(f"| {kind} | {early:.1%} | {late:.1%} | {alerted:.0%} |")


if __name__ == "__main__":
    main()
