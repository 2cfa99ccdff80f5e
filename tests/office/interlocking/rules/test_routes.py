"""Fixed block: when a route is set, when its signal clears, and when it is given back."""

from dataclasses import replace

import pytest

from office._errors import Refused
from office.interlocking._locking import Lock
from radio._dispatch.controls import Indication, Mode
from tests.support.layouts import (
    DERAIL,
    DIAMOND,
    FIGURE_OF_EIGHT,
    HAND_CROSSOVER,
    LINE,
    MIXED,
    SIDING,
    SPUR,
    plus,
    signal,
    signals,
    track,
)
from tests.support.panel import LAPSE_S, LONG_S, RELEASE_S, SHUNT_S, SIGHTING_S, THROW_S, Fixed

covers = pytest.mark.covers
MAIN, SIDE, OPPOSING = "5U to 7U", "5U to 7US", "7D to 5D"
APPROACH, POINTS, BERTH = "main-2.5T", "main-4.95T", "main-5.1T"
EDGE = SIDING | {"track": [track("main", 4.95, 12), track("siding", 5, 7)], "signal": SIDING["signal"][2:]}
THROUGH = SIDING | {"signal": signals("main", {"aU": 2.5, "5U": 4.95, "8U": 8})}
HELD_S = LAPSE_S + RELEASE_S


def cleared(tables=SIDING, block=MAIN, train=None, **settings):
    panel = Fixed(tables, **settings)
    assert panel.set(block, train) is None
    assert block.split()[0] in panel.lit
    return panel


def entered(tables=SIDING, block=MAIN, train=None):
    """Its train is astride the signal, which has gone to stop."""
    panel = cleared(tables, block, train)
    panel.show("occupied", *{APPROACH, POINTS} & panel.devices.keys())
    assert "5U" not in panel.lit
    panel.wait()
    return panel


@covers("236.303", "236.311")
def test_a_signal_clears_on_proof_of_every_device_and_circuit():
    panel = cleared()
    circuits = ((name, "clear") for name in (POINTS, BERTH, "siding-5T"))
    assert panel.logic.wants.signals["5U"].proofs == (("W5", "normal"), *circuits)
    assert (panel.logic.wants.positions, panel.noted("route set")) == ({"W5": "normal"}, [MAIN])
    assert "7U" not in panel.lit


@covers("236.303", "236.307")
@pytest.mark.parametrize(
    ("device", "state", "why"),
    [
        ("W5", "reverse", "switch W5 is reverse"),
        ("W5", None, "switch W5 is not heard"),
        ("siding-5T", "occupied", "siding-5T is not clear"),
        (POINTS, None, f"{POINTS} is not clear"),
    ],
)
@pytest.mark.parametrize("train", [None, "Z1"])
def test_a_signal_drops_without_any_proof_and_clears_again_with_it(device, state, why, train):
    panel = cleared(train=train)
    panel.show(state, device)
    assert ("5U" in panel.lit, panel.logic.reasons) == (False, {train or MAIN: why})
    panel.show(panel.devices[device].usual, device)
    panel.wait(SHUNT_S)
    assert ("5U" in panel.lit, panel.logic.reasons) == (True, {})


@covers("236.302", "236.309")
def test_a_route_throws_only_power_devices_and_only_while_all_of_it_is_clear():
    fence = {"id": "F", "track": "main", "from_mp": 9.5, "to_mp": 9.6, "wiu": "east"}
    panel = Fixed(plus(SPUR, detector=[fence]) | {"signal": [signal("U", "main", 6.9)]})
    panel.show("reverse", "W7")
    panel.set("U to main")
    assert panel.logic.wants.positions == {"W7": "normal"}
    (beside,) = (name for name in panel.layout.movables["W7"].circuits if name.startswith("siding"))
    panel.show("occupied", beside)
    panel.show("clear", beside)
    assert panel.lasts(SHUNT_S, lambda: not panel.logic.wants.positions)


@covers("236.308", "236.403")
@pytest.mark.parametrize("other", [MAIN, SIDE, OPPOSING, "5DS to 2Di"])
def test_a_route_is_not_set_over_one_that_stands(other):
    panel = cleared()
    assert (panel.set(other), panel.routes) == (f"route {MAIN}", {MAIN})


@covers("236.308")
def test_a_route_is_not_set_across_the_one_that_leads_to_it():
    assert cleared(FIGURE_OF_EIGHT, "3U to b").set("1U to 3U") == "route 3U to b"


