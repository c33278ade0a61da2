"""Changes of what is normal on a pooled line. A new level is one product's, and leaves the model alone."""

from typing import Any

import numpy as np

from monitor.arrays import Bools
from monitor.chart.alerts.episodes import OpenEpisode
from monitor.chart.input.rows import Rows
from monitor.chart.learning import Learning
from monitor.chart.normal import acceptance
from monitor.chart.normal.judgements import Verdict
from monitor.chart.normal.precedence import Refusal
from monitor.chart.output.batch_output import BatchOutput
from monitor.chart.output.events import AlertKind
from monitor.chart.parts import ChartParts
from monitor.chart.products.centre import FIRST_PARTS, Centre
from monitor.chart.products.notices import acceptance_in_words
from monitor.chart.products.products import Acceptance, Products, enough_readings
from monitor.chart.settings import LineSettings, Period
from monitor.chart.state import Stored
from monitor.errors import InputError, near_matches

EVERY_PRODUCT = "*"
_MOST_UNDONE = 50  # the latest acceptances, which a verdict can take back


class PooledLearning(Learning):
    def __init__(self, parts: ChartParts, products: Products, settings: LineSettings) -> None:
        super().__init__(parts)
        self._products, self._settings = products, settings

    def new_level(self, episode: OpenEpisode, output: BatchOutput) -> None:
        """The running product takes the level and the scatter that the alert's variables have now."""
        parts, alerting, name = self._parts, self._parts.alerting, self._products.last
        recent, names = parts.recent.rows(), parts.settings.variables
        proposal = acceptance.new_level(episode, alerting.episodes, alerting.watch, recent, parts.models)
        assert name is not None and proposal.present is not None
        present = proposal.present[proposal.present.are_of_the_last_product]
        variables = np.isin(np.arange(len(names)), episode.named)
        proposal = proposal._replace(variables=variables, present=present, ends=(episode,))
        if len(present) < FIRST_PARTS:  # it has only just begun
            episode.wait_longer(parts.running)
            return
        try:
            self._admitted(proposal, self._settings.of_recipe(name))
        except Refusal as refusal:
            self._say_why_not(proposal, str(refusal), output)
            episode.wait_longer(parts.running)
            return
        named, model = [names[j] for j in episode.named], self._active.record.number
        before = after = self._products.centres[name]
        for j, readings in enough_readings(present):
            if variables[j]:
                after = after.moved_to(j, readings).widened_to(j, readings, self._products.pool)
        why = f"accepted: {acceptance_in_words(self._settings, name, episode.named, before, after)}"
        output.changes.extend(alerting.episodes.end([episode], parts.last_row, why, accepted=True))
        accepted = Acceptance(episode.row, name, list(episode.named), before)
        self._products.accepted = [*self._products.accepted, accepted][-_MOST_UNDONE:]
        self._replace(name, after, variables)
        detail = {"recipe": name, "variables": named, "model": model, "previous_model": model}
        output.event("accepted", parts.last_row, f"{why}. To undo this, call the alert a fault", detail)

    def judge(self, kind: AlertKind, start_row: int, verdict: Verdict | None, output: BatchOutput) -> bool:
        """A fault that has been accepted is taken out of its product again."""
        products, is_known = self._products, super().judge(kind, start_row, verdict, output)
        for each in list(products.accepted) if verdict == "fault" else ():
            if each.row == start_row and (now := products.centres.get(each.product)):
                variables = np.isin(np.arange(len(self._settings.variables)), each.variables)
                self._replace(each.product, now.with_those_of(each.before, variables), variables)
                products.accepted.remove(each)
        return is_known

    def rebaseline(self, chosen: Rows | None, output: BatchOutput) -> None:
        """Every product is forgotten, and a new Phase I begins."""
        parts = self._parts
        parts.models.rebaseline(parts.recent.rows()[:0], output.counters.rows, output)
        parts.alerting.pause(output.counters.rows, "rebaselined", output)
        parts.start_afresh()
        self._products.centres, self._products.pool = {}, np.zeros(self._products.pool.shape)

    def rebaseline_product(
        self, recipe: str | None, period: Period | None, note: str, output: BatchOutput
    ) -> str:
        """Returns its name. Default: the one that ran last."""
        name, parts, row = self._known(recipe, period), self._parts, output.counters.rows
        self._products.accepted = [
            each for each in self._products.accepted if name not in (each.product, EVERY_PRODUCT)
        ]
        if name == EVERY_PRODUCT:
            self.rebaseline(None, output)
            outcome = f"every recipe from the next {parts.models.schedule.reference_needed} good rows"
        else:
            if name == self._products.last:
                parts.alerting.pause(row, "rebaselined", output)
            every = np.ones(len(self._settings.variables), bool)
            self._replace(name, self._products.centres[name].afresh(every), every)
            outcome = f"recipe {name} from its next {FIRST_PARTS} parts"
        detail = {"note": note, "recipe": name, "model": parts.models.active and self._active.record.number}
        output.event("rebaseline", row, f"rebaselined {outcome}" + f": {note}" * bool(note), detail)
        return name

    def preview(self, recipe: str | None, period: Period | None) -> dict[str, Any]:
        """With the keys of any rebaseline's."""
        name, pause = self._known(recipe, period), FIRST_PARTS
        message = (
            f"Recipe {name} will learn its centre and its scatter again from its next {pause} parts, which "
            "are not scored. The other recipes and the region stay as they are."
        )
        if name == EVERY_PRODUCT:
            pause = self._parts.models.schedule.reference_needed
            message = (
                f"Every recipe is forgotten, and nothing is scored until {pause:,} rows have been learnt."
            )
        none = dict.fromkeys(("first_row", "last_row", "from", "to"))
        return {"recipe": name, "rows": 0, **none, "pause_rows": pause, "message": message, "variables": []}

    def _known(self, recipe: str | None, period: Period | None) -> str:
        if period and period.is_dated:
            raise InputError(
                "with `recipe.pooled`, a recipe learns from its next parts; leave out the period"
            )
        name, known = self._products.last if recipe is None else recipe, list(self._products.centres)
        if name is not None and name != EVERY_PRODUCT and name not in known:
            hint = ", ".join([*(near_matches(name, known) or known[-10:]), f"or {EVERY_PRODUCT} for all"])
            raise InputError(f"{self._settings.line} has no recipe {name!r}; try {hint}")
        if name is None:
            raise InputError(f"{self._settings.line} has had no part yet, so it has no baseline to replace")
        return name

    def _replace(self, name: str, centre: Centre, variables: Bools) -> None:
        """The statistics hold deviations from the old centre, so they begin again. Their limits stay."""
        parts, self._products.centres[name] = self._parts, centre
        if parts.models.active and name == self._products.last:
            memory = Stored({}, parts.alerting.watch.calibrator.arrays())
            parts.alerting.watch.statistics.restart(variables)
            parts.recalibrate(since=parts.last_row)
            parts.alerting.watch.calibrator.load(memory)
            parts.recalibrate()
