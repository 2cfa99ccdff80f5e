"""Assembles an image from Debian, the Python libraries and our own files."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from email.parser import HeaderParser
from importlib import metadata
from pathlib import Path
from typing import Any

from firmware._image import disk, layout, rootfs, software
from firmware._image.disk import MIB
from firmware._image.programs import Progress, require, run
from railway._errors import BadInput
from railway._files import require_replaceable, write_atomically
from railway._schema import FORMAT

_BOOT_BYTES = 128 * MIB
_DATA_BYTES = 512 * MIB
_SITE = f"opt/ptc/lib/python{software.PYTHON}/site-packages"
# Device nodes need root, and the rest could tell of the building machine and its mirrors.
_LEFT_OUT = ("./dev/*", "./var/log/*", "./var/cache/apt/*", "./var/lib/apt/lists/*", "./boot/firmware/*")


def manifest_of(image: Path) -> Path:
    return image.with_name(f"{image.name}.manifest.json")


def build(
    output: Path, cache: Path, *, mirror: str | None, fresh: bool, step: Progress, detail: Progress
) -> dict[str, Any]:
    """Writes the image and its manifest, and returns the manifest."""
    if sys.platform != "linux":
        raise BadInput("an image can be built only on Linux. Use a Debian machine or virtual machine.")
    require_replaceable(output, "one of our images", disk.is_image)
    archive = rootfs.archive_in(cache)
    cached = archive.is_file() and not fresh
    require(
        *([] if cached else rootfs.programs_needed()),
        *([] if software.HOST_CAN_COMPILE else ["qemu-aarch64-static"]),
        *(["fakeroot"] if os.geteuid() else []),
        *("tar", "mkfs.ext4", "mformat", "mcopy"),
    )
    with disk.drafted(output) as image, _workshop(cache) as work:
        step("Fetching the Python libraries for arm64")
        libraries = software.libraries_in(cache, fresh=fresh, progress=step)
        if cached:
            step(f"Using the Debian system in {archive}")
        else:
            step("Installing Debian for arm64. This is slow, and is done once")
            rootfs.bootstrap(archive, mirror, detail)
        step("Adding Wayside PTC")
        root, card = work / "root", work / "card"
        _fill_root(root, archive, libraries)
        layout.lay_card(root, card)
        manifest = _describe(root, card, archive)
        (card / "manifest.json").write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        step("Writing the partitions")
        _write_partitions(image, root, card)
        image.chmod(0o644)  # it holds no key yet
        manifest["image"] = {"name": output.name, "bytes": image.stat().st_size, "sha256": _sha256(image)}
    write_atomically(manifest_of(output), json.dumps(manifest, indent=1) + "\n")
    return manifest


@contextmanager
def _workshop(cache: Path) -> Iterator[Path]:
    """A scratch folder on the cache's disk, since /tmp is often memory."""
    try:
        cache.mkdir(parents=True, exist_ok=True)
        folder = tempfile.TemporaryDirectory(dir=cache)
    except OSError as error:
        raise BadInput(f"{cache}: cannot be written: {error.strerror}. Name another with --cache.") from None
    with folder as name, layout.usual_modes():
        yield Path(name).absolute()


def _as_root(root: Path, *command: str | Path) -> None:
    """For an ordinary user, fakeroot remembers between commands who owns each file."""
    owners = root.with_name("owners")
    owners.touch()
    run(*(("fakeroot", "-i", owners, "-s", owners, "--") if os.geteuid() else ()), *command)


def _fill_root(root: Path, archive: Path, libraries: Path) -> None:
    # Ours come first. fakeroot knows a file by its inode, so one that replaced another could get its mode.
    layout.lay_service(root)
    layout.lay_system(root)
    left_out = [f"--exclude={pattern}" for pattern in _LEFT_OUT]
    options = ("--extract", "--numeric-owner", "--skip-old-files", *left_out)
    _as_root(root, "tar", *options, "--file", archive.absolute(), "--directory", root)
    site = root / _SITE
    shutil.copytree(libraries, site)
    software.copy_ours(site)
    run("chmod", "-R", "u=rwX,go=rX", site)
    # A read-only root cannot cache byte code, so without this every start would compile everything.
    emulated = ("qemu-aarch64-static", "-L", root, root / f"usr/bin/python{software.PYTHON}")
    python = (sys.executable,) if software.HOST_CAN_COMPILE else emulated
    run(*python, "-I", "-m", "compileall", "-q", "-s", root, "-p", "/", site)


def _describe(root: Path, card: Path, archive: Path) -> dict[str, Any]:
    stanzas = (root / "var/lib/dpkg/status").read_text(encoding="utf-8").strip().split("\n\n")
    packages = map(HeaderParser().parsestr, stanzas)
    return {
        "format": FORMAT,
        "version": metadata.version(software.DISTRIBUTION),
        "built": datetime.now(UTC).isoformat(timespec="seconds"),
        "source_sha256": software.fingerprint(root / _SITE),
        "debian": {
            "suite": rootfs.SUITE,
            "sha256": _sha256(archive),
            "packages": {package["Package"]: package["Version"] for package in packages},
        },
        "python": software.versions(root / _SITE),
        "boot_sha256": {path.name: _sha256(path) for path in sorted(card.iterdir()) if path.is_file()},
    }


def _write_partitions(image: Path, root: Path, card: Path) -> None:
    used_mib = int(run("du", "--summarize", "--block-size=1M", root).split()[0])
    root_bytes = (used_mib * 5 // 4 // 64 + 1) * 64 * MIB
    sizes = [(disk.FAT, _BOOT_BYTES), (disk.LINUX, root_bytes), (disk.LINUX, _DATA_BYTES)]
    _, system, data = disk.write_table(image, sizes)
    disk.write_boot_files(image, card)
    for partition, options in (
        (system, ("-L", "ptc-root", "-O", "^has_journal", "-d", str(root))),
        (data, ("-L", "ptc-data")),
    ):
        place = f"offset={partition.start_bytes},root_owner=0:0,nodiscard"
        size = f"{partition.size_bytes // 1024}k"
        _as_root(root, "mkfs.ext4", "-q", "-F", "-b", "4096", "-E", place, *options, image, size)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
