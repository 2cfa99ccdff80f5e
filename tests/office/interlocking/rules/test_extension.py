"""Moving block: how far an authority is extended, and what it asks of the field."""

import pytest

from office.interlocking._authority import short_of_plants
from radio._dispatch.controls import Indication, Mode
from railway._units import FOOT, MILE
from tests.support.layouts import (
    BALLOON,
    DIAMOND,
    ISLAND,
    OVAL,
    SIDING,
    SPUR,
    joint,
    plus,
    signal,
    switch,
    track,
)
from tests.support.panel import THROW_S, Moving, along

covers = pytest.mark.covers
PLAIN = {"track": [track("main", 0, 30)]}


def circuits(*joints_mp):
    ends = zip((0, *joints_mp), (*joints_mp, 30), strict=True)
    return PLAIN | {
        "track_circuit": [
            {"id": f"{a}T", "track": "main", "from_mp": a, "to_mp": b, "wiu": "w"} for a, b in ends
        ]
    }


def bound(tables=SIDING, held_mp=2, to_mp=6.5, on="main", rear_mp=1, settings=None, **more):
    """Z1 stands with its head a tenth of a mile from its rear, and is yet to be extended."""
    panel = Moving(tables, **settings or {})
    panel.give("Z1", panel.course(on, rear_mp, held_mp), panel.course(on, rear_mp, to_mp), **more)
    panel.report("Z1", rear_mp * MILE, (rear_mp + 0.1) * MILE)
    return panel


def extended(panel):
    panel.wait()
    return panel.limit_mp(), panel.logic.reasons.get("Z1")


@covers("MB-44")
@pytest.mark.parametrize(
    ("held_mp", "more", "limit_mp"),
    [(7.09, {}, 8.6), (7.11, {}, 7.11), (8, {"both_ways": True}, 20), (8, {"enforcing": False}, 20)],
)
def test_track_is_given_a_stride_at_a_time_unless_the_train_needs_it_whole(held_mp, more, limit_mp):
    assert extended(bound(PLAIN, held_mp, 20, **more)) == (limit_mp, None)


@pytest.mark.parametrize(("head_mp", "limit_mp"), [(3.9, 4.95), (4, 5.25)])
def test_the_stride_wins_no_plant_that_is_not_yet_needed(head_mp, limit_mp):
    panel = bound(held_mp=4.5, rear_mp=head_mp - 0.1, settings={"ahead_mi": 1})
    assert extended(panel)[0] == limit_mp


@covers("MB-44")
@pytest.mark.parametrize(("free_m", "limit_m"), [(1, 3000), (1.1, 3001.1)])
@pytest.mark.parametrize("why", ["wanted", "leader"])
def test_no_grant_is_sent_for_a_metre(free_m, limit_m, why):
    panel = Moving(PLAIN)
    panel.give("Z1", along(1000, 3000), along(1000, 3000 + free_m if why == "wanted" else 9000))
    panel.bodies |= {"Z2": along(3000 + free_m, 4000)} if why == "leader" else {}
    panel.wait()
    assert panel.of().held.end_m == pytest.approx(limit_m)


@covers("MB-11")
def test_nothing_is_added_while_a_truncation_is_pending():
    assert extended(bound(stop_m=1.5 * MILE)) == (2, "a truncation is pending")


@covers("MB-02", "MB-04", "MB-05")
@pytest.mark.parametrize(
    ("on", "from_mp", "to_mp", "limit_mp"),
    [("main", 3, 4, 3), ("siding", 5.05, 6, 4.95), ("main", 5.05, 6, 4.95)],
)
@pytest.mark.parametrize("what", ["the authority of Z2", "Z2 is in the way"])
def test_an_authority_ends_at_another_train_or_at_a_plant_that_it_has(on, from_mp, to_mp, limit_mp, what):
    panel = bound()
    if "authority" in what:
        panel.give("Z2", panel.course(on, from_mp, to_mp))
    else:
        panel.bodies["Z2"] = panel.course(on, from_mp, to_mp)
    assert extended(panel) == (limit_mp, what)


