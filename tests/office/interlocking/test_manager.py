"""Moving block in the office: the authority manager, its checker, and the switches that it lines."""

import pytest

from office._errors import Refused
from office.interlocking._interlocking import interlocking_for
from office.interlocking._safety_checker import SafetyChecker
from office.interlocking._view import Bar
from railway._track_limits import Span
from railway._units import MILE
from tests.support import layouts
from tests.support.interlocking import Rig
from tests.support.layouts import DERAIL, DIAMOND, ISLAND, SIDING

covers = pytest.mark.covers


def sent(tables=SIDING, mp=1, on="main", **route):
    """A rig in which Z1 has been given its way."""
    rig = Rig(tables, "moving_block")
    rig.put("Z1", on, mp)
    rig.ask("route", train="Z1", **route)
    return rig


def limit(rig, train="Z1"):
    return rig.held(train)[1]


@covers("MB-02")
def test_an_opposing_train_is_given_nothing_that_another_holds():
    rig = sent({"track": SIDING["track"][:1]}, track="main", to_mp=6)
    rig.put("Z2", "main", 8, "down")
    rig.ask("route", train="Z2", track="main", to_mp=2)
    assert limit(rig) == 6 <= limit(rig, "Z2")
    assert "Z1" in rig.logic.reasons["Z2"]


@covers("MB-02")
def test_a_second_train_keeps_out_of_a_diamonds_approach_until_the_first_is_clear():
    rig = sent(DIAMOND, 2.5, "a")
    rig.put("Z2", "b", 2.5)
    rig.ask("route", train="Z2")
    assert limit(rig, "Z2") == 2.76
    rig.run(0.9, "Z1")
    assert limit(rig, "Z2") == 6


@covers("MB-03")
def test_nothing_is_sent_that_the_checker_withholds(monkeypatch):
    rig = sent(track="main", to_mp=4)
    rig.put("Z2", "main", 0.5)
    monkeypatch.setattr("office.interlocking._manager.trimmed", lambda _, __, goal_m, *more: (goal_m, ""))
    rig.ask("route", train="Z2", track="main", to_mp=4)
    assert rig.trains["Z2"].grant.pieces[-1][2] == pytest.approx(0.5 * MILE, abs=1)
    assert "Z1 holds main" in rig.logic.reasons["Z2"]
    assert rig.noted("checker")


@covers("MB-03", "MB-09")
@pytest.mark.parametrize(
    ("pieces", "objection"),
    [
        ([("main", 0, 4.001)], "Z1 holds main"),
        ([("siding", 1, 0.03)], "Z1 holds switch W5"),
        ([("main", 0, 1), ("siding", 1, 2)], "it leaps"),
        ([("main", 0, 4)], None),
        ([("siding", 1, 0.05)], None),
    ],
)
def test_the_checker_judges_by_the_track_data_alone(pieces, objection):
    checker = SafetyChecker(layouts.signalled(SIDING, "moving_block"), frozenset({"main", "siding"}))
    assert checker.grant("Z1", [("main", 4 * MILE, 6 * MILE)]) is None
    said = checker.grant("Z2", [(on, from_mi * MILE, to_mi * MILE) for on, from_mi, to_mi in pieces])
    assert said is None if objection is None else said.startswith(objection)


@covers("MB-03")
def test_stored_authorities_that_overlap_are_refused():
    rig = sent()
    saved = rig.logic.saved()
    saved.authorities["Z2"] = saved.authorities["Z1"]
    with pytest.raises(Refused, match="unsafe"):
        interlocking_for(rig.territory, saved)


@covers("MB-04", "MB-05", "MB-15")
def test_a_follower_is_extended_to_its_leaders_reported_rear_and_throws_nothing_again():
    rig = sent(mp=4.8, track="siding")
    rig.put("Z2", "main", 4)
    rig.ask("route", train="Z2", track="siding")
    assert limit(rig, "Z2") == rig.held("Z1")[0] == 4.6
    rig.trains["Z1"].speaks = False
    rig.run(1.5, "Z1")
    assert limit(rig, "Z2") == 4.6
    rig.trains["Z1"].speaks = True
    rig.wait(2)
    assert limit(rig, "Z2") == rig.held("Z1")[0] == 6.09
    assert rig.throws == [("W5", "reverse")]


