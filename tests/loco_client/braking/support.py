"""Consists, and a simulated train run under the braking core as the locomotive's service runs it."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from loco_client.braking import TrainBraking
from ptc._sim.train import Controls, Train, Truth
from railway._consist import Consist
from railway._io import CHARGED_PIPE_PA, CabReading
from railway._profile import Profile
from railway._units import MPH

ROOT = Path(__file__).parents[3]
LEVEL = Profile.constant()
AS_STATED = Truth()
COAL = Consist.load(ROOT / "examples/consists/coal.toml")
COMMUTER = Consist.load(ROOT / "examples/consists/commuter.toml")


def changed(consist: Consist, **keys: object) -> Consist:
    return Consist.model_validate(consist.model_dump() | keys)


UNSTATED = changed(COAL, braking_ratio=None)


@dataclass(frozen=True)
class ReferenceStop:
    consist: Consist
    speed_mph: float
    grade: float
    stop_ft: float


def reference_stops() -> list[ReferenceStop]:
    """Output of the Train Propulsion Simulator (lnaz01/train-propulsion-simulator at 54a4e58c)."""
    with (ROOT / "tests/data/freight-stops.csv").open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    return [
        ReferenceStop(
            changed(
                COAL,
                locomotives=int(row["locomotives"]),
                loaded_cars=int(row["cars"]),
                trailing_tons=row["cars"] * row["car_tons"],
                length_ft=row["length_ft"],
                braking_ratio=row["braking_ratio"],
            ),
            row["speed_mph"],
            row["grade_pct"] / 100,
            row["stop_ft"],
        )
        for row in rows
    ]


def seen(
    consist: Consist,
    mph: float,
    accel_mps2: float = 0.0,
    profile: Profile = LEVEL,
    *,
    throttle: float = 0.0,
    dynamic_brake: float = 0.0,
    pipe_pa: float = CHARGED_PIPE_PA,
) -> TrainBraking:
    """A core that has watched a train reach this speed at this acceleration, ending at time 0."""
    braking = TrainBraking(consist)
    for now_s in range(-4, 1):
        reading = CabReading(0.0, mph * MPH + accel_mps2 * now_s, throttle, dynamic_brake, pipe_pa)
        braking.observe(now_s, reading, profile)
    return braking


class Trip:
    """Distances are from where the head end starts."""

    def __init__(self, consist: Consist, mph: float, truth: Truth = AS_STATED, land: Profile = LEVEL) -> None:
        self.train, self.braking = Train(consist, mph * MPH, truth), TrainBraking(consist)
        self.now_s, self._land = 0, land
        self.speed_errors_mph: dict[int, float] = {}  # by second
        self._observe(penalty=False)

    def step(self, controls: Controls) -> None:
        self.train.step(1.0, controls, self.profile)
        self.now_s += 1
        self._observe(controls.penalty)

    def run(self, seconds: int, controls: Controls) -> None:
        for _ in range(seconds):
            self.step(controls)

    def accelerating(self, mps2: float = 0.0, reduction_pa: float = 0.0) -> Controls:
        return Controls(self.train.effort_for(mps2, self.profile), reduction_pa)

    def countdown_s(self, target_m: float, mph: float = 0.0) -> float:
        ahead_m = target_m - self.train.travelled_m
        return float(self.braking.forecast(self.profile, [ahead_m], [mph * MPH]).seconds_to_penalty[0])

    def stop_m(self) -> float:
        return self.braking.forecast(self.profile, [], []).stop_m

    def run_until_due(self, target_m: float, driver: Callable[[], Controls] | None = None) -> None:
        while self.countdown_s(target_m) >= 1:
            assert self.train.speed_mps > 0
            self.step((driver or self.accelerating)())

    def penalty(self, target_m: float = 1e9, *, may_vent: bool = False) -> float | None:
        """Brakes to a stand. Returns how long after the penalty the core first asked for emergency."""
        began_s, asked_s, effort_n = self.now_s, None, self.accelerating().effort_n
        while self.train.speed_mps > 0:
            self.step(Controls(effort_n, penalty=True, emergency=may_vent and asked_s is not None))
            ahead_m = target_m - self.train.travelled_m
            if asked_s is None and self.braking.needs_emergency(self.profile, [ahead_m], [0.0]):
                asked_s = self.now_s - began_s
        return asked_s

    def _observe(self, penalty: bool) -> None:
        train = self.train
        self.profile = self._land.ahead_by(train.travelled_m)
        speed_mps = train.speed_mps + self.speed_errors_mph.get(self.now_s, 0) * MPH
        reading = CabReading(train.travelled_m, speed_mps, train.throttle, train.dynamic_brake, train.pipe_pa)
        self.braking.observe(self.now_s, reading, self.profile, penalty=penalty)
