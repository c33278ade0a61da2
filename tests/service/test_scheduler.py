"""Many lines on one scheduler: none holds up another, and every wait ends."""

import os
import signal
import threading
from concurrent.futures import Future
from contextlib import closing

import pytest

from monitor import fit_progress
from monitor.chart.line import Line
from monitor.chart.model import history
from monitor.chart.model.model import Model
from monitor.depth import simplicial
from monitor.errors import RunError
from monitor.service import fit_processes, scheduler
from monitor.service import runner as runner_module
from monitor.service.commands import rebaseline
from monitor.service.recovery import resume
from monitor.store.encoding import to_bytes
from monitor.store.handling import NOBODY
from monitor.store.ledger import StoreLedger
from monitor.store.store import Store
from tests.service.hand import DATA


@pytest.fixture
def lines(start, monkeypatch):
    """Five lines in two groups, after 300 rows."""
    monkeypatch.setattr(scheduler, "GROUP_LINES", 3)
    lines = [start(f"line-{number}") for number in range(5)]
    for _, hand in lines:
        hand.feed(DATA[:300])
    return lines


@pytest.fixture
def held_refit(monkeypatch):
    """The line `slow` begins its refits, and finishes them once `release` is set."""
    refit, begun, release, calls = history.refit, threading.Event(), threading.Event(), []

    def held(settings, *arguments, **keys):
        if settings.line == "slow":
            calls.append(1)
            begun.set()
            assert release.wait(60)
        return refit(settings, *arguments, **keys)

    monkeypatch.setattr(history, "refit", held)
    yield begun, release, calls
    release.set()


@pytest.mark.slow
def test_recovery_at_each_acknowledgement_equals_the_unbroken_line(lines):
    (runner, _), *_ = lines
    unbroken = Line(runner.line_file)
    unbroken.process(DATA[:300])
    for first in range(300, 900, 15):
        unbroken.process(batch := DATA[first : first + 15])
        for _, hand in lines:
            hand.waiting.put(batch)
        recovered = [hand.acknowledged.get(timeout=60) for _, hand in lines]
        assert [checkpoint.position for checkpoint, *_ in recovered] == [{"row": first + 15}] * 5
        resumed = resume(runner.line_file, recovered[0], unchanged=False)
        assert to_bytes(resumed.line.state()) == to_bytes(unbroken.state())
    expected = unbroken.overview()
    assert expected.models > 2
    for runner, hand in lines:
        overview, flags = runner.status.overview, hand.store.events(hand.line, ["flag"], limit=1000)
        assert (overview.rows, overview.models, overview.flagged) == (900, expected.models, expected.flagged)
        assert len({flag["row"] for flag in flags}) == len(flags) == expected.flagged


def test_read_that_hangs_holds_up_no_other_line_and_loses_nothing(lines):
    (_, stuck), *others = lines
    answer = stuck.hang(then=DATA[300:303])
    for row in range(300, 305):
        for _, hand in others:
            assert hand.feed(DATA[row : row + 1])[0].position == {"row": row + 1}
    assert stuck.acknowledged.empty()
    answer.set()
    assert stuck.acknowledged.get(timeout=60)[0].position == {"row": 303}


def test_line_that_hangs_in_a_read_is_replaced_and_commits_nothing_more(start, monkeypatch, until):
    monkeypatch.setattr(runner_module, "HUNG_SECONDS", 0.05)
    old, stuck = start()
    stuck.feed(DATA[:300])
    answer = stuck.hang(then=DATA[300:400])
    old.stop()
    _, hand = start(previous=old)
    assert hand.feed(DATA[300:310])[0].position == {"row": 310}
    answer.set()
    until(lambda: old.status.halt == "failed")
    assert stuck.acknowledged.empty()
    assert StoreLedger(hand.store, "press").recover()[0].position == {"row": 310}


def test_line_in_a_long_fit_holds_up_no_other_fit_and_is_replaced_only_after_it(
    start, held_refit, monkeypatch
):
    monkeypatch.setattr(runner_module, "HUNG_SECONDS", 0)
    (begun, release, _), (old, slow), (_, other) = held_refit, start("slow"), start()
    slow.feed(DATA[:390])
    slow.waiting.put(DATA[390:450])
    assert begun.wait(60)
    old.stop()
    new, hand = start("slow", previous=old)
    other.feed(DATA[:390])
    other.feed(DATA[390:450])
    assert len(other.store.models("press")) == 2
    assert new.status.halt == "starting"
    release.set()
    assert hand.feed(DATA[450:460])[0].position == {"row": 460}


