"""What the signals ahead, and those just passed, require."""

from types import SimpleNamespace

import pytest

from loco_client._signals import SignalRules
from railway._units import FOOT
from tests.support.scene import INF, Scene, brief, extents, line, signal, track

SIGNALS = [
    signal("A", 2),
    signal("B", 4, kind="intermediate"),
    signal("C", 6, approach_lighting_ft=1000 / FOOT),
    signal("D", 8),
]
LINE = line(signal=SIGNALS, track=[track(grade_pct=[[0, 0], [2, -1]])])


class Run(Scene):
    def __init__(self, territory=LINE, **states):
        super().__init__(territory, **states)
        self.rules = SignalRules(territory)

    def found(self, head_m, *given, granted=(), **more):
        return self.rules.restrictions(self.at(head_m, *given, **more), granted)

    def to(self, *given, **more):
        return brief(self.found(*given, **more))

    def past(self, name, head_m, **more):
        """The train puts the signal to stop behind it."""
        self.to(self.territory.devices[name].mp * 1000 - 100, **more)
        self.show(**{name: "stop"})
        return self.to(head_m, **more)


def after(reason):
    return (-INF, INF, 20, f"restricted speed after signal {reason}")


@pytest.fixture(autouse=True)
def stop(monkeypatch):
    """A stop takes `stop.m`, and `stop.asked` is what it was last reckoned for."""
    stop = SimpleNamespace(m=500, asked=None)

    def stopping_distances(_, speed_mps, *, profile, throttle):
        stop.asked = speed_mps, profile.start_m[-1], throttle
        return SimpleNamespace(enforced_m=stop.m)

    monkeypatch.setattr("loco_client._signals.stopping_distances", stopping_distances)
    return stop


@pytest.mark.covers("OB-13")
def test_a_stop_signal_is_a_stop_and_restricting_is_restricted_speed_to_the_next():
    assert Run().to(1000) == []
    assert Run(A="stop").to(1000) == [(1000, INF, 0, "signal A at stop")]
    assert Run(A="failed").to(1000) == [(1000, INF, 0, "signal A failed")]
    assert Run(A="restricting").to(1000) == [(1000, 3000, 20, "signal A at restricting")]
    assert Run(D="restricting").to(1000) == [(7000, INF, 20, "signal D at restricting")]
    stop, slow = Run(A="stop", B="stop").found(1000)
    assert (stop.device.id, stop.gate, slow.gate) == ("A", None, "signal B")


@pytest.mark.covers("OB-13", "OB-14")
@pytest.mark.parametrize(
    ("aspect", "name", "at_m"), [("approach", "B", 4000), ("advance_approach", "C", 6000)]
)
def test_the_stop_that_an_earlier_signal_calls_for_stands_until_that_signal_is_known(aspect, name, at_m):
    run = Run(A=aspect, **{name: None})
    reason = f"signal {name} unknown, after signal A at {aspect.replace('_', ' ')}"
    assert run.to(1000) == [(at_m - 1000, INF, 0, reason)]
    assert run.past("A", 2100)[0] == (at_m - 2100, INF, 0, reason)
    assert run.to(at_m - 100)[0] == (100, INF, 0, reason)
    assert run.to(at_m - 100, granted={name}) == [(-INF, 2100, 20, f"authority to pass signal {name}")]
    run.show(**{name: "clear"})
    assert run.to(at_m - 100) == []


@pytest.mark.covers("OB-13", "OB-14")
def test_an_approach_calls_for_no_stop_at_a_signal_that_is_behind_or_beyond_the_route():
    assert Run(D="approach").to(7000) == []
    run = Run(A="approach", B=None)
    run.past("A", 2100)
    run.to(3900)
    assert run.to(4100) == [after("B unknown")]


@pytest.mark.covers("OB-14")
@pytest.mark.parametrize("aspect", ["stop", "restricting"])
def test_restricted_speed_holds_until_the_next_signal_is_surely_passed(aspect):
    run, slow = Run(A=aspect), [after(f"A at {aspect}")]
    run.to(1900, doubt_m=10)
    run.show(A="clear")
    assert run.to(2011, doubt_m=10) == slow
    assert run.to(4010, doubt_m=10) == slow
    assert run.to(4011, doubt_m=10) == []
    assert run.to(3990, doubt_m=10) == []


@pytest.mark.covers("OB-10", "OB-14")
def test_a_correction_of_the_position_passes_no_signal_twice():
    run = Run()
    assert run.past("A", 2100) == []
    assert run.to(1990, 0) == []


@pytest.mark.covers("OB-13")
def test_a_train_that_starts_at_a_signal_obeys_it_but_not_one_behind():
    assert Run(A="stop").to(2000, 0, 10) == [(0, INF, 0, "signal A at stop")]
    assert Run(A="stop").to(2001, 0, 10) == []


@pytest.mark.covers("OB-14")
@pytest.mark.parametrize(
    ("head_m", "moved_m", "passed"),
    [(2000 + 1e-9, 100 - 1e-9, True), (2000 - 1e-9, 100 + 1e-9, False), (2000 - 1.5e-4, 100 - 1.5e-4, False)],
)
def test_rounding_leaves_a_signal_either_passed_or_ahead(head_m, moved_m, passed):
    run = Run(A="restricting")
    run.to(1900)
    assert [r.from_m == -INF for r in run.found(head_m, moved_m=moved_m)] == [passed]


