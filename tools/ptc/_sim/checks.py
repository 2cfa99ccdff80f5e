"""Whether a run met its scenario's expectations."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from ptc._sim.results import Check, Entry, TrainRecord
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import Expectation


def check_run(
    scenario: Scenario,
    records: Mapping[str, TrainRecord],
    gone: Container[str],
    histories: Mapping[str, Sequence[tuple[int, str]]],
    entries: Sequence[Entry],
) -> Iterator[Check]:
    """`records` are of the trains that entered, and `gone` are those that left again."""
    for expected in scenario.file.expect:
        for name in filter(records.__contains__, scenario.named(expected.train or "")):
            yield from _check_train(name, expected, records[name])
        if expected.device:
            yield _check_device(expected, histories[expected.device])
        yield from _check_log(expected, entries)
    for train in scenario.file.trains:
        if train.id not in records:
            yield Check(train.id, "enters", f"track {train.track} was never empty", held=False)
        elif train.leaves_on:
            last, left = records[train.id].trace[-1], train.id in gone
            found = f"at {last.t_s} s" if left else f"still on {last.track} at milepost {last.mp:.3f}"
            yield Check(train.id, f"leaves on {train.leaves_on}", found, left)


def _check_train(train: str, expected: Expectation, record: TrainRecord) -> Iterator[Check]:
    when = _when(expected)
    record = replace(
        record,
        trace=[sample for sample in record.trace if expected.covers(sample.t_s)],
        events=[event for event in record.events if expected.covers(event.t_s)],
    )
    if not record.trace:
        yield Check(train, f"is there{when}", "it had not entered, or had left", held=False)
    else:
        yield from (
            replace(each, expected=each.expected + when) for each in _of_train(train, expected, record)
        )


def _check_device(expected: Expectation, history: Sequence[tuple[int, str]]) -> Check:
    from_s = expected.during_s[0] if expected.during_s else 0
    first = [state for t_s, state in history if t_s <= from_s][-1]
    seen = [(from_s, first), *(each for each in history if each[0] > from_s and expected.covers(each[0]))]
    other = next((f"{state} at {t_s:g} s" for t_s, state in seen if state != expected.stays), None)
    return Check(expected.device or "", f"stays {expected.stays}{_when(expected)}", other or first, not other)


def _check_log(expected: Expectation, entries: Sequence[Entry]) -> Iterator[Check]:
    for words, wanted in ((expected.logged, True), (expected.not_logged, False)):
        if words is not None:
            said = (e for e in entries if expected.covers(e.t_s) and words.casefold() in str(e).casefold())
            first = next(said, None)
            text = f'{"logs" if wanted else "does not log"} "{words}"{_when(expected)}'
            yield Check(
                "interlocking", text, f"at {first.t_s:g} s" if first else "none", wanted == bool(first)
            )


def _when(expected: Expectation) -> str:
    return ", from {:g} to {:g} s".format(*expected.during_s) if expected.during_s else ""


def _of_train(train: str, expected: Expectation, record: TrainRecord) -> Iterator[Check]:
    last = record.trace[-1]
    ended = f"{f'at {last.speed_mph:.1f} mph' if last.speed_mph else 'at rest'} at milepost {last.mp:.3f}"
    for kind in ("warning", "penalty", "emergency", "horn"):
        if (wanted := getattr(expected, kind)) is not None:
            first = next((event for event in record.events if event.kind == kind), None)
            found = f"at {first.t_s:g} s for {first.reason}" if first else "none"
            yield Check(train, kind if wanted else f"no {kind}", found, wanted == (first is not None))
    if expected.state:
        state = record.log.seconds[-1].state
        yield Check(train, f"ends {expected.state}", state, state == expected.state)
    if expected.track:
        yield Check(train, f"ends on {expected.track}", last.track, last.track == expected.track)
    if expected.stops_between_mp:
        low, high = sorted(expected.stops_between_mp)
        held = last.speed_mph == 0 and low <= last.mp <= high
        yield Check(train, f"stops between {low:g} and {high:g}", ended, held)
    if expected.passes_mp is not None:
        yield Check(
            train, f"passes {expected.passes_mp:g}", ended, _speed_at(expected.passes_mp, record) is not None
        )
    if expected.at_least_mph is not None:
        slowest = min(record.trace, key=lambda sample: abs(sample.speed_mph))
        found, held = (
            f"{slowest.speed_mph:.1f} mph at {slowest.t_s} s",
            abs(slowest.speed_mph) >= expected.at_least_mph,
        )
        yield Check(train, f"keeps to {expected.at_least_mph:g} mph or more", found, held)
    if expected.at_mp is not None and expected.at_most_mph is not None:
        speed_mph = _speed_at(expected.at_mp, record)
        found = f"never there; {ended}" if speed_mph is None else f"{speed_mph:.1f} mph"
        held = (abs(last.speed_mph) if speed_mph is None else speed_mph) <= expected.at_most_mph
        yield Check(train, f"at most {expected.at_most_mph:g} mph at {expected.at_mp:g}", found, held)


def _speed_at(mp: float, record: TrainRecord) -> float | None:
    """The highest speed at which the head end crossed a milepost."""
    speeds = [
        before.speed_mph + (after.speed_mph - before.speed_mph) * (mp - before.mp) / (after.mp - before.mp)
        for before, after in pairwise(record.trace)
        # Mileposts can leap where one track joins another, and those skipped were never passed.
        if before.mp != after.mp
        and (mp - before.mp) * (after.mp - mp) >= 0
        and abs(after.mp - before.mp) < 0.2
    ]
    return max(map(abs, speeds), default=None)
