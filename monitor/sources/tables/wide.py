"""Rows from a table that has a column for each variable."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.chart.input.batch import Batch, Columns
from monitor.sources.cells.converter import Converter
from monitor.sources.tables.block import Block
from monitor.sources.tables.header import Header, time_for_each_variable
from monitor.sources.tables.plausibility import TimeCheck, warn_of_values
from monitor.sources.tables.settings import FormatSettings
from monitor.sources.tables.survey import PIPE_TIMEOUT, Ahead, NumberSurvey, settle_date_order
from monitor.sources.tables.table import AnyTable

log = logging.getLogger(__name__)


class WideRows:
    def __init__(
        self, columns: Columns, settings: FormatSettings, header: Header, ahead: Ahead, state: dict[str, Any]
    ) -> None:
        converter = self._converter = Converter(columns, settings, state)
        self.survey = NumberSurvey(converter, ahead, lambda block: block.columns)
        converter.on_date = lambda text: settle_date_order(
            converter.times, text, header.time_names, ahead(PIPE_TIMEOUT)
        )
        # Arrow keeps no spelling, which a recipe's name needs, and so does a sentinel such as inf.
        both = set(converter.numbers.names) & {*columns.texts, *columns.time}
        self._as_text = bool(both) or any(
            word.strip("+-").isalpha() for words in settings.missing.values() for word in words
        )
        self._first_block, self._check = True, TimeCheck()
        self.times = converter.times
        self.seconds: Floats = np.empty(0)  # of the last block's rows

    @property
    def marks(self) -> Sequence[str]:
        return () if self._as_text else self._converter.numbers.marks

    def batch(self, table: AnyTable, block: Block) -> Batch:
        """`block` is the table's last."""
        converter, header = self._converter, block.header
        assert header
        converter.times.under(header.time_names, header.time_units)
        batch = block.batch(converter)
        self.seconds = batch.times
        if self._first_block and len(block):
            self._first_block = False
            self._warn_of_columns(table.name, header, block, batch)
        if header.times:
            self._check.look_at(table.name, block, batch.times, converter.times, table.rows - len(block))
        return batch

    def _warn_of_columns(self, name: str, header: Header, block: Block, batch: Batch) -> None:
        columns = self._converter.columns
        if columns.time and time_for_each_variable(columns, header, block.first_rows):
            log.warning(
                "%s: each variable seems to have a time column of its own, and only column %d is read; "
                "if their times differ, export the tags at common times, or in long form",
                name,
                header.time_places[0] + 1,
            )
        for column, variable in enumerate(columns.variables):
            if warn_of_values(name, variable, batch.defects[:, column], partial(block.cell, column)):
                break

    def flush(self) -> Batch | None:
        return None

    def state(self) -> dict[str, Any]:
        return self._converter.state()
