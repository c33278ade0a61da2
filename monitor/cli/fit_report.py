"""The Phase-I report, with every figure that it takes to redo the fit by hand."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from monitor.chart.model.findings import Finding
from monitor.chart.model.model import Model, ModelRecord
from monitor.chart.output.events import distinctly
from monitor.chart.output.overview import Overview
from monitor.chart.settings import LineSettings
from monitor.cli.terminal import counted, print_table, printable
from monitor.region.rank import describe_promise
from monitor.words import by_reason

_RANKED = {
    "cross": "each fifth of the rows against the other four",
    "split": "the second half of the rows against the first",
    "leave_one_out": "each row against the others",
}


def as_object(record: ModelRecord, model: Model, findings: Sequence[Finding]) -> dict[str, Any]:
    return record.to_json() | {
        "findings": [vars(finding) for finding in findings],
        "depths": model.region.depths_.tolist(),
    }


def print_report(
    settings: LineSettings, overview: Overview, fits: Sequence[tuple[ModelRecord, Model, Sequence[Finding]]]
) -> None:
    for index, (record, model, findings) in enumerate(fits):
        recipe = f", recipe {record.recipe}" * (record.recipe is not None)
        print(printable("\n" * bool(index) + f"{settings.line}{recipe}: Phase I\n"))
        for label, text in _facts(settings, record, model):
            _print_wrapped(f"  {label:<12}", text)
        print()
        numbers = ("2.5%", "Median", "97.5%")
        usual = zip(settings.variables, model.usual.T.tolist(), strict=True)
        rows = ((name, *distinctly(middle, low, middle, high)[1:]) for name, (low, middle, high) in usual)
        print_table(("Variable", *numbers), rows, numbers)
        print("\nFindings" if findings else "\nNothing in the reference puts the promise in doubt.")
        for finding in findings:
            _print_wrapped("  ! " if finding.serious else "  - ", finding.text)
            _print_wrapped("    ", finding.advice)
    if skipped := by_reason(overview.skipped):
        print(f"\nRows skipped while the reference was collected: {skipped}")
    for recipe_now in overview.recipes:
        if recipe_now.model is None:
            have = f"{recipe_now.reference_rows} of {recipe_now.reference_needed} rows"
            print(printable(f"Recipe {recipe_now.name} is still in Phase I, with {have}"))


def _facts(settings: LineSettings, record: ModelRecord, model: Model) -> Iterator[tuple[str, str]]:
    region, asked, window = model.region, record.region, record.window
    n, rank = region.n_, region.rank_
    place = f" of {settings.reference.path.name}" if settings.reference.path else ""
    rows = f"{len(window):,} good rows, from row {window.numbers[0]:,} to {window.numbers[-1]:,}{place}"
    yield "Reference", f"{rows}; {counted(len(record.variables), 'variable')}"
    if record.lags or settings.dynamics.lags == "auto":
        chosen = " (auto)" * (settings.dynamics.lags == "auto")
        judged = (
            "a row is judged by what the earlier ones do not predict" if record.lags else "none are needed"
        )
        yield "Lags", f"{record.lags}{chosen}: {judged}"
    yield "Depth", asked.depth
    yield "Promise", describe_promise(asked.guarantee, asked.coverage, asked.confidence)
    yield "n", f"{n} depths, of {_RANKED[asked.calibration]} ({asked.calibration})"
    rule = f"⌈(n + 1) × {asked.coverage}⌉"
    if asked.guarantee == "content":
        rule = f"the smallest r with P(Beta(r, n + 1 − r) ≥ {asked.coverage}) ≥ {asked.confidence}"
    yield "r_n", f"{rank}, {rule}"
    cut_off = (
        f"{region.threshold_:.6g}, depth number {rank} counted from the deepest; a row below it is flagged"
    )
    if np.sum(region.depths_ == region.threshold_) > 1:
        cut_off += ", and a row at that depth only if it lies further out than that one"
    yield "Cut-off", cut_off
    yield (
        "Confidence",
        f"{region.confidence_:.4f} achieved: P(Beta({rank}, {n + 1 - rank}) ≥ {asked.coverage})",
    )
    yield "Alarm rate", f"{model.alarm_ratio:.2%} on average while in control: 1 − {rank}/{n + 1}"
    yield "Guarantee", _guarantee(record)


def _guarantee(record: ModelRecord) -> str:
    if record.figures["exact"]:
        return "exact, if the rows are independent draws from one process"
    if record.left_out:
        return "approximate, because cleaning chose the rows"
    if record.lags:
        return "approximate, because the residuals come from a fitted autoregression"
    return "approximate, because the rows that are ranked also shape the depth; see `calibration: split`"


def _print_wrapped(opening: str, text: str) -> None:
    """In a pipe nothing wraps, so that `grep` sees whole sentences."""
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    print(textwrap.fill(printable(text), width, initial_indent=opening, subsequent_indent=" " * len(opening)))
