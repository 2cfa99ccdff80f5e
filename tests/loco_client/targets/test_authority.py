"""Where a train may go: methods of operation, warrants and their conditions, and the dispatcher's leave."""

import pytest

from loco_client._orders import Contact, Step
from loco_client._placing import on_route
from railway._track import Direction
from railway._track_limits import Span
from railway._units import MILE
from tests.support.orders import Book, orders, warrant, when
from tests.support.scene import INF, Scene, line, signal, switch, track, zone

DARK = line(
    track=[track(method="twc"), track("siding", 8, 12, method="twc")], switch=[switch("W", 8, "siding")]
)
SIGNALLED = line(
    track=[track(), track("spur", 2, 4)],
    switch=[switch("W", 4, "spur", entry_authority=True)],
    signal=[signal("A", 6), signal("B", 8, kind="intermediate")],
)
DOWN = ("main", 16, "down")
PASS = {"kind": "pass_signal", "train": "Z1", "signal": "A"}


def end(distance_m, mp):
    return (distance_m, INF, 0, f"end of authority at milepost {mp}")


def unwarranted(distance_m, name="main"):
    return (distance_m, INF, 0, f"no warrant for track {name}")


@pytest.mark.covers("OB-24")
@pytest.mark.parametrize(
    ("spans", "reaches"),
    [
        ([("main", 7000, 9000)], [(6000, 7000)]),
        ([("main", 8000, 9000)], []),
        ([("main", 7999.9985, 9000)], [(6999.9985, 7000)]),
        ([("main", 7999.9992, 9000)], []),
        ([("main", 3000, 3000), ("main", 9000, 9000)], [(2000, 2000)]),
        ([("siding", 0, 500), ("main", 7000, 8000)], [(6000, 7500)]),
        ([("main", 2000, 5000), ("main", 3000, 4000)], [(1000, 4000)]),
        ([("main", 0, 10), ("main", 2000, 3000), ("main", 3000.009, 4000)], [(-1000, -990), (1000, 3000)]),
        ([("main", 2000, 3000), ("main", 3000.015, 4000)], [(1000, 2000), (2000.015, 3000)]),
        ([("main", 2000, 3000, Direction.DOWN)], []),
    ],
)
def test_limits_lie_on_the_route_only_where_it_runs_over_them(spans, reaches):
    found = on_route([Span(*each) for each in spans], Scene(DARK, W="reverse").at(1000))
    assert [(round(from_m, 6), round(to_m, 6)) for from_m, to_m in found] == reaches


@pytest.mark.covers("OB-23")
@pytest.mark.parametrize(
    ("method", "facing", "reversing", "needed"),
    [
        ("tc", ["down"], False, False),
        ("cot", ["up"], False, False),
        ("cot", ["up", "down"], False, False),
        ("cot", ["down"], False, True),
        ("cot", ["down"], True, False),
    ],
)
def test_a_move_against_the_current_of_traffic_needs_a_warrant(method, facing, reversing, needed):
    territory = line(track=[track(method=method)], signal=[signal(way, 0, facing=way) for way in facing])
    stop = (-1000, INF, 0, "no warrant against the current of traffic on track main")
    assert Book(territory).to(1000, reversing=reversing) == [stop] * needed


@pytest.mark.covers("OB-23")
def test_under_our_own_signals_a_way_that_has_none_needs_a_warrant_except_to_back():
    book = Book(line(signal=[signal("D", 4, facing="down")], signalling="interlocked"))
    assert [bool(book.to(1000, reversing=each)) for each in (False, True)] == [True, False]


@pytest.mark.covers("OB-24")
def test_authority_ends_at_the_first_track_that_no_warrant_gives_in_this_direction():
    assert Book(DARK).to(1000) == Book(DARK).to(1000, reversing=True) == [unwarranted(-1000)]
    assert Book(DARK, warrant(0, 16)).to(1000) == []
    assert Book(DARK, warrant(0, 4), warrant(4, 10.1254)).to(1000) == [end(9125.4, 10.125)]
    assert Book(DARK, warrant(0, 4), warrant(4.5, 6)).to(1000) == [end(3000, 4)]
    assert Book(DARK, warrant(0, 16), W="reverse").to(1000) == [unwarranted(7000, "siding")]
    assert Book(DARK, warrant(4, 6)).to(1000) == [unwarranted(-1000)]
    assert Book(DARK, warrant(16, 4), start=("siding", 12, "down")).to(0) == [unwarranted(0, "siding")]
    assert Book(DARK, warrant(16, 0)).to(1000) == [unwarranted(-1000)]
    assert Book(DARK, warrant(16, 4, work_between=True)).to(5000) == []
    assert Book(DARK, warrant(16, 6), warrant(5, 3), start=DOWN).to(1000) == [end(9000, 6)]
    assert Book(DARK, warrant(15, 10), start=DOWN).to(2000) == [end(4000, 10)]


