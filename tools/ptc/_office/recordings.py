"""`ptc office recording`"""

import base64
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ptc._cli.common import Json
from ptc._office.common import LAB_OFFICE, Subdivision, Where, ask, tell
from railway._errors import BadInput

_OVERLAP_BYTES = 16_384  # fetched again on resuming: enough to hold a seal, which no other run has


def recording(
    train: str,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Gets the run's folder.")],
    run: Annotated[int | None, typer.Option(min=1, help="A run's number. Otherwise the latest.")] = None,
    subdivision: Subdivision = None,
    office: Where = LAB_OFFICE,
    as_json: Json = False,
) -> None:
    """Have a train upload a recorded run, for `ptc replay`. Run it again to resume, or to add what is new."""
    from radio._dispatch.messages import RECORDED_FILE

    def fetch(**wanted: object) -> Any:
        path = ("trains", train, "recording")
        while True:
            answer = ask(office, as_json, "POST", *path, body=wanted, subdivision=subdivision)
            if answer["arrived"]:
                return answer
            print(f"Still waiting for {train}.", file=sys.stderr)

    runs: dict[int, dict[str, int]] = {}
    for name, size in fetch()["files"].items():
        if re.fullmatch(RECORDED_FILE, name):
            runs.setdefault(int(Path(name).parent.name[-6:]), {})[name] = size
    run = run or max(runs, default=0)
    if not (files := runs.get(run)):
        held = f"It has runs {min(runs)} to {max(runs)}." if runs else "It has recorded nothing."
        raise BadInput(f"{train} has no such run. {held}")
    folder = (output / next(iter(files))).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        added = sum(_complete(output, name, size, fetch) for name, size in files.items())
    except OSError as error:
        raise BadInput(f"{folder}: cannot be written: {error.strerror}. Give another --output.") from None
    answer = {"folder": str(folder), "run": run, "runs": sorted(runs), "added_bytes": added}
    tell(answer, as_json, f"Added {added:,} bytes. Play it back with: ptc replay {folder}")


def _complete(output: Path, name: str, size: int, fetch: Callable[..., Any]) -> int:
    """Appends what the copy lacks, and says how many bytes that was."""
    with (output / name).open("a+b") as file:
        had = file.tell()
        offset = file.seek(max(had - _OVERLAP_BYTES, 0))
        overlap = file.read()
        while overlap or offset < size:
            data = base64.b64decode(fetch(file=name, offset=offset)["data"])
            if not data or not data.startswith(overlap):
                raise BadInput(f"{output / name}: is not the file that the train has. Give another --output.")
            file.write(data[len(overlap) :])
            offset, overlap = offset + len(data), b""
        return offset - had
