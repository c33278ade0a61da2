"""The rank r_n of the cut-off (equations 3.11 and 3.12), and how many rows it takes."""

import math
from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from typing import Literal, get_args

from monitor.errors import InputError

Guarantee = Literal["content", "expectation"]
Calibration = Literal["cross", "split", "leave_one_out"]


def confidence_of(rank: int, n: int, coverage: float) -> float:
    """P(Beta(r, n + 1 − r) ≥ β): the chance that the r inner spacings cover at least β (Theorem 3.1)."""
    from scipy.special import betaincc

    return float(betaincc(rank, n + 1 - rank, coverage))


def rank_of(n: int, guarantee: Guarantee, coverage: float, confidence: float) -> int:
    """The smallest r_n that keeps the promise, for n of at least `ranked_rows_needed`.

    >>> rank_of(300, "content", 0.9, 0.95), rank_of(999, "expectation", 0.99, 0.95)
    (279, 990)
    """
    if guarantee == "expectation":
        return math.ceil((n + 1) * _decimal(coverage))
    low, high = 1, n
    while low < high:
        middle = (low + high) // 2
        if confidence_of(middle, n, coverage) >= confidence:
            high = middle
        else:
            low = middle + 1
    return low


def ranked_rows_needed(guarantee: Guarantee, coverage: float, confidence: float) -> int:
    """The smallest n for which r_n = n keeps the promise.

    >>> ranked_rows_needed("content", 0.99, 0.95), ranked_rows_needed("expectation", 0.99, 0.95)
    (299, 99)
    """
    if guarantee == "expectation":
        return math.ceil(_decimal(coverage) / (1 - _decimal(coverage)))
    return max(1, math.ceil(math.log1p(-confidence) / math.log(coverage) - 1e-9))


def coverage_allowed(n: int, guarantee: Guarantee, coverage: float, confidence: float) -> float:
    """`coverage`, or else the most that r_n = n promises, rounded down to two digits of what it leaves out.

    >>> coverage_allowed(30, "content", 0.99, 0.95), coverage_allowed(30, "expectation", 0.99, 0.95)
    (0.904, 0.967)
    """
    if n >= ranked_rows_needed(guarantee, coverage, confidence):
        return coverage
    outside = 1 / (n + 1) if guarantee == "expectation" else -math.expm1(math.log1p(-confidence) / n)
    digits = 1 - math.floor(math.log10(outside))
    return round(1 - math.ceil(outside * 10.0**digits - 1e-9) / 10.0**digits, digits)


def fitted_rows_needed(calibration: Calibration, variables: int) -> int:
    """So that every fit has more rows than variables."""
    return 2 * (variables + 2) if calibration == "split" else math.ceil((variables + 2) * 5 / 4) + 1


@lru_cache(maxsize=256)  # a line asks at each commit
def rows_needed(
    guarantee: Guarantee, coverage: float, confidence: float, calibration: Calibration, variables: int
) -> int:
    """The smallest reference: enough rows to rank, and more rows than variables in every fit."""
    ranked = ranked_rows_needed(guarantee, coverage, confidence) * (2 if calibration == "split" else 1)
    return max(ranked, fitted_rows_needed(calibration, variables))


def _decimal(share: float) -> Fraction:
    # In binary, 100 × 0.07 is a little over 7 and would be rounded up to 8.
    return Fraction(repr(float(share)))


def check_promise(guarantee: Guarantee, coverage: float, confidence: float) -> None:
    check_choice("guarantee", guarantee, get_args(Guarantee))
    for name, share in ("coverage", coverage), ("confidence", confidence):
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            raise InputError(f"{name} is {share!r}; give a share between 0 and 1, such as 0.99 for 99%")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(choices)}")


def describe_promise(guarantee: Guarantee, coverage: float, confidence: float) -> str:
    """The promise in words.

    >>> describe_promise("content", 0.99, 0.95)
    '99% coverage with 95% confidence'
    """
    sure = f"with {confidence * 100:.10g}% confidence" if guarantee == "content" else "on average"
    return f"{coverage * 100:.10g}% coverage {sure}"