@covers("236.308")
def test_routes_that_need_a_derail_both_ways_conflict_though_they_share_no_track():
    derail = {"id": "D", "track": "b", "mp": 2.85, "wiu": "cp"}
    panel = Fixed(plus(DIAMOND, derail=[derail], signal=signals("b", {"xU": 1, "yU": 2.9})))
    assert panel.set("aU to a") is None
    assert panel.set("xU to yU") == "route aU to a"


@covers("236.303", "236.207", "MB-25")
def test_a_route_is_not_set_over_anything_in_doubt():
    panel = Fixed(SIDING)
    panel.logic.hear("west", Indication(1, 0, Mode.OVERRIDE))
    panel.wait()
    assert panel.set(MAIN) == "W5 is released"
    panel.logic.hear("west", Indication(1, 0))
    panel.wait(THROW_S - 1)
    assert panel.set(MAIN) == "W5 may still be moving"
    panel.wait(1)
    panel.show("occupied", BERTH)
    assert (panel.set(MAIN), panel.routes) == (f"{BERTH} is not clear", set())


@covers("236.526", "MB-10")
@pytest.mark.parametrize(
    ("bar", "route", "barred"),
    [
        ({}, {}, True),
        ({}, {"passes_blocks": True}, True),
        ({"passable": True}, {}, True),
        ({"passable": True}, {"passes_blocks": True}, False),
        ({"train": "Z1"}, {"train": "Z1"}, False),
        ({"train": "Z1"}, {"train": "Z2"}, True),
        ({"train": "Z1"}, {}, True),
    ],
)
def test_a_bar_keeps_off_every_route_that_it_binds(bar, route, barred):
    before, after = Fixed(SIDING), Fixed(SIDING)
    before.bar("main", 5, 5.05, **bar)
    assert bool(before.set(MAIN, **route)) is barred
    after.set(MAIN, **route)
    after.bar("main", 5, 5.05, **bar)
    assert ["5U" in each.lit for each in (before, after)] == [not barred] * 2


@covers("236.526")
@pytest.mark.parametrize(("from_mp", "why"), [(8, "a directive"), (9, None)])
def test_a_bar_counts_as_far_as_the_next_signal_that_could_hold_the_train(from_mp, why):
    panel = Fixed(LINE)
    panel.bar("main", from_mp, from_mp + 0.5)
    assert panel.set("3U to 5Ui") == why


@covers("236.526", "236.205")
@pytest.mark.parametrize(("train", "lit"), [(None, {"3U", "7Ui"}), ("Z1", {"3U", "5Ui", "7Ui"})])
def test_a_bar_that_is_no_trains_holds_an_automatic_signal_at_stop(train, lit):
    panel = Fixed(LINE)
    panel.set("3U to 5Ui", "Z1", passes_blocks=True)
    panel.bar("main", 6, 6.5, train, passable=True)
    assert panel.lit == lit


@covers("236.308")
def test_an_automatic_signal_does_not_clear_into_a_route():
    tables = HAND_CROSSOVER | {"signal": [signal("1Ui", "one", 3), signal("1U", "one", 6)]}
    panel = Fixed(plus(tables, signal=[signal("aU", "one", 3)]))
    assert panel.lit == {"1Ui"}
    panel.set("aU to 1U")
    assert panel.lit == {"aU"}


@covers("236.308", "236.307")
def test_a_signal_that_shows_proceed_unasked_holds_those_that_it_meets():
    panel = cleared()
    panel.set("7U to 9Ui")
    panel.show("restricting", "7D")
    assert panel.lit.isdisjoint({"5U", "7U"})
    assert "9Ui" in panel.lit
    panel.show("stop", "7D")
    panel.show("clear", "5U", "7U", "9Ui")
    assert {"5U", "7U", "9Ui"} <= panel.lit


@covers("236.308")
def test_a_signal_that_is_slow_to_follow_holds_nothing_but_its_own_route():
    panel = cleared()
    panel.show("reverse", "W7")
    panel.set("7D to 5DS")
    panel.show("clear", "5U")
    panel.cancel(MAIN)
    assert "7D" in panel.lit


