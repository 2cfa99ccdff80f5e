"""The reference corridor in virtual time: real schedulers, bases, locomotive radios and an office endpoint.

Only the pins and the trains' physics are left out. Every clock is as far out as its profile allows, half of
them fast and half slow, and every frame reaches its antenna as early or as late as is allowed.
"""

import asyncio
import random
from collections.abc import Coroutine, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path as FilePath
from typing import Any

from ptc._network.findings import Findings
from ptc._network.traffic import REFERENCE_FLOWS, Flow
from ptc._network.wire import Wire
from ptc._sim.virtual_time import EPOCH_UTC_S, run_in_virtual_time
from radio._base import BaseStation
from radio._beacon import BeaconFormat, beacon_formats
from radio._clock import Instant
from radio._endpoint import Endpoint
from radio._keys import Key, Keyring
from radio._listener import Listener
from radio._message import Message
from radio._mobile import Approach, Mobile, Path
from radio._profile import Radio
from radio._scheduler import Scheduler
from radio._superframe import Superframe, wayside_slots
from radio.links._channel import CLEAN, Channel
from radio.links._propagation import Conditions
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._units import MILE, MPH

_LENGTH_MI, _TRACKS = 30, 3
_LOOK_AHEAD_M = 10 * MILE
_LEAD_IN_S = 60  # for every train to hear its waysides and find a base
_ROUNDING = 0.999  # UTC as a float is too coarse to sit exactly on a bound


@dataclass(frozen=True, slots=True)
class Study:
    radio: Radio
    duration_s: int = 3600
    waysides: int = 25
    trains: int = 21
    bases: int = 2
    range_mi: float = 12.0
    traffic: float = 1.0  # times the usual
    conditions: Conditions = CLEAN
    seed: int = 1
    flows: tuple[Flow, ...] = REFERENCE_FLOWS


def _territory(waysides: int) -> Territory:
    """Each wayside has a signal each way on each track, and four derails for a control point's switches."""
    tracks = [f"main-{number + 1}" for number in range(_TRACKS)]
    tables: dict[str, Any] = {"format": 1, "name": "Corridor", "signal": [], "derail": []}
    tables["track"] = [{"id": track, "from_mp": 0, "to_mp": _LENGTH_MI, "speed_mph": 79} for track in tracks]
    for index in range(waysides):
        wiu, mp = f"cp-{index + 1:03}", (index + 0.5) * _LENGTH_MI / waysides
        for place, track in enumerate(tracks * 2):
            device = {"wiu": wiu, "track": track, "mp": mp + 0.001 * place}
            facing = "up" if place < _TRACKS else "down"
            tables["signal"].append({"id": f"{wiu}-S{place}", "facing": facing, **device})
            tables["derail"] += [{"id": f"{wiu}-D{place}", **device}] * (place < 4)
    return Territory(TerritoryFile._parse(tables, FilePath("corridor")))


class _ErringClock:
    def __init__(self, error_s: float) -> None:
        self._error_s, self._now = error_s, asyncio.get_running_loop().time

    def read(self) -> Instant:
        now_s = self._now()
        return Instant(now_s, EPOCH_UTC_S + now_s + self._error_s, abs(self._error_s))


@dataclass(frozen=True, slots=True)
class _Run:
    """A train that turns back at each end."""

    start_m: float  # of a round trip
    speed_mps: float

    def heading_and_place(self) -> tuple[int, float]:
        length_m = _LENGTH_MI * MILE
        along_m = (self.start_m + self.speed_mps * asyncio.get_running_loop().time()) % (2 * length_m)
        return (1, along_m) if along_m < length_m else (-1, 2 * length_m - along_m)

    def place_m(self) -> float:
        return self.heading_and_place()[1]


