import pytest

from office.interlocking._interlocking import interlocking_for
from office.interlocking._requests import RouteRequest
from office.interlocking._view import View
from railway._states import Aspect, Occupancy
from tests.support.layouts import MIXED, signalled


@pytest.mark.covers("236.205", "MB-33")
def test_the_signal_in_rear_protects_the_track_beyond_a_mixed_diamonds_home_signal():
    territory = signalled(MIXED, "interlocked")
    logic = interlocking_for(territory)
    states = {name: device.usual for name, device in territory.devices.items()}
    logic.request(RouteRequest(signal="1U", to="5U"))
    logic.request(RouteRequest(signal="5U"))

    def aspect(**changes):
        for _ in range(2):
            logic.step(View(states | changes), 30)
        return logic.wants.signals.get("1U", [Aspect.STOP])[0]

    assert aspect() is Aspect.CLEAR
    assert aspect(HU=Aspect.STOP) is Aspect.APPROACH
    beyond = next(each.id for each in territory.file.track_circuit if each.to_mp == 5)
    assert aspect(**{beyond: Occupancy.OCCUPIED}) is Aspect.STOP
