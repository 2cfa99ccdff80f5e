"""The help pages. Typer's own name Python's types, and give the commands in one long list."""

from collections.abc import Iterator
from enum import Enum
from inspect import cleandoc
from pathlib import Path
from typing import Any, get_args, get_type_hints

import typer
from typer.core import TyperGroup

SECTIONS = {
    "ptc": {
        "On a laptop": "demo init lab set broker office",
        "Simulate and study": "sim replay brake campaign",
        "Describe a railway": "check track interlocking audit",
        "Build and run boards": "boards run monitor keys radio doctor bench image install",
    },
    "ptc office": {
        "Look": "list trains alerts log interlocking recording",
        "Warrants and bulletins": "warrant bulletin issue extend roll-up release void",
        "Work an interlocking": "route cancel rear throw block unblock unlock relock entry",
        "Logins": "user token crew first-login",
    },
}

_Row = tuple[str, str]


def usage(command: Any, ctx: typer.Context) -> list[str]:
    """All that must be typed, and then what may be."""
    if isinstance(command, TyperGroup):
        return ["COMMAND ..."]
    arguments, options = _parameters(command, ctx)
    pieces = [_argument(each) if each.required else f"[{_argument(each)}]" for each in arguments]
    pieces += [_option(command, each, brief=True) for each in options if each.required]
    return [*pieces, "[OPTIONS]"]


def write_help(command: Any, ctx: typer.Context, formatter: Any) -> None:
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(cleandoc(command.help or ""))
    for title, rows in _sections(command, ctx):
        if rows:
            with formatter.section(typer.style(title, bold=True)):
                formatter.write_dl([(typer.style(name, fg="cyan"), text) for name, text in rows], col_max=26)


def _sections(command: Any, ctx: typer.Context) -> Iterator[tuple[str, list[_Row]]]:
    if isinstance(command, TyperGroup):
        rows = {name: (name, _summary(each)) for name, each in command.commands.items()}
        for title, names in SECTIONS.get(ctx.command_path, {}).items():
            yield title, [rows.pop(name) for name in names.split() if name in rows]
        yield "Commands", list(rows.values())
    arguments, options = _parameters(command, ctx)
    yield "Arguments", [(_argument(each), text) for each in arguments if (text := _described(each))]
    panels: dict[str, list[_Row]] = {"Options": []}
    for each in options:
        row = _option(command, each), _described(each)
        panels.setdefault(each.rich_help_panel or "Options", []).append(row)
    yield from panels.items()


def _summary(command: Any) -> str:
    return cleandoc(command.help or "").partition("\n\n")[0].partition(". ")[0].rstrip(".") + "."


def _parameters(command: Any, ctx: typer.Context) -> tuple[list[Any], list[Any]]:
    shown = [each for each in command.get_params(ctx) if not each.hidden]
    arguments = [each for each in shown if each.param_type_name == "argument"]
    return arguments, [each for each in shown if each not in arguments]


def _argument(argument: Any) -> str:
    name = (argument.metavar or argument.name.upper()).removesuffix("...").strip("[]")
    return str(name + "..." * (argument.nargs != 1))


def _option(command: Any, option: Any, *, brief: bool = False) -> str:
    names = sorted(option.opts, key=len)
    if option.is_flag:
        return "|".join([", ".join(names), *option.secondary_opts])
    return f"{names[0] if brief else ', '.join(names)} {option.metavar or _value(command, option)}"


def _value(command: Any, option: Any) -> str:
    """What to call the value of an option that does not say."""
    hint = get_type_hints(command.callback)[option.name]
    while inner := get_args(hint):  # optional, or repeated
        hint = inner[0]
    if issubclass(hint, Enum):
        return "|".join(each.value for each in hint)
    return {int: "N", float: "N", Path: "PATH"}.get(hint) or max(option.opts, key=len).lstrip("-").upper()


def _described(parameter: Any) -> str:
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    defaults = [f"${parameter.envvar}"] if parameter.envvar else []
    if default and parameter.show_default:
        defaults.append(str(default))
    note = f"[default: {', or else '.join(defaults)}]" if defaults else ""
    return f"{parameter.help or ''} {note}".strip()
