"""What a dispatcher works by hand: blocks, single throws and releases."""

import pytest

from office._errors import Invalid, Refused
from radio._dispatch.controls import Indication, Mode
from railway._track_limits import Span
from tests.support.layouts import BRIDGE, DERAIL, HAND_CROSSOVER, MIXED, SIDING, SPUR, plus, signal, track
from tests.support.panel import LAPSE_S, LONG_S, RELEASE_S, Fixed, Moving, along

covers = pytest.mark.covers
HELD_S = LAPSE_S + RELEASE_S
FENCE = {"id": "F", "track": "main", "from_mp": 6, "to_mp": 6.1, "wiu": "west"}


def positions(panel):
    return panel.logic.wants.positions


def waits(panel):
    return lambda: not panel.logic.wants.releases


@pytest.mark.parametrize(
    ("verb", "asked", "error", "words"),
    [
        ("block", {"track": "main", "from_mp": 1, "to_mp": 13}, Invalid, "13"),
        ("block", {"track": "main", "from_mp": 1, "to_mp": 2, "lifted": True}, Refused, "None of that"),
        ("throw", {"device": "H", "state": "reverse"}, Invalid, "nothing that the office moves"),
        ("throw", {"device": "W5", "state": "unknown"}, Invalid, "is normal or reverse"),
        ("release", {"id": "W5"}, Invalid, "no electric lock"),
        ("roll_up", {"train": "Z1"}, Invalid, "for moving block"),
        ("route", {"train": "Z1", "track": "nowhere"}, Invalid, "no track"),
        ("cancel", {"signal": "5U"}, Refused, "has no route"),
    ],
)
def test_a_request_that_is_not_taken_changes_nothing(verb, asked, error, words):
    panel = Fixed(SPUR)
    before = panel.logic.saved()
    with pytest.raises(error, match=words):
        panel.tell(verb, **asked)
    assert panel.logic.saved() == before


@covers("236.526", "MB-10")
def test_blocks_add_up_and_only_what_is_named_is_lifted():
    panel = Fixed(SIDING)
    for from_mp, to_mp, lifted in ((1, 3, False), (2, 4, False), (8, 9, False), (2, 3.5, True)):
        panel.ask("block", track="main", from_mp=from_mp, to_mp=to_mp, lifted=lifted)
    panel.restart()
    panel.wait()
    left = [Span("main", *map(panel.metres, mps)) for mps in ((1, 2), (3.5, 4), (8, 9))]
    assert [(bar.span, bar.passable) for bar in panel.logic.view.bars] == [(span, True) for span in left]


def test_five_hundred_blocks_are_the_most():
    panel = Fixed(SIDING)
    panel.logic.levers.blocks = [Span("siding", n, n + 0.5) for n in range(499)]
    panel.tell("block", track="main", from_mp=1, to_mp=2)
    with pytest.raises(Refused, match="the most allowed"):
        panel.tell("block", track="main", from_mp=3, to_mp=4)


@covers("236.302", "MB-19", "MB-20", "MB-40")
@pytest.mark.parametrize(
    ("cause", "words"),
    [
        (lambda panel: panel.set("5U to 7U"), "locked by route"),
        (lambda panel: panel.bar("siding", 5, 5.05, "Z1"), "locked by a directive"),
        (lambda panel: panel.tell("release", id="west"), "on the ground"),
        (lambda panel: panel.show("occupied", "siding-5T"), "not known to be clear"),
        (lambda panel: panel.show(None, "siding-5T"), "not known to be clear"),
    ],
)
def test_a_switch_is_thrown_only_while_it_is_free_and_clear(cause, words):
    panel = Fixed(SIDING)
    cause(panel)
    with pytest.raises(Refused, match=words):
        panel.tell("throw", device="W5", state="reverse")
    panel.ask("throw", device="W7", state="reverse")
    assert positions(panel)["W7"] == "reverse"


@covers("MB-35")
def test_under_moving_block_a_switch_is_thrown_only_on_blocked_track():
    panel = Moving(SIDING)
    panel.ask("block", track="main", from_mp=6, to_mp=8)
    with pytest.raises(Refused, match="Block the track"):
        panel.tell("throw", device="W5", state="reverse")
    panel.ask("throw", device="W7", state="reverse")
    assert positions(panel) == {"W7": "reverse"}


@covers("MB-17")
def test_a_throw_is_wanted_through_a_restart_until_the_switch_lies_so():
    panel = Fixed(SIDING)
    panel.ask("throw", device="W5", state="reverse")
    panel.restart()
    panel.wait(LONG_S)
    assert positions(panel) == {"W5": "reverse"}
    panel.show("reverse", "W5")
    panel.show("normal", "W5")
    assert not positions(panel)


