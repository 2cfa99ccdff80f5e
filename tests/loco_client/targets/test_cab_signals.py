import pytest

from loco_client._cab_signals import CabSignals
from railway._lineside import Lineside
from railway._states import Aspect
from tests.support.scene import INF, Scene, brief, line, signal, zone

LINE = line(
    signal=[signal("A", 2), signal("B", 4), signal("C", 6)],
    cab_signal_zone=[zone(1, 12)],
    drop_out_zone=[zone(8, 9)],
)
SLOW = "restricted speed by cab signal"


class Run(Scene):
    def __init__(self, territory=LINE):
        super().__init__(territory)
        self.cab = CabSignals(territory.settings, Lineside(territory))

    def to(self, head_m, shown, *given, stop_m=500, **more):
        now = self.at(head_m, *given, **more)
        return brief(self.cab.restrictions(now, shown and Aspect(shown), stop_m))


@pytest.mark.covers("OB-21")
@pytest.mark.parametrize(
    ("head_m", "shown", "found"),
    [
        (3000, "clear", []),
        (1500, "advance_approach", [(2500, INF, 0, "signal B, by cab signal at advance approach")]),
        (4000, "advance_approach", [(2000, INF, 0, "signal C, by cab signal at advance approach")]),
        (4000.5, "advance_approach", []),
        (3000, "approach", [(1000, 1001, 20, "signal B, by cab signal at approach")]),
        (7000, "approach", []),
        *(
            (3000, shown, [(0, INF, 20, SLOW), (1000, 1001, 20, "signal B, by cab signal at restricting")])
            for shown in ("restricting", "stop", None)
        ),
        (500, None, []),
    ],
)
def test_what_each_aspect_enforces(head_m, shown, found):
    assert Run().to(head_m, shown, 15) == found


@pytest.mark.covers("236.513")
def test_a_downgrade_stands_until_it_is_acknowledged():
    run = Run()
    run.to(7000, "clear")
    assert not run.cab.downgraded
    run.to(7000, "approach")
    run.to(7000, "clear")
    assert run.cab.downgraded
    run.cab.acknowledge()
    assert not run.cab.downgraded


@pytest.mark.covers("OB-22")
def test_a_downgrade_at_speed_fixes_restricted_speed_at_the_reaction_time_and_a_stop_ahead():
    run = Run()
    assert run.to(7000, None, doubt_m=10, pace_mps=20) == [(20 * 20 + 500 + 10, INF, 20, SLOW)]
    assert run.to(7100, None, doubt_m=10, pace_mps=20) == [(810, INF, 20, SLOW)]
    assert run.to(7200, None, 5) == [(710, INF, 20, SLOW)]
    assert Run().to(7000, None, 40, stop_m=INF) == Run().to(7000, None, 22.49) == [(0, INF, 20, SLOW)]
    assert Run().to(7000, None, 22.5)[0][0] > 500


@pytest.mark.covers("OB-22", "OB-10")
@pytest.mark.parametrize(("head_m", "ends_m"), [(7000, 7200), (3950, 4000)])
def test_an_upgrade_waits_one_train_length_or_the_next_signal(head_m, ends_m):
    run = Run()
    run.to(head_m - 10, "restricting", 15)
    run.to(head_m, "clear", 15)
    assert [each[1:] for each in run.to(ends_m + 9, "clear", 15, 10)] == [(-9, 20, SLOW)]
    assert run.to(ends_m + 10, "clear", 15, 10) == []
    assert SLOW not in [each[3] for each in run.to(ends_m + 20, "approach", 15)]


@pytest.mark.covers("OB-22")
@pytest.mark.parametrize(("head_m", "found"), [(7700, []), (7701, [(199, 200, 20, SLOW)])])
def test_an_upgrade_a_train_length_short_of_restricted_speed_lifts_it(head_m, found):
    run = Run()
    run.to(7000, "restricting", pace_mps=20)
    assert run.to(head_m, "clear", pace_mps=20) == found


@pytest.mark.covers("OB-22")
@pytest.mark.parametrize(("head_m", "from_m"), [(7209, -209), (7210, 910)])
def test_a_second_downgrade_never_lifts_the_restricted_speed_of_the_first(head_m, from_m):
    run = Run()
    run.to(7000, "restricting", 15)
    run.to(7000, "clear", 15)
    assert run.to(head_m, "restricting", doubt_m=10, pace_mps=20) == [(from_m, INF, 20, SLOW)]


@pytest.mark.covers("OB-22", "OB-10")
@pytest.mark.parametrize(
    ("head_m", "restricted"),
    [
        (1009, False),
        (1010, True),
        (7989, True),
        (7990, False),
        (9010, False),
        (9011, True),
        (11990, True),
        (11991, False),
    ],
)
def test_the_earlier_aspect_is_kept_wherever_the_rails_may_carry_no_code(head_m, restricted):
    run = Run()
    run.to(head_m, "clear", 15, 10)
    assert bool(run.to(head_m, "restricting", 15, 10)) is restricted


@pytest.mark.covers("OB-22")
def test_a_drop_out_zone_hides_no_code_and_gives_no_aspect_to_a_train_that_starts_in_it():
    run = Run()
    assert run.to(8500, None, 15) == [(0, INF, 20, SLOW)]
    assert run.to(8500, "clear", 15) == [(0, 200, 20, SLOW)]
    assert [bool(Run().to(head_m, None, 15, 10)) for head_m in (989, 990, 12010, 12011)] == [
        False,
        True,
        True,
        False,
    ]


@pytest.mark.covers("OB-21", "236.513")
def test_a_train_starts_as_if_under_clear_and_a_line_without_cab_signals_never_drops_it():
    coded, plain = Run(), Run(line())
    coded.to(7000, "approach")
    assert (coded.cab.downgraded, plain.to(7000, None), plain.cab.downgraded) == (True, [], False)