@covers("236.205")
@pytest.mark.parametrize(
    ("seen", "aspects", "aspect"),
    [
        (None, 3, "approach"),
        ("stop", 3, "approach"),
        ("restricting", 4, "approach"),
        ("approach", 3, "clear"),
        ("approach", 4, "advance_approach"),
        ("advance_approach", 4, "clear"),
    ],
)
def test_an_aspect_follows_what_the_next_signal_is_seen_and_told_to_show(seen, aspects, aspect):
    panel = cleared(aspects=aspects)
    panel.show(seen, "7U")
    panel.set("7U to 9Ui")
    assert panel.logic.wants.signals["5U"].aspect == aspect
    panel.cancel("7U to 9Ui")
    assert panel.logic.wants.signals["5U"].aspect == "approach"


@covers("236.205", "MB-33")
@pytest.mark.parametrize(
    ("home", "aspect"), [("clear", "clear"), ("approach", "approach"), (None, "approach")]
)
def test_a_home_signal_within_the_block_counts_too(home, aspect):
    panel = cleared(MIXED, "1U to 5U")
    panel.set("5U to main")
    panel.show("approach", "5U")
    panel.show(home, "HU")
    assert {name: each.aspect for name, each in panel.logic.wants.signals.items()} == {
        "1U": aspect,
        "5U": "approach",
    }


@covers("236.205")
def test_a_signal_that_the_field_works_counts_as_it_is_seen():
    theirs = signal("FU", "main", 6) | {"wiu": "far"}
    tables = {"track": [track("ours", 0, 6), track("main", 6, 9)], "interlocking": {"outside": ["main"]}}
    tables |= {
        "joint": [{"track": "ours", "mp": 6, "to_track": "main"}],
        "signal": [signal("U", "ours", 3), theirs],
    }
    panel = cleared(tables, "U to FU")
    panel.show("approach", "FU")
    assert panel.logic.wants.signals["U"].aspect == "clear"


@covers("236.205")
def test_a_route_into_a_yard_is_restricting():
    panel = Fixed(SPUR | {"signal": [signal("U", "main", 9)]})
    panel.show("reverse", "H")
    panel.set("U to spur")
    assert panel.logic.wants.signals["U"].aspect == "restricting"


@covers("236.305")
def test_a_route_whose_signal_never_cleared_is_freed_at_once_and_entered_by_nothing():
    panel = Fixed(SIDING)
    panel.set(SIDE)
    panel.show("occupied", APPROACH, POINTS)
    assert panel.logic.locking.locks[SIDE].is_open
    panel.cancel(SIDE)
    assert (panel.routes, panel.noted("route released")) == (set(), [SIDE])


@covers("236.305", "236.407", "236.768")
@pytest.mark.parametrize(("occupied", "held_s"), [("main-9T", LAPSE_S), ("main-0T", HELD_S)])
def test_a_cancelled_route_is_held_until_no_train_can_be_relying_on_it(occupied, held_s):
    panel = cleared()
    panel.show("occupied", occupied)
    panel.cancel(MAIN)
    assert ("5U" in panel.lit, panel.logic.wants.positions) == (False, {})
    assert panel.lasts(held_s, lambda: panel.is_locked("W5"))


@covers("236.305", "236.307")
@pytest.mark.parametrize(("device", "state"), [("5U", None), (BERTH, "occupied"), (POINTS, None)])
def test_a_cancelled_route_is_held_while_its_signal_or_a_circuit_is_in_doubt(device, state):
    panel = cleared()
    panel.cancel(MAIN)
    panel.show(state, device)
    panel.wait(LONG_S)
    assert panel.held == [POINTS, BERTH]


@covers("236.305")
def test_a_route_that_is_not_cancelled_stands_however_long_its_signal_is_at_stop():
    panel = cleared()
    panel.show("unknown", "W5")
    panel.wait(LONG_S)
    assert panel.routes == {MAIN}


@covers("236.305")
def test_a_route_that_is_set_again_and_cancelled_keeps_its_approach_locking():
    panel = cleared()
    panel.cancel(MAIN)
    panel.show("unknown", "W5")
    assert panel.set(MAIN, "Z1") is None
    panel.cancel(MAIN)
    assert panel.lasts(LAPSE_S, lambda: panel.routes)
    assert panel.noted("route set") == [MAIN, f"{MAIN} for Z1"]


@covers("236.302")
def test_a_signal_stays_at_stop_behind_its_train_until_the_route_is_set_again():
    panel = entered()
    panel.show("clear", POINTS)
    panel.wait(SHUNT_S)
    assert "5U" not in panel.lit
    assert (panel.set(SIDE), panel.set(MAIN), "5U" in panel.lit) == (f"route {MAIN}", None, True)


