"""A base station's decisions: whose locomotives are whose, who has each slot, and what crosses over. Pure.

Nothing loops, because each kind of frame crosses only once, and only when it is authentic and new:

- a beacon goes from the radio to IP, or the other way for a WIU that the base relays;
- a request goes toward its WIU;
- a message goes to IP only from a locomotive's own uplink, and on air only from the base that owns its train;
- a slot request goes to IP, which tells the other bases who owns that locomotive now.
"""

import logging
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import dataclass, field

from radio._clock import Instant
from radio._freshness import Freshness
from radio._grants import (
    HANDLE_BYTES,
    HEAD_BYTES,
    ROUTE_IDLE_S,
    Grants,
    Want,
    handle,
    room_bytes,
    share_out,
    unpack_wants,
)
from radio._hop import QUEUE_FRAMES, Hop
from radio._keys import Keyring
from radio._message import Priority
from radio._packet import Packet, PacketKind, seal_packet
from radio._receiver import BeaconReceiver, Status
from radio._recent import Recent
from radio._requests import Request
from radio._seal import Cause, MessageType, address, claimed_beacon
from radio._segment import read_segment
from radio._superframe import Superframe
from railway._territory import Territory

_log = logging.getLogger(__name__)

# A frame for IP, and the unit that must hear it.
Forward = tuple[bytes, str | None]


@dataclass(slots=True)
class _Locomotive:
    unit: str
    hop: Hop
    claimed: int  # the superframe of its last packet to this base
    heard_s: float
    wants: list[int] = field(default_factory=lambda: [0] * len(Priority))
    uplinked: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=QUEUE_FRAMES))
    sent_up: int = 0
    sent_down: int = 0  # a count of the base's packets, so that it gives the order of turns


