"""Approaches that leave little room, or that tempt a needless warning."""

import pytest

from loco_client.braking._motion import Motion
from tests.support.railway import COMMUTER, Run, fault, mesa, show, train


@pytest.mark.covers("OB-15")
@pytest.mark.parametrize(("driver", "kinds"), [("asleep", ["warning", "penalty"]), ("careful", [])])
def test_a_silent_signal_after_a_short_block_is_not_overrun(tmp_path, driver, kinds):
    close = {"id": "8U", "track": "main", "mp": 8.85, "facing": "up", "kind": "intermediate", "wiu": "mp6"}
    tables = mesa(signal=[close])
    for switch in tables["switch"]:
        switch["wiu"] = "cp11"
    run = Run(tmp_path, train(7.7, 45, driver, consist=COMMUTER), [fault(0, "cp9", "silent")], 220, tables)
    assert run.kinds == kinds
    assert run.end.speed_mph == 0
    assert 8.8 < run.end.mp < 8.95


@pytest.mark.covers("OB-40")
def test_a_careful_driver_regains_restricted_speed_without_a_warning(tmp_path):
    run = Run(tmp_path, train(8.1, 25, "careful"), [show(0, "9U", "restricting")], 200)
    assert run.kinds == []
    assert run.end.mp > 8.95


def over_a_crest(crest_mp, grade_pct, **more):
    track = {"id": "main", "from_mp": 0, "to_mp": 20, "speed_mph": 50}
    grades = [[0, 0], [crest_mp, grade_pct]]
    return {"format": 1, "name": "Crest", "track": [track | {"grade_pct": grades}], **more}


@pytest.mark.covers("OB-37")
def test_a_careful_driver_is_not_braked_for_a_low_limit_past_a_steep_crest(tmp_path):
    tables = over_a_crest(
        5, -2.5, speed_limit=[{"track": "main", "from_mp": 7, "to_mp": 7.4, "speed_mph": 10}]
    )
    run = Run(tmp_path, train(3.5, 40, "careful"), [], 320, tables)
    assert run.kinds in ([], ["warning", "warning_cleared"])
    assert 5 < run.end.speed_mph < 10


@pytest.mark.covers("OB-37")
def test_a_careful_driver_comes_up_to_a_signal_past_a_crest_unwarned(tmp_path):
    tables = over_a_crest(6.2, -1, signal=[{"id": "S", "track": "main", "mp": 7, "facing": "up", "wiu": "w"}])
    run = Run(
        tmp_path, train(5.3, 40, "careful"), [show(0, "S", "stop"), show(260, "S", "clear")], 330, tables
    )
    assert run.kinds == []
    assert 6.8 < run.record.trace[260].mp < 7
    assert run.end.speed_mph > 10


@pytest.mark.covers("OB-36")
def test_a_gain_in_speed_is_a_trend_only_once_it_has_lasted():
    motion, steady_mps2 = Motion(), []
    motion.observe(0, 20.0)
    for second in (1, 2, 3):
        motion.observe(second, 20.0 + 0.3 * second)
        assert motion.accel_mps2.latest_mps2 == pytest.approx(0.3)
        steady_mps2.append(motion.accel_mps2.steady_mps2)
    assert steady_mps2 == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.covers("OB-10", "OB-28")
def test_a_train_that_gains_speed_is_held_to_a_limit_wherever_it_may_begin(tmp_path):
    tables = mesa(speed_limit=[{"track": "main", "from_mp": 1.064, "to_mp": 2, "speed_mph": 15}])
    events = [{"at_s": 1, "train": "Z1", "speed_mph": 50}]
    entry = {"train": "Z1", "at_mp": 1.064, "at_most_mph": 20, "passes_mp": 1.064}
    run = Run(tmp_path, train(1, 0, consist=COMMUTER), events, 30, tables, seed=1, expect=[entry])
    assert run.results.passed


@pytest.mark.covers("OB-37")
@pytest.mark.parametrize(
    "way_out",
    [
        [show(150, "9U", "clear")],
        [{"at_s": 150, "train": "Z1", "reverser": "reverse"}],
        [{"at_s": 150 + n, "train": "Z1", "key": key} for n, key in enumerate(["Pass signal", "Yes"])],
    ],
)
def test_resetting_again_and_again_does_not_creep_past_a_stop(tmp_path, way_out):
    resets = [{"at_s": at_s, "train": "Z1", "key": "Reset"} for at_s in range(4, 160, 5)]
    events = [show(0, "9U", "stop"), {"at_s": 1, "train": "Z1", "speed_mph": 5}, *resets, *way_out]
    run = Run(tmp_path, train(8.937, 0, consist=COMMUTER), events, 170, mesa(settings={"stand_s": 5}))
    assert run.record.trace[149].mp == run.record.trace[100].mp < 8.95
    assert abs(run.end.speed_mph) > 3
    assert run.results.passed
