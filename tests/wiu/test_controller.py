import copy
import math

import pytest

from radio._dispatch.controls import Control
from railway._states import Aspect
from tests.support.plants import ROUTE, Bench, clearing
from wiu._controller import Controller


@pytest.fixture
def cp():
    return Bench()


@pytest.mark.covers("MB-24", "MB-25")
def test_a_control_is_taken_only_in_this_session_and_above_the_last_number(cp):
    throw = (("W", "reverse"),)
    assert cp.logic.take(Control(7, 5), 6, 6)
    for stale in (Control(8, 6, throw), Control(7, 5, throw), Control(7, 4, throw)):
        assert not cp.logic.take(stale, 6, 6)
    assert (cp.logic.motors, cp.logic.indication.number) == ({}, 5)


@pytest.mark.covers("236.307")
def test_a_throw_hides_the_old_position_at_once_and_ends_when_it_is_proved(cp):
    assert cp.send(W="normal") == {}
    assert not cp.logic.motors
    assert cp.send(W="reverse") == {}
    assert (cp.logic.motors, cp.logic.reported["W"]) == ({"W": "reverse"}, "unknown")
    assert cp.send(clearing(), W="normal") == {"W": "it is still moving"}
    assert not cp.lit
    cp.show(W="unknown")
    cp.show(W="reverse")
    assert (cp.logic.motors, cp.logic.reported["W"]) == ({}, "reverse")
    cp.send(clearing(proofs=(("W", "reverse"),)))
    assert cp.lit == {"S"}


@pytest.mark.covers("MB-20", "236.309")
@pytest.mark.parametrize(
    ("device", "state", "circuit"),
    [("W", "reverse", "OS"), ("D", "derailing", "OS"), ("B", "unlocked", "BT")],
)
def test_nothing_moves_under_a_train_or_in_five_seconds_without_its_shunt(cp, device, state, circuit):
    cp.show(**{circuit: "occupied"})
    assert "occupied" in cp.send(**{device: state})[device]
    cp.show(**{circuit: "clear"})
    cp.wait(5.0)
    assert "just cleared" in cp.send(**{device: state})[device]
    cp.wait(60)
    assert not cp.logic.motors  # neither throw was kept
    cp.send(**{device: state})
    assert cp.logic.motors == {device: state}


@pytest.mark.covers("MB-20")
def test_the_circuit_on_the_reverse_leg_locks_too_but_a_throw_under_way_is_completed(cp):
    cp.show(**{"spur-2T": "occupied"})
    assert cp.send(W="reverse") == {"W": "spur-2T is occupied"}
    cp.show(**{"spur-2T": "clear"})
    cp.wait(6)
    cp.send(W="reverse")
    cp.show(W="unknown", OS="occupied")
    assert cp.logic.motors == {"W": "reverse"}


@pytest.mark.covers("MB-21")
def test_a_movement_that_is_not_proved_in_time_fails_and_may_be_tried_again(cp):
    cp.send(W="reverse")
    cp.show(W="unknown")
    cp.wait(14)
    cp.send(W="reverse")  # a repeat gains it no time
    cp.wait(1.1)
    assert (cp.logic.motors, cp.logic.indication.failed) == ({}, ("W",))
    cp.send(W="reverse")
    assert (cp.logic.motors, cp.logic.indication.failed) == ({"W": "reverse"}, ())


@pytest.mark.parametrize("throw", [{"W": "unknown"}, {"W": "clear"}, {"L": "reverse"}, {"Y": "reverse"}])
def test_a_throw_that_makes_no_sense_is_refused(cp, throw):
    assert cp.send(**throw).keys() == throw.keys()
    assert not cp.logic.motors


@pytest.mark.covers("236.307")
def test_a_signal_locks_its_proofs_until_its_lamps_show_stop(cp):
    assert cp.send(clearing(), W="reverse") == {"W": "signal S is not at stop"}
    cp.stuck = {"S": Aspect.CLEAR}
    assert "W" in cp.send(W="reverse")
    cp.wait(100)
    assert cp.send(W="reverse", D="derailing") == {"W": "signal S is not at stop"}
    cp.stuck = {}
    cp.show()
    assert cp.send(W="reverse") == {}


def test_a_proceed_that_nobody_asked_for_locks_everything(cp):
    cp.stuck = {"R": Aspect.APPROACH}
    cp.show()
    assert cp.send(W="reverse", releases=["L"]) == {"W": "signal R is not at stop"}
    assert not cp.logic.unlocked


