import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.service import turnstile as turnstile_module
from monitor.service.turnstile import Turnstile


@pytest.fixture
def ask():
    """`ask()` has a thread take a turn, and stay until `ask.leave` is set."""
    turnstile, leave, entered = Turnstile(), threading.Event(), []

    def stay():
        with turnstile.turn():
            entered.append(None)
            return leave.wait(60)

    def submit():
        return threads.submit(stay)

    submit.turnstile, submit.leave, submit.entered = turnstile, leave, entered
    with ThreadPoolExecutor(10) as threads:
        yield submit
        leave.set()


def test_turn_passes_long_work_until_too_much_is_inside(ask, monkeypatch, until):
    monkeypatch.setattr(turnstile_module, "MOST_INSIDE", 3)
    futures = [ask() for _ in range(5)]
    until(lambda: len(ask.entered) == 3 and ask.turnstile._queue.locked())
    with ask.turnstile.ahead_of_the_queue():  # which a full turnstile does not hold up
        assert len(ask.entered) == 3
    ask.leave.set()
    assert all(future.result(60) for future in futures)


def test_turn_waits_for_the_work_that_went_ahead(ask, until):
    with ask.turnstile.ahead_of_the_queue():
        ask()
        until(ask.turnstile._queue.locked)
        assert not ask.entered
    until(lambda: ask.entered)


def test_turn_that_raises_frees_its_place(ask, monkeypatch, until):
    monkeypatch.setattr(turnstile_module, "MOST_INSIDE", 1)
    with pytest.raises(ZeroDivisionError), ask.turnstile.turn():
        raise ZeroDivisionError
    ask()
    until(lambda: ask.entered)
