"""The operating states, and the steps that lead from power-on to an active train."""

import math
from types import SimpleNamespace

import pytest

from loco_client._crew import ConsistEntry, Prompt, SignOn
from loco_client._orders import Contact, Step
from loco_client._panel import Confirmation, Offer, Panel, Question
from loco_client._start_up import DepartureTest, self_test
from loco_client._states import OperatingState, Trigger, following
from railway._io import CabReading
from railway._units import MPH, PSI
from tests.support.scene import PASSENGER, labels, line, press, signal

FIX = {"fixes": ("a fix",)}
SIGN_ON = ("Initialize", SignOn("1042"), "Confirm")


@pytest.fixture(autouse=True)
def stops(monkeypatch):
    """What the self test is told of stops from 10 and 20 mph."""
    stops = SimpleNamespace(nominal_m=(0.5, 2), enforced_m=(1, 2))

    def stopping_distances(_, speeds_mps):
        assert speeds_mps == [10 * MPH, 20 * MPH]
        return stops

    monkeypatch.setattr("loco_client._start_up.stopping_distances", stopping_distances)
    return stops


def cut_out(board, *given):
    cab = board(*given, initialized=False)
    cab.cycle()
    assert cab.cycle().state == "cut_out"
    return cab


def through_the_test(cab):
    cab.cycle(*SIGN_ON, "Start test", inputs=FIX)
    cab.cycle(pipe_pa=60 * PSI)
    cab.cycle(after_s=2, pipe_pa=90 * PSI)
    return cab.cycle("Yes")


@pytest.mark.covers("OB-01")
def test_every_change_of_state():
    changes = {
        (state.value, trigger.name, following(state, trigger).value)
        for state in OperatingState
        for trigger in Trigger
        if following(state, trigger) is not state
    }
    assert changes == {
        *((state, "FAULT", "failed") for state in OperatingState if state != "failed"),
        *((state, "SWITCHED_OUT", "cut_out") for state in OperatingState if state != "cut_out"),
        *((state, "LOGGED_OFF", "cut_out") for state in ("disengaged", "switching", "active")),
        ("failed", "RESTARTED", "self_test"),
        ("self_test", "TEST_PASSED", "cut_out"),
        ("cut_out", "BEGUN", "initializing"),
        ("initializing", "ABANDONED", "cut_out"),
        ("initializing", "INITIALIZED", "disengaged"),
        ("disengaged", "LOCATED", "active"),
        ("active", "LOST", "disengaged"),
        ("switching", "LOST", "disengaged"),
        ("active", "SWITCHING_BEGUN", "switching"),
        ("switching", "SWITCHING_ENDED", "active"),
    }


@pytest.mark.covers("OB-01", "AT-17")
@pytest.mark.parametrize("answer", [{"reset": True}, {"cut_out": True}, {}])
def test_after_power_on_the_brake_is_held_until_the_train_stands_and_the_crew_answers(board, answer):
    cab = board(initialized=False)
    said = cab.cycle(mph=5)
    assert (said.state, said.penalty, said.testing) == ("self_test", "self test", True)
    assert (cab.cycle(reset=True).penalty, cab.keys) == ("held since power-on", set())
    cab.cycle(mph=0, reset=False)
    cab.cycle()
    assert (cab.cycle("Nothing").penalty, cab.keys) == ("held since power-on", {"Reset", "Initialize"})
    assert cab.cycle(*["Reset"] * (not answer), **answer).penalty is None
    assert "Reset" not in cab.keys


@pytest.mark.covers("OB-01")
def test_a_failed_self_test_fails_the_system(board):
    cab = board(initialized=False)
    cab.cycle(pipe_pa=math.nan)
    assert cab.keys == set()
    said = cab.cycle()
    assert (said.state, said.penalty) == ("failed", "the self test failed: the instruments cannot be read")


