"""The service around a beacon receiver."""

import logging
import math
from collections.abc import Callable

from radio._clock import Clock
from radio._keys import Keyring
from radio._receiver import BeaconReceiver, Rejection, Status, Wayside
from radio._seal import Cause
from radio.links._link import Reception, Source
from railway._territory import Territory

_log = logging.getLogger(__name__)

_REMIND_S = 60.0
_REMEDIES = {
    Cause.NO_KEY: "this board has no key for it",
    Cause.DEVICE_LIST: "its territory file lists other devices than this board's",
    Cause.UNAUTHENTIC: "the keys differ, or the beacons are forged",
    Cause.CLOCK_UNTRUSTED: "this board's clock cannot be trusted",
    Cause.FUTURE: "its clock is ahead of this board's",
    Cause.STALE: "they are old, or its clock is behind this board's",
}


class Listener:
    """Verifies each frame as it arrives, so nothing queues and only the newest status is kept."""

    def __init__(
        self,
        territory: Territory,
        keys: Keyring,
        clock: Clock,
        link: Source,
        on_outcome: Callable[[Status | Rejection], None] | None = None,
    ) -> None:
        self.receiver = BeaconReceiver(territory, keys, clock.read())
        self._clock, self._link = clock, link
        self._on_outcome = on_outcome or self._explain
        self._explained_s: dict[Rejection, float] = {}

    async def run(self) -> None:
        await self._link.run(self._hear)

    def wayside(self) -> Wayside:
        return self.receiver.wayside(self._clock.read().monotonic_s)

    def _hear(self, reception: Reception) -> None:
        if outcome := self.receiver.receive(reception.frame, self._clock.read()):
            self._on_outcome(outcome)

    def _explain(self, outcome: Status | Rejection) -> None:
        if not isinstance(outcome, Rejection) or outcome.cause not in _REMEDIES:
            return
        now = self._clock.read()
        if now.monotonic_s - self._explained_s.get(outcome, -math.inf) >= _REMIND_S:
            self._explained_s[outcome] = now.monotonic_s
            _log.warning("Rejecting beacons of %s: %s", outcome.wiu, now.doubt or _REMEDIES[outcome.cause])
