"""Files that a command is told to write."""

from pathlib import Path
from typing import TYPE_CHECKING

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import LineFile


def check_output(option: str, path: Path | None, line_file: "LineFile", *inputs: Path | None) -> None:
    """Refuse a bad path before the long work, and leave a file that is there as it is."""
    if path is None:
        return
    if str(path) == "-":
        raise InputError(f"{option} takes a file; for standard output, give /dev/stdout")
    read = [*inputs, line_file.extends, line_file.reference.path, getattr(line_file.source, "path", None)]
    if path.is_file() and any(each and each.exists() and path.samefile(each) for each in read):
        raise InputError(f"{option} {path} would overwrite the command's own input: give another file")
    try:
        if not path.exists():
            path.touch()
            path.unlink()
        elif path.is_file() or path.is_dir():
            path.open("a").close()
    except OSError as error:
        raise InputError(f"{option} {path}: {error.strerror}") from None
