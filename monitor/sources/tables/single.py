"""Input that is one table, in the place of a `Tail` of files."""

from collections.abc import Iterator
from typing import Any

from monitor.sources.tables.table import AnyTable


class SingleTable:
    path: str
    table: "AnyTable | None"
    follow = continues = False

    def ahead(self, timeout: float) -> Iterator[AnyTable]:
        raise NotImplementedError

    def state(self) -> dict[str, Any]:
        return {}

    def advance(self) -> bool:
        if self.table and self.table.finished:
            self.table = None
        return False

    def stamp(self) -> None:
        return None

    def problem(self) -> None:
        return None

    def progress(self) -> float | None:
        return None

    def lose(self) -> None:
        pass

    def close(self) -> None:
        pass