def test_delayed_refit_is_computed_beside_its_line_and_takes_effect_at_its_row(start, held_refit):
    (begun, release, calls), (runner, hand) = held_refit, start("slow", refit="{delay: 50}")
    hand.feed(DATA[:390])
    hand.feed(DATA[390:410])
    assert begun.wait(60)
    assert hand.feed(DATA[410:440])[0].position == {"row": 440}
    hand.waiting.put(DATA[440:500])
    release.set()
    recovered = hand.acknowledged.get(timeout=60)
    assert len(calls) == 1
    (unbroken := Line(runner.line_file)).process(DATA[:500])
    assert unbroken.overview().models == 2
    assert to_bytes(resume(runner.line_file, recovered, False).line.state()) == to_bytes(unbroken.state())


def test_command_that_outlasts_its_deadline_says_so_and_still_takes_effect(start, monkeypatch, until):
    runner, hand = start()
    hand.feed(DATA[:300])
    release = Future()

    def is_under_way():
        with pytest.raises(RunError, match=r"press is busy|still under way") as raised:
            runner.send(lambda subject: release.result(60) or rebaseline(NOBODY, "", None)(subject))
        return "still under way" in str(raised.value)

    monkeypatch.setattr(runner_module, "COMMAND_SECONDS", 0.1)
    until(is_under_way)
    release.set_result(None)
    until(lambda: hand.store.events(types=["rebaseline"]))


def test_faulty_write_fails_that_line_alone(lines, monkeypatch, until):
    (runner, hand), *others = lines
    apply = hand.store._apply

    def faulty(connection, group):
        if any(write.line == hand.line for write in group):
            raise ValueError("a bug")
        apply(connection, group)

    monkeypatch.setattr(hand.store, "_apply", faulty)
    for _, each in lines:
        each.waiting.put(DATA[300:302])
    assert [each.acknowledged.get(timeout=60)[0].position for _, each in others] == [{"row": 302}] * 4
    until(lambda: runner.status.halt == "failed")


def test_exception_in_a_read_fails_that_line_alone(lines, until):
    (runner, hand), *others = lines
    hand.waiting.put(ZeroDivisionError("a bug"))
    until(lambda: runner.ended)
    assert runner.status.summary()["error"] == "unexpected ZeroDivisionError: a bug"
    assert [hand.feed(DATA[300:302])[0].position for _, hand in others] == [{"row": 302}] * 4


def test_commit_to_full_database_holds_the_acknowledgements_until_there_is_room(lines, until):
    store = lines[0][1].store
    with store._database.transaction() as connection:
        connection.execute("CREATE TRIGGER no BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'full'); END")
    for _, hand in lines:
        hand.waiting.put(DATA[600:610])
    until(lambda: all(runner.status.halt == "blocked" for runner, _ in lines))
    assert all(hand.acknowledged.empty() and runner.status.overview.rows == 300 for runner, hand in lines)

    with store._database.transaction() as connection:
        connection.execute("DROP TRIGGER no")
    for runner, hand in lines:
        assert hand.acknowledged.get(timeout=60)[0].position == {"row": 310}
        flags = store.events(hand.line, ["flag"], limit=1000)
        assert len(flags) == runner.status.overview.flagged >= 10


def test_command_stop_and_end_of_source_each_reach_their_own_line(lines, until):
    (steered, _), (stopped, stopped_hand), (ended, ended_hand), *_ = lines
    assert "rebaseline" in [event.type for event in steered.send(rebaseline(NOBODY, "", None)).events]

    stopped_hand.feed(DATA[300:302])
    stopped.stop()
    until(lambda: stopped.ended)
    checkpoint, journal, *_ = StoreLedger(stopped_hand.store, stopped_hand.line).recover()
    assert (checkpoint.position, journal) == ({"row": 302}, None)

    ended_hand.waiting.put(lambda: None)
    until(lambda: ended.status.ended)


def test_long_fit_shows_its_progress_in_the_status(start, monkeypatch, until):
    release, note = threading.Event(), simplicial.note_ranked
    monkeypatch.setattr(fit_progress, "_LONG_SECONDS", 0)
    monkeypatch.setattr(simplicial, "note_ranked", lambda rows: note(rows) or release.wait(60))
    runner, hand = start(region="{depth: simplicial, guarantee: expectation, coverage: 0.95}")
    hand.waiting.put(DATA[:210])
    fit = until(lambda: runner.status.fitting and runner.status.fitting.share and runner.status.fitting)
    assert (fit.rows, fit.share) == (200, 0.2)  # one of five blocks
    assert runner.status.detail()["fitting"]["share"] == 0.2
    assert str(fit).startswith("fitting a model to 200 rows: 20% done after ")
    release.set()
    hand.acknowledged.get(timeout=60)
    assert runner.status.fitting is None


