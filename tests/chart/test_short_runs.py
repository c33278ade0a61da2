"""Many products on one chart, and what each thing that a product learns could hide."""

from dataclasses import replace

import numpy as np
import pytest

from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.results import Status
from monitor.chart.products.centre import Centre
from monitor.chart.settings import Period
from monitor.errors import DataError, InputError
from monitor.store.encoding import to_bytes
from tests.chart.plant import assert_alike_in_any_batches, events, flagged_share, raised, restarted, spans
from tests.chart.short_runs import SIGMA, centre_of, noise, pooled, runs, targets

START = 640  # of the ninth run, well after Phase I


def after_eight_runs(products, **keys):
    """A line, and the deviations for those runs and then one of each of these products."""
    order = [*range(8), *products]
    return pooled(**keys), noise(80 * len(order)), order


def warned(results, topic):
    return [
        (each.detail["recipe"], each.detail["variables"])
        for each in events(results, "warning")
        if each.detail["topic"] == topic
    ]


@pytest.mark.slow
def test_sixty_products_of_eighty_skewed_parts():
    false_alerts = 0
    for seed in range(10):
        line, deviations = pooled(), noise(61 * 80, seed, "skewed")
        deviations[4830:, seed % 3] += 6
        batch = runs(deviations, range(61))
        results = line.process(batch[:4800])
        assert line.overview().scored >= 0.8 * 4800 and flagged_share(results) <= 0.02
        false_alerts += len(spans(line))
        line.process(batch[4800:])
        assert raised(line, 4830, 4850) == [line.settings.variables[seed % 3]]
    assert false_alerts <= 10


def test_a_product_is_watched_from_its_ninth_part_and_from_its_first_when_it_returns_or_has_a_target():
    line, deviations, order = after_eight_runs(
        [8, 2, 9, 10], settings=targets(9) | {"P10": {"cycle": targets(10)["P10"]["cycle"]}}
    )
    results = assert_alike_in_any_batches(line, runs(deviations, order))
    assert np.flatnonzero(results.status[START:] == Status.REFERENCE).tolist() == [*range(8)]
    assert spans(line) == [] and flagged_share(results) < 0.03
    median, low, high = results.expected[START + 79]
    assert np.allclose(median, centre_of(8), atol=SIGMA / 2, rtol=0) and np.allclose(
        (high - low) / SIGMA, 4, atol=1
    )


def test_alerts_and_flags_speak_in_measured_units_and_name_the_product():
    line, deviations, order = after_eight_runs([8])
    deviations[START + 30 :, 0] += 6
    results, centre = line.process(batch := runs(deviations, order)), centre_of(8)[0]
    (alert,) = line.overview().open_alerts
    told = alert.contributions[0]
    assert alert.recipe == "P8" and alert.message.endswith("(recipe P8)") and told.unit == "g"
    assert told.value == pytest.approx(batch.values[told.first_row : told.last_row + 1, 0].mean())
    assert centre - 0.6 < told.usual_low < centre < told.usual_high < centre + 0.6 < told.value
    flag = list(results.flag_events())[-1]
    assert (
        flag.detail["contributions"][0]["value"]
        == flag.detail["values"]["weight"]
        == batch.values[flag.row, 0]
    )
    assert "for recipe P8" in flag.message and results.alert[-1]


@pytest.mark.parametrize(("product", "settings"), [(2, {}), (8, targets(8))])
def test_a_product_that_is_wrong_from_its_first_part_is_caught_if_it_is_known(product, settings):
    line, deviations, order = after_eight_runs([product], settings=settings)
    deviations[START:, 1] -= 5
    results = line.process(runs(deviations, order))
    assert raised(line, START, START + 10) == ["pressure"] and flagged_share(results, slice(-20, None)) > 0.7


