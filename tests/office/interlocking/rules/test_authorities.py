"""Moving block: when track enters an exclusive authority, and when it leaves. Distances are in metres."""

import pytest

from office._errors import Invalid, Refused
from office.interlocking._interlocking import interlocking_for
from office.interlocking._requests import Cancel, RollUp
from radio._dispatch.controls import LONGEST_STOP_M, Grant, Indication
from railway._course import Course
from railway._units import MILE
from tests.support.layouts import DIAMOND, ISLAND, OVAL, SIDING
from tests.support.panel import LONG_S, Moving, along

covers = pytest.mark.covers
POINTS_M = 7966.252800000001  # where the plant of W5 begins
approx = pytest.approx


def running(to_m=6000, wanted_m=None, tables=SIDING, said=None, **more):
    """Z1 holds the main from 1,000 m, and has reported its head at 1,200 m."""
    panel = Moving(tables)
    panel.give("Z1", along(1000, to_m), along(1000, wanted_m or to_m), **more)
    panel.report("Z1", 1000, 1200, **said or {})
    return panel


def held(panel, train="Z1"):
    return panel.of(train).held.start_m, panel.of(train).held.end_m


def grants(messages):
    return [body for _, body in messages if isinstance(body, Grant)]


@covers("MB-05", "MB-25")
@pytest.mark.parametrize(
    ("said", "rear_m"),
    [
        ({}, 2000),
        ({"number": 8}, 2000),
        ({"number": 7}, 1000),
        ({"number": 11}, 1000),
        ({"serial": 1}, 1000),
        ({"serial": 0, "session": 8}, 2000),
        ({"rear_m": None}, 1000),
        ({"rear_m": 500}, 1000),
        ({"body": (("main", 0, 1), ("elsewhere", 0, 1))}, 1000),
    ],
    ids=str,
)
def test_track_is_rolled_up_only_by_a_new_report_along_this_run_of_grants(said, rear_m):
    panel = running()
    panel.report("Z1", 2000, 2200, **said)
    assert held(panel) == (rear_m, 6000)
    assert panel.logic.manager.checker.passed["Z1"][0][1] == approx(rear_m / MILE)


@covers("MB-07", "MB-39")
@pytest.mark.parametrize("more", [{"both_ways": True}, {"enforcing": False}], ids=str)
def test_a_report_rolls_up_neither_a_work_authority_nor_one_by_voice(more):
    panel = running(**more)
    panel.report("Z1", 2000, 2200)
    assert held(panel) == (1000, 6000)


@covers("MB-08")
@pytest.mark.parametrize(("rear_mp", "ended"), [(7.9, False), (8.1, True)])
def test_an_authority_ends_when_none_of_it_is_on_our_track(rear_mp, ended):
    panel = Moving(ISLAND)
    panel.give("Z1", panel.course("main", 7.5, 8).then(panel.course("east", 8, 9)))
    panel.report("Z1", (rear_mp - 4) * MILE, 4.2 * MILE)
    assert ("Z1" in panel.logic.manager.authorities, bool(panel.logic.manager.checker.passed)) == (
        not ended,
    ) * 2
    assert [each.pieces for each in grants(panel.wait())] == [()] * ended
    assert panel.noted("authority ended") == ["Z1: it holds nothing"] * ended


@covers("MB-08")
def test_an_authority_does_not_end_before_its_train_has_come_to_our_track():
    panel = Moving(ISLAND)
    panel.give(
        "Z1", panel.course("west", 1, 2), panel.course("west", 1, 4).then(panel.course("main", 4, 4.5))
    )
    panel.report("Z1", 1.5 * MILE, 1.6 * MILE)
    assert held(panel) == approx((1.5 * MILE, 2 * MILE))
    panel.report("Z1", 1.6 * MILE, 1.7 * MILE, rear_m=2.1 * MILE, stops=True)
    assert not panel.logic.holdings()


@covers("MB-16", "MB-25")
def test_a_grant_is_sent_whenever_its_train_is_heard_without_it():
    panel = running()
    assert not panel.wait()
    panel.report("Z1", 1000, 1200, number=9)
    assert panel.wait() == [("Z1", Grant(7, 10, (("main", 1000, 6000),), 1000, None, False, 8))]
    assert not panel.wait()


