"""The navigator: holds the estimates that are believed, and the rivals that discarded fixes suggest.

A believed estimate moves only along the rails. A rival replaces it only when the crew picks the rival, or
after the position has been given out as unknown.
"""

import math
from collections.abc import Iterable

from loco_client.navigation._dispute import Dispute
from loco_client.navigation._estimate import Cycle, Estimate, Match
from loco_client.navigation._evidence import Evidence, age_s
from loco_client.navigation._field import DECISIVE, Field
from loco_client.navigation._outlook import Outlook
from loco_client.navigation._position import NavigationSettings, Position, Status
from loco_client.navigation._receivers import USELESS_JUMP_M, Receivers, Report
from loco_client.navigation._reckoning import FASTEST_MPS, Reckoning
from loco_client.navigation._stretch import Stretch
from loco_client.navigation._wheel import Wheel
from railway._chart import charts
from railway._devices import Switch
from railway._fix import Fix
from railway._line import Place
from railway._states import SwitchPosition
from railway._territory import Lining, Territory
from railway._units import FOOT

_LONGEST_SPAN_S = 2.5
# How long fixes must follow a rival before it is believed, at first and after the position was lost.
_FOUND_S, _FOUND_AGAIN_S, _FOUND_OFF_THE_MAP_S = 2.0, 4.0, 15.0
_FURTHEST_REACH_M = 50_000.0


def unreported(_: Switch) -> SwitchPosition:
    return SwitchPosition.UNKNOWN


