"""`ptc lab` and `ptc office`, as processes."""

import json
import os
import signal
import socket
import sys
import tomllib
from contextlib import suppress

import pytest

from ptc._cli import office as commands
from ptc._lab import launch
from ptc._lab.write import write_lab
from tests.support.processes import Processes, listening, ptc, wait_until
from tests.support.railway import edit

NO_TRAINS = ("--without", "loco-1", "--without", "switcher")


def alive(pid):
    with suppress(ProcessLookupError):
        os.kill(pid, 0)
        return True
    return False


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A lab with an office and nothing else."""
    write_lab(folder := tmp_path_factory.mktemp("lab"))
    edit(folder / "boards/office.toml", "port = 8090", "port = 0")
    with Processes() as processes:
        lab = processes.ptc(
            "lab", folder, "--port", 0, *NO_TRAINS, "--without", "wiu-1", "--without", "wiu-2"
        )
        lab.wait_for("The lab is running")
        yield folder, lab
        lab.stop()


@pytest.fixture
def office(running):
    def run(*arguments, status=0, **options):
        done = ptc("office", *arguments, cwd=running[0], **options)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done.stdout + done.stderr

    return run


@pytest.mark.covers("OF-01")
def test_a_script_issues_lists_and_voids(office):
    limits = ("--track", "branch", "--from", 20.5, "--to", 24)
    issued = office("warrant", "Z1", *limits, "--wait", 0.1, "--json", status=1)
    assert issued["delivery"] == {"Z1": "unreachable"}
    assert office("warrant", "Z2", *limits, "--json", status=1)["conflicts"][0]["directive"] == issued["id"]
    assert "--expires: has no time zone" in office(
        "bulletin", "work_zone", *limits, "--expires", "2040-01-01T10:00", status=2
    )
    office("bulletin", "speed", *limits, "--speed", 10, "--text", "[red]soft[/red]")
    office("void", issued["id"])
    (_, only) = office("list").splitlines()
    assert "10 mph MP 20.5 to 24 on branch; [red]soft[/red]" in only


def test_a_password_comes_from_standard_input_and_a_token_has_only_its_role(office, running):
    office("user", "add", "pat", "--role", "dispatcher", input="a long enough phrase\r\n")
    token = office("token", "add", "wall", "--role", "viewer", "--json")["token"]
    url = tomllib.loads((running[0] / "keys/office.address").read_text())["url"]
    elsewhere = {"env": os.environ | {"PTC_OFFICE": url, "PTC_OFFICE_TOKEN": token}}
    assert office("trains", "--json", **elsewhere) == {"trains": []}
    assert "needs the role administrator" in office("user", "remove", "pat", status=2, **elsewhere)
    assert "Set PTC_OFFICE_TOKEN" in office("trains", "--office", url, status=2)
    first = tomllib.loads((running[0] / "keys/office.first-login").read_text())
    assert not any(secret in running[1].output for secret in (token, first["password"], first["token"]))


def test_the_lab_says_which_process_is_which(running):
    assert alive(int(running[1].wait_for("Process ids").partition(", office ")[2]))


def test_a_lab_is_not_started_twice(running):
    again = ptc("lab", running[0], "--port", 0)
    assert (again.returncode, "running already" in again.stderr) == (2, True)


def test_each_lab_has_a_private_first_login_of_its_own(lab, tmp_path):
    write_lab(tmp_path / "other")
    files = [folder / "keys/office.first-login" for folder in (lab, tmp_path / "other")]
    assert len({tomllib.loads(file.read_text())["password"] for file in files}) == 2
    assert {file.stat().st_mode & 0o077 for file in files} == {0}


def test_a_lab_is_written_without_the_office_extra(tmp_path, processes):
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['fastapi', 'uvicorn', 'alembic', 'sqlalchemy']));"
        "from ptc._cli.app import main; main()"
    )
    processes.start(sys.executable, "-c", code, "init", tmp_path / "plain").wait_for("Wrote a lab")
    assert (tmp_path / "plain/keys/office.logins").exists()


def test_without_the_extra_the_lab_runs_all_but_the_office_and_says_what_to_install(lab, monkeypatch):
    monkeypatch.setattr(launch, "find_spec", lambda name: name != "alembic")
    plan = launch.plan_lab(lab, [])
    assert list(plan.boards) == ["loco-1", "switcher", "wiu-1", "wiu-2"]
    assert "pip install 'wayside-ptc[office]'" in plan.addresses.for_people()


def test_busy_usual_ports_give_way_to_free_ones(monkeypatch):
    from office.web import _serve

    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr(launch, "_USUAL_PORT", port)
        monkeypatch.setattr(_serve, "USUAL_PORT", port)
        assert launch._usual_or_any() == 0
        with _serve._listen("127.0.0.1", port) as other:
            assert other.getsockname()[1] != port


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_the_lab_labels_its_logs_and_stops_every_process(lab, processes, how):
    running = processes.ptc(
        "lab", lab, "--port", 0, "--json", *NO_TRAINS, "--without", "office", "--without", "wiu-2"
    )
    running.wait_for("wiu-1", "|", "Connected to the broker")
    (addresses,) = wait_until(lambda: running.events)
    assert all(map(alive, addresses["pids"].values()))
    running.popen.send_signal(how)
    assert running.popen.wait(60) == 0
    assert not any(map(alive, addresses["pids"].values()))
    assert not listening(int(addresses["broker"].rpartition(":")[2]))


def test_the_list_says_when_track_that_was_given_up_is_still_held(monkeypatch, capsys):
    row = {"id": 1, "subdivision": "Juniper", "text": "Z1", "delivery": {}, "ending": "released"}
    monkeypatch.setattr(commands, "ask", lambda *_, **__: [row | {"standing": "withdrawing"}])
    commands.list_directives()
    assert "released, but still held" in capsys.readouterr().out
