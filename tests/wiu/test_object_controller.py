"""The controller's service, between stand-ins for its pins, its link and its office."""

import asyncio
import logging
from types import SimpleNamespace

import pytest

from ptc._sim.relays import VirtualRelays
from ptc._sim.virtual_time import EPOCH_UTC_S, virtual_clock
from radio._beacon import BeaconFormat
from radio._dispatch.codec import decode, encode
from radio._dispatch.controls import Control, Indication
from radio._keys import Key, Keyring
from radio._message import Message
from radio._seal import Sealed
from railway._states import Aspect, Occupancy
from tests.support.plants import clearing
from tests.support.slots import tenth
from tests.support.stand_ins import Line, in_virtual_time, now, until
from tests.wiu.test_drives import OVERRIDE, PLANTS, wired
from wiu._object_controller import ObjectController
from wiu._service import WiuPlan
from wiu._wiring import Timing

GREEN = {"S red output", "S green output"}


class Site:
    """It is the controller's endpoint and its output pins."""

    def __init__(self, wiu="cp", watched=True, **options):
        wiring, self.drives = wired(wiu)
        self.relays, self.line = VirtualRelays(wiring), Line()
        self.told, self.driven, self.reads, self.spoil = [], [], 0, lambda levels: levels
        self.listening, self._number, self._format = False, 0, BeaconFormat(PLANTS, wiu)
        for name, each in wiring.devices.items():
            self.relays.show(name, Aspect.STOP if each.table else each.device.usual)
        for pin in self.drives.input_pins:
            self.relays.set_pin(pin, False)
        pins = SimpleNamespace(read=self._read, **({"watch": self.relays.watch} if watched else {}))
        timing = Timing(scan_s=0.05, hold_s=0.25)
        plan = WiuPlan(PLANTS, wiring, timing, Keyring([Key.generate(wiu)]), tenth(0))
        self.service = ObjectController(
            plan, self.drives, virtual_clock(), self.line, self, pins, self, **options
        )
        self.task = asyncio.create_task(self.service.run())

    async def _read(self):
        self.reads += 1
        return self.spoil(await self.relays.read())

    def on(self, kind, handler):
        self._hand = lambda *fields: handler(Message(kind, *fields))

    def post(self, to, kind, body):
        assert to == "office"
        self.told.append((round(now(), 2), decode(Indication, body)))

    async def run(self):
        self.listening = True
        await asyncio.Future()

    def drive(self, steady, flashing):
        self.driven.append((now(), {self.drives.output_pins[pin] for pin in steady}))

    def send(self, *clearings, source="office", age_s=0, **throws):
        self._number += 1
        control = Control(self.service.logic.memory.session, self._number, tuple(throws.items()), clearings)
        self._hand(source, encode(control), 1, EPOCH_UTC_S + now() - age_s)

    @property
    def energised(self):
        return self.driven[-1][1]

    @property
    def beacon(self):
        return self._format.decode(Sealed.from_bytes(self.line.sent[-1]).payload)


@pytest.mark.covers("MB-24", "MB-25")
@in_virtual_time
async def test_only_its_own_office_clears_a_signal_and_only_for_a_lease_from_the_signing():
    site = Site()
    await until(6)
    assert site.listening
    site.send(clearing(), source="loco-1")
    assert site.energised == set()
    site.send(clearing(), age_s=4)
    assert site.energised == GREEN
    reads = site.reads
    await until(21.99)
    assert site.energised == GREEN
    await until(22.0015)
    assert (site.energised, site.reads) == (set(), reads)
    await until(23)
    site.send(clearing())
    await until(43)
    site.service._sense()  # as a scan would, on the very moment
    assert site.energised == set()


@pytest.mark.covers("236.201", "236.307")
@in_virtual_time
async def test_a_shunt_drops_the_signal_at_the_next_scan_and_a_throw_is_in_the_next_beacon():
    changes = []
    site = Site(on_change=lambda *change: changes.append(change))
    await until(6)
    site.send(clearing(), D="derailing")
    await until(6.5)
    assert (site.energised, changes[-1]) == ({*GREEN, "D derailing output"}, ("D", "unknown"))
    assert (site.beacon["D"], site.beacon["OS"]) == ("unknown", "clear")
    site.relays.show("OS", Occupancy.OCCUPIED)
    await asyncio.sleep(0.051)
    assert site.energised == {"D derailing output"}


def fail(levels):
    raise OSError("bus error")


