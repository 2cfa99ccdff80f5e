"""A territory's interlocking, of either kind. Pure: requests, reports and time go in, and messages out.

logic = interlocking_for(territory)
logic.request(RouteRequest(train="Z1", track="main", to_mp=20))
messages = logic.step(View(states, bodies), elapsed_s)  # store `logic.saved()`, then send them
"""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel

from office._errors import Invalid, OfficeError, Refused
from office.interlocking import _lining
from office.interlocking._authority import Authority
from office.interlocking._belief import Belief
from office.interlocking._controllers import Controllers
from office.interlocking._levers import Levers
from office.interlocking._locking import Lock, Locking
from office.interlocking._manager import Manager, Occupied
from office.interlocking._paths import goal_of
from office.interlocking._reports import Reports
from office.interlocking._requests import Block, Cancel, Release, Request, RollUp, RouteRequest, Throw
from office.interlocking._route_setting import MOST_WAITING, Plan, RouteSetting, Waiting
from office.interlocking._tables import control_table
from office.interlocking._timers import Timers
from office.interlocking._view import Note, View, Wants
from radio._dispatch.controls import Control, Grant, Indication, Progress, controller_unit
from railway._course import Course
from railway._layout import Layout, Plant, layout_of
from railway._signalling import Signalling
from railway._territory import Territory
from railway._track import Direction
from railway._track_limits import Span

HeldTrack = tuple[str | None, str, Course]  # whose, what it is called, and where


class Saved(BaseModel):
    """All that must outlast a restart. Timers do not: each starts again from the beginning."""

    format: Literal[1] = 1
    blocks: list[Span] = []
    thrown: dict[str, str] = {}
    released: list[str] = []
    pending: dict[str, RouteRequest] = {}
    locks: dict[str, Lock] = {}
    traffic: dict[str, Direction] = {}
    plans: dict[str, Plan] = {}
    waiting: list[Waiting] = []
    authorities: dict[str, Authority] = {}
    number: int = 0


class Interlocking(ABC):
    def __init__(self, layout: Layout, saved: Saved) -> None:
        self.layout, self.view, self.wants = layout, View({}), Wants()
        self.notes: list[Note] = []  # for the caller to empty
        self.timers = Timers(layout.territory)
        self.controllers = Controllers(layout, self.timers, self.notes)
        self.levers = Levers(layout, self.controllers, self.timers)
        self.levers.blocks, self.levers.thrown = list(saved.blocks), dict(saved.thrown)
        for name in saved.released:
            self.levers.ask(name)
        self.pending = dict(saved.pending)  # routes for trains that cannot be placed yet

    def request(self, request: Request) -> None:
        """Raises `Invalid` or `Refused`, having changed nothing. It takes effect at the next step."""
        if isinstance(request, Block):
            self.levers.block(request)
        elif isinstance(request, Throw):
            self.levers.throw(request, self.view, self.user_of)
        elif isinstance(request, Release):
            self.levers.release(request)
        elif isinstance(request, RollUp):
            self._roll_up(request)
        elif isinstance(request, RouteRequest):
            self._route_or_wait(request)
        elif request.train in self.pending:
            del self.pending[request.train]
            with suppress(Refused):  # it may still have an earlier route too
                self._cancel(request)
        else:
            self._cancel(request)

    def check(self, request: Request) -> None:
        """For one that has just been made: raises `Invalid` if the request could never be taken."""
        with suppress(Refused):
            self.request(request)

    def hear(self, source: str, body: Indication | Progress) -> None:
        """An indication's source is its WIU."""
        if isinstance(body, Indication):
            self.controllers.take(source, body)

    def step(self, view: View, elapsed_s: float) -> list[tuple[str, Control | Grant]]:
        self.timers.advance(elapsed_s)
        self.view = replace(view, bars=[*view.bars, *self.levers.bars()], in_hand=self.levers.in_hand())
        for train, request in list(self.pending.items()):
            try:
                self._route_or_wait(request)
            except OfficeError as error:
                del self.pending[train]
                self.notes.append(Note("route refused", f"{train}: {error}", train))
        self.wants = Wants()
        grants = self._decide()
        self.levers.want(self.wants, self.view, self.user_of, self._may_release)
        controls = self.controllers.controls(self.wants, view.states)
        return [*grants, *((controller_unit(wiu), control) for wiu, control in controls)]

    def saved(self) -> Saved:
        levers = self.levers
        return Saved.model_construct(
            blocks=list(levers.blocks),
            thrown=dict(levers.thrown),
            released=sorted(levers.released),
            pending=dict(self.pending),
        )

    def forget(self, train: str) -> None:
        """It is no longer where it last said. What it holds, it keeps."""
        self.pending.pop(train, None)

    @property
    @abstractmethod
    def reasons(self) -> dict[str, str]:
        """Why each train or route waits."""

    @abstractmethod
    def user_of(self, plant: Plant) -> str | None: ...

    @abstractmethod
    def holdings(self) -> list[HeldTrack]:
        """The track that trains may run on at speed."""

    def _route_or_wait(self, request: RouteRequest) -> None:
        goal_of(request, self.layout.territory)
        if not self.layout.inside:
            raise Invalid(
                "needs track that the interlocking works, and there is none. Issue a warrant instead."
            )
        train = request.train or ""
        try:
            if train and request.enforcing and not self._is_placed(train):
                raise Occupied
            self._route(request)
        except Occupied:
            if len(self.pending) >= MOST_WAITING and train not in self.pending:
                raise Refused(f"{MOST_WAITING} routes are waiting, the most allowed. Cancel some.") from None
            self.pending[train] = request
        else:
            self.pending.pop(train, None)

    @abstractmethod
    def _is_placed(self, train: str) -> bool: ...

    @abstractmethod
    def _route(self, request: RouteRequest) -> None: ...

    @abstractmethod
    def _cancel(self, request: Cancel) -> None: ...

    def _roll_up(self, request: RollUp) -> None:
        raise Invalid("A roll-up is for moving block. Here, track circuits release a route.")

    @abstractmethod
    def _decide(self) -> list[tuple[str, Grant]]: ...

    @abstractmethod
    def _may_release(self, plant: Plant, waited: bool) -> bool: ...


