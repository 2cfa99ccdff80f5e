"""A territory file's tracks and speed limits."""

from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, FailFast, Field, SerializationInfo, model_serializer, model_validator

from railway._consist import Consist, TrainType
from railway._schema import Count, Keyword, Mistake, Name, Number, Table
from railway._units import FOOT, MILE, MPH

Milepost = Annotated[Number, Field(ge=-10_000, le=10_000)]
Mph = Annotated[Number, Field(gt=0, le=220)]


class Direction(Keyword):
    """Up is toward higher mileposts."""

    UP = "up"
    DOWN = "down"

    @cached_property
    def sign(self) -> int:
        return 1 if self is Direction.UP else -1

    @cached_property
    def opposite(self) -> "Direction":
        return Direction.DOWN if self is Direction.UP else Direction.UP


class Method(Keyword):
    """How trains get authority to use a track."""

    TRAFFIC_CONTROL = "tc"
    CURRENT_OF_TRAFFIC = "cot"
    TRACK_WARRANT = "twc"
    YARD = "yard"


class Speeds(Table):
    """A speed for each type of train. A type left out follows freight or passenger."""

    freight: Mph | None = None
    passenger: Mph | None = None
    intermodal: Mph | None = None
    high_speed_passenger: Mph | None = None
    tilt: Mph | None = None
    commuter: Mph | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _one_number_for_all(cls, given: Any, validate: Any) -> Any:
        if isinstance(given, dict | cls):
            return validate(given)
        try:
            return validate({"freight": given})
        except ValueError:
            raise ValueError(
                "should be a speed above 0 and up to 220, or a table like { freight = 60, passenger = 79 }."
            ) from None

    @model_validator(mode="after")
    def _has_a_fallback(self) -> Self:
        if self.freight is None and self.passenger is None:
            raise ValueError("needs a freight or a passenger speed, for other types to follow.")
        return self

    @model_serializer
    def _as_understood(self, info: SerializationInfo) -> dict[str, float] | float:
        if info.exclude_unset:  # as it was written
            stated = {kind: mph for kind, mph in self.__dict__.items() if mph}
            return stated["freight"] if stated.keys() == {"freight"} else stated
        return {kind.value: self.mph(kind) for kind in TrainType}

    def mph(self, kind: TrainType) -> float:
        family = self.passenger if kind.carries_passengers else self.freight
        stated = getattr(self, kind) or family or self.freight
        return float(stated or min(speed for speed in self.__dict__.values() if speed))

    def mps(self, kind: TrainType) -> float:
        return self.mph(kind) * MPH


class Extent(Table):
    """A table that runs between two mileposts."""

    from_mp: Milepost
    to_mp: Milepost

    @model_validator(mode="after")
    def _ascends(self) -> Self:
        if (self.to_mp - self.from_mp) * MILE < FOOT:
            raise Mistake("to_mp", f"should be above from_mp ({self.from_mp:g}). Give the lower one first.")
        return self


def _ascending(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    for before, after in pairwise(rows):
        if after[0] <= before[0]:
            raise ValueError(f"milepost {after[0]:g} follows {before[0]:g}. List them in ascending order.")
    return rows


_GradeStep = tuple[Milepost, Annotated[Number, Field(ge=-10, le=10)]]
_CurveStep = tuple[Milepost, Annotated[Number, Field(ge=0, le=180)]]
_Vertex = tuple[Milepost, Annotated[Number, Field(ge=-90, le=90)], Annotated[Number, Field(ge=-180, le=180)]]


class Track(Extent):
    _long_lists = ("grade_pct", "curve_deg", "geometry")

    id: Name
    method: Method = Method.TRAFFIC_CONTROL
    speed_mph: Speeds
    grade_pct: Annotated[tuple[_GradeStep, ...], FailFast(), AfterValidator(_ascending)] = ()
    curve_deg: Annotated[tuple[_CurveStep, ...], FailFast(), AfterValidator(_ascending)] = ()
    geometry: Annotated[tuple[_Vertex, ...], FailFast(), AfterValidator(_ascending)] = ()

    @model_validator(mode="after")
    def _tables_fit(self) -> Self:
        for key, steps in (("grade_pct", self.grade_pct), ("curve_deg", self.curve_deg)):
            for mp, _ in steps:
                self.require_on(mp, key)
        if self.geometry and not self.geometry[0][0] <= self.from_mp < self.to_mp <= self.geometry[-1][0]:
            raise Mistake("geometry", f"should reach from milepost {self.from_mp:g} to {self.to_mp:g}.")
        for before, after in pairwise(self.geometry):
            if before[1:] == after[1:]:
                raise Mistake("geometry", f"milepost {after[0]:g} repeats the place before it. Remove it.")
        return self

    def require_on(self, mp: float, key: str, owner: str = "") -> None:
        if not self.from_mp <= mp <= self.to_mp:
            raise Mistake(
                key,
                f'milepost {mp:g} is off track "{self.id}". Give {self.from_mp:g} to {self.to_mp:g}.',
                owner,
            )


class SpeedLimit(Extent):
    """A civil limit. Each `min_` key narrows it to trains at or above that figure."""

    id: Name | None = None
    track: Name
    speed_mph: Speeds
    direction: Direction | None = None
    head_end_only: bool = False
    min_tons: Annotated[Number, Field(ge=0)] = 0
    min_tons_per_operative_brake: Annotated[Number, Field(ge=0)] = 0
    min_axles: Count = 0

    def binds(self, consist: Consist, direction: Direction) -> bool:
        return (
            self.direction in (None, direction)
            and consist.trailing_tons >= self.min_tons
            and consist.tons_per_operative_brake >= self.min_tons_per_operative_brake
            and consist.axle_count >= self.min_axles
        )


class Joint(Table):
    """The end of one track runs straight onto the end of another."""

    track: Name
    mp: Milepost
    to_track: Name
    to_mp: Milepost | None = None
