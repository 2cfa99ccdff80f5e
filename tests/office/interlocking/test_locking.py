"""Fixed block, row by row of 49 CFR 236 subparts B to D."""

from itertools import combinations

import pytest

from office._errors import Refused
from radio._dispatch.controls import Mode
from railway._layout import layout_of
from tests.support import layouts
from tests.support.interlocking import Rig
from tests.support.layouts import BRIDGE, DERAIL, DIAMOND, LINE, SIDING, SPUR, plus, signal, switch, track

HELD_S = 46 + 60 + 18  # a lease and two beacons' lives, the time release, and a train that passes unseen
covers = pytest.mark.covers


def cleared(tables=SIDING, **settings):
    rig = Rig(tables, **settings)
    rig.ask("route", signal="5U", to="7U")
    assert "5U" in rig.lit
    return rig


def is_locked(rig, device="W5", state="reverse"):
    try:
        rig.ask("throw", device=device, state=state)
    except Refused as refusal:
        return "locked by route" in str(refusal)
    return False


@covers("236.303", "236.311", "236.51")
@pytest.mark.parametrize(
    ("device", "state"),
    [
        ("W5", "unknown"),
        ("W5", "reverse"),
        ("D", "clear"),
        ("main-4.95T", "occupied"),
        ("main-5.1T", "occupied"),
        ("siding-5T", "occupied"),
        ("slide", "tripped"),
    ],
)
def test_a_signal_needs_every_proof(device, state):
    fence = {"id": "slide", "track": "main", "from_mp": 6, "to_mp": 6.1, "wiu": "east"}
    rig = cleared(plus(DERAIL, detector=[fence]))
    rig.stick(device, state)
    assert "5U" not in rig.lit
    assert "5U" not in rig.logic.wants.signals  # the controller drops it too, but the office must by itself


@covers("236.201", "236.205")
@pytest.mark.parametrize("cause", ["train", "switch", "derail", "silence"])
def test_an_automatic_signal_protects_its_whole_block(cause):
    derail = {"id": "D", "track": "main", "mp": 11, "wiu": "far", "operation": "hand"}
    rig = Rig(plus(SPUR, derail=[derail]))
    rig.ask("route", signal="7U")
    assert rig.lies["7U"] == "clear"
    if cause == "train":
        rig.put("Z1", "main", 12)
    elif cause == "silence":
        rig.silent.add("far")
    else:
        rig.stick(*{"switch": ("H", "reverse"), "derail": ("D", "derailing")}[cause])
    rig.wait(1)
    assert (rig.lies["9Ui"], rig.lies["7U"]) == ("stop", "approach")


@covers("236.201")
@pytest.mark.parametrize("name", ["SIDING", "CROSSOVERS", "WYE", "OVAL", "DIAMOND", "BRIDGE"])
def test_circuits_cover_each_track_once_around_those_declared(name):
    tables = getattr(layouts, name)
    first = tables["track"][0]["id"]
    given = [
        {"id": f"T{n}", "track": first, "from_mp": n / 5, "to_mp": n / 5 + 0.1, "wiu": "cp"} for n in (1, 2)
    ]
    territory = layouts.signalled(plus(tables, track_circuit=given), "interlocked")
    for each, line in territory.lines.items():
        spans = sorted((c.low_m, c.high_m) for c in layout_of(territory).circuits.values() if c.track == each)
        assert [low for low, _ in spans] == pytest.approx([0, *(high for _, high in spans[:-1])])
        assert spans[-1][1] == pytest.approx(line.length_m)


@covers("236.203")
@pytest.mark.parametrize("cause", ["X1", "X2", "fouled", "unlocked"])
def test_a_crossover_restricts_both_tracks(cause):
    rig = Rig(layouts.HAND_CROSSOVER)
    assert rig.lit == {"1Ui", "2Di"}
    if cause == "unlocked":
        rig.ask("release", id="X1")
    else:
        rig.stick(*((rig.circuit("x", 3.95), "occupied") if cause == "fouled" else (cause, "reverse")))
    assert not rig.lit


@covers("236.203", "236.207")
def test_a_crossover_is_not_unlocked_before_a_train_on_the_other_track():
    rig = Rig(layouts.HAND_CROSSOVER)
    rig.put("Z1", "two", 6, "down")
    rig.ask("release", id="X1")
    rig.wait(HELD_S - 12)
    assert not rig.field["cp"].unlocked
    rig.wait(15)
    assert rig.field["cp"].unlocked == ["X1"]


