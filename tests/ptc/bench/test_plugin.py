import inspect
import math
import os
import re
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

from firmware._gpio import MockField
from ptc._lab.ready_made import Choices, add_board
from ptc.bench import Bench
from radio._keys import Keyring
from tests.support.processes import Broker, free_port
from tests.support.railway import EXAMPLES, edit

# The lab's pins for wiu-1, by the example's harness pins.
CABLE = {17: 13, 27: 19, 22: 26, 23: 5, 24: 6}
MOCK_PINS = 'gpio = { backend = "mock", folder = "pins/harness" }'


@pytest.fixture
def example(lab):
    shutil.copytree(EXAMPLES / "bench", lab, dirs_exist_ok=True)
    add_board("locomotive", lab, Choices(None, "pi", "mqtt://127.0.0.1:1883", None, mp=2.87, mock=True))
    return lab


def run_pytest(folder, *options):
    """The plugin is loaded once, by name, whether or not the package's entry point is installed."""
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "ptc.bench.plugin", "-q", *options],
        cwd=folder,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        check=False,
    )


def carry_relays(harness, board, carried):
    for ours, theirs in CABLE.items():
        board.drive(theirs, harness.output(ours).high)


def carry_pulses(harness, board, carried):
    board.drive(5, False)  # the reverser's forward input, tied to ground
    board.drive(24, not harness.output(16).high)
    for source, output, sink, counter in ((harness, 25, board, 23), (board, 17, harness, 5)):
        rises = source.output(output).rises
        sink.pulse(counter, rises - carried.get(output, 0))
        carried[output] = rises


@contextmanager
def cabled(lab, unit, cable):
    """Joins the harness's mock pins to a board's."""
    unplugged, carried = threading.Event(), {}

    def carry():
        with MockField(lab / "pins/harness") as harness, MockField(lab / "pins" / unit) as board:
            while not unplugged.wait(0.01):
                cable(harness, board, carried)

    (thread := threading.Thread(target=carry)).start()
    try:
        yield
    finally:
        unplugged.set()
        thread.join()


@pytest.mark.parametrize(("options", "tests"), [([], 4), (["--ptc-bench=mqtt", "-k", "slide"], 1)])
def test_the_example_passes(example, options, tests):
    done = run_pytest(example, *options)
    assert done.returncode == 0, done.stdout
    assert f"{tests} passed" in done.stdout


@pytest.mark.covers("236.1005(c)")
def test_the_examples_train_is_not_stopped_while_the_fence_is_whole(example):
    with Bench(example / "brake/bench.toml") as bench:
        bench.run_at(10)
        with pytest.raises(AssertionError, match="still held off"):
            bench.expect_brake(within_s=90)
        bench.run_at(75)
        with pytest.raises(AssertionError, match="it applied"):
            bench.expect_no_brake(for_s=30)


@pytest.mark.covers("OB-44")
def test_a_harness_turns_a_real_locomotives_wheel_and_sees_its_pulses_stop(example, processes):
    edit(board := example / "boards/loco-2.toml", "[onboard]", "[onboard]\nchannels = 1")
    link = f"mqtt://127.0.0.1:{free_port()}"
    (wiring := example / "loco.toml").write_text(
        f'format = 1\nboards = ["boards/loco-2.toml"]\n[harness]\nprotected = true\n{MOCK_PINS}\n'
        f'link = "{link}"\npenalty = 5\ntachometer = 25\nreset = 16'
    )
    locomotive = processes.ptc("run", board, "--link", link)
    with cabled(example, "loco-2", carry_pulses), Bench(wiring, on="harness") as bench:
        bench.run_at(2)
        locomotive.wait_for("2 mph")
        locomotive.kill()
        bench.expect_brake(within_s=30)


