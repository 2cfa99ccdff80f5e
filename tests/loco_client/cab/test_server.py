"""The cab's web server, through `ptc demo --watch`."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from loco_client.cab import _serve
from loco_client.cab._guard import WRITES_PER_S, Guard
from loco_client.cab._line import Refused
from tests.support.processes import Processes, listening, ptc, wait_until
from tests.support.railway import mesa, train, write_scenario
from tests.support.watch import Watch


@pytest.fixture(scope="module")
def standing(tmp_path_factory):
    scenario = write_scenario(tmp_path_factory.mktemp("cab"), train(2.0, 0, "manual"), (), 20_000, mesa())
    with Processes() as processes:
        watch = Watch(processes, "--scenario", scenario, rate=2)
        watch.until(lambda display: display["state"] == "active")
        yield watch


def test_only_the_engineers_token_works_the_cab(standing):
    for route, body in (
        ("key", {"key": "Consist"}),
        ("handles", {"throttle": 8}),
        ("advice", {"text": "Go"}),
    ):
        for token in (None, "x" * 22):
            assert standing.request("POST", route, token, json=body).status_code == 401
    assert standing.request("DELETE", "advice").status_code == 401
    assert standing.post("key", standing.advice_token, key="Consist").status_code == 403
    shown = standing.request("GET", "display")
    assert shown.json()["read_only"]
    assert standing.token not in shown.text
    assert standing.until()["prompt"] is None


def test_another_site_is_refused_even_with_the_token(standing):
    def status(method, route, **headers):
        return standing.request(method, route, standing.token, headers, json={"key": "Consist"}).status_code

    assert status("POST", "key", Origin="http://elsewhere.test") == 403
    assert status("POST", "key", Origin="null") == 403
    assert status("GET", "display", Host="elsewhere.test") == 421
    assert status("GET", "display", Host="localhost:1") == 200
    assert standing.read_only_url.startswith("http://127.0.0.1:")


@pytest.mark.parametrize(
    ("route", "content", "status", "said"),
    [
        ("key", b"{", 422, "JSON"),
        ("key", b"[" * 3000, 422, "JSON"),
        ("key", b" " * 5000, 413, "4096 bytes"),
        ("advice", b'{"text": "Go", "speed_mph": NaN}', 422, "speed_mph"),
        ("advice", b'{"text": "Go", "for_s": 601}', 422, "for_s"),
        ("credentials", b'{"employee": "1", "pin": 7731}', 422, "pin"),
        ("handles", b'{"throttle": 9}', 409, "-8 to 8"),
        ("lever", b'{"name": "device X", "position": "stop"}', 409, "no such lever"),
    ],
    ids=range(8),
)
def test_bad_input_is_refused_with_its_reason(standing, route, content, status, said):
    def attempt():
        response = standing.request("POST", route, standing.token, content=content)
        return response.status_code != 503 and response

    response = wait_until(attempt)
    assert response.status_code == status
    assert said in response.json()["error"]
    assert "7731" not in response.text


def test_onlookers_cannot_use_up_the_engineers_allowance():
    guard, anyone = Guard("127.0.0.1", "engineer", "adviser"), {"host": "127.0.0.1:8236"}

    def flood(headers, *needs):
        for _ in range(100_000):
            guard.admit(headers, *needs)

    with pytest.raises(Refused, match="a second"):
        flood(anyone)
    with pytest.raises(Refused, match=f"{WRITES_PER_S} such"):
        flood(anyone | {"authorization": "Bearer adviser"}, "adviser")
    assert guard.admit(anyone | {"authorization": "Bearer engineer"}) == "engineer"
    assert guard.admit(anyone | {"authorization": "Bearer engineer"}, "engineer") == "engineer"


@pytest.mark.covers("OB-48")
def test_a_program_reads_the_route_and_posts_advice(standing):
    guidance = wait_until(lambda: (got := standing.request("GET", "guidance")).is_success and got.json())
    assert guidance["consist"]["type"] == "freight"
    assert guidance["track"]["to_ft"] > 5 * 5280
    assert guidance["track"]["limits"][0]["speed_mph"] == standing.until()["limit_mph"]

    assert standing.post("advice", standing.advice_token, text="Coast", speed_mph=42).status_code == 204
    assert standing.until(lambda display: display["advice"])["advice"] == {"text": "Coast", "speed_mph": 42}
    assert standing.request("DELETE", "advice", standing.advice_token).status_code == 204
    standing.until(lambda display: not display["advice"])


@pytest.mark.covers("OB-48", "OB-49")
def test_the_demo_stops_its_train_and_its_levers_reach_the_locomotive(processes):
    watch = Watch(processes, rate=20)
    watch.until()
    watch.post("advice", watch.advice_token, text="Keep going", for_s=600)
    assert watch.until(lambda display: display["penalty"])["advice"] is None
    assert 3.6 < watch.until(lambda display: display["speed_mph"] == 0)["head"]["mp"] < 3.95

    def stop_is(reason):
        return lambda display: any(
            reason in t["reason"] for t in display["track"]["targets"] if not t["speed_mph"]
        )

    watch.post("lever", name="device 4U", position="clear")
    watch.post("lever", name="device W5", position="reverse")
    watch.until(stop_is("W5"))
    watch.post("lever", name="wiu wiu-2", position="silent")
    watch.until(stop_is("4U"))

    watch.post("handles", throttle=0, reverser="reverse")
    watch.post("key", key="Reset")
    watch.until(lambda display: not display["penalty"])
    watch.post("handles", throttle=4)
    watch.until(lambda display: display["reversing"] and display["speed_mph"] > 1)

    assert watch.process.stop() == 0
    assert "Traceback" not in watch.process.output
    wait_until(lambda: not listening(int(watch.read_only_url.rstrip("/").rpartition(":")[2])))


@pytest.mark.skipif(sys.platform != "linux", reason="finds the server through /proc")
def test_a_hung_or_dead_server_leaves_enforcement_alone(processes):
    demo = processes.ptc("demo", "--watch", "--no-browser", "--port", 0, "--rate", 20)
    demo.wait_for("The cab display: http://127.0.0.1:")
    children = Path(f"/proc/{demo.popen.pid}/task/{demo.popen.pid}/children")
    server = int(wait_until(children.read_text))
    wait_until(lambda: b"cab._server" in Path(f"/proc/{server}/cmdline").read_bytes())
    os.kill(server, signal.SIGSTOP)
    try:
        demo.wait_for("WARNING", "signal 4U")
        demo.wait_for("PENALTY", "signal 4U")
    finally:
        os.kill(server, signal.SIGKILL)
    demo.wait_for("The cab display failed, and is starting again")
    wait_until(lambda: set(children.read_text().split()) - {str(server)})
    assert demo.stop() == 0


def test_a_port_in_use_and_stray_options_are_bad_input():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = ptc("demo", "--watch", "--no-browser", "--port", taken.getsockname()[1])
    assert (result.returncode, "cannot listen" in result.stderr) == (2, True)
    result = ptc("demo", "--rate", 2)
    assert (result.returncode, "--watch" in result.stderr) == (2, True)


def test_the_usual_port_gives_way_to_a_free_one(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(_serve, "_USUAL_PORT", port := taken.getsockname()[1])
        with _serve._listen("127.0.0.1", None) as other:
            assert other.getsockname()[1] != port
    with _serve._listen("127.0.0.1", None) as usual:
        assert usual.getsockname()[1] == port


def test_without_the_web_extra_the_remedy_is_named():
    script = "import sys; sys.modules['fastapi'] = None; from ptc._cli.app import main; main()"
    command = [sys.executable, "-c", script, "demo", "--watch", "--no-browser", "--port", "0"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert "wayside-ptc[web]" in result.stderr
