"""What the forecast is asked, and what is remembered from one cycle to the next."""

import pytest

from loco_client._crew import ConsistEntry
from loco_client._supervision import Supervision
from railway._io import Reverser
from railway._line import Place
from railway._lineside import Lineside
from railway._states import Aspect
from railway._track import Direction
from railway._trip import Trip
from railway._units import FOOT
from tests.support.orders import orders
from tests.support.scene import PASSENGER, Scene, device, line, signal, switch, track, zone

LINE = line(signal=[signal("A", 2), signal("B", 6), signal("D", 0.5, facing="down")])
UNSEEN = "restricted speed to the next signal"


def with_a_switch(*monitors, **more):
    return line(
        track=[track(), track("spur", 4, 5)],
        switch=[switch("W", 4, "spur", **{"wiu": None, "monitored_by": monitors} | more)],
        signal=[signal("A", 2), signal("B", 6)],
        track_circuit=[device("T", 3, 5)],
    )


def engage_again(cab, **how):
    cab.cycle(status="unknown")
    cab.cycle("Acknowledge")
    return cab.cycle(status="located", **how)


@pytest.mark.covers("OB-36", "OB-10", "OB-38")
def test_a_limit_is_judged_where_it_may_first_and_last_begin_with_the_overspeed_tolerance(board):
    limits = [zone(1, 1.25, speed_mph=50), zone(1.5, 1.75, speed_mph=30), zone(2, 3, speed_mph=40)]
    cab = board(line(signal=[signal("A", 2.03125)], speed_limit=limits), A="stop")
    cab.cycle(head_m=1015.625, doubt_m=15.625, mph=5)
    assert cab.judged == [(468.75, 35), (968.75, 45), (1000, 0), (500, 35)]
    cab.cycle(head_m=1015.125)
    assert (0.5, 55) in cab.judged
    assert cab.cycle(head_m=1400, mph=40).penalty == "30 mph from milepost 1.5 to 1.75"


@pytest.mark.covers("OB-41")
def test_a_reverse_move_is_judged_from_the_rear_under_the_signals_that_face_it_and_no_cab_signal(board):
    cab = board(line(signal=[signal("D", 0.5, facing="down")], cab_signal_zone=[zone(0, 16)]), D="stop")
    said = cab.cycle(reverser=Reverser.REVERSE, speed_mps=-5)
    assert (cab.observed, cab.judged, said.prompt) == ((5, False), [(300, 0)], None)


@pytest.mark.covers("OB-22")
def test_a_cab_downgrade_leaves_room_for_the_last_stopping_distance_unless_that_is_forgotten(board):
    cab = board(line(cab_signal_zone=[zone(0, 16)]))
    cab.cycle(speed_mps=20, cab_signal=Aspect.CLEAR)
    assert cab.cycle(cab_signal=None).targets[0].distance_m == 20 * 20 + 100
    assert [cab.cycle(head_m=1100).targets[0].distance_m for _ in range(2)] == [400, 400]
    engage_again(cab)
    assert cab.limit == (20, "restricted speed by cab signal")


@pytest.mark.covers("OB-14", "OB-09")
@pytest.mark.parametrize(("head_m", "mph", "limit"), [(1000, 20, 20), (1000, 20.1, 60), (7000, 5, 60)])
def test_a_slow_train_that_engages_in_a_block_is_restricted_to_the_next_signal(board, head_m, mph, limit):
    cab = board(LINE)
    cab.cycle(head_m=head_m, mph=mph)
    assert cab.limit[0] == 60
    engage_again(cab)
    assert cab.limit[0] == limit


@pytest.mark.covers("OB-14")
def test_dark_track_has_no_block_to_be_restricted_in(board):
    cab = board(line(track=[track(method="yard")], signal=[signal("A", 2)]))
    cab.cycle()
    engage_again(cab)
    assert cab.limit[1] == "yard limits on track main"


