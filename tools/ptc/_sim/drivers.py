"""Simulated engineers. A scripted one sees only the display, and gets the acceleration it asks for."""

import math

from firmware._locomotive_board import DriverKind
from loco_client._console import Console, Handles
from loco_client._crew import Press
from loco_client._decision import Decision
from loco_client._restriction import Target
from loco_client.braking import stopping_distances
from railway._consist import Consist
from railway._units import MPH

_HOLD_S = 2.0  # how quickly a sleeping driver's throttle makes up a lost speed
_EASE_S = 6.0  # how quickly a careful one closes on the speed wanted
_SPARE_S = 8.0  # kept in hand beyond the warning interval
_CALM_CYCLES = 10  # with no countdown, before a driver who slowed for one speeds up again
_STAND_OFF_M = 30.0
_CRAWL_MPS = 4 * MPH  # slower than this, a driver closing on a stop just stops
_UNDER_LIMIT_MPS = 0.5 * MPH
_WAVER_MPS = 0.5  # how far the speed that the countdown foresees wavers with the tachometer's pulses
_FAR_M = 3000.0
_RECHARGE_S, _RECHARGE_S_A_CAR = 60, 2


class Driver:
    """Speeds and accelerations are in the direction that the reverser has selected."""

    resets = False

    def __init__(self, speed_mps: float, consist: Consist, console: Console) -> None:
        self.cruise_mps = speed_mps
        self.sight_m: float | None = None  # to a train ahead, at restricted speed
        self._consist, self._console = consist, console
        self._pull, self._brake = (0.4, 0.6) if consist.type.carries_passengers else (0.1, 0.25)

    def see(self, display: Decision) -> None:
        pass

    def drive(self, speed_mps: float) -> float | Handles:
        """The acceleration wanted, or the handles as they are set."""
        return self._toward(self.cruise_mps, speed_mps, _HOLD_S)

    def _toward(self, wanted_mps: float, speed_mps: float, in_s: float) -> float:
        # A stop is finished firmly, or the train would only ever approach a stand.
        gap_mps = wanted_mps - speed_mps if wanted_mps > 0 else -speed_mps + (0.5 if speed_mps < 0 else -0.5)
        return min(max(gap_mps / in_s, -self._brake), self._pull)


class Manual(Driver):
    """Whoever is at the console."""

    def drive(self, speed_mps: float) -> Handles:
        return self._console.handles or Handles()


