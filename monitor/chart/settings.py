"""The part of a line's file that decides flags, alerts and models."""

import math
from collections import OrderedDict
from collections.abc import Mapping
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, field_validator

from monitor.chart.column_settings import TIME_OF_DAY, Conditions, Variables
from monitor.chart.daily_hours import Schedule
from monitor.chart.group_settings import LEAST_GROUPS, CycleSettings, SubgroupSettings
from monitor.chart.input.batch import Columns
from monitor.chart.mask_settings import Mask
from monitor.chart.recipe_settings import RecipeSettings
from monitor.depth import DepthName
from monitor.errors import near_matches
from monitor.region.rank import Calibration, Guarantee, fitted_rows_needed, rows_needed
from monitor.settings import (
    LocalPath,
    Names,
    NamesOrBlank,
    RowsOrDuration,
    Settings,
    Span,
    as_list,
    text_or,
)

DEFAULT_REFERENCE_ROWS = 1000
LEAST_ROWS, MOST_ROWS = 30, 1_000_000
MOST_LAGS = 50

Share = Annotated[float, Field(gt=0, lt=1)]
NelsonRule = Annotated[int, Field(ge=1, le=8)]
RowCount = Annotated[int, Field(ge=2, le=MOST_ROWS)]
Conflicts = list[tuple[tuple[str | int, ...], str]]  # each is the path to a key, and a remedy


def _lags(value: Any) -> int | Literal["auto"]:
    if value == "auto":
        return "auto"
    if str(value).isdecimal() and int(value) <= MOST_LAGS:
        return int(value)
    raise ValueError(f"give a whole number from 0 to {MOST_LAGS}, or auto")


def _date(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())
    except ValueError:
        raise ValueError("give a date such as 2026-01-02, or a time such as 2026-01-02 06:00") from None
    if not 1 < moment.year < 9999:
        raise ValueError("give a year from 0002 to 9998")
    return moment


Date = Annotated[datetime, PlainValidator(_date), PlainSerializer(datetime.isoformat), text_or("string")]


class Interval(Settings):
    start: Date | None = Field(None, alias="from")
    """The first date or time, in the line's time zone."""
    to: Date | None = None
    """The date or time at which it ends. A row at that very time is not in it."""

    def seconds(self, zone: str) -> tuple[float, float]:
        """Its ends, since 1970. One that is not given is infinite."""
        start, end = (
            moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone)).timestamp() if moment else none
            for moment, none in ((self.start, -math.inf), (self.to, math.inf))
        )
        return start, end


class Period(Interval):
    exclude: tuple[Interval, ...] = ()
    """Stretches to leave out, each with `from` and `to`."""

    @property
    def is_dated(self) -> bool:
        return bool(self.start or self.to or self.exclude)

    def conflicts(self, zone: str) -> Conflicts:
        found: Conflicts = []
        places: list[tuple[str | int, ...]] = [(), *(("exclude", k) for k in range(len(self.exclude)))]
        for place, interval in zip(places, (self, *self.exclude), strict=True):
            start, end = interval.seconds(zone)
            if start >= end:
                found.append(((*place, "to"), f"{interval.to} is not after `from`, {interval.start}"))
            elif place and not (interval.start or interval.to):
                found.append((place, "say what to leave out, with `from` and `to`"))
        return found


class ReferenceSettings(Period):
    rows: RowCount | None = None
    """How many good rows make Phase I. Default: all up to `to`, or all of `path`, or else 1000.
    From 30 rows on, too few for `region.coverage` promise less until more have come."""
    groups: Annotated[int, Field(ge=LEAST_GROUPS, le=1000)] | None = None
    """How many subgroups or cycles make Phase I. Default: all of `path`, or 25 subgroups or 30 cycles."""
    path: LocalPath | None = None
    """A file to take the reference from, instead of the stream's first rows."""
    recentre: Annotated[int, Field(ge=30, le=MOST_ROWS)] | None = None
    """For a `path` from a twin machine: how many of this line's first good rows give its own level."""
    clean: bool = False
    """Leave gross outliers out of Phase I. The report lists them."""


class RegionSettings(Settings):
    depth: DepthName = "projection"
    """How central a point is measured to be."""
    guarantee: Guarantee = "content"
    """content: covers at least `coverage`, with `confidence`. expectation: covers it on average."""
    coverage: Share = 0.99
    """The share of good rows that the region holds (β)."""
    confidence: Share = 0.95
    """How sure the content guarantee is (γ)."""
    calibration: Calibration = "cross"
    """How the reference rows are ranked without counting towards their own depth."""