@covers("MB-25", "MB-39")
@pytest.mark.parametrize("by_voice", [False, True])
def test_a_grant_that_the_office_does_not_hold_is_withdrawn_under_a_higher_number(by_voice):
    panel = Moving(SIDING)
    if by_voice:
        panel.give("Z1", along(1000, 6000), enforcing=False)
    panel.stand("Z1", along(1000, 1200))
    assert not panel.wait()
    for number, withdrawal in ((10, 11), (50, 51), (20, 52)):
        panel.stand("Z1", along(1000, 1200), number=number)
        assert grants(panel.wait()) == [Grant(7, withdrawal)]


@covers("MB-37", "MB-03")
def test_authorities_outlast_a_restart_unless_the_checker_finds_them_unsafe():
    panel = running()
    before = panel.of()
    panel.restart()
    assert (panel.of(), panel.logic.manager.number) == (before, 10)
    saved = panel.logic.saved()
    saved.authorities["Z2"] = before
    with pytest.raises(Refused, match="unsafe"):
        interlocking_for(panel.layout.territory, saved)


@covers("MB-01")
def test_a_first_authority_waits_for_the_train_to_report_its_whole_length():
    panel = Moving(SIDING)
    panel.put("Z1", "main", 0.9, 1)
    panel.stand("Z1", Course())
    assert not panel.ask("route", train="Z1", track="main", to_mp=2)
    panel.stand("Z1", along(1400, 1600))
    (grant,) = grants(panel.wait())
    assert grant == Grant(7, 2, (("main", 1400, approx(2 * MILE)),), 0, None, False, 1)
    assert panel.noted("authority") == ["Z1: main 0.870 to 0.994", "Z1: main 0.870 to 2.000"]


def test_a_train_that_is_forgotten_must_report_again():
    panel = Moving(SIDING)
    panel.stand("Z1", along(1400, 1600))
    panel.logic.forget("Z1")
    panel.ask("route", train="Z1")
    assert list(panel.logic.pending) == ["Z1"]
    panel.logic.forget("Z1")
    assert not panel.logic.pending


@covers("MB-02")
def test_a_train_that_stands_within_anothers_authority_gets_none():
    panel = running(9000)
    panel.stand("Z2", along(30, 200, "siding"))
    panel.tell("route", train="Z2", track="siding")
    assert list(panel.logic.pending) == ["Z2"]
    panel.tell("cancel", train="Z2")
    assert not panel.logic.pending


@covers("MB-03")
def test_nothing_is_granted_that_the_checker_withholds():
    panel = running(wanted_m=7000)
    panel.logic.manager.checker.grant("unseen", [("main", 6500, 6900)])
    assert not panel.wait()
    assert (held(panel), len(panel.noted("checker"))) == ((1000, 6000), 1)
    assert panel.logic.reasons["Z1"].startswith("the checker withheld it")
    panel.stand("Z2", along(6600, 6800))
    with pytest.raises(Refused, match="checker withheld"):
        panel.tell("route", train="Z2")


@covers("MB-07")
@pytest.mark.parametrize("stopping_m", [0, 0.5])
def test_only_a_standing_train_is_first_sent_backward(stopping_m):
    panel = Moving(SIDING)
    panel.stand("Z1", along(3000, 3200), stopping_m=stopping_m)
    if stopping_m:
        with pytest.raises(Refused, match="No way"):
            panel.tell("route", train="Z1", track="main", to_mp=1)
    else:
        panel.ask("route", train="Z1", track="main", to_mp=1)
        assert panel.of().held.pieces == (("main", 3200, approx(MILE)),)


