"""An image file: its partition table and its boot partition, reached without root or a loop device."""

import os
import struct
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from firmware._image.programs import require, run
from railway._errors import BadInput

MIB = 2**20
FAT, LINUX = 0x0C, 0x83
# cmdline.txt finds the root by this. It also tells our images from others.
DISK_ID = 0x70746301

_SECTOR = 512
_HEADER = struct.Struct("<440xI2x64s2s")
_ENTRY = struct.Struct("<B3sB3sII")
_SIGNATURE = b"\x55\xaa"
_NO_CYLINDER = b"\xfe\xff\xff"
_CHUNK = 64 * 1024
_MTOOLS = {"MTOOLS_SKIP_CHECK": "1", "LC_ALL": "C.UTF-8"}


@dataclass(frozen=True, slots=True)
class Partition:
    kind: int
    start_bytes: int
    size_bytes: int

    @property
    def end_bytes(self) -> int:
        return self.start_bytes + self.size_bytes


def write_table(image: Path, sizes: Sequence[tuple[int, int]]) -> list[Partition]:
    """Makes an empty, sparse image with these (kind, size in bytes) partitions, the boot partition first."""
    partitions, start_bytes = [], 4 * MIB  # an SD card's erase block
    for kind, size_bytes in sizes:
        partitions.append(Partition(kind, start_bytes, size_bytes))
        start_bytes += size_bytes
    entries = b"".join(
        _ENTRY.pack(0, _NO_CYLINDER, p.kind, _NO_CYLINDER, p.start_bytes // _SECTOR, p.size_bytes // _SECTOR)
        for p in partitions
    )
    with image.open("wb") as file:
        file.write(_HEADER.pack(DISK_ID, entries, _SIGNATURE))
        file.truncate(start_bytes)
    return partitions


def is_image(path: Path) -> bool:
    """Whether it begins as ours do, even if it is cut short."""
    try:
        return bool(_our_entries(path))
    except OSError:
        return False


def _our_entries(path: Path) -> bytes:
    """The partition table, or nothing if the disk is not ours."""
    with path.open("rb") as file:
        disk_id, entries, signature = _HEADER.unpack(file.read(_SECTOR).ljust(_SECTOR))
    return bytes(entries) if (disk_id, signature) == (DISK_ID, _SIGNATURE) else b""


def read_table(image: Path) -> list[Partition]:
    if not image.is_file():
        raise BadInput(f"{image}: is not a file. Name an image that `ptc image build` made.")
    try:
        entries = _our_entries(image)
    except OSError as error:
        raise BadInput(f"{image}: cannot be read: {error.strerror}.") from None
    partitions = [
        Partition(kind, start * _SECTOR, size * _SECTOR)
        for _, _, kind, _, start, size in _ENTRY.iter_unpack(entries)
        if kind
    ]
    if not partitions or partitions[0].kind != FAT:
        raise BadInput(
            f"{image}: is not an image that `ptc image build` made. If it is compressed, unpack it."
        )
    if image.stat().st_size < max(partition.end_bytes for partition in partitions):
        raise BadInput(f"{image}: is cut short. Copy or build it again.")
    return partitions


def read_boot_files(image: Path, folder: Path) -> None:
    require("mcopy")
    folder.mkdir(parents=True, exist_ok=True)
    with _plainly_named(image, read_table(image)[0]) as drive:
        run("mcopy", "-i", drive, "-s", "-m", "-n", "::*", folder.absolute(), env=_MTOOLS)


def write_boot_files(image: Path, folder: Path) -> None:
    """Formats the boot partition, which must be blank, and fills it from a folder."""
    boot = read_table(image)[0]
    with _plainly_named(image, boot) as drive:
        # Clusters of one sector, since FAT32 must have 65,525 of them.
        size = ("-T", str(boot.size_bytes // _SECTOR), "-h", "64", "-s", "32", "-c", "1")
        hidden = str(boot.start_bytes // _SECTOR)
        run("mformat", "-i", drive, "-F", *size, "-H", hidden, "-v", "PTC", "::", env=_MTOOLS)
        run("mcopy", "-i", drive, "-s", "-m", "-Q", *sorted(folder.absolute().iterdir()), "::", env=_MTOOLS)


def copy_with_boot_files(image: Path, folder: Path, output: Path) -> None:
    """The boot partition is made anew: a deleted file, such as another board's key, stays readable on FAT."""
    require("mcopy", "mformat")
    boot = read_table(image)[0]
    with drafted(output) as draft:
        with image.open("rb") as source, draft.open("wb") as target:
            size_bytes = os.fstat(source.fileno()).st_size
            _copy_sparsely(source, target, 0, boot.start_bytes)
            _copy_sparsely(source, target, boot.end_bytes, size_bytes)
            target.truncate(size_bytes)
        write_boot_files(draft, folder)


@contextmanager
def drafted(output: Path) -> Iterator[Path]:
    """A private file that becomes `output` only if the block ends well."""
    target = output.resolve()
    if target.exists() and not target.is_file():
        raise BadInput(f"{output}: is not an ordinary file. Name an image file, then write that to the card.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".ptc-") as folder:
            draft = Path(folder, "draft")
            draft.touch(0o600)
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise BadInput(f"{output}: cannot be written: {error.strerror}. Check its folder.") from None


@contextmanager
def _plainly_named(image: Path, partition: Partition) -> Iterator[str]:
    """A partition as mtools names it. The link keeps an "@@" in the image's own path from being misread."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "image")
        link.symlink_to(image.absolute())
        yield f"{link}@@{partition.start_bytes}"


def _copy_sparsely(source: BinaryIO, target: BinaryIO, start_bytes: int, end_bytes: int) -> None:
    blank = bytes(_CHUNK)
    source.seek(start_bytes)
    for place in range(start_bytes, end_bytes, _CHUNK):
        if (chunk := source.read(min(_CHUNK, end_bytes - place))) != blank:
            target.seek(place)
            target.write(chunk)
