"""Prints the audit's answers, as JSON or as plain tables."""

from collections.abc import Iterable, Mapping
from typing import Any

from ptc._cli.common import print_json

_HEADINGS = {"compare": "To review:", "collect": "\nTo go and see:"}


def done(answer: Mapping[str, Any], as_json: bool, text: str) -> None:
    print_json(answer) if as_json else print(text)


def show(lists: Mapping[str, list[dict[str, Any]]], as_json: bool, columns: tuple[str, ...]) -> None:
    if as_json:
        print_json(lists)
        return
    for name, rows in lists.items():
        if name in _HEADINGS:
            print(_HEADINGS[name])
        print_table(rows, columns)


def print_table(rows: Iterable[Mapping[str, Any]], columns: tuple[str, ...]) -> None:
    lines = [[cell(key, row[key]) for key in columns] for row in rows]
    widths = [max(map(len, column)) for column in zip(columns, *lines, strict=True)]
    for line in [list(columns), *lines] if lines else [["None."]]:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=False)).rstrip())


def cell(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        value = [f"{name}={inner}" for name, inner in value.items()]
    if isinstance(value, list | tuple):
        value = ", ".join(map(str, value))
    elif isinstance(value, bool):
        value = "yes" if value else "no"
    elif key.endswith("_m"):
        value = f"{value:.2f}"
    text = "-" if value is None else str(value)[: 10 if key.endswith("_date") else None]
    return "".join(c if c.isprintable() else "?" for c in text)
