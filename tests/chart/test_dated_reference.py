from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.output.results import Status
from monitor.chart.settings import Period
from monitor.errors import DataError
from tests.chart.plant import assert_alike_in_any_batches, events, flagged_share, line_of, steady

ZONE = "Europe/Berlin"
TIMES = datetime(2026, 1, 1, tzinfo=ZoneInfo(ZONE)).timestamp() + 60 * np.arange(9000)  # 1,440 rows a day
PERIOD = {
    "from": "2026-01-02",
    "to": "2026-01-05",
    "exclude": [{"from": "2026-01-03 12:00", "to": "2026-01-03 18:00"}],
}
IN_PERIOD = np.r_[1440:3600, 3960:5760]
COVERS = "covers 2026-01-01 00:00:00 to 2026-01-07 05:59:00"


def dated(reference, **keys):
    return line_of(list("abc"), time="t", timezone=ZONE, reference=reference, **keys)


def history():
    values = steady(9000)
    values[:1440] += 30
    values[3600:3960] -= 30
    return Batch.of(values, TIMES)


def test_reference_takes_every_row_of_its_period_in_any_batches():
    line = dated(PERIOD)
    results = assert_alike_in_any_batches(line, history())
    assert np.array_equal(np.flatnonzero(results.status == Status.REFERENCE), IN_PERIOD)
    assert np.array_equal(results.models[0].window.numbers, IN_PERIOD) and len(results.models) == 1
    assert line.overview().skipped["outside_reference"] == 1800 and line.overview().scored == 9000 - 5760


def test_rows_ends_the_reference_before_its_period_does():
    results = assert_alike_in_any_batches(dated(PERIOD | {"rows": 600}), history()[:3000])
    assert np.array_equal(results.models[0].window.numbers, IN_PERIOD[:600]) and results.model[2040] == 1


def test_reference_file_is_cut_to_the_period():
    assert np.array_equal(dated(PERIOD).fit_reference(history()).models[0].window.numbers, IN_PERIOD)
    with pytest.raises(DataError, match=f"the period has 20 good rows.*{COVERS}"):
        dated({"from": "2026-01-02", "to": "2026-01-02 00:20"}).fit_reference(history())


@pytest.mark.parametrize("year", [2025, 2027])
def test_empty_period_gives_the_dates_that_the_data_covers(year):
    line = dated({"from": f"{year}-01-01", "to": f"{year}-02-01"})
    assert_alike_in_any_batches(line, history())
    line.end_of_data()
    assert "has 0 good rows" in line.overview().current.problem and COVERS in line.overview().warnings[0]


def test_period_that_reaches_beyond_the_data_ends_with_it():
    line = dated({"from": "2026-01-05", "to": "2027-01-01"})
    assert not line.process(history()).models
    assert len(line.end_of_data().models[0].window) == 9000 - 5760


def test_recipe_that_was_not_made_in_the_period_takes_its_next_rows():
    batch = Batch.of(steady(9000), TIMES, {"product": ["old"] * 6500 + ["new"] * 2500})
    results = assert_alike_in_any_batches(dated(PERIOD, recipe="product"), batch)
    assert [(m.recipe, len(m.window)) for m in results.models[:2]] == [("old", len(IN_PERIOD)), ("new", 1000)]
    assert "takes the next rows instead" in events(results, "warning")[0].message


@pytest.mark.parametrize("recipe", [{}, {"recipe": "product"}])
def test_model_is_made_at_the_first_row_after_the_period_in_any_batches(recipe):
    product = np.repeat(list("ABAB"), [3000, 3500, 1000, 1500])
    batch, line = Batch.of(steady(9000), TIMES, {"product": product}), dated(PERIOD, **recipe)
    whole, cut = assert_alike_in_any_batches(line, batch), dated(PERIOD, **recipe)
    parts = [cut.process(batch[start:stop]) for start, stop in pairwise([0, 5760, 6500, 9000])]
    assert [event for part in parts for event in part.events] == whole.events
    made = [(event.row, event.time) for event in events(whole, "model") if "Phase I" in event.message]
    assert made == [(row, TIMES[row]) for row in (5760, 6500)[: 1 + len(recipe)]]


def test_rebaseline_takes_a_period_of_the_kept_rows_or_changes_nothing():
    batch, line = history(), dated({"rows": 1000})
    assert flagged_share(line.process(batch[:7000])) > 0.5
    before = line.overview()
    with pytest.raises(DataError, match="what is kept covers 2026-01-05 04:00:00 to 2026-01-05 20:39:00"):
        line.rebaseline(period=Period.model_validate(PERIOD))
    assert line.overview() == before
    (record,) = line.rebaseline(period=Period.model_validate(PERIOD), kept=batch[:7000]).models
    assert np.array_equal(record.window.values, batch.values[IN_PERIOD])
    assert flagged_share(line.process(batch[7000:])) < 0.02 and not line.overview().open_alerts
