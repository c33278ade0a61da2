"""State folders that earlier releases left after SIGKILL, under today's code."""

from contextlib import closing
from dataclasses import replace

import pytest

from monitor.chart.input.batch import rfc3339
from monitor.chart.output.overview import SKIP_REASONS
from monitor.store.encoding import to_bytes
from monitor.store.ledger import StoreLedger
from monitor.store.store import Store
from tests.plant import serving
from tests.store.releases import (
    RELEASES,
    WITH_ALERTS_IN_JOURNAL,
    Resumed,
    alert_ids,
    alerts_of,
    left_by,
    load_dump,
    totals_of,
)
from tests.store.situations import HANDLED, SITUATIONS


# The oldest goes through every migration, and the newest is the likeliest to be met.
@pytest.fixture(
    params=[RELEASES[0], *(pytest.param(r, marks=pytest.mark.slow) for r in RELEASES[1:-1]), RELEASES[-1]]
)
def left(request, tmp_path):
    load_dump(tmp_path, left_by(request.param)["database"])
    return left_by(request.param)


@pytest.fixture
def store(left, tmp_path):
    with closing(Store(tmp_path)) as store:
        yield store


def test_migration_lists_every_logged_alert_as_it_last_stood(store):
    events = store.events(types=("alert_opened", "alert_closed"), limit=10_000)
    latest = {(event["line"], event["detail"]["id"]): event for event in events}
    listed = {(each.line, each.alert["id"]): each for each in store.alerts.during(None, -1e18, 1e18)}
    assert listed.keys() == latest.keys() and len(listed) > 5
    for key, event in latest.items():
        alert = listed[key]
        assert (alert.alert, alert.ended is None) == (event["detail"], event["type"] == "alert_opened")
        assert event["detail"]["start_time"] in (None, rfc3339(alert.started))


@pytest.mark.parametrize("name", SITUATIONS)
def test_resume_carries_on_with_totals_events_models_and_alerts(tmp_path, left, store, name):
    situation, old = SITUATIONS[name], left["summaries"][name]
    events, models = store.events(name, limit=10_000), store.models(name)
    was_open = set(alert_ids(store, name)) - set(alert_ids(store, name, "alert_closed"))
    assert bool(was_open) == (old["state"] == "alert")

    first = Resumed(tmp_path, name, StoreLedger(store, name))
    overview = first.line.overview()
    assert totals_of(overview.summary()) == totals_of(old)
    assert alerts_of(overview.summary())[: len(old["alerts"])] == alerts_of(old)
    assert first.open_ids == was_open or name == "not_yet_opened"
    assert store.models(name) == models
    for recipe in filter(lambda recipe: recipe.model, overview.recipes):
        assert recipe.threshold == pytest.approx(models[recipe.model - 1]["threshold"], rel=1e-4)

    first.take(situation.killed + 3)
    second = Resumed(tmp_path, name, ledger := StoreLedger(store, name))
    assert second.start.results is None
    assert to_bytes(second.line.state()) == to_bytes(first.line.state())
    if situation.fault_ends and name != "no_data":
        assert second.take(situation.fault_ends).open_ids >= was_open
        assert second.open_ids
    assert not second.take().open_ids

    opened = alert_ids(store, name)
    assert opened == list(range(1, len(opened) + 1)) == sorted(alert_ids(store, name, "alert_closed"))
    assert store.events(name, limit=10_000)[: len(events)] == events
    assert len(store.events(name, ["flag"], limit=10_000)) == second.line.overview().flagged
    assert [event.type for event in second.line.rollback(ledger.model(1)).events] == ["rollback"]


@pytest.mark.parametrize("left", WITH_ALERTS_IN_JOURNAL, indirect=True)
def test_resume_under_rules_that_miss_a_logged_alert_never_uses_its_id_again(tmp_path, store):
    name = "opened_for_a_blip"
    resumed = Resumed(tmp_path, name, StoreLedger(store, name))
    assert resumed.open_ids == {1}
    assert resumed.take(840).open_ids == {2}
    assert alert_ids(store, name) == [1, 2]


