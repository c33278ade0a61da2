"""The code as it is on the disk, which an upgrade may replace while the program runs."""

import hashlib
from contextlib import suppress
from pathlib import Path


def code_digest() -> str:
    """A short text that changes whenever one of the package's Python files does."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        with suppress(OSError):  # an upgrade is under way
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
