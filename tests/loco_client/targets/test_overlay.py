"""From every restriction to the speed allowed now and the targets ahead."""

import pytest

from loco_client._restriction import Restriction
from loco_client._targets import TargetBuilder
from railway._lineside import Lineside
from railway._units import MPH
from tests.support.scene import INF, Scene, brief, device, line, signal, switch, track

LINE = line(
    track=[track(), track("spur", 2, 4)],
    switch=[switch("W", 4, "spur", entry_authority=True)],
    signal=[signal("A", 6)],
    detector=[device("S", 5, 5.5)],
)
END = "end of track main"


class Run(Scene):
    def __init__(self, *start, **states):
        super().__init__(LINE, *start, **states)
        self.builder = TargetBuilder(LINE, Lineside(LINE))

    def to(self, head_m, *more, granted=(), **how):
        """The limit in mph, and the targets below track speed."""
        self.targets = targets = self.builder.build(self.at(head_m, **how), granted, more)
        ahead = [(t.distance_m, round(t.speed_mps / MPH), t.reason) for t in targets.ahead]
        return round(targets.limit.speed_mps / MPH), [each for each in ahead if each[1] < 60]


def slow(from_m, to_m, mph=20, gate=None):
    return Restriction(from_m, to_m, mph * MPH, "slow", gate)


@pytest.mark.covers("OB-28", "OB-36")
def test_the_lowest_speed_here_is_the_limit_and_the_targets_run_to_the_first_stop():
    more = (slow(900, 950, 30), slow(-5, 5, 40), slow(0, 5, 35), slow(0.5, 5, 1), slow(6000, 7000))
    assert Run(A="stop").to(1000, *more) == (
        35,
        [(0.5, 1, "slow"), (900, 30, "slow"), (5000, 0, "signal A at stop")],
    )
    assert Run().to(1000, slow(0, 5, 2))[0] == 2
    assert Run(W=None).to(1000)[1] == [(2950, 0, "switch W unknown")]
    assert Run(S=None).to(5100) == (60, [(-100, 0, "detector S unknown")])


@pytest.mark.covers("OB-10")
def test_uncertainty_brings_a_restriction_nearer_and_keeps_it_for_longer():
    run = Run()
    assert run.to(1000, slow(100, 200), doubt_m=10) == (60, [(90, 20, "slow"), (14990, 0, END)])
    assert (90, 210, 20, "slow") in brief(run.targets.restrictions)
    assert [run.to(1000, slow(-100, to_m), doubt_m=10)[0] for to_m in (-9, -10)] == [20, 60]


@pytest.mark.covers("OB-40")
@pytest.mark.parametrize(
    ("from_m", "mph", "target_mph"), [(400, 20, 20), (401, 20, 0), (400, 20.001, 0), (0.5, 21, 0)]
)
def test_the_start_of_restricted_speed_is_a_stop_until_the_train_is_near_and_slow(from_m, mph, target_mph):
    assert Run().to(1000, slow(from_m, 900, gate="G"), mph=mph)[1][0] == (from_m, target_mph, "slow")


@pytest.mark.covers("OB-40")
def test_a_gate_stays_open_for_as_long_as_its_restriction_lasts():
    run, gate = Run(), slow(300, 900, gate="G")
    run.to(1000, gate, mph=20)
    assert run.to(1000, gate, mph=22)[1][0] == (300, 20, "slow")
    run.to(1000)
    assert run.to(1000, gate, mph=22)[1][0] == (300, 0, "slow")
    assert run.to(1000, slow(0, 300, gate="G"), gate, mph=22)[1][0] == (300, 20, "slow")


@pytest.mark.covers("OB-41", "OB-42")
@pytest.mark.parametrize(("how", "move"), [("switching", "switching"), ("reversing", "a reverse move")])
def test_switching_and_reverse_moves_are_at_restricted_speed(how, move):
    run = Run()
    run.builder.signals.unseen = "unseen"
    run.to(1000, **{how: True})
    assert brief([run.targets.limit]) == [(-INF, INF, 20, f"restricted speed for {move}")]


@pytest.mark.covers("OB-17")
def test_entering_the_main_track_is_at_restricted_speed_to_the_next_signal():
    run = Run(("spur", 2, "up"), W="reverse")
    assert run.to(1000)[0] == 60
    assert run.to(1900, granted={"W"})[0] == run.to(3900)[0] == 20
    assert run.targets.limit.reason == "restricted speed after entering at switch W"
    assert run.to(4100)[0] == 60
    assert Run().to(3900, granted={"W"})[0] == 60


@pytest.mark.covers("OB-40")
@pytest.mark.parametrize(("over_mps", "target_mph"), [(1e-6, 20), (1.5e-6, 0)])
def test_only_rounding_is_allowed_above_restricted_speed_at_a_gate(over_mps, target_mph):
    assert Run().to(1000, slow(300, 900, gate="G"), pace_mps=20 * MPH + over_mps)[1][0][1] == target_mph
