"""The locomotive service: once a second it asks the channels, votes, and renews the permit to run."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from loco_client._channel import Verdict, Worker
from loco_client._console import Console
from loco_client._crew import ConsistEntry, Credentials, Press, SignOn
from loco_client._decision import CabEvent, Decision, cab_events
from loco_client._enforcement import CYCLE_S
from loco_client._inputs import Frame, Inputs
from loco_client._office import NoOffice, Office
from loco_client._orders import OfficeInput
from loco_client._voter import Voter, voted
from loco_client.recorder._format import Cycle
from loco_client.recorder._writer import Recorder
from radio._clock import Clock
from radio._mobile import Mobile
from radio.links._link import Deliver, Reception
from railway._fix import Fix
from railway._io import LocomotiveIO

_log = logging.getLogger(__name__)

# One cycle may run late without stopping the train; a dead or hung process applies the brake.
PERMIT_S = 2 * CYCLE_S
_ANSWER_S = 0.9 * CYCLE_S
_STRAGGLER_S = 0.2  # once enough channels agree, the last is waited for no longer than this
_FRAMES_KEPT = 4096


class Aerial:
    """Keeps each frame for the channels, with its time of arrival, and passes it on as a link does."""

    def __init__(self, mobile: Mobile, clock: Clock) -> None:
        self.mobile, self.clock, self.since = mobile, clock, clock.read()
        self._frames: deque[Frame] = deque(maxlen=_FRAMES_KEPT)

    @property
    def up(self) -> bool:
        return self.mobile.up

    async def run(self, deliver: Deliver) -> None:
        def hear(reception: Reception) -> None:
            self.keep(reception.frame)
            deliver(reception)

        await self.mobile.run(hear)

    def keep(self, frame: bytes) -> None:
        self._frames.append(Frame(frame, self.clock.read()))

    def take(self) -> tuple[Frame, ...]:
        frames = tuple(self._frames)
        self._frames.clear()
        return frames


@dataclass(frozen=True)
class Fittings:
    """What the service is joined to. Only these differ between a board, the lab and the simulator."""

    io: LocomotiveIO
    aerial: Aerial
    fixes: Callable[[], Sequence[Fix]]
    channels: Sequence[Worker]
    console: Console
    on_decision: Callable[[Decision, Sequence[CabEvent]], None]
    recorder: Recorder | None = None
    office: Office = field(default_factory=NoOffice)


async def supervise(fittings: Fittings) -> None:
    """Runs until cancelled. However it ends, it leaves the penalty applied and the horn silent."""
    loop, io, recorder = asyncio.get_running_loop(), fittings.io, fittings.recorder
    voter = Voter(len(fittings.channels))
    last: Decision | None = None
    braked_for: str | None = None
    due_s = renewed_s = loop.time()
    try:
        while True:
            inputs = _gather(fittings, braked_for)
            vote = voter.vote(await _ask(fittings.channels, inputs, voter))
            decided, fault = vote.verdict.decision if vote.verdict else None, vote.fault
            if not fault and last and not last.penalty and loop.time() - renewed_s > PERMIT_S:
                # The brake has begun to apply, and a running release would waste the train's air.
                decided, fault = None, "the computer stalled"
            notices = (
                *vote.notices,
                *(["the recorder cannot write"] if recorder and recorder.failed else []),
            )
            decision, braked_for = voted(decided, fault, inputs.cab, notices), fault

            io.hold_off_penalty(0.0 if decision.penalty else PERMIT_S)
            renewed_s = loop.time()
            io.set_emergency(decision.emergency)
            io.sound(horn=decision.horn, alarm=decision.alarm is not None)

            if recorder:
                recorder.record(Cycle(inputs, vote.statuses, fault, notices), decision)
            events = list(cab_events(last, decision))
            fittings.aerial.mobile.approach(decision.approaching)
            fittings.console.show(decision)
            fittings.office.report(decision, events)
            fittings.on_decision(decision, events)
            last, due_s = decision, max(due_s + CYCLE_S, loop.time())
            await asyncio.sleep(due_s - loop.time())
    finally:
        io.hold_off_penalty(0.0)
        io.sound(horn=False, alarm=False)


def _gather(fittings: Fittings, braked_for: str | None) -> Inputs:
    crew: list[Press | ConsistEntry | SignOn] = []
    for entry in fittings.console.collect():
        if isinstance(entry, Credentials):
            fittings.office.sign_on(entry)
        else:
            crew.append(entry)
    received, aerial = fittings.office.collect(), fittings.aerial
    # The odometer is dated by this time, and a pause between the two would read as a change of speed.
    now, cab = aerial.clock.read(), fittings.io.read()
    fixes = tuple(fittings.fixes())
    return Inputs(
        now,
        cab,
        aerial.take(),
        fixes,
        (*crew, *(each for each in received if isinstance(each, SignOn | ConsistEntry))),
        tuple(each for each in received if isinstance(each, OfficeInput)),
        aerial.up,
        braked_for,
    )


async def _ask(channels: Sequence[Worker], inputs: Inputs, voter: Voter) -> list[Verdict | None]:
    loop = asyncio.get_running_loop()
    answers, until_s = [channel.decide(inputs) for channel in channels], loop.time() + _ANSWER_S
    while True:
        verdicts = [answer.result() if answer.done() else None for answer in answers]
        waiting = [answer for answer in answers if not answer.done()]
        if waiting and voter.healthy(verdicts):
            until_s = min(until_s, loop.time() + _STRAGGLER_S)
        if not waiting or loop.time() >= until_s - 1e-6:
            return verdicts
        await asyncio.wait(waiting, timeout=until_s - loop.time(), return_when=asyncio.FIRST_COMPLETED)
