"""Addressed, authenticated messages between applications, over whatever links there are.

An application defines its kinds of message, once, where both ends can import them:

    WARRANT = MessageKind(6001, Priority.TRAIN_CONTROL, life_s=120)
    POSITION = MessageKind(6002, Priority.STATUS, life_s=30, acknowledged=False, latest_only=True)
    TRACK_DATA = MessageKind(6003, Priority.BULK, life_s=3600)

At a fixed place on IP, such as an office:

    office = board.open_endpoint(clock)  # or Endpoint(territory, "office", keys, clock, [link])
    office.on(POSITION, lambda message: note(message.source, message.body))
    tasks.create_task(office.run())
    if await office.send("loco-1", WARRANT, body) is Outcome.DELIVERED: ...

On a locomotive, `Mobile.run` runs the endpoint, on IP or through a base station:

    mobile.messages.on(WARRANT, take_warrant)
    mobile.messages.post("office", POSITION, body)  # never waits; the future that it returns may be ignored

A handler sees a message once, and the receipt goes when the handler has returned. One that raises leaves the
message to be sent again. Three things are left to the application:

- Check `message.source`. Any unit that shares a key with this one can address it.
- Messages may arrive in another order than they were sent.
- A message may come a second time if the receiver restarts between its handler and the sender's receipt.

A message is sealed under its destination's key if the sender holds that, and otherwise under the sender's.
For two seconds after it starts an endpoint takes nothing, since it cannot tell a replay. Retries cover that.
"""

import asyncio
import logging
import math
import secrets
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

from radio._clock import Clock, Instant
from radio._freshness import Freshness
from radio._inbox import Inbox
from radio._keys import Keyring
from radio._message import MAX_MESSAGE_BYTES, Message, MessageKind, NotReady, Outcome
from radio._outbox import Outbox, Outgoing
from radio._routes import IDLE_S, Routes
from radio._seal import Cause, MessageType, Sealed
from radio._segment import MAX_NAME_BYTES, Receipt, Segment, read_segment
from radio.links._link import Deliver, Link, Reception
from railway._territory import Territory

_log = logging.getLogger(__name__)

_RECEIPTS_QUEUED = 8192
_REMIND_S = 60.0

Handler = Callable[[Message], None]
Body = bytes | Mapping[int, bytes]  # one body, or one for each version that this end can write


