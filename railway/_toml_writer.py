"""Writes a document's tables as TOML that a person can read, edit and compare line by line."""

from collections.abc import Iterable, Mapping
from typing import Any

from railway._files import toml_text

_ROWS_ON_ONE_LINE = 3


def toml_document(tables: Mapping[str, Any], remarks: Iterable[str] = ()) -> str:
    """A list of tables gets [[headings]]. A value of None, or an empty list, is left out."""
    lines = ["# " + "".join(c if c.isprintable() else " " for c in remark) for remark in remarks]
    headed = {key: rows for key, rows in tables.items() if _is_list_of_tables(rows)}
    lines += _entries({key: value for key, value in tables.items() if key not in headed})
    for key, rows in headed.items():
        for row in rows:
            lines += ["", f"[[{key}]]", *_entries(row)]
    return "\n".join(lines) + "\n"


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(row, Mapping) for row in value)


def _entries(table: Mapping[str, Any]) -> list[str]:
    keys = sorted(table, key=lambda key: key != "id")
    return [f"{key} = {_value(table[key])}" for key in keys if table[key] not in (None, [], ())]


def _value(value: object) -> str:
    if isinstance(value, str):
        return toml_text(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_entries(value))} }}"
    if isinstance(value, list | tuple):
        if len(value) > _ROWS_ON_ONE_LINE and isinstance(value[0], list | tuple):
            return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    return str(value)
