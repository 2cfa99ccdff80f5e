"""`ptc audit status`, `queue`, `alerts`, `history`, `subscribe` and `reports`"""

from typing import Annotated

import typer

from ptc._cli.audit.common import AssetId, Settings, Which, open_audit
from ptc._cli.audit.output import cell, print_table, show
from ptc._cli.common import Json, print_json
from railway._errors import BadInput

_STATUS = ("territory", "asset", "type", "result", "audit_date", "expiration_date", "refresh_date", "alerts")
_MESSAGE = ("id", "at", "territory", "asset", "alert", "raised", "severity", "reason")


def status(territory: Which = None, settings: Settings = None, as_json: Json = False) -> None:
    """List every asset's result and dates, the first to expire first."""
    audit = open_audit(settings)
    from office.audit import _views

    show({"assets": _views.assets(audit, territory)}, as_json, _STATUS)


def queue(settings: Settings = None, as_json: Json = False) -> None:
    """List what waits for a reviewer, and what is due to be collected."""
    audit = open_audit(settings)
    from office.audit import _views

    columns = ("territory", "asset", "track", "mp", "expiration_date", "waiting", "needs_reference")
    show(_views.queue(audit), as_json, columns)


def alerts(
    after: Annotated[
        int | None,
        typer.Option(min=0, max=2**31 - 1, help="List each raising and retraction after this one."),
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """List the alerts that stand."""
    audit = open_audit(settings)
    from office.audit import _views

    show({"alerts": _views.alerts(audit, after)}, as_json, _MESSAGE)


def history(
    asset: AssetId, territory: Which = None, settings: Settings = None, as_json: Json = False
) -> None:
    """Show one asset's reference data, observations, alerts and earlier records."""
    audit = open_audit(settings)
    from office.audit import _views

    found = _views.history(audit, territory, asset)
    if as_json:
        return print_json(found)
    tables = {
        "observations": ("id", "observed", "latitude", "longitude", "accuracy_m", "collector", "verdict"),
        "references": ("id", "validated", "by", "archived"),
        "messages": _MESSAGE,
        "archive": ("change", "revision", "track", "mp", "attributes", "audit_date", "result"),
    }
    for key in (key for key in found if key not in tables):
        print(f"{key.replace('_', ' '):16} {cell(key, found[key]) or '-'}")
    for key, columns in tables.items():
        print(f"\n{key.capitalize()}:")
        print_table(found[key], columns)
    return None


def subscribe(
    name: str,
    topic: Annotated[
        list[str] | None, typer.Option(help="status, results, alerts, or one alert's name. May be repeated.")
    ] = None,
    every_hours: Annotated[
        float | None, typer.Option(help="Without it, reports are made as things happen.")
    ] = None,
    end: Annotated[bool, typer.Option("--end", help="End this subscription.")] = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Choose what a reader's reports hold, and when they are made."""
    audit = open_audit(settings)
    from pydantic import ValidationError

    from office.audit import _reports

    try:
        wanted = {"name": name, "topics": topic or ["alerts"], "every_hours": every_hours}
        subscription = _reports.Subscription.model_validate(wanted)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise BadInput(f"{error['loc'][0]}: {error['msg'].removeprefix('Value error, ')}") from None
    if end:
        _reports.unsubscribe(audit, subscription.name)
    else:
        _reports.subscribe(audit, subscription)
    show({"subscriptions": _reports.subscriptions(audit)}, as_json, ("name", "topics", "every_hours"))


def reports(
    name: str,
    after: Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Only those after this report.")] = 0,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Show a subscription's reports."""
    audit = open_audit(settings)
    from office.audit import _reports

    found = _reports.reports(audit, name, after)
    if as_json:
        return print_json({"reports": found})
    results = ("territory", "asset", "observation", "offset_m", "verdict", "reviewer")
    for report in found:
        print(f"Report {report['id']}, {report['at']}")
        for key, columns in {"alerts": _MESSAGE, "results": results, "status": _STATUS}.items():
            if report.get(key):
                print_table(report[key], columns)
    return None if found else print("No report yet.")
