"""The countdown to the penalty, and what it does with handling and with bad input."""

import math

import numpy as np
import pytest

from loco_client.braking import TrainBraking, stopping_distances
from ptc._sim.train import Controls, Truth
from railway._io import CabReading
from railway._profile import Profile
from railway._units import FOOT, MILE, MPH, PSI
from tests.loco_client.braking.support import COAL, COMMUTER, LEVEL, Trip, changed, seen

pytestmark = pytest.mark.covers("OB-36", "OB-37")

DOWNHILL = Profile.constant(-0.02)
LOCAL = changed(COAL, locomotives=1, loaded_cars=20, trailing_tons=2200, length_ft=1275)


def seconds(braking: TrainBraking, target_m: float, mph: float = 0.0, profile: Profile = LEVEL, error_m=0.0):
    return braking.forecast(profile, [target_m], [mph * MPH], error_m).seconds_to_penalty[0]


def stop_m(braking: TrainBraking, profile: Profile = LEVEL) -> float:
    return braking.forecast(profile, [], []).stop_m


def test_the_countdown_is_the_time_to_reach_the_braking_distance():
    braking = seen(COAL, 50)
    assert stop_m(braking) == pytest.approx(stopping_distances(COAL, 50 * MPH).enforced_m, abs=6)
    wanted_s = np.array([-3, 0.4, 1.5, 30.25, 74])
    found = braking.forecast(LEVEL, stop_m(braking) + 50 * MPH * wanted_s, np.zeros(5))
    assert found.seconds_to_penalty == pytest.approx(wanted_s, rel=0.005)
    assert seconds(braking, stop_m(braking) + 50 * MPH * 77) == math.inf


def test_overlaid_targets_are_each_judged_as_if_alone():
    rng = np.random.default_rng(0)
    ahead_m, limits_mph = rng.uniform(-100, 4000, 128), rng.choice([0, 12.5, 20, 35, 60], 128)
    braking = seen(COAL, 50)
    together = braking.forecast(LEVEL, ahead_m, limits_mph * MPH).seconds_to_penalty
    assert together[:32] == pytest.approx([seconds(braking, ahead_m[i], limits_mph[i]) for i in range(32)])
    assert len(set(together)) > 40


def test_position_error_brings_a_target_nearer():
    braking = seen(COAL, 50)
    assert seconds(braking, 2500, error_m=100) == pytest.approx(seconds(braking, 2400))


@pytest.mark.parametrize("target_m", [0, -50])
def test_a_target_already_reached_is_due_unless_its_speed_is_kept(target_m):
    assert seconds(seen(COAL, 30), target_m) <= 0
    assert seconds(seen(COAL, 30), target_m, 25) <= 0
    assert seconds(seen(COAL, 30), target_m, 35) == math.inf


def test_a_standing_train_is_never_due_but_a_creeping_one_is():
    assert seconds(seen(COAL, 0, profile=DOWNHILL), -5, profile=DOWNHILL) == math.inf
    assert seconds(seen(COAL, 0.1), 1) <= 0


def test_a_backward_move_counts_down_like_a_forward_one():
    assert seconds(seen(COAL, -15), 500) == seconds(seen(COAL, 15), 500) < 75


def test_a_speed_that_is_being_kept_downhill_is_never_due():
    ahead_m, limits = np.linspace(0, 5000, 40), np.full(40, 30 * MPH)
    held = seen(COAL, 30, profile=DOWNHILL, dynamic_brake=1).forecast(DOWNHILL, ahead_m, limits)
    assert (held.seconds_to_penalty == math.inf).all()
    assert seconds(seen(COAL, 30, 0.17, DOWNHILL), 600, 35, DOWNHILL) <= 0


def test_the_speed_gained_before_the_brakes_bite_counts_against_a_limit():
    hill = Profile.constant(-0.01)
    assert seconds(seen(COAL, 33.5, 0.07, hill), 250, 35, hill) <= 0


