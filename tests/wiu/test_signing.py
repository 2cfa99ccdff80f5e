"""When a WIU reads its pins, what it signs, and what it makes of the frames that it hears."""

import asyncio
import logging
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from ptc._sim.relays import VirtualRelays
from ptc._sim.virtual_time import EPOCH_UTC_S, virtual_clock
from radio._beacon import BeaconFormat
from radio._keys import Key, Keyring
from radio._requests import Ask, Request
from radio._seal import Sealed
from radio._tdma import Slot
from railway._states import Aspect, SwitchPosition
from tests.support.railway import at
from tests.support.stand_ins import Line, in_virtual_time, now, until
from tests.wiu.test_scanner import MESA, wire
from wiu._rest import Rest
from wiu._service import WaysideUnit, WiuPlan
from wiu._wiring import Timing

KEY = Key("cp9", 1, bytes(32))
SCAN_S = 1 / 32


class Site:
    def __init__(self, awake_s=None, period_s=1, key=KEY, error_s=0.0, watched=True, **hooks):
        self.line, self.relays, self.error_s, self.broken = Line(), VirtualRelays(wire()), error_s, False
        self.format, exact = BeaconFormat(MESA, "cp9"), virtual_clock()
        self.relays.show("9U", Aspect.CLEAR)
        self.relays.show("W9", SwitchPosition.NORMAL)
        slot = Slot(period_s, -1.5, guard_s=1.5, late_s=0.25)
        plan = WiuPlan(MESA, wire(), Timing(scan_s=SCAN_S, hold_s=0.25), Keyring([key]), slot, awake_s)
        clock = SimpleNamespace(read=lambda: replace(exact.read(), error_s=self.error_s))
        pins = SimpleNamespace(read=self._read, **({"watch": self.relays.watch} if watched else {}))
        self.unit = WaysideUnit(plan, clock, self.line, pins, **hooks)
        self._task = asyncio.create_task(self.unit.run())

    async def _read(self):
        if self.broken:
            raise OSError("bus error")
        return await self.relays.read()

    def ask(self, ask, age_s=0, key=KEY):
        self.line.hear(Request("cp9", ask, int((EPOCH_UTC_S + now() - age_s) * 1000)).seal(MESA.name, key))

    @property
    def beacons(self):
        """Each one's signed time and the signal's aspect."""
        sealed = map(Sealed.from_bytes, self.line.sent)
        return [(s.time_ms / 1000 - EPOCH_UTC_S, self.format.decode(s.payload)["9U"]) for s in sealed]


@pytest.mark.covers("WS-05", "WS-07")
@in_virtual_time
async def test_nothing_is_signed_or_told_until_the_inputs_have_held_and_then_each_change_once():
    changes = []
    site = Site(period_s=0.25, on_change=lambda *change: changes.append(change))
    assert site.unit.scanned_s == -math.inf
    await until(0.8)
    assert site.beacons == [(pytest.approx(at_s, abs=SCAN_S + 0.001), "clear") for at_s in (0.5, 0.75)]
    assert [Sealed.from_bytes(frame).number for frame in site.line.sent] == [1, 2]
    site.relays.show("W9", SwitchPosition.UNKNOWN)
    await until(1)
    assert changes == [("9U", "clear"), ("W9", "normal"), ("W9", "unknown")]


@pytest.mark.covers("WS-05")
@in_virtual_time
async def test_the_briefest_fall_outlasts_a_period_and_a_late_slot():
    changes = []
    site = Site(on_change=lambda device, state: changes.append(now()))
    await until(3.01)
    site.relays.show("W9", SwitchPosition.UNKNOWN)
    await until(3.05)
    site.relays.show("W9", SwitchPosition.NORMAL)
    await until(5)
    assert changes[-1] - changes[-2] == 1.25


@pytest.mark.covers("WS-04", "WS-05")
@in_virtual_time
async def test_a_flashing_yellow_that_goes_out_is_dark_on_time_though_the_scan_rests_meanwhile():
    changes = []
    site = Site(on_change=lambda device, state: changes.append((now(), state)))
    site.relays.show("9U", Aspect.ADVANCE_APPROACH)
    await until(3.25)
    site.relays.show("9U", Aspect.DARK)
    await until(6)
    assert changes[-1] == (pytest.approx(3.25 + 1.3 + 0.24, abs=3 * SCAN_S), "dark")


@pytest.mark.covers("WS-13")
@in_virtual_time
async def test_a_reading_is_signed_with_its_own_time_and_only_up_to_half_a_second_old(caplog):
    site = Site(watched=False)
    await until(1.51)
    site.relays.freeze(True)
    assert Sealed.from_bytes(site.unit._beacon(at(2))).time_ms == (EPOCH_UTC_S + 1.5) * 1000
    assert not caplog.messages
    assert site.unit._beacon(at(2.001)) is None
    await until(4.5)
    assert (site.line.sent_s, caplog.messages) == ([1], ["Not transmitting: the input scan has stalled"])