class _Corridor:
    def __init__(self, study: Study) -> None:
        self._study, self._territory = study, _territory(study.waysides)
        self._chance, self._now = random.Random(study.seed), asyncio.get_running_loop().time
        self._formats = beacon_formats(self._territory).values()
        bases = tuple(f"base-{number + 1}" for number in range(study.bases))
        longest = max(layout.frame_bytes for layout in self._formats)
        self._plan = Superframe.lay_out(study.radio, study.waysides, longest, bases)
        self._plan.check()
        self.findings = Findings(self._plan, study.duration_s)
        self._trains = [f"loco-{number + 1}" for number in range(study.trains)]
        units = ("office", *bases, *self._trains, *self._territory.wius)
        self._keys = Keyring(Key(unit, 1, self._chance.randbytes(32)) for unit in units)
        self._places_m = {wiu: vars(devices[0])["mp"] * MILE for wiu, devices in self._territory.wius.items()}
        self._wire, self._clocks, self._ids = Wire(), count(), count()
        self._channel = Channel(
            0,
            air_s=study.radio.air_s,
            range_m=study.range_mi * MILE,
            conditions=study.conditions,
            seed=study.seed,
            on_transmission=self._note_transmission,
        )

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(service) for service in self._services()]
            await asyncio.sleep(_LEAD_IN_S + self._study.duration_s)
            for _ in range(int(max(flow.kind.life_s for flow in self._study.flows))):
                if self.findings.under_way:
                    await asyncio.sleep(1)
            for task in tasks:
                task.cancel()

    @property
    def _measuring(self) -> bool:
        return 0 <= self._now() - _LEAD_IN_S < self._study.duration_s

    def _services(self) -> Iterator[Coroutine[Any, Any, None]]:
        territory, keys, plan = self._territory, self._keys, self._plan
        slots = wayside_slots(territory)
        for layout in sorted(self._formats, key=lambda layout: slots[layout.wiu]):
            link = self._channel.link(partial(float, self._places_m[layout.wiu]), self._delay_s)
            yield link.run(lambda reception: None)
            scheduler = Scheduler(plan.slot(plan.waysides, slots[layout.wiu]), self._clock(), link)
            yield scheduler.run(partial(self._beacon, layout))
        for index, base in enumerate(plan.bases):
            place_m = (index + 0.5) * _LENGTH_MI * MILE / len(plan.bases)
            link = self._channel.link(partial(float, place_m), self._delay_s)
            yield BaseStation(territory, base, keys, self._clock(), plan, link, self._wire.link()).run()
        office = Endpoint(territory, "office", keys, self._clock(), [self._wire.link()])
        self._listen(office, from_train=True)
        yield office.run()
        for index, train in enumerate(self._trains):
            run = _Run(2 * index * _LENGTH_MI * MILE / len(self._trains), self._chance.uniform(30, 79) * MPH)
            clock, path = self._clock(), Path(self._channel.link(run.place_m, self._delay_s), plan)
            mobile = Mobile(territory, train, keys, clock, [path], random.Random(self._chance.random()))
            self.findings.radios += mobile.radios
            self._listen(mobile.messages, from_train=False)
            listener = Listener(territory, keys, clock, mobile, lambda outcome: None)
            yield listener.run()
            yield self._look_ahead(run, mobile, listener)
            for flow in self._study.flows:
                yield self._talk(flow, *((mobile.messages, "office") if flow.from_train else (office, train)))

    def _clock(self) -> _ErringClock:
        return _ErringClock((-1) ** next(self._clocks) * _ROUNDING * self._study.radio.clock_error_s)

    def _delay_s(self, frame_bytes: int) -> float:
        radio, profile = self._study.radio, self._study.radio.profile
        worst_s = (profile.late_ms + profile.adapter_delay_ms + profile.radio_delay_ms) / 1000
        return radio.uart_s(frame_bytes) + self._chance.choice((0, worst_s))

    def _beacon(self, layout: BeaconFormat, now: Instant) -> bytes | None:
        key = self._keys.signing_key(layout.wiu, now.utc_s)
        number = self._plan.number(now.utc_s)
        return None if key is None else layout.encode({}, int(now.utc_s * 1000), number, key)

    def _note_transmission(self, frame: bytes, collided: bool) -> None:
        if self._measuring:
            self.findings.note_transmission(frame, collided=collided)

    def _listen(self, endpoint: Endpoint, *, from_train: bool) -> None:
        def arrived(message: Message) -> None:
            self.findings.note_arrival(int.from_bytes(message.body[:4]), self._now())

        for flow in self._study.flows:
            if flow.from_train == from_train:
                endpoint.on(flow.kind, arrived)

    async def _talk(self, flow: Flow, sender: Endpoint, to: str) -> None:
        every_s = flow.every_s / self._study.traffic
        await asyncio.sleep(_LEAD_IN_S + self._chance.uniform(0, every_s))
        while self._measuring:
            number = next(self._ids)
            self.findings.note_posting(number, flow.kind, (sender.unit, to), self._now())
            sender.post(to, flow.kind, number.to_bytes(4).ljust(flow.size_bytes))
            await asyncio.sleep(every_s * self._chance.uniform(0.75, 1.25))

    async def _look_ahead(self, run: _Run, mobile: Mobile, listener: Listener) -> None:
        await asyncio.sleep(_LEAD_IN_S + self._chance.random())
        while self._measuring:
            heading, place_m = run.heading_and_place()
            ahead = sorted((heading * (at_m - place_m), wiu) for wiu, at_m in self._places_m.items())
            near = [Approach(wiu, to_go_m, False) for to_go_m, wiu in ahead if 0 <= to_go_m <= _LOOK_AHEAD_M]
            mobile.approach(near)
            wayside = listener.wayside()
            states = [wayside.state(self._territory.wius[approach.wiu][0]) for approach in near]
            self.findings.note_looks(len(states), stale=states.count(None))
            await asyncio.sleep(1)


def run_corridor(study: Study) -> Findings:
    """Raises a `Mistake` if the plan does not fit."""

    async def run() -> Findings:
        corridor = _Corridor(study)
        await corridor.run()
        return corridor.findings

    return run_in_virtual_time(run())
