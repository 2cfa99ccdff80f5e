"""Finds a territory's crossings and zones along a route, and which track has broken-rail detection."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Generic, TypeVar

from railway._line import Line, Place, Spans
from railway._route import Route, Sighting
from railway._territory import Territory
from railway._track import Method
from railway._zones import Crossing, Zone

_Thing = TypeVar("_Thing", Crossing, Zone)


class Placed(Generic[_Thing]):
    def __init__(self, territory: Territory, things: Iterable[_Thing]) -> None:
        self._spans: defaultdict[Line, Spans[_Thing]] = defaultdict(Spans)
        for thing in things:
            line = territory.lines[thing.track]
            low, high = (thing.mp, thing.mp) if isinstance(thing, Crossing) else (thing.from_mp, thing.to_mp)
            self._spans[line].add(line.metres(low), line.metres(high), thing)
        self._any = bool(self._spans)

    def along(self, route: Route) -> list[Sighting[_Thing]]:
        found = route.sightings(self._spans.__getitem__) if self._any else []
        return [seen for seen in found if getattr(seen.thing, "direction", None) in (None, seen.direction)]

    def at(self, place: Place) -> bool:
        near = self._spans[place.line].within(place.at_m - 0.01, place.at_m + 0.01) if self._any else ()
        return any(getattr(thing, "direction", None) in (None, place.direction) for _, _, thing in near)


class Lineside:
    def __init__(self, territory: Territory) -> None:
        file = territory.file
        self.crossings = Placed(territory, file.crossing)
        self.cab_signals = Placed(territory, file.cab_signal_zone)
        self.drop_outs = Placed(territory, file.drop_out_zone)
        self._quiet = Placed(territory, file.quiet_zone)
        self.territory = territory
        self._stated = {table.track: table.provided for table in file.broken_rail_detection}
        self._signal_mps: dict[str, list[float]] = {}
        for signal in file.signal:
            self._signal_mps.setdefault(signal.track, []).append(signal.mp)
        self._undetected: dict[Line, list[tuple[float, float]]] = {}

    def is_quiet(self, seen: Sighting[Crossing]) -> bool:
        return self._quiet.at(self.territory.place(seen.thing.track, seen.thing.mp, seen.direction))

    def has_block_signals(self, place: Place) -> bool:
        mileposts = self._signal_mps.get(place.track, [])
        return bool(mileposts) and (_is_signalled(place.line) or min(mileposts) <= place.mp <= max(mileposts))

    def without_broken_rail_detection(self, line: Line) -> list[tuple[float, float]]:
        """Stretches in metres along a track. A signal system has it, and so does a track circuit."""
        if line not in self._undetected:
            self._undetected[line] = self._gaps(line)
        return self._undetected[line]

    def _gaps(self, line: Line) -> list[tuple[float, float]]:
        track = line.track
        if self._stated.get(track.id, _is_signalled(line)):
            return []
        covered = []
        if track.id not in self._stated:
            covered = [(c.from_mp, c.to_mp) for c in self.territory.file.track_circuit if c.track == track.id]
            if mileposts := self._signal_mps.get(track.id):
                covered.append((min(mileposts), max(mileposts)))
        gaps, reached = [], track.from_mp
        for low, high in sorted([*covered, (track.to_mp, track.to_mp)]):
            if low > reached:
                gaps.append((line.metres(reached), line.metres(low)))
            reached = max(reached, high)
        return gaps


def _is_signalled(line: Line) -> bool:
    return line.track.method in (Method.TRAFFIC_CONTROL, Method.CURRENT_OF_TRAFFIC)
