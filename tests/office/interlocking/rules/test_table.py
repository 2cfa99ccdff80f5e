"""The control table, checked against what an engineer would write for each plan."""

import pytest

from office.interlocking._tables import ControlTable
from railway._units import FOOT, MILE
from tests.support import layouts
from tests.support.layouts import LINE, MIXED, SIDING, SPUR, joint, plus, signal, signals, switch, track
from tests.support.panel import laid

covers = pytest.mark.covers
FEET = FOOT / MILE  # in miles
PLAIN = {"track": [track("main", 0, 12)]}


def table(tables):
    return ControlTable(laid(tables))


def block(tables, name):
    return table(tables).blocks[name]


def line(**posts):
    return PLAIN | {"signal": signals("main", posts)}


def miles(length_m):
    return round(length_m / MILE, 4)


def circuit(name, on, from_mp, to_mp):
    return {"id": name, "track": on, "from_mp": from_mp, "to_mp": to_mp, "wiu": "cp"}


@covers("236.201", "236.303", "236.408")
def test_a_block_runs_to_the_next_signal_by_each_leg_normal_first():
    main, siding = table(SIDING).of_signal["5U"]
    assert (main.id, main.circuits, main.needs) == (
        "5U to 7U",
        ("main-4.95T", "main-5.1T"),
        (("W5", "normal", 0),),
    )
    assert (main.fouling, main.diverges, main.into_yard) == ((("siding-5T", 0),), False, False)
    assert (siding.id, siding.circuits) == ("5U to 7US", ("main-4.95T", "siding-5T", "siding-5.1T"))
    assert (siding.needs, siding.fouling, siding.diverges) == ((("W5", "reverse", 1),), (), True)
    assert not block(SIDING, "7US to 9Ui").diverges


@covers("236.405")
def test_traffic_runs_as_far_as_the_next_controlled_signal_and_leaves_out_only_interlocked_plants():
    assert block(LINE, "3U to 5Ui").traffic == (("main-3T", "up"), ("main-5T", "up"), ("main-7T", "up"))
    assert miles(block(LINE, "3U to 5Ui").run_m) == 6
    assert block(SIDING, "7D to 5D").traffic == (("main-5.1T", "down"),)
    past_a_hand_switch = block(SPUR, "9Ui to main")
    assert tuple(dict(past_a_hand_switch.traffic)) == past_a_hand_switch.circuits
    assert table(LINE).one_way() == {"main-0T": "down", "main-9T": "up"}


@covers("236.405")
def test_traffic_round_a_ring_of_automatic_signals_is_one_lap():
    ring = line(aUi=0, bUi=4, cUi=8) | {"joint": [joint("main", 12, "main", 0)]}
    entered = plus(ring, track=[track("in", 0, 1)], signal=[signal("U", "in", 0.5)])
    entered["switch"] = [switch("W", "main", 1, "in", operation="hand")]
    assert [miles(block(entered, name).run_m) for name in ("aUi to bUi", "U to bUi")] == [12, 15.5]


@covers("236.303", "236.308")
@pytest.mark.parametrize(
    ("tables", "controlled"),
    [
        (line(U=3, Ui=5), {"U"}),
        (SIDING | {"signal": signals("main", {"aUi": 3, "bUi": 8})}, {"aUi"}),
        (layouts.DIAMOND | {"signal": [signal("Ui", "a", 2)]}, {"Ui"}),
        (layouts.HAND_CROSSOVER, set()),
        (line(aUi=0, bUi=5, Di=3), {"aUi"}),
        (line(aUi=0, bUi=5), set()),
    ],
    ids=["absolute", "power switch", "diamond", "hand switch", "two-way edge", "one-way edge"],
)
def test_a_signal_is_controlled_if_anything_but_following_must_be_decided(tables, controlled):
    assert table(tables).controlled == controlled


@covers("236.205")
def test_an_automatic_signal_never_leads_through_an_open_hand_switch():
    assert [each.id for each in table(SPUR).of_signal["9Ui"]] == ["9Ui to main"]
    absolute = table(SPUR | {"signal": [signal("U", "main", 9)]})
    assert [(each.id, each.into_yard) for each in absolute.of_signal["U"]] == [
        ("U to main", False),
        ("U to spur", True),
    ]


