"""Keeps a locomotive's memory level, and the collector's pauses short.

Left alone, CPython seldom makes a full collection. Until one comes, spare tuples pile up, by 0.3 MB a minute
at first; and then it walks every module while a brake may be waiting.
"""

import asyncio
import gc

SWEEP_S = 30.0


async def sweep() -> None:
    """Runs until cancelled. What exists at its start is set aside, so each sweep walks only what is new."""
    gc.freeze()
    try:
        while True:
            await asyncio.sleep(SWEEP_S)
            gc.collect()
    finally:
        gc.unfreeze()