@covers("MB-07")
def test_only_a_train_that_says_it_stands_is_turned_round():
    rig = sent(mp=3, track="main", to_mp=4)
    train, back = rig.trains["Z1"], {"train": "Z1", "track": "main", "to_mp": 1}
    train.stopping_m = 100
    rig.wait(1)
    for why in ("authority to reverse", "has not reported yet"):  # while it moves, and after a restart
        with pytest.raises(Refused, match=f"must stop.*{why}"):
            rig.ask("route", **back)
        train.speaks = False
        rig.restart()
    train.speaks, train.stopping_m = True, 0
    rig.wait(1)
    rig.ask("route", **back)
    assert rig.held("Z1") == (4, 1)


@covers("MB-07")
def test_a_work_authority_runs_both_ways_and_is_not_rolled_up():
    rig = sent(track="main", to_mp=4, work=True)
    rig.run(1)
    assert rig.trains["Z1"].grant.both_ways
    assert rig.held("Z1") == (0.8, 4)


@covers("MB-08")
def test_an_authority_ends_when_the_rear_leaves_the_territory():
    rig = sent(ISLAND, 7.8)
    rig.run(0.3)
    assert rig.trains["Z1"].grant.pieces
    rig.run(0.3)
    assert not rig.logic.holdings()
    assert not rig.trains["Z1"].grant.pieces


@covers("MB-09")
def test_authorities_are_granted_and_kept_apart_with_the_field_silent():
    rig = Rig(SIDING, "moving_block")
    rig.silent = {"west", "east"}
    for train, mp in (("Z1", 3), ("Z2", 1)):
        rig.put(train, "main", mp)
        rig.ask("route", train=train, track="main", to_mp=8)
    assert (limit(rig), limit(rig, "Z2")) == (8, 2.8)


@covers("MB-10")
def test_blocked_track_admits_only_a_route_that_says_so():
    rig = sent(track="main", to_mp=2)
    rig.ask("block", track="main", from_mp=3, to_mp=3.5)
    rig.ask("route", train="Z1", track="main", to_mp=4)
    assert (limit(rig), rig.logic.reasons) == (3, {"Z1": "blocked track"})
    rig.ask("route", train="Z1", track="main", to_mp=4, passes_blocks=True)
    assert limit(rig) == 4


@covers("MB-11")
def test_a_truncation_waits_for_the_train_however_long():
    rig = sent(track="main", to_mp=6)
    train = rig.trains["Z1"]
    train.confirms = False
    rig.ask("cancel", train="Z1", mp=2)
    train.speaks = False
    rig.wait(7200, 600)
    assert limit(rig) == 6
    train.speaks = train.confirms = True
    rig.wait(1)
    assert limit(rig) == 2


@covers("MB-11", "MB-25")
def test_a_late_confirmation_of_another_limit_frees_nothing():
    rig = sent(track="main", to_mp=6)
    train = rig.trains["Z1"]
    train.confirms = False
    rig.ask("cancel", train="Z1", mp=4)
    train.speaks = False
    rig.ask("cancel", train="Z1", mp=2)
    rig.logic.hear("Z1", train.progress()._replace(stops=True))
    assert limit(rig) == 6


@covers("MB-12")
def test_a_truncation_behind_the_train_is_refused():
    rig = sent(track="main", to_mp=6)
    with pytest.raises(Refused, match="is past"):
        rig.ask("cancel", train="Z1", mp=0.9)
    rig.tell("cancel", train="Z1", mp=1.1)
    rig.trains["Z1"].move(0.2)
    rig.wait(3)
    assert limit(rig) == 6
    assert rig.noted("truncation refused")


@covers("MB-16", "MB-25")
def test_a_control_is_repeated_until_it_is_answered_and_a_grant_until_it_is_held():
    rig = Rig(SIDING, "moving_block")
    rig.deaf.add("west")
    train = rig.put("Z1", "main", 4)
    rig.ask("route", train="Z1", track="siding")
    rig.wait(6)
    assert len(rig.throws) > 2
    granted, train.grant = train.grant, train.grant._replace(number=0, pieces=())
    rig.deaf.clear()
    rig.wait(6)
    assert (rig.lies["W5"], train.grant) == ("reverse", granted)
    rig.sent.clear()
    rig.wait(60)
    assert not rig.sent


@covers("MB-17", "MB-18")
def test_behind_a_train_its_derail_is_restored_and_its_switch_left_alone():
    rig = sent(DERAIL, 4.8, track="siding")
    rig.wait(30)
    assert rig.lies["D"] == "clear"
    rig.run(1)
    rig.wait(30)
    assert (rig.lies["W5"], rig.lies["D"]) == ("reverse", "derailing")


