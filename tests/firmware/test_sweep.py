import asyncio
import gc
import socket
import weakref
from dataclasses import replace

from firmware import _locomotive_run, _sweep
from firmware._load import load_board
from ptc._lab.train import run_locomotive
from tests.support.links import eventually


class Ring:
    def __init__(self):
        self.itself = self


async def test_a_running_locomotive_frees_what_the_interpreter_would_leave(lab, monkeypatch):
    monkeypatch.setattr(_sweep, "SWEEP_S", 0.05)
    monkeypatch.setattr(_locomotive_run, "_FIRST_HEARING_S", 0)
    gc.unfreeze()
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        board = load_board(lab / "boards/loco-1.toml", f"mqtt://127.0.0.1:{no_broker.getsockname()[1]}")
        board = replace(board, file=board.file.model_copy(update={"cab": None, "recorder": None}))
        running = asyncio.create_task(run_locomotive(board))
        gc.disable()
        try:
            await eventually(gc.get_freeze_count)
            ring = weakref.ref(Ring())
            await eventually(lambda: ring() is None)
        finally:
            gc.enable()
            running.cancel()
            await asyncio.wait([running])
    assert gc.get_freeze_count() == 0
