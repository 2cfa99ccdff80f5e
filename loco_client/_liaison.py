"""The locomotive's dealings with its offices, over an endpoint such as `Mobile.messages`.

liaison = Liaison([Railroad("office")], territory, mobile.messages, keys, clock)
tasks.create_task(liaison.run())
await supervise(Fittings(..., office=liaison))
"""

import asyncio
import logging
import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from loco_client._crew import Credentials
from loco_client._decision import CabEvent, Decision
from loco_client._granting import Granting
from loco_client._office import NoOffice, Received
from loco_client._orders import Asking, Reply, Request, Step
from loco_client._reporting import occasion, position_of, reports
from loco_client._signing_on import SigningOn, software_version
from loco_client._situation import STANDING_MPS
from loco_client._states import OperatingState
from loco_client._tidings import Tidings
from radio._clock import Clock
from radio._dispatch import messages as m
from radio._dispatch.codec import listen, post
from radio._dispatch.controls import Grant
from radio._dispatch.credentials import Crew, sign_on_request
from radio._dispatch.digests import track_hash
from radio._dispatch.ledger import Ledger
from radio._endpoint import Endpoint
from radio._keys import Keyring
from radio._message import Message, Outcome
from railway._layout import moving_block
from railway._territory import Territory

_log = logging.getLogger(__name__)

POSITION_S = 15.0  # until the office has said how long it waits
_POSITIONS_IN_TIMEOUT = 4
_FIRST_CALL_S = 2.5  # an endpoint takes nothing sooner after it starts, so no answer would be heard
_TICK_S = 1.0
_MOST_RELAYED = 8  # the nearest WIUs


@dataclass(frozen=True, slots=True)
class Railroad:
    office: str  # its board's id
    tracks: tuple[str, ...] = ()  # those that it dispatches; none is all
    required: bool = True  # otherwise the train does without it until it first answers
    relays: bool = False  # it is asked for the beacons of WIUs that the train cannot hear


@dataclass(eq=False)
class _Line:
    """To one office."""

    railroad: Railroad
    ledger: Ledger
    tidings: Tidings
    position_due_s: float
    position_s: float = POSITION_S
    granting: Granting | None = None  # with the office that runs moving block
    reported: object = None
    subscribed: frozenset[str] = frozenset()
    subscribed_s: float = -math.inf
    sending: dict[type, tuple[object, asyncio.Future[Outcome]]] = field(default_factory=dict)

    @property
    def office(self) -> str:
        return self.railroad.office


