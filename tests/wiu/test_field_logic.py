import pytest

from railway._errors import BadInput
from railway._states import Aspect
from tests.support.plants import Bench, plant_tables
from tests.support.railway import territory
from wiu._controller import Controller

HOME = {"HU", "HD"}


def trap_after(bench, *steps):
    for step in steps:
        bench.show(**{name: "occupied" if name[1] in step else "clear" for name in ("TA", "TB")})
    return bench.logic.reported["TRAP"]


@pytest.mark.covers("236.54")
@pytest.mark.parametrize(
    ("steps", "state"),
    [
        (["A"], "clear"),
        (["A", ""], "tripped"),
        (["B", "", "B", ""], "tripped"),
        (["A", "AB", "B", ""], "clear"),
        (["B", "", "A", ""], "clear"),
        (["AB", ""], "tripped"),
    ],
)
def test_a_trap_holds_until_both_flanks_have_been_occupied_in_turn(steps, state):
    assert trap_after(Bench("trap"), *steps) == state


def test_a_trap_is_set_by_a_restart_or_a_stall_and_released_only_when_it_is_tripped():
    bench = Bench("trap", traps_empty=False)
    assert trap_after(bench) == "tripped"
    bench.press("TRAP", "clear")
    assert trap_after(bench, "", "A") == "clear"
    assert bench.press("TRAP", "clear")
    assert trap_after(bench, "") == "tripped"
    bench.press("TRAP", "clear")
    bench.logic.sense(None, bench.now_s)
    assert trap_after(bench, "") == "tripped"


@pytest.mark.covers("MB-34")
def test_yard_indicators_show_stop_for_the_whole_wait_before_the_switch_reverses():
    yard = Bench("yard")
    yard.show(YT="occupied")
    assert yard.logic.aspects == {"YI": "clear"}
    yard.show(YT="clear")
    yard.stuck = {"YI": Aspect.CLEAR}
    assert "Y" in yard.repeat(40, Y="reverse")
    assert not yard.lit
    yard.stuck = {}
    yard.show()
    assert "Y" in yard.repeat(28, Y="reverse")
    assert yard.repeat(2, Y="reverse") == {}
    yard.show(Y="reverse")
    yard.wait(60)
    assert not yard.lit
    yard.send(Y="normal")
    yard.show(Y="normal")
    assert yard.lit == {"YI"}


@pytest.mark.covers("MB-34")
def test_a_request_that_lapses_gives_the_lead_back_and_the_wait_starts_again():
    yard = Bench("yard")
    yard.send(Y="reverse")
    yard.wait(40)
    assert yard.lit == {"YI"}
    assert "Y" in yard.send(Y="reverse")


@pytest.mark.covers("MB-33", "236.768")
def test_a_foreign_move_holds_both_home_signals_at_stop_until_its_sequence_is_complete():
    x = Bench("x")
    x.show(FA="occupied")
    assert (x.lit, x.logic.indication.waiting) == (HOME, ("X",))
    x.repeat(60, releases=["X"])
    assert x.lit == set()
    x.repeat(2, releases=["X"])
    assert x.lit == {"FU"}
    x.show(FX="occupied")
    assert (x.lit, x.logic.indication.waiting) == (set(), ())
    x.send()
    x.show(FB="occupied", FX="clear")
    x.wait(500)
    assert x.lit == set()
    x.show(FA="clear")
    x.wait(5)
    assert x.lit == set()
    x.wait(1)
    assert (x.lit, x.logic.indication.waiting) == (HOME, ())


@pytest.mark.covers("MB-33", "236.307")
def test_the_diamonds_time_locking_runs_only_once_the_home_lamps_show_stop():
    x = Bench("x")
    x.stuck = {"HU": Aspect.CLEAR}
    x.show(FA="occupied")
    x.repeat(100, releases=["X"])
    x.stuck = {}
    x.show()
    x.repeat(58, releases=["X"])
    assert x.lit == set()
    x.repeat(4, releases=["X"])
    assert x.lit == {"FU"}