@covers("MB-05")
def test_a_trains_own_account_of_where_it_is_counts_before_its_position_report():
    panel = bound()
    panel.bodies["Z2"] = panel.course("main", 3.1, 3.2)
    panel.stand("Z2", panel.course("main", 3, 3.2))
    assert extended(panel)[0] == 3


@covers("MB-02")
def test_the_first_of_two_places_where_another_train_is_met_is_the_limit():
    panel = bound(to_mp=8)
    ways = (("main", 4, 5), ("siding", 5, 7), ("main", 7, 7.5))
    first, second, third = (panel.course(*each) for each in ways)
    panel.give("Z2", first.then(second).then(third))
    assert extended(panel)[0] == 4


@covers("MB-10", "MB-40")
@pytest.mark.parametrize(
    ("bar", "more", "limit_mp"),
    [
        ({"passable": True}, {}, 3),
        ({"passable": True}, {"passes_blocks": True}, 6.5),
        ({"train": "Z2"}, {"passes_blocks": True}, 3),
        ({"train": "Z1"}, {}, 6.5),
    ],
)
def test_an_authority_ends_at_a_bar_that_binds_it(bar, more, limit_mp):
    panel = bound(**more)
    panel.bar("main", 3, 4, **bar)
    assert panel.limit_mp() == limit_mp


@covers("MB-02")
@pytest.mark.parametrize(
    ("automatic", "limit_mp"), [(True, round(2.95 - 1000 * FOOT / MILE, 4)), (False, 2.95)]
)
def test_only_an_automatic_diamond_keeps_a_second_train_out_of_its_approach(automatic, limit_mp):
    panel = bound(DIAMOND | {"diamond": [DIAMOND["diamond"][0] | {"automatic": automatic}]}, to_mp=5, on="a")
    panel.give("Z2", panel.course("b", 2, 4))
    panel.wait()
    assert panel.of().held.end_m == pytest.approx(limit_mp * MILE, abs=0.1)


@covers("MB-02")
@pytest.mark.parametrize(("bar_mp", "limit_mp"), [(5.05, 4.95), (5.1, 5.1)])
def test_no_limit_falls_within_a_plant(bar_mp, limit_mp):
    panel = bound()
    panel.bar("main", bar_mp, 6)
    assert panel.limit_mp() == limit_mp


@covers("MB-02")
@pytest.mark.parametrize(
    ("rear_mp", "head_mp", "stopping_m", "limit"),
    [
        (4.2, 4, 0.5 * MILE, (3.5, "Z2 is moving without authority")),
        (4.2, 4, 2.5 * MILE, (4, "Z2 is in the way")),
        (4.2, 4, 0, (4, "Z2 is in the way")),
    ],
    ids=["runaway", "it reaches what is held already", "standing"],
)
def test_no_track_is_given_that_a_train_without_authority_may_run_onto(rear_mp, head_mp, stopping_m, limit):
    panel = bound(PLAIN)
    panel.stand("Z2", panel.course("main", rear_mp, head_mp), stopping_m=stopping_m)
    assert extended(panel)[0] == limit[0] if limit[0] == 4 else extended(panel) == limit


@covers("MB-02")
@pytest.mark.parametrize(("cause", "limit_mp"), [("runaway", 4.95), ("authority", 6.5), ("lost", 6.5)])
def test_a_runaway_that_would_foul_a_switch_keeps_authorities_off_it(cause, limit_mp):
    panel = bound()
    body = panel.course("siding", 5.6, 5.5)
    if cause == "authority":
        panel.give("Z2", body)
    panel.stand("Z2", body.part(0, 0) if cause == "lost" else body, stopping_m=0.45 * MILE)
    assert extended(panel)[0] == limit_mp


