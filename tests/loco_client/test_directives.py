"""Warrants and bulletins through the running service, with the real office. The examples show the rest."""

import subprocess
import sys

import pytest

from loco_client._authority import Authority
from loco_client._bulletins import Bulletins
from loco_client.recorder._replay import replay
from ptc._sim.scenario import Scenario
from ptc._sim.simulation import simulate
from railway._errors import BadInput
from railway._units import MPH
from tests.support.cab import commuter, do, keys, willow
from tests.support.railway import mesa, show, write_scenario
from tests.support.sage import TWO_OFFICES, bulletin, ride, sage, warrant


def stop_at(run, t_s):
    return run.decisions[t_s].targets[-1].reason


def limit_mph(run, t_s):
    return round(run.decisions[t_s].limit_mps / MPH)


@pytest.mark.covers("OB-23")
@pytest.mark.parametrize(
    ("method", "facing", "stop", "limit"),
    [
        ("tc", "down", "end of track main", 40),
        ("cot", "up", "end of track main", 40),
        ("cot", "down", "no warrant against the current of traffic on track main", 40),
        ("twc", "up", "no warrant for track main", 40),
        ("yard", "up", "end of track main", 20),
    ],
)
def test_each_method_of_operation_gives_its_own_authority(tmp_path, method, facing, stop, limit):
    track = {"id": "main", "from_mp": 0, "to_mp": 9, "method": method, "speed_mph": 40}
    signal = {"id": "1", "track": "main", "mp": 1, "facing": facing, "wiu": "w"}
    tables = {"format": 1, "name": "Line", "track": [track], "signal": [signal]}
    run = ride(tmp_path, [warrant(1, 4, 7)], 3, commuter(5), tables)
    assert (stop_at(run, 0), limit_mph(run, 0)) == (stop, limit)
    assert stop_at(run, 3) == ("end of authority at milepost 7" if "warrant" in stop else stop)


@pytest.mark.covers("OB-24")
def test_a_warrant_may_start_at_the_head_end_but_is_good_only_one_way_and_across_no_gap(tmp_path):
    assert ride(tmp_path, [warrant(0, 5.3)], 3).said("warning") == []
    assert ride(tmp_path, [warrant(0, 12, 2)], 1).said("penalty") == ["no warrant for track main"]
    assert (
        stop_at(ride(tmp_path, [warrant(0, 2, 8), warrant(0, 8.01)], 1), 1)
        == "end of authority at milepost 8"
    )


@pytest.mark.covers("OB-24")
def test_revoking_the_warrant_brakes_in_the_next_cycle_and_is_no_violation(tmp_path):
    run = ride(tmp_path, [warrant(), {"at_s": 3, "void": 1}], 8)
    assert (run.first("penalty").t_s, run.said("violation")) == (4, [])


@pytest.mark.covers("OB-25", "OB-26")
@pytest.mark.parametrize(
    ("condition", "key"),
    [
        ({"needs_acknowledgement": True}, "Accept"),
        ({"after_arrival_of": "X9"}, "Confirm"),
        ({"do_not_foul_ahead_of": "X9"}, "Confirm"),
        ({"stop_short_of": {"track": "main", "mp": 7}}, "Confirm"),
        ({"joint_with": "X9"}, "Confirm"),
    ],
)
def test_a_condition_holds_a_careful_driver_until_the_crew_answers(tmp_path, condition, key):
    events = [warrant(0, 2, 7), warrant(1, 7, 12, **condition), do(5, key=key)]
    run = ride(tmp_path, events, 7, commuter(5.3, 40, "careful"))
    assert run.decisions[4].targets[-1].distance_m < 2700
    then = (
        "limits joint with X9 on warrant 2"
        if "joint_with" in condition
        else "end of authority at milepost 12"
    )
    assert stop_at(run, 7) == then
    assert run.said("key") == [key]


@pytest.mark.covers("OB-25")
def test_joint_limits_stay_a_stop_for_a_slow_train_until_they_are_confirmed(tmp_path):
    events = [warrant(0, 2, 5.5), warrant(0, 5.5, joint_with="X9"), do(2, key="Confirm")]
    run = ride(tmp_path, events, 3, commuter(5.3, 5))
    assert [round(run.decisions[t_s].targets[0].speed_mps / MPH) for t_s in (1, 3)] == [0, 20]