class Endpoint:
    def __init__(
        self, territory: Territory, unit: str, keys: Keyring, clock: Clock, links: Sequence[Link]
    ) -> None:
        """`links` are in order of preference."""
        self.rejections: Counter[Cause] = Counter()
        self.duplicates: set[str] = set()  # ids that two boards are using
        self._territory, self._unit, self._keys = territory.name, unit, keys
        self._clock, self._links = clock, links
        self._session = secrets.randbits(16)
        self._freshness = Freshness(territory.settings.clock_error_s, clock.read())
        self._outbox, self._inbox = Outbox(secrets.randbits(31)), Inbox(territory.settings.clock_error_s)
        self._routes = Routes()
        self._handlers: dict[int, tuple[MessageKind, Handler]] = {}
        self._versions: dict[tuple[str, int], tuple[bytes, float]] = {}  # what a peer said it takes, and when
        self._receipts: deque[tuple[int, str, bytes]] = deque(maxlen=_RECEIPTS_QUEUED)
        self._work, self._room = asyncio.Event(), asyncio.Event()
        self._warned_s: dict[str, float] = {}

    @property
    def unit(self) -> str:
        return self._unit

    @property
    def up(self) -> bool:
        return any(link.up for link in self._links)

    @property
    def in_use(self) -> bool:
        """Whether any application here expects a message or has one to send."""
        return bool(self._handlers or self._outbox)

    def on(self, kind: MessageKind, handler: Handler) -> None:
        if kind.number in self._handlers:
            raise ValueError(f"message type {kind.number} already has a handler")
        self._handlers[kind.number] = kind, handler

    def post(self, to: str, kind: MessageKind, body: Body) -> asyncio.Future[Outcome]:
        """Queues a message now, or sheds it or a lesser one. Cancelling the future withdraws it."""
        bodies = _by_version(kind, body)
        for name in (to, self._unit):
            if not (0 < len(name.encode()) <= MAX_NAME_BYTES and name.isprintable()):
                raise ValueError(f"an id in a message is 1 to {MAX_NAME_BYTES} printable bytes, not {name!r}")
        future: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        now_s = self._clock.read().monotonic_s
        message = Outgoing(to, kind, bodies, now_s + kind.life_s, partial(self._settle, future))
        future.add_done_callback(lambda _: self._outbox.finish(message, Outcome.SHED))
        taken, told_s = self._versions.get((to, kind.number), (b"", -math.inf))
        # The peer may be upgraded, so what it said is not believed for ever.
        common = [version for version in bodies if version in taken and now_s - told_s < 5 * IDLE_S]
        self._outbox.post(message, max(common or bodies))
        self._work.set()
        return future

    async def send(self, to: str, kind: MessageKind, body: Body) -> Outcome:
        """As `post`, but waits for the outcome, and while the queue is full waits for room."""
        size_bytes = sum(map(len, _by_version(kind, body).values()))
        try:
            async with asyncio.timeout(kind.life_s):
                while (outcome := self.post(to, kind, body)).done():  # so it was shed
                    while not self._outbox.has_room(to, size_bytes):
                        self._room.clear()
                        await self._room.wait()
        except TimeoutError:
            return Outcome.EXPIRED
        return await outcome

    async def run(self, others: Deliver | None = None) -> None:
        """Runs the links. Frames that are no addressed message, such as beacons, go to `others`."""
        async with asyncio.TaskGroup() as tasks:
            for index, link in enumerate(self._links):
                tasks.create_task(link.run(partial(self._hear, index, others)), name="link")
            await self._transmit()

    def _settle(self, future: asyncio.Future[Outcome], outcome: Outcome) -> None:
        if not future.done():
            future.set_result(outcome)
        self._room.set()
        self._work.set()

    async def _transmit(self) -> None:
        while True:
            now = self._clock.read()
            trusted = self._freshness.trusts(now)
            if self._receipts:
                link, to, frame = self._receipts.popleft()
                await self._links[link].send(frame, to=to)
            elif due := self._outbox.due(now.monotonic_s):
                left = trusted and await self._send_segment(*due, now)
                self._outbox.tried(*due, now.monotonic_s, left=left)
            else:
                self._work.clear()
                due_s = self._outbox.next_due_s()
                with suppress(TimeoutError):
                    async with asyncio.timeout(due_s and max(due_s - now.monotonic_s, 0.001)):
                        await self._work.wait()

    async def _send_segment(self, message: Outgoing, index: int, now: Instant) -> bool:
        key, kind = self._keys.signing_key(self._key_owner(message.to), now.utc_s), message.kind
        if key is None:
            self._outbox.finish(message, Outcome.NO_KEY)
            return False
        handling = (kind.priority, message.acknowledged, kind.latest_only)
        times = (int(now.utc_s * 1000), math.ceil(message.expires_s - now.monotonic_s - 1e-6))
        place = (message.version, self._session, message.number, index, message.count)
        segment = Segment(kind.number, self._unit, message.to, *handling, *times, *place, message.data(index))
        frame = segment.seal(self._territory, key)
        if message.attempts[index]:
            # A link can be up and lead nowhere.
            self._routes.forget(message.to)
        up = [number for number, link in enumerate(self._links) if link.up]
        chosen = self._routes.links_to(message.to, up, now.monotonic_s)
        if message.acknowledged and not message.attempts[index]:
            chosen = chosen[:1]
        left = False
        for link in chosen + [link for link in up if link not in chosen]:
            if link in chosen or not left:
                left |= await self._links[link].send(frame, to=message.to)
        return left

    def _key_owner(self, to: str) -> str:
        return to if to in self._keys else self._unit

    def _hear(self, link: int, others: Deliver | None, reception: Reception) -> None:
        # Only an addressed message has a variable header, and most frames are beacons.
        read = read_segment(reception.frame) if any(reception.frame[16:17]) else None
        if read is None:
            if others:
                others(reception)
        elif self._unit in (read[0].destination, read[0].source) and (cause := self._take(link, *read)):
            self.rejections[cause] += 1

    def _take(self, link: int, segment: Segment, sealed: Sealed) -> Cause | None:
        now = self._clock.read()
        key = segment.key_in(self._keys, sealed, self._territory, now.utc_s)
        if key is None:
            return Cause.NO_KEY
        if not sealed.is_authentic(key):
            return Cause.UNAUTHENTIC
        if cause := self._freshness.out_of_date(segment.time_ms, segment.life_s, now):
            return cause
        if segment.type == MessageType.RECEIPT:
            # It names this run's session, so it cannot be from before the start.
            if segment.destination == self._unit and key.unit == self._key_owner(segment.source):
                self._take_receipt(link, segment, now)
            return None
        if self._freshness.may_be_replayed(segment.time_ms):
            return Cause.BEFORE_START
        if segment.source == self._unit:
            if segment.session != self._session:
                self._report_twin(self._unit, now)
            return None
        self._routes.heard(segment.source, link, now.monotonic_s)
        if self._routes.has_twin(segment.source, segment.session, segment.time_ms):
            self._report_twin(segment.source, now)
        cause, answer = self._deliver(segment, now)
        if answer and (segment.acknowledged or answer[1:]):
            receipt = segment.receipt(answer, int(now.utc_s * 1000))
            signing = self._keys.signing_key(key.unit, now.utc_s) or key
            self._receipts.append((link, segment.source, receipt.seal(self._territory, signing)))
            self._work.set()
        return cause

    def _deliver(self, segment: Segment, now: Instant) -> tuple[Cause | None, bytes]:
        """Why the segment was discarded, if it was, and the receipt that it earns, if any."""
        inbox = self._inbox
        inbox.forget_expired(now.utc_s)
        if segment.type not in self._handlers:
            return Cause.UNSUPPORTED, bytes([Receipt.REFUSED])
        kind, handler = self._handlers[segment.type]
        if segment.version not in kind.versions:
            return Cause.UNSUPPORTED, bytes([Receipt.REFUSED, *kind.number.to_bytes(2), *kind.versions])
        if inbox.is_repeat(segment):
            return Cause.REPEATED, bytes([Receipt.DELIVERED])
        if inbox.is_superseded(segment):
            return Cause.OUT_OF_ORDER, b""
        if inbox.is_full(segment):
            return None, b""
        if (body := inbox.join(segment)) is None:
            return None, bytes([Receipt.HELD])
        try:
            handler(Message(kind, segment.source, body, segment.version, segment.time_ms / 1000))
        except NotReady:
            return None, b""
        except Exception:  # one bad message must not take the links down, and the beacons with them
            if self._may_warn(f"handler {kind.number}", now):
                _log.exception("Message type %d from %s was not handled", kind.number, segment.source)
            return None, b""
        inbox.note_delivered(segment, latest_only=kind.latest_only)
        return None, bytes([Receipt.DELIVERED])

    def _take_receipt(self, link: int, receipt: Segment, now: Instant) -> None:
        if receipt.session != self._session or not receipt.data:
            return
        code, versions = receipt.data[0], receipt.data[3:]
        if versions:
            self._versions[receipt.source, int.from_bytes(receipt.data[1:3])] = versions, now.monotonic_s
        if message := self._outbox.awaiting(receipt.source, receipt.number):
            self._routes.heard(receipt.source, link, now.monotonic_s)
            self._outbox.answered(message, receipt.index, code, versions)
            self._work.set()

    def _report_twin(self, unit: str, now: Instant) -> None:
        self.duplicates.add(unit)
        if self._may_warn(f"twin {unit}", now):
            _log.warning('Duplicate unit id: two boards are sending as "%s"', unit)

    def _may_warn(self, subject: str, now: Instant) -> bool:
        if due := now.monotonic_s - self._warned_s.get(subject, -math.inf) >= _REMIND_S:
            self._warned_s[subject] = now.monotonic_s
        return due


def _by_version(kind: MessageKind, body: Body) -> dict[int, bytes]:
    bodies = dict(body) if isinstance(body, Mapping) else {max(kind.versions): bytes(body)}
    if not bodies or not bodies.keys() <= set(kind.versions):
        raise ValueError(f"message type {kind.number} has versions {kind.versions}")
    if sum(map(len, bodies.values())) > MAX_MESSAGE_BYTES:
        raise ValueError(f"a message holds at most {MAX_MESSAGE_BYTES:,} bytes")
    return bodies
