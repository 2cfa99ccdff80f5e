import asyncio
import math
from types import SimpleNamespace

import pytest

from ptc._sim.virtual_time import EPOCH_UTC_S
from radio._chrony import error_bound_s, follow_chrony
from radio._clock import BoardClock, Instant, uptime
from radio._receiver import BeaconReceiver, Cause
from railway._states import Aspect
from tests.radio.test_beacons import MESA, SIGNAL, beacon, keys
from tests.support.stand_ins import in_virtual_time, now, until

TRACKING = (
    "C0000201,192.0.2.1,3,1800000000.1,-0.000300000,0.00001,0.0002,-3.1,0.0,0.1,0.010,0.002,64.2,Normal"
)


class Times:
    def __init__(self, **options):
        self.now_s = self.step_s = 0.0
        self.clock = BoardClock(
            monotonic=lambda: self.now_s, wall=lambda: EPOCH_UTC_S + self.now_s + self.step_s, **options
        )

    def at(self, now_s):
        self.now_s = now_s
        return self.clock.read()


@pytest.mark.covers("RA-12", "WS-10")
def test_a_clock_is_untrusted_until_synchronised_and_its_error_then_grows():
    times = Times()
    assert "not synchronised" in times.at(0).doubted(1)
    times.clock.synchronise(0.001)
    assert times.at(0).doubted(0.002) is None
    assert times.at(100).error_s == pytest.approx(0.006)
    assert "2 ms" in times.at(100).doubted(0.002)


@pytest.mark.covers("RA-12", "fault-17")
@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_needs_a_new_synchronisation(step_s):
    times = Times()
    times.clock.synchronise(0.001)
    times.step_s = step_s
    assert "jumped" in times.at(1).doubted(1)
    assert times.at(60).doubted(1)
    times.clock.synchronise(0.001)
    assert times.at(61).doubted(1) is None


@pytest.mark.covers("RA-12", "fault-17")
@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_lengthens_no_permission(step_s):
    times = Times(trusted=True)
    listener = BeaconReceiver(MESA, keys(), times.at(0))
    old = beacon(10)
    listener.receive(old, times.at(10))
    listener.receive(beacon(3600), times.at(3600))
    times.step_s = step_s
    for now_s in range(3601, 3625):
        for frame in (old, beacon(now_s)):
            listener.receive(frame, times.at(now_s))
        assert listener.wayside(now_s).state(SIGNAL) is (Aspect.CLEAR if now_s < 3612 else None)


@pytest.mark.covers("RA-12", "fault-17")
def test_a_board_that_boots_with_yesterdays_date_accepts_none_of_yesterdays_beacons():
    times = Times()
    times.step_s = -86_400
    listener = BeaconReceiver(MESA, keys(), times.at(0))
    assert listener.receive(beacon(10 - 86_400), times.at(10)).cause is Cause.CLOCK_UNTRUSTED
    times.step_s = 0
    times.clock.synchronise(0.01)
    assert listener.receive(beacon(15 - 86_400), times.at(15)).cause is Cause.STALE
    assert listener.statuses == {}
    assert listener.receive(beacon(20), times.at(20)).wiu == "cp9"


@pytest.mark.covers("RA-12", "fault-20")
def test_a_date_from_before_the_software_is_never_trusted():
    times = Times(trusted=True)
    times.step_s = -1024 * 7 * 86_400
    assert times.at(0).error_s == math.inf


@pytest.mark.covers("RA-12")
def test_the_error_bound_comes_from_chrony():
    assert error_bound_s(TRACKING) == pytest.approx(0.0003 + 0.002 + 0.010 / 2)
    for line in ("", "506 Cannot talk to daemon", TRACKING.replace("Normal", "Not synchronised")):
        assert error_bound_s(line) is None
    assert error_bound_s(TRACKING.replace("C0000201", "7F7F0101")) is None


@pytest.mark.covers("RA-12")
def test_a_time_is_good_up_to_the_error_allowed_and_untrusted_unless_it_says_otherwise():
    assert Instant(0, 0, 0.5).doubted(0.5) is None
    assert Instant(0, 0, 0.51).doubted(0.5) == "the clock may be out by more than the 500 ms allowed"
    assert Instant(0, 0).doubted(1e9) == "the clock is not synchronised"
    assert Instant(0, 0, math.nan).doubted(1e9)
    assert Instant(0, 0).steps == Times().at(0).steps == 0


@pytest.mark.covers("RA-12", "WS-10")
def test_the_error_grows_from_the_last_synchronisation_until_the_source_is_lost():
    times = Times()
    times.at(1000)
    times.clock.synchronise(0.001)
    assert (times.at(1100).error_s, times.at(1100).doubt) == (pytest.approx(0.006), "")
    times.clock.distrust("no source")
    assert times.at(1100).doubted(1e9) == "no source"


