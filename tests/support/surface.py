"""Every name that docs/api.md promises, a line each. Add new ones to the list of those released with:

python -m tests.support.surface >> tests/released/surface.txt
"""

import inspect
import re
from dataclasses import fields, is_dataclass
from enum import Enum
from importlib import import_module
from typing import get_args, get_type_hints

import typer
from pydantic import BaseModel

from office.audit._api import audit_router
from office.web._app import application
from ptc._cli.app import app
from radio._dispatch.messages import KINDS
from tests.support.railway import ROOT

RELEASED = ROOT / "tests/released/surface.txt"
PACKAGES = ("railway", "loco_client.braking", "ptc.bench")
PAGES = ("api", "braking", "bench")
FILES = {
    "territory": "railway._territory_file.TerritoryFile",
    "consist": "railway._consist.Consist",
    "scenario": "ptc._sim.scenario_file.ScenarioFile",
    "wiu": "firmware._wiu_board.WiuFile",
    "locomotive": "firmware._locomotive_board.LocomotiveFile",
    "office": "firmware._office_board.OfficeFile",
    "base": "firmware._base_board.BaseFile",
    "system": "firmware._image.settings.SystemFile",
    "pin-map": "firmware._gpio._maps.PinMap",
    "radio-profile": "radio._profile.Profile",
    "keys": "radio._key_file.KeyFile",
    "key-store": "ptc._keys.store.StoreFile",
    "relays": "ptc._relay_file.RelayFile",
    "bench": "ptc.bench._file.BenchFile",
    "test-record": "ptc.bench._record.Record",
    "audit-policy": "office.audit._policy.Policy",
    "audit-assets": "office.audit._assets.AssetFile",
}


def _commands(command, path):
    options = [each for each in command.params if each.param_type_name == "option"]
    arguments = [each for each in command.params if each not in options]
    yield path
    yield from (f"{path} argument {n}" for n, _ in enumerate(arguments, 1))
    for option in options:
        yield from (f"{path} {name}" for name in (*option.opts, *option.secondary_opts) if not option.hidden)
    for name, child in getattr(command, "commands", {}).items():
        yield from () if child.hidden else _commands(child, f"{path} {name}")


def _parameters(path, function):
    for n, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name not in ("self", "cls"):
            yield f"{path}({'*' if each.kind is each.KEYWORD_ONLY else n}: {each.name})"


def _python(path, thing):
    yield path
    if inspect.isfunction(thing):
        yield from _parameters(path, thing)
    elif inspect.isclass(thing) and issubclass(thing, Enum):
        yield from (f"{path}.{member.name}" for member in thing)
    elif inspect.isclass(thing):
        if inspect.isfunction(init := vars(thing).get("__init__")):
            yield from _parameters(path, init)
        yield from (f"{path}.{field.name}" for field in (fields(thing) if is_dataclass(thing) else ()))
        for name in vars(thing):
            if not name.startswith(("_", "model_")):
                member = getattr(thing, name)
                yield from _python(f"{path}.{name}", getattr(member, "__func__", member))


def _keys(path, kind):
    """Of a table, and the words that each takes."""
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            yield (key := f"{path}.{field.alias or name}")
            yield from _keys(key, field.annotation)
    elif inspect.isclass(kind) and issubclass(kind, Enum):
        yield from (
            f"{path} = {each.value if isinstance(each.value, str) else each.name.lower()}" for each in kind
        )
    else:
        for each in get_args(kind):
            yield from _keys(path, each)


def _message(path, kind):
    """Fields go by position."""
    if hasattr(kind, "_fields"):
        for n, (name, hint) in enumerate(get_type_hints(kind).items()):
            yield f"{path}[{n}] {name}"
            yield from _message(f"{path}[{n}]", hint)
    else:
        for each in get_args(kind):
            yield from _message(path, each)


def _routes():
    served = application(None, None)
    served.include_router(audit_router(None, lambda: "", lambda: ""))
    document = served.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            parameters = operation.get("parameters", ())
            yield from (f"{route} ?{each['name']}" for each in parameters if each["in"] == "query")


def surface():
    found = [*_commands(typer.main.get_command(app), "ptc"), *_routes()]
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            found += _python(f"{package.__name__}.{name}", getattr(package, name))
    for name, where in FILES.items():
        module, _, model = where.rpartition(".")
        found += _keys(f"file {name}", getattr(import_module(module), model))
    for shape, kind in KINDS.items():
        found += _message(f"message {kind.number}", shape)
    # A public class also shows attributes that the manual does not promise.
    manual = set(re.findall(r"\w+", "".join((ROOT / f"docs/{page}.md").read_text() for page in PAGES)))
    return {line for line in found if not line.startswith(PACKAGES) or _last_word(line) in manual}


def _last_word(line):
    return re.findall(r"\w+", line)[-1]


def released():
    return set(RELEASED.read_text().splitlines())


if __name__ == "__main__":
    print(*sorted(surface() - released()), sep="\n")
