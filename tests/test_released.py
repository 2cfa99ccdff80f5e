"""The two promises: programs written for a release keep working, and what it stored opens whole."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from firmware._load import load_board
from office._office import Office
from office.web._logins import Logins, password_matches
from ptc._cli.app import app
from ptc._rails import Rails
from ptc._sim.virtual_time import virtual_clock
from tests.support.office import in_virtual_time
from tests.support.railway import ROOT
from tests.support.surface import released, surface

pytestmark = pytest.mark.covers("api")
STORED = ROOT / "tests/released/0.1"
CHECKED = ("territory.toml", "warrant.toml", "boards/*.toml", "consists/*.toml", "scenarios/*.toml")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("*/keys/*"):
        file.chmod(0o600)

    def enter(folder):
        monkeypatch.chdir(tmp_path / folder)
        return tmp_path / folder

    return enter


def ptc(command, status=0):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.stdout


def test_nothing_released_is_withdrawn_and_nothing_is_added_unawares():
    now = surface()
    assert sorted(released() - now) == []
    assert sorted(now - released()) == [], "see tests/support/surface.py"


@pytest.mark.parametrize(("lab", "count"), [("plain", 12), ("signalled", 8)])
def test_the_files_that_people_write_are_still_valid(stored, lab, count):
    folder = stored(lab)
    files = [file.relative_to(folder) for pattern in CHECKED for file in folder.glob(pattern)]
    assert len(files) == count
    for file in files:
        assert "a valid" in ptc(f"check {file}")


@in_virtual_time
async def test_an_office_keeps_its_directives_routes_crews_and_logins(stored):
    folder = stored("signalled")
    board = load_board(folder / "boards/office.toml")
    database = board.open_database()
    office = Office(board.territories, board.keys, virtual_clock(), board.file.office, database)
    (bulletin,) = (record.directive for record in office.directives())
    assert (bulletin.from_mp, bulletin.to_mp, bulletin.speed_mph) == (1.5, 1.8, 15)
    assert [route.train for route in office.interlocking().routes] == ["loco-1", "loco-1"]
    assert [crew.employee for crew in office.roster.crews()] == ["1234"]
    database.close()
    accounts = Logins(folder / "keys/office.logins").accounts()
    assert password_matches(accounts["dispatcher"], "released-password")


def test_a_lab_keeps_its_trains_switches_and_relays(stored):
    rails = Rails.of(load_board(stored("signalled") / "boards/loco-1.toml"))
    assert rails.head("loco-2").track == "main"
    assert rails.switches() == {"W2": "reverse", "W3": "normal"}
    stored("plain")
    assert "4U" in ptc("set boards/wiu-2.toml")


def test_a_recording_is_whole_and_signed(stored):
    stored("signalled")
    # Later logic may decide otherwise, which is no fault of the file.
    result = CliRunner().invoke(app, ["replay", "recordings", "--keys", "keys/loco-1.toml", "--json"])
    run = json.loads(result.stdout)
    (file,) = STORED.glob("signalled/recordings/*/*.jsonl")
    assert run["cycles"] == len(file.read_text().splitlines()) - 2
    assert (run["damage"], run["ended"], run["signed"]) == ([], True, True)


def test_captured_beacons_still_verify(stored):
    stored("signalled")
    events = map(json.loads, ptc("monitor boards/loco-1.toml --decode air.jsonl --json").splitlines())
    assert {each["wiu"] for each in events if each["event"] == "status"} == {"wiu-1", "wiu-2"}


def test_a_key_store_and_a_bundle_open(stored):
    board = stored("signalled") / "boards/wiu-1.toml"
    before = len(list(load_board(board).keys))
    assert "wiu-2.oc" in ptc("keys list")
    ptc("keys import boards/wiu-1.toml wiu-1.bundle")
    assert len(list(load_board(board).keys)) == before + 1


def test_an_audit_keeps_its_observations(stored):
    stored("plain")
    (seen,) = json.loads(ptc("audit history 2U --json"))["observations"]
    assert (seen["observed"], seen["latitude"]) == ("2026-11-20T00:00:00Z", 40.000006)
    assert "Mill Road" in ptc("audit reports maintainer")


def test_a_test_record_still_counts(stored):
    stored("plain")
    tests = json.loads(ptc("bench due bench.toml --json", status=1))["tests"]
    assert [(each["test"], each["last"]) for each in tests if each["last"]] == [("236.107", "2026-12-01")]


def test_a_campaign_goes_on_from_its_results(stored):
    kept = (file := stored(".") / "campaign.jsonl").read_text()
    assert (
        json.loads(ptc("campaign --runs 1 --kind field --workers 1 --results campaign.jsonl --json"))["runs"]
        == 1
    )
    assert file.read_text() == kept
