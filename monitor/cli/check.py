"""`depth-monitor check`."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.terminal import counted
from monitor.errors import ConfigError


def check(
    lines: Annotated[list[Path], typer.Argument(metavar="LINE", help="Line files, or folders of them.")],
) -> None:
    """Validate line files with the loader that `run` uses.

    No data is read: use `read` to see how a line's rows are understood.
    """
    from monitor.chart.model.small_reference import at_the_start
    from monitor.config.loader import describe_errors, describe_shared, load_files

    loaded, errors, shared = load_files(lines)
    for file in shared:
        print(describe_shared(file))
    for name, line_file in loaded.items():
        print(f"{name}: ok ({counted(len(line_file.variables), 'variable')} from {line_file.source.type})")
        if small := at_the_start(line_file):
            print(f"  {small}")
    if errors:
        raise ConfigError("\n".join(describe_errors(errors)))
