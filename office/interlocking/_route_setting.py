"""Asks the locking for routes at the right moment: for a train, a dispatcher, or an automatic diamond."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from office._errors import Invalid, Refused
from office.interlocking._belief import Belief
from office.interlocking._block import Block
from office.interlocking._locking import Locking
from office.interlocking._meets import Journey, hold
from office.interlocking._paths import goal_of, post_of, way_to
from office.interlocking._requests import Cancel, RouteRequest
from office.interlocking._tables import ControlTable
from office.interlocking._view import View
from railway._course import Course
from railway._states import Occupancy
from railway._units import MILE

_SAME_M = 1.0
_PASSED_M = 150.0  # more than a position report is ever out by
MOST_WAITING = 200


class Plan(NamedTuple):
    """A train's whole way, set one signal at a time."""

    course: Course
    blocks: tuple[tuple[float, str], ...]  # those that it has yet to enter, and where each starts
    given_m: float
    passes_blocks: bool = False


class Waiting(NamedTuple):
    block: str
    fleet: bool = False
    passes_blocks: bool = False
    automatic: bool = False


class RouteSetting:
    """Pure, and not vital: the worst that it can do is to delay a train or send it the wrong way."""

    def __init__(self, table: ControlTable, locking: Locking, belief: Belief) -> None:
        self.plans: dict[str, Plan] = {}
        self.waiting: list[Waiting] = []  # first come, first served
        self.reasons: dict[str, str] = {}  # why a train or a block waits
        self._table, self._territory = table, table.layout.territory
        self._locking, self._belief = locking, belief
        self._automatic = [
            blocks[0]
            for blocks in table.of_signal.values()
            if len(blocks) == 1
            and any(getattr(plant.thing, "automatic", False) for plant, _ in blocks[0].plants)
        ]

    def route(self, request: RouteRequest, view: View) -> None:
        if request.work or not request.enforcing:
            raise Invalid("is for moving block. Remove it.", "work" if request.work else "enforcing")
        goal, territory = goal_of(request, self._territory), self._territory
        if request.train:
            body = view.bodies[request.train]
            ways = (
                (b, way_to(goal, b.place(math.inf, territory), territory)) for b in (body, body.reversed())
            )
            if (course := next((start.then(way) for start, way in ways if way), None)) is None:
                raise Refused(f"No way leads there from where {request.train} is.")
            if against := next(filter(self._table.layout.is_unsignalled, course.spans), None):
                raise Refused(
                    f"No signal leads {against.direction} {against.track}. Issue a warrant instead."
                )
            head_m = course.start_m + body.end_m - body.start_m
            self._plan(
                request.train, Plan(course, tuple(self._along(course, head_m)), head_m, request.passes_blocks)
            )
            return
        start = post_of(request.signal or "", territory, "signal")
        if request.signal not in self._table.controlled:
            raise Refused(f"Signal {request.signal} is not one that the dispatcher clears.")
        if (course := way_to(goal, start, territory)) is None:
            raise Refused(f"No way leads there from signal {request.signal}.")
        blocks = [name for _, name in self._along(course, 0.0)][: None if goal.track or goal.via else 1]
        if len(self.waiting) + len(blocks) > MOST_WAITING:
            raise Refused(f"{MOST_WAITING} routes are waiting, the most allowed. Cancel some.")
        for name in blocks:
            lock = self._locking.locks.get(name)
            is_set = lock is not None and lock.is_open
            self.waiting = [each for each in self.waiting if each.block != name]
            if request.fleet or not is_set:
                self.waiting.append(Waiting(name, request.fleet, request.passes_blocks))

    def cancel(self, request: Cancel) -> None:
        if request.train:
            # A train that is no longer placed has lost its plan, but not the routes that were set for it.
            routed = {lock.train for lock in self._locking.locks.values() if lock.is_open}
            if request.train not in {*self.plans, *routed}:
                raise Refused(f"{request.train} has no route.")
            self._plan(request.train, None)
            return
        post_of(request.signal or "", self._territory, "signal")
        blocks = {block.id for block in self._table.of_signal.get(request.signal or "", ())}
        locks = {name: lock for name, lock in self._locking.locks.items() if name in blocks}
        if not locks and not any(each.block in blocks for each in self.waiting):
            raise Refused(f"Signal {request.signal} has no route.")
        self.waiting = [each for each in self.waiting if each.block not in blocks]
        for name, lock in locks.items():
            self._locking.cancel(name)
            if lock.train and lock.reached < 0:  # or its plan would set the route again
                self._plan(lock.train, None)

    def step(self, view: View) -> None:
        self.reasons = {}
        self._ask_at_diamonds(view)
        for each in list(self.waiting):
            if why := self._locking.set(self._table.blocks[each.block], passes_blocks=each.passes_blocks):
                self.reasons[each.block] = why
            else:
                self.waiting.remove(each)
                self.waiting += [each] if each.fleet else []
        for train in list(self.plans):
            body = view.bodies.get(train)
            if body is None:
                del self.plans[train]
            elif not (on := self.plans[train].course.over(body.track)):
                self._plan(train, None)
            elif why := self._set_ahead(train, on[0][1], body, view):
                self.reasons[train] = why

    def _plan(self, train: str, plan: Plan | None) -> None:
        kept = {name for _, name in plan.blocks} if plan else set()
        for name, lock in self._locking.locks.items():
            if lock.train == train and lock.reached < 0 and name not in kept:
                self._locking.cancel(name)
        self.plans.pop(train, None)
        if plan:
            self.plans[train] = plan

    def _along(self, course: Course, from_m: float) -> Iterator[tuple[float, str]]:
        """The block from each controlled signal on a course."""
        found: dict[float, str] = {}
        for signal in sorted(self._table.controlled):
            for block in self._table.of_signal[signal]:
                for at_m, _ in course.over(block.course.part(0.0, _SAME_M).spans):  # once a lap, on a loop
                    ahead = Course(course.part(at_m, at_m + block.course.end_m).pieces)
                    agrees = block.course.agrees_until(ahead) > ahead.end_m - _SAME_M
                    if agrees and from_m - _SAME_M <= at_m < course.end_m - _SAME_M:
                        found.setdefault(at_m, block.id)
        return iter(sorted(found.items()))

    def _set_ahead(self, train: str, head_m: float, body: Course, view: View) -> str | None:
        plan, locks = self.plans[train], self._locking.locks
        blocks = list(plan.blocks)
        # A circuit that flickers looks like a train, so only the train's own word takes a block off its plan.
        while blocks and head_m - blocks[0][0] > _PASSED_M * (not self._has_entered(train, blocks[0][1])):
            lock = locks.get(name := blocks.pop(0)[1])
            if lock and lock.train == train and lock.reached < 0:  # it went by while its WIU was not heard
                self._locking.cancel(name)
        rear_m = head_m - (body.end_m - body.start_m)
        course = (
            plan.course.part(rear_m, math.inf) if rear_m > plan.course.start_m + _PASSED_M else plan.course
        )
        self.plans[train] = plan = plan._replace(
            course=course, blocks=tuple(blocks), given_m=max(plan.given_m, head_m)
        )
        others = {name: each for name, each in view.bodies.items() if name != train}
        for index, (at_m, name) in enumerate(blocks):
            block = self._table.blocks[name]
            lapped = any(name == earlier for _, earlier in blocks[:index])
            if lapped or at_m - head_m > self._table.layout.settings.ahead_mi * MILE:
                return None
            before = course.part(head_m, at_m)
            if leader := next((other for other, each in others.items() if before.over(each.track)), None):
                return f"{leader} is ahead"
            if not self._locking.adopt(name, train):
                journeys = [self._journey(other, each) for other, each in others.items()]
                hold_m, why = hold(self._journey(train, body), journeys, self._table.layout)
                if hold_m < at_m + block.run_m - _SAME_M:
                    return why
                obstacle = self._locking.set(block, train, passes_blocks=plan.passes_blocks)
                if obstacle and not self._has_entered(train, name):  # its report may lag behind it
                    return obstacle
            self.plans[train] = plan = plan._replace(given_m=max(plan.given_m, at_m + block.run_m))
        return None

    def _has_entered(self, train: str, block: str) -> bool:
        lock = self._locking.locks.get(block)
        return lock is not None and lock.train == train and lock.reached >= 0

    def _journey(self, train: str, body: Course) -> Journey:
        plan = self.plans.get(train) or Plan(body, (), body.end_m)
        return Journey(train, plan.course, plan.given_m, body.end_m - body.start_m)

    def _ask_at_diamonds(self, view: View) -> None:
        """A train that is leaving the diamond is still on its own route, and so asks for none."""
        held = self._locking.held()
        for block in self._automatic:
            approach = [circuit for circuit, _ in self._table.approach[block.entry.id]]
            asked, lock = Waiting(block.id, automatic=True), self._locking.locks.get(block.id)
            if self._belief.all_clear(approach):
                self.waiting = [each for each in self.waiting if each != asked]
                if lock and lock.train is None and lock.reached < 0 and not self._is_fleeted(block):
                    self._locking.cancel(block.id)
            elif lock is None and asked not in self.waiting:
                arriving = (view.states.get(c) is Occupancy.OCCUPIED and c not in held for c in approach)
                self.waiting += [asked] if any(arriving) else []

    def _is_fleeted(self, block: Block) -> bool:
        return any(each.block == block.id and each.fleet for each in self.waiting)
