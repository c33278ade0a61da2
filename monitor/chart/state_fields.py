"""What the JSON part of a line's state must hold. Arrays are checked as they load, by `Stored.array`.

pydantic does not suit this check: it fills in a dataclass's missing fields from their defaults.
"""

from dataclasses import is_dataclass
from functools import cache
from types import GenericAlias, NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from monitor.chart.alerts.episodes import OpenEpisode
from monitor.chart.alerts.silence import SilenceState
from monitor.chart.groups.alerts import Run
from monitor.chart.model.model import ModelRecord, Reason
from monitor.chart.model.preparation import NewConditions
from monitor.chart.model.progress import Progress
from monitor.chart.model.rate_check import RateCheck
from monitor.chart.modes.stays import Stay
from monitor.chart.normal.judgements import Excursion
from monitor.chart.output.counters import Counters
from monitor.chart.output.events import Alert, AlertKind
from monitor.chart.output.overview import P_VALUE_BUCKETS
from monitor.chart.settings import RegionSettings
from monitor.chart.state import StateError

_hints = cache(get_type_hints)
_SCALARS: dict[Any, Any] = {int: int, float: (int, float), str: str, bool: bool, NoneType: NoneType}
_SENSOR_GROUPS = dict[str, list[int]]
_BUCKETS = GenericAlias(tuple, (int,) * len(P_VALUE_BUCKETS))

# A layout is a type, a dataclass, a dict of layouts by field, or a list of the one layout of its items.
# A field whose name ends in "?" may be absent, like one that is stored only while its feature is in use.
_MODEL = {
    name: kind
    for name, kind in _hints(ModelRecord).items()
    if name not in ("window", "resolution", "left_out_readings")
} | {
    "region": dict.fromkeys(RegionSettings.model_fields, str | float),
    "figures": {"n": int, "rank": int, "threshold": float},
}
_OR_NONE = {"model": _MODEL, "origin": _MODEL, "watch": {"rows": int}}
_CHART = {
    "recipe": str | None,
    "last_row": int,
    "running": float,
    "progress": {name + "?" * (name == "stagger"): kind for name, kind in _hints(Progress).items()},
    **dict.fromkeys(_OR_NONE, Any),
    "episodes": [OpenEpisode],
    "rate_check": RateCheck,
    "stuck": _SENSOR_GROUPS,
    "missing_conditions": _SENSOR_GROUPS,
    "unaccepted_rows": int,
    "over_rows": int,
    "new_conditions": NewConditions,
    "excursions": [Excursion],
    "products?": [str],
    "accepted?": [tuple[int, str, list[int]]],
}
_GROUP_CHART = {
    "recipe": str | None,
    "last_row": int,
    "groups": [str],
    "is_unfinished": bool,
    "runs": [Run],
    "reason": Reason,
    "problem": str | None,
    "model": Any,
    "labels?": [tuple[str, list[tuple[str, int]]]],
    "faults?": [tuple[str, int, int]],
    "kept?": dict[str, str],
}
_LINE = {
    "counters": Counters,
    "alerts": {
        "count": int,
        "open": dict[str, Alert],
        "ended": [tuple[int, AlertKind, int, int, list[str], bool, list[int]]],
    },
    "place": {"recipe": str | None, "masked": bool, "refused": str | None},
    "masks": dict[str, float],
    "silence": SilenceState,
    "unreadable": _SENSOR_GROUPS,
    "out_of_spec": dict[str, dict[str, int]],
    "run_rules": [{"recipe": str | None, "label": str, "points": int, "has_limits": bool, "owed": int}],
    "modes?": {"numbers": [int], "stays": [Stay], "size": int, "count": int},
    "flagged_groups?": [str],
    "recent_cycle_flags?": [int],
    "cycles?": tuple[int, int],
    "charts": [_CHART],
}


def check_fields(fields: dict[str, Any]) -> None:
    """Raises `StateError`. A field that has a default must be there too, or a total could restart at 0."""
    subgroups = {"charts": [_GROUP_CHART]} if "flagged_groups" in fields else {}
    _check(fields, _LINE | subgroups, "")
    _check(fields["counters"]["p_value_counts"], _BUCKETS, ".counters.p_value_counts")
    for index, chart in enumerate(fields["charts"]):
        for name, layout in _OR_NONE.items():
            if chart.get(name) is not None:
                _check(chart[name], layout, f".charts.{index}.{name}")


def _check(value: Any, layout: Any, path: str) -> None:
    if type(value) is layout:  # most fields are such, and this halves the time
        return
    if isinstance(layout, type) and is_dataclass(layout):
        layout = _hints(layout)
    origin, parts = get_origin(layout), get_args(layout)
    if isinstance(layout, list):
        origin, parts = list, tuple(layout)

    if isinstance(layout, dict) and isinstance(value, dict):
        for key, part in layout.items():
            name = key.removesuffix("?")
            if name in value:
                _check(value[name], part, f"{path}.{name}")
            elif not key.endswith("?"):
                raise StateError(f"it has no field {f'{path}.{name}'[1:]!r}")
    elif origin is dict and isinstance(value, dict):
        for name, item in value.items():
            _check(item, parts[1], f"{path}.{name}")
    elif origin in (list, tuple) and isinstance(value, list | tuple):
        layouts = parts[:1] * len(value) if origin is list or ... in parts else parts
        if len(layouts) != len(value):
            raise StateError(f"its field {path[1:]!r} has {len(value)} items instead of {len(layouts)}")
        for index, (item, part) in enumerate(zip(value, layouts, strict=True)):
            _check(item, part, f"{path}.{index}")
    elif origin in (Union, UnionType):
        _check(value, next((part for part in parts if _is(value, part)), parts[0]), path)
    elif not _is(value, layout):
        raise StateError(f"its field {path[1:]!r} cannot be {value!r:.60}")


def _is(value: Any, layout: Any) -> bool:
    """Whether it is a single value of this type."""
    if get_origin(layout) is Literal:
        return value in get_args(layout)
    return layout is Any or (isinstance(layout, type) and isinstance(value, _SCALARS.get(layout, ())))