@covers("236.408", "236.309")
def test_each_circuit_is_given_back_once_the_train_is_seen_beyond_it():
    panel = entered(THROUGH, "5U to 8U")
    circuits = panel.held
    panel.show("clear", APPROACH)
    panel.wait(SIGHTING_S)
    for n, name in enumerate(circuits):
        assert (panel.is_locked("W5"), panel.is_locked("W7")) == (n < 1, n < 3)
        assert panel.logic.holdings()[0][2].pieces[0][1] == pytest.approx(panel.layout.circuits[name].low_m)
        panel.show("occupied", *circuits[n + 1 : n + 2])
        panel.show("clear", name)
        assert panel.lasts(SHUNT_S, lambda n=n: panel.held == circuits[n:])
        assert n == 3 or panel.set("5U to 8U") == "route 5U to 8U"
    assert not panel.routes


@covers("236.408", "236.309")
def test_a_train_that_vanishes_short_of_the_last_circuit_frees_its_route_only_as_if_cancelled():
    panel = entered()
    panel.show("occupied", "main-0T")
    panel.show("clear", APPROACH, POINTS)
    panel.show(None, BERTH)
    panel.show("clear", BERTH)
    assert panel.lasts(HELD_S, lambda: panel.held == [POINTS, BERTH])


@covers("236.408", "236.305")
@pytest.mark.parametrize(("approach", "held_s"), [("clear", SIGHTING_S), ("occupied", HELD_S)])
def test_nothing_is_given_back_while_a_train_may_still_be_short_of_the_signal(approach, held_s):
    panel = entered()
    panel.show("occupied", BERTH)
    panel.show("clear", POINTS)
    panel.show(approach, APPROACH)
    assert panel.lasts(held_s, lambda: panel.is_locked("W5"))
    assert panel.held == [BERTH]


@covers("236.408")
def test_a_follower_that_comes_up_to_the_signal_keeps_nothing_locked():
    panel = entered()
    panel.show("clear", APPROACH)
    panel.wait(SIGHTING_S)
    panel.show("occupied", APPROACH, BERTH)
    panel.show("clear", POINTS)
    assert panel.lasts(SHUNT_S, lambda: panel.is_locked("W5"))


@covers("236.408", "236.305")
def test_an_approach_that_was_empty_before_the_train_came_counts_for_nothing():
    panel = cleared()
    panel.show("unknown", "W5")
    panel.wait()
    panel.wait(SIGHTING_S)
    panel.show("occupied", APPROACH, POINTS, BERTH)
    panel.show("clear", POINTS)
    panel.wait(SHUNT_S)
    assert panel.is_locked("W5")


@covers("236.307", "236.408")
def test_nothing_is_given_back_while_the_signal_is_not_seen_at_stop():
    panel = entered()
    panel.show("occupied", BERTH)
    panel.show(None, "5U")
    panel.show("clear", APPROACH, POINTS)
    panel.wait(LONG_S)
    assert panel.is_locked("W5")


@covers("236.408")
@pytest.mark.parametrize(("berth", "held_s"), [("occupied", SIGHTING_S), ("clear", HELD_S), (None, HELD_S)])
def test_at_the_edge_of_the_territory_the_train_must_be_seen_to_move_on(berth, held_s):
    panel = entered(EDGE)
    panel.show("occupied", BERTH)
    panel.show("clear", POINTS)
    panel.show(berth, BERTH)
    assert panel.lasts(held_s, lambda: panel.is_locked("W5"))


@covers("236.408")
def test_at_the_edge_circuits_that_all_read_occupied_show_no_passage():
    panel = entered(EDGE)
    panel.show("occupied", BERTH)
    panel.wait(SIGHTING_S)
    panel.show("clear", POINTS, BERTH)
    assert panel.lasts(HELD_S - SIGHTING_S, lambda: panel.is_locked("W5"))


@covers("236.408")
@pytest.mark.parametrize(
    ("train", "rear_mp", "head_mp", "held_s"),
    [
        ("Z1", 4.9503, 5.2, SHUNT_S),
        ("Z1", 4.95, 5.2, HELD_S - SHUNT_S),
        ("Z1", 4.9, 5.2, HELD_S - SHUNT_S),
        ("Z1", 5.5, 5.2, HELD_S - SHUNT_S),
        ("Z2", 5.15, 5.2, HELD_S - SHUNT_S),
    ],
    ids=["past", "at the signal", "astride", "the other way", "another train"],
)
def test_its_own_trains_report_from_beyond_the_signal_counts_once_beacons_have_caught_up(
    train, rear_mp, head_mp, held_s
):
    panel = entered(train="Z1")
    panel.show("occupied", BERTH)
    panel.show("clear", POINTS)
    panel.wait(SHUNT_S)
    panel.put(train, "main", rear_mp, head_mp)
    assert panel.lasts(held_s, lambda: panel.is_locked("W5"))