class DynamicsSettings(Settings):
    lags: Annotated[int | Literal["auto"], PlainValidator(_lags), text_or("integer")] = 0
    """Monitor what this many earlier rows do not predict; auto chooses the number."""

    @property
    def lags_advice(self) -> str:
        """For a model that has no lags, and should."""
        return "set `dynamics.lags: 1`, since auto chose none" if self.lags else "set `dynamics.lags: auto`"


class RefitSettings(Settings):
    every: RowsOrDuration | None = None
    """Good rows or a duration between refits, or never. Default: the reference's size. After a reference
    of 1,000 rows or more, the first refit then waits up to 500 rows longer."""
    window: RowCount | None = None
    """How many recent rows a refit uses. Default: the reference's size."""
    delay: Annotated[int, Field(ge=0, le=MOST_ROWS)] = 0
    """Good rows between a refit falling due, which fixes its window, and the new model taking effect."""
    on_drift: Literal["follow", "hold"] = "follow"
    """Whether refits go on while a drift alert is open."""
    locked: bool = False
    """Only a person changes the model or its limits, and must give a name and a reason."""

    @field_validator("every")
    @classmethod
    def _not_zero(cls, every: Span | None) -> Span | None:
        if every is not None and 0 in (every.rows, every.seconds):
            raise ValueError("give more than 0, or never to keep the first model")
        return every

    @property
    def is_on(self) -> bool:
        return not self.locked and (self.every is None or self.every.is_set)


class AlertSettings(Settings):
    false_alert_every: Annotated[int, Field(ge=100, le=10**12)] = 100_000
    """Mean in-control rows between false out_of_control alerts, at least."""
    sensitivity: Literal["low", "normal", "high"] = "normal"
    """high catches smaller faults and raises more false alerts; low does the opposite. See `evaluate`."""
    drift_limit: Annotated[float, Field(gt=0)] = 0.75
    """How far a variable may creep from the baseline, in its σ, or its scatter grow, as a share."""
    accept_after: RowsOrDuration = Span()
    """Good rows or a duration after which a lasting change is accepted as the new normal, or never."""
    no_data_after: RowsOrDuration | None = None
    """The silence that raises no_data, or never. Default: 20 usual intervals and 5m, or 1h with no time."""
    unreadable_rows: Annotated[int, Field(ge=1)] = 30
    """How many unreadable values raise sensor_fault. Each readable value takes 0.25 off the count."""
    stuck_rows: Annotated[int, Field(ge=2)] | None = None
    """How many equal values running raise sensor_fault. Default: far more than the baseline suggests."""
    out_of_spec: bool = False
    """Raise an alert at the first part that is outside a `spec`. A run of bad parts is one alert."""
    run_rules: Annotated[
        tuple[NelsonRule, ...],
        BeforeValidator(as_list, json_schema_input_type=tuple[NelsonRule, ...] | NelsonRule),
    ] = ()
    """Nelson's rules, by number, that also raise out_of_control. They add false alerts: see `capability`."""

    @field_validator("accept_after")
    @classmethod
    def _not_zero(cls, span: Span) -> Span:
        if 0 in (span.rows, span.seconds):
            raise ValueError("give more than 0, or never to leave each change to a person")
        return span

    @field_validator("no_data_after")
    @classmethod
    def _a_duration(cls, span: Span | None) -> Span | None:
        if span is not None and (span.rows is not None or span.seconds == 0):
            raise ValueError("give a duration such as 10m, or never")
        return span


