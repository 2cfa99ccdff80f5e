import json
import subprocess
import time
from dataclasses import replace

import pytest

from firmware._gpio import _chips, _mcp23017
from firmware._load import load_board
from ptc._doctor import live, pins, service, versions
from ptc._doctor.keys import check_keys
from ptc._lab.ready_made import Choices, add_board
from radio._keys import Key, Keyring
from tests.firmware.test_jmri import jmri_board
from tests.support.processes import Broker, free_port, ptc
from tests.support.railway import edit


def doctor(*arguments):
    done = ptc("doctor", "--json", *arguments)
    report = json.loads(done.stdout)
    assert done.returncode == (not report["passed"])
    assert all(check["fix"] for check in report["checks"] if check["status"] != "ok")
    return [f"{check['status']} {check['subject']}: {check['detail']}" for check in report["checks"]]


def said(verdicts):
    return [f"{verdict.status} {verdict.detail}" for verdict in verdicts]


@pytest.mark.covers("fault-4")
def test_beside_a_running_wiu_it_shows_what_that_reads_and_leaves_it_running(lab, processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    wiu = processes.ptc("run", "boards/wiu-1.toml", "--link", broker.url, cwd=lab)
    wiu.wait_for("2U is clear")
    lines = doctor(lab / "boards/wiu-1.toml", "--link", broker.url, "--wait", 60)
    assert f"ok service: is running as process {wiu.popen.pid}" in lines
    assert any(line.startswith("ok link: wiu-1 reports") and "2U clear" in line for line in lines)
    assert {line.split(":")[0] for line in lines} == {
        f"ok {subject}" for subject in ("versions", "service", "pins", "keys", "clock", "link")
    }
    assert "Duplicate" not in wiu.output
    assert wiu.stop() == 0


@pytest.mark.covers("236.18")
def test_each_fault_is_named_with_its_fix(lab, tmp_path):
    edit(
        path := lab / "boards/wiu-1.toml", '"system"', f'"gps"\nerror_s = 0.01\ndevice = "{tmp_path}/no-gps"'
    )
    (lab / "relays/wiu-1.toml").write_text("format = 1\n[[device]]\nid = '9X'\nrelays = {}")
    (lab / "keys/wiu-1.toml").chmod(0o644)
    lines = doctor(path, "--link", f"mqtt://127.0.0.1:{free_port()}", "--wait", 0.5, "--software", "9.9")
    assert {line.split(":")[0] for line in lines} == {
        *("failed versions", "ok service", "failed pins", "warning keys", "failed clock", "failed link")
    }


@pytest.mark.covers("fault-2", "fault-4")
def test_pins_are_checked_by_asking_who_holds_them(lab, monkeypatch, tmp_path):
    edit(path := lab / "boards/wiu-1.toml", '"virtual"', '"gpio"')
    gpio = '[gpio]\nboard = "pi4"\nbackend = "gpiod"\n[[gpio.expander]]\nfirst_pin = 100\n'
    path.write_text(path.read_text() + gpio)
    board, holders = load_board(path), {}
    monkeypatch.setattr(
        _chips, "list_chips", lambda: [_chips.Chip(tmp_path / "gpiochip4", "pinctrl-bcm2711")]
    )
    monkeypatch.setattr(_chips, "holder", lambda chip, pin: holders.get(pin))
    monkeypatch.setattr(_mcp23017, "answers", lambda expander: not holders)
    monkeypatch.setattr(pins, "MODEL_FILE", model := tmp_path / "model")
    model.write_text("Raspberry Pi 4 Model B Rev 1.4\0")
    assert said(pins.check_pins(board, running=False)) == [
        "ok 5 on gpiochip4 (pinctrl-bcm2711), all free",
        "ok expander 0x20 on I2C bus 1 answers",
    ]
    holders |= dict.fromkeys(board.plan.wiring.pins, "wayside-ptc") | {13: "spi0 CS0"}
    model.write_text("Raspberry Pi 5 Model B Rev 1.0\0")
    assert said(pins.check_pins(board, running=True)) == [
        "warning this is a Raspberry Pi 5 Model B Rev 1.0, not a Raspberry Pi 4",
        'failed 2U red (GPIO13, header pin 33) is held by "spi0 CS0"',
        "failed expander 0x20 on I2C bus 1 does not answer",
    ]


async def test_a_gps_clock_that_could_never_keep_a_slot_is_not_blamed_on_the_antenna(lab, tmp_path):
    edit(path := lab / "boards/wiu-1.toml", '"system"', f'"gps"\ndevice = "{tmp_path}/no-gps"')
    clock, _ = await live.check_live(load_board(path, f"serial://{tmp_path}/radio"), 0.1, running=True)
    assert (clock.status, "pulse-per-second" in clock.fix) == ("failed", True)


@pytest.mark.parametrize(
    ("leap", "advice"), [("Normal", "just started"), ("Not synchronised", "needs a time")]
)
async def test_a_chrony_that_has_a_server_is_not_told_to_get_one(lab, tmp_path, monkeypatch, leap, advice):
    async def tracking():  # as chrony 4.3 answered, seconds after it first set the clock
        return f"0A000202,10.0.2.2,9,1797843071.6,0.0,0.0,0.0,0.0,-52.882,1000000.0,0.0005,25.59,2.0,{leap}"

    monkeypatch.setattr("radio._chrony._ask", tracking)
    edit(path := lab / "boards/wiu-1.toml", '"system"', '"chrony"')
    clock, _ = await live.check_live(load_board(path, f"serial://{tmp_path}/radio"), 0.1, running=True)
    assert (clock.status, advice in clock.fix) == ("failed", True)


def test_a_locomotive_is_told_of_keys_that_are_missing_or_running_out(lab):
    now_s, board = time.time(), load_board(lab / "boards/loco-1.toml")
    keys = [Key.generate("loco-1"), replace(Key.generate("wiu-1"), expires_utc_s=now_s + 3600)]
    soon, missing = said(check_keys(replace(board, keys=Keyring(keys)), now_s))
    assert soon.startswith("warning the key of wiu-1 expires")
    assert missing == "failed there is no key for wiu-2"
    assert "expired" in said(check_keys(replace(board, keys=Keyring(keys)), now_s + 7200))[0]


def test_a_base_and_an_office_are_told_of_the_keys_of_the_wius_that_they_serve(lab):
    add_board("base", lab, Choices(None, "pi", "mqtt://depot", None, mp=None, mock=True))
    edit(lab / "boards/base-1.toml", "relay = []", 'relay = ["wiu-1"]')
    for name in ("base-1", "office"):
        board = load_board(lab / f"boards/{name}.toml")
        keys = Keyring(replace(key, expires_utc_s=1) if key.unit == "wiu-1" else key for key in board.keys)
        (told,) = said(check_keys(replace(board, keys=keys), time.time()))
        assert told.startswith("failed the key of wiu-1 expired")


async def test_a_missing_password_of_jmris_is_one_failed_check(lab):
    path = jmri_board(
        lab, "wiu-1", ('broker = "mqtt://127.0.0.1:1883', 'broker = "mqtt://me@layout?password_file=x')
    )
    assert (await live._jmri(load_board(path), None)).status == "failed"


def test_the_program_that_started_a_service_is_not_a_second_one(lab):
    path, pipe = lab / "boards/wiu-1.toml", subprocess.PIPE
    with subprocess.Popen(
        ["sh", "-c", "echo; read line", "ptc", "run", path], stdin=pipe, stdout=pipe
    ) as shell:
        shell.stdout.readline()
        assert service.running(path) == []


def test_a_library_outside_its_bounds_is_named(monkeypatch):
    needs = ["aiomqtt>=2.5,<3", "pydantic<2", "rich>=999.1", "no-such-library", "absent; extra == 'pi'"]
    needs += ["typer>=999; extra == 'pi'", "typer>=999; extra == 'web'", "pytest>=999; extra == 'dev'"]
    monkeypatch.setattr(versions.metadata, "requires", lambda name: needs)
    named = [verdict.detail.split()[0] for verdict in versions.check_versions(None) if verdict.fix]
    assert named == ["pydantic", "rich", "no-such-library", "typer"]
