"""From a controller's decisions to its pins, and from the maintainer's panel to its decisions."""

from itertools import count

import pytest

from ptc._sim.machinery import usual_drives
from ptc._sim.relays import usual_pins
from railway._schema import Mistake
from railway._states import Aspect, SwitchPosition
from tests.support.plants import plant_tables
from tests.support.railway import territory
from wiu._drives import ControllerTable, Drives
from wiu._panel import Panel
from wiu._wiring import DevicePins, Wiring
from wiu._works import Works

PLANTS = territory(plant_tables())
PANEL, OVERRIDE, PULSE = 90, 91, 92


def wired(wiu="cp", on=PLANTS, pulse_pin=PULSE, **changes):
    """Each change is a device's id, and keys to replace in its table."""
    works, inputs = Works(on, wiu), count(100)
    tables = usual_drives(works, usual_pins(works.devices.values(), inputs), inputs, count(10))
    tables = [DevicePins.model_validate(dict(table) | changes.get(table.id, {})) for table in tables]
    wiring = Wiring(on, wiu, tables)
    table = ControllerTable(panel_pin=PANEL, override_pin=OVERRIDE, pulse_pin=pulse_pin)
    return wiring, Drives(works, wiring, table)


def named(drives, *decisions):
    return [
        {drives.output_pins[pin].removesuffix(" output") for pin in pins}
        for pins in drives.levels(*decisions)
    ]


@pytest.mark.covers("236.5")
def test_a_controller_works_only_its_own_power_devices_locks_and_signals():
    def worked(wiu):
        return {device: set(outputs) for device, outputs in wired(wiu)[1].outputs.items()}

    lamps, switch = {"red", "yellow", "green"}, {"normal", "reverse"}
    others = {"D": {"derailing", "clear"}, "B": {"unlocked", "locked"}, "L": {"release"}}
    assert worked("cp") == {"S": lamps, "R": lamps, "W": switch, **others}
    assert worked("yard") == {"YI": lamps, "Y": switch}
    assert worked("x") == dict.fromkeys(["HU", "HD", "FU", "FD"], lamps)
    assert worked("trap") == {}
    cp = Works(PLANTS, "cp")
    assert (cp.leads, cp.diamonds, cp.traps, sorted(cp.signals)) == ({}, [], {}, ["R", "S"])
    assert (sorted(cp.machines), cp.locks, sorted(cp.commanded)) == (["B", "D", "W"], ["L"], ["R", "S"])
    assert Works(PLANTS, "yard").commanded == []


@pytest.mark.covers("WS-01", "MB-33")
def test_another_railroads_signal_is_only_read_and_a_diamond_may_have_one_home_signal():
    tables = plant_tables(home_signals=["HU"])
    tables["signal"].append({"id": "FZ", "track": "foreign", "mp": 1.5, "facing": "up", "wiu": "x"})
    _, drives = wired("x", territory(tables), FZ={"aspects": {"clear": "green"}})
    assert ("FZ" in drives.outputs, len(drives.works.diamonds)) == (False, 1)


@pytest.mark.covers("WS-01")
def test_a_detector_is_worked_out_only_if_it_is_a_trap_of_ours():
    tables = plant_tables()
    tables["detector"].append({"id": "SLIDE", "track": "main", "from_mp": 5, "to_mp": 5.1, "wiu": "trap"})
    wiring, drives = wired("trap", territory(tables))
    assert (list(drives.works.traps), "SLIDE" in wiring.devices) == (["TRAP"], True)
    assert "TRAP" not in wiring.devices
    field = territory(plant_tables() | {"signalling": "field"})
    assert "TRAP" in Wiring(field, "trap", usual_pins(field.wius["trap"], count())).devices


@pytest.mark.covers("236.5")
def test_with_nothing_decided_no_pin_is_energised_and_each_decision_has_its_own():
    _, drives = wired()
    assert named(drives, {}, {}, []) == [set(), set()]
    assert named(drives, {"W": SwitchPosition.REVERSE}, {}, ["L"]) == [{"W reverse", "L release"}, set()]
    assert (drives.output_pins.keys() & {PANEL, PULSE}, drives.input_pins.keys() & {PANEL, PULSE}) == (
        {PULSE},
        {PANEL},
    )
    assert None not in wired(pulse_pin=None)[1].output_pins


