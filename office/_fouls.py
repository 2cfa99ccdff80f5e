"""Where vehicles on two tracks can strike each other: beside a switch, and at a diamond. Pure."""

from collections.abc import Iterator
from dataclasses import dataclass

from railway._course import Course
from railway._devices import Signal, SignalKind, Switch
from railway._layout import layout_of
from railway._line import Place
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._track import Direction
from railway._track_limits import Span
from railway._units import FOOT

_HOME_MI = 1.0  # a signal any further from a diamond is not taken to guard it


@dataclass(frozen=True, slots=True)
class Foul:
    """A vehicle on `ours` is in the way of one on `theirs`."""

    label: str
    ours: Span
    theirs: Span
    interlocked: bool  # our own signals let only one train at a time onto it


def fouls(territory: Territory) -> dict[str, list[Foul]]:
    """By the track of `ours`."""
    found: dict[str, list[Foul]] = {}
    for label, interlocked, one, other in _sides(territory):
        for ours, theirs in ((a, b) for near, far in ((one, other), (other, one)) for a in near for b in far):
            found.setdefault(ours.track, []).append(Foul(label, ours, theirs, interlocked))
    return found


def _sides(territory: Territory) -> Iterator[tuple[str, bool, list[Span], list[Span]]]:
    for switch in territory.file.switch:
        normal, reverse = (
            _until_clear(territory, leg, switch.clearance_ft) for leg in territory.turnout(switch)
        )
        yield switch.label, False, normal, reverse
    for diamond in territory.file.diamond:
        sides = [
            [territory.place(track, mp, way) for way in Direction]
            for track, mp in ((diamond.track, diamond.mp), (diamond.other_track, diamond.other_mp))
        ]
        one, other = (
            [span for away in side for span in _until_clear(territory, away, diamond.clearance_ft)]
            for side in sides
        )
        interlocked = all(
            _is_guarded(territory, away, diamond.clearance_ft) for side in sides for away in side
        )
        yield f"diamond {diamond.id}", interlocked, one, other


def _is_guarded(territory: Territory, away: Place, clearance_ft: float) -> bool:
    """Whether a train from that side meets an absolute signal of ours, in the clear, and then no switch."""
    layout, line = layout_of(territory), away.line

    def out_m(device: Signal | Switch) -> float:
        return away.direction.sign * (line.metres(device.mp) - away.at_m)

    facing = (
        each for _, _, each in line.signals.within(0.0, line.length_m) if each.facing is not away.direction
    )
    home = min((each for each in facing if out_m(each) >= 0), key=out_m, default=None)
    switches = (each for each in territory.file.switch if each.track == away.track)
    return (
        home is not None
        and home.id in layout.signals
        and home.track in layout.inside
        and home.kind is SignalKind.ABSOLUTE
        and out_m(home) >= clearance_ft * FOOT
        and abs(home.mp - away.mp) < _HOME_MI
        and not any(0 <= out_m(each) <= out_m(home) for each in switches)
    )


def _until_clear(territory: Territory, start: Place, clearance_ft: float) -> list[Span]:
    """Over joints, but not off the end of a short crossover: the tracks that it joins stand clear."""
    route = territory.walk(start, clearance_ft * FOOT, lambda _: SwitchPosition.NORMAL)
    merges = (each.at_m for each in route.passages if each.leg is SwitchPosition.REVERSE)
    return Course.of(route).part(0.0, next(merges, route.length_m)).track