@pytest.mark.covers("OB-01")
@pytest.mark.parametrize(
    ("nominal_m", "sound"), [((0.5, 2), True), ((0, 2), False), ((2, 2), False), ((1, 3), False)]
)
def test_the_self_test_checks_the_braking_arithmetic(stops, nominal_m, sound):
    stops.nominal_m = nominal_m
    assert (self_test(PASSENGER, CabReading(0, 0)) is None) is sound


@pytest.mark.covers("OB-02", "OB-03")
def test_a_train_becomes_active_only_through_sign_on_consist_and_a_departure_test(board):
    cab = cut_out(board, line(signal=[signal("A", 2)]))
    assert cab.cycle(SignOn("early"), ConsistEntry({})).crew is None
    assert cab.cycle("Initialize", SignOn("", "Wrong PIN")).prompt == Prompt(
        "Sign on", "credentials", None, "Wrong PIN"
    )
    assert cab.cycle(SignOn("1042"), SignOn("late")).crew == "1042"
    assert cab.cycle("Confirm").prompt.text.startswith("A departure test is due")
    assert cab.cycle().alarm is None
    said = cab.cycle("Start test", inputs=FIX)
    assert (said.penalty, said.testing, said.horn) == ("departure test", True, False)
    said = cab.cycle(pipe_pa=60 * PSI)
    assert (said.penalty, said.horn, said.alarm) == (None, True, "prompt")
    assert not cab.cycle(after_s=2).horn
    said = cab.cycle("Yes")
    assert (said.state, said.crew, said.prompt, cab.limit[0]) == ("active", "1042", None, 20)


@pytest.mark.covers("OB-03")
@pytest.mark.parametrize(
    ("fix_age_s", "link_up", "said"),
    [
        (4, True, "in progress"),
        (5, True, "no GPS fix"),
        (None, True, "no GPS fix"),
        (4, False, "radio is down"),
    ],
)
def test_the_departure_test_needs_a_fix_and_a_radio(board, fix_age_s, link_up, said):
    cab = cut_out(board)
    cab.cycle(*SIGN_ON, inputs=fix_age_s and FIX)
    assert said in cab.cycle("Start test", after_s=fix_age_s or 1, inputs={"link_up": link_up}).prompt.text


@pytest.mark.covers("OB-03")
@pytest.mark.parametrize(
    ("steps", "said"),
    [
        ([(0, 84.9)], "to charge"),
        ([(0, 85), (45, 65.6)], "in progress"),
        ([(0, 85), (46, 65.6)], "by only 19 psi"),
        ([(0, 85), (46, 65.4), (47, 60)], "in progress"),
        ([(0, 85), (46, 65.4), (48, 60)], "Did both"),
    ],
)
def test_the_penalty_must_take_three_quarters_of_full_service_off_a_charged_pipe_in_45_s(steps, said):
    test, cancel = DepartureTest(), Offer("Cancel", print)
    press([test.question(cancel)], "Start test")
    for now_s, psi in steps:
        test.advance(100 + now_s, 90 * PSI - (90 - psi) * PSI, gps_works=True, radio_works=True)
    assert said in test.question(cancel).prompt.text
    if said == "Did both":
        press([test.question(cancel)], "No")
        assert (test.passed, labels([test.question(cancel)])) == (False, ["Start test", "Cancel"])


@pytest.mark.covers("OB-03", "236.586")
@pytest.mark.parametrize("initialized", [True, False])
@pytest.mark.parametrize(("after_s", "state"), [(86_399, "active"), (86_400, "initializing")])
def test_a_departure_test_lasts_24_hours(board, initialized, after_s, state):
    cab = board() if initialized else cut_out(board)
    assert (cab.cycle() if initialized else through_the_test(cab)).state == "active"
    assert cab.cycle("Log off", "Yes", after_s=0).crew is None
    assert cab.cycle(*SIGN_ON, after_s=after_s).state == state


@pytest.mark.covers("OB-03")
@pytest.mark.parametrize("event", [{"cut_out": True}, {"inputs": {"cab": None}}])
def test_a_departure_test_is_due_after_the_cut_out_switch_or_a_fault(board, event):
    cab = board()
    cab.cycle(**event)
    cab.cycle("Restart", cut_out=False)
    cab.cycle()
    assert cab.cycle(*SIGN_ON).state == "initializing"


