"""One cycle of the locomotive's logic: inputs and verified wayside status in, a decision out. Pure."""

import math
from collections.abc import Iterator
from dataclasses import replace

from loco_client._approach import approaching
from loco_client._crew import Press, Prompt, SoftKey
from loco_client._decision import Alarm, Decision
from loco_client._directives import DirectiveBook
from loco_client._enforcement import Enforcement, Offence, Threat
from loco_client._engagement import Engagement
from loco_client._handling import Handling
from loco_client._horn import HornProtection
from loco_client._inputs import Inputs
from loco_client._movement import Movement
from loco_client._operation import Operation
from loco_client._panel import Confirmation, Item, Offer, Panel, Question
from loco_client._parking import PARKED, Parking
from loco_client._restriction import Restriction
from loco_client._situation import STANDING_MPS
from loco_client._start_up import self_test
from loco_client._states import IN_SERVICE, OperatingState, Trigger
from loco_client._supervision import Prospect, Supervision
from loco_client._whereabouts import Whereabouts
from loco_client.navigation import Outlook
from radio._receiver import Wayside
from railway._io import CabReading
from railway._lineside import Lineside
from railway._trip import Trip

_SUPPLY_TOLERANCE = 0.1  # 49 CFR 236.551
_AGES_SHOWN_S = 1800  # a long run leaves hundreds of WIUs behind
_AT_A_STOP_M = 5.0  # about as far as a train creeps between a reset and the next penalty


