"""A locomotive's end of the radio system: beacons in, requests to WIUs out, and messages both ways."""

import asyncio
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from radio._attachment import Attachment
from radio._calling import Approach, Calling
from radio._clock import Clock, Instant
from radio._endpoint import Endpoint
from radio._freshness import signed_at
from radio._keys import Keyring
from radio._recent import Recent
from radio._requests import SLEEPER_NUMBERS, Ask, Request
from radio._seal import address, claimed_beacon
from radio._superframe import Superframe
from radio.links._link import Deliver, Link, Reception
from railway._territory import Territory

__all__ = ["Approach", "Mobile", "Path"]


@dataclass(frozen=True, slots=True)
class Path:
    link: Link
    plan: Superframe | None = None  # on a radio


class Mobile:
    """Applications use `messages`: see `radio._endpoint`. It sends nothing while it has nothing to ask."""

    def __init__(
        self,
        territory: Territory,
        unit: str,
        keys: Keyring,
        clock: Clock,
        paths: Sequence[Path],
        chance: random.Random | None = None,
    ) -> None:
        """IP is preferred to a radio. `chance` draws the back-offs, and is given only to repeat a run."""
        self._territory, self._keys, self._clock, self._paths = territory, keys, clock, paths
        self._wired = [path.link for path in paths if path.plan is None]
        in_use, chance = lambda: self.messages.in_use, chance or random.Random()
        self.radios = [
            Attachment(territory.name, unit, keys, clock, path.link, path.plan, in_use, chance)
            for path in paths
            if path.plan
        ]
        self.messages: Endpoint = Endpoint(territory, unit, keys, clock, [*self._wired, *self.radios])
        self._wius = {address(territory.name, wiu): wiu for wiu in territory.wius}
        self._calling = Calling(territory.settings.stale_s, clock.read().monotonic_s)
        self._by_wire: dict[str, Ask] = {}
        self._asked = asyncio.Event()
        self._recent = Recent()

    @property
    def up(self) -> bool:
        return any(path.link.up for path in self._paths)

    async def run(self, deliver: Deliver) -> None:
        """Delivers each beacon as it was heard, for the locomotive to verify."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.messages.run(partial(self._hear, deliver)), name="messages")
            await self._call_by_wire()

    def approach(self, approaching: Sequence[Approach]) -> None:
        """Called each cycle, nearest first. Wakes those that sleep, and lights those that are dark."""
        for wiu, ask in self._calling.due(approaching, self._clock.read().monotonic_s):
            self.ask(wiu, ask)

    def ask(self, wiu: str, ask: Ask) -> None:
        """The answer is a beacon, in the WIU's next slot. Without its key, nothing is sent."""
        self._calling.asked(wiu, ask, self._clock.read().monotonic_s)
        if wiu not in self._keys:
            return
        for radio in self.radios:
            radio.contender.ask((wiu, ask), partial(self._request, wiu, ask))
        if self._wired:
            self._by_wire[wiu] = ask
            self._asked.set()

    async def _call_by_wire(self) -> None:
        while True:
            await self._asked.wait()
            self._asked.clear()
            while self._by_wire:
                wiu, ask = self._by_wire.popitem()
                if frame := self._request(wiu, ask, self._clock.read()):
                    for link in self._wired:
                        await link.send(frame, to=wiu)

    def _request(self, wiu: str, ask: Ask, now: Instant) -> bytes | None:
        key = self._keys.signing_key(wiu, now.utc_s)
        if key is None or now.doubted(self._territory.settings.clock_error_s / 2):
            return None
        return Request(wiu, ask, int(now.utc_s * 1000)).seal(self._territory.name, key)

    def _hear(self, deliver: Deliver, reception: Reception) -> None:
        frame, now = reception.frame, self._clock.read()
        if len(self._paths) > 1 and not self._recent.is_new(frame):
            return
        # Unverified, since a false claim can at worst add a request or hold one back, as jamming could.
        if (claim := claimed_beacon(frame)) and claim[0] in self._wius:
            self._calling.heard(self._wius[claim[0]], now.monotonic_s, sleeps=claim[1] >= SLEEPER_NUMBERS)
        elif request := Request.authentic(frame, self._wius, self._keys, now.utc_s):
            signed_s = signed_at(request.time_ms / 1000, now)
            if now.monotonic_s - signed_s < self._territory.settings.clock_error_s:
                self._calling.asked(request.wiu, request.ask, signed_s)
        deliver(reception)
