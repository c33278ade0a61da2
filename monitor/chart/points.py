"""How a line's rows become the parts and the subgroups of its Shewhart charts."""

import numpy as np

from monitor.arrays import Floats, Ints, Texts
from monitor.chart.group_settings import DEFAULT_REFERENCE_GROUPS, MOST_PARTS
from monitor.chart.input.batch import Batch
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, LineSettings
from monitor.chart.transforms.angles import Angles


def measurements(settings: LineSettings) -> dict[str, tuple[str, ...]]:
    """What has a chart, with the variables that hold it: several, in a sheet with one sample a row."""
    across = settings.subgroup.across if settings.subgroup else {}
    return dict(across) or {name: (name,) for name in settings.variables}


def as_parts(settings: LineSettings, values: Floats) -> tuple[Floats, int]:
    """A row for each part and a column for each measurement, and how many parts each row of `values` held."""
    columns = [
        [settings.variables.index(name) for name in names] for names in measurements(settings).values()
    ]
    parts = Angles(settings).near_specs(values)[:, np.transpose(columns)]
    return parts.reshape(-1, len(columns)), len(columns[0])


def full_size(settings: LineSettings) -> int:
    """The parts with which a point is complete."""
    if settings.subgroup is None:
        return 1
    if settings.subgroup.across:
        return len(next(iter(settings.subgroup.across.values())))
    return settings.subgroup.size or MOST_PARTS


def point_labels(settings: LineSettings, batch: Batch, at: Ints, numbers: Ints, before: str = "") -> Texts:
    """The sample of each of these rows, which have these `numbers`, as the depth chart names it.

    A sheet may name only a sample's first row; `before` is the name that came last.
    """
    subgroup = settings.subgroup
    if subgroup is None:
        return np.full(len(at), "")
    if subgroup.column is None:
        return np.asarray((numbers // (subgroup.size or 1) + 1).astype(str))
    names = np.append(before, batch.texts[subgroup.column][at])
    return np.asarray(names[np.maximum.accumulate(np.arange(len(names)) * (names != ""))][1:])


def point_starts(labels: Texts, size: int) -> Ints:
    """The first part of each point. One ends where the label changes, or once it has `size` parts."""
    place, is_new = np.arange(len(labels)), np.r_[True, labels[1:] != labels[:-1]][: len(labels)]
    return np.flatnonzero((place - np.maximum.accumulate(place * is_new)) % size == 0)


def reference_points(settings: LineSettings, from_file: bool) -> int | None:
    """How many points the control limits are from. None for all of the file, or of the period."""
    reference = settings.shewhart_reference
    count = reference.groups if settings.subgroup else reference.rows
    if count or from_file or reference.to:
        return count
    return DEFAULT_REFERENCE_GROUPS if settings.subgroup else DEFAULT_REFERENCE_ROWS
