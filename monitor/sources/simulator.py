"""A seeded production line, with faults on a schedule."""

import time
import zlib
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from monitor.arrays import Floats, Texts
from monitor.chart.input.batch import Batch, Columns
from monitor.chart.output.results import Results
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS
from monitor.errors import ConfigError
from monitor.settings import Name, Names, Settings
from monitor.sources.protocol import Conflict, Position, SourceSettings, SourceStatus
from monitor.sources.simulated_cycles import SimulatedCycles
from monitor.sources.simulated_modes import SimulatedModes
from monitor.sources.simulated_products import Products

PASSIVE_ROWS = 10_000
_PASSIVE_START = 1_735_689_600.0  # 2025-01-01, so that a backtest repeats exactly
_BLOCK = 1024  # rows drawn at once, from a seed of their own
_LOT_ROWS = 500
_SKEW = 0.6  # the log-normal's shape
_TAIL = 4  # Student's degrees of freedom
_UNITS = {  # a word in the variable's name: level and standard deviation
    "temp": (225.0, 1.5),
    "press": (560.0, 8.0),
    "weight": (85.0, 0.2),
    "mass": (85.0, 0.2),
    "time": (36.0, 0.3),
    "flow": (32.0, 0.5),
    "speed": (1450.0, 12.0),
    "current": (12.0, 0.3),
    "volt": (230.0, 2.0),
    "torque": (48.0, 1.2),
    "vibration": (2.8, 0.25),
    "diameter": (25.0, 0.02),
    "thick": (2.0, 0.015),
    "exhaust": (540.0, 1.5),
    "fuel": (4.2, 0.04),
}


class Fault(Settings):
    kind: Literal["shift", "spread", "ramp", "stuck", "dropout"] = "shift"
    """shift: a step. spread: more noise. ramp: a creep. stuck: one value repeats. dropout: no value."""
    start: Annotated[int, Field(ge=0)]
    """The first faulty row."""
    rows: Annotated[int, Field(ge=1)] | None = None
    """How long it lasts. Default: for good."""
    every: Annotated[int, Field(ge=1)] | None = None
    """Start again every so many rows."""
    variables: Names = ()
    """Which variables it touches. Default: the first."""
    size: Annotated[float, Field(ge=-1e6, le=1e6)] = 3.0
    """Standard deviations for a shift, or that a ramp gains over `rows` (or 1000 rows); a factor for
    spread."""

    @model_validator(mode="after")
    def _ends_before_it_repeats(self) -> Self:
        if self.every is not None and (self.rows is None or self.rows > self.every):
            raise ValueError("a fault that repeats needs `rows`, no larger than `every`")
        return self

    def apply(self, noise: Floats, rows: Floats, expected: Floats | float = 0) -> Floats:
        """One variable's standardised noise at these rows, with the fault. `expected` is added later."""
        age = rows - self.start
        phase = age % self.every if self.every else age
        if self.kind in ("stuck", "dropout"):
            faulty = np.full_like(noise, 0.25 if self.kind == "stuck" else np.nan) - expected
        elif self.kind == "spread":
            faulty = noise * self.size
        else:
            faulty = noise + self.size * ((phase + 1) / (self.rows or 1000) if self.kind == "ramp" else 1)
        return np.where((age >= 0) & (phase < (self.rows or np.inf)), faulty, noise)


class Load(Settings):
    column: Name = "load"
    """The name of the load's column. List it under `conditions`."""
    variables: Names = ()
    """The variables that follow the load, each along a curve of its own. Default: all."""
    size: Annotated[float, Field(ge=0, le=1e6)] = 30.0
    """How far they move from the lowest load to the highest, in standard deviations of their noise."""
    cycle: Annotated[int, Field(ge=2, le=10**9)] = 300
    """About how many rows the load takes to rise and fall once, between 20 and 100."""

    def shares(self, rows: Floats) -> Floats:
        """From 0 at the lowest load to 1 at the highest. The two waves never fall into step."""
        turns = 2 * np.pi * rows / self.cycle
        return 0.5 + 0.4 * np.sin(turns) + 0.1 * np.sin(np.e * turns)

    def effects(self, shares: Floats, names: tuple[str, ...]) -> Floats:
        """(n, p) in standard deviations. The curves bend upwards and downwards in turn."""
        effects = np.zeros((len(shares), len(names)))
        for place, name in enumerate(self.variables or names):
            power = (2, 0.5, 3)[place % 3]
            effects[:, names.index(name)] = self.size * (shares**power - 0.5**power)
        return effects


