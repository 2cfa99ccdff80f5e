"""The unit and its helpers, as `ptc install` lays them under a folder. No service is started here."""

import os
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

from firmware._image import install, layout
from firmware._load import load_board
from radio._clock import DRIFT
from railway._errors import BadInput
from tests.support.processes import program, ptc


@pytest.fixture
def root(tmp_path):
    (tmp_path / "root/etc").mkdir(parents=True)
    return tmp_path / "root"


@pytest.fixture
def installed(root, lab):
    install.install(lab / "boards/wiu-1.toml", root, Path(layout.PYTHON))
    return root


def unit(root):
    settings = defaultdict(list)
    for line in (root / "etc/systemd/system/ptc.service").read_text().splitlines():
        key, _, value = line.partition("=")
        settings[key].append(value)
    return {key: " ".join(values) for key, values in settings.items()}


def test_one_command_installs_and_enables_the_board(root, lab):
    (root / "boot/firmware").mkdir(parents=True)
    (root / "boot/firmware/cmdline.txt").write_text("console=serial0,115200 console=tty1")
    done = ptc("install", lab / "boards/wiu-2.toml", "--root", root, umask=0o077)
    assert done.returncode == 0, done.stderr
    assert "raspi-config" in done.stdout
    assert f"That system has no {sys.executable}" in done.stdout
    assert load_board(root / "etc/ptc/board.toml").file.id == "wiu-2"
    assert shlex.split(unit(root)["ExecStart"])[0] == sys.executable
    assert (root / "etc/systemd/system/multi-user.target.wants/ptc.service").is_file()
    assert (root / "etc/ptc/keys.toml").stat().st_mode & 0o777 == 0o640
    assert (root / "usr/local/lib/ptc").stat().st_mode & 0o777 == 0o755


def test_installing_again_replaces_the_board_unless_it_is_broken(installed, lab):
    python = Path(layout.PYTHON)
    (installed / "etc/ptc/status.txt").write_text("Started.")
    install.install(lab / "boards/loco-1.toml", installed, python)
    assert not (installed / "etc/ptc/inputs-file.toml").exists()
    (lab / "boards/wiu-1.toml").write_text("role = ")
    with pytest.raises(BadInput, match="not valid TOML"):
        install.install(lab / "boards/wiu-1.toml", installed, python)
    assert load_board(installed / "etc/ptc/board.toml").file.id == "loco-1"


@pytest.mark.parametrize("kept", ["store.toml", "keys/store.toml"])
def test_installing_never_removes_what_a_user_keeps_beside_the_board(installed, lab, kept):
    (path := installed / "etc/ptc" / kept).parent.mkdir(exist_ok=True)
    shutil.copyfile(lab / "keys/store.toml", path)
    with pytest.raises(BadInput, match=f"own files: {Path(kept).parts[0]}. Move"):
        install.install(lab / "boards/wiu-2.toml", installed, Path(layout.PYTHON))
    assert path.exists()


def test_a_damaged_board_file_can_be_installed_over(installed, lab):
    (installed / "etc/ptc/board.toml").write_bytes(b"\xff\xfe\x00")
    board, _ = install.install(lab / "boards/wiu-1.toml", installed, Path(layout.PYTHON))
    assert board.file.id == "wiu-1"


def test_an_installed_office_keeps_its_database_where_the_service_can_write(root, lab):
    _, notes = install.install(lab / "boards/office.toml", root, Path(layout.PYTHON))
    assert load_board(root / "etc/ptc/board.toml").file.database == "office.db"
    assert "office first-login /var/lib/ptc/board.toml" in notes[-1]


def test_a_python_that_the_service_user_cannot_reach_is_noticed(tmp_path):
    (tmp_path / "home").mkdir(0o700)
    assert install.closed_to_others(tmp_path / "home/venv/bin/python") == tmp_path / "home"


