"""The control table, derived from the territory: each block from a signal to the next, and what it needs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from office.interlocking._approaches import Legs, approach_to, legs_beyond, lying
from office.interlocking._block import SAME_POST_M, Block, ways_over
from railway._course import Course
from railway._devices import Derail, Signal, SignalKind, Switch, TrackCircuit
from railway._diamonds import Diamond
from railway._fouling import onward
from railway._layout import LONGEST_BLOCK_M, Layout, Plant
from railway._route import Route
from railway._states import DerailPosition, State, SwitchPosition
from railway._track import Direction, Method
from railway._track_limits import Span
from railway._units import FOOT, MILE

_MOST_BLOCKS = 256  # from one signal
_FIRST_LOOK_M = 5 * MILE  # for the next signal
_STANDING_M = 2.0  # a circuit this near behind a signal is where its train waits
_CROSSOVER_M = 1500 * FOOT
_FLANK_M = 1000 * FOOT  # a derail this near on the other track protects the route


class ControlTable:
    def __init__(self, layout: Layout) -> None:
        self.layout, self._territory = layout, layout.territory
        # These know nothing of the track beyond them, so a block runs on past them.
        self._local = self._territory.file.locally_worked
        self._vital = {c for plant in layout.plants if _is_interlocked(plant) for c in plant.circuits}
        found = {name: list(self._blocks_from(signal)) for name, signal in layout.signals.items()}
        approaches = {name: approach_to(signal, layout) for name, signal in layout.signals.items()}
        # These stay at stop until a route is set. The others follow occupancy and the direction of traffic.
        self.controlled = {
            name
            for name, blocks in found.items()
            if layout.signals[name].kind is SignalKind.ABSOLUTE
            or any(_is_interlocked(plant) for block in blocks for plant, _ in block.plants)
        }
        # With no circuit before it, nothing else could turn the traffic for a train, or warn of one.
        ways = {
            way for blocks in found.values() for block in blocks for way in ways_over(block.course, layout)
        }
        self.controlled |= {
            name
            for name, blocks in found.items()
            if any(
                (c, way.opposite) in ways for block in blocks for c, way in ways_over(block.course, layout)
            )
            and not approaches[name].near
        }
        # A hand switch that is open holds an automatic signal at stop (236.205).
        self.of_signal = {
            name: [each for each in blocks if name in self.controlled or not each.diverges]
            for name, blocks in found.items()
        }
        self.of_signal = {
            name: list(map(self._with_traffic, blocks)) for name, blocks in self.of_signal.items()
        }
        self.blocks = {block.id: block for blocks in self.of_signal.values() for block in blocks}
        self.automatic = [
            block
            for name in sorted(self.of_signal.keys() - self.controlled)
            for block in self.of_signal[name]
        ]
        # The block in rear of each signal, less any interlocking that other trains cross.
        self.approach = {
            name: tuple(way for way in near if way[0] not in self._vital) or near
            for name, (near, _) in approaches.items()
        }
        self.distant = {name: each.distant for name, each in approaches.items()}

    def one_way(self) -> dict[str, Direction]:
        """The circuits that are signalled in one direction only."""
        ways = {way for block in self.blocks.values() for way in block.traffic}
        return {circuit: way for circuit, way in sorted(ways) if (circuit, way.opposite) not in ways}

    def _blocks_from(self, signal: Signal) -> Iterator[Block]:
        """By each leg of each facing switch, normal first."""
        start, names = self._territory.place(signal.track, signal.mp, signal.facing), set[str]()
        linings: list[tuple[Legs, float]] = [({}, _FIRST_LOOK_M)]
        while linings and len(names) < _MOST_BLOCKS:
            lining, reach_m = linings.pop()
            route = self._territory.walk(start, reach_m, lying(lining))
            posts = (each for each in route.signals() if each.thing.id not in self._local)
            seen = next((each for each in posts if each.from_m > SAME_POST_M), None)
            end_m = min(seen.from_m if seen else LONGEST_BLOCK_M, self._leaves_m(route))
            forks = legs_beyond(route, lining)
            if forks and end_m > route.length_m:
                linings += [(each, reach_m) for each in reversed(forks)]
            elif end_m > route.length_m - SAME_POST_M and not (forks or route.ends_with_track):
                linings.append((lining, 2 * reach_m))  # it may end in a plant that the walk has cut short
            elif block := self._block(
                signal, seen.thing if seen and seen.from_m == end_m else None, route.part(0, end_m)
            ):
                name = block.id if block.id not in names else f"{block.id} #{len(names) + 1}"
                names.add(name)
                yield replace(block, id=name)

    def _leaves_m(self, route: Route) -> float:
        """Where it is off our track and clear of our switches."""
        outside = (at_m for at_m, leg in route.laid_out() if leg.line.track.id not in self.layout.inside)
        if (end_m := next(outside, None)) is None:
            return LONGEST_BLOCK_M
        for (near_m, far_m), _ in self.layout.plants_along(Course.of(route)):
            end_m = max(end_m, far_m) if near_m < end_m else end_m
        return end_m

    def _block(self, entry: Signal, exit_: Signal | None, route: Route) -> Block | None:
        course, layout = Course.of(route), self.layout
        if (again_m := layout.comes_back_m(course)) < course.end_m:
            return self._block(entry, None, route.part(0.0, again_m))
        if not (circuits := layout.circuits_on(course.spans)):
            return None
        last = len(circuits) - 1
        plants = [
            (plant, max((circuits.index(c) for c in plant.circuits if c in circuits), default=last))
            for plant in layout.plants_on(course.spans)
        ]
        until = {plant.id: index for plant, index in plants if not isinstance(plant.thing, Diamond)}
        needs: dict[str, tuple[State, int]] = {
            each.switch.id: (each.leg, until.get(each.switch.id, last)) for each in route.passages
        }
        for device in (seen.thing for seen in route.hazards() if not isinstance(seen.thing, TrackCircuit)):
            needs[device.id] = device.usual, until.get(device.id, last)
        # The train that waits at the signal may itself stand on a switch's circuit.
        rear = layout.circuits_on(onward(self._territory, route.place(0).turned(), _STANDING_M))
        fouling = {c: index for plant, index in plants for c in plant.circuits if c not in circuits + rear}
        for plant, index in plants:
            for name, state in self._flank(plant, course):
                needs.setdefault(name, (state, index))
        for name, (state, index) in list(needs.items()):
            monitors = [
                c for c in getattr(self._territory.devices[name], "monitored_by", ()) if c in layout.circuits
            ]
            if monitors and state is SwitchPosition.NORMAL:
                del needs[name]
                fouling |= {c: index for c in monitors if c not in circuits}
        return Block(
            f"{entry.id} to {exit_.id if exit_ else route.end.track}",
            entry,
            exit_,
            course,
            tuple(circuits),
            tuple((name, state, index) for name, (state, index) in needs.items()),
            tuple(fouling.items()),
            tuple(plants),
            diverges=any(p.facing and p.leg is SwitchPosition.REVERSE for p in route.passages),
            into_yard=route.end.line.track.method is Method.YARD,
            passes=tuple(seen.thing.id for seen in route.signals() if seen.thing.id in self._local),
        )

    def _flank(self, plant: Plant, course: Course) -> Iterator[tuple[str, State]]:
        """The other end of a crossover must be closed (236.203), and a derail beside the route set."""
        thing, territory = plant.thing, self._territory
        if isinstance(thing, Switch) and plant.need(course) is SwitchPosition.NORMAL:
            link = territory.lines[thing.reverse_to]
            for mate in self.layout.plants_on([Span(thing.reverse_to, 0.0, link.length_m)]):
                other = mate.thing
                paired = isinstance(other, Switch) and other.reverse_to == thing.reverse_to
                if paired and other.track != thing.track and link.length_m < _CROSSOVER_M:
                    yield other.id, SwitchPosition.NORMAL
        ours = {track for track, _, _ in course.pieces}
        for span in (span for span in plant.spans if span.track not in ours):
            hazards = territory.lines[span.track].hazards.within(
                span.low_m - _FLANK_M, span.high_m + _FLANK_M
            )
            yield from (
                (d.id, DerailPosition.DERAILING) for _, _, d in hazards if isinstance(d, Derail) and d.wiu
            )

    def _with_traffic(self, block: Block) -> Block:
        ways: dict[str, Direction] = {}
        waiting, seen, run_m = [(block, 0.0)], {block.entry.id}, 0.0
        while waiting:
            each, from_m = waiting.pop()
            ways |= {
                circuit: way
                for circuit, way in ways_over(each.course, self.layout)
                if circuit not in self._vital
            }
            run_m = max(run_m, end_m := from_m + each.course.end_m)
            if each.exit and each.exit.id not in self.controlled and each.exit.id not in seen:
                seen.add(each.exit.id)
                waiting += [(after, end_m) for after in self.of_signal.get(each.exit.id, ())]
        return replace(block, traffic=tuple(ways.items()), run_m=run_m)


def _is_interlocked(plant: Plant) -> bool:
    return plant.is_power or isinstance(plant.thing, Diamond)


@lru_cache(maxsize=64)
def control_table(layout: Layout) -> ControlTable:
    return ControlTable(layout)
