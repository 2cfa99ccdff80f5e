"""A block from one signal to the next: what it needs, and which others it rules out."""

from dataclasses import dataclass

from railway._course import Course
from railway._devices import Signal
from railway._layout import Layout, Plant
from railway._states import State
from railway._track import Direction

SAME_POST_M = 0.5

Ways = tuple[tuple[str, Direction], ...]  # circuits, each with the direction of travel over it


@dataclass(frozen=True, slots=True)
class Block:
    id: str
    entry: Signal
    exit: Signal | None
    course: Course
    circuits: tuple[str, ...]  # in the order of travel
    # Each of these has the index of the last circuit that holds it, for sectional release.
    needs: tuple[tuple[str, State, int], ...]
    fouling: tuple[tuple[str, int], ...]  # circuits beside the route that must be clear too
    plants: tuple[tuple[Plant, int], ...]
    diverges: bool  # over the reverse leg of a facing switch
    into_yard: bool
    passes: tuple[str, ...]  # signals within it that an object controller works by itself
    # As far as the next controlled signal:
    traffic: Ways = ()
    run_m: float = 0.0

    @property
    def proving(self) -> tuple[str, ...]:
        """The circuits that must be clear for its signal to clear."""
        return (*self.circuits, *dict(self.fouling))

    def conflicts(self, other: "Block", released: int = 0) -> bool:
        """With what is left of a route over the other, once so many of its circuits are given back."""
        needs = {device: state for device, state, _ in self.needs}
        return (
            not set(self.circuits).isdisjoint(other.circuits[released:])
            or self._fouls(other, released)
            or any(needs.get(d, state) is not state for d, state, index in other.needs if index >= released)
        )

    def opposes(self, other: "Block", released: int = 0) -> bool:
        """Whether the two run toward each other, anywhere short of their next controlled signals."""
        ways, left = dict(self.traffic), other.circuits[:released]
        return any(ways.get(c) is way.opposite for c, way in other.traffic if c not in left)

    def meets(self, other: "Block") -> bool:
        """Whether trains that pass the two signals could run into each other, other than by following."""
        if self.entry == other.entry:
            return False
        if self.entry == other.exit or other.entry == self.exit:
            return self._fouls(other, 0)
        return (
            not set(self.circuits).isdisjoint(other.circuits)
            or any(ours is theirs for ours, _ in self.plants for theirs, _ in other.plants)
            or self.opposes(other)
        )

    def _fouls(self, other: "Block", released: int) -> bool:
        fouled = {c for c, _ in self.fouling if c in other.circuits[released:]}
        fouled |= {c for c, index in other.fouling if index >= released and c in self.circuits}
        return bool(fouled - self._astride(other) - other._astride(self))

    def _astride(self, onward: "Block") -> set[str]:
        """Routes end to end share a plant that is hard by the signal between them, and no other."""
        ends = {self.circuits[-1], onward.circuits[0]}
        shared = (
            plant for plant, _ in self.plants if self.exit == onward.entry and ends <= {*plant.circuits}
        )
        return {circuit for plant in shared for circuit in plant.circuits}


def ways_over(course: Course, layout: Layout) -> Ways:
    return tuple(
        (circuit, span.direction or Direction.UP)
        for span in course.spans
        for circuit in layout.circuits_on([span])
    )
