"""What applies the penalty and the emergency brake, and what releases them."""

import math

import pytest

from loco_client._crew import SoftKey
from loco_client._decision import Decision
from loco_client._movement import Movement
from railway._io import CabReading, Reverser
from railway._units import MPH
from tests.support.orders import bulletin, orders
from tests.support.scene import FREIGHT, INF, PASSENGER, line, signal, zone

SIGNAL = line(signal=[signal("A", 2)])
AT_STOP = "signal A at stop"


def braked_for_the_signal(board, **more):
    cab = board(SIGNAL, A="stop")
    assert cab.cycle(head_m=1901, speed_mps=10, **more).penalty == AT_STOP
    return cab


@pytest.mark.covers("OB-37", "OB-49")
def test_a_train_is_warned_with_a_countdown_and_shown_what_it_is_judged_by(board):
    cab = board(SIGNAL, A="stop")
    quiet = cab.cycle(speed_mps=10, doubt_m=10)
    assert (quiet.warning, quiet.alarm, quiet.testing, quiet.emergency, quiet.horn) == (
        None,
        None,
        *[False] * 3,
    )
    said = cab.cycle(head_m=1690)
    assert (said.warning, said.seconds_to_penalty, said.alarm, said.penalty) == (AT_STOP, 20, "warning", None)
    assert (said.stop_m, said.warning_m, said.targets[-1].distance_m, cab.limit[0]) == (100, 400, 300, 60)
    assert (said.head, said.consist, said.beacon_ages_s) == (said.outlook.head, PASSENGER, {"A": 1.23})
    assert (said.restrictions[0].reason, said.approaching[0].wiu, said.notices) == (AT_STOP, "A", ())


@pytest.mark.covers("OB-37", "236.506")
def test_a_predictive_penalty_is_released_only_by_a_reset_at_a_stand(board):
    cab = braked_for_the_signal(board)
    said = cab.cycle("Reset", head_m=1000)
    assert (said.penalty, said.alarm, said.pressed) == (AT_STOP, "penalty", (SoftKey("Reset"),))
    assert cab.cycle(mph=0).penalty
    assert cab.cycle("Reset").penalty is None
    assert "Reset" not in cab.keys
    cab.cycle(head_m=1901, speed_mps=10)
    assert cab.cycle(mph=0).penalty
    assert cab.cycle(reset=True).penalty is None


@pytest.mark.covers("OB-37", "236.506")
@pytest.mark.parametrize(("speed_mps", "gps_mps"), [(0, 0.02), (0, -0.02), (0.02, 0), (-0.02, 0)])
def test_a_train_stands_only_if_both_the_wheels_and_the_navigator_say_so(board, speed_mps, gps_mps):
    cab = braked_for_the_signal(board)
    assert cab.cycle(speed_mps=speed_mps, gps_mps=gps_mps).speed_mps == gps_mps
    assert cab.cycle("Reset").pressed == (SoftKey("Reset"),)
    assert cab.decision.penalty


@pytest.mark.covers("OB-37", "OB-17")
def test_a_train_braked_to_within_5_m_of_a_stop_has_no_reset_until_the_stop_is_lifted(board):
    cab = braked_for_the_signal(board)
    cab.cycle(head_m=1995, mph=0)
    assert "Reset" in cab.keys
    cab.cycle(head_m=1995.5)
    assert cab.cycle(reset=True, after_s=60).penalty
    assert "Reset" not in cab.keys
    assert cab.cycle("Pass signal", "Yes").penalty is None


@pytest.mark.covers("OB-18", "OB-30")
@pytest.mark.parametrize(("head_m", "mph", "asked"), [(3999, 0, True), (3999, 5, False), (3950, 0, False)])
def test_under_a_penalty_a_question_is_put_only_to_a_train_that_stands_with_no_reset(
    board, head_m, mph, asked
):
    cab = board()
    assert cab.cycle(inputs={"directives": (orders(cab.territory, bulletin("work_zone")),)}).prompt
    assert cab.cycle(head_m=3901, speed_mps=10).penalty
    assert bool(cab.cycle(head_m=head_m, mph=mph).prompt) is asked


