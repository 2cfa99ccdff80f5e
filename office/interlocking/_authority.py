"""An exclusive authority, and the track that it keeps from other trains."""

import math
from typing import NamedTuple

from radio._dispatch.controls import Grant, Progress
from railway._course import Course, Reach
from railway._diamonds import Diamond
from railway._layout import Layout, Plant
from railway._track_limits import Span
from railway._units import FOOT


class Authority(NamedTuple):
    number: int  # of its latest grant
    run: int  # the number of the first grant whose distances still hold
    held: Course  # from the train's rear to its limit. Nobody else may have any of it
    wanted: Course  # from the same start, as the dispatcher asked
    stop_m: float | None = None  # a truncation that the train has yet to confirm
    both_ways: bool = False
    enforcing: bool = True
    passes_blocks: bool = False

    def grant(self, session: int) -> Grant:
        return Grant(
            session, self.number, self.held.pieces, self.held.start_m, self.stop_m, self.both_ways, self.run
        )

    def measures(self, report: Progress) -> bool:
        """Whether the report's distances are along it."""
        return self.run <= report.number <= self.number

    def rolled_up(self, to_m: float) -> "Authority":
        return self._replace(held=self.held.part(to_m, math.inf), wanted=self.wanted.part(to_m, math.inf))


def claim(course: Course, layout: Layout) -> list[Span]:
    """Our track on a course, and the whole of each plant on it."""
    spans = [span for span in course.track if span.track in layout.inside]
    return spans + [span for plant in layout.plants_on(course.track) for span in plant.spans]


def plants_with_approaches(course: Course, layout: Layout) -> list[tuple[Reach, Plant]]:
    """Only the train that has an automatic diamond may reach into an approach to it."""

    def approach_m(plant: Plant) -> float:
        thing = plant.thing
        return thing.approach_ft * FOOT if isinstance(thing, Diamond) and thing.automatic else 0.0

    return [
        ((near_m - approach_m(plant), far_m), plant) for (near_m, far_m), plant in layout.plants_along(course)
    ]


def short_of_plants(at_m: float, plants: list[tuple[Reach, Plant]]) -> float:
    """A limit inside a plant would hold it to no purpose."""
    for near_m, far_m in sorted((reach for reach, _ in plants), reverse=True):
        at_m = near_m if near_m < at_m < far_m else at_m
    return at_m


def limits(course: Course, layout: Layout) -> str:
    lines = layout.territory.lines
    return ", ".join(
        f"{t} {lines[t].milepost(a):.3f} to {lines[t].milepost(b):.3f}" for t, a, b in course.pieces
    )
