"""The file of `ptc office issue`: a version, and the keys of one directive."""

from pathlib import Path
from typing import Any, Self

from railway._directives import parse_directive
from railway._files import read_toml
from railway._schema import Document, validated, word


class DirectiveFile(Document):
    directive: dict[str, Any]  # as the API takes it

    @classmethod
    def load(cls, path: Path | str) -> Self:
        path = Path(path)
        tables = read_toml(path)
        version = {key: tables.pop(key) for key in list(tables) if word(key) == "format"}
        stated = validated(Document, version, path).format
        return cls(format=stated, directive=parse_directive(tables, str(path)).as_stated())