@pytest.mark.covers("OB-38")
@pytest.mark.parametrize(("consist", "released"), [(PASSENGER, True), (FREIGHT, False)])
def test_only_a_passenger_train_may_reset_an_overspeed_while_running(board, consist, released):
    cab = board(consist=consist)
    assert cab.cycle(mph=65).penalty == "overspeed: 60 mph on track main"
    cab.cycle(mph=59)
    assert ("Reset" in cab.keys) is released
    assert (cab.cycle(reset=True).penalty is None) is released


@pytest.mark.covers("OB-39")
def test_emergency_follows_a_predictive_penalty_that_will_overrun_and_lasts_as_long(board):
    cab = braked_for_the_signal(board, overruns=True, doubt_m=10)
    assert not cab.decision.emergency
    assert not cab.cycle(overruns=False).emergency
    assert (cab.observed, cab.emergency_judged) == ((10, True), ([99], 10))
    assert cab.cycle(overruns=True).emergency
    assert cab.cycle(overruns=False, mph=0).emergency
    assert not cab.cycle("Reset").emergency


@pytest.mark.covers("OB-39")
@pytest.mark.parametrize("how", [{"mph": 70}, {"mph": 30, "inputs": {"braked_for": "a late channel"}}])
def test_no_other_penalty_leads_to_emergency(board, how):
    cab = board()
    assert cab.cycle(overruns=True, **how).penalty
    assert not cab.cycle().emergency


@pytest.mark.covers("OB-43", "236.506")
def test_a_penalty_that_the_voter_applied_is_held_to_a_stop_and_reset_even_at_a_signal(board):
    cab = board(SIGNAL, A="stop")
    cab.cycle(mph=30, inputs={"braked_for": "a late channel"})
    assert (cab.cycle(reset=True).penalty, cab.keys) == ("a late channel", set())
    assert cab.cycle(head_m=1999, mph=0).penalty is None


@pytest.mark.covers("OB-34")
def test_a_directive_may_warn_or_demand_the_penalty(board):
    for limits, warning, penalty in (((0.25, 0.5), True, False), ((4, 5), False, True)):
        cab = board()
        given = orders(cab.territory, bulletin("violation", *limits, train="X9"))
        said = cab.cycle(mph=30, inputs={"directives": (given,)})
        assert (bool(said.warning), bool(said.penalty)) == (warning, penalty)


@pytest.mark.covers("AT-17", "OB-01")
@pytest.mark.parametrize("reading", [None, CabReading(math.nan, 0), CabReading(0, INF)])
def test_unreadable_instruments_fail_the_system_until_a_restart_and_a_reset(board, reading):
    cab, reason = board(), "the speed cannot be read"
    assert cab.cycle(inputs={"cab": reading}) == Decision(None, reason, alarm="penalty")
    said = cab.cycle(reset=True)
    assert (said.state, said.penalty, cab.keys) == ("failed", "the system has failed", {"Restart"})
    said = cab.cycle("Restart", reset=False)
    assert (said.state, said.testing) == ("self_test", False)
    assert (cab.cycle().state, cab.decision.penalty) == ("cut_out", "the system has failed")
    assert cab.cycle("Reset").penalty is None


@pytest.mark.covers("OB-01", "236.1029(b)")
def test_the_cut_out_switch_releases_every_brake_and_only_warns(board):
    cab = braked_for_the_signal(board)
    cab.cycle(overruns=True)
    said = cab.cycle(cut_out=True, mph=70, inputs={"braked_for": "a late channel"})
    assert (said.state, said.penalty, said.emergency, said.targets) == ("cut_out", None, False, ())
    assert (said.outlook, said.notices) == (None, ("cut out by the switch: nothing is enforced",))
    assert cab.cycle().warning == "overspeed: 59 mph after a failure"
    assert (cab.cycle(mph=0).prompt, cab.keys) == (None, set())
    assert cab.cycle(speed_mps=math.nan) == Decision(None, None, "cut_out")


