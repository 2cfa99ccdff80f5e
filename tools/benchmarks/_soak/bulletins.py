"""Issues and voids bulletins all the time, and holds the office to each one that it acknowledged."""

import re
from collections.abc import Iterator

from _soak.health import Json, Sight
from _soak.lab import OFFICE, Lab
from _soak.pages import Fault, Pages

_MOST_OPEN = 3  # a cab shows four directives
_NUMBER = re.compile(r"No\. (\d+)")


class Bulletins:
    def __init__(self, lab: Lab, pages: Pages) -> None:
        self.issued: dict[int, int] = {}  # the CRC of each that was acknowledged
        self.voided: set[int] = set()
        self.ending: set[int] = set()  # a void or a replacement was sent, even if it got no answer
        self._pages, self._tracks = pages, {track["id"]: track for track in lab.territory["track"]}
        self._turn = 0

    def issue(self, sight: Sight) -> None:
        """On the track of each train in turn, at a speed that it never reaches."""
        self._turn += 1
        cab = list(sight.cabs.values())[self._turn % len(sight.cabs)]
        track = self._tracks[cab["head"]["track"] if cab and cab["head"] else "main"]
        limit = track["speed_mph"]
        body = {key: track[key] for key in ("from_mp", "to_mp")} | {"kind": "speed", "track": track["id"]}
        body["speed_mph"] = (limit["freight"] if isinstance(limit, dict) else limit) - 1 - self._turn % 3
        if sight.board is None:
            return
        open_ids = [row["id"] for row in sight.board["directives"] if row["directive"]["kind"] == "speed"]
        for id in [id for id in open_ids if id not in self.voided][: 1 - _MOST_OPEN]:
            self.ending.add(id)
            if self._pages.post(OFFICE, f"directives/{id}/void"):
                self.voided.add(id)
                self._pages.work["voids"] += 1
        if answer := self._pages.post(OFFICE, "directives", body):
            self.note(answer)

    def note(self, answer: Json) -> None:
        # A store that had lost its last directive would give that number again.
        if answer["id"] in self.issued:
            raise Fault(f"the office issued directive {answer['id']} twice")
        self.issued[answer["id"]] = answer["crc"]
        self._pages.work["directives"] += 1

    def losses(self, board: Json) -> Iterator[str]:
        active = {row["id"]: row["crc"] for row in board["directives"] if row["standing"] == "active"}
        for id in self.issued.keys() - self.ending:
            if active.get(id) != self.issued[id]:
                yield f"the office lost directive {id}"
        yield from (f"the office lost the void of directive {id}" for id in self.voided & active.keys())

    def in_every_cab(self, sight: Sight, after: int) -> bool:
        """Whether each cab shows a bulletin with a number above `after`, and none voided up to it."""
        for cab in sight.cabs.values():
            shown = {int(number) for number in _NUMBER.findall(" ".join(cab["notices"] if cab else ()))}
            if max(shown, default=0) <= after or any(id <= after for id in shown & self.voided):
                return False
        return True

    def audit(self) -> Iterator[str]:
        """Each is still on record, with its entries in the audit log."""
        for id, crc in self.issued.items():
            record = self._pages.get(OFFICE, f"directives/{id}") or {}
            entries = self._pages.get(OFFICE, f"log?directive={id}") or []
            if record.get("crc") != crc or len(entries) < 1 + (id in self.voided):
                yield f"directive {id} is not on record as it was acknowledged"