class Liaison:
    """An `Office`. `on_track_data` is called at a stand, and must start the service again with that data."""

    def __init__(
        self,
        railroads: Sequence[Railroad],
        territory: Territory,
        endpoint: Endpoint,
        keys: Keyring,
        clock: Clock,
        on_track_data: Callable[[Territory, Decision], None] | None = None,
        on_beacon: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        self._territory, self._endpoint, self._keys, self._clock = territory, endpoint, keys, clock
        self._on_track_data, self._on_beacon = on_track_data, on_beacon
        call_s = self._now_s + _FIRST_CALL_S
        self.ledgers = {each.office: Ledger(territory, secrets.randbits(31)) for each in railroads}
        self._lines: dict[str, _Line] = {}
        for each in railroads:
            ledger = self.ledgers[each.office]
            tidings = Tidings(each.office, each.tracks, ledger, endpoint.unit, required=each.required)
            self._lines[each.office] = _Line(each, ledger, tidings, call_s)
        self._alone, self._replies = NoOffice(), list[Reply]()
        self._decision: Decision | None = None
        self._signing_on: SigningOn | None = None
        for shape in (m.Heartbeat, m.Update, m.TrackData, m.SignOnAnswer, m.RequestAnswer, m.PositionRequest):
            listen(endpoint, shape, self._hear)
        listen(endpoint, m.Beacons, self._hear)
        if layout := moving_block(territory):
            listen(endpoint, Grant, self._hear)
            owners = (r for r in railroads if not (r.tracks and layout.inside.isdisjoint(r.tracks)))
            for line in [self._lines[each.office] for each in owners][:1]:
                line.granting = Granting(line.ledger.session, call_s)

    @property
    def ready(self) -> bool:
        """Whether each office that the train needs has sent its directives."""
        return all(line.tidings.step(self._now_s) is not Step.AWAITED for line in self._lines.values())

    async def run(self) -> None:
        while True:
            for line in self._lines.values():
                self._send_what_is_due(line)
            await asyncio.sleep(_TICK_S)

    def sign_on(self, credentials: Credentials) -> None:
        now = self._clock.read()
        if not (lines := [line for line in self._lines.values() if line.tidings.expected]):
            self._alone.sign_on(credentials)
            return
        ledgers = {line.office: line.ledger for line in lines}
        self._signing_on = SigningOn(credentials.employee, ledgers, now.monotonic_s)
        crew = Crew(credentials.employee, credentials.pin, credentials.clearance)
        key = self._keys.signing_key(self._endpoint.unit, now.utc_s)
        for line in lines:
            if key is None:
                self._signing_on.refuse(line.office, "This locomotive has no key in force.")
            else:
                request = sign_on_request(crew, key, software_version(), track_hash(self._territory))
                self._signing_on.asked(line.office, request.number)
                self._post(line, request)

    def collect(self) -> Sequence[Received]:
        now_s = self._now_s
        received: list[Received] = [*self._alone.collect(), *self._replies]
        self._replies = []
        if self._signing_on and (outcome := self._signing_on.outcome(now_s)):
            self._signing_on = None
            received += outcome
        for line in self._lines.values():
            received += line.tidings.collect(now_s, can_load=self._on_track_data is not None)
            received += line.granting.collect() if line.granting else []
        return received

    def report(self, decision: Decision, events: Sequence[CabEvent]) -> None:
        self._decision = decision
        for request in decision.requests:
            self._ask(self._lines[request.office], request, decision)
        for line in self._lines.values():
            if decision.state in (OperatingState.CUT_OUT, OperatingState.INITIALIZING):
                self._load_track_data(line, decision)
            if not line.tidings.expected:
                continue
            if (now := (occasion(decision), line.ledger.quoted())) != line.reported:
                line.reported, line.position_due_s = now, -math.inf
            self._send_what_is_due(line)
            if line.railroad.relays:
                self._subscribe(line, decision)
            for kind, text in reports(events):
                self._post(line, m.Report(secrets.randbits(31), kind, text, self._position(line)))

    @property
    def _now_s(self) -> float:
        return self._clock.read().monotonic_s

    def _hear(self, body: tuple[Any, ...], message: Message) -> None:
        if (line := self._lines.get(message.source)) is None:
            return
        now = self._clock.read()
        line.tidings.heard(now.monotonic_s)
        if isinstance(body, m.Heartbeat | m.Update | m.TrackData):
            line.ledger.apply(body, now.monotonic_s - max(now.utc_s - message.signed_utc_s, 0.0))
            if isinstance(body, m.Heartbeat):
                line.position_s = body.valid_s / _POSITIONS_IN_TIMEOUT
        elif isinstance(body, m.RequestAnswer):
            self._replies.append(Reply(line.office, body.text))
        elif isinstance(body, m.SignOnAnswer):
            if self._signing_on:
                self._signing_on.hear(line.office, body)
        elif isinstance(body, Grant):
            if line.granting:
                line.granting.take(body)
        elif isinstance(body, m.Beacons):
            for frame in body.frames:
                self._on_beacon(frame)  # each channel verifies it, as if it had come from the WIU
        else:
            line.position_due_s = -math.inf
        self._send_what_is_due(line)

    def _send_what_is_due(self, line: _Line) -> None:
        """An office that may not exist gets only a position now and then, which is never repeated."""
        now_s = self._now_s
        for body in line.ledger.due(now_s) if line.tidings.expected else ():
            # Saying again what is still on its way would only choke a slow radio.
            said, outcome = line.sending.get(type(body), (None, None))
            if outcome is None or outcome.done() or said != body:
                line.sending[type(body)] = body, post(self._endpoint, line.office, body)
        if line.granting and (progress := line.granting.due(self._decision, now_s)):
            self._post(line, progress)
        if now_s >= line.position_due_s:
            line.position_due_s = now_s + line.position_s
            self._post(line, self._position(line))

    def _subscribe(self, line: _Line, decision: Decision) -> None:
        """A relayed WIU seems to be heard, so its subscription is renewed for as long as it lies ahead."""
        late_s, now_s = self._territory.settings.stale_s / 2, self._now_s
        wanted = frozenset(
            each.wiu
            for each in decision.approaching[:_MOST_RELAYED]
            if each.wiu in line.subscribed or decision.beacon_ages_s.get(each.wiu, math.inf) > late_s
        )
        if wanted != line.subscribed or (wanted and now_s - line.subscribed_s > m.SUBSCRIPTION_S / 2):
            line.subscribed, line.subscribed_s = wanted, now_s
            self._post(line, m.Subscribe(tuple(sorted(wanted))))

    def _position(self, line: _Line) -> m.Position:
        ledger = line.ledger
        return position_of(self._decision)._replace(revision=ledger.revision, authorities=ledger.quoted())

    def _post(self, line: _Line, body: tuple[Any, ...]) -> None:
        post(self._endpoint, line.office, body)

    def _ask(self, line: _Line, request: Request, decision: Decision) -> None:
        if request.kind is Asking.ACCEPT:
            line.ledger.acknowledge(request.authority or 0)
        elif request.kind is Asking.LOAD_TRACK_DATA:
            self._load_track_data(line, decision)
        else:
            limits = (request.authority, request.track, request.from_mp, request.to_mp)
            self._post(line, m.CrewRequest(secrets.randbits(31), m.RequestKind(request.kind), *limits))
            self._replies.append(Reply(line.office, "The request has been sent."))

    def _load_track_data(self, line: _Line, decision: Decision) -> None:
        if line.ledger.downloaded and self._on_track_data and abs(decision.speed_mps) < STANDING_MPS:
            _log.warning("Loading the track data that %s has sent", line.office)
            self._on_track_data(line.ledger.downloaded, decision)
