import math
from itertools import combinations, count, groupby

import pytest

from railway._schema import Mistake
from railway._states import Aspect
from tests.support.railway import mesa, territory
from wiu._aspects import AspectTable
from wiu._scanner import Scanner, _SignalDecoder
from wiu._wiring import DevicePins, Timing, Wiring

RED, YELLOW, GREEN, NORMAL, NOT_NORMAL, REVERSE, NOT_REVERSE = PINS = range(7)
LYING_NORMAL = {NORMAL, NOT_REVERSE}
SIGNAL = {"id": "9U", "pins": {"red": RED, "yellow": YELLOW, "green": GREEN}}
SWITCH = {
    "id": "W9",
    "pins": {
        "normal": {"front": NORMAL, "back": NOT_NORMAL},
        "reverse": {"front": REVERSE, "back": NOT_REVERSE},
    },
}
TWO_HEADS = {
    Aspect.STOP: ["top red + low red", "top red", "low red"],
    Aspect.RESTRICTING: ["top red + low yellow"],
    Aspect.APPROACH: ["top yellow + low red", "top yellow"],
    Aspect.ADVANCE_APPROACH: ["flashing top yellow + low red"],
    Aspect.CLEAR: ["top green + low red", "top green"],
}
TWO_HEAD_LAMPS = ["top_red", "top_yellow", "top_green", "low_red", "low_yellow"]


MESA = territory(mesa())


def wire(*tables, on=MESA):
    return Wiring(on, "cp9", [DevicePins.model_validate(table) for table in tables or (SIGNAL, SWITCH)])


class Bench:
    def __init__(self, device="9U", wiring=None, dwell_s=0.0, **timing):
        self.scanner = Scanner(wiring or wire(), Timing(**timing), dwell_s)
        self.device, self.now_s = device, 0.0

    @property
    def state(self):
        return self.scanner.states[self.device]

    def hold(self, energised, seconds, unreadable=()):
        """Every state reported meanwhile, without repeats."""
        seen = []
        for _ in range(round(seconds / 0.02)):
            self.now_s += 0.02
            self.scanner.scan(
                {pin: pin in energised for pin in range(20) if pin not in unreadable}, self.now_s
            )
            seen += [self.state] * (seen[-1:] != [self.state])
        return seen

    def flash(self, pin, times=6, lit_s=0.5, out_s=0.5, steady=()):
        cycles = (self.hold({pin, *steady}, lit_s) + self.hold({*steady}, out_s) for _ in range(times))
        return {state for cycle in cycles for state in cycle}

    def showing(self, *energised):
        self.hold(set(energised), 8)
        return self


@pytest.mark.covers("WS-04")
@pytest.mark.parametrize(
    ("lit", "aspect"),
    [((), "dark"), ((RED,), "stop"), ((YELLOW,), "approach"), ((GREEN,), "clear"), ((RED, GREEN), "failed")],
)
def test_steady_lamps_are_read_through_the_table(lit, aspect):
    assert Bench().showing(*lit).state == aspect


@pytest.mark.covers("WS-04")
@pytest.mark.parametrize(("pin", "aspect"), [(YELLOW, "advance_approach"), (RED, "restricting")])
@pytest.mark.parametrize(("lit_s", "out_s"), [(0.5, 0.5), (0.3, 0.62), (1.2, 0.5), (0.5, 1.2)])
def test_a_flashing_lamp_gives_a_steady_report(pin, aspect, lit_s, out_s):
    bench = Bench()
    bench.flash(pin, lit_s=lit_s, out_s=out_s)
    assert bench.flash(pin, lit_s=lit_s, out_s=out_s) == {aspect}


@pytest.mark.covers("WS-04", "236.23(f)")
def test_a_lamp_that_goes_out_is_dark_and_a_flashing_green_is_not_clear():
    assert Bench().showing(GREEN).hold(set(), 0.3) == ["clear", "dark"]
    assert Bench().showing(YELLOW).hold(set(), 1.6) == ["approach", "dark"]
    assert {aspect.rank for aspect in Bench().flash(GREEN)} == {0}


