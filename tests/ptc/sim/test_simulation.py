"""Behaviour seen through the running services."""

import pytest

from loco_client._enforcement import Enforcement
from ptc._sim.scenario import Scenario
from railway._errors import BadInput
from railway._states import SignalRule
from tests.support.cab import willow
from tests.support.railway import COMMUTER, Run, fault, mesa, show, train, write_scenario


@pytest.mark.covers("OB-37", "AT-20")
def test_the_warning_comes_thirty_seconds_before_the_penalty(tmp_path):
    run = Run(tmp_path, train(7), [show(0, "9U", "stop")], 220)
    assert run.kinds == ["warning", "penalty"]
    assert run.first("penalty").t_s - run.first("warning").t_s == pytest.approx(30, abs=1.5)
    assert run.first("penalty").reason == "signal 9U at stop"
    assert [sample.t_s for sample in run.record.trace] == list(range(221))


@pytest.mark.covers("OB-37")
def test_a_service_application_clears_the_warning(tmp_path):
    events = [show(0, "9U", "stop"), {"at_s": 40, "train": "Z1", "reduction_psi": 26}]
    run = Run(tmp_path, train(7), events, 200)
    assert run.kinds == ["warning", "warning_cleared"]
    assert run.end.speed_mph == 0


@pytest.mark.covers("OB-37", "OB-14")
def test_a_signal_that_clears_lifts_the_warning_but_not_the_penalty(tmp_path):
    def kinds(clears_s):
        run = Run(tmp_path, train(7), [show(0, "9U", "stop"), show(clears_s, "9U", "clear")], 220)
        return run.kinds, run.end.speed_mph

    assert kinds(45) == (["warning", "warning_cleared"], 50)
    assert kinds(75) == (["warning", "penalty"], 0)


@pytest.mark.covers("OB-15", "RA-10")
@pytest.mark.parametrize("kind", ["silent", "replay", "forge", "frozen"])
def test_each_fault_is_ridden_out_if_short_and_stops_the_train_if_not(tmp_path, kind):
    brief = Run(tmp_path, train(8), [fault(5, "cp9", kind), fault(14, "cp9", "none")], 40)
    assert brief.kinds == []
    lasting = Run(tmp_path, train(8), [fault(5, "cp9", kind)], 40)
    assert lasting.first("penalty").t_s == pytest.approx(5 + 12, abs=1)
    assert bool(lasting.record.rejections) == (kind in ("replay", "forge"))


@pytest.mark.covers("WS-05")
def test_aspect_changes_in_front_of_a_train_do_not_stop_it(tmp_path):
    aspects = ["approach", "advance_approach", "clear", "advance_approach", "approach", "clear"]
    events = [show(5 + 7.3 * n, "9U", aspect) for n, aspect in enumerate(aspects)]
    assert Run(tmp_path, train(8.2), events, 70).kinds == []


@pytest.mark.covers("OB-40", "OB-14")
def test_a_careful_driver_passes_a_restricting_signal_slowly_and_a_sleeping_one_is_stopped(tmp_path):
    events = [show(0, "9U", "restricting")]
    careful = Run(tmp_path, train(7.5, 35, "careful"), events, 900)
    assert "penalty" not in careful.kinds
    assert max(careful.speeds(8.95, 10.9)) <= 20 < careful.end.speed_mph
    asleep = Run(tmp_path, train(7.5, 35), events, 250)
    assert asleep.end.speed_mph == 0
    assert asleep.end.mp < 8.95


@pytest.mark.covers("OB-37")
@pytest.mark.parametrize("start", [train(12.5, 40, "careful"), train(13, 79, "careful", consist=COMMUTER)])
def test_a_careful_driver_stops_close_on_a_downgrade_and_goes_on_when_it_clears(tmp_path, start):
    run = Run(tmp_path, start, [show(0, "SF15", "tripped"), show(550, "SF15", "clear")], 750)
    assert run.kinds == []
    waiting = run.record.trace[549]
    assert waiting.speed_mph == 0
    assert 14.72 < waiting.mp < 15 < run.end.mp


@pytest.mark.covers("OB-37")
def test_a_careful_driver_creeps_down_a_steep_grade_without_a_warning(tmp_path):
    tables = willow()
    tables["track"][0]["grade_pct"] = [[0, -2]]
    run = Run(tmp_path, train(3.4, 6, "careful"), [show(0, "4U", "stop")], 200, tables, seed=1)
    assert (run.kinds, run.end.speed_mph) == ([], 0)


