"""Emergency follows a penalty that has reached the rear and is still predicted to overrun, and only that."""

import math

import numpy as np
import pytest

from ptc._montecarlo.draw import draw_truth
from ptc._sim.train import Controls, Truth
from railway._io import CabReading
from railway._profile import Profile
from railway._units import MPH
from tests.loco_client.braking.support import COAL, COMMUTER, LEVEL, UNSTATED, Trip, seen

pytestmark = pytest.mark.covers("OB-39")

WAVE_TO_REAR_S = COAL.length_m / 250


def due(truth: Truth) -> tuple[Trip, float]:
    trip = Trip(COAL, 50, truth)
    target_m = trip.stop_m() + 100
    trip.run_until_due(target_m)
    return trip, target_m


def test_emergency_saves_a_train_whose_brakes_are_far_worse_than_stated():
    trip, target_m = due(Truth(braking_ratio=0.65))
    trip.penalty(target_m)
    assert trip.train.travelled_m > target_m + 200

    trip, target_m = due(Truth(braking_ratio=0.65))
    assert WAVE_TO_REAR_S < trip.penalty(target_m, may_vent=True) < 30
    assert trip.train.travelled_m < target_m


def test_a_weak_train_with_room_to_stop_is_left_in_service():
    trip = Trip(COAL, 50, Truth(braking_ratio=0.65))
    assert trip.penalty(2300) is None
    assert 1900 < trip.train.travelled_m < 2300


def test_a_signal_that_drops_close_ahead_waits_only_for_the_penalty_to_reach_the_rear():
    assert WAVE_TO_REAR_S < Trip(COAL, 50).penalty(800, may_vent=True) < WAVE_TO_REAR_S + 10


def test_there_is_no_emergency_without_a_penalty():
    trip = Trip(COMMUTER, 79)
    trip.run(10, Controls(penalty=True))
    assert trip.braking.needs_emergency(LEVEL, [10], [0])
    trip.run(10, Controls())
    assert not trip.braking.needs_emergency(LEVEL, [10], [0])


@pytest.mark.parametrize("consist", [COAL, UNSTATED, COMMUTER], ids=["stated", "unstated", "commuter"])
@pytest.mark.parametrize("seed", range(3))
def test_a_train_of_the_spread_that_will_only_just_stop_short_is_left_in_service(consist, seed):
    truth = draw_truth(consist, np.random.default_rng(seed))
    rehearsal, trip = (Trip(consist, 30, truth, Profile.constant(-0.005)) for _ in range(2))
    rehearsal.penalty()
    assert trip.penalty(rehearsal.train.travelled_m + 3) is None


@pytest.mark.parametrize("errors_mph", [(-1.2, 1.6, -0.4), (1.2, -1.6, 0.4)], ids=["late", "early"])
def test_one_mistimed_reading_is_no_failed_brake(errors_mph):
    """The errors are those of an odometer read 35 ms out at 45 mph."""
    trip, target_m = due(Truth())
    trip.speed_errors_mph = dict(enumerate(errors_mph, trip.now_s + 22))
    assert trip.penalty(target_m) is None


def test_a_speed_that_keeps_leaping_puts_off_emergency_by_one_cycle_at_most():
    steady_s, trip = Trip(COAL, 50).penalty(800, may_vent=True), Trip(COAL, 50)
    trip.speed_errors_mph = {second: 0.5 * (second - 8) ** 2 for second in range(9, 17)}
    assert trip.penalty(800, may_vent=True) <= steady_s + 1


def test_a_speed_target_needs_emergency_only_if_it_will_be_entered_too_fast():
    trip = Trip(COAL, 50)
    trip.run(20, Controls(penalty=True))
    assert trip.braking.needs_emergency(LEVEL, [500], [20 * MPH])
    assert not trip.braking.needs_emergency(LEVEL, [500], [45 * MPH])


def test_a_weak_train_is_given_no_benefit_of_position_error():
    trip = Trip(COMMUTER, 60, Truth(braking_ratio=0.5))
    trip.run(15, Controls(penalty=True))
    target_m = trip.stop_m()
    assert not trip.braking.needs_emergency(LEVEL, [target_m], [0])
    assert trip.braking.needs_emergency(LEVEL, [target_m], [0], position_error_m=200)


def test_a_penalty_that_cannot_be_shown_to_work_is_followed_by_emergency():
    braking = seen(COAL, 50)
    braking.observe(1, CabReading(0, math.nan), LEVEL, penalty=True)
    assert not braking.needs_emergency(LEVEL, [9000], [0])
    braking.observe(20, CabReading(0, math.nan), LEVEL, penalty=True)
    assert braking.needs_emergency(LEVEL, [9000], [0])
    assert not braking.needs_emergency(LEVEL, [], [])


def test_a_train_that_has_stopped_needs_no_emergency_even_past_its_target():
    trip = Trip(COMMUTER, 30)
    trip.penalty()
    assert not trip.braking.needs_emergency(LEVEL, [-10], [0])