@pytest.mark.covers("MB-25")
def test_a_proceed_lasts_from_when_it_was_signed_and_only_while_it_is_named(cp):
    cp.send(clearing(), age_s=4)
    cp.wait(15.9)
    assert cp.lit == {"S"}
    cp.wait(0.2)
    assert not cp.lit
    cp.send(clearing(), age_s=-2)  # a fast clock at the office gains nothing
    cp.wait(20.1)
    assert not cp.lit
    cp.send(clearing())
    cp.send()
    assert not cp.lit


@pytest.mark.covers("236.201", "236.303", "236.309", "236.312", "236.51")
@pytest.mark.parametrize(
    ("device", "good", "bad"),
    [
        ("OS", "clear", "occupied"),
        ("W", "normal", "unknown"),
        ("D", "clear", "unknown"),
        ("B", "locked", "unlocked"),
        ("L", "normal", "unknown"),
    ],
)
def test_a_failed_proof_drops_the_signal_until_it_has_held_and_the_office_asks_again(cp, device, good, bad):
    route = clearing(proofs=((device, good),))
    cp.send(route)
    assert cp.lit == {"S"}
    cp.show(**{device: bad})
    assert not cp.lit
    cp.show(**{device: good})
    cp.wait(5.0)
    cp.send(route)
    cp.wait(1)
    assert not cp.lit
    cp.send(route)
    assert cp.lit == {"S"}


def test_a_proof_that_it_cannot_see_or_a_signal_that_is_not_its_own_clears_nothing(cp):
    cp.send(clearing(proofs=(("HX", "clear"),)), clearing("HU", proofs=()), clearing("OS", proofs=()))
    assert not cp.lit


def test_of_two_signals_that_each_need_the_other_at_stop_only_one_clears(cp):
    cp.send(clearing("S", proofs=(("R", "stop"),)), clearing("R", proofs=(("S", "stop"),)))
    assert cp.lit == {"S"}


@pytest.mark.covers("236.312")
def test_a_bridge_is_driven_open_for_the_whole_time_and_is_not_locked_meanwhile(cp):
    cp.send(B="unlocked")
    assert cp.logic.reported["B"] == "unlocked"
    cp.show(B="unlocked")
    assert cp.logic.motors == {"B": "unlocked"}
    cp.wait(16)
    assert (cp.logic.motors, cp.logic.indication.failed) == ({}, ())


@pytest.mark.covers("236.207")
def test_an_electric_lock_is_released_only_behind_a_stop_and_hides_its_switch_until_locked_again(cp):
    route = clearing(proofs=(*ROUTE, ("L", "normal")))
    cp.send(route, releases=["L"])
    assert (cp.lit, cp.logic.unlocked) == ({"S"}, [])
    cp.send()
    cp.send(releases=["L"])
    cp.send(route, releases=["L"])
    assert (cp.lit, cp.logic.unlocked, cp.logic.reported["L"]) == (set(), ["L"], "unknown")
    cp.wait(20.5)
    assert (cp.logic.unlocked, cp.logic.reported["L"]) == ([], "unknown")
    cp.wait(1)
    assert cp.logic.reported["L"] == "normal"


@pytest.mark.covers("236.5")
def test_with_no_inputs_everything_is_off_and_stays_off(cp):
    cp.send(clearing(proofs=()), releases=["L"], W="reverse")
    assert cp.lit
    assert cp.logic.motors
    assert cp.logic.unlocked
    cp.logic.sense(None, cp.now_s)
    for logic in (cp.logic, Controller(cp.works, 7)):
        logic.take(Control(7, 9, (("D", "derailing"),), (clearing(proofs=()),), ("L",)), 6, 6)
        logic.sense(cp.states | {"S": Aspect.STOP}, 6)
        assert (logic.aspects, logic.motors, logic.unlocked) == ({}, {}, [])


@pytest.mark.covers("236.4")
def test_the_panel_works_only_while_the_office_releases_it_and_then_the_office_does_not(cp):
    cp.send(clearing(), releases=["cp"])
    assert cp.press("D", "derailing") == "in office mode"
    cp.turn_key("panel")
    assert not cp.lit
    assert cp.send(clearing(), releases=["L"], W="reverse") == {"W": "in panel mode"}
    assert (cp.lit, cp.logic.unlocked, cp.logic.indication.mode) == (set(), [], "panel")
    assert "not released" in cp.press("W", "reverse")
    cp.send(releases=["cp"])
    assert cp.press("W", "reverse") is None
    assert cp.logic.motors == {"W": "reverse"}
    cp.wait(21)
    assert "not released" in cp.press("D", "derailing")


