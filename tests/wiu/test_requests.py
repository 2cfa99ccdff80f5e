import asyncio
from itertools import pairwise

import pytest

from ptc._sim.relays import VirtualRelays
from ptc._sim.virtual_time import EPOCH_UTC_S, virtual_clock
from radio._keys import Key
from radio._mobile import Approach
from radio._paths import BothLinks
from radio._requests import LIT_S, Ask, Request
from radio._seal import MessageType, address, claimed_beacon, seal
from railway._states import Aspect
from tests.support.network import KEYS, MESA, WARRANT, in_network, now, ring
from tests.support.railway import Run, mesa, train
from tests.wiu.test_scanner import wire
from wiu._service import WaysideUnit, WiuPlan
from wiu._wiring import Timing

AWAKE_S = 100
WAYS = pytest.mark.parametrize("way", ["ip", "radio"])


class Site:
    def __init__(self, net, way, awake_s=AWAKE_S):
        self.lighting, self.beacons_s = [], []
        links = {"ip": lambda: net.on_wire("cp9", "cp9"), "radio": lambda: net.on_air("cp9")}
        self.link = links[way]() if way in links else BothLinks([make() for make in links.values()])
        plan = WiuPlan(
            MESA, wire(), Timing(scan_s=0.05), ring("cp9"), net.plan.slot(net.plan.waysides, 0), awake_s
        )
        relays = VirtualRelays(wire())
        relays.show("9U", Aspect.STOP)
        unit = WaysideUnit(plan, virtual_clock(), self.link, relays, on_lighting=self._light)
        net.start("cp9", unit.run())
        self.loco = net.loco(ip=way != "radio", radio=way != "ip", deliver=self._hear)

    def _light(self, lit):
        self.lighting.append((round(now()), lit))

    def _hear(self, reception):
        if claimed_beacon(reception.frame):
            self.beacons_s.append(now())

    def since(self, start_s):
        return [heard_s for heard_s in self.beacons_s if heard_s > start_s]

    async def approach(self, for_s, *, lighting=False):
        for _ in range(for_s):
            self.loco.approach([Approach("cp9", 5000, lighting)])
            await asyncio.sleep(1)


@WAYS
@pytest.mark.covers("WS-08", "RA-03")
def test_a_wiu_sleeps_until_a_train_comes_and_again_after_it_has_gone(way):
    @in_network(bases=0)
    async def _(net):
        site = Site(net, way)
        await asyncio.sleep(130)
        assert site.since(AWAKE_S) == []
        await site.approach(200)
        await asyncio.sleep(AWAKE_S + 20)
        heard_s = site.since(130)
        assert heard_s[0] < 137
        assert {round(after - before) for before, after in pairwise(heard_s)} == {4}
        assert 330 + AWAKE_S - 35 < heard_s[-1] <= 330 + AWAKE_S + 4
        assert max(t % 4 for t in heard_s) < net.plan.waysides.slot_s


@WAYS
@pytest.mark.covers("WS-09")
def test_a_status_request_brings_one_beacon_in_the_next_slot(way):
    @in_network(bases=0)
    async def _(net):
        site = Site(net, way)
        await asyncio.sleep(110)
        site.loco.ask("cp9", Ask.STATUS)
        await asyncio.sleep(3)
        await net.links["loco-1", way].send(net.links["loco-1", way].sent[0], to="cp9")  # a replay
        await asyncio.sleep(20)
        assert [round(t) for t in site.since(AWAKE_S)] == [112]


@pytest.mark.covers("WS-09", "WS-08")
def test_signals_are_lit_for_a_train_that_needs_them_and_nothing_else_is_asked():
    @in_network(bases=0)
    async def _(net):
        site = Site(net, "radio", awake_s=None)
        await asyncio.sleep(20)
        await site.approach(30)
        site.link.loses = lambda frame: now() < 66
        await site.approach(20)
        assert net.links["loco-1", "radio"].sent == []
        await site.approach(90, lighting=True)
        await asyncio.sleep(LIT_S + 5)
        assert site.lighting == [(0, True), (LIT_S, False), (72, True), (216, False)]


@pytest.mark.covers("WS-14", "AT-25")
def test_only_an_authentic_fresh_request_does_anything_and_none_carries_a_setting():
    @in_network(bases=0)
    async def _(net):
        site, office = Site(net, "ip"), net.office()
        await asyncio.sleep(110)
        time_ms, ours = int((EPOCH_UTC_S + now()) * 1000), address(MESA.name, "cp9")
        for frame in [
            Request("cp9", Ask.WAKE_AND_LIGHT, time_ms).seal(MESA.name, Key.generate("cp9")),
            Request("cp9", Ask.WAKE_AND_LIGHT, time_ms - 12_000).seal(MESA.name, KEYS["cp9"]),
            Request("cp9", Ask.WAKE_AND_LIGHT, time_ms + 3_000).seal(MESA.name, KEYS["cp9"]),
            Request("cp11", Ask.WAKE_AND_LIGHT, time_ms).seal(MESA.name, KEYS["cp9"]),
            seal(MessageType.WAKE_UP, ours, time_ms, 0, b"\x02", KEYS["cp9"]),
            seal(MessageType.WAKE_UP, ours, time_ms, 0, b"\x01awake_s = 9999", KEYS["cp9"]),
        ]:
            await net.links["office", "ip"].send(frame, to="cp9")
        office.post("cp9", WARRANT, b"hold_s = 0")
        await asyncio.sleep(20)
        assert (site.since(AWAKE_S), site.lighting[2:]) == ([], [])
        assert all(map(claimed_beacon, net.links["cp9", "ip"].sent))


@pytest.mark.covers("RA-06")
def test_beacons_sent_on_two_links_are_heard_once_and_survive_the_loss_of_either(caplog):
    @in_network()
    async def _(net):
        site, _ = Site(net, "both", awake_s=None), net.base()
        await asyncio.sleep(21)
        net.links["cp9", "radio"].loses = lambda frame: True
        await asyncio.sleep(20)
        net.links["cp9", "radio"].loses = lambda frame: False
        net.links["cp9", "ip"].link.plugged_in = False
        await asyncio.sleep(20)
        assert [round(t) for t in site.since(7)] == list(range(8, 61, 4))
        assert "Duplicate" not in caplog.text


@pytest.mark.covers("WS-09")
@pytest.mark.parametrize("asks", [True, False])
def test_a_simulated_train_lights_an_approach_lit_signal(tmp_path, monkeypatch, asks):
    tables = mesa()
    signal = next(signal for signal in tables["signal"] if signal["id"] == "9U")
    signal["approach_lighting_ft"] = 2 * 5280
    if not asks:
        monkeypatch.setattr("radio._mobile.Mobile.ask", lambda *_: None)
    run = Run(tmp_path, train(signal["mp"] - 1.2), duration_s=60, tables=tables)
    assert any("dark" in event.reason for event in run.record.events) != asks
