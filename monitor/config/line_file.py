"""A line's whole file."""

from pathlib import Path

from monitor.chart.conflicts import conflicts_in
from monitor.chart.settings import LineSettings
from monitor.outputs.notify.settings import Receivers, conflicts, source_conflicts
from monitor.settings import LocalPath
from monitor.sources import AnySource, open_file
from monitor.sources.protocol import Conflict, Source


class LineFile(LineSettings):
    """One monitored process."""

    extends: LocalPath | None = None
    """A shared file to start from. Mappings merge, and anything else that is written here replaces."""
    source: AnySource
    """Where the rows come from."""
    notify: Receivers = ()
    """Who is told of alerts: a list of e-mail addresses, Alertmanagers, webhooks, Teams, MQTT and files."""

    def conflicts(self) -> list[Conflict]:
        found = conflicts(self.notify) + source_conflicts(self.notify, self.source, self.line)
        return conflicts_in(self) + [(("notify", *key), text) for key, text in found]

    def look_at(self, data: Path | None = None) -> Source:
        """A passive source over `data`, read with this line's format settings, or else over its own input."""
        if data:
            return open_file(data, self.columns, self.source)
        return self.source.open(self.columns, passive=True)
