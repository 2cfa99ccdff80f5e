"""The train's acceleration, measured from its speed."""

from collections import deque
from typing import NamedTuple

LONGEST_GAP_S = 3.0  # speeds further apart than this say nothing about the present acceleration

_WINDOW_S = 3.5
_TREND_S = 3.0
_SHORTEST_SPAN_S = 0.2
_LEAP_MPS = 0.2


class Acceleration(NamedTuple):
    steady_mps2: float  # over a few seconds: slowing takes that long to earn credit, and loses it at once
    latest_mps2: float  # over the last cycle alone: prompt, but noisy


class Motion:
    def __init__(self) -> None:
        self._speeds: deque[tuple[float, float]] = deque()
        # The latest speed is well above the trend, as after a late reading or slack running in. It is never
        # so twice running, so whatever waits for the next reading waits no longer.
        self.leapt = False

    @property
    def accel_mps2(self) -> Acceleration | None:
        if len(self._speeds) < 2:
            return None
        latest_mps2 = self._since(-2)
        steady_mps2 = max(self._since(0), min(latest_mps2, 0.0))
        # One tachometer pulse more in the first second is no trend, and must not be run on into a warning.
        seen = min((self._speeds[-1][0] - self._speeds[0][0]) / _TREND_S, 1.0)
        return Acceleration(min(steady_mps2, steady_mps2 * seen), latest_mps2)

    def forget(self) -> None:
        self._speeds.clear()
        self.leapt = False

    def observe(self, now_s: float, speed_mps: float) -> None:
        if self._speeds and now_s - self._speeds[-1][0] > LONGEST_GAP_S:
            self.forget()
        if self._speeds and now_s - self._speeds[-1][0] < _SHORTEST_SPAN_S:
            return
        self.leapt = not self.leapt and self._above_trend_mps(now_s, speed_mps) > _LEAP_MPS
        self._speeds.append((now_s, speed_mps))
        while len(self._speeds) > 2 and now_s - self._speeds[0][0] > _WINDOW_S:
            self._speeds.popleft()

    def _above_trend_mps(self, now_s: float, speed_mps: float) -> float:
        if len(self._speeds) < 2:
            return 0.0
        then_s, then_mps = self._speeds[-1]
        return speed_mps - then_mps - self._since(-2) * (now_s - then_s)

    def _since(self, index: int) -> float:
        (then_s, then_mps), (now_s, now_mps) = self._speeds[index], self._speeds[-1]
        return (now_mps - then_mps) / (now_s - then_s)
