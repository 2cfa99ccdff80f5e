"""How far one fix can be trusted, along the track and across it."""

import math
from dataclasses import dataclass

from loco_client.navigation._position import NavigationSettings
from loco_client.navigation._receivers import Report
from railway._chart import Chart, Charts
from railway._line import Place

_SIGMAS = 3.2  # with the margins that dead reckoning adds, the bound then holds 99.9% of the time
_LEAST_BOUND_M = 7.0
_GATE_SIGMAS, _LEAST_GATE_M = 4.5, 20.0


def age_s(report: Report, now_s: float, settings: NavigationSettings) -> float:
    return now_s - report.fix.at_s + settings.fix_delay_s


@dataclass(frozen=True, slots=True)
class Evidence:
    """A fix, ready to be laid against the track."""

    report: Report
    chart: Chart
    age_s: float
    span_s: float  # the time that it speaks for
    antenna_m: float
    sigma_m: float
    bound_m: float  # along the track
    gate_m: float  # across it

    @classmethod
    def of(
        cls,
        report: Report,
        charts: Charts,
        settings: NavigationSettings,
        now_s: float,
        span_s: float,
        speed_mps: float,
    ) -> "Evidence":
        """`speed_mps` is the train's, for a fix that gives none."""
        sigma_m = math.hypot(report.sigma_m, settings.map_error_m)
        late_m = (report.speed_mps or abs(speed_mps)) * settings.fix_delay_s
        return cls(
            report,
            charts.of_fix(report.fix.latitude),
            age_s(report, now_s, settings),
            span_s,
            settings.antenna_m,
            sigma_m,
            bound_m=max(math.hypot(_SIGMAS * sigma_m, late_m), _LEAST_BOUND_M),
            gate_m=max(_GATE_SIGMAS * sigma_m, _LEAST_GATE_M),
        )

    def places(self) -> list[tuple[float, Place]]:
        """The nearest place of each track that the fix could be on, after its distance. Nearest first."""
        return self.chart.near(self.report.fix.latitude, self.report.fix.longitude, self.gate_m)
