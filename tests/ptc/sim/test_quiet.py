import logging

import pytest

from ptc._sim import simulation
from tests.support.maps import command
from tests.support.railway import EXAMPLES


@pytest.mark.covers("api")
def test_a_simulation_silences_its_boards_complaints_and_nothing_else(monkeypatch, caplog):
    log, simulate = logging.getLogger("radio"), simulation.simulate

    def complaining(*arguments):
        log.warning("a fault that was asked for")
        log.error("a crash")
        return simulate(*arguments)

    monkeypatch.setattr(simulation, "simulate", complaining)
    command("sim", EXAMPLES / "scenarios/stop-signal-commuter.toml")
    log.warning("afterwards")
    assert caplog.messages == ["a crash", "afterwards"]