@covers("MB-19", "MB-35")
def test_a_switch_is_thrown_by_hand_only_when_blocked_and_in_no_authority():
    rig = sent(track="main", to_mp=6)
    with pytest.raises(Refused, match="Block the track"):
        rig.ask("throw", device="W7", state="reverse")
    rig.ask("block", track="main", from_mp=4, to_mp=8)
    with pytest.raises(Refused, match="the authority of Z1"):
        rig.ask("throw", device="W5", state="reverse")
    rig.ask("throw", device="W7", state="reverse")
    rig.ask("release", id="west")
    assert rig.throws == [("W7", "reverse")]
    assert not rig.logic.wants.releases


@covers("MB-19")
def test_a_train_is_sent_the_other_way_only_once_it_has_given_up_the_switch():
    rig = sent(track="main", to_mp=6)
    rig.trains["Z1"].confirms = False
    rig.ask("route", train="Z1", track="siding")
    rig.wait(60)
    assert not rig.throws
    rig.trains["Z1"].confirms = True
    rig.wait(4)
    assert rig.lies["W5"] == "reverse"


@covers("MB-25")
def test_no_authority_crosses_a_switch_while_a_throw_may_be_on_its_way():
    rig = sent(track="main", to_mp=2)
    rig.deaf.add("west")
    rig.ask("route", train="Z1", track="siding")
    rig.ask("route", train="Z1", track="main", to_mp=6)
    assert limit(rig) == 4.95
    rig.wait(24)
    assert limit(rig) == 6


@covers("MB-29")
@pytest.mark.parametrize(("vital_rear", "to_mp"), [(False, 4.95), (True, 6)])
def test_a_switch_that_a_train_says_it_has_left_must_also_read_clear(vital_rear, to_mp):
    rig = Rig(SIDING, "moving_block", vital_rear=vital_rear)
    rig.stick("main-4.95T", "occupied")
    rig.put("Z1", "main", 4)
    rig.ask("route", train="Z1", track="main", to_mp=6)
    assert limit(rig) == to_mp


@covers("MB-39")
def test_a_train_that_does_not_enforce_has_whole_blocks_until_the_dispatcher_rolls_it_up():
    rig = Rig(SIDING, "moving_block")
    rig.ask("route", train="V", track="main", from_mp=3, to_mp=8, enforcing=False)
    rig.put("Z1", "main", 1)
    rig.ask("route", train="Z1", track="main", to_mp=6.5)
    rig.wait(3600, 600)
    assert limit(rig) == 2.5
    rig.ask("roll_up", train="V", mp=6)
    assert limit(rig) == 5.1


@covers("MB-39")
def test_a_leader_draws_away_from_a_follower_in_its_block_that_does_not_enforce():
    rig = sent(mp=4, track="main", to_mp=4.2)
    rig.ask("route", train="V", track="main", from_mp=3, to_mp=8, enforcing=False)
    rig.ask("route", train="Z1", track="main", to_mp=8)
    assert (limit(rig, "V"), limit(rig)) == (3, 8)


@covers("MB-40")
def test_no_authority_is_given_within_a_warrant():
    rig = sent(track="main", to_mp=2)
    rig.bars.append(Bar(Span("main", 3 * MILE, 4 * MILE), "a warrant", "OLD"))
    rig.ask("route", train="Z1", passes_blocks=True)
    assert limit(rig) == 3


@covers("MB-02")
@pytest.mark.parametrize("head_mp", [1.21, 3])
def test_authority_is_taken_back_short_of_a_train_that_turns_up_in_it(head_mp):
    rig = sent(track="main", to_mp=4)
    rig.put("Z2", "main", head_mp)
    rig.wait(2)
    assert limit(rig) == pytest.approx(head_mp - 0.2)
    assert rig.noted("intrusion")


@covers("236.303")
def test_a_signal_admits_a_train_from_outside_only_over_switches_that_lie_right():
    rig = Rig(ISLAND, "moving_block")
    rig.stick("W5", "normal")
    rig.put("Z1", "west", 3)
    rig.ask("route", train="Z1", track="siding")
    assert not rig.lit
    rig.mend("W5")
    rig.wait(30)
    assert rig.lit == {"inU"}
