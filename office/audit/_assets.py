"""The eleven kinds of critical asset: those that a territory implies, and those listed beside it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from office.audit._centerline import Centerline
from railway._devices import Switch
from railway._files import read_toml
from railway._schema import Document, Keyword, Mistake, Name, Table, blamed_on, item, require_unique
from railway._states import SwitchPosition
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._track import Direction, Method, Milepost
from railway._units import FOOT


class AssetType(Keyword):
    CENTERLINE = "centerline"
    MILEPOST = "milepost"
    SIGNAL = "signal"
    CROSSING = "crossing"
    SWITCH = "switch"
    SPEED_RESTRICTION = "speed_restriction"
    TRACK_CIRCUIT = "track_circuit"
    CLEARANCE_POINT = "clearance_point"
    INSIDE_SWITCH = "inside_switch"
    METHOD_SIGN = "method_sign"
    DERAIL = "derail"


ATTRIBUTES: Mapping[AssetType, tuple[str, ...]] = {
    **dict.fromkeys(AssetType, ()),
    AssetType.MILEPOST: ("sign_text",),
    AssetType.SIGNAL: ("facing", "signal_type", "graphic"),
    AssetType.SWITCH: ("turnout_leg", "orientation"),
    AssetType.SPEED_RESTRICTION: ("sign_text",),
    AssetType.METHOD_SIGN: ("sign_text",),
}
ATTRIBUTE_NAMES = tuple(dict.fromkeys(name for names in ATTRIBUTES.values() for name in names))
# A territory implies so many of these that a railway has to ask for them.
_ON_REQUEST = (AssetType.CENTERLINE, AssetType.MILEPOST)


@dataclass(frozen=True)
class Asset:
    id: str  # the data source ID
    type: AssetType
    track: str
    mp: float
    attributes: Mapping[str, str] = field(default_factory=dict)


class ListedAsset(Table):
    """An asset that the territory lacks, or more attributes for one that it has."""

    id: Name
    type: AssetType | None = None
    track: Name | None = None
    mp: Milepost | None = None
    sign_text: Name | None = None
    graphic: Name | None = None
    signal_type: Name | None = None
    facing: Direction | None = None
    turnout_leg: Name | None = None
    orientation: Direction | None = None

    @model_validator(mode="after")
    def _placed_wholly_or_not_at_all(self) -> Self:
        missing = [key for key in ("type", "track", "mp") if getattr(self, key) is None]
        if 0 < len(missing) < 3:
            raise Mistake(missing[0], "is missing. A new asset needs type, track and mp.")
        return self


class AssetFile(Document):
    implied: tuple[AssetType, ...] = tuple(kind for kind in AssetType if kind not in _ON_REQUEST)
    asset: tuple[ListedAsset, ...] = ()


def asset_file_of(territory: Path) -> Path:
    return territory.with_suffix(".assets.toml")


def read_database(territory: Path) -> list[dict[str, Any]]:
    """The tables of a territory, and those of its asset file if it has one."""
    tables, beside = read_toml(territory), asset_file_of(territory)
    return [tables, read_toml(beside)] if beside.exists() else [tables]


class Inventory:
    """A track database as the audit sees it."""

    def __init__(self, name: str, assets: Mapping[str, Asset], centerlines: Mapping[str, Centerline]) -> None:
        self.name, self.assets, self.centerlines = name, assets, centerlines

    @classmethod
    def load(cls, path: Path, *, everything: bool = False) -> Self:
        """With `everything`, also the implied assets that the asset file does not ask for."""
        return cls.parse(path, read_database(path), everything=everything)

    @classmethod
    def parse(cls, path: Path, tables: list[dict[str, Any]], *, everything: bool = False) -> Self:
        territory, beside = Territory(TerritoryFile._parse(tables[0], path)), asset_file_of(path)
        listed = AssetFile._parse(tables[1], beside) if tables[1:] else AssetFile(format=1)
        lines = {track.id: Centerline(track.geometry) for track in territory.file.track if track.geometry}
        assets: dict[str, Asset] = {}
        for asset in _implied(territory, lines, tuple(AssetType) if everything else listed.implied):
            # A crossing or a speed limit may share its id with a device.
            name = f"{asset.id}/{asset.type}" if asset.id in assets else asset.id
            assets[name] = Asset(name, asset.type, asset.track, asset.mp, asset.attributes)
        with blamed_on(beside):
            require_unique(("asset", table.id) for table in listed.asset)
            for table in listed.asset:
                assets[table.id] = _listed(table, assets.get(table.id), territory)
        return cls(territory.name, assets, lines)


def _listed(table: ListedAsset, known: Asset | None, territory: Territory) -> Asset:
    owner = item("asset", table.id)
    if table.type and table.track and table.mp is not None:
        if table.id in territory.devices:
            raise Mistake("id", "is a device of the territory. Leave out type, track and mp.", owner)
        territory.place(table.track, table.mp, Direction.UP, owner)
        known = Asset(table.id, table.type, table.track, table.mp)
    elif known is None:
        raise Mistake("id", "is not an asset of the territory. Correct it, or add type, track and mp.", owner)
    given = {name: str(value) for name in ATTRIBUTE_NAMES if (value := getattr(table, name))}
    for name in given:
        if name not in ATTRIBUTES[known.type]:
            raise Mistake(name, f"is not an attribute of a {known.type}. Remove it.", owner)
    return Asset(known.id, known.type, known.track, known.mp, {**known.attributes, **given})


def _implied(
    territory: Territory, lines: Mapping[str, Centerline], types: tuple[AssetType, ...]
) -> Iterator[Asset]:
    yield from (asset for asset in _lineside(territory, lines) if asset.type in types)
    for track in territory.file.track:
        if AssetType.MILEPOST in types:
            for mp in range(math.ceil(track.from_mp), math.floor(track.to_mp) + 1):
                yield Asset(f"{track.id}/MP{mp}", AssetType.MILEPOST, track.id, mp, {"sign_text": str(mp)})
        if AssetType.CENTERLINE in types:
            for vertex_mp, _, _ in track.geometry:
                yield Asset(f"{track.id}@{vertex_mp}", AssetType.CENTERLINE, track.id, vertex_mp)


def _lineside(territory: Territory, lines: Mapping[str, Centerline]) -> Iterator[Asset]:
    file = territory.file
    for signal in file.signal:
        attributes = {"facing": signal.facing.value, "signal_type": signal.kind.value}
        yield Asset(signal.id, AssetType.SIGNAL, signal.track, signal.mp, attributes)
    for switch in file.switch:
        yield from _at_switch(territory, lines, switch)
    for derail in file.derail:
        yield Asset(derail.id, AssetType.DERAIL, derail.track, derail.mp)
    for crossing in file.crossing:
        yield Asset(crossing.id, AssetType.CROSSING, crossing.track, crossing.mp)
    for circuit in file.track_circuit:
        for end, mp in (("start", circuit.from_mp), ("end", circuit.to_mp)):
            yield Asset(f"{circuit.id}/{end}", AssetType.TRACK_CIRCUIT, circuit.track, mp)
    for limit in file.speed_limit:
        name, speeds = limit.id or f"{limit.track}/limit@{limit.from_mp}", limit.speed_mph
        text = "/".join(dict.fromkeys(f"{mph:g}" for mph in (speeds.passenger, speeds.freight) if mph))
        for end, mp in (("start", limit.from_mp), ("end", limit.to_mp)):
            yield Asset(f"{name}/{end}", AssetType.SPEED_RESTRICTION, limit.track, mp, {"sign_text": text})


def _at_switch(territory: Territory, lines: Mapping[str, Centerline], switch: Switch) -> Iterator[Asset]:
    if territory.lines[switch.track].track.method is Method.YARD:
        if switch.wiu or switch.monitored_by:
            yield Asset(switch.id, AssetType.INSIDE_SWITCH, switch.track, switch.mp)
        return
    points, entrance = territory.turnout(switch)
    facing = points.direction
    clear = territory.walk(entrance, switch.clearance_ft * FOOT, lambda _: SwitchPosition.NORMAL).end
    attributes = {"orientation": facing.value}
    if (main := lines.get(switch.track)) and (leg := lines.get(clear.track)):
        _, right_m = main.offsets_m(main.metres(switch.mp), leg.point(leg.metres(clear.mp)))
        if abs(right_m) > 0.1:
            attributes["turnout_leg"] = "right" if right_m * facing.sign > 0 else "left"
    yield Asset(switch.id, AssetType.SWITCH, switch.track, switch.mp, attributes)
    yield Asset(f"{switch.id}/clearance", AssetType.CLEARANCE_POINT, clear.track, round(clear.mp, 6))
