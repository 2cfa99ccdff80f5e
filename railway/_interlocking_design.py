"""Design checks for a territory that has an interlocking of its own."""

import math
from collections.abc import Iterator, Sequence

from railway._consist import Consist
from railway._devices import Signal, Switch, TrackCircuit
from railway._diamonds import Diamond
from railway._findings import Finding, Stopping, braking_starts, train_at
from railway._layout import LONGEST_BLOCK_M, Layout, Plant, layout_of
from railway._line import Place
from railway._route import Route
from railway._signalling import Signalling
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._track import Direction
from railway._track_limits import Span
from railway._units import FOOT, MILE

_DEAD_M = 35 * FOOT
_SHORTEST_CIRCUIT_M = 60 * FOOT  # a shorter one could lie between a car's wheels
_UNCIRCUITED_M = 500 * FOOT  # on others' track, a longer gap is no dead section but the end of detection
_BRAKING_M = 2 * MILE
_LEGS = (SwitchPosition.NORMAL, SwitchPosition.REVERSE)

_Lining = dict[str, SwitchPosition]


def interlocking_findings(
    territory: Territory, trains: Sequence[Consist], stopping: Stopping
) -> list[Finding]:
    if territory.file.signalling is Signalling.FIELD:
        return []
    layout = layout_of(territory)
    return [*_unprotected(layout), *_dead_sections(layout), *_short_release(layout, trains, stopping)]


def _unprotected(layout: Layout) -> Iterator[Finding]:
    """Under moving block an authority protects our own trains, which leaves another railroad's."""
    for plant in layout.plants:
        moves = {
            f"{away.direction.opposite} on {leg}": leg
            for away, lining, leg in _ways_out(plant, layout.territory)
            if layout.signalling is Signalling.INTERLOCKED
            or (isinstance(plant.thing, Diamond) and leg not in layout.inside)
            for signal, toward in _approaches(layout.territory, away, lining)
            if not _protects(signal, toward, layout)
        }
        if moves:
            yield Finding(
                "unprotected_plant",
                "236.301",
                plant.id,
                f"{plant.label} can be reached with no controlled signal before it, by a move "
                f"{' or '.join(moves)}. {_remedy(plant, set(moves.values()) - layout.inside)}",
            )


def _remedy(plant: Plant, outside: set[str]) -> str:
    """The office works no signal on a track that is not its own, so one more there would not help."""
    add = "Add a signal with a wiu, facing it"
    if not outside:
        return f"{add}."
    if isinstance(plant.thing, Diamond):
        return f"{add}, and name it in foreign_signals."
    return f'{add}, on a track of ours: divide "{min(outside)}", or make all of it ours.'


def _ways_out(plant: Plant, territory: Territory) -> Iterator[tuple[Place, _Lining, str]]:
    """Each place to walk away from, how the switch then lies, and the track that it leads along."""
    thing = plant.thing
    if isinstance(thing, Diamond):
        for track, mp in ((thing.track, thing.mp), (thing.other_track, thing.other_mp)):
            yield from ((territory.place(track, mp, way), {}, track) for way in Direction)
    elif isinstance(thing, Switch) and plant.is_power:
        points, branch = territory.turnout(thing)
        yield points.turned(), {}, points.track
        yield points, {thing.id: SwitchPosition.NORMAL}, points.track
        yield branch, {}, branch.track


def _approaches(territory: Territory, away: Place, start: _Lining) -> Iterator[tuple[Signal | None, Route]]:
    """Each way to a place, from the last signal that governs it, or else from as far back as it goes."""
    linings, explored = [start], set[str]()
    while linings:
        lining = linings.pop()

        def lined(switch: Switch, lining: _Lining = lining) -> SwitchPosition:
            return lining.get(switch.id, SwitchPosition.UNKNOWN)

        route = territory.walk(away, LONGEST_BLOCK_M, lined)
        toward = route.reversed()
        if posts := toward.signals():
            yield posts[-1].thing, toward.part(posts[-1].from_m, toward.length_m)
        elif not route.passages or route.passages[-1].leg is not SwitchPosition.UNKNOWN:
            yield None, toward
        elif (name := route.passages[-1].switch.id) not in explored:
            explored.add(name)
            linings += [lining | {name: leg} for leg in _LEGS]


def _protects(signal: Signal | None, toward: Route, layout: Layout) -> bool:
    """The route from one of the office's signals ends where its track does."""
    if signal is None or signal.id in layout.territory.file.locally_worked:
        return signal is not None
    return signal.id in layout.signals and all(
        leg.line.track.id in layout.inside for leg in toward.legs if leg.length_m
    )


def _dead_sections(layout: Layout) -> Iterator[Finding]:
    for name, line in layout.territory.lines.items():
        detected = [
            Span(name, low_m, high_m)
            for low_m, high_m, each in line.hazards.within(0.0, line.length_m)
            if getattr(each, "trap", None)
            or (isinstance(each, TrackCircuit) and high_m - low_m >= _SHORTEST_CIRCUIT_M)
        ]
        for gap in Span(name, 0.0, line.length_m).without(detected):
            length_m = gap.high_m - gap.low_m
            flanked = gap.low_m > 0 and gap.high_m < line.length_m and length_m < _UNCIRCUITED_M
            if length_m > _DEAD_M and (flanked or name in layout.inside):
                short = layout.circuits_on([gap])
                note = f" Track circuit {short[0]} is too short to be sure of a car." if short else ""
                yield Finding(
                    "dead_section",
                    "236.55",
                    name,
                    f'track "{name}" has a dead section of {length_m / FOOT:,.0f} ft from milepost '
                    f"{round(line.milepost(gap.low_m), 4):g}, where a vehicle could stand unseen.{note} "
                    "Shorten it to 35 ft, or add a [[detector]] with a trap.",
                )


def _short_release(layout: Layout, trains: Sequence[Consist], stopping: Stopping) -> Iterator[Finding]:
    """A train that saw a signal clear must have stopped, or passed it, before its route can be changed."""
    territory, release_s = layout.territory, layout.settings.release_s
    timed = {name for diamond in territory.file.diamond for name in diamond.home_signals}
    timed |= layout.signals.keys() if layout.signalling is Signalling.INTERLOCKED else set()
    approaches = []
    for signal in (each for each in territory.file.signal if each.id in timed):
        away = territory.place(signal.track, signal.mp, signal.facing.opposite)
        routes = territory.branches(away, _BRAKING_M, lambda _: SwitchPosition.UNKNOWN)
        approaches += [(signal, route.reversed()) for route in routes]
    worst: tuple[float, str] = release_s, ""
    for train in trains if approaches else ():
        cases = {
            (speed_mps, grade): signal
            for signal, toward in approaches
            for _, speed_mps, grade in braking_starts(toward, train)
        }
        stops_m = stopping(train, *zip(*cases, strict=True))
        for ((speed_mps, _), signal), stop_m in zip(cases.items(), stops_m, strict=True):
            # Brakes bite harder as a stop goes on, so its mean speed is at least half the first.
            if (stop_s := 2 * stop_m / speed_mps) > worst[0]:
                takes = f"may take {stop_s:.0f} s to stop" if stop_s < math.inf else "cannot stop"
                worst = stop_s, f"{train_at(train, speed_mps)} before {signal.label} {takes}"
    if worst[1]:
        problem = (
            f"release_s is {release_s:g}, but {worst[1]}. Raise it under [interlocking], or lower the speed."
        )
        yield Finding("short_release", "236.305", "release_s", problem)