@pytest.mark.covers("OB-24", "OB-10")
@pytest.mark.parametrize(("head_m", "stop"), [(9990, end(2010, 12)), (9989, unwarranted(-1989))])
def test_a_warrant_may_start_within_the_uncertainty_of_the_head_end(head_m, stop):
    assert Book(DARK, warrant(0, 8), warrant(10, 12)).to(head_m, doubt_m=10)[0][:3] == stop[:3]


@pytest.mark.covers("OB-24", "OF-08")
def test_a_violation_is_reported_once_when_the_train_is_surely_past_the_end():
    book, said = Book(DARK, warrant(0, 4)), []
    for head_m in (3990, 4010, 4010.5, 4020):
        book.to(head_m, doubt_m=10)
        said.append(book.book.violation)
    assert said == [None, None, "ran past its stop for end of authority at milepost 4", None]


@pytest.mark.covers("OB-24", "OF-08")
@pytest.mark.parametrize(
    ("before_mp", "violation"), [(4.049, True), (4.05, False), (None, False), (16, False)]
)
def test_authority_that_is_taken_from_under_a_train_is_no_violation(before_mp, violation):
    book = Book(DARK, warrant(0, before_mp or 4))
    if before_mp:
        book.to(3990)
    book.issue(warrant(0, 4), revision=2)
    book.to(4010)
    assert bool(book.book.violation) is violation


@pytest.mark.covers("OB-25")
@pytest.mark.parametrize(
    ("condition", "event"), [("after_arrival_of", "has arrived"), ("do_not_foul_ahead_of", "has gone by")]
)
def test_a_warrant_that_waits_for_a_train_counts_once_the_crew_confirms(condition, event):
    book = Book(DARK, warrant(0, 6), warrant(6, 10, **{condition: "X9"}))
    assert book.to(1000) == [(5000, INF, 0, "warrant 2 waits for X9")]
    book.to(6000 - 3 * MILE)
    assert book.asked == []
    book.to(6001 - 3 * MILE)
    assert book.asked == [f"Warrant 2 counts once X9 {event}. Is that so?"]
    book.press("Confirm")
    assert (book.to(2000), book.asked) == ([end(8000, 10)], [])


@pytest.mark.covers("OB-25")
def test_a_waiting_warrant_is_named_and_asked_about_only_where_it_lies():
    def waiting(*limits, head_m, held=(0, 4), then=(), **more):
        book = Book(DARK, warrant(*held), warrant(*limits, after_arrival_of="X9", then=then), **more)
        return "waits" in book.to(head_m)[0][3], bool(book.asked)

    assert waiting(5, 6, head_m=3000) == waiting(1, 4, head_m=3000) == (False, True)
    assert waiting(5, 6, head_m=5000) == waiting(5, 6, head_m=5999.5) == (True, True)
    assert waiting(4, 8, head_m=3000, then=zone(8, 9)) == (True, True)
    assert waiting(5, 6, head_m=6000) == (True, False)
    assert waiting(8, 12, "siding", head_m=1000, held=(0, 2)) == (False, False)
    assert waiting(12, 10, head_m=1000, held=(16, 12), start=DOWN) == (True, True)


@pytest.mark.covers("OB-25", "OB-28")
def test_a_warrants_speeds_hold_until_the_rear_clears():
    given = warrant(0, 16, speed_mph=40, do_not_exceed=zone(2, 3, speed_mph=10))
    assert Book(DARK, given).to(1000) == [
        (-1000, 15200, 40, "40 mph on warrant 1"),
        (1000, 2200, 10, "10 mph on warrant 1"),
    ]


@pytest.mark.covers("OB-25")
def test_each_stop_short_is_a_stop_until_it_is_itself_confirmed():
    book = Book(DARK, warrant(0, 16, stop_short_of=[{"track": "main", "mp": mp} for mp in (3, 2)]))
    assert [each[:3] for each in book.to(1000)] == [(2000, 2000, 0), (1000, 1000, 0)]
    book.press("Confirm")
    assert book.to(1000) == [(2000, 2000, 0, "stop short of milepost 3 on warrant 1")]


