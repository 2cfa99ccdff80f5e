"""How far an authority may be extended: up to the first thing in its way (MB-04, MB-05, MB-10). Pure."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from office.interlocking._authority import Authority, claim, plants_with_approaches, short_of_plants
from office.interlocking._controllers import Controllers
from office.interlocking._meets import Journey, hold
from office.interlocking._view import View
from railway._course import Course
from railway._layout import Layout
from railway._states import Occupancy, SwitchPosition
from railway._track_limits import SAME_M, Span


@dataclass(frozen=True, slots=True)
class Traffic:
    """Everybody but the train in question."""

    authorities: Mapping[str, Authority]
    bodies: Mapping[str, Course]
    runaways: Mapping[str, list[Span]]  # where each train that moves without authority may yet get to


def trimmed(
    train: str,
    ours: Authority,
    goal_m: float,
    traffic: Traffic,
    view: View,
    layout: Layout,
    controllers: Controllers,
) -> tuple[float, str]:
    """The new limit, and what keeps it short of the goal."""
    limit_m, wanted = ours.held.end_m, ours.wanted
    ahead, plants = wanted.part(limit_m, math.inf), plants_with_approaches(wanted, layout)
    stops = [(goal_m, ""), (layout.comes_back_m(wanted), "its own rear")]
    for spans, why in _in_the_way(train, ours, traffic, view, layout):
        stops += [(near_m, why) for near_m, _ in ahead.over(spans)]
    if layout.settings.vital_rear and not ours.passes_blocks:
        stops += _strangers(ours, ahead.part(limit_m, goal_m), traffic, view, layout)
    ours_already = layout.plants_on(ours.held.track)
    for (near_m, far_m), plant in plants:
        if far_m <= limit_m + SAME_M or near_m >= goal_m:
            continue
        need = plant.need(ahead)
        # Without proof that trains are whole, only its circuits show that the last has left a plant (MB-29).
        proved_clear = layout.settings.vital_rear or any(each is plant for each in ours_already)
        if not proved_clear and any(view.states.get(c) is Occupancy.OCCUPIED for c in plant.circuits):
            stops.append((near_m, f"{plant.label} is occupied"))
        elif need and plant.id in view.in_hand and (plant.is_power or need is not SwitchPosition.REVERSE):
            stops.append((near_m, f"{plant.label} is released"))
        elif need and not controllers.may_give(plant.id, need):
            stops.append((near_m, f"{plant.label} may still be moving"))
    lengths_m = {name: body.end_m - body.start_m for name, body in view.bodies.items()}
    journeys = [
        Journey(name, each.wanted, each.held.end_m, lengths_m.get(name, 0.0))
        for name, each in traffic.authorities.items()
    ]
    journeys += [
        Journey(name, body, body.end_m)
        for name, body in traffic.bodies.items()
        if name not in traffic.authorities
    ]
    stops.append(hold(Journey(train, wanted, limit_m, lengths_m.get(train, 0.0)), journeys, layout))
    at_m, why = min(stops)
    # Track outside is not ours to give or withhold, so a train may always come up to the boundary.
    boundary_m = next((near_m for near_m, _ in wanted.over(claim(wanted, layout))), wanted.end_m)
    return max(short_of_plants(at_m, plants), boundary_m, limit_m), why


def _strangers(
    ours: Authority, ahead: Course, traffic: Traffic, view: View, layout: Layout
) -> Iterator[tuple[float, str]]:
    """Where rears are proved a train enters an occupied circuit at speed, so each must be accounted for."""
    known = [ours.held, *(each.held for each in traffic.authorities.values()), *traffic.bodies.values()]
    for name in layout.circuits_on(span for span in ahead.spans if span.track in layout.inside):
        spans = [layout.circuits[name]]
        if (
            view.states.get(name) is Occupancy.OCCUPIED
            and not any(each.over(spans) for each in known)
            and not any(name in plant.circuits for plant in layout.plants_on(spans))
        ):
            yield ahead.over(spans)[0][0], f"{name} is occupied by no train that has reported"


def _in_the_way(
    train: str, ours: Authority, traffic: Traffic, view: View, layout: Layout
) -> Iterator[tuple[list[Span], str]]:
    for name, other in traffic.authorities.items():
        blocks = [] if ours.enforcing and other.enforcing else [*_absolute(ours, other.held, layout)]
        yield claim(other.held, layout) + blocks, f"the authority of {name}"
    for name, body in traffic.bodies.items():
        blocks = [] if ours.enforcing else [*_absolute(ours, body, layout)]
        yield body.track + claim(body, layout) + blocks, f"{name} is in the way"
    for name, spans in traffic.runaways.items():
        if not ours.held.over(spans):  # or else the best that this train can do is to get away
            plants = [span for plant in layout.plants_on(spans) for span in plant.spans]
            yield spans + plants, f"{name} is moving without authority"
    yield from (([bar.span], bar.why) for bar in view.bars if bar.binds(train, ours.passes_blocks))
    yield ours.held.track, "its own rear"


def _absolute(ours: Authority, other: Course, layout: Layout) -> Iterator[Span]:
    """The whole of each circuit that the other has (MB-39), less one that we share and are ahead in."""
    for span in (layout.circuits[name] for name in layout.circuits_on(other.track)):
        ahead = ours.wanted.part(ours.held.end_m, math.inf)
        theirs = filter(None, (span.overlap(each) for each in other.track))
        if span.track in layout.inside and (ahead.over(theirs) or not ours.held.over([span])):
            yield span
