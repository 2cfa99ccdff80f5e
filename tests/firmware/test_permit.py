"""The penalty output edge by edge, in virtual time. test_outputs.py has the real thread."""

import math
from contextlib import nullcontext, suppress
from types import SimpleNamespace

import pytest

from firmware._gpio import PulseTrain

pytestmark = pytest.mark.covers("OB-44")


class Paused(Exception):
    pass


class Output(nullcontext):
    """The pin, and a stand-in for the thread that runs only when told to, and sleeps until it is woken."""

    def __init__(self):
        super().__init__()
        self.now_s, self.levels, self.broken = 0.0, [], False
        self.started = self.asleep = self.ended = False

    def thread(self, target, name, daemon):
        self.pulse, self.daemon = target, daemon
        return self

    def start(self):
        self.started = True

    def notify(self):
        self.asleep = False

    def wait(self, for_s):
        self.asleep = for_s is None
        self.now_s += for_s or 0
        if self.asleep or self.now_s > self.until_s - 1e-9:
            raise Paused

    def join(self):
        assert not self.asleep
        self.pulse()
        self.ended = True

    def write(self, pin, high):
        assert pin == 17
        if self.broken:
            raise OSError("the chip has gone")
        self.levels.append(high)

    def run(self, for_s):
        """The levels written meanwhile."""
        self.levels, self.until_s = [], self.now_s + for_s
        if self.started and not self.asleep:
            with suppress(Paused):
                self.pulse()
        self.now_s = self.until_s
        return self.levels


@pytest.fixture
def output(monkeypatch):
    output = Output()
    stand_in = SimpleNamespace(Condition=lambda: output, Thread=output.thread)
    monkeypatch.setattr("firmware._gpio._pulses.threading", stand_in)
    output.penalty = PulseTrain(output, 17, lambda: output.now_s)
    return output


def test_it_pulses_at_50_hz_while_a_permit_lasts_and_rests_low_before_and_after(output):
    with output.penalty as penalty:
        assert (output.run(1), penalty.failed) == ([False], False)
        for _ in range(2):
            penalty.hold_off(0.045)
            assert output.run(1) == [True, False, True, False, True, False]


def test_the_first_edge_rises(output):
    with output.penalty as penalty:
        penalty.hold_off(1)
        assert (penalty.failed, output.run(0.01)) == (False, [True])


@pytest.mark.parametrize(("asked_s", "lasts_s"), [(0.5, 0.5), (5, 5), (5.5, 5), (math.inf, 5)])
def test_a_permit_ends_on_time_and_is_never_longer_than_five_seconds(output, asked_s, lasts_s):
    output.now_s = 100
    output.penalty.hold_off(asked_s)
    for output.now_s, held in ((100 + lasts_s - 0.001, True), (100 + lasts_s, False)):
        assert output.penalty.holding_off is held


@pytest.mark.parametrize("asked_s", [0, -1, math.nan])
def test_no_permit_drops_the_pin_without_waiting_for_the_thread(output, asked_s):
    with output.penalty as penalty:
        penalty.hold_off(2)
        assert output.run(0.01) == [True]
        penalty.hold_off(asked_s)
        assert (output.levels, penalty.holding_off) == ([True, False], False)


def test_a_renewal_adds_no_edge(output):
    with output.penalty as penalty:
        penalty.hold_off(2)
        output.run(0.01)
        output.notify, notify = pytest.fail, output.notify
        penalty.hold_off(2)
        output.notify = notify
        assert output.levels == [True]


def test_closing_leaves_the_pin_low_and_nothing_to_keep_a_dying_process_alive(output):
    with output.penalty as penalty:
        penalty.hold_off(2)
        output.run(0.01)
    assert (output.levels, penalty.holding_off) == ([True, False], False)
    assert (output.ended, output.daemon) == (True, True)


@pytest.mark.covers("AT-17")
def test_a_pin_that_cannot_be_written_is_a_failure_that_is_logged_once(output, caplog):
    with output.penalty as penalty:
        penalty.hold_off(2)
        output.broken = True
        output.run(0.1)
        assert (penalty.failed, caplog.text.count("cannot be pulsed")) == (True, 1)
        output.broken = False
        assert (output.run(0.02), penalty.failed) == ([True, False], False)
        output.broken = True