@covers("236.204", "236.404")
def test_of_two_opposing_entries_asked_at_once_one_is_cleared():
    rig = Rig(LINE)
    rig.ask("route", signal="3U")
    rig.ask("route", signal="9D")
    assert rig.lit == {"3U", "5Ui", "7Ui"}
    rig.put("Z1", "main", 2.9)
    for _ in range(6):
        rig.run(1)
        assert not rig.lit & {"9D", "7Di", "5Di"}


@covers("236.204")
def test_automatic_signals_hold_opposing_trains_apart():
    rig = Rig({"track": LINE["track"], "signal": [s for s in LINE["signal"] if s["id"].endswith("i")]})
    rig.put("Z1", "main", 1)
    assert rig.lit == {"5Ui", "7Ui"}
    rig.put("Z2", "main", 11, "down")
    rig.run(5)
    assert rig.trains["Z1"].head.mp < 7 < rig.trains["Z2"].head.mp


@covers("236.405")
def test_traffic_is_not_reversed_while_a_train_is_between_control_points():
    rig = Rig(LINE)
    rig.ask("route", signal="3U")
    rig.put("Z1", "main", 2.9)
    rig.run(3)
    assert not rig.routes
    rig.ask("route", signal="9D")
    assert "opposing traffic" in rig.logic.reasons["9D to 7Di"]
    rig.ask("route", signal="9U")
    rig.run(4)
    assert rig.lit == {"9D", "7Di", "5Di"}


@covers("236.405", "236.305")
def test_traffic_is_not_reversed_against_a_signal_just_taken_away():
    rig = Rig(LINE)
    rig.ask("route", signal="3U")
    rig.put("Z1", "main", 2.9)
    rig.ask("cancel", signal="3U")
    rig.ask("route", signal="9D")
    rig.wait(HELD_S - 15)
    assert "9D" not in rig.lit
    rig.wait(15)
    assert "9D" in rig.lit


@covers("236.308", "236.403", "236.404")
@pytest.mark.parametrize(
    "name", ["SIDING", "CROSSOVERS", "JUNCTION", "WYE", "DIAMOND", "BACK_TO_BACK", "THREE_WAY", "AT_THE_END"]
)
def test_two_routes_clear_together_exactly_when_they_share_nothing(name):
    tables = getattr(layouts, name)
    rig = Rig(tables | {"diamond": [each | {"automatic": False} for each in tables.get("diamond", [])]})
    table, points = rig.logic.table, [*rig.territory.file.switch, *rig.territory.file.diamond]

    def passes(block):
        return {p.id for p in points if block.course.find(p.track, rig.territory.lines[p.track].metres(p.mp))}

    blocks = [block for each in sorted(table.controlled) for block in table.of_signal[each]]
    for pair in combinations(blocks, 2):
        rig.logic.locking.locks.clear()
        for block in pair:
            rig.logic.locking.set(block)
        rig.wait(33, 11)
        first, second = pair
        crosses = name in ("DIAMOND", "BACK_TO_BACK") or passes(first) & passes(second)
        conflict = bool(first.course.over(second.course.track) or crosses)
        wanted = {first.entry.id} if conflict else {first.entry.id, second.entry.id}
        rig.wait(22, 11)
        assert rig.lit & table.controlled == wanted, (first.id, second.id)


@covers("236.308", "236.307", "236.311")
@pytest.mark.parametrize(
    ("tables", "rogue", "asked"), [(SIDING, "7D", "5U"), (LINE, "7Di", "3U"), (DIAMOND, "bU", "aU")]
)
def test_no_signal_clears_against_one_that_shows_proceed_unasked(tables, rogue, asked):
    rig = Rig(tables)
    rig.put("Z1", tables["track"][0]["id"], 2)
    rig.stick(rogue, "clear")
    rig.ask("route", signal=asked)
    rig.wait(30)
    assert asked not in rig.lit
    rig.mend(rogue)
    rig.wait(4)
    assert asked in rig.lit


@covers("236.305", "236.407", "236.14")
def test_a_route_cancelled_before_a_train_holds_its_switch_and_the_siding_exit():
    rig = cleared()
    rig.put("Z1", "main", 2.2)  # 1,500 ft short of the approach signal
    rig.ask("cancel", signal="5U")
    rig.ask("route", signal="5DS")
    rig.wait(HELD_S - 15)
    assert is_locked(rig)
    assert not rig.lit & {"5U", "5DS"}
    rig.wait(15)
    assert not rig.routes


@covers("236.305", "236.768")
@pytest.mark.parametrize(("locking", "held_s"), [("approach", 46), ("time", HELD_S)])
def test_with_nobody_approaching_only_time_locking_waits(locking, held_s):
    rig = cleared(locking=locking)
    rig.ask("cancel", signal="5U")
    rig.wait(held_s - 7, 1)
    assert is_locked(rig)
    rig.wait(6)
    assert not is_locked(rig)


