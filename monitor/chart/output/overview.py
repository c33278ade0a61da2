"""A frozen view of a line, which other threads can read while it goes on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from monitor.chart.input.batch import Defect
from monitor.chart.input.working_hours import WorkingHours
from monitor.chart.output.events import Alert, AlertKind
from monitor.words import by_reason

LineState = Literal["phase_one", "monitoring", "masked", "alert"]

SKIP_REASONS = (
    *(defect.name.lower() for defect in Defect if defect),
    "masked",
    "settling",
    "gap",
    "no_recipe",
    "recipe_limit",
    "outside_reference",
    "unjudged",
    "changing_mode",
)
REFIT_OUTCOMES = ("fitted", "held", "failed")
P_VALUE_BUCKETS = (0.001, 0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Episode:
    """An alert in brief."""

    kind: AlertKind
    start_row: int
    end_row: int | None
    variables: tuple[str, ...]
    accepted: bool = False
    worsened_rows: tuple[int, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"variables": list(self.variables), "worsened_rows": list(self.worsened_rows)}


class ProductOverview(NamedTuple):
    """Of a pooled line. Each list has an entry for each variable."""

    name: str
    centres: list[float]  # NaN until its first parts have given one
    is_on_target: list[bool]
    ratios: list[float]  # its own scatter over the pooled one, or 0 if it has none

    @property
    def is_watched(self) -> bool:
        return not all(map(math.isnan, self.centres))

    def to_json(self, variables: tuple[str, ...]) -> dict[str, Any]:
        own = [
            {"variable": name, "centre": None if math.isnan(centre) else centre, "is_target": is_target}
            | {"own_scatter": ratio or None}
            for name, centre, is_target, ratio in zip(variables, *self[1:], strict=True)
        ]
        return {"name": self.name, "watched": self.is_watched, "variables": own}


class RecipeOverview(NamedTuple):
    """One product's chart. A line without recipes has one, named None."""

    name: str | None
    model: int | None  # None during Phase I, as are the next three
    baseline: int | None
    threshold: float | None
    expected_alarm_ratio: float | None
    reference_rows: int  # Phase I has this many...
    reference_needed: int  # ...of this many
    problem: str | None  # why Phase I cannot finish, or the last refit failed
    chosen: int | None = None  # the last baseline that a person chose
    accepted: int = 0  # changes that the line has accepted since
    levels: tuple[tuple[float, ...], ...] = ()  # the variables' levels now, and their medians and σ then
    coverage: float | None = None  # what its rows allow, while that is less than the line's file asks for
    marks: str | None = None  # of a mode, such as "current 30, speed 900"
    unfinished: str | None = None  # the name of the subgroup or cycle that may get more rows
    products: tuple[ProductOverview, ...] = ()  # that ran last on a pooled line, the latest first

    def to_json(self, variables: tuple[str, ...]) -> dict[str, Any]:
        """With how far each variable has `moved` from that baseline, the furthest first."""
        fields, moved = self._asdict(), []
        for name, now, then, sigma in zip(variables, *fields.pop("levels") or [()], strict=False):
            if math.isfinite(sigmas := (now - then) / sigma):
                moved.append({"variable": name, "now": now, "then": then, "sigmas": round(sigmas, 1) + 0.0})
        fields["products"] = [each.to_json(variables) for each in self.products]
        return fields | {"moved": sorted(moved, key=lambda each: -abs(each["sigmas"]))}


class Overview(NamedTuple):
    """Counts are over the line's whole life. Each mapping has all of its keys from the start."""

    line: str
    state: LineState
    rows: int
    scored: int
    flagged: int
    models: int
    skipped: Mapping[str, int]  # by SKIP_REASONS
    time_problems: Mapping[str, int]  # by TIME_PROBLEMS
    refits: Mapping[str, int]  # by REFIT_OUTCOMES
    p_value_counts: tuple[int, ...]  # within each of P_VALUE_BUCKETS, not cumulative
    p_value_sum: float
    alarm_ratio: float  # over recent scored rows; 0 before the first
    expected_alarm_ratio: float
    last_time: float | None  # of the newest row whose time is believed
    current: RecipeOverview | None  # the recipe that ran last
    recipes: tuple[RecipeOverview, ...]
    open_alerts: tuple[Alert, ...]
    episodes: tuple[Episode, ...]  # the latest, oldest first, open ones too
    warnings: tuple[str, ...]  # what is amiss now, in plain words
    out_of_spec: int = 0  # rows
    out_of_spec_by_variable: Mapping[str, int] = {}  # of the variables that have a `spec`
    variables: tuple[str, ...] = ()
    judged_ratio: float = 0.0  # of the values in recent rows that were not masked; 0 in a Phase I
    flagged_groups: tuple[str, ...] | None = None  # the latest, on a line that has subgroups or cycles
    cycles: tuple[int, int] | None = None  # how many have been judged, and flagged, on a line that has them
    working_hours: WorkingHours | None = None

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints and `/api/lines` lists."""
        groups: dict[str, Any] = dict(zip(("cycles", "flagged_cycles"), self.cycles or (), strict=False))
        if self.flagged_groups is not None:
            groups["flagged_groups"] = list(self.flagged_groups)
        return {
            "line": self.line,
            "state": self.state,
            "rows": self.rows,
            "scored": self.scored,
            "flagged": self.flagged,
            "skipped": {reason: count for reason, count in self.skipped.items() if count},
            "out_of_spec": self.out_of_spec,
            "models": self.models,
            "alerts": [episode.to_json() for episode in self.episodes],
            "warnings": list(self.warnings),
        } | groups


def describe_skipped(skipped: Mapping[str, int]) -> str:
    """
    >>> describe_skipped({"empty": 2, "bad_quality": 12, "nan": 0})
    ' (skipped: 12 bad quality, 2 empty)'
    """
    listed = by_reason(skipped)
    return f" (skipped: {listed})" if listed else ""
