"""Speed limits that come from the track and the consist (OB-28), and where the track may not be used."""

import math
from collections.abc import Iterator

from loco_client._restriction import Restriction
from loco_client.navigation import Outlook
from railway._consist import Consist
from railway._lineside import Lineside
from railway._states import SwitchPosition
from railway._track import Method
from railway._units import MPH


def undetected_mph(consist: Consist) -> int:
    """The most that track without broken-rail detection allows (49 CFR 236.1005(a)(5))."""
    return 59 if consist.type.carries_passengers else 49


def speed_limits(outlook: Outlook, consist: Consist, lineside: Lineside) -> Iterator[Restriction]:
    """A limit that holds until the rear clears binds the head end for a train's length further."""

    def limit(from_m: float, to_m: float, speed_mps: float, where: str, *, rear: bool = True) -> Restriction:
        until_m = to_m - outlook.head_m + (consist.length_m if rear else 0.0)
        return Restriction(from_m - outlook.head_m, until_m, speed_mps, f"{speed_mps / MPH:g} mph {where}")

    yield limit(-math.inf, math.inf, consist.max_speed_mps, "for this consist")
    for start_m, leg in outlook.route.laid_out():
        track = leg.line.track
        yield limit(
            start_m, start_m + leg.length_m, track.speed_mph.mps(consist.type), f"on track {track.id}"
        )
        for ends in lineside.without_broken_rail_detection(leg.line):
            near_m, far_m = sorted(leg.direction.sign * (end_m - leg.from_m) for end_m in ends)
            if near_m < leg.length_m and far_m > 0:
                from_m, to_m = start_m + max(near_m, 0.0), start_m + min(far_m, leg.length_m)
                yield limit(from_m, to_m, undetected_mph(consist) * MPH, "without broken-rail detection")
    for seen in outlook.route.speed_limits():
        if (civil := seen.thing).binds(consist, seen.direction):
            where = f"from milepost {civil.from_mp:g} to {civil.to_mp:g}"
            yield limit(
                seen.from_m, seen.to_m, civil.speed_mph.mps(consist.type), where, rear=not civil.head_end_only
            )
    for passage in outlook.route.passages:
        if passage.leg is SwitchPosition.REVERSE:
            turnout_mps = passage.switch.turnout_mph.mps(consist.type)
            yield limit(*passage.turnout_m, turnout_mps, f"through {passage.switch.label}")


def track_authority(outlook: Outlook, restricted_mps: float) -> Iterator[Restriction]:
    for start_m, leg in outlook.route.laid_out():
        track, from_m = leg.line.track, start_m - outlook.head_m
        if track.method is Method.YARD:
            reason = f"yard limits on track {track.id}"
            yield Restriction(from_m, from_m + leg.length_m, restricted_mps, reason, gate=reason)
    end_m = outlook.route.length_m - outlook.head_m
    if outlook.route.ends_with_track:
        yield Restriction.stop(end_m, f"end of track {outlook.route.end.track}")
    else:
        # It binds only a train that could not stop in all that distance, such as one running away downhill.
        yield Restriction.stop(end_m, "end of the known route")
