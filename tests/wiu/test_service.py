import asyncio
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from ptc._sim.relays import VirtualRelays
from ptc._sim.virtual_time import virtual_clock
from radio._keys import Key, Keyring
from radio._listener import Listener
from radio._tdma import Slot
from radio.links._channel import Channel
from railway._states import Aspect, SwitchPosition
from tests.support.railway import mesa, run_beside, territory
from tests.support.slots import tenth
from tests.wiu.test_scanner import wire
from wiu._service import WaysideUnit, WiuPlan
from wiu._wiring import Timing

MESA = territory(mesa())


class Site:
    """One WIU and one listener on a simulated channel."""

    def __init__(self, period_s=1.0):
        self.heard, self.relays = [], VirtualRelays(wire())
        self._keys, self._channel, self._period_s = Keyring([Key.generate("cp9")]), Channel(9600), period_s
        self.relays.show("9U", Aspect.CLEAR)
        self.relays.show("W9", SwitchPosition.NORMAL)

    def wiu(self, slot=0):
        plan = WiuPlan(MESA, wire(), Timing(), self._keys, tenth(slot, self._period_s))
        return WaysideUnit(plan, virtual_clock(), self._channel.link(), self.relays).run()

    def run(self, script, wius=1):
        def services():
            yield Listener(MESA, self._keys, virtual_clock(), self._channel.link(), self.heard.append).run()
            yield from map(self.wiu, range(wius))

        run_beside(services, script)
        return [(round(status.signed_s), status.devices["9U"]) for status in self.heard]


@pytest.mark.covers("WS-07")
@pytest.mark.parametrize(("period_s", "times"), [(1, [3, 4, 5, 6, 7, 8, 9]), (4, [4, 8])])
def test_the_whole_status_goes_out_at_the_beacon_rate(period_s, times):
    site = Site(period_s)
    assert [t for t, _ in site.run(lambda: asyncio.sleep(9.5)) if t > 2] == times
    assert site.heard[-1].devices == {"9U": "clear", "W9": "normal"}


@pytest.mark.covers("WS-05")
def test_a_fall_is_in_the_next_beacon():
    async def script():
        await asyncio.sleep(5.9)
        site.relays.show("9U", Aspect.STOP)
        await asyncio.sleep(0.5)

    site = Site()
    assert site.run(script)[-2:] == [(5, "clear"), (6, "stop")]


@pytest.mark.covers("WS-05")
def test_a_restart_reports_no_false_stop():
    async def script():
        await asyncio.sleep(5)
        site.relays.show("9U", Aspect.ADVANCE_APPROACH)
        task = asyncio.create_task(site.wiu())
        await asyncio.sleep(8)
        task.cancel()

    site = Site()
    assert {aspect for _, aspect in site.run(script, wius=0)} == {"advance_approach"}


@pytest.mark.covers("WS-13")
def test_a_stalled_scan_stops_the_beacon_and_no_reading_gets_a_newer_time(caplog):
    async def script():
        await asyncio.sleep(5.7)
        site.relays.freeze(True)
        await asyncio.sleep(20)
        site.relays.freeze(False)
        await asyncio.sleep(1)

    site = Site()
    site.run(script)
    assert [round(status.signed_s, 1) for status in site.heard[-3:]] == [5.0, 5.7, 26.0]
    assert "stalled" in caplog.text


@pytest.mark.covers("WS-02")
def test_a_read_that_fails_is_reported_as_restrictive(caplog):
    async def broken():
        raise OSError("bus error")

    async def script():
        await asyncio.sleep(5.5)
        site.relays.read = broken
        site.relays.show("9U", Aspect.APPROACH)  # steady relays are not read
        await asyncio.sleep(2)

    site = Site()
    site.run(script)
    assert site.heard[-1].devices == {"9U": "failed", "W9": "unknown"}
    assert caplog.text.count("bus error") == 1


@pytest.mark.covers("fault-15")
@pytest.mark.parametrize("wius", [1, 2])
def test_a_second_board_with_the_same_id_is_reported(caplog, wius):
    Site().run(lambda: asyncio.sleep(5), wius)
    assert ("Duplicate unit id" in caplog.text) == (wius == 2)


@pytest.mark.covers("RA-11", "RA-12")
@pytest.mark.parametrize(
    ("error_s", "expires_utc_s", "said"),
    [(0.9, math.inf, None), (1.1, math.inf, "more than the territory allows"), (0, 0, "no key in force")],
)
def test_a_wiu_signs_only_with_a_good_clock_and_a_live_key(caplog, error_s, expires_utc_s, said):
    heard, keys = [], Keyring([replace(Key.generate("cp9"), expires_utc_s=expires_utc_s)])

    def services():
        exact, channel = virtual_clock(), Channel(9600)
        clock = SimpleNamespace(read=lambda: replace(exact.read(), error_s=error_s))
        plan = WiuPlan(MESA, wire(), Timing(), keys, Slot(4, 0, guard_s=1.5, late_s=0.1))
        yield WaysideUnit(plan, clock, channel.link(), VirtualRelays(wire())).run()
        yield channel.link().run(heard.append)

    run_beside(services, lambda: asyncio.sleep(20))
    assert bool(heard) == (said is None)
    assert said is None or caplog.text.count(said) == 1
