"""The estimates that compete for one stream of fixes. A branch is kept until the fixes rule it out."""

from collections.abc import Iterable, Sequence

from loco_client.navigation._estimate import MISFIT, Cycle, Estimate, Match
from loco_client.navigation._evidence import Evidence
from loco_client.navigation._receivers import USELESS_JUMP_M

# A fix tells two tracks apart when it is this much likelier, as a logarithm, on one of them.
DECISIVE = 6.0
_RULED_OUT_S = 4.5
_MOST_ESTIMATES = 32
_LEAD = 2.0  # by which another must score better to take over, so that the display does not flicker
_SAME_M = 25.0
_FORGOTTEN_S = 150.0


class Field:
    """The first estimate is the leader."""

    def __init__(self, estimates: Iterable[Estimate] = ()) -> None:
        self.estimates = list(estimates)

    def __bool__(self) -> bool:
        return bool(self.estimates)

    def predict(self, cycle: Cycle) -> None:
        for estimate in self.estimates:
            estimate.predict(cycle)
        # After this long with neither a wheel nor a fix, a guess is worth nothing.
        self.estimates = [one for one in self.estimates if one.reckoning.coasted_s < _FORGOTTEN_S]

    def match(self, evidence: Evidence, cycle: Cycle) -> list[Match | None]:
        return [estimate.match(evidence, cycle) for estimate in self.estimates]

    def weigh(self, matches: Sequence[Match | None], evidence: Evidence, cycle: Cycle, *, wary: bool) -> bool:
        """Whether the fix fits any estimate. One that fits none counts against none."""
        if evidence.report.jump_m >= USELESS_JUMP_M or not any(match and match.fits for match in matches):
            return False
        least = min(match.cost for match in matches if match)
        telling = len(matches) > 1 and least < MISFIT and not evidence.report.jump_m
        for estimate, match in zip(self.estimates, matches, strict=True):
            if match is None:
                continue
            if match.fits:
                estimate.take(match, evidence, cycle, wary=wary)
            if not evidence.report.jump_m and (evidence.report.steady or not wary):
                estimate.rank(match, evidence)
            if telling:
                change_s = evidence.span_s if match.cost - least > DECISIVE else -evidence.span_s
                estimate.misfit_s = max(estimate.misfit_s + change_s, 0.0)
        self._keep(one for one in self.estimates if one.misfit_s < _RULED_OUT_S)
        return True

    def settle(self, cycle: Cycle, *, at_once: bool) -> None:
        self.estimates = [fork for one in self.estimates for fork in one.settle(cycle, at_once=at_once)]
        if len(self.estimates) <= 1:
            return
        self._keep(one for one in self.estimates if not one.stretch.belied(cycle.lining))
        self._keep(one for one in self.estimates if not one.off_the_map)
        leader, distinct = self.estimates[0], list[Estimate]()
        for one in sorted(self.estimates, key=lambda one: -one.score):
            if len(distinct) < _MOST_ESTIMATES and not any(
                one.stretch.same_as(o.stretch, _SAME_M) for o in distinct
            ):
                distinct.append(one)
        if leader in distinct and leader.score + _LEAD > distinct[0].score:
            distinct.sort(key=lambda one: one is not leader)
        self.estimates = distinct

    def _keep(self, estimates: Iterable[Estimate]) -> None:
        self.estimates = list(estimates) or self.estimates