@pytest.mark.covers("236.5", "WS-02")
@pytest.mark.parametrize("spoil", [fail, lambda levels: {p: v for p, v in levels.items() if p != OVERRIDE}])
@in_virtual_time
async def test_a_read_that_fails_or_misses_the_key_turns_every_output_off(spoil):
    site = Site(watched=False)
    await until(1.01)
    site.send(clearing(proofs=()))
    await until(1.21)
    assert site.energised == GREEN
    assert site.driven[-1][0] == pytest.approx(1.2)  # a board's outputs are driven at every scan
    site.spoil = spoil
    await until(1.26)
    assert site.energised == set()
    site.spoil = lambda levels: levels
    await until(2)
    assert (site.energised, site.task.done()) == (set(), False)


@pytest.mark.covers("236.5", "WS-13")
@in_virtual_time
async def test_a_read_that_hangs_turns_every_output_off_in_half_a_second():
    site = Site(watched=False)
    await until(1.01)
    site.send(clearing(proofs=()))
    site.relays.freeze(True)
    await until(1.49)
    assert site.energised == GREEN
    await until(1.56)
    assert site.energised == set()
    site.send(clearing(proofs=()))
    assert site.energised == set()


@pytest.mark.covers("236.5", "WS-13")
@pytest.mark.parametrize("by_control", [False, True])
@in_virtual_time
async def test_a_process_that_was_held_up_for_half_a_second_resumes_nothing(by_control):
    site = Site(watched=False)
    await until(1.02)
    site.send(clearing(proofs=()))
    clock, held_up = virtual_clock(), site.service.unit.scanned_s + 0.5
    site.service._clock = SimpleNamespace(read=lambda: type(clock.read())(held_up, clock.read().utc_s, 0))
    if by_control:
        site.send(clearing(proofs=()))
    else:
        site.relays.freeze(True)
        await until(1.06)
    assert site.energised == set()


@pytest.mark.covers("236.5")
@in_virtual_time
async def test_a_controller_that_stops_leaves_every_output_off_and_says_no_more():
    site = Site()
    await until(1)
    site.send(clearing(proofs=()))
    site.task.cancel()
    await until(1.1)
    assert site.energised == set()
    before = len(site.driven), len(site.told)
    site.send(clearing(proofs=()))
    await until(60)
    assert (len(site.driven), len(site.told)) == before


@pytest.mark.covers("MB-22", "MB-21")
@in_virtual_time
async def test_the_office_is_greeted_answered_told_of_each_change_and_then_every_20_s(caplog):
    caplog.set_level(logging.INFO, "wiu._object_controller")
    site = Site()
    await until(7)
    site.send(W="reverse", L="reverse")
    await until(8)
    site._number -= 1
    site.send()  # a repeat, which is answered and not taken
    await until(44)
    assert [(at_s, told.number, told.failed) for at_s, told in site.told] == [
        *[(at_s, 0, ()) for at_s in (0, 3, 6)],
        *[(at_s, 1, ()) for at_s in (7, 8)],
        *[(at_s, 1, ("W",)) for at_s in (22, 42)],
    ]
    assert [message.split()[0] for message in caplog.messages] == ["Taking", "Refused", "W"]


@pytest.mark.covers("MB-36", "236.4")
@in_virtual_time
async def test_the_key_and_a_button_work_a_switch_without_the_office(caplog):
    caplog.set_level(logging.INFO, "wiu._object_controller")
    site = Site()
    await until(7.01)
    site.relays.set_pin(OVERRIDE, True)
    await until(7.5)
    assert (site.told[-1][1].mode, caplog.messages) == ("override", ["In override mode"])
    site.relays.set_pin(
        next(pin for pin, does in site.drives.buttons.items() if does == ("W", "reverse")), True
    )
    await until(7.62)
    assert site.energised == {"W reverse output"}


@pytest.mark.covers("236.54")
@in_virtual_time
async def test_a_trap_starts_set_and_the_field_logic_needs_no_control():
    sites = Site("trap"), Site("trap", traps_empty=True), Site("x")
    await until(5.2)
    assert [site.beacon["TRAP"] for site in sites[:2]] == ["tripped", "clear"]
    assert sites[2].energised == set()
    await until(5.5)
    assert {"HU green output", "HD green output"} < sites[2].energised


@pytest.mark.covers("MB-24")
@in_virtual_time
async def test_a_session_is_never_the_zero_of_an_office_that_knows_none_and_always_fits_a_message(
    monkeypatch,
):
    for draw, session in [(lambda bits: 0, 1), (lambda bits: 2**bits - 1, 2**52)]:
        monkeypatch.setattr("secrets.randbits", draw)
        site = Site("trap")
        await until(now() + 0.01)
        assert site.told[0][1].session == session
