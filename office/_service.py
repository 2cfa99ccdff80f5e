"""Runs an office: takes subdivisions, puts each on its endpoint, and keeps time for them."""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from office._desk import Desk
from office._dispatch_link import DispatchLink
from office._errors import Unavailable
from office._journal import OFFICE, Journal
from office._roster import Roster
from office._settings import OfficeSettings
from office._store.database import HUNG_S
from office._subdivision import Subdivision
from radio._dispatch.codec import listen, post
from radio._dispatch.controls import Indication
from radio._endpoint import Endpoint
from radio._keys import Keyring
from radio._message import Message, NotReady, Outcome
from railway._territory import Territory

_log = logging.getLogger(__name__)

_TICK_S = 1.0
_HEAD_START_S = 10.0  # that a standby gives its peers when all start together
# A server that has not heard from the database for this long may have been replaced, and says nothing.
_LEASE_S = HUNG_S / 2

OpenEndpoint = Callable[[Territory], Endpoint]


class Service:
    def __init__(
        self, territories: Sequence[Territory], journal: Journal, keys: Keyring, settings: OfficeSettings
    ) -> None:
        self.territories = {territory.name: territory for territory in territories}
        self.desks: dict[str, Desk] = {}  # of the subdivisions that this server has
        self.endpoints: dict[str, Endpoint] = {}
        self.link, self.roster = DispatchLink(settings), Roster(journal, settings)
        self.database_up = True
        self._journal, self._database, self._clock = journal, journal.database, journal.clock
        self._keys, self._settings = keys, settings
        self._started_s = self._clock.read().monotonic_s
        self._confirmed_s = -math.inf
        self._trouble: str | None = None
        self._take_subdivisions()

    async def run(self, open_endpoint: OpenEndpoint) -> None:
        running: dict[Desk, asyncio.Task[None]] = {}
        async with asyncio.TaskGroup() as tasks:
            while True:
                for desk in [desk for desk in running if desk not in self.desks.values()]:
                    running.pop(desk).cancel()
                for name, desk in self.desks.items():
                    if desk not in running:
                        self.endpoints[name] = endpoint = open_endpoint(self.territories[name])
                        running[desk] = tasks.create_task(self._serve(desk, endpoint), name=name)
                await asyncio.sleep(_TICK_S)
                await self._tick()

    def follow_control(self, who: str = OFFICE) -> str | None:
        """Brings each subdivision to the state of the dispatch link, and says why control is not explicit."""
        trouble = self.link.trouble(self._clock.read().monotonic_s)
        for desk in self.desks.values():
            desk.subdivision.directives.set_control(explicit=trouble is None)
        if (trouble is None) != (self._trouble is None):
            self._journal.note(who, "non-explicit control" if trouble else "explicit control", trouble or "")
        self._trouble = trouble
        return trouble

    async def _tick(self) -> None:
        try:
            self._take_subdivisions()
            for name, desk in list(self.desks.items()):
                desk.subdivision.tick(self._conditions(name))
                await asyncio.sleep(0)  # lets messages through between subdivisions
        except Unavailable as error:
            if self.database_up:
                _log.warning("%s Still trying", error)
            self.database_up = False
            self._drop_those_lost()
        else:
            self.database_up = True

    def _conditions(self, name: str) -> dict[tuple[str, str], str]:
        found = {("control", ""): f"Control is not explicit: {self._trouble}."} if self._trouble else {}
        if doubt := self._clock.read().doubted(self.territories[name].settings.clock_error_s / 2):
            found["clock", ""] = f"Nothing can be sent, since {doubt}."
        if endpoint := self.endpoints.get(name):
            if not endpoint.up:
                found["link", ""] = "The link to the trains is down."
            found |= {
                ("duplicate", id): f"Two boards have been sending as {id}." for id in endpoint.duplicates
            }
        return found

    def _take_subdivisions(self) -> None:
        self._drop_those_lost()
        now_s = self._clock.read().monotonic_s
        self._database.confirm_claims()
        self._confirmed_s = now_s
        for name, territory in self.territories.items():
            early = name in self._settings.standby_for and now_s - self._started_s < _HEAD_START_S
            if name not in self.desks and not early and self._database.claim(name):
                send = partial(self._send, name)
                subdivision = Subdivision(territory, self._journal, self._keys, self._settings, send)
                self.desks[name] = Desk(subdivision, self.roster, self._keys)
                self.link.drop(
                    f"the office has started on {name}, and the dispatching system has not synchronised"
                )
                _log.info("Serving %s", name)
        self.follow_control()

    def _drop_those_lost(self) -> None:
        for name in self.desks.keys() - self._database.owned:
            del self.desks[name]
            self.endpoints.pop(name, None)
            _log.warning("No longer serving %s: its lock went with the connection to the database", name)

    def has(self, name: str) -> bool:
        """Whether it is certain that no other server has this subdivision."""
        lapsed = self._database.address.url and self._clock.read().monotonic_s - self._confirmed_s > _LEASE_S
        return name in self.desks and name in self._database.owned and not lapsed

    def _send(self, name: str, to: str, body: tuple[Any, ...]) -> asyncio.Future[Outcome] | None:
        if name not in self.endpoints or not self.has(name):
            return None
        try:
            return post(self.endpoints[name], to, body)
        except ValueError as error:
            _log.warning("Cannot send %s to %s: %s", type(body).__name__, to, error)
            return None

    async def _serve(self, desk: Desk, endpoint: Endpoint) -> None:
        name = desk.subdivision.name

        def hear(body: tuple[Any, ...], message: Message) -> None:
            if not self.has(name) or self.desks[name] is not desk:
                raise NotReady
            try:
                desk.hear(message.source, body)
            except Unavailable:
                raise NotReady from None

        for shape in (*desk.handlers, Indication):
            listen(endpoint, shape, hear)
        await endpoint.run(lambda reception: desk.hear_beacon(reception.frame))
