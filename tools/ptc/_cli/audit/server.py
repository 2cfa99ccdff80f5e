"""`ptc audit token` and `serve`"""

from enum import StrEnum
from typing import Annotated

import typer

from ptc._cli.audit.common import Settings, open_audit, person, require
from ptc._cli.audit.output import done
from ptc._cli.common import Json
from railway._errors import BadInput

tokens = typer.Typer(name="token", help="Let people in to `ptc audit serve`.", no_args_is_help=True)

_Name = Annotated[str, typer.Argument(help="The person or field unit that holds it.")]


class _Role(StrEnum):
    COLLECTOR = "collector"
    REVIEWER = "reviewer"


@tokens.command("add")
def add_token(
    name: _Name,
    role: Annotated[_Role, typer.Option(case_sensitive=False, help="Only a reviewer may give verdicts.")],
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Make a token, in place of any of that name, and print it this once."""
    audit = open_audit(settings, create=True)
    from office.audit._users import issue_token

    token = issue_token(audit, person(name), reviewer=role is _Role.REVIEWER)
    done({"name": name, "role": role, "token": token}, as_json, token)


@tokens.command("remove")
def remove_token(name: _Name, settings: Settings = None, as_json: Json = False) -> None:
    """Revoke a token."""
    audit = open_audit(settings, create=True)
    from office.audit._users import revoke

    if not revoke(audit, name):
        raise BadInput(f'there is no token "{name}". Check the spelling.')
    done({"name": name}, as_json, f"{name} can no longer sign in.")


def serve(
    host: Annotated[str, typer.Option(help="Beyond this machine, put it behind HTTPS.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(min=0, max=65_535, help="The TCP port. 0 takes any that is free.")
    ] = 8091,
    settings: Settings = None,
) -> None:
    """Serve the review page and the collectors' API, and keep alerts and reports up to date."""
    require("fastapi", "uvicorn")
    audit = open_audit(settings, create=True)
    import logging
    import socket

    import uvicorn

    from office.audit._app import audit_app

    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise BadInput(
            f"cannot listen on {host} port {port}: {error.strerror}. Try another --port."
        ) from None
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    named = f"[{host}]" if ":" in host else host
    print(f"Review page: http://{named}:{listener.getsockname()[1]}/audit/", flush=True)
    uvicorn.Server(uvicorn.Config(audit_app(audit), log_level="warning")).run([listener])