@pytest.mark.covers("MB-36", "MB-20", "236.4")
def test_override_needs_no_office_but_stops_the_signals_and_keeps_occupancy_locking(cp):
    cp.send(clearing())
    cp.turn_key("override")
    assert not cp.lit
    cp.show(OS="occupied")
    assert cp.press("W", "reverse") == "OS is occupied"
    cp.show(OS="clear")
    cp.wait(6)
    assert cp.press("W", "reverse") is None
    assert cp.logic.motors == {"W": "reverse"}


def test_its_memory_can_be_copied_and_compared_and_forgets_the_time(cp):
    twin = copy.copy(cp.logic)
    cp.show(OS="occupied")
    assert twin.memory != cp.logic.memory
    cp.show(OS="clear")
    cp.wait(1000)
    assert len({twin.memory, cp.logic.memory}) == 1
    assert cp.logic.due_s == math.inf


@pytest.mark.covers("236.207")
def test_an_electric_lock_drops_as_soon_as_a_proceed_shows_that_nobody_asked_for(cp):
    cp.send(releases=["L"])
    assert cp.logic.unlocked == ["L"]
    cp.stuck = {"S": Aspect.CLEAR}
    cp.show()
    assert cp.logic.unlocked == []


@pytest.mark.covers("MB-25", "MB-21", "236.207")
def test_each_time_is_over_at_its_very_end(cp):
    cp.send(clearing(proofs=()), releases=["L"], W="reverse")

    def after(for_s):
        cp.now_s += for_s
        cp.show()
        return cp.logic

    assert (cp.logic.due_s, after(15).motors, cp.logic.indication.failed) == (21, {}, ("W",))
    assert (cp.logic.due_s, after(5).aspects, cp.logic.unlocked) == (26, {}, [])
    assert (cp.logic.due_s, after(0.75).reported["L"]) == (27, "unknown")
    assert after(0.25).reported["L"] == "normal"


@pytest.mark.covers("MB-25", "236.207")
def test_a_release_lapses_by_itself_and_one_for_nothing_here_is_not_kept(cp):
    cp.send(releases=["L", "W", "X"])
    assert cp.logic.memory.releases == (("L", 26),)
    cp.wait(20.01)
    assert not cp.logic.unlocked


@pytest.mark.covers("MB-25", "236.307")
def test_a_control_or_a_press_is_judged_by_the_time_at_which_it_comes(cp):
    cp.show(OS="occupied")
    cp.show(OS="clear")
    assert cp.logic.take(Control(7, 1, (("W", "reverse"),)), 12, 12)
    assert cp.logic.motors == {"W": "reverse"}
    panel = Bench()
    panel.turn_key("panel")
    panel.send(releases=["cp"])
    assert "not released" in panel.logic.press("W", "reverse", 26)


@pytest.mark.covers("MB-25", "236.307")
def test_a_control_acts_before_the_next_scan(cp):
    cp.send(clearing())
    cp.logic.take(Control(7, 2), 6, 6)
    assert not cp.lit
    cp.logic.take(Control(7, 3, clearings=(clearing(),)), -14, 6)  # its lease has already run
    assert not cp.lit
    cp.logic.take(Control(7, 4, clearings=(clearing(proofs=()),)), 6, 6)
    cp.logic.take(Control(7, 5, clearings=(clearing(proofs=(("W", "reverse"),)),)), 6, 6)
    assert not cp.lit


@pytest.mark.covers("236.307")
def test_a_signal_left_out_or_asked_for_at_stop_goes_on_locking_only_its_own_proofs(cp):
    for clearings in [(), (clearing(aspect="stop", proofs=()),), (clearing(proofs=(("OS", "occupied"),)),)]:
        cp.send(clearing())
        assert cp.send(*clearings, W="reverse") == {"W": "signal S is not at stop"}
        assert not cp.lit
    cp.send(clearing())
    assert cp.send(clearing(), D="derailing") == {}


@pytest.mark.covers("236.308")
def test_an_opposing_signal_proves_stop_only_once_its_lamps_have_shown_no_proceed_for_five_seconds(cp):
    route = clearing(proofs=(("R", "stop"),))
    cp.stuck = {"R": Aspect.RESTRICTING}
    cp.show()
    cp.send(route)
    assert not cp.lit
    cp.stuck = {"R": Aspect.DARK}
    cp.show()
    cp.wait(5)
    cp.send(route)
    assert not cp.lit
    cp.wait(0.5)
    cp.send(route)
    assert cp.lit == {"S"}
    cp.stuck = {"R": Aspect.CLEAR}
    cp.show()
    assert not cp.lit


