"""Dataclasses that mypy keeps frozen, for those that are made for every batch."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """`dataclass(frozen=True)` checks at run time too, which makes an instance far slower to build."""
    return dataclass(cls)
