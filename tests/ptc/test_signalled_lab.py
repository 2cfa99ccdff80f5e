"""The labs from `ptc init --signalling`, as processes."""

import json
import os
import shlex
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from firmware._load import load_board
from ptc._rails import Rails
from tests.support.processes import Processes, ptc, wait_until
from tests.support.railway import edit

KINDS = ("interlocked", "moving_block")


def route_a_train(folder, kind):
    steps = ptc("init", folder, "--signalling", kind).stdout.splitlines()
    first_route = next(shlex.split(line)[1:] for line in steps if line.startswith("  ptc office route"))
    edit(folder / "boards/office.toml", "port = 8090", "port = 0")
    edit(folder / "boards/loco-1.toml", "[cab]", "[cab]\nport = 0")
    # These two shorten the wait: for the train to reach the next circuit, and for a proceed to lapse.
    edit(folder / "rails/loco-1.train", "to_mp = 0.239999", "to_mp = 0.268")
    edit(folder / "territory.toml", "[interlocking]", "[interlocking]\nlease_s = 9")
    rails = Rails.of(load_board(folder / "boards/loco-1.toml"))
    with Processes() as processes:
        lab = processes.ptc("lab", folder, "--port", 0, "--json", "--without=loco-2", "--without=wiu-2")

        def logged(text):
            wait_until(lambda: text in lab.output, lambda: f"{text!r} in:\n{lab.output[-4000:]}")

        (addresses,) = wait_until(lambda: lab.events, lambda: lab.output)
        logged("main-0T is occupied")
        logged("main mp 0.27, 0 mph")
        # The file gives six places, and the locomotive may have written it again by now.
        assert (rails.head("loco-1").mp, rails.switches()) == (
            pytest.approx(0.268, abs=2e-6),
            {"W2": "normal"},
        )

        assert ptc(*first_route, cwd=folder).returncode == 0
        logged("W2 is reverse")
        logged("2U is approach" if kind == "interlocked" else "ft to end of exclusive authority")
        logged("main-0.28T is occupied")
        assert rails.switches() == {"W2": "reverse"}
        if kind == "moving_block":
            (held,) = json.loads(ptc("office", "interlocking", "--json", cwd=folder).stdout)["authorities"]
            assert [each["track"] for each in held["limits"]] == ["main", "siding"]
            os.kill(addresses["pids"]["loco-1"], signal.SIGKILL)
            logged("ended with status")
            left_mp = rails.head("loco-1").mp
            again = processes.ptc("run", folder / "boards/loco-1.toml", "--link", addresses["broker"])
            again.wait_for(f"main mp {left_mp:.2f}"[:-1], " 0 mph")
            assert rails.head("loco-1").mp == pytest.approx(left_mp, abs=0.01)
            assert left_mp > 0.28
            assert "main-0.28T is clear" not in lab.output.partition("main-0.28T is occupied")[2]
        else:
            lab.skip_to_now()
            os.kill(addresses["pids"]["office"], signal.SIGKILL)
            lab.wait_for("2U is stop")
            lab.wait_for("loco-1", "signal 2U at stop")
        lab.stop()
        assert "Traceback" not in lab.output


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Both at once, since each spends most of its time waiting for a train."""
    with ThreadPoolExecutor() as threads:
        yield {kind: threads.submit(route_a_train, tmp_path_factory.mktemp(kind), kind) for kind in KINDS}


@pytest.mark.covers("MB-24", "MB-27", "236.5")
@pytest.mark.parametrize("kind", KINDS)
def test_a_routed_train_moves_and_shunts_and_a_killed_process_leaves_the_railway_safe(runs, kind):
    runs[kind].result()
