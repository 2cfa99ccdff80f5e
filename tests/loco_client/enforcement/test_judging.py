import math

import pytest

from loco_client._enforcement import Enforcement, Offence, Penalty, Threat
from loco_client._restriction import Restriction
from railway._io import CabReading
from railway._territory_file import Settings
from railway._units import MPH


def judge(enforcement, speed_mph, seconds=math.inf, reset=False):
    reading = CabReading(0, speed_mph * MPH, reset=reset)
    ahead = frozenset(["signal"] if seconds < math.inf else [])
    enforcement.judge(reading, Restriction(0, 1, 60 * MPH, "limit"), Threat(seconds, "signal", ahead))
    return "penalty" if enforcement.penalty else "warning" if enforcement.warning else None


@pytest.fixture
def freight():
    return Enforcement(Settings(), running_release=False)


@pytest.mark.covers("OB-37", "AT-20")
def test_a_warning_counts_down_clears_and_ends_in_a_penalty(freight):
    outcomes = [judge(freight, 50, seconds) for seconds in (30.1, 30, math.inf, 1.0, 0.99)]
    assert outcomes == [None, "warning", None, "warning", "penalty"]


@pytest.mark.covers("OB-37")
def test_a_warning_does_not_flicker_with_a_noisy_countdown(freight):
    outcomes = [judge(freight, 50, seconds) for seconds in (29, 36, 29, 39, 39, 37, 59, 31)]
    assert outcomes == ["warning"] * 7 + [None]


@pytest.mark.covers("OB-37")
def test_a_prediction_that_is_not_a_number_brakes(freight):
    assert judge(freight, 50, math.nan) == "penalty"


@pytest.mark.covers("OB-37", "236.506")
@pytest.mark.parametrize("running_release", [False, True])
def test_a_predictive_penalty_is_held_to_a_stop_and_a_reset(running_release):
    enforcement = Enforcement(Settings(), running_release=running_release)
    judge(enforcement, 50, 0)
    assert judge(enforcement, 1, reset=True) == "penalty"
    assert judge(enforcement, 0) == "penalty"
    assert judge(enforcement, 0, seconds=0, reset=True) is None


@pytest.mark.covers("OB-38")
def test_overspeed_warns_at_3_mph_and_brakes_at_5(freight):
    outcomes = [judge(freight, speed_mph) for speed_mph in (62.9, 63, 62, 64.9, 65)]
    assert outcomes == [None, "warning", None, "warning", "penalty"]
    assert judge(freight, 40, reset=True) == "penalty"


@pytest.mark.covers("OB-38")
def test_a_passenger_train_may_release_while_running_once_under_the_limit():
    enforcement = Enforcement(Settings(), running_release=True)
    judge(enforcement, 70)
    assert judge(enforcement, 61, reset=True) == "penalty"
    assert judge(enforcement, 59) == "penalty"
    assert judge(enforcement, 59, reset=True) is None
    judge(enforcement, 70)
    judge(enforcement, 65, seconds=0)
    assert judge(enforcement, 59, reset=True) == "penalty"


@pytest.mark.covers("OB-38")
def test_an_overspeed_counts_either_way_and_its_warning_clears_half_a_mile_an_hour_lower(freight):
    outcomes = [judge(freight, speed_mph) for speed_mph in (-63, 62.5, 62.499, 62.999, 64.999, 64.9996)]
    assert outcomes == ["warning", "warning", None, None, "warning", "penalty"]


@pytest.mark.covers("OB-37")
@pytest.mark.parametrize(("speed_mps", "outcome"), [(0.019, None), (0.02, "penalty"), (-0.02, "penalty")])
def test_only_a_moving_train_is_warned_or_braked_for_a_target(freight, speed_mps, outcome):
    freight.judge(CabReading(0, speed_mps), Restriction(0, 1, 9, "limit"), Threat(0, "signal"))
    assert (freight.penalty and "penalty", freight.warning) == (outcome, None)


@pytest.mark.covers("OB-37")
def test_a_warning_lingers_for_four_cycles_but_only_for_its_own_target(freight):
    assert [judge(freight, 50, seconds) for seconds in (31, 30, 31, 31, 31, 31, 31)] == [
        None,
        *["warning"] * 5,
        None,
    ]
    judge(freight, 50, 30)
    freight.judge(CabReading(0, 9), Restriction(0, 1, 9, "limit"), Threat(31, "another"))
    assert freight.warning is None


@pytest.mark.covers("OB-37")
def test_a_warning_lingers_while_slowing_hides_the_countdown(freight):
    judge(freight, 50, 30)
    said, hidden = [], Threat(math.inf, "nearer", frozenset(["nearer", "signal"]))
    for _ in range(5):
        freight.judge(CabReading(0, 9), Restriction(0, 1, 9, "limit"), hidden)
        said.append(freight.warning)
    assert said == [*["signal"] * 4, None]


@pytest.mark.covers("OB-38", "236.506")
def test_a_running_release_is_at_the_limit_or_below_and_never_of_a_fault():
    enforcement = Enforcement(Settings(), running_release=True)
    assert [judge(enforcement, mph, reset=True) for mph in (70, 60.001, 60)] == ["penalty", "penalty", None]
    judge(enforcement, 70)
    enforcement.fail("fault")
    assert [judge(enforcement, mph, reset=True) for mph in (70, 50, 0)] == ["penalty", "penalty", None]


@pytest.mark.covers("OB-39", "236.506")
def test_a_penalty_that_is_held_to_a_stop_keeps_its_first_reason(freight):
    judge(freight, 50, 10)
    freight.fail("fault")
    assert (freight.warning, freight.penalty) == (None, Penalty(Offence.FAULT, "fault"))
    judge(freight, 70, 0)
    freight.fail("another")
    assert freight.penalty == Penalty(Offence.FAULT, "fault")


@pytest.mark.covers("OB-37")
@pytest.mark.parametrize(("speed_mph", "seconds"), [(50, 0), (0, 10)])
def test_a_warning_ends_with_the_penalty_or_at_a_stand(freight, speed_mph, seconds):
    judge(freight, 50, 10)
    judge(freight, speed_mph, seconds)
    assert freight.warning is None
