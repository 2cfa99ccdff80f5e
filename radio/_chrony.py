"""Takes the clock's trust and error bound from chrony."""

import asyncio
import math

from radio._clock import BoardClock

_POLL_S = 2.0
_ANSWER_S = 5.0
_LOCAL_REFERENCE = "7F7F0101"  # chrony's own free-running clock, which vouches for nothing


def error_bound_s(tracking: str) -> float | None:
    """The bound that chrony's manual gives, from a line of `chronyc -c tracking`. None if unsynchronised."""
    fields = tracking.strip().split(",")
    try:
        offset, root_delay, root_dispersion = (float(fields[index]) for index in (4, 10, 11))
        synchronised = fields[13] in ("Normal", "Insert second", "Delete second")
    except (IndexError, ValueError):
        return None
    bound = abs(offset) + root_dispersion + root_delay / 2
    return bound if synchronised and fields[0] != _LOCAL_REFERENCE and 0 <= bound < math.inf else None


async def follow_chrony(clock: BoardClock) -> None:
    """Runs for ever. While chrony does not answer, the last bound stands and grows."""
    answered = False
    while True:
        steps = clock.read().steps
        tracking = await _ask()
        if tracking is not None:
            answered = True
            if (bound := error_bound_s(tracking)) is None:
                clock.distrust("chrony has no time source yet; see `chronyc sources`")
            elif clock.read().steps == steps:  # or the answer may be about the clock before its jump
                clock.synchronise(bound)
        elif not answered:
            clock.distrust(
                'chrony does not answer. Start it, or on a laptop set source = "system" in [clock]'
            )
        await asyncio.sleep(_POLL_S)


async def _ask() -> str | None:
    try:
        chronyc = await asyncio.create_subprocess_exec(
            "chronyc", "-c", "tracking", stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL
        )
    except (OSError, NotImplementedError):
        return None
    try:
        async with asyncio.timeout(_ANSWER_S):
            output, _ = await chronyc.communicate()
    except TimeoutError:
        return None
    finally:
        if chronyc.returncode is None:
            chronyc.kill()
            await chronyc.wait()
    return output.decode(errors="replace") if chronyc.returncode == 0 else None
