"""From a locomotive's pin levels to a reading, with no hardware and no thread."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from firmware._gpio import Mode
from firmware._locomotive_pins import LocomotivePins, PinLocomotive
from railway._io import CabReading, Reverser
from railway._units import FOOT, PSI

covers = pytest.mark.covers

OUTPUTS = ["penalty", "emergency", "horn", "alarm"]
LAMPS = ["cab_clear", "cab_advance_approach", "cab_approach", "cab_restricting"]
INPUTS = ["forward", "reverse", "dynamic_brake", "reset", "cut_out", "engineers_horn", "supply_good", *LAMPS]
NAMED = {name: pin for pin, name in enumerate([*OUTPUTS, "tachometer", *INPUTS])}
PIPE = [{"pin": 30, "below_psi": 84}, {"pin": 31, "below_psi": 70}]
WIRED = NAMED | {"throttle": [20, 21, 22, 23], "pipe": PIPE}
BACKWARDS = 40
DEAD = CabReading(0, 0, reverser=Reverser.NEUTRAL, cab_signal="restricting", supply=0)


class Cab:
    def __init__(self, wired=WIRED, pulse_m=0.125, **more):
        self.now_s, self.pulses, self.broken, self.written, self.permits = 0, 1000, False, [], []
        self.table = LocomotivePins(**wired | more)
        self.penalty = SimpleNamespace(failed=False, hold_off=self.permits.append)
        self.io = PinLocomotive(self.table, self, self.penalty, pulse_m, lambda: self.now_s)

    def levels(self):
        if self.broken:
            raise OSError
        return self.seen

    def count(self, pin):
        assert pin == NAMED["tachometer"]
        return self.pulses

    def write(self, pin, on):
        if self.broken:
            raise OSError
        self.written.append((pin, on))

    def read(self, *energised, pulses=0, after_s=1, unreadable=()):
        on = [NAMED.get(each, each) for each in energised]
        self.seen = {pin: pin in on for pin in range(50) if pin not in unreadable}
        self.now_s, self.pulses = self.now_s + after_s, self.pulses + pulses
        return self.io.read()

    def speeds(self, *moves):
        """Each move is a second's pulses, and then what is energised. None is a failed reading."""
        self.read()
        readings = [self.read(*energised, pulses=pulses) for pulses, *energised in moves]
        return [each and each.speed_mps for each in readings]


@covers("OB-44", "236.5")
def test_a_pin_that_cannot_be_read_is_a_cut_wire_and_a_failed_chip_or_output_is_no_reading():
    cab = Cab()
    assert cab.read() == cab.read(*INPUTS, unreadable=range(50)) == DEAD
    for cab.broken, cab.penalty.failed in ((True, False), (False, True)):
        assert cab.read() is None


def test_what_is_not_wired_reads_as_a_locomotive_that_stands_ready_to_go_forward():
    assert Cab({"penalty": 0}).read(*range(50), pulses=9) == CabReading(0, 0)


@covers("OB-21", "OB-36")
@pytest.mark.parametrize(
    ("energised", "read"),
    [
        (["forward"], {"reverser": "forward"}),
        (["reverse"], {"reverser": "reverse"}),
        (["forward", "reverse"], {}),
        ([20], {"throttle": 1 / 8}),
        ([21, 22], {"throttle": 6 / 8}),
        ([20, 23], {"throttle": 1}),
        (["dynamic_brake"], {"dynamic_brake": 1 / 8}),
        ([30], {"pipe_pa": 84 * PSI}),
        ([30, 31], {"pipe_pa": 70 * PSI}),
        (["cut_out"], {"cut_out": True}),
        (["engineers_horn"], {"horn": True}),
        (["supply_good"], {"supply": 1}),
        *(([lamp], {"cab_signal": lamp.removeprefix("cab_")}) for lamp in LAMPS),
        (["cab_clear", "cab_approach"], {}),
    ],
    ids=str,
)
def test_each_input_changes_its_own_instrument_alone(energised, read):
    assert Cab().read(*energised) == replace(DEAD, **read)


