"""What a test needs to run one service by itself, in virtual time."""

import asyncio
from functools import wraps

from ptc._sim.virtual_time import run_in_virtual_time
from radio.links._link import Reception


def in_virtual_time(test):
    @wraps(test)
    def run(*arguments, **options):
        # So a test that would wait for ever fails at once.
        run_in_virtual_time(asyncio.wait_for(test(*arguments, **options), 3600))

    return run


def now():
    return asyncio.get_running_loop().time()


async def until(time_s):
    await asyncio.sleep(time_s - now())


class Line:
    """A link that keeps what it is given, and hears only what the test says."""

    def __init__(self):
        self.up, self.takes, self.sent, self.sent_s = True, True, [], []

    async def run(self, deliver):
        self.hear = lambda frame: deliver(Reception(frame))
        await asyncio.Future()

    async def send(self, frame, *, to=None):
        self.sent.append(frame)
        self.sent_s.append(round(now(), 3))
        return self.takes