@covers("MB-07")
@pytest.mark.parametrize(
    ("enforcing", "stopping_m", "turned"),
    [(True, 0, True), (True, 5, False), (True, None, False), (False, None, True)],
)
def test_only_a_train_known_to_stand_is_turned_round_and_its_old_distances_then_count_for_nothing(
    enforcing, stopping_m, turned
):
    panel = running(said={"stopping_m": stopping_m or 0}, enforcing=enforcing)
    if stopping_m is None:
        panel.restart()
    back = {"train": "Z1", "track": "main", "from_mp": 0.6, "to_mp": 0.2, "enforcing": enforcing}
    if not turned:
        with pytest.raises(Refused, match="must stop"):
            panel.tell("route", **back)
        return
    panel.ask("route", **back)
    assert (panel.of().held.pieces, panel.of().run) == ((("main", 6000, approx(0.2 * MILE)),), 11)


@pytest.mark.parametrize(
    ("verb", "asked", "error", "words"),
    [
        ("route", {"signal": "5U"}, Invalid, "name a train"),
        ("cancel", {"signal": "5U"}, Invalid, "name a train"),
        ("cancel", {"train": "Z2"}, Refused, "holds no authority"),
        ("cancel", {"train": "Z1", "by_voice": True}, Invalid, "Give the milepost"),
        ("cancel", {"train": "Z1", "mp": 2, "by_voice": True}, Refused, "in touch"),
        ("cancel", {"train": "Z1", "mp": 9}, Invalid, "not within"),
        ("cancel", {"train": "Z1", "mp": 2, "track": "siding"}, Invalid, "not within"),
        ("roll_up", {"train": "Z1"}, Refused, "in touch"),
        ("route", {"train": "Z1", "track": "main", "via": ["siding", "main", "siding"]}, Refused, "No way"),
        (
            "route",
            {"train": "Z1", "track": "main", "from_mp": 1, "to_mp": 2, "enforcing": False},
            Refused,
            "is enforcing",
        ),
    ],
)
@covers("MB-11", "MB-39")
def test_a_request_that_is_not_taken_leaves_the_authority_as_it_was(verb, asked, error, words):
    panel = running()
    before = panel.of()
    with pytest.raises(error, match=words):
        panel.tell(verb, **asked)
    assert panel.of() == before


def test_a_check_raises_only_what_could_never_be_taken():
    logic = Moving(SIDING).logic
    logic.check(RollUp(train="Z1"))
    with pytest.raises(Invalid):
        logic.check(Cancel(signal="5U"))


def test_a_way_that_is_all_outside_needs_no_authority():
    panel = Moving(ISLAND)
    panel.stand("Z1", along(1000, 1200, "west"))
    with pytest.raises(Refused, match="no use for"):
        panel.tell("route", train="Z1", track="west", to_mp=2)


@covers("MB-39")
@pytest.mark.parametrize(("from_mp", "to_mp", "sign"), [(0, 2, 1), (2, 1, -1)])
def test_an_authority_by_voice_starts_at_the_rear_that_the_dispatcher_gives(from_mp, to_mp, sign):
    panel = Moving(SIDING)
    panel.tell("route", train="V", track="main", from_mp=from_mp, to_mp=to_mp, enforcing=False)
    assert panel.of("V").held.pieces == (("main", from_mp * MILE, from_mp * MILE + sign),)
    assert not panel.wait()
    assert panel.limit_mp("V") == to_mp


@covers("MB-07", "MB-39")
@pytest.mark.parametrize(
    ("asked", "run"), [({}, 8), ({"work": True}, 11), ({"enforcing": False}, 11)], ids=str
)
def test_a_change_of_kind_starts_a_new_run_so_that_old_reports_free_nothing(asked, run):
    panel = running()
    panel.wait(LONG_S)
    panel.ask("route", train="Z1", track="main", from_mp=1, to_mp=4, passes_blocks=True, **asked)
    kind = asked.get("work", False), asked.get("enforcing", True), True
    assert (panel.of().run, panel.of()[-3:]) == (run, kind)


@covers("MB-11")
@pytest.mark.parametrize(("short_m", "asked"), [(0.9, False), (1, False), (1.1, True)])
def test_a_shorter_route_frees_nothing_until_the_train_confirms(short_m, asked):
    panel = running(2 * MILE + short_m)
    panel.ask("route", train="Z1", track="main", to_mp=2)
    assert (held(panel)[1], panel.of().stop_m) == (2 * MILE + short_m, 2 * MILE if asked else None)
    assert panel.logic.reasons == ({"Z1": "a truncation is pending"} if asked else {})