@pytest.mark.covers("WS-05")
@pytest.mark.parametrize(("pin", "steady"), [(YELLOW, "approach"), (RED, "stop")])
def test_a_flasher_that_sticks_never_upgrades(pin, steady):
    for stuck, aspect in (({pin}, steady), (set(), "dark")):
        bench = Bench()
        bench.flash(pin)
        flashing = bench.state
        assert bench.hold(stuck, 10) == [flashing, aspect]


@pytest.mark.covers("WS-05")
def test_a_fall_is_reported_at_once_and_a_rise_only_after_it_has_held():
    bench = Bench().showing(GREEN)
    assert bench.hold({RED}, 0.08)[-1] == "stop"
    bench.showing(RED)
    assert "clear" not in bench.hold({GREEN}, 1.0)
    assert bench.hold({GREEN}, 2.0)[-1] == "clear"


@pytest.mark.covers("WS-05")
def test_changing_between_proceed_aspects_never_passes_through_stop():
    bench = Bench().showing(GREEN)
    assert bench.hold(set(), 0.14) + bench.hold({YELLOW}, 5) == ["clear", "clear", "approach"]
    assert bench.flash(YELLOW) == {"approach", "advance_approach"}
    assert bench.hold({GREEN}, 5) == ["advance_approach", "clear"]
    assert min(aspect.rank for aspect in bench.flash(YELLOW)) == Aspect.APPROACH.rank


@pytest.mark.covers("WS-04")
def test_two_heads_flash_without_flicker_and_downgrade_with_a_lamp_out():
    signal = {
        "id": "9U",
        "pins": {lamp: 10 + n for n, lamp in enumerate(TWO_HEAD_LAMPS)},
        "aspects": TWO_HEADS,
    }
    bench = Bench(wiring=wire(signal, SWITCH)).showing(11, 13)
    assert bench.flash(11, steady=[13]) == {"approach", "advance_approach"}
    assert bench.showing(13).state == "stop"


@pytest.mark.covers("WS-03", "WS-06", "236.7")
@pytest.mark.parametrize("closed", [set(c) for n in range(5) for c in combinations(range(3, 7), n)], ids=str)
def test_a_switch_is_known_only_with_one_proved_contact(closed):
    known = {frozenset(LYING_NORMAL): "normal", frozenset({REVERSE, NOT_NORMAL}): "reverse"}
    assert Bench("W9").showing(*closed).state == known.get(frozenset(closed), "unknown")


@pytest.mark.covers("WS-03", "WS-05")
def test_a_thrown_switch_is_unknown_until_it_has_held():
    bench = Bench("W9").showing(*LYING_NORMAL)
    assert bench.hold({REVERSE, NOT_NORMAL}, 1.0) == ["unknown"]
    assert bench.hold({REVERSE, NOT_NORMAL}, 0.2) == ["unknown", "reverse"]


@pytest.mark.covers("WS-06")
def test_equal_contacts_are_a_fault_only_beyond_the_transit_time():
    bench = Bench("W9").showing(*LYING_NORMAL)
    assert bench.hold({NORMAL}, 0.18) == ["normal"]
    assert bench.hold({NORMAL}, 0.1) == ["normal", "unknown"]


@pytest.mark.covers("WS-02", "236.5")
@pytest.mark.parametrize("pin", PINS)
def test_a_failed_read_or_a_cut_wire_relaxes_nothing(pin):
    device, worst = ("9U", "failed") if pin <= GREEN else ("W9", "unknown")
    assert Bench(device).showing(GREEN, *LYING_NORMAL).hold({GREEN, *LYING_NORMAL}, 5, {pin}) == [worst]
    if pin in (GREEN, *LYING_NORMAL):
        cut = Bench(device).showing(GREEN, *LYING_NORMAL).showing(*{GREEN, *LYING_NORMAL} - {pin})
        assert cut.state in ("dark", "unknown")


