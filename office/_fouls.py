"""Where vehicles on two tracks can strike each other: beside a switch, and at a diamond. Pure."""

from collections.abc import Iterator
from dataclasses import dataclass

from railway._course import Course
from railway._line import Place
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._track import Direction
from railway._track_limits import Span
from railway._units import FOOT


@dataclass(frozen=True, slots=True)
class Foul:
    """A vehicle on `ours` is in the way of one on `theirs`."""

    label: str
    ours: Span
    theirs: Span


def fouls(territory: Territory) -> dict[str, list[Foul]]:
    """By the track of `ours`."""
    found: dict[str, list[Foul]] = {}
    for label, one, other in _sides(territory):
        for ours, theirs in ((a, b) for near, far in ((one, other), (other, one)) for a in near for b in far):
            found.setdefault(ours.track, []).append(Foul(label, ours, theirs))
    return found


def _sides(territory: Territory) -> Iterator[tuple[str, list[Span], list[Span]]]:
    for switch in territory.file.switch:
        normal, reverse = (
            _until_clear(territory, leg, switch.clearance_ft) for leg in territory.turnout(switch)
        )
        yield switch.label, normal, reverse
    for diamond in territory.file.diamond:
        one, other = (
            [
                span
                for way in Direction
                for span in _until_clear(territory, territory.place(track, mp, way), diamond.clearance_ft)
            ]
            for track, mp in ((diamond.track, diamond.mp), (diamond.other_track, diamond.other_mp))
        )
        yield f"diamond {diamond.id}", one, other


def _until_clear(territory: Territory, start: Place, clearance_ft: float) -> list[Span]:
    """Over joints, but not off the end of a short crossover: the tracks that it joins stand clear."""
    route = territory.walk(start, clearance_ft * FOOT, lambda _: SwitchPosition.NORMAL)
    merges = (each.at_m for each in route.passages if each.leg is SwitchPosition.REVERSE)
    return Course.of(route).part(0.0, next(merges, route.length_m)).track
