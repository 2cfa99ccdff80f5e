"""The authority manager of moving block: it grants, extends, rolls up and truncates. Pure.

Track leaves an authority only on its train's word, or on the dispatcher's for a train that cannot speak.
"""

import math
from collections.abc import Iterator

from office._errors import Invalid, Refused
from office.interlocking._authority import Authority, claim, limits, plants_with_approaches, short_of_plants
from office.interlocking._controllers import Controllers
from office.interlocking._paths import Goal, goal_of, way_to
from office.interlocking._reports import Reports
from office.interlocking._requests import Cancel, RollUp, RouteRequest
from office.interlocking._safety_checker import SafetyChecker
from office.interlocking._trimming import Traffic, trimmed
from office.interlocking._view import Note, View
from radio._dispatch.controls import LONGEST_STOP_M, Grant, Progress
from railway._course import Course
from railway._layout import Layout
from railway._track import Direction
from railway._units import MILE

_SAME_M = 1.0
_SPARE_M = 30.0  # left to a train beyond where it says that it can stop
_STRIDE = 1.25  # an authority is extended this much further than is needed, so that few grants are sent


class Occupied(Refused):
    """It may be granted later."""


class Manager:
    def __init__(self, layout: Layout, controllers: Controllers, reports: Reports, notes: list[Note]) -> None:
        self.authorities: dict[str, Authority] = {}
        self.number = 0  # of the last grant to any train
        self.reasons: dict[str, str] = {}  # why an authority is short of what was asked
        self.checker = SafetyChecker(layout.territory, layout.inside)
        self.owed: set[str] = set()  # trains that are to be sent their grant
        self._layout, self._territory = layout, layout.territory
        self._controllers, self._reports, self._notes = controllers, reports, notes

    def take(self, train: str, report: Progress) -> None:
        if not self._reports.take(train, report):
            return
        self.number = max(self.number, report.number)
        ours = self.authorities.get(train)
        if ours and ours.enforcing and ours.measures(report):
            self._follow(train, ours, report)
        ours = self.authorities.get(train)
        if report.number != (ours.number if ours and ours.enforcing else 0):
            self.owed.add(train)

    def grants(self) -> Iterator[tuple[str, Grant]]:
        """Store the manager's state before sending these."""
        for train in sorted(self.owed & self._reports.latest.keys()):
            ours, session = self.authorities.get(train), self._reports.latest[train].session
            yield train, ours.grant(session) if ours and ours.enforcing else Grant(session, self._next())
        self.owed.clear()

    def route(self, request: RouteRequest, view: View) -> None:
        if (train := request.train) is None:
            raise Invalid("is for fixed-block signalling. Under moving block, name a train.", "signal")
        goal, ours = goal_of(request, self._territory), self.authorities.get(train)
        if ours is None:
            ours = self._first(train, request, goal, view)
        elif ours.enforcing != request.enforcing and self._speaks(train):
            raise Refused(f"{train} is enforcing its authority. Remove enforcing = false.")
        else:
            ours = self._rerouted(train, ours, goal, view)
        if (ours.both_ways, ours.enforcing) != (request.work, request.enforcing):
            ours = ours._replace(run=self.number + 1)
        parts_m = ours.wanted.agrees_until(ours.held)
        if parts_m < min(ours.wanted.end_m, ours.held.end_m) - _SAME_M:
            parts_m = short_of_plants(parts_m, plants_with_approaches(ours.held, self._layout))
        stop_m = parts_m if parts_m < ours.held.end_m - _SAME_M else None
        if stop_m is not None and stop_m < self._reports.head_m(train, ours, view) - _SAME_M:
            raise Refused(f"{train} is past the place where that way turns off.")
        ours = ours._replace(stop_m=stop_m, both_ways=request.work, enforcing=request.enforcing)
        if objection := self._issue(train, ours._replace(passes_blocks=request.passes_blocks), "authority"):
            raise Refused(f"The checker withheld this authority: {objection}.")

    def cancel(self, request: Cancel, view: View) -> None:
        if (train := request.train) is None:
            raise Invalid("is for fixed-block signalling. Under moving block, name a train.", "signal")
        ours, report = self._of(train), self._reports.latest.get(train)
        head_m = self._reports.head_m(train, ours, view)
        if request.mp is not None:
            stop_m = self._along(ours.wanted, request.track, request.mp, ours.held)
        elif request.by_voice:
            raise Invalid("is missing. Give the milepost that the train stands short of.", "mp")
        else:
            if ours.enforcing and (report is None or report.stopping_m >= LONGEST_STOP_M):
                raise Refused(f"{train} has not said how soon it can stop. Give a milepost, or ask again.")
            stop_m = head_m + (report.stopping_m if report else 0.0) + _SPARE_M
        if stop_m < head_m - _SAME_M:
            raise Refused(f"{train} is past milepost {request.mp:g} already.")
        if request.by_voice and self._speaks(train):
            raise Refused(f"{train} is in touch, and will confirm for itself. Remove by_voice.")
        agreed_m = min(stop_m, ours.wanted.agrees_until(ours.held))
        wanted = ours.held if agreed_m < min(stop_m, ours.held.end_m) - _SAME_M else ours.wanted
        ours = ours._replace(wanted=wanted.part(-math.inf, stop_m))
        if stop_m >= ours.held.end_m:
            self._issue(train, ours._replace(stop_m=None), "authority")
        elif request.by_voice:
            self._shrink(
                train, ours._replace(stop_m=None), ours.held.part(-math.inf, stop_m), "truncated by voice"
            )
        else:
            self._issue(train, ours._replace(stop_m=stop_m), "truncation asked")

    def roll_up(self, request: RollUp) -> None:
        """For a train that cannot report for itself (MB-39)."""
        train, ours = request.train, self._of(request.train)
        if self._speaks(train):
            raise Refused(f"{train} is in touch, and rolls up its own authority.")
        to_m = math.inf if request.mp is None else self._along(ours.held, request.track, request.mp)
        if request.mp is None:
            self._reports.latest.pop(train, None)
        elif train in self._reports.latest:
            self._reports.latest[train] = self._reports.latest[train]._replace(body=())
        rolled = ours.rolled_up(to_m)
        self._shrink(train, rolled, rolled.held, "rolled up by voice")

    def step(self, view: View) -> None:
        self.reasons, bodies = {}, self._reports.bodies(view)
        runaways = dict(self._reports.runaways(self.authorities))
        for train in list(self.authorities):
            traffic = Traffic(
                {name: each for name, each in self.authorities.items() if name != train},
                {name: each for name, each in bodies.items() if name != train},
                runaways,
            )
            head_m = self._reports.head_m(train, self.authorities[train], view)
            self._protect(train, head_m, traffic)
            self._extend(train, head_m, traffic, view)

    def _follow(self, train: str, ours: Authority, report: Progress) -> None:
        if report.rear_m is not None and report.rear_m > ours.held.start_m and not ours.both_ways:
            ours = self.authorities[train] = ours.rolled_up(min(report.rear_m, ours.held.end_m))
            self.checker.give_up(train, ours.held.pieces)
            # A train that overruns a new limit is past all that is wanted, and still needs what it holds.
            if not (ours.held.pieces and any(claim(c, self._layout) for c in (ours.held, ours.wanted))):
                self._shrink(train, ours, Course(), "authority ended")
                return
        if ours.stop_m is None or report.number != ours.number:
            return
        if report.stops:
            self._shrink(
                train, ours._replace(stop_m=None), ours.held.part(-math.inf, ours.stop_m), "truncated"
            )
        elif report.head_m is not None and report.head_m > ours.stop_m and not report.stopping_m:
            text = f"{train} stopped past the new limit, and keeps {limits(ours.held, self._layout)}."
            self._issue(train, ours._replace(stop_m=None, wanted=ours.held), "authority")
            self._notes.append(Note("truncation refused", text, train))

    def _first(self, train: str, request: RouteRequest, goal: Goal, view: View) -> Authority:
        if request.enforcing:
            body = self._reports.bodies(view)[train]
            starts = [body] if self._reports.is_moving(train) else [body, body.reversed()]
        else:
            at_m = self._territory.lines[request.track or ""].metres(request.from_mp or 0.0)
            starts = [
                Course(((request.track or "", at_m, at_m + (goal.direction or Direction.UP).sign * _SAME_M),))
            ]
        for body in starts:
            if way := way_to(goal, body.place(math.inf, self._territory), self._territory):
                break
        else:
            raise Refused(f"No way leads there from where {train} is.")
        if not claim(body.then(way), self._layout):
            raise Refused(f"None of that way is under moving block, so {train} has no use for an authority.")
        for name, other in self.authorities.items():
            if other.held.over(claim(body, self._layout)):
                raise Occupied(f"{train} stands within the authority of {name}.")
        return Authority(0, self.number + 1, body, body.then(way), enforcing=request.enforcing)

    def _rerouted(self, train: str, ours: Authority, goal: Goal, view: View) -> Authority:
        """What it holds is kept if that serves. Only a standing train is turned round (MB-07)."""
        held, territory = ours.held, self._territory
        behind = held.part(-math.inf, max(self._reports.head_m(train, ours, view), held.start_m + _SAME_M))
        been_on = [track for track, _, _ in held.pieces]
        ways = [
            (start, way_to(goal, start.place(math.inf, territory), territory, tracks))
            for start, tracks in ((held, been_on), (behind, ()))
        ]
        # On a loop every place is beyond the limit too, so one within the limit is looked for first.
        if (way := ways[1][1]) and behind.then(way).agrees_until(held) > behind.then(way).end_m - _SAME_M:
            return ours._replace(wanted=behind.then(way))
        for start, way in ways:
            if way is not None:
                return ours._replace(wanted=start.then(way))
        back = held.reversed()
        if (way := way_to(goal, back.place(math.inf, territory), territory)) is None:
            raise Refused(f"No way leads there from where {train} is.")
        if ours.enforcing and train not in self._reports.latest:
            raise Refused(f"{train} must stop before it may reverse, and has not reported yet. Ask again.")
        if self._reports.is_moving(train):
            raise Refused(f"{train} must stop before it is given authority to reverse.")
        return ours._replace(held=back, wanted=back.then(way), run=self.number + 1)

    def _protect(self, train: str, head_m: float, traffic: Traffic) -> None:
        """Asks a train to stop short of another that has turned up within its authority."""
        ours = self.authorities[train]
        ahead = ours.held.part(head_m, math.inf if ours.stop_m is None else ours.stop_m)
        for name, body in traffic.bodies.items():
            if (
                name in self.authorities
                and self.authorities[name].enforcing
                and name not in self._reports.latest
            ):
                continue  # after a restart, a position report may be older than what its train has given up
            found = [
                near_m for near_m, far_m in ahead.over(claim(body, self._layout)) if far_m - near_m > _SAME_M
            ]
            # A train that is on a switch already had best get off it, unless the other is in its way.
            found = [near_m for near_m in found if near_m > head_m + _SAME_M] + [
                near_m for near_m, far_m in ahead.over(body.track) if far_m - near_m > _SAME_M
            ]
            if found:
                stop_m = max(min(found) - _SPARE_M, head_m)
                self._issue(train, ours._replace(stop_m=stop_m), "truncation asked")
                self._notes.append(Note("intrusion", f"{name} is within the authority of {train}.", name))
                return

    def _extend(self, train: str, head_m: float, traffic: Traffic, view: View) -> None:
        ours, ahead_m = self.authorities[train], self._layout.settings.ahead_mi * MILE
        limit_m, whole = ours.held.end_m, ours.both_ways or not ours.enforcing
        if ours.stop_m is not None:
            self.reasons[train] = "a truncation is pending"
        elif ours.wanted.end_m > limit_m + _SAME_M and (whole or limit_m - head_m < ahead_m):
            goal_m = ours.wanted.end_m
            if not whole:
                # The stride must not win a plant from a train that is nearer to it.
                further = ours.wanted.part(head_m + ahead_m, head_m + _STRIDE * ahead_m)
                plants = [
                    near_m
                    for (near_m, _), _ in self._layout.plants_along(further)
                    if near_m > further.start_m
                ]
                goal_m = min(goal_m, further.end_m, *plants)
            to_m, why = trimmed(train, ours, goal_m, traffic, view, self._layout, self._controllers)
            if to_m > limit_m + _SAME_M:
                longer = ours._replace(held=ours.held.then(ours.wanted.part(limit_m, to_m)))
                if objection := self._issue(train, longer, "authority"):
                    why = f"the checker withheld it: {objection}"
                    self._notes.append(
                        Note("checker", f"The checker withheld authority from {train}.", train)
                    )
            self.reasons |= {train: why} if why else {}

    def _issue(self, train: str, ours: Authority, action: str) -> str | None:
        if objection := self.checker.grant(train, ours.held.pieces):
            return objection
        self.authorities[train] = ours = ours._replace(number=self._next())
        self.owed.add(train)
        shown = ours.held if ours.stop_m is None else ours.held.part(-math.inf, ours.stop_m)
        self._notes.append(Note(action, f"{train}: {limits(shown, self._layout)}"))
        return None

    def _shrink(self, train: str, ours: Authority, held: Course, action: str) -> None:
        self.checker.give_up(train, held.pieces)
        self.owed.add(train)
        self._notes.append(Note(action, f"{train}: {limits(held, self._layout) or 'it holds nothing'}"))
        if held.pieces:
            self.authorities[train] = ours._replace(held=held, number=self._next())
        else:
            del self.authorities[train]

    def _next(self) -> int:
        self.number += 1
        return self.number

    def _of(self, train: str) -> Authority:
        if train not in self.authorities:
            raise Refused(f"{train} holds no authority.")
        return self.authorities[train]

    def _speaks(self, train: str) -> bool:
        """Whether it is in touch, and enforcing."""
        return self.authorities[train].enforcing and self._reports.is_in_touch(train)

    def _along(self, course: Course, track: str | None, mp: float, first: Course | None = None) -> float:
        for each in (first or course, course):
            for name, _, _ in each.pieces:
                if (
                    track in (None, name)
                    and (at_m := each.find(name, self._territory.lines[name].metres(mp))) is not None
                ):
                    return at_m
        raise Invalid(f"milepost {mp:g} is not within the train's route.", "mp")
