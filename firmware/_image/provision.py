"""Puts one board on an image."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from firmware._board import Board
from firmware._board_file import Role
from firmware._image import disk
from firmware._image.board_files import gather
from firmware._image.settings import SYSTEM, SystemFile, host_name_for
from railway._errors import BadInput
from railway._files import require_replaceable

FOLDER = "ptc"


@dataclass(frozen=True, slots=True)
class Provisioned:
    board: Board
    system: SystemFile
    files: list[str]


def provision(
    image: Path, board_file: Path, system: SystemFile, output: Path, link_url: str | None = None
) -> Provisioned:
    """Whatever board the image held before is gone from `output`, which may be the image itself."""
    with tempfile.TemporaryDirectory() as name:
        card = Path(name)
        disk.read_boot_files(image, card)
        require_replaceable(output, "one of our images", disk.is_image)
        shutil.rmtree(card / FOLDER, ignore_errors=True)
        board = gather(board_file, card / FOLDER, link_url)
        if board.file.role is Role.OFFICE:
            raise BadInput(
                f'{board_file}: key "role": the image lacks the libraries of an office. '
                "Put it on a system that has the office extra, with `ptc install`."
            )
        if "hostname" not in system.model_fields_set:
            system = system.model_copy(update={"hostname": host_name_for(board.file.id)})
        (card / FOLDER / SYSTEM).write_text(system.as_text(), encoding="utf-8")
        disk.copy_with_boot_files(image, card, output)
        return Provisioned(board, system, sorted(path.name for path in (card / FOLDER).iterdir()))
