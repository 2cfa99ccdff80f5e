"""The track that the office takes a train to be on, and to be able to reach."""

import pytest

from office._errors import NotFound
from office._trains import Trains
from radio._dispatch.messages import LEFT
from railway._states import SwitchPosition
from railway._track import Direction
from railway._units import MILE, MPH
from tests.support.railway import territory
from tests.support.sheet import FT, JUNCTION, JUNCTION_TABLES, Sheet, position

pytestmark = pytest.mark.covers("OF-02")

UNKNOWN, NORMAL, REVERSE = SwitchPosition


def posts(spans, track=JUNCTION):
    return {
        each.track: tuple(round(track.lines[each.track].milepost(m), 4) for m in (each.low_m, each.high_m))
        for each in spans
    }


def test_a_train_covers_its_length_and_its_doubt_at_both_ends():
    sheet = Sheet()
    sheet.report(103, speed_mph=40)
    assert posts(sheet.trains.bodies()["Z1"]) == {"main": (102.5, 103)}
    sheet.report(103, direction=Direction.DOWN, uncertainty_ft=52.8)
    assert posts(sheet.trains["Z1"].body) == {"main": (102.99, 103.51)}


@pytest.mark.parametrize("age", [{}, {"age_s": 20}])
def test_a_train_can_reach_as_far_as_it_runs_in_half_a_minute_more_and_then_stops_gently(age):
    reach = Sheet().trains.reach(position(103, speed_mph=10 / MPH, uncertainty_ft=52.8), **age)
    assert posts(reach) == {
        "main": (102.49, round(103.01 + (10 * (30 + age.get("age_s", 0)) + 500) / MILE, 4))
    }


def test_a_moving_train_can_reach_both_legs_of_a_switch_however_it_lies():
    sheet = Sheet()
    trains = Trains(JUNCTION, sheet.database, lambda _: NORMAL, sheet.read())
    assert posts(trains.reach(position(109.9, speed_mph=20))).keys() == {"main", "siding"}
    assert posts(trains.reach(position(110))) == {"main": (109.5, 110)}


@pytest.mark.parametrize(
    ("lies", "before", "covers", "may_be_on"),
    [
        (NORMAL, "siding", {"main"}, {"main"}),
        (REVERSE, "main", {"main", "siding"}, {"main", "siding"}),
        (UNKNOWN, "siding", {"main", "siding"}, {"main", "siding"}),
        (UNKNOWN, None, {"main", "siding"}, {"main", "siding"}),
        (UNKNOWN, "main", {"main"}, {"main", "siding"}),
    ],
)
def test_the_rear_of_a_train_may_be_on_either_leg_of_a_switch_that_is_not_heard(
    lies, before, covers, may_be_on
):
    sheet = Sheet()
    trains = Trains(JUNCTION, sheet.database, lambda _: lies, sheet.read())
    train = trains.heard("Z1", sheet.read(), has_authority=False)
    trains.locate(train, before and position(111.5, before))
    trains.locate(train, position(112.1))
    assert posts(train.body).keys() == covers
    assert posts(train.body)["main"] == (112 if lies is REVERSE else 111.6, 112.1)
    assert posts(trains.reach(train.position)).keys() == may_be_on


def test_no_siding_is_overlooked_when_there_are_too_many_ways_ahead_to_follow():
    tracks, switches = [JUNCTION_TABLES["track"][0]], []
    for mp in range(101, 108):
        tracks.append({"id": f"at {mp}", "from_mp": mp, "to_mp": mp + 0.5, "method": "twc", "speed_mph": 10})
        switches += [
            {"id": f"S{at}", "track": "main", "mp": at, "reverse_to": f"at {mp}"} for at in (mp, mp + 0.5)
        ]
    sidings = territory({"format": 1, "name": "Sidings", "track": tracks, "switch": switches})
    sheet = Sheet(sidings)
    found = posts(sheet.trains.reach(position(100.5, speed_mph=10 / MPH), (6.2 * MILE - 800) / 10), sidings)
    assert found == {"main": (100, 106.7), **{f"at {mp}": (mp, mp + 0.5) for mp in range(101, 107)}}
    found = posts(sheet.trains.reach(position(100.5, speed_mph=10 / MPH), (0.7 * MILE - 800) / 10), sidings)
    assert found == {"main": (100, 101.2), "at 101": (101, 101.2)}


@pytest.mark.parametrize(
    ("mp", "track", "on"),
    [
        (100, "main", True),
        (120, "main", True),
        (100 - FT, "main", False),
        (120 + FT, "main", False),
        (105, "nowhere", False),
        (105, None, False),
    ],
)
def test_a_train_off_the_map_is_lost_unless_it_has_left(mp, track, on):
    trains = Sheet().trains
    assert trains.is_lost(position(mp, track)) != on
    assert not trains.is_lost(position(mp, track, state=LEFT))
    assert bool(trains.reach(position(mp, track, speed_mph=5))) == on


@pytest.mark.parametrize(("then_mph", "now_mph"), [(0, 20), (20, 0)])
def test_a_lost_train_keeps_its_last_place_and_the_higher_speed(then_mph, now_mph):
    sheet = Sheet()
    sheet.report(103, speed_mph=then_mph)
    sheet.now_s += 5
    news = {"state": "disengaged", "revision": 3, "authorities": (4,)}
    sheet.report(0, None, now_mph, **news)
    train = sheet.trains["Z1"]
    assert (train.position, train.located_s) == (position(103, speed_mph=20, **news), sheet.now_s - 5)
    sheet.report(0, None, state=LEFT)
    assert train.body == []


@pytest.mark.covers("OF-03")
def test_a_train_that_is_heard_is_called_at_once():
    sheet = Sheet()
    sheet.hear()
    sheet.served.courier.beat_those_due(sheet.now_s)
    assert [train for train, _ in sheet.sent] == ["Z1"]


def test_a_restart_keeps_each_train_with_its_place_and_the_age_of_its_report():
    sheet = Sheet()
    sheet.hear("Z2")
    sheet.report(103)
    sheet.trains.save()
    sheet.now_s += 10
    sheet.hear().employee = "4471"
    sheet.trains.save()
    Trains(territory(JUNCTION_TABLES | {"name": "Next"}), sheet.database, None, sheet.read()).heard(
        "Z3", sheet.read(), has_authority=False
    )
    heard_s = sheet.now_s
    sheet.now_s += 40
    sheet.restart()
    train = sheet.trains.named("Z1")
    assert (train.heard_s, train.located_s, train.employee) == (heard_s, heard_s, "4471")
    assert posts(train.body) == {"main": (102.5, 103)}
    assert (sheet.trains["Z2"].position, sheet.trains["Z2"].heard_s) == (None, heard_s - 10)
    with pytest.raises(NotFound, match='No train "Z3" has been heard on Salt Fork'):
        sheet.trains.named("Z3")
    sheet.now_s = heard_s - 5  # the clock has gone back
    sheet.restart()
    assert sheet.trains["Z1"].heard_s == sheet.now_s
