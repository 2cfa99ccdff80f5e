"""Design checks: what a valid territory may still get wrong as a railway, by 49 CFR part 236."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from railway._consist import Consist, TrainType
from railway._devices import Signal, Switch
from railway._findings import Finding, Stopping, braking_starts, train_at
from railway._interlocking_design import interlocking_findings
from railway._layout import moving_block
from railway._line import Line
from railway._lineside import Lineside
from railway._route import Route
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._track import Method
from railway._units import FOOT, MILE

_LONGEST_BLOCK_M = 10 * MILE
_SAME_POST_M = 0.5
_UNSIGNALLED_MPH = {False: 49, True: 59}  # by whether a train carries passengers
_HIGH_SPEEDS = (
    (150, "a rule of its own for the system"),
    (
        125,
        "a safety case comparable with high-speed lines elsewhere, and intrusion detection where warranted",
    ),
    (90, "proof of fail-safety under Appendix C, and derails where other tracks enter"),
)


@dataclass(frozen=True)
class _Block:
    entry: Signal
    exit: Signal
    route: Route


def design_findings(territory: Territory, trains: Sequence[Consist], stopping: Stopping) -> list[Finding]:
    return [
        *_short_blocks(territory, trains, stopping),
        *_unmonitored(territory),
        *_line_speeds(territory),
        *_without_freight_speeds(territory),
        *interlocking_findings(territory, trains, stopping),
    ]


def _short_blocks(territory: Territory, trains: Sequence[Consist], stopping: Stopping) -> Iterator[Finding]:
    """A train that passes one signal at the limit must be able to stop at the next."""
    blocks = [block for signal in territory.file.signal for block in _blocks_from(territory, signal)]
    worst: dict[str, tuple[float, _Block, Consist, float]] = {}
    for train in trains if blocks else ():
        starts = [list(braking_starts(block.route, train)) for block in blocks]
        cases = list({(speed, grade): None for some in starts for _, speed, grade in some})
        stops_m = dict(zip(cases, stopping(train, *zip(*cases, strict=True)), strict=True))
        for block, some in zip(blocks, starts, strict=True):
            # A train that obeys a lower limit inside the block can stop from there.
            needs_m = min(at_m + stops_m[speed, grade] for at_m, speed, grade in some)
            short_m = needs_m - block.route.length_m
            if short_m > worst.get(block.entry.id, (0.0,))[0]:
                worst[block.entry.id] = short_m, block, train, some[0][1]
    for short_m, block, train, speed_mps in worst.values():
        length_m = block.route.length_m
        needs = (
            f"needs {(length_m + short_m) / FOOT:,.0f} ft to stop" if short_m < math.inf else "cannot stop"
        )
        yield Finding(
            "short_block",
            "236.24",
            block.entry.id,
            f"the block from {block.entry.label} to {block.exit.label} is {length_m / FOOT:,.0f} ft, shorter "
            f"than the stopping distance: {train_at(train, speed_mps)} {needs}. "
            "Lower the speed, move a signal, or warn a signal earlier.",
        )


def _blocks_from(territory: Territory, signal: Signal) -> Iterator[_Block]:
    """By each leg of each facing switch. A switch that two routes reach is explored from the shorter."""
    start, order = territory.place(signal.track, signal.mp, signal.facing), count()
    waiting: list[tuple[float, int, str, dict[str, SwitchPosition]]] = []
    explored: set[str] = set()
    linings: list[dict[str, SwitchPosition]] = [{}]
    while linings:
        lining = linings.pop()

        def lined(switch: Switch, lining: dict[str, SwitchPosition] = lining) -> SwitchPosition:
            return lining.get(switch.id, SwitchPosition.UNKNOWN)

        route = territory.walk(start, _LONGEST_BLOCK_M, lined)
        if seen := next((seen for seen in route.signals() if seen.from_m > _SAME_POST_M), None):
            yield _Block(signal, seen.thing, route.part(0, seen.from_m))
        elif route.passages and route.passages[-1].leg is SwitchPosition.UNKNOWN:
            heapq.heappush(waiting, (route.length_m, next(order), route.passages[-1].switch.id, lining))
        while waiting and not linings:
            _, _, name, lining = heapq.heappop(waiting)
            if name not in explored:
                explored.add(name)
                linings = [lining | {name: leg} for leg in (SwitchPosition.REVERSE, SwitchPosition.NORMAL)]


def _unmonitored(territory: Territory) -> Iterator[Finding]:
    for device in territory.devices.values():
        if device.wiu is not None:
            continue
        if not isinstance(device, Switch):
            problem = f"{device.label} has no WIU, so every train takes it as restrictive. Give it a wiu."
            yield Finding("unmonitored_device", "236.5", device.id, problem)
        elif not device.monitored_by and territory.lines[device.track].track.method is not Method.YARD:
            problem = f"{device.label} is on main track and unmonitored, so no train knows how it lies."
            yield Finding("unmonitored_switch", "236.1005(e)", device.id, f"{problem} Give it a wiu.")


def _without_freight_speeds(territory: Territory) -> Iterator[Finding]:
    file = territory.file
    tables = [(each.id, f'track "{each.id}"', each.speed_mph) for each in file.track]
    tables += [(each.id, each.label, each.turnout_mph) for each in file.switch]
    tables += [
        (
            each.id or each.track,
            f'the limit at milepost {each.from_mp:g} of track "{each.track}"',
            each.speed_mph,
        )
        for each in file.speed_limit
    ]
    for name, label, speeds in tables:
        if speeds.freight is None:
            problem = f"{label} has no freight speed, so freight may do {speeds.mph(TrainType.FREIGHT):g} mph"
            yield Finding("no_freight_speed", "236.1005(a)(1)(ii)", name, f"{problem}. Give it one.")


def _line_speeds(territory: Territory) -> Iterator[Finding]:
    lineside, signalled = Lineside(territory), {signal.track for signal in territory.file.signal}
    if layout := moving_block(territory):  # its authorities and circuits do the work of block signals
        signalled |= layout.inside
    for name, line in territory.lines.items():
        whole = [(0.0, line.length_m)]
        # A crossover or a short link has no signal of its own, yet lies within another track's block.
        dark = name not in signalled and (
            not signalled
            or line.length_m > _LONGEST_BLOCK_M
            or line.track.method in (Method.TRACK_WARRANT, Method.YARD)
        )
        gaps = whole if dark else lineside.without_broken_rail_detection(line)
        excesses = [
            f"{kind} trains {mph:g} mph"
            for kind in _distinct_types(line)
            if (mph := _highest_mph(line, gaps, kind)) > _UNSIGNALLED_MPH[kind.carries_passengers]
        ]
        if excesses:
            yield Finding(
                "line_speed",
                "236.1007",
                name,
                f'the line speed of track "{name}" allows {" and ".join(excesses)} with no '
                f"{'block signals' if dark else 'broken-rail detection'} from milepost "
                f"{line.milepost(gaps[0][0]):g}. The most is 49 mph for freight and 59 for passengers.",
            )
        top_mph = max(_highest_mph(line, whole, kind) for kind in _distinct_types(line))
        if needed := next(((mph, need) for mph, need in _HIGH_SPEEDS if top_mph > mph), None):
            problem = f'the line speed of track "{name}" is {top_mph:g} mph. Above {needed[0]} it needs'
            yield Finding("line_speed", "236.1007", name, f"{problem} {needed[1]}.")


def _distinct_types(line: Line) -> list[TrainType]:
    stated = line.track.speed_mph.model_fields_set | {"freight", "passenger"}
    return [kind for kind in TrainType if kind.value in stated]


def _highest_mph(line: Line, stretches: list[tuple[float, float]], kind: TrainType) -> float:
    """The most that some train of this type may do somewhere on these stretches."""
    highest, track_mph = 0.0, line.track.speed_mph.mph(kind)
    for low, high in stretches:
        limits = [
            (start, end, limit.speed_mph.mph(kind))
            for start, end, limit in line.limits.within(low, high)
            if not (
                limit.direction or limit.min_tons or limit.min_axles or limit.min_tons_per_operative_brake
            )
        ]
        for start, end in pairwise(sorted({low, high, *(edge for limit in limits for edge in limit[:2])})):
            highest = max(
                highest, min([track_mph, *(mph for a, b, mph in limits if a <= start and end <= b)])
            )
            if highest == track_mph:
                return highest
    return highest
