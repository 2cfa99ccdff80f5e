"""A territory: tracks joined by switches into a graph that can be walked either way."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from pathlib import Path

from railway._devices import Bridge, Derail, Detector, Device, Signal, SignalKind, Switch, TrackCircuit
from railway._errors import suggest
from railway._line import Line, Place
from railway._route import Leg, Passage, Route
from railway._schema import Mistake, blamed_on, item, require_unique
from railway._signalling import Signalling
from railway._states import Aspect, SignalRule, SwitchPosition
from railway._territory_file import TerritoryFile
from railway._track import Direction, Joint, SpeedLimit
from railway._units import MILE

Lining = Callable[[Switch], SwitchPosition]

_USUAL_RULES = {
    Aspect.RESTRICTING: SignalRule.RESTRICTED_SPEED,
    Aspect.APPROACH: SignalRule.STOP_AT_NEXT,
    Aspect.ADVANCE_APPROACH: SignalRule.STOP_AT_SECOND,
    Aspect.CLEAR: SignalRule.PROCEED,
}
_HAIR_M = 0.001
MOST_BRANCHES = 32
MAX_TRACK_MILES = 10_000  # the index that matches a fix to the track grows with its length
_SHORTEST_M = 0.1  # a walk round a loop of no length would never end


@dataclass(frozen=True, slots=True)
class _Turnout:
    switch: Switch
    points: Place  # looking the way that faces them
    branch: Place  # the start of the reverse leg


def _supposing(lining: Lining, supposed: Switch, leg: SwitchPosition) -> Lining:
    return lambda switch: leg if switch is supposed else lining(switch)


class Territory:
    """The track database. `Territory.load` raises `BadInput` for anything a train could not rely on."""

    def __init__(self, file: TerritoryFile) -> None:
        self.as_written = file  # `file` has what the signalling derives, and lacks the signals that it drops
        if file.signalling is not Signalling.FIELD:
            from railway._equipping import equipped  # it walks the bare territory, so it imports this module

            with blamed_on(file.path):
                bare = Territory(file.model_copy(update={"signalling": Signalling.FIELD}))
                file = equipped(bare, file.signalling)
        self.file = file
        self.name = file.name
        self.settings = file.settings
        self.lines = {track.id: Line(track) for track in file.track}
        self.devices: dict[str, Device] = {device.id: device for device in file.devices}
        # Each WIU's devices, in the order of its beacon, which must not depend on the order of the file.
        self.wius: dict[str, list[Device]] = {}
        for device in sorted(file.devices, key=lambda device: (device.noun, device.id)):
            if device.wiu is not None:
                self.wius.setdefault(device.wiu, []).append(device)
        self._turnouts: dict[tuple[Line, Direction], list[_Turnout]] = {}
        self._by_switch: dict[str, _Turnout] = {}
        self._beyond: dict[tuple[Line, Direction], Place | _Turnout] = {}
        with blamed_on(file.path):
            self._build()
            if file.signalling is not Signalling.FIELD:
                from railway._field_logic import require_field_logic  # it too imports this module

                require_field_logic(self)

    @classmethod
    def load(cls, path: Path | str) -> "Territory":
        return cls(TerritoryFile.load(path))

    def place(self, track: str, mp: float, direction: Direction, owner: str = "") -> Place:
        """A point by its milepost. `owner` names the item to blame if there is no such point."""
        line = self._line(track, "track", owner)
        line.track.require_on(mp, "mp", owner)
        return Place(line, line.metres(mp), direction)

    def device(self, name: str, key: str = "device", owner: str = "") -> Device:
        if name not in self.devices:
            if any(signal.id == name for signal in self.as_written.signal):
                problem = f'signal {name} is not used under moving block. Set signalling = "interlocked".'
                raise Mistake(key, problem, owner)
            raise Mistake(key, f'{self.name} has no device "{name}". {suggest(name, self.devices)}', owner)
        return self.devices[name]

    def rule(self, signal: Signal, aspect: Aspect) -> SignalRule:
        """The signal's own mapping comes first, then the territory's, then the usual one."""
        if rule := signal.aspect_rules.get(aspect):
            return rule
        if aspect.rank == 0 and signal.kind is SignalKind.ABSOLUTE:
            return SignalRule.STOP
        return self.file.aspect_rules.get(aspect) or _USUAL_RULES.get(aspect, SignalRule.RESTRICTED_SPEED)

    def walk(self, start: Place, distance_m: float, lining: Lining) -> Route:
        """The route onward from a place. It ends early with the track, or at an unknown facing switch."""
        legs: list[Leg] = []
        passages: list[Passage] = []
        place, gone = start, 0.0
        upcoming = self._turnouts_from(place)
        while True:
            line, direction = place.line, place.direction
            turnout = next(upcoming, None)
            leg = Leg(line, direction, place.at_m, turnout.points.at_m if turnout else line.end_m(direction))
            if gone + leg.length_m > distance_m:
                legs.append(Leg(line, direction, place.at_m, leg.at(distance_m - gone)))
                return Route(tuple(legs), tuple(passages))
            legs.append(leg)
            gone += leg.length_m
            if turnout:
                facing = turnout.points.direction is direction
                position = lining(turnout.switch) if facing else SwitchPosition.NORMAL
                passages.append(Passage(turnout.switch, gone, facing, position))
                if position is SwitchPosition.UNKNOWN:
                    return Route(tuple(legs), tuple(passages))
                if position is SwitchPosition.NORMAL:
                    place = Place(line, leg.to_m, direction)
                else:
                    place, upcoming = turnout.branch, self._turnouts_from(turnout.branch)
            elif isinstance(beyond := self._beyond.get((line, direction)), _Turnout):
                passages.append(Passage(beyond.switch, gone, False, SwitchPosition.REVERSE))
                place = beyond.points.turned()
                upcoming = self._turnouts_from(place)
                while next(upcoming) is not beyond:
                    pass
            elif beyond:
                place, upcoming = beyond, self._turnouts_from(beyond)
            else:
                return Route(tuple(legs), tuple(passages), ends_with_track=True)

    def plain_m(self, place: Place) -> float:
        """How far it is to the next switch, or else to the end of the track."""
        turnout = next(self._turnouts_from(place), None)
        return abs((turnout.points.at_m if turnout else place.line.end_m(place.direction)) - place.at_m)

    def branches(self, start: Place, distance_m: float, lining: Lining) -> list[Route]:
        """Each route that a train could take, going both ways at an unknown facing switch, normal first."""
        routes, linings = list[Route](), [lining]
        while linings and len(routes) < MOST_BRANCHES:
            route = self.walk(start, distance_m, lined := linings.pop())
            if route.passages and (last := route.passages[-1]).leg is SwitchPosition.UNKNOWN:
                legs = (SwitchPosition.REVERSE, SwitchPosition.NORMAL)
                linings += (_supposing(lined, last.switch, leg) for leg in legs)
            else:
                routes.append(route)
        return routes

    def reach(self, starts: Iterable[Place], distance_m: float) -> set[Line]:
        """The tracks that a train could enter within this distance, without reversing."""
        order, seen = count(), set[Place]()
        waiting = [(0.0, next(order), place) for place in starts]
        while waiting:
            gone_m, _, place = heappop(waiting)
            if gone_m > distance_m or place in seen:
                continue
            seen.add(place)
            ways = [
                (turnout.points.at_m, turnout.branch)
                for turnout in self._turnouts_from(place)
                if turnout.points.direction is place.direction
            ]
            if joined := self.beyond(place.line, place.direction):
                ways.append((place.line.end_m(place.direction), joined))
            for at_m, onward in ways:
                heappush(waiting, (gone_m + abs(at_m - place.at_m), next(order), onward))
        return {place.line for place in seen}

    def beyond(self, line: Line, end: Direction) -> Place | None:
        """Where a train that leaves this end of a track goes on from, if anywhere."""
        joined = self._beyond.get((line, end))
        return joined.points.turned() if isinstance(joined, _Turnout) else joined

    def behind(self, head: Place, distance_m: float, lining: Lining) -> Route:
        """The stretch that leads up to a head end. Where a switch is unknown, it keeps to the same track."""
        # Starting a hair back leaves a switch exactly at the head end to the route ahead.
        at_m = min(max(head.at_m - head.direction.sign * _HAIR_M, 0.0), head.line.length_m)

        def known(switch: Switch) -> SwitchPosition:
            reverse = lining(switch) is SwitchPosition.REVERSE
            return SwitchPosition.REVERSE if reverse else SwitchPosition.NORMAL

        return self.walk(Place(head.line, at_m, head.direction.opposite), distance_m, known).reversed()

    def turnout(self, switch: Switch) -> tuple[Place, Place]:
        """The start of its normal leg and of its reverse leg, each looking away from the points."""
        turnout = self._by_switch[switch.id]
        return turnout.points, turnout.branch

    def _turnouts_from(self, place: Place) -> Iterator[_Turnout]:
        """Those at or beyond a place on its track, the nearest first."""
        sign = place.direction.sign
        ordered = self._turnouts.get((place.line, place.direction), [])
        first = bisect_left(ordered, sign * place.at_m, key=lambda turnout: sign * turnout.points.at_m)
        return map(ordered.__getitem__, range(first, len(ordered)))

    def _build(self) -> None:
        require_unique(("track", track.id) for track in self.file.track)
        self._require_lengths()
        require_unique((device.noun, device.id) for device in self.file.devices)
        for signal in self.file.signal:
            place = self.place(signal.track, signal.mp, signal.facing, signal.item)
            place.line.signals.add(place.at_m, place.at_m, signal)
        for derail in self.file.derail:
            self._add_derail(derail)
        for zone in self.file.detector + self.file.bridge + self.file.track_circuit:
            line, low, high = self._extent(zone, zone.item)
            line.hazards.add(low, high, zone)
        for index, limit in enumerate(self.file.speed_limit):
            line, low, high = self._extent(limit, item("speed_limit", limit.id or index))
            line.limits.add(low, high, limit)
        for index, joint in enumerate(self.file.joint):
            self._add_joint(joint, item("joint", index))
        # Of two switches back to back at one milepost, a train trails through one before it faces the other.
        for turnout in sorted(
            map(self._add_switch, self.file.switch),
            key=lambda turnout: (turnout.points.at_m, turnout.points.direction.sign),
        ):
            self._turnouts.setdefault((turnout.points.line, Direction.UP), []).append(turnout)
            self._turnouts.setdefault((turnout.points.line, Direction.DOWN), []).insert(0, turnout)

    def _require_lengths(self) -> None:
        total_m = 0.0
        for name, line in self.lines.items():
            key, owner = "geometry" if line.track.geometry else "to_mp", item("track", name)
            if line.length_m < _SHORTEST_M:
                raise Mistake(key, "gives the track no length. Check its latitudes and longitudes.", owner)
            if (total_m := total_m + line.length_m) > MAX_TRACK_MILES * MILE:
                problem = (
                    f"makes over {MAX_TRACK_MILES:,} miles of track. Correct it, or divide the territory."
                )
                raise Mistake(key, problem, owner)

    def _add_derail(self, derail: Derail) -> None:
        place = self.place(derail.track, derail.mp, Direction.UP, derail.item)
        place.line.hazards.add(place.at_m, place.at_m, derail)

    def _add_switch(self, switch: Switch) -> _Turnout:
        points = self.place(switch.track, switch.mp, Direction.UP, switch.item)
        mp = switch.mp if switch.reverse_mp is None else switch.reverse_mp
        branch = self._entrance(switch.reverse_to, mp, "reverse_to", switch.item)
        turnout = _Turnout(switch, Place(points.line, points.at_m, switch.facing or branch.direction), branch)
        if branch.line is points.line and branch.at_m == points.at_m:
            raise Mistake(
                "reverse_to", "leads back onto the switch itself. Name the other track.", switch.item
            )
        self._connect(branch, turnout, "reverse_to", switch.item)
        self._by_switch[switch.id] = turnout
        return turnout

    def _add_joint(self, joint: Joint, owner: str) -> None:
        one = self._entrance(joint.track, joint.mp, "track", owner)
        other = self._entrance(
            joint.to_track, joint.mp if joint.to_mp is None else joint.to_mp, "to_track", owner
        )
        self._connect(one, other, "track", owner)
        self._connect(other, one, "to_track", owner)

    def _connect(self, entrance: Place, beyond: Place | _Turnout, key: str, owner: str) -> None:
        end = (entrance.line, entrance.direction.opposite)
        if end in self._beyond:
            problem = (
                f'the end of "{entrance.track}" at {entrance.mp:g} is already joined. Remove one of them.'
            )
            raise Mistake(key, problem, owner)
        self._beyond[end] = beyond

    def _entrance(self, track: str, mp: float, key: str, owner: str) -> Place:
        """The end of a track, looking into it."""
        line = self._line(track, key, owner)
        ends = {line.track.from_mp: Direction.UP, line.track.to_mp: Direction.DOWN}
        for end_mp, direction in ends.items():
            if abs(end_mp - mp) < 1e-6:
                return Place(line, line.end_m(direction.opposite), direction)
        low, high = ends
        problem = f'track "{track}" has no end at milepost {mp:g}. Join it at {low:g} or {high:g}.'
        raise Mistake(key, problem, owner)

    def _extent(
        self, zone: Detector | Bridge | TrackCircuit | SpeedLimit, owner: str
    ) -> tuple[Line, float, float]:
        line = self._line(zone.track, "track", owner)
        line.track.require_on(zone.from_mp, "from_mp", owner)
        line.track.require_on(zone.to_mp, "to_mp", owner)
        return line, line.metres(zone.from_mp), line.metres(zone.to_mp)

    def _line(self, track: str, key: str, owner: str) -> Line:
        if track not in self.lines:
            raise Mistake(key, f'there is no track "{track}". {suggest(track, self.lines)}', owner)
        return self.lines[track]
