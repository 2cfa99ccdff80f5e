"""One batch of enforcements: the locomotive picks each penalty point, and the simulator's train stops."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from loco_client.braking import TrainBraking, spread_of, stopping_distances
from ptc._montecarlo.draw import draw_error, draw_truth
from ptc._montecarlo.fleet import TARGETS_M, TERRAINS
from ptc._sim.train import Run, Train, Truth, greatest_dynamic_n, greatest_pull_n, penalty_stops
from railway._consist import Consist
from railway._io import CabReading
from railway._profile import Profile
from railway._units import MILE, MPH

Array = NDArray[np.float64]

SLOWEST_MPS = 10 * MPH

_SIGHT_M = 10 * MILE  # where a target first comes into view
_CYCLE_S = 1.0
_SURVEY_S = 30.0
_HORIZON_S = 75


@dataclass(frozen=True)
class Batch:
    """Runs of one consist over one draw of a terrain. It can be pickled, and decides its own outcome."""

    train: str
    consist: Consist
    terrain: str
    runs: int
    seed: tuple[int, int]
    speed_mps: float | None = None  # drawn over the consist's range if not given
    grade: float | None = None  # replaces the terrain


@dataclass(frozen=True)
class Outcome:
    train: str
    terrain: str
    speed_mps: Array
    short_m: Array  # how far short of its target each train stopped; negative for an overrun
    refused: int  # runs whose penalty was due as soon as the target was in sight, so had no point to judge


@dataclass(frozen=True)
class Approach:
    """A train that holds its speed toward a stop target, and the errors of its instruments."""

    speed_mps: float
    target_m: float
    truth: Truth
    speed_error_mps: float = 0.0
    position_error_m: float = 0.0


def enforce(batch: Batch) -> Outcome:
    rng, consist = np.random.default_rng(batch.seed), batch.consist
    profile = TERRAINS[batch.terrain](rng) if batch.grade is None else Profile.constant(batch.grade)
    approaches = [_draw(batch, rng) for _ in range(batch.runs)]
    runs, targets_m = [], []
    for approach, from_m in zip(approaches, _quiet_until_m(consist, profile, approaches), strict=True):
        if from_m is not None:
            runs.append(penalty_point(consist, profile, approach, from_m))
            targets_m.append(approach.target_m)
    rests_m = penalty_stops(consist, profile, runs).distance_m + [run.head_m for run in runs]
    speeds_mps = np.array([run.speed_mps for run in runs])
    return Outcome(
        batch.train, batch.terrain, speeds_mps, np.array(targets_m) - rests_m, batch.runs - len(runs)
    )


def penalty_point(consist: Consist, profile: Profile, approach: Approach, head_m: float) -> Run:
    """Runs the production cycle from `head_m` until the next one would be too late."""
    braking, train = TrainBraking(consist), Train(consist, approach.speed_mps, approach.truth)
    now_s = 0.0
    while True:
        effort_n = train.effort_for(0.0, profile.ahead_by(head_m))
        reading = _reading(consist, approach, effort_n)
        believed_m = head_m + approach.position_error_m
        seen = profile.ahead_by(believed_m)
        for observed_s in (now_s, now_s + _CYCLE_S):
            braking.observe(observed_s, reading, seen)
        seconds = float(braking.forecast(seen, [approach.target_m - believed_m], [0.0]).seconds_to_penalty[0])
        if seconds < _CYCLE_S:
            return Run(approach.speed_mps, approach.truth, head_m, effort_n)
        # The countdown has already tried every cycle that this skips.
        cycles = math.floor(min(seconds, _HORIZON_S))
        head_m += approach.speed_mps * cycles
        now_s += cycles + _CYCLE_S


def _draw(batch: Batch, rng: np.random.Generator) -> Approach:
    spread, top_mps = spread_of(batch.consist), batch.consist.max_speed_mps
    return Approach(
        batch.speed_mps or rng.uniform(min(SLOWEST_MPS, top_mps / 2), top_mps),
        rng.uniform(*TARGETS_M),
        draw_truth(batch.consist, rng),
        draw_error(spread.speed_mps, spread.limit_sigmas, rng),
        draw_error(spread.position_m, spread.limit_sigmas, rng),
    )


def _reading(consist: Consist, approach: Approach, effort_n: float) -> CabReading:
    speed_mps = approach.speed_mps
    return CabReading(
        odometer_m=0.0,
        speed_mps=speed_mps + approach.speed_error_mps,
        throttle=float(np.clip(effort_n / greatest_pull_n(consist, speed_mps), 0, 1)),
        dynamic_brake=float(np.clip(-effort_n / greatest_dynamic_n(consist, speed_mps), 0, 1)),
    )


def _quiet_until_m(consist: Consist, profile: Profile, approaches: list[Approach]) -> list[float | None]:
    """Where each approach is still well outside its braking curve; None if it is inside from the first.

    This only saves running the cycle over miles in which it has nothing to say. Were it wrong, penalties
    would come late and the figures would be worse for it.
    """
    grids = [np.arange(a.target_m - _SIGHT_M, a.target_m + 1, a.speed_mps * _SURVEY_S) for a in approaches]
    sizes = [len(grid) for grid in grids]
    heads_m = np.concatenate(grids)
    speeds_mps = np.repeat([a.speed_mps + a.speed_error_mps for a in approaches], sizes)
    rests_m = heads_m + stopping_distances(consist, speeds_mps, profile=profile, head_m=heads_m).enforced_m
    found: list[float | None] = []
    for approach, grid, rest_m in zip(
        approaches, grids, np.split(rests_m, np.cumsum(sizes)[:-1]), strict=True
    ):
        near = rest_m + approach.speed_mps * _SURVEY_S / 2 >= approach.target_m
        first = int(np.argmax(near)) if near.any() else len(grid)
        found.append(float(grid[first - 1]) if first else None)
    return found
