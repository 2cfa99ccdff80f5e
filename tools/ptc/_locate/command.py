"""`ptc track locate`: one line for each fix of a log."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from ptc._locate.follow import Located, follow
from ptc._locate.logs import Logged, read_log
from railway._chart import Chart, charts
from railway._earth import offset_m
from railway._errors import BadInput
from railway._territory import Territory
from railway._units import FOOT, MPH

_NEAR_M = 200.0
_FIELDS = ("track", "mp", "latitude", "longitude", "uncertainty_ft", "speed_mph", "fix_off_ft")


def locate_log(
    territory_path: Path, log_path: Path, limit_ft: float, day_first: bool | None, as_json: bool
) -> None:
    territory = Territory.load(territory_path)
    log, drawn = read_log(log_path, day_first), charts(territory)
    if not log:
        print(f"{log_path}: holds no valid fix.", file=sys.stderr)
        return
    chart = drawn.of_fix(log[0].fix.latitude)
    if not chart:
        raise BadInput(
            f'{territory_path}: no track has the key "geometry", so there is nothing to match fixes against. '
            "Add it, or make the territory with `ptc track import`."
        )
    found = follow(territory, [entry.fix for entry in log], limit_ft * FOOT)
    lines = [_line(entry, located, chart) for entry, located in zip(log, found, strict=True)]
    if as_json:
        print("\n".join(json.dumps(line, allow_nan=False) for line in lines))
    else:
        _print_table(lines)
    if not any(found):
        print(f"{log_path}: no fix was located. {_why_not(log, chart)}", file=sys.stderr)


def _line(entry: Logged, located: Located | None, chart: Chart) -> dict[str, Any]:
    if located is None or located.place.line not in chart:
        return {"time": entry.time, **dict.fromkeys(_FIELDS), "other_tracks": []}
    point, fix = chart.point(located.place), entry.fix
    off_m = math.hypot(*offset_m(point.latitude, point.longitude, fix.latitude, fix.longitude))
    return {
        "time": entry.time,
        "track": located.place.track,
        "mp": round(located.place.mp, 5),
        "latitude": round(point.latitude, 8),
        "longitude": round(point.longitude, 8),
        "uncertainty_ft": round(located.uncertainty_m / FOOT, 1),
        "speed_mph": None if located.speed_mps is None else round(located.speed_mps / MPH, 1),
        "fix_off_ft": round(off_m / FOOT, 1),
        "other_tracks": list(located.other_tracks),
    }


def _print_table(lines: Sequence[dict[str, Any]]) -> None:
    time_width = max(len(line["time"]) for line in lines)
    width = max(len(line["track"] or "unknown") for line in lines)
    print(f"{'time':{time_width}}  {'track':{width}}  milepost    mph  +/- ft  fix off ft")
    for line in lines:
        start = f"{line['time']:{time_width}}  "
        if line["track"] is None:
            print(f"{start}unknown")
            continue
        mph = "-" if line["speed_mph"] is None else f"{line['speed_mph']:.1f}"
        others = f"  or {', '.join(line['other_tracks'])}" if line["other_tracks"] else ""
        print(
            f"{start}{line['track']:{width}}  {line['mp']:8.3f}  {mph:>5}  "
            f"{line['uncertainty_ft']:6.0f}  {line['fix_off_ft']:10.0f}{others}"
        )
    offs_ft = [line["fix_off_ft"] for line in lines if line["track"]]
    typical = f", typically {median(offs_ft):.0f} ft from the fix" if offs_ft else ""
    print(f"\n{len(offs_ft):,} of {len(lines):,} fixes located{typical}.")


def _why_not(log: Sequence[Logged], chart: Chart) -> str:
    sample = [entry.fix for entry in log[:: len(log) // 100 + 1]]
    if any(chart.near(fix.latitude, fix.longitude, _NEAR_M) for fix in sample):
        return "Too few fixes follow one another along a track."
    if any(abs(fix.longitude) < 85 and chart.near(fix.longitude, fix.latitude, _NEAR_M) for fix in sample):
        return "Its latitude and longitude seem to be swapped."
    return "It is nowhere near this territory."
