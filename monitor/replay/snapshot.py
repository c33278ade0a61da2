"""A running line, saved at one row, so that it can go on from there many times."""

import io
import pickle
from typing import Any

import numpy as np

from monitor.chart.input.rows import Rows
from monitor.chart.line import Line
from monitor.chart.model.due_refit import DueRefit
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.output.overview import Episode
from monitor.settings import Settings

_UNCHANGING = Model, ModelRecord, DueRefit, Rows, Episode, Settings  # so every copy shares them


class Snapshot:
    """`Line.restore` gives the same line, but fits its model again, which takes a thousand times as long."""

    def __init__(self, line: Line) -> None:
        self._shared: list[object] = []
        saver = _Saver(file := io.BytesIO(), self._shared)
        saver.dump(line)
        self._saved = file.getvalue()

    def line(self) -> Line:
        line: Line = _Loader(io.BytesIO(self._saved), self._shared).load()
        return line


class _Shared:
    """Stands in the saved bytes for looking an object up by its place."""


class _Saver(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file, protocol=4)  # 5 would keep an array's memory in a read-only buffer
        self._shared = shared

    def reducer_override(self, value: Any) -> Any:
        """A view stays a view of the same array, since a chart writes through one and reads the other.

        `persistent_id` could share what never changes, but is asked of every number and text too.
        """
        if type(value) is not np.ndarray and isinstance(value, _UNCHANGING):
            self._shared.append(value)
            return _Shared, (len(self._shared) - 1,)
        if type(value) is not np.ndarray or type(base := value.base) is not np.ndarray or not value.size:
            return NotImplemented
        if not base.flags.forc:
            return NotImplemented
        offset = value.ctypes.data - base.ctypes.data
        return np.ndarray, (value.shape, value.dtype, base, offset, value.strides)


class _Loader(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._shared.__getitem__ if found is _Shared else found
