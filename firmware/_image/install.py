"""Installs the image's service on a system that is there already, such as Raspberry Pi OS."""

import os
import re
import shlex
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from firmware._board import Board
from firmware._board_file import Role
from firmware._clock import TimeSource
from firmware._image import layout
from firmware._image.board_files import BOARD, database_of, gather
from firmware._image.cautions import cautions
from firmware._image.programs import require, run
from railway._errors import BadInput
from railway._files import read_text

_UNIT = "etc/systemd/system/ptc.service"
_OWNERS = "etc/tmpfiles.d/ptc.conf"
_REPORTS = ("status.txt", "status.txt.new")


def install(
    board_file: Path, root: Path, python: Path, link_url: str | None = None
) -> tuple[Board, list[str]]:
    """Writes the service and the board's files under `root`. Returns the board, and what is left to do."""
    if not (root / "etc").is_dir():
        raise BadInput(f"{root}: has no etc folder. Name the root of a Linux system.")
    if not (python.is_absolute() and str(python).isprintable()) or set(str(python)) & set("\"'\\%$"):
        raise BadInput("--python should be a full path, with no quote, backslash, % or $ in it.")
    try:
        # Gathered first, so that a mistake leaves a working board as it was.
        with tempfile.TemporaryDirectory(dir=root / "etc", prefix=".ptc-") as name, layout.usual_modes():
            draft, folder = Path(name, "new"), root / "etc/ptc"
            board = gather(board_file, draft, link_url)
            _require_only_a_board(folder, draft)
            for path in (draft, *draft.iterdir()):
                path.chmod(0o750 if path.is_dir() else 0o640)
            layout.lay_service(root)
            if str(python) != layout.PYTHON:
                unit = root / _UNIT
                unit.write_text(unit.read_text().replace(layout.PYTHON, f'"{python}"'), encoding="utf-8")
            (root / _OWNERS).parent.mkdir(exist_ok=True)
            (root / _OWNERS).write_text("Z /etc/ptc - root ptc\n", encoding="utf-8")
            if folder.exists() or folder.is_symlink():
                folder.rename(Path(name, "old"))
            draft.rename(folder)
    except OSError as error:
        raise BadInput(f"{root / 'etc'}: cannot be written: {error.strerror}. Run this with sudo.") from None
    return board, [*cautions(board), *_left_to_do(board, root, python)]


def _require_only_a_board(folder: Path, draft: Path) -> None:
    """The folder is replaced whole, and someone may have kept a lab or a key store in it."""
    if folder.is_symlink() or not folder.exists():
        return
    if not folder.is_dir():
        raise BadInput(f"{folder}: is not a folder, and would be lost. Move it elsewhere first.")
    named: list[str] = []
    with suppress(BadInput):  # a board file that is gone or damaged is a good reason to install again
        named = re.findall(r"[\w.-]+", read_text(folder / BOARD))
    ours = {*named, *_REPORTS, *(path.name for path in draft.iterdir())}
    if others := sorted(path.name for path in folder.iterdir() if path.is_dir() or path.name not in ours):
        raise BadInput(
            f"{folder}: is replaced whole, and has more than a board's own files: {', '.join(others[:10])}. "
            "Move those elsewhere first."
        )


def check_this_system(python: Path) -> None:
    """Refuses, before anything is written, what could only fail once started."""
    if not Path("/run/systemd/system").is_dir():
        raise BadInput(
            "this machine is not running systemd. Use `ptc run`, or name a card's root with --root."
        )
    require("systemctl", "systemd-sysusers", "systemd-tmpfiles", "udevadm")
    if closed := closed_to_others(python):
        raise BadInput(
            f"the service runs as its own user, who cannot enter {closed}. Install the package outside it: "
            "sudo python3 -m venv /opt/ptc"
        )


def closed_to_others(python: Path) -> Path | None:
    folders = (*python.parents, *python.resolve().parents)
    return next((f for f in folders if f.exists() and not f.stat().st_mode & stat.S_IXOTH), None)


def start() -> None:
    run("systemd-sysusers", "ptc.conf")
    run("systemd-tmpfiles", "--create", "ptc.conf")
    run("udevadm", "control", "--reload")
    run("udevadm", "trigger", "--subsystem-match=gpio", "--subsystem-match=i2c-dev")
    run("systemctl", "daemon-reload")
    try:
        run("systemctl", "restart", "ptc.service")
    except BadInput:
        raise BadInput("the service is installed, but did not start. See /etc/ptc/status.txt.") from None


def _left_to_do(board: Board, root: Path, python: Path) -> list[str]:
    steps = []
    if not os.path.lexists(root / python.relative_to(python.anchor)):
        steps.append(
            f"That system has no {python}. Install Wayside PTC there, or name its own with --python."
        )
    if database := database_of(board):
        steps.append(f"No directive is copied: the office keeps its own in /var/lib/ptc/{database.name}.")
    if board.file.role is Role.OFFICE:
        command = f"sudo -u ptc {shlex.quote(str(python))} -P -m ptc office first-login /var/lib/ptc/{BOARD}"
        steps.append(f"No login is copied. To make the first: {command}")
    if board.file.clock.source is TimeSource.CHRONY and not (root / "usr/bin/chronyc").exists():
        steps.append("The board stays restrictive until chrony runs: sudo apt install chrony")
    cmdline = root / "boot/firmware/cmdline.txt"
    if cmdline.is_file() and "console=serial0" in cmdline.read_text(errors="replace"):
        steps.append(
            "The UART carries a login. To free it for a radio: sudo raspi-config nonint do_serial_cons 1"
        )
    return steps