@covers("236.305", "236.768")
def test_an_approach_that_no_circuit_watches_is_time_locked():
    tables = {
        "track": [track("dark", 0, 4.5, method="twc"), track("main", 4.5, 12), track("siding", 5, 7)],
        "joint": [layouts.joint("dark", 4.5, "main", 4.5)],
        "signal": SIDING["signal"][2:],
    }
    rig = cleared(SIDING | tables)
    rig.ask("cancel", signal="5U")
    rig.wait(HELD_S - 12)
    assert is_locked(rig)


@covers("236.305")
def test_a_cancelled_route_can_be_given_back_at_once():
    rig = cleared()
    rig.put("Z1", "main", 3)
    rig.ask("cancel", signal="5U")
    rig.ask("route", signal="5U", to="7U")
    assert "5U" in rig.lit


@covers("236.307", "236.305")
def test_time_locking_runs_from_when_the_lamps_show_stop():
    rig = cleared()
    rig.put("Z1", "main", 4)
    rig.stick("5U", "clear")
    rig.ask("cancel", signal="5U")
    rig.wait(2 * HELD_S, 10)
    rig.mend("5U")
    rig.wait(57 + 18)
    assert is_locked(rig)
    rig.wait(36)
    assert not is_locked(rig)


@covers("236.109")
def test_a_restart_never_shortens_a_time_release():
    rig = cleared()
    rig.put("Z1", "main", 4)
    rig.ask("cancel", signal="5U")
    rig.wait(30)
    rig.restart()
    rig.wait(HELD_S - 33)
    assert is_locked(rig)
    rig.wait(30)
    assert not is_locked(rig)


@covers("236.302", "236.408")
def test_switches_ahead_of_a_train_are_locked_and_those_behind_released():
    rig = Rig(SIDING | {"signal": [s for s in SIDING["signal"] if s["id"] not in ("7U", "7US")]})
    rig.ask("route", signal="5U")
    train = rig.put("Z1", "main", 4.949)
    train.move(13 / 5280)
    rig.wait(1)
    assert "5U" not in rig.lit
    rig.ask("cancel", signal="5U")
    rig.wait(2 * HELD_S, 10)
    assert is_locked(rig, "W5")
    rig.run(1)
    assert not is_locked(rig, "W5")
    assert is_locked(rig, "W7")
    rig.run(2)
    assert not is_locked(rig, "W7")


@covers("236.408")
def test_a_route_from_the_edge_of_the_territory_is_released_behind_its_train():
    rig = cleared(
        SIDING | {"track": [track("main", 4.95, 12), track("siding", 5, 7)], "signal": SIDING["signal"][2:]}
    )
    rig.put("Z1", "main", 5)
    rig.run(1)
    assert not is_locked(rig)


@covers("236.408")
def test_track_that_a_train_has_left_is_free_for_the_train_that_it_meets():
    rig = Rig(SIDING | {"signal": [s for s in SIDING["signal"] if s["id"] != "5U"]})
    rig.put("Z1", "main", 2)
    rig.put("Z2", "main", 5.5, "down")
    rig.ask("route", train="Z1", to="7US")
    rig.ask("route", train="Z2", track="main", to_mp=1)
    rig.run(9)
    assert rig.trains["Z2"].head.mp < 2.5


@covers("236.309")
def test_five_seconds_without_a_shunt_release_nothing():
    rig = cleared()
    rig.put("Z1", "main", 4.9)
    rig.run(0.3)
    rig.wait(30)
    rig.stick("main-4.95T", "clear")
    for _ in range(5):
        rig.wait(1)
        assert is_locked(rig)
        assert "5U" not in rig.logic.wants.signals


@covers("236.309", "236.311")
def test_a_lost_shunt_does_not_give_an_automatic_diamond_to_the_other_train():
    rig = Rig(DIAMOND)
    rig.put("Z1", "a", 2)
    rig.put("Z2", "b", 2)
    rig.stick("a-0T", "clear")
    for _ in range(5):
        rig.wait(1)
        assert rig.lit == {"aU"}
    rig.mend("a-0T")
    rig.run(2.5)
    assert min(train.head.mp for train in rig.trains.values()) > 3.3


@covers("236.307")
def test_a_switch_that_does_not_follow_keeps_its_signal_at_stop():
    rig = Rig(SIDING)
    rig.stick("W5", "normal")
    rig.ask("route", signal="5U", to="7US")
    rig.wait(30)
    assert ("W5", "reverse") in rig.throws
    assert "5U" not in rig.lit
    assert rig.logic.reasons["5U to 7US"].startswith("switch W5 is")
    rig.mend("W5")
    rig.wait(30)
    assert "5U" in rig.lit