class Navigator:
    """See the package's description."""

    def __init__(
        self,
        territory: Territory,
        length_m: float,
        head: Place | None = None,
        speed_mps: float | None = None,
        settings: NavigationSettings | None = None,
    ) -> None:
        self.position = Position()
        self._territory, self._length_m = territory, length_m
        self._settings = settings or NavigationSettings()
        self._charts = charts(territory)
        # Indexing a large territory takes longer than a cycle may.
        _ = self._charts.surveyed.index, self._charts.simulated.index
        self._receivers, self._wheel = Receivers(), Wheel(self._settings, speed_mps)
        self._believed, self._rivals = Field(), Field()
        self._given, self._given_mps = head, speed_mps
        self._leader: Estimate | None = None
        self._lining: Lining = unreported
        self._now_s: float | None = None
        self._weighed_s = self._agreed_s = -math.inf
        self._agreed: Evidence | None = None
        self._distance_m = math.inf  # of the last fix from the nearest believed estimate
        self._dispute = Dispute()
        self._creeping = False
        self._why_unfound = self.position.reason

    @property
    def estimates(self) -> list[Estimate]:
        """The believed ones, with the leader first."""
        return self._believed.estimates

    @property
    def rivals(self) -> list[Estimate]:
        return self._rivals.estimates

    def cycle(
        self, now_s: float, odometer_m: float | None, fixes: Iterable[Fix], lining: Lining = unreported
    ) -> Position:
        elapsed_s = 0.0 if self._now_s is None else max(now_s - self._now_s, 0.0)
        earlier, self._lining, self._now_s = self._lining, lining, now_s

        def as_reached(switch: Switch) -> SwitchPosition:
            # A report that lapsed within the cycle still says which way the wheels went.
            position = lining(switch)
            return earlier(switch) if position is SwitchPosition.UNKNOWN else position

        reports = self._receivers.hear(fixes, now_s)
        timed = next((one for one in reports if one.speed_mps is not None), None)
        motion = self._wheel.step(
            elapsed_s,
            odometer_m,
            timed.speed_mps if timed else None,
            age_s(timed, now_s, self._settings) if timed else 0,
        )
        cycle = Cycle(elapsed_s, motion, as_reached)
        self._believed.predict(cycle)
        self._rivals.predict(cycle)
        if self._given:
            self._start(self._given, cycle)
        was_lost = self.position.status is Status.UNKNOWN and self._lost()
        evidence = self._weigh(reports, cycle, now_s)
        self._believed.settle(cycle, at_once=was_lost and self._leader is not None)
        self._rivals.settle(cycle, at_once=True)
        if evidence and self._rivals and was_lost and self._lost():
            self._promote(evidence, now_s)
        self.position = self._describe(cycle, now_s)
        return self.position

    def outlook(self, *, reverse: bool = False) -> Outlook:
        """The track from the likeliest place, by the last cycle's switches. In reverse the rear leads."""
        if self._leader is None:
            raise LookupError("the train has no place yet")
        return self._leader.stretch.outlook(self._lining, reverse=reverse)

    def pick(self, place: Place) -> bool:
        """The crew's choice among the candidates, even those of a few cycles ago. It shows in the next cycle.

        False if no candidate is on that track any more.
        """
        offered = [
            one
            for one in self._offered()
            if one.stretch.head.line is place.line and one.stretch.head.direction is place.direction
        ]
        if not offered:
            return False
        chosen = min(offered, key=lambda one: abs(one.stretch.head.at_m - place.at_m))
        if chosen in self.rivals:
            self._receivers.believe_all()
        elif self._dispute.contradicted:
            self._dispute.excuse(self._now_s or 0.0)
        self._believe([chosen])
        return True

    def confirm(self) -> bool:
        """The crew says that the train is where it is shown. GPS may question that again in two minutes."""
        return self._leader is not None and self.pick(self._leader.stretch.head)

    def place(self, head: Place) -> None:
        """The crew says where the head end is. It shows in the next cycle."""
        self._given, self._given_mps = head, self.position.speed_mps

    def _start(self, head: Place, cycle: Cycle) -> None:
        self._believe([self._estimate(head, self._settings.start_error_m, cycle)])
        if self._given_mps is not None and cycle.motion is None:
            self.estimates[0].reckoning.know_speed(self._given_mps)
        self._given = self._agreed = None

    def _estimate(self, head: Place, bound_m: float, cycle: Cycle) -> Estimate:
        reckoning = Reckoning(bound_m)
        if cycle.motion and cycle.motion.speed_mps is not None:
            reckoning.know_speed(cycle.motion.speed_mps)
        return Estimate(Stretch.at(self._territory, self._length_m, head, cycle.lining), reckoning)

    def _believe(self, estimates: list[Estimate]) -> None:
        self._believed, self._rivals = Field(estimates), Field()
        self._dispute.end()
        self._creeping = False

    def _weigh(self, reports: list[Report], cycle: Cycle, now_s: float) -> Evidence | None:
        """Uses the best fix that fits. If none does, the best goes to the rivals."""
        discarded: tuple[Evidence, Match | None] | None = None
        span_s = min(now_s - self._weighed_s, _LONGEST_SPAN_S) if self._weighed_s > -math.inf else 0.0
        speed_mps = self.position.speed_mps or 0.0
        for report in reports:
            evidence = Evidence.of(report, self._charts, self._settings, now_s, span_s, speed_mps)
            matches = self._believed.match(evidence, cycle)
            if not evidence.chart or (matches and not any(matches)):
                self._why_unfound = "the track has no geometry to match GPS against"
                continue
            nearest = min(filter(None, matches), key=lambda match: match.distance_m, default=None)
            if report.leapt and nearest and nearest.miss_m <= evidence.gate_m and self._let_go(nearest):
                self._receivers.believe(report)
                matches = self._believed.match(evidence, cycle)
            elif report.jump_m and self._jump_is_over(evidence, nearest):
                self._receivers.believe(report)
            if self._believed.weigh(matches, evidence, cycle, wary=True) and nearest:
                self._weighed_s, self._distance_m = now_s, nearest.distance_m
                self._agree(
                    evidence, min(match.cost for match in matches if match and match.fits), cycle, now_s
                )
                return evidence
            discarded = discarded or (evidence, nearest)
        if discarded is None:
            return None
        evidence, nearest = discarded
        distance_m = nearest.distance_m if nearest else math.inf
        self._creeping = self._creeping and distance_m < self._distance_m + evidence.bound_m
        self._weighed_s, self._distance_m = now_s, distance_m
        self._disagree(evidence, nearest, cycle)
        return evidence

    def _let_go(self, nearest: Match) -> bool:
        """A receiver that has drifted comes back with a leap, which must not be taken for the fault."""
        pulled = [one.reckoning for one in self.estimates if one.reckoning.snaps_back(nearest.along_m)]
        for reckoning in pulled:
            reckoning.let_go()
        return bool(pulled)

    def _jump_is_over(self, evidence: Evidence, nearest: Match | None) -> bool:
        if nearest is None or (self._dispute.out_of_patience and self._lost()):
            return True
        bound_m = self.estimates[0].reckoning.bound_m
        on_the_mark = bound_m < 2 * evidence.bound_m and nearest.distance_m < evidence.bound_m / 2
        too_near_to_have_jumped = bound_m + nearest.distance_m < evidence.report.jump_m / 2
        back = evidence.report.leapt and nearest.distance_m < self._distance_m
        return nearest.fits and (back or on_the_mark or too_near_to_have_jumped)

    def _agree(self, evidence: Evidence, cost: float, cycle: Cycle, now_s: float) -> None:
        """The fix fits, though it may fit the next track much better."""
        self._agreed, self._agreed_s, self._dispute.unfitted_s = evidence, now_s, 0.0
        self._creeping = not evidence.report.jump_m
        better = 0.0
        if (cost > DECISIVE or self._dispute.astray_s) and not evidence.report.jump_m:
            for away_m, place in evidence.places():
                if all(one.stretch.head.line is not place.line for one in self.estimates):
                    better = cost - away_m**2 / (2 * evidence.sigma_m**2)
                    break
        if better > DECISIVE:
            self._dispute.stray(evidence.span_s)
        elif better <= 0:
            self._dispute.stray(-evidence.span_s)
        if self._dispute.astray_s:
            self._follow_rivals(evidence, cycle)
        else:
            self._rivals, self._dispute.contradicted = Field(), False

    def _disagree(self, evidence: Evidence, nearest: Match | None, cycle: Cycle) -> None:
        report = evidence.report
        self._dispute.unfitted_s += evidence.span_s
        self._creeping = self._creeping and report.steady and not report.jump_m
        # Fixes that crept out of reach, rather than leapt, may be right and the wheel wrong.
        if self._creeping and cycle.motion and nearest and nearest.miss_m <= evidence.gate_m:
            for estimate in self.estimates:
                estimate.reckoning.disputed_m = abs(nearest.along_m)
        if self._dispute.nearly_out_of_patience:
            report.jump_m = 0.0
        if report.jump_m >= USELESS_JUMP_M:
            self._rivals = Field()
        else:
            self._follow_rivals(evidence, cycle)
        if self._rivals and self._proof_s() >= _FOUND_AGAIN_S:
            self._dispute.stray(evidence.span_s, at_least_s=self._proof_s())

    def _follow_rivals(self, evidence: Evidence, cycle: Cycle) -> None:
        if self._rivals.weigh(self._rivals.match(evidence, cycle), evidence, cycle, wary=False):
            return
        found = list[Estimate]()
        for _, place in evidence.places():
            # Only a tachometer can tell which way the locomotive faces.
            for head in (place, place.turned()) if cycle.motion else (place,):
                rival = self._estimate(head, evidence.bound_m, cycle)
                if match := rival.match(evidence, cycle):
                    rival.reckoning.ahead_m = match.along_m
                    rival.rank(match, evidence)
                    found.append(rival)
        self._rivals = Field(found)
        self._why_unfound = "GPS is being matched to the track" if found else "GPS puts the train on no track"

    def _proof_s(self) -> float:
        return max(rival.supported_s for rival in self.rivals)

    def _lost(self) -> bool:
        """Dead reckoning itself has run out, whatever the fixes say."""
        return all(
            one.reckoning.bound_m > self._settings.limit_m or one.off_the_map for one in self.estimates
        )

    def _promote(self, evidence: Evidence, now_s: float) -> None:
        proof_s, rivals, agreed = self._proof_s(), self.rivals, self._agreed
        if not evidence.report.steady or proof_s < (_FOUND_AGAIN_S if self._believed else _FOUND_S) - 1e-6:
            return
        off_the_map = proof_s >= _FOUND_OFF_THE_MAP_S and all(one.overrun_m for one in self.estimates)
        if agreed and self._believed and not self._dispute.out_of_patience and not off_the_map:
            starts = [way for _, place in agreed.places() for way in (place, place.turned())]
            reach_m = min((now_s - self._agreed_s) * FASTEST_MPS, _FURTHEST_REACH_M)
            lines = self._territory.reach(starts, reach_m)
            rivals = [rival for rival in rivals if rival.stretch.head.line in lines]
        if rivals:
            self._receivers.believe(evidence.report)
            self._believe(rivals)
            self._agreed, self._agreed_s = evidence, now_s

    def _offered(self) -> list[Estimate]:
        if not self._dispute.contradicted:
            return self.estimates
        return self.estimates + [
            rival
            for rival in self.rivals
            if not any(rival.stretch.same_as(one.stretch, one.reckoning.bound_m) for one in self.estimates)
        ]

    def _describe(self, cycle: Cycle, now_s: float) -> Position:
        motion = cycle.motion
        self._leader = leader = self.estimates[0] if self._believed else None
        speed_mps = motion.speed_mps if motion else None
        if leader is None:
            return Position(reason=self._why_unfound, speed_mps=speed_mps, wheel_scale=self._wheel.scale)
        reckoning = leader.reckoning
        if motion is None and reckoning.knows_speed:
            speed_mps = reckoning.speed_mps
        self._dispute.judge(now_s)
        offered = tuple(one.stretch.head for one in self._offered())
        status, reason = self._status(leader, offered)
        return Position(
            status,
            reason,
            head=offered[0],
            train=leader.stretch.train,
            uncertainty_m=reckoning.uncertainty_m,
            moved_m=leader.moved_m,
            speed_mps=speed_mps,
            candidates=() if status is Status.LOCATED else offered,
            gps_age_s=now_s - self._agreed_s,
            slipping=motion is not None and motion.slipping,
            wheel_scale=self._wheel.scale,
        )

    def _status(self, leader: Estimate, offered: tuple[Place, ...]) -> tuple[Status, str]:
        if leader.off_the_map:
            return Status.UNKNOWN, "the train has run past the end of the known track"
        if leader.reckoning.uncertainty_m > self._settings.limit_m:
            return Status.UNKNOWN, f"the position is uncertain by over {self._settings.limit_m / FOOT:.0f} ft"
        if self._dispute.contradicted:
            others = offered[len(self.estimates) :]
            where = f"on {others[0].track} at milepost {others[0].mp:.2f}" if others else "off its route"
            return Status.CONTRADICTED, f"GPS puts the train {where}"
        if len(offered) > 1:
            return Status.SEVERAL, "the train may be on any of several tracks"
        return Status.LOCATED, ""
