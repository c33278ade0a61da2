import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from tests.chart.plant import UNATTENDED, events, line_of, raised, restarted, sigma, spans, steady, wandering


def after_a_verdict(values, verdict="normal", at=2000, **keys):
    line = line_of(list("abcde"[: values.shape[1]]), **keys)
    line.process(Batch.of(values[:at]))
    assert len(spans(line)) == 1 and not line.judge(1, verdict).events
    line = restarted(line)
    return line, line.process(Batch.of(values[at:]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("variable", "size", "named"), [(0, 5, []), (0, 3, []), (1, 5, ["b"]), (0, 9, ["a"]), (0, -5, ["a"])]
)
def test_after_normal_only_a_larger_or_another_episode_raises_an_alert(variable, size, named, seed):
    values = steady(12000, seed=seed)
    values[1500:1700, 0] += 5
    values[9500:9700, variable] += size
    line, results = after_a_verdict(values)
    assert not events(results, "warning")
    assert raised(line, 9500, 9530) == named and len(spans(line)) == 1 + len(named)


def test_after_normal_a_shift_that_stays_is_reported_as_drift():
    values = steady(5000)
    values[1500:1700, 0] += 5
    values[3000:, 0] += 5
    line, _ = after_a_verdict(values)
    assert raised(line, 3000, 5000) == [] and raised(line, 3200, 3700, "drift") == ["a"]


def test_after_normal_a_burst_of_scatter_raises_nothing():
    values = steady(7000)
    values[1500:1700, 1] *= 3
    values[4000:4200, 1] *= 3
    values[6000:6200, 1] *= 12
    line, _ = after_a_verdict(values)
    assert raised(line, 2000, 6000) == [] and raised(line, 6000, 6040) == ["b"]


def test_after_normal_a_wandering_line_is_quiet_at_the_same_step():
    values = wandering(9000, set_points=False)
    for start, j in (3500, 2), (7000, 2), (8000, 0):
        values[start : start + 100, j] += 5 * sigma(values)[j]
    line, _ = after_a_verdict(values, at=4000, **UNATTENDED)
    assert raised(line, 4000, 8000) == [] and raised(line, 8000, 8010) == ["a"]


def test_verdict_can_be_changed():
    values = steady(4000)
    values[1500:1700, 0] += 5
    values[3500:3700, 0] += 5
    line, _ = after_a_verdict(values[:3000])
    line.judge(1, "fault")
    line.process(Batch.of(values[3000:]))
    assert raised(line, 3500, 3520) == ["a"]


def test_after_fault_the_alert_is_not_accepted_until_the_verdict_is_taken_back():
    values = steady(3000)
    values[1500:, 0] += 5
    line, results = after_a_verdict(values[:2500], "fault", 1550, alerts={"accept_after": 100})
    assert results.alert.all() and not results.models
    line.judge(1, None)
    assert len(events(line.process(Batch.of(values[2500:])), "accepted")) == 1


def test_after_fault_the_rows_of_a_drift_are_in_no_later_model():
    values = steady(7000)
    values[1000:2800, 0] += np.linspace(0, 1.3, 1800)
    line = line_of(list("abc"), refit={"window": 3000})
    line.process(Batch.of(values[:2800]))
    (drift,) = (alert for alert in line.overview().open_alerts if alert.kind == "drift")
    line.judge(drift.id, "fault")
    models = line.process(Batch.of(values[2800:])).models
    assert models and not any(np.isin(m.window.numbers, range(drift.start_row, 2800)).any() for m in models)


def test_verdict_on_an_alert_that_is_forgotten_says_so():
    (warning,) = line_of(["a"]).judge(7, "normal").events
    assert "nothing is learnt from the verdict on alert 7" in warning.message
