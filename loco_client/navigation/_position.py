"""What the navigator is told about its sensors, and what it answers."""

import math
from dataclasses import dataclass
from enum import StrEnum

from railway._line import Place
from railway._route import Route
from railway._units import FOOT


@dataclass(frozen=True, slots=True)
class NavigationSettings:
    limit_m: float = 500 * FOOT  # past this uncertainty the position is unknown
    start_error_m: float = 12.0  # of a place that is given rather than found
    antenna_m: float = 0.0  # how far behind the head end the antennas are
    fix_delay_s: float = 0.15  # a fix arrives between no time and twice this after it was measured
    map_error_m: float = 1.0  # the standard deviation of the track's geometry
    wheel_error: float = 0.05  # the share by which the tachometer may be out until GPS has measured it
    pulse_m: float = 0.05  # the distance between its pulses
    hardest_mps2: float = 2.0  # a wheel that changes speed faster than this has lost its grip


class Status(StrEnum):
    UNKNOWN = "unknown"
    CONTRADICTED = "contradicted"
    SEVERAL = "several"
    LOCATED = "located"


@dataclass(frozen=True, slots=True)
class Position:
    """The defaults are those of a train that could be anywhere."""

    status: Status = Status.UNKNOWN
    reason: str = "there is no GPS fix yet"  # for the crew; empty while located
    head: Place | None = None  # the likeliest place of the head end, looking the way that it faces
    train: Route | None = None  # from the rear to the head end
    uncertainty_m: float = math.inf  # along the track, either way
    moved_m: float = 0.0  # along the route since the last cycle, with corrections; negative in reverse
    speed_mps: float | None = None  # negative in reverse, and None if nothing has measured it
    candidates: tuple[Place, ...] = ()  # what the crew may pick from, with `head` first
    gps_age_s: float = math.inf  # since a fix last agreed with the estimate
    slipping: bool = False  # the wheel is slipping or sliding, or the tachometer has failed
    wheel_scale: float = 1.0  # true distance over the tachometer's
