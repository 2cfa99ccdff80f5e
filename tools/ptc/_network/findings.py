"""What a run of the corridor showed."""

import math
from collections import Counter
from typing import Any

from ptc._network.traffic import DELAY_LIMITS_S
from radio._attachment import Attachment
from radio._message import MessageKind, Priority
from radio._packet import Packet, PacketKind
from radio._seal import claimed_beacon
from radio._superframe import BUSY_LOAD, Superframe

_IN_TIME = 0.99


class Findings:
    def __init__(self, plan: Superframe, duration_s: float) -> None:
        self.radios: list[Attachment] = []
        self._plan, self._duration_s = plan, duration_s
        self._frames: Counter[str] = Counter()
        self._collisions: Counter[str] = Counter()
        self._air_s = 0.0
        self._looks = self._stale = self._repeats = 0
        self._waiting: dict[int, tuple[MessageKind, tuple[str, str], float]] = {}
        self._posted: Counter[Priority] = Counter()
        self._delays_s: dict[Priority, list[float]] = {priority: [] for priority in Priority}

    @property
    def under_way(self) -> bool:
        return any(kind.acknowledged for kind, *_ in self._waiting.values())

    def note_transmission(self, frame: bytes, *, collided: bool) -> None:
        packet = Packet.read(frame)
        if packet and packet.kind in (PacketKind.UPLINK, PacketKind.DOWNLINK):
            use = "granted"
        else:
            use = (
                "fixed"
                if claimed_beacon(frame) or (packet and packet.kind is PacketKind.GRANTS)
                else "contention"
            )
        self._frames[use] += 1
        self._collisions[use] += collided
        self._air_s += self._plan.radio.air_s(len(frame))

    def note_looks(self, waysides: int, *, stale: int) -> None:
        self._looks += waysides
        self._stale += stale

    def note_posting(self, number: int, kind: MessageKind, ends: tuple[str, str], now_s: float) -> None:
        self._waiting[number] = kind, ends, now_s
        self._posted[kind.priority] += 1

    def note_arrival(self, number: int, now_s: float) -> None:
        """A status also stands for the earlier ones that it replaced."""
        if number not in self._waiting:
            self._repeats += 1
            return
        kind, ends, _ = self._waiting[number]
        earlier = (n for n, posted in self._waiting.items() if n <= number and posted[:2] == (kind, ends))
        for served in list(earlier) if kind.latest_only else [number]:
            self._delays_s[kind.priority].append(now_s - self._waiting.pop(served)[2])

    def as_json(self) -> dict[str, Any]:
        plan = self._plan
        load = (
            plan.reserved_s / plan.period_s + self._frames["granted"] * plan.granted.slot_s / self._duration_s
        )
        assigned = self._collisions["fixed"] + self._collisions["granted"]
        priorities = {priority.name.lower(): self._of(priority) for priority in Priority}
        return {
            "passed": not (assigned or self._stale or self._repeats) and load <= BUSY_LOAD,
            "simulated_s": self._duration_s,
            "load": round(load, 4),
            "on_air": round(self._air_s / self._duration_s, 4),
            "frames": self._frames.total(),
            "assigned_collisions": assigned,
            "contention_frames": self._frames["contention"],
            "contention_collisions": self._collisions["contention"],
            "stale_rate": round(self._stale / max(self._looks, 1), 6),
            "handovers": sum(radio.handovers for radio in self.radios),
            "delivered_twice": self._repeats,
            "broken": [name for name, figures in priorities.items() if not figures["within_limit"]],
            "priorities": priorities,
        }

    def _of(self, priority: Priority) -> dict[str, Any]:
        delays_s, posted = sorted(self._delays_s[priority]), self._posted[priority]
        limit_s = DELAY_LIMITS_S[priority]

        def quantile(share: float) -> float | None:
            return round(delays_s[math.ceil(share * len(delays_s)) - 1], 1) if delays_s else None

        return {
            "posted": posted,
            "delivered": len(delays_s),
            "median_s": quantile(0.5),
            "p99_s": quantile(0.99),
            "longest_s": quantile(1),
            "limit_s": limit_s,
            "within_limit": sum(delay_s <= limit_s for delay_s in delays_s) >= _IN_TIME * posted,
        }
