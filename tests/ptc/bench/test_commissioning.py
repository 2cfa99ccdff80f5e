import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ptc._cli.app import app
from ptc._lab.ready_made import Choices, add_board
from ptc._lab.write import write_lab
from ptc.bench._commission import Outcome
from ptc.bench._diagnosis import Diagnosis
from ptc.bench._file import Target
from ptc.bench._paperwork import commissioning_record, periodic_record
from ptc.bench._periodic import TESTS, standings
from ptc.bench._record import Record, Result, configuration, load_records
from ptc.bench._setup import Setup
from radio._keys import Key, Keyring
from railway._errors import BadInput
from tests.support.railway import edit, write_toml
from wiu import _scanner


def bench(*arguments):
    result = CliRunner().invoke(app, ["bench", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.output


def wiring(lab, text="", board="wiu-1"):
    site = 'railroad = "Juniper Lines"\nplace = "mp 2"'
    (lab / "bench.toml").write_text(f'format = 1\nboards = ["boards/{board}.toml"]\n{site}\n{text}')
    return lab / "bench.toml"


def commissioned(path, *options):
    status, output = bench("commission", path, "--json", *options)
    (record,) = json.loads(output)["records"]
    assert status == (record["result"] == "failed")
    return record


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    write_lab(lab := tmp_path_factory.mktemp("sound"))
    return commissioned(wiring(lab), "--tester", 'A. "Sparks" Müller', "--repairs", "new lamp")


@pytest.mark.covers("236.5", "236.23(f)", "WS-04", "WS-06")
def test_a_sound_board_is_walked_through_every_state_and_fault(sound):
    reported = {(step["device"], step["action"]): step["reported"] for step in sound["step"]}
    assert (sound["result"], sound["wrong_wires"]) == ("passed", [])
    assert {state for (device, _), state in reported.items() if device == "2U"} == {
        *("failed", "dark", "stop", "restricting", "approach", "advance_approach", "clear")
    }
    assert reported["2U", "at clear, green lamp out"] == "dark"
    assert reported["2U", "at stop, green wire shorted"] == "failed"
    assert reported["2U", "at advance_approach, yellow flasher stuck on"] == "approach"
    assert reported["SF3", "at clear, front wire of clear cut"] == "tripped"
    assert reported["SF3", "at tripped, front wire of clear shorted"] == "tripped"
    assert all(0.9 < step["delay_s"] < 1.1 for step in sound["step"] if step["action"] == "show tripped")


@pytest.mark.covers("236.110", "236.18")
def test_the_record_has_every_field_and_says_that_it_was_a_rehearsal(sound):
    record = Record.load(sound["path"])
    assert (record.railroad, record.place, record.equipment) == ("Juniper Lines", "mp 2", "wiu-1")
    assert (record.tester, record.repairs, record.adjustments) == ('A. "Sparks" Müller', "new lamp", "none")
    assert record.software in CliRunner().invoke(app, ["--version"]).output
    assert "no hardware was tested" in record.notes[0]
    assert len(record.step) == len(sound["step"])


@pytest.mark.covers("236.110")
@pytest.mark.parametrize(
    "field",
    [
        "railroad",
        "place",
        "date",
        "equipment",
        "results",
        "repairs",
        "replacements",
        "adjustments",
        "condition_left",
    ],
)
def test_a_record_without_a_field_is_refused(sound, tmp_path, field):
    lines = Path(sound["path"]).read_text(encoding="utf-8").splitlines()
    (tmp_path / "r.toml").write_text("\n".join(line for line in lines if not line.startswith(f"{field} =")))
    with pytest.raises(BadInput, match=f'"{field}": is missing'):
        load_records(tmp_path)


@pytest.mark.parametrize(
    ("board", "mistakes", "named"),
    [
        ("wiu-1", 'swapped = [["2U.red", "2U.green"]]', {("swapped", "2U.green", "2U.red")}),
        (
            "wiu-1",
            'swapped = [["2U.red", "2U.green"], ["2U.red", "2U.yellow"]]',
            {
                ("misplaced", "2U.red", "2U.green"),
                ("misplaced", "2U.green", "2U.yellow"),
                ("misplaced", "2U.yellow", "2U.red"),
            },
        ),
        (
            "wiu-1",
            'bridged = [["2U.red", "SF3.clear"]]\nopen = ["2U.yellow"]',
            {("bridged", "2U.red", "SF3.clear"), ("open", "2U.yellow")},
        ),
        ("wiu-1", 'stuck = ["SF3.clear"]', {("stuck", "SF3.clear")}),
        (
            "wiu-2",
            'swapped = [["4U.red", "5U.green"], '
            '["W4.normal", "W4.reverse"], ["W4.normal.back", "W4.reverse.back"]]',
            {
                ("swapped", "4U.red", "5U.green"),
                ("swapped", "W4.normal", "W4.reverse"),
                ("swapped", "W4.normal.back", "W4.reverse.back"),
            },
        ),
    ],
)
def test_a_miswired_harness_has_its_wrong_wires_named(lab, board, mistakes, named):
    edit(lab / f"boards/{board}.toml", "[inputs]", "[inputs]\nscan_s = 0.05\nactive_low = true")
    record = commissioned(wiring(lab, f"[mock]\n{mistakes}", board))
    assert {(each["kind"], *each["wires"]) for each in record["wrong_wires"]} == named
    assert all(each["certain"] for each in record["wrong_wires"])
    assert "out of service" in record["condition_left"]
    assert all("header pin" in finding for finding in record["findings"])


@pytest.mark.covers("WS-05")
def test_a_wiu_that_is_slow_to_report_a_fall_fails(lab, monkeypatch):
    monkeypatch.setattr(_scanner, "PICK_UP_S", 2.0)  # stretches the time allowed between two aspects
    record = commissioned(wiring(lab))
    (step,) = (step for step in record["step"] if step["action"] == "at clear, green lamp out")
    assert (step["reported"], step["passed"]) == ("dark", False)
    assert step["delay_s"] > step["limit_s"]


@pytest.mark.covers("236.18")
def test_the_wrong_software_fails_though_every_step_passes(lab):
    edit(lab / "boards/wiu-1.toml", "sleeps = false", "awake_s = 100\nsleeps = true")
    edit(lab / "boards/wiu-1.toml", "{ front = 5, back = 6 }", "5")
    record = commissioned(wiring(lab, 'software = "9.9"'))
    assert all(step["passed"] for step in record["step"])
    assert record["result"] == "failed"
    assert "should run 9.9" in record["findings"][0]
    assert "SF3.clear has no back contact" in record["notes"][-1]


HARNESS = '[harness]\n[[harness.device]]\nid = "2U"\npins = { red = 17, yellow = 27, green = 22 }\n'
ON_HARNESS = ["--on", "harness", "--software", "1", "--tester", "me"]


@pytest.mark.covers("236.4")
@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (HARNESS, ON_HARNESS, "harness.protected"),
        (HARNESS.replace("]", "]\nprotected = true", 1), ON_HARNESS, "SF3 has no pins"),
        (HARNESS, ON_HARNESS[:2], "--software is missing"),
        (HARNESS, ON_HARNESS[:4], "--tester is missing"),
        (HARNESS.replace("27", "17"), [], "pin 17 already carries 2U.red"),
        (HARNESS.replace("red", "lunar"), [], "should match the board's"),
        ('[mock]\nopen = ["2U.gren"]', [], 'Did you mean "2U.green"'),
        ("", ["--condition-left", " "], "--condition-left should be 1 to"),
        ("", ["--wiu", "wiu-2"], "has no WIU wiu-2"),
    ],
)
def test_a_bench_that_is_unsafe_or_wrong_is_refused_before_anything_moves(lab, text, options, said):
    with pytest.raises(BadInput, match=said):
        bench("commission", wiring(lab, text), *options)
    assert load_records(lab / "records") == []