@pytest.mark.covers("OB-14", "OB-11")
@pytest.mark.parametrize(
    ("start", "head_m", "kept"),
    [
        (("main", 0.5, "up"), 500, True),
        (("main", 1, "up"), 1, True),
        (("main", 1.5, "up"), 500, False),
        (("main", 1.5, "down"), 500, False),
        (("other", 0, "up"), 1000, False),
    ],
)
def test_what_was_seen_is_forgotten_if_the_train_is_found_on_another_route(board, start, head_m, kept):
    posts = [
        signal(f"{on}{way}{mp}", mp, track=on, facing=way)
        for on in ("main", "other")
        for mp, way in ((3, "up"), (0.25, "down"))
    ]
    cab = board(line(track=[track(), track("other")], signal=posts))
    cab.cycle()
    cab.cycle(start=cab.territory.place(*start[:2], Direction(start[2])), head_m=head_m)
    assert (cab.limit[1] != UNSEEN) is kept


@pytest.mark.covers("OB-41")
@pytest.mark.parametrize(("mph", "backed_m", "restricted"), [(-1, 3, False), (-1, 3.5, True), (0, 9, False)])
def test_after_backing_more_than_3_m_the_train_is_restricted_to_the_next_signal(
    board, mph, backed_m, restricted
):
    cab = board(LINE)
    for _ in range(2):
        from_m = cab.cycle(reverser=Reverser.FORWARD, mph=0).outlook.head_m
        cab.cycle(reverser=Reverser.REVERSE)
        cab.cycle(head_m=from_m - 2, mph=mph)
        cab.cycle(head_m=from_m - backed_m)
    cab.cycle(reverser=Reverser.FORWARD, mph=0)
    assert (cab.limit[1] == UNSEEN) is restricted


@pytest.mark.covers("OB-19")
@pytest.mark.parametrize(("signalling", "limit"), [("field", 20), ("interlocked", 60)])
def test_only_under_our_own_signalling_and_at_its_start_is_the_occupancy_under_a_train_its_own(
    board, signalling, limit
):
    cab = board(line(track_circuit=[device("T", 0, 3)], signalling=signalling), T="occupied")
    cab.cycle(mph=5)
    assert cab.limit[0] == limit
    engage_again(cab)
    assert cab.limit[0] == 20


@pytest.mark.covers("OB-19")
@pytest.mark.parametrize(
    ("monitor", "state", "known"),
    [
        ("A", "approach", True),
        ("A", "restricting", False),
        ("A", None, False),
        ("T", "clear", True),
        ("T", "occupied", False),
    ],
)
def test_a_switch_with_no_wiu_is_normal_while_its_block_showed_favourably_to_this_train(
    board, monitor, state, known
):
    cab = board(with_a_switch(monitor), **{monitor: state})
    for head_m in (1900, 2900):
        assert (cab.cycle(head_m=head_m).outlook.route.length_m > 4000) is known
        cab.show(A="stop")
    cab.cycle(head_m=3100, mph=5)
    cab.show(T="occupied")
    assert (cab.cycle().outlook.route.length_m > 4000) is known


@pytest.mark.covers("OB-18")
@pytest.mark.parametrize("ended_by", ["a report", "losing the place", "the rear clearing"])
def test_what_the_crew_stated_does_not_come_back(board, ended_by):
    cab = board(with_a_switch(wiu="W"), W="unknown")
    cab.cycle(head_m=3900)
    cab.cycle("Normal")
    cab.show(W=None)
    cab.cycle()
    assert cab.stop == "end of track main"
    if ended_by == "a report":
        cab.show(W="normal")
        cab.cycle()
        cab.show(W=None)
    elif ended_by == "losing the place":
        engage_again(cab)
    else:
        cab.cycle(head_m=4300)
    cab.cycle(head_m=3900)
    assert cab.stop == "switch W unknown"


@pytest.mark.covers("OB-17", "OB-42")
def test_leave_to_pass_a_signal_outlasts_a_new_consist_but_not_the_start_of_switching(board):
    cab = board(LINE, A="stop")
    cab.cycle(head_m=1900)
    cab.cycle(after_s=60)
    cab.cycle("Pass signal", "Yes")
    cab.cycle("Consist", ConsistEntry({"max_speed_mph": 45}), "Confirm")
    assert (cab.stop, cab.braked_consist.max_speed_mph) == ("end of track main", 45)
    cab.cycle("Switching", "Yes")
    assert cab.stop == "signal A at stop"