@pytest.mark.covers("WS-01", "WS-02")
@pytest.mark.parametrize(
    ("kind", "pins", "states"),
    [
        ("detector", {"clear": 10}, ("tripped", "clear")),
        ("bridge", {"locked": 10}, ("unlocked", "locked")),
        ("track_circuit", {"clear": 10}, ("occupied", "clear")),
        ("derail", {"clear": 10, "derailing": 11}, ("unknown", "clear")),
    ],
)
def test_every_other_device_is_permissive_only_while_energised(kind, pins, states):
    where = {"mp": 1} if kind == "derail" else {"from_mp": 1, "to_mp": 2}
    mixed = territory(mesa(**{kind: [{"id": "X", "track": "main", "wiu": "cp9", **where}]}))
    bench = Bench("X", wire(SIGNAL, SWITCH, {"id": "X", "pins": pins}, on=mixed))
    assert (bench.showing().state, bench.showing(10).state) == states
    assert bench.hold(set(), 0.02) == [states[0]]


@pytest.mark.covers("fault-1")
def test_a_short_pulse_does_not_hide_the_next_change():
    bench = Bench().showing()
    assert bench.hold({GREEN}, 0.02) + bench.hold(set(), 2) == ["dark", "dark"]
    assert bench.showing(GREEN).state == "clear"
    assert bench.showing().state == "dark"


@pytest.mark.covers("fault-1", "WS-05")
def test_chatter_takes_a_clear_signal_away():
    bench = Bench().showing(GREEN)
    for _ in range(3):
        bench.hold(set(), 0.04)
        bench.hold({GREEN}, 0.3)
    assert bench.state == "dark"


@pytest.mark.covers("WS-05", "WS-13")
def test_time_without_scans_does_not_count_as_holding():
    bench = Bench()
    bench.hold({GREEN}, 0.1)
    bench.now_s += 60
    assert "clear" not in bench.hold({GREEN}, 0.5)


@pytest.mark.covers("WS-05")
def test_a_brief_fall_lasts_until_a_beacon_has_carried_it():
    bench = Bench("W9", dwell_s=4.0).showing(*LYING_NORMAL)
    bench.hold({NOT_NORMAL, NOT_REVERSE}, 0.02)
    assert bench.hold(LYING_NORMAL, 3.9) == ["unknown"]
    assert bench.hold(LYING_NORMAL, 0.2)[-1] == "normal"


@pytest.mark.covers("WS-04")
@pytest.mark.parametrize("cut_short_s", [0.04, 0.1, 0.16, 0.24])
def test_a_flasher_switched_in_part_way_through_a_flash_never_reads_as_dark(cut_short_s):
    from_steady, from_green = Bench().showing(YELLOW), Bench().showing(GREEN)
    from_steady.hold(set(), cut_short_s)
    assert from_steady.flash(YELLOW) == {"approach", "advance_approach"}
    from_green.hold({YELLOW}, cut_short_s + 0.04)
    assert {*from_green.hold(set(), 0.5), *from_green.flash(YELLOW)} == {"approach", "advance_approach"}


@pytest.mark.covers("WS-04", "WS-05")
@pytest.mark.parametrize(("lit_s", "out_s"), [(0.28, 0.22), (1.2, 1.2), (0.14, 0.9), (0.9, 0.04)])
def test_a_loose_wire_blinking_at_no_flashers_rate_does_not_lift_a_stop(lit_s, out_s):
    assert {a.rank for a in Bench().showing(RED).flash(RED, 20, lit_s, out_s)} == {0}


@pytest.mark.covers("WS-04")
def test_a_flashing_green_is_not_clear_even_with_a_short_hold():
    bench = Bench(hold_s=0.25)
    bench.flash(GREEN, 2)
    assert {aspect.rank for aspect in bench.flash(GREEN)} == {0}


@pytest.mark.covers("WS-03")
def test_a_chattering_second_contact_makes_a_switch_unknown():
    plain = wire(SIGNAL, {"id": "W9", "pins": {"normal": NORMAL, "reverse": REVERSE}})
    bench = Bench("W9", plain).showing(NORMAL)
    for _ in range(50):
        assert bench.hold({NORMAL, REVERSE}, 0.02) + bench.hold({NORMAL}, 0.06) == ["unknown", "unknown"]


@pytest.mark.covers("WS-05")
def test_a_slow_scan_does_not_stretch_the_time_allowed_for_a_flash():
    bench = Bench().showing(YELLOW)
    for _ in range(7):
        bench.now_s += 0.38
        bench.hold(set(), 0.02)
    assert bench.state == "dark"


