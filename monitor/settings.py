"""What every section of a line's file is built from.

The loader hands every YAML scalar over as text, and the field's type decides what it means.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "w": 604800}
_PART = r"(\d+(?:\.\d+)?) ?(ms|min|s|m|h|d|w) ?"


class Settings(BaseModel):
    """A section of a line's file: frozen, and strict about unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value


@dataclass(frozen=True)
class Span:
    """A stretch of a stream: a number of rows, or a duration. Neither means never."""

    rows: int | None = None
    seconds: float | None = None

    @property
    def is_set(self) -> bool:
        return self.rows is not None or self.seconds is not None

    def __str__(self) -> str:
        if self.seconds is not None:
            return format_duration(self.seconds)
        return "never" if self.rows is None else str(self.rows)


def format_duration(seconds: float) -> str:
    """Write seconds the way a line's file would.

    >>> format_duration(5400), format_duration(0.25)
    ('90m', '0.25s')
    """
    for unit in ("d", "h", "m"):
        if seconds and seconds % _SECONDS[unit] == 0:
            return f"{seconds / _SECONDS[unit]:.0f}{unit}"
    return f"{seconds:.10g}s"


def parse_duration(value: Any) -> float:
    if isinstance(value, int | float) and value >= 0:
        return float(value)
    text = str(value).strip().lower()
    if text != "0" and not re.fullmatch(f"(?:{_PART})+", text):
        raise ValueError("give a duration with its unit, such as 500ms, 30s, 15m, 8h or 7d")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, text))


def _span(value: Any) -> Span:
    if isinstance(value, Span):
        return value
    text = str(value).strip().lower()
    if text == "never":
        return Span()
    try:
        return Span(rows=int(text)) if text.isdecimal() else Span(seconds=parse_duration(text))
    except ValueError:
        raise ValueError("give a number of rows, a duration such as 30m or 8h, or never") from None


class SharedText(str):
    """A value from a file that the line's file extends. As a path, it starts from that file's folder."""

    folder: Path

    @classmethod
    def of(cls, text: str, folder: Path) -> Self:
        shared = cls(text)
        shared.folder = folder
        return shared


def folder_of(written: Any, info: ValidationInfo) -> Path:
    """That of the file in which a value is written. It needs the value as it was before any validation."""
    return written.folder if isinstance(written, SharedText) else (info.context or {}).get("folder", Path())


def from_folder(folder: Path, path: str | Path) -> Path:
    return folder / os.path.expanduser(path)  # noqa: PTH111 (pathlib's raises on a name such as ~old.csv)


def _beside_its_file(written: Any, as_path: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Path:
    return from_folder(folder_of(written, info), as_path(written))


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def text_or(other: str, schema: dict[str, Any] | None = None) -> WithJsonSchema:
    """Tell editors that a field takes text or another JSON type."""
    return WithJsonSchema({"type": ["string", other], **(schema or {})})


Duration = Annotated[
    float, PlainValidator(parse_duration), PlainSerializer(format_duration), text_or("integer")
]
"""Seconds, written with a unit."""

RowsOrDuration = Annotated[Span, PlainValidator(_span), PlainSerializer(str), text_or("integer")]

LocalPath = Annotated[Path, WrapValidator(_beside_its_file)]
"""A path that is relative to the file in which it is written."""

Name = Annotated[str, Field(min_length=1), text_or("number")]

_ONE_OR_MORE = WithJsonSchema(
    {"type": ["array", "string", "number"], "items": {"type": ["string", "number"]}}
)

Names = Annotated[tuple[Name, ...], BeforeValidator(as_list), _ONE_OR_MORE]
"""A list of names, or one alone."""

NamesOrBlank = Annotated[tuple[str, ...], BeforeValidator(as_list), _ONE_OR_MORE]
"""As `Names`, where "" finds a column without a name."""
