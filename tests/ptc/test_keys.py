import json
import os
import time

import pytest
from typer.testing import CliRunner

from firmware._load import load_board
from ptc._cli.app import app
from ptc._keys.store import KeyStore, goes_back
from radio._beacon import BeaconFormat
from radio._clock import Instant
from radio._keys import Keyring
from radio._receiver import BeaconReceiver, Status
from railway._errors import BadInput
from tests.support.processes import Broker
from tests.support.railway import edit

WIU, LOCO = "boards/wiu-1.toml", "boards/loco-1.toml"


@pytest.fixture
def keys(lab, monkeypatch):
    """Runs `ptc keys` in the lab, and checks that it shows no secret."""
    monkeypatch.chdir(lab)

    def run(*arguments):
        printed = CliRunner().invoke(app, ["keys", *arguments, "--json"], catch_exceptions=False).stdout
        assert not any(key.secret.hex() in printed for key in KeyStore.load(lab / "keys/store.toml").keys)
        return json.loads(printed)

    return run


def held(path):
    return {(key.unit, key.number) for key in Keyring.load(path)}


class Air:
    """The lab's first WIU and its locomotive, each following its own key file."""

    def __init__(self, lab):
        self.wiu, loco = load_board(lab / WIU), load_board(lab / LOCO)
        self.start_s = time.time()
        self.receiver = BeaconReceiver(loco.territory, loco.keys, Instant(0, self.start_s - 60, 0))

    def beacon(self, after_s, key=None):
        """The number of the key that signed it, or why it was rejected."""
        utc_s = self.start_s + after_s
        key = key or self.wiu.keys.signing_key("wiu-1", utc_s)
        frame = BeaconFormat(self.wiu.territory, "wiu-1").encode({}, int(utc_s * 1000), 1, key)
        outcome = self.receiver.receive(frame, Instant(after_s, utc_s, 0))
        return key.number if isinstance(outcome, Status) else outcome.cause


@pytest.mark.covers("RA-11")
def test_a_board_gets_only_the_keys_it_needs(lab, keys):
    (lab / "boards/loco-2.toml").write_text((lab / LOCO).read_text().replace("loco-1", "loco-2"))
    assert keys("create", "boards/loco-2.toml")["created"] == ["loco-2"]
    assert held(lab / "keys/wiu-1.toml") == {("wiu-1", 1)}
    assert held(lab / "keys/loco-2.toml") >= {("wiu-1", 1), ("wiu-2", 1), ("loco-2", 1)}
    assert ("loco-1", 1) not in held(lab / "keys/loco-2.toml")
    assert load_board(lab / "boards/loco-2.toml").file.id == "loco-2"


@pytest.mark.covers("RA-11")
def test_a_rotation_overlaps_so_that_no_beacon_is_lost(lab, keys):
    air = Air(lab)
    old = air.wiu.keys.signing_key("wiu-1", air.start_s)
    assert "loco-1" in keys("rotate", "wiu-1", "--after", "10m", "--overlap", "10m")["boards_to_update"]
    keys("install", WIU)
    assert air.beacon(100) == 1
    keys("install", LOCO)
    assert [air.beacon(after_s) for after_s in (500, 800)] == [1, 2]
    assert [air.beacon(after_s, old) for after_s in (1100, 1400)] == [1, "no_key"]
    states = [(key["number"], key["state"]) for key in keys("list")["keys"] if key["unit"] == "wiu-1"]
    assert states == [(1, "signing"), (2, "accepted")]


@pytest.mark.covers("RA-11", "236.1033(b)")
def test_a_revoked_key_is_rejected_and_replaced(lab, keys):
    air = Air(lab)
    assert air.beacon(0) == 1
    keys("revoke", "wiu-1")
    keys("install", LOCO)
    assert air.beacon(300) == "no_key"
    keys("install", WIU)
    assert air.beacon(302) == 2


@pytest.mark.covers("RA-11")
def test_revoking_a_key_that_was_to_take_over_leaves_the_unit_one_that_lasts(lab, keys):
    keys("rotate", "wiu-1")
    keys("revoke", "wiu-1", "--number", "2")
    assert Keyring(KeyStore.load(lab / "keys/store.toml").keys).signing_key("wiu-1", time.time() + 1e6)


