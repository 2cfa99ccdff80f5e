"""Through a real child process. test_clock.py has the rules, in virtual time."""

import asyncio

import pytest

from radio._chrony import follow_chrony
from radio._clock import BoardClock
from tests.radio.test_clock import TRACKING


@pytest.mark.covers("RA-12", "WS-10")
@pytest.mark.parametrize(("script", "doubt"), [(f"echo {TRACKING}", None), ("exit 1", "does not answer")])
async def test_a_board_asks_chronyc(tmp_path, monkeypatch, script, doubt):
    (tmp_path / "chronyc").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "chronyc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    clock = BoardClock()
    task = asyncio.create_task(follow_chrony(clock))
    while "not synchronised yet" in clock.read().doubt:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    task.cancel()
    found = clock.read().doubted(0.01)
    assert doubt in found if doubt else found is None
