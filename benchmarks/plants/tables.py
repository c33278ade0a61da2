"""Printing the figures."""

from collections.abc import Callable

import numpy as np

from benchmarks.plants.faults import FAULT_ROWS
from benchmarks.plants.figures import Figures

LEGEND = """\
flagged, in alert: per cent of healthy rows. alerts: new ones in 1,000 healthy rows.
step, ramp, spread: per cent of planted faults during which a new alert opens.
named: the same, for alerts that have the faulty variable among their first three.
In brackets: by chance, which is the same count on the unplanted record. faults: how many of each kind."""


def summarise(plants: list[Figures], average: Callable[[list[float]], float]) -> Figures:
    """Each figure over the plants that have it. Faults are added up."""
    summary = {}
    for key in plants[0]:
        known = [figures[key] for figures in plants if not np.isnan(figures[key])]
        summary[key] = (sum if key.endswith("faults") else average)(known) if known else np.nan
    return summary


def print_table(title: str, rows: dict[str, Figures]) -> None:
    headings = [heading for kind in FAULT_ROWS for heading in (kind, "named")]
    lines = [["", "flagged", "in alert", "alerts", *headings, "faults"]]
    lines += [[name, *_cells(figures)] for name, figures in rows.items()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"\n{title}")
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")


def _cells(figures: Figures) -> list[str]:
    def cell(key: str, text: str) -> str:
        return "-" if np.isnan(figures[key]) else text

    shares = [f"{kind} {outcome}" for kind in FAULT_ROWS for outcome in ("caught", "named")]
    return [
        *(cell(key, f"{figures[key]:.1f}") for key in ("flagged", "in alert")),
        f"{figures['alerts']:.2f}",
        *(cell(key, f"{figures[key]:.0f} ({figures[f'{key} chance']:.0f})") for key in shares),
        "/".join(f"{figures[f'{kind} faults']:.0f}" for kind in FAULT_ROWS),
    ]
