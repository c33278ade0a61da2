"""Carrying on from a checkpoint, under a line file that may have changed since."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from monitor.chart.edits import needs_new_phase_one
from monitor.chart.line import Line
from monitor.chart.output.results import Results
from monitor.chart.settings import LineSettings
from monitor.chart.state import VERSION, as_state_error, version_of
from monitor.config import LineFile
from monitor.replay.replay import fit_reference, start_line
from monitor.sources.protocol import Position
from monitor.store.handling import Handling
from monitor.store.ledger import Recovered


@dataclass(frozen=True)
class Start:
    line: Line
    position: Position | None
    config: dict[str, Any]  # for its checkpoints
    results: Results | None  # of a new Phase I or an upgrade; not committed yet
    handling: Handling = field(default_factory=Handling)
    is_as_stored: bool = False  # so that it needs no checkpoint before it goes on


def resume(line_file: LineFile, recovered: Recovered | None, unchanged: bool) -> Start:
    """The line as it was at its last commit, with any change to its file taken up. Writes nothing.

    `unchanged` says that this is the file that it last ran under, and to ignore a new reference.
    """
    # The source's keys stay out of the store: they may hold secrets, and a source checks its own position.
    settings = line_file.model_dump(mode="json", by_alias=True, include=set(LineSettings.model_fields))
    config: dict[str, Any] = {"settings": settings}
    if recovered is None:
        line, results = start_line(line_file)
        return Start(line, None, config | {"reference": _fingerprint(line_file.reference.path)}, results)

    checkpoint, journalled, logged, _ = recovered
    version = version_of(checkpoint.state)  # first, because a later release may have other settings too
    with as_state_error():
        old = LineSettings.model_validate(checkpoint.config["settings"])
    line = Line.restore(old, checkpoint.state)
    steps = []
    if version < VERSION:
        steps.append(line.take_over(journalled, logged))
    elif journalled:
        # Its flags were committed with it. It had no other event, so any that it gives now is news.
        steps.append(line.process(journalled))
    steps.append(line.verify_models())
    position = checkpoint.position

    if not unchanged and (changed := _phase_one_changes(old, line_file, checkpoint.config)):
        steps.append(line.start_over(line_file, f"{', '.join(changed)} changed"))
        if (fitted := fit_reference(line, line_file)) is not None:
            steps.append(fitted)
        config |= {"reference": _fingerprint(line_file.reference.path)}
        return Start(line, position, config, _joined(steps), checkpoint.handling)
    if checkpoint.config["settings"] != settings:
        line = Line.restore(line_file, line.state())
    config, results = checkpoint.config | config, _joined(steps)
    is_as_stored = results is None and version == VERSION and config == checkpoint.config
    return Start(line, position, config, results, checkpoint.handling, is_as_stored)


def _joined(steps: list[Results]) -> Results | None:
    """None if nothing has happened."""
    events = [event for step in steps for event in step.events]
    models = [model for step in steps for model in step.models]
    return replace(steps[-1], events=events, models=models) if events else None


def reference_changed(line_file: LineFile, config: dict[str, Any]) -> bool:
    """Whether the reference file holds other data than the line was fitted from, wherever it lies now."""
    path, fitted = line_file.reference.path, config["reference"]
    if path is None or fitted is None:
        return False
    # With `reference.rows`, rows added at the end are not used: the file may be the one that grows.
    found = _fingerprint(path, fitted["bytes"] if line_file.reference.rows else None)
    if found is None:  # a reference may be tidied away once it has been fitted
        return path.name != Path(config["settings"]["reference"]["path"]).name
    return bool(found != fitted)


def _phase_one_changes(old: LineSettings, new: LineFile, config: dict[str, Any]) -> list[str]:
    if config["reference"] and new.reference.path:  # then the content decides, and not the path
        old = old.model_copy(
            update={"reference": old.reference.model_copy(update={"path": new.reference.path})}
        )
    return needs_new_phase_one(old, new) + ["the reference file"] * reference_changed(new, config)


def _fingerprint(path: Path | None, most_bytes: int | None = None) -> dict[str, Any] | None:
    if path is None or not path.is_file():
        return None
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20 if most_bytes is None else min(1 << 20, most_bytes - file.tell())):
            digest.update(chunk)
        return {"bytes": file.tell(), "sha256": digest.hexdigest()}