@covers("MB-19", "MB-12")
@pytest.mark.parametrize(("past_m", "taken"), [(1, True), (1.1, False)])
def test_a_train_is_sent_the_other_way_only_while_it_is_short_of_the_plant(past_m, taken):
    panel = running(9000)
    panel.report("Z1", 7000, POINTS_M + past_m)
    if taken:
        panel.ask("route", train="Z1", track="siding")
        assert (panel.of().stop_m, panel.logic.wants.positions) == (POINTS_M, {"W5": "normal"})
    else:
        with pytest.raises(Refused, match="is past"):
            panel.tell("route", train="Z1", track="siding")


@covers("MB-11")
def test_a_longer_route_keeps_what_is_held_even_by_the_siding():
    panel = Moving(SIDING)
    panel.give("Z1", panel.course("main", 4, 5).then(panel.course("siding", 5, 6)))
    for via in ([], ["siding"]):
        panel.tell("route", train="Z1", track="main", to_mp=8, via=via)
        assert ([each[0] for each in panel.of().wanted.pieces], panel.of().stop_m) == (
            ["main", "siding", "main"],
            None,
        )


def test_on_a_loop_a_place_within_the_limit_is_not_reached_by_another_lap():
    panel = running(4500, tables=OVAL)
    panel.ask("route", train="Z1", track="main", to_mp=2.5)
    assert panel.of().stop_m == approx(2.5 * MILE)


@covers("MB-11", "MB-13")
@pytest.mark.parametrize(("stopping_m", "stop_m"), [(0, 1230), (500, 1730)])
def test_a_cancellation_leaves_a_train_room_to_stop(stopping_m, stop_m):
    panel = running(said={"stopping_m": stopping_m})
    (grant,) = grants(panel.ask("cancel", train="Z1"))
    assert (grant.stop_m, held(panel), panel.of().wanted.end_m) == (stop_m, (1000, 6000), stop_m)
    assert panel.noted("truncation asked") == [f"Z1: main 0.621 to {stop_m / MILE:.3f}"]


@covers("MB-11")
@pytest.mark.parametrize("heard", [False, True])
def test_no_limit_is_chosen_for_a_train_that_has_not_said_how_soon_it_can_stop(heard):
    panel = running(said={"stopping_m": LONGEST_STOP_M})
    if not heard:
        panel.restart()
    with pytest.raises(Refused, match="how soon"):
        panel.tell("cancel", train="Z1")


@covers("MB-39")
@pytest.mark.parametrize(("body", "stop_m"), [(None, 1030), ((2000, 2200), 2230)])
def test_a_train_that_does_not_enforce_is_asked_to_stop_where_it_was_last_known(body, stop_m):
    panel = Moving(SIDING)
    panel.give("V", along(1000, 6000), enforcing=False)
    panel.bodies |= {"V": along(*body)} if body else {}
    panel.wait()
    assert not panel.ask("cancel", train="V")
    assert (panel.of("V").stop_m, held(panel, "V")) == (stop_m, (1000, 6000))


@covers("MB-12")
@pytest.mark.parametrize(("past_m", "taken"), [(1, True), (1.1, False)])
def test_a_limit_behind_the_train_is_refused(past_m, taken):
    panel = running()
    panel.report("Z1", 1000, MILE + past_m)
    if taken:
        panel.tell("cancel", train="Z1", mp=1)
        assert panel.of().stop_m == MILE
    else:
        with pytest.raises(Refused, match="is past"):
            panel.tell("cancel", train="Z1", mp=1)


@covers("MB-12")
def test_a_head_that_was_reported_along_another_run_is_found_from_the_body():
    panel = running()
    panel.stand("Z1", along(3000, 3300), number=3, head_m=1200)
    with pytest.raises(Refused, match="is past"):
        panel.tell("cancel", train="Z1", mp=2)


