import asyncio
import random
from types import SimpleNamespace

import pytest

from ptc._sim.relays import Relay, VirtualRelays
from ptc._sim.virtual_time import virtual_clock
from radio._keys import Key, Keyring
from radio._listener import Listener
from radio.links._channel import Channel
from railway._states import Aspect, SwitchPosition
from tests.support.railway import run_beside
from tests.support.slots import tenth
from tests.wiu.test_scanner import wire
from tests.wiu.test_service import MESA
from wiu._service import WaysideUnit, WiuPlan
from wiu._wiring import Timing


def history(script, *, watched):
    """Every beacon heard, every change of state and lighting with its time, and the number of reads."""
    keys, channel, relays = Keyring([Key.generate("cp9")]), Channel(9600), VirtualRelays(wire())
    told, reads = [], []

    async def read():
        reads.append(None)
        return await relays.read()

    def note(*what):
        told.append((round(asyncio.get_running_loop().time(), 3), *what))

    def services():
        pins = SimpleNamespace(read=read, **({"watch": relays.watch} if watched else {}))
        # No timer is a whole number of scans, so rounding cannot decide which comes first.
        plan = WiuPlan(MESA, wire(), Timing(scan_s=0.0471234), keys, tenth(0))
        yield WaysideUnit(plan, virtual_clock(), channel.link(), pins, note, note).run()
        hear = lambda status: note(status.devices, round(status.signed_s, 2))  # noqa: E731
        yield Listener(MESA, keys, virtual_clock(), channel.link(), hear).run()

    run_beside(services, lambda: script(relays))
    return told, len(reads)


@pytest.mark.covers("WS-05", "WS-13")
@pytest.mark.parametrize("seed", range(4))
def test_a_resting_scan_reports_just_what_a_polling_one_does(seed):
    async def script(relays):
        chance = random.Random(seed)
        states = [*(("9U", a) for a in Aspect), *(("W9", p) for p in SwitchPosition)]
        for _ in range(40):
            device, state = chance.choice(states)
            relays.show(device, state)
            if chance.random() < 0.2:
                contact = chance.choice(list(wire().devices[device].contacts))
                relays.set_relays(device, {contact: chance.choice(list(Relay))})
            await asyncio.sleep(chance.uniform(0, chance.choice([0.3, 2, 14])))
            if chance.random() < 0.2:
                relays.freeze(True)
                await asyncio.sleep(chance.randrange(4) + 0.25)
                relays.freeze(False)
                await asyncio.sleep(chance.uniform(0, 1))

    polled, every_read = history(script, watched=False)
    rested, reads = history(script, watched=True)
    assert rested == polled
    assert reads < every_read


def test_a_scan_rests_between_flashes():
    async def script(relays):
        relays.show("9U", Aspect.ADVANCE_APPROACH)
        await asyncio.sleep(30)

    polled, every_read = history(script, watched=False)
    rested, reads = history(script, watched=True)
    assert rested == polled
    assert rested[-1][1]["9U"] is Aspect.ADVANCE_APPROACH
    assert reads < every_read / 4


def test_an_idle_wiu_reads_nothing_and_its_lamps_still_go_dark_on_time():
    polled, _ = history(lambda relays: asyncio.sleep(300), watched=False)
    rested, reads = history(lambda relays: asyncio.sleep(300), watched=True)
    assert rested == polled
    assert [entry[1] for entry in rested if isinstance(entry[1], bool)] == [True, False]
    assert reads < 120
