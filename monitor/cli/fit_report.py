"""The Phase-I report, with every figure that it takes to redo the fit by hand."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from monitor import capability
from monitor.chart.cycles.model import cycle_facts
from monitor.chart.input.batch import rfc3339
from monitor.chart.input.screen import good_rows
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.model.remarks import Remark
from monitor.chart.output.events import distinctly
from monitor.chart.output.overview import Overview
from monitor.chart.settings import LineSettings
from monitor.chart.transforms.summaries import usual_range
from monitor.cli.terminal import counted, local_time, print_table, printable
from monitor.config.line_file import LineFile
from monitor.region.rank import describe_promise
from monitor.replay.replay import read_reference
from monitor.words import by_reason, called

_RANKED = {
    "cross": "each fifth of the rows with the other four",
    "split": "the second half of the rows with the first",
    "leave_one_out": "each row with the others",
}


def as_object(
    settings: LineSettings, record: ModelRecord, model: Model, findings: Sequence[Remark]
) -> dict[str, Any]:
    return record.to_json() | {
        "findings": [vars(finding) for finding in findings],
        "units": {name: own.unit for name, own in settings.per_variable.items() if own.unit},
        "missing": _missing(settings, model),
        "capability": [
            each.to_json()
            for each in capability.capabilities(settings, model, record.left_out_readings, record.recipe)
        ],
        "depths": record.figures.get("cycles", {}).get("depths") or model.region.depths_.tolist(),
    }


def print_report(
    settings: LineSettings, fits: Sequence[tuple[ModelRecord, Model, Sequence[Remark]]], notes: Sequence[str]
) -> None:
    for index, (record, model, findings) in enumerate(fits):
        recipe = "" if record.recipe is None else f", {called(record.recipe)}"
        print(printable("\n" * bool(index) + f"{settings.line}{recipe}: Phase I\n"))
        for label, text in _facts(settings, record, model):
            _print_wrapped(f"  {label:<12}", text)
        print()
        _print_variables(settings, model)
        _print_capability(settings, record, model)
        print("\nFindings" if findings else "\nNothing in the reference puts the promise in doubt.")
        for finding in findings:
            _print_wrapped("  ! " if finding.serious else "  - ", finding.text)
            _print_wrapped("    ", finding.advice)
    if notes:
        print("", *map(printable, notes), sep="\n")


def notes_on(line_file: LineFile, overview: Overview) -> list[str]:
    """The rows and recipes that no fit holds, and the moves that are never flagged."""
    skipped = overview.skipped
    unfitted = {
        each.name: f"with {each.reference_rows} of {each.reference_needed} rows"
        + (f": {each.problem}" if each.problem else "")
        for each in overview.recipes
        if each.model is None
    }
    if (batch := read_reference(line_file)) is not None:  # the line does not count a reference file's rows
        by_recipe, skipped = good_rows(line_file, batch)
        fitted = {each.name for each in overview.recipes}
        unfitted |= {
            name: f"with {counted(len(rows), 'good row')} in the reference file"
            for name, rows in by_recipe.items()
            if name not in fitted and not line_file.modes
        }
    notes = [f"{_capitalised(each.name)} is {each.marks}" for each in overview.recipes if each.marks]
    if line_file.modes and not notes:
        notes = ["The reference shows only one mode. Give one that holds them all, or remove `modes`"]
    notes += [f"{_capitalised(name)} is still in Phase I, {why}" for name, why in unfitted.items()]
    if rows := line_file.reference.recentre:
        notes.append(f"The reference is a twin's, moved to the level of this line's first {rows} good rows")
    if reasons := by_reason(skipped):
        notes.insert(0, f"Rows skipped while the reference was collected: {reasons}")
    one_sided = [f"{own.direction} {name}" for name, own in line_file.per_variable.items() if own.direction]
    if one_sided:
        bad = ", ".join(one_sided)
        notes.append(f"Only the bad `direction` is flagged ({bad}), which lowers the alarm rate")
    return notes


def _capitalised(name: str | None) -> str:
    words = called(name or "")
    return words[0].upper() + words[1:]


def _print_variables(settings: LineSettings, model: Model) -> None:
    """The values as they were measured. With conditions, the model's own range is of adjusted ones."""
    missing, rows = _missing(settings, model), []
    for place, (name, own) in enumerate(settings.per_variable.items()):
        usual, values = model.usual[:, place], model.window.readings[:, place]
        if (settings.conditions or name in missing) and not settings.pools_rows:
            values = values[~np.isnan(values)]
            usual = usual_range(values) if len(values) else np.empty(0)
        figures = distinctly(usual[1], *usual.tolist())[1:] if len(usual) else [None] * 3
        rows.append((name, *figures, own.unit, missing.get(name)))
    columns = "Variable", "2.5%", "Median", "97.5%", "Unit", "Missing"
    used = [place for place in range(len(columns)) if any(row[place] for row in rows)]
    cells = ([row[place] for place in used] for row in rows)
    print_table([columns[place] for place in used], cells, (*columns[1:4], "Missing"))