class Cell:
    def __init__(
        self,
        territory: Territory,
        unit: str,
        keys: Keyring,
        plan: Superframe,
        started: Instant,
        relay: Collection[str] = (),
    ) -> None:
        self.rejections: Counter[Cause] = Counter()
        self.uplinks_heard = 0
        self.index = plan.bases.index(unit)
        self._territory, self._unit, self._keys, self._plan = territory.name, unit, keys, plan
        self._relay, self._stale_s = relay, territory.settings.stale_s
        self._slots = len(plan.slots_of(self.index))
        self._wius = {address(territory.name, wiu): wiu for wiu in territory.wius}
        self._beacons = BeaconReceiver(territory, keys, started)
        self._freshness = Freshness(territory.settings.clock_error_s, started)
        self._recent = Recent()
        self._owned: dict[bytes, _Locomotive] = {}
        self._whole: dict[tuple[str, object], tuple[bytes, float]] = {}  # beacons and requests to go on air
        self._packets_sent = 0
        self._in_earshot: set[str] = set()
        self._clashes: set[str] = set()

    @property
    def locomotives(self) -> list[str]:
        return sorted(locomotive.unit for locomotive in self._owned.values())

    def announce(self, now: Instant) -> tuple[bytes | None, int]:
        """This superframe's grants, and how many of the base's slots they give away."""
        superframe = self._plan.number(now.utc_s)
        self._freshness.trusts(now)
        self._whole = {what: kept for what, kept in self._whole.items() if now.monotonic_s < kept[1]}
        wants = [Want(None, [0, len(self._whole), 0, 0], 0)]
        for who, locomotive in list(self._owned.items()):
            if now.monotonic_s - locomotive.heard_s >= ROUTE_IDLE_S:
                self._release(who, "has gone quiet")
                continue
            locomotive.hop.expire(superframe, now.utc_s)
            uplink = list(locomotive.wants)
            if (owed := locomotive.hop.awaits_report(superframe)) is not None:
                uplink[min(owed, Priority.TRAIN_CONTROL)] += 1
            wants.append(Want(who, uplink, locomotive.sent_up))
            # Uplinks and downlinks of one priority take turns, or with few slots one would starve the other.
            wants.append(Want(None, locomotive.hop.wants(superframe), superframe - 1 - superframe % 2))
        uplinks = share_out(self._slots, wants, Grants.capacity(self._plan.radio.packet_bytes))
        for who, count in uplinks.items():
            locomotive = self._owned[who]
            locomotive.sent_up = superframe
            for priority, packets in enumerate(locomotive.wants):
                locomotive.wants[priority], count = max(packets - count, 0), max(count - packets, 0)
        grants = Grants(self.index, self._plan.digest, list(uplinks.items()))
        return self._seal(PacketKind.GRANTS, grants.to_bytes(), self._unit, now), sum(uplinks.values())

    def downlink(self, now: Instant) -> bytes | None:
        superframe = self._plan.number(now.utc_s)
        waiting = [
            (priority, locomotive.sent_down, who)
            for who, locomotive in self._owned.items()
            for priority, packets in enumerate(locomotive.hop.wants(superframe))
            if packets
        ]
        priority, _, who = min(waiting, default=(len(Priority), 0, b""))
        if self._whole and priority > Priority.EMERGENCY:
            return self._whole.pop(next(iter(self._whole)))[0]
        if not waiting:
            return None
        locomotive = self._owned[who]
        locomotive.sent_down = self._packets_sent = self._packets_sent + 1
        payload = who.ljust(HEAD_BYTES, b"\0") + locomotive.hop.compose(superframe)
        return self._seal(PacketKind.DOWNLINK, payload, locomotive.unit, now)

    def hear(self, frame: bytes, now: Instant, *, on_air: bool) -> list[Forward]:
        """Returns what is to go to IP."""
        if packet := Packet.read(frame):
            if packet.kind is PacketKind.SLOT_REQUEST:
                return [(frame, self._unit)] if self._take_request(packet, now, on_air=on_air) else []
            return self._take_uplink(packet, now) if on_air and packet.kind is PacketKind.UPLINK else []
        if claim := claimed_beacon(frame):
            if on_air and claim[0] in self._wius:
                self._in_earshot.add(self._wius[claim[0]])
            return self._take_beacon(frame, now, on_air=on_air)
        if request := Request.authentic(frame, self._wius, self._keys, now.utc_s):
            if self._freshness.fault(request.time_ms, self._stale_s, now) or not self._recent.is_new(frame):
                return []
            if request.wiu in self._relay:
                return [(frame, request.wiu)] if on_air else []
            # A WIU that has been heard only over IP is wired, or another base's.
            near = request.wiu in self._in_earshot or request.wiu not in self._beacons.statuses
            if near and not on_air:
                self._whole[request.wiu, request.ask] = frame, now.monotonic_s + self._stale_s
        elif not on_air:
            self._take_message(frame, now)
        return []

    def _take_beacon(self, frame: bytes, now: Instant, *, on_air: bool) -> list[Forward]:
        if not isinstance(status := self._beacons.receive(frame, now), Status):
            return []
        if on_air:
            return [(frame, None)]
        if status.wiu in self._relay:
            self._whole[status.wiu, None] = frame, status.expires_s
        return []

    def _take_request(self, packet: Packet, now: Instant, *, on_air: bool) -> bool:
        """Whether it makes or keeps the locomotive this base's."""
        if len(packet.payload) != HEAD_BYTES + 1:
            return False
        who, base = packet.payload[:HANDLE_BYTES], packet.payload[-1]
        owned = self._owned.get(who)
        if owned is None and not (on_air and base == self.index):
            return False
        named = {key.unit for key in self._keys if handle(self._territory, key.unit) == who}
        signed = ((unit, self._signed_in(packet, unit, base, now)) for unit in sorted(named))
        unit, superframe = next((pair for pair in signed if pair[1] is not None), ("", None))
        if superframe is None:
            self.rejections[Cause.UNAUTHENTIC if named else Cause.NO_KEY] += 1
            return False
        if owned and owned.unit != unit:
            if unit not in self._clashes:
                _log.warning('"%s" and "%s" have one radio address. Rename either', unit, owned.unit)
            self._clashes.add(unit)
            return False
        if not self._recent.is_new(packet.frame) or (owned and superframe < owned.claimed):
            return False
        if base != self.index:
            self._release(who, "has moved to another base")
            return False
        if owned is None:
            _log.info("Serving %s", unit)
            hop = Hop(room_bytes(self._plan.radio.packet_bytes), superframe)
            owned = self._owned[who] = _Locomotive(unit, hop, superframe, now.monotonic_s)
        self._note_wants(owned, packet, superframe, now)
        return on_air

    def _take_uplink(self, packet: Packet, now: Instant) -> list[Forward]:
        owned = self._owned.get(packet.payload[:HANDLE_BYTES])
        if owned is None or len(packet.payload) < HEAD_BYTES:
            return []
        if (superframe := self._signed_in(packet, owned.unit, self.index, now)) is None:
            self.rejections[Cause.UNAUTHENTIC] += 1
            return []
        if not self._recent.is_new(packet.frame):
            self.rejections[Cause.REPEATED] += 1
            return []
        self._note_wants(owned, packet, superframe, now)
        self.uplinks_heard += 1
        forwards: list[Forward] = []
        for frame in owned.hop.take(packet.payload[HEAD_BYTES:], superframe):
            if (read := read_segment(frame)) and read[0].source == owned.unit:
                if (
                    read[0].type != MessageType.RECEIPT
                    and (read[0].session, read[0].number) not in owned.uplinked
                ):
                    owned.uplinked.append((read[0].session, read[0].number))
                self._take_message(frame, now)
                forwards.append((frame, read[0].destination))
        return forwards

    def _take_message(self, frame: bytes, now: Instant) -> None:
        if (read := read_segment(frame)) is None:
            return
        segment, sealed = read
        to, source = self._locomotive(segment.destination), self._locomotive(segment.source)
        answers = source if segment.type == MessageType.RECEIPT else None
        if (
            to
            and segment.type == MessageType.RECEIPT
            and (segment.session, segment.number) not in to.uplinked
        ):
            to = None  # the message went by IP, and so will its receipt
        if to is None and answers is None:
            return
        # Air time is scarce, so none is spent on what the locomotive would discard.
        key = segment.key_in(self._keys, sealed, self._territory, now.utc_s)
        if key is None or not sealed.is_authentic(key):
            self.rejections[Cause.UNAUTHENTIC if key else Cause.NO_KEY] += 1
        elif cause := self._freshness.fault(segment.time_ms, segment.life_s, now):
            self.rejections[cause] += 1
        elif self._recent.is_new(frame):
            if answers:
                answers.hop.withdraw(segment)
            if to:
                to.hop.offer(segment, frame)

    def _locomotive(self, unit: str) -> _Locomotive | None:
        owned = self._owned.get(handle(self._territory, unit))
        return owned if owned and owned.unit == unit else None

    def _note_wants(self, owned: _Locomotive, packet: Packet, superframe: int, now: Instant) -> None:
        owned.wants = unpack_wants(packet.payload[HANDLE_BYTES:HEAD_BYTES])
        owned.claimed, owned.heard_s = superframe, now.monotonic_s

    def _release(self, who: bytes, why: str) -> None:
        _log.info("%s %s", self._owned.pop(who).unit, why)

    def _signed_in(self, packet: Packet, unit: str, base: int, now: Instant) -> int | None:
        key = self._keys.find(unit, packet.key_number, now.utc_s)
        return packet.signed_in(key, self._territory, base, self._plan.number(now.utc_s))

    def _seal(self, kind: PacketKind, payload: bytes, signer: str, now: Instant) -> bytes | None:
        key, superframe = self._keys.signing_key(signer, now.utc_s), self._plan.number(now.utc_s)
        return seal_packet(kind, payload, key, self._territory, self.index, superframe) if key else None
