"""The lie of the land along a route."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Profile:
    """Grade and curvature as steps, by distance ahead of the head end (negative under the train).

    Step `i` runs from `start_m[i]` to the next start. The first and the last step run on without end.
    """

    start_m: tuple[float, ...]
    grade: tuple[float, ...]  # rise over run; positive climbs in the direction of travel
    curve_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        # The braking model remembers a profile, so a caller's list or array must not change under it.
        for name in ("start_m", "grade", "curve_deg"):
            if type(steps := getattr(self, name)) is not tuple:
                object.__setattr__(self, name, tuple(steps))

    @classmethod
    def constant(cls, grade: float = 0.0, curve_deg: float = 0.0) -> "Profile":
        return cls((0.0,), (grade,), (curve_deg,))

    def ahead_by(self, distance_m: float) -> "Profile":
        """The same land, seen after the head end has moved on by `distance_m`."""
        return Profile(tuple(start - distance_m for start in self.start_m), self.grade, self.curve_deg)
