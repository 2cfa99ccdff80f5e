"""What is enforced when the train's place is doubtful, lost, or outside controlled track."""

import pytest

from loco_client._crew import ConsistEntry, SignOn
from loco_client._orders import Contact, Granted, Step
from radio._dispatch.controls import Grant
from railway._io import Reverser
from railway._states import Aspect
from railway._track import Direction
from railway._units import FOOT, MPH
from tests.support.orders import bulletin, orders
from tests.support.scene import INF, line, signal, track, zone

LINE = line(track=[track(speed_mph=79)], signal=[signal("A", 2)], cab_signal_zone=[zone(8, 16)])
YARD = line(
    track=[track("main", 0, 2, method="yard"), track("dark", 2, 16, method="twc")],
    joint=[{"track": "main", "mp": 2, "to_track": "dark"}],
)
OFFICE = {"directives": (Contact("office", Step.IN_STEP, ("dark",)),)}
AFTER_A_FAILURE = "59 mph after a failure"


def lost(board, **how):
    cab = board(LINE)
    cab.cycle(**how)
    assert cab.cycle(status="unknown").state == "disengaged"
    return cab


@pytest.mark.covers("OB-09")
def test_a_lost_train_keeps_its_targets_and_is_braked_if_nobody_answers_in_time(board):
    cab = lost(board, mph=30)
    said = cab.decision
    assert (said.prompt.seconds_left, said.alarm, said.notices, cab.limit[0]) == (
        30,
        "prompt",
        ("unknown",),
        79,
    )
    assert cab.cycle(after_s=29).penalty is None
    assert cab.cycle().penalty == "no answer: unknown"
    assert (cab.cycle(reset=True, mph=0).penalty, cab.decision.prompt.seconds_left) == (
        "no answer: unknown",
        0,
    )
    assert cab.cycle("Acknowledge").penalty is None


@pytest.mark.covers("OB-09")
@pytest.mark.parametrize(
    ("status", "reason"), [("unknown", "unknown"), ("several", "the position is unknown")]
)
def test_a_train_with_no_place_at_all_is_braked_at_once(board, status, reason):
    cab = lost(board, mph=30)
    assert cab.cycle(head_m=None, status=status).penalty == reason
    said = cab.cycle("Acknowledge")
    assert (said.approaching, said.stop_m, said.seconds_to_penalty, cab.limit[0]) == ((), INF, INF, 59)


@pytest.mark.covers("OB-09", "236.1029(b)")
def test_once_acknowledged_only_the_speed_after_a_failure_holds_with_two_minutes_to_slow(board):
    cab = lost(board, mph=70)
    said = cab.cycle("Acknowledge", after_s=119)
    assert (said.targets, said.restrictions, said.prompt, cab.limit) == ((), (), None, (59, AFTER_A_FAILURE))
    assert (said.warning, said.penalty) == (f"overspeed: {AFTER_A_FAILURE}", None)
    assert cab.cycle().penalty == f"overspeed: {AFTER_A_FAILURE}"


@pytest.mark.covers("OB-09", "OB-38")
@pytest.mark.parametrize(("sign", "over_mph", "braked"), [(1, 4.99, False), (1, 5, True), (-1, 5, True)])
def test_the_time_to_slow_is_no_leave_to_run_faster_than_before(board, sign, over_mph, braked):
    cab = lost(board, mph=70)
    speed_mps = sign * (cab.decision.limit_mps + over_mph * MPH)
    assert bool(cab.cycle("Acknowledge", speed_mps=speed_mps).penalty) is braked


@pytest.mark.covers("OB-09", "OB-38")
def test_a_train_that_never_had_a_place_has_no_time_to_slow(board):
    cab = board(LINE)
    cab.cycle(head_m=None, status="unknown")
    assert cab.cycle("Acknowledge", "Reset").penalty is None
    assert cab.cycle(mph=64).penalty == f"overspeed: {AFTER_A_FAILURE}"


@pytest.mark.covers("OB-09", "OB-17")
def test_a_lost_train_is_offered_no_leave_to_pass_a_signal(board):
    cab = board(LINE, A="stop")
    cab.cycle(head_m=1900)
    cab.cycle(after_s=60, status="unknown")
    assert cab.keys == {"Acknowledge", "Log off"}


@pytest.mark.covers("OB-09", "OB-37")
def test_a_penalty_outlasts_the_loss_of_its_target(board):
    cab = board(LINE, A="stop")
    cab.cycle(head_m=1901, mph=30, status="unknown")
    said = cab.cycle("Acknowledge", overruns=True)
    assert (said.penalty, said.emergency) == ("signal A at stop", False)


@pytest.mark.covers("OB-41", "OB-42", "OB-09")
@pytest.mark.parametrize("switching", [True, False])
def test_losing_the_place_does_not_lift_the_restricted_speed_of_switching_or_backing(board, switching):
    cab = board(LINE)
    cab.cycle(*["Switching", "Yes"] * switching)
    cab.cycle(status="unknown", reverser=Reverser.FORWARD if switching else Reverser.REVERSE)
    said = cab.cycle("Acknowledge", mph=25 if switching else -25)
    assert said.penalty == "overspeed: restricted speed while disengaged"


