"""How far a recipe has come towards its next model."""

from dataclasses import dataclass, field

from monitor.chart.model.model import Reason


@dataclass
class Progress:
    """Plain JSON."""

    size: int  # of the reference: what `refit.every` and `refit.window` default to
    wanted: int | None = None  # during a Phase I of another length: the rows that it takes
    reason: Reason = "phase_one"  # of the next baseline
    rows: int = 0  # since Phase I began, or a refit last fell due
    stagger: int = 0  # rows that a baseline's first refit waits longer, unless `refit.every` is given
    elapsed: float | None = None  # when a refit last fell due
    last_fitted: int = 0  # the window's newest row at the last fit
    delay: int | None = None  # rows until the refit that has fallen due takes effect
    baseline: int | None = None
    chosen: int | None = None  # the last baseline that a person chose
    accepted: int = 0  # changes since that one
    problem: str | None = None
    warnings: dict[str, str] = field(default_factory=dict)  # about the baseline or the model, by topic
    covered: list[float] = field(default_factory=list)  # the first and last time seen in a Phase I by date
    undated: bool = False  # the period had too few rows of this recipe, so its Phase I takes the next ones
