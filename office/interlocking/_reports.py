"""What each train under moving block last said of itself, and what follows from it. Pure."""

import math
from collections.abc import Iterator, Mapping

from office.interlocking._authority import Authority
from office.interlocking._timers import Timers
from office.interlocking._view import View
from radio._dispatch.controls import Progress
from railway._course import Course
from railway._fouling import onward
from railway._layout import Layout
from railway._track_limits import Span

_SILENT_S = 60.0


class Reports:
    def __init__(self, layout: Layout, timers: Timers) -> None:
        self.latest: dict[str, Progress] = {}
        self._layout, self._timers = layout, timers

    def take(self, train: str, report: Progress) -> bool:
        """Whether it is news, and of our territory."""
        before = self.latest.get(train)
        if before and before.session == report.session and before.serial >= report.serial:
            return False
        if any(track not in self._layout.territory.lines for track, _, _ in report.body):
            return False
        self.latest[train] = report
        self._timers.start(_SILENT_S, "reported", train)
        return True

    def is_placed(self, train: str) -> bool:
        return train in self.latest and bool(self.latest[train].body)

    def is_in_touch(self, train: str) -> bool:
        return self.is_placed(train) and self._timers.runs("reported", train)

    def is_moving(self, train: str) -> bool:
        return train in self.latest and self.latest[train].stopping_m > 0

    def bodies(self, view: View) -> dict[str, Course]:
        """A train's own account allows for its uncertainty, and is fresher than its position report."""
        return {
            **view.bodies,
            **{train: Course(each.body) for train, each in self.latest.items() if each.body},
        }

    def head_m(self, train: str, ours: Authority, view: View) -> float:
        """How far along its authority it has come."""
        report = self.latest.get(train)
        if report and report.head_m is not None and ours.measures(report):
            return report.head_m
        body = self.bodies(view).get(train, Course())
        return max((far_m for _, far_m in ours.held.over(body.track)), default=ours.held.start_m)

    def runaways(self, authorities: Mapping[str, Authority]) -> Iterator[tuple[str, list[Span]]]:
        """Where each train that moves without authority may yet get to."""
        territory = self._layout.territory
        for train, report in self.latest.items():
            if report.body and report.stopping_m and train not in authorities:
                head = Course(report.body).place(math.inf, territory)
                if head.track in self._layout.inside:
                    yield train, onward(territory, head, report.stopping_m)
