"""Whether a signed time may be believed. Nothing is saved across a restart."""

import math

from radio._clock import Instant
from radio._seal import Cause


def signed_at(signed_utc_s: float, now: Instant) -> float:
    """On this board's monotonic clock. A sender whose clock is fast gains no time by it."""
    return now.monotonic_s - max(now.utc_s - signed_utc_s, 0.0)


class Freshness:
    def __init__(self, clock_error_s: float, started: Instant) -> None:
        self.started_utc_s = math.inf  # when the clock was first trusted, or first again after a jump
        self._clock_error_s = clock_error_s
        self._steps: int | None = None
        self.trusts(started)

    def trusts(self, now: Instant) -> bool:
        # The error allowed is between two boards, so each may use half.
        if now.doubted(self._clock_error_s / 2):
            return False
        if now.steps != self._steps:
            self._steps, self.started_utc_s = now.steps, now.utc_s
        return True

    def fault(self, time_ms: int, life_s: float, now: Instant) -> Cause | None:
        if cause := self.out_of_date(time_ms, life_s, now):
            return cause
        return Cause.BEFORE_START if self.may_be_replayed(time_ms) else None

    def out_of_date(self, time_ms: int, life_s: float, now: Instant) -> Cause | None:
        if not self.trusts(now):
            return Cause.CLOCK_UNTRUSTED
        age_s = now.utc_s - time_ms / 1000
        if age_s < -self._clock_error_s:
            return Cause.FUTURE
        return Cause.STALE if age_s >= life_s else None

    def may_be_replayed(self, time_ms: int) -> bool:
        """Before a restart this board may have accepted anything signed up to the clock error ahead of it."""
        return time_ms / 1000 <= self.started_utc_s + self._clock_error_s
