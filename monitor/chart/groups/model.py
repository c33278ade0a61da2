"""What a chart of groups needs of its model, and the record from which that can be made again."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from monitor.arrays import Floats
from monitor.chart.groups.collector import Group, Piece, joined, labels_to_json, split
from monitor.chart.input.rows import Rows
from monitor.chart.model.baseline import Baseline
from monitor.chart.model.fitting import as_data_error
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.model import Model, ModelRecord, Reason
from monitor.chart.model.remarks import Remark
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import Contribution
from monitor.chart.settings import LineSettings, RegionSettings

THRESHOLD = 0.5  # the depth at the limit, for a group of any size

Why = tuple[Contribution, ...]


class GroupVerdict(NamedTuple):
    excess: float  # as a share of the limit, so that over 1 is beyond it
    p_value: float
    why: Why  # only if it is beyond the limit


class Judgement(NamedTuple):
    """Of some pieces. Each new row is scored as its group stands with it."""

    excess: Floats  # for each new row
    p_values: Floats
    explain: Callable[[int, int], Why]  # from a piece's place, and how many of its rows there were by then
    verdicts: list[GroupVerdict | None]  # for each piece; None if it has not ended


def depth_of(excess: Any) -> Any:
    return 1 / (1 + excess * excess)


class GroupModel(ABC):
    """The same groups always give the same limits. Raises `DataError` if they cannot give any."""

    kind: ClassVar[str]  # what its groups are, and the key of its figures in a record
    noun: ClassVar[str]  # what a person calls one of them

    def __init__(self, settings: LineSettings, groups: Sequence[Group]) -> None:
        self.settings, self.groups, self.rate = settings, groups, 1 - settings.region.coverage

    @classmethod
    def of(cls, settings: LineSettings, record: ModelRecord) -> Self:
        own = record.figures[cls.kind]
        return cls(settings, split(record.window, own["names"], own.get("labels")))

    @abstractmethod
    def judge(self, pieces: Sequence[Piece]) -> Judgement:
        """What it says of one must not depend on the others, even in its last bit."""

    @abstractmethod
    def out_of_control(self) -> list[tuple[str, str]]:
        """Those of its own groups that are, each with why."""

    @abstractmethod
    def figures(self) -> dict[str, Any]:
        """What `fit` tells of it."""

    def region_of_rows(self, coverage: float) -> RegionSettings:
        return RegionSettings(depth=self.settings.region.depth, guarantee="expectation", coverage=coverage)

    def record(self, recipe: str | None, reason: Reason, row: int, output: BatchOutput) -> ActiveModel:
        """With the next number, and a region of the single rows for the page and the capability."""
        settings = self.settings
        window = _filled_in(joined(self.groups, len(settings.variables)))
        region = self.region_of_rows(min(settings.region.coverage, math.floor(100 - 200 / len(window)) / 100))
        with as_data_error():
            parts = Model(window, region, 0, np.zeros(len(settings.variables)))
        own = {
            "names": [group.name for group in self.groups],
            "out_of_control": [{"name": name, "why": why} for name, why in self.out_of_control()],
            **self.figures(),
            **labels_to_json(self.groups),
        }
        figures = {"threshold": THRESHOLD, "expected_alarm_ratio": self.rate, "exact": False}
        output.counters.models += 1
        record = ModelRecord(
            number=output.counters.models,
            recipe=recipe,
            reason=reason,
            row=row,
            time=output.time_of(row),
            variables=settings.variables,
            region=region,
            lags=0,
            figures=parts.figures() | figures | {self.kind: own},
            left_out=(),
            window=window,
            resolution=parts.resolution,
        )
        return as_active(record, parts)


def kind_of(record: ModelRecord) -> str:
    """What it is a model of."""
    return next((kind for kind in ("subgroups", "cycles") if kind in record.figures), "single rows")


def remarks_on(record: ModelRecord) -> list[Remark]:
    """The groups of a model's own reference that are out of control."""
    noun = "cycle" if kind_of(record) == "cycles" else "sample"
    advice = f"Look for the cause. If there is one, take the {noun} out of the reference."
    return [
        Remark("reference_groups", f"{noun.title()} {each['name']} is out of control: {each['why']}.", advice)
        for each in record.figures[kind_of(record)]["out_of_control"]
    ]


def as_active(record: ModelRecord, parts: Model) -> ActiveModel:
    return ActiveModel(record, parts, Baseline.fit(parts), record)


def _filled_in(rows: Rows) -> Rows:
    """Empty cells get their column's mean, since a region needs whole rows."""
    if not (empty := np.isnan(rows.values)).any():
        return rows
    means = np.where(empty, 0, rows.values).sum(axis=0) / np.maximum((~empty).sum(axis=0), 1)
    return replace(rows, values=np.where(empty, means, rows.values), measured=rows.values, filled=empty)
