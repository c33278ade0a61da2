"""A new line, and history run through it with nothing kept."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from monitor.chart.groups.model import remarks_on
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.model.remarks import Remark, examine
from monitor.chart.output.overview import Overview, describe_skipped
from monitor.chart.output.results import Results
from monitor.chart.settings import DEFAULT_REFERENCE_ROWS, RefitSettings
from monitor.config import LineFile
from monitor.errors import DataError
from monitor.settings import Span
from monitor.sources.protocol import Source

_READ_TIMEOUT = 0.5


def start_line(line_file: LineFile) -> tuple[Line, Results | None]:
    """A new line. With `reference.path` it is already fitted, and the results of that come with it."""
    line = Line(line_file)
    return line, fit_reference(line, line_file)


def fit_reference(line: Line, line_file: LineFile) -> Results | None:
    """Hand the line its reference file, if it has one."""
    if (batch := read_reference(line_file)) is None:
        return None
    try:
        return line.fit_reference(batch)
    except DataError as error:
        raise DataError(f"{line_file.reference.path}: {error}") from None


def read_reference(line_file: LineFile) -> Batch | None:
    path, rows = line_file.reference.path, line_file.reference.rows
    if path is None:
        return None
    # Masks, recipes and dates choose the rows, so only without them can the end of a long file go unread.
    chosen = line_file.masks or line_file.recipe or line_file.reference.is_dated
    enough = None if chosen or not rows else 2 * rows
    batches, good = [], 0
    with _reading(line_file.look_at(path)) as read:
        for batch, _ in read:
            batches.append(batch)
            good += int((~batch.defects.any(axis=1)).sum())
            if enough and good >= enough:
                break
    if not batches:
        raise DataError(f"{path}: the reference has no rows; it needs at least {line_file.least_rows}")
    return Batch.concatenate(batches)


def _at_once(line: Line, batch: Batch) -> list[tuple[Batch, Results]]:
    return [(batch, line.process(batch))]


def replay(
    line_file: LineFile,
    data: Path | Source | None = None,
    progress: Callable[[float | None], None] = lambda share: None,
    observe: Callable[[Batch | None, Results], None] = lambda batch, results: None,
    process: Callable[[Line, Batch], Iterable[tuple[Batch, Results]]] = _at_once,
) -> tuple[Line, Iterator[Results]]:
    """A new line, and its results as the rows of `data`, or else of its own source, go through it.

    The line moves on as the iterator is consumed. `progress` is told the share that has been read, and
    `observe` each batch with its results. The fit of a reference file has no batch. `process` may cut a
    batch into several.
    """
    line, fitted = start_line(line_file)

    def results() -> Iterator[Results]:
        if fitted is not None:
            observe(None, fitted)
            yield fitted
        with _reading(line_file.look_at(data) if isinstance(data, Path | None) else data) as read:
            for batch, share in read:
                for part, processed in process(line, batch):
                    observe(part, processed)
                    yield processed
                progress(share)
        if (last := line.end_of_data()).events or last.groups:
            observe(None, last)
            yield last

    return line, results()


def read_all(line_file: LineFile, data: Path | Source | None) -> Batch:
    """The rows of `data`, or else of the line's own source."""
    with _reading(line_file.look_at(data) if isinstance(data, Path | None) else data) as read:
        batches = [batch for batch, _ in read]
    if not batches:
        raise DataError(f"{line_file.line}: the data has no rows")
    return Batch.concatenate(batches)


def phase_one(
    line_file: LineFile, data: Path | None, progress: Callable[[float | None], None]
) -> tuple[Overview, list[tuple[ModelRecord, Model, list[Remark]]]]:
    """Each recipe's first model. It reads no more than that takes, so the overview is of Phase I alone."""
    line, fitted = start_line(line_file.model_copy(update={"refit": RefitSettings(every=Span())}))
    if fitted is None or line_file.reference.recentre:
        with _reading(line_file.look_at(data)) as read:
            for batch, share in read:
                while len(batch) and (line_file.recipe or not line.overview().models):
                    chart = None if line_file.recipe else line.overview().current
                    rows = chart.reference_needed - chart.reference_rows if chart else len(batch)
                    # It cannot end before either the count or the period.
                    if line_file.reference.is_dated and fitted is None:
                        end = line_file.reference.seconds(line_file.timezone)[1]
                        before = int(np.r_[batch.times >= end, True].argmax()) + 1
                        rows = min(rows, before) if line_file.reference.rows or end == np.inf else before
                    line.process(batch[:rows])
                    batch = batch[rows:]
                progress(share)
                if line.overview().models and (not line_file.recipe or share is None):
                    break
        line.end_of_data()
    require_a_model(line_file, line.overview())
    fits = [(use.record, use.model) for chart in line.charts if (use := chart.active)]
    if line_file.grouping:
        return line.overview(), [(record, model, remarks_on(record)) for record, model in fits]
    return line.overview(), [(*fit, examine(*fit, line_file)) for fit in fits]


def require_a_model(line_file: LineFile, overview: Overview) -> None:
    """Raise why there is none, once the data has ended."""
    if overview.models:
        return
    chart = max(overview.recipes, key=lambda recipe: recipe.reference_rows, default=None)
    have = chart.reference_rows if chart else 0
    need = chart.reference_needed if chart else line_file.reference.rows or DEFAULT_REFERENCE_ROWS
    remedy = f"give more data, or lower `reference.rows` (to {line_file.least_rows} at least)"
    cause = f"it has {have} good rows{' of one recipe' * line_file.is_by_recipe} and needs {need}"
    cause = (chart and chart.problem) or f"{cause}{describe_skipped(overview.skipped)}; {remedy}"
    raise DataError(f"{line_file.line}: the data ended during Phase I: {cause}")


@contextmanager
def _reading(source: Source) -> Iterator[Iterator[tuple[Batch, float | None]]]:
    """Each batch with the share that has been read. The next is read while the caller works on this one."""

    def read() -> tuple[Batch | None, float | None]:
        return source.read(_READ_TIMEOUT), source.status().progress

    def batches() -> Iterator[tuple[Batch, float | None]]:
        batch, share = read()
        while batch is not None:
            coming = reader.submit(read)
            if len(batch):
                yield batch, share
            batch, share = coming.result()

    with closing(source), ThreadPoolExecutor(1, thread_name_prefix="read ahead") as reader:
        yield batches()
