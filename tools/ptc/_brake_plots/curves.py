"""The warning and braking curves of one train toward one stop target on a territory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from loco_client.braking import braking_curve, stopping_distances
from ptc._canvas import new_figure, save
from railway._consist import Consist
from railway._errors import BadInput, suggest
from railway._line import Line
from railway._route import Leg, Route
from railway._territory import Territory
from railway._track import Direction
from railway._units import FOOT, MILE, MPH

Array = NDArray[np.floating]

_POINTS = 400
_FURTHEST_M = 10 * MILE
_LEAD_IN = 1.15  # shows the approach for this much more than the warning distance


@dataclass(frozen=True)
class Curves:
    """The arrays run toward the target, and end at it."""

    title: str
    speed_mph: float
    warning_s: float
    mp: Array
    height_ft: Array  # above the target
    warning_mph: Array
    penalty_mph: Array

    @classmethod
    def toward(
        cls,
        consist: Consist,
        path: Path,
        track: str | None,
        stop_mp: float,
        direction: Direction,
        speed_mph: float | None,
    ) -> "Curves":
        """Keeps to the one track. Without a speed, the train runs at its own limit."""
        territory = Territory.load(path)
        line = _line(territory, path, track, stop_mp)
        entry_m, target_m = line.end_m(direction.opposite), line.metres(stop_mp)
        room_m = min(abs(target_m - entry_m), _FURTHEST_M)
        if room_m < 1:
            raise BadInput(
                f"--stop-mp: no train reaches mp {stop_mp:g} going {direction}. Change --direction."
            )
        whole = Route((Leg(line, direction, entry_m, line.end_m(direction)),))
        profile = whole.profile(abs(target_m - entry_m))

        speed_mps = consist.max_speed_mps if speed_mph is None else speed_mph * MPH
        warning_s = territory.settings.warning_s
        survey_m = np.linspace(-room_m, 0, _POINTS)
        rests_m = (
            survey_m + stopping_distances(consist, speed_mps, profile=profile, head_m=survey_m).enforced_m
        )
        reach_m = speed_mps * warning_s + room_m / _POINTS - survey_m[np.argmax(rests_m > 0)]
        head_m = np.linspace(-min(_LEAD_IN * reach_m, room_m), 0, _POINTS)

        steps = np.maximum(np.searchsorted(profile.start_m, head_m, side="right") - 1, 0)
        height_m = np.cumsum(np.array(profile.grade)[steps]) * (head_m[1] - head_m[0])
        return cls(
            f"{territory.name}, {line.track.id}, going {direction} to a stop at mp {stop_mp:g}",
            round(speed_mps / MPH, 3),
            warning_s,
            np.array([line.milepost(target_m + direction.sign * each) for each in head_m]),
            (height_m - height_m[-1]) / FOOT,
            braking_curve(consist, profile, 0.0, head_m, lead_s=warning_s) / MPH,
            braking_curve(consist, profile, 0.0, head_m) / MPH,
        )

    @property
    def warning_mp(self) -> float | None:
        return self._meets(self.warning_mph)

    @property
    def penalty_mp(self) -> float | None:
        return self._meets(self.penalty_mph)

    def as_json(self) -> dict[str, object]:
        rows = np.round([self.mp, self.warning_mph, self.penalty_mph], 3).T.tolist()
        return {
            "speed_mph": self.speed_mph,
            "warning_mp": self.warning_mp,
            "penalty_mp": self.penalty_mp,
            "curves": [dict(zip(("mp", "warning_mph", "penalty_mph"), row, strict=True)) for row in rows],
        }

    def _meets(self, curve_mph: Array) -> float | None:
        """The last point before a train at the steady speed crosses a curve; None if it starts inside."""
        first = int(np.argmax(curve_mph <= self.speed_mph))
        return round(float(self.mp[first - 1]), 3) if first else None


def plot_curves(curves: Curves, path: Path) -> None:
    figure = new_figure()
    speed, land = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top_mph = 1.3 * max(curves.speed_mph, 10)
    speed.fill_between(curves.mp, curves.warning_mph, curves.penalty_mph, color="tab:orange", alpha=0.15)
    speed.fill_between(curves.mp, curves.penalty_mph, 2 * top_mph, color="tab:red", alpha=0.1)
    speed.plot(
        curves.mp, curves.warning_mph, color="tab:orange", label=f"warning, {curves.warning_s:g} s before"
    )
    speed.plot(curves.mp, curves.penalty_mph, color="tab:red", label="penalty")
    speed.axhline(curves.speed_mph, color="0.3", linestyle="--", label=f"holding {curves.speed_mph:g} mph")
    for mp, side in ((curves.warning_mp, "right"), (curves.penalty_mp, "left")):
        if mp is not None:
            speed.plot(mp, curves.speed_mph, "o", color="0.3")
            offset = (-6, -14) if side == "right" else (6, 6)
            speed.annotate(
                f"mp {mp:.2f}", (mp, curves.speed_mph), offset, textcoords="offset points", ha=side
            )
    speed.set(ylim=(0, top_mph), ylabel="Speed (mph)")
    speed.set_title(curves.title, parse_math=False)
    speed.legend(loc="lower left", frameon=False)
    land.plot(curves.mp, curves.height_ft, color="tab:brown")
    land.set(xlim=(curves.mp[0], curves.mp[-1]), xlabel="Milepost of the head end", ylabel="Height (ft)")
    save(figure, path)


def _line(territory: Territory, path: Path, track: str | None, stop_mp: float) -> Line:
    name = next(iter(territory.lines)) if track is None else track
    if name not in territory.lines:
        raise BadInput(f'--track: {path} has no track "{name}". {suggest(name, territory.lines)}')
    line = territory.lines[name]
    if not line.track.from_mp <= stop_mp <= line.track.to_mp:
        raise BadInput(
            f'--stop-mp: track "{name}" of {path} runs from mp {line.track.from_mp:g} to '
            f"{line.track.to_mp:g}, which leaves out {stop_mp:g}."
        )
    return line