@pytest.mark.covers("OB-09")
def test_it_engages_only_when_located_and_each_loss_is_acknowledged_afresh(board):
    cab = lost(board, mph=30)
    cab.cycle("Acknowledge")
    assert (cab.cycle(status="several").state, cab.decision.notices) == ("disengaged", ())
    assert (cab.decision.prompt.seconds_left, cab.cycle(after_s=60).penalty) == (None, None)
    assert cab.cycle(status="located").state == "active"
    assert cab.cycle(status="unknown").prompt.seconds_left == 30
    assert (cab.cycle(status="located").prompt, cab.cycle(after_s=60).penalty) == (None, None)


@pytest.mark.covers("OB-06", "OB-09")
def test_logging_off_while_lost_is_restricted_speed_and_asks_nothing_more(board):
    cab = lost(board)
    cab.cycle("Acknowledge")
    said = cab.cycle("Log off", "Yes")
    assert (cab.limit, said.notices) == ((20, "restricted speed while cut out"), ())
    assert cab.cycle(status="several").prompt is None


@pytest.mark.covers("236.1029(b)")
@pytest.mark.parametrize("dead", [Aspect.RESTRICTING, None])
def test_cab_signals_earn_their_speed_after_a_failure_for_a_minute_after_their_last_code(board, dead):
    cab = board(LINE)
    limits = []
    for after_s, shown in ((1, dead), (1, Aspect.APPROACH), (59, dead), (1, dead)):
        cab.cycle(after_s=after_s, head_m=9000, cut_out=True, cab_signal=shown)
        limits.append(cab.limit[0])
    assert limits == [59, 79, 79, 59]


@pytest.mark.covers("OB-27")
def test_on_uncontrolled_track_it_disengages_unasked_but_still_stops_short_of_controlled_track(board):
    cab = board(YARD)
    said = cab.cycle(inputs=OFFICE)
    assert (said.state, said.prompt, said.directives) == ("disengaged", None, ("outside controlled track",))
    assert (cab.cycle(status="several").state, cab.stop) == ("disengaged", "no warrant for track dark")
    assert cab.cycle(head_m=2100).state == "active"
    cab.cycle(head_m=1000, status="located")
    assert cab.cycle(status="unknown").prompt.seconds_left == 30
    assert cab.cycle().prompt.seconds_left == 29
    assert (cab.cycle(status="located").prompt, "Ask for track" in cab.keys) == (None, True)
    said = cab.cycle("Log off", "Yes", "Ask for track")
    assert (said.directives, said.targets, said.requests) == ((), (), ())


@pytest.mark.covers("OB-27", "OB-42")
def test_switching_goes_on_over_uncontrolled_track(board):
    cab = board(YARD)
    cab.cycle("Switching", "Yes")
    assert cab.cycle(inputs=OFFICE).state == "switching"
    cab.cycle(status="unknown")
    assert cab.cycle(status="located").state == "switching"


@pytest.mark.covers("OB-07", "OB-11")
@pytest.mark.parametrize(("status", "first"), [("several", "Which"), ("contradicted", "GPS")])
def test_a_train_whose_track_is_in_question_is_braked_unless_that_is_settled_in_time(board, status, first):
    cab = board()
    cab.cycle(status=status, mph=30)
    assert cab.cycle(after_s=29, status="located").prompt is None
    prompt = cab.cycle(status=status).prompt
    assert (prompt.text.split()[0], prompt.seconds_left) == (first, 30)
    assert cab.cycle(after_s=29).penalty is None
    assert (cab.cycle().penalty, cab.cycle().prompt.seconds_left) == (f"no answer: {status}", 0)


@pytest.mark.covers("OB-07")
@pytest.mark.parametrize(
    ("other", "label"),
    [(("dark", 3, "up"), "dark"), (("main", 1, "down"), "main down"), (("main", 1.5, "up"), "main 1.5 up")],
)
def test_each_place_on_offer_has_a_key_that_tells_it_from_the_others(board, other, label):
    cab = board(YARD)
    places = YARD.place("main", 1, Direction.UP), YARD.place(*other[:2], Direction(other[2]))
    cab.cycle(status="several", candidates=places)
    cab.cycle(label)
    assert cab.picked == places[1]


@pytest.mark.covers("OB-04", "OB-10")
@pytest.mark.parametrize("status", ["located", "several"])
def test_a_train_of_another_length_is_followed_from_a_place_no_surer_than_it_was(board, status):
    cab = board(initialized=False)
    head = cab.cycle(doubt_m=70, status=status).head
    assert (cab.navigated_from[0], cab.navigated_from[2].limit_m) == (cab.start, 500 * FOOT)
    cab.navigated_from = None
    cab.cycle()
    assert cab.navigated_from is None
    cab.cycle("Initialize", SignOn("1042"), ConsistEntry({"length_ft": 700}), "Confirm")
    start, _, settings = cab.navigated_from
    assert (start, settings.start_error_m == 70) == ((head, True) if status == "located" else (None, False))


@pytest.mark.covers("MB-05", "OB-30")
def test_a_train_without_targets_gives_up_no_track_and_shows_no_directive(board):
    cab = board(line(signalling="moving_block"))
    given = Granted(Grant(7, 5, (("main", 0, 9000),))), orders(cab.territory, bulletin("work_zone"))
    said = cab.cycle(inputs={"directives": given})
    assert (said.progress.number, len(said.directives)) == (5, 1)
    said = cab.cycle(cut_out=True)
    assert (said.progress, said.directives) == (None, ())