@covers("MB-11")
@pytest.mark.parametrize("mp", [2, 3])
def test_a_limit_at_or_beyond_what_is_held_only_stops_its_extension(mp):
    panel = running(2 * MILE, 7000, stop_m=2000)
    panel.ask("cancel", train="Z1", mp=mp)
    assert (panel.limit_mp(), panel.of().stop_m) == (mp, None)


@covers("MB-11")
@pytest.mark.parametrize(
    ("track", "mp", "stop_m", "onto"),
    [(None, 5.5, 5.5 * MILE, "main"), ("main", 5.5, 5.5 * MILE, "main"), ("siding", 6.5, None, "main")],
)
def test_a_limit_given_while_a_train_is_being_sent_aside_is_on_the_track_that_it_holds(
    track, mp, stop_m, onto
):
    panel = running(6 * MILE)
    panel.ask("route", train="Z1", track="siding")
    panel.tell("cancel", train="Z1", mp=mp, track=track)
    assert (panel.of().stop_m, panel.of().wanted.pieces[-1][0]) == (stop_m, onto)


@covers("MB-11", "MB-13", "MB-25")
@pytest.mark.parametrize(
    ("said", "limit_m", "stop_m"),
    [
        ({"stops": True}, 3000, None),
        ({"stops": True, "number": 9}, 6000, 3000),
        ({}, 6000, 3000),
        ({"head_m": None}, 6000, 3000),
        ({"head_m": 3000}, 6000, 3000),
        ({"head_m": 3001, "stopping_m": 5}, 6000, 3000),
        ({"head_m": 3001}, 6000, None),
    ],
    ids=str,
)
def test_track_is_freed_only_when_the_train_confirms_this_very_limit(said, limit_m, stop_m):
    panel = running(wanted_m=3000, stop_m=3000)
    panel.report("Z1", 1000, 1200, **said)
    assert (held(panel)[1], panel.of().stop_m) == (limit_m, stop_m)
    assert panel.logic.manager.checker.passed["Z1"][0][2] == approx(limit_m / MILE)
    assert len(panel.noted("truncation refused")) == ((limit_m, stop_m) == (6000, None))
    assert [each.number for each in grants(panel.wait())] == (
        [11] if not stop_m else [10] * ("number" in said)
    )


@covers("MB-11")
def test_a_confirmation_that_nobody_asked_for_frees_nothing():
    assert held(running(said={"stops": True})) == (1000, 6000)


@covers("MB-12")
def test_a_train_that_overruns_all_that_is_wanted_keeps_what_it_holds():
    panel = running(wanted_m=1500, stop_m=1500)
    panel.report("Z1", 2000, 2200, stopping_m=5)
    assert held(panel) == (2000, 6000)


@covers("MB-39", "MB-11")
def test_the_dispatchers_word_frees_track_only_after_a_minute_of_silence():
    panel = running()
    panel.wait(59.75)
    with pytest.raises(Refused, match="in touch"):
        panel.tell("roll_up", train="Z1", mp=1)
    panel.wait(0.25)
    panel.tell("roll_up", train="Z1", mp=1)
    (grant,) = grants(panel.ask("cancel", train="Z1", mp=2, by_voice=True))
    assert (held(panel), grant.stop_m) == ((MILE, 2 * MILE), None)
    assert not panel.logic.reports.bodies(panel.logic.view)
    assert not panel.ask("roll_up", train="Z1")
    assert not (panel.logic.holdings())
    assert not (panel.logic.reports.latest)


@covers("MB-39")
@pytest.mark.parametrize("cause", ["lost", "by voice", "restart"])
def test_the_dispatcher_speaks_for_a_train_that_is_lost_unheard_or_does_not_enforce(cause):
    panel = running(enforcing=cause != "by voice", said={"body": ()} if cause == "lost" else {})
    if cause == "restart":
        panel.restart()
    panel.tell("roll_up", train="Z1", mp=1)
    assert held(panel) == (MILE, 6000)


