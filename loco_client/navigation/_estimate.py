"""One place where the train may be, and how well the fixes bear it out."""

import math
from copy import copy
from dataclasses import dataclass
from typing import Any

from loco_client.navigation._evidence import Evidence
from loco_client.navigation._receivers import USELESS_JUMP_M
from loco_client.navigation._reckoning import Reckoning
from loco_client.navigation._stretch import Stretch
from loco_client.navigation._wheel import Motion
from railway._territory import Lining

MISFIT = 50.0
# Corrections come in no faster than this, so the estimate never jumps. What is left over is uncertainty.
_SLEW_MPS = 10.0
_WORTH_BACKING_M = 5.0
_STRAIGHT_M = 8.0  # track is straight enough over this distance
_COURSE_MPS = 1.5
_BIAS_S = 100.0  # about how long a receiver's error lasts
_LEAST_SCATTER_M = 1.0
_TELLING_S = 10.0  # an offset that lasts this long counts as one more fix
_MOST_SURPRISE = 4.0


@dataclass(frozen=True, slots=True)
class Cycle:
    """What is the same for every estimate in one cycle."""

    elapsed_s: float
    motion: Motion | None
    lining: Lining


@dataclass(frozen=True, slots=True)
class Match:
    along_m: float  # how far the fix is ahead of the estimate
    left_m: float
    miss_m: float  # from the rails
    fits: bool  # the train could have been there
    cost: float  # less the logarithm of the likelihood; `MISFIT` at most

    @property
    def distance_m(self) -> float:
        return math.hypot(self.along_m, self.miss_m)