@covers("236.201")
@pytest.mark.parametrize(("next_mp", "length_mi"), [(6, 5), (6.0005, 5.0005), (80, 79), (None, 100)])
def test_a_block_is_followed_however_far_off_the_next_signal_is(next_mp, length_mi):
    posts = {"aU": 1} | ({"bU": next_mp} if next_mp else {})
    (found,) = table({"track": [track("main", 0, 200)], "signal": signals("main", posts)}).of_signal["aU"]
    assert (miles(found.course.end_m), bool(found.exit)) == (length_mi, bool(next_mp))


@covers("236.201")
@pytest.mark.parametrize(("apart_m", "exit_"), [(0.5, "cU"), (0.6, "bU")])
def test_signals_within_half_a_metre_are_on_one_post(apart_m, exit_):
    found = table(line(aU=1005 / MILE, bU=(1005 + apart_m) / MILE, cU=6))  # where rounding is exact
    assert [each.exit.id for each in found.of_signal["aU"]] == [exit_]
    assert ("main-0T" in dict(found.approach["bU"])) is (exit_ == "cU")


def test_a_signal_that_leads_onto_no_circuit_has_no_block():
    assert table(line(U=12)).of_signal == {"U": []}


@covers("236.303")
def test_two_ways_between_the_same_signals_are_two_blocks():
    found = table(SIDING | {"signal": signals("main", {"aU": 4.95, "bU": 8})}).of_signal["aU"]
    assert [(each.id, each.needs) for each in found] == [
        ("aU to bU", (("W5", "normal", 0), ("W7", "normal", 2))),
        ("aU to bU #2", (("W5", "reverse", 1), ("W7", "reverse", 4))),
    ]


@covers("236.303")
def test_a_block_ends_where_it_leaves_our_track_clear_of_our_switches():
    dark = [track("main", 0, 8), track("branch", 4, 8, method="twc"), track("far", 8, 9, method="twc")]
    tables = {
        "track": dark,
        "joint": [joint("main", 8, "far", 8)],
        "interlocking": {"outside": ["far"]},
        "switch": [switch("J", "main", 4, "branch", clearance_ft=528)],
        "signal": [signal("U", "main", 3.95), signal("FU", "far", 8.5)],
    }
    ends = [(each.id, miles(each.course.end_m)) for each in table(tables).of_signal["U"]]
    assert ends == [("U to main", 4.05), ("U to branch", 0.15)]


@covers("236.303")
def test_a_block_stops_short_of_a_switch_that_it_would_need_both_ways():
    found = table(layouts.BALLOON | {"signal": [signal("U", "main", 1.95), signal("D", "main", 1)]})
    assert [(each.exit, each.needs[0][:2]) for each in found.of_signal["U"]] == [
        (None, ("W", "normal")),
        (None, ("W", "reverse")),
    ]
    assert found.of_signal["U"][0].course.pieces[0][1] == pytest.approx(1.95 * MILE)


@covers("236.303", "236.312", "236.408")
def test_a_plant_is_held_to_its_own_circuit_and_any_other_device_to_the_last():
    fence = {"id": "F", "track": "main", "from_mp": 3.5, "to_mp": 3.6, "wiu": "west"}
    found = block(plus(layouts.BRIDGE, detector=[fence]), "3U to 5Ui")
    assert (len(found.circuits), found.needs) == (2, (("B", "locked", 0), ("F", "clear", 1)))


@covers("236.408")
def test_a_diamond_does_not_hold_a_device_that_has_its_name():
    fence = {"id": "X", "track": "a", "from_mp": 3.5, "to_mp": 3.6, "wiu": "cp"}
    found = block(plus(layouts.DIAMOND, detector=[fence]), "aU to a")
    assert (found.needs, found.fouling) == ((("X", "clear", 1),), (("b-2.95T", 0),))


@covers("236.303")
def test_a_train_that_waits_at_a_signal_on_a_switchs_circuit_does_not_hold_it_at_stop():
    found = block(SIDING | {"signal": signals("main", {"aU": 5, "bU": 6})}, "aU to bU")
    assert [name.split("-")[0] for name, _ in found.fouling] == ["siding"]


