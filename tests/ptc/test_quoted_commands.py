"""What the manual and the messages tell a person to type can be typed."""

import re

import pytest
import typer

from ptc._cli.app import app
from tests.support.railway import ROOT

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
DESK = [*ROOT.glob("office/**/*.py"), *ROOT.glob("tools/ptc/**/*.py")]
BOARDS = [path for name in ("firmware", "loco_client", "radio") for path in ROOT.glob(f"{name}/**/*.py")]
QUOTED = re.compile(r"(?:`|^(?:\$ |sudo )?|&& )ptc ([^`\n#&|]*)", re.MULTILINE)
OPTION = re.compile(r"(?<= )--[a-z][a-z-]*")


@pytest.fixture(scope="module")
def top():
    return typer.main.get_command(app)


def options_of(command):
    return {"--help", *(name for each in command.params for name in (*each.opts, *each.secondary_opts))}


def options_under(command):
    return options_of(command).union(*map(options_under, getattr(command, "commands", {}).values()))


def can_be_typed(command, line):
    for word in line.split():
        if not hasattr(command, "commands") or not word[0].islower():
            break
        if (command := command.commands.get(word)) is None:
            return False
    return set(OPTION.findall(f" {line}")) <= options_of(command)


def test_each_quoted_command_exists_and_has_its_options(top):
    quoted = [(path, line) for path in PAGES + DESK + BOARDS for line in QUOTED.findall(path.read_text())]
    assert len(quoted) > 200
    assert [(path, line) for path, line in quoted if not can_be_typed(top, line)] == []


def test_no_message_names_an_option_that_no_command_has(top):
    known = options_under(top) | {"--ptc-wiring"}  # pytest's
    named = [(path, name) for path in DESK for name in OPTION.findall(path.read_text())]
    assert len(named) > 20
    assert [(path, name) for path, name in named if name not in known] == []