class Sample(Settings):
    column: Name = "sample"
    """The name of a column of sample names, such as S0042. Give it as `subgroup.column`."""
    size: Annotated[int, Field(ge=1, le=10**6)] = 5
    """How many rows each sample has."""


class SimulatorSettings(SourceSettings):
    has_history = False

    type: Literal["simulator"]
    seed: Annotated[int, Field(ge=0)] = 0
    """The same seed gives the same rows."""
    rate: Annotated[float, Field(ge=0.001, le=1e9)] = 10.0
    """Rows a second."""
    burst: Annotated[int, Field(ge=0, le=10**9)] = DEFAULT_REFERENCE_ROWS
    """Rows that come at once at the start, so that Phase I need not be waited for."""
    rows: Annotated[int, Field(ge=1)] | None = None
    """End after this many rows. Default: never under `run`, and 10,000 for other commands."""
    distribution: Literal["normal", "skewed", "heavy_tailed"] = "normal"
    """skewed is log-normal; heavy_tailed is Student's t with 4 degrees of freedom."""
    correlation: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Between every two variables, before they are skewed."""
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    """Between one row and the next, before they are skewed."""
    decimals: Annotated[int, Field(ge=-6, le=12)] = 4
    """Round to this many decimals, like a gauge."""
    faults: tuple[Fault, ...] = ()
    """What goes wrong, and when."""
    load: Load | None = None
    """A load that rises and falls, and that the variables follow."""
    modes: SimulatedModes | None = None
    """Operating modes that the machine switches between, with no column to say which. Use `modes: auto`."""
    cycles: SimulatedCycles | None = None
    """The rows are the steps of cycles, such as moulding shots. Use `cycle`."""
    serial: Name | None = None
    """The name of a column of serial numbers, such as 000042. List it under `keep`."""
    lot: Name | None = None
    """The name of a column of lot numbers, which change every 500 rows. List it under `keep`."""
    sample: Sample | None = None
    """The rows are the parts of a lab's samples."""
    products: Products | None = None
    """Products that take turns, in short runs."""

    def conflicts(self, columns: Columns) -> list[Conflict]:
        listed: list[tuple[tuple[str | int, ...], Fault | Load | SimulatedModes | None]]
        listed = [(("load",), self.load), (("modes",), self.modes)]
        listed += [(("faults", index), fault) for index, fault in enumerate(self.faults)]
        found: list[Conflict] = [
            ((*key, "variables"), f"{name!r} is not one of the line's variables")
            for key, section in listed
            for name in (section.variables if section else ())
            if name not in columns.variables
        ]
        if self.load and self.load.column in columns.variables:
            found.append((("load", "column"), f"{self.load.column!r} is a variable; make it a condition"))
        return found

    def open(
        self, columns: Columns, position: Position | None = None, *, passive: bool = False
    ) -> "Simulator":
        for key, remedy in self.conflicts(columns):
            raise ConfigError(f"source.{key[0]}: {remedy}")
        return Simulator(self, columns, position or {}, passive)


def _units(name: str) -> tuple[float, float]:
    for word, units in _UNITS.items():
        if word in name.casefold():
            return units
    level = 10.0 + zlib.crc32(name.encode()) % 190
    return level, level / 50


