"""Slot timing. Superframes are counted from the UTC epoch, so boards agree on them without talking."""

import math
from dataclasses import dataclass

# A timer may fire this much early, and UTC as a float is no finer.
_EARLY_S = 0.0005


@dataclass(frozen=True, slots=True)
class Slot:
    """One unit's turn in each superframe: a guard, a moment to start in, the frame, and a guard."""

    period_s: float
    start_s: float
    guard_s: float  # the clock error that the slot absorbs at each end
    late_s: float  # how long after the planned moment a frame may still start

    def start_in(self, superframe: int) -> float:
        """The planned moment of transmission, in UTC."""
        return superframe * self.period_s + (self.start_s + self.guard_s)

    def next_start(self, utc_s: float, used_utc_s: float | None = None) -> float:
        """The first planned moment after this time. A timer that fired early does not get a slot twice."""
        superframe = math.floor((utc_s - self.start_s - self.guard_s) / self.period_s) + 1
        return self.start_in(superframe + (self.start_in(superframe) == used_utc_s))

    def is_open(self, planned_utc_s: float, utc_s: float) -> bool:
        return -_EARLY_S <= utc_s - planned_utc_s <= self.late_s