@pytest.mark.covers("OB-45")
def test_a_parked_train_is_braked_after_more_than_5_s_of_movement(board):
    cab = board()
    assert cab.cycle("Park").notices == ()
    assert cab.cycle("Park", reverser=Reverser.NEUTRAL).notices == ("parking brake set",)
    assert (cab.cycle(after_s=5.4, mph=1, reverser=Reverser.FORWARD).penalty, cab.keys) == (None, set())
    assert cab.cycle(after_s=0.6).penalty == "moving with the parking brake set"
    cab.cycle(mph=0)
    cab.cycle("Unpark", "Reset")
    assert cab.cycle(after_s=9, mph=1).penalty is None
    assert board().cycle("Park", reverser=Reverser.NEUTRAL, gps_mps=1).penalty  # it has never stood


@pytest.mark.covers("OB-41")
def test_rolling_back_more_than_3_m_against_the_reverser_brakes_a_train_in_service(board):
    cab = board()
    cab.cycle()
    assert cab.cycle(head_m=997, mph=-1).penalty is None
    assert cab.cycle(head_m=996.5).penalty == "the train is moving backwards"
    cab.cycle(mph=0)
    cab.cycle("Reset", "Log off", "Yes")
    assert cab.cycle(head_m=990, mph=-1).penalty is None


@pytest.mark.covers("OB-41")
def test_the_rear_leads_in_reverse_or_in_a_roll_and_the_head_whenever_the_train_moves_forward():
    movement = Movement()
    assert (movement.reversing, movement.rolling_back, movement.pace_mps) == (False, False, 0)
    for reverser, odometer_m, speed_mps, expected in (
        ("neutral", 100, 0, (False, False, 0)),
        ("neutral", 110, 0.02, (False, False, 0.02)),
        ("forward", 108, -1, (False, False, 0)),
        ("forward", 106, -0.019, (False, False, 0)),
        ("forward", 106, -0.02, (True, True, 0.02)),
        ("reverse", 106, 0, (True, False, 0)),
        ("neutral", 50, -2, (True, False, 2)),
        ("reverse", 51, 0.02, (False, False, 0.02)),
    ):
        movement.follow(CabReading(odometer_m, 0, reverser=Reverser(reverser)), speed_mps)
        assert (movement.reversing, movement.rolling_back, movement.pace_mps) == expected


@pytest.mark.covers("236.513")
def test_a_cab_signal_downgrade_sounds_until_it_is_acknowledged(board):
    cab = board(line(cab_signal_zone=[zone(0, 16)]))
    assert (cab.cycle().alarm, cab.decision.prompt.text) == ("downgrade", "The cab signal has dropped")
    assert (cab.cycle("Acknowledge").alarm, cab.decision.prompt) == (None, None)


@pytest.mark.covers("OB-01")
def test_a_new_state_or_a_new_question_chimes_once(board):
    cab = board()
    alarms = [cab.cycle(*keys).alarm for keys in ([], ["Consist"], [], ["Cancel", "Log off"], ["Yes"], [])]
    assert alarms == [None, "chime", None, "chime", "chime", None]


@pytest.mark.covers("236.551")
@pytest.mark.parametrize(
    ("supply", "flagged"), [(0.9, False), (1.1, False), (0.899, True), (1.101, True), (math.nan, True)]
)
def test_a_supply_more_than_10_percent_from_its_rating_is_flagged(board, supply, flagged):
    assert bool(board().cycle(supply=supply).notices) is flagged


@pytest.mark.covers("OB-46", "OB-47")
def test_the_horn_and_the_handling_rules_work_only_while_active(board):
    crossing, rule = {"id": "X", "track": "main", "mp": 1.01}, {"name": "Moving", "speed_above_mph": 1}
    cab = board(line(crossing=[crossing], handling_exception=[rule]))
    assert (cab.cycle(mph=10).horn, cab.decision.exceptions) == (True, ("Moving",))
    cab.cycle("Switching", "Yes", mph=0, gps_mps=0)
    cab.cycle("Switching", "Yes")
    assert (cab.cycle(mph=10, gps_mps=10 * MPH).horn, cab.decision.exceptions) == (False, ())
