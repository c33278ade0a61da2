"""Whether a table holds a lab's samples of several parts, and the keys that `init` then writes."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.chart.group_settings import DEFAULT_REFERENCE_GROUPS, LEAST_GROUPS
from monitor.config.yaml_text import comment, quoted
from monitor.sources.cells.names import words_of

_SAMPLE_WORDS = {"sample", "subgroup", "group", "stichprobe", "probe"}
_NUMBER_WORDS = {"id", "no", "nr", "num", "number", "name"}
_MOST_PARTS = 50
_MOST_SHEET_ROWS = 300  # in a longer table, numbered columns are more likely sensors than parts


class Samples(NamedTuple):
    column: str
    size: int | None  # if all have the same
    groups: int
    across: dict[str, list[str]]


def sample_column(cells: Mapping[str, list[str]]) -> Samples | None:
    """One that is named so, and whose values each stay for a few rows, or else are all different."""
    for name, column in cells.items():
        words = set(words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))) - _NUMBER_WORDS
        if not words or not words <= _SAMPLE_WORDS:
            continue
        filled = np.maximum.accumulate([index * bool(cell) for index, cell in enumerate(column)] or [0])
        sizes = [len(list(run)) for _, run in groupby(column[index] for index in filled[: len(column)])]
        if len(sizes) >= LEAST_GROUPS and np.median(sizes) <= _MOST_PARTS:
            is_even = len(set(sizes[:-1])) == 1 and sizes[-1] <= sizes[0]
            size = 1 if np.median(sizes) < 2 else sizes[0] if is_even else None
            return Samples(name, size, len(sizes), {})
    return None


def samples_in(found: Samples | None, variables: Mapping[str, Floats]) -> Samples | None:
    """With one row to a sample, its parts must be in numbered columns that read alike, such as x1 to x5."""
    if found is None or found.size != 1:
        return found
    across = defaultdict(list)
    for name in variables:
        across[re.sub(r"[\W_]*\d+$", "", name) or "value"].append(name)
    sizes = {len(names) for names in across.values()}
    if found.groups > _MOST_SHEET_ROWS or len(sizes) > 1 or min(sizes) < 3:
        return None
    for names in across.values():
        low, median, high = np.nanquantile([variables[name] for name in names], [0.16, 0.5, 0.84], axis=1)
        if np.ptp(median) > np.median(high - low) * 0.75:
            return None
    return found._replace(size=None, across=dict(across))


def subgroup_lines(samples: Samples) -> list[str]:
    lines = [
        *comment("The rows are samples of several parts, so each sample is judged by its mean and scatter."),
        "subgroup:",
        f"  column: {quoted(samples.column)}",
    ]
    if samples.size:
        lines.append(f"  size: {samples.size}  # a sample is judged as soon as it has this many parts")
    if samples.across:
        lines.append("  across:  # CHECK: each row is one sample, and these columns are its parts")
        lines += [f"    {quoted(k)}: [{', '.join(map(quoted, own))}]" for k, own in samples.across.items()]
    return [
        *lines,
        "reference:",
        f"  groups: {min(samples.groups, DEFAULT_REFERENCE_GROUPS)}  # the first samples, of good production",
        "region:",
        "  coverage: 0.99  # the share of good samples that pass; 0.9973 is the textbook's 3σ",
    ]
