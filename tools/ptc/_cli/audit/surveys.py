"""`ptc audit compare` and `assets`, which need no store"""

from collections import Counter
from dataclasses import asdict
from typing import Any

import typer

from ptc._cli.audit.common import SurveyPath, TerritoryPath
from ptc._cli.audit.output import show
from ptc._cli.common import Json


def compare(territory: TerritoryPath, survey: SurveyPath, as_json: Json = False) -> None:
    """Judge a survey against a territory, and store nothing. Exits with 1 if an asset fails."""
    from office.audit import _compare
    from office.audit._assets import Inventory
    from office.audit._survey import read_survey

    inventory, results = Inventory.load(territory, everything=True), list[dict[str, Any]]()
    # No verdict depends on the date, so one that could be read two ways does no harm here.
    for row, seen in read_survey(survey, inventory, day_first=True).items():
        asset = inventory.assets[seen.asset]
        found = _compare.compare(asset, inventory.centerlines[asset.track], seen)
        results.append(
            {"asset": asset.id, "type": asset.type, "offset_m": found.offset_m, "accuracy_m": seen.accuracy_m}
            | {"along_m": found.along_m, "across_m": found.across_m, "verdict": found.of_what_was_observed}
            | {"checks": found.checks, "close_to_limit": found.offset_m > _compare.EARLY_WARNING_M}
        )
        if not as_json:
            notes = [f"{name} {v}" for name, v in found.checks.items() if v != "pass" and name != "position"]
            if results[-1]["close_to_limit"] and found.checks["position"] != "fail":
                notes.append("over 1.5 m")
            results[-1] |= {"row": row, "note": notes}
    counts = Counter(result["verdict"] for result in results)
    show({"results": results}, as_json, ("row", "asset", "offset_m", "accuracy_m", "verdict", "note"))
    if not as_json:
        print(", ".join(f"{counts[verdict]} {verdict}" for verdict in _compare.Verdict))
    raise typer.Exit(int(counts["fail"] > 0))


def assets(territory: TerritoryPath, as_json: Json = False) -> None:
    """List a territory's critical assets, and where each should be."""
    from office.audit._assets import Inventory

    inventory, rows = Inventory.load(territory), []
    for asset in inventory.assets.values():
        line = inventory.centerlines.get(asset.track)
        place = [round(degrees, 8) for degrees in line.point(line.metres(asset.mp))] if line else [None, None]
        rows.append({**asdict(asset), "latitude": place[0], "longitude": place[1]})
    show({"assets": rows}, as_json, ("id", "type", "track", "mp", "latitude", "longitude", "attributes"))
