"""Runs one subdivision's interlocking in the office: it gathers the view, stores, logs, and then sends."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pydantic import ValidationError

from office._book import Book
from office._conflicts import Claim
from office._delivery import Send
from office._errors import Conflict, NotFound, Refused, Unavailable
from office._journal import OFFICE, Conditions, Journal
from office._store import tables as t
from office._trains import Trains
from office._wayside import WaysideWatch
from office.interlocking import _directives
from office.interlocking._interlocking import Interlocking, Saved, interlocking_for
from office.interlocking._paths import goal_of
from office.interlocking._requests import REQUESTS, Request, RouteRequest
from office.interlocking._view import Note, View
from radio._dispatch.controls import Indication, Mode, Progress, controller_unit
from radio._dispatch.digests import track_hash
from radio._dispatch.messages import Position
from railway._course import Course
from railway._errors import BadInput
from railway._layout import layout_of
from railway._states import State
from railway._units import FOOT

_SAVE_S = 5.0  # for changes that send nothing, and only ever give track back
_GRANTS_A_REVISION = 1000
_MOST_ENTRIES = 50


class Entry(NamedTuple):
    """Another railroad asks to come in. It means nothing until our own dispatcher grants it."""

    who: str
    route: RouteRequest


class Tower:
    def __init__(
        self, book: Book, journal: Journal, trains: Trains, wayside: WaysideWatch, send: Send
    ) -> None:
        self.territory, self.layout = book.territory, layout_of(book.territory)
        self.entries: dict[int, Entry] = {}
        self.units = {controller_unit(wiu): wiu for wiu in self.layout.controllers}
        self._book, self._journal, self._send = book, journal, send
        self._trains, self._wayside = trains, wayside
        self._stored = self._load()
        self.logic = self._started()
        self._stepped_s, self._saved_s = self._now_s, -math.inf
        self._bodies: dict[str, tuple[Position, Course]] = {}
        self._logged: dict[str, State | None] = {}
        self.failed: set[str] = set()

    @property
    def _now_s(self) -> float:
        return self._journal.clock.read().monotonic_s

    def request(self, request: Request, who: str) -> None:
        """Returns once it is durable. Raises an `OfficeError` if it is not taken."""
        self._journal.require(who)
        self.step()
        self.logic.request(request)
        kind = next(name for name, shape in REQUESTS.items() if isinstance(request, shape))
        try:
            self.step(asked=(who, kind.replace("_", " "), request.model_dump_json(exclude_defaults=True)))
        except Unavailable:
            self.logic = self._started()  # or what was refused would take effect later, in nobody's name
            raise

    def ask_entry(self, route: RouteRequest, who: str) -> int:
        goal_of(route, self.territory)
        if len(self.entries) >= _MOST_ENTRIES:
            raise Refused(f"{_MOST_ENTRIES} requests to enter are waiting, the most allowed.")
        # The log's own number is never used again, so an answer cannot reach another request after a restart.
        asked = route.model_dump_json(exclude_defaults=True)
        number = self._journal.note(who, "ask entry", asked, self._book.name)
        self.entries[number] = Entry(who, route)
        return number

    def answer_entry(self, number: int, who: str, *, granted: bool) -> None:
        if number not in self.entries:
            raise NotFound(f"No request to enter has number {number}.")
        if granted:
            self.request(self.entries[number].route, who)
        else:
            self._journal.note(who, "deny entry", str(number), self._book.name)
        del self.entries[number]

    def hear(self, source: str, body: Indication | Progress) -> None:
        self.logic.hear(self.units.get(source, source), body)

    def step(self, asked: tuple[str, str, str] | None = None) -> None:
        """About once a second, and whenever the wayside changes."""
        now_s, logic, name = self._now_s, self.logic, self._book.name
        bars = _directives.bars(self._book.entries.values(), self.layout, self._journal.clock.read())
        view = View(self._wayside.states(now_s), dict(self._placed()), list(bars))
        elapsed_s, self._stepped_s = now_s - self._stepped_s, now_s
        messages = logic.step(view, elapsed_s)
        self._note_statuses(view)
        due = asked or logic.notes or messages or now_s - self._saved_s >= _SAVE_S
        saved = logic.saved() if due else self._stored
        if asked or logic.notes or saved != self._stored:
            with self._journal.database.transaction() as connection:
                if asked:
                    self._journal.note(*asked, name)
                for note in logic.notes:
                    self._journal.note(OFFICE, note.action, note.detail, name)
                    if note.subject:
                        self._journal.alert(name, note.action.replace(" ", "_"), note.subject, note.detail)
                if saved != self._stored:
                    row = {"track_hash": track_hash(self.territory), "state": saved.model_dump(mode="json")}
                    connection.execute(
                        t.interlockings.update().where(t.interlockings.c.subdivision == name), row
                    )
            self._stored = saved
            logic.notes.clear()
        self._saved_s = now_s if due else self._saved_s
        if messages:  # their timers run from now, however long the database took
            self._stepped_s = self._now_s
        for to, body in messages:
            self._send(to, body)

    def conditions(self) -> Conditions:
        """What the dispatcher must know of the field (MB-21, MB-38)."""
        controllers, states = self.logic.controllers, self.logic.view.states
        # A controller forgets a failure each time that it tries again.
        self.failed = {
            name
            for name in self.failed
            if name in self.logic.wants.positions and states.get(name) is not self.logic.wants.positions[name]
        }
        self.failed |= {name for heard in controllers.heard.values() for name in heard.failed}
        found = {("failed_throw", n): f"{n} did not complete its movement." for n in sorted(self.failed)}
        for wiu in self.layout.controllers:
            if controllers.is_silent(wiu):
                found["silent_controller", wiu] = f"The object controller of {wiu} does not answer."
            elif heard := controllers.heard.get(wiu):
                found |= {
                    ("foreign_train", name): f"A foreign train waits at diamond {name}."
                    for name in heard.waiting
                }
                if heard.mode is not Mode.OFFICE:
                    found["local_control", wiu] = f"{wiu} is in {heard.mode} mode."
        for number, entry in self.entries.items():
            found["entry_request", str(number)] = (
                f"{entry.who} asks for entry for {entry.route.train or 'a train'}."
            )
        return found

    def expects_open(self, switch: str) -> bool:
        """It is being thrown, or its lock is released, so that it is no fault if it is lined neither way."""
        timers, ways = self.logic.timers, self.territory.devices[switch].states
        thrown = any(timers.runs(timer, switch, way) for timer in ("moved", "throwing") for way in ways)
        return thrown or switch in self.logic.levers.effective

    def conflicts(self, new: Claim) -> list[Conflict]:
        return _directives.conflicts(new, self.logic)

    def _placed(self) -> Iterator[tuple[str, Course]]:
        for name, train in self._trains.items():
            if (position := train.position) and self._trains.is_on_the_map(position):
                if name not in self._bodies or self._bodies[name][0] is not position:
                    head = self.territory.place(position.track or "", position.mp, position.direction)
                    length_m = (position.length_ft + position.uncertainty_ft) * FOOT
                    self._bodies[name] = (
                        position,
                        Course.of(self.territory.behind(head, length_m, self._wayside.lining)),
                    )
                if self._bodies[name][1].pieces:
                    yield name, self._bodies[name][1]

    def _note_statuses(self, view: View) -> None:
        for name, plant in self.layout.movables.items():
            if (state := view.states.get(name)) is not self._logged.get(name):
                self._logged[name] = state
                self.logic.notes.append(Note("status", f"{plant.label} is {state or 'not heard'}"))

    def _started(self) -> Interlocking:
        # The revision starts from the time, so grants keep rising even if the database is replaced.
        floor = max(self._stored.number, self._book.revision * _GRANTS_A_REVISION)
        return interlocking_for(self.territory, self._stored.model_copy(update={"number": floor}))

    def _load(self) -> Saved:
        name, table = self._book.name, t.interlockings
        with self._journal.database.transaction() as connection:
            row = connection.execute(table.select().where(table.c.subdivision == name)).first()
            if row is None:
                blank = {"track_hash": track_hash(self.territory), "state": Saved().model_dump(mode="json")}
                connection.execute(table.insert(), {"subdivision": name, **blank})
                return Saved()
        try:
            saved = Saved.model_validate(row.state)
        except ValidationError:
            raise BadInput(
                f"{self._journal.database.address} was written by a later release. Upgrade."
            ) from None
        if row.track_hash == track_hash(self.territory):
            return saved
        if saved.locks or saved.authorities or saved.blocks or saved.released or saved.thrown:
            raise BadInput(
                f"{self.territory.file.path}: the track data has changed while routes, authorities, blocks, "
                "throws or releases stand. Start with the earlier file, and clear them first."
            )
        return Saved(number=saved.number)