@pytest.mark.covers("OB-26")
def test_a_warrant_at_the_start_is_acknowledged_already(tmp_path):
    run = ride(tmp_path, [warrant(needs_acknowledgement=True, speed_mph=45)], 1)
    assert (run.said("prompt"), run.said("warning"), limit_mph(run, 0)) == ([], [], 45)


@pytest.mark.covers("OB-17")
def test_authority_to_pass_a_signal_is_not_taken_up_at_speed_and_lapses_if_the_signal_clears(tmp_path):
    given = {"at_s": 1, "pass_signal": {"train": "Z1", "signal": "4U"}}
    far = ride(tmp_path, [show(0, "4U", "stop"), given], 3, commuter(2, 50), willow())
    assert (far.said("penalty"), stop_at(far, 3)) == ([], "signal 4U at stop")
    events = [show(0, "4U", "stop"), given, show(4, "4U", "clear"), show(10, "4U", "stop")]
    near = ride(tmp_path, events, 14, commuter(3.95), willow())
    assert [stop_at(near, t_s) == "signal 4U at stop" for t_s in (0, 3, 14)] == [True, False, True]


@pytest.mark.covers("AT-12")
def test_a_switch_lined_off_the_warrants_route_is_a_stop(tmp_path):
    tables = mesa()
    for track in tables["track"]:
        track["method"] = "twc"
    run = ride(tmp_path, [warrant(0, 2, 14), show(1, "W9", "reverse")], 6, commuter(8), tables)
    assert [stop_at(run, t_s) for t_s in (0, 6)] == [
        "end of authority at milepost 14",
        "no warrant for track siding",
    ]


@pytest.mark.covers("OB-27")
def test_leaving_controlled_track_is_announced_and_entering_it_needs_authority(tmp_path):
    office = [{"tracks": ["main", "foreign"]}]
    out = ride(tmp_path, [warrant(0, 12, 2)], 8, commuter(2.02, 15, direction="down"), office=office)
    assert {"leaving controlled track", "outside controlled track"} <= set(out.said("directive"))
    assert (out.said("state"), out.said("prompt")) == (["disengaged"], [])
    kept_out = ride(tmp_path, [], 35, commuter(1.92, 15, track="yard"), office=office)
    assert (kept_out.said("penalty"), kept_out.end.track) == (["no warrant for track main"], "yard")
    let_in = ride(tmp_path, [warrant()], 8, commuter(1.98, 15, track="yard"), office=office)
    assert (let_in.said("state"), let_in.said("warning")) == (["disengaged", "active"], [])


@pytest.mark.covers("OB-28")
@pytest.mark.parametrize(("head_end_only", "limit"), [(False, 25), (True, 49)])
def test_a_temporary_limit_holds_until_the_rear_clears_unless_it_is_for_the_head_end(
    tmp_path, head_end_only, limit
):
    events = [warrant(), bulletin(0, "speed", 5, 5.25, speed_mph=25, head_end_only=head_end_only)]
    assert limit_mph(ride(tmp_path, events, 1, commuter(5.3, 10)), 0) == limit


@pytest.mark.covers("OB-29")
def test_a_timed_bulletin_is_enforced_from_two_minutes_before_it_starts_until_it_expires(tmp_path):
    early = bulletin(0, "speed", 5, 6, speed_mph=10) | {"effective_s": 123}
    ending = bulletin(0, "speed", 5, 6, speed_mph=30) | {"expires_s": 2}
    run = ride(tmp_path, [warrant(), early, ending], 4, commuter(5.3))
    assert [limit_mph(run, t_s) for t_s in range(5)] == [30, 30, 49, 10, 10]


@pytest.mark.covers("OB-29")
def test_a_train_is_told_in_time_of_a_bulletin_that_will_start_before_it_is_through(tmp_path):
    def reasons(effective_s):
        run = ride(tmp_path, [warrant(), bulletin(0, "out_of_service") | {"effective_s": effective_s}], 1)
        return stop_at(run, 1)

    assert reasons(180).startswith("track out of service")
    assert reasons(240).startswith("end of authority")


