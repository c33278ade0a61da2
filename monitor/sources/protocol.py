"""What the service needs of a source."""

from typing import Any, ClassVar, Protocol, Self, runtime_checkable

from pydantic import PrivateAttr, ValidationInfo, model_validator

from monitor.chart.input.batch import Batch, Columns
from monitor.chart.output.results import Results
from monitor.frozen import frozen
from monitor.settings import Settings

Position = dict[str, Any]
"""Small, strict JSON that lets a source carry on after the last committed row."""

Conflict = tuple[tuple[str | int, ...], str]
"""The path to a key, and the remedy."""


@frozen
class SourceStatus:
    """How a source is doing. Other threads read it.

    A source whose past has changed in a way that it cannot follow counts the rows in `dropped`, and keeps
    `problem` set, also through a restart, until a person has dealt with it. It stays `connected` if it still
    reads new rows.
    """

    connected: bool = True
    lag: int = 0  # rows or messages that wait to be read, where the source can tell
    dropped: int = 0  # rows or messages lost or refused since the source was opened
    progress: float | None = None  # from 0 to 1, for input of a known length
    problem: str | None = None  # why it is not connected, or passes over rows, for people
    reached_end: bool = False  # a followed file has been read to its end at least once


class Source(Protocol):
    """One line's rows. `read`, `position` and `acknowledge` are called in turn, by one thread at a time.

    That thread may serve hundreds of lines, so only a `read` with a timeout may wait.
    """

    def read(self, timeout: float) -> Batch | None:
        """The next rows: an empty batch if none came within `timeout` seconds, None once they have ended.

        A bad row is a row with defects. `DataError` means that nothing more can be read.
        """

    def position(self) -> Position:
        """Where to carry on after everything that `read` has returned."""

    def acknowledge(self, results: Results) -> None:
        """The last batch is committed, with these results."""

    def status(self) -> SourceStatus: ...

    def close(self) -> None: ...


@runtime_checkable
class KeepsVerdicts(Protocol):
    """A source whose position holds verdicts, so that it can answer a repeated request."""

    def foresee(self, results: Results) -> None:
        """The last batch's results, before `position` is asked for."""


class SourceSettings(Settings):
    """A line's `source` section. Each kind narrows `type` to its own name."""

    type: str

    endless: ClassVar[bool] = False  # it is never read to an end, so `run --once` does not wait for one
    has_history: ClassVar[bool] = True  # its first rows may be old ones, of which receivers are not told

    def conflicts(self, columns: Columns) -> list[Conflict]:
        """Keys of this section that do not suit the rest of the line's file."""
        return []

    def open(self, columns: Columns, position: Position | None = None, *, passive: bool = False) -> Source:
        """Start reading after `position`, or from the beginning.

        `passive` is for commands that only look (`read`, `fit`, `backtest`): a file ends at its end even
        with `follow`, a simulator does not wait, and a live source leaves the service's session alone.

        Pass the stored position whatever has changed in the line's file: a source ignores one that belongs to
        another kind of source, or to other input.
        """
        raise NotImplementedError


class NamedSourceSettings(SourceSettings):
    """For a source whose rows are addressed to the line by its name."""

    _line: str | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _note_line(self, info: ValidationInfo) -> Self:
        # `info.data` holds the keys that come before `source` in the line's file, and `line` is the first.
        self._line = self._line or (info.data or {}).get("line")
        return self
