"""The one error that a user's mistake raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_NAMES_LISTED = 12


class BadInput(Exception):
    """A file, option or piece of hardware cannot be used. The text gives the place and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__(), keep="\n\t")


def printable(text: str, keep: str = "") -> str:
    """Text from a file or a message must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter in keep else "?" for letter in text)


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not among `known`: the nearest one, or the choices."""
    by_lower_case = {option.lower(): option for option in known}
    if nearest := get_close_matches(name.lower()[:80], by_lower_case, n=1):
        return f'Did you mean "{by_lower_case[nearest[0]]}"?'
    if not by_lower_case:
        return "None is defined."
    listed = ", ".join(islice(by_lower_case.values(), _NAMES_LISTED))
    return f"Use one of: {listed}{', ...' if len(by_lower_case) > _NAMES_LISTED else '.'}"