@covers("236.302")
def test_a_route_that_takes_a_switch_ends_a_throw_for_good():
    panel = Fixed(SIDING)
    panel.ask("throw", device="W5", state="reverse")
    panel.show("unknown", "W5")
    panel.set("5U to 7U")
    assert positions(panel) == {"W5": "normal"}
    panel.cancel("5U to 7U")
    assert not positions(panel)


@covers("MB-18", "MB-19")
@pytest.mark.parametrize(
    ("cause", "wanted"),
    [
        (lambda panel: panel.bar("siding", 5, 6), "derailing"),
        (lambda panel: panel.bar("siding", 5, 6, "Z1"), None),
        (lambda panel: panel.show(None, "D"), "derailing"),
        (lambda panel: panel.ask("release", id="west"), None),
        (lambda panel: [panel.set("5U to 7US"), panel.show("occupied", "siding-5.1T")], None),
        (lambda panel: [panel.ask("throw", device="D", state="clear"), panel.wait()], "clear"),
    ],
)
def test_a_derail_is_restored_unless_somebody_has_it(cause, wanted):
    panel = Fixed(DERAIL)
    cause(panel)
    assert positions(panel).get("D") == wanted


@covers("MB-18")
def test_a_hand_derail_is_not_driven():
    assert not positions(Fixed(DERAIL | {"derail": [DERAIL["derail"][0] | {"operation": "hand"}]}))


@covers("236.312")
def test_a_bridge_that_is_opened_bars_every_route_until_it_is_closed():
    panel = Fixed(BRIDGE)
    panel.ask("throw", device="B", state="unlocked")
    panel.show("unlocked", "B")
    panel.wait()
    assert panel.set("3U to 5Ui", passes_blocks=True) == "bridge B is open"
    panel.ask("throw", device="B", state="locked")
    assert panel.set("3U to 5Ui") is None


@covers("236.207", "236.314")
@pytest.mark.parametrize(("occupied", "held_s"), [(None, LAPSE_S), ("main-0T", HELD_S), ("main-9T", HELD_S)])
def test_an_electric_lock_runs_its_time_if_a_train_is_near(occupied, held_s):
    panel = Fixed(SPUR | {"switch": SPUR["switch"][2:], "signal": [signal("Ui", "main", 9)]})
    assert panel.lit == {"Ui"}
    panel.tell("release", id="H")
    panel.show("occupied", *filter(None, [occupied]))
    assert not panel.lit
    panel.wait(10)
    panel.tell("release", id="H")
    assert panel.lasts(held_s - 10, waits(panel))


@covers("236.207", "236.203")
@pytest.mark.parametrize("cause", ["approached", "unheard", "slow"])
def test_every_signal_over_an_electric_lock_must_agree(cause):
    panel = Fixed(HAND_CROSSOVER)
    panel.show("occupied", *[name for name in panel.layout.circuits if name.startswith("two-5")])
    panel.ask("release", id="X1")
    if cause == "slow":
        panel.wait(HELD_S - 1)
        panel.show("approach", "2Di")
        panel.show("stop", "2Di")
        assert panel.lasts(HELD_S - 20, waits(panel))
    elif cause == "unheard":
        panel.show(None, "2Di")
        panel.wait(LONG_S)
        assert waits(panel)()
    else:
        assert panel.lasts(HELD_S, waits(panel))


@covers("236.207", "236.109")
def test_an_electric_lock_with_no_signal_before_it_runs_its_whole_time_again_after_a_restart():
    panel = Fixed(SPUR | {"signal": [signal("U", "main", 11)]})
    panel.ask("release", id="H")
    panel.wait(HELD_S - 1)
    panel.restart()
    assert panel.lasts(HELD_S, waits(panel))
    panel.ask("release", id="H", restored=True)
    assert (panel.logic.wants.releases, panel.logic.view.in_hand) == (set(), set())


@covers("236.207")
def test_a_train_on_its_route_may_be_given_an_electric_lock_and_keeps_it_as_others_come():
    panel = Fixed(SPUR | {"signal": [signal("U", "main", 9)]})
    panel.set("U to main")
    panel.ask("release", id="H")
    panel.wait(LAPSE_S)
    assert panel.is_locked("H")
    panel.show(None, "U")
    assert panel.logic.wants.releases == {"H"}


@covers("236.302", "MB-35")
def test_a_panel_is_not_released_while_a_route_locks_any_of_its_switches():
    tables = plus(SIDING, detector=[FENCE]) | {
        "switch": [each | {"wiu": "west"} for each in SIDING["switch"]]
    }
    panel = Fixed(tables)
    panel.set("5U to 7U")
    panel.ask("release", id="west")
    panel.wait(LONG_S)
    assert (panel.logic.view.in_hand, panel.logic.wants.releases) == ({"W5", "W7"}, set())
    panel.cancel("5U to 7U")
    assert panel.logic.wants.releases == {"west"}