@pytest.mark.covers("RA-11", "236.1033(c)")
def test_a_bundle_opens_only_on_its_board_whole_and_in_order(lab, keys):
    keys("export", LOCO, "-o", "old.toml")
    keys("revoke", "wiu-1")
    keys("export", LOCO, "-o", "new.toml")
    text = (lab / "new.toml").read_text()
    assert not any(key.secret.hex() in text for key in KeyStore.load(lab / "keys/store.toml").keys)

    (lab / "stolen.toml").write_text(text.replace('"loco-1"', '"wiu-1"'))
    (lab / "damaged.toml").write_text(text.replace('"""\n', '"""\nAAAA', 1))
    for board, bundle in ((WIU, "new.toml"), (WIU, "stolen.toml"), (LOCO, "damaged.toml")):
        with pytest.raises(BadInput, match=bundle):
            keys("import", board, bundle)

    (lab / "new.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    keys("import", LOCO, "new.toml")
    with pytest.raises(BadInput, match="older"):
        keys("import", LOCO, "old.toml")
    assert {number for unit, number in held(lab / "keys/loco-1.toml") if unit == "wiu-1"} == {2}


@pytest.mark.covers("RA-11")
def test_a_lost_board_gives_away_nothing_new(lab, keys):
    assert {"loco-1", "wiu-1", "wiu-2"} <= set(keys("revoke", "loco-1", "--lost")["revoked"])
    keys("export", LOCO, "-o", "bundle.toml")
    with pytest.raises(BadInput, match="another key store"):
        keys("import", LOCO, "bundle.toml")
    stolen = {key.secret for key in Keyring.load(lab / "keys/loco-1.toml")}
    assert stolen.isdisjoint(key.secret for key in KeyStore.load(lab / "keys/store.toml").keys)


@pytest.mark.covers("RA-11")
def test_no_command_overwrites_keys_that_it_did_not_issue(lab, keys):
    before = {path: path.read_text() for path in lab.glob("keys/*.toml")}
    for arguments in (["create", WIU, "--store", "other.toml"], ["export", WIU, "-o", "keys/store.toml"]):
        with pytest.raises(BadInput):
            keys(*arguments)
    assert {path: path.read_text() for path in before} == before


@pytest.mark.covers("RA-11", "fault-18")
def test_a_broken_key_file_leaves_a_running_board_its_keys(lab, caplog):
    air = Air(lab)
    edit(lab / "keys/loco-1.toml", "secret", "secert")
    assert air.beacon(5) == 1
    assert "old keys stay in force" in caplog.text


@pytest.mark.covers("RA-11")
def test_running_boards_change_keys_without_a_restart_or_a_rejection(lab, keys, processes, tmp_path):
    url = Broker("embedded", processes, tmp_path).start().url
    processes.ptc("run", WIU, "--link", url)
    monitor = processes.ptc("monitor", LOCO, "--link", url, "--json", "--record", "capture.jsonl")
    monitor.wait_for('"status"')
    keys("rotate", "wiu-1", "--after", "0s")
    keys("install", LOCO)
    monitor.wait_for("Reloaded the keys")
    keys("install", WIU)
    monitor.skip_to_now()
    for _ in range(3):
        monitor.wait_for('"status"')
    assert monitor.stop() == 0
    assert "rejected" not in monitor.output

    decoded = CliRunner().invoke(app, ["monitor", LOCO, "--decode", "capture.jsonl", "--json"]).stdout
    statuses = [event for event in map(json.loads, decoded.splitlines()) if event["event"] == "status"]
    assert len(statuses) == monitor.output.count('"status"')
    assert (statuses[0]["key"], statuses[-1]["key"]) == (1, 2)


@pytest.mark.covers("RA-11")
def test_a_store_from_a_backup_cannot_bring_a_revoked_key_back(keys, lab):
    backup = (lab / "keys/store.toml").read_bytes()
    keys("revoke", "wiu-1")
    keys("install", LOCO)
    (lab / "keys/store.toml").write_bytes(backup)
    with pytest.raises(BadInput, match="might undo a revocation"):
        keys("install", LOCO)
    with pytest.raises(BadInput, match="might undo a revocation"):
        keys("create", LOCO)
    assert (lab / "keys/store.toml").read_bytes() == backup
    for _ in range(2):  # which takes its serial past the board's
        keys("rotate", "wiu-2")
    keys("export", LOCO, "-o", "bundle.toml")
    for arguments in (["install", LOCO], ["import", LOCO, "bundle.toml"]):
        with pytest.raises(BadInput, match="might undo a revocation"):
            keys(*arguments)
    assert ("wiu-1", 1) not in held(lab / "keys/loco-1.toml")


def test_a_key_whose_number_has_come_round_is_not_taken_for_an_old_one():
    store = KeyStore("Juniper")
    store.add("wiu-1", "wiu")
    for now_s in range(300):
        present = store.set_for("wiu-1")
        store.rotate("wiu-1", now_s, 0, 50)
        assert not goes_back(present, store.set_for("wiu-1"))


@pytest.mark.covers("RA-11")
def test_one_refusal_installs_nothing_and_a_lost_board_is_told_what_it_needs(keys, lab):
    said = CliRunner().invoke(app, ["keys", "revoke", "loco-1", "--lost"]).stdout
    assert "`ptc keys install --overwrite`" in said
    with pytest.raises(BadInput, match="before it was lost"):
        keys("install", WIU, LOCO)
    assert held(lab / "keys/wiu-1.toml") == {("wiu-1", 1)}
    keys("install", WIU, LOCO, "--overwrite")
    assert held(lab / "keys/wiu-1.toml") == {("wiu-1", 2)}


@pytest.mark.covers("RA-11")
@pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
@pytest.mark.parametrize(("before", "after"), [(0o640, 0o640), (0o644, 0o600)])
def test_an_installed_service_can_still_read_its_keys_after_an_import(keys, lab, before, after):
    linked = lab / "keys/wiu-1.toml"
    linked.symlink_to(master := linked.rename(lab / "master.toml"))
    master.chmod(before)
    os.chown(master, -1, group := os.getegid() if os.geteuid() else 1234)
    keys("revoke", "wiu-1")
    keys("export", WIU, "-o", "bundle.toml")
    keys("import", WIU, "bundle.toml")
    assert held(master) == {("wiu-1", 2)}
    assert (master.stat().st_mode & 0o777, master.stat().st_gid) == (after, group)


@pytest.mark.parametrize("moment", ["2030-01-31", "0001-01-01T00:00:00+10:00", "9999-12-31T23:59:59-10:00"])
def test_an_unusable_expiry_is_refused_with_an_example(keys, lab, moment):
    with (lab / "keys/store.toml").open("a") as store:
        store.write(f"expires = {moment}\n")
    with pytest.raises(BadInput, match=r'"expires".*like 2030-01-31T12:00:00Z'):
        keys("list")
