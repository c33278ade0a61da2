"""What it costs a new machine to start from its twin's reference: `python -m benchmarks.twin`.

The twin has 1,000 rows of 4 independent normal variables. The new machine's levels are about 3σ away, and it
is judged on 1,000 healthy rows and then on 50 with a step of 2σ in one variable.
"""

import numpy as np

from benchmarks.size import sized
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.settings import LineSettings

MACHINES, ROWS, STEP_ROWS, VARIABLES = sized(100, 1), 1000, 50, list("abcd")


def machine(seed: int, recentre: int | None) -> tuple[bool, float, bool]:
    """Whether it raised a false alert, the share of healthy rows flagged, and whether it caught the step."""
    random = np.random.default_rng(seed)
    twin, own = (random.standard_normal((n, 4)) for n in (ROWS, (recentre or 0) + ROWS + STEP_ROWS))
    own += random.normal(0, 3, 4) * bool(recentre)
    own[-STEP_ROWS:, 0] += 2
    reference = {"path": "twin", "recentre": recentre}
    line = Line(LineSettings.model_validate({"variables": VARIABLES, "reference": reference}))
    line.fit_reference(Batch.of(twin))
    line.process(Batch.of(own[:-STEP_ROWS]))
    healthy = line.overview()
    is_caught = bool(line.process(Batch.of(own[-STEP_ROWS:])).alert.any())
    return bool(healthy.episodes), healthy.flagged / healthy.scored, is_caught


def main() -> None:
    print("| reference | machines with a false alert | flagged | step caught |\n| --- | --- | --- | --- |")
    for recentre in None, 30, 100, 200:
        alerted, flagged, caught = np.mean([machine(seed, recentre) for seed in range(MACHINES)], axis=0)
        name = f"its twin's, `recentre: {recentre}`" if recentre else "its own"
        print(f"| {name} | {alerted:.0%} | {flagged:.2%} | {caught:.0%} |")


if __name__ == "__main__":
    main()
