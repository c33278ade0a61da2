"""Wording that the commands and the chart share. It imports nothing slow."""

from collections.abc import Mapping


def by_reason(counts: Mapping[str, int]) -> str:
    """
    >>> by_reason({"empty": 2, "bad_quality": 1200, "nan": 0})
    '1,200 bad quality, 2 empty'
    """
    largest_first = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {reason.replace('_', ' ')}" for reason, count in largest_first if count)
