"""Alerts that change at a chosen row, whatever the line's own rules would say."""

from dataclasses import replace

from monitor.chart.alerts.register import AlertRegister
from monitor.chart.line import Line
from monitor.chart.output.events import Change, Contribution


def worse(row, value):
    """The open out_of_control alert gets worse, and its pressure has this value."""
    moved = Contribution("pressure", "high", 1, value, 544, 560, 576)
    return Change(row, "out_of_control", None, f"out of control: {moved}", (moved,), worsened=True)


def change_alerts(monkeypatch, *changes):
    """Every line of this process makes each change at its row."""
    process = Line.process

    def with_changes(line, batch, **options):
        results = process(line, batch, **options)
        (register,) = (each for each in vars(line).values() if isinstance(each, AlertRegister))
        for change in changes:
            if 0 <= (at := change.row - results.first_row) < len(batch):
                if change.worsened:
                    (key,) = (key for key, alert in register.open.items() if alert.kind == change.kind)
                    change = replace(change, cause=key.split(" ")[1])
                time = float(batch.times[at]) if line.settings.time else None
                results.events.extend(register.apply(change, time, {}))
        return results

    monkeypatch.setattr(Line, "process", with_changes)