@pytest.mark.slow
def test_fits_in_other_processes_give_the_same_line_even_if_those_are_killed(start, monkeypatch, caplog):
    monkeypatch.setattr(scheduler, "_MANY_LINES", 1)
    monkeypatch.setattr(fit_processes, "_MOST_PROCESSES", 1)
    fitted_here, init = [], Model.__init__
    monkeypatch.setattr(Model, "__init__", lambda *given: fitted_here.append(1) or init(*given))
    runner, hand = start(region="{guarantee: expectation, coverage: 0.95}", dynamics="{lags: 1}")
    hand.feed(DATA[:500])
    assert (runner.status.overview.models, fitted_here) == (2, [])
    (process,) = runner.scheduler._processes._all
    process.kill()
    recovered = hand.feed(DATA[500:])
    assert fitted_here and "a process that fits models has ended" in caplog.text
    (unbroken := Line(runner.line_file)).process(DATA)
    assert to_bytes(resume(runner.line_file, recovered, False).line.state()) == to_bytes(unbroken.state())


@pytest.mark.slow
def test_fit_process_that_has_died_is_replaced_unless_the_code_has_changed(monkeypatch, caplog):
    monkeypatch.setattr(fit_processes, "_MOST_PROCESSES", 1)
    monkeypatch.setattr(fit_processes, "_REPLACE_SECONDS", 0)
    with closing(fit_processes.FitProcesses()) as processes:
        processes.start()
        os.kill(first := processes.run(os.getpid), signal.SIGKILL)
        assert processes.run(os.getpid) == os.getpid()
        second = processes.run(os.getpid)
        assert second not in (first, os.getpid())
        monkeypatch.setattr(fit_processes, "code_digest", lambda: "upgraded")
        os.kill(second, signal.SIGKILL)
        assert [processes.run(os.getpid) for _ in range(3)] == [os.getpid()] * 3
    assert caplog.text.count("has been upgraded") == 1


@pytest.mark.parametrize("is_behind", [True, False])
def test_start_from_a_journal_writes_a_checkpoint_unless_many_lines_wait(
    start, monkeypatch, until, is_behind
):
    monkeypatch.setattr(scheduler.Scheduler, "is_behind", is_behind)
    crashed, hand = start()
    hand.feed(DATA[:300])
    hand.feed(DATA[300:305])
    hand.waiting.put(OSError("the cable was pulled"))
    until(lambda: crashed.ended)
    crashed.stop()
    runner, hand = start(previous=crashed)
    assert runner.settled.wait(60) and runner.status.overview.rows == 305
    recovered = hand.feed(DATA[305:310])[0]
    assert recovered.position == {"row": 310} and len(hand.store.read("press")) == 2 + is_behind
    (unbroken := Line(runner.line_file)).process(DATA[:310])
    resumed = resume(runner.line_file, StoreLedger(hand.store, "press").recover(), False).line
    assert to_bytes(resumed.state()) == to_bytes(unbroken.state())


def test_line_that_sleeps_long_ends_at_a_stop():
    ended = threading.Event()

    def steps():
        while not lines.stopping:
            asleep.set()
            yield 3600
        ended.set()

    with closing(Store()) as store:
        lines, asleep = scheduler.Scheduler(store), threading.Event()
        lines.add(steps())
        assert asleep.wait(60)
        lines.stop(60)
    assert ended.is_set()


@pytest.mark.parametrize("work", [scheduler.Work.FIT, scheduler.Work.START])
def test_lines_look_for_rows_less_often_only_while_many_fits_queue(work, monkeypatch, until):
    monkeypatch.setattr(scheduler, "GROUP_LINES", 2)
    monkeypatch.setattr(scheduler, "_MOST_FITS", 1)
    release, done = threading.Event(), []

    def steps():
        yield work
        done.append(release.wait(60))

    with closing(Store()) as store:
        lines = scheduler.Scheduler(store)
        assert lines.pause_after_rows() == 0
        for _ in range(4):
            lines.add(steps())
        until(lines.pause_after_rows)
        release.set()
        until(lambda: len(done) == 4)
        assert lines.pause_after_rows() == 0
        lines.stop(60)
