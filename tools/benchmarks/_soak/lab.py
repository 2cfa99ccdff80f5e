"""A lab from `ptc init`, with a Mosquitto and ports of its own, whose processes can be killed."""

import ctypes
import getpass
import json
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import tomlkit

KINDS = ("plain", "interlocked", "moving_block")
BROKER, OFFICE, MONITOR = "broker", "office", "monitor"
OFFICE_TIMEOUT_S = 20  # as in a signalled lab; the plain lab's 60 would leave time for few outages

_PTC = (sys.executable, "-P", "-m", "ptc")
_PORTS = range(20_000, 30_000)  # below those that the system hands out, so none is taken during a pause
_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 15
_CRASH = re.compile(r"Traceback|never retrieved|never awaited|Task was destroyed|Exception ignored")


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _free_ports() -> Iterator[int]:
    for port in random.SystemRandom().sample(_PORTS, 200):
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        yield port


class Lab:
    def __init__(self, folder: Path, kind: str) -> None:
        self.folder, self.kind = folder.absolute(), kind
        signalling = () if kind == "plain" else ("--signalling", kind)
        subprocess.run([*_PTC, "init", self.folder, *signalling], check=True, stdout=subprocess.DEVNULL)
        (self.folder / "logs").mkdir()
        self.territory = read_toml(self.folder / "territory.toml")
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.down_since_s: dict[str, float] = {}
        self.started_s: dict[str, float] = {}
        self.ports: dict[str, int] = {}
        self.trains: list[str] = []
        self.wius: list[str] = []
        self._commands: dict[str, list[Any]] = {}
        self._configure(_free_ports())
        self._air_read = 0

    def _configure(self, ports: Iterator[int]) -> None:
        self.ports[BROKER], config = next(ports), self.folder / "mosquitto.conf"
        # A Mosquitto that changed its user would no longer end with this process.
        config.write_text(
            f"listener {self.ports[BROKER]} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
            f"user {getpass.getuser()}\n"
        )
        self._commands[BROKER] = [find_mosquitto(), "-c", config]
        for path in sorted(self.folder.glob("boards/*.toml")):
            name, board = path.stem, tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
            board["link"] = f"mqtt://127.0.0.1:{self.ports[BROKER]}"
            if board["role"] == "office":
                board["http"]["port"] = self.ports[name] = next(ports)
                board["office"] |= {"heartbeat_s": 5, "timeout_s": OFFICE_TIMEOUT_S}
            elif board["role"] == "locomotive":
                board["cab"]["port"] = self.ports[name] = next(ports)
                # A plain lab's loco-1 starts afresh each time. The others must be driven back and forth.
                drives_itself = (self.kind, name) == ("plain", "loco-1")
                board["simulation"]["driver"] = "careful" if drives_itself else "manual"
                self.trains.append(name)
            else:
                self.wius.append(name)
            path.write_text(tomlkit.dumps(board), encoding="utf-8")
            self._commands[name] = [*_PTC, "run", path]
        self._commands[MONITOR] = [*_PTC, "monitor", self.folder / "boards/loco-1.toml", "--json"]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self.running):
            self.kill(name)

    def start_all(self) -> None:
        for name in self._commands:
            self.start(name)

    def start(self, name: str) -> None:
        self.running[name] = self.spawn(name, self._commands[name])
        self.started_s[name] = time.monotonic()
        self.down_since_s.pop(name, None)

    def spawn(self, log: str, command: list[Any]) -> subprocess.Popen[bytes]:
        prctl = ctypes.CDLL(None).prctl
        with self._log(log).open("ab") as file:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                process_group=0,  # Ctrl-C is for the soak, which ends them
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)),
            )

    def set_relay(self, wiu: str, change: str) -> subprocess.Popen[bytes]:
        return self.spawn("set", [*_PTC, "set", self.folder / f"boards/{wiu}.toml", change])

    def kill(self, name: str) -> None:
        process = self.running.pop(name)
        process.kill()
        process.wait()
        self.down_since_s[name] = time.monotonic()

    def ended(self) -> list[str]:
        return [
            f"{name} ended by itself, with status {process.returncode}"
            for name, process in self.running.items()
            if process.poll() is not None
        ]

    def pids(self) -> dict[str, int]:
        """A locomotive's web server is a process of its own."""
        found = {name: process.pid for name, process in self.running.items()}
        for train in self.running.keys() & self.trains:
            with suppress(OSError):
                for child in Path(f"/proc/{found[train]}/task/{found[train]}/children").read_text().split():
                    found[f"{train} cab"] = int(child)
        return found

    def heard(self) -> list[dict[str, Any]]:
        """The monitor's events since the last call."""
        with self._log(MONITOR).open("rb") as file:
            file.seek(self._air_read)
            lines = [line for line in file if line.endswith(b"\n")]
        self._air_read += sum(map(len, lines))
        return [json.loads(line) for line in lines if line.startswith(b"{")]

    def stop(self) -> Iterator[str]:
        """In good order, the broker last. It yields what went wrong."""
        for name in sorted(self.running, key=lambda name: name == BROKER):
            self.running[name].terminate()
            with suppress(subprocess.TimeoutExpired):
                self.running[name].wait(_PATIENCE_S)
            if (status := self.running[name].poll()) != 0:
                yield f"{name} did not stop cleanly on SIGTERM: status {status}"
            self.kill(name)

    def crashes(self) -> Iterator[str]:
        for path in sorted(self.folder.glob("logs/*.log")):
            for number, line in enumerate(path.read_text(errors="replace").splitlines(), 1):
                if _CRASH.search(line):
                    yield f"{path.name}, line {number}: {line[:200]}"
                    break

    def replay(self, run: Path) -> dict[str, Any]:
        keys = self.folder / f"keys/{run.name.rpartition('-')[0]}.toml"
        done = subprocess.run([*_PTC, "replay", run, "--keys", keys, "--json"], capture_output=True)
        return json.loads(done.stdout or "{}") | {"error": done.stderr.decode(errors="replace").strip()}

    def _log(self, name: str) -> Path:
        return self.folder / f"logs/{name}.log"