class Onboard:
    def __init__(self, trip: Trip) -> None:
        self._settings, lineside = trip.territory.settings, Lineside(trip.territory)
        self._operation = Operation(trip)
        self._whereabouts, self._movement = Whereabouts(trip), Movement()
        self._engagement = Engagement(trip, lineside, self._operation, self._whereabouts)
        self._supervision = Supervision(trip, lineside)
        self._enforcement = Enforcement(self._settings, running_release=False)
        self._directives = DirectiveBook(trip.territory)
        self._parking, self._confirmation = Parking(), Confirmation()
        self._horn = HornProtection(lineside, self._settings.horn_s)
        self._handling = Handling(trip.territory.file.handling_exception)
        self._last = Decision(None, None, self._operation.state)
        self._reset = self._emergency = self._at_a_stop = False
        # The power may have come back under way, or with nobody in a state to drive.
        self._unattended = not trip.initialized

    def cycle(self, inputs: Inputs, wayside: Wayside) -> Decision:
        reading, operation = inputs.cab, self._operation
        self._directives.receive(inputs.directives, inputs.now)
        cut_out = bool(reading and reading.cut_out)
        if cut_out:
            operation.fire(Trigger.SWITCHED_OUT)
        if reading and math.isfinite(reading.odometer_m + reading.speed_mps):
            decision = self._decide(inputs, reading, wayside)
        elif cut_out:
            decision = Decision(None, None, operation.state)
        else:
            operation.fire(Trigger.FAULT)
            self._enforcement.fail(reason := "the speed cannot be read")
            decision = Decision(None, reason, emergency=self._emergency, alarm=Alarm.PENALTY)
        self._last = decision
        return decision

    def _decide(self, inputs: Inputs, reading: CabReading, wayside: Wayside) -> Decision:
        now_s, operation, where = wayside.now_s, self._operation, self._whereabouts
        pressed = self._hear_crew(inputs, reading, now_s)
        answered = reading.reset or any(key.action for key in pressed)
        if reading.cut_out or (answered and self._standing(reading)):
            self._unattended = False
        self._supervision.adopt(operation.consist, switching=operation.switching)
        wayside = self._supervision.believe(wayside)
        where.follow(inputs, reading, wayside, self._supervision.consist.length_m)
        position = where.position
        self._movement.follow(reading, where.speed_mps)
        reading = replace(reading, speed_mps=where.speed_mps, reset=reading.reset or self._reset)
        if operation.state is self._last.state is OperatingState.SELF_TEST and self._last.penalty:
            self._end_self_test(reading)
        self._change_state(inputs, reading, now_s)

        consist, movement = self._supervision.consist, self._movement
        outlook = where.outlook(reversing=movement.reversing)
        prospect = self._supervise(outlook, reading, wayside)
        limit = self._enforce(prospect, reading, now_s, inputs.braked_for)
        test, penalty = operation.test, self._enforcement.penalty
        testing = "held since power-on" if self._unattended else None
        testing = "self test" if operation.state is OperatingState.SELF_TEST else testing
        testing = "departure test" if test and test.braking else testing
        active, panel = operation.state is OperatingState.ACTIVE, self._panel(reading, now_s)
        horn = (
            active
            and outlook is not None
            and self._horn.sounds(
                outlook, position.uncertainty_m, movement.pace_mps, by_engineer=reading.horn
            )
        )
        stop_m = prospect.stop_m if prospect else math.inf
        return Decision(
            head=position.head,
            penalty=penalty.reason if penalty else testing,
            state=operation.state,
            testing=bool(testing and not penalty),
            emergency=self._emergency,
            horn=horn or bool(test and test.sounding),
            warning=self._warning,
            seconds_to_penalty=prospect.threat.seconds if prospect else math.inf,
            speed_mps=reading.speed_mps,
            limit_mps=limit.speed_mps,
            limit_reason=limit.reason,
            reversing=movement.reversing,
            length_m=consist.length_m,
            uncertainty_m=position.uncertainty_m,
            stop_m=stop_m,
            warning_m=stop_m + movement.pace_mps * self._settings.warning_s,
            targets=prospect.targets.ahead if prospect else (),
            restrictions=prospect.targets.restrictions if prospect else (),
            outlook=outlook if prospect else None,
            approaching=approaching(outlook) if outlook else (),
            beacon_ages_s={
                wiu: round(age_s, 2)
                for wiu, status in wayside.statuses.items()
                if (age_s := now_s - status.signed_s) < _AGES_SHOWN_S
            },
            consist=operation.review.draft if operation.review else consist,
            crew=operation.crew,
            alarm=self._alarm(panel.prompt),
            prompt=panel.prompt,
            keys=panel.keys,
            notices=tuple(self._notices(reading)),
            exceptions=self._handling.exceptions(now_s, reading) if active else (),
            pressed=pressed,
            directives=tuple(self._directives.shown(outside=self._engagement.outside)),
            requests=self._directives.requests.take(),
            violation=self._directives.violation,
            progress=self._directives.exclusive.progress if self._directives.exclusive else None,
        )

    def _hear_crew(self, inputs: Inputs, reading: CabReading, now_s: float) -> tuple[SoftKey, ...]:
        self._reset, pressed = False, []
        if not self._standing(reading):
            self._operation.moved()
        for entry in inputs.crew:
            if not isinstance(entry, Press):
                self._operation.enter(entry)
            elif offer := self._panel(reading, now_s).find(entry.key):
                pressed.append(offer.key)
                offer.do()
            else:
                pressed.append(SoftKey(entry.key))
        return tuple(pressed)

    def _standing(self, reading: CabReading) -> bool:
        """Neither the wheels nor the navigator says that it moves."""
        return max(abs(reading.speed_mps), abs(self._whereabouts.speed_mps)) < STANDING_MPS

    def _end_self_test(self, reading: CabReading) -> None:
        if problem := self_test(self._operation.consist, reading):
            self._enforcement.fail(f"the self test failed: {problem}")
        self._operation.fire(Trigger.FAULT if problem else Trigger.TEST_PASSED)

    def _change_state(self, inputs: Inputs, reading: CabReading, now_s: float) -> None:
        operation, where = self._operation, self._whereabouts
        operation.advance(now_s, reading.pipe_pa, gps_works=where.gps_works, radio_works=inputs.link_up)
        head = where.position.head
        uncontrolled = head is not None and self._directives.contacts.is_uncontrolled(head.line)
        self._engagement.follow(reading, now_s, uncontrolled=uncontrolled)

    @property
    def _warning(self) -> str | None:
        enforcement = self._enforcement
        return enforcement.warning or (None if enforcement.penalty else self._directives.warning)

    def _supervise(self, outlook: Outlook | None, reading: CabReading, wayside: Wayside) -> Prospect | None:
        supervision, movement = self._supervision, self._movement
        if outlook is None or not self._engagement.enforces_targets:
            supervision.forget_place()
            self._directives.forget_place()
            return None
        now = supervision.situation(
            outlook,
            wayside,
            movement.pace_mps,
            self._whereabouts.position.uncertainty_m,
            reversing=movement.reversing,
        )
        paced = replace(reading, speed_mps=movement.pace_mps)
        return supervision.assess(now, paced, self._directives, braked=self._enforcement.penalty is not None)

    def _enforce(
        self, prospect: Prospect | None, reading: CabReading, now_s: float, braked_for: str | None
    ) -> Restriction:
        """Judges the train, and returns the limit that it was judged by."""
        enforcement = self._enforcement
        enforcement.running_release = self._operation.consist.type.carries_passengers
        # With no room left, each reset would let the train creep further past its stop.
        predicted = enforcement.penalty is not None and enforcement.penalty.offence is Offence.PREDICTED
        self._at_a_stop = bool(
            predicted and prospect and prospect.targets.ahead[-1].distance_m < _AT_A_STOP_M
        )
        if prospect:
            limit = prospect.targets.limit
            self._engagement.last_limit_mps = limit.speed_mps
            enforcement.judge(
                replace(reading, reset=False) if self._at_a_stop else reading, limit, prospect.threat
            )
        else:
            limit, brakes = self._engagement.limit(reading, now_s, reversing=self._movement.reversing)
            enforcement.judge(reading, limit, Threat(), brakes=brakes)
        demand = self._demand(reading, now_s, blind=prospect is None) or braked_for
        if reading.cut_out:
            enforcement.penalty = None
        elif demand:
            enforcement.fail(demand)
        if enforcement.penalty is None:
            self._emergency = False
        elif enforcement.penalty.offence is Offence.PREDICTED and prospect and prospect.overrunning:
            self._emergency = True
        return limit

    def _demand(self, reading: CabReading, now_s: float, *, blind: bool) -> str | None:
        """A reason for the penalty that has nothing to do with speeds and targets."""
        state, engagement = self._operation.state, self._engagement
        parked = self._parking.demand(now_s, standing=self._standing(reading))
        if state is OperatingState.FAILED:
            return "the system has failed"
        if lost := engagement.demand(now_s, blind=blind):
            return lost
        if state in IN_SERVICE and self._movement.rolling_back:
            return "the train is moving backwards"
        doubted = self._whereabouts.demand(now_s) if engagement.engaged else None
        return parked or self._directives.demand or doubted

    def _panel(self, reading: CabReading, now_s: float) -> Panel:
        return Panel(() if reading.cut_out else self._items(reading, now_s))

    def _items(self, reading: CabReading, now_s: float) -> Iterator[Item]:
        """The most urgent first."""
        operation, supervision, standing = self._operation, self._supervision, self._standing(reading)
        penalty, engaged = self._enforcement.penalty, self._engagement.engaged
        yield from self._engagement.items(now_s)
        if operation.state in IN_SERVICE:
            yield from self._whereabouts.items(now_s, engaged=engaged)
        if supervision.cab_signals.downgraded:
            answer = Offer("Acknowledge", supervision.cab_signals.acknowledge, "cab signal")
            yield Question(Prompt("The cab signal has dropped"), (answer,))
        slowed = penalty and penalty.offence is Offence.OVERSPEED and self._enforcement.running_release
        held = penalty or (self._unattended and operation.state is OperatingState.CUT_OUT)
        if (
            held
            and (standing or slowed)
            and not (self._at_a_stop or operation.state is OperatingState.FAILED)
        ):
            yield Offer("Reset", self._ask_for_reset)
        steps = [*operation.steps(), *(supervision.permissions.steps() if engaged else ())]
        yield from self._confirmation.items(steps if standing else ())
        if standing:
            yield from operation.items()
            yield from () if operation.review else self._directives.items_at_a_stand()
        if engaged and (not penalty or (standing and self._at_a_stop)):
            yield from supervision.permissions.items(standing=standing)
            yield from self._directives.items()
        yield from self._parking.items(reading.reverser, standing=standing)

    def _ask_for_reset(self) -> None:
        self._reset = True

    def _alarm(self, prompt: Prompt | None) -> Alarm | None:
        state, test, last = self._operation.state, self._operation.test, self._last
        if self._enforcement.penalty:
            return Alarm.PENALTY
        if self._warning:
            return Alarm.WARNING
        if self._supervision.cab_signals.downgraded:
            return Alarm.DOWNGRADE
        if (prompt and prompt.seconds_left is not None) or (test and test.sounding):
            return Alarm.PROMPT
        news = state is not last.state or (prompt and prompt.text != (last.prompt and last.prompt.text))
        return Alarm.CHIME if news else None

    def _notices(self, reading: CabReading) -> Iterator[str]:
        if reading.cut_out:
            yield "cut out by the switch: nothing is enforced"
        elif self._operation.state is OperatingState.DISENGAGED and self._whereabouts.lost:
            yield self._whereabouts.lost
        if not abs(reading.supply - 1) <= _SUPPLY_TOLERANCE + 1e-9:
            yield "the supply is more than 10% from its rating"
        if self._parking.set:
            yield PARKED
