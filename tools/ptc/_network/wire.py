"""A simulated IP network, which takes no time and routes as the MQTT link does."""

import asyncio

from radio.links._link import Deliver, Reception


class Wire:
    def __init__(self) -> None:
        self.listeners: dict[WireLink, Deliver] = {}

    def link(self, unit: str | None = None) -> "WireLink":
        """With no unit it hears everything, as a base or an office does."""
        return WireLink(self, unit)

    def carry(self, sender: "WireLink", frame: bytes, to: str | None) -> None:
        reception = Reception(frame)
        for link, deliver in list(self.listeners.items()):
            if link is not sender and link.up and (to is None or link.unit in (None, to)):
                deliver(reception)


class WireLink:
    def __init__(self, wire: Wire, unit: str | None) -> None:
        self.unit, self.plugged_in = unit, True
        self._wire = wire

    @property
    def up(self) -> bool:
        return self.plugged_in and self in self._wire.listeners

    async def run(self, deliver: Deliver) -> None:
        self._wire.listeners[self] = deliver
        try:
            await asyncio.Event().wait()
        finally:
            del self._wire.listeners[self]

    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        if self.up:
            asyncio.get_running_loop().call_soon(self._wire.carry, self, frame, to)
        return self.up
