"""Wording that the commands and the chart share. It imports nothing slow."""

import re
from collections.abc import Mapping


def by_reason(counts: Mapping[str, int]) -> str:
    """
    >>> by_reason({"empty": 2, "bad_quality": 1200, "nan": 0})
    '1,200 bad quality, 2 empty'
    """
    largest_first = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in largest_first if count)


def kind_of(name: str | None) -> str:
    """A mode stands wherever a recipe can, and its name shows that it is one."""
    return "mode" if re.fullmatch(r"mode \d+", name or "") else "recipe"


def called(name: str) -> str:
    """
    >>> called("A12"), called("mode 2")
    ('recipe A12', 'mode 2')
    """
    return name if kind_of(name) == "mode" else f"recipe {name}"


def amount(value: float, unit: str | None = None) -> str:
    """To two digits.

    >>> amount(0.01234, "mm"), amount(1234567.0), amount(0)
    ('0.012 mm', '1,200,000', '0')
    """
    return f"{float(f'{value:.2g}'):,.12g}" + f" {unit}" * bool(unit)
