"""Boots a copy of an image, and listens as a locomotive would for its WIU's beacon."""

import asyncio
import re
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import tomlkit

from firmware._board import Board
from firmware._board_file import Role
from firmware._image import disk, guest
from firmware._image.board_files import BOARD
from firmware._image.programs import Progress, last_lines, require
from firmware._image.provision import FOLDER
from firmware._load import load_board
from radio._clock import BoardClock
from radio._receiver import BeaconReceiver, Status
from radio.links._modem import Modem
from railway._errors import BadInput
from railway._files import read_toml
from railway._schema import word
from wiu._wiring import Timing

_PROFILE = Path(__file__).parent / "qemu-radio.toml"
_COPY = "guest.img"
_FAILURES_ALLOWED = 2
_SERVICE_LINE = re.compile(r" ptc\[\d+\]: (?:[\d:]{8} )?(.*)")
_ESCAPES = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True, slots=True)
class Verdict:
    status: Status | None
    reason: str | None  # why there is none
    elapsed_s: float
    stood_in: list[str]  # the board's settings that were replaced or left out to suit the guest


def boot(image: Path, timeout_s: float, log: Path | None, *, step: Progress, detail: Progress) -> Verdict:
    disk.read_table(image)
    if log and log.is_file() and disk.is_image(log):
        raise BadInput(f"{log}: is an image, which the log would replace. Name another file with --log.")
    require(guest.QEMU, "mcopy", "mformat")
    started_s = time.monotonic()
    with ExitStack() as stack:
        work = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        card = work / "card"
        disk.read_boot_files(image, card)
        board, stood_in = _fit_for_guest(image, card)
        disk.copy_with_boot_files(image, card, work / _COPY)
        try:
            kept = stack.enter_context(log.open("w", encoding="utf-8", buffering=1)) if log else None
        except OSError as error:
            raise BadInput(f"{log}: cannot be written: {error.strerror}. Check its folder.") from None
        step(f"Booting {board.file.id} in QEMU, which takes some minutes")
        outcome = asyncio.run(_Trial(board, kept, step, detail).run(work, card, timeout_s))
    elapsed_s = time.monotonic() - started_s
    if isinstance(outcome, Status):
        return Verdict(outcome, None, elapsed_s, stood_in)
    return Verdict(None, outcome, elapsed_s, stood_in)


def _fit_for_guest(image: Path, card: Path) -> tuple[Board, list[str]]:
    """Checks the board as provisioned, then changes only settings: the guest runs the very same code."""
    path = card / FOLDER / BOARD
    if not path.is_file():
        raise BadInput(f"{image}: holds no board. Run `ptc image provision` on it first.")
    for name in ("vmlinuz", "initrd.img", "cmdline.txt"):
        if not (card / name).is_file():
            raise BadInput(f"{image}: has no {name} on its boot partition. Build it again.")
    try:
        if (role := load_board(path).file.role) is not Role.WIU:
            raise BadInput(
                f"it is a {role} board, which sends no beacon to verify. Try it with a WIU's file."
            )
        tables = {word(key): value for key, value in read_toml(path).items()}
        dropped = ["second_link"] if tables.pop("second_link", None) else []
        changes = _stand_ins(tables, path.parent)
        path.write_text(tomlkit.dumps({**tables, **changes}), encoding="utf-8")
        return load_board(path), [*changes, *dropped]
    except BadInput as error:
        raise BadInput(f"{image}: {str(error).replace(f'{card}/', '')}") from None


def _stand_ins(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    shutil.copyfile(_PROFILE, folder / _PROFILE.name)
    changes: dict[str, Any] = {
        "link": f"serial://{guest.RADIO_PORT}?baud=115200&packet=255",
        "clock": {"source": "gps", "device": guest.GPS_PORT, "error_s": 0.05, "delay_s": 0},
        "radio": {"profile": _PROFILE.name, "wayside_slots": 1, "slot": 0},
    }
    inputs = {word(key): value for key, value in tables.get("inputs", {}).items()}
    if word(inputs.get("driver", "gpio")) == "gpio":
        # With no relay file every relay is down, and the beacon is restrictive.
        timing = {key: value for key, value in inputs.items() if key in Timing.model_fields}
        changes["inputs"] = {**timing, "driver": "virtual", "file": "no-relays.toml"}
    return changes


class _Trial:
    def __init__(self, board: Board, log: TextIO | None, step: Progress, detail: Progress) -> None:
        self._board, self._log, self._step, self._detail = board, log, step, detail
        self._clock = BoardClock(trusted=True)
        self._receiver = BeaconReceiver(board.territory, board.keys, self._clock.read())
        self._console: deque[str] = deque(maxlen=50)
        self._said: deque[str] = deque(maxlen=50)

    async def run(self, work: Path, card: Path, timeout_s: float) -> Status | str:
        """The verified beacon, or the reason for none."""
        async with guest.running(work, _COPY, card) as ports, asyncio.TaskGroup() as tasks:
            hearing = tasks.create_task(self._hear(ports.radio))
            watching = tasks.create_task(self._watch(ports.console))
            all_tasks = (hearing, watching, tasks.create_task(_tell_time(ports.to_gps)))
            done, _ = await asyncio.wait(all_tasks, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            for task in all_tasks:
                task.cancel()
        if hearing in done:
            return hearing.result()
        reason = watching.result() if watching in done else f"none came in {timeout_s:g} s (see --timeout)"
        for cause, count in self._receiver.rejections.items():
            reason += f"; {count} rejected as {cause}"
        words = last_lines("\n".join(self._said or self._console))
        return f"{reason}. The last that the {'service' if self._said else 'guest'} said:\n{words}"

    async def _hear(self, radio: asyncio.StreamReader) -> Status:
        modem = self._board.address.settings
        assert isinstance(modem, Modem)
        decoder = modem.decoder()
        while data := await radio.read(4096):
            for reception in decoder.feed(data):
                outcome = self._receiver.receive(reception.frame, self._clock.read())
                if isinstance(outcome, Status) and outcome.wiu == self._board.file.id:
                    return outcome
        return await asyncio.Future()  # QEMU has gone, and the console will say why

    async def _watch(self, console: asyncio.StreamReader) -> str:
        failures = 0
        async for raw in console:
            line = _ESCAPES.sub("", raw.decode(errors="replace"))
            self._console.append(line)
            if self._log:
                print(line, file=self._log)
            if said := _SERVICE_LINE.search(line):
                self._said.append(said[1])
                self._step(f"  {said[1]}")
            else:
                self._detail(line)
            failures += "ptc.service: Failed with result" in line
            if failures > _FAILURES_ALLOWED:
                return f"the service failed {failures} times"
        return "QEMU stopped"


async def _tell_time(to_gps: Callable[[bytes], None]) -> None:
    """On each second, as a receiver does."""
    while True:
        second = int(time.time()) + 1
        await asyncio.sleep(second - time.time())
        to_gps(guest.gps_sentence(second))