@pytest.mark.covers("236.5", "WS-04")
@pytest.mark.parametrize(
    ("aspect", "steady", "flashing"),
    [
        ("stop", [], []),
        ("restricting", [], ["S red"]),
        ("approach", ["S red", "S yellow"], []),
        ("advance_approach", ["S red"], ["S yellow"]),
        ("clear", ["S red", "S green"], []),
    ],
)
def test_red_burns_until_its_output_puts_it_out(aspect, steady, flashing):
    _, drives = wired()
    assert named(drives, {}, {"S": Aspect(aspect)}, []) == [set(steady), set(flashing)]
    assert drives.aspect("S", *drives.levels({}, {"S": Aspect(aspect)}, [])) == aspect


@pytest.mark.covers("236.23(a)")
def test_a_signal_without_an_aspect_shows_the_best_lesser_one_and_never_a_better():
    _, drives = wired(S={"aspects": {"clear": "green", "stop": "red", "approach": "yellow"}})
    shown = [drives.aspect("S", *drives.levels({}, {"S": aspect}, [])) for aspect in list(Aspect)[2:]]
    assert shown == ["stop", "stop", "approach", "approach", "clear"]
    _, drives = wired(S={"aspects": {"stop": "red", "restricting": "yellow"}})
    assert named(drives, {}, {"S": Aspect.CLEAR}, []) == [{"S red", "S yellow"}, set()]
    assert drives.aspect("S", (), ()) == "stop"


@pytest.mark.covers("236.5")
@pytest.mark.parametrize(
    ("wiu", "changes", "said"),
    [
        ("cp", {"W": {"outputs": {"normal": 1}}}, "no others: normal, reverse"),
        ("cp", {"OS": {"outputs": {"clear": 1}}}, "does not work"),
        ("cp", {"W": {"outputs": {"normal": 1, "reverse": 1}}}, "already carries W normal output"),
        ("cp", {"W": {"outputs": {"normal": 1, "reverse": 100}}}, "pin 100 already carries"),
        ("cp", {"W": {"buttons": {"normal": PANEL}}}, "already carries W normal button"),
        ("cp", {"W": {"buttons": {"left": 1}}}, "may name only these: normal, reverse"),
        ("cp", {"S": {"buttons": {"clear": 1}}}, "has no buttons"),
        ("cp", {"S": {"aspects": {"clear": "green"}}}, "steady stop"),
        ("cp", {"S": {"aspects": {"stop": "flashing red + yellow"}}}, "steady stop"),
        ("trap", {"TRAP": {"buttons": {}}}, "needed to release a trap"),
        ("trap", {"TRAP": {"pins": {"clear": 1}}}, "worked out"),
    ],
)
def test_outputs_and_buttons_that_could_work_the_wrong_thing_are_refused(wiu, changes, said):
    with pytest.raises(Mistake, match=said):
        wired(wiu, **changes)


@pytest.mark.covers("236.4", "MB-36")
def test_the_key_counts_once_it_has_picked_up_and_both_contacts_mean_the_panel():
    for closed, mode in [
        ([], "office"),
        ([OVERRIDE], "override"),
        ([PANEL], "panel"),
        ([PANEL, OVERRIDE], "panel"),
    ]:
        panel, levels = Panel(wired("trap")[1]), {pin: pin in closed for pin in (PANEL, OVERRIDE)}
        assert panel.mode == "office"
        assert (panel.scan(levels, 0), panel.mode, panel.settled) == ([], "office", not closed)
        assert (panel.scan(levels, 1), panel.mode, panel.settled) == ([], mode, True)


@pytest.mark.covers("236.4", "MB-36")
@pytest.mark.parametrize("contact", [PANEL, OVERRIDE])
def test_the_office_gets_no_turn_until_the_key_has_left_both_contacts_for_a_second(contact):
    panel, seen = Panel(wired("trap")[1]), []
    for now_s, closed in [(0, True), (1, True), (9, False), (9.99, False), (10, False)]:
        panel.scan({contact: closed}, now_s)
        seen.append((panel.mode, panel.settled))
    assert seen[2:] == [("panel", False), ("panel", False), ("office", True)]


@pytest.mark.covers("236.4", "236.54")
def test_a_button_counts_once_for_each_time_that_it_is_seen_to_close():
    _, drives = wired("trap")
    panel, [pin] = Panel(drives), drives.buttons
    levels = [True, True, None, True, True, False, True, True, True]
    presses = [panel.scan({} if level is None else {pin: level}, n) for n, level in enumerate(levels)]
    assert {n: pressed for n, pressed in enumerate(presses) if pressed} == {7: [("TRAP", "clear")]}
