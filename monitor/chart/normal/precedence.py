"""The one function that decides what may become normal, whoever proposes it."""

from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.chart.alerts.episodes import OpenEpisode
from monitor.chart.findings.contributions import middle
from monitor.chart.input.rows import Rows
from monitor.chart.normal.judgements import Judgements
from monitor.chart.settings import LineSettings
from monitor.chart.statistics.protocol import Normal
from monitor.chart.transforms.specification import outside_spec
from monitor.errors import DataError

Cause = Literal["refit", "conditions", "return", "level", "gauge", "verdict", "rebaseline", "rollback"]
_BY_A_PERSON = "verdict", "rebaseline", "rollback"


class Refusal(DataError):
    """Nothing is learnt, and the text says why."""


class Proposal(NamedTuple):
    """A change of what is normal."""

    cause: Cause
    window: Rows  # to be learnt
    variables: Bools | None = None  # whose baseline is to move
    present: Rows | None = None  # that show how those run now
    ends: tuple[OpenEpisode, ...] = ()  # the alerts that it would end
    worsening: Bools | None = None  # the variables that are still moving away
    steps: Floats | None = None  # of the gauges that have become coarser; 0 for the others


class Situation(NamedTuple):
    settings: LineSettings
    normal: Normal | None  # None in a Phase I
    judgements: Judgements
    alerts: list[OpenEpisode]
    is_learning: bool  # no fault is under way


def admitted(proposal: Proposal, situation: Situation) -> Rows:
    """The rows that may be learnt, or `Refusal`. An earlier rule here wins over a later one.

    1. What a person has called a fault never becomes normal.
    2. Anything else that a person asks for is done.
    3. A line that is locked changes nothing by itself.
    4. Nothing is refitted during a fault.
    5. No baseline moves to where it is out of specification, beyond `max_drift`, or still getting worse.
    """
    (cause, window, *_), (settings, normal, judgements, alerts, is_learning) = proposal, situation
    if (faulty := judgements.are_faulty(window.numbers)).any():
        window = window[~faulty]
    if any(episode.is_fault for episode in proposal.ends):
        raise Refusal("a person has called this a fault; wait for the repair, or take that verdict back")
    needed = min(
        settings.rows_needed, len(normal.model.window if normal and cause != "rollback" else proposal.window)
    )
    if cause != "rebaseline" and len(window) < needed:
        raise Refusal(f"only {len(window)} of the rows that it would learn were not in a fault")
    if cause in _BY_A_PERSON:
        return window

    refit = settings.refit
    if refit.locked:
        raise Refusal("the line has `refit.locked`")
    if cause == "gauge" and not (refit.is_on or settings.alerts.accept_after.is_set):
        raise Refusal("the line has `refit.every: never`")
    holds_drift = refit.on_drift == "hold" and any(episode.kind == "drift" for episode in alerts)
    if (cause in ("refit", "conditions") and not is_learning) or (cause == "refit" and holds_drift):
        raise Refusal("an alert is open")
    if proposal.variables is not None:
        for variables, why in _objections(proposal, situation):
            if len(named := np.flatnonzero(variables & proposal.variables)):
                raise Refusal(f"{settings.variables[named[0]]} {why}")
    return window


@np.errstate(over="ignore", invalid="ignore")
def _objections(proposal: Proposal, situation: Situation) -> list[tuple[Bools, str]]:
    settings, normal, judgements, alerts, _ = situation
    present, own = proposal.present, settings.per_variable.values()
    assert normal and present is not None
    model, baseline, home, _ = normal
    level, called = middle(present.values), judgements.like_a_fault(present.values, baseline)
    called[[j for episode in alerts if episode.is_fault for j in episode.named]] = True
    scrap, usual_scrap = (
        outside_spec(settings, rows.readings).mean(axis=0) for rows in (present, model.window)
    )
    if settings.is_pooled:  # the window's rows are of other products, with other limits
        usual_scrap[:] = 0
    max_drift = np.array([each.max_drift or np.inf for each in own])
    worsening = np.zeros(len(level), bool) if proposal.worsening is None else proposal.worsening
    return [
        (called, "has moved as it did in an alert that a person has called a fault"),
        (scrap > np.minimum(usual_scrap, 0.5), "is out of specification"),
        (np.abs(level - home) > max_drift, "is beyond its `max_drift`"),
        (worsening, "is still getting worse"),
    ]
