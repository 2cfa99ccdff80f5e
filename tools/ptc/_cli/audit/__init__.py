"""`ptc audit`"""

import typer

from ptc._cli.audit import findings, observations, releases, server, surveys

commands = typer.Typer(name="audit", help="Check a track database against the ground.", no_args_is_help=True)
for _command in (
    surveys.compare,
    surveys.assets,
    releases.release,
    releases.databases,
    releases.select,
    observations.add,
    observations.observe,
    observations.review,
    observations.reference,
    findings.status,
    findings.queue,
    findings.alerts,
    findings.history,
    findings.subscribe,
    findings.reports,
    server.serve,
):
    commands.command()(_command)
commands.add_typer(server.tokens)
