"""The office, as a dispatcher's board, a dispatching system or the simulator uses it.

    office = Office([territory], keys, clock)  # in memory; or give `database=Database.open(address)`
    tasks.create_task(office.run(lambda territory: Endpoint(territory, "office", keys, clock, [link])))

    record = office.issue(Warrant(train="Z1", track="main", from_mp=100, to_mp=108), who="dispatcher")
    office.directive(record.id).delivery  # {"Z1": Delivery.DELIVERED}, in a moment
    await office.roster.set_crew("1234", "9876", who="admin")

`keys` holds each locomotive's and each WIU's. Directives may be issued before `run`. It is not thread-safe:
call it from the event loop that runs it (in FastAPI, from `async def` routes). A method that changes anything
takes `who`, returns once the change is durable, and otherwise raises an `OfficeError` of `office._errors`.
`subdivision` is a territory's name. To issue, it may be left out if the office has one; to list, for all
that this server has.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime

from office import _records as r
from office._desk import Desk, request_record
from office._errors import Conflict, Invalid, NotFound, Refused, Unavailable
from office._health import health
from office._journal import Journal
from office._listing import directive_record, report_record, stored_directive_record, train_record
from office._recordings import Piece
from office._service import OpenEndpoint, Service
from office._settings import OfficeSettings
from office._store import tables as t
from office._store.address import DatabaseAddress
from office._store.database import Database
from office._subdivision import Subdivision
from office.interlocking._records import InterlockingRecord, interlocking_record
from office.interlocking._tower import Tower
from radio._clock import Clock
from radio._dispatch.digests import track_hash
from radio._dispatch.messages import PositionRequest
from radio._keys import Keyring
from railway._directives import Directive
from railway._errors import suggest
from railway._territory import Territory


class Office:
    def __init__(
        self,
        territories: Sequence[Territory],
        keys: Keyring,
        clock: Clock,
        settings: OfficeSettings | None = None,
        database: Database | None = None,
    ) -> None:
        self.settings, self.clock = settings or OfficeSettings(), clock
        self.database = database or Database.open(DatabaseAddress())
        self._journal = Journal(self.database, clock)
        self._service = Service(territories, self._journal, keys, self.settings)
        self.territories = self._service.territories
        self.roster = self._service.roster  # crews and clearances

    async def run(self, open_endpoint: OpenEndpoint) -> None:
        """Until cancelled. `open_endpoint` is called each time that this server takes a subdivision."""
        await self._service.run(open_endpoint)

    # Directives

    def check(self, directive: Directive, subdivision: str | None = None) -> list[Conflict]:
        """What would keep it from being issued now. It changes nothing."""
        return self._desk(subdivision).subdivision.directives.check(directive)

    def issue(self, directive: Directive, who: str, subdivision: str | None = None) -> r.DirectiveRecord:
        """Raises `Conflicting`, which lists the conflicts, if the track is another's."""
        served = self._desk(subdivision).subdivision
        return directive_record(served, served.directives.issue(directive, who))

    def void(self, id: int, who: str) -> r.DirectiveRecord:
        """A train's authority is then withdrawing, until the train has confirmed and is clear of it."""
        served = self._holding(id)
        return directive_record(served, served.directives.withdraw(id, who, "void"))

    def release(self, id: int, who: str, *, by_voice: bool = False) -> r.DirectiveRecord:
        """The holder reports clear. `by_voice` frees the track of a silent train on the crew's word alone."""
        served = self._holding(id)
        return directive_record(served, served.directives.release(id, who, by_voice=by_voice))

    def roll_up(self, id: int, mp: float, who: str, track: str | None = None) -> r.DirectiveRecord:
        """The authority now starts at `mp`. The track behind is freed once the train has confirmed."""
        served = self._holding(id)
        return directive_record(served, served.directives.roll_up(id, mp, track, who))

    def extend(self, id: int, to_mp: float, who: str) -> r.DirectiveRecord:
        """Issues a further warrant that adjoins this one."""
        served = self._holding(id)
        return directive_record(served, served.directives.issue(served.directives.extension(id, to_mp), who))

    def directive(self, id: int) -> r.DirectiveRecord:
        for served in self.served():
            if entry := served.book.entries.get(id):
                return directive_record(served, entry)
        return stored_directive_record(self._journal.row(t.directives, id, "directive"))

    def directives(self, subdivision: str | None = None) -> list[r.DirectiveRecord]:
        """Those active or withdrawing, oldest first."""
        return [
            directive_record(s, entry)
            for s in self.served(subdivision)
            for _, entry in sorted(s.book.entries.items())
        ]

    def ended_directives(self, limit: int = 100, before: int | None = None) -> list[r.DirectiveRecord]:
        """Newest first, like the other histories. `before` is an id, for the next page."""
        ended = t.directives.c.standing == r.Standing.ENDED.value
        return list(
            map(
                stored_directive_record, self._journal.newest(t.directives, ended, limit=limit, before=before)
            )
        )

    # The railroad

    def subdivisions(self) -> list[r.SubdivisionRecord]:
        with self.database.transaction() as connection:
            servers = {row.name: row.server for row in connection.execute(t.subdivisions.select())}
        return [
            r.SubdivisionRecord(name, self._service.has(name), servers.get(name), track_hash(territory))
            for name, territory in self.territories.items()
        ]

    def trains(self, subdivision: str | None = None) -> list[r.TrainRecord]:
        return [train_record(s, train) for s in self.served(subdivision) for train in s.trains.values()]

    def ask_position(self, train: str, subdivision: str | None = None) -> None:
        served = self._desk(subdivision).subdivision
        served.send(served.trains.named(train).id, PositionRequest(served.book.revision))

    def forget_train(self, train: str, who: str, subdivision: str | None = None) -> None:
        """A silent train is no longer where it last reported. It keeps its authorities."""
        self._desk(subdivision).subdivision.directives.forget_train(train, who)

    async def recording(
        self, train: str, who: str, file: str = "", offset: int = 0, subdivision: str | None = None
    ) -> Piece | None:
        """A piece of one of a train's recorded files, or else their list. None means ask again."""
        desk = self._desk(subdivision)
        piece = await desk.recordings.fetch(desk.subdivision.trains.named(train), file, offset)
        if piece and not file:
            self._journal.note(who, "read recorder", train, desk.subdivision.name)
        return piece

    def wayside(self, subdivision: str | None = None) -> list[r.WiuRecord]:
        now_s = self.clock.read().monotonic_s
        return [record for served in self.served(subdivision) for record in served.wayside.records(now_s)]

    def reports(self, limit: int = 100, before: int | None = None) -> list[r.ReportRecord]:
        return list(map(report_record, self._journal.newest(t.reports, limit=limit, before=before)))

    # The interlocking

    def tower(self, subdivision: str | None = None) -> Tower:
        """It takes the dispatcher's routes, and shows what is set."""
        served = self._desk(subdivision).subdivision
        if served.tower is None:
            raise Refused(f'{served.name} has no interlocking here. Give its territory the key "signalling".')
        return served.tower

    def interlocking(self, subdivision: str | None = None) -> InterlockingRecord | None:
        """None without `signalling`, or unless one subdivision is meant."""
        towers = [served.tower for served in self.served(subdivision)]
        return interlocking_record(towers[0]) if len(towers) == 1 and towers[0] else None

    # Crews' requests

    def requests(
        self, subdivision: str | None = None, *, answered: bool = False, limit: int = 100
    ) -> list[r.RequestRecord]:
        """Those waiting, and with `answered` the others too."""
        where = [t.requests.c.subdivision.in_([served.name for served in self.served(subdivision)])]
        where += [] if answered else [t.requests.c.state.in_(["waiting"])]
        return list(map(request_record, self._journal.newest(t.requests, *where, limit=limit)))

    def grant_request(self, id: int, who: str, instead: Directive | None = None) -> r.DirectiveRecord:
        """Issues the warrant that was asked for, or else `instead`."""
        asked = request_record(self._journal.row(t.requests, id, "request"))
        if asked.state != "waiting":
            raise Refused(f"Request {id} has been answered already.")
        desk = self._desk(asked.subdivision)
        return directive_record(desk.subdivision, desk.grant(asked, who, instead))

    def deny_request(self, id: int, who: str, reason: str = "") -> None:
        asked = request_record(self._journal.row(t.requests, id, "request"))
        self._desk(asked.subdivision).deny(asked, who, reason)

    # Alerts and the audit log

    def alerts(
        self, subdivision: str | None = None, *, cleared: bool = False, limit: int = 500
    ) -> list[r.AlertRecord]:
        """Those standing, and with `cleared` the others too."""
        return self._journal.alerts(subdivision and self._known(subdivision), cleared, limit)

    def acknowledge_alert(self, id: int, who: str) -> r.AlertRecord:
        return self._journal.acknowledge(id, who)

    def audit_log(
        self, limit: int = 100, before: int | None = None, directive: int | None = None
    ) -> list[r.AuditRecord]:
        return self._journal.audit_log(limit, before, directive)

    def note(self, who: str, action: str, detail: str = "") -> None:
        """Adds to the audit log a change that was made elsewhere, such as a new login."""
        self._journal.note(who, action, detail)

    # The link to a dispatching system, if `settings.dispatching_system`

    def control(self) -> r.ControlRecord:
        trouble, link = self._service.follow_control(), self._service.link
        return r.ControlRecord(
            trouble is None, self.settings.dispatching_system, trouble or "", link.next_sequence
        )

    def dispatch_heard(self, sequence: int, sent: datetime, who: str) -> r.ControlRecord:
        """Call it for each message of the dispatching system, keep-alives too, before acting on that."""
        self._service.link.heard(sequence, _utc_s(sent), self.clock.read())
        self._service.follow_control(who)
        return self.control()

    def dispatch_fault(self, reason: str, who: str) -> r.ControlRecord:
        """The link broke, or brought something malformed."""
        self._service.link.drop(reason[:200])
        self._service.follow_control(who)
        return self.control()

    def dispatch_synchronise(
        self, sequence: int, sent: datetime, active: Iterable[int], who: str
    ) -> r.ControlRecord:
        """Control becomes explicit if `active` is the id of every active directive on this server."""
        entries = (entry for served in self.served() for entry in served.book.entries.values())
        ours = {entry.id for entry in entries if entry.standing is r.Standing.ACTIVE}
        self._service.link.synchronise(sequence, _utc_s(sent), set(active), ours, self.clock.read())
        self._service.follow_control(who)
        return self.control()

    def health(self) -> dict[str, float]:
        """Figures for monitoring. Those that only rise end in `_total`. It works without the database."""
        return health(self._service, self.served(), self.clock.read().monotonic_s)

    def served(self, subdivision: str | None = None) -> list[Subdivision]:
        """That one, or all that this server has now. For a simulator, which stands in for other railroads."""
        if subdivision is not None:
            return [self._desk(subdivision).subdivision]
        return [desk.subdivision for name, desk in self._service.desks.items() if self._service.has(name)]

    def _known(self, name: str | None) -> str:
        if name is None and len(self.territories) > 1:
            raise Invalid(f"is missing. {suggest('', self.territories)}", "subdivision")
        if name is not None and name not in self.territories:
            raise NotFound(f'There is no subdivision "{name[:100]}". {suggest(name, self.territories)}')
        return name or next(iter(self.territories))

    def _desk(self, name: str | None) -> Desk:
        if not self._service.has(name := self._known(name)):
            server = next(each.server for each in self.subdivisions() if each.name == name)
            raise Unavailable(
                f"This server does not have {name} now. It was last taken by {server or 'nobody'}."
            )
        self._service.follow_control()
        return self._service.desks[name]

    def _holding(self, id: int) -> Subdivision:
        name = next((served.name for served in self.served() if id in served.book.entries), None)
        return self._desk(name or self._journal.row(t.directives, id, "directive").subdivision).subdivision


def _utc_s(sent: datetime) -> float:
    """A time without its zone is as doubtful as a wrong one."""
    return 0.0 if sent.utcoffset() is None else sent.timestamp()