def test_a_new_product_that_is_wrong_from_its_first_part_shows_only_against_its_limits():
    spec = {"P8": {"weight": {"spec": {"high": centre_of(8)[0] + 0.8}}}}
    line, deviations, order = after_eight_runs([8], settings=spec)
    deviations[START:, 0] += 6
    assert warned(line.process(runs(deviations, order)), "centre_out_of_spec") == [("P8", ["weight"])]


@pytest.mark.parametrize("part", [3, 4, 6, 8])
def test_a_fault_in_the_first_parts_is_alerted_or_else_warned_of(part):
    line, deviations, order = after_eight_runs([8])
    deviations[START + part :, 0] += 8
    results = line.process(runs(deviations, order))
    assert raised(line, START, START + 20) == ["weight"] * (part > 3) and not warned(results, "own_scatter")
    assert warned(results, "first_parts_differ") == [("P8", ["weight"])] * (part < 6)


def test_a_warm_up_in_phase_one_does_not_blind_the_region():
    line, deviations, order = after_eight_runs([1])
    deviations[80:90, 0] += 40
    deviations[START + 40 :, 0] += 6
    results = line.process(runs(deviations, order))
    assert len(spans(line)) == 1 and raised(line, START + 40, START + 50) == ["weight"]
    assert flagged_share(results, slice(START + 40, None)) > 0.9


@pytest.mark.parametrize("from_a_file", [False, True])
def test_a_product_that_is_far_from_its_target_in_phase_one_is_told_of_and_not_learnt(from_a_file):
    line, deviations, order = pooled(targets(*range(5))), noise(480), [0, 1, 2, 3, 4, 1]
    deviations[np.repeat(order, 80) == 1, 0] += 8
    batch = runs(deviations, order)
    results = (line.fit_reference if from_a_file else line.process)(batch[:320])
    assert warned(results, "off_target") == [("P1", ["weight"])]
    assert flagged_share(line.process(batch[320:]), slice(80, None)) > 0.9
    assert [each.variables for each in line.overview().episodes] == [("weight",)]


@pytest.mark.parametrize(("rows", "first_scored"), [(300, 340), (460, 460), (485, 489)])
def test_first_parts_count_as_rows_of_a_reference_that_can_spare_them(rows, first_scored):
    line = pooled(reference={"rows": rows})
    results = assert_alike_in_any_batches(line, runs(noise(560), range(7)))
    assert (results.status != Status.REFERENCE).argmax() == first_scored


def test_a_product_that_began_in_an_alert_takes_no_scatter_from_its_next_move_alone():
    doubtful = Centre.new(np.zeros(1)).at_changeover(np.ones(1, bool))
    pool = np.array([[1.0], [1000], [1e-4], [0]])
    started = doubtful.follow(np.zeros((8, 1)), pool, np.ones(1, bool)).centre
    frames = started.follow(np.array([[0.001], [1], [0]]), pool, np.zeros(1, bool)).frames
    assert frames[:, 1, 0].tolist() == [1, 1, 1]


def test_more_scatter_that_is_accepted_is_its_own_products():
    line, deviations, order = after_eight_runs([8, 8, 8, 2], alerts={"accept_after": 40})
    deviations[START + 60 : START + 240, 0] *= 6
    results = line.process(runs(deviations, order))
    (accepted,) = events(results, "accepted")
    assert (
        "in recipe P8, weight now runs at" in accepted.message
        and "times the usual scatter" in accepted.message
    )
    assert len(spans(line)) == 1 and [
        bool(each.ratios[0]) for each in line.overview().current.products[:2]
    ] == [False, True]


def test_a_wild_first_part_teaches_nothing():
    line, deviations, order = after_eight_runs([8])
    deviations[START + 2] = 1e300, -1e305, 50
    results = line.process(runs(deviations, order))
    assert (
        spans(line) == []
        and not events(results, "warning")
        and flagged_share(results, slice(START, None)) < 0.06
    )