@pytest.mark.covers("MB-33", "236.305")
@pytest.mark.parametrize(("approach", "lit"), [("clear", {"FD"}), ("occupied", set())])
def test_a_watched_approach_spares_the_wait_only_while_it_is_empty(approach, lit):
    x = Bench("x", plant_tables(approach_circuits=["HA"]))
    x.show(FB="occupied", HA=approach)
    x.send(releases=["X"])
    assert x.lit == lit


@pytest.mark.covers("MB-33", "236.305")
@pytest.mark.parametrize("restart", [False, True])
def test_a_foreign_signal_taken_away_from_a_train_is_time_locked_too(restart):
    x = Bench("x", plant_tables(approach_circuits=["HA"]))
    x.show(FA="occupied")
    x.send(releases=["X"])
    if restart:
        x.logic.sense(None, x.now_s)
    x.send()
    x.wait(59)
    assert x.lit == set()
    x.wait(2)
    assert x.lit == HOME


@pytest.mark.covers("MB-33", "236.309")
def test_an_automatic_diamond_serves_the_first_to_come_and_keeps_its_route_through_a_lost_shunt():
    x = Bench("x", plant_tables(approach_circuits=["HA"], automatic=True))
    x.show(HA="occupied")
    x.show(FA="occupied")
    x.show(HA="clear")
    x.wait(5)
    assert x.lit == HOME
    x.wait(1)
    assert x.lit == {"FU"}
    x.show(FA="clear", HA="occupied")
    x.wait(5)
    assert x.lit == {"FU"}
    x.show(FA="occupied", FX="occupied")
    x.show(FA="clear", FX="clear", FB="occupied")
    x.wait(6)
    assert x.lit == HOME  # the train that is leaving asks for nothing


@pytest.mark.covers("236.54")
def test_a_trap_is_tripped_while_the_inputs_cannot_be_read_and_cannot_be_released_then():
    bench = Bench("trap")
    for logic in (bench.logic, Controller(bench.works, 7, traps_empty=True)):
        logic.sense(None, bench.now_s)
        assert logic.press("TRAP", "clear", bench.now_s) == "it is not tripped"
        assert logic.reported["TRAP"] == "tripped"
    logic.sense(bench.states, bench.now_s)
    assert logic.reported["TRAP"] == "clear"
    logic = Controller(bench.works, 7)
    logic.sense(bench.states, bench.now_s)
    assert logic.reported["TRAP"] == "tripped"


@pytest.mark.covers("236.54")
def test_a_train_that_was_on_a_flank_before_the_start_has_not_been_seen_to_enter_it():
    bench = Bench("trap")
    bench.logic.sense(None, bench.now_s)
    assert trap_after(bench, "A", "AB", "B", "") == "tripped"


@pytest.mark.covers("236.54")
def test_a_button_releases_only_its_own_trap_which_must_then_hold():
    tables = plant_tables()
    tables["detector"].append({**tables["detector"][0], "id": "TRAP2"})
    bench = Bench("trap", tables, traps_empty=False)
    assert bench.press("TRAP", "clear") is None
    assert (bench.logic.reported["TRAP"], bench.logic.reported["TRAP2"]) == ("clear", "tripped")
    assert bench.logic.due_s == bench.now_s + 5


@pytest.mark.covers("MB-34", "MB-36", "236.307")
@pytest.mark.parametrize(("lies", "wanted"), [("normal", "reverse"), ("reverse", "normal")])
def test_override_skips_a_yard_leads_wait_but_not_an_indicator_that_still_shows_proceed(lies, wanted):
    yard = Bench("yard")
    yard.stuck = {"YI": Aspect.CLEAR}
    yard.show(Y=lies)
    yard.turn_key("override")
    assert (yard.lit, yard.press("Y", wanted)) == (set(), "signal YI is not at stop")
    yard.stuck = {}
    yard.show()
    assert (yard.press("Y", wanted), yard.logic.motors) == (None, {"Y": wanted})


