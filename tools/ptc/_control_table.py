"""`ptc interlocking table`: what the office derives from a territory, set out to be checked by eye."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from office.interlocking._block import Block
from office.interlocking._records import stretches
from office.interlocking._tables import ControlTable, control_table
from ptc._cli.common import print_json
from ptc._office.client import plain
from ptc._office.common import tabulate
from railway._devices import Device, TrackCircuit
from railway._errors import BadInput
from railway._layout import Layout, Plant, layout_of
from railway._signalling import Signalling
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._units import FOOT


def show_table(path: Path, signalling: str | None, as_json: bool) -> None:
    file = TerritoryFile.load(path)
    kind = Signalling(signalling or file.signalling)
    if kind is Signalling.FIELD:
        raise BadInput(
            f'{path}: key "signalling": is not set, so there is no table. Set it, or give --signalling.'
        )
    layout = layout_of(Territory(file.model_copy(update={"signalling": kind})))
    stated = {circuit.id for circuit in file.track_circuit}
    circuits = sorted(layout.territory.file.track_circuit, key=lambda each: (each.track, each.from_mp))
    found: dict[str, Any] = {
        "name": file.name,
        "signalling": kind,
        "settings": layout.settings.model_dump(mode="json"),
        "routes": list(_routes(control_table(layout))) if kind is Signalling.INTERLOCKED else [],
        "plants": list(map(_plant, layout.plants)),
        "circuits": [_circuit(each, layout, each.id not in stated) for each in circuits],
        "controllers": layout.controllers,
    }
    if as_json:
        print_json(found)
    else:
        _print(found)


def _routes(table: ControlTable) -> Iterator[dict[str, Any]]:
    controlled = [block for block in table.blocks.values() if block.entry.id in table.controlled]
    near: dict[str, list[Block]] = {}
    for block in controlled:
        for name in _touched(block):
            near.setdefault(name, []).append(block)
    for block in table.blocks.values():
        signal, is_controlled = block.entry.id, block.entry.id in table.controlled
        others = {
            other.id: other for name in _touched(block) for other in near.get(name, ()) if is_controlled
        }
        yield {
            "id": block.id,
            "signal": signal,
            "to": block.exit.id if block.exit else None,
            "controlled": is_controlled,
            "length_ft": round(block.course.end_m / FOOT),
            "limits": [
                {"track": each.track, "from_mp": each.from_mp, "to_mp": each.to_mp}
                for each in stretches(block.course, table.layout.territory)
            ],
            "needs": [
                {"device": device, "state": state, "released_behind": block.circuits[index]}
                for device, state, index in block.needs
            ],
            "circuits": block.circuits,
            "fouling": list(dict(block.fouling)),
            "traffic": dict(block.traffic),
            "approach": list(dict(table.distant[signal])) if is_controlled else [],
            "conflicts": sorted(name for name, other in others.items() if _conflict(block, other)),
            "restricting": block.into_yard,
        }


def _touched(block: Block) -> set[str]:
    return {*block.proving, *dict(block.traffic), *(name for name, _, _ in block.needs)}


def _conflict(one: Block, other: Block) -> bool:
    """By the very rules that the locking applies."""
    return one is not other and (one.conflicts(other) or one.opposes(other))


def _plant(plant: Plant) -> dict[str, Any]:
    thing = plant.thing
    if isinstance(thing, Device):
        kind, operation, wiu = thing.noun, str(thing.operation) if thing.wiu else "hand", thing.wiu
    else:
        kind, operation, wiu = "diamond", "automatic" if thing.automatic else "manual", None
    return {"id": plant.id, "type": kind, "operation": operation, "wiu": wiu, "circuits": plant.circuits}


def _circuit(circuit: TrackCircuit, layout: Layout, derived: bool) -> dict[str, Any]:
    span = layout.circuits[circuit.id]
    stated = circuit.model_dump(include={"id", "track", "from_mp", "to_mp", "wiu"})
    return stated | {"length_ft": round((span.high_m - span.low_m) / FOOT), "derived": derived}


def _print(found: dict[str, Any]) -> None:
    settings = found["settings"]
    if found["signalling"] is Signalling.INTERLOCKED:
        rules = f"{settings['locking']} locking, time release {settings['release_s']:g} s"
        rules += f", loss of shunt {settings['shunt_loss_s']:g} s, {settings['aspects']} aspects"
    else:
        rules = "moving block, in which exclusive authorities take the place of routes"
    print(plain(f"{found['name']}: {rules}\nObject controllers: {', '.join(found['controllers']) or 'none'}"))
    for route in found["routes"]:
        print(plain("\n".join(_stanza(route))))

    def plant(row: Any) -> tuple[object, ...]:
        return f"{row['type']} {row['id']}", row["operation"], row["wiu"], ", ".join(row["circuits"])

    def circuit(row: Any) -> tuple[object, ...]:
        ends = f"{row['from_mp']:.10g}", f"{row['to_mp']:.10g}", f"{row['length_ft']:,}"
        return row["id"], row["track"], *ends, row["wiu"], "derived" if row["derived"] else "the file"

    print()
    tabulate("plants", found["plants"], False, "Plant,Worked,WIU,Locked by circuits", plant)
    print()
    tabulate("circuits", found["circuits"], False, "Circuit,Track,From MP,To MP,Feet,WIU,Source", circuit)


def _stanza(route: dict[str, Any]) -> Iterator[str]:
    kind = "controlled" if route["controlled"] else "automatic"
    yield f"\n{route['id']}: {kind}, {route['length_ft']:,} ft" + ", restricting" * route["restricting"]
    needs = [
        f"{each['device']} {each['state']}" + f" (until past {each['released_behind']})" * route["controlled"]
        for each in route["needs"]
    ]
    for heading, cells in (
        (
            "over",
            [f"{each['track']} {each['from_mp']:.10g} to {each['to_mp']:.10g}" for each in route["limits"]],
        ),
        ("needs", needs),
        ("clear", route["circuits"]),
        ("fouling", route["fouling"]),
        ("traffic", [f"{circuit} {way}" for circuit, way in route["traffic"].items()]),
        ("approach", route["approach"]),
        ("locks out", route["conflicts"]),
    ):
        if cells:
            yield f"  {heading:<11}{', '.join(cells)}"
