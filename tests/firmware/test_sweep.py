import asyncio
import gc
import socket
import weakref
from dataclasses import replace

import pytest

from firmware import _locomotive_run, _sweep
from firmware._load import load_board
from firmware._office_board import HttpTable
from ptc._lab.train import run_locomotive
from tests.support.links import eventually


class Ring:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize("name", ["loco-1", "office"])
async def test_a_running_board_frees_what_the_interpreter_would_leave(lab, monkeypatch, name):
    monkeypatch.setattr(_sweep, "SWEEP_S", 0.05)
    monkeypatch.setattr(_locomotive_run, "_FIRST_HEARING_S", 0)
    gc.unfreeze()
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        board = load_board(lab / f"boards/{name}.toml", f"mqtt://127.0.0.1:{no_broker.getsockname()[1]}")
        quiet = {"http": HttpTable(port=0)} if name == "office" else {"cab": None, "recorder": None}
        board = replace(board, file=board.file.model_copy(update=quiet))
        running = asyncio.create_task(board.run() if name == "office" else run_locomotive(board))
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
