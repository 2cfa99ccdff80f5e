"""Keeps a board's memory level, and the collector's pauses short.

Left alone, CPython seldom makes a full collection. Until one comes, spare tuples pile up, by as much as
0.3 MB a minute; and then it walks every module while a brake may be waiting.
"""

import asyncio
import gc

SWEEP_S = 30.0


async def sweep() -> None:
    """Runs until cancelled. What the start has made is set aside, so each sweep walks only what is new."""
    await asyncio.sleep(SWEEP_S)
    gc.freeze()
    try:
        while True:
            await asyncio.sleep(SWEEP_S)
            gc.collect()
    finally:
        gc.unfreeze()
