"""The office's figures for a monitoring system."""

from collections import Counter
from collections.abc import Sequence

from office._listing import train_record
from office._records import Standing
from office._service import Service
from office._subdivision import Subdivision


def health(service: Service, served: Sequence[Subdivision], now_s: float) -> dict[str, float]:
    trains = [train_record(each, train) for each in served for train in each.trains.values()]
    standings = Counter(entry.standing for each in served for entry in each.book.entries.values())
    counts = sum((each.directives.counts for each in served), Counter[str]())
    return {
        "database_up": int(service.database_up),
        "explicit_control": int(service.link.trouble(now_s) is None),
        "subdivisions": len(service.territories),
        "subdivisions_served": len(served),
        "links_up": sum(endpoint.up for endpoint in service.endpoints.values()),
        "trains": len(trains),
        "trains_in_step": sum(train.in_step for train in trains),
        "trains_silent": sum(train.silent for train in trains),
        "wius": sum(len(each.territory.wius) for each in served),
        "wius_silent": sum(len(each.wayside.silent(now_s)) for each in served),
        "directives_active": standings[Standing.ACTIVE],
        "directives_withdrawing": standings[Standing.WITHDRAWING],
        "directives_issued_total": counts["directives_issued"],
        "authorities_delivered_total": counts["authorities_delivered"],
        "messages_heard_total": sum(each.messages_heard for each in served),
        "messages_rejected_total": sum(each.rejections.total() for each in service.endpoints.values()),
        "beacons_accepted_total": sum(each.wayside.accepted for each in served),
        "beacons_rejected_total": sum(each.wayside.receiver.rejections.total() for each in served),
    }
