"""Runs a lab: a broker and every board, each as the process that a person would start by hand."""

import asyncio
import signal
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock, Timeout
from rich.console import Console
from rich.text import Text

from firmware._board_file import BoardFile
from firmware._load import load_board_file
from firmware._locomotive_board import LocomotiveFile
from firmware._office_board import OfficeFile
from office.web._first_login import first_login_beside
from office.web._logins import logins_beside
from office.web._serve import NEEDED
from ptc._lab.addresses import Addresses
from ptc._lab.children import Child, stop
from ptc._lab.reset import abandoned_trains, reset_lab
from railway._errors import BadInput, suggest

_USUAL_PORT = 1883
_PATIENCE_S = 60.0
_OFFICE_EXTRA = ("alembic", *NEEDED)
_COLOURS = ("cyan", "magenta", "blue", "yellow", "green")


@dataclass(frozen=True)
class Plan:
    boards: dict[str, BoardFile]  # by the label of its log
    addresses: Addresses
    reset: bool = False


def plan_lab(folder: Path, without: Sequence[str], *, reset: bool = False) -> Plan:
    paths = {path.stem: path for path in sorted(folder.glob("boards/*.toml"))}
    if not paths:
        raise BadInput(f"{folder.absolute()}: has no boards/*.toml. Make a lab with `ptc init DIR`.")
    left_out = {name if name in paths else Path(name).stem for name in without}
    for name in left_out - paths.keys():
        raise BadInput(f'--without "{name}" is no board of this lab. {suggest(name, paths)}')
    boards = {name: load_board_file(path) for name, path in paths.items() if name not in left_out}
    offices = {name: file for name, file in boards.items() if isinstance(file, OfficeFile)}
    units = {*left_out, *(file.id for file in boards.values())}
    notes = [] if reset else list(abandoned_trains((file.territory for file in boards.values()), units))
    if offices and not all(map(find_spec, _OFFICE_EXTRA)):
        boards = {name: file for name, file in boards.items() if name not in offices}
        notes.append("The office is left out. To have it: pip install 'wayside-ptc[office]'")
    cab_tokens = {
        name: file.cab.token_file
        for name, file in boards.items()
        if isinstance(file, LocomotiveFile) and file.cab and file.cab.token_file
    }
    accounts = {name: logins_beside(file.keys) for name, file in offices.items()}
    logins = {name: (path, first_login_beside(path)) for name, path in accounts.items()}
    return Plan(boards, Addresses(folder, cab_tokens, logins, notes), reset)


async def run_lab(
    plan: Plan, port: int | None, announce: Callable[[Addresses], None], failed: list[str]
) -> None:
    """Runs until cancelled. A board that fails is added to `failed`, and the rest go on."""
    addresses, log = plan.addresses, _Log(["broker", *plan.boards])
    settled: dict[Child, asyncio.Event] = {}
    last_words: dict[Child, str] = {}

    def on_line(child: Child, line: str) -> None:
        last_words[child] = line
        log.write(child.label, line)
        if addresses.learn(child.label, line):
            settled[child].set()

    def start(label: str, *arguments: str) -> Child:
        child = Child(label, arguments, on_line)
        settled[child], addresses.pids[label] = asyncio.Event(), child.pid
        child.ended.add_done_callback(lambda _: settled[child].set())
        return child

    async def watch(child: Child) -> None:
        status = await asyncio.shield(child.ended)
        log.write(child.label, f"ended with status {status}; the rest of the lab goes on")
        if status:
            failed.append(child.label)
            addresses.notes.append(f"{child.label} has stopped. Its last words: {last_words.get(child, '')}")

    async def tell(serving: list[Child]) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                for child in serving:
                    await settled[child].wait()
        await asyncio.sleep(0.5)  # a cab writes its token file just after its address
        announce(addresses)

    if sys.platform != "win32" and (task := asyncio.current_task()):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, task.cancel)
    with _only_one(addresses.folder):
        if plan.reset:
            addresses.notes += reset_lab(addresses.folder)
        broker = start("broker", "broker", "--port", str(_usual_or_any() if port is None else port))
        boards: list[Child] = []
        try:
            await settled[broker].wait()
            if not addresses.broker:
                raise BadInput("the broker did not start. Give another --port, or none.")
            for label, file in plan.boards.items():
                link = ["--link", addresses.broker] if _uses_local_broker(file) else []
                boards.append(start(label, "run", *link, "--", str(file.path)))
            async with asyncio.TaskGroup() as tasks:
                waits = [tasks.create_task(watch(child)) for child in boards]
                waits.append(tasks.create_task(tell([c for c in boards if _serves(plan.boards[c.label])])))
                await asyncio.shield(broker.ended)
                log.write("broker", "ended, so the lab stops")
                failed.append("broker")
                for wait in waits:
                    wait.cancel()
        finally:
            stop(boards)
            stop([broker])


class _Log:
    def __init__(self, labels: Sequence[str]) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._width = max(map(len, labels))
        self._colours = {label: _COLOURS[index % len(_COLOURS)] for index, label in enumerate(labels)}

    def write(self, label: str, line: str) -> None:
        with suppress(OSError):  # the terminal has gone
            self._console.print(Text.assemble((f"{label:{self._width}} | ", self._colours[label]), line))


@contextmanager
def _only_one(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lab.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BadInput(f"{folder.absolute()}: this lab is running already. Stop that one first.") from None
    except OSError as error:
        raise BadInput(f"{folder.absolute()}: cannot be written: {error.strerror}. Copy the lab.") from None
    try:
        yield
    finally:
        lock.release()


def _usual_or_any() -> int:
    try:
        socket.create_server(("127.0.0.1", _USUAL_PORT)).close()
    except OSError:
        return 0
    return _USUAL_PORT


def _uses_local_broker(file: BoardFile) -> bool:
    """A board on a radio, or on another machine's broker, keeps its own link."""
    link = urlsplit(file.link)
    return link.scheme.lower() == "mqtt" and link.hostname in ("127.0.0.1", "localhost", "::1")


def _serves(file: BoardFile) -> bool:
    if isinstance(file, LocomotiveFile):
        return bool(file.cab) or not file.initialized
    return isinstance(file, OfficeFile)