@pytest.mark.covers("WS-13")
@in_virtual_time
async def test_a_read_that_hung_is_as_old_as_its_beginning():
    site = Site(watched=False)
    await until(1.01)
    site.relays.freeze(True)
    await until(1.99)
    site.relays.freeze(False)
    await until(2.5)
    assert site.line.sent_s == [1]


@pytest.mark.covers("WS-02")
@in_virtual_time
async def test_each_spell_of_failed_reads_is_restrictive_and_logged_once(caplog):
    site = Site(watched=False, period_s=0.5)
    site.broken = True
    await until(0.6)
    site.broken = False
    await until(1.1)
    site.broken = True
    await until(1.6)
    assert [aspect for _, aspect in site.beacons] == ["failed", "clear", "failed"]
    assert caplog.text.count("bus error") == 2


@pytest.mark.covers("WS-10", "RA-11", "RA-12")
@pytest.mark.parametrize("trouble", [{"error_s": 1.01}, {"key": replace(KEY, expires_utc_s=0)}])
@in_virtual_time
async def test_without_a_good_clock_or_a_key_it_is_silent_and_says_so_once_a_minute(trouble, caplog):
    site, counts = Site(period_s=4, **trouble), []
    for at_s in (63, 65):
        await until(at_s)
        counts.append(len(caplog.messages))
    assert (site.line.sent, counts) == ([], [1, 2])


@pytest.mark.covers("WS-08", "WS-09", "WS-14")
@in_virtual_time
async def test_a_sleeper_is_woken_and_lit_only_by_a_fresh_authentic_request(caplog):
    caplog.set_level(logging.INFO, "wiu._service")
    lighting = []
    site = Site(
        10, 4, on_change=lambda *_: None, on_lighting=lambda lit: lighting.append((round(now(), 1), lit))
    )
    await until(70)
    site.ask(Ask.WAKE_AND_LIGHT, age_s=12)
    site.ask(Ask.WAKE_AND_LIGHT, key=Key.generate("cp9"))
    await until(75)
    site.ask(Ask.WAKE_AND_LIGHT)
    await until(90)
    assert (site.line.sent_s, lighting) == ([4, 8, 76, 80, 84], [(0, True), (60, False), (75, True)])
    assert Sealed.from_bytes(site.line.sent[0]).number == 2**31 + 1
    assert [message.split()[0] for message in caplog.messages] == ["Asleep", "Woken", "Asleep"]


@pytest.mark.covers("fault-15")
@in_virtual_time
async def test_only_an_authentic_beacon_that_it_has_not_just_sent_is_a_twins(caplog):
    site = Site()
    await until(3.5)
    forged = (site.format.encode({}, 0, 1, Key.generate("cp9", number)) for number in (1, 2))
    for frame in (*site.line.sent[1:], *forged, site.line.sent[0][:-1], b"junk"):
        site.line.hear(frame)
    assert not caplog.messages
    site.line.hear(site.line.sent[0])
    assert "Duplicate unit id" in caplog.text


def resting(promises=True):
    watchers = []
    pins = SimpleNamespace(read=dict, watch=lambda on_change: watchers.append(on_change) or promises)
    return Rest(pins, virtual_clock(), 0.25), watchers


@pytest.mark.covers("WS-13")
@in_virtual_time
async def test_a_scan_rests_only_on_a_promise_from_its_pins_after_a_prompt_read():
    polled = Rest(SimpleNamespace(read=dict), virtual_clock(), 0.25)
    await until(1)
    assert (polled.is_possible, await polled.take(1, 9), polled.vouched_s) == (False, False, -math.inf)
    assert not await resting(promises=False)[0].take(1, 9)
    assert not await resting()[0].take(0.75, 9)
    assert not await resting()[0].take(1, 0.49)
    assert (await resting()[0].take(1, 0.5), now()) == (True, 1.5)


@pytest.mark.covers("WS-13")
@in_virtual_time
async def test_a_rest_vouches_for_each_skipped_scan_until_a_pin_changes_or_its_time_is_up():
    rest, watchers = resting()
    await until(1.125)
    taken = asyncio.create_task(rest.take(1, 3))
    await until(1.74)
    assert rest.vouched_s == 1.5
    for short_of_a_scan, vouched_s in [(1.5e-6, 1.5), (0.7e-6, 1.75)]:  # only rounding is allowed for
        await until(1.75 - 0.25 * short_of_a_scan)
        assert rest.vouched_s == vouched_s
    await until(1.8)
    watchers.pop()()
    assert (await taken, now(), rest.vouched_s) == (True, 2, 1.75)
    await until(2.2)
    assert (await rest.take(2, 4.1), now(), rest.vouched_s) == (True, 6, 5.75)
    taken = asyncio.create_task(rest.take(6, math.inf))
    await until(7.1)
    taken.cancel()
    await until(9)
    assert rest.vouched_s == 7
