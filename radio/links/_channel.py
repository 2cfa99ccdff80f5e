"""A simulated radio channel: frames take time, and a receiver in range of two at once hears neither."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from radio.links._link import Deliver, Reception
from radio.links._propagation import Conditions, Propagation

CLEAN = Conditions()


@dataclass(eq=False, slots=True)
class _Transmission:
    sender: "ChannelLink"
    frame: bytes
    from_m: float
    starts_s: float
    ends_s: float
    rivals_m: list[float] = field(default_factory=list)  # where others were sending meanwhile


class Channel:
    def __init__(
        self,
        bits_per_s: float,
        *,
        air_s: Callable[[int], float] | None = None,
        range_m: float = math.inf,
        conditions: Conditions = CLEAN,
        seed: int = 0,
        on_transmission: Callable[[bytes, bool], None] | None = None,
    ) -> None:
        """`air_s` replaces the bit rate. `on_transmission` is told whether each collided."""
        self.collisions = 0
        self._air_s = air_s or (lambda frame_bytes: 8 * frame_bytes / bits_per_s)
        self._air = Propagation(range_m, conditions, seed)
        self._perfect = range_m == math.inf and conditions == CLEAN
        self._on_transmission = on_transmission
        self._on_air: list[_Transmission] = []
        self.listeners: dict[ChannelLink, Deliver] = {}

    def link(
        self, place_m: Callable[[], float] = float, delay_s: Callable[[int], float] | None = None
    ) -> "ChannelLink":
        """Stations lie on a line. `delay_s` is how long so many bytes take to reach the antenna."""
        return ChannelLink(self, place_m, delay_s)

    def carrier_at(self, place_m: float) -> bool:
        now_s = asyncio.get_running_loop().time()
        near = (abs(other.from_m - place_m) <= self._air.range_m for other in self._on_air)
        return any(near) or self._air.is_jammed(now_s)

    def transmit(self, sender: "ChannelLink", frame: bytes) -> None:
        loop = asyncio.get_running_loop()
        now_s = loop.time()
        ours = _Transmission(sender, frame, sender.place_m(), now_s, now_s + self._air_s(len(frame)))
        for other in self._on_air:
            # Further apart than this, no receiver could be in range of both.
            if other.ends_s > now_s and abs(other.from_m - ours.from_m) <= 2 * self._air.range_m:
                other.rivals_m.append(ours.from_m)
                ours.rivals_m.append(other.from_m)
        self._on_air.append(ours)
        loop.call_at(ours.ends_s, self._finish, ours)

    def _finish(self, sent: _Transmission) -> None:
        self._on_air.remove(sent)
        self.collisions += bool(sent.rivals_m)
        if self._on_transmission:
            self._on_transmission(sent.frame, bool(sent.rivals_m))
        if (self._perfect and sent.rivals_m) or self._air.is_jammed(sent.ends_s):
            return
        whole = Reception(sent.frame)
        for link, deliver in list(self.listeners.items()):
            if link is not sent.sender and (heard := whole if self._perfect else self._heard_by(link, sent)):
                deliver(heard)

    def _heard_by(self, link: "ChannelLink", sent: _Transmission) -> Reception | None:
        place_m, air = link.place_m(), self._air
        if sent.rivals_m and any(abs(rival_m - place_m) <= air.range_m for rival_m in sent.rivals_m):
            return None
        signal_dbm = air.signal_dbm((sent.sender, link), abs(sent.from_m - place_m), sent.starts_s)
        return None if signal_dbm is None else Reception(air.damage(sent.frame), signal_dbm)


class ChannelLink:
    def __init__(
        self, channel: Channel, place_m: Callable[[], float], delay_s: Callable[[int], float] | None
    ) -> None:
        self.place_m = place_m
        self._channel, self._delay_s = channel, delay_s

    @property
    def up(self) -> bool:
        return self in self._channel.listeners

    @property
    def carrier(self) -> bool:
        return self._channel.carrier_at(self.place_m())

    async def run(self, deliver: Deliver) -> None:
        self._channel.listeners[self] = deliver
        try:
            await asyncio.Event().wait()
        finally:
            del self._channel.listeners[self]

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        if self.up and self._delay_s:
            asyncio.get_running_loop().call_later(
                self._delay_s(len(frame)), self._channel.transmit, self, frame
            )
        elif self.up:
            self._channel.transmit(self, frame)
        return self.up