@pytest.mark.parametrize("left", WITH_ALERTS_IN_JOURNAL, indirect=True)
@pytest.mark.parametrize("name", ["stuck", "unreadable"])
@pytest.mark.parametrize("logged_at", [None, 640])
def test_resume_with_a_sensor_fault_logged_otherwise_reports_and_ends_it(tmp_path, store, name, logged_at):
    class OtherRules(StoreLedger):
        def recover(self):
            recovered = super().recover()
            moved = [replace(e, detail=e.detail | {"start_row": logged_at}) for e in recovered.logged]
            return recovered._replace(logged=moved if logged_at else [])

    resumed = Resumed(tmp_path, name, OtherRules(store, name))
    assert "alert_opened" in [event.type for event in resumed.start.results.events]
    assert len(resumed.open_ids) == 1
    assert not resumed.take().open_ids


@pytest.fixture
def handled(tmp_path):
    load_dump(tmp_path, left_by("7acaaa7")["handled"]["database"])
    with closing(Store(tmp_path)) as store:
        yield store


def test_resume_lets_a_step_that_was_called_normal_pass_and_not_a_larger_one(tmp_path, handled):
    name = "called_normal"
    resumed = Resumed(tmp_path, name, StoreLedger(handled, name)).take(1300)
    assert alert_ids(handled, name) == [1]
    _, (kind, start, end, variables) = alerts_of(resumed.take().line.overview().summary())
    assert (kind, variables) == ("out_of_control", ["pressure"])
    assert 1300 <= start < 1320 and 1340 <= end < 1440


def test_resume_never_accepts_an_open_alert_that_was_called_a_fault(tmp_path, handled):
    name = "called_fault"
    Resumed(tmp_path, name, StoreLedger(handled, name)).take(750)
    resumed = Resumed(tmp_path, name, StoreLedger(handled, name)).take(HANDLED[name].fault_ends)
    assert resumed.open_ids == {1}
    for said in resumed.start.handling.acknowledged[1], handled.alerts.find(name, 1).acknowledged:
        assert (said["by"], said["verdict"], said["cause"]) == ("Ana", "fault", "purge")
    assert not resumed.take().open_ids
    assert not handled.alerts.find(name, 1).alert["accepted"]
    assert not handled.events(name, ["accepted", "alert_worsened"])


def test_resume_with_a_condition_carries_its_alert_on_until_the_fault_ends(tmp_path, handled):
    name = "with_condition"
    resumed = Resumed(tmp_path, name, StoreLedger(handled, name))
    assert resumed.take(HANDLED[name].fault_ends).open_ids == {1}
    ((kind, start, end, variables),) = alerts_of(resumed.take().line.overview().summary())
    assert (kind, start, variables) == ("out_of_control", 633, ["pressure"])
    assert 900 <= end < 1000


@pytest.mark.slow
def test_run_serves_every_line_and_its_metrics_from_where_it_was(tmp_path, left, until):
    for name, situation in SITUATIONS.items():
        situation.write(tmp_path, name, situation.killed + 10)
    with serving(tmp_path, tmp_path) as client:
        for name, situation in SITUATIONS.items():
            until(lambda: (line := client.line(name))["rows"] > situation.killed or "error" in line)  # noqa: B023
            assert client.line(name)["rows"] == situation.killed + 10
        metrics = client.metrics("opened_in_journal")
        assert (metrics["spc_rows_total"], metrics["spc_alert_active out_of_control"]) == (710, 1)
        assert all(f"spc_skipped_total {reason}" in metrics for reason in SKIP_REASONS)
        ended = client.get("/api/lines/closed_in_journal/alerts/1").json()
        assert (ended["worsened_rows"], ended["trend"], ended["acknowledged_earlier"]) == ([], None, None)
        assert client.post("/api/lines/opened_before/rollback", json={"model": 1}).status_code == 200
