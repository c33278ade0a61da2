"""What a line gives the store to keep."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, NamedTuple

from monitor.frozen import frozen
from monitor.store.kept_rows import KeptRows


class EventRow(NamedTuple):
    line: str
    type: str
    row: int
    time: float | None
    recorded: float
    message: str
    detail: str
    shelved: bool = False


class ModelRow(NamedTuple):
    line: str
    number: int
    recipe: str | None
    reason: str
    description: str
    content: bytes


@frozen
class Write:
    """One line's commit, encoded."""

    line: str
    content: bytes
    is_checkpoint: bool  # it replaces the checkpoint and the journal; otherwise it joins the journal
    events: Sequence[EventRow] = ()
    models: Sequence[ModelRow] = ()
    rows: KeptRows | None = None  # a journal entry has them in its content too
    acknowledged: Mapping[int, dict[str, Any]] = field(default_factory=dict)  # only with a checkpoint
    journalled: Sequence[KeptRows] | None = None  # the rows of the journal that a checkpoint ends, if at hand
    position: dict[str, Any] | None = None  # the source's, which the content has too
