"""Which authorities may share track (OF-02). Pure. `_checker` judges the same by other means.

Two holders may overlap only where each is joint with the other, or where the newer waits for a train whose
older warrants carry it through one way. Both legs of a switch, and both tracks of a diamond, are one track as
far as the clearance point, but warrants may cross at a diamond that our own signals guard.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from office._errors import Conflict
from office._fouls import fouls
from railway._directives import Directive, Warrant, WorkerAuthority, holder_of
from railway._layout import layout_of
from railway._territory import Territory
from railway._track import Method
from railway._track_limits import Span, TrackLimits


@dataclass(frozen=True, slots=True)
class Claim:
    directive: Directive
    limits: TrackLimits

    @property
    def holder(self) -> str:
        return holder_of(self.directive) or ""

    @property
    def party(self) -> tuple[bool, str]:
        """A worker who happens to share a train's name is not that train."""
        return isinstance(self.directive, WorkerAuthority), self.holder

    def is_joint_with(self, holder: str) -> bool:
        return holder in getattr(self.directive, "joint_with", ())

    def waits_for(self, train: str) -> bool:
        return train in getattr(self.directive, "waits_for", ())


@dataclass(frozen=True, slots=True)
class _Need:
    """To use `ours`, a new authority needs others off `theirs`: the same track, or one that it fouls."""

    ours: Span
    theirs: Span
    fouls_at: str | None = None
    interlocked: bool = False


class Conflicts:
    def __init__(self, territory: Territory) -> None:
        self._territory, self._fouls = territory, fouls(territory)

    def find(
        self, new: Claim, standing: Mapping[int, Claim], trains: Mapping[str, Sequence[Span]]
    ) -> list[Conflict]:
        """`trains` gives the track under each train, as last reported."""
        needs = [_Need(span, span) for span in new.limits.spans] + [
            _Need(replace(ours, direction=span.direction), foul.theirs, foul.label, foul.interlocked)
            for span in new.limits.spans
            for foul in self._fouls.get(span.track, ())
            if (ours := span.overlap(foul.ours))
        ]
        found: list[Conflict] = []
        for id, old in standing.items():
            warrants = isinstance(new.directive, Warrant) and isinstance(old.directive, Warrant)
            held = [
                (need, part)
                for need in needs
                for shared in _overlaps([need.theirs], old.limits.spans)
                if new.party != old.party
                and not (warrants and need.interlocked)
                and not (new.waits_for(old.holder) and _goes_by(old, need.theirs, standing.values()))
                for part in _not_joint(new, old, need, shared)
            ]
            found += self._worded(old.holder, id, held)
        named = {conflict.holder for conflict in found}
        for train, body in trains.items():
            if train not in named and new.party != (False, train) and not new.waits_for(train):
                under = [
                    (need, span)
                    for need in needs
                    for span in _overlaps([need.theirs], body)
                    if self._is_unwarned(new, need.ours)
                    and not (new.is_joint_with(train) and _within_joint_limits(new, need, span))
                ]
                found += self._worded(train, None, under)
        return found

    def _is_unwarned(self, new: Claim, span: Span) -> bool:
        """Elsewhere signals, or restricted speed, keep trains apart. Nothing else protects a worker."""
        if not isinstance(new.directive, Warrant):
            return isinstance(new.directive, WorkerAuthority)
        dark = self._territory.lines[span.track].track.method is Method.TRACK_WARRANT
        return dark or layout_of(self._territory).is_unsignalled(span)

    def _worded(self, holder: str, id: int | None, spans: Sequence[tuple[_Need, Span]]) -> Iterator[Conflict]:
        """Each stretch of the same track, or else the first that is fouled."""
        for need, span in [each for each in spans if not each[0].fouls_at] or spans[:1]:
            line = self._territory.lines[span.track]
            low, high = (round(line.milepost(at_m), 3) for at_m in (span.low_m, span.high_m))
            place = f"MP {low:g} to {high:g} on {span.track}"
            text = f"was last reported at {place}" if id is None else f"holds {place} under authority {id}"
            if need.fouls_at:
                text += f", which these limits foul at {need.fouls_at}. End them clear of it"
            yield Conflict(holder, id, span.track, low, high, f"{holder} {text}.")


def _goes_by(old: Claim, stretch: Span, standing: Iterable[Claim]) -> bool:
    """Whether its holder is a train that, once past this stretch, has no authority to come back."""
    ways = {
        span.direction if isinstance(claim.directive, Warrant) else None
        for claim in standing
        if claim.party == old.party
        for span in claim.limits.spans
        if span.overlap(stretch)
    }
    return len(ways) == 1 and None not in ways


def _not_joint(new: Claim, old: Claim, need: _Need, shared: Span) -> list[Span]:
    """The parts of `shared` on which either holder might not be looking out for the other."""
    if not (new.is_joint_with(old.holder) and old.is_joint_with(new.holder)):
        return [shared]
    if need.fouls_at:
        return shared.without(old.limits.joint) if _within_joint_limits(new, need, shared) else [shared]
    return shared.without(_overlaps(new.limits.joint, old.limits.joint))


def _within_joint_limits(new: Claim, need: _Need, shared: Span) -> bool:
    return not (need.ours if need.fouls_at else shared).without(new.limits.joint)


def _overlaps(some: Iterable[Span], others: Sequence[Span]) -> Iterator[Span]:
    return (shared for one in some for other in others if (shared := one.overlap(other)))