@pytest.mark.covers("OB-38")
@pytest.mark.parametrize(("speed_mph", "kinds"), [(62, []), (64, ["warning"]), (66, ["warning", "penalty"])])
def test_overspeed_in_the_running_service(tmp_path, speed_mph, kinds):
    run = Run(tmp_path, train(1, speed_mph), duration_s=20)
    assert run.kinds == kinds
    assert run.results.passed


@pytest.mark.covers("OB-28")
def test_a_train_at_the_limit_is_left_alone_on_a_downgrade(tmp_path):
    limit = {"track": "main", "from_mp": 14, "to_mp": 14.5, "speed_mph": 30}
    assert Run(tmp_path, train(13.3, 30), duration_s=120, tables=mesa(speed_limit=[limit])).kinds == []


@pytest.mark.covers("OB-28")
def test_a_turnout_is_entered_no_faster_than_its_limit(tmp_path):
    tables = mesa()
    tables["track"][1]["speed_mph"] = 50
    run = Run(tmp_path, train(7.5), [show(0, "W9", "reverse"), show(0, "W11", "reverse")], 220, tables)
    assert "switch W9" in run.first("penalty").reason
    assert run.end.track == "siding"
    assert max(run.speeds(9, 11)) <= 35


@pytest.mark.covers("OB-39")
@pytest.mark.parametrize("real_braking", [1.0, 0.6])
def test_emergency_follows_a_penalty_only_for_a_train_that_is_failing_to_stop(tmp_path, real_braking):
    run = Run(tmp_path, train(7, real_braking=real_braking), [show(0, "9U", "stop")], 300)
    assert ("emergency" in run.kinds) == (real_braking < 1)
    if real_braking < 1:
        # The reduction takes over 5 s to travel this train's mile of pipe.
        assert run.first("emergency").t_s - run.first("penalty").t_s > 5


@pytest.mark.covers("OB-36")
def test_a_seed_draws_the_real_braking_and_repeats(tmp_path):
    ends = [
        Run(tmp_path, train(7.5), [show(0, "9U", "stop")], 200, seed=seed).end for seed in (1, 1, 2, None)
    ]
    assert ends[0] == ends[1]
    assert len({end.mp for end in ends}) == 3
    assert all(end.speed_mph == 0 and end.mp < 8.95 for end in ends)


@pytest.mark.covers("236.1015(e)")
@pytest.mark.parametrize(
    ("start", "events", "said"),
    [
        (train(8.5), [show(0, "9U", "stop")], "ran past signal 9U at stop"),
        (train(10.5), [show(0, "W11", "reverse")], "ran past switch W11"),
        (train(14.5), [show(0, "SF15", "tripped")], "ran past detector SF15"),
        (train(18.5), [], "entered the 30 mph limit"),
        (train(25.5), [], "ran past the end of the track"),
        (train(1, 70), [], "unbraked above 60"),
    ],
)
def test_the_observer_sees_what_happens_without_enforcement(tmp_path, monkeypatch, start, events, said):
    monkeypatch.setattr(Enforcement, "judge", lambda *_: None)
    results = Run(tmp_path, start, events, 50).results
    assert not results.passed
    assert said in results.violations[0].what


@pytest.mark.covers("236.1015(e)")
@pytest.mark.parametrize(
    ("slip", "gives", "mp", "events", "said"),
    [
        ("_territory.Territory.rule", SignalRule.PROCEED, 8.8, [show(0, "9U", "stop")], "ran past signal 9U"),
        ("_route.Route.signals", [], 8.8, [show(0, "9U", "stop")], "ran past signal 9U"),
        ("_route.Route.hazards", [], 14.8, [show(0, "SF15", "tripped")], "ran past detector SF15"),
        ("_route.Route.speed_limits", [], 18.8, [], "entered the 30 mph limit"),
        ("_track.SpeedLimit.binds", False, 18.8, [], "entered the 30 mph limit"),
        ("_track.Speeds.mph", 79, 18.8, [], "entered the 30 mph limit"),
    ],
)
def test_the_observer_is_not_misled_with_the_locomotive(tmp_path, monkeypatch, slip, gives, mp, events, said):
    monkeypatch.setattr(f"railway.{slip}", lambda *_: gives)
    assert said in Run(tmp_path, train(mp), events, 20).results.violations[0].what


