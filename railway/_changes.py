"""What differs between two versions of a territory."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from railway._territory import Territory

_Table = dict[str, Any]
_PLACE_KEYS = ("name", "track", "mp", "from_mp", "to_mp")


@dataclass(frozen=True)
class Change:
    change: str  # added, removed or modified
    kind: str
    id: str
    keys: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # each one's old and new value

    def __str__(self) -> str:
        details = "; ".join(_said(key, old, new) for key, (old, new) in self.keys.items())
        return f"{self.change} {self.kind.replace('_', ' ')} {self.id}{details and ': '}{details}"


def changes(old: Territory, new: Territory) -> list[Change]:
    """Compares meanings, so order, spelling and defaults written out make no difference."""
    before, after = dict(_items(old)), dict(_items(new))
    found = [Change("removed", *key) for key in before if key not in after]
    for key, table in after.items():
        if key not in before:
            found.append(Change("added", *key))
        elif table != (was := before[key]):
            pairs = {name: (was.get(name), table.get(name)) for name in was | table}
            found.append(Change("modified", *key, {name: p for name, p in pairs.items() if p[0] != p[1]}))
    return found


def changed_beacons(old: Territory, new: Territory) -> list[str]:
    """The WIUs that a board with one version cannot hear from a board with the other."""

    def listed(territory: Territory, wiu: str) -> list[str]:
        return [territory.name, *(device.label for device in territory.wius.get(wiu, ()))]

    return [wiu for wiu in sorted(old.wius | new.wius) if listed(old, wiu) != listed(new, wiu)]


def _items(territory: Territory) -> Iterator[tuple[tuple[str, str], _Table]]:
    tables, seen = territory.file.as_understood(), Counter[tuple[str, str]]()
    lists = {kind: rows for kind, rows in tables.items() if isinstance(rows, list)}
    settings = tables.pop("settings")
    yield ("territory", "settings"), settings | {key: tables[key] for key in tables if key not in lists}
    for kind, rows in lists.items():
        for row in sorted(rows, key=lambda row: row.get("id") or json.dumps(row)):
            # A table with no id goes by where it is.
            name = row.get("id") or " ".join(str(row[key]) for key in _PLACE_KEYS if key in row)
            seen[kind, name] += 1
            yield (kind, name if seen[kind, name] == 1 else f"{name} ({seen[kind, name]})"), row


def _said(key: str, old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict):
        inner = (name for name in old | new if old.get(name) != new.get(name))
        return f"{key} " + ", ".join(_said(name, old.get(name), new.get(name)) for name in inner)
    if isinstance(old, list) and isinstance(new, list) and any(isinstance(row, list) for row in old + new):
        mileposts = [row[0] for row in {*map(tuple, old)} ^ {*map(tuple, new)}]
        low, high = min(mileposts), max(mileposts)
        return f"{key} differs " + (
            f"from milepost {low:g} to {high:g}" if low < high else f"at milepost {low:g}"
        )
    return f"{key} {'none' if old is None else old} -> {'none' if new is None else new}"