@covers("236.307", "MB-25")
def test_no_signal_clears_over_a_switch_while_a_throw_may_be_on_its_way():
    rig = Rig(SIDING)
    rig.deaf.add("west")
    rig.ask("route", signal="5U", to="7US")
    rig.ask("cancel", signal="5U")
    rig.ask("route", signal="5U", to="7U")
    assert "5U" not in rig.logic.wants.signals
    rig.wait(24)
    assert "5U" in rig.logic.wants.signals


@covers("236.207", "236.314", "236.410")
@pytest.mark.parametrize(("train_mp", "held_s"), [(1, 46), (8, HELD_S)])
def test_an_electric_lock_opens_only_after_its_signals_have_been_at_stop(train_mp, held_s):
    rig = Rig(SPUR)
    rig.ask("route", signal="7U")
    rig.put("Z1", "main", train_mp)
    rig.ask("release", id="H")
    assert "9Ui" not in rig.lit
    rig.wait(held_s - 10)
    assert not rig.field["east"].unlocked
    rig.wait(12)
    assert rig.field["east"].unlocked == ["H"]
    rig.ask("release", id="H", restored=True)
    rig.wait(54)
    assert "9Ui" in rig.lit


@covers("236.207", "236.307")
def test_an_electric_lock_is_timed_from_when_the_lamps_show_stop():
    rig = Rig(SPUR)
    rig.ask("route", signal="7U")
    rig.put("Z1", "main", 8)
    rig.stick("9Ui", "clear")
    rig.ask("release", id="H")
    rig.wait(2 * HELD_S, 10)
    rig.mend("9Ui")
    rig.wait(57)
    assert not rig.logic.wants.releases


@covers("236.207", "236.410")
def test_an_electric_lock_with_no_signal_before_it_runs_its_time():
    lock = switch("H", "main", 10, "spur", operation="electric_lock")
    rig = Rig({"track": SPUR["track"][::2], "switch": [lock], "signal": [signal("U", "main", 11)]})
    rig.ask("release", id="H")
    rig.wait(HELD_S - 12)
    assert not rig.field["cp"].unlocked
    rig.wait(15)
    assert rig.field["cp"].unlocked == ["H"]


@covers("236.312")
def test_a_bridge_is_locked_by_its_route_and_holds_the_signal_unless_proved():
    rig = Rig(BRIDGE)
    rig.ask("throw", device="B", state="unlocked")
    rig.ask("route", signal="3U")
    rig.wait(30)
    assert rig.logic.reasons == {"3U to 5Ui": "bridge B is open"}
    rig.ask("throw", device="B", state="locked")
    rig.wait(30)
    assert "3U" in rig.lit
    assert is_locked(rig, "B", "unlocked")
    rig.stick("B", "unlocked")
    assert "3U" not in rig.logic.wants.signals


@covers("236.526")
@pytest.mark.parametrize(("held", "from_mp"), [("3U", 4), ("5Ui", 6)])
def test_a_block_holds_a_signal_at_stop_through_a_restart(held, from_mp):
    rig = Rig(LINE)
    rig.ask("route", signal="3U")
    extent = {"track": "main", "from_mp": from_mp, "to_mp": from_mp + 0.1}
    rig.ask("block", **extent)
    rig.restart()
    assert held not in rig.lit
    assert "7Ui" in rig.lit
    rig.ask("block", lifted=True, **extent)
    assert held in rig.lit


def test_a_throw_is_refused_and_not_kept_while_a_maintainer_has_the_switch():
    rig = Rig(SIDING)
    rig.modes["west"] = Mode.OVERRIDE
    rig.wait(1)
    with pytest.raises(Refused, match="on the ground"):
        rig.ask("throw", device="W5", state="reverse")


def test_a_fourth_aspect_warns_two_short_blocks_ahead():
    posts = {f"{n}Ui": 1 + n / 10 for n in range(5)}
    rig = Rig({"track": [track("main", 0, 2)], "signal": layouts.signals("main", posts)}, aspects=4)
    rig.put("Z1", "main", 1.9)
    rig.wait(3)
    assert [rig.lies[name] for name in posts] == ["clear", "clear", "advance_approach", "approach", "stop"]


@covers("236.302")
def test_a_switch_that_a_train_crossed_while_the_field_was_unheard_is_released_behind_it():
    rig = Rig(SIDING)
    train = rig.put("Z1", "main", 4.9)
    rig.ask("route", train="Z1", track="siding")
    rig.wait(30)
    assert "5U" in rig.lit
    rig.silent |= set(rig.territory.wius)
    train.move(0.8)
    rig.wait(15)
    rig.silent.clear()
    rig.wait(HELD_S)
    assert train.at == ("siding", 5.7)
    assert not is_locked(rig, "W5", "normal")