@pytest.mark.covers("WS-05")
def test_two_quick_changes_of_aspect_never_pass_through_stop_but_endless_ones_do():
    steady = wire({**SIGNAL, "aspects": {"stop": "red", "approach": "yellow", "clear": "green"}}, SWITCH)
    bench = Bench(wiring=steady).showing(GREEN)
    assert {*bench.hold({YELLOW}, 0.5), *bench.hold({GREEN}, 3)} == {"clear", "approach"}
    for _ in range(3):
        bench.hold({YELLOW}, 0.3)
        bench.hold({GREEN}, 0.3)
    assert bench.state == "dark"


@pytest.mark.covers("WS-04")
@pytest.mark.parametrize("steady", [RED, GREEN])
def test_a_steady_lamp_beside_a_flashing_one_is_failed_throughout(steady):
    bench = Bench()
    bench.flash(YELLOW, steady=[steady])
    assert bench.flash(YELLOW, steady=[steady]) == {"failed"}
    assert bench.hold({RED}, 3) == ["failed", "stop"]


TICK_S = 1 / 16  # exact in binary, so that a scan falls on the very end of each time
STEADY_SIGNAL = {**SIGNAL, "aspects": {"stop": "red", "approach": "yellow", "clear": "green"}}


class Ticks:
    """Scans one device a tick at a time. A contact is made at the second scan that finds it closed."""

    def __init__(self, device="9U", signal=STEADY_SIGNAL, **dwell):
        self.scanner = Scanner(wire(signal, SWITCH), Timing(hold_s=0.5, transit_s=0.25 - 0.04), **dwell)
        self.device, self.now_s = device, 100.0

    def run(self, energised, ticks, step_s=TICK_S):
        """Each state reported, with the number of scans for which it was."""
        seen = []
        for _ in range(ticks):
            self.now_s += step_s
            self.scanner.scan({pin: pin in energised for pin in PINS}, self.now_s)
            seen.append(self.scanner.states[self.device])
        return [(state, len(list(run))) for state, run in groupby(seen)]


@pytest.mark.covers("WS-05")
def test_a_rise_waits_for_the_pick_up_and_the_whole_hold():
    assert Ticks("W9").run(LYING_NORMAL, 10) == [("unknown", 9), ("normal", 1)]
    signal = Ticks()
    signal.run({RED}, 12)
    assert signal.run({GREEN}, 10) == [("stop", 9), ("clear", 1)]
    signal.run({RED}, 2)
    assert signal.run({YELLOW}, 10) == [("stop", 9), ("approach", 1)]


@pytest.mark.covers("WS-05")
def test_a_lamp_may_be_out_for_the_transit_time_and_the_pick_up_and_no_longer():
    signal = Ticks()
    signal.run({GREEN}, 12)
    assert signal.run({}, 5) == [("clear", 4), ("dark", 1)]
    signal.run({GREEN}, 32)
    assert signal.run({GREEN, RED}, 6) == [("clear", 5), ("failed", 1)]


@pytest.mark.covers("WS-05", "fault-1")
@pytest.mark.parametrize(("again_s", "shown"), [(1.3, "dark"), (1.31, None)])
def test_a_second_gap_in_one_aspect_is_forgiven_only_after_the_longest_phase(again_s, shown):
    decoder = _SignalDecoder(AspectTable(["green"]), 0.2)
    for lit, now_s in [(True, -5), (False, 0), (True, 0.05)]:
        decoder.decode([lit], now_s)
    assert decoder.decode([False], again_s) == (shown, "dark")


@pytest.mark.covers("WS-05")
def test_a_fall_from_a_proceed_is_kept_for_the_dwell_and_one_from_stop_is_not():
    signal = Ticks(dwell_s=2.0)
    signal.run({GREEN}, 12)
    assert signal.run({YELLOW}, 2) == [("clear", 1), ("approach", 1)]
    assert signal.run({GREEN}, 32) == [("approach", 31), ("clear", 1)]
    signal.run({RED}, 40)
    assert signal.run({}, 5)[-1] == ("dark", 1)
    assert signal.run({GREEN}, 10)[-1] == ("clear", 1)


