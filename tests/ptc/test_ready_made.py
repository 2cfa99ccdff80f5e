import pytest
from typer.testing import CliRunner

from firmware._gpio import MockField
from firmware._load import load_board
from ptc._check import check_file
from ptc._cli.app import app
from railway._errors import BadInput
from tests.support.processes import free_port, wait_until
from tests.support.railway import edit

NAMES = ["intermediate-signal", "control-point", "hand-switch", "slide-fence", "locomotive", "base"]


def boards(*arguments):
    return CliRunner().invoke(app, ["boards", *map(str, arguments)], catch_exceptions=False).output


def contents(lab):
    return {path: path.read_bytes() for path in lab.rglob("*.toml")}


@pytest.mark.parametrize("pi", ["pi3", "Pi 5"])
def test_every_ready_made_board_leaves_a_lab_that_passes_its_checks(lab, pi):
    for name in NAMES:
        assert name in boards("list")
        boards("add", name, lab, "--pi", pi)
    assert [check_file(path).kind for path in lab.glob("boards/*")] == ["board"] * (5 + len(NAMES))
    assert all(check_file(path).kind == "scenario" for path in lab.glob("scenarios/*"))
    locomotive = load_board(lab / "boards/loco-1.toml")
    assert [wiu in locomotive.keys for wiu in locomotive.territory.wius] == [True] * 6


def test_a_wiu_of_the_territory_gets_its_own_devices_and_the_territory_is_left_alone(lab):
    edit(lab / "territory.toml", 'response = "stop"\nwiu = "wiu-1"', 'response = "stop"\nwiu = "fence"')
    before = (lab / "territory.toml").read_bytes()
    boards("add", "Slide Fence", lab, "--id", "fence")
    assert list(load_board(lab / "boards/fence.toml").plan.wiring.devices) == ["SF3"]
    assert (lab / "territory.toml").read_bytes() == before


def test_a_new_board_takes_the_link_that_the_others_share(lab):
    for path in lab.glob("boards/*.toml"):
        edit(path, "127.0.0.1:1883", "depot")
    boards("add", "slide-fence", lab)
    assert load_board(lab / "boards/wiu-3.toml").file.link == "mqtt://depot"


def test_the_locomotives_office_table_works_once_uncommented(lab):
    boards("add", "locomotive", lab)
    edit(path := lab / "boards/loco-2.toml", "# [office]\n# id", "[office]\nid")
    assert [office.id for office in load_board(path).file.office] == ["office"]


def test_a_territory_saved_by_notepad_keeps_its_comments(lab):
    (path := lab / "territory.toml").write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    boards("add", "hand-switch", lab, "--mp", 7.5)
    assert load_board(lab / "boards/wiu-3.toml").territory.devices["wiu-3-W1"].mp == 7.5
    assert "# Single track with a slide fence" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["hand-swich"], 'Did you mean "hand-switch"'),
        (["hand-switch", "--mp", 99], "Nothing was changed"),
        (["hand-switch", "--pi", "pi9"], "no pin map"),
        (["hand-switch", "--link", "http://x"], "not a known link"),
        (["hand-switch", "--id", "wiu-1"], "already"),
        (["hand-switch", "--id", "../x"], "--id"),
        (["hand-switch", "--track", "yard"], "--track"),
    ],
)
def test_a_refusal_changes_nothing(lab, arguments, said):
    before = contents(lab)
    with pytest.raises(BadInput, match=said):
        boards("add", arguments[0], lab, *arguments[1:])
    assert contents(lab) == before


@pytest.mark.covers("WS-09", "fault-5")
def test_a_ready_made_signal_runs_and_its_lighting_goes_off_on_sigterm(lab, processes):
    boards("add", "intermediate-signal", lab, "--mock", "--link", f"mqtt://127.0.0.1:{free_port()}")
    edit(path := lab / "boards/wiu-3.toml", "# [outputs]\n# approach", "[outputs]\napproach")
    with MockField(lab / "pins/wiu-3") as field:
        field.drive(22, False)
        wiu = processes.ptc("run", path)
        wiu.wait_for("wiu-3-S1 is clear")
        wait_until(lambda: field.output(18).high)
        assert wiu.stop() == 0
        assert not field.output(18).high