@covers("236.203")
@pytest.mark.parametrize(("length_ft", "flank"), [(1499.5, (("X2", "normal", 1),)), (1500.5, ())])
def test_the_other_end_of_a_crossover_must_be_closed(length_ft, flank):
    far_mp = 4 + length_ft * FEET
    tables = {
        "track": [track("one", 0, 8), track("two", 0, 8), track("x", 4, far_mp)],
        "switch": [switch("X1", "one", 4, "x"), switch("X2", "two", far_mp, "x")],
        "signal": [signal("U", "one", 3)],
    }
    assert block(tables, "U to one").needs == (("X1", "normal", 1), *flank)
    assert [each[:2] for each in block(tables, "U to two").needs] == [("X1", "reverse"), ("X2", "reverse")]


@covers("236.203")
def test_neither_a_short_siding_nor_a_switch_off_it_is_a_crossover():
    tables = {
        "track": [track("main", 0, 8), track("siding", 4, 4.25), track("spur", 4.12, 5)],
        "switch": [
            switch("A", "main", 4, "siding"),
            switch("B", "main", 4.25, "siding"),
            switch("C", "siding", 4.12, "spur"),
        ],
        "signal": signals("main", {"aU": 3.95, "bU": 4.1}),
    }
    assert block(tables, "aU to bU").needs == (("A", "normal", 0),)


@covers("236.303")
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("beyond_ft", "wiu", "set_"), [(999.5, "cp", True), (1000.5, "cp", False), (500, None, False)]
)
def test_a_derail_beside_the_route_must_be_set(sign, beyond_ft, wiu, set_):
    derail = {"id": "D", "track": "b", "mp": 3 + sign * (0.05 + beyond_ft * FEET)} | (
        {"wiu": wiu} if wiu else {}
    )
    tables = plus(layouts.DIAMOND, derail=[derail])
    assert block(tables, "aU to a").needs == (("D", "derailing", 0),) * set_


@covers("236.303")
def test_a_derail_on_the_route_must_be_off_and_one_in_rear_is_left_alone():
    behind = {"id": "R", "track": "main", "mp": 4.85, "wiu": "west"}
    tables = plus(layouts.DERAIL, derail=[behind])
    assert dict(each[:2] for each in block(tables, "5U to 7US").needs) == {"W5": "reverse", "D": "clear"}
    assert dict(each[:2] for each in block(tables, "5U to 7U").needs) == {"W5": "normal", "D": "derailing"}


@covers("236.205")
def test_a_switch_with_no_wiu_is_proved_normal_by_the_circuits_that_monitor_it():
    hand = {"id": "H", "track": "main", "mp": 4, "reverse_to": "spur", "monitored_by": ["T", "S", "U"]}
    tables = {
        "track": [track("main", 0, 8), track("spur", 4, 5)],
        "switch": [hand],
        "signal": [signal("U", "main", 3)],
        "track_circuit": [circuit("T", "main", 3, 8), circuit("S", "main", 0, 1)],
    }
    normal, reverse = table(tables).of_signal["U"]
    assert (normal.needs, [normal.proving.count(name) for name in "TSU"]) == ((), [1, 1, 0])
    assert [each[:2] for each in reverse.needs] == [("H", "reverse")]


@covers("236.205", "MB-33")
def test_a_block_runs_on_past_a_signal_that_its_controller_works():
    assert (block(MIXED, "1U to 5U").passes, block(MIXED, "5U to main").passes) == (("HU",), ())


@covers("236.305")
def test_the_approach_is_the_block_in_rear_and_the_distant_one_two():
    found = table(SIDING)
    assert (found.approach["5U"], found.approach["7U"]) == ((("main-2.5T", "up"),), (("main-5.1T", "up"),))
    assert found.distant["5U"] == (("main-0T", "up"), ("main-2.5T", "up"))
    assert found.approach["9Ui"] == (("main-7.05T", "up"),)
    assert {"main-5.1T", "siding-5.1T", "siding-5T"} < set(dict(found.distant["9Ui"]))
    assert "main-2.5T" not in dict(found.distant["9Ui"])


@covers("236.305")
def test_an_approach_that_is_all_plant_is_still_watched():
    tables = plus(layouts.DIAMOND, signal=[signal("bbU", "a", 3.05)])
    assert table(tables).approach["bbU"] == (("a-2.95T", "up"),)


@covers("236.305")
def test_five_miles_in_rear_are_watched_where_there_is_no_signal():
    cut = [circuit(name, "main", mp, mp + 1) for name, mp in (("far", 2.99), ("near", 3.99))]
    assert next(iter(dict(table(line(U=9) | {"track_circuit": cut}).distant["U"]))) == "near"
    assert next(iter(dict(table(line(U=8.98) | {"track_circuit": cut}).distant["U"]))) == "far"