@pytest.mark.covers("OB-02")
@pytest.mark.parametrize("done", [1, 2, 3])
@pytest.mark.parametrize("moves", [True, False])
def test_initialization_is_given_up_if_the_train_moves_or_the_crew_cancels(board, done, moves):
    cab = cut_out(board)
    cab.cycle(*SIGN_ON[:done])
    said = cab.cycle(mph=1) if moves else cab.cycle("Cancel")
    assert (said.state, said.crew) == ("cut_out", None)
    cab.cycle(mph=0)
    assert cab.cycle("Initialize").prompt == Prompt("Sign on", "credentials")


@pytest.mark.covers("OB-04")
def test_a_consist_counts_only_once_it_is_in_range_and_confirmed_at_a_stand(board):
    cab, slower = board(), ConsistEntry({"Max Speed MPH": 45, "axles": "", "braking_ratio": None})
    cab.cycle(inputs={"directives": (Contact("office", Step.IN_STEP, downloaded=True),)})
    assert cab.keys == {"Consist", "Switching", "Log off", "Load track"}
    said = cab.cycle("Consist", ConsistEntry({"trailing_tons": 5}))
    assert (said.prompt.problem.startswith('key "trailing_tons"'), cab.keys) == (True, {"Cancel"})
    assert (cab.cycle(slower).consist.max_speed_mph, cab.limit[0]) == (45, 60)
    assert (cab.cycle(mph=1).consist, cab.keys) == (PASSENGER, set())
    cab.cycle(mph=0)
    assert cab.cycle("Consist", slower, "Cancel").consist == PASSENGER
    assert (cab.cycle("Consist", slower, "Confirm").prompt, cab.limit[0]) == (None, 45)


@pytest.mark.covers("OB-42")
def test_switching_ends_only_with_a_review_or_with_the_crew(board):
    cab = board()
    assert (cab.cycle("Switching", "Yes").state, cab.keys) == ("switching", {"End switching", "Log off"})
    assert cab.cycle("End switching", "Cancel").state == "switching"
    assert cab.cycle("End switching", "Confirm").state == "active"
    cab.cycle(status="unknown")
    assert (cab.cycle("Acknowledge").state, cab.keys) == ("disengaged", {"Log off"})
    assert cab.cycle(status="located").state == "active"
    assert cab.cycle("Switching", "Yes", "Log off", "Yes").length_m == 200


@pytest.mark.covers("OB-49", "236.E(e)")
def test_the_first_question_takes_the_first_keys_and_other_offers_the_last():
    def offers(names):
        return tuple(Offer(name, print, "x" * 200) for name in names)

    first, second = Question(Prompt("first"), offers("ab")), Question(Prompt("second"), offers("c"))
    panel = Panel([*offers("yz"), first, second])
    assert (panel.prompt.text, [key.label for key in panel.keys]) == (
        "first",
        ["a", "b", "", "", "", "", "z", "y"],
    )
    assert (panel.find("c"), panel.find("A").label, panel.find(panel.keys[1].action).label) == (
        None,
        "a",
        "b",
    )
    assert len(panel.keys[0].action) == 150
    assert labels([first, *offers("stuvwxyz")]) == list("abxwvuts")


@pytest.mark.covers("236.E(e)")
def test_a_step_takes_a_second_press_each_time_and_the_question_lapses_with_the_step():
    confirmation, done = Confirmation(), []
    steps = [(Offer("Step", lambda: done.append(1)), "Sure?")]
    for answer in ("No", "Yes", None):
        press(confirmation.items(steps), "Step")
        assert labels(confirmation.items(steps)) == ["Yes", "No"]
        if answer:
            press(confirmation.items(steps), answer)
        else:
            confirmation.items([])
        assert (labels(confirmation.items(steps)), len(done)) == (["Step"], answer != "No")
