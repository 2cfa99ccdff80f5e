"""What is not known about a train, and the weak train that enforcement assumes because of it."""

import math
from dataclasses import dataclass

from railway._consist import Consist
from railway._units import MPH

# How many standard deviations each margin covers. Force and position go out to the 99.95% point. Margins add
# whole while independent errors add in squares, so one deviation of each of the rest keeps that point.
FORCE_SIGMAS = 3.3
OTHER_SIGMAS = 1.0

_MODEL_ERROR = 0.01  # the scatter of this model about the reference stops, as a share of braking force


@dataclass(frozen=True, slots=True, kw_only=True)
class Spread:
    """Standard deviations. The first five are those of the logarithm of a factor on the consist's value."""

    braking_ratio: float
    friction: float = 0.015
    weight: float = 0.008
    build_up: float = 0.03
    resistance: float = 0.05
    speed_mps: float = 0.15 * MPH
    position_m: float = 3.0  # beyond the error that the navigator reports
    limit_sigmas: float = 3.0  # no one of these lies more than this many deviations out

    @property
    def force(self) -> float:
        """The deviation of braking force over mass."""
        return math.hypot(self.braking_ratio, self.friction, self.weight, _MODEL_ERROR)


def spread_of(consist: Consist) -> Spread:
    """The spread of real trains that the margin allows for behind this consist."""
    if consist.braking_ratio is not None:
        return Spread(braking_ratio=0.012)
    # Freight cars are anybody's, and three deviations reach down to the weakest in service. Passenger
    # stock is one maintained fleet, and its default already stops later than the published trains.
    return Spread(braking_ratio=0.05 if consist.type.carries_passengers else 0.10)


@dataclass(frozen=True, slots=True)
class Case:
    """One train out of the spread. The defaults are the consist as stated."""

    force: float = 1.0
    slowness: float = 1.0
    resistance: float = 1.0
    dynamic: float = 1.0  # the share of a dynamic brake that is relied on
    extra_mps: float = 0.0
    extra_m: float = 0.0

    @classmethod
    def weak(cls, spread: Spread, force: float | None = None) -> "Case":
        """The train that is enforced. `force` replaces the spread's bound with a measured one."""
        return cls(
            force=math.exp(-FORCE_SIGMAS * spread.force) if force is None else force,
            slowness=math.exp(OTHER_SIGMAS * spread.build_up),
            resistance=math.exp(-OTHER_SIGMAS * spread.resistance),
            dynamic=0.7,  # one unit in three may drop out
            extra_mps=OTHER_SIGMAS * spread.speed_mps,
            extra_m=FORCE_SIGMAS * spread.position_m,
        )

    @classmethod
    def strong(cls, spread: Spread, force: float) -> "Case":
        """The best train of the spread: if even this one overruns, the real one will."""
        return cls(
            force=force,
            slowness=math.exp(-FORCE_SIGMAS * spread.build_up),
            resistance=math.exp(FORCE_SIGMAS * spread.resistance),
            dynamic=1.3,
            extra_mps=-FORCE_SIGMAS * spread.speed_mps,
        )
