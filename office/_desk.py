"""Answers what the locomotives of one subdivision send: sign-ons, reports and requests (OF-05 to OF-09)."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Row, Table

from office._book import Entry
from office._errors import Invalid, NotFound, Refused, Unavailable
from office._journal import printable
from office._recordings import Recordings
from office._records import RequestRecord, zoned
from office._roster import Roster
from office._store import tables as t
from office._subdivision import Subdivision
from office._trains import Train
from radio._dispatch import messages as m
from radio._dispatch.controls import Indication, Progress, controller_unit
from radio._dispatch.credentials import Crew, read_crew
from radio._dispatch.digests import track_hash
from radio._keys import Keyring
from railway._directives import MOST_TEXT, Bulletin, BulletinKind, Directive, Warrant

_log = logging.getLogger(__name__)

_MOST_WAITING = 8  # requests from one train
_LEAST_VIOLATION_MP = 0.01
_REQUEST = TypeAdapter(m.CrewRequest)


def request_record(row: Row[Any]) -> RequestRecord:
    request = _REQUEST.validate_python(row.request)
    return RequestRecord(
        row.id, row.subdivision, row.train, request, zoned(row.made_s), row.state, row.answer
    )


class Desk:
    def __init__(self, subdivision: Subdivision, roster: Roster, keys: Keyring) -> None:
        self.subdivision, self._roster, self._keys = subdivision, roster, keys
        self._journal, self._name, self._send = subdivision.journal, subdivision.name, subdivision.send
        self._directives = subdivision.directives
        self.recordings = Recordings(subdivision)
        self._signing_on: set[asyncio.Task[None]] = set()
        self.handlers: dict[type, Callable[[Train, Any], None]] = {
            m.Holding: self._directives.take_holding,
            m.Position: subdivision.take_position,
            m.SignOnRequest: self._sign_on,
            m.TrackDataRequest: self._send_track_data,
            m.Report: self._take_report,
            m.CrewRequest: self._take_request,
            m.Subscribe: self._subscribe,
            m.Recording: self.recordings.take,
            Progress: self._take_progress,
        }
        self._controllers = set(map(controller_unit, subdivision.territory.wius))

    def hear(self, source: str, body: tuple[Any, ...]) -> None:
        if source in self._controllers or isinstance(body, Indication):
            if (tower := self.subdivision.tower) and source in tower.units and isinstance(body, Indication):
                tower.hear(source, body)
        # Every locomotive holds the WIUs' keys, so a message under one of those proves nothing.
        elif source in self._keys and source not in self.subdivision.territory.wius:
            self.subdivision.messages_heard += 1
            now, issued = self._journal.clock.read(), self.subdivision.book.of_train(source)
            train = self.subdivision.trains.heard(source, now, has_authority=bool(issued))
            self.handlers[type(body)](train, body)

    def hear_beacon(self, frame: bytes) -> None:
        for train in self.subdivision.wayside.hear(frame, self._journal.clock.read()):
            self._send(train, m.Beacons((frame,)))

    def proposal(self, asked: RequestRecord) -> Directive:
        """The warrant that would grant a request as it was made."""
        request = asked.request
        if request.kind is m.RequestKind.EXTEND and request.to_mp is not None:
            return self._directives.extension(self._own(asked.train, request), request.to_mp)
        try:
            limits = {"track": request.track, "from_mp": request.from_mp, "to_mp": request.to_mp}
            return Warrant.model_validate({"train": asked.train, **limits})
        except ValidationError:
            raise Invalid("The request does not give a track and two mileposts.") from None

    def grant(self, asked: RequestRecord, who: str, instead: Directive | None) -> Entry:
        with self._directives.changing():
            directive = instead or self.proposal(asked)
            if isinstance(directive, Bulletin) or getattr(directive, "train", None) != asked.train:
                raise Invalid(f"should be {asked.train}, which made the request.", "train")
            entry = self._directives.issue(directive, who)
            answer = self._close(asked, who, granted=True, text=f"Authority {entry.id} is issued.")
        self._send(asked.train, answer)
        return entry

    def deny(self, asked: RequestRecord, who: str, reason: str) -> None:
        self._send(asked.train, self._close(asked, who, granted=False, text=reason or "Denied."))

    def _close(self, asked: RequestRecord, who: str, *, granted: bool, text: str) -> m.RequestAnswer:
        state, text = "granted" if granted else "denied", printable(text[:MOST_TEXT])
        waiting = t.requests.update().where(t.requests.c.id == asked.id, t.requests.c.state == "waiting")
        with self._journal.database.transaction() as connection:
            if not connection.execute(waiting.values(state=state, answer=text)).rowcount:
                raise Refused(f"Request {asked.id} has been answered already.")
            self._journal.note(
                who, f"request {state}", f"{asked.train}, {asked.request.kind}: {text}", self._name
            )
        return m.RequestAnswer(asked.request.number, granted, text)

    def _take_request(self, train: Train, request: m.CrewRequest) -> None:
        if (row := self._earlier(t.requests, train, request.number)) is None:
            made = {"request": request, "made_s": train.heard_utc_s, "state": "waiting", "answer": ""}
            row = self._add(t.requests, train, request.number, made)
        asked = request_record(row)
        if asked.state != "waiting":
            self._send(train.id, m.RequestAnswer(request.number, asked.state == "granted", asked.answer))
            return
        try:
            if request.kind in (m.RequestKind.ROLL_UP, m.RequestKind.RELEASE):
                with self._directives.changing():
                    answer = self._close(asked, train.id, granted=True, text=self._give_up(train, request))
                self._send(train.id, answer)
                return
            self.subdivision.book.place(self.proposal(asked))
            c = t.requests.c
            waiting = self._journal.newest(
                t.requests, c.subdivision == self._name, c.train == train.id, c.state == "waiting"
            )
            if len(waiting) > _MOST_WAITING:
                raise Refused("Too many requests are waiting for the dispatcher.")
        except (Invalid, NotFound, Refused) as error:
            self.deny(asked, train.id, str(error))

    def _give_up(self, train: Train, request: m.CrewRequest) -> str:
        id = self._own(train.id, request)
        if request.kind is m.RequestKind.RELEASE:
            self._directives.release(id, train.id)
            return f"Authority {id} is released."
        if request.from_mp is None:
            raise Invalid("The request gives no milepost to roll up to.")
        self._directives.roll_up(id, request.from_mp, request.track, train.id)
        return f"Authority {id} is rolled up to MP {request.from_mp:g}."

    def _own(self, train: str, request: m.CrewRequest) -> int:
        for entry in self.subdivision.book.of_train(train):
            if entry.id == request.authority:
                return entry.id
        raise NotFound(f"{train} holds no authority {request.authority}.")

    def _take_report(self, train: Train, report: m.Report) -> None:
        if self._earlier(t.reports, train, report.number):
            return
        text = printable(report.text)
        row = {
            "kind": report.kind.value,
            "text": text,
            "position": report.position,
            "received_s": train.heard_utc_s,
        }
        with self._directives.changing():
            self._add(t.reports, train, report.number, row)
            if report.kind is not m.ReportKind.LOG:
                self._journal.alert(
                    self._name, report.kind.value, train.id, f"{train.id}: {text[:MOST_TEXT]}"
                )
            if report.kind is m.ReportKind.VIOLATION:
                with suppress(Refused):  # a full book must not lose the report and its alert too
                    self._warn_others(train, report.position or train.position)

    def _warn_others(self, train: Train, position: m.Position | None) -> None:
        """The bulletins stand until the dispatcher voids them."""
        subdivision = self.subdivision
        if position is None or not subdivision.trains.is_on_the_map(position):
            return
        standing = [
            span
            for entry in subdivision.book.bulletins.values()
            if getattr(entry.directive, "train", None) == train.id
            for span in entry.given.limits.spans
        ]
        for span in subdivision.trains.reach(position):
            if span.without(standing):
                line = subdivision.territory.lines[span.track]
                low_mp = max(round(line.milepost(span.low_m) - _LEAST_VIOLATION_MP, 2), line.track.from_mp)
                high_mp = min(round(line.milepost(span.high_m) + _LEAST_VIOLATION_MP, 2), line.track.to_mp)
                self._directives.issue(
                    Bulletin(
                        kind=BulletinKind.VIOLATION,
                        train=train.id,
                        track=span.track,
                        from_mp=low_mp,
                        to_mp=high_mp,
                    ),
                    train.id,
                )

    def _sign_on(self, train: Train, request: m.SignOnRequest) -> None:
        crew = read_crew(request, train.id, self._keys, train.heard_utc_s)
        if crew is None:
            self._send(train.id, m.SignOnAnswer(request.number, "The credentials could not be read."))
            return
        task = asyncio.create_task(self._answer_sign_on(train, request, crew))
        self._signing_on.add(task)
        task.add_done_callback(self._signing_on.discard)

    async def _answer_sign_on(self, train: Train, request: m.SignOnRequest, crew: Crew) -> None:
        try:
            answer = await self._judge_sign_on(train, request, crew)
        except Unavailable as error:
            _log.warning("Cannot sign %s on: %s", train.id, error)
            answer = m.SignOnAnswer(request.number, "The office cannot reach its records. Try again.")
        self._send(train.id, answer)

    async def _judge_sign_on(self, train: Train, request: m.SignOnRequest, crew: Crew) -> m.SignOnAnswer:
        refusal = await self._roster.refusal(crew, train.id, request.software)
        if refusal is None and request.track_hash != track_hash(self.subdivision.territory):
            refusal = (
                f"The track data for {self._name} is not the office's. Try again once it has been downloaded."
            )
        # A refused entry is not logged: people type their PIN into the wrong box.
        employee = printable(crew.employee.strip()[:100])
        self._journal.note(
            train.id, "sign-on refused" if refusal else "sign on", refusal or employee, self._name
        )
        clearance = None
        if refusal is None:
            train.employee, clearance = employee, self._roster.clearance(crew)
        return m.SignOnAnswer(request.number, refusal, clearance.consist if clearance else None)

    def _take_progress(self, train: Train, progress: Progress) -> None:
        if self.subdivision.tower:
            self.subdivision.tower.hear(train.id, progress)

    def _send_track_data(self, train: Train, _: m.TrackDataRequest) -> None:
        if train.downloading is None or train.downloading.done():
            train.downloading = self._send(
                train.id, m.TrackData(self.subdivision.territory.file.as_understood())
            )

    def _subscribe(self, train: Train, asked: m.Subscribe) -> None:
        for frame in self.subdivision.wayside.subscribe(train.id, asked.wius, train.heard_s):
            self._send(train.id, m.Beacons((frame,)))

    def _earlier(self, table: Table, train: Train, number: int) -> Row[Any] | None:
        same = (table.c.subdivision == self._name, table.c.train == train.id, table.c.number == number)
        return next(iter(self._journal.newest(table, *same)), None)

    def _add(self, table: Table, train: Train, number: int, values: dict[str, Any]) -> Row[Any]:
        row = values | {"subdivision": self._name, "train": train.id, "number": number}
        with self._journal.database.transaction() as connection:
            return connection.execute(table.insert().returning(*table.c), row).one()
