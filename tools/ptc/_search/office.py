"""The real interlocking in the search: rebuilt from plain values for each call, and taken apart after it.

Hearing, deciding and sending controls are called one at a time, since each reads far less than all three do.
A test runs them beside one interlocking that is never taken apart.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from office._errors import OfficeError
from office.interlocking._authority import Authority
from office.interlocking._interlocking import FixedBlock, Interlocking, MovingBlock, Saved, interlocking_for
from office.interlocking._requests import Request
from office.interlocking._timers import Name, Timers
from office.interlocking._view import View, Wants
from ptc._search.engine import Outcome
from ptc._search.recall import Ask, Recall
from ptc._search.sites import ROUND_S
from radio._dispatch.controls import Control, Indication, Progress
from railway._states import State
from railway._territory import Territory

Beacon = tuple[tuple[str, State], ...]
Clocks = tuple[tuple[Name, float], ...]
GROUPS = ("shunt", "signal", "other")  # of timers, which keeps down the values that each can have
NEW = 1000  # a grant numbered above this has just been issued
_GROUP_OF = {"shunt": "shunt", "lapse": "signal", "release": "signal", "sighting": "signal"}
_ALERTS = ("heard", "reported")  # these timers only raise alerts, or admit requests by voice
_COLLECTIONS = {
    name: type(field.default)
    for name, field in Saved.model_fields.items()
    if name not in ("format", "number", "authorities")
}


class Line(NamedTuple):
    """What the office remembers of one object controller."""

    heard: Indication | None = None
    sent: Control | None = None


class Book(NamedTuple):
    """What the office remembers of one train under moving block."""

    authority: Authority | None = None
    report: Progress | None = None
    owed: bool = False


class Core(NamedTuple):
    """All else that it remembers, but for its timers."""

    saved: tuple[tuple[str, Any], ...] = ()
    seniority: tuple[str, ...] = ()  # of the trains with authorities
    occupied: frozenset[str] = frozenset()
    showing: frozenset[str] = frozenset()
    not_at_stop: frozenset[str] = frozenset()


class _Asked(Mapping[str, State]):
    def __init__(self, ask: Ask) -> None:
        self._ask = ask

    def __getitem__(self, device: str) -> State:
        state: State | None = self._ask(device)
        if state is None:
            raise KeyError(device)
        return state

    def __iter__(self) -> Iterator[str]:
        raise TypeError("the search must know which devices a decision depends on")

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Office:
    def __init__(self, territory: Territory, wius: Sequence[str], trains: Sequence[str]) -> None:
        self._territory, self._wius, self._trains = territory, wius, trains
        self._recall = Recall[list[Outcome]]()

    def restart(self, core: Core, *books: Book) -> Iterator[Outcome]:
        """Gives the core, each book, each line and each group of timers."""
        saved = self._rebuilt(core, dict(zip(self._trains, books, strict=True))).saved()
        logic = interlocking_for(self._territory, Saved.model_validate(saved.model_dump(mode="json")))
        lines = [Line()] * len(self._wius)
        yield Outcome((self._core(logic), *(_book(logic, t) for t in self._trains), *lines, *_grouped(logic)))

    def hear_controller(
        self, wiu: str, line: Line, arriving: tuple[Indication, ...], clocks: Clocks
    ) -> Iterator[Outcome]:
        logic = self._with_line(wiu, line, ())
        for indication in arriving:
            logic.hear(wiu, indication)
        logic.timers.advance(ROUND_S)  # it came soon after the last step
        line = line._replace(heard=logic.controllers.heard.get(wiu))
        yield Outcome((line, (), _wound(clocks, _grouped(logic)[-1])))

    def hear_train(self, train: str, book: Book, arriving: tuple[Progress, ...]) -> Iterator[Outcome]:
        logic = self._rebuilt(Core(seniority=(train,)), {train: book})
        for report in arriving:
            logic.hear(train, report)
        yield Outcome((_book(logic, train), ()), _told(logic))

    def decide(self, core: Core, request: Request | None, *rest: Any) -> list[Outcome]:
        """After these come each train's book and body, each WIU's beacon, and each group's running timers."""
        count = 2 * len(self._trains)
        known: dict[object, object] = {name: True for group in rest[-len(GROUPS) :] for name in group}
        for beacon in rest[count : -len(GROUPS)]:
            known.update(beacon)
        trains = rest[:count]
        return self._recall.result(
            (core, request, trains), known.get, lambda ask: list(self._decided(core, request, trains, ask))
        )

    def control(
        self,
        wiu: str,
        wants: Any,
        line: Line,
        beacon: Beacon,
        clocks: Clocks,
        sent: tuple[Control, ...] | None,
    ) -> Iterator[Outcome]:
        logic = self._with_line(wiu, line, clocks)
        wanted = Wants(dict(wants[0]), dict(wants[1]), set(wants[2]))
        controls = tuple(control for _, control in logic.controllers.controls(wanted, dict(beacon)))
        line = line._replace(sent=logic.controllers.sent.get(wiu))
        yield Outcome((line, _grouped(logic)[-1], (*(sent or ()), *controls)), _told(logic))

    def elapse(self, clocks: Clocks, guarding: frozenset[str] = frozenset()) -> Iterator[Outcome]:
        """A signal's timers are forgotten once it guards no route. That could only free track sooner."""
        timers = Timers(self._territory)
        timers.left_s = dict(clocks)
        timers.advance(ROUND_S)
        kept = (
            (name, math.ceil(left_s / ROUND_S) * ROUND_S)  # which ends in the same round
            for name, left_s in timers.left_s.items()
            if _GROUP_OF.get(name[0]) != "signal" or name[1] in guarding
        )
        yield Outcome((tuple(kept),))

    def _decided(
        self, core: Core, request: Request | None, trains: Sequence[Any], ask: Ask
    ) -> Iterator[Outcome]:
        logic = self._rebuilt(core, dict(zip(self._trains, trains[::2], strict=True)))
        timers = logic.timers
        timers.runs = lambda *name: name in timers.left_s or bool(ask(name))  # type: ignore[method-assign]
        bodies = {train: body for train, body in zip(self._trains, trains[1::2], strict=True) if body}
        logic.view = view = View(_Asked(ask), bodies)
        try:
            if request:
                logic.request(request)
        except OfficeError:
            return
        grants = logic.step(view, 0.0)  # it has heard no controller, and so sends no control
        wants = logic.wants
        values: list[Any] = [
            self._core(logic),
            (
                tuple(sorted(wants.positions.items())),
                tuple(sorted(wants.signals.items())),
                frozenset(wants.releases),
            ),
            _guarding(logic),
        ]
        for train in self._trains:
            values += [_book(logic, train), tuple(grant for to, grant in grants if to == train)]
        yield Outcome((*values, *_grouped(logic)), _told(logic))

    def _with_line(self, wiu: str, line: Line, clocks: Clocks) -> Interlocking:
        logic = interlocking_for(self._territory)
        logic.timers.left_s = dict(clocks)
        logic.controllers.heard = {wiu: line.heard} if line.heard else {}
        logic.controllers.sent = {wiu: line.sent} if line.sent else {}
        return logic

    def _rebuilt(self, core: Core, books: Mapping[str, Book]) -> Interlocking:
        saved = _BLANK.model_copy(update={name: _COLLECTIONS[name](value) for name, value in core.saved})
        saved.authorities = {train: each for train in core.seniority if (each := books[train].authority)}
        logic = interlocking_for(self._territory, saved)
        logic.timers.left_s = {}
        if isinstance(logic, FixedBlock):
            belief = logic.belief
            belief.occupied, belief.showing, belief.not_at_stop = map(set, core[2:])
        if isinstance(logic, MovingBlock):
            logic.reports.latest = {train: book.report for train, book in books.items() if book.report}
            logic.manager.owed = {train for train, book in books.items() if book.owed}
        return logic

    def _core(self, logic: Interlocking) -> Core:
        saved = logic.saved()
        saved.locks, saved.traffic = dict(sorted(saved.locks.items())), dict(sorted(saved.traffic.items()))
        values = ((name, getattr(saved, name)) for name in _COLLECTIONS)
        frozen = tuple(
            (n, tuple(each.items() if isinstance(each, dict) else each)) for n, each in values if each
        )
        if isinstance(logic, FixedBlock):
            belief = logic.belief
            return Core(frozen, (), *map(frozenset, (belief.occupied, belief.showing, belief.not_at_stop)))
        return Core(frozen, tuple(saved.authorities))