@covers("MB-02")
@pytest.mark.parametrize(
    ("body", "stop_m"),
    [
        (along(3000, 3200), 2970),
        (along(1210, 1400), 1200),
        (along(900, 1201), None),
        (along(900, 1201.1), 1200),
        (along(8999, 9200), None),
        (along(8998.9, 9200), 8968.9),
        (along(100, 300, "siding"), POINTS_M - 30),
        (along(8050, 8150), POINTS_M - 30),
        (along(200, 300, "siding"), None),
    ],
)
def test_a_train_is_asked_to_stop_short_of_another_that_turns_up_in_its_authority(body, stop_m):
    panel = running(9000)
    panel.bodies["Z2"] = body
    for _ in range(2):
        panel.wait()
        assert panel.of().stop_m == approx(stop_m)
    assert len(panel.noted("intrusion")) >= bool(stop_m)
    assert held(panel) == (1000, 9000)


@covers("MB-02")
def test_the_nearest_of_several_intruders_sets_the_limit():
    panel = running(9000)
    panel.bodies = {"Z2": panel.course("main", 4.8, 5).then(along(0, 100, "siding")), "Z3": along(3000, 3200)}
    assert [grants(panel.wait())[0].stop_m for _ in range(2)] == approx([4.8 * MILE - 30, 2970])
    assert (panel.wait(), len(panel.noted("intrusion"))) == ([], 2)


@covers("MB-02")
@pytest.mark.parametrize(
    ("head_m", "stops"), [(POINTS_M - 1.1, True), (POINTS_M - 1, False), (POINTS_M + 50, False)]
)
def test_a_train_that_is_on_a_switch_is_not_stopped_on_it_for_one_on_the_other_leg(head_m, stops):
    panel = running(9000)
    panel.report("Z1", 7000, head_m)
    panel.bodies["Z2"] = along(100, 300, "siding")
    panel.wait()
    assert (panel.of().stop_m is not None) is stops


@covers("MB-02", "MB-37")
@pytest.mark.parametrize(
    ("enforcing", "heard", "stops"), [(True, False, False), (True, True, True), (False, False, True)]
)
def test_an_old_position_report_of_an_enforcing_train_stops_nobody_after_a_restart(enforcing, heard, stops):
    panel = running()
    panel.give("Z2", along(6000, 7000), enforcing=enforcing)
    panel.bodies["Z2"] = along(5000, 5200)
    if heard:
        panel.stand("Z2", along(5000, 5200))
    panel.wait()
    assert (panel.of().stop_m is not None) is stops


@covers("MB-15", "MB-19")
def test_an_authority_lines_its_power_switches_through_their_controllers():
    panel = Moving(SIDING)
    panel.logic.hear("west", Indication(1, 0))
    panel.give("Z1", panel.course("main", 4, 5).then(panel.course("siding", 5, 6)))
    ((to, control),) = panel.wait()
    assert (to, control.throws) == ("west.oc", (("W5", "reverse"),))


@covers("MB-12")
def test_a_train_is_where_it_says_its_head_is_and_is_no_intruder_on_itself():
    panel = running(said={"body": along(950, 1300).pieces})
    panel.wait()
    assert panel.of().stop_m is None
    panel.tell("cancel", train="Z1")
    assert panel.of().stop_m == 1230


@covers("MB-12")
def test_a_train_that_lies_on_its_authority_twice_is_taken_to_be_at_the_further():
    panel = running(8 * MILE)
    body = panel.course("main", 4.9, 5).then(panel.course("siding", 5, 7)).then(panel.course("main", 7, 7.1))
    panel.stand("Z1", body)
    with pytest.raises(Refused, match="is past"):
        panel.tell("cancel", train="Z1", mp=6)


@covers("MB-08")
def test_an_authority_that_is_all_outside_stands_until_its_train_moves():
    panel = Moving(ISLAND)
    panel.give("Z1", along(1000, 3000, "west"))
    panel.report("Z1", 1000, 1200)
    assert held(panel) == (1000, 3000)


@covers("MB-11")
def test_a_route_may_be_cut_back_to_within_a_diamonds_approach():
    panel = Moving(DIAMOND)
    panel.give("Z1", panel.course("a", 1, 4))
    panel.tell("route", train="Z1", track="a", to_mp=2.9)
    assert panel.of().stop_m == approx(2.9 * MILE)