@covers("MB-40", "MB-35")
@pytest.mark.parametrize("kind", [Fixed, Moving])
def test_a_trains_directive_withholds_a_panel_but_not_a_lock_that_its_crew_may_need(kind):
    panel = kind(SPUR)
    panel.bar("main", 4, 11, "Z1")
    for name in ("west", "H"):
        panel.ask("release", id=name)
    panel.wait(LONG_S)
    assert panel.logic.wants.releases == {"H"}


@covers("MB-19", "MB-35")
@pytest.mark.parametrize(
    ("name", "to", "more", "released"),
    [
        ("west", "main", {"both_ways": True}, False),
        ("H", "main", {}, False),
        ("H", "main", {"both_ways": True}, True),
        ("H", "spur", {}, True),
    ],
)
def test_within_an_authority_only_its_own_crew_may_open_a_switch(name, to, more, released):
    panel = Moving(SPUR)
    held = panel.course("main", 4, 10).then(panel.course(to, 10, 10.5))
    panel.give("Z1", held, **more)
    panel.ask("release", id=name)
    assert bool(panel.logic.wants.releases) is released
    assert panel.logic.user_of(panel.layout.movables["H"]) == "the authority of Z1"


@covers("MB-35")
def test_a_panel_outside_every_authority_is_released_at_once():
    panel = Moving(SIDING)
    panel.give("Z1", along(1000, 2000))
    panel.ask("release", id="west")
    assert panel.logic.wants.releases == {"west"}


@covers("MB-36")
def test_only_the_switches_of_a_controller_in_local_mode_are_in_hand():
    panel = Fixed(SIDING)
    panel.logic.hear("east", Indication(1, 0, Mode.OVERRIDE))
    panel.wait()
    assert panel.logic.view.in_hand == {"W7"}


@covers("MB-33")
def test_a_mixed_diamonds_release_is_sent_and_serves_one_foreign_move():
    approach, over = MIXED["track_circuit"]
    halves = [over | {"to_mp": 3}, over | {"id": "FY", "from_mp": 3}]
    panel = Fixed(MIXED | {"track_circuit": [approach, *halves]})
    panel.show("occupied", "FX")
    panel.ask("release", id="X")
    assert panel.logic.wants.releases == {"X"}
    panel.show("clear", "FX")
    panel.tell("release", id="X")
    panel.show("occupied", "FA", *[name for name in panel.layout.circuits if name.startswith("main")])
    panel.wait()
    assert panel.logic.levers.released == {"X"}
    panel.show("occupied", "FX")
    assert not panel.logic.levers.released


def test_a_diamond_that_is_all_ours_has_no_release():
    tables = MIXED | {"interlocking": {}, "signal": MIXED["signal"][:1]}
    ours = {key: value for key, value in MIXED["diamond"][0].items() if not key.endswith("signals")}
    with pytest.raises(Invalid):
        Fixed(tables | {"diamond": [ours]}).tell("release", id="X")


def test_a_territory_with_no_track_of_ours_takes_no_route():
    with pytest.raises(Invalid, match="Issue a warrant"):
        Fixed({"track": [track("main", 0, 4, method="twc")]}).tell("route", train="Z1")


def test_two_hundred_routes_may_wait_for_their_trains_through_a_restart():
    panel = Fixed(SIDING)
    for n in (*range(200), 0):
        panel.tell("route", train=f"Z{n}")
    panel.restart()
    with pytest.raises(Refused, match="the most allowed"):
        panel.tell("route", train="one more")
    panel.logic.forget("Z7")
    panel.tell("route", train="one more")


def test_a_waiting_route_is_taken_or_refused_once_its_train_is_placed():
    panel = Fixed(SIDING)
    panel.tell("route", train="Z1", to="7U")
    panel.tell("route", train="Z2", track="siding", via=["siding", "main", "siding"])
    panel.put("Z1", "main", 3.5, 4)
    panel.put("Z2", "main", 11, 11.5)
    assert (panel.logic.pending, panel.routes) == ({}, {"5U to 7U"})
    assert panel.noted("route refused") == ["Z2: No way leads there from where Z2 is."]
    panel.ask("route", signal="7D", to="5D")
    before = panel.logic.saved()
    panel.restart()
    assert all((before.plans, before.waiting))
    assert panel.logic.saved() == before


@covers("236.312", "236.307")
def test_a_panel_is_not_released_until_the_signal_at_its_bridge_is_seen_at_stop():
    panel = Fixed(BRIDGE)
    panel.show(None, "3U")
    panel.ask("release", id="west")
    panel.wait(LONG_S)
    assert not panel.logic.wants.releases
    panel.show("stop", "3U")
    assert panel.logic.wants.releases == {"west"}
