"""The system programs that make and boot an image."""

import os
import shutil
import subprocess
from collections.abc import Callable, Mapping
from pathlib import Path

from railway._errors import BadInput

_PACKAGES = {
    "fakeroot": "fakeroot",
    "mcopy": "mtools",
    "mformat": "mtools",
    "mkfs.ext4": "e2fsprogs",
    "mmdebstrap": "mmdebstrap",
    "newuidmap": "uidmap",
    "qemu-aarch64-static": "qemu-user-static",
    "qemu-system-aarch64": "qemu-system-arm",
    "systemctl": "systemd",
    "systemd-sysusers": "systemd",
    "systemd-tmpfiles": "systemd",
    "tar": "tar",
    "udevadm": "udev",
    "unshare": "util-linux",
}
_LINES_SHOWN = 12

Progress = Callable[[str], None]


def search_path() -> str:
    """Debian leaves the sbin folders off an ordinary user's path."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def require(*programs: str) -> None:
    """Names every missing program at once, before any slow work starts."""
    if missing := [name for name in programs if not shutil.which(name, path=search_path())]:
        packages = " ".join(dict.fromkeys(_PACKAGES[name] for name in missing))
        raise BadInput(f"cannot find {', '.join(missing)}. On Debian, run: sudo apt install {packages}")


def run(*command: str | Path, given: str = "", env: Mapping[str, str] | None = None) -> str:
    """A program's output. If it fails, its last words become the error."""
    done = subprocess.run(
        command,
        input=given,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PATH": search_path(), **(env or {})},
        check=False,
    )
    if done.returncode:
        raise BadInput(f"{Path(command[0]).name} failed:\n{last_lines(done.stderr or done.stdout)}")
    return done.stdout


def last_lines(log: str) -> str:
    return "\n".join(log.strip().splitlines()[-_LINES_SHOWN:])
