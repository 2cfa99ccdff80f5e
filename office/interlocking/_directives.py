"""Where the dispatcher's directives and the interlocking meet: each keeps off the other's track. Pure."""

from collections.abc import Iterable, Iterator, Sequence

from office._book import Entry
from office._conflicts import Claim
from office._errors import Conflict
from office.interlocking._interlocking import FixedBlock, HeldTrack, Interlocking
from office.interlocking._view import Bar
from radio._clock import Instant
from railway._diamonds import Diamond
from railway._directives import Bulletin, BulletinKind, Warrant, WorkerAuthority
from railway._layout import Layout
from railway._signalling import Signalling
from railway._track_limits import Span

_DOUBT_S = 60  # with a clock that may be further out, a bulletin's hours count for nothing


def bars(entries: Iterable[Entry], layout: Layout, now: Instant) -> Iterator[Bar]:
    for entry in entries:
        directive, spans = entry.directive, entry.reserved.limits.spans
        if not isinstance(directive, Bulletin):
            if not isinstance(directive, Warrant) or _stands_alone(spans, layout):
                why = f"authority {entry.id} of {entry.reserved.holder}"
                yield from (Bar(span, why, entry.train) for span in _with_plants(spans, layout))
                # These hold automatic signals at stop too.
                against = filter(layout.is_unsignalled, spans)
                yield from (Bar(Span(each.track, each.low_m, each.high_m), why) for each in against)
        elif directive.kind is BulletinKind.OUT_OF_SERVICE and (
            directive.in_force(now.utc_s) or now.doubted(_DOUBT_S)
        ):
            yield from (Bar(span, f"track out of service under bulletin {entry.id}") for span in spans)


def conflicts(new: Claim, logic: Interlocking) -> list[Conflict]:
    """A directive may not give away track that a route or an exclusive authority holds."""
    directive, spans, layout = new.directive, new.limits.spans, logic.layout
    if isinstance(directive, Bulletin):
        return []
    if isinstance(directive, WorkerAuthority) or _stands_alone(spans, layout):
        return list(_shared(new, _with_plants(spans, layout), logic.holdings(), layout))
    if isinstance(directive, Warrant):
        return []
    # A train that passes a signal at stop may follow another, but not meet one, nor cross its path.
    against = [Span(s.track, s.low_m, s.high_m, s.direction and s.direction.opposite) for s in spans]
    diamonds = (plant for plant in layout.plants_on(spans) if isinstance(plant.thing, Diamond))
    across = [span for plant in diamonds for span in plant.spans if not any(map(span.overlap, spans))]
    # A failed circuit holds its route for good, so a crossing route counts only until its time has run.
    crossing = logic.lately_cleared() if isinstance(logic, FixedBlock) else []
    return [*_shared(new, against, logic.holdings(), layout), *_shared(new, across, crossing, layout)]


def _stands_alone(spans: Sequence[Span], layout: Layout) -> bool:
    """No signal would keep another train from meeting one that has these limits."""
    return layout.signalling is Signalling.MOVING_BLOCK or any(map(layout.is_unsignalled, spans))


def _shared(new: Claim, spans: list[Span], holdings: list[HeldTrack], layout: Layout) -> Iterator[Conflict]:
    for train, what, course in holdings:
        if new.party != (False, train) and (shared := course.over(spans)):
            track, from_m, to_m = course.part(*shared[0]).pieces[0]
            low, high = sorted(round(layout.territory.lines[track].milepost(m), 3) for m in (from_m, to_m))
            text = f"{train or 'The interlocking'} holds MP {low:g} to {high:g} on {track} under {what}."
            yield Conflict(train or what, None, track, low, high, text)


def _with_plants(spans: Sequence[Span], layout: Layout) -> list[Span]:
    plants = [span for plant in layout.plants_on(spans) for span in plant.spans]
    return [Span(span.track, span.low_m, span.high_m) for span in spans] + plants
