"""Debian for arm64, as a cached archive. It holds nothing of ours, so it outlasts our own changes."""

import hashlib
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from firmware._image.disk import drafted
from firmware._image.programs import Progress, last_lines, require, run, search_path
from railway._errors import BadInput

SUITE = "bookworm"

_RECIPE = Path(__file__).parent / "recipe"
_COMPONENTS = ("main", "non-free-firmware")
_KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
_HANDLER = Path("/usr/lib/binfmt.d/qemu-aarch64.conf")
_BINFMT = Path("/proc/sys/fs/binfmt_misc")
_REGISTER = f'mount -t binfmt_misc binfmt_misc {_BINFMT}; cat {_HANDLER} > {_BINFMT}/register; exec "$@"'


def archive_in(cache: Path) -> Path:
    recipe = b"".join(path.read_bytes() for path in sorted(_RECIPE.iterdir()))
    return cache / f"{SUITE}-arm64-{hashlib.sha256(recipe).hexdigest()[:12]}.tar"


def programs_needed() -> list[str]:
    emulator = [] if _runs_arm64() else ["qemu-aarch64-static", "unshare"]
    return ["mmdebstrap", *emulator, *(["newuidmap"] if os.geteuid() else [])]


def bootstrap(archive: Path, mirror: str | None, progress: Progress) -> None:
    require(*programs_needed())
    if not _KEYRING.exists():
        raise BadInput("cannot find Debian's signing keys. Run: sudo apt install debian-archive-keyring")
    lines = (_RECIPE / "packages").read_text(encoding="utf-8").splitlines()
    packages = [name for line in lines if not line.startswith("#") for name in line.split()]
    log = archive.with_suffix(".log")
    with drafted(archive) as draft:
        # As an ordinary user, mmdebstrap runs under other ids, which may not reach an installed package.
        with _readable_copy(_RECIPE) as recipe, draft.open("wb") as output, log.open("w") as kept:
            command = [
                *("mmdebstrap", "--mode=unshare", "--arch=arm64", "--variant=apt", "--format=tar"),
                *("--skip=check/qemu", "--verbose", f"--keyring={_KEYRING}"),
                f"--components={','.join(_COMPONENTS)}",
                f"--include={','.join(packages)}",
                f"--dpkgopt={recipe}/dpkg.cfg",
                f"--hook-directory={recipe}",
                *(SUITE, "-", *sources(mirror)),
            ]
            with _start(command, output) as process:
                _follow(process, kept, progress)
        if process.returncode:
            raise BadInput(f"Debian could not be installed:\n{last_lines(log.read_text())}\n{_advice(log)}")


def sources(mirror: str | None) -> list[str]:
    """The mirror given, or those that this machine's apt uses. With neither, mmdebstrap chooses."""
    found = {"Debian": mirror} if mirror else {}
    if shutil.which("apt-get"):
        for line in run("apt-get", "indextargets", "--format", "$(LABEL) $(REPO_URI)").splitlines():
            label, _, address = line.rpartition(" ")
            found.setdefault(label, address)
    if "Debian" not in found:
        return []
    suites = [("Debian", SUITE), ("Debian", f"{SUITE}-updates"), ("Debian-Security", f"{SUITE}-security")]
    return [
        f"deb {found[label]} {suite} {' '.join(_COMPONENTS)}" for label, suite in suites if label in found
    ]


def _follow(process: "subprocess.Popen[str]", log: TextIO, progress: Progress) -> None:
    assert process.stderr
    try:
        for line in process.stderr:
            log.write(line)
            if line.startswith(("I: ", "Unpacking ", "Setting up ")):
                progress(line.removeprefix("I: ").strip())
    except KeyboardInterrupt:
        # Its whole group is told, and it is heard out while it unmounts and removes its folder.
        os.killpg(process.pid, signal.SIGTERM)
        log.write(process.stderr.read())
        raise


def _runs_arm64() -> bool:
    return os.uname().machine == "aarch64" or (_BINFMT / "qemu-aarch64").exists()


def _advice(log: Path) -> str:
    emulation = "" if _runs_arm64() else " Emulating arm64 needs Linux 6.7, or the package binfmt-support."
    return f"The whole log is in {log}.{emulation}"


@contextmanager
def _readable_copy(folder: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        for path in folder.iterdir():
            Path(shutil.copyfile(path, Path(name, path.name))).chmod(0o755)
        yield Path(name)


def _start(command: list[str], output: BinaryIO) -> "subprocess.Popen[str]":
    """If the machine cannot run arm64 programs, a private namespace learns to. The machine is unchanged."""
    # The emulator's default processor has vector instructions that are slow to emulate.
    env = {**_apt_proxies(), **os.environ, "PATH": search_path(), "QEMU_CPU": "cortex-a53"}

    def start(*words: str) -> "subprocess.Popen[str]":
        pipe = subprocess.PIPE
        return subprocess.Popen(
            words,
            stdin=pipe,
            stdout=output,
            stderr=pipe,
            env=env,
            errors="replace",
            cwd="/",
            start_new_session=True,
        )

    registered = ("sh", "-ec", _REGISTER, "sh", *command)
    if _runs_arm64():
        return start(*command)
    if os.geteuid():
        return start("unshare", "--map-root-user", "--map-auto", "--mount", *registered)
    # Root has no range in /etc/subuid, and needs none: it writes the map itself while the child waits.
    child = start(
        "unshare", "--user", "--mount", "sh", "-c", 'echo >&2; read _; exec "$@"', "sh", *registered
    )
    assert child.stdin
    assert child.stderr
    try:
        if refusal := child.stderr.readline().strip():
            raise OSError(refusal)
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{child.pid}/{name}").write_text("0 0 65536")
    except OSError as error:
        child.kill()
        child.communicate()
        raise BadInput(
            f"this machine runs no arm64 programs, and refuses a private namespace for them: {error}. "
            "Run: sudo apt install binfmt-support"
        ) from None
    child.stdin.close()
    return child


def _apt_proxies() -> dict[str, str]:
    """mmdebstrap reads none of the machine's apt settings."""
    if not shutil.which("apt-config"):
        return {}
    found = {
        f"{scheme}_proxy": run("apt-config", "dump", "--format", "%v", f"Acquire::{scheme}::Proxy")
        for scheme in ("http", "https")
    }
    return {name: proxy for name, proxy in found.items() if "://" in proxy}