@pytest.mark.parametrize("scatter", [0.1, 10])
def test_a_product_whose_scatter_differs_gets_its_own_and_is_judged_by_it(scatter):
    line, deviations, order = after_eight_runs([8])
    deviations[START + 60 :, 0] += 6
    deviations[START:, 0] *= scatter
    results = line.process(runs(deviations, order))
    assert flagged_share(results, slice(START, START + 60)) < 0.06
    assert len(spans(line)) == 1 and raised(line, START + 60, START + 70) == ["weight"]
    assert warned(results, "own_scatter") == [("P8", ["weight"])] * (scatter > 1)
    assert line.overview().current.products[0].ratios == pytest.approx([scatter, 0, 0], rel=0.4)


@pytest.mark.parametrize("scatter", [0.1, 10])
def test_a_first_product_that_is_unlike_the_rest_does_not_set_their_scatter(scatter):
    line, deviations, order = after_eight_runs([8, 9], settings=targets(9))
    deviations[:80, 0] *= scatter
    results = line.process(runs(deviations, order))
    assert spans(line) == [] and flagged_share(results) < 0.03
    assert line.overview().current.products[0].ratios == [0, 0, 0]


def test_scatter_that_grows_in_a_run_is_a_fault_and_the_next_product_does_not_learn_it():
    line, deviations, order = after_eight_runs([8, 9])
    deviations[START + 40 :, 2] *= 6
    results = line.process(runs(deviations, order))
    assert raised(line, START + 40, START + 60) == ["cycle"] and results.alert[START + 60 :].all()
    assert not warned(results, "own_scatter")


@pytest.mark.parametrize(("product", "settings"), [(2, {}), (9, targets(9))])
def test_a_shift_that_lasts_over_a_changeover_is_one_alert(product, settings):
    line, deviations, order = after_eight_runs([8, product], settings=settings)
    deviations[START + 40 :, 0] += 5
    results = line.process(runs(deviations, order))
    assert len(spans(line)) == 1 and results.alert[START + 50 :].all()


def test_a_centre_that_was_learnt_in_an_alert_is_told_of_and_learnt_again():
    line, deviations, order = after_eight_runs([8, 9, 3, 9])
    deviations[START + 40 : START + 160, 0] += 5
    results = assert_alike_in_any_batches(line, runs(deviations, order))
    assert warned(results, "centre_in_alert") == [("P9", ["weight"])] and len(spans(line)) == 1
    assert line.overview().current.products[0].centres[0] == pytest.approx(centre_of(9)[0], abs=0.1)


@pytest.mark.parametrize("how", ["rebaseline", "accept_after"])
def test_a_new_level_becomes_normal_for_its_own_product_alone(how):
    line = pooled(targets(8), alerts={"accept_after": 30 if how == "accept_after" else "never"})
    deviations, order = noise(960), [*range(8), 8, 8, 2, 3]
    deviations[START + 20 : START + 160, 0] += 6
    deviations[900:, 0] += 6
    batch = runs(deviations, order)
    line.process(batch[: START + 70])
    if how == "rebaseline":
        assert line.preview_rebaseline()["recipe"] == "P8"
        assert events(line.rebaseline(), "rebaseline")[0].message.endswith("P8 from its next 8 parts")
    line.process(batch[START + 70 :])
    assert raised(line, START, START + 30) == raised(line, 900, 910) == ["weight"] and len(spans(line)) == 2
    assert spans(line)[0][2] <= START + 70 and line.overview().models == 1


def test_an_accepted_level_that_is_called_a_fault_is_alerted_again():
    line, deviations, order = after_eight_runs([8, 8], alerts={"accept_after": 30})
    deviations[START + 20 :, 0] += 6
    batch = runs(deviations, order)
    assert events(line.process(batch[: START + 100]), "accepted")
    (line := restarted(line)).judge(1, "fault")
    line.process(batch[START + 100 :])
    assert raised(line, START + 100, START + 110) == ["weight"] and line.overview().open_alerts