_BLANK = Saved(number=NEW)


def wind(clocks: Clocks, started: Clocks | None = None) -> Iterator[Outcome]:
    yield Outcome((wound := _wound(clocks, started or ()), frozenset(name for name, _ in wound)))


def _wound(clocks: Clocks, started: Clocks) -> Clocks:
    """A timer is only ever started afresh or prolonged, so the longer time stands."""
    return tuple(dict(sorted(clocks + started)).items())


def _grouped(logic: Interlocking) -> list[Clocks]:
    timers = sorted(each for each in logic.timers.left_s.items() if each[0][0] not in _ALERTS)
    return [tuple(each for each in timers if _GROUP_OF.get(each[0][0], "other") == group) for group in GROUPS]


def _guarding(logic: Interlocking) -> frozenset[str]:
    """The signals that have gone to stop before a route that is still locked."""
    if not isinstance(logic, FixedBlock):
        return frozenset()
    shown = (name for name, lock in logic.locking.locks.items() if lock.shown)
    return frozenset(logic.table.blocks[name].entry.id for name in shown) - logic.belief.showing


def _book(logic: Interlocking, train: str) -> Book:
    if not isinstance(logic, MovingBlock):
        return Book()
    manager = logic.manager
    return Book(manager.authorities.get(train), logic.reports.latest.get(train), train in manager.owed)


def _told(logic: Interlocking) -> tuple[str, ...]:
    return tuple(f"office: {note.action}, {note.detail}" for note in logic.notes)