@pytest.mark.parametrize("grade", [0, -0.012])
def test_a_penalty_brings_the_train_down_to_a_speed_target_in_time(grade):
    trip, target_m = Trip(COAL, 45, land=Profile.constant(grade)), 2600
    while trip.countdown_s(target_m, 35) >= 1:
        trip.step(trip.accelerating())
    assert trip.now_s > 0
    while trip.train.travelled_m < target_m:
        trip.step(Controls(penalty=True))
    assert 25 < trip.train.speed_mps / MPH < 35


@pytest.mark.parametrize(
    ("consist", "mph", "grade", "window_miles"),
    [(COAL, 50, 0, 0.4), (COMMUTER, 79, 0, 0.3), (COAL, 45, -0.01, 0.55)],
)
@pytest.mark.parametrize("friction", [0.94, 1.1])
def test_a_sleeping_driver_is_stopped_short_and_close(consist, mph, grade, window_miles, friction):
    trip = Trip(consist, mph, Truth(friction=friction), Profile.constant(grade))
    target_m = trip.stop_m() + 200
    trip.run_until_due(target_m)
    assert trip.penalty(target_m) is None
    assert 0 < target_m - trip.train.travelled_m < window_miles * MILE


def test_slowing_lengthens_the_countdown_and_accelerating_shortens_it():
    faster, steady, slower = (seconds(seen(COAL, 50, accel), 2100) for accel in (0.05, 0, -0.12))
    assert faster < steady < 30 < slower


def test_slowing_earns_nothing_in_the_last_second():
    target_m = stop_m(seen(COAL, 50)) + 0.5 * 50 * MPH
    assert seconds(seen(COAL, 50, -0.5, dynamic_brake=1), target_m) < 1


def test_credit_for_slowing_is_lost_in_one_cycle():
    braking = seen(COAL, 50, -0.15)
    braking.observe(1, CabReading(0, 50 * MPH), LEVEL)
    assert seconds(braking, 2100) == pytest.approx(seconds(seen(COAL, 50), 2100))


def test_slowing_seen_before_a_gap_in_the_readings_earns_nothing():
    braking = seen(COAL, 55)
    braking.observe(10, CabReading(0, 50 * MPH), LEVEL)
    assert seconds(braking, 2100) == pytest.approx(seconds(seen(COAL, 50), 2100))


def test_a_careful_driver_stops_500_ft_short_unwarned():
    trip = Trip(COAL, 30)
    target_m = (30 * MPH) ** 2 / (2 * 0.09) + 500 * FOOT
    trip.run(2, trip.accelerating(-0.09))
    while trip.train.speed_mps > 0:
        assert trip.countdown_s(target_m) > 30
        trip.step(trip.accelerating(-0.09))
    assert (target_m - trip.train.travelled_m) / FOOT == pytest.approx(500, abs=20)


def test_power_lengthens_the_stop_whether_measured_or_read_from_the_throttle():
    idle_m = stop_m(seen(COMMUTER, 30))
    assert stop_m(seen(COMMUTER, 30, 0.5)) > idle_m + 10
    assert stop_m(seen(COMMUTER, 30, throttle=1)) > idle_m + 10


def test_dynamic_brake_counts_only_if_it_holds_and_is_seen_to_work():
    holds, hill = changed(COAL, dynamic_brake_holds=True), Profile.constant(-0.006)
    without_m = stop_m(seen(COAL, 30, 0, hill), hill)
    assert stop_m(seen(COAL, 30, 0, hill, dynamic_brake=0.8), hill) == without_m
    assert stop_m(seen(holds, 30, 0, hill, dynamic_brake=0.8), hill) < 0.93 * without_m
    assert stop_m(seen(holds, 30, 0.045, hill, dynamic_brake=0.8), hill) >= without_m


