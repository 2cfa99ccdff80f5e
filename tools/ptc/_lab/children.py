"""A `ptc` command run as a process of the lab, whose log is read line by line."""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

_GRACE_S = 10.0
_PR_SET_PDEATHSIG = 1


class Child:
    def __init__(self, label: str, arguments: Sequence[str], on_line: Callable[["Child", str], None]) -> None:
        self.label = label
        self._loop, self._on_line = asyncio.get_running_loop(), on_line
        self.ended: asyncio.Future[int] = self._loop.create_future()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ptc", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
            start_new_session=True,  # Ctrl-C is for the lab, which stops the broker last
            preexec_fn=_ending_with_parent(),
        )
        self.pid = self._process.pid
        # A thread, because the selector loop that MQTT needs has no pipes on Windows.
        threading.Thread(target=self._read, name=label, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as log, suppress(RuntimeError):  # the loop has closed
            for line in log:
                self._loop.call_soon_threadsafe(self._on_line, self, line.rstrip())
            self._loop.call_soon_threadsafe(self.ended.set_result, self._process.wait())

    def ask_to_end(self) -> None:
        self._process.terminate()

    def end_by(self, deadline_s: float) -> None:
        try:
            self._process.wait(max(deadline_s - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def stop(children: Sequence[Child]) -> None:
    """It blocks, so that a second Ctrl-C cannot leave the job half done."""
    for child in children:
        child.ask_to_end()
    deadline_s = time.monotonic() + _GRACE_S
    for child in children:
        child.end_by(deadline_s)


def _ending_with_parent() -> Callable[[], object] | None:
    """On Linux, even a lab that is killed outright leaves no board running."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