@covers("236.506")
def test_a_reset_counts_for_three_readings_and_must_then_be_let_go():
    cab = Cab()
    for _ in range(2):
        assert [cab.read("reset").reset for _ in range(5)] == [True] * 3 + [False] * 2
        assert not cab.read().reset


@covers("OB-41")
def test_speed_is_the_distance_since_the_last_reading_over_the_time():
    cab = Cab()
    cab.read()
    readings = [cab.read("forward", pulses=8, after_s=after_s) for after_s in (2, 0.5, 0)]
    assert [(each.odometer_m, each.speed_mps) for each in readings] == [(1, 0.5), (2, 2), (3, 0)]


@covers("OB-41")
@pytest.mark.parametrize(("first", "then", "sign"), [("forward", "reverse", 1), ("reverse", "forward", -1)])
def test_the_reverser_turns_the_count_only_below_half_a_metre_a_second(first, then, sign):
    speeds = Cab().speeds((4, first), (3, then), (2,), (8, then))
    assert [sign * each for each in speeds] == [0.5, 0.375, 0.25, -1]


@covers("OB-41", "236.5")
def test_a_start_with_no_direction_is_slack_for_ten_feet_and_then_a_failure_until_the_train_stands(caplog):
    moves = [(5,), (5,), (1,), (1, "forward"), (1, "cut_out"), (0,), (10,), (20, "forward"), (20,)]
    speeds = Cab(pulse_m=FOOT).speeds(*moves)
    assert [each and round(each / FOOT) for each in speeds] == [5, 5, None, None, 1, 0, 10, 20, 20]
    assert caplog.text.count("direction is unknown") == 1


@covers("OB-41", "236.5")
def test_a_direction_pin_overrules_the_reverser_and_must_be_read_while_the_train_moves():
    cab = Cab(backwards=BACKWARDS)
    assert cab.speeds((1, "forward", BACKWARDS), (80,), (8, "reverse"), (8, BACKWARDS)) == [-0.125, 10, 1, -1]
    assert cab.read(pulses=1, unreadable=[BACKWARDS]) is None
    assert cab.read(unreadable=[BACKWARDS]).odometer_m == 9.75


@covers("OB-44", "OB-46")
def test_each_output_goes_to_its_own_pin_if_it_has_one():
    for cab, written in ((Cab(), [(1, True), (2, False), (3, True)]), (Cab({"penalty": 0}), [])):
        for cab.broken in (False, True):
            cab.io.set_emergency(True)
            cab.io.sound(horn=False, alarm=True)
        cab.io.hold_off_penalty(2)
        assert (cab.written, cab.permits) == (written, [2])


@covers("OB-44")
@pytest.mark.parametrize("more", [{}, {"active_low": True}])
def test_only_inputs_can_be_active_low(more):
    uses = {use.pin: (use.mode, use.active_low) for use in Cab(**more).table.uses()}
    assert uses == {
        **dict.fromkeys([*NAMED.values(), 20, 21, 22, 23, 30, 31], (Mode.INPUT, bool(more))),
        **{NAMED[name]: (Mode.OUTPUT, False) for name in OUTPUTS},
        NAMED["tachometer"]: (Mode.COUNTER, bool(more)),
    }


@pytest.mark.parametrize(
    ("wired", "said"),
    [
        ({"forward": 1}, "reverse"),
        ({"reverse": 1}, "forward"),
        ({"throttle": [1] * 5}, "at most 4"),
        ({"pipe": PIPE[:1] * 17}, "at most 16"),
        ({"pipe": [{"pin": 1, "below_psi": 0}]}, "greater than 0"),
        ({"pipe": [{"pin": 1, "below_psi": 90}]}, "less than 90"),
    ],
)
def test_wiring_that_could_not_be_read_is_refused(wired, said):
    with pytest.raises(ValidationError) as refusal:
        LocomotivePins(penalty=0, **wired)
    (error,) = refusal.value.errors()
    assert said in getattr(error["ctx"].get("error"), "key", error["msg"])


@covers("OB-41")
def test_the_reverser_counts_from_the_first_reading():
    cab = Cab()
    cab.read("reverse")
    assert cab.read(pulses=8).speed_mps == -1