@pytest.mark.covers("OB-25", "OB-40")
def test_joint_limits_are_a_stop_until_confirmed_and_then_at_restricted_speed():
    book = Book(DARK, warrant(0, 16, joint_with="X9", joint_limits=zone(2, 3)))
    reason = "limits joint with X9 on warrant 1"
    assert book.to(1000) == [(1000, 2000, 0, reason), (1000, 2000, 20, reason)]
    book.press("Confirm")
    assert (book.to(3009, doubt_m=10), book.found[0].gate) == ([(-1009, -9, 20, reason)], reason)
    assert book.to(3010, doubt_m=10) == []


@pytest.mark.covers("OB-25", "OB-26")
def test_a_warrant_counts_and_voids_another_only_once_it_is_accepted():
    book, held = Book(DARK), (warrant(0, 10), warrant(0, 4, voids=1))
    book.issue(*held, unacknowledged=(2,))
    assert book.to(1000) == [end(9000, 10)]
    assert [text[:5] for text in book.asked] == ["No. 2"]
    book.press("Accept")
    assert [(each.kind, each.authority) for each in book.book.requests.take()] == [("accept", 2)]
    book.issue(*held)
    assert (book.to(1000), book.asked) == ([end(3000, 4)], [])


@pytest.mark.covers("OB-25")
def test_a_timed_warrant_counts_only_between_its_times_and_never_while_the_time_is_unknown():
    book = Book(DARK, warrant(0, 16, effective=when(101), expires=when(103)))
    assert [book.to(1000, after_s=each) == [] for each in (0, 1, 1, 1)] == [False, True, True, False]
    for times, counts in (({}, True), ({"effective": when(0)}, False), ({"expires": when(999)}, False)):
        assert (Book(DARK, warrant(0, 16, **times), error_s=2.1).to(1000) == []) is counts


@pytest.mark.covers("OB-25")
@pytest.mark.parametrize(
    ("revised", "kept"),
    [
        (warrant(1, 6, then=zone(6, 16), after_arrival_of="X9"), True),
        (warrant(0, 6, then=zone(6, 15), after_arrival_of="X9"), False),
        (warrant(0, 6, then=zone(6, 16), after_arrival_of="X8"), False),
    ],
)
def test_a_confirmation_outlasts_a_roll_up_but_no_other_change(revised, kept):
    book = Book(DARK, warrant(0, 6, then=zone(6, 16), after_arrival_of="X9"))
    book.to(2000)
    book.press("Confirm")
    book.issue(revised, revision=2)
    book.to(2000)
    assert (book.asked == []) is kept


@pytest.mark.covers("OB-26")
def test_a_channel_whose_limits_are_not_the_offices_gives_up():
    given = orders(DARK, warrant(0, 4))
    wrong = given.issued[0]._replace(revision=2, crc=given.issued[0].crc ^ 1)
    with pytest.raises(ValueError, match="not the office's"):
        Book(DARK).tell(type(given)("office", (wrong,)))


@pytest.mark.covers("OB-35")
@pytest.mark.parametrize(("tracks", "given"), [((), True), (("main",), True), (("siding",), False)])
def test_an_office_gives_only_its_own_track(tracks, given):
    book = Book(DARK, warrant(0, 16))
    book.tell(Contact("office", Step.IN_STEP, tracks))
    assert (book.to(1000) == []) is given


def granted(book, *given, **more):
    book.to(*given, doubt_m=10, **more)
    return book.book.granted


@pytest.mark.covers("OB-17")
@pytest.mark.parametrize(
    ("head_m", "mph", "taken"),
    [
        (5590, 20, True),
        (5589.9, 20, False),
        (5590, 20.1, False),
        (6010, 5, True),
        (6011, 5, False),
        (6100, 5, False),
    ],
)
def test_authority_to_pass_is_taken_up_only_near_the_signal_and_at_restricted_speed(head_m, mph, taken):
    book = Book(SIGNALLED, PASS, A="stop")
    assert bool(granted(book, head_m, mph)) is taken
    assert granted(book, 5900, 5) == {"A"}


@pytest.mark.covers("OB-17")
def test_authority_to_pass_serves_once():
    book = Book(SIGNALLED, PASS, A=None)
    assert granted(book, 1000, 5) == granted(book, 2000, 5) == set()
    assert granted(book, 5900, 5) == granted(book, 6060, 22) == {"A"}
    assert granted(book, 6061, 5) == granted(book, 5900, 5) == set()
    assert granted(Book(SIGNALLED, PASS, start=DOWN), 9900, 5) == set()