def test_a_level_that_is_outside_its_products_limits_is_not_accepted():
    spec = {"P8": {"weight": {"spec": {"high": centre_of(8)[0] + 1.2}}}}
    line, deviations, order = after_eight_runs([8], settings=spec, alerts={"accept_after": 30})
    deviations[START + 20 :, 0] += 5.5
    results = line.process(runs(deviations, order))
    assert (
        line.overview().open_alerts
        and "weight is out of specification" in events(results, "warning")[-1].message
    )


def test_a_rebaseline_of_every_product_begins_again():
    line, deviations, order = after_eight_runs([])
    line.process(runs(deviations, order))
    with pytest.raises(InputError, match=r"no recipe 'P33'; try P3, or \* for all"):
        line.rebaseline(recipe="P33")
    with pytest.raises(InputError, match="leave out the period"):
        line.rebaseline(period=Period(to="2026-01-01"))
    line.rebaseline(recipe="*")
    line = restarted(line)
    line.process(runs(5 * deviations + 20, order))
    assert spans(line) == [] and line.overview().current.model == 2


def test_an_edited_target_counts_at_once():
    line, deviations, order = after_eight_runs([7])
    line.process((batch := runs(deviations, order))[:START])
    edited = pooled({"P7": {"weight": {"target": centre_of(7)[0] + 2}}}).settings
    (line := Line.restore(edited, line.state())).process(batch[START:])
    assert raised(line, START, START + 10) == ["weight"]


@pytest.mark.slow
def test_thousands_of_products_take_bounded_memory_and_runs_that_are_too_short_are_told_of():
    line, sizes = pooled(recipe={"limit": 100}), []
    for first in 0, 200, 1200:
        line.process(runs(noise(2 * (count := first or 200)), range(first, first + count), 2))
        sizes.append(len(to_bytes(line.state())))
    assert sizes[-1] < 1.02 * sizes[0] and "too few parts to be watched" in line.overview().warnings[0]


@pytest.mark.slow
def test_products_that_alternate_with_gaps_and_lags_are_alike_in_any_batches():
    order = np.r_[np.repeat(range(5), 30), np.random.default_rng(0).integers(1, 7, 150)]
    line = pooled(targets(1, 6), {"limit": 6}, reference={"rows": 60}, max_missing=1, dynamics={"lags": 1})
    deviations = noise(300)
    deviations[::17, 0], deviations[200:230, 1] = np.nan, 9
    assert_alike_in_any_batches(line, runs(deviations, order, 1))
    assert raised(line, 200, 215) == ["pressure"]


def test_a_coarse_gauge_is_quiet_and_sees_a_fault():
    line, deviations, order = after_eight_runs([8])
    deviations[START + 40 :, 0] += 8
    batch = runs(deviations, order)
    line.process(replace(batch, values=np.round(batch.values / SIGMA / 3) * SIGMA * 3))
    assert len(spans(line)) == 1 and raised(line, START + 40, START + 50) == ["weight"]


@pytest.mark.slow
def test_a_reference_file_or_period_teaches_its_products():
    history, line = runs(noise(START), range(8)), pooled()
    assert len(line.fit_reference(history).models[0].window) == 8 * 72
    assert (line.process(runs(noise(20, 1), [3], 20)).status <= Status.FLAGGED).all()
    with pytest.raises(DataError, match="has 0 rows after the first 8 of each recipe"):
        pooled().fit_reference(runs(noise(100), range(20), 5))
    line = pooled(time="time", reference={"from": "1970-01-01 01:20", "to": "1970-01-01 06:40"})
    assert len(assert_alike_in_any_batches(line, history).models[0].window) == 4 * 72
    assert "P0" not in [each.name for each in line.overview().current.products]


def test_a_model_of_deviations_is_no_model_of_readings():
    line = pooled(reference={"rows": 99})
    record = line.process(runs(noise(160), range(2))).models[0]
    line.start_over(line.settings.model_copy(update={"recipe": None}), "recipe changed")
    line.process(Batch.of(noise(120)))
    with pytest.raises(InputError, match="has other variables, conditions or recipes"):
        line.rollback(record)
