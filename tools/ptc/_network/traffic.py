"""What one train sends and receives: the office's real messages, or the reference corridor's model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from radio._dispatch import messages as m
from radio._dispatch.codec import encode
from radio._dispatch.controls import Grant, Progress
from radio._grants import room_bytes
from radio._hop import RECORD
from radio._message import MessageKind, Priority
from radio._segment import overhead_bytes
from railway._track import Direction

_OVERHEAD_BYTES = overhead_bytes("loco-21", "office")

USUAL_HEARTBEAT_S = 10.0  # an office's own default
RADIO_HEARTBEAT_S = 40.0  # what its manual gives for a radio
_BEATS_IN_TIMEOUT, _LONGEST_TIMEOUT_S, _POSITIONS_IN_TIMEOUT = 6, 600, 4
_PROGRESS_S = 4.0
# These depend on the railway, and are assumed: a switch, a stop or the like; a directive; a report.
_OCCASION_S, _DIRECTIVE_S, _REPORT_S = 60.0, 120.0, 600.0
# Even with nothing lost, a busy `ptc radio corridor --heartbeat-s` sends this many packets for each needed.
_OVERRUN = 1.15


@dataclass(frozen=True, slots=True)
class Flow:
    kind: MessageKind
    from_train: bool
    size_bytes: int
    every_s: float


# With 25 waysides and 21 trains this comes near the 6.8 kbit/s that the reference corridor is planned for.
REFERENCE_FLOWS = (
    Flow(MessageKind(65_000, Priority.EMERGENCY, 60), False, 24, 600),  # alerts
    Flow(MessageKind(65_001, Priority.TRAIN_CONTROL, 120), False, 160, 120),  # directives
    Flow(MessageKind(65_002, Priority.TRAIN_CONTROL, 60), False, 32, 60),  # heartbeats
    Flow(MessageKind(65_003, Priority.STATUS, 30, False, latest_only=True), True, 40, 10),  # positions
    Flow(MessageKind(65_004, Priority.BULK, 180), True, 400, 120),  # logs
)

# In seconds, from posting to the handler, for 99 messages in 100 on a clean channel with a 4 s period.
DELAY_LIMITS_S = {Priority.EMERGENCY: 10, Priority.TRAIN_CONTROL: 15, Priority.STATUS: 20, Priority.BULK: 90}


def timeout_s(heartbeat_s: float) -> int:
    """The office's `timeout_s` that is taken to go with a `heartbeat_s`."""
    return min(math.ceil(_BEATS_IN_TIMEOUT * heartbeat_s), _LONGEST_TIMEOUT_S)


def office_flows(heartbeat_s: float, *, moving_block: bool = False) -> tuple[Flow, ...]:
    """For a moving train. Sizes come from encoding typical messages, whose numbers compress badly."""
    session, revision, valid_s = 1_739_204_856, 1_797_832_461, timeout_s(heartbeat_s)
    beat = m.Heartbeat(session, revision, 204_817_395_628_143, "9f3c07a1d64be825", True, valid_s)
    position = m.Position("main-2", 112.3457, Direction.UP, 47.3, 5025, "active", revision, (412,), 49.6)
    warrant = {"kind": "warrant", "track": "main-2", "from_mp": 108.5, "to_mp": 121.0, "train": "loco-21"}
    update = m.Update(beat, (397, 412), (m.Issued(412, revision, 3_058_714_962, warrant),))
    holding = m.Holding(session, revision, ((397, revision - 58), (412, revision)))
    report = m.Report(846_210_375, m.ReportKind.ENFORCEMENT, "penalty: signal 112U at stop", position)
    timed: list[tuple[tuple[Any, ...], bool, float]] = [
        (beat, False, heartbeat_s),
        (position, True, 1 / (_POSITIONS_IN_TIMEOUT / valid_s + 1 / _OCCASION_S)),
        (update, False, _DIRECTIVE_S),
        (holding, True, _DIRECTIVE_S),
        (report, True, _REPORT_S),
    ]
    if moving_block:
        under = (("main-2", 18_374.62, 19_956.17),)
        progress = Progress(session, 2864, 1937, under, 2145.8, 7351.49, 8933.04)
        # A follower has a new grant at each of its leader's reports.
        grant = Grant(session, 1937, (("main-2", 18_374.62, 29_410.85),), 7351.49, run=1204)
        timed += [(progress, True, _PROGRESS_S), (grant, False, _PROGRESS_S)]
    return tuple(Flow(m.KINDS[type(body)], up, len(encode(body)), every_s) for body, up, every_s in timed)


def packets_per_s(flows: Sequence[Flow], packet_bytes: int) -> tuple[float, float]:
    """From one train and to it, with receipts and reports but no losses."""
    piece_bytes = room_bytes(packet_bytes) - RECORD.size
    receipt = math.ceil((_OVERHEAD_BYTES + 1) / piece_bytes)
    rates = {True: 0.0, False: 0.0}
    for flow in flows:
        pieces = math.ceil((_OVERHEAD_BYTES + flow.size_bytes) / piece_bytes)
        answer = receipt if flow.kind.acknowledged else int(pieces > 1)
        # A receipt of several pieces is itself reported, and then no longer shares a packet with a report.
        rates[flow.from_train] += (pieces + (answer > 1)) / flow.every_s
        rates[not flow.from_train] += (answer + (answer > 1)) / flow.every_s
    return _OVERRUN * rates[True], _OVERRUN * rates[False]


def frame_bytes_per_s(flows: Sequence[Flow]) -> float:
    """For one train on IP."""
    frames = ((flow, _OVERHEAD_BYTES * (1 + flow.kind.acknowledged)) for flow in flows)
    return sum((flow.size_bytes + overhead) / flow.every_s for flow, overhead in frames)
