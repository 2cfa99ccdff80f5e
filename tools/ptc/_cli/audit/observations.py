"""`ptc audit add`, `observe`, `review` and `reference`"""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ptc._cli.audit.common import AssetId, Settings, SurveyPath, Validated, Which, open_audit, person, time_s
from ptc._cli.audit.output import done, show
from ptc._cli.common import Json
from ptc._cli.track import DateOrder
from railway._errors import BadInput

if TYPE_CHECKING:
    from office.audit._intake import Receipt

_By = Annotated[str | None, typer.Option(metavar="NAME", help="Who did it, if not this login.")]
_Targeted = Annotated[bool, typer.Option("--targeted", help="The trip was made for these assets.")]


def add(
    survey: SurveyPath,
    territory: Which = None,
    targeted: _Targeted = False,
    dates: Annotated[DateOrder | None, typer.Option(help="How to read a date like 03/04/2026.")] = None,
    by: _By = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Store a survey's observations, and judge them. Exits with 1 if an asset fails."""
    audit = open_audit(settings)
    from office.audit._intake import Submission
    from office.audit._survey import read_survey

    with audit.store() as store:
        inventory = audit.inventory(store, territory)
    rows = read_survey(survey, inventory, None if dates is None else dates is DateOrder.DAY_FIRST)
    facts: dict[str, Any] = {"targeted": targeted, "collector": person(by)}
    submissions = [Submission(f"{survey}: row {row}", replace(seen, **facts)) for row, seen in rows.items()]
    _show_receipts(audit.observe(territory, submissions), as_json)


def observe(
    asset: AssetId,
    latitude: Annotated[float, typer.Option(help="In degrees. South is negative.")],
    longitude: Annotated[float, typer.Option(help="In degrees. West is negative.")],
    accuracy_m: Annotated[float, typer.Option(min=0, max=999, help="At 95%.")],
    attribute: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="May be repeated.")
    ] = None,
    observed: Annotated[str | None, typer.Option(metavar="DATE", help="If not now.")] = None,
    image: Annotated[list[Path] | None, typer.Option(help="A PNG or JPEG. May be repeated.")] = None,
    territory: Which = None,
    targeted: _Targeted = False,
    by: _By = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Enter one observation by hand."""
    audit = open_audit(settings)
    from office.audit._assets import ATTRIBUTE_NAMES
    from office.audit._compare import Observation, Reading
    from office.audit._intake import Submission
    from railway._errors import suggest
    from railway._files import read_bytes

    if not (abs(latitude) <= 360 and abs(longitude) <= 360 and accuracy_m >= 0):
        raise BadInput("--latitude and --longitude should be degrees, and --accuracy-m should be metres.")
    readings = {}
    for name, _, value in (given.partition("=") for given in attribute or ()):
        if name not in ATTRIBUTE_NAMES or not value:
            raise BadInput(f"--attribute: should be NAME=VALUE. {suggest(name, ATTRIBUTE_NAMES)}")
        readings[name] = Reading(value)
    observed_s = time_s(observed, "--observed") if observed else audit.clock()
    facts = asset, latitude, longitude, accuracy_m, observed_s, readings
    seen = Observation(*facts, targeted=targeted, collector=person(by))
    submission = Submission("the observation", seen, [read_bytes(path) for path in image or ()])
    _show_receipts(audit.observe(territory, [submission]), as_json)


def review(
    observation: Annotated[int, typer.Argument(min=1, max=2**31 - 1, help="Its number.")],
    verdict: Annotated[str, typer.Argument(help="pass, fail or insufficient.")],
    note: Annotated[str, typer.Option(help="Why, for the history.")] = "",
    by: _By = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Give a person's verdict on an observation."""
    from office.audit._compare import Verdict
    from railway._schema import member

    try:
        chosen = member(Verdict, verdict)
    except ValueError as error:
        raise BadInput(f"verdict: {error}") from None
    open_audit(settings).review(observation, chosen, person(by), note)
    done({"observation": observation, "verdict": chosen}, as_json, f"Observation {observation}: {chosen}.")


def reference(
    asset: AssetId,
    image: Annotated[Path, typer.Argument(help="A PNG or JPEG.")],
    validated: Validated,
    territory: Which = None,
    by: _By = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Add or replace an asset's reference photograph."""
    from railway._files import read_bytes

    validated_s = time_s(validated, "--validated")
    open_audit(settings).add_reference(territory, asset, read_bytes(image), validated_s, person(by))
    done({"asset": asset}, as_json, f"{asset} has a new reference.")


def _show_receipts(receipts: "list[Receipt]", as_json: bool) -> None:
    rows = [asdict(receipt) for receipt in receipts]
    show(
        {"results": rows},
        as_json,
        ("id", "asset", "offset_m", "verdict", "unobserved", "repeated", "too_old"),
    )
    raise typer.Exit(int(any(receipt.verdict == "fail" for receipt in receipts)))