@covers("236.408")
def test_a_route_becomes_a_trains_only_while_it_is_nobody_elses_and_waits():
    locking = cleared().logic.locking
    assert [locking.adopt(MAIN, train) for train in ("Z1", "Z2", "Z1")] == [True, False, True]
    locking.cancel(MAIN)
    assert (locking.adopt(MAIN, "Z1"), locking.adopt(SIDE, "Z1")) == (False, False)


@covers("236.302", "236.408")
def test_a_flank_derail_is_locked_with_the_switch_that_it_protects():
    panel = Fixed(DERAIL)
    panel.show("derailing", "D")
    panel.set(MAIN)
    assert [panel.is_locked(name) for name in ("W5", "D", "W7")] == [True, True, False]


@covers("236.302")
def test_a_switch_is_locked_by_a_route_that_ends_on_its_circuit():
    panel = cleared(SIDING | {"signal": signals("main", {"aU": 3, "bU": 5})}, "aU to bU")
    assert panel.is_locked("W5")


@covers("236.405")
def test_traffic_turns_only_over_clear_track_that_no_route_leads_into():
    panel = cleared(LINE, "3U to 5Ui")
    assert panel.lit == {"3U", "5Ui", "7Ui"}
    assert panel.set("9D to 7Di") == "opposing route 3U to 5Ui"
    panel.cancel("3U to 5Ui")
    panel.wait(LONG_S)
    panel.show("occupied", "main-5T")
    assert panel.set("9D to 7Di") == "opposing traffic on main-5T"
    assert panel.set("3U to 5Ui") is None
    panel.cancel("3U to 5Ui")
    panel.wait(LONG_S)
    panel.put("Z1", "main", 6, 5.5)  # it may have set back, against the traffic
    assert panel.set("9D to 7Di") == "opposing traffic on main-5T"


@covers("236.405")
def test_traffic_that_has_turned_holds_opposing_automatic_signals_at_stop_through_a_restart():
    panel = cleared(LINE, "9D to 7Di")
    panel.restart()
    panel.wait()
    panel.wait(LONG_S)
    assert (panel.lit, panel.routes) == ({"9D", "7Di", "5Di"}, {"9D to 7Di"})


@covers("236.405", "236.204")
@pytest.mark.parametrize(
    ("bodies", "why"),
    [
        ([(5.5, 6)], None),
        ([(5.5, 6), (6.2, 6.5)], None),
        ([], "opposing traffic on main-5T"),
        ([(6, 5.5)], "opposing traffic on main-5T"),
        ([(6, 5.5), (6.2, 6.5)], "opposing traffic on main-5T"),
    ],
)
def test_traffic_is_first_set_over_occupied_track_only_as_all_its_trains_are_headed(bodies, why):
    panel = Fixed(LINE | {"signal": signals("main", {"3U": 3, "5Ui": 5, "9D": 9})})
    panel.show("occupied", "main-5T")
    for n, (rear_mp, head_mp) in enumerate(bodies):
        panel.put(f"Z{n}", "main", rear_mp, head_mp)
    assert panel.set("3U to 5Ui") == why


@covers("236.204")
def test_a_train_that_has_gone_turns_no_traffic():
    panel = Fixed(LINE)
    assert not panel.lit
    panel.put("Z1", "main", 3.5, 4)
    assert panel.lit == {"5Ui", "7Ui"}
    panel.bodies.clear()
    panel.show("occupied", "main-7T")
    panel.put("Z2", "main", 8.5, 8)
    assert panel.lit == {"7Di", "5Di"}


def lopsided(far):
    """Trains enter single track from the west by an automatic signal."""
    panel = Fixed({"track": LINE["track"], "signal": signals("main", {"3Ui": 3, "3D": 3, far: 9, "9U": 9})})
    panel.bodies["Z1"] = panel.course("main", 2, 2.5)
    return panel


@covers("236.204", "236.404")
def test_two_automatic_signals_never_clear_toward_each_other():
    panel = lopsided("9Di")
    panel.bodies["Z2"] = panel.course("main", 10.5, 10)
    panel.show("occupied", "main-0T", "main-9T")
    first = panel.lit
    panel.wait(1)
    assert (len(first), panel.lit) == (1, first)