@pytest.mark.covers("236.303")
def test_a_proof_may_ask_for_an_occupied_circuit_or_a_proceed_ahead(cp):
    cp.stuck = {"R": Aspect.APPROACH}
    cp.show(OS="occupied")
    cp.send(clearing(aspect="restricting", proofs=(("OS", "occupied"), ("R", "approach"))))
    assert cp.logic.aspects == {"S": "restricting"}
    cp.stuck = {}
    cp.show()
    assert not cp.lit


@pytest.mark.covers("236.303")
def test_a_switch_that_was_lost_before_its_throw_must_hold_afterwards(cp):
    route = clearing(proofs=(("W", "reverse"),))
    cp.show(W="unknown")
    cp.send(W="reverse")
    cp.wait(10)
    cp.show(W="reverse")
    cp.wait(5)
    cp.send(route)
    assert not cp.lit
    cp.wait(0.5)
    cp.send(route)
    assert cp.lit == {"S"}


@pytest.mark.covers("236.5", "MB-20")
def test_after_a_start_or_a_stall_every_device_must_hold_before_it_is_relied_on(cp):
    cp.logic.sense(None, cp.now_s)
    for logic in (cp.logic, Controller(cp.works, 7)):
        assert set(logic.reported.values()) == {"failed", "unknown", "occupied", "unlocked"}
        logic.take(Control(7, 1, (("W", "reverse"),)), 6, 6)
        assert logic.indication.refused == (("W", "the inputs cannot be read"),)
        logic.sense(cp.states, 100)
        logic.take(Control(7, 2, (("W", "reverse"),), (clearing(proofs=(("R", "stop"),)),)), 105, 105)
        assert (logic.aspects, logic.motors) == ({}, {})
    assert Controller(cp.works, 7).indication == (7, 0, "office", (), (), ())


@pytest.mark.covers("WS-02")
def test_a_device_that_the_scan_leaves_out_is_restrictive(cp):
    cp.logic.sense({"OS": cp.states["OS"]}, cp.now_s)
    assert (cp.logic.reported["W"], cp.logic.reported["OS"]) == ("unknown", "clear")
    cp.logic.sense({}, cp.now_s)
    assert cp.logic.memory.seen is None


@pytest.mark.covers("MB-21")
def test_a_failure_is_forgotten_only_for_the_device_that_is_asked_for_again(cp):
    cp.send(W="reverse", D="derailing")
    cp.wait(16)
    assert cp.logic.indication.failed == ("D", "W")
    assert (cp.send(W="normal"), cp.logic.indication.failed) == ({}, ("D",))
    cp.send(W="reverse")
    assert cp.send(W="reverse") == {}


@pytest.mark.covers("236.4")
def test_the_panel_may_be_released_in_any_mode_and_a_stall_does_not_withdraw_that(cp):
    cp.send(releases=["cp"])
    cp.logic.sense(None, cp.now_s)
    cp.turn_key("panel")
    cp.wait(6)
    assert cp.press("W", "reverse") is None
    cp.turn_key("override")
    assert cp.send(D="derailing") == {"D": "in override mode"}


@pytest.mark.covers("236.308")
def test_a_signal_that_is_being_lit_keeps_its_opposing_signal_at_stop_before_its_lamps_show_it(cp):
    ours, opposing = clearing("S", proofs=(("R", "stop"),)), clearing("R", proofs=(("S", "stop"),))
    cp.logic.take(Control(7, 1, clearings=(ours,)), 6, 6)
    cp.logic.take(Control(7, 2, clearings=(opposing, ours)), 6, 6)
    assert cp.lit == {"S"}


@pytest.mark.covers("236.303")
def test_a_proceed_is_proved_only_by_the_lamps_and_a_stop_only_by_a_signal(cp):
    cp.stuck = {"R": Aspect.DARK}
    for proof in [("R", "clear"), ("OS", "stop")]:
        cp.send(clearing("R", proofs=()), clearing(proofs=(proof,)))
        assert cp.lit == {"R"}


@pytest.mark.covers("MB-20")
def test_a_throw_to_where_a_device_lies_is_not_refused_under_a_train(cp):
    cp.show(OS="occupied")
    assert (cp.send(W="normal"), cp.logic.motors) == ({}, {})