class LineSettings(Settings):
    line: Annotated[str, Field(min_length=1, max_length=200)] = "line"
    """The line's name. Default: the file's name."""
    per_variable: Variables = Field(alias="variables")
    """The columns to monitor together: a list of names, or a mapping from each name to its settings."""
    conditions: Conditions = Field(default_factory=OrderedDict)
    """Columns that the variables are judged given, such as the load, or time_of_day. They raise no alert."""
    keep: Names = ()
    """Columns that are carried along as text and never judged, such as serial numbers."""
    max_missing: Annotated[int, Field(ge=0)] = 0
    """How many variables a row may lack and still be scored."""
    time: Annotated[NamesOrBlank, Field(max_length=7)] = ()
    """The time column, or its parts, such as [date, time]. Without it, rows count in arrival order."""
    timezone: str = "UTC"
    """The zone of times that carry no offset, such as Europe/Berlin."""
    reference: ReferenceSettings = Field(default_factory=ReferenceSettings)
    region: RegionSettings = Field(default_factory=RegionSettings)
    dynamics: DynamicsSettings = Field(default_factory=DynamicsSettings)
    refit: RefitSettings = Field(default_factory=RefitSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    recipe: Annotated[RecipeSettings | None, text_or("object")] = None
    """The column that names the product, or a section with that `column`."""
    subgroup: SubgroupSettings | None = None
    """Judge samples of several parts, by their mean and their scatter, instead of single rows."""
    cycle: Annotated[CycleSettings | None, text_or("object")] = None
    """Judge each batch or cycle as one curve. The column that names it, or a section with that `column`."""
    modes: Literal["auto"] | None = None
    """auto finds the operating modes in the reference, such as off and on, and gives each its own region."""
    masks: tuple[Mask, ...] = ()
    """Rows that are neither scored nor learnt, such as downtime."""
    schedule: Schedule = ()
    """The working hours. Outside them silence is expected, and rows that do come are still judged."""

    @field_validator("line")
    @classmethod
    def _fits_in_a_url(cls, name: str) -> str:
        if "/" in name or not name.isprintable() or not name.strip(". "):
            raise ValueError("the name goes into URLs: use printable characters other than /")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            example = [
                *near_matches(name, sorted(z for z in available_timezones() if "/" in z)),
                "Europe/Berlin",
            ][0]
            raise ValueError(f"unknown time zone; use an IANA name such as {example}") from None
        return name

    @field_validator("recipe", "cycle", mode="before")
    @classmethod
    def _column_alone(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Without the cached properties, which the update may outdate."""
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.per_variable)

    @property
    def periods(self) -> dict[str, float]:
        return {name: own.period for name, own in self.per_variable.items() if own.period}

    @property
    def is_pooled(self) -> bool:
        return bool(self.recipe and self.recipe.pooled)

    @property
    def is_by_recipe(self) -> bool:
        """Whether each product has a chart of its own."""
        return self.recipe is not None and not self.recipe.pooled

    @property
    def pools_rows(self) -> bool:
        """Pooled cycles keep their rows as they were measured, and have a centre curve for each product."""
        return self.is_pooled and not self.cycle

    @cached_property
    def specified(self) -> list[str]:
        """The variables that have a `spec`, for some product or for all."""
        own = self.recipe.specified if self.recipe else ()
        return [name for name, each in self.per_variable.items() if each.spec or name in own]

    def of_recipe(self, recipe: str | None) -> Self:
        """With this product's own targets and specifications."""
        if recipe is None or self.recipe is None or recipe not in self.recipe.settings:
            return self
        return self.model_copy(update={"per_variable": self.recipe.variables_of(recipe, self.per_variable)})

    @property
    def grouping(self) -> SubgroupSettings | CycleSettings | None:
        return self.subgroup or self.cycle

    @property
    def shewhart_reference(self) -> ReferenceSettings:
        """The rows that Shewhart limits are from. A twin's would put them at another level."""
        return ReferenceSettings() if self.reference.recentre else self.reference

    @property
    def promise(self) -> RegionSettings:
        """The region as it is promised. Groups have one depth, and keep their rate on average."""
        for_groups = {"guarantee": "expectation", "depth": "curve" if self.cycle else "mahalanobis"}
        return self.region.model_copy(update=for_groups) if self.grouping else self.region

    @property
    def columns(self) -> Columns:
        """What the source must read for this line."""
        texts = [self.recipe.column] if self.recipe else []
        texts += filter(None, [getattr(self.grouping, key, None) for key in ("column", "phase")])
        texts += [mask.column for mask in self.masks if mask.column and (mask.equals or mask.unless)]
        conditions = [name for name in self.conditions if name != TIME_OF_DAY]
        texts += [*self.keep, *conditions]
        numbers = dict.fromkeys([*(mask.column for mask in self.masks if mask.column), *conditions])
        read = tuple(dict.fromkeys(texts)), tuple(numbers)
        return Columns(self.variables, self.time, self.timezone, *read, in_cycles=bool(self.cycle))

    @cached_property
    def rows_needed(self) -> int:
        """The smallest reference or window that can keep the region's promise."""
        if self.grouping:
            return LEAST_GROUPS
        region, lags = self.region, self.dynamics.lags
        needed = rows_needed(
            region.guarantee, region.coverage, region.confidence, region.calibration, len(self.variables)
        )
        return needed + (1 if lags == "auto" else lags)

    @cached_property
    def least_rows(self) -> int:
        """The smallest reference to begin from. It promises less, until more rows have come."""
        lags = 1 if self.dynamics.lags == "auto" else self.dynamics.lags
        fitted = fitted_rows_needed(self.region.calibration, len(self.variables))
        return min(self.rows_needed, max(LEAST_ROWS, fitted + lags, LEAST_ROWS - 1 + lags))