@pytest.mark.covers("OB-17", "OB-41")
def test_leave_to_pass_a_signal_goes_with_the_place_even_as_a_consist_is_confirmed(board):
    cab = board(LINE, D="stop")
    cab.cycle(head_m=800, reverser=Reverser.REVERSE)
    cab.cycle(after_s=60)
    cab.cycle("Pass signal", "Yes")
    cab.cycle("Consist", ConsistEntry({"max_speed_mph": 45}))
    assert cab.stop == "end of track main"
    cab.cycle("Confirm", status="unknown", head_m=None)
    cab.cycle("Acknowledge")
    cab.cycle(status="located", head_m=800)
    assert cab.stop == "signal D at stop"


@pytest.mark.covers("OB-17")
def test_the_dispatchers_leave_lifts_the_stop_too(board):
    cab = board(LINE, A="stop")
    given = orders(LINE, {"kind": "pass_signal", "train": "Z1", "signal": "A"})
    cab.cycle(head_m=1900, inputs={"directives": (given,)})
    assert cab.stop == "end of track main"


@pytest.mark.covers("OB-42")
def test_switching_supervises_the_locomotive_alone_and_the_braking_is_not_learnt_afresh_each_cycle(board):
    cab = board(LINE)
    cab.cycle("Switching", "Yes")
    alone, cab.braked_consist = cab.braked_consist, None
    assert (alone.locomotives, alone.cars, alone.trailing_tons, alone.locomotive_brakes) == (1, 0, 0, True)
    assert (cab.cycle().length_m, cab.limit[0], cab.braked_consist) == (75 * FOOT, 20, None)
    assert cab.cycle("End switching", "Confirm").length_m == 200


@pytest.mark.covers("OB-41", "OB-04")
def test_a_new_consist_has_not_run_past_the_signals_that_its_rear_is_now_beyond(board):
    cab = board(LINE, D="restricting")
    cab.cycle(head_m=710, reverser=Reverser.REVERSE)
    said = cab.cycle("Consist", ConsistEntry({"length_ft": 720}), "Confirm")
    assert not [each for each in said.restrictions if "signal D" in each.reason]


@pytest.mark.covers("OB-19", "OB-11")
def test_a_favourable_signal_speaks_for_no_switch_once_the_train_is_found_elsewhere(board):
    cab = board(with_a_switch("A"))
    cab.cycle(head_m=1900)
    cab.show(A="stop")
    cab.cycle(head_m=2100, mph=5)
    cab.cycle(start=cab.territory.place("main", 3, Direction.UP), head_m=100)
    cab.cycle()
    assert cab.stop == "switch W unknown"


@pytest.mark.covers("OB-10", "OB-14")
@pytest.mark.parametrize(
    ("before_m", "from_m", "far_m", "head_m", "moved_m"),
    [
        (900, 0, 20_000, 17_000, 100),
        (0, 0.001, 5000, 100, 100),
        (0, 0.0015, 5000, 100, 0),
        (5000 + 0.001, 0, 5000, 4900, -100),
        (5000.0015, 0, 5000, 4900, 0),
    ],
)
def test_a_move_is_measured_the_short_way_round_a_loop_and_allows_a_millimetre_for_rounding(
    before_m, from_m, far_m, head_m, moved_m
):
    oval = line(joint=[{"track": "main", "mp": 16, "to_track": "main", "to_mp": 0}])
    scene, supervision = Scene(oval), Supervision(Trip(oval, PASSENGER, None), Lineside(oval))
    supervision.situation(scene.outlook(before_m), scene.wayside(), 9, 0, reversing=False)
    scene.start = Place(scene.start.line, from_m, Direction.UP)
    now = supervision.situation(scene.outlook(head_m, far_m), scene.wayside(), 9, 0, reversing=False)
    assert round(now.moved_m) == moved_m
