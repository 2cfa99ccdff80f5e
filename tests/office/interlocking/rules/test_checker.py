"""The safety checker of moving block, which judges by the track data alone."""

import pytest

from office.interlocking._safety_checker import SafetyChecker
from railway._units import FOOT, MILE
from tests.support import layouts
from tests.support.layouts import DIAMOND, ISLAND, JUNCTION, SIDING, WYE, joint, track
from tests.support.panel import laid

pytestmark = pytest.mark.covers("MB-02", "MB-03", "MB-09")
FEET, TOUCH = FOOT / MILE, 1e-5  # in miles


class Judge:
    def __init__(self, tables):
        layout = laid(tables, "moving_block")
        self.checker, self._lines = SafetyChecker(layout.territory, layout.inside), layout.territory.lines

    def pieces(self, pieces):
        return [(on, *map(self._lines[on].metres, mps)) for on, *mps in pieces]

    def grant(self, train, *pieces):
        return self.checker.grant(train, self.pieces(pieces))


@pytest.mark.parametrize(
    ("into", "said"), [(0.9 * TOUCH, None), (1.1 * TOUCH, "Z1 holds main from 2.000 to 2.000")]
)
def test_limits_may_touch_but_not_overlap(into, said):
    judge = Judge(SIDING)
    assert judge.grant("Z1", ("main", 3, 2)) is None
    assert judge.grant("Z2", ("main", 1, 2 + into)) == said
    assert judge.grant("Z3", ("siding", 6, 6.5), ("siding", 6.5, 6.6)) is None


def test_only_what_is_passed_is_recorded_and_it_replaces_what_the_train_had():
    judge = Judge(SIDING)
    judge.grant("Z1", ("main", 2, 3))
    assert judge.grant("Z2", ("main", 1, 2.5)) == "Z1 holds main from 2.000 to 2.500"
    assert judge.grant("Z1", ("main", 1, 2.5)) is None
    assert judge.grant("Z2", ("main", 2.5, 4)) is None
    assert judge.grant("Z1", ("main", 1, 3)) == "Z2 holds main from 2.500 to 3.000"


def test_giving_up_track_can_never_add_any():
    judge = Judge(SIDING)
    judge.grant("Z1", ("main", 2, 3))
    judge.checker.give_up("Z1", judge.pieces([("main", 2.5, 4)]))
    assert judge.checker.passed == {"Z1": [("main", 2.5, 3)]}
    judge.checker.give_up("Z1", [])
    assert judge.checker.passed == {}


def test_track_that_is_not_ours_is_not_judged():
    spur = {"track": [track("spur", 1, 2, method="twc")], "switch": [layouts.switch("S", "west", 1, "spur")]}
    judge = Judge(layouts.plus(ISLAND, **spur))
    assert [judge.grant(train, ("west", 0.5, 2)) for train in ("Z1", "Z2")] == [None, None]


@pytest.mark.parametrize(
    ("tables", "held", "on", "points_mp", "way", "clearance_ft", "label"),
    [
        (SIDING, ("main", 4, 6), "siding", 5, 1, 200, "switch W5"),
        (SIDING, ("main", 6, 8), "siding", 7, -1, 200, "switch W7"),
        (SIDING, ("siding", 5, 6), "main", 5, 1, 200, "switch W5"),
        (SIDING, ("siding", 6, 7), "main", 7, -1, 200, "switch W7"),
        (JUNCTION, ("main", 3, 5), "branch", 24, -1, 200, "switch J"),
        (JUNCTION, ("branch", 23, 24), "main", 4, 1, 200, "switch J"),
        (WYE, ("leg", 0, 0.3), "main", 4, -1, 200, "switch B"),
        (DIAMOND, ("a", 2, 4), "b", 3, 1, 100, "diamond X"),
        (DIAMOND, ("b", 2, 4), "a", 3, -1, 100, "diamond X"),
        (DIAMOND | {"interlocking": {"outside": ["b"]}}, ("a", 2, 4), "b", 3, 1, 100, "diamond X"),
    ],
)
def test_a_switch_or_diamond_is_one_trains_as_far_as_its_clearance_point(
    tables, held, on, points_mp, way, clearance_ft, label
):
    judge = Judge(tables)
    judge.grant("Z1", held)
    ends = [points_mp + way * feet * FEET for feet in (clearance_ft - 0.2, clearance_ft, 1000)]
    assert judge.grant("Z2", (on, ends[2], ends[0])) == f"Z1 holds {label}"
    assert judge.grant("Z2", (on, ends[2], ends[1])) is None


BACK_TO_ZERO = {"track": [track("a", 0, 4), track("b", 0, 4)], "joint": [joint("a", 0, "b", 0)]}
JOINTS = {
    "track": [track("a", 0, 4), track("b", 4, 6), track("c", 20, 22)],
    "joint": [{"track": "a", "mp": 4, "to_track": "b"}, joint("b", 6, "c", 22)],
}


@pytest.mark.parametrize(
    ("tables", "first", "second", "joined"),
    [
        (JOINTS, ("a", 3, 4), ("b", 4, 5), True),
        (JOINTS, ("c", 21, 22), ("b", 6, 5), True),
        (JOINTS, ("a", 3, 4), ("c", 22, 21), False),
        (SIDING, ("main", 4, 5), ("siding", 5, 6), True),
        (SIDING, ("main", 4, 5), ("siding", 7, 6), False),
        (SIDING, ("main", 4, 5 - 4.9 * TOUCH), ("siding", 5 + 4.9 * TOUCH, 6), True),
        (SIDING, ("main", 4, 5 - 5.1 * TOUCH), ("siding", 5, 6), False),
        (SIDING, ("main", 4, 5 + 5.1 * TOUCH), ("siding", 5, 6), False),
        (SIDING, ("main", 4, 5), ("siding", 5 + 5.1 * TOUCH, 6), False),
        (SIDING, ("main", 4, 6), ("siding", 6, 6.5), False),
        (
            DIAMOND
            | {"switch": [layouts.switch("W", "a", 1, "s")], "track": [*DIAMOND["track"], track("s", 1, 2)]},
            ("b", 0.5, 1),
            ("s", 1, 2),
            False,
        ),
        (BACK_TO_ZERO, ("a", 1, 5 * TOUCH), ("b", 0, 1), False),
        (BACK_TO_ZERO, ("a", 1, 0), ("b", 5 * TOUCH, 1), False),
        (JUNCTION, ("main", 3, 4), ("branch", 24, 23), True),
        (layouts.BACK_TO_BACK, ("in", 3, 4), ("out", 4, 5), True),
    ],
)
def test_an_authority_changes_track_only_where_the_rails_do(tables, first, second, joined):
    said = Judge(tables).grant("Z1", first, second)
    assert said is None if joined else said.startswith("it leaps")