class Estimate:
    def __init__(self, stretch: Stretch, reckoning: Reckoning) -> None:
        self.stretch, self.reckoning = stretch, reckoning
        self.score = 0.0  # a log likelihood, which only ranks estimates
        self.supported_s = self.misfit_s = 0.0
        self.moved_m = self.overrun_m = 0.0
        self.trail: Any = None  # the caller's own; a fork inherits it
        self._travel_m = 0.0
        self._bias_m, self._bias_m2 = 0.0, math.inf

    @property
    def off_the_map(self) -> bool:
        return self.overrun_m > self.reckoning.bound_m

    def predict(self, cycle: Cycle) -> None:
        before_m = self.reckoning.ahead_m
        if cycle.motion:
            self.reckoning.roll(cycle.motion, cycle.elapsed_s)
        else:
            self.reckoning.coast(cycle.elapsed_s)
        self._travel_m = self.reckoning.ahead_m - before_m

    def match(self, evidence: Evidence, cycle: Cycle) -> Match | None:
        """None if the track here has no geometry."""
        fix, reckoning, chart = evidence.report.fix, self.reckoning, evidence.chart
        expected_m = at_m = reckoning.ahead_m - reckoning.speed_mps * evidence.age_s - evidence.antenna_m
        reach_m = reckoning.bound_m + evidence.bound_m
        # Each round steps along the rails to where the fix seemed to be, which follows them round a curve.
        for _ in range(4):
            ways = [
                (point.offsets_m(fix.latitude, fix.longitude), gone_m, point)
                for place, gone_m in self.stretch.places(at_m, cycle.lining)
                if place.line in chart and (point := chart.point(place))
            ]
            if not ways:
                return None
            (beyond_m, left_m), gone_m, point = min(ways, key=lambda way: math.hypot(*way[0]))
            ended = abs(gone_m - at_m) > 0.01 and (at_m - gone_m) * beyond_m > 0
            at_m = gone_m + beyond_m
            if ended or abs(beyond_m) <= _STRAIGHT_M or abs(at_m - expected_m) > 2 * reach_m:
                break
        miss_m = math.hypot(left_m, beyond_m) if ended else abs(left_m)
        fits = abs(at_m - expected_m) <= reach_m and miss_m <= evidence.gate_m
        cost = min(miss_m**2 / (2 * evidence.sigma_m**2), MISFIT) if fits else MISFIT
        gripping = cycle.motion and not cycle.motion.slipping
        if gripping and fix.course_deg is not None and abs(reckoning.speed_mps) > _COURSE_MPS:
            course = math.radians(fix.course_deg)
            if (math.sin(course) * point.east + math.cos(course) * point.north) * reckoning.speed_mps < 0:
                cost = MISFIT
        return Match(at_m - expected_m, left_m, miss_m, fits, cost)

    def take(self, match: Match, evidence: Evidence, cycle: Cycle, *, wary: bool) -> None:
        """Uses a fix that fits. A wary estimate that is unsure lets no lone fix tell it where it is."""
        report, reckoning = evidence.report, self.reckoning
        self.supported_s += evidence.span_s
        if report.jump_m >= USELESS_JUMP_M:
            return
        if wary and not report.steady and reckoning.bound_m > 2 * evidence.bound_m:
            return
        # A fix that is far out to the side is unlikely to be better along the track.
        bound_m = max(evidence.bound_m, match.miss_m) + report.jump_m
        if cycle.motion:
            reckoning.correct_wheel(match.along_m, bound_m, standing=not cycle.motion.travel_m)
        elif not report.jump_m or reckoning.bound_m > bound_m:
            reckoning.correct_coasting(match.along_m, bound_m, report.scatter_m)

    def rank(self, match: Match, evidence: Evidence) -> None:
        """Scores how far the fix is to one side and, since a receiver's error lasts, how that has changed."""
        self.score -= min(match.cost, _MOST_SURPRISE) * evidence.span_s / _TELLING_S
        if match.cost >= MISFIT:
            self.score -= _MOST_SURPRISE
            return
        lasting, usual_m2 = math.exp(-evidence.span_s / _BIAS_S), evidence.sigma_m**2
        bias_m2 = min(lasting**2 * (self._bias_m2 - usual_m2) + usual_m2, usual_m2)
        spread_m2 = bias_m2 + max(evidence.report.scatter_m, _LEAST_SCATTER_M) ** 2
        surprise_m = match.left_m - lasting * self._bias_m
        self._bias_m = lasting * self._bias_m + surprise_m * bias_m2 / spread_m2
        self._bias_m2 = bias_m2 * (1 - bias_m2 / spread_m2)
        past_the_end_m2 = match.miss_m**2 - match.left_m**2
        self.score -= min(surprise_m**2 / (2 * spread_m2) + past_the_end_m2 / (2 * usual_m2), _MOST_SURPRISE)

    def settle(self, cycle: Cycle, *, at_once: bool) -> list["Estimate"]:
        """Moves along the rails toward the reckoning. Returns itself, and a copy for each other way."""
        by_m = ahead_m = self.reckoning.ahead_m
        travel_m, slew_m = self._travel_m, _SLEW_MPS * cycle.elapsed_s
        if not at_once:
            by_m = min(max(ahead_m, travel_m - slew_m), travel_m + slew_m)
        against_the_wheel = cycle.motion is not None and by_m * travel_m <= 0
        self.moved_m = self.overrun_m = self._travel_m = 0.0
        if not by_m or (against_the_wheel and not at_once and abs(ahead_m) < _WORTH_BACKING_M):
            return [self]
        if by_m < 0 and against_the_wheel:
            moves = [self.stretch.drawn_back(by_m)]
        else:
            moves = self.stretch.moved(by_m, cycle.lining)
        forks = [self, *(copy(self) for _ in moves[1:])]
        for fork in forks[1:]:
            fork.reckoning = copy(self.reckoning)
        for fork, (stretch, gone_m) in zip(forks, moves, strict=True):
            fork.stretch, fork.moved_m, fork.reckoning.ahead_m = stretch, gone_m, ahead_m - gone_m
            if abs(by_m - gone_m) > 0.01:
                fork.overrun_m = abs(ahead_m - gone_m)
        return forks