@pytest.mark.covers("OB-17")
@pytest.mark.parametrize(
    ("aspects", "head_m", "kept"),
    [
        (["stop", "restricting"], 5900, False),
        (["stop", "clear"], 1000, False),
        (["clear", "clear"], 5900, True),
    ],
)
def test_authority_to_pass_lapses_when_the_signal_clears_however_far_off(aspects, head_m, kept):
    book = Book(SIGNALLED, PASS)
    for aspect in aspects:
        book.show(A=aspect)
        last = granted(book, head_m, 5)
    book.show(A="stop")
    assert (last, bool(granted(book, 5900, 5))) == (set(), kept)


@pytest.mark.covers("OB-17")
def test_authority_to_enter_is_taken_up_near_the_clearance_point():
    given = {"kind": "enter_main", "train": "Z1", "switch": "W", "direction": "up"}
    book = Book(SIGNALLED, given, start=("spur", 2, "up"), W="reverse")
    assert [granted(book, head_m, 5) for head_m in (1539.9, 1540.1)] == [set(), {"W"}]


@pytest.mark.covers("OB-13", "OB-40")
@pytest.mark.parametrize(
    ("signalling", "states", "head_m", "stops"),
    [
        ("interlocked", {"B": "stop"}, 7590, True),
        ("interlocked", {"B": None}, 7989, True),
        ("interlocked", {"B": "stop"}, 7589, False),
        ("interlocked", {"B": "stop"}, 7990, False),
        ("interlocked", {"B": "restricting"}, 7900, False),
        ("interlocked", {"A": "stop"}, 5900, False),
        ("field", {"B": "stop"}, 7900, False),
    ],
)
def test_our_own_intermediate_at_stop_is_a_stop_until_it_is_acknowledged(signalling, states, head_m, stops):
    signals = [signal("A", 6), signal("B", 8, kind="intermediate", aspect_rules={"dark": 1})]
    book = Book(line(signal=signals, signalling=signalling), **states)
    stop = (8000 - head_m, 8000 - head_m, 0, "signal B not acknowledged")
    assert book.to(head_m, doubt_m=10) == [stop] * stops
    if stops:
        book.press("Acknowledge")
        assert book.to(head_m, doubt_m=10) == []


@pytest.mark.covers("OB-24")
def test_a_millimetre_only_touches_the_route_and_limits_a_centimetre_apart_adjoin():
    now = Scene(DARK).at(0)
    assert on_route([Span("main", 0, 0.001)], now) == []
    assert on_route([Span("main", 0, 0), Span("main", 0.01, 5)], now) == [(0, 5)]


@pytest.mark.covers("OB-23")
def test_track_that_the_route_only_touches_at_a_switch_needs_no_warrant():
    territory = line(
        track=[track("main", 0, 4), track("dark", 4, 8, method="twc"), track("branch", 4, 8)],
        joint=[{"track": "main", "mp": 4, "to_track": "dark"}],
        switch=[switch("W", 4, "branch", track="dark")],
    )
    assert Book(territory, W="reverse").to(1000) == []


@pytest.mark.covers("OF-09", "OB-49")
def test_more_track_is_asked_for_on_the_warrant_that_ends_the_authority():
    book = Book(DARK, warrant(0, 2), warrant(2, 4))
    book.tell(Contact("office", Step.IN_STEP))
    book.to(1000)
    book.press("Ask for track")
    assert [(each.kind, each.authority) for each in book.book.requests.take()] == [("extend", 2)]
    assert [text[:5] for text in book.shown] == ["No. 2", "No. 1"]


@pytest.mark.covers("OB-25")
def test_one_confirmation_serves_all_of_a_warrants_joint_limits():
    book = Book(DARK, warrant(0, 16, joint_with="X9", joint_limits=[zone(2, 3), zone(4, 5)]))
    book.to(1000)
    book.press("Confirm")
    assert [each[2] for each in book.to(1000)] == [20, 20]


@pytest.mark.covers("OB-26")
def test_a_number_may_come_back_as_another_kind_of_directive():
    book = Book(SIGNALLED, PASS)
    for revision, given in enumerate((warrant(0, 8, speed_mph=10), PASS), 2):
        book.issue(given, revision=revision)
        assert len(book.to(1000)) == (given is not PASS)
