"""Turns a map into a territory file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ptc._track.graph import Graph
from ptc._track.junctions import lay_out
from ptc._track.read import read_map
from ptc._track.runs import Runs
from ptc._track.source import Report, Source, Unusable
from ptc._track.tracks import UNKNOWN_MPH, Names, Row, name_track, tidy, track_tables
from ptc._track.trackside import Trackside
from ptc._track.wius import assign_wius
from radio._beacon import beacon_formats
from railway._errors import BadInput, printable
from railway._files import MAX_BYTES
from railway._schema import FORMAT
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._toml_writer import toml_document

CREDIT_REMARK = "Map data: "


@dataclass(frozen=True)
class Imported:
    tables: dict[str, Any]
    report: Report
    credit: str | None

    def territory(self, path: Path) -> Territory:
        return Territory(TerritoryFile._parse(_without_blanks(self.tables), path))

    def text(self, path: Path) -> str:
        """The territory file, checked as `ptc check` would check it."""
        remarks = ["Imported from a map. It is not a survey: check it against the ground before use."]
        remarks += [CREDIT_REMARK + self.credit] if self.credit else []
        text = toml_document(self.tables, remarks)
        if len(text.encode()) > MAX_BYTES:
            raise BadInput(f"{path}: would be over the limit of {MAX_BYTES // 2**20} MiB. Import less track.")
        beacon_formats(self.territory(path))
        return text


def import_map(
    path: Path, *, name: str | None = None, kinds: tuple[str, ...] = (), unknown_mph: float = UNKNOWN_MPH
) -> Imported:
    report = Report()
    try:
        source = read_map(path, kinds, report)
        if source.tables:
            return _restored(source, path, name, report)
        tables = _tables(source, unknown_mph, report)
    except Unusable as problem:
        raise BadInput(printable(f"{path}: {problem}")) from None
    name = tidy(name or source.name or path.name.split(".")[0]) or "Imported"
    return Imported({"format": FORMAT, "name": name, **tables}, report, source.credit)


def _restored(source: Source, path: Path, name: str | None, report: Report) -> Imported:
    file = Territory(TerritoryFile._parse(source.tables or {}, path)).as_written
    tables = file.model_dump(mode="json", exclude_unset=True)
    return Imported(tables | {"name": tidy(name or "") or file.name}, report, source.credit)


def _tables(source: Source, unknown_mph: float, report: Report) -> dict[str, list[Row]]:
    graph = Graph(source, report)
    layout = lay_out(graph, source, report)
    runs, names = Runs(graph, layout, report), Names()
    if not runs.all:
        raise Unusable("holds no line with two different points. Check the export.")
    if source.connections is not None:
        runs.cut_at_ways()
    tables: dict[str, list[Row]] = {"track": [], "joint": [], "speed_limit": []}
    for run in runs.all:
        name_track(run, names)
        track, limits = track_tables(run, unknown_mph, report)
        tables["track"].append(track)
        tables["speed_limit"] += limits
    for low, high in runs.joints():
        ends = {"track": low.id, "mp": low.mp(low.metres[-1]), "to_track": high.id, "to_mp": high.mp(0)}
        tables["joint"].append(ends)
    trackside = Trackside(source, graph, layout, runs, report)
    assign_wius(trackside.tables, trackside.places)
    return tables | trackside.tables


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_blanks(inner) for key, inner in value.items() if inner is not None}
    return [_without_blanks(inner) for inner in value] if isinstance(value, list) else value
