"""A directive as one channel holds it, and where its limits lie on the train's route."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from loco_client._situation import Situation
from railway._directives import Directive
from railway._track_limits import Span, TrackLimits
from railway._wording import describe

_Kind = TypeVar("_Kind", bound=Directive, covariant=True)

Reach = tuple[float, float]  # from and to, in metres ahead of the leading end


@dataclass(eq=False)
class Order(Generic[_Kind]):
    office: str
    id: int
    revision: int
    directive: _Kind
    limits: TrackLimits
    received_s: float
    done: set[str] = field(default_factory=set)  # what the crew has confirmed of it, or the train has used

    @property
    def name(self) -> str:
        return f"{self.office} {self.id}"

    @property
    def wording(self) -> str:
        return f"No. {self.id}, {describe(self.directive)}"


def on_route(spans: Iterable[Span], now: Situation) -> list[Reach]:
    """Nearest first, with those that adjoin made one. A span for the other direction is left out.

    Unlike `Course.over`, it finds a span that is only a point, such as a crossing or a stop short.
    """
    pieces = []
    for span in spans:
        for start_m, leg in now.outlook.route.laid_out():
            if leg.line.track.id == span.track and span.direction in (None, leg.direction):
                ends = (leg.direction.sign * (at_m - leg.from_m) for at_m in (span.low_m, span.high_m))
                near_m, far_m = sorted(ends)
                near_m, far_m = max(near_m, 0.0), min(far_m, leg.length_m)
                # A stretch that only touches the route, as at the points of a switch, is not on it.
                if near_m < far_m - 1e-3 or (near_m <= far_m and span.low_m == span.high_m):
                    leg_m = start_m - now.outlook.head_m
                    pieces.append((leg_m + near_m, leg_m + far_m))
    joined: list[Reach] = []
    for from_m, to_m in sorted(pieces):
        if joined and from_m <= joined[-1][1] + 0.01:
            joined[-1] = joined[-1][0], max(joined[-1][1], to_m)
        else:
            joined.append((from_m, to_m))
    return joined
