"""The form in which a line's state and models leave it: JSON and arrays, never objects."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Stored:
    """Strict JSON (no NaN) beside named numeric arrays. The arrays are not changed afterwards."""

    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