@pytest.mark.covers("OB-17")
def test_authority_to_pass_is_restricted_speed_from_now_and_slows_nobody_at_a_proceed_aspect():
    for aspect in ("stop", "restricting"):
        assert Run(A=aspect).to(1900, granted={"A"}) == [(-INF, 2100, 20, "authority to pass signal A")]
    assert Run(A="approach").to(1900, granted={"A"}) == []
    assert extents(Run(A="stop").found(1900, granted={"C"})) == [(100, INF, 0)]


@pytest.mark.covers("OB-17")
def test_a_train_in_a_block_whose_signal_it_has_not_seen_is_restricted_to_the_next():
    run = Run()
    run.rules.unseen = "unseen"
    assert run.to(1000) == run.to(2000) == [(-INF, INF, 20, "unseen")]
    assert run.to(2001) == []


@pytest.mark.covers("OB-15")
def test_an_unknown_signal_is_enforced_once_it_may_be_the_next():
    assert Run(A=None).to(1000) == [(1000, INF, 0, "signal A unknown")]
    run = Run(C=None)
    assert run.to(3900, doubt_m=10) == run.to(4000, doubt_m=10) == []
    assert run.to(4000.5, doubt_m=10) == [(1999.5, INF, 0, "signal C unknown")]


@pytest.mark.covers("OB-15")
def test_a_stale_signal_further_off_keeps_what_it_last_showed():
    run = Run(C="stop")
    run.stale = {"C", "D"}
    assert run.to(1000) == [(5000, INF, 0, "signal C unknown")]


@pytest.mark.covers("OB-15")
def test_an_unknown_signal_is_enforced_sooner_if_the_block_before_it_is_too_short_to_stop_in(stop):
    """The block is 2,000 m. The train needs its stop, 2 s at 10 m/s, and twice its uncertainty."""
    run = Run(B=None)
    stop.m = 1959
    assert run.to(1000, doubt_m=10, pace_mps=10) == []
    assert stop.asked == (10, 0, 1)  # at full throttle, on the grade that begins with the block
    stop.m = 1960
    early = [(3000, 5000, 20, "signal B unknown")]
    assert run.to(1000, doubt_m=10, pace_mps=10) == early
    assert run.to(1000, 0) == run.to(1000, 0) == early
    run.show(B="clear")
    assert run.to(1000, 0) == []
    run.show(B=None)
    assert run.to(1000, 0) == []


@pytest.mark.covers("OB-15")
def test_a_short_block_matters_only_within_five_minutes_of_running(stop):
    stop.m = INF
    assert Run(B=None).to(499, pace_mps=5) == []
    assert extents(Run(B=None).found(500, pace_mps=5)) == [(3500, 5500, 20)]


@pytest.mark.covers("OB-16")
def test_dark_is_a_stop_from_the_approach_lighting_point_and_never_counts_as_known():
    assert Run(C="dark").to(4999) == []
    assert Run(C="dark").to(5000) == [(1000, INF, 0, "signal C dark")]
    assert extents(Run(C="stop").found(1000)) == [(5000, INF, 0)]
    assert extents(Run(D="dark").found(1000)) == [(7000, INF, 0)]
    assert extents(Run(B="approach", C="dark").found(3000)) == [(3000, INF, 0)]


@pytest.mark.covers("OB-10")
@pytest.mark.parametrize(
    ("head_m", "pace_mps", "obeyed"),
    [(1989, 5, True), (1990, 5, False), (1990, 0.02, False), (1990, 0.019, True)],
)
def test_only_a_moving_train_within_its_uncertainty_may_have_dropped_a_signal_itself(
    head_m, pace_mps, obeyed
):
    run = Run()
    run.to(1900, doubt_m=10)
    run.show(A="stop")
    assert bool(run.to(head_m, doubt_m=10, pace_mps=pace_mps)) is obeyed


@pytest.mark.covers("OB-10", "OB-14")
def test_a_signal_within_the_uncertainty_is_still_read_for_anything_but_a_drop():
    run = Run(A="stop")
    assert run.to(1995, doubt_m=10) == [(5, INF, 0, "signal A at stop")]
    run.show(A="dark")
    assert run.to(1996, doubt_m=10) == [(4, INF, 0, "signal A dark")]
    run.show(A="clear")
    assert run.to(1997, doubt_m=10) == []


@pytest.mark.covers("OB-19")
def test_only_the_signal_last_passed_and_the_next_can_have_shown_favourably_to_this_train():
    def favourable(run):
        return [name for name, each in LINE.devices.items() if run.rules.showed_favourably(each)]

    run = Run(B="approach")
    run.past("A", 2100)
    assert favourable(run) == ["A", "B"]
    run.show(C="restricting")
    run.past("B", 4100)
    assert favourable(run) == ["B"]
    run.show(C="dark")
    run.to(4100)
    assert favourable(run) == ["B"]


@pytest.mark.covers("OB-14")
def test_on_a_loop_a_signal_is_passed_though_it_lies_ahead_again():
    joint = {"track": "main", "mp": 16, "to_track": "main", "to_mp": 0}
    run = Run(line(signal=SIGNALS, joint=[joint]), A="restricting")
    run.to(1900)
    assert run.to(2100)[0] == after("A at restricting")


@pytest.mark.covers("OB-10", "OB-14")
def test_a_stop_signal_binds_a_train_that_stands_or_creeps_until_it_is_surely_past():
    run = Run(A="stop")
    run.to(1995, doubt_m=10)
    for head_m in (2005, 2005, 2006, 2009):
        assert run.to(head_m, doubt_m=10) == [(2000 - head_m, INF, 0, "signal A at stop")]
