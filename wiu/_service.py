"""The WIU service: it polls the pins, and signs what it last read when its slot opens."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from radio._beacon import BeaconFormat
from radio._clock import Clock, Instant
from radio._emp import Corrupt
from radio._freshness import Freshness
from radio._keys import Keyring
from radio._requests import SLEEPER_NUMBERS, Request
from radio._scheduler import Scheduler
from radio._seal import Sealed
from radio._tdma import Slot
from radio.links._link import Link, Reception
from railway._io import InputPins
from railway._states import State
from railway._territory import Territory
from wiu._rest import Rest
from wiu._scanner import Scanner
from wiu._wakefulness import Wakefulness
from wiu._wiring import Timing, Wiring

_log = logging.getLogger(__name__)

STALLED_S = 0.5
_REMIND_S = 60.0


@dataclass(frozen=True, slots=True)
class WiuPlan:
    """Everything about a WIU but its hardware."""

    territory: Territory
    wiring: Wiring
    timing: Timing
    keys: Keyring
    slot: Slot
    awake_s: float | None = None  # how long it beacons once woken; None if it never sleeps


class WaysideUnit:
    def __init__(
        self,
        plan: WiuPlan,
        clock: Clock,
        link: Link,
        pins: InputPins,
        on_change: Callable[[str, State], None] | None = None,
        on_lighting: Callable[[bool], None] | None = None,
        review: Callable[[Mapping[str, State]], Mapping[str, State]] = lambda states: states,
    ) -> None:
        """`on_lighting` is told when approach-lit signals should be lit, and when they may go dark.

        `review` turns what the pins show into what is reported, after each scan and before each beacon.
        """
        self._review = review
        self.scheduler = Scheduler(plan.slot, clock, link)
        self._plan, self._clock, self._link, self._pins = plan, clock, link, pins
        self._on_change = on_change or (lambda device, state: _log.info("%s is %s", device, state))
        self._format = BeaconFormat(plan.territory, plan.wiring.wiu)
        self._scanner = Scanner(plan.wiring, plan.timing, dwell_s=plan.slot.period_s + plan.slot.late_s)
        self._scanned_s = -math.inf
        self._rest = Rest(pins, clock, plan.timing.scan_s)
        self._number = 0 if plan.awake_s is None else SLEEPER_NUMBERS
        self._freshness = Freshness(plan.territory.settings.clock_error_s, clock.read())
        self._wakefulness = Wakefulness(plan.awake_s, clock.read().monotonic_s)
        self._on_lighting, self._lit, self._awake = on_lighting, False, True
        self._sent: deque[bytes] = deque(maxlen=2)
        self._stalled = self._unreadable = False
        self._complained_s: dict[str, float] = {}

    @property
    def scanned_s(self) -> float:
        """When the pins were last known to be as the scanner has them."""
        return max(self._scanned_s, self._rest.vouched_s)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._link.run(self._hear), name="link")
            tasks.create_task(self._scan(), name="scan")
            tasks.create_task(self.scheduler.run(self._beacon), name="slots")

    async def _scan(self) -> None:
        told: Mapping[str, State] = {}
        while True:
            # Timed before the read: if that hangs, what it returns may be as old as this.
            began = self._clock.read()
            self._scanner.scan(await self._read_pins(), began.monotonic_s)
            self._scanned_s = began.monotonic_s
            if self._on_lighting and self._wakefulness.is_lit(began.monotonic_s) != self._lit:
                self._lit = not self._lit
                self._on_lighting(self._lit)
            if self._scanner.ready and (states := self._review(self._scanner.states)) is not told:
                for device, state in states.items():
                    if told.get(device) is not state:
                        self._on_change(device, state)
                told = states
            if self._rest.is_possible and await self._rest.take(began.monotonic_s, self._idle_for_s(began)):
                self._scanner.idled_until(self._rest.vouched_s)
            else:
                await asyncio.sleep(self._plan.timing.scan_s)

    def _idle_for_s(self, scanned: Instant) -> float:
        lit_for_s = self._wakefulness.lit_until_s - scanned.monotonic_s if self._lit else math.inf
        return min(self._scanner.idle_for_s(), lit_for_s)

    async def _read_pins(self) -> Mapping[int, bool]:
        try:
            levels = await self._pins.read()
        except OSError as error:
            if not self._unreadable:
                _log.warning("The inputs cannot be read, so every device is restrictive: %s", error)
            self._unreadable = True
            return {}
        self._unreadable = False
        return levels

    def _beacon(self, now: Instant) -> bytes | None:
        # Noted now, or the first request after the clock became good would be taken for a replay.
        trusted = self._freshness.trusts(now)
        if not self._scanner.ready:
            return None
        age_s = now.monotonic_s - self.scanned_s
        stalled = age_s > STALLED_S
        if stalled and not self._stalled:
            _log.warning("Not transmitting: the input scan has stalled")
        self._stalled = stalled
        if self._awake != self._wakefulness.is_awake(now.monotonic_s):
            self._awake = not self._awake
            _log.info("Woken" if self._awake else "Asleep until a locomotive calls")
        if stalled or not self._wakefulness.beacons_now(now.monotonic_s):
            return None
        # The signed time is when the pins were read, so a receiver knows the true age of what it hears.
        read_utc_s = now.utc_s - age_s
        key = self._plan.keys.signing_key(self._format.wiu, now.utc_s)
        if not trusted:
            # A wide guard may allow more error than receivers do, and a fast clock would prolong a clear.
            self._complain("Not transmitting: the clock may be out by more than the territory allows", now)
            return None
        if key is None:
            self._complain("Not transmitting: this WIU has no key in force. See `ptc keys list`", now)
            return None
        self._number += 1
        self._sent.append(
            self._format.encode(self._review(self._scanner.states), int(read_utc_s * 1000), self._number, key)
        )
        return self._sent[-1]

    def _hear(self, reception: Reception) -> None:
        # A base may hand back what this WIU has just sent, by its other link.
        if self._format.address not in reception.frame or reception.frame in self._sent:
            return
        now, ours = self._clock.read(), {self._format.address: self._format.wiu}
        request = Request.authentic(reception.frame, ours, self._plan.keys, now.utc_s)
        if request is None:
            self._look_for_twin(reception.frame, now)
        elif not self._freshness.fault(request.time_ms, self._plan.territory.settings.stale_s, now):
            self._wakefulness.take(request, now)
            self._rest.end()

    def _look_for_twin(self, frame: bytes, now: Instant) -> None:
        try:
            message = Sealed.from_bytes(frame)
        except Corrupt:
            return
        key = self._plan.keys.find(self._format.wiu, message.key_number, now.utc_s)
        if key and message.is_authentic(key, self._format.digest):
            twin = f'another board is sending as "{self._format.wiu}", or its beacons are being replayed'
            self._complain(f"Duplicate unit id: {twin}", now)

    def _complain(self, trouble: str, now: Instant) -> None:
        if now.monotonic_s - self._complained_s.get(trouble, -math.inf) >= _REMIND_S:
            self._complained_s[trouble] = now.monotonic_s
            _log.warning("%s", trouble)