@pytest.mark.covers("236.1015(e)")
def test_a_trailing_turnout_is_entered_at_its_clearance_point(tmp_path, monkeypatch):
    monkeypatch.setattr(Enforcement, "judge", lambda *_: None)
    tracks = [
        {"id": "main", "from_mp": 0, "to_mp": 5, "speed_mph": 40},
        {"id": "siding", "from_mp": 1, "to_mp": 3, "speed_mph": 40},
    ]
    switch = {"id": "W", "track": "main", "mp": 3, "reverse_to": "siding", "clearance_ft": 528, "wiu": "w"}
    tables = {"format": 1, "name": "Siding", "track": tracks, "switch": [switch]}
    run = Run(tmp_path, train(2.8, 36, track="siding"), [show(0, "W", "reverse")], 25, tables)
    [violation] = run.results.violations
    assert violation.what == "entered the turnout of switch W at 36 mph"
    assert violation.t_s == pytest.approx(10, abs=1)


@pytest.mark.covers("236.1015(e)")
def test_a_signal_dropped_in_the_face_of_a_train_brakes_it_and_is_no_violation(tmp_path):
    run = Run(tmp_path, train(8.5), [show(5, "9U", "stop")], 150)
    assert run.first("penalty").t_s <= 7
    assert run.end.mp > 8.95
    assert run.results.passed


@pytest.mark.covers("236.1005(a)(1)(i)")
def test_a_collision_fails_the_run(tmp_path):
    results = Run(tmp_path, [train(1), train(2.5, 0, id="Z2")], duration_s=60).results
    assert [violation.what for violation in results.violations] == ["collided with Z2"]


@pytest.mark.covers("OB-37")
@pytest.mark.parametrize(
    ("expect", "held"),
    [
        ({"penalty": True}, False),
        ({"warning": False}, True),
        ({"stops_between_mp": [0, 26]}, False),
        ({"passes_mp": 1.1}, True),
        ({"passes_mp": 2}, False),
        ({"at_mp": 1.1, "at_most_mph": 50}, True),
        ({"at_mp": 1.1, "at_most_mph": 49}, False),
    ],
)
def test_an_expectation_can_fail(tmp_path, expect, held):
    assert Run(tmp_path, train(1), duration_s=10, expect=[{"train": "Z1", **expect}]).results.passed == held


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"events": [show(0, "9V", "stop")]}, 'event number 1: key "device"'),
        ({"events": [show(0, "W9", "stop")]}, 'key "state": for switch W9'),
        ({"events": [fault(0, "cp8", "silent")]}, 'key "wiu".*Did you mean "cp9"'),
        ({"events": [{"at_s": 0, "wiu": "cp9"}]}, 'key "fault": is missing'),
        ({"events": [show(999, "9U", "stop")]}, 'key "at_s"'),
        ({"expect": [{"train": "Z9", "penalty": True}]}, 'expect number 1: key "train"'),
        ({"trains": train(30)}, 'train "Z1": key "mp"'),
        ({"trains": [train(1), train(5)]}, 'train "Z1": key "id"'),
    ],
)
def test_a_wrong_scenario_is_refused(tmp_path, options, said):
    with pytest.raises(BadInput, match=f"scenario.toml: .*{said}"):
        Scenario.load(write_scenario(tmp_path, **{"trains": train(1), **options}))


@pytest.mark.covers("fault-21")
@pytest.mark.parametrize(
    ("event", "said"),
    [
        ({"train": "Z1"}, "nothing happen"),
        ({"key": "Yes"}, 'key "train": is missing'),
        ({"train": "Z1", "channel": 2, "channel_fault": "dead"}, "channels = 2"),
        ({"train": "Z1", "sensor": "gps_outtage"}, 'Did you mean "gps_outage"'),
        ({"train": "Z1", "key": "Yes", "device": "9U", "state": "stop"}, "exactly one"),
    ],
)
def test_a_wrong_event_for_a_train_is_refused(tmp_path, event, said):
    with pytest.raises(BadInput, match=f"event number 1: .*{said}"):
        Scenario.load(write_scenario(tmp_path, train(1), [{"at_s": 1, **event}]))