class FixedBlock(Interlocking):
    def __init__(self, layout: Layout, saved: Saved) -> None:
        super().__init__(layout, saved)
        self.table = control_table(layout)
        self.belief = Belief(self.table, self.timers)
        self.locking = Locking(self.table, self.controllers, self.belief, self.notes)
        self.setting = RouteSetting(self.table, self.locking, self.belief)
        self.locking.locks, self.locking.traffic = dict(saved.locks), self.locking.traffic | saved.traffic
        self.setting.plans, self.setting.waiting = dict(saved.plans), list(saved.waiting)

    def saved(self) -> Saved:
        saved = super().saved()
        saved.locks, saved.traffic = dict(self.locking.locks), dict(self.locking.traffic)
        saved.plans, saved.waiting = dict(self.setting.plans), list(self.setting.waiting)
        return saved

    @property
    def reasons(self) -> dict[str, str]:
        return self.setting.reasons | self.locking.reasons

    def user_of(self, plant: Plant) -> str | None:
        return self.locking.user_of(plant)

    def holdings(self) -> list[HeldTrack]:
        return list(map(self._holding, self.locking.locks))

    def lately_cleared(self) -> list[HeldTrack]:
        """The routes that a train may yet run on to, or be moving fast in."""
        signals = {name: self.table.blocks[name].entry.id for name in self.locking.locks}
        return [self._holding(n) for n, signal in signals.items() if not self.belief.is_time_released(signal)]

    def _holding(self, name: str) -> HeldTrack:
        block, lock = self.table.blocks[name], self.locking.locks[name]
        behind = block.course.over(self.layout.circuits[c] for c in block.circuits[: lock.released])
        return lock.train, f"route {name}", block.course.part(behind[-1][1] if behind else 0.0, math.inf)

    def _is_placed(self, train: str) -> bool:
        return train in self.view.bodies

    def _route(self, request: RouteRequest) -> None:
        self.setting.route(request, self.view)

    def _cancel(self, request: Cancel) -> None:
        self.setting.cancel(request)

    def _decide(self) -> list[tuple[str, Grant]]:
        self.locking.follow(self.view)
        self.setting.step(self.view)
        self.locking.want(self.wants)
        return []

    def _may_release(self, plant: Plant, waited: bool) -> bool:
        return self.locking.may_release(plant, waited=waited)


class MovingBlock(Interlocking):
    def __init__(self, layout: Layout, saved: Saved) -> None:
        super().__init__(layout, saved)
        self.reports = Reports(layout, self.timers)
        self.manager = manager = Manager(layout, self.controllers, self.reports, self.notes)
        manager.authorities, manager.number = dict(saved.authorities), saved.number
        for train, each in manager.authorities.items():
            if objection := manager.checker.grant(train, each.held.pieces):
                raise Refused(f"The stored authority of {train} is unsafe: {objection}.")

    def hear(self, source: str, body: Indication | Progress) -> None:
        super().hear(source, body)
        if isinstance(body, Progress):
            self.manager.take(source, body)

    def saved(self) -> Saved:
        saved = super().saved()
        saved.authorities, saved.number = dict(self.manager.authorities), self.manager.number
        return saved

    def forget(self, train: str) -> None:
        super().forget(train)
        self.reports.latest.pop(train, None)

    @property
    def reasons(self) -> dict[str, str]:
        return self.manager.reasons

    def user_of(self, plant: Plant) -> str | None:
        return _lining.user_of(plant, self.manager.authorities)

    def holdings(self) -> list[HeldTrack]:
        return [
            (train, "its exclusive authority", each.held) for train, each in self.manager.authorities.items()
        ]

    def _is_placed(self, train: str) -> bool:
        return train in self.manager.authorities or self.reports.is_placed(train)

    def _route(self, request: RouteRequest) -> None:
        self.manager.route(request, self.view)

    def _cancel(self, request: Cancel) -> None:
        self.manager.cancel(request, self.view)

    def _roll_up(self, request: RollUp) -> None:
        self.manager.roll_up(request)

    def _decide(self) -> list[tuple[str, Grant]]:
        manager = self.manager
        manager.step(self.view)
        heads_m = {
            train: self.reports.head_m(train, each, self.view) for train, each in manager.authorities.items()
        }
        _lining.line(manager.authorities, heads_m, self.layout, self.wants, self.view)
        return list(manager.grants())

    def _may_release(self, plant: Plant, waited: bool) -> bool:
        return not _lining.user_of(plant, self.manager.authorities, by_its_crew=not plant.is_power)


def interlocking_for(territory: Territory, saved: Saved | None = None) -> Interlocking:
    kind = MovingBlock if territory.file.signalling is Signalling.MOVING_BLOCK else FixedBlock
    return kind(layout_of(territory), saved or Saved())
