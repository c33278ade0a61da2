"""A record that holds a whole cycle as arrays, as one record for each step."""

from collections.abc import Sequence
from itertools import repeat, zip_longest
from typing import Any

from monitor.chart.input.batch import LAST_STEP
from monitor.sources.cells.paths import ABSENT, lookup


def as_steps(records: list[Any], names: Sequence[str], variables: Sequence[str]) -> list[Any]:
    """A single value holds for every step. An array that is shorter than the rest ends in empty cells.

    >>> as_steps([{"shot": 7, "p": [1, 2]}], ["p", "shot"], ["p"])
    [{'p': 1, 'shot': 7}, {'p': 2, 'shot': 7, ' last step': True}]
    """
    found = []
    for record in records:
        cells = {name: lookup(record, name) for name in names} if isinstance(record, dict) else {}
        steps = max((len(cell) for name in variables if isinstance(cell := cells.get(name), list)), default=0)
        if not steps:
            found.append(record)
            continue
        cells = {name: cell for name, cell in cells.items() if cell is not ABSENT}
        columns = (cell[:steps] if isinstance(cell, list) else repeat(cell, steps) for cell in cells.values())
        found += [dict(zip(cells, row, strict=True)) for row in zip_longest(*columns)]
        found[-1][LAST_STEP] = True
    return found


def last_steps(records: Sequence[Any]) -> list[int]:
    """The places of those that `as_steps` has made the last of a cycle."""
    return [row for row, record in enumerate(records) if isinstance(record, dict) and LAST_STEP in record]
