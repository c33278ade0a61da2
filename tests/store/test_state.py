"""Stored state that does not suit this release is refused or reported, and never misread."""

from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from monitor.chart import state_fields
from monitor.chart.input.batch import Batch
from monitor.chart.line import Line
from monitor.chart.output.overview import SKIP_REASONS
from monitor.chart.state import VERSION, StateError, Stored
from monitor.chart.statistics.cusum import Cusum
from monitor.config import load_line
from monitor.service.recovery import resume
from monitor.store.encoding import from_bytes, to_bytes
from monitor.store.ledger import Checkpoint, Recovered, StoreLedger
from monitor.store.store import Store
from monitor.store.write import Write
from tests.plant import rows, serving, write_line
from tests.store.releases import left_by, load_dump
from tests.store.situations import SITUATIONS

VALUES = np.random.default_rng(0).normal(size=(700, 2))
VALUES[250:270, 1] += 9
VALUES[560:, 1] += 9
VALUES[580:, 0] = 0.5
# A state is valid without any one entry of these.
COLLECTIONS = {
    "open",
    "sigmas",
    "accepted",
    "skipped",
    "refits",
    "warnings",
    "stuck",
    "unreadable",
    "masks",
    "figures",
    "before",
    "sizes",
}


def checkpoint_after(folder, count, **keys):
    file = load_line(write_line(folder, **keys))
    start = resume(file, None, unchanged=False)
    start.line.process(Batch.of(VALUES[:count]))
    return file, Checkpoint(from_bytes(to_bytes(start.line.state())), None, start.config)


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A line with lags, a refitted model, a refit that waits, and open and ended alerts."""
    keys = {"dynamics": "{lags: 1}", "refit": "{every: 170, delay: 150}"}
    file, checkpoint = checkpoint_after(tmp_path_factory.mktemp("line"), 650, **keys)
    alerts, (chart,) = checkpoint.state.fields["alerts"], checkpoint.state.fields["charts"]
    assert alerts["open"] and alerts["ended"] and chart["origin"] and chart["stuck"] and chart["episodes"]
    return file, checkpoint.state


def places(value, path=()):
    """Every field, and the first item of every list."""
    keys = value if isinstance(value, dict) else range(bool(value)) if isinstance(value, list) else ()
    for key in keys:
        yield *path, key
        yield from places(value[key], (*path, key))


def with_field(state, path, change):
    """`change` maps the field's value to a new one. None drops the field."""
    fields = parent = deepcopy(state.fields)
    for key in path[:-1]:
        parent = parent[key]
    if change:
        parent[path[-1]] = change(parent[path[-1]])
    else:
        del parent[path[-1]]
    return Stored(fields, state.arrays)


def with_array(state, name, array):
    arrays = state.arrays | {name: array}
    return Stored(state.fields, {name: each for name, each in arrays.items() if each is not None})


def is_refused(file, state):
    try:
        Line.restore(file, state)
    except StateError:
        return True
    return False


@pytest.mark.slow
def test_restore_without_any_one_array_or_with_it_reshaped_is_refused(busy):
    file, state = busy
    assert not is_refused(file, state)
    for name, array in state.arrays.items():
        wider = np.concatenate([array, array[..., :1]], axis=-1)
        gone = [] if name.endswith(".times") else [None]  # rows from an earlier release have no times
        for wrong in *gone, array[None], array[..., :-1], wider:
            assert is_refused(file, with_array(state, name, wrong)), (name, np.shape(wrong))