@covers("236.405", "236.305")
def test_traffic_is_not_turned_in_the_face_of_a_train_that_an_automatic_signal_has_called_in():
    panel = lopsided("9D")
    panel.show("occupied", "main-0T")
    assert (panel.set("9D to 3D"), panel.lit) == ("opposing traffic on main-0T", {"3Ui"})
    panel.bar("main", 4, 5, passable=True)
    assert panel.lasts(HELD_S, lambda: panel.set("9D to 3D", passes_blocks=True))


@covers("236.405")
@pytest.mark.parametrize("approach", ["clear", "leaving", "unknown"])
def test_traffic_turns_against_an_automatic_signal_that_no_train_is_coming_to(approach):
    panel = lopsided("9D")
    panel.wait()
    panel.bodies = {"Z1": panel.course("main", 2.5, 2)} if approach == "leaving" else {}
    panel.show("clear" if approach == "clear" else "occupied", "main-0T")
    assert bool(panel.set("9D to 3D")) is (approach == "unknown")


@covers("236.405")
def test_after_a_start_an_automatic_signal_whose_traffic_never_ran_has_called_nobody_in():
    panel = lopsided("9D")
    panel.bodies.clear()
    panel.show("occupied", "main-0T")
    panel.restart()
    panel.wait()
    panel.wait(SHUNT_S)
    assert panel.set("9D to 3D") is None


@covers("236.305")
@pytest.mark.parametrize("asked_again", [False, True])
def test_a_train_that_is_no_longer_placed_can_still_have_its_routes_cancelled(asked_again):
    panel = Fixed(SIDING)
    panel.put("Z1", "main", 3.5, 4)
    panel.ask("route", train="Z1", to="7U")
    panel.bodies.clear()
    panel.wait()
    if asked_again:
        panel.ask("route", train="Z1", to="7US")
    assert "5U" in panel.lit
    panel.ask("cancel", train="Z1")
    assert ("5U" in panel.lit, panel.logic.pending) == (False, {})
    with pytest.raises(Refused, match="has no route"):
        panel.ask("cancel", train="Z2")


@covers("236.408")
def test_a_route_that_its_train_has_run_through_is_free_though_another_train_is_coming():
    panel = entered()
    panel.show("occupied", "main-0T", BERTH)
    panel.show("clear", APPROACH, POINTS)
    panel.wait(SIGHTING_S)
    panel.show("clear", BERTH)
    assert panel.lasts(SHUNT_S, lambda: panel.routes)


@covers("236.408")
def test_a_device_that_a_route_holds_twice_is_locked_until_the_later_circuit_is_left(monkeypatch):
    logic = (panel := Fixed(SIDING)).logic
    monkeypatch.setitem(
        logic.table.blocks, MAIN, replace(logic.table.blocks[MAIN], needs=(("W5", "normal", 1),))
    )
    logic.locking.locks[MAIN] = Lock(released=1)
    assert panel.is_locked("W5")


@covers("236.204")
def test_a_train_anywhere_in_the_approach_turns_the_traffic():
    cut = {"id": "T", "track": "main", "from_mp": 3, "to_mp": 4, "wiu": "west"}
    panel = Fixed(LINE | {"track_circuit": [cut]})
    panel.put("Z1", "main", 3.2, 3.5)
    assert "5Ui" in panel.lit


@covers("236.408", "236.309")
@pytest.mark.parametrize(
    ("train", "rear_mp", "last", "freed"),
    [
        ("Z1", 7.5, "occupied", True),
        ("Z2", 7.5, "occupied", False),
        ("Z1", 7.5, None, False),
        ("Z1", 6, "occupied", False),
    ],
    ids=["both agree", "another train", "circuit unheard", "reported elsewhere"],
)
def test_circuits_crossed_unheard_are_given_back_once_the_train_and_a_later_circuit_agree(
    train, rear_mp, last, freed
):
    panel = entered(THROUGH, "5U to 8U", "Z1")
    panel.show("clear", APPROACH, POINTS)
    panel.show(last, panel.held[-1])
    panel.wait(SIGHTING_S)
    panel.put(train, "main", rear_mp, rear_mp + 0.1)
    assert panel.lasts(SHUNT_S, lambda: panel.is_locked("W7")) is freed
    assert panel.is_locked("W7") is not freed
