"""One end of the radio hop between a base and a locomotive. Pure.

Frames wait by priority, go out in pieces that fit a packet, and the pieces that were lost go again.
Nothing here is the last word: a frame that this loses is sent again by its source.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from radio._message import Priority
from radio._seal import MessageType
from radio._segment import Identity, Segment

QUEUE_FRAMES = 48

# A record is a transfer's tag, a piece's index, and a length. The data of a report is a bitmap of pieces.
RECORD = struct.Struct("BBB")
_CONFIRM, _LAST, _REPORT = 0x80, 0x80, 0xFF
_TAGS = 0x80
_MOST_PIECES = 0x7F

# In superframes.
_RESEND = 2
_HOLD = 4  # while a frame's receipt is on its way back, its source's repeats are not sent on
_FORGET = 30


@dataclass(eq=False, slots=True)
class _Parcel:
    segment: Segment
    pieces: list[bytes]
    confirm: bool
    tag: int | None = None
    sent: dict[int, int] = field(default_factory=dict)  # the superframe in which each piece last went
    held: int = 0  # the other end's bitmap

    def due(self, superframe: int) -> Iterator[int]:
        for index in range(len(self.pieces)):
            if not self.held >> index & 1 and superframe - self.sent.get(index, -math.inf) >= _RESEND:
                yield index


@dataclass(slots=True)
class _Arrival:
    superframe: int = 0
    pieces: dict[int, bytes] = field(default_factory=dict)
    count: int | None = None
    passed_on: bool = False


class Hop:
    def __init__(self, room_bytes: int, first_tag: int = 0) -> None:
        self._room_bytes, self._piece_bytes = room_bytes, room_bytes - RECORD.size
        self._parcels: list[_Parcel] = []
        self._confirmed: dict[Identity, int] = {}
        self._arrivals: dict[int, _Arrival] = {}
        self._reports: dict[int, None] = {}
        self._next_tag = first_tag

    def __len__(self) -> int:
        return len(self._parcels)

    @property
    def owes_report(self) -> bool:
        return bool(self._reports)

    def offer(self, segment: Segment, frame: bytes) -> bool:
        """False if the queue is full of frames that matter as much or more."""
        identity = segment.identity
        if identity in self._confirmed or any(p.segment.identity == identity for p in self._parcels):
            return True
        if segment.latest_only:
            rivals = [p for p in self._parcels if _are_rivals(p.segment, segment)]
            if any((p.segment.time_ms, p.segment.number) > (segment.time_ms, segment.number) for p in rivals):
                return True
            # One that is partly across is finished, or on a slow radio none might ever arrive.
            self._parcels = [p for p in self._parcels if p not in rivals or p.sent]
        pieces = [frame[at : at + self._piece_bytes] for at in range(0, len(frame), self._piece_bytes)]
        parcel = _Parcel(segment, pieces, confirm=segment.acknowledged or len(pieces) > 1)
        self._parcels.append(parcel)
        self._parcels.sort(key=lambda p: (p.segment.priority, p.segment.type != MessageType.RECEIPT))
        return len(self._parcels) <= QUEUE_FRAMES or self._parcels.pop() is not parcel

    def withdraw(self, receipt: Segment) -> None:
        """What a receipt answers has arrived, by this way or another."""
        answered = (receipt.destination, receipt.source, receipt.session, receipt.number, receipt.index)
        for parcel in self._parcels:
            source, destination, kind, *rest = parcel.segment.identity
            if kind != MessageType.RECEIPT and (source, destination, *rest) == answered:
                self._parcels.remove(parcel)
                return

    def restart(self, first_tag: int) -> None:
        """The other end is a new one, and holds nothing."""
        self._next_tag = first_tag
        self._arrivals, self._reports, self._confirmed = {}, {}, {}
        for parcel in self._parcels:
            parcel.tag, parcel.sent, parcel.held = None, {}, 0

    def expire(self, superframe: int, utc_s: float) -> None:
        self._parcels = [p for p in self._parcels if utc_s < p.segment.expires_utc_s]
        self._confirmed = {name: at for name, at in self._confirmed.items() if 0 <= superframe - at < _HOLD}
        self._arrivals = {t: a for t, a in self._arrivals.items() if abs(superframe - a.superframe) < _FORGET}

    def wants(self, superframe: int) -> list[int]:
        """How many packets it could fill, at each priority."""
        packets = [0] * len(Priority)
        for parcel in self._parcels:
            packets[parcel.segment.priority] += sum(1 for _ in parcel.due(superframe))
        if self._reports and not any(packets[: Priority.STATUS]):
            # A report rides with any other piece, and waiting for one would cost the other end a resend.
            packets[Priority.TRAIN_CONTROL] = 1
            if later := next((p for p in (Priority.STATUS, Priority.BULK) if packets[p]), None):
                packets[later] -= 1
        return packets

    def awaits_report(self, superframe: int) -> Priority | None:
        """The priority of the first frame whose pieces went lately and are not known to have arrived."""
        for parcel in self._parcels:
            if any(superframe - at <= _RESEND and not parcel.held >> i & 1 for i, at in parcel.sent.items()):
                return parcel.segment.priority
        return None

    def compose(self, superframe: int) -> bytes:
        """The records of one packet."""
        records = b""
        for tag in list(self._reports):
            bits = sum(1 << index for index in self._arrivals.get(tag, _Arrival()).pieces)
            record = _record(tag, _REPORT, bits.to_bytes(-(-bits.bit_length() // 8)))
            if len(records) + len(record) <= self._room_bytes:
                records += record
                del self._reports[tag]
        for parcel in list(self._parcels):
            for index in list(parcel.due(superframe)):
                if len(records) + RECORD.size + len(parcel.pieces[index]) > self._room_bytes:
                    break
                records += self._send(parcel, index, superframe)
        return records

    def take(self, records: bytes, superframe: int) -> list[bytes]:
        """The frames that these records complete."""
        frames = []
        while len(records) >= RECORD.size:
            tag, index, length = RECORD.unpack_from(records)
            data, records = records[RECORD.size :][:length], records[RECORD.size + length :]
            if index == _REPORT:
                self._take_report(tag, int.from_bytes(data), superframe)
            elif frame := self._take_piece(tag, index, data, superframe):
                frames.append(frame)
        return frames

    def _send(self, parcel: _Parcel, index: int, superframe: int) -> bytes:
        if parcel.tag is None:
            in_use = {other.tag for other in self._parcels}
            while (tag := self._next_tag % _TAGS | _CONFIRM * parcel.confirm) in in_use:
                self._next_tag += 1
            parcel.tag = tag
            self._next_tag += parcel.confirm
        parcel.sent[index] = superframe
        if not parcel.confirm:
            self._parcels.remove(parcel)
        return _record(parcel.tag, index | _LAST * (index == len(parcel.pieces) - 1), parcel.pieces[index])

    def _take_report(self, tag: int, held: int, superframe: int) -> None:
        for parcel in self._parcels:
            if parcel.tag == tag:
                parcel.held = held
                if ~held & ((1 << len(parcel.pieces)) - 1) == 0:
                    self._parcels.remove(parcel)
                    if parcel.segment.acknowledged:
                        self._confirmed[parcel.segment.identity] = superframe
                return

    def _take_piece(self, tag: int, index: int, data: bytes, superframe: int) -> bytes | None:
        if not tag & _CONFIRM:
            return data
        place = index & _MOST_PIECES
        arrival = self._arrivals.get(tag)
        # Tags come round again. One half a turn away is done with, and a piece that differs starts a frame.
        self._arrivals.pop(tag ^ _TAGS // 2, None)
        if arrival is None or arrival.pieces.get(place, data) != data:
            arrival = self._arrivals[tag] = _Arrival()
        arrival.superframe, arrival.pieces[place] = superframe, data
        self._reports[tag] = None
        if index & _LAST:
            arrival.count = place + 1
        if arrival.passed_on or arrival.pieces.keys() != set(range(arrival.count or 0)):
            return None
        arrival.passed_on = True
        return b"".join(piece for _, piece in sorted(arrival.pieces.items()))


def _record(tag: int, index: int, data: bytes) -> bytes:
    return RECORD.pack(tag, index, len(data)) + data


def _are_rivals(one: Segment, other: Segment) -> bool:
    return (one.source, one.type) == (other.source, other.type) and one.number != other.number
