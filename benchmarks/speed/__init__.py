"""The product beside its peers, in the same run.

    python -m benchmarks.speed [PART ...]

Each line is a ratio, larger being better, with its target. The exit status is 1 if a target is missed or a
part cannot run. Use a quiet machine.

To add a part, write a module here whose `measure(runs)` yields `Ratio`s, and name it in `PARTS`.
"""

PARTS = (
    "exact_depth",
    "default_depth",
    "backtest",
    "wide_line",
    "long_form",
    "run_once",
    "mqtt",
    "scaling",
    "many_lines",
)
ON_REQUEST = ("whole_plant",)  # 5,000 lines, which take long and need several gigabytes
