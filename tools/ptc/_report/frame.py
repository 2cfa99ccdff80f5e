"""What every report has: a title, a verdict and its style, in one file that fetches nothing."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from railway._errors import BadInput
from railway._files import ends_in, require_replaceable, write_atomically
from railway._territory import Territory

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_MOST_UNFOLDED = 12


@dataclass(frozen=True, slots=True)
class Finding:
    """One line of the verdict. The run passed if all of them held."""

    held: bool
    text: str
    train: str = ""


def require_writable(path: Path) -> None:
    """For use before a long run, too."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113 (these never raise)
        raise BadInput(f"{path}: cannot be written: it is not a plain file. Name one, such as run.html.")
    require_replaceable(path, "a .html file", ends_in(".html", ".htm"))
    try:
        folder = next(each for each in path.absolute().parents if each.exists())
        tempfile.NamedTemporaryFile(dir=folder, prefix=f".{path.name}.").close()
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}. Check its folder.") from None


def write_page(
    path: Path, kind: str, title: str, territory: Territory, findings: Sequence[Finding], body: str
) -> None:
    """Writes it whole or not at all, and raises `BadInput` if it cannot. `body` is markup."""
    require_writable(path)
    failed = [
        f'<li class="failed"><b>FAILED</b>{escape(each.text)}</li>' for each in findings if not each.held
    ]
    held = [f"<li><b>ok</b>{escape(each.text)}</li>" for each in findings if each.held]
    verdict = '<b class="verdict failed">Failed</b>' if failed else '<b class="verdict">Passed</b>'
    found = f"<ul>{''.join(failed + held)}</ul>"
    if len(held) > _MOST_UNFOLDED:
        found = f"<ul>{''.join(failed)}</ul><details><summary>{len(held)} checks held</summary>"
        found += f"<ul>{''.join(held)}</ul></details>"
    page = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{kind}: {escape(title)}</title>
<style>{Path(__file__).with_name("report.css").read_text(encoding="utf-8")}</style>
{verdict if findings else ""}
<h1>{escape(title)}</h1>
<p>{kind} for the {escape(territory.name)} territory</p>
{found}
{body}</html>
"""
    # A file's name, or a recording, may hold what is not Unicode.
    write_atomically(path, page)