@pytest.mark.slow
def test_restore_without_any_one_field_or_with_it_reshaped_is_refused(busy):
    file, state = busy
    for path in places(state.fields):
        if path[-2:-1] == ("figures",) and path[-1] not in ("n", "rank", "threshold"):
            continue  # only shown
        if (path[-1] == "variables" and path[0] == "alerts") or path[3:4] == ("variables",):
            continue  # made from an alert's contributions
        for change in (lambda value: [[value]]), (lambda value: {"field": {"field": value}}):
            assert is_refused(file, with_field(state, path, change)), path
        if path[-1] == "stagger":  # an earlier state has none, and keeps its rows of refits
            assert not is_refused(file, with_field(state, path, None))
        elif isinstance(path[-1], str) and not COLLECTIONS.intersection(path[-2:-1]):
            assert is_refused(file, with_field(state, path, None)), path
        else:
            is_refused(file, with_field(state, path, None))


@pytest.mark.slow
def test_restore_of_an_earlier_version_with_any_part_missing_raises_only_state_error(tmp_path):
    load_dump(tmp_path, left_by("1cca6fb")["database"])
    file = load_line(SITUATIONS["held_refit"].write(tmp_path, "held_refit"))
    with closing(Store(tmp_path)) as store:
        state = StoreLedger(store, "held_refit").recover().checkpoint.state
    assert not is_refused(file, state)
    for name, array in state.arrays.items():
        for wrong in None, array[..., :-1]:
            assert is_refused(file, with_array(state, name, wrong)), name
    for path in places(state.fields):
        is_refused(file, with_field(state, path, None))


def test_restore_after_a_statistic_got_one_more_slot_is_refused(busy, monkeypatch):
    monkeypatch.setattr(Cusum, "_shape", lambda *_: (3,))
    with pytest.raises(StateError, match=r"'cusum' has the shape \(2,\) instead of \(3,\)"):
        Line.restore(*busy)


def test_restore_checks_a_field_that_may_be_absent_where_it_is_there(busy, monkeypatch):
    file, state = busy
    monkeypatch.setitem(state_fields._LINE, "later?", {"rows": int})
    assert not is_refused(file, state)
    assert not is_refused(file, Stored(state.fields | {"later": {"rows": 1}}, state.arrays))
    with pytest.raises(StateError, match=r"its field 'later\.rows' cannot be 'one'"):
        Line.restore(file, Stored(state.fields | {"later": {"rows": "one"}}, state.arrays))


def test_restore_with_other_p_value_buckets_is_refused(busy):
    file, state = busy
    with pytest.raises(StateError, match="p_value_counts"):
        Line.restore(file, with_field(state, ("counters", "p_value_counts"), lambda counts: counts[1:]))


def test_resume_of_a_model_that_now_fits_another_cut_off_gives_it_a_new_number(tmp_path):
    file, checkpoint = checkpoint_after(tmp_path, 220)
    assert resume(file, Recovered(checkpoint, None), unchanged=False).results is None
    path = "charts", 0, "model", "figures", "threshold"
    other = replace(checkpoint, state=with_field(checkpoint.state, path, lambda cut_off: 1.01 * cut_off))
    start = resume(file, Recovered(other, None), unchanged=False)
    assert start.line.overview().current.model == 2
    assert [model.number for model in start.results.models] == [2]
    assert "model 1 goes on as model 2, because its cut-off was" in start.results.events[-1].message


def test_resume_of_a_journal_that_now_gives_an_alert_reports_it(tmp_path):
    file, checkpoint = checkpoint_after(tmp_path, 240)
    start = resume(file, Recovered(checkpoint, Batch.of(VALUES[240:265])), unchanged=False)
    assert [event.type for event in start.results.events] == ["alert_opened"]
    assert (start.results.first_row, list(start.results.flag_events())) == (265, [])