def _print_capability(settings: LineSettings, record: ModelRecord, model: Model) -> None:
    if found := capability.capabilities(settings, model, record.left_out_readings, record.recipe):
        print("\nCapability")
        print_table(capability.COLUMNS, map(capability.cells, found), capability.COLUMNS[2:5])
        for sentence in capability.conclusions(found):
            _print_wrapped("", sentence)


def _missing(settings: LineSettings, model: Model) -> dict[str, int]:
    """For each variable that some reference rows lack, how many."""
    counts = np.isnan(model.window.readings).sum(axis=0).tolist()
    return {name: count for name, count in zip(settings.variables, counts, strict=True) if count}


def _facts(settings: LineSettings, record: ModelRecord, model: Model) -> Iterator[tuple[str, str]]:
    region, asked, window = model.region, record.region, record.window
    n, rank = region.n_, region.rank_
    place = f" of {settings.reference.path.name}" if settings.reference.path else ""
    rows = f"{len(window):,} good rows, from row {window.numbers[0]:,} to {window.numbers[-1]:,}{place}"
    yield "Reference", f"{rows}; {counted(len(record.variables), 'variable')}"
    if window.times is not None and len(times := window.times[np.isfinite(window.times)]):
        first, last = (local_time(rfc3339(time), settings.timezone) for time in (times[0], times[-1]))
        yield "Period", f"{first} to {last} ({settings.timezone})"
    if window.products is not None:
        pooled = counted(len(np.unique(window.products)), "recipe")
        yield "Recipes", f"{pooled}, pooled: the table below is of each part less its own recipe's centre"
        if settings.specified:
            yield "Capability", "`depth-monitor capability` gives it for each recipe"
    if settings.conditions:
        yield "Conditions", f"{', '.join(settings.conditions)}: a row is judged by what is usual for these"
    if record.lags or settings.dynamics.lags == "auto":
        chosen = " (auto)" * (settings.dynamics.lags == "auto")
        judged = (
            "a row is judged by what the earlier ones do not predict" if record.lags else "none are needed"
        )
        yield "Lags", f"{record.lags}{chosen}: {judged}"
    if subgroups := record.figures.get("subgroups"):
        yield from _subgroup_facts(settings, subgroups)
        return
    if cycles := record.figures.get("cycles"):
        yield from cycle_facts(settings, cycles)
        return
    yield "Depth", asked.depth
    yield "Promise", describe_promise(asked.guarantee, asked.coverage, asked.confidence)
    yield "n", f"{n} depths, from comparing {_RANKED[asked.calibration]} ({asked.calibration})"
    rule = f"⌈(n + 1) × {asked.coverage}⌉"
    if asked.guarantee == "content":
        rule = f"the smallest r with P(Beta(r, n + 1 − r) ≥ {asked.coverage}) ≥ {asked.confidence}"
    yield "r_n", f"{rank}, {rule}"
    cut_off = (
        f"{region.threshold_:.6g}, depth number {rank} counted from the deepest; a row below it is flagged"
    )
    if np.sum(region.depths_ == region.threshold_) > 1:
        cut_off += ", and so is one of equal depth that lies further out"
    yield "Cut-off", cut_off
    yield (
        "Confidence",
        f"{region.confidence_:.4f} achieved: P(Beta({rank}, {n + 1 - rank}) ≥ {asked.coverage})",
    )
    yield "Alarm rate", f"{model.alarm_ratio:.2%} on average while in control: 1 − {rank}/{n + 1}"
    yield "Guarantee", _guarantee(settings, record)


def _subgroup_facts(settings: LineSettings, subgroups: dict[str, Any]) -> Iterator[tuple[str, str]]:
    names, found = subgroups["names"], subgroups["out_of_control"]
    yield "Subgroups", f"{len(names)}, from sample {names[0]} to {names[-1]}"
    yield "Promise", f"about {100 * settings.region.coverage:g}% of good subgroups pass, on mean and scatter"
    if subgroups["levels_vary"]:
        yield "Levels", "the samples differ more than their parts explain, so the limits allow for that"
    yield "In control", f"{len(names) - len(found)} of {len(names)} samples"


def _guarantee(settings: LineSettings, record: ModelRecord) -> str:
    if record.figures["exact"]:
        return "exact, if the rows are independent draws from one process"
    if record.left_out:
        return "approximate, because outliers were left out of the reference"
    if settings.pools_rows:
        return "approximate, because each recipe's centre and scatter are estimates"
    if settings.conditions:
        return "approximate, because the effect of the conditions was fitted to this reference too"
    if np.isnan(record.window.readings).any():
        return "approximate, because some of the reference's values are missing"
    if record.lags:
        return "approximate, because the prediction from earlier rows was fitted to this reference too"
    return "approximate, because the same rows shape the region and set its cut-off; see `calibration: split`"


def _print_wrapped(opening: str, text: str) -> None:
    """In a pipe nothing wraps, so that `grep` sees whole sentences."""
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(printable(text), width, initial_indent=opening, subsequent_indent=" " * len(opening)))
