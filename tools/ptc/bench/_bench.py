"""What a user's test holds."""

import asyncio
import math
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Literal, Self, TypeVar, final

from ptc._sim.relays import relay_change
from ptc.bench._file import Target
from ptc.bench._locomotive import Rollers
from ptc.bench._rig import Rig, open_rig, run_on
from ptc.bench._setup import Setup
from railway._errors import suggest
from railway._schema import member
from railway._states import State
from railway._units import MPH

_FASTEST_MPH = 150

_Result = TypeVar("_Result")
_Call = tuple[Callable[[Rig], Awaitable[Any]], Future[Any]]


@final
class Bench:
    """The boards of a wiring file, on air. Outside pytest: `with Bench("bench.toml") as bench: ...`

    A failed expectation raises `AssertionError`, a wrong argument `ValueError`, and a wiring file or a board
    that cannot be used `railway.BadInput`.
    On mock pins time passes only inside these methods, so use `wait` and never `time.sleep`.
    """

    def __init__(self, wiring: Path | str, /, *, on: Literal["mock", "mqtt", "harness"] = "mock") -> None:
        self._target, self._setup = member(Target, on), Setup.load(Path(wiring))
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._ended: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, name="bench", daemon=True)
        self._thread.start()
        self.wait(0)

    def set(self, name: str, state: str, /) -> None:
        """Sets a device, as in ("4U", "stop"), or one relay, as in ("4U.green", "cut")."""
        device, relays = relay_change(self._setup.devices, name, state)
        self._call(lambda rig: rig.set_relays(device, relays))

    def expect(self, device: str, state: str, /, *, within_s: float = 10.0) -> float:
        """Waits for a beacon that says so of inputs read since the last `set`. Returns the delay."""
        __tracebackhide__ = True
        wanted = self._known(device, state)
        _require_seconds(within_s)

        async def heard(rig: Rig) -> float:
            since_s = rig.telling_s(device, wanted)
            patience_s = within_s + max(since_s - rig.now_s, 0)
            if not await rig.until(lambda: rig.state(device, since_s=since_s) is wanted, patience_s):
                raise AssertionError(
                    f"expected {device} {wanted} within {within_s:g} s, but {_is(rig, device)}"
                )
            return rig.now_s - rig.changed_s

        return self._call(heard)

    def expect_steady(self, device: str, state: str, /, *, for_s: float) -> None:
        """Every beacon for this long must say so. If none came, the next must."""
        __tracebackhide__ = True
        wanted = self._known(device, state)
        _require_seconds(for_s)

        async def watched(rig: Rig) -> None:
            began_s = rig.now_s
            kept = not await rig.until(lambda: rig.state(device) is not wanted, for_s)
            if kept:
                # The last beacon outlives a short watch, so only the next shows that the WIU still sends.
                heard, ended_s = rig.state(device, since_s=began_s), rig.now_s
                await rig.until(lambda: not rig.state(device) or rig.state(device, since_s=ended_s), math.inf)
                kept = rig.state(device) is not None if heard else rig.state(device) is wanted
            if not kept:
                raise AssertionError(f"expected {device} to stay {wanted}, but {_is(rig, device)}")

        self._call(watched)

    def run_at(self, speed_mph: float) -> None:
        """Turns the locomotive's wheel, and returns once it is up to speed. The brake does not slow it."""
        if not 0 <= speed_mph <= _FASTEST_MPH:
            raise ValueError(f"the speed should be 0 to {_FASTEST_MPH} mph.")

        async def turned(rig: Rig) -> None:
            if (wheel := _rollers(rig).wheel) is None:
                raise ValueError("the harness cannot turn the wheel. Give harness.tachometer a pin.")
            await asyncio.sleep(wheel.aim(speed_mph * MPH))

        self._call(turned)

    def expect_brake(self, *, within_s: float = 10.0) -> float:
        """Waits for the penalty brake. Returns how long that took."""
        __tracebackhide__ = True
        _require_seconds(within_s)

        async def applied(rig: Rig) -> float:
            began_s = rig.now_s
            if not await rig.until(_rollers(rig).braking, within_s):
                raise AssertionError(f"expected the brake within {within_s:g} s, but it is still held off")
            return rig.now_s - began_s

        return self._call(applied)

    def expect_no_brake(self, *, for_s: float) -> None:
        """Fails if the penalty brake applies within this time."""
        __tracebackhide__ = True
        _require_seconds(for_s)

        async def held_off(rig: Rig) -> None:
            began_s = rig.now_s
            if await rig.until(_rollers(rig).braking, for_s):
                raise AssertionError(f"expected no brake, but it applied after {rig.now_s - began_s:.1f} s")

        self._call(held_off)

    def wait(self, for_s: float) -> None:
        """Lets time pass, whether it is real or virtual."""
        _require_seconds(for_s)
        self._call(lambda rig: asyncio.sleep(for_s))

    def close(self) -> None:
        """Releases the pins and the link. It may be called again."""
        self._calls.put(None)
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _known(self, device: str, state: str) -> State:
        if device not in self._setup.devices:
            raise ValueError(f'there is no device "{device}" here. {suggest(device, self._setup.devices)}')
        return member(self._setup.devices[device].device.states, state)

    def _call(self, action: Callable[[Rig], Awaitable[_Result]]) -> _Result:
        __tracebackhide__ = True
        answer: Future[_Result] = Future()
        self._calls.put((action, answer))
        either: list[Future[Any]] = [answer, self._ended]
        wait(either, return_when=FIRST_COMPLETED)
        if not answer.done():
            raise self._ended.exception() or ValueError("the bench is closed.")
        error = answer.exception()
        if isinstance(error, AssertionError):
            raise AssertionError(*error.args)  # afresh, so that pytest points at the user's line
        if error:
            raise error
        return answer.result()

    def _run(self) -> None:
        try:
            run_on(self._target, self._serve())
        except BaseException as error:
            while isinstance(error, BaseExceptionGroup):
                error = error.exceptions[0]
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    async def _serve(self) -> None:
        async with open_rig(self._setup, self._target) as rig:
            while call := await self._next_call():
                action, answer = call
                try:
                    answer.set_result(await action(rig))
                except (AssertionError, ValueError) as error:
                    answer.set_exception(error)

    async def _next_call(self) -> _Call | None:
        # Blocking the loop is what holds virtual time still between calls.
        while self._target is not Target.MOCK and self._calls.empty():  # noqa: ASYNC110
            await asyncio.sleep(0.005)
        return self._calls.get()


def _require_seconds(seconds: float) -> None:
    """Any other time would pass with nothing watched, or never end."""
    if not 0 <= seconds < math.inf:
        raise ValueError(f"the time should be 0 s or more, and finite, not {seconds}.")


def _rollers(rig: Rig) -> Rollers:
    if rig.ends.rollers is None:
        raise ValueError(f"{rig.setup.file.path} has no locomotive. Add one to its boards.")
    return rig.ends.rollers


def _is(rig: Rig, device: str) -> str:
    state = rig.state(device)
    return f"it is {state}" if state else rig.silence(rig.setup.wiu_of(device).file.id)
