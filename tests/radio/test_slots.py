import asyncio
from itertools import pairwise

import pytest

from ptc._sim.virtual_time import EPOCH_UTC_S
from radio._clock import BoardClock
from radio._scheduler import Scheduler
from radio.links._channel import Channel
from tests.support.railway import run_beside
from tests.support.slots import tenth


def now():
    return asyncio.get_running_loop().time()


class Tap:
    """A link and a clock that a test can upset."""

    def __init__(self, trusted=True):
        self.up, self.step_s, self.sent_s = True, 0.0, []
        self.clock = BoardClock(
            trusted=trusted, monotonic=now, wall=lambda: EPOCH_UTC_S + now() + self.step_s
        )
        self.scheduler = Scheduler(tenth(3), self.clock, self)

    async def send(self, frame):
        if self.up:
            self.sent_s.append(round(now(), 3))
        return self.up

    def run(self, script):
        run_beside(lambda: [self.scheduler.run(lambda instant: b"frame")], script)
        return self.sent_s


@pytest.mark.covers("RA-03", "WS-07")
def test_a_unit_sends_once_a_period_in_its_own_slot():
    assert Tap().run(lambda: asyncio.sleep(3)) == [0.31, 1.31, 2.31]


@pytest.mark.covers("RA-03")
def test_a_slot_missed_by_a_busy_process_is_skipped():
    async def script():
        await asyncio.sleep(1.3)
        asyncio.get_running_loop()._warp.now_s += 0.06
        await asyncio.sleep(1.5)

    tap = Tap()
    assert tap.run(script) == [0.31, 2.31]
    assert tap.scheduler.missed == 1


@pytest.mark.covers("RA-03", "fault-13")
def test_no_backlog_follows_an_outage():
    async def script():
        tap.up = False
        await asyncio.sleep(100)
        tap.up = True
        await asyncio.sleep(2)

    tap = Tap()
    assert tap.run(script) == [100.31, 101.31]


@pytest.mark.covers("WS-10", "RA-12", "fault-17")
def test_nothing_is_sent_before_the_clock_is_synchronised_or_after_its_error_outgrows_the_guard(caplog):
    async def script():
        await asyncio.sleep(5)
        tap.clock.synchronise(0.0099)
        await asyncio.sleep(60)

    tap = Tap(trusted=False)
    assert tap.run(script) == [5.31, 6.31]
    assert "not synchronised" in caplog.text
    assert "10 ms allowed" in caplog.text


@pytest.mark.covers("RA-03", "fault-17")
@pytest.mark.parametrize("step_s", [3600.5, -3600.5])
def test_a_clock_step_causes_no_burst(step_s):
    async def script():
        await asyncio.sleep(2)
        tap.step_s = step_s
        await asyncio.sleep(8)

    tap = Tap()
    sent_s = tap.run(script)
    assert len(sent_s) >= 6
    assert min(after - before for before, after in pairwise(sent_s)) > 0.999
    assert {round((t + step_s) % 1, 2) for t in sent_s if t > 2} == {0.31}


@pytest.mark.covers("RA-03")
@pytest.mark.parametrize(("slots", "heard_frames", "collisions"), [((0, 1), 6, 0), ((1, 1), 0, 6)])
def test_frames_collide_only_when_they_overlap(slots, heard_frames, collisions):
    channel, heard = Channel(bits_per_s=9600), []

    def services():
        yield channel.link().run(heard.append)
        for index in slots:
            link = channel.link()
            yield link.run(lambda reception: None)
            yield Scheduler(tenth(index), Tap().clock, link).run(lambda instant: bytes(58))

    run_beside(services, lambda: asyncio.sleep(3))
    assert (len(heard), channel.collisions) == (heard_frames, collisions)
