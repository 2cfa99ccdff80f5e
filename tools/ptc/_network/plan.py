"""A slot plan judged against the traffic that it must carry."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from firmware._load import read_board
from ptc._network.traffic import (
    RADIO_HEARTBEAT_S,
    USUAL_HEARTBEAT_S,
    Flow,
    frame_bytes_per_s,
    office_flows,
    packets_per_s,
    timeout_s,
)
from radio._profile import Radio
from radio._superframe import BUSY_LOAD, Superframe
from railway._schema import Mistake, blamed_on
from railway._signalling import Signalling

# A control point of six signals and four switches.
USUAL_BEACON_BYTES = 43


@dataclass(frozen=True, slots=True)
class Row:
    use: str  # wayside, grants, granted or contention
    owner: str
    start_s: float
    length_s: float


@dataclass(frozen=True)
class Assessment:
    plan: Superframe
    slots: Mapping[str, int]  # by WIU
    trains: int
    asked_heartbeat_s: float | None = None
    moving_block: bool = False
    mistake: Mistake | None = None  # one that only a board file shows

    @classmethod
    def imagined(cls, radio: Radio, waysides: int, trains: int, bases: int) -> "Assessment":
        names = tuple(f"base-{number + 1}" for number in range(bases))
        plan = Superframe.lay_out(radio, waysides, USUAL_BEACON_BYTES, names)
        slots = {f"wiu-{index + 1}": index % plan.waysides.count for index in range(waysides)}
        return cls(plan, slots, trains)

    @classmethod
    def of_board(cls, path: Path, link_url: str | None, trains: int) -> "Assessment":
        board, mistake = read_board(path, link_url), None
        with blamed_on(path):
            plan = board.superframe()
        try:
            if board.file.id in board.territory.wius:
                board.slot_of(board.file.id)
        except Mistake as found:
            mistake = found
        moving_block = board.territory.file.signalling is Signalling.MOVING_BLOCK
        return cls(plan, board.slot_numbers(), trains, moving_block=moving_block, mistake=mistake)

    @property
    def heartbeat_s(self) -> float:
        usual_s = RADIO_HEARTBEAT_S if self.plan.radio.profile.collides else USUAL_HEARTBEAT_S
        return self.asked_heartbeat_s or usual_s

    @cached_property
    def flows(self) -> tuple[Flow, ...]:
        return office_flows(self.heartbeat_s, moving_block=self.moving_block) if self.trains else ()

    @property
    def demand_at_office_defaults(self) -> float:
        return replace(self, asked_heartbeat_s=USUAL_HEARTBEAT_S).demand

    @property
    def demand(self) -> float:
        """The share of the channel's time that is called for. Guards and the contention window count."""
        plan, radio = self.plan, self.plan.radio
        if not radio.profile.collides:
            beacons = len(self.slots) * radio.air_s(plan.beacon_bytes) / plan.period_s
            return beacons + radio.air_s(round(self.trains * frame_bytes_per_s(self.flows)))
        packets = self.trains * sum(packets_per_s(self.flows, radio.packet_bytes)) if plan.bases else 0
        return plan.reserved_s / plan.period_s + packets * plan.granted.slot_s

    @property
    def problem(self) -> str | None:
        try:
            self.plan.check()
        except Mistake as mistake:
            return f'Key "{mistake.key}": {mistake}'
        if self.mistake:
            return f'Key "{self.mistake.key}": {self.mistake}'
        plan, radio = self.plan, self.plan.radio
        if self.trains and radio.profile.collides and not plan.bases:
            return "Trains reach an office only through a base station, and this plan has none. Add one."
        usable = plan.granted.length_s + plan.reserved_s if plan.bases else plan.period_s
        if self.demand > usable / plan.period_s:
            remedy = "Use a faster radio, more channels or a slower heartbeat."
            return f"The traffic needs {self.demand:.0%} of the channel. {remedy}"
        if plan.bases:
            to_trains = self.trains * packets_per_s(self.flows, radio.packet_bytes)[1]
            packets = 1 / plan.period_s + to_trains / len(plan.bases)  # its grants too
            if (duty_pct := 100 * packets * radio.air_s(radio.packet_bytes)) > radio.profile.duty_cycle_pct:
                return f"A base would be on air {duty_pct:.0f}% of the time, which is over its duty cycle."
        return None

    def rows(self) -> Iterator[Row]:
        """The slots that start within the period."""
        plan = self.plan
        owners: dict[int, list[str]] = {}
        for wiu, index in self.slots.items():
            owners.setdefault(index, []).append(wiu)
        for index, wius in sorted(owners.items()):
            if (start_s := index * plan.waysides.slot_s) < plan.period_s:
                shown = ", ".join(wius[:4]) + (f" and {len(wius) - 4} more" if len(wius) > 4 else "")
                yield Row("wayside", shown, start_s, plan.waysides.slot_s)
        for use, band in (
            ("grants", plan.grants),
            ("granted", plan.granted),
            ("contention", plan.contention),
        ):
            for index in range(band.count):
                if 0 <= (start_s := band.start_s + index * band.slot_s) < plan.period_s:
                    owner = "any train" if use == "contention" else plan.bases[index % len(plan.bases)]
                    yield Row(use, owner, start_s, band.slot_s)

    def as_json(self) -> dict[str, Any]:
        plan, radio = self.plan, self.plan.radio
        return {
            "fits": self.problem is None,
            "load": round(min(self.demand, 1.0), 6),
            "demand": round(self.demand, 6),
            "overloaded": self.demand > BUSY_LOAD,
            "problem": self.problem,
            "profile": radio.name,
            "waysides": len(self.slots),
            "trains": self.trains,
            "bases": len(plan.bases),
            "heartbeat_s": self.heartbeat_s,
            "timeout_s": timeout_s(self.heartbeat_s),
            "moving_block": self.moving_block,
            "demand_at_office_defaults": round(self.demand_at_office_defaults, 6),
            "period_s": plan.period_s,
            "slot_s": plan.waysides.slot_s,
            "guard_ms": round(1000 * radio.guard_s, 3),
            "beacon_bytes": plan.beacon_bytes,
            "beacon_air_ms": round(1000 * radio.air_s(plan.beacon_bytes), 3),
            "slots": [
                {
                    "use": row.use,
                    "owner": row.owner,
                    "start_s": round(row.start_s, 6),
                    "length_s": row.length_s,
                }
                for row in self.rows()
            ],
        }
