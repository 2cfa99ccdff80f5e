"""The track circuits in rear of a signal, by every way that a train could come to it."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from office.interlocking._block import SAME_POST_M, Ways, ways_over
from railway._course import Course
from railway._devices import Signal, Switch
from railway._layout import Layout
from railway._route import Route
from railway._states import SwitchPosition
from railway._track import Method
from railway._units import FOOT, MILE

_APPROACH_M = 5 * MILE
_WARNING_M = 2 * MILE  # of circuits that stand in for a signal in rear
_DEAD_M = 300 * FOOT  # a longer gap is no dead section, but track without circuits
_MOST_WAYS = 32

Legs = dict[str, SwitchPosition]  # how some switches are supposed to lie


class Approach(NamedTuple):
    near: Ways  # the block in rear
    # Two blocks; or nothing if a train could be approaching unseen, which leaves the signal to time locking.
    distant: Ways


def approach_to(signal: Signal, layout: Layout) -> Approach:
    territory = layout.territory
    start = territory.place(signal.track, signal.mp, signal.facing.opposite)
    # Breadth first, so that what a maze of switches leaves unexplored is far from the signal.
    routes, waiting, whole = list[Route](), deque[Legs]([{}]), True
    while waiting:
        away = territory.walk(start, _APPROACH_M, lying(legs := waiting.popleft()))
        route, forks = away.reversed(), legs_beyond(away, legs)
        if len(_posts_m(route)) > 1 or not forks:
            routes.append(route)
        elif len(routes) + len(waiting) + len(forks) > _MOST_WAYS:
            routes.append(route)
            whole = False
        else:
            waiting += forks
    watched = whole and all(_is_watched(route, layout) for route in routes)
    return Approach(_in_rear(routes, 1, layout), _in_rear(routes, 2, layout) if watched else ())


def lying(legs: Legs) -> Callable[[Switch], SwitchPosition]:
    return lambda switch: legs.get(switch.id, SwitchPosition.UNKNOWN)


def legs_beyond(route: Route, legs: Legs) -> list[Legs]:
    """Each way on from the facing switch that a walk has stopped at, normal first."""
    if not route.passages or route.passages[-1].leg is not SwitchPosition.UNKNOWN:
        return []
    name = route.passages[-1].switch.id
    return [legs | {name: leg} for leg in (SwitchPosition.NORMAL, SwitchPosition.REVERSE)]


def _in_rear(routes: list[Route], blocks: int, layout: Layout) -> Ways:
    return tuple(dict(way for route in routes for way in ways_over(_last(route, blocks), layout)).items())


def _is_watched(route: Route, layout: Layout) -> bool:
    """Whether circuits show every train that has been told how the signal stands, or is near it."""
    near, lines = _last(route, 1), layout.territory.lines
    fast = [span for span in near.track if lines[span.track].track.method is not Method.YARD]
    circuits = [layout.circuits[name] for name in layout.circuits_on(fast)]
    from_the_edge = near.end_m > route.length_m - SAME_POST_M and len(fast) == len(near.pieces)
    dead = any(part.high_m - part.low_m > _DEAD_M for span in fast for part in span.without(circuits))
    return not (dead or (from_the_edge and near.end_m < _WARNING_M))


def _last(route: Route, blocks: int) -> Course:
    """So many blocks back from the signal at its end."""
    posts_m = _posts_m(route)
    return Course.of(route.part(posts_m[-blocks] if len(posts_m) >= blocks else 0.0, route.length_m))


def _posts_m(route: Route) -> list[float]:
    return [seen.from_m for seen in route.signals() if seen.from_m < route.length_m - SAME_POST_M]
