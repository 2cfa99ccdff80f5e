"""What the design checks share."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from railway._consist import Consist
from railway._route import Route
from railway._states import SwitchPosition
from railway._units import MPH

# Full-service stopping distances in metres, for a train at each of these speeds (m/s) and grades.
Stopping = Callable[[Consist, Sequence[float], Sequence[float]], Sequence[float]]


@dataclass(frozen=True)
class Finding:
    check: str
    rule: str
    id: str
    message: str


def train_at(train: Consist, speed_mps: float) -> str:
    kind = train.type.replace("_", " ")
    return f"the {train.trailing_tons:,.0f}-ton {kind} train at {speed_mps / MPH:.0f} mph"


def braking_starts(route: Route, train: Consist) -> Iterator[tuple[float, float, float]]:
    """(distance, speed, mean grade from there on) at the entry, and wherever the limit falls lower."""
    limits = [(0.0, train.max_speed_mps)]
    limits += [(at_m, leg.line.track.speed_mph.mps(train.type)) for at_m, leg in route.laid_out()]
    for seen in route.speed_limits():
        if seen.thing.binds(train, seen.direction):
            limits.append((seen.from_m, seen.thing.speed_mph.mps(train.type)))
    for passage in route.passages:
        if passage.leg is SwitchPosition.REVERSE:
            limits.append((passage.at_m, passage.switch.turnout_mph.mps(train.type)))
    profile, length_m, lowest_mps = route.profile(), route.length_m, math.inf
    pieces = list(zip(pairwise([*profile.start_m, length_m]), profile.grade, strict=True))
    for at_m, speed_mps in sorted(limits):
        if speed_mps < lowest_mps:
            lowest_mps = speed_mps
            rise_m = sum(grade * max(high - max(low, at_m), 0) for (low, high), grade in pieces)
            yield at_m, speed_mps, round(rise_m / max(length_m - at_m, 1), 5)
