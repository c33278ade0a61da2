"""`monitor.capability_study`, and the work of `depth-monitor capability`."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from monitor.capability.parts import Choice, parts_by_recipe
from monitor.capability.report import model_facts, report
from monitor.capability.study import chosen_parts, study
from monitor.chart.input.batch import Batch
from monitor.chart.model.model import ModelRecord
from monitor.chart.settings import Period, RefitSettings
from monitor.config import LineFile
from monitor.config.document import read_document
from monitor.config.extends import chain_of
from monitor.errors import DataError, InputError
from monitor.replay.arguments import LineArgument, as_data, as_line_file
from monitor.replay.replay import read_all, start_line
from monitor.settings import Span
from monitor.web.report import capability_html


@dataclass(frozen=True)
class CapabilityStudy:
    """How some parts compare with their specifications and their control limits."""

    summary: dict[str, Any]
    """The object that `depth-monitor capability --json` prints."""
    _shown: dict[str, Any] = field(repr=False, compare=False)

    @property
    def capability(self) -> list[dict[str, Any]]:
        """The figures of each variable that has a `spec`, for each recipe."""
        return list(self.summary["capability"])

    def html(self) -> str:
        """The report, as one page that prints on A4. Write it as UTF-8."""
        return capability_html(self._shown)


def capability_study(
    line: LineArgument,
    data: Any = None,
    *,
    start: str | date | None = None,
    to: str | date | None = None,
    recipe: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> CapabilityStudy:
    """Cp, Cpk, Pp, Ppk and Shewhart charts, from every part that is not masked.

    Parameters
    ----------
    line, data : as for `backtest`
    start, to : the period, in the line's time zone. A part at the very time `to` is not in it.
    recipe : one product. Default: each by itself.
    where : for each column, the text or the texts that a part must have, such as {"lot": "A17"}

    Examples
    --------
    >>> line = {"variables": {"bore": {"spec": {"low": 9, "high": 11}}}}
    >>> round(capability_study(line, {"bore": [9.9, 10.1] * 20}).capability[0]["cpk"], 2)
    1.88
    """
    wanted = {str(column): _texts(texts) for column, texts in (where or {}).items()}
    choice = Choice(_period(start, to), None if recipe is None else str(recipe), wanted)
    settings = as_line_file(line, has_data=data is not None)
    choice.check(settings)
    wider = settings.model_copy(update={"keep": tuple(dict.fromkeys([*settings.keep, *wanted]))})
    batch = read_all(wider, as_data(data, wider))
    every = parts_by_recipe(settings, batch, choice)
    chosen, path = chosen_parts(settings, every, choice), settings.shewhart_reference.path
    filed = parts_by_recipe(settings, read_all(settings, path), Choice()) if path else {}
    references = {name: (every | filed)[name].reference(settings, name in filed) for name in chosen}
    end = max(int(parts.numbers.max(initial=0)) for parts in references.values())
    end = len(batch) if settings.is_pooled else end  # whose Phase I may end long after a product's parts
    records, changed = _first_models(settings, batch, end), _origin(line)
    studies = [study(settings, name, parts, references[name]) for name, parts in chosen.items()]
    models = {
        name: model_facts(settings, records.get(None if settings.is_pooled else name), changed)
        for name in chosen
    }
    return CapabilityStudy(*report(settings, choice, _source(settings, data), studies, models))


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, Iterable) and not isinstance(value, str) else [value]))


def _period(start: str | date | None, to: str | date | None) -> Period:
    try:
        return Period.model_validate({"from": start, "to": to})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{fault['loc'][0]} is {fault['input']!r}: {cause}") from None


def _first_models(settings: LineFile, batch: Batch, end: int) -> dict[str | None, ModelRecord]:
    """Those of Phase I, whose rows end at about row `end`. A study needs none, so it goes on without."""
    with suppress(DataError):
        line, fitted = start_line(settings.model_copy(update={"refit": RefitSettings(every=Span())}))
        records = (
            fitted.models
            if fitted and fitted.models
            else line.process(batch[: 2 * end + 2]).models + line.end_of_data().models
        )
        return {record.recipe: record for record in reversed(records)}
    return {}


def _origin(line: LineArgument) -> str:
    if not isinstance(line, str | PathLike):
        return "by nobody: this report starts afresh, from settings given in Python"
    path = Path(line)
    files = [each.path for each in chain_of(read_document(path)) if each.path]
    saved = datetime.fromtimestamp(max(file.stat().st_mtime for file in files), UTC)
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files))
    names = " over ".join(file.name for file in files)
    return (
        f"by nobody: this report starts afresh from {names}, which was saved on "
        f"{saved:%Y-%m-%d %H:%M} UTC (SHA-256 {digest.hexdigest()[:12]})"
    )


def _source(settings: LineFile, data: Any) -> str:
    path = getattr(settings.source, "path", None) if data is None else data
    if isinstance(path, str | PathLike):
        return Path(path).name
    return "the line's source" if data is None else "a table given in Python"