def test_the_same_example_passes_on_a_harness_wired_to_a_running_board(example, processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    edit(board := example / "boards/wiu-1.toml", '"virtual"', '"gpio"')
    board.write_text(board.read_text() + '[gpio]\nbackend = "mock"\nfolder = "../pins/wiu-1"\n')
    edit(example / "bench.toml", "protected = false", "protected = true")
    edit(example / "bench.toml", 'link = "mqtt://127.0.0.1:1883"', f'link = "{broker.url}"\n{MOCK_PINS}')
    processes.ptc("run", board, "--link", broker.url).wait_for("2U is dark")
    with cabled(example, "wiu-1", carry_relays):
        done = run_pytest(example, "--ptc-bench=harness", "test_wayside.py")
    assert done.returncode == 0, done.stdout
    assert "3 passed" in done.stdout


def test_a_wrong_wire_fails_the_users_test_at_the_users_line(example):
    miswired = example / "miswired.toml"
    miswired.write_text('format = 1\nboards = ["boards/wiu-1.toml"]\nmock.stuck = ["2U.green"]')
    done = run_pytest(example, "--ptc-wiring=miswired.toml", "test_wayside.py")
    assert "1 failed, 2 passed" in done.stdout
    assert "expected 2U dark within 10 s, but it is clear" in done.stdout
    assert "_bench.py" not in done.stdout


def test_a_bad_wiring_file_is_explained_without_a_traceback(example):
    edit(example / "bench.toml", "boards =", "bords =")
    done = run_pytest(example, "-x", "test_wayside.py")
    assert 'Did you mean "boards"?' in done.stdout
    assert "BadInput" not in done.stdout


def test_the_plugin_costs_other_projects_nothing():
    heavy = "{'pydantic', 'firmware', 'railway', 'typer'}"
    code = f"import sys, ptc.bench.plugin; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_bench_shows_just_what_its_page_promises():
    def shown(name, function):
        bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
        return name + str(inspect.Signature(bare[1:])).replace("(/, ", "(").replace("'", '"')

    page = (EXAMPLES.parent / "docs/bench.md").read_text(encoding="utf-8")
    promised = re.findall(r"^\| `(\w+\(.*?\))` \|", page, re.MULTILINE)
    methods = [shown(name, getattr(Bench, name)) for name in dir(Bench) if not name.startswith("_")]
    assert sorted(promised) == sorted([shown("Bench", Bench.__init__), *methods])


def test_an_expectation_is_not_met_by_a_beacon_from_before_the_change(lab):
    with Bench(lab / "boards/wiu-1.toml") as bench:
        assert bench.expect("2U", "clear") > 0
        bench.set("2U", "stop")
        with pytest.raises(AssertionError, match="but it is stop"):
            bench.expect("2U", "clear")
        bench.set("2U", "Advance Approach")
        with pytest.raises(AssertionError, match="to stay stop"):
            bench.expect_steady("2U", "stop", for_s=10)
        assert bench.expect("2U", "advance_approach") > 1
        with pytest.raises(ValueError, match='Did you mean "green"'):
            bench.set("2U.gren", "off")
        assert [name for name in vars(bench) if not name.startswith("_")] == []
    bench.close()
    with pytest.raises(ValueError, match="closed"):
        bench.wait(1)


def test_a_state_that_is_only_slow_to_go_does_not_meet_an_expectation(lab):
    with Bench(lab / "boards/wiu-1.toml") as bench:
        bench.set("2U", "approach")
        bench.expect("2U", "approach")
        bench.set("2U.yellow", "off")  # for a beacon or two, this could be a flasher
        with pytest.raises(AssertionError, match="but it is dark"):
            bench.expect("2U", "approach")
        bench.set("SF3", "clear")
        bench.expect("SF3", "clear", within_s=1.5)


def test_a_short_watch_is_not_passed_by_an_old_beacon(lab, monkeypatch):
    with Bench(lab / "boards/wiu-1.toml") as bench:
        bench.expect_steady("2U", "clear", for_s=0.1)
        bench.set("SF3", "tripped")
        with pytest.raises(AssertionError, match="but it is tripped"):
            bench.expect_steady("SF3", "clear", for_s=0.1)
        monkeypatch.setattr(Keyring, "signing_key", lambda *_: None)
        with pytest.raises(AssertionError, match="no beacon from wiu-1"):
            bench.expect_steady("2U", "clear", for_s=3)
        for seconds in (-1, math.nan, math.inf):
            with pytest.raises(ValueError, match="0 s or more"):
                bench.expect_no_brake(for_s=seconds)


def test_on_a_shared_broker_no_real_receiver_believes_the_bench(lab, processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    (lab / "bench.toml").write_text(
        f'format = 1\nboards = ["boards/wiu-1.toml"]\nmqtt.broker = "{broker.url}"'
    )
    monitor = processes.ptc("monitor", lab / "boards/loco-1.toml", "--link", broker.url, "--json")
    with Bench(lab / "bench.toml", on="mqtt") as bench:
        bench.expect("2U", "clear")
        monitor.wait_for("unauthentic")
    assert '"status"' not in monitor.output
