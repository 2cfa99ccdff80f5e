"""`ptc track`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ptc._cli.common import Json

commands = typer.Typer(name="track", help="Import real track, and locate trains on it.", no_args_is_help=True)

_GRADES_HELP = "Grades or elevations, by track and milepost or by latitude and longitude."

_Territory = Annotated[Path, typer.Argument(metavar="TERRITORY.toml", help="A territory file.")]
_Image = Annotated[
    Path, typer.Option("--output", "-o", metavar="IMAGE", help="A .png, .svg or .pdf to write.")
]


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


@commands.command("import")
def import_track(
    file: Annotated[Path, typer.Argument(help="OpenStreetMap XML, PBF or Overpass JSON, or GeoJSON.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="TERRITORY.toml", help="The file to write.")
    ],
    name: Annotated[str | None, typer.Option(help="The territory's name, if not the map's.")] = None,
    railway: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help="Import this kind, such as tram. May be repeated."),
    ] = None,
    unknown_mph: Annotated[
        float, typer.Option(min=1, max=220, help="The limit where the map has none.")
    ] = 15,
    grades: Annotated[Path | None, typer.Option(metavar="GRADES.csv", help=_GRADES_HELP)] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="List every item of the report.")] = False,
    as_json: Json = False,
) -> None:
    """Make a territory from a map, and report what was guessed, skipped or implausible."""
    from ptc._track import command

    command.import_track(file, output, name, tuple(railway or ()), unknown_mph, grades, verbose, as_json)


@commands.command("grades")
def add_grades(
    territory: _Territory,
    grades: Annotated[Path, typer.Argument(metavar="GRADES.csv", help=_GRADES_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="NEW.toml", help="The file to write.")],
    as_json: Json = False,
) -> None:
    """Write a copy of a territory, without its comments, with grades from a spreadsheet."""
    from ptc._track import command

    command.add_grades(territory, grades, output, as_json)


@commands.command("export")
def export_track(
    territory: _Territory,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.geojson", help="The file to write.")
    ],
    as_json: Json = False,
) -> None:
    """Write a territory's tracks, devices and limits as GeoJSON."""
    from ptc._track import command

    command.export_track(territory, output, as_json)


@commands.command()
def chart(
    territory: _Territory,
    output: _Image,
    track: Annotated[str | None, typer.Option(help="Show this track's profile, not the longest's.")] = None,
    from_mp: Annotated[
        float | None, typer.Option("--from", metavar="MP", min=-10_000, max=10_000, help="Start here.")
    ] = None,
    to_mp: Annotated[
        float | None, typer.Option("--to", metavar="MP", min=-10_000, max=10_000, help="End here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a track chart: the layout, speed limits, elevation and curves by milepost."""
    from ptc._track import command

    command.chart(territory, output, track, from_mp, to_mp, as_json)


@commands.command("map")
def map_track(territory: _Territory, output: _Image, as_json: Json = False) -> None:
    """Draw a map of a territory that has geometry."""
    from ptc._track import command

    command.map_track(territory, output, as_json)


@commands.command()
def locate(
    territory: Annotated[Path, typer.Argument(metavar="TERRITORY.toml", help="A territory with geometry.")],
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="NMEA, GPX, or CSV with time, latitude, longitude.")
    ],
    limit_ft: Annotated[
        int, typer.Option(min=100, max=1500, help="The uncertainty past which the position is unknown.")
    ] = 500,
    dates: Annotated[DateOrder | None, typer.Option(help="How to read a date like 03/04/2026.")] = None,
    as_json: Json = False,
) -> None:
    """Run the locomotive's navigator over a GPS log, and print where the train was at each fix."""
    from ptc._locate.command import locate_log

    locate_log(territory, log, limit_ft, None if dates is None else dates is DateOrder.DAY_FIRST, as_json)
