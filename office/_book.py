"""One subdivision's open directives: in the database, and mirrored in memory.

Every change locks the subdivision's row and raises its revision, so changes are serial whoever makes them.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select

from office._checker import Checker
from office._conflicts import Claim, Conflicts
from office._errors import Conflict, Conflicting, Invalid, Refused
from office._journal import Journal
from office._records import Standing
from office._store import tables as t
from radio._clock import EARLIEST_UTC_S
from radio._dispatch.messages import Issued
from railway._directives import Bulletin, Directive, WorkerAuthority, parse_directive
from railway._errors import BadInput
from railway._schema import Mistake
from railway._territory import Territory
from railway._track_limits import Span, track_limits
from railway._wording import describe

MOST_OPEN = 5000

_RAISE_REVISION = (
    t.subdivisions.update()
    .where(t.subdivisions.c.name == bindparam("subdivision"))
    .values(revision=t.subdivisions.c.revision + 1)
    .returning(t.subdivisions.c.revision)
)
_CHANGE = t.directives.update().where(t.directives.c.id == bindparam("changed"))


class CheckerDisagrees(Refused):
    pass


@dataclass(frozen=True, slots=True)
class Entry:
    id: int
    given: Claim  # what the holder may use
    reserved: Claim  # what nobody else may have: wider, until a roll-up is confirmed
    crc: int
    revision: int
    standing: Standing
    ending: str
    issued_by: str
    issued_s: float
    delivered: bool

    @property
    def directive(self) -> Directive:
        return self.given.directive

    @property
    def train(self) -> str | None:
        """The train that it is an authority for."""
        return None if isinstance(self.directive, Bulletin | WorkerAuthority) else self.directive.train

    @property
    def giving_up(self) -> bool:
        return self.standing is Standing.WITHDRAWING or self.reserved.directive != self.directive

    def issued(self) -> Issued:
        return Issued(self.id, self.revision, self.crc, self.directive.as_stated())


class Book:
    def __init__(self, territory: Territory, journal: Journal) -> None:
        self.territory, self.name = territory, territory.name
        self.revision = 0
        self.entries: dict[int, Entry] = {}
        self.bulletins: dict[int, Entry] = {}
        self._by_train: dict[str, dict[int, Entry]] = {}
        self._journal, self._database = journal, journal.database
        self._conflicts, self._checker = Conflicts(territory), Checker(territory)

    def open(self, server: str) -> None:
        # Starting from the time keeps revisions rising even if the database is replaced or restored.
        floor = int(self._journal.clock.read().utc_s - EARLIEST_UTC_S)
        mine = t.subdivisions.c.name == self.name
        with self._database.transaction() as connection:
            last = connection.scalar(select(t.subdivisions.c.revision).where(mine).with_for_update())
            self.revision = max(floor, (last or 0) + 1)
            write = t.subdivisions.insert() if last is None else t.subdivisions.update().where(mine)
            connection.execute(write.values(name=self.name, revision=self.revision, server=server))
            self._load(connection)
            for entry in self.entries.values():  # the track data may have changed
                if not isinstance(entry.directive, Bulletin):
                    self._checker.hold(connection, entry.id, entry.reserved.directive.as_stated())
            self._journal.note(server, "take subdivision", subdivision=self.name)

    @contextmanager
    def changing(self) -> Iterator[Connection]:
        """Read `entries` inside it: they are then current, and nobody else can change them."""
        with self._database.transaction() as connection:
            revision = connection.execute(_RAISE_REVISION, {"subdivision": self.name}).scalar_one()
            if revision != self.revision + 1:
                self._load(connection)
            self._database.on_rollback(partial(setattr, self, "revision", revision - 1))
            self.revision = revision
            yield connection

    def of_train(self, train: str) -> list[Entry]:
        return list(self._by_train.get(train, {}).values())

    def place(self, directive: Directive) -> Claim:
        try:
            return Claim(directive, track_limits(directive, self.territory))
        except Mistake as mistake:
            raise Invalid(str(mistake), mistake.key) from None

    def conflicts(self, directive: Directive, trains: Mapping[str, Sequence[Span]]) -> list[Conflict]:
        new = self.place(directive)
        if directive.expires and directive.expires.timestamp() <= self._journal.clock.read().utc_s:
            raise Invalid("has passed already. Check the date and the time zone.", "expires")
        if isinstance(directive, Bulletin):
            return []
        for id in getattr(directive, "voids", ()):
            if id not in self.entries or self.entries[id].given.party != new.party:
                raise Invalid(f"{new.holder} holds no authority {id} on {self.name}.", "voids")
        standing = {id: entry.reserved for id, entry in self.entries.items() if id not in self.bulletins}
        return self._conflicts.find(new, standing, trains)

    def issue(self, directive: Directive, who: str, trains: Mapping[str, Sequence[Span]]) -> Entry:
        stated, authority = directive.as_stated(), not isinstance(directive, Bulletin)
        with self.changing() as connection:
            if len(self.entries) >= MOST_OPEN:
                raise Refused(f"{self.name} has {MOST_OPEN:,} open directives, the most allowed. Void some.")
            if conflicts := self.conflicts(directive, trains):
                raise Conflicting(conflicts)
            if authority and (objection := self._checker.objection(connection, stated)):
                raise CheckerDisagrees(f"The checker withheld this authority: {objection}.")
            claim, now_s = self.place(directive), self._journal.clock.read().utc_s
            crc = claim.limits.crc(directive)
            entry = Entry(0, claim, claim, crc, self.revision, Standing.ACTIVE, "", who, now_s, False)
            row = _columns(entry) | {"subdivision": self.name, "issued_by": who, "issued_s": now_s}
            self._journal.require(who)
            id = connection.execute(t.directives.insert().returning(t.directives.c.id), row).scalar_one()
            if authority:
                self._checker.hold(connection, id, stated)
            self._journal.note(who, "issue", describe(directive), self.name, id)
            return self._remember(replace(entry, id=id))

    def change(self, entry: Entry, who: str, action: str, detail: str = "") -> Entry:
        """Stores a new state of an entry. Call it within `changing`, unless only `delivered` differs."""
        before = self.entries[entry.id]
        if (entry.given, entry.standing) != (before.given, before.standing):
            entry = replace(entry, revision=self.revision, crc=entry.given.limits.crc(entry.directive))
        with self._database.transaction() as connection:
            connection.execute(_CHANGE, _columns(entry) | {"changed": entry.id})
            if entry.standing is Standing.ENDED:
                self._checker.hold(connection, entry.id, None)
            elif entry.reserved != before.reserved:
                self._checker.hold(connection, entry.id, entry.reserved.directive.as_stated())
            self._journal.note(who, action, detail, self.name, entry.id)
            return self._remember(entry)

    def _remember(self, entry: Entry) -> Entry:
        before = self.entries.get(entry.id) or replace(entry, standing=Standing.ENDED)
        self._database.on_rollback(partial(self._index, before))
        self._index(entry)
        return entry

    def _index(self, entry: Entry) -> None:
        indexes = [self.entries]
        if isinstance(entry.directive, Bulletin):
            indexes.append(self.bulletins)
        elif entry.train:
            indexes.append(self._by_train.setdefault(entry.train, {}))
        for index in indexes:
            if entry.standing is Standing.ENDED:
                index.pop(entry.id, None)
            else:
                index[entry.id] = entry

    def _load(self, connection: Connection) -> None:
        c = t.directives.c
        still_open = c.standing.in_([Standing.ACTIVE.value, Standing.WITHDRAWING.value])
        rows = connection.execute(t.directives.select().where(c.subdivision == self.name, still_open))
        entries = sorted(map(self._entry, rows), key=lambda entry: entry.id)
        self.entries, self.bulletins, self._by_train = {}, {}, {}
        for entry in entries:
            self._index(entry)

    def _entry(self, row: Row[Any]) -> Entry:
        try:
            given, reserved = (self.place(parse_directive(each)) for each in (row.stated, row.reserved))
        except Invalid as error:
            raise BadInput(
                f"{self.territory.file.path}: open directive {row.id} does not fit this track data: {error} "
                "Start with the earlier file, and void it first."
            ) from None
        state = (row.revision, Standing(row.standing), row.ending, row.issued_by, row.issued_s, row.delivered)
        return Entry(row.id, given, reserved, given.limits.crc(given.directive), *state)


def _columns(entry: Entry) -> dict[str, Any]:
    return {
        "stated": entry.directive.as_stated(),
        "reserved": entry.reserved.directive.as_stated(),
        "crc": entry.crc,
        "revision": entry.revision,
        "standing": entry.standing.value,
        "ending": entry.ending,
        "delivered": entry.delivered,
    }