def handled(psi: float, applied_s: int, released_s: int = 0) -> Trip:
    trip = Trip(LOCAL, 30)
    for second in range(applied_s + released_s):
        trip.step(trip.accelerating(0, psi * PSI * (second < applied_s)))
    return trip


def test_an_applied_brake_shortens_the_stop_and_a_recent_release_lengthens_it():
    charged_m = handled(0, 2).stop_m()
    assert handled(15, 30).stop_m() < 0.9 * charged_m
    assert handled(15, 30, 15).stop_m() > 1.25 * charged_m
    assert handled(15, 30, 250).stop_m() == pytest.approx(charged_m, rel=0.005)


@pytest.mark.parametrize("psi", [8, 26])
@pytest.mark.parametrize(("applied_s", "released_s"), [(5, 0), (40, 0), (40, 3), (40, 20), (8, 40)])
def test_the_stop_is_cautious_whatever_the_air_has_been_through(psi, applied_s, released_s):
    trip = handled(psi, applied_s, released_s)
    promised_m = trip.train.travelled_m + trip.stop_m()
    trip.penalty()
    assert trip.train.travelled_m < promised_m


def test_a_pipe_that_is_low_at_first_sight_is_taken_as_undercharged():
    assert stop_m(seen(COAL, 30, pipe_pa=80 * PSI)) > 1.2 * stop_m(seen(COAL, 30))


def test_a_train_that_cannot_hold_the_grade_is_due_at_once():
    cliff = Profile.constant(-0.035)
    found = seen(COAL, 50, 0, cliff).forecast(cliff, [15_000, 15_000], [0, 30 * MPH])
    assert found.stop_m == math.inf
    assert (found.seconds_to_penalty <= 0).all()


@pytest.mark.parametrize(
    ("now_s", "reading"),
    [
        (1, CabReading(0, math.nan)),
        (1, CabReading(0, 1e300)),
        (1, CabReading(0, 10, throttle=math.nan)),
        (1, CabReading(0, 10, dynamic_brake=math.inf)),
        (1, CabReading(0, 10, pipe_pa=math.nan)),
        (math.nan, CabReading(0, 10)),
        (-5, CabReading(0, 10)),
    ],
)
def test_an_unusable_reading_is_restrictive_until_a_good_one_comes(now_s, reading):
    braking = seen(COAL, 20)
    braking.observe(now_s, reading, LEVEL)
    assert (seconds(braking, 9000), stop_m(braking)) == (0, math.inf)
    braking.observe(2, CabReading(0, 20 * MPH), LEVEL)
    assert seconds(braking, 9000) == math.inf


def test_no_reading_at_all_is_restrictive():
    assert seconds(TrainBraking(COAL), 9000) == 0


@pytest.mark.parametrize(
    "profile",
    [
        Profile.constant(math.nan),
        Profile((), (), ()),
        Profile((0.0, 5.0), (0.0,), (0.0,)),
        Profile((5.0, 0.0), (0.0, 0.0), (0.0, 0.0)),
    ],
    ids=["nan", "empty", "ragged", "out of order"],
)
def test_an_unusable_profile_is_restrictive(profile):
    assert seconds(seen(COAL, 20), 9000, profile=profile) == 0


def test_an_unusable_target_is_due_and_spoils_no_other():
    braking = seen(COAL, 20)
    found = braking.forecast(LEVEL, [math.nan, 9000, 9000, 9000, math.inf], [0, math.nan, -1, 0, 0])
    assert found.seconds_to_penalty.tolist() == [0, 0, 0, math.inf, math.inf]
    assert seconds(braking, 9000, error_m=math.nan) == 0


def test_changing_the_list_that_a_profile_was_made_from_changes_no_profile():
    grades = [0.0]
    braking, level = seen(COAL, 40), Profile([0.0], grades, [0.0])
    level_m = stop_m(braking, level)
    grades[0] = -0.01
    assert level == LEVEL
    assert stop_m(braking, Profile([0.0], grades, [0.0])) > 1.2 * level_m
