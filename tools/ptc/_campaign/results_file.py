"""A long campaign's outcomes, a line of JSON each, from which it goes on after it is stopped."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ptc._campaign.campaign import Outcome, Plan
from railway._errors import BadInput
from railway._files import decode_text, write_atomically

_FORMAT = 1
_MOST_BYTES = 256 * 2**20
_OUTCOME = TypeAdapter(Outcome)


class ResultsFile:
    def __init__(self, path: Path, plan: Plan) -> None:
        self.known: dict[int, Outcome] = {}
        self._path, heading = path, {"format": _FORMAT, **asdict(plan)}
        try:
            if path.exists() and not (path.is_file() and path.stat().st_size <= _MOST_BYTES):
                raise BadInput(f"{path}: is not a file of up to {_MOST_BYTES >> 20} MiB. Name another.")
            held = path.read_bytes() if path.exists() else b""
        except OSError as error:
            raise BadInput(f"{path}: cannot be read: {error.strerror}. Name another file.") from None
        text = decode_text(path, held)[0]
        lines = [line for line in text.split("\n") if line.strip()] or [json.dumps(heading)]
        _require_heading(path, lines[0], heading, plan)
        for line in lines[1:]:
            try:
                outcome = _OUTCOME.validate_json(line)
            except ValidationError:
                continue  # torn when the campaign was stopped, or damaged since, so that run is made again
            if outcome.number not in self.known or outcome.failure:
                self.known[outcome.number] = outcome
        # What is appended must start a line, and be in the encoding of the rest.
        if (tidy := "\n".join(lines) + "\n").encode() != held:
            write_atomically(Path(os.path.realpath(path)), tidy)

    def add(self, outcome: Outcome) -> None:
        """A run that could not be finished is left out, and so is tried again."""
        if outcome.number in self.known or not outcome.judged.train_s:
            return
        try:
            with self._path.open("ab") as file:
                file.write(_OUTCOME.dump_json(outcome) + b"\n")
        except OSError as error:
            raise BadInput(f"{self._path}: cannot be written: {error.strerror}. Name another file.") from None


def _require_heading(path: Path, line: str, heading: dict[str, object], plan: Plan) -> None:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        found = None
    if isinstance(found, dict) and isinstance(version := found.get("format"), int) and version > _FORMAT:
        raise BadInput(f"{path}: is in format {version}, from a newer release. Upgrade, or name a new file.")
    if found != heading:
        raise BadInput(f"{path}: holds no results of `{plan.options()}`. Check them, or name a new file.")