def due(path, *options):
    status, output = bench("due", path, "--json", *options)
    found = json.loads(output)
    assert status == bool(found["outstanding"])
    assert found["outstanding"] == sum(row["outstanding"] for row in found["tests"])
    return {
        (row["equipment"], row["test"]): ": ".join(filter(None, [row["status"], row["detail"]]))
        for row in found["tests"]
    }


@pytest.mark.covers("236.101", "236.103")
def test_records_show_what_is_due(lab):
    path = wiring(lab, board="wiu-2")
    assert due(path)["W4", "236.103"] == "never_made"
    bench("record", path, "W4", "236.103", "--passed", "--tester", "me", "--date", "2024-11-30")
    days = {"2025-01-01": "ok", "2025-02-28": "due_soon", "2025-03-01": "overdue"}
    assert {day: due(path, "--date", day)["W4", "236.103"] for day in days} == days
    bench("record", path, "W4", "236.103", "--failed", "--tester", "me")
    assert due(path)["W4", "236.103"] == "failed"
    bench("record", path, "W4", "236.103", "--passed", "--tester", "me")
    assert (due(path)["W4", "236.103"], due(path)["W5", "236.103"]) == ("ok", "never_made")
    assert len(load_records(lab / "records")) == 3


@pytest.mark.covers("236.110")
def test_each_periodic_test_turns_overdue_just_after_its_interval(lab, sound):
    setup, made = Setup.load(wiring(lab)), Record.load(sound["path"])
    assert TESTS["236.588"].due_after(date(2026, 1, 1)) == date(2026, 4, 3)
    assert TESTS["236.106"].due_after(date(2024, 2, 29)) == date(2028, 2, 29)
    for test, periodic in TESTS.items():
        records, last_day = [made.model_copy(update={"test": test})], periodic.due_after(made.date.date())
        for day, late in ((last_day, False), (last_day + timedelta(1), True)):
            assert [s.outstanding for s in standings(setup, records, day) if s.test == test] == [late]


