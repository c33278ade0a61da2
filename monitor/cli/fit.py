"""`depth-monitor fit`."""

import json
from typing import Annotated

import typer

from monitor.cli.arguments import DataPath, HtmlPath, LinePath
from monitor.cli.output_file import check_output
from monitor.cli.progress import progress_bar


def fit(
    line: LinePath,
    data: DataPath = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each region, with its depths.")
    ] = False,
    html: HtmlPath = None,
) -> None:
    """Check a line's reference: what is promised, what puts that in doubt, and the capability.

    It keeps no state. `run` makes the same fit by itself.
    """
    from monitor.cli.fit_report import as_object, notes_on, print_report
    from monitor.config import load_line
    from monitor.replay.replay import phase_one

    line_file = load_line(line)
    check_output("--html", html, line_file, line, data)
    with progress_bar(f"Fitting {line_file.line}") as show:
        overview, fits = phase_one(line_file, data, show)
    notes = notes_on(line_file, overview)
    if html:
        from monitor.web.report import fit_html

        html.write_text(fit_html(line_file, fits, notes), encoding="utf-8")
    if as_json:
        marks = {each.name: each.marks for each in overview.recipes}
        for each in fits:
            mode = {"marks": marks[each[0].recipe]} if line_file.modes else {}
            print(json.dumps({"line": line_file.line, **as_object(line_file, *each), **mode}))
    else:
        print_report(line_file, fits, notes)
