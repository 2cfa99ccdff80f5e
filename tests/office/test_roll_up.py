"""What is left of an authority that is shortened from behind."""

import pytest

from office._errors import Invalid
from office._roll_up import rolled_up
from tests.support.office import warrant
from tests.support.sheet import FT, stretch, worker

pytestmark = pytest.mark.covers("OF-09")

INTO_SIDING = warrant(to_mp=111, then=[stretch(110, 112, "siding"), stretch(112, 113)], speed_mph=20)


def test_only_the_track_behind_is_given_up():
    assert rolled_up(warrant(), 103, None) == warrant(from_mp=103)
    assert rolled_up(warrant(), 100, "main") == warrant()
    assert rolled_up(worker(108, 100), 103, None) == worker(103, 100)
    assert rolled_up(worker(108, 100), 108, None) == worker(108, 100)


def test_where_two_tracks_share_the_milepost_the_first_is_meant_unless_the_other_is_named():
    assert rolled_up(INTO_SIDING, 110.5, None) == INTO_SIDING.model_copy(update={"from_mp": 110.5})
    in_siding = warrant("Z1", 110.5, 112, "siding", then=stretch(112, 113), speed_mph=20)
    assert rolled_up(INTO_SIDING, 110.5, "siding") == in_siding


def test_a_roll_up_to_the_end_of_a_segment_starts_the_next():
    assert rolled_up(INTO_SIDING, 112, None) == warrant("Z1", 112, 113, speed_mph=20)


@pytest.mark.parametrize(("from_mp", "to_mp"), [(100, 108), (108, 100)])
def test_a_condition_is_dropped_only_once_it_is_wholly_behind(from_mp, to_mp):
    ranges = [stretch(101, 104 - FT), stretch(101, 104), stretch(104, 107), stretch(104 + FT, 107)]
    points = [{"track": "main", "mp": mp} for mp in (104 - FT, 104, 104 + FT)]

    def conditions(kept):
        slow = [each | {"speed_mph": 10} for each in ranges[kept]]
        shared = {"joint_with": "Z2", "joint_limits": ranges[kept], "after_arrival_of": "Z3"}
        return {"do_not_exceed": slow, "stop_short_of": points[kept], **shared}

    ahead = slice(1, None) if from_mp < to_mp else slice(-1)
    whole = warrant("Z1", from_mp, to_mp, **conditions(slice(None)))
    assert rolled_up(whole, 104, None) == warrant("Z1", 104, to_mp, **conditions(ahead))


def test_a_condition_stays_on_a_later_segment_and_goes_with_an_earlier_one():
    stops = [{"track": "main", "mp": 110.7}, {"track": "main", "mp": 112.5}]
    whole = warrant(to_mp=111, then=INTO_SIDING.then, stop_short_of=stops)
    assert [each.mp for each in rolled_up(whole, 110.5, "siding").stop_short_of] == [112.5]


def test_an_authority_does_not_become_joint_throughout_when_its_joint_limits_are_behind():
    assert rolled_up(warrant(joint_with="Z2", joint_limits=stretch(101, 102)), 103, None) == warrant(
        "Z1", 103
    )
    assert rolled_up(warrant(joint_with="Z2"), 103, None) == warrant("Z1", 103, joint_with="Z2")


@pytest.mark.parametrize(
    ("mp", "track", "words"),
    [
        (100 - FT, None, "not within"),
        (108, None, "not within"),
        (109, None, "milepost 109 is not within"),
        (float("nan"), None, "not within"),
        (103, "siding", "not within"),
        (108 - FT / 2, None, "leaves no track"),
    ],
)
def test_a_roll_up_neither_widens_an_authority_nor_ends_it(mp, track, words):
    with pytest.raises(Invalid, match=words) as refusal:
        rolled_up(warrant(), mp, track)
    assert refusal.value.key == "mp"