@pytest.mark.covers("236.18")
def test_commissioning_is_due_again_after_a_change_and_a_rehearsal_does_not_count(lab, sound):
    path, name = wiring(lab), ("wiu-1", "commissioning")
    (lab / "records").mkdir()
    (record := lab / "records/r.toml").write_text(
        Path(sound["path"]).read_text(encoding="utf-8"), encoding="utf-8"
    )
    assert due(path)[name] == "never_made: only rehearsed"
    edit(record, 'bench = "mock"', 'bench = "harness"')
    assert due(path)[name] == "ok"
    assert due(wiring(lab, 'software = "9.9"'))[name].endswith("not 9.9")
    edit(lab / "boards/wiu-1.toml", "pins.red = 13", "pins.red = 21")
    assert due(path)[name] == "changed: wiring or devices"
    edit(lab / "boards/wiu-1.toml", "pins.red = 21", "pins.red = 13")
    edit(lab / "boards/wiu-1.toml", 'driver = "virtual"', 'driver = "gpio"')
    assert due(wiring(lab))[name] == "changed: wiring or devices"


@pytest.mark.covers("236.110")
def test_a_harness_of_mock_pins_is_a_rehearsal_too(lab):
    def recorded(gpio):
        setup = Setup.load(wiring(lab, f"[harness.gpio]\n{gpio}"))
        stated, outcome = {"software": "1", "tester": "me"}, Outcome([], Diagnosis([], [], []))
        return commissioning_record(setup, "wiu-1", Target.HARNESS, outcome, stated).bench

    assert (recorded(""), recorded('backend = "mock"\nfolder = "pins"')) == ("harness", "mock")


@pytest.mark.covers("236.101")
def test_a_failure_is_not_hidden_by_the_hour_of_its_entry_or_by_a_wrong_clock(lab):
    path, entry = wiring(lab), ("wiu-1", "236.107", "--tester", "me", "--date")
    bench("record", path, *entry, "2024-11-30", "--passed")
    (passed,) = load_records(lab / "records")
    assert f"{passed.date:%X}" == "23:59:59"
    for number in range(2, 10):
        shutil.copyfile(passed.path, str(passed.path).replace("-1.toml", f"-{number}.toml"))
    bench("record", path, *entry, "2024-11-30", "--failed")
    assert due(path)["wiu-1", "236.107"] == "failed"
    failed = load_records(lab / "records")[-1].path
    for old, new, said in (("2024-", "2190-", "has not come yet"), ("2190-", "1970-", "in a year from")):
        edit(failed, old, new)
        with pytest.raises(BadInput, match=said):
            due(path)
    with pytest.raises(BadInput, match="before 1980"):
        bench("record", path, *entry, "0001-01-01", "--passed")


@pytest.mark.covers("236.110")
def test_a_locomotive_that_could_not_stand_on_a_bench_still_has_records(lab):
    add_board("locomotive", lab, Choices("gps", "pi", "mqtt://depot", None, mp=None, mock=False))
    path = wiring(lab, board="gps")
    bench("record", path, "gps", "236.588", "--passed", "--tester", "me")
    assert due(path)["gps", "236.588"] == "ok"
    with pytest.raises(BadInput, match="no starting place"):
        Setup.load(path)
    with pytest.raises(BadInput, match="Test a locomotive with pytest"):
        bench("commission", path)


@pytest.mark.covers("236.110")
def test_a_record_of_the_wrong_equipment_or_of_no_place_is_refused(lab):
    setup = Setup.load(lab / "boards/wiu-2.toml")
    for name, test, said in (
        ("wiu-2", "236.103", "Name one of: W4, W5"),
        ("W4", "236.588", "Nothing on these boards"),
        ("W4", "236.103", "--railroad is missing.*\n--place is missing"),
    ):
        with pytest.raises(BadInput, match=said):
            periodic_record(setup, name, test, Result.PASSED, {"tester": "me"})


@pytest.mark.covers("236.18")
def test_the_digest_in_saved_records_is_the_same_in_every_release(tmp_path):
    here = {"track": "main", "wiu": "cp"}
    territory = {
        "track": [{"id": "main", "from_mp": 0, "to_mp": 9, "speed_mph": 40}],
        "signal": [{"id": "2U", "mp": 2, "facing": "up", **here}],
        "detector": [{"id": "SF3", "from_mp": 3, "to_mp": 4, **here}],
    }
    board = {"role": "wiu", "id": "cp", "territory": "t.toml", "keys": "k.toml", "link": "mqtt://depot"}
    devices = [
        {"id": "2U", "pins": {"red": 13, "yellow": 19, "green": 26}},
        {"id": "SF3", "pins": {"clear": {"front": 5, "back": 6}}},
    ]
    write_toml(tmp_path / "t.toml", {"format": 1, "name": "Pinned", **territory})
    Keyring([Key.generate("cp")]).save(tmp_path / "k.toml")
    path = write_toml(tmp_path / "cp.toml", {"format": 1, **board, "device": devices})
    assert configuration(Setup.load(path).wius["cp"]) == "b26a9b4bb8625fb9"
