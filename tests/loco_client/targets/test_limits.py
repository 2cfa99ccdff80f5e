"""The speeds of the track and the consist, and those after a failure."""

import pytest

from loco_client._failure_speeds import failure_limit
from loco_client._limits import speed_limits, track_authority
from railway._lineside import Lineside
from railway._track import Direction
from railway._trip import Trip
from railway._units import MPH
from tests.support.scene import (
    FREIGHT,
    INF,
    PASSENGER,
    Scene,
    brief,
    device,
    line,
    signal,
    switch,
    track,
    zone,
)


def limits(scene, head_m, consist=PASSENGER):
    return brief(speed_limits(scene.outlook(head_m), consist, Lineside(scene.territory)))


def after_a_failure(territory, mp, consist=PASSENGER, pih=False, cab=False):
    last = None if mp is None else territory.place("main", mp, Direction.UP)
    trip = Trip(territory, consist, last, carries_pih=pih)
    limit = failure_limit(trip, consist, Lineside(territory), last, cab=cab)
    assert (limit.from_m, limit.to_m) == (-INF, INF)
    return round(limit.speed_mps / MPH, 6)


@pytest.mark.covers("OB-28")
def test_each_limit_holds_until_the_rear_clears_unless_it_is_for_the_head_end():
    territory = line(
        track=[track(), track("siding", 4, 8, speed_mph=30)],
        switch=[switch("W", 4, "siding", turnout_mph=15)],
        speed_limit=[
            zone(1, 2, speed_mph=40),
            zone(2, 3, speed_mph=45, head_end_only=True),
            zone(2, 3, speed_mph=10, direction="down"),
        ],
    )
    assert limits(Scene(territory, W="reverse"), 500) == [
        (-INF, INF, 125, "125 mph for this consist"),
        (-500, 3700, 60, "60 mph on track main"),
        (3500, 7700, 30, "30 mph on track siding"),
        (500, 1700, 40, "40 mph from milepost 1 to 2"),
        (1500, 2500, 45, "45 mph from milepost 2 to 3"),
        (3500, 3750, 15, "15 mph through switch W"),
    ]
    assert 15 not in [mph for _, _, mph, _ in limits(Scene(territory), 500)]


@pytest.mark.covers("236.1005(a)(5)")
@pytest.mark.parametrize(
    ("start", "consist", "found"),
    [
        (("main", 0, "up"), FREIGHT, [(0, 1200, 49), (2000, 4200, 49), (4000, 6200, 49), (12000, 16200, 49)]),
        (
            ("main", 16, "down"),
            PASSENGER,
            [(0, 4200, 59), (10000, 12200, 59), (12000, 14200, 59), (15000, 16200, 59)],
        ),
    ],
)
def test_only_the_track_without_broken_rail_detection_is_capped(start, consist, found):
    territory = line(
        track=[track(method="twc"), track("siding", 4, 8)],
        switch=[switch("W", 4, "siding")],
        track_circuit=[device("T", 1, 2), device("U", 6, 12)],
    )
    capped = [each[:3] for each in limits(Scene(territory, start), 0, consist) if "broken" in each[3]]
    assert sorted(capped) == found


@pytest.mark.covers("OB-23", "OB-27")
def test_yard_track_is_at_restricted_speed_and_the_route_always_ends_in_a_stop():
    scene = Scene(line(track=[track(), track("yard", 4, 8, method="yard")], switch=[switch("W", 4, "yard")]))
    assert brief(track_authority(scene.outlook(500, 9000), 1)) == [(8500, INF, 0, "end of the known route")]
    scene.show(W="reverse")
    assert brief(track_authority(scene.outlook(500), 20 * MPH)) == [
        (3500, 7500, 20, "yard limits on track yard"),
        (7500, INF, 0, "end of track yard"),
    ]


@pytest.mark.covers("236.1029(b)")
@pytest.mark.parametrize(
    ("rule", "rows"),
    [
        ("2011", [[20, 20, 20], [40, 40, 40], [40, 40, 40]]),
        ("2011_absolute_block", [[30, 40, 30], [59, 49, 49], [79, 79, 79]]),
        ("2014", [[40, 40, 30], [59, 49, 40], [79, 79, 79]]),
    ],
)
def test_the_speed_after_a_failure_goes_by_the_signals_and_the_train(rule, rows, monkeypatch):
    """The rows are no block signals, block signals and cab signals, for trains with no limit of their own."""
    monkeypatch.setattr(type(FREIGHT), "max_speed_mps", INF)
    territory = line(
        {"failure_rule": rule},
        track=[track(method="twc", speed_mph=90)],
        signal=[signal("A", 4), signal("B", 12)],
        cab_signal_zone=[zone(8, 12)],
    )
    trains = ((PASSENGER, False), (FREIGHT, False), (FREIGHT, True))
    for (mp, cab), row in {
        (2, True): 0,
        (None, True): 0,
        (6, True): 1,
        (10, False): 1,
        (10, True): 2,
    }.items():
        assert [after_a_failure(territory, mp, *each, cab) for each in trains] == rows[row]
        assert after_a_failure(territory, mp, PASSENGER, True, cab) == min(rows[row][::2])


@pytest.mark.covers("236.1029(b)", "236.1005(a)(5)")
def test_a_failure_lifts_no_lower_limit_of_the_track_or_the_consist():
    assert after_a_failure(line(track=[track(speed_mph=25)]), 2) == 25
    assert after_a_failure(line(track=[track(method="yard")]), 2) == 20
    assert after_a_failure(line(), 2, PASSENGER.model_copy(update={"max_speed_mph": 35})) == 35
    dark = line(
        track=[track(method="twc", speed_mph=90)],
        track_circuit=[device("T", 4, 8)],
        cab_signal_zone=[zone(0, 16)],
    )
    assert [after_a_failure(dark, mp, cab=True) for mp in (4, 6, 8)] == [59, 79, 59]


@pytest.mark.covers("236.1005(a)(5)")
@pytest.mark.parametrize(
    ("start", "circuit", "capped"),
    [
        ("main", (0, 4), False),
        ("main", (0, 3.9995), True),
        ("spur", (4, 16), False),
        ("spur", (4.0005, 16), True),
    ],
)
def test_undetected_track_that_ends_at_the_points_does_not_slow_a_train_that_keeps_off_it(
    start, circuit, capped
):
    tracks = [track(method="twc"), track("spur", *((4, 8) if start == "main" else (0, 4)))]
    territory = line(track=tracks, switch=[switch("W", 4, "spur")], track_circuit=[device("T", *circuit)])
    found = limits(Scene(territory, (start, 0, "up"), W="reverse"), 0)
    assert any("broken" in each[3] for each in found) is capped