@pytest.mark.covers("MB-34")
def test_the_wait_needs_every_indicator_at_stop_and_ends_on_the_second():
    tables = plant_tables()
    tables["signal"].append({"id": "YJ", "track": "main", "mp": 8.1, "facing": "down", "wiu": "yard"})
    tables["yard_lead"][0] |= {"indicators": ["YI", "YJ"], "wait_s": 10}
    yard = Bench("yard", tables)
    yard.stuck = {"YJ": Aspect.CLEAR}
    yard.send(Y="reverse")
    yard.wait(5)
    yard.stuck = {}
    yard.show()
    yard.wait(9.5)
    assert (yard.send(Y="reverse"), yard.logic.due_s) == ({"Y": "yard moves are being stopped"}, 21)
    yard.wait(0.5)
    assert yard.send(Y="reverse") == {}


@pytest.mark.covers("MB-34")
def test_a_press_of_the_panel_stands_for_the_wait_and_a_lease_and_a_control_for_a_lease():
    yard = Bench("yard")
    yard.send(Y="reverse")
    yard.now_s += 20
    yard.show()
    assert yard.lit == {"YI"}
    for wait_s, why in [(49.5, None), (50, "yard moves are being stopped")]:
        yard = Bench("yard")
        yard.turn_key("panel")
        yard.send(releases=["yard"])
        assert yard.press("Y", "reverse") == "yard moves are being stopped"
        yard.wait(wait_s)
        yard.send(releases=["yard"])
        assert yard.press("Y", "reverse") == why


@pytest.mark.covers("MB-34", "236.5")
def test_a_stall_puts_the_indicators_to_stop_and_starts_the_wait_again():
    yard = Bench("yard")
    yard.repeat(26, Y="reverse")
    yard.logic.sense(None, yard.now_s)
    assert not yard.lit
    yard.show()
    assert "Y" in yard.repeat(10, Y="reverse")


@pytest.mark.covers("MB-33", "236.4", "236.5")
def test_a_diamond_is_out_of_service_under_the_key_and_shows_nothing_while_blind():
    x = Bench("x", plant_tables(approach_circuits=["HA"], automatic=True))
    x.turn_key("panel")
    x.show(FA="occupied")
    assert not x.lit
    x.show(HA="occupied")
    x.turn_key("office")
    assert x.lit == HOME
    x = Bench("x")
    x.logic.sense(None, x.now_s)
    assert (x.lit, x.logic.indication.waiting) == (set(), ())


@pytest.mark.covers("MB-33", "236.305")
def test_a_foreign_proceed_that_was_never_given_is_time_locked_once_it_goes_out():
    x = Bench("x")
    x.stuck = {"FU": Aspect.CLEAR}
    x.show(FA="occupied")
    x.stuck = {}
    x.show()
    x.wait(59)
    assert x.lit == set()
    x.wait(2)
    assert x.lit == HOME


@pytest.mark.covers("MB-33")
def test_a_release_is_for_one_diamond_alone():
    x = Bench("x")
    x.send(releases=["x", "Z"])
    assert x.lit == HOME


def changed(kind, name, **changes):
    tables = plant_tables()
    next(table for table in tables[kind] if name in (table.get("id"), table.get("switch"))).update(changes)
    return tables


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (changed("detector", "TRAP", trap=["TA", "TC"]), 'no track circuit "TC"'),
        (changed("detector", "TRAP", trap=["TA", "TA"]), "twice"),
        (changed("detector", "TRAP", wiu="cp"), "one WIU"),
        (changed("detector", "TRAP", wiu="cp.oc"), "object controller"),
        (changed("yard_lead", "Y", switch="S"), 'no switch "S"'),
        (changed("yard_lead", "Y", switch="L"), "by hand"),
        (changed("yard_lead", "Y", indicators=["S"]), "one WIU"),
        (changed("yard_lead", "Y", indicators=["YI", "YI"]), "twice"),
        (changed("diamond", "X", foreign_signals=[]), "is needed"),
        (changed("diamond", "X", foreign_signals=["HD"]), "one track"),
        (changed("diamond", "X", approach_circuits=["YT"]), "one WIU"),
        (changed("signal", "FU", facing="down"), "should face"),
        (changed("track_circuit", "FA", to_mp=0.5), "no circuit covers"),
    ],
)
def test_field_logic_that_one_controller_could_not_work_is_refused(tables, said):
    with pytest.raises(BadInput, match=said):
        territory(tables)
