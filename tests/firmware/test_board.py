import os
import re
import subprocess
import sys

import pytest
from gpiozero.pins.mock import MockFactory

from firmware._board import _OneUnit
from firmware._gpio import GpioTable, PinUse, open_pins
from firmware._load import load_board
from radio._keys import Key, Keyring
from railway._errors import BadInput
from tests.support.processes import free_port, ptc
from tests.support.railway import edit


@pytest.mark.covers("WS-01", "fault-4")
@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "pins.green = 13",
            "pins.green = 5",
            ['device "4U"', 'key "pins.green"', "pin 5 already carries 4U red"],
        ),
        ("pins.green", "pins.lunar", ['device "4U"', 'key "aspects"']),
        ("pins.normal", "pins.straight", ['device "W4"', 'key "pins"', "normal, reverse"]),
        ('id = "4U"', 'id = "2U"', ['device "2U"', 'key "id"']),
        (
            '[[device]]\nid = "4U"\npins.red = 5\npins.yellow = 6\npins.green = 13',
            "",
            ["signal 4U has no pins"],
        ),
        ('id = "wiu-2"', 'id = "wiu-3"', ['key "id"', "Did you mean"]),
        ("keys/wiu-2", "keys/wiu-1", ['key "keys"', 'no key for "wiu-2"']),
        ("../territory", "../teritory", ['key "territory"', "no file"]),
        ('role = "wiu"', 'role = "wui"', ['key "role"', '"wiu"']),
        ("mqtt://", "http://", ['key "link"', "mqtt://"]),
        ("[radio]", "[radio]\nperiod_s = 10", ['key "radio.period_s"', "4 or less"]),
        ("[radio]", "[radio]\nslot = 99", ['key "radio.slot"']),
    ],
)
def test_a_wrong_board_is_refused_at_load(lab, old, new, said):
    edit(path := lab / "boards/wiu-2.toml", old, new)
    with pytest.raises(BadInput) as error:
        load_board(path)
    assert [words for words in ["wiu-2.toml", *said] if words not in str(error.value)] == []


@pytest.mark.covers("RA-03")
def test_the_labs_slots_are_at_least_50_ms_apart(lab):
    first, second = (load_board(lab / f"boards/wiu-{n}.toml").plan.slot for n in (1, 2))
    assert second.start_s - (first.start_s + first.late_s) >= 0.05


def open_gpio(uses, *, active_low, factory):
    inputs = [PinUse(pin, carries, active_low=active_low) for pin, carries in uses.items()]
    return open_pins(GpioTable(), inputs, factory=factory)


@pytest.mark.covers("WS-02")
@pytest.mark.parametrize("active_low", [False, True])
async def test_a_gpio_pin_is_energised_only_while_driven(active_low):
    factory = MockFactory()
    with open_gpio({5: "red", 6: "green"}, active_low=active_low, factory=factory) as pins:
        assert await pins.read() == {5: False, 6: False}
        factory.pin(6).drive_low() if active_low else factory.pin(6).drive_high()
        assert await pins.read() == {5: False, 6: True}
        assert factory.pin(6).bounce is None
    with pytest.raises(OSError, match="GPIO read failed"):
        await pins.read()


@pytest.mark.covers("fault-4")
def test_a_busy_pin_is_named_and_the_others_are_released():
    factory = MockFactory()
    with open_gpio({6: "other"}, active_low=False, factory=factory):
        with (
            pytest.raises(BadInput, match=r"pin 6 \(4U green\)"),
            open_gpio({5: "4U red", 6: "4U green"}, active_low=False, factory=factory),
        ):
            pass
        with open_gpio({5: "free again"}, active_low=False, factory=factory):
            pass


@pytest.mark.covers("WS-02")
def test_a_wiu_runs_on_gpio_pins(lab, processes):
    edit(path := lab / "boards/wiu-1.toml", '"virtual"', '"gpio"')
    link = f"mqtt://127.0.0.1:{free_port()}"
    wiu = processes.ptc("run", path, "--link", link, env=os.environ | {"GPIOZERO_PIN_FACTORY": "mock"})
    wiu.wait_for("2U is dark")
    assert wiu.stop() == 0


@pytest.mark.covers("WS-01")
def test_a_wiu_process_imports_neither_numpy_nor_a_web_framework():
    modules = "ptc._cli.app, firmware._load, ptc._inputs, radio.links._mqtt"
    code = f"import sys, {modules}; print(sorted({{'numpy', 'fastapi', 'amqtt'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.covers("fault-8")
def test_a_radio_and_the_clocks_receiver_cannot_share_a_port(lab):
    (lab / "gps").symlink_to(lab / "port")
    edit(path := lab / "boards/wiu-1.toml", 'source = "system"', f'source = "gps"\ndevice = "{lab}/gps"')
    with pytest.raises(BadInput, match="GPS receiver and the radio are both on"):
        load_board(path, f"serial://{lab}/port")


def with_gps_time(path, more=""):
    edit(path, 'source = "system"', f'source = "gps"\ndevice = "{path.parent}/gps"\n{more}')
    return path


@pytest.mark.covers("RA-12")
@pytest.mark.parametrize("link", [None, "serial:///no/radio"])
def test_a_wiu_whose_clock_could_never_keep_a_slot_is_warned_and_the_remedy_works(lab, caplog, link):
    path = with_gps_time(lab / "boards/wiu-1.toml")
    warned = ptc("check", path).stderr
    assert re.search(r'warning: .*"clock\.error_s".*never transmit', warned)
    load_board(path, link)
    edit(path, "[radio]\n", f"[radio]\n{re.search(r'guard_ms = [0-9]+', caplog.text)[0]}\n")
    assert load_board(path, link).plan.slot.guard_s > 0.251
    assert len(caplog.records) == 1


@pytest.mark.covers("RA-12")
def test_a_locomotive_may_listen_on_gps_time_unless_it_could_accept_nothing(lab, caplog):
    load_board(path := with_gps_time(lab / "boards/loco-1.toml", "error_s = 0.25"), "serial:///no/radio")
    assert not caplog.records
    edit(path, "error_s = 0.25", "error_s = 1.5")
    load_board(path)
    assert "half of its clock_error_s" in caplog.text


def test_a_missing_password_file_is_blamed_on_its_link(lab):
    second = 'second_link = "mqtt://me@127.0.0.1?password_file=absent"'
    edit(path := lab / "boards/wiu-1.toml", "[clock]", f"{second}\n[clock]")
    with pytest.raises(BadInput, match=r'wiu-1\.toml: key "second_link": .*absent'):
        load_board(path).check_link_files()
    (lab / "boards/absent").write_text("password\n")
    load_board(path).check_link_files()


def test_a_controllers_part_of_a_ring_gives_no_other_units_key():
    ours, other = Key("cp9.oc", 1, bytes(32)), Key("cp9", 1, bytes(range(32)))
    part = _OneUnit(Keyring([ours, other]), ours.unit)
    for key, given in ((ours, ours), (other, None)):
        assert part.find(key.unit, 1, 0.0) is part.signing_key(key.unit, 0.0) is given
