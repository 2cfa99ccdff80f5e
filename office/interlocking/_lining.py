"""What exclusive authorities ask of the field: switches lined, and signals that admit trains from outside."""

from collections.abc import Mapping

from office.interlocking._authority import Authority, claim
from office.interlocking._view import Proceed, View, Wants
from railway._course import Course
from railway._layout import Layout, Plant
from railway._states import Aspect, State, SwitchPosition
from railway._units import MILE

_SAME_M = 1.0
_PASSED_M = 150.0  # a train reports its head as far ahead as it could be


def line(
    authorities: Mapping[str, Authority],
    heads_m: Mapping[str, float],
    layout: Layout,
    wants: Wants,
    view: View,
) -> None:
    """A switch stays as it is when its train has gone, until another needs it otherwise (MB-17)."""
    for train, each in authorities.items():
        held = each.held
        wants.positions |= _needs(held, held, layout)
        limit_m = held.end_m if each.stop_m is None else each.stop_m
        boundary_m = (
            next((near_m for near_m, _ in held.over(claim(held, layout))), limit_m)
            if layout.signals
            else limit_m
        )
        for signal in layout.signals.values() if limit_m > boundary_m + _SAME_M else ():
            post = layout.territory.place(signal.track, signal.mp, signal.facing)
            at_m = held.find(post.track, post.at_m)
            if (
                at_m is not None
                and heads_m[train] <= at_m + _PASSED_M
                and at_m <= boundary_m
                and held.place(at_m, layout.territory).direction is signal.facing
            ):
                far_m = at_m + layout.settings.ahead_mi * MILE / 2
                proofs = tuple(_needs(held.part(at_m, far_m), held, layout).items())
                if all(view.states.get(device) is need for device, need in proofs):
                    wants.signals[signal.id] = Proceed(
                        Aspect.CLEAR if limit_m >= far_m else Aspect.APPROACH, proofs
                    )


def _needs(part: Course, held: Course, layout: Layout) -> dict[str, State]:
    """Of the power devices on a part of an authority."""
    return {p.id: need for p in layout.plants_on(part.track) if p.is_power and (need := p.need(held))}


def user_of(plant: Plant, authorities: Mapping[str, Authority], *, by_its_crew: bool = False) -> str | None:
    """The authority that holds it (MB-19). A crew may open a hand switch that it is to turn off at."""
    for train, each in authorities.items():
        its_own = by_its_crew and (each.both_ways or plant.need(each.held) is SwitchPosition.REVERSE)
        if each.held.over(plant.spans) and not its_own:
            return f"the authority of {train}"
    return None