class Simulator:
    """Rows that fall due by the clock. A restart catches up on those that it missed."""

    def __init__(
        self, settings: SimulatorSettings, columns: Columns, position: Position, passive: bool
    ) -> None:
        self._settings, self._columns, self._passive = settings, columns, passive
        self._end = settings.rows or (PASSIVE_ROWS if passive else None)
        self._row: int = position.get("row", 0)
        if passive:
            self._start = _PASSIVE_START
        elif position.get("rate") == settings.rate:
            self._start = position["start"]
        else:
            self._start = time.time() - max(settings.burst - 1, self._row) / settings.rate
        carried = position.get("carry", ())
        self._carry = np.array(carried) if len(carried) == len(columns.variables) else None
        self._block: tuple[Batch, Floats] | None = None

    def read(self, timeout: float) -> Batch | None:
        if self._end is not None and self._row >= self._end:
            return None
        count = _BLOCK
        if not self._passive:
            wait = self._start + self._row / self._settings.rate - time.time()
            if min(wait, timeout) > 0:  # even a sleep of 0 gives up the GIL
                time.sleep(min(wait, timeout))
            count = int((time.time() - self._start) * self._settings.rate + 1e-3) + 1 - self._row
        if self._end is not None:
            count = min(count, self._end - self._row)
        block, carry = self._block = self._block or self._draw(self._row // _BLOCK)
        first = self._row % _BLOCK
        batch = block[first : first + max(count, 0)]
        self._row += len(batch)
        if first + len(batch) == _BLOCK:
            self._block, self._carry = None, carry
        return batch

    def _draw(self, number: int) -> tuple[Batch, Floats]:
        settings, names = self._settings, self._columns.variables
        noise, carry = self._noise(number)
        rows = np.arange(number * _BLOCK, (number + 1) * _BLOCK, dtype=np.float64)
        expected: Floats = np.zeros_like(noise)
        numbers: dict[str, Floats] = {}
        if settings.load:
            shares = settings.load.shares(rows)
            expected = settings.load.effects(shares, names)
            numbers[settings.load.column] = np.round(20 + 80 * shares, 2)
        for course in settings.modes, settings.cycles:
            expected += course.effects(rows, names) if course else 0
        for fault in settings.faults:
            for index in map(names.index, fault.variables or names[:1]):
                noise[:, index] = fault.apply(noise[:, index], rows, expected[:, index])
        level, deviation = np.array([_units(name) for name in names]).T
        if settings.products:
            level = level + settings.products.offsets(rows, level, deviation)
        values = np.round(level + deviation * (expected + noise), settings.decimals)
        numbers |= zip(names, values.T, strict=True)
        batch = replace(
            Batch.of(values, self._start + rows / settings.rate),
            texts={name: self._texts(name, rows, numbers) for name in self._columns.texts},
            numbers={name: numbers.get(name, np.full(_BLOCK, np.nan)) for name in self._columns.numbers},
        )
        return batch, carry

    def _texts(self, name: str, rows: Floats, numbers: dict[str, Floats]) -> Texts:
        if name == self._settings.serial:
            return np.char.mod("%06d", rows + 1)
        if (sample := self._settings.sample) and name == sample.column:
            return np.char.mod("S%04d", rows // sample.size + 1)
        if (products := self._settings.products) and name == products.column:
            return products.names(rows)
        if (cycles := self._settings.cycles) and name in (cycles.column, cycles.phase):
            return cycles.texts(name, rows)
        if name == self._settings.lot:
            return np.char.mod("L%03d", rows // _LOT_ROWS + 1)
        return numbers[name].astype(str) if name in numbers else np.full(_BLOCK, "")

    def _noise(self, number: int) -> tuple[Floats, Floats]:
        """One block of it, standardised, and what the next block needs of this one."""
        settings, names = self._settings, self._columns.variables
        random = np.random.default_rng([settings.seed, number])
        shared, own = np.split(random.standard_normal((_BLOCK, len(names) + 1)), [1], axis=1)
        noise = np.sqrt(settings.correlation) * shared + np.sqrt(1 - settings.correlation) * own
        memory = settings.autocorrelation
        noise[0 if self._carry is not None else 1 :] *= np.sqrt(1 - memory**2)
        if self._carry is not None:
            noise[0] += memory * self._carry
        for power in range(_BLOCK.bit_length() - 1):  # the AR(1) recursion, by doubling
            noise[2**power :] += memory ** (2**power) * noise[: -(2**power)]
        carry = noise[-1].copy()
        if settings.distribution == "skewed":
            noise = np.expm1(_SKEW * noise - _SKEW**2 / 2) / np.sqrt(np.expm1(_SKEW**2))
        elif settings.distribution == "heavy_tailed":
            noise *= np.sqrt((_TAIL - 2) / random.chisquare(_TAIL, (_BLOCK, 1)))
        return noise, carry

    def position(self) -> Position:
        carry = [] if self._carry is None else self._carry.tolist()
        return {"row": self._row, "start": self._start, "rate": self._settings.rate, "carry": carry}

    def acknowledge(self, results: Results) -> None:
        pass

    def status(self) -> SourceStatus:
        return SourceStatus(progress=None if self._end is None else min(self._row / self._end, 1.0))

    def close(self) -> None:
        pass