@pytest.mark.covers("WS-05")
def test_a_fall_from_restricting_is_kept_for_the_dwell_too():
    signal = Ticks(signal={**SIGNAL, "aspects": {"stop": "red", "restricting": "yellow"}}, dwell_s=2.0)
    signal.run({YELLOW}, 12)
    signal.run({RED}, 2)
    assert signal.run({YELLOW}, 32) == [("stop", 31), ("restricting", 1)]


@pytest.mark.covers("WS-03", "WS-05")
def test_a_switch_that_was_never_proved_waits_for_no_dwell_and_none_waits_unless_told_to():
    switch = Ticks("W9", dwell_s=2.0)
    switch.run(LYING_NORMAL, 4)
    assert switch.run({REVERSE, NOT_NORMAL}, 10)[-1] == ("reverse", 1)
    switch = Ticks("W9")
    switch.run(LYING_NORMAL, 10)
    assert switch.run({REVERSE, NOT_NORMAL}, 10) == [("unknown", 9), ("reverse", 1)]


@pytest.mark.covers("WS-05", "WS-13")
def test_a_gap_between_scans_counts_a_tenth_of_a_second_toward_a_rise():
    switch = Ticks("W9")
    assert switch.run(LYING_NORMAL, 2) + switch.run(LYING_NORMAL, 4, step_s=9) == [
        ("unknown", n) for n in (2, 4)
    ]
    assert switch.run(LYING_NORMAL, 2) == [("unknown", 1), ("normal", 1)]


@pytest.mark.covers("WS-05")
def test_one_late_scan_drops_no_signal_between_aspects_but_a_run_of_them_is_timed_in_full():
    for steps_s, state in [([9], "clear"), ([0.11, 9], "dark"), ([0.1, 9], "clear")]:
        signal = Ticks()
        signal.now_s = -13 * TICK_S  # so that the first of these steps is exact
        signal.run({GREEN}, 12)
        signal.run({}, 1)
        assert [signal.run({}, 1, step_s) for step_s in steps_s][-1] == [(state, 1)]


@pytest.mark.covers("WS-05", "236.23(f)")
@pytest.mark.parametrize(("lit", "state"), [(set(), "dark"), ({RED, GREEN}, "failed")])
def test_a_clear_does_not_outlive_its_lamps_on_a_board_that_scans_only_every_few_seconds(lit, state):
    signal = Ticks()
    signal.run({GREEN}, 12)
    signal.run({GREEN}, 2, step_s=2)
    assert signal.run(lit, 3, step_s=2)[-1][0] == state


@pytest.mark.covers("WS-05")
def test_a_scanner_is_ready_once_every_device_has_held_or_can_be_expected_to_no_longer():
    def ticks_until_ready(*patterns, **dwell):
        bench = Ticks(**dwell)
        return next(n for n in count() if bench.run(patterns[n % len(patterns)], 1) and bench.scanner.ready)

    assert ticks_until_ready({GREEN, *LYING_NORMAL}) == 10
    assert ticks_until_ready({}) == 10
    ready = Ticks()
    ready.run({}, 11)
    ready.run(LYING_NORMAL, 3)
    assert ready.scanner.ready
    # A device is always on its way up, so it waits for three phases, a transit, and a hold or dwell.
    normal, reverse = LYING_NORMAL, {REVERSE, NOT_NORMAL}
    turns = [(GREEN, normal), (GREEN, reverse), (YELLOW, reverse), (YELLOW, normal)]
    restless = [{lamp, *lies} for lamp, lies in turns for _ in range(4)]
    assert (ticks_until_ready(*restless), ticks_until_ready(*restless, dwell_s=1.0)) == (74, 82)


@pytest.mark.covers("WS-05", "WS-13")
def test_a_scan_may_rest_only_while_no_timer_is_running():
    bench = Ticks()

    def idle_after(energised, ticks):
        bench.run(energised, ticks)
        return bench.scanner.idle_for_s()

    assert idle_after({GREEN, *LYING_NORMAL}, 10) == 0  # not ready
    assert idle_after({GREEN, *LYING_NORMAL}, 1) == pytest.approx(1.3 - 9 * TICK_S)
    assert idle_after({GREEN, *LYING_NORMAL}, 12) == math.inf
    assert idle_after({GREEN, NORMAL}, 1) == 0  # a relay is in transit
    assert idle_after({GREEN, *LYING_NORMAL}, 1) == math.inf
    assert idle_after({GREEN, RED, *LYING_NORMAL}, 1) == 0  # a lamp is picking up
    assert idle_after({GREEN, RED, *LYING_NORMAL}, 8) == 0  # it is between aspects
    assert idle_after({GREEN, RED, *LYING_NORMAL}, 80) == math.inf
    assert idle_after({RED, REVERSE, NOT_NORMAL}, 4) == 0  # the switch has yet to hold


