"""Where a directive lies on the track, and the arithmetic of spans."""

import pytest

from railway._directives import Bulletin, EnterMain, PassSignal
from railway._schema import Mistake
from railway._track import Direction
from railway._track_limits import Span, TrackLimits, track_limits
from railway._units import MILE, MPH
from tests.support.office import warrant
from tests.support.railway import territory
from tests.support.sheet import FT, JUNCTION, stretch, worker

pytestmark = pytest.mark.covers("OF-02", "OB-26")

UP, DOWN = Direction.UP, Direction.DOWN


def main(low_m, high_m, direction=None):
    return Span("main", low_m, high_m, direction)


def limits(directive):
    return track_limits(directive, JUNCTION)


def posts(spans):
    return [
        (s.track, *(round(JUNCTION.lines[s.track].milepost(m), 6) for m in (s.low_m, s.high_m)), s.direction)
        for s in spans
    ]


def test_spans_overlap_once_they_share_more_than_a_centimetre():
    assert main(10, 30, UP).overlap(main(20, 40)) == main(20, 40).overlap(main(10, 30)) == main(20, 30)
    assert main(-5, 0.0101).overlap(main(0, 5)) == main(0, 0.0101)
    assert main(-5, 0.01).overlap(main(0, 5)) is None
    assert main(10, 20).overlap(main(30, 40)) is None
    assert main(10, 30).overlap(Span("siding", 10, 30)) is None


def test_what_is_left_of_a_span_keeps_its_direction_and_loses_only_slivers():
    cuts = [main(20, 30), Span("siding", 0, 99), main(40, 60), main(70, 80)]
    assert main(10, 50, UP).without(cuts) == [main(10, 20, UP), main(30, 40, UP)]
    assert main(10, 50).without([]) == [main(10, 50)]
    assert main(10, 50).without([main(5, 60)]) == []
    assert main(0, 50).without([main(0.01, 60)]) == []
    assert main(0, 50).without([main(0.0101, 60)]) == [main(0, 0.0101)]


def test_a_warrant_runs_one_way_unless_it_is_to_work_between():
    then = stretch(111, 110, "siding")
    found = limits(warrant(from_mp=101, then=then))
    assert posts(found.spans) == [("main", 101, 108, UP), ("siding", 110, 111, DOWN)]
    assert found == TrackLimits(found.spans)
    assert limits(warrant(work_between=True)) == TrackLimits((main(0, 8 * MILE),))
    assert limits(worker(108, 100)) == TrackLimits((main(0, 8 * MILE),))


def test_joint_limits_are_those_given_or_else_the_whole_authority_both_ways():
    assert posts(limits(warrant(joint_with="Z2")).joint) == [("main", 100, 108, None)]
    part = worker(joint_with="Z2", joint_limits=stretch(102.5, 104))
    assert posts(limits(part).joint) == [("main", 102.5, 104, None)]


def test_a_warrant_carries_its_speeds_and_its_stops():
    slow, stop = stretch(101, 102) | {"speed_mph": 10}, {"track": "main", "mp": 105}
    found = limits(warrant(speed_mph=30, do_not_exceed=slow, stop_short_of=stop))
    spans, speeds = zip(*found.speeds, strict=True)
    assert posts(spans) == [("main", 100, 108, UP), ("main", 101, 102, None)]
    assert speeds == (30 * MPH, 10 * MPH)
    assert posts(found.stops) == [("main", 105, 105, None)]


def test_a_condition_may_touch_either_end_of_any_segment():
    stops = [{"track": "main", "mp": mp} for mp in (102, 108)]
    assert len(limits(warrant(from_mp=102, then=stretch(110, 111, "siding"), stop_short_of=stops)).stops) == 2


@pytest.mark.parametrize(
    ("directive", "found"),
    [
        (PassSignal(train="Z1", signal="4U"), (104, 106, UP)),
        (PassSignal(train="Z1", signal="6U"), (106, 120, UP)),
        (PassSignal(train="Z1", signal="5D"), (103, 105.5, DOWN)),
        (PassSignal(train="Z1", signal="3D"), (100, 103, DOWN)),
        (EnterMain(train="Z1", switch="XA", direction="up"), (101.5, 104, UP)),
        (EnterMain(train="Z1", switch="W", direction="down"), (105.5, 110, DOWN)),
    ],
)
def test_leave_to_pass_or_to_enter_reaches_the_next_signal_for_that_way(directive, found):
    assert posts(limits(directive).spans) == [("main", *found)]


def test_a_signal_within_a_centimetre_is_not_the_next():
    signals = [
        {"id": id, "track": "a", "mp": mp, "facing": "up"} for id, mp in (("A", 0), ("B", 0.01 / MILE))
    ]
    track = {"id": "a", "from_mp": 0, "to_mp": 1, "method": "twc", "speed_mph": 20}
    short = territory({"format": 1, "name": "Short", "track": [track], "signal": signals})
    assert track_limits(PassSignal(train="Z1", signal="A"), short).spans == (Span("a", 0, MILE, UP),)


def test_a_bulletin_binds_its_range_or_its_crossing_both_ways():
    found = limits(Bulletin(kind="speed", speed_mph=25, **stretch(101, 102)))
    assert posts(found.spans) == [("main", 101, 102, None)]
    assert found.speeds == ((found.spans[0], 25 * MPH),)
    found = limits(Bulletin(kind="crossing", crossing="Elm", malfunction="false_activation"))
    assert (posts(found.spans), found.speeds) == ([("main", 115, 115, None)], ())
    assert limits(Bulletin(kind="notice", text="Deer")) == TrackLimits(())


@pytest.mark.parametrize(
    ("directive", "key", "words"),
    [
        (warrant(track="mian"), "track", 'no track "mian". Did you mean "main"'),
        (warrant(from_mp=99), "from_mp", "milepost 99"),
        (warrant(to_mp=121), "to_mp", "milepost 121"),
        (warrant(stop_short_of={"track": "main", "mp": 108 + FT}), "stop_short_of", "outside"),
        (warrant(from_mp=102, stop_short_of={"track": "main", "mp": 102 - FT}), "stop_short_of", "outside"),
        (warrant(do_not_exceed=stretch(101, 102, "north") | {"speed_mph": 5}), "do_not_exceed", "outside"),
        (worker(joint_with="Z1", joint_limits=stretch(104, 105)), "joint_limits", "outside"),
        (PassSignal(train="Z1", signal="W"), "signal", "switch W is not a signal"),
        (PassSignal(train="Z1", signal="9U"), "signal", "no device"),
        (EnterMain(train="Z1", switch="4U", direction="up"), "switch", "signal 4U is not a switch"),
        (EnterMain(train="Z1", switch="Q", direction="up"), "switch", "no device"),
        (Bulletin(kind="crossing", crossing="Elk", malfunction="false_activation"), "crossing", '"Elm"'),
    ],
)
def test_what_does_not_fit_the_track_is_refused_by_its_key(directive, key, words):
    with pytest.raises(Mistake, match=words) as mistake:
        limits(directive)
    assert mistake.value.key == key


def test_the_crc_is_of_the_limits_to_the_centimetre_and_never_changes():
    def crc(high_m):
        return TrackLimits((main(0.0, high_m, UP),)).crc(warrant())

    assert crc(100.0) == crc(100.004) != crc(100.006)
    assert crc(100.0) == 1210643847  # a locomotive of another release must get the same