@pytest.mark.covers("fault-3")
def test_the_service_works_in_a_writable_folder_of_its_own(installed):
    settings = unit(installed)
    assert settings["WorkingDirectory"] == f"/run/{settings['RuntimeDirectory']}"
    assert (settings["User"], settings["NoNewPrivileges"]) == ("ptc", "yes")
    made = (installed / "etc/sysusers.d/ptc.conf").read_text().split()
    assert {settings["User"], *settings["SupplementaryGroups"].split()} <= set(made)


def test_the_service_is_watched_and_never_given_up_on(installed):
    settings = unit(installed)
    assert (settings["Type"], settings["Restart"], settings["StartLimitIntervalSec"]) == (
        "notify",
        "always",
        "0",
    )
    assert 0 < int(settings["WatchdogSec"]) <= 30


@pytest.mark.covers("fault-18")
def test_nothing_on_the_image_can_grow_without_bound(root):
    layout.lay_system(root)
    mounts = [line.split() for line in (root / "etc/fstab").read_text().splitlines() if line[0] != "#"]
    assert {"/tmp", "/var/log"} <= {mount[1] for mount in mounts}
    assert all("size=" in mount[3] for mount in mounts)
    assert "RuntimeMaxUse=" in (root / "etc/systemd/journald.conf.d/ptc.conf").read_text()


def test_chrony_starts_with_a_drift_that_fits_a_crystal_and_keeps_a_slot(root):
    layout.lay_system(root)
    kind, path, *_, ppm, skew_ppm = (
        (root / "etc/tmpfiles.d/ptc-chrony.conf").read_text().splitlines()[-1].split()
    )
    assert (kind, path, float(ppm)) == ("f", "/var/lib/chrony/chrony.drift", 0)
    first_poll_s, slot_allows_s = 64, 0.02
    assert DRIFT <= float(skew_ppm) * 1e-6 < slot_allows_s / first_poll_s / 2


@pytest.mark.covers("fault-18")
def test_each_start_takes_the_cards_files_over_whatever_was_saved(installed):
    state = installed / "var/lib/ptc"
    state.mkdir(parents=True)
    (state / "board.toml").write_text("")
    (state / "record.db").write_text("kept")
    words = [f"{installed}{w}" if w[0] == "/" else w for w in shlex.split(unit(installed)["ExecStartPre"])]
    for _ in range(2):
        subprocess.run(words, check=True)
    assert load_board(state / "board.toml").file.id == "wiu-1"
    assert (state / "record.db").read_text() == "kept"
    (installed / "etc/ptc/keys.toml").unlink()
    with pytest.raises(BadInput, match='key "keys"'):
        load_board(state / "board.toml")


@pytest.fixture
def report(installed, tmp_path):
    """Runs the unit's report with a journal that holds the given text, and returns status.txt."""
    program("flock")
    (tmp_path / "journalctl").write_text('#!/bin/sh\n[ "$1" = --sync ] || printf "%s\\n" "$JOURNAL"\n')
    (tmp_path / "journalctl").chmod(0o755)
    status = installed / "etc/ptc/status.txt"

    def run(event, journal="", result="exit-code"):
        env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "TMPDIR": str(tmp_path)}
        script = installed / "usr/local/lib/ptc/report"
        subprocess.run([script, event, status], env={**env, "JOURNAL": journal, "SERVICE_RESULT": result})
        return status.read_text()

    return run


@pytest.mark.covers("fault-21")
def test_the_reason_for_silence_is_left_beside_the_board_file(report, installed):
    (installed / "etc/ptc/board.toml").write_text("")
    failed = ptc("run", installed / "etc/ptc/board.toml")
    status = report("stopped", f"12:00:00 Starting\n{failed.stderr}")
    assert status.startswith("NOT RUNNING")
    assert "board.toml: is empty" in status
    assert "12:00:00" not in status
    assert report("started") == report("stopped", result="success") == "Started.\n"


@pytest.mark.covers("fault-18")
def test_a_service_that_keeps_failing_stops_writing_to_the_card(report):
    assert len({report("stopped", "error: the same") for _ in range(22)}) == 1
    statuses = {report("stopped", f"crash {number}") for number in range(25)}
    assert len(statuses) == 19
