"""What every link does."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

LAST_RETRY_S = 2.0


@dataclass(frozen=True, slots=True)
class Reception:
    frame: bytes
    signal_dbm: float | None = None


Deliver = Callable[[Reception], None]


@dataclass(frozen=True, slots=True)
class Station:
    """Who is using a link. An IP link takes its topics and client name from this."""

    territory: str
    role: str
    unit: str


class Source(Protocol):
    """It may lose, repeat, delay or damage frames; nothing above it assumes otherwise."""

    @property
    def up(self) -> bool:
        """Whether a frame sent now would leave."""

    async def run(self, deliver: Deliver) -> None:
        """Keeps the link open until cancelled, and delivers each frame that others send."""


class Link(Source, Protocol):
    async def send(self, frame: bytes, *, to: str | None = None) -> bool:
        """Sends a frame now, or returns False. It never keeps one for later.

        `to` is the unit that must hear it. A broker routes by it, and a radio ignores it.
        """


class Backoff:
    """The pauses between attempts to open a link. They double up to a bound."""

    def __init__(self, first_s: float = 0.25) -> None:
        self._first_s = self._next_s = first_s

    def reset(self) -> None:
        self._next_s = self._first_s

    def held(self, for_s: float) -> None:
        """A link that opens and fails at once must back off like one that does not open."""
        if for_s > LAST_RETRY_S:
            self.reset()

    async def pause(self) -> None:
        await asyncio.sleep(self._next_s)
        self._next_s = min(2 * self._next_s, LAST_RETRY_S)
