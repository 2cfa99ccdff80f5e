"""`ptc audit user` and `serve`"""

from typing import Annotated

import typer

from ptc._cli.audit.common import Settings, open_audit, person, require
from ptc._cli.audit.output import done
from ptc._cli.common import Json
from railway._errors import BadInput


def user(
    name: str,
    reviewer: Annotated[
        bool, typer.Option("--reviewer", help="May give verdicts, not only collect.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Withdraw this user's token.")] = False,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Issue a token for `ptc audit serve`. It is shown once."""
    audit = open_audit(settings, create=True)
    from office.audit._users import issue_token, revoke

    if not remove:
        token = issue_token(audit, person(name), reviewer=reviewer)
        done({"user": name, "token": token}, as_json, token)
    elif revoke(audit, name):
        done({"user": name}, as_json, f"{name} can no longer sign in.")
    else:
        raise BadInput(f'there is no user "{name}". Check the spelling.')


def serve(
    host: Annotated[str, typer.Option(help="Beyond this machine, put it behind HTTPS.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535)] = 8236,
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
