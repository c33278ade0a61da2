"""Cycles over the envelope of good ones: from a line's kept rows, from a replay, and from a reference."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.chart.cycles.drawing import drawing
from monitor.chart.cycles.model import CycleModel
from monitor.chart.groups.collector import Collector, Labels, Piece
from monitor.chart.groups.model import GroupVerdict, depth_of
from monitor.chart.input.rows import Rows
from monitor.chart.input.screen import partial_steps
from monitor.chart.output.events import Event
from monitor.chart.output.overview import Overview
from monitor.chart.output.results import Results, Status
from monitor.chart.settings import LineSettings
from monitor.store.kept_rows import joined
from monitor.store.row_history import Selection
from monitor.store.store import Store
from monitor.web.thinning import MOST_FLAGS
from monitor.web.views import Json

_AROUND = 20  # cycles on each side
_LONG_SECONDS = 120.0
_FIRST_REACH, _MOST_FOR_MANY = 2000, 16_000  # rows on each side
_MOST_IN_A_REPORT, _LEAST_IN_A_REPORT, _POINTS_IN_A_REPORT = 300, 10, 120_000


class _Kept(NamedTuple):
    piece: Piece
    model: int  # 0 if none judged it
    kept: dict[str, str]


def kept_cycle(
    store: Store,
    settings: LineSettings,
    overview: Overview,
    row: int | None,
    model_of: Callable[[int], CycleModel | None],
) -> Json:
    """The cycle of this row, or else the latest that is worth a look, and in brief those around it.

    They are judged again, by the model that judged them then.
    """
    assert settings.cycle
    reach, centre = _FIRST_REACH, overview.rows if row is None else min(row, overview.rows)
    while True:
        cycles, is_all = _cycles_near(store, settings, overview, centre, reach)
        worth = [k for k, each in enumerate(cycles) if _is_worth_a_look(each.piece, overview)] or [0]
        begun = [k for k, each in enumerate(cycles) if each.piece.group.first_row <= centre] or [0]
        at = worth[-1] if row is None else begun[-1]
        is_enough = len(cycles) > (_AROUND if reach < _MOST_FOR_MANY else 3)
        if is_all or is_enough or reach > 2 * max(settings.cycle.max_rows, _FIRST_REACH):
            break
        reach *= 2
    if not cycles:
        return {"cycle": None, "cycles": []}
    first = max(min(at - _AROUND, len(cycles) - 2 * _AROUND - 1), 0)
    cycles, at = cycles[first : first + 2 * _AROUND + 1], at - first
    verdicts: list[GroupVerdict | None] = []

    def model_for(number: int, product: str) -> CycleModel | None:
        return model if number and (model := model_of(number)) and model.knows(product) else None

    for key, run in groupby(cycles, lambda each: (each.model, each.piece.group.product)):
        pieces, model = [each.piece for each in run], model_for(*key)
        verdicts += model.judge(pieces).verdicts if model else [None] * len(pieces)
    piece, number, kept = cycles[at]
    has_one_chart = settings.is_pooled or not settings.recipe
    latest = overview.current.model if overview.current and has_one_chart else None
    model = model_for(
        number or latest or 0, piece.group.product
    )  # a cycle of Phase I is drawn over the latest
    drawn = drawing(model.fitted if model else None, piece.group, verdicts[at], kept, piece.end is not None)
    if number and piece.end and not model:
        drawn |= {"status": "unknown", "why": f"model {number}, which judged it, is no longer kept"}
    briefs = [
        _in_brief(each.piece.group.name, each.piece.group.first_row, each.piece.group.last_row, verdict)
        for each, verdict in zip(cycles, verdicts, strict=True)
    ]
    return {"cycle": drawn, "cycles": briefs}


def _is_worth_a_look(piece: Piece, overview: Overview) -> bool:
    """It has finished, or raised an alert, or runs for long enough to be watched."""
    group, times = piece.group, piece.group.rows.times
    is_long = times is not None and times[-1] - times[0] > _LONG_SECONDS
    return bool(
        piece.end or is_long or any(each.start_row >= group.first_row for each in overview.open_alerts)
    )


def _cycles_near(
    store: Store, settings: LineSettings, overview: Overview, centre: int, reach: int
) -> tuple[list[_Kept], bool]:
    """The whole cycles within so many rows, and whether no more rows are kept."""
    wanted = Selection(first_row=max(centre - reach, 0), end_row=min(centre + reach, overview.rows))
    runs = [run for run in joined(store.rows.read(settings.line, wanted)) if run.batch_for(settings)]
    if not runs or (results := runs[-1].results()).group is None:
        return [], True
    batch = runs[-1].batch()
    is_partial = (results.status == Status.INVALID) & partial_steps(settings, batch)
    at = np.flatnonzero((results.status <= Status.REFERENCE) | is_partial)
    is_first, is_last = not 0 < wanted.first_row == results.first_row, wanted.end_row == overview.rows
    if not len(at):
        return [], is_first and is_last
    rows = Rows(batch.values[at], results.first_row + at, np.zeros(len(at), bool), batch.times[at])
    labels = Labels.of(settings, batch, results.first_row, rows.numbers)._replace(names=results.group[at])
    pieces = Collector(settings).collect(rows, labels)
    if not pieces[-1].end and not is_last:
        pieces.pop()
    elif not pieces[-1].end and not (overview.current and overview.current.unfinished):
        pieces[-1] = pieces[-1]._replace(end="waited")
    cycles = [
        _Kept(
            each,
            int(results.model[each.group.rows.numbers - results.first_row].max()),
            results.kept_at(each.group.last_row),
        )
        for each in pieces[not is_first :]
    ]
    return cycles, is_first and is_last


def start_of_group(store: Store, line: str, row: int, reach: int) -> int:
    """The first row of this row's subgroup or cycle, within `reach`. An alert is about all of them."""
    start, name, wanted = row, None, Selection(first_row=max(row - reach, 0), end_row=row + 1)
    for rows in store.rows.read(line, wanted) if reach else ():
        results = rows.results()
        at = np.flatnonzero(results.status <= Status.REFERENCE)
        if results.group is not None and len(at):
            names = results.group[at]
            others = np.flatnonzero(names != names[-1])
            if len(others) or names[-1] != name:
                start = rows.first_row + int(at[others[-1] + 1 if len(others) else 0])
            name = names[-1]
    return start


