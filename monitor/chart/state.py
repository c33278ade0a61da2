"""The form in which a line's state and models leave it: its version, its checks and its migrations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.frozen import frozen


class StateError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the line's stored state cannot be used, because {cause}. It was left as it is: run the release "
            "that wrote it, restore a backup, or give the line another name to start afresh"
        )


@contextmanager
def as_state_error() -> Iterator[None]:
    """Around code that reads a stored state, for the faults that no check has named."""
    try:
        yield
    except StateError:
        raise
    except KeyError as error:
        raise StateError(f"it has no field {error}") from error
    except (AttributeError, IndexError, InputError, TypeError, ValueError) as error:
        raise StateError(f"it is not laid out as its version should be ({error})") from error


@frozen
class Stored:
    """Strict JSON (no NaN) beside named numeric arrays. The arrays are not changed afterwards."""

    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    def array(self, name: str, shape: tuple[int | None, ...]) -> NDArray[Any]:
        """Compiled loops check no index, so every array is checked here. None stands for any length."""
        if (array := self.arrays.get(name)) is None:
            raise StateError(f"it has no array {name!r}")
        if array.ndim != len(shape) or any(
            n not in (None, m) for n, m in zip(shape, array.shape, strict=True)
        ):
            raise StateError(f"its array {name!r} has the shape {array.shape} instead of {shape}")
        return array

    def part(self, fields: dict[str, Any], prefix: str) -> Self:
        """These fields, with the arrays whose names have this prefix."""
        own = {name.removeprefix(prefix): a for name, a in self.arrays.items() if name.startswith(prefix)}
        return type(self)(fields, own)

    def prefixed(self, prefix: str) -> dict[str, NDArray[Any]]:
        return {prefix + name: array for name, array in self.arrays.items()}


def _to_version_2(stored: Stored) -> None:
    """Version 1 had one loop for all alert rules. Only what reaches back further than the rows is kept."""
    fields, arrays = stored.fields, stored.arrays
    fields["counters"] = fields.pop("tally")
    fields["alerts"]["ended"] = [[*episode, False] for episode in fields["alerts"]["ended"]]
    arrays["clock"] = np.r_[stored.array("clock", (11,)), np.zeros(5)]
    for alert in fields["alerts"]["open"].values():
        alert["accepted"] = False
    for index, chart in enumerate(fields["charts"]):
        each = stored.array(f"{index}/watch.each", (12, None))
        level, drifting, last, run, rougher, scattering = each[[1, 2, 3, 4, 9, 10]]
        stuck = np.isin(np.arange(len(run)), [j for group in chart["stuck"].values() for j in group])
        kept = {
            "detectors.drift.signal": np.array([drifting * np.sign(level), scattering]),
            "detectors.drift.slow": np.array([level, rougher]),
            "detectors.drift.last": last,
            "detectors.stuck.signal": stuck.astype(float),
            "detectors.stuck.last": last,
            "detectors.stuck.run": run,
            "adapted": np.zeros((2, len(run))),
            "baseline.swing": np.zeros((2, len(run))),
        }
        arrays |= {f"{index}/{name}": array for name, array in kept.items()}
        # The detectors are made again from the rows, and the episodes from the open alerts.
        chart |= {"detectors": None, "episodes": [], "unaccepted_rows": 0, "settling_rows": 0}
        rows, flags = map(int, stored.array(f"{index}/watch.whole", (13,))[11:])
        chart["rate_check"] = {
            "rows": rows,
            "flags": flags,
            "counts": chart["tallies"],
            "warning": chart["rate_warning"],
        }
        chart["progress"]["delay"] = None
        for model in filter(None, [chart["model"], chart["origin"]]):
            model |= {"adaptive": False, "dirty": []}


def _to_version_3(stored: Stored) -> None:
    """Version 3 knows conditions, units, specifications, kept columns and verdicts."""
    fields = stored.fields
    fields["counters"] |= {"out_of_spec": 0, "out_of_spec_by_variable": {}}
    for alert in fields["alerts"]["open"].values():
        alert["kept"] = {}
        for contribution in alert["contributions"]:
            contribution |= dict.fromkeys(("unit", "expected_low", "expected_high", "at"))
    for index, chart in enumerate(fields["charts"]):
        chart |= {"new_conditions": {"rows": 0, "wanted": 25, "told": False}, "excursions": []}
        chart["progress"] |= {"covered": [], "undated": False}
        for episode in chart["episodes"]:
            episode["is_fault"] = False
        for model in filter(None, [chart["model"], chart["origin"]]):
            model["conditions"] = []
        shape = stored.array(f"{index}/adapted", (2, None)).shape
        stored.arrays[f"{index}/levels"] = np.full(shape, np.nan)
        for name in "harmless", "absent":
            stored.arrays[f"{index}/detectors.step.{name}"] = np.zeros(shape[1])
        # Such a line had no conditions, so the run detector judges none of its variables.
        rows = {"latest": (4,), "peak": (2,), "memory": (0, 2)}
        for name in "signal", "unit", "level", "repeats", "habit", *rows:
            stored.arrays[f"{index}/detectors.run.{name}"] = np.zeros((*rows.get(name, ()), shape[1]))


def _to_version_4(stored: Stored) -> None:
    """Version 4 has statistics in place of detectors, and knows alerts that have got worse, and trends."""
    alerts = stored.fields["alerts"]
    alerts["ended"] = [[*episode, []] for episode in alerts["ended"]]
    for alert in alerts["open"].values():
        alert |= {"worsened_rows": [], "trend": None}
    for index, chart in enumerate(stored.fields["charts"]):
        # The rest of the watch is made again from the rows, and the episodes from the open alerts.
        chart |= {"watch": None, "episodes": [], "over_rows": 0}
        old = stored.part({}, f"{index}/detectors.")
        (level, growth), last = old.array("drift.slow", (2, None)), old.array("drift.last", (None,))
        kept = {
            "creep": [level, level],
            "roughening": [growth, last],
            "wear": np.zeros(len(last)),
            "stuck": [old.array(f"stuck.{name}", last.shape) for name in ("signal", "last", "run")],
        }
        stored.arrays.update({f"{index}/watch.{name}": np.array(rows) for name, rows in kept.items()})


def _to_version_5(stored: Stored) -> None:
    """Version 5 knows which figure an alert quotes, running time, and the baseline that a person chose."""
    for alert in stored.fields["alerts"]["open"].values():
        for contribution in alert["contributions"]:
            contribution |= dict.fromkeys(("figure", "rows", "first_row", "last_row"))
    stored.fields["counters"]["unjudged_ratio"] = 0.0
    stored.fields["out_of_spec"], stored.fields["run_rules"] = {}, []
    for index, chart in enumerate(stored.fields["charts"]):
        own = stored.part({}, f"{index}/")
        arrays = {"watch.stuck": np.pad(own.array("watch.stuck", (3, None)), [(0, 4), (0, 0)])}
        chart["missing_conditions"] = {}
        chart["running"] = float(stored.array("clock", (16,))[1])  # on which open alerts have been waiting
        chart["progress"] |= {"chosen": chart["progress"]["baseline"], "accepted": 0}
        for episode in chart["episodes"]:
            episode["refusals"] = []
        if not chart["model"]:  # the watch has seen no rows yet
            chart["watch"] = None
        if chart["watch"]:  # it gains the statistic for a share, and counts of missing values and conditions
            arrays["watch.conditions"] = np.zeros((2, len(chart["model"]["conditions"])))
            variables = len(own.array("watch.wear", (None,)))
            arrays["watch.crossings"] = np.pad(
                own.array("watch.crossings", (None, None)), [(0, 0), (0, variables)]
            )
            arrays["watch.share"] = np.zeros((3, variables))
            arrays["watch.series"] = np.pad(own.array("watch.series", (8, None)), [(0, 1), (0, 0)])
        if chart["model"]:
            spread = own.array("baseline.spread", (None,))
            arrays["baseline.chosen"] = np.array([own.array("baseline.usual", (3, len(spread)))[1], spread])
            arrays["baseline.straight"] = np.outer([np.inf, 0], np.ones(len(spread)))
        for excursion in chart["excursions"]:
            excursion |= {"sigmas": {}, "lapsed": [], "accepted": {}}
        stored.arrays.update(Stored({}, arrays).prefixed(f"{index}/"))


# Version n + 1 is what the first n make. Add one for any change to what is stored or to what rows do to it,
# and never edit one that has shipped. Each changes a copy in place.
_MIGRATIONS: list[Callable[[Stored], None]] = [_to_version_2, _to_version_3, _to_version_4, _to_version_5]
VERSION = len(_MIGRATIONS) + 1


def version_of(stored: Stored) -> int:
    """Raises `StateError` for one that this release cannot read, so ask before reading anything else."""
    version = stored.fields.get("version", 1)
    if not isinstance(version, int) or not 1 <= version <= VERSION:
        raise StateError(f"it has version {version!r}, and this release reads versions up to {VERSION}")
    return version


def rows_of(stored: Stored) -> int:
    """How many rows a line had taken, in any version."""
    with as_state_error():
        return int((stored.fields.get("counters") or stored.fields["tally"])["rows"])


def migrated(stored: Stored) -> Stored:
    """A copy of a line's state, in the current version."""
    stored = Stored(deepcopy(stored.fields), dict(stored.arrays))
    for migration in _MIGRATIONS[version_of(stored) - 1 :]:
        migration(stored)
    return stored
