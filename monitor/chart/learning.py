"""Every change of what is normal for a chart: each is proposed, `admitted` or not, and then carried out."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from monitor.chart.alerts.episodes import OpenEpisode
from monitor.chart.input.rows import Rows
from monitor.chart.model.history import ActiveModel
from monitor.chart.model.model import ModelRecord
from monitor.chart.model.small_reference import rows_for_a_new_baseline
from monitor.chart.normal import acceptance
from monitor.chart.normal.judgements import Excursion, Verdict
from monitor.chart.normal.precedence import Proposal, Refusal, Situation, admitted
from monitor.chart.normal.present import the_present
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import AlertKind
from monitor.chart.parts import ChartParts
from monitor.chart.settings import LineSettings

BACK_AT_BASELINE = "the process is back at its baseline"
_ROLLED_BACK_ROWS = 1000  # after a rollback, within which even a drift that is still there is reported again


class Learning:
    """A method that a person calls raises `Refusal` before it has changed anything."""

    def __init__(self, parts: ChartParts) -> None:
        self._parts = parts

    def refit(self, elapsed: float | None, output: BatchOutput) -> None:
        """One falls due, or takes effect."""
        parts, models = self._parts, self._parts.models
        window = self._unless_refused(Proposal("refit", models.window.rows()))
        if window is not None and models.join_unread(parts.last_row, output):
            parts.recalibrate(since=parts.last_row)
        elif window is not None and self._may_grow(output) and models.grow(window, parts.last_row, output):
            parts.scoring.adapted = self._active.model.adapted
            parts.recalibrate(since=models.progress.last_fitted)
            parts.alerting.update(parts.context(), output)
        else:
            models.refit(parts.last_row, elapsed, window, output)
            parts.recalibrate()

    def relate(self) -> None:
        """Between refits, the remainders keep up with the seasons."""
        parts = self._parts
        window = self._unless_refused(Proposal("refit", parts.models.window.rows()))
        if window is not None and parts.settings.refit.is_on:
            parts.alerting.watch.statistics.relate(window.values)

    def new_conditions(self, output: BatchOutput) -> None:
        parts, preparation = self._parts, self._parts.models.preparation
        window = self._unless_refused(Proposal("conditions", parts.models.window.rows()))
        learnt = None if window is None else preparation.learn_new(window)
        preparation.new.rows = 0
        if learnt is not None and learnt.any() and not preparation.new.told:
            names = [name for name, is_new in zip(parts.settings.conditions, learnt, strict=True) if is_new]
            message = (
                f"the line has met new values of {' and '.join(names)}, and has learnt them. That is no "
                "fault. Until then, the variables that depend on them were not judged"
            )
            detail = {"topic": "new_conditions", "recipe": parts.recipe, "conditions": names}
            output.event("warning", parts.last_row, message, detail)
            preparation.new.told = True

    def new_level(self, episode: OpenEpisode, output: BatchOutput) -> None:
        parts, alerting = self._parts, self._parts.alerting
        rows, episodes = parts.recent.rows(), alerting.episodes
        if not self._accept(
            acceptance.new_level(episode, episodes, alerting.watch, rows, parts.models), output
        ):
            episode.wait_longer(parts.running)

    def new_gauge(self, output: BatchOutput) -> None:
        parts, resolution = self._parts, self._parts.alerting.watch.resolution
        rows, episodes = parts.recent.rows(), parts.alerting.episodes
        proposal = acceptance.new_gauge(resolution.new_step, episodes, rows, parts.models)
        if not (proposal and self._accept(proposal, output)):
            resolution.clear()

    def return_to_baseline(self, row: int, output: BatchOutput) -> None:
        """Refits followed a creep, which has ended at once. The memory of healthy running stays."""
        parts, (_, _, baseline, record) = self._parts, self._active
        if (window := self._unless_refused(Proposal("return", record.rows))) is None:
            return
        parts.models.roll_back(record, window, row, output, baseline)
        parts.alerting.watch.statistics.restart(np.ones(len(parts.settings.variables), bool))
        self._rolled_back(record, row, BACK_AT_BASELINE, output)
        parts.recalibrate()
        parts.alerting.watch.statistics.relate(window.values)

    def judge(self, kind: AlertKind, start_row: int, verdict: Verdict | None, output: BatchOutput) -> bool:
        """Returns whether this chart knows that alert."""
        parts, alerting, judgements = self._parts, self._parts.alerting, self._parts.alerting.judgements
        for episode in alerting.episodes.of_kind(kind):
            if episode.row == start_row:
                judgements.measure(episode, parts.context(), alerting.watch.statistics, True)
        if (excursion := judgements.find(kind, start_row)) is None:
            return False
        excursion.verdict = verdict
        alerting.take_up_verdicts()
        parts.models.forget(judgements.are_faulty)
        if verdict == "fault" and parts.models.active:
            self._unlearn(excursion, output)
        parts.recalibrate()
        for message in judgements.remarks_on(excursion, parts.settings.variables):
            detail = {"topic": "verdict", "recipe": parts.recipe}
            output.event("warning", output.counters.rows, message, detail)
        return True

    def rows_for_rebaseline(self, chosen: Rows | None) -> Rows:
        """Of those that a person has `chosen`, or else of the present."""
        parts, alerting = self._parts, self._parts.alerting
        needed = rows_for_a_new_baseline(parts.settings)
        if chosen is None:
            recent, normal = (
                parts.recent.rows()[-parts.models.progress.size :],
                alerting.watch.statistics.normal,
            )
            return self._admitted(the_present(recent, alerting.episodes, alerting.judgements, normal, needed))
        rows = self._admitted(Proposal("rebaseline", chosen))
        if len(rows) < needed:
            raise Refusal(
                f"{len(chosen) - len(rows)} of the period's {len(chosen)} good rows were called a fault, and "
                f"the region needs {needed} others; choose another period"
            )
        return rows

    def rebaseline(self, chosen: Rows | None, output: BatchOutput) -> None:
        parts, models, row = self._parts, self._parts.models, output.counters.rows
        rows = self.rows_for_rebaseline(chosen)
        if chosen is None:
            models.rebaseline(rows, row, output)
        else:
            models.begin_baseline(rows, "rebaseline", models.progress.size, row, output)
        parts.alerting.pause(row, "rebaselined", output)
        parts.start_afresh()

    def roll_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        parts = self._parts
        try:
            window = self._admitted(Proposal("rollback", record.rows))
        except Refusal as refusal:
            raise Refusal(f"model {record.number} cannot be used, because {refusal}") from None
        parts.models.roll_back(record, window, row, output)
        self._rolled_back(record, row, note, output)
        parts.start_afresh()
        parts.alerting.unaccepted_rows = _ROLLED_BACK_ROWS

    def _may_grow(self, output: BatchOutput) -> bool:
        """Growth moves the baseline, which would swallow a drift that has been seen."""
        return self._parts.models.schedule.is_growing and not (
            self._parts.alerting.any_open or output.is_replay
        )

    def _accept(self, proposal: Proposal, output: BatchOutput) -> bool:
        parts, models, alerting = self._parts, self._parts.models, self._parts.alerting
        (earlier, _, baseline, _), names, row = self._active, parts.settings.variables, parts.last_row
        restated = models.preparation.restated(proposal.window, models.window.rows())
        try:
            window = self._admitted(proposal._replace(window=restated))
        except Refusal as refusal:
            self._say_why_not(proposal, str(refusal), output)
            return False
        assert proposal.variables is not None and proposal.present is not None
        present = (window if proposal.cause == "gauge" else proposal.present).values
        before = models.window.rows()
        if not models.accept(window, proposal.variables, present, proposal.steps, row, output):
            return False
        alerting.judgements.accept(
            proposal.ends, acceptance.moves(proposal, before, baseline, self._active.baseline)
        )
        alerting.take_up_verdicts()
        parts.recalibrate()
        alerting.watch.statistics.relate(window.values)
        why = acceptance.describe(proposal, names, baseline)
        alerting.accept(proposal, why, parts.context(), output)
        detail = {
            "recipe": parts.recipe,
            "variables": [names[j] for j in np.flatnonzero(proposal.variables)],
            "model": self._active.record.number,
            "previous_model": earlier.number,
        }
        output.event(
            "accepted", row, f"accepted: {why}. To undo this, roll back to model {earlier.number}", detail
        )
        return True

    def _say_why_not(self, proposal: Proposal, why: str, output: BatchOutput) -> None:
        """Once for each alert and reason."""
        parts, untold = self._parts, [each for each in proposal.ends if why not in each.refusals]
        for episode in untold:
            episode.refusals.append(why)
        if untold:
            what = "a coarser gauge" if proposal.cause == "gauge" else "the new normal"
            message = f"the alert since row {untold[0].row} is not accepted as {what}, because {why}"
            output.event(
                "warning", parts.last_row, message, {"topic": "not_accepted", "recipe": parts.recipe}
            )

    def _unlearn(self, fault: Excursion, output: BatchOutput) -> None:
        """Take a fault out of a model that has learnt its rows, and of a baseline that has accepted it."""
        parts, models, row = self._parts, self._parts.models, output.counters.rows
        judgements, record = parts.alerting.judgements, self._active.record
        if not (fault.accepted or judgements.are_faulty(record.rows.numbers).any()):
            return
        window = models.window.rows()
        with suppress(Refusal):
            if fault.accepted:
                variables, moved = acceptance.moved_back(window, fault)
                restated = models.preparation.restated(replace(window, values=moved), window)
                window = self._admitted(Proposal("verdict", restated))
                is_done = models.accept(window, variables, window.values, None, row, output, "rebaseline")
                if is_done:
                    judgements.take_back(fault)
                    parts.alerting.watch.statistics.restart(variables)
                    parts.recalibrate(since=row)
            else:
                is_done = models.refit_now(self._admitted(Proposal("verdict", window)), row, output)
            if is_done:
                return
        message = f"model {record.number} has learnt rows of that fault; roll back to an earlier model"
        output.event("warning", row, message, {"topic": "verdict", "recipe": parts.recipe})

    def _rolled_back(self, record: ModelRecord, row: int, note: str, output: BatchOutput) -> None:
        done = f"rolled back to model {record.number}"
        self._parts.alerting.pause(row, done, output)
        detail = {"note": note, "recipe": self._parts.recipe, "model": record.number}
        output.event("rollback", row, done + f": {note}" * bool(note), detail)

    def _admitted(self, proposal: Proposal, settings: LineSettings | None = None) -> Rows:
        parts, alerting = self._parts, self._parts.alerting
        normal = alerting.watch.statistics.normal if parts.models.active else None
        facts = (
            settings or parts.settings,
            normal,
            alerting.judgements,
            alerting.episodes.open,
            parts.is_learning,
        )
        return admitted(proposal, Situation(*facts))

    def _unless_refused(self, proposal: Proposal) -> Rows | None:
        try:
            return self._admitted(proposal)
        except Refusal:
            return None

    @property
    def _active(self) -> ActiveModel:
        assert self._parts.models.active
        return self._parts.models.active
