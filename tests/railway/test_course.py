"""The arithmetic by which routes and exclusive authorities are cut, joined and compared."""

import math

import pytest

from railway._course import Course
from railway._track import Direction
from railway._track_limits import Span
from tests.support.scene import line, track

pytestmark = pytest.mark.covers("MB-02", "MB-04")

UP, DOWN = Direction.UP, Direction.DOWN
LINE = line(track=[track(), track("spur", 0, 1)])
WAY = Course((("main", 100, 300), ("spur", 80, 30)), 1000)


def main(from_m, to_m, *onward):
    return Course((("main", from_m, to_m), *onward))


def test_a_piece_of_no_length_is_left_out():
    assert main(100, 300).then(Course((("spur", 80, 80),))).pieces == (("main", 100, 300),)


def test_distances_run_from_its_start_and_a_place_keeps_its_own_when_the_course_is_cut():
    assert (WAY.end_m, WAY.spans) == (1250, [Span("main", 100, 300, UP), Span("spur", 30, 80, DOWN)])
    assert WAY.track == [Span("main", 100, 300), Span("spur", 30, 80)]
    assert WAY.part(1050, 1210) == Course((("main", 150, 300), ("spur", 80, 70)), 1050)
    assert WAY.part(1210, math.inf) == Course((("spur", 70, 30),), 1210)
    assert WAY.part(1200, 1250) == Course(WAY.pieces[1:], 1200)
    assert WAY.part(-math.inf, 1000.5) == Course((("main", 100, 100.5),), 1000)
    assert (WAY.part(0, math.inf), WAY.part(2000, 3000)) == (WAY, Course((), 1250))
    assert WAY.part(0, 1100).then(WAY.part(1100, 2000)) == WAY
    assert WAY.reversed() == Course((("spur", 30, 80), ("main", 300, 100)), -1250)
    assert Course.of(LINE.walk(LINE.place("main", 1, DOWN), 400, None)) == Course((("main", 1000, 600),), 0)


def test_a_centimetre_is_no_piece_and_two_are_no_gap():
    assert (Course().then(main(0, 0.01)), Course().then(main(0, 0.011))) == (Course(), main(0, 0.011))
    assert main(-5, 0).then(main(0.02, 9)) == main(-5, 9)
    for onward in (("main", 0.021, 9), ("main", -0.021, 9), ("spur", 0, 9)):
        assert main(-5, 0).then(Course((onward,))) == main(-5, 0, onward)
    assert main(1, 2).then(Course((("spur", 3, 4), ("spur", 4, 5)))) == main(1, 2, ("spur", 3, 5))


@pytest.mark.parametrize(
    ("spans", "reaches"),
    [
        ([Span("main", 0, 900)], [(1000, 1200)]),
        ([Span("spur", 40, 60, DOWN), Span("main", 110, 120)], [(1010, 1020), (1220, 1240)]),
        ([Span("main", 0, 900, DOWN), Span("spur", 0, 900, UP), Span("north", 0, 900)], []),
        ([Span("main", 0, 100), Span("main", 300, 400)], []),
        ([Span("main", 250, 300), Span("spur", 0, 90), Span("spur", 50, 60)], [(1150, 1250)]),
        (
            [Span("main", 110, 120), Span("main", 130, 140), Span("main", 135, 150)],
            [(1010, 1020), (1030, 1050)],
        ),
    ],
)
def test_where_it_runs_over_other_track(spans, reaches):
    assert WAY.over(spans) == reaches


def test_more_than_a_centimetre_is_an_overlap_or_a_gap_between_two():
    assert [main(0, 9).over([Span("main", -5, to_m)]) for to_m in (0.01, 0.011)] == [[], [(0, 0.011)]]
    for gap_m, reaches in ((0.01, 1), (0.011, 2)):
        course = Course((("main", 0, 4), ("spur", 0, 4)), -4)
        assert len(course.over([Span("main", 0, 4), Span("spur", gap_m, 4)])) == reaches


def test_a_point_is_found_to_a_centimetre_and_a_distance_is_held_within_it():
    assert [WAY.find(*point) for point in (("main", 150), ("spur", 70), ("spur", 150))] == [1050, 1210, None]
    found = [main(0, 4).find("main", at_m) is not None for at_m in (-0.011, -0.01, 4.01, 4.011)]
    assert found == [False, True, True, False]
    places = [WAY.place(at_m, LINE) for at_m in (0, 1050, 1210, 9999)]
    assert [(each.track, round(each.at_m, 6), each.direction) for each in places] == [
        ("main", 100.02, UP),
        ("main", 150, UP),
        ("spur", 70, DOWN),
        ("spur", 30, DOWN),
    ]


@pytest.mark.parametrize(
    ("pieces", "until_m"),
    [
        ([("main", 0, -50), ("spur", 80, 30), ("north", 0, 9)], 100),
        ([("main", 0, -50), ("spur", 80, 70)], 60),
        ([("main", 0, -50), ("spur", 80, 90)], 50),
        ([("main", 0, -50), ("north", 80, 30)], 50),
        ([("main", 0, -20), ("spur", 80, 30)], 20),
        ([("main", 0, -70), ("spur", 80, 30)], 50),
        ([("main", 0.01, -50)], 50),
        ([("main", 0.011, -50), ("spur", 80, 30)], 0),
        ([("main", -0.011, -50)], 0),
    ],
)
def test_two_courses_agree_until_they_part_or_one_ends(pieces, until_m):
    ours, theirs = main(0, -50, ("spur", 80, 30)), Course(tuple(pieces))
    assert ours.agrees_until(theirs) == theirs.agrees_until(ours) == until_m


@pytest.mark.parametrize(("short_m", "until_m"), [(0.01, 59), (0.011, 50)])
def test_courses_that_leave_a_track_within_a_centimetre_leave_it_together(short_m, until_m):
    onward = ("spur", 0, 9)
    assert round(main(50, 0, onward).agrees_until(main(50, short_m, onward))) == until_m