def test_position_comes_back_whole_from_a_journal_that_holds_each_long_text_once(tmp_path):
    start = resume(load_line(write_line(tmp_path)), None, unchanged=False)
    random, texts = np.random.default_rng(0), ["a" * 900, "b" * 900]
    with closing(Store()) as store:
        ledger = StoreLedger(store, "press")
        for row, count in enumerate([400, *[1] * 60]):
            position = {"row": row} | ({"seen": texts[row // 9 % 2]} if random.random() < 0.9 else {})
            position = None if row == 30 else position
            batch = Batch.of(VALUES[:count] if count > 1 else VALUES[row : row + 1])
            checkpoint = partial(lambda at: Checkpoint(start.line.state(), at, start.config), position)
            ledger.commit(start.line.process(batch), batch, position, checkpoint)
            assert StoreLedger(store, "press").recover().checkpoint.position == position
            journal = [record.fields["position"] or {} for record in store.read("press")[1:]]
            assert len(journal) < 20 or sum("seen" in each for each in journal) < len(journal) / 2
        assert any(record.fields.get("same") for record in store.read("press"))


def test_line_is_as_stored_only_under_the_same_file_and_version(tmp_path):
    file, checkpoint = checkpoint_after(tmp_path, 300)
    assert resume(file, Recovered(checkpoint, None), False).is_as_stored
    edited = load_line(write_line(tmp_path, alerts="{sensitivity: low}"))
    assert not resume(edited, Recovered(checkpoint, None), False).is_as_stored
    load_dump(tmp_path, Path(__file__).with_name("format_4_state_4.sql").read_text())
    with closing(Store(tmp_path)) as store:
        assert not resume(file, StoreLedger(store, "press").recover(), True).is_as_stored


def test_journal_that_is_carried_on_through_many_crashes_stays_short(tmp_path):
    file, checkpoint = checkpoint_after(tmp_path, 240)
    lengths = []
    with closing(Store()) as store:
        store.write(Write("press", to_bytes(checkpoint.stored()), True))
        line = Line.restore(file, checkpoint.state)
        for row in range(150):
            ledger, batch = StoreLedger(store, "press"), Batch.of(VALUES[row : row + 1])
            lengths.append(len(ledger.recover().rows))
            ledger.commit(line.process(batch), batch, None, lambda: replace(checkpoint, state=line.state()))
    assert 20 < max(lengths) < 100


def save(folder, checkpoint):
    with closing(Store(folder)) as store:
        store.write(Write("press", content := to_bytes(checkpoint.stored()), True))
    return content


def test_metrics_of_a_state_from_before_a_skip_reason_count_it_from_zero(tmp_path, until):
    _, checkpoint = checkpoint_after(tmp_path, 220, data="")
    state = with_field(checkpoint.state, ("counters", "skipped", SKIP_REASONS[-1]), None)
    save(tmp_path, replace(checkpoint, state=state))
    with serving(tmp_path, tmp_path) as client:
        until(lambda: client.line()["rows"] == 220)
        assert client.metrics()[f"spc_skipped_total {SKIP_REASONS[-1]}"] == 0


@pytest.mark.parametrize("fault", ["newer", "shape"])
def test_run_with_an_unusable_state_fails_that_line_alone_and_leaves_it(tmp_path, until, fault):
    _, checkpoint = checkpoint_after(tmp_path, 220, data=rows(0, 50))
    write_line(tmp_path, "oven", rows(0, 50))
    if fault == "newer":
        state = with_field(checkpoint.state, ("version",), lambda version: version + 1)
        checkpoint.config["settings"]["a_later_key"] = 1
        cause = f"it has version {VERSION + 1}, and this release reads versions up to {VERSION}"
    else:
        state = with_array(checkpoint.state, "unreadable", np.zeros((3, 2)))
        cause = "its array 'unreadable' has the shape (3, 2) instead of (2, 2)"
    content = save(tmp_path, replace(checkpoint, state=state))
    with serving(tmp_path, tmp_path) as client:
        until(lambda: client.line()["state"] == "failed" and client.line("oven")["rows"] == 50)
        assert f"because {cause}. It was left as it is" in client.line()["error"]
        assert client.metrics()["spc_line_state failed"] == 1
        assert client.events(line="press") == []
    with closing(Store(tmp_path)) as store:
        assert [to_bytes(record) for record in store.read("press")] == [content]
