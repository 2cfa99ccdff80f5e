"""A continuous path over tracks and switches: the way ahead of a train, or the stretch that it occupies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Generic, TypeVar

from railway._devices import Hazard, Signal, Switch
from railway._line import Line, Place, Spans
from railway._profile import Profile
from railway._states import SwitchPosition
from railway._track import Direction, SpeedLimit
from railway._units import FOOT

# Closer than this is the same point; it keeps rounding from carrying a train over a switch twice.
_SAME_M = 1e-6

_NEAREST_FIRST = attrgetter("from_m")

_Thing = TypeVar("_Thing")


@dataclass(frozen=True, slots=True)
class Leg:
    """A piece of one track with no switch inside it."""

    line: Line
    direction: Direction
    from_m: float
    to_m: float

    @property
    def length_m(self) -> float:
        return abs(self.to_m - self.from_m)

    def at(self, distance_m: float) -> float:
        """The point on the track that is this far into the leg, held within it."""
        if distance_m >= abs(self.to_m - self.from_m) - _SAME_M:
            return self.to_m
        return self.from_m + self.direction.sign * max(distance_m, 0.0)


@dataclass(frozen=True, slots=True)
class Passage:
    """The route passes a switch's points."""

    switch: Switch
    at_m: float
    facing: bool
    leg: SwitchPosition

    def shifted(self, by_m: float) -> "Passage":
        return Passage(self.switch, self.at_m + by_m, self.facing, self.leg)

    @property
    def turnout_m(self) -> tuple[float, float]:
        """Between the points and the clearance point, in the order that the route meets them."""
        clearance = self.switch.clearance_ft * FOOT
        return (self.at_m, self.at_m + clearance) if self.facing else (self.at_m - clearance, self.at_m)


@dataclass(frozen=True, slots=True)
class Sighting(Generic[_Thing]):
    """Something that the route meets, with the direction of travel there."""

    thing: _Thing
    from_m: float
    to_m: float
    direction: Direction


@dataclass(frozen=True, slots=True)
class Route:
    """Distances run from the start. A route that ends at a facing switch has that passage last."""

    legs: tuple[Leg, ...]
    passages: tuple[Passage, ...] = ()
    ends_with_track: bool = False

    @property
    def length_m(self) -> float:
        length_m = 0.0
        for leg in self.legs:  # a plain loop, since every cycle asks many times
            length_m += abs(leg.to_m - leg.from_m)
        return length_m

    @property
    def end(self) -> Place:
        last = self.legs[-1]
        return Place(last.line, last.to_m, last.direction)

    def place(self, at_m: float) -> Place:
        """The point this far along, held within the route."""
        for start, leg in self.laid_out():
            if at_m <= start + leg.length_m:
                return Place(leg.line, leg.at(at_m - start), leg.direction)
        return self.end

    def then(self, onward: "Route") -> "Route":
        """This route followed by one that starts at its end."""
        passages = self.passages
        if onward.passages:
            joint_m = self.length_m
            passages += tuple([passage.shifted(joint_m) for passage in onward.passages])
        # The two legs that meet become one, or a train would add a short leg every second.
        last = self.legs[-1]
        joined = Leg(last.line, last.direction, last.from_m, onward.legs[0].to_m)
        legs = (*self.legs[:-1], joined, *onward.legs[1:])
        return Route(legs, passages, onward.ends_with_track)

    def part(self, from_m: float, to_m: float) -> "Route":
        """The stretch between two distances. A switch exactly at its end has not yet been passed."""
        from_m, start = max(from_m, 0.0), 0.0
        legs: list[Leg] = []
        for leg in self.legs:
            if legs and start >= to_m - _SAME_M:
                break
            if (end := start + abs(leg.to_m - leg.from_m)) >= from_m:
                legs.append(Leg(leg.line, leg.direction, leg.at(from_m - start), leg.at(to_m - start)))
            start = end
        passed = [p.shifted(-from_m) for p in self.passages if from_m <= p.at_m < to_m - _SAME_M]
        return Route(tuple(legs) or (replace(self.legs[-1], from_m=self.legs[-1].to_m),), tuple(passed))

    def reversed(self) -> "Route":
        length = self.length_m
        return Route(
            tuple(Leg(leg.line, leg.direction.opposite, leg.to_m, leg.from_m) for leg in self.legs[::-1]),
            tuple(Passage(p.switch, length - p.at_m, not p.facing, p.leg) for p in self.passages[::-1]),
        )

    def laid_out(self) -> Iterator[tuple[float, Leg]]:
        """Each leg, with the distance at which it starts."""
        start = 0.0
        for leg in self.legs:
            yield start, leg
            start += abs(leg.to_m - leg.from_m)

    def overlaps(self, other: "Route") -> bool:
        return any(
            ours.line is theirs.line
            and max(min(ours.from_m, ours.to_m), min(theirs.from_m, theirs.to_m))
            < min(max(ours.from_m, ours.to_m), max(theirs.from_m, theirs.to_m))
            for ours in self.legs
            for theirs in other.legs
        )

    def signals(self) -> list[Sighting[Signal]]:
        """The signals that govern this direction of travel, in order."""
        found: list[Sighting[Signal]] = []
        for seen in self.sightings(lambda line: line.signals, lambda signal, way: signal.facing is way):
            # A signal at the meeting of two legs is on both.
            if not (found and found[-1].thing is seen.thing and seen.from_m - found[-1].from_m < _SAME_M):
                found.append(seen)
        return found

    def hazards(self) -> list[Sighting[Hazard]]:
        """Derails, detectors, bridges and track circuits, in order. A zone comes in one piece a leg."""
        return self.sightings(lambda line: line.hazards)

    def speed_limits(self) -> list[Sighting[SpeedLimit]]:
        return self.sightings(lambda line: line.limits)

    def profile(self, head_m: float = 0.0) -> Profile:
        """Grades and curves for a train whose head end is `head_m` along this route."""
        steps: list[tuple[float, float, float]] = []
        for start, leg in self.laid_out():
            sign = leg.direction.sign
            pieces = list(leg.line.lie(min(leg.from_m, leg.to_m), max(leg.from_m, leg.to_m)))
            for low, high, grade, curve in pieces[::sign]:
                entry = start + abs((low if sign > 0 else high) - leg.from_m) - head_m
                if not steps or (high > low and steps[-1][1:] != (sign * grade, curve)):
                    steps.append((entry, sign * grade, curve))
        starts, grades, curves = zip(*steps, strict=True)
        return Profile(starts, grades, curves)

    def sightings(
        self,
        shelf: Callable[[Line], Spans[_Thing]],
        wanted: Callable[[_Thing, Direction], bool] | None = None,
    ) -> list[Sighting[_Thing]]:
        """What `shelf` holds for each track that the route runs over, nearest first."""
        found, start = [], 0.0
        for leg in self.legs:
            from_m, to_m, spans = leg.from_m, leg.to_m, shelf(leg.line)
            for low, high, thing in (
                spans.within(from_m, to_m) if from_m <= to_m else spans.within(to_m, from_m)
            ):
                if wanted is None or wanted(thing, leg.direction):
                    near, far = (
                        (low - from_m, high - from_m) if from_m <= to_m else (from_m - high, from_m - low)
                    )
                    found.append(Sighting(thing, start + near, start + far, leg.direction))
            start += abs(to_m - from_m)
        found.sort(key=_NEAREST_FIRST)
        return found
