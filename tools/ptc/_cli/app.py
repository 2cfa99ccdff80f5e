"""The `ptc` command."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from ptc._cli import (
    audit,
    bench,
    boards,
    brake,
    broker,
    campaign,
    check,
    demo,
    doctor,
    image,
    init,
    install,
    interlocking,
    keys,
    lab,
    monitor,
    office,
    radio,
    replay,
    run,
    set_inputs,
    sim,
    track,
)
from railway._errors import BadInput


class _OwnHelp:
    """The pages are imported only when they are shown, to keep a board small."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        from ptc._cli.help import usage

        return usage(self, ctx)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        from ptc._cli.help import write_help

        write_help(self, ctx, formatter)


class _Command(_OwnHelp, TyperCommand):
    pass


class _Group(_OwnHelp, TyperGroup):
    pass


def _give_own_help(commands: typer.Typer) -> None:
    commands.info.cls = _Group
    for command in commands.registered_commands:
        command.cls = _Command
    for group in commands.registered_groups:
        assert group.typer_instance is not None
        _give_own_help(group.typer_instance)


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for _command in (
    demo.demo,
    init.init,
    check.check,
    sim.sim,
    campaign.campaign,
    brake.brake,
    run.run,
    monitor.monitor,
    broker.broker,
):
    app.command()(_command)
app.command("set")(set_inputs.set_inputs)
for _module in (
    lab,
    replay,
    office,
    interlocking,
    keys,
    radio,
    boards,
    doctor,
    bench,
    image,
    install,
    track,
    audit,
):
    app.add_typer(_module.commands)
_give_own_help(app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"wayside-ptc {version('wayside-ptc')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Positive Train Control for small boards. New here? Try `ptc demo`, then `ptc init lab`."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="ptc")
    except* BadInput as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except* BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
