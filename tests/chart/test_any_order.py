"""Rows, faults, stops, verdicts, commands, edits and restarts, in any order."""

from contextlib import suppress
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from monitor.chart.alerts.episodes import OFF_DELAY
from monitor.chart.edits import needs_new_phase_one
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.chart.settings import LineSettings
from monitor.errors import InputError
from monitor.store.encoding import to_bytes
from tests.chart.plant import restarted

VARIABLE = st.integers(0, 2)
FILES = st.fixed_dictionaries(
    {
        "alerts": st.fixed_dictionaries(
            {
                "accept_after": st.sampled_from([60, "never", "1h"]),
                "sensitivity": st.sampled_from(["normal", "high"]),
            }
        ),
        "refit": st.sampled_from(
            [{}, {"delay": 20}, {"every": "never"}, {"locked": True}, {"on_drift": "hold"}]
        ),
        "max_missing": st.integers(0, 1),
    }
)


class AnyOrder(RuleBasedStateMachine):
    """Two lines get the same, and only one is ever restarted."""

    recipe, product = None, 0

    @initialize(seed=st.integers(0, 1000), lags=st.integers(0, 1), has_load=st.booleans(), keys=FILES)
    def begin(self, seed, lags, has_load, keys):
        self.fixed = {
            "variables": {"a": {}, "b": {"spec": {"high": 7}}, "c": {}},
            "conditions": ["load"] * (has_load and not self.recipe),
            "recipe": self.recipe,
            "time": "t",
            "masks": [{"column": "off", "above": 0}],
            "reference": {"rows": 200},
            "region": {"depth": "mahalanobis", "coverage": 0.95},
            "dynamics": {"lags": lags},
        }
        self.line, self.twin = (Line(LineSettings.model_validate(self.fixed | keys)) for _ in range(2))
        self.random, self.level, self.time, self.gross = np.random.default_rng(seed), np.zeros(3), 1.7e9, 1e3
        self.models, self.faults = [], {}
        self.feed(self.noise(260))

    def noise(self, rows):
        return self.random.standard_normal((rows, 3)) + self.level

    def feed(self, values, off=0, dead_load=False):
        load = self.random.uniform(0, 10, rows := len(values))
        values[:, 0] += load * bool(self.fixed["conditions"])
        values[:, ::2] += 100 * self.product
        times, self.time = self.time + 60 * np.arange(rows), self.time + 60 * rows
        numbers = {"off": np.full(rows, off), "load": load * (np.nan if dead_load else 1)}
        batch = Batch.of(values, times, {"load": [""] * rows, "product": [str(self.product)] * rows}, numbers)
        return self.both(lambda line: line.process(batch))

    def both(self, act):
        results, others = act(self.line), act(self.twin)
        assert results.events == others.events and list(results.rows()) == list(others.rows())
        self.models += results.models
        for model in results.models:
            self.assert_has_no_fault(model)
        return results

    def assert_has_no_fault(self, model):
        alerts = {each.start_row: each for each in self.line.overview().episodes}
        for start in self.faults.values():
            end = min(alerts[start].end_row or self.line.rows, model.row) - OFF_DELAY
            assert not np.isin(model.window.numbers, range(start, end)).any()

    @rule(rows=st.sampled_from([3, 70, 300]))
    def run(self, rows):
        self.feed(self.noise(rows))

    @rule(
        j=VARIABLE,
        size=st.sampled_from([-8, 2, 5]),
        over=st.sampled_from([1, 500]),
        rows=st.sampled_from([10, 120]),
    )
    def shift(self, j, size, over, rows):
        values = self.noise(over + rows)
        values[:, j] += size * np.minimum(np.arange(1, len(values) + 1) / over, 1)
        self.level[j] += size
        self.feed(values)

    @rule()
    def repair(self):
        self.level[:] = 0

    @rule(j=VARIABLE, how=st.sampled_from(["coarse", "held", "empty", "hunting", "load"]))
    def sensor_fails(self, j, how):
        values = self.noise(90)
        column = {"coarse": np.round(values[:, j] / 2) * 2, "held": values[0, j], "empty": np.nan}
        column |= {"hunting": np.resize([3, 3, 3, -3, -3, -3], 90), "load": values[:, j]}
        values[:, j] = column[how]
        self.feed(values, dead_load=how == "load")

    @rule(masked=st.booleans())
    def stop(self, masked):
        self.time += 2 * 86400 * (not masked)
        self.feed(self.noise(20), off=int(masked))

    @rule(j=VARIABLE, dead_load=st.booleans())
    def gross_fault_is_alerted_or_reported_as_not_judged(self, j, dead_load):
        values, self.gross = self.noise(12), self.gross * 100  # beyond any that has become normal
        values[:, j] += self.gross
        results = self.feed(values, dead_load=dead_load)
        overview = self.line.overview()
        is_named = any("abc"[j] in alert.variables for alert in overview.open_alerts)
        is_learnt = any(model.reason != "refit" for model in results.models)  # a Phase I has ended on it
        is_learnt |= bool(self.recipe) and np.any(results.status == Status.REFERENCE)  # or a product's centre
        is_not_judged = not np.any(results.status == Status.OK) and overview.judged_ratio < 1
        assert is_named or is_learnt or is_not_judged

    @precondition(lambda self: self.line.overview().episodes)
    @rule(back=st.integers(0, 2), verdict=st.sampled_from(["fault", "fault", "normal", None]))
    def judge(self, back, verdict):
        episodes = self.line.overview().episodes
        alert = max(len(episodes) - back, 1)
        self.faults.pop(alert, None)
        if verdict == "fault" and episodes[alert - 1].kind in ("out_of_control", "drift"):
            self.faults[alert] = episodes[alert - 1].start_row
        results = self.both(lambda line: line.judge(alert, verdict))
        if any("nothing is learnt" in event.message for event in results.events):
            self.faults.pop(alert, None)
        elif (active := self.line.charts[0].active) and "roll back to" not in str(results.events):
            self.assert_has_no_fault(active.record)

    @rule()
    def rebaseline(self):
        with suppress(InputError):
            preview = self.line.preview_rebaseline()
            self.both(lambda line: line.rebaseline())
            assert self.recipe or bool(preview["pause_rows"]) <= (self.line.overview().current.model is None)

    @rule(back=st.integers(1, 3))
    def roll_back(self, back):
        with suppress(InputError):
            self.both(lambda line: line.rollback(self.models[max(len(self.models) - back, 0)]))
            self.assert_has_no_fault(self.line.charts[0].active.record)

    @rule(keys=FILES, other_lags=st.sampled_from([False, False, False, True]))
    def edit(self, keys, other_lags):
        self.fixed["dynamics"] = {"lags": self.fixed["dynamics"]["lags"] ^ other_lags}
        file = LineSettings.model_validate(self.fixed | keys)
        if needs_new_phase_one(self.line.settings, file):
            self.both(lambda line: line.start_over(file, "dynamics changed"))
            self.faults = {}
        else:
            self.line, self.twin = (Line.restore(file, each.state()) for each in (self.line, self.twin))

    @rule()
    def restart(self):
        self.line = restarted(self.line)

    @invariant()
    def a_restart_has_changed_nothing(self):
        assert to_bytes(self.line.state()) == to_bytes(self.twin.state())


class ShortRuns(AnyOrder):
    recipe: ClassVar = {
        "column": "product",
        "pooled": True,
        "limit": 3,
        "settings": {"1": {"a": {"target": 100}}},
    }

    @rule(product=st.integers(0, 4), rows=st.sampled_from([3, 30]), scatter=st.sampled_from([1, 8]))
    def changeover(self, product, rows, scatter):
        self.product = product
        self.feed(self.noise(rows) * scatter)


TestAnyOrder, TestShortRuns = AnyOrder.TestCase, ShortRuns.TestCase
TestAnyOrder.settings = settings(
    max_examples=15,
    stateful_step_count=25,
    derandomize=True,
    phases=[Phase.generate],
    report_multiple_bugs=False,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
TestShortRuns.settings = settings(TestAnyOrder.settings, max_examples=4)
TestShortRuns = pytest.mark.slow(TestShortRuns)