@covers("MB-01")
def test_a_train_that_moves_on_outside_track_is_no_runaway():
    panel = Moving(ISLAND)
    panel.give("Z1", panel.course("main", 7.2, 7.3), panel.course("main", 7.2, 8))
    panel.stand("Z2", panel.course("east", 8.6, 8.5), stopping_m=MILE)
    assert extended(panel)[0] == 8


@covers("MB-01")
@pytest.mark.parametrize("leader", [("west", 3, 3.5), ("main", 4, 4.5)])
def test_a_train_may_always_come_up_to_the_boundary_and_is_not_let_by_another_outside(leader):
    panel = Moving(ISLAND)
    panel.give(
        "Z1", panel.course("west", 1, 2), panel.course("west", 1, 4).then(panel.course("main", 4, 4.8))
    )
    panel.bodies["Z2"] = panel.course(*leader)
    assert extended(panel) == (4, "Z2 is in the way")


@covers("MB-02")
def test_an_authority_never_runs_into_its_own_rear():
    ring = Moving({"track": OVAL["track"][:1], "joint": OVAL["joint"]})
    ring.give("Z1", ring.course("main", 1, 2), ring.course("main", 1, 4).then(ring.course("main", 0, 3)))
    assert extended(ring) == (1, "its own rear")
    loop = Moving(BALLOON)
    way = loop.course("main", 1, 4).then(loop.course("loop", 3, 2)).then(loop.course("main", 2, 0.5))
    loop.give("Z1", loop.course("main", 1, 1.5), way)
    assert extended(loop) == (2.1, "its own rear")


@covers("MB-29")
@pytest.mark.parametrize(
    ("circuit", "state", "vital_rear", "held_mp", "limit_mp"),
    [
        ("siding-5T", "occupied", False, 2, 4.95),
        ("siding-5T", "occupied", False, 4.95, 4.95),
        ("siding-5T", "occupied", False, 5, 6.5),
        ("siding-5T", "occupied", True, 2, 6.5),
        ("main-4.95T", "occupied", True, 2, 6.5),
        ("siding-5T", None, False, 2, 6.5),
        ("main-6.9T", "occupied", False, 2, 6.5),
    ],
)
def test_a_plant_that_reads_occupied_is_withheld_unless_rears_are_proved_or_it_is_held_already(
    circuit, state, vital_rear, held_mp, limit_mp
):
    panel = bound(held_mp=held_mp, settings={"vital_rear": vital_rear})
    panel.show(state, circuit)
    assert extended(panel) == (limit_mp, "switch W5 is occupied" if limit_mp < 5 else None)


@covers("MB-29")
def test_holding_one_plant_proves_nothing_of_the_next():
    panel = bound(held_mp=6, to_mp=8, rear_mp=4)
    panel.show("occupied", "main-6.9T")
    assert panel.limit_mp() == 6.9


@covers("MB-36", "MB-25")
def test_a_switch_is_withheld_while_a_maintainer_has_it_and_until_beacons_could_show_his_work():
    panel = bound()
    panel.logic.hear("west", Indication(1, 0, Mode.OVERRIDE))
    assert extended(panel) == (4.95, "switch W5 is released")
    panel.logic.hear("west", Indication(1, 0))
    assert extended(panel) == (4.95, "switch W5 may still be moving")
    assert panel.lasts(THROW_S, lambda: panel.limit_mp() == 4.95)


@covers("MB-19")
@pytest.mark.parametrize(
    ("released", "points_mp", "onto", "given"),
    [("H", 10, "spur", True), ("H", 10, "main", False), ("west", 5, "siding", False)],
)
def test_a_released_switch_is_given_only_to_a_train_whose_crew_is_to_open_it(
    released, points_mp, onto, given
):
    panel = Moving(SPUR)
    panel.ask("release", id=released)
    start = panel.course("main", points_mp - 1, points_mp)
    panel.give(
        "Z1", start.part(0, start.end_m - 500), start.then(panel.course(onto, points_mp, points_mp + 0.5))
    )
    assert (extended(panel)[0] > points_mp) is given
    assert not panel.logic.wants.positions