@pytest.mark.covers("OB-29")
def test_a_slow_train_is_not_braked_inside_track_that_closes_in_five_minutes(tmp_path):
    closure = bulletin(0, "out_of_service", 5, 6) | {"effective_s": 300}
    run = ride(tmp_path, [warrant(), closure], 10, commuter(5.3, 10))
    assert (run.said("penalty"), stop_at(run, 10)[:16]) == ([], "end of authority")
    assert any("out of service" in text for text in run.said("directive"))


@pytest.mark.covers("OB-29")
def test_braking_for_a_bulletin_goes_on_to_a_stop_though_it_expires(tmp_path):
    run = ride(tmp_path, [warrant(), bulletin(0, "out_of_service", 5.6) | {"expires_s": 15}], 45)
    assert run.first("penalty").t_s < 15
    assert (run.end.speed_mph, run.said("released")) == (0, [])
    assert stop_at(run, 20).startswith("track out of service")


@pytest.mark.covers("OB-30")
@pytest.mark.parametrize(("answer", "penalties"), [([], 1), ([do(4, key="Confirm")], 0)])
def test_a_work_zone_that_starts_around_the_train_asks_and_no_answer_brakes(tmp_path, answer, penalties):
    events = [warrant(), bulletin(1, "work_zone", 5, 7), *answer]
    run = ride(tmp_path, events, 9, tables=sage(settings={"answer_s": 5}))
    assert run.decisions[2].prompt.seconds_left == 5
    assert run.said("penalty") == ["no answer: work zone from milepost 5 to 7"] * penalties
    assert any("work zone MP 5 to 7" in text for text in run.decisions[-1].directives)


@pytest.mark.covers("OB-30")
def test_a_work_zone_asks_again_after_a_stop_inside_it(tmp_path):
    events = [
        warrant(),
        bulletin(0, "work_zone", 5, 7),
        do(1, key="Confirm"),
        do(2, speed_mph=0),
        do(12, speed_mph=5),
    ]
    run = ride(tmp_path, events, 16, commuter(5.3, 4))
    assert len(run.said("prompt")) == 2
    assert (run.said("penalty"), run.first("penalty").t_s > 12) == (["work zone from milepost 5 to 7"], True)


@pytest.mark.covers("OB-31")
@pytest.mark.parametrize(
    ("malfunction", "mph"), [("activation_failure", 0), ("false_activation", 15), ("partial_activation", 15)]
)
def test_flagging_lifts_a_crossing_malfunction_for_that_train_only(tmp_path, malfunction, mph):
    broken = {
        "at_s": 0,
        "bulletin": {"kind": "crossing", "crossing": "Ranch Road", "malfunction": malfunction},
    }
    tables = sage()
    tables["track"][1]["method"] = "tc"
    trains = [commuter(5), commuter(4, id="Z2")]
    run = ride(tmp_path, [broken, do(2, key="Confirm")], 3, trains, tables)
    ours, theirs = run.seconds, run.results.trains["Z2"].log.seconds
    assert (ours[1].target_mph, theirs[3].target_mph) == (mph, mph)
    assert ["Ranch Road" in second.target for second in (ours[1], ours[3], theirs[3])] == [True, False, True]


@pytest.mark.covers("OB-32")
def test_an_alert_is_read_out_as_it_was_written_and_enforced_only_after_its_grace(tmp_path):
    text = "<b>Flood</b> &amp; signal 4U at stop"
    events = [
        warrant(),
        bulletin(1, "critical_alert", 4, 9, stop=True, grace_s=5, text=text),
        do(4, key="Acknowledge"),
    ]
    shown = []

    async def crew(runner):
        shown.extend([await runner.console.next_display() for _ in range(6)])

    run = ride(tmp_path, events, 8, crew=crew)
    assert text in shown[3].prompt.text
    assert (shown[5].prompt, text in shown[5].notices[0]) == (None, True)
    assert run.first("penalty").t_s == 7


