"""A territory as GeoJSON, for a GIS program or a web map. `ptc track import` reads it back."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ptc._track.exported import sealed
from ptc._track.importer import CREDIT_REMARK
from ptc._track.plane import Point
from railway._chart import charts
from railway._errors import BadInput
from railway._files import read_text
from railway._line import Line, Place
from railway._territory import Territory
from railway._track import Direction

_OSM_NAMES = {"signal": "signal", "switch": "switch", "derail": "derail", "crossing": "level_crossing"}


def credit_of(path: Path) -> str | None:
    """The map's credit, which the importer writes as a remark at the top of a territory."""
    found = re.search(f"^# {CREDIT_REMARK}(.+)$", read_text(path), re.MULTILINE)
    return found[1] if found else None


def surveyed_lines(territory: Territory) -> list[Line]:
    if lines := [line for line in territory.lines.values() if line.track.geometry]:
        return lines
    raise BadInput(f'{territory.file.path}: no track has key "geometry". Add it, or use `ptc track chart`.')


def point_at(territory: Territory, line: Line, mp: float) -> Point:
    point = charts(territory).surveyed.point(Place(line, line.metres(mp), Direction.UP))
    return round(point.latitude, 8), round(point.longitude, 8)


def stretch(territory: Territory, line: Line, from_mp: float, to_mp: float) -> list[Point]:
    inner = [(latitude, longitude) for mp, latitude, longitude in line.track.geometry if from_mp < mp < to_mp]
    return [point_at(territory, line, from_mp), *inner, point_at(territory, line, to_mp)]


def geojson(territory: Territory) -> dict[str, Any]:
    surveyed_lines(territory)
    credit = credit_of(territory.file.path)
    header = {
        "type": "FeatureCollection",
        "name": territory.name,
        **({"attribution": credit} if credit else {}),
    }
    features = list(_features(territory))
    tables = territory.as_written.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return {**header, "features": features, **sealed(tables, features)}


def _features(territory: Territory) -> Iterator[dict[str, Any]]:
    for kind, rows in territory.as_written.as_understood().items():
        for row in rows if isinstance(rows, list) and kind != "joint" else ():
            line = territory.lines.get(row["id"] if kind == "track" else row.get("track"))
            if line is None or not line.track.geometry or not row.keys() & {"mp", "from_mp"}:
                continue
            if "mp" in row:
                shape: dict[str, Any] = {
                    "type": "Point",
                    "coordinates": point_at(territory, line, row["mp"])[::-1],
                }
            else:
                points = stretch(territory, line, row["from_mp"], row["to_mp"])
                shape = {"type": "LineString", "coordinates": [point[::-1] for point in points]}
            yield {"type": "Feature", "properties": _properties(kind, row), "geometry": shape}


def _properties(kind: str, row: dict[str, Any]) -> dict[str, Any]:
    """The table's own keys, and OpenStreetMap's where it has them."""
    found = {"railway": "rail" if kind == "track" else _OSM_NAMES.get(kind, kind)}
    found |= {key: value for key, value in row.items() if key != "geometry" and value not in ([], {})}
    for key in found.keys() & {"speed_mph", "turnout_mph"}:
        speeds = row[key]
        found |= {key: min(speeds.values()), f"passenger_{key}": speeds["passenger"]}
    if kind == "signal":
        found["railway:signal:direction"] = "forward" if row["facing"] == "up" else "backward"
    return found