@pytest.mark.covers("RA-12", "fault-17")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_of_over_a_tenth_of_a_second_is_untrusted_for_two_seconds(sign):
    times = Times(trusted=True)
    times.at(0)
    times.step_s = sign * 0.099
    assert (times.at(1).error_s, times.at(1).steps) == (0, 0)
    times.step_s = sign * 0.2
    assert [(times.at(s).error_s, times.at(s).steps) for s in (2, 3.99, 4)] == [*[(math.inf, 1)] * 2, (0, 1)]


@pytest.mark.covers("RA-12", "fault-17")
@pytest.mark.parametrize(("paused_s", "steps"), [(0.05, 1), (0.051, 0)])
def test_a_pause_between_reading_the_two_clocks_is_no_jump_and_only_puts_off_seeing_one(paused_s, steps):
    monotonic = iter([-9, -8, 0, paused_s, 1, 1])
    wall = iter([EPOCH_UTC_S - 8, EPOCH_UTC_S + 60, EPOCH_UTC_S + 61])
    clock = BoardClock(trusted=True, monotonic=monotonic.__next__, wall=wall.__next__)
    clock.read()
    paused = clock.read()
    assert (paused.steps, paused.utc_s) == (steps, EPOCH_UTC_S + (60 if steps else paused_s))
    assert clock.read().steps == 1


@pytest.mark.covers("RA-12", "fault-20")
def test_trust_begins_with_the_year_2025():
    def error_s(utc_s):
        return BoardClock(trusted=True, monotonic=float, wall=lambda: utc_s).read().error_s

    assert (error_s(1_735_689_599.9), error_s(1_735_689_600)) == (math.inf, 0)


@pytest.mark.covers("RA-12")
def test_deadlines_run_on_while_the_machine_sleeps_where_the_system_can_tell(monkeypatch):
    system = SimpleNamespace(monotonic=lambda: 1, clock_gettime={7: 2}.get, CLOCK_BOOTTIME=7)
    monkeypatch.setattr("radio._clock.time", system)
    assert uptime() == 2
    del system.CLOCK_BOOTTIME
    assert uptime() == 1


@pytest.mark.covers("RA-12")
def test_only_a_finite_bound_that_is_not_negative_is_taken_from_chrony():
    def bound_s(delay):
        return error_bound_s(f"C0000201,x,3,0,0,9,9,9,9,9,{delay},0,9,Insert second")

    assert [bound_s(delay) for delay in ("0", "1", "-1", "inf", "nan")] == [0, 0.5, None, None, None]


class Chronyc:
    """Stands for the program, and for each process of it."""

    def __init__(self, monkeypatch):
        self.says, self.exits, self.takes_s, self.step_s, self.events = TRACKING.encode(), 0, 0, 0, []
        self.clock = BoardClock(monotonic=now, wall=lambda: EPOCH_UTC_S + now() + self.step_s)
        monkeypatch.setattr("asyncio.create_subprocess_exec", self._start)
        self._task = asyncio.create_task(follow_chrony(self.clock))

    async def _start(self, *command, **options):
        if self.says is None:
            raise FileNotFoundError
        self.returncode = None
        self.events.append(now())
        return self

    async def communicate(self):
        await asyncio.sleep(self.takes_s)
        self.returncode = self.exits
        return self.says, b""

    def kill(self):
        self.events.append("killed")

    async def wait(self):
        self.events.append("reaped")

    async def doubt_at(self, time_s):
        await until(time_s)
        return self.clock.read().doubted(0.01) or ""


@pytest.mark.covers("RA-12", "WS-10")
@in_virtual_time
async def test_chrony_is_asked_every_two_seconds_and_its_last_word_stands_while_it_is_silent(monkeypatch):
    chronyc = Chronyc(monkeypatch)
    chronyc.exits = 1
    assert "does not answer" in await chronyc.doubt_at(1)
    chronyc.exits = 0
    assert await chronyc.doubt_at(3) == ""
    chronyc.says = None
    assert await chronyc.doubt_at(5) == ""
    chronyc.says = TRACKING.replace("Normal", "Not synchronised").encode()
    assert "no time source" in await chronyc.doubt_at(7)
    chronyc.takes_s = 60
    await until(15.5)
    assert chronyc.events == [0, 2, 6, 8, "killed", "reaped", 15]


@pytest.mark.covers("RA-12", "fault-17")
@in_virtual_time
async def test_an_answer_from_before_a_jump_does_not_vouch_for_the_clock_after_it(monkeypatch):
    chronyc = Chronyc(monkeypatch)
    chronyc.takes_s = 1
    await until(0.5)
    chronyc.step_s = 3600
    assert "jumped" in await chronyc.doubt_at(3.5)
    assert await chronyc.doubt_at(4.5) == ""
