"""Makes the records that callers get, from what a subdivision holds or from a row of the store."""

from typing import Any

from sqlalchemy import Row

from office._book import Entry
from office._records import DirectiveRecord, ReportRecord, Standing, TrainRecord, zoned
from office._subdivision import Subdivision
from office._trains import Train, stored_position
from railway._directives import Bulletin, holder_of, parse_directive
from railway._wording import describe


def directive_record(served: Subdivision, entry: Entry) -> DirectiveRecord:
    delivery, refusals = served.courier.delivery(entry, served.now_s)
    reserves = entry.standing is not Standing.ENDED and not isinstance(entry.directive, Bulletin)
    return DirectiveRecord(
        id=entry.id,
        subdivision=served.name,
        directive=entry.directive,
        text=describe(entry.directive),
        holder=holder_of(entry.directive),
        standing=entry.standing,
        crc=entry.crc,
        issued_by=entry.issued_by,
        issued=zoned(entry.issued_s),
        delivery=delivery,
        refusals=refusals,
        reserved=entry.reserved.directive if reserves else None,
        ending=entry.ending,
    )


def stored_directive_record(row: Row[Any]) -> DirectiveRecord:
    directive, standing = parse_directive(row.stated), Standing(row.standing)
    holder = holder_of(directive)
    return DirectiveRecord(
        id=row.id,
        subdivision=row.subdivision,
        directive=directive,
        text=describe(directive),
        holder=holder,
        standing=standing,
        crc=row.crc,
        issued_by=row.issued_by,
        issued=zoned(row.issued_s),
        delivery={},
        refusals={},
        reserved=parse_directive(row.reserved) if holder and standing is not Standing.ENDED else None,
        ending=row.ending,
    )


def train_record(served: Subdivision, train: Train) -> TrainRecord:
    silent = served.courier.is_silent(train, served.now_s)
    return TrainRecord(
        train.id,
        served.name,
        train.position,
        zoned(train.heard_utc_s),
        silent,
        not silent and served.courier.in_step(train),
        train.employee,
        tuple(entry.id for entry in served.book.of_train(train.id)),
    )


def report_record(row: Row[Any]) -> ReportRecord:
    position, received = stored_position(row.position), zoned(row.received_s)
    return ReportRecord(row.id, row.subdivision, row.train, row.kind, row.text, position, received)