class Careful(Driver):
    """Keeps each target further off than the displayed stopping distance and the warning interval.

    It acknowledges alerts, confirms no permission, and stops if the display loses its targets.
    """

    resets = True

    def __init__(self, speed_mps: float, consist: Consist, console: Console) -> None:
        super().__init__(speed_mps, consist, console)
        self._cushion_s = console.territory.settings.warning_s + _SPARE_S
        self._display: Decision | None = None
        self._setting_off_m: float | None = None
        self._recharging_s = self._calm_cycles = 0
        self._ceiling_mps = math.inf

    def see(self, display: Decision) -> None:
        self._display, self._recharging_s = display, max(self._recharging_s - 1, 0)
        if display.penalty and not self._consist.type.carries_passengers:
            # Until its reservoirs have filled again, a freight train has little brake.
            self._recharging_s = _RECHARGE_S + _RECHARGE_S_A_CAR * self._consist.cars
        self._heed(display)
        if abs(display.speed_mps) >= _CRAWL_MPS:
            self._setting_off_m = None
        for key in display.keys:
            if key.label == "Acknowledge":
                self._console.send(Press(key.action))

    def _heed(self, display: Decision) -> None:
        """Past a crest the stop lengthens as the train runs on, which only the countdown foresees."""
        countdown_s, speed_mps, outlook = display.seconds_to_penalty, abs(display.speed_mps), display.outlook
        near = countdown_s < self._cushion_s - _SPARE_S / 4
        if near and outlook and min(outlook.route.profile(outlook.head_m).grade) < 0:
            eased_mps = speed_mps * countdown_s / self._cushion_s
            if eased_mps < _CRAWL_MPS:
                eased_mps = 0.0 if display.warning else _CRAWL_MPS
            self._ceiling_mps = min(self._ceiling_mps, eased_mps)
        # The countdown vanishes while the train slows, so that proves nothing.
        calm = countdown_s == math.inf and speed_mps < self._ceiling_mps + _UNDER_LIMIT_MPS
        self._calm_cycles = self._calm_cycles + 1 if calm else 0
        if self._calm_cycles >= _CALM_CYCLES:
            self._ceiling_mps = math.inf

    def drive(self, speed_mps: float) -> float:
        if (display := self._display) is None:
            return 0.0
        if not display.targets or self._recharging_s or speed_mps < 0:
            return self._toward(0.0, speed_mps, _EASE_S)
        wanted_mps, pull = min(self.cruise_mps, _under(display.limit_mps), self._ceiling_mps), self._pull
        # It can stop in half of what it sees to be clear, since the other may be coming toward it.
        seen = () if self.sight_m is None else (Target(self.sight_m / 2, 0.0, "a train ahead"),)
        for target in (*display.targets, *seen):
            stop_m = self._stop_m(target, speed_mps, display) * (1 + _WAVER_MPS / max(speed_mps, _CRAWL_MPS))
            wanted_mps = min(wanted_mps, self._speed_for(target, speed_mps, stop_m))
            # Below a target's speed, a train may gain only as much as would leave it below.
            gentle = (_under(target.speed_mps) - speed_mps) / self._cushion_s
            pull = min(pull, max(gentle, self._pull_for(target, speed_mps, stop_m)))
        return min(self._toward(wanted_mps, speed_mps, _EASE_S), pull)

    def _stop_m(self, target: Target, speed_mps: float, display: Decision) -> float:
        """A standing train is shown no stopping distance, yet downhill needs a long one once it moves."""
        if speed_mps >= _CRAWL_MPS or target.distance_m > _FAR_M or display.outlook is None:
            return display.stop_m
        if self._setting_off_m is None:
            profile = display.outlook.route.profile(display.outlook.head_m)
            stops = stopping_distances(self._consist, _CRAWL_MPS, profile=profile)
            self._setting_off_m = float(stops.enforced_m)
        return max(display.stop_m, self._setting_off_m)

    def _speed_for(self, target: Target, speed_mps: float, stop_m: float) -> float:
        # Slowing to a speed takes less room than stopping. Only part of that is counted on.
        saved = 0.6 * min(target.speed_mps / max(speed_mps, 0.1), 1.0) ** 2
        wanted_mps = (target.distance_m - stop_m * (1 - saved) - _STAND_OFF_M) / self._cushion_s
        if target.speed_mps > 0:
            return max(wanted_mps, _under(target.speed_mps))
        # Setting off again takes a good deal more room than carrying on.
        crawl_mps = min(_CRAWL_MPS, self.cruise_mps) * (1 if speed_mps > 0 else 2)
        return wanted_mps if wanted_mps >= crawl_mps else 0.0

    def _pull_for(self, target: Target, speed_mps: float, stop_m: float) -> float:
        """The countdown supposes that a train goes on gaining speed, and its stop lengthens as it does."""
        lead_s = self._cushion_s
        spare_m = target.distance_m - stop_m - speed_mps * lead_s
        if not (spare_m > 0 and math.isfinite(stop_m)):
            return 0.0
        return spare_m / (lead_s**2 / 2 + lead_s * 2 * stop_m / max(speed_mps, _CRAWL_MPS))


def _under(limit_mps: float) -> float:
    return max(limit_mps - _UNDER_LIMIT_MPS, 0.9 * limit_mps)


def make_driver(kind: DriverKind, speed_mps: float, consist: Consist, console: Console) -> Driver:
    if kind is DriverKind.MANUAL:
        console.handles = console.handles or Handles()
    kinds = {DriverKind.ASLEEP: Driver, DriverKind.CAREFUL: Careful, DriverKind.MANUAL: Manual}
    return kinds[kind](speed_mps, consist, console)
