"""The recorder and `ptc replay`."""

import csv
import errno
import json
import os
import re
import shutil
import threading
from contextlib import ExitStack

import pytest

from loco_client._crew import Credentials
from loco_client._enforcement import Enforcement
from loco_client.recorder._csv import csv_rows
from loco_client.recorder._format import LINE, line_of, seal_of
from loco_client.recorder._reader import find_run
from loco_client.recorder._replay import replay
from loco_client.recorder._writer import Recorder
from radio._keys import Key, Keyring
from railway._errors import BadInput
from tests.support.cab import Ride, commuter, do, keys, willow
from tests.support.processes import ptc
from tests.support.railway import fault, show, write_scenario

KEY = Key.generate("Z1")
EVENTFUL = [
    show(0, "4U", "stop"),
    do(2, channel=3, channel_fault="permissive"),
    do(4, sensor="gps_jump"),
    fault(5, "willow", "forge"),
    fault(9, "willow", "none"),
    do(12, key="=cmd()"),
    do(35, speed_mph=0),
    *keys(36, "Reset", "Consist"),
    do(38, consist={"length_ft": 520}),
    do(39, key="Confirm"),
    do(41, channel=1, channel_fault="late"),
    do(42, channel=1, channel_fault="none"),
    do(44, equipment="instruments"),
]


def record(folder, start=None, events=(), duration_s=20, **options):
    """The ride, its run's folder, and the locomotive's keys."""
    found = {}
    with ExitStack() as opened:

        async def crew(runner):
            settings = {"most_bytes": 10**8, "key": lambda _: KEY, "in_background": False} | options
            recorder = Recorder(folder / "rec", "Z1", runner._trip, runner.aerial.since, **settings)
            found["recorder"] = runner.recorder = opened.enter_context(recorder)
            found["keys"] = Keyring([KEY, *runner._field.keys])
            runner.console.send(Credentials("1042", "pin-7731"))

        ride = Ride(
            folder, start or commuter(3.8, 25), [show(0, "4U", "stop"), *events], duration_s, crew=crew
        )
    return ride, found["recorder"].run, found["keys"]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return record(tmp_path_factory.mktemp("run"), commuter(3.92, 15, channels=3), EVENTFUL, 47)


@pytest.fixture
def file(recorded, tmp_path):
    """A copy to spoil."""
    return shutil.copytree(recorded[1], tmp_path / recorded[1].name) / "000001.jsonl"


@pytest.mark.covers("OB-50", "236.1005(d)")
@pytest.mark.parametrize("keyed", [False, True])
def test_a_replay_reproduces_every_decision_and_event(recorded, keyed):
    ride, run, ring = recorded
    result = replay(run, ring if keyed else None)
    assert (result.reproduced, result.cycles) == (len(ride.decisions),) * 2
    assert (result.passed, result.ended, result.signed) == (True, True, keyed)
    assert {"warning", "penalty", "released", "key", "prompt", "notice", "state"} <= set(ride.kinds)
    assert [(e.kind, e.reason) for e in result.log.events] == [(e.kind, e.reason) for e in ride.record.events]


@pytest.mark.covers("OB-50")
def test_a_replay_really_decides_again(recorded, monkeypatch):
    monkeypatch.setattr(Enforcement, "judge", lambda *_, **__: None)
    result = replay(recorded[1])
    assert not result.passed
    assert 'warning was "signal 4U at stop" and is now null' in result.differences[0]


@pytest.mark.covers("OB-50", "236.1033(c)")
def test_no_key_and_no_pin_is_recorded(recorded, file):
    text = file.read_text()
    assert "1042" in text
    assert not any(secret in text for secret in ["pin-7731", *(key.secret.hex() for key in recorded[2])])


@pytest.mark.covers("OB-50", "fault-18")
@pytest.mark.parametrize("tail", [b"", b"\0" * 4096])
@pytest.mark.parametrize("kept_bytes", [0, 1, 60, 700, -1])
def test_a_power_cut_in_mid_write_loses_only_that_line(file, kept_bytes, tail):
    lines = file.read_bytes().splitlines(keepends=True)
    file.write_bytes(b"".join(lines[:6]) + lines[6][:kept_bytes] + tail)
    result = replay(file.parent)
    assert (result.passed, result.cycles, result.ended) == (True, 5, False)


@pytest.mark.covers("OB-50")
@pytest.mark.parametrize(
    "spoil",
    [
        lambda lines: [*lines[:9], lines[9].replace(b'"reset":false', b'"reset":true'), *lines[10:]],
        lambda lines: lines[:9] + lines[10:],
        lambda lines: [*lines[:9], lines[10], lines[9], *lines[11:]],
        lambda lines: [*lines[:9], b"junk\n", *lines[9:]],
        lambda lines: [*lines[:-2], lines[-2].replace(b"failed", b"active")],
    ],
)
def test_tampering_is_evident(file, spoil):
    file.write_bytes(b"".join(spoil(file.read_bytes().splitlines(keepends=True))))
    result = replay(file.parent)
    assert not result.passed
    assert result.damage[0].startswith("000001.jsonl, line")


def seal_anew(file, old, new):
    seal, lines = "0" * 32, []
    for line in file.read_bytes().splitlines(keepends=True):
        body = re.sub(old, lambda _: new, LINE.fullmatch(line)[3])
        lines.append(line_of(seal := seal_of(seal, body), Key.generate("Z1"), body))
    file.write_bytes(b"".join(lines))


