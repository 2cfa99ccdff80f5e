"""The wait before a yard lead is reversed, in which yard moves come to a stand (MB-34). Pure."""

import math
from collections.abc import Collection
from typing import NamedTuple

from railway._signalling import YardLead


class Asked(NamedTuple):
    """A yard lead is wanted reverse."""

    switch: str
    ready_s: float  # minus infinity once the wait has run
    until_s: float

    def followed(self, lead: YardLead, proceeds: Collection[str], now_s: float) -> "Asked":
        """The wait runs only while the lamps of every indicator show stop."""
        if any(name in proceeds for name in lead.indicators):
            return self._replace(ready_s=math.inf)
        ready_s = min(self.ready_s, now_s + lead.wait_s)
        return self._replace(ready_s=ready_s if now_s < ready_s else -math.inf)
