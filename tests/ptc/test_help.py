"""Every command's help page, and the options that several commands share."""

import re

import pytest
import typer

from ptc._cli.app import app
from ptc._cli.common import chosen
from railway._errors import BadInput
from railway._signalling import Signalling


def pages_of(command, name, parent=None):
    ctx = typer.Context(command, parent, name, **command.context_settings)
    yield ctx.command_path, re.sub(r"\x1b\[\d+m", "", ctx.get_help())
    for name, each in getattr(command, "commands", {}).items():
        yield from pages_of(each, name, ctx)


@pytest.fixture(scope="module")
def pages():
    return dict(pages_of(typer.main.get_command(app), "ptc"))


def test_no_page_names_a_python_type(pages):
    assert len(pages) > 80
    assert [path for path, page in pages.items() if re.search(r"<\w[\w ]*>|\{\w+\}|\[\[", page)] == []


def test_every_command_is_listed_once_on_the_page_above_it(pages):
    for path in pages.keys() - {"ptc"}:
        above, _, name = path.rpartition(" ")
        assert len(re.findall(rf"^  {name}  +\S", pages[above], re.MULTILINE)) == 1, path
    assert re.search(r"On a laptop:\n  demo ", pages["ptc"])


def test_a_page_shows_what_must_be_typed_and_the_defaults(pages):
    page = " ".join(pages["ptc office warrant"].split())
    assert page.startswith("Usage: ptc office warrant TRAIN --track TRACK --from MP --to MP [OPTIONS]")
    assert "--check Only say" in page
    assert "[default: $PTC_OFFICE, or else boards/office.toml]" in page
    assert "--enforcement on|off" in pages["ptc campaign"]


def test_an_options_word_is_read_as_a_files_is():
    assert chosen("--signalling", "Moving-Block", Signalling) is Signalling.MOVING_BLOCK
    with pytest.raises(BadInput, match=r'^--signalling: "interloked".*"interlocked"'):
        chosen("--signalling", "interloked", Signalling)