@covers("236.305", "236.768")
@pytest.mark.parametrize(
    ("posts", "watched"),
    [({"U": 1.99}, False), ({"U": 2.01}, True), ({"aU": 0.5, "U": 1}, True), ({"aU": 0, "U": 1}, False)],
)
def test_without_a_signal_in_rear_two_miles_of_circuits_must_give_warning(posts, watched):
    assert bool(table(line(**posts)).distant["U"]) is watched


@covers("236.305", "236.768")
@pytest.mark.parametrize(
    ("method", "gap_ft", "watched"), [("twc", 299.5, True), ("twc", 300.5, False), ("yard", 2000, True)]
)
def test_track_without_circuits_hides_a_train_unless_it_is_a_yard(method, gap_ft, watched):
    gap_mp = 3 + gap_ft * FEET
    tables = {
        "track": [track("west", 0, 3), track("gap", 3, gap_mp, method=method), track("main", gap_mp, 8)],
        "joint": [joint("west", 3, "gap", 3), joint("gap", gap_mp, "main", gap_mp)],
        "signal": [signal("U", "main", 4)],
    }
    assert bool(table(tables).distant["U"]) is watched


@covers("236.305", "236.768")
@pytest.mark.parametrize(("method", "watched"), [("yard", True), ("tc", False)])
def test_a_short_spur_in_rear_leaves_a_signal_to_time_locking_unless_it_is_a_yard(method, watched):
    tables = plus(line(U=4), track=[track("spur", 3, 3.5, method=method)])
    assert bool(table(tables | {"switch": [switch("W", "main", 3.5, "spur")]}).distant["U"]) is watched


def ladder(sidings, **posts):
    """Unsignalled sidings, each of which doubles the ways to the last signal."""
    ends = {f"s{n}": (3 + n / 2, 3.3 + n / 2) for n in range(sidings)}
    return plus(
        line(U=7, **posts),
        track=[track(name, *mps) for name, mps in ends.items()],
        switch=[switch(f"{name}-{mp}", "main", mp, name) for name, mps in ends.items() for mp in mps],
    )


@covers("236.305", "236.768")
@pytest.mark.parametrize("ways", [32, 33])
def test_a_maze_in_rear_is_left_to_time_locking(ways):
    spur = {"track": [track("yard", 6.4, 6.6, method="yard")], "switch": [switch("Y", "main", 6.6, "yard")]}
    assert bool(table(plus(ladder(5), **spur if ways > 32 else {})).distant["U"]) is (ways == 32)


@covers("236.305")
@pytest.mark.parametrize(("most", "tracks"), [(1, {"main"}), (2, {"main", "s2"})])
def test_the_tracks_of_a_maze_that_are_nearest_the_signal_are_in_its_approach(monkeypatch, most, tracks):
    monkeypatch.setattr("office.interlocking._approaches._MOST_WAYS", most)
    assert {name.split("-")[0] for name, _ in table(ladder(3)).approach["U"]} == tracks


@covers("236.305")
def test_the_distant_block_is_followed_by_every_leg():
    assert any(name.startswith("s0") for name, _ in table(ladder(1, aU=4)).distant["U"])


@covers("236.305")
def test_a_maze_beyond_two_signals_does_not_matter():
    assert len(table(ladder(6, aU=6.2, bU=6.6)).distant["U"]) == 2


