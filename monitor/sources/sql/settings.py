"""A line's `source` section for a SQL database."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from monitor.secrets import OptionalTls, Secret
from monitor.settings import Duration, Name, folder_of, from_folder
from monitor.sources.tables.settings import FormatSettings

_URL_START = re.compile(r"[a-z][a-z0-9_+]*://")
_PASSWORD = re.compile(r"^[^/]*//[^/:]*:.*@|(password|passwd|pwd|secret|token)(=|%3d)", re.IGNORECASE)
_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///)(.+)")


class SqlOptions(FormatSettings):
    """All of `SqlSettings` but `open`, so that the modules that read these keys need not import it."""

    follow: ClassVar[bool] = True

    type: Literal["sql"]
    url: str
    """Such as postgresql://monitor@db/plant, or sqlite:///plant.db for a file beside this one."""
    password: Secret | None = None
    tls: OptionalTls = None
    """For pg8000 and PyMySQL. Other drivers take their TLS options in `url`."""
    table: Name | None = None
    """A table or a view, as NAME or SCHEMA.NAME. With * in NAME, all the tables that fit."""
    query: Name | None = None
    """One SELECT, in the place of `table`. It needs no ORDER BY."""
    cursor: Name
    """The column that grows as rows are added: an id, or a time. It should have an index."""
    start_after: Name | None = None
    """Read only rows whose cursor is above this. A running line moves there when it is changed."""
    poll: Duration = 1.0
    """How often to ask for new rows."""
    late: Duration = 300.0
    """How long a row is still looked for after one with a higher cursor was read."""
    late_rows: Annotated[int, Field(ge=100, le=1_000_000)] = 10_000
    """And how many rows with a higher cursor may come before it."""
    on_refill: Literal["stop", "restart"] = "stop"
    """When the table is emptied and its cursor starts again: stop and say so, or read it from its start."""
    timeout: Duration = 60.0
    """How long to wait for the database's answer."""

    @field_validator("url", mode="wrap")
    @classmethod
    def _usable_url(cls, written: Any, as_text: ValidatorFunctionWrapHandler, info: ValidationInfo) -> str:
        url: str = as_text(written)
        if url.startswith("sqlite"):
            if not (match := _SQLITE.fullmatch(url)) or match[2] == ":memory:":
                raise ValueError("give sqlite:///FILE, with four slashes before an absolute path")
            return match[1] + str(from_folder(folder_of(written, info), match[2]))
        if not _URL_START.match(url):
            raise ValueError("give a URL such as postgresql://USER@HOST/DATABASE or sqlite:///FILE")
        if _PASSWORD.search(url):
            raise ValueError(
                "a password does not belong in a line's file; take it out of the URL, "
                "and add `password: {env: NAME}` or `password: {file: PATH}`"
            )
        return url

    @field_validator("poll", "timeout")
    @classmethod
    def _within_limits(cls, seconds: float) -> float:
        if not 0.01 <= seconds <= 86400:
            raise ValueError("must be from 10ms to 1d")
        return seconds

    @model_validator(mode="after")
    def _table_or_query(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either `table` or `query`")
        return self

    @property
    def file(self) -> Path | None:
        """A SQLite database's."""
        return Path(match[2]) if (match := _SQLITE.fullmatch(self.url)) else None

    @property
    def database(self) -> str:
        """Its file, or its URL without options."""
        return str(self.file or self.url.partition("?")[0])

    @property
    def place(self) -> str:
        return f"table {self.table} in {self.database}" if self.table else f"the query in {self.database}"
