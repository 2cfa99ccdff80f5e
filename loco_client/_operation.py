"""The operating state, and the crew's ways of changing it (OB-01 to OB-06, OB-42)."""

import math
from collections.abc import Callable, Iterator

from loco_client._crew import ConsistEntry, Prompt, SignOn
from loco_client._panel import Item, Offer, Question
from loco_client._start_up import TEST_LASTS_S, ConsistReview, DepartureTest
from loco_client._states import IN_SERVICE, OperatingState, Trigger, following
from railway._consist import Consist
from railway._trip import Trip


class Operation:
    def __init__(self, trip: Trip) -> None:
        self.state = OperatingState.ACTIVE if trip.initialized else OperatingState.SELF_TEST
        self.consist = trip.consist  # the last that was confirmed
        self.crew: str | None = None
        self.review: ConsistReview | None = None
        self.test: DepartureTest | None = None
        self.switching = False  # it outlasts a spell of being disengaged
        # A train that starts initialized was tested just before its first cycle.
        self._tested_s = math.inf if trip.initialized else -math.inf
        self._refusal = ""

    def fire(self, trigger: Trigger) -> None:
        before, self.state = self.state, following(self.state, trigger)
        if trigger in (Trigger.SWITCHED_OUT, Trigger.FAULT):
            self._tested_s = -math.inf
        if self.state is before:
            return
        self.review, self.test, self._refusal = None, None, ""
        if self.state not in IN_SERVICE:
            self.crew, self.switching = None, False
        elif trigger in (Trigger.SWITCHING_BEGUN, Trigger.SWITCHING_ENDED):
            self.switching = trigger is Trigger.SWITCHING_BEGUN
        elif self.switching:
            self.fire(Trigger.SWITCHING_BEGUN)  # it resumes once the train is active again

    def moved(self) -> None:
        """Whatever may be done only while stopped is given up."""
        self.review = None
        self.fire(Trigger.ABANDONED)

    def enter(self, entry: ConsistEntry | SignOn) -> None:
        if isinstance(entry, ConsistEntry):
            if self.review:
                self.review.enter(entry)
        elif self.state is OperatingState.INITIALIZING and self.crew is None:
            if entry.refusal is None:
                self.crew = entry.employee
                self._open_review(self._begin_test, lambda: self.fire(Trigger.ABANDONED))
            else:
                self._refusal = entry.refusal

    def advance(self, now_s: float, pipe_pa: float, *, gps_works: bool, radio_works: bool) -> None:
        self._tested_s = min(self._tested_s, now_s)
        if self.test is None:
            return
        if self.test.passed:
            self._tested_s = now_s
        if now_s - self._tested_s < TEST_LASTS_S:
            self.fire(Trigger.INITIALIZED)
        else:
            self.test.advance(now_s, pipe_pa, gps_works=gps_works, radio_works=radio_works)

    def items(self) -> Iterator[Item]:
        """What is open to the crew of a standing train."""
        cancel = self._offer("Cancel", Trigger.ABANDONED)
        if self.review:
            yield self.review.question()
        elif self.test:
            yield self.test.question(cancel)
        elif self.state is OperatingState.INITIALIZING:
            yield Question(Prompt("Sign on", "credentials", problem=self._refusal), (cancel,))
        elif self.state is OperatingState.CUT_OUT:
            yield self._offer("Initialize", Trigger.BEGUN)
        elif self.state is OperatingState.FAILED:
            yield self._offer("Restart", Trigger.RESTARTED)
        elif self.state is OperatingState.SWITCHING:
            yield Offer(
                "End switching", lambda: self._open_review(lambda: self.fire(Trigger.SWITCHING_ENDED))
            )
        elif self.state is OperatingState.ACTIVE:
            yield Offer("Consist", lambda: self._open_review(lambda: None))

    def steps(self) -> Iterator[tuple[Offer, str]]:
        """Those that give up some protection, and so must be confirmed."""
        if self.state is OperatingState.ACTIVE and not self.review:
            text = "Begin switching? Only the locomotive will be protected."
            yield self._offer("Switching", Trigger.SWITCHING_BEGUN), text
        if self.state in IN_SERVICE and not self.review:
            yield self._offer("Log off", Trigger.LOGGED_OFF), "Log off and cut out?"

    def _offer(self, label: str, trigger: Trigger) -> Offer:
        return Offer(label, lambda: self.fire(trigger))

    def _open_review(self, then: Callable[[], None], otherwise: Callable[[], None] = lambda: None) -> None:
        def confirm(consist: Consist) -> None:
            self.consist, self.review = consist, None
            then()

        def cancel() -> None:
            self.review = None
            otherwise()

        self.review = ConsistReview(self.consist, confirm, cancel)

    def _begin_test(self) -> None:
        self.test = DepartureTest()
