"""Feeds a log to the navigator, and reports the branch that the fixes decided on in the end.

A locomotive must answer at once, and may change its mind between two parallel tracks. A log can be read
with hindsight, so what comes out is one path along the rails, broken only where the position was unknown.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from loco_client.navigation import NavigationSettings, Navigator
from loco_client.navigation._estimate import Estimate
from railway._earth import offset_m
from railway._fix import Fix
from railway._line import Place
from railway._territory import Territory

# A log's times are those of measurement, and an imported map is rougher than a railroad's survey.
_MAP_ERROR_M = 2.5
_MOVING_MPS = 3.0
_UNLIKELY = 6.0  # a branch that scores this much worse is not worth mentioning


@dataclass(frozen=True, slots=True)
class Located:
    place: Place
    uncertainty_m: float
    speed_mps: float | None  # until there are fixes enough to tell
    other_tracks: tuple[str, ...]  # those that fit nearly as well


@dataclass(slots=True, eq=False)
class _Step:
    before: "_Step | None"
    index: int
    place: Place | None  # None while unknown
    uncertainty_m: float
    speed_mps: float | None


def follow(territory: Territory, fixes: Sequence[Fix], limit_m: float) -> list[Located | None]:
    """One answer for each fix."""
    settings = NavigationSettings(limit_m=limit_m, fix_delay_s=0.0, map_error_m=_MAP_ERROR_M)
    navigator = Navigator(territory, 0.0, settings=settings)
    found: list[Located | None] = [None] * len(fixes)
    trails: list[_Step] = []
    likely: list[_Step] = []
    frozen = set(_frozen(fixes))
    for index, fix in enumerate(fixes):
        navigator.cycle(fix.at_s, None, [] if index in frozen else [fix])
        if not any(estimate.trail in trails for estimate in navigator.estimates):
            _retrace(likely, found)
        for estimate in navigator.estimates + navigator.rivals:
            estimate.trail = _step(estimate, index, limit_m)
        ranked = sorted(navigator.estimates, key=lambda one: -one.score)
        trails = [estimate.trail for estimate in ranked]
        likely = [estimate.trail for estimate in ranked if estimate.score > ranked[0].score - _UNLIKELY]
    _retrace(likely, found)
    return found


def _frozen(fixes: Sequence[Fix]) -> Iterator[int]:
    """Where a receiver only repeated its last position, as many do in a tunnel.

    A locomotive's wheel would show it. In a log, the sign is that the next position is far along the line.
    """
    places = groupby(range(len(fixes)), key=lambda index: (fixes[index].latitude, fixes[index].longitude))
    runs = [list(run) for _, run in places]
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        came, first, last, went = (fixes[index] for index in (before[0], run[0], run[-1], after[0]))
        if len(run) < 2 or first.at_s <= came.at_s:
            continue
        speed_mps = _apart_m(came, first) / (first.at_s - came.at_s)
        if speed_mps > _MOVING_MPS and _apart_m(last, went) > 1.5 * speed_mps * (went.at_s - last.at_s):
            yield from run[1:]


def _apart_m(one: Fix, other: Fix) -> float:
    return math.hypot(*offset_m(one.latitude, one.longitude, other.latitude, other.longitude))


def _step(estimate: Estimate, index: int, limit_m: float) -> _Step:
    reckoning = estimate.reckoning
    known = reckoning.uncertainty_m <= limit_m and not estimate.off_the_map
    place = estimate.stretch.head if known else None
    speed_mps = abs(reckoning.speed_mps) if reckoning.knows_speed else None
    return _Step(estimate.trail, index, place, reckoning.uncertainty_m, speed_mps)


def _retrace(steps: list[_Step], found: list[Located | None]) -> None:
    """Writes the first trail back to its start, leaving a gap after the path before it."""
    while steps and not (found[steps[0].index] or (steps[0].index and found[steps[0].index - 1])):
        best = steps[0]
        if best.place:
            others = {step.place.track for step in steps if step.place} - {best.place.track}
            found[best.index] = Located(best.place, best.uncertainty_m, best.speed_mps, tuple(sorted(others)))
        steps = list(dict.fromkeys(step.before for step in steps if step.before)) if best.before else []
