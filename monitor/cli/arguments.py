"""Arguments that the commands which read a line's data share."""

from pathlib import Path
from typing import Annotated

import typer

LinePath = Annotated[Path, typer.Argument(metavar="LINE", help="A line file.")]
DataPath = Annotated[
    Path | None, typer.Argument(metavar="DATA", help="A file to read instead of the line's source.")
]
HtmlPath = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a report with charts here, as one HTML file.")
]
