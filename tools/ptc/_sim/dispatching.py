"""A scenario's offices: the real service on a store in memory, with each train's real liaison."""

import asyncio
import math
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from loco_client._liaison import Liaison, Railroad
from office._errors import OfficeError, Refused, Unavailable
from office._office import Office
from office._settings import OfficeSettings
from office._store.database import Database
from office.interlocking._requests import Request, RouteRequest
from office.interlocking._tower import Tower
from ptc._sim.block_sheet import BlockSheet
from ptc._sim.field import Field
from ptc._sim.limits import Issue
from ptc._sim.results import Entry
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import Event, OfficeFault
from ptc._sim.trouble_table import Medium
from ptc._sim.virtual_time import EPOCH_UTC_S
from ptc._sim.wire import Ear, Wire
from radio._dispatch.messages import LEFT, Position
from radio._endpoint import Endpoint
from radio._keys import Key, Keyring
from radio.links._link import Link
from railway._directives import Directive, holder_of
from railway._territory import Territory
from railway._track import Direction
from railway._track_limits import track_limits
from railway._wording import describe

_WHO = "dispatcher"
_RESUMES_S = 30.0  # after a silence, the longest until a message is tried again


class Dispatching:
    def __init__(
        self,
        scenario: Scenario,
        field: Field,
        network: dict[str, Wire],
        start_s: float,
        on_refusal: Callable[[str | None, str], None],
    ) -> None:
        self.issued: list[Issue] = []
        self.network = network
        self.liaisons: dict[str, Liaison] = {}
        self.sheet = BlockSheet(EPOCH_UTC_S + start_s)
        self._territory, self._tables, self._field = scenario.territory, scenario.offices, field
        self._start_s, self._on_refusal, self._signaller = start_s, on_refusal, scenario.interlocking_office
        self._now = asyncio.get_running_loop().time
        self._numbered: list[tuple[str, int, Issue] | None] = []  # None for one that was refused
        self._own = {train: Key.generate(train) for train in scenario.trips}
        wayside = [*field.keys, *field.control_keys] if self._signaller else []
        self._keys = Keyring([*self._own.values(), *wayside])
        self._endpoints: dict[str, Endpoint] = {}
        self._running: dict[str, asyncio.Task[None]] = {}
        self._down: set[str] = set()
        self._tasks: asyncio.TaskGroup | None = None
        self.offices = {table.id: self._office(table.id) for table in self._tables}
        for name in self.offices:
            Wire(name, network)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as self._tasks:
                for name in self.offices.keys() - self._down:
                    self._start(name)
                await asyncio.Event().wait()
        finally:
            for office in self.offices.values():
                office.database.close()

    def connect(self, train: str) -> Liaison:
        keys, clock = Keyring([self._own[train]]), self._field.boards["train", train].clock
        railroads = [Railroad(table.id, table.tracks, table.required) for table in self._tables]
        wire = self._field.interference.on(Medium.OFFICE, train, Wire(train, self.network))
        self._endpoints[train] = Endpoint(self._territory, train, keys, clock, [wire])
        self.liaisons[train] = Liaison(railroads, self._territory, self._endpoints[train], keys, clock)
        return self.liaisons[train]

    async def serve(self, train: str) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._endpoints[train].run())
            await self.liaisons[train].run()

    def see_off(self, train: str) -> None:
        """As the next railroad's dispatcher would."""
        for office in self.offices.values():
            if train in (served := office.served()[0]).trains:
                served.take_position(served.trains[train], Position(None, 0.0, Direction.UP, 0.0, 0.0, LEFT))

    @property
    def tower(self) -> Tower | None:
        return self.offices[self._signaller].tower() if self._signaller else None

    def watch(self) -> None:
        if self._signaller not in self._down and (tower := self.tower):
            self.sheet.watch(self._now() - self._start_s, tower)

    def entries(self) -> list[Entry]:
        """Ask before the offices stop, which closes their stores."""
        return self.sheet.entries(self.offices[self._signaller]) if self._signaller else []

    def ask(self, request: Request, office: str | None = None) -> None:
        """A route from another railroad's office is only a request to enter."""
        try:
            if self._signaller is None or self._signaller in self._down:
                raise Unavailable("It is down.")
            tower = self.offices[self._signaller].tower()
            if office in (None, self._signaller):
                tower.request(request, _WHO)
            elif isinstance(request, RouteRequest):
                tower.ask_entry(request, office or "")
            else:
                raise Refused("Only its own dispatcher may ask that.")
        except OfficeError as error:
            self._on_refusal(getattr(request, "train", None), f"{self._signaller} refused: {error}")

    def acknowledge_all(self, train: str) -> None:
        """The crew has read whatever it starts with."""
        for ledger in self.liaisons[train].ledgers.values():
            for held in ledger.unacknowledged():
                ledger.acknowledge(held.id)

    def happen(self, event: Event) -> None:
        name = event.office or self._dispatcher_of(event.directive)
        if event.request:
            self.ask(event.request, event.office)
        elif name in self._down and event.office_fault is None:
            self._numbered += [None] if event.directive else []
            self._on_refusal(holder_of(event.directive) if event.directive else None, f"{name} is down")
        elif event.directive:
            self._issue(name, event.directive, event)
        elif event.void is not None:
            self._void(event.void)
        elif event.grant:
            self._grant(name)
        else:
            self._set_down(name, down=event.office_fault is OfficeFault.DOWN)
            self.network[name].up = event.office_fault is OfficeFault.NONE
            for issue in self.issued:
                if self.network[name].up and issue.known_s == math.inf and issue.name.startswith(f"{name} "):
                    issue.known_s = self._now() + _RESUMES_S

    def _office(self, name: str, database: Database | None = None) -> Office:
        settings = OfficeSettings(any_crew=True, interlocks=name == self._signaller)
        return Office(
            [self._territory], self._keys, self._field.boards["office", name].clock, settings, database
        )

    def _start(self, name: str) -> None:
        if self._tasks:
            self._running[name] = self._tasks.create_task(
                self.offices[name].run(partial(self._open_endpoint, name))
            )

    def _set_down(self, name: str, *, down: bool) -> None:
        if name == self._signaller and down != (name in self._down):
            self.sheet.note(self._now() - self._start_s, "office", "goes down" if down else "starts again")
        if down:
            self._down.add(name)
            if name in self._running:
                self._running.pop(name).cancel()
        elif name in self._down:
            self._down.remove(name)
            self.offices[name] = self._office(name, self.offices[name].database)
            self._start(name)

    def _issue(self, name: str, directive: Directive, event: Event) -> None:
        changes: dict[str, object] = {
            key: datetime.fromtimestamp(EPOCH_UTC_S + self._start_s + at_s, UTC)
            for key, at_s in (("effective", event.effective_s), ("expires", event.expires_s))
            if at_s is not None
        }
        if voids := getattr(directive, "voids", ()):
            changes["voids"] = tuple(each[1] for number in voids if (each := self._numbered[number - 1]))
        try:
            record = self.offices[name].issue(directive.model_copy(update=changes), _WHO)
        except OfficeError as error:
            self._numbered.append(None)
            self._on_refusal(holder_of(directive), f'{name} refused "{describe(directive)}": {error}')
        else:
            self._numbered.append((name, record.id, self._note(name, record.id, record.directive)))

    def _void(self, number: int) -> None:
        if (numbered := self._numbered[number - 1]) is None:
            return
        name, id, issue = numbered
        try:
            self.offices[name].void(id, _WHO)
        except OfficeError as error:
            self._on_refusal(
                holder_of(issue.directive), f"{name} refused to void directive {number}: {error}"
            )
        else:
            issue.ends_s, issue.known_s = min(issue.ends_s, self._now()), self._known_s(name)

    def _grant(self, name: str) -> None:
        office = self.offices[name]
        for asked in office.requests()[::-1]:
            try:
                record = office.grant_request(asked.id, _WHO)
            except OfficeError as error:
                office.deny_request(asked.id, _WHO, str(error))
                self._on_refusal(asked.train, f"{name} refused the crew's request: {error}")
            else:
                self._note(name, record.id, record.directive)
        for number, entry in list(office.tower().entries.items()) if name == self._signaller else ():
            try:
                office.tower().answer_entry(number, _WHO, granted=True)
            except OfficeError as error:
                office.tower().answer_entry(number, _WHO, granted=False)
                self._on_refusal(entry.route.train, f"{name} refused entry: {error}")

    def _note(self, name: str, id: int, directive: Directive) -> Issue:
        effective_s = directive.effective.timestamp() - EPOCH_UTC_S if directive.effective else -math.inf
        ends_s = directive.expires.timestamp() - EPOCH_UTC_S if directive.expires else math.inf
        self.issued.append(Issue(f"{name} {id}", directive, self._known_s(name), effective_s, ends_s))
        return self.issued[-1]

    def _known_s(self, name: str) -> float:
        return self._now() if self.network[name].up else math.inf

    def _dispatcher_of(self, directive: Directive | None) -> str:
        tracks = [span.track for span in track_limits(directive, self._territory).spans] if directive else []
        owners = (table.id for track in tracks for table in self._tables if track in table.tracks)
        return next(owners, self._tables[0].id)

    def _open_endpoint(self, name: str, territory: Territory) -> Endpoint:
        links: list[Link] = [self._field.interference.on(Medium.OFFICE, name, self.network[name])]
        links += [Ear(self._field.open_ear(), self.network[name])] if name == self._signaller else []
        return Endpoint(territory, name, self._keys, self._field.boards["office", name].clock, links)