@pytest.mark.covers("WS-05")
def test_time_at_rest_counts_as_time_scanned():
    bench = Ticks(signal=SIGNAL, dwell_s=4.0)
    bench.run({GREEN}, 12)
    bench.run({YELLOW}, 8)
    for _ in range(2):
        bench.now_s += 0.5
        bench.scanner.idled_until(bench.now_s)
    assert bench.run({GREEN}, 42) == [("approach", 41), ("clear", 1)]
    bench.run({YELLOW}, 30)
    bench.run({}, 1)
    bench.now_s += 0.25
    bench.scanner.idled_until(bench.now_s)
    assert bench.run({}, 21) == [("approach", 20), ("dark", 1)]


@pytest.mark.covers("WS-01", "WS-02")
@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ([SIGNAL], "W9 has no pins"),
        ([SIGNAL, SWITCH, SWITCH], "already the id"),
        ([SIGNAL, SWITCH, {"id": "11U"}], "does not give it"),
        ([{"id": "9U"}, SWITCH], "1 to 9 lamps"),
        ([{"id": "9U", "pins": {f"l{n}": 10 + n for n in range(10)}}, SWITCH], "1 to 9 lamps"),
        ([{"id": "9U", "pins": {"red": NOT_NORMAL}}, SWITCH], "pin 4 already carries 9U red"),
        ([SIGNAL, {**SWITCH, "aspects": {"stop": "normal"}}], "is for signals"),
        ([SIGNAL, {"id": "W9", "pins": {"normal": 8}}], "exactly these: normal, reverse"),
    ],
)
def test_wiring_that_could_misreport_a_device_is_refused(tables, said):
    with pytest.raises(Mistake, match=said):
        wire(*tables)


@pytest.mark.covers("WS-01")
def test_wiring_is_read_as_a_board_file_gives_it():
    nine = {"id": "9U", "pins": {f"L{n}": 9999 - n for n in range(9)}, "aspects": {"Stop": ["l0", "l1"]}}
    assert set(wire(nine, SWITCH).pins) == {*range(9991, 10_000), *PINS[3:]}
    assert (Timing().scan_s, Timing().hold_s, Timing().transit_s) == (0.02, 1.0, 0.2)
    for pins in ({"red": 10_000}, {"red": 1, "Red": 2}, [1]):
        with pytest.raises(ValueError, match="pins"):
            DevicePins(id="9U", pins=pins)
    with pytest.raises(Mistake, match='has WIU "cp99"'):
        Wiring(MESA, "cp99", [])


@pytest.mark.covers("WS-05")
@pytest.mark.parametrize(("restless", "wait_s"), [(False, 0.5 + 2 * 0.04), (True, 3 * 1.3 + 0.2 + 0.5)])
def test_a_starting_wiu_is_silent_to_the_very_end_of_its_wait(restless, wait_s):
    scanner = Scanner(wire(STEADY_SIGNAL, SWITCH), Timing(hold_s=0.5))

    def is_ready_at(now_s):
        # A restless switch never holds, and the lamp changes in between, so something is always unsettled.
        lies = {REVERSE, NOT_NORMAL} if restless and int(now_s * 4) % 2 else LYING_NORMAL
        lamp = YELLOW if restless and int(now_s * 4 + 0.5) % 2 else GREEN
        scanner.scan({pin: pin in {lamp, *lies} for pin in PINS}, now_s)
        return scanner.ready

    assert not any(is_ready_at(n * TICK_S) for n in range(math.ceil(wait_s / TICK_S)))
    assert (is_ready_at(wait_s), is_ready_at(wait_s + 0.001)) == (False, True)
