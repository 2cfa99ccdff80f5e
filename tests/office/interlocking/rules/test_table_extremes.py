"""The control table of plans that nobody would build, but that a territory file may give."""

import pytest

from office.interlocking._tables import ControlTable
from tests.support.layouts import signal, switch, track
from tests.support.panel import laid


def blocks(tracks, switches):
    tables = {"track": tracks, "switch": switches, "signal": [signal("U", "main", 1)]}
    return ControlTable(laid(tables)).of_signal["U"]


@pytest.mark.covers("236.203")
def test_the_other_end_of_a_crossover_must_be_closed_however_short_it_is():
    tracks = [track("main", 0, 8), track("two", 0, 8), track("x", 4, 4.0005)]
    straight, _ = blocks(tracks, [switch("X1", "main", 4, "x"), switch("X2", "two", 4.0005, "x")])
    assert [each[:2] for each in straight.needs] == [("X1", "normal"), ("X2", "normal")]


@pytest.mark.covers("236.303")
def test_a_signal_leads_into_256_blocks_at_most():
    ends = {f"s{n}": (2 + n / 2, 2.3 + n / 2) for n in range(9)}
    tracks = [track("main", 0, 8), *(track(name, *mps) for name, mps in ends.items())]
    switches = [switch(f"{name}-{mp}", "main", mp, name) for name, mps in ends.items() for mp in mps]
    assert len(blocks(tracks, switches)) == 256