@covers("MB-19")
def test_a_released_switch_that_is_held_already_or_not_yet_needed_withholds_nothing():
    for held_mp, to_mp in ((5.1, 6.5), (2, 4.95)):
        panel = bound(held_mp=held_mp, to_mp=to_mp)
        panel.tell("release", id="west")
        assert extended(panel) == (to_mp, None)


@covers("MB-02")
def test_a_diamond_is_not_taken_for_a_released_switch_of_its_name():
    tables = plus(DIAMOND, track=[track("spur", 5, 6)], switch=[switch("X", "b", 5, "spur")])
    panel = bound(tables, to_mp=4, on="a")
    panel.tell("release", id="cp")
    assert extended(panel) == (4, None)


@covers("MB-06", "MB-02")
@pytest.mark.parametrize(
    ("cause", "limit_mp"),
    [
        ("stranger", 4),
        ("unheard", 6.5),
        ("rears not proved", 6.5),
        ("dispatcher's word", 6.5),
        ("our own", 6.5),
        ("a body", 4.5),
        ("an authority", 4.5),
    ],
)
def test_with_rears_proved_an_occupancy_that_nobody_accounts_for_is_a_limit(cause, limit_mp):
    settings, more = (
        {"vital_rear": cause != "rears not proved"},
        {"passes_blocks": cause == "dispatcher's word"},
    )
    panel = bound(circuits(3, 4, 5), 4.2 if cause == "our own" else 2, settings=settings, **more)
    if cause == "a body":
        panel.bodies["Z2"] = panel.course("main", 4.5, 4.6)
    if cause == "an authority":
        panel.give("Z2", panel.course("main", 4.5, 4.6))
    panel.show(None if cause == "unheard" else "occupied", "4T")
    assert panel.limit_mp() == limit_mp


@covers("MB-39")
@pytest.mark.parametrize(
    ("enforcing", "other", "from_mp", "limit_mp"),
    [
        (False, "enforcing", 4.5, 4),
        (True, "by voice", 4.5, 4),
        (False, "a body", 4.5, 4),
        (True, "a body", 4.5, 4.5),
        (False, "enforcing", 2.5, 2),
        (True, "by voice", 0.5, 6.5),
    ],
)
def test_a_train_that_does_not_enforce_is_kept_whole_circuits_from_any_ahead(
    enforcing, other, from_mp, limit_mp
):
    panel = bound(circuits(3, 4, 5), enforcing=enforcing)
    body = panel.course("main", from_mp, from_mp + 0.1)
    if other == "a body":
        panel.bodies["Z2"] = body
    else:
        panel.give("Z2", body, enforcing=other == "enforcing")
    assert extended(panel)[0] == limit_mp


@covers("MB-39")
def test_a_circuit_is_withheld_whole_though_the_route_ends_short_of_the_other_train():
    panel = bound(circuits(3, 4, 5), to_mp=4.3, enforcing=False)
    panel.give("Z2", panel.course("main", 4.5, 4.6))
    assert extended(panel)[0] == 4


@pytest.mark.parametrize("opposing", ["has an authority", "stands"])
def test_single_track_is_not_given_toward_an_opposing_train(opposing):
    panel = bound(held_mp=6, to_mp=11, rear_mp=5.5)
    body = panel.course("main", 10.2, 10)
    if opposing == "stands":
        panel.bodies["Z2"] = body
    else:
        panel.give("Z2", body, panel.course("main", 10.2, 7).then(panel.course("siding", 7, 6)))
    assert extended(panel) == (6.9, "opposing train Z2")


def entering(limit_mp, onto="main", tables=ISLAND, head_mp=3, **more):
    panel = Moving(tables, ahead_mi=4)
    way = panel.course("west", 2.5, 4).then(panel.course("main", 4, 5)).then(panel.course(onto, 5, 6.5))
    panel.give("Z1", way.part(0, limit_mp * MILE), **more)
    panel.report("Z1", 2.5 * MILE, head_mp * MILE)
    panel.wait()
    return panel