def _in_brief(name: str, first_row: int, last_row: int, verdict: GroupVerdict | None) -> Json:
    """The fields of a `drawing` that the chart of depths needs."""
    status = "flagged" if verdict and verdict.why else "ok" if verdict else None
    depth = verdict and depth_of(verdict.excess)
    return {"name": name, "first_row": first_row, "last_row": last_row, "depth": depth, "status": status}


class LeastDeepCycles:
    """For a report: all of the cycles while they are few, and then those of least depth."""

    def __init__(self) -> None:
        self._kept: list[tuple[float, int, Json]] = []  # a heap, with the deepest on top
        self._count, self._most = 0, _MOST_IN_A_REPORT
        self.flags: list[Event] = []  # the first of those that are of a whole cycle and no row

    def add(self, depth: float, draw: Callable[[], Json]) -> None:
        self._count += 1
        if len(self._kept) >= self._most and -depth <= self._kept[0][0]:
            return
        heapq.heappush(self._kept, (-depth, self._count, drawn := draw()))
        if self._count == 1:
            points = sum(len(curve["step"]) for curve in drawn["curves"])
            self._most = min(max(_POINTS_IN_A_REPORT // points, _LEAST_IN_A_REPORT), self._most)
        if len(self._kept) > self._most:
            heapq.heappop(self._kept)

    def add_results(self, results: Results) -> None:
        for cycle in results.cycles:
            self.add(cycle.depth, cycle.draw)
        flags = [event for event in results.events if event.type == "flag"]
        self.flags += flags[: MOST_FLAGS - len(self.flags)]

    def view(self) -> Json:
        drawn = [each for _, _, each in sorted(self._kept, key=lambda each: each[1])]
        return {"count": self._count, "drawn": drawn}


def reference_cycles(model: CycleModel) -> Json:
    """Each at the depth that it has when it does not count towards it."""
    shown = LeastDeepCycles()
    for group, verdict in model.own_verdicts():
        shown.add(depth_of(verdict.excess), partial(drawing, model.fitted, group, verdict, {}))
    view = shown.view()
    for drawn in view["drawn"]:
        drawn["status"] = drawn["status"].replace("ok", "reference")
    return view
