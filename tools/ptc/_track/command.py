"""`ptc track import`, `grades`, `export`, `chart` and `map`: each writes one file, and says what it did."""

import json
import os
import shutil
import sys
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

from ptc._canvas import check_can_plot
from ptc._cli.common import print_json
from ptc._track.drawings import draw_chart, draw_map
from ptc._track.export import credit_of, geojson
from ptc._track.grades import Steps, read_grades
from ptc._track.importer import CREDIT_REMARK, Imported, import_map
from ptc._track.source import Doubt, Report
from railway._errors import BadInput, printable, suggest
from railway._files import ends_in, require_replaceable, write_atomically
from railway._territory import Territory
from railway._toml_writer import toml_document

_SOURCES_SHOWN = 6
_COUNTED = {
    "tracks": "track",
    "switches": "switch",
    "signals": "signal",
    "diamonds": "diamond",
    "crossings": "crossing",
    "derails": "derail",
    "speed_limits": "speed_limit",
}


def import_track(
    file: Path,
    output: Path,
    name: str | None,
    kinds: tuple[str, ...],
    unknown_mph: float,
    grades: Path | None,
    verbose: bool,
    as_json: bool,
) -> None:
    _refuse_overwrite(output, file, grades)
    imported = import_map(file, name=name, kinds=kinds, unknown_mph=unknown_mph)
    tables, report = imported.tables, imported.report
    _set_grades(tables, read_grades(grades, imported.territory(output)) if grades else {})
    for track in (track for track in tables["track"] if not track["grade_pct"]):
        report.guessed("grade", track["id"], "is taken as level; --grades gives the real one")
    _write_territory(output, imported.text(output))
    counts = _counts(imported)
    if as_json:
        notes = {doubt.value: [asdict(n) for n in report.notes if n.doubt is doubt] for doubt in Doubt}
        placed = [asdict(item) for item in report.placed]
        print_json({"name": tables["name"], **counts, "credit": imported.credit, **notes, "placed": placed})
        return
    print(f"{output}: {tables['name']}")
    print(", ".join(f"{kind.replace('_', ' ').replace('wius', 'WIUs')} {n}" for kind, n in counts.items()))
    _print_report(report, verbose)
    if imported.credit:
        print(f"\nMap data: {printable(imported.credit)}")


def add_grades(path: Path, grades: Path, output: Path, as_json: bool) -> None:
    _refuse_overwrite(output, path, grades)
    territory, credit = Territory.load(path), credit_of(path)
    graded = read_grades(grades, territory)
    tables = territory.as_written.model_dump(mode="json", exclude_unset=True)
    _set_grades(tables, graded)
    _write_territory(output, toml_document(tables, [CREDIT_REMARK + credit] if credit else []))
    _wrote(output, as_json, tracks=len(graded))


def export_track(path: Path, output: Path, as_json: bool) -> None:
    _refuse_overwrite(output, path)
    require_replaceable(output, "a .geojson file", ends_in(".geojson", ".json"))
    territory = Territory.load(path)
    document = geojson(territory)
    write_atomically(output, json.dumps(document, ensure_ascii=False) + "\n")
    left_out = sum(not track.geometry for track in territory.file.track)
    _wrote(output, as_json, features=len(document["features"]), tracks_without_geometry=left_out)


def chart(
    path: Path, output: Path, track: str | None, from_mp: float | None, to_mp: float | None, as_json: bool
) -> None:
    check_can_plot(output)
    territory = Territory.load(path)
    lines, tracks = territory.lines, territory.file.track
    if track is not None and track not in lines:
        raise BadInput(f'--track: {path} has no track "{track}". {suggest(track, lines)}')
    low = min(each.from_mp for each in tracks) if from_mp is None else from_mp
    high = max(each.to_mp for each in tracks) if to_mp is None else to_mp
    if not low < high:
        raise BadInput(f"--from ({low:g}) should be below --to ({high:g}).")
    chosen = lines[track] if track else max(lines.values(), key=lambda line: line.length_m)
    draw_chart(territory, output, chosen, low, high)
    _wrote(output, as_json)


def map_track(path: Path, output: Path, as_json: bool) -> None:
    check_can_plot(output)
    draw_map(Territory.load(path), output)
    _wrote(output, as_json)


def _refuse_overwrite(output: Path, *sources: Path | None) -> None:
    if any(source and source.resolve() == output.resolve() for source in sources):
        raise BadInput(f"{output}: is the file being read. Name another with -o.")


def _write_territory(output: Path, text: str) -> None:
    """A territory is finished by hand, so one that is replaced is kept."""
    try:
        if output.is_file() and output.read_bytes() not in (b"", text.encode()):
            kept = next(name for n in count(1) if not os.path.lexists(name := f"{output}.{n}.bak"))
            shutil.copy2(output, kept)
            print(f"The earlier {output} is kept as {kept}", file=sys.stderr)
    except OSError as error:
        raise BadInput(f"{output}: cannot be replaced: {error.strerror}. Choose another name.") from None
    write_atomically(output, text)


def _set_grades(tables: dict[str, Any], graded: dict[str, Steps]) -> None:
    for track in tables["track"]:
        track["grade_pct"] = graded.get(track["id"], track.get("grade_pct"))


def _counts(imported: Imported) -> dict[str, int]:
    rows = (row for some in imported.tables.values() if isinstance(some, list) for row in some)
    counts = {plural: len(imported.tables.get(kind, ())) for plural, kind in _COUNTED.items()}
    return counts | {"wius": len({row["wiu"] for row in rows if row.get("wiu")})}


def _wrote(output: Path, as_json: bool, **counts: int) -> None:
    if as_json:
        print_json({"output": str(output), **counts})
    else:
        said = [f"{key.replace('_', ' ')} {n}" for key, n in counts.items() if n]
        print(", ".join([f"Wrote {output}", *said]))


def _print_report(report: Report, verbose: bool) -> None:
    for doubt in Doubt:
        groups: dict[tuple[str, str], list[str]] = {}
        for note in report.notes:
            if note.doubt is doubt:
                groups.setdefault((note.kind, note.reason), []).append(note.source)
        if groups:
            print(f"\n{doubt.capitalize()}:")
        for (kind, reason), sources in groups.items():
            # A missing switch or signal matters too much to hide behind a count.
            whole = verbose or (doubt is Doubt.SKIPPED and kind in ("switch", "signal"))
            shown = sources if whole else sources[:_SOURCES_SHOWN]
            more = f" and {len(sources) - len(shown)} more (-v lists them)" if shown != sources else ""
            print(printable(f"  {kind} ({len(sources)}): {reason}"))
            print(printable(f"    {', '.join(shown)}{more}"))