def aspect(panel):
    return {name: each.aspect for name, each in panel.logic.wants.signals.items()}.get("inU", "stop")


@covers("236.303", "MB-01")
@pytest.mark.parametrize(
    ("limit_mp", "more", "shown"),
    [
        (4 + 0.9 / MILE, {}, "stop"),
        (4 + 1.1 / MILE, {}, "approach"),
        (5.899, {}, "approach"),
        (5.901, {}, "clear"),
        (6.5, {"stop_m": 4 * MILE + 1}, "stop"),
        (6.5, {"stop_m": 5.5 * MILE}, "approach"),
        (6.5, {"head_mp": 3.9 + 149 / MILE}, "clear"),
        (6.5, {"head_mp": 3.9 + 151 / MILE}, "stop"),
    ],
    ids=str,
)
def test_a_signal_admits_only_a_train_whose_authority_runs_onto_our_track(limit_mp, more, shown):
    assert aspect(entering(limit_mp, **more)) == shown


@covers("236.303")
def test_an_entry_signal_needs_each_power_switch_near_it_proved():
    hand = switch("H", "main", 4.5, "spur", operation="hand")
    panel = entering(6.5, "siding", plus(ISLAND, track=[track("spur", 4.5, 4.8)], switch=[hand]))
    assert (aspect(panel), panel.logic.wants.positions) == ("stop", {"W5": "reverse"})
    panel.show("reverse", "W5")
    assert panel.logic.wants.signals["inU"].proofs == (("W5", "reverse"),)


@covers("236.308")
def test_no_entry_signal_clears_for_a_train_that_is_leaving_or_elsewhere():
    panel = Moving(plus(ISLAND, signal=[signal("inD", "east", 8.1, wiu="east")]))
    panel.give("Z1", panel.course("main", 7.5, 8).then(panel.course("east", 8, 9)))
    panel.give("Z2", panel.course("main", 4.5, 4).then(panel.course("west", 4, 3)))
    panel.wait()
    assert not panel.lit


@covers("236.308", "MB-01")
@pytest.mark.parametrize(
    "way",
    [
        [("main", 7.5, 8), ("east", 8, 12), ("west", 0, 3.95)],
        [("west", 3.95, 0), ("east", 12, 8), ("main", 8, 7.5)],
    ],
    ids=["it is not to come in again", "the signal faces the other way"],
)
def test_an_entry_signal_does_not_clear_merely_for_standing_within_an_authority(way):
    panel = Moving(plus(ISLAND, joint=[joint("east", 12, "west", 0)]))
    first, second, third = (panel.course(*each) for each in way)
    panel.give("Z1", first.then(second).then(third))
    panel.wait()
    assert not panel.lit


@covers("MB-02")
def test_a_limit_is_drawn_back_through_plants_that_overlap():
    assert short_of_plants(25, [((0, 20), None), ((10, 30), None)]) == 0


@covers("MB-44")
def test_an_authority_that_reaches_just_far_enough_is_not_extended():
    panel = Moving(PLAIN, ahead_mi=1)
    panel.give("Z1", along(0, 2048), along(0, 9000))
    panel.report("Z1", 0, 2048 - MILE)
    assert not panel.wait()


def test_a_meet_is_planned_with_each_train_once_at_its_reported_length(monkeypatch):
    lengths_m = []

    def hold(ours, others, _):
        lengths_m[:] = [(each.train, each.length_m) for each in (ours, *others)]
        return 0.0, "a meet"

    monkeypatch.setattr("office.interlocking._trimming.hold", hold)
    panel = bound(PLAIN)
    panel.give("Z2", along(20_000, 20_300))
    for bodies, ours_m, theirs_m in (
        ({}, 0, 0),
        ({"Z1": along(1700, 1750), "Z2": along(20_000, 20_300)}, 50, 300),
    ):
        panel.bodies = bodies
        assert (extended(panel), lengths_m) == ((2, "a meet"), [("Z1", ours_m), ("Z2", theirs_m)])