@pytest.mark.covers("OB-34", "OF-08")
def test_a_train_that_overruns_reports_it_and_the_train_ahead_of_it_is_warned_or_braked(tmp_path):
    """Z2 has no brakes to speak of. Z1 runs toward it, and Z3 away."""
    trains = [
        commuter(9, 30, direction="down"),
        commuter(5.95, 40, id="Z2", real_braking=0.1),
        commuter(14, 30, id="Z3"),
    ]
    events = [warrant(0, 10, 6.1), warrant(0, 2, 6, train="Z2"), warrant(0, 13, 19, train="Z3")]
    run = ride(tmp_path, events, 12, trains)
    said = {
        name: [e.kind for e in record.events if "Z2 is beyond" in e.reason]
        for name, record in run.results.trains.items()
    }
    assert {"warning", "penalty"} <= set(said["Z1"])
    assert ("warning" in said["Z3"], "penalty" in said["Z3"], said["Z2"]) == (True, False, [])


@pytest.mark.covers("OB-35")
def test_an_office_cannot_give_another_railroads_track(tmp_path):
    events = [warrant(0, 2, 20), warrant(0, 20, 30, "foreign") | {"office": "sage"}]
    assert (
        stop_at(ride(tmp_path, events, 1, commuter(18), office=TWO_OFFICES), 1)
        == "no warrant for track foreign"
    )


@pytest.mark.covers("OB-50", "OB-43")
def test_three_channels_agree_on_directives_and_a_replay_reproduces_them(tmp_path):
    events = [warrant(), bulletin(1, "work_zone") | {"expires_s": 9}, *keys(3, "Confirm", "Roll up", "Yes")]
    path = write_scenario(tmp_path, commuter(5.3, 40, channels=3), events, 10, sage())
    record = simulate(Scenario.load(path), record=tmp_path / "runs").trains["Z1"]
    assert [e.reason for e in record.events if e.kind in ("key", "notice")] == ["Confirm", "Roll up", "Yes"]
    result = replay(next((tmp_path / "runs").iterdir()))
    assert (result.reproduced, result.passed) == (11, True)


@pytest.mark.parametrize(
    ("event", "found"),
    [
        (warrant(0, 2, 5.4), "entered track beyond its authority"),
        (bulletin(0, "work_zone", 5.4), "entered the work zone at 5.4"),
        (bulletin(0, "out_of_service", 5.4), "entered the track out of service at 5.4"),
        (bulletin(0, "speed", 5.4, speed_mph=25), "entered the temporary 25 mph limit at 5.4"),
        (bulletin(0, "speed", 5, speed_mph=25), "ran unbraked in the temporary 25 mph limit at 5"),
    ],
)
def test_the_observer_finds_a_locomotive_that_ignores_a_directive(tmp_path, monkeypatch, event, found):
    for blinded in (Authority, Bulletins):
        monkeypatch.setattr(blinded, "restrictions", lambda *_, **__: [])
    run = ride(tmp_path, [event] if "warrant" in event else [warrant(), event], 10)
    assert [found in violation.what for violation in run.results.violations] == [True]


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (warrant(track="mian"), 'event number 1: key "warrant.track".*"main"'),
        (warrant(to_mp=99), 'key "warrant.to_mp"'),
        (warrant(train="Z9"), 'key "warrant.train".*"Z9"'),
        (warrant(voids=1), 'key "warrant.voids".*no directive 1'),
        (warrant() | {"device": "4U"}, 'key "device".*an event of its own'),
        (warrant(5) | {"expires_s": 5}, 'key "expires_s"'),
        (warrant(expires="2030-01-01T00:00:00Z"), "Use effective_s and expires_s"),
        (warrant() | {"office": "x"}, 'key "office"'),
        (bulletin(0, "speed"), 'key "bulletin.speed_mph"'),
        (bulletin(0, "work_zone", 7, 6), 'key "bulletin.to_mp"'),
    ],
)
def test_a_wrong_directive_in_a_scenario_is_refused(tmp_path, event, said):
    with pytest.raises(BadInput, match=said):
        Scenario.load(write_scenario(tmp_path, commuter(5), [event], 10, sage()))


def test_a_scenario_without_directives_loads_no_office(tmp_path):
    path = write_scenario(tmp_path, commuter(2), [], 1, willow())
    run = f"simulation.simulate(simulation.Scenario.load(Path({str(path)!r})))"
    code = (
        f"import sys; from pathlib import Path; from ptc._sim import simulation; {run}; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert ("ptc._sim.runner" in loaded, "sqlalchemy" in loaded) == (True, False)
