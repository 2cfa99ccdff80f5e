import json

import pytest
from typer.testing import CliRunner

from firmware._load import load_board
from ptc._cli.app import app
from ptc._cli.monitor import _Changes
from ptc._monitor import capture
from ptc._monitor.capture import CaptureWriter
from radio._beacon import BeaconFormat
from radio._keys import Key
from radio.links._link import Reception
from railway._errors import BadInput
from railway._states import Aspect
from tests.support.railway import at


@pytest.fixture
def recorded(lab):
    """Eight of ten beacons, then junk and a forgery."""
    board, writer = load_board(lab / "boards/wiu-1.toml"), CaptureWriter(lab / "capture", at(0))

    def hear(number, key):
        now = at(10 + number)
        frame = BeaconFormat(board.territory, "wiu-1").encode(
            {"2U": Aspect.CLEAR}, int(now.utc_s * 1000), number, key
        )
        writer.add(Reception(frame, -97), now)

    for number in (1, 2, 3, 6, 7, 8, 9, 10):
        hear(number, board.keys.signing_key("wiu-1", 0))
    writer.add(Reception(b"junk"), at(20.5))
    hear(11, Key.generate("wiu-1"))
    writer.close()
    return lab / "capture"


def decode(path, *options):
    arguments = ["monitor", str(path.parent / "boards/loco-1.toml"), "--decode", str(path), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False, env={"COLUMNS": "140"}).stdout


@pytest.mark.covers("RA-10")
def test_a_capture_shows_loss_signal_and_rejections_by_cause(recorded):
    events = [json.loads(line) for line in decode(recorded, "--json").splitlines()]
    last = [event for event in events if event["event"] == "status"][-1]
    assert (last["loss"], last["signal_dbm"], last["devices"]["2U"], last["number"]) == (
        0.2,
        -97,
        "clear",
        10,
    )
    assert [event["cause"] for event in events if event["event"] == "rejected"] == ["corrupt", "unauthentic"]
    assert [event["wiu"] for event in events if event["event"] == "stale"] == ["wiu-2"]
    row = next(line for line in decode(recorded).splitlines() if "│ wiu-1" in line)
    assert [cell.strip() for cell in row.split("│")[2:6]] == ["1.0 s", "20%", "-97 dBm", "1 unauthentic"]


def test_a_log_has_one_line_for_each_spell_of_forgery(capsys):
    changes = _Changes()
    for utc_s in (0, 1, 50, 100, 3600, 3601):
        changes.print({"event": "rejected", "cause": "unauthentic", "wiu": "wiu-1", "utc_s": utc_s})
    assert capsys.readouterr().out.count("rejected unauthentic") == 2


@pytest.mark.covers("fault-18")
def test_a_capture_cut_short_is_read_and_a_wrong_file_is_refused(recorded):
    whole = recorded.read_bytes()
    recorded.write_bytes(whole[:-20])
    assert decode(recorded, "--json").count('"status"') == 8
    for wrong, said in (
        (b"", "empty"),
        (b"[1]\n", "line 1"),
        (whole.replace(b'"frame": "04', b'"frame": "z'), "line 2"),
    ):
        recorded.write_bytes(wrong)
        with pytest.raises(BadInput, match=said):
            decode(recorded)


@pytest.mark.covers("fault-18")
def test_a_recording_is_bounded_and_overwrites_nothing(recorded, monkeypatch, caplog):
    with pytest.raises(BadInput, match="new file"):
        CaptureWriter(recorded, at(0))
    monkeypatch.setattr(capture, "MAX_BYTES", 1000)
    writer = CaptureWriter(path := recorded.with_name("small"), at(0))
    for _ in range(50):
        writer.add(Reception(bytes(40)), at(1))
    assert 500 < path.stat().st_size <= 1000
    assert caplog.text.count("Stopped recording") == 1