@pytest.mark.covers("OB-50")
@pytest.mark.parametrize("utc_s", [b"1e17", b"1e300"])
def test_a_sealed_time_that_no_calendar_has_is_refused(file, tmp_path, utc_s):
    seal_anew(file, rb'"utc_s":[\d.]+', b'"utc_s":' + utc_s)
    with pytest.raises(BadInput, match="cannot read"), csv_rows(tmp_path / "rows.csv") as on_cycle:
        replay(file.parent, None, on_cycle)


@pytest.mark.covers("OB-50")
def test_sealed_text_that_is_not_unicode_is_still_exported(file, tmp_path):
    seal_anew(file, b"signal 4U", rb"signal \ud800")
    with csv_rows(tmp_path / "rows.csv") as on_cycle:
        replay(file.parent, None, on_cycle)
    assert "signal ? at stop" in (tmp_path / "rows.csv").read_text()


@pytest.mark.covers("OB-50")
def test_a_recording_sealed_anew_fails_against_the_locomotives_key(recorded, file):
    seal_anew(file, b"1042", b"2000")
    assert replay(file.parent).damage == []
    with pytest.raises(BadInput, match="not signed with the locomotive's key"):
        replay(file.parent, recorded[2])


@pytest.mark.covers("OB-50")
def test_it_keeps_within_its_bound_and_what_is_left_is_still_read(tmp_path):
    (tmp_path / "rec").mkdir()
    (other := tmp_path / "rec" / "notes.txt").write_text("kept")
    first = record(tmp_path, duration_s=3, most_bytes=150_000)[1]
    ride, run, _ = record(tmp_path, duration_s=70, most_bytes=150_000)
    assert sum(path.stat().st_size for path in (tmp_path / "rec").rglob("*.jsonl")) <= 150_000
    assert (first.exists(), other.exists(), find_run(tmp_path / "rec")) == (False, True, run)
    result = replay(run)
    assert (result.damage, result.reproduced, result.after_a_gap) == ([], 0, result.cycles)
    assert 0 < result.cycles < len(ride.decisions)
    assert result.log.seconds[-1].penalty == "signal 4U at stop"
    sorted(run.iterdir())[2].unlink()
    assert "does not follow" in replay(run).damage[0]


@pytest.mark.covers("fault-18", "OB-50")
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_disk_never_stops_enforcement_and_recording_resumes(tmp_path, monkeypatch, code):
    write, calls = os.write, []

    def failing(descriptor, data):
        calls.append(data)
        if len(calls) in (5, 6):
            raise OSError(code, os.strerror(code))
        return write(descriptor, data[:100] if len(calls) == 4 else data)

    monkeypatch.setattr("loco_client.recorder._writer.os.write", failing)
    ride, run, _ = record(tmp_path, duration_s=30)
    monkeypatch.undo()
    assert ride.said("penalty") == ["signal 4U at stop"]
    assert (ride.said("notice"), ride.decisions[-1].notices) == (["the recorder cannot write"], ())
    result = replay(run)
    assert (result.damage, result.reproduced, result.cycles) == ([], 2, len(ride.decisions) - 20)


@pytest.mark.covers("fault-18")
def test_a_disk_that_hangs_does_not_hold_up_the_cycle(tmp_path, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr("loco_client.recorder._writer.os.fsync", lambda _: freed.wait())
    try:
        ride = record(tmp_path, duration_s=70, in_background=True)[0]
    finally:
        freed.set()
    assert (ride.said("penalty"), ride.said("notice")) == (
        ["signal 4U at stop"],
        ["the recorder cannot write"],
    )


@pytest.mark.covers("OB-50")
def test_ptc_sim_records_and_ptc_replay_exports(tmp_path):
    events = [show(0, "4U", "stop"), do(3, key="=cmd()")]
    scenario = write_scenario(tmp_path, commuter(3.8, 25), events, 20, willow())
    assert (
        ptc("sim", scenario, "--record", tmp_path / "rec", "--report", tmp_path / "sim.html").returncode == 0
    )
    done = ptc(
        "replay",
        tmp_path / "rec",
        "--json",
        "--csv",
        tmp_path / "out.csv",
        "--report",
        tmp_path / "replay.html",
    )
    said = json.loads(done.stdout)
    assert all("4U" in (tmp_path / name).read_text() for name in ("sim.html", "replay.html"))
    assert (done.returncode, said["reproduced"]) == (0, said["cycles"])
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == said["cycles"] >= 20
    assert (rows[3]["keys_pressed"], rows[-1]["penalty"]) == ("'=cmd()", "signal 4U at stop")


@pytest.mark.covers("OB-50")
def test_what_is_not_a_recording_is_refused(tmp_path):
    with pytest.raises(BadInput, match="holds no recording"):
        find_run(tmp_path)
    (tmp_path / "000001.jsonl").write_bytes(b"")
    with pytest.raises(BadInput, match="no readable heading"):
        replay(tmp_path)
    body = b'{"format":2}'
    (tmp_path / "000001.jsonl").write_bytes(line_of(seal_of("", body), None, body))
    with pytest.raises(BadInput, match="Upgrade"):
        replay(tmp_path)