@covers("236.308", "236.404")
@pytest.mark.parametrize(
    ("tables", "one", "other", "conflict", "meet"),
    [
        (SIDING, "5U to 7U", "7D to 5D", True, True),
        (SIDING, "5U to 7U", "5U to 7US", True, False),
        (SIDING, "5U to 7U", "7U to 9Ui", False, False),
        (SIDING, "5U to 7U", "7D to 5DS", False, False),
        (SIDING, "7U to 9Ui", "7US to 9Ui", True, True),
        (LINE, "3U to 5Ui", "9D to 7Di", False, True),
        (LINE, "3U to 5Ui", "7Ui to 9U", False, False),
        (line(aU=1, bU=1, cU=4), "aU to cU", "bU to cU", True, True),
        (layouts.DIAMOND, "aU to a", "bU to b", True, True),
        (plus(layouts.DIAMOND, signal=[signal("U", "a", 3.05)]), "aU to U", "bU to b", True, True),
        (
            layouts.BRIDGE | {"signal": signals("main", {"aU": 1, "bU": 3.07})},
            "aU to bU",
            "bU to main",
            False,
            False,
        ),
        (plus(layouts.DIAMOND, signal=[signal("U", "a", 4)]), "aU to U", "U to a", False, False),
        (
            SIDING | {"signal": signals("main", {"aU": 3, "bU": 5, "cU": 6})},
            "aU to bU",
            "bU to cU",
            False,
            False,
        ),
        (layouts.FIGURE_OF_EIGHT, "1U to 3U", "3U to b", True, True),
        (
            layouts.FIGURE_OF_EIGHT | {"signal": signals("a", {"1U": 1, "3U": 2.05})},
            "1U to 3U",
            "3U to b",
            True,
            True,
        ),
        (layouts.BALLOON, "U to LD", "LD to main", True, True),
    ],
)
def test_which_blocks_rule_each_other_out(tables, one, other, conflict, meet):
    one, other = map(table(tables).blocks.get, (one, other))
    assert (one.conflicts(other), other.conflicts(one)) == (conflict, conflict)
    assert (one.meets(other), other.meets(one)) == (meet, meet)


@covers("236.408")
def test_what_a_route_has_given_back_rules_nothing_out():
    a, b = block(layouts.DIAMOND, "aU to a"), block(layouts.DIAMOND, "bU to b")
    assert [a.conflicts(b, released) for released in (0, 1)] == [True, False]
    up, down = block(SIDING, "5U to 7U"), block(SIDING, "7D to 5D")
    assert [down.opposes(up, released) for released in (1, 2)] == [True, False]
    assert [block(SIDING, "5U to 7US").conflicts(up, released) for released in (0, 1)] == [True, False]


def test_the_blocks_of_one_signal_are_limited_and_the_normal_ones_kept(monkeypatch):
    monkeypatch.setattr("office.interlocking._tables._MOST_BLOCKS", 1)
    assert [each.id for each in table(SIDING).of_signal["5U"]] == ["5U to 7U"]


@covers("236.201")
def test_a_signal_at_the_points_ends_one_block():
    found = table(SIDING | {"signal": signals("main", {"aU": 3, "bU": 5})})
    assert [each.id for each in found.of_signal["aU"]] == ["aU to bU"]


@covers("236.201")
def test_a_block_does_not_run_through_dark_track_to_a_switch_of_ours_beyond():
    tables = layouts.ISLAND | {
        "track": [track("ours", 0, 2), track("west", 2, 4, method="twc"), *layouts.ISLAND["track"][1:]]
    }
    tables = plus(tables, joint=[joint("ours", 2, "west", 2)]) | {"signal": [signal("U", "ours", 1)]}
    assert [miles(each.course.end_m) for each in table(tables).of_signal["U"]] == [1]


@covers("236.303")
@pytest.mark.parametrize(("behind_m", "fouls"), [(1.3, False), (2.7, True)])
def test_only_circuits_right_behind_a_signal_are_left_to_its_waiting_train(behind_m, fouls):
    joint_mp = 5 - behind_m / MILE
    cut = [circuit("far", "main", 4, joint_mp), circuit("near", "main", joint_mp, 5)]
    cut = [each | {"wiu": "west"} for each in cut]
    tables = SIDING | {"signal": signals("main", {"aU": 5, "bU": 6}), "track_circuit": cut}
    assert {"far", "near"} & {*block(tables, "aU to bU").proving} == ({"far"} if fouls else set())


@covers("236.203")
def test_a_route_into_a_crossover_does_not_close_its_far_end():
    tables = layouts.CROSSOVERS | {"signal": [signal("1U", "one", 3.85), signal("xU", "x", 3.95)]}
    assert [each[:2] for each in block(tables, "1U to xU").needs] == [("X1", "reverse")]


@covers("236.303")
@pytest.mark.parametrize("points_mp", [5.95, 10.95])
def test_a_block_runs_clear_of_its_last_switch_however_far_off_that_is(points_mp):
    tables = plus(line(U=1), track=[track("branch", points_mp, 12, method="twc")])
    tables["switch"] = [switch("J", "main", points_mp, "branch", clearance_ft=528)]
    assert miles(block(tables, "U to branch").course.end_m) == round(points_mp + 0.1 - 1, 4)
