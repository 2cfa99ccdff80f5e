"""Works out what kind a file is, and loads it as the command that uses it would."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from firmware._load import ROLES, load_board
from firmware._wiu_board import InputDriver, WiuBoard
from office.audit._assets import AssetFile, Inventory, asset_file_of
from office.audit._back_office import ReleaseFile
from office.audit._policy import Policy
from ptc._keys.bundle import BundleFile
from ptc._keys.store import KeyStore, StoreFile
from ptc._office.directive_file import DirectiveFile
from ptc._relay_file import RelayFile, load_relays
from ptc._sim.scenario import Scenario
from ptc._sim.scenario_file import ScenarioFile
from ptc.bench._file import BenchFile
from ptc.bench._record import Record
from ptc.bench._setup import Setup
from radio._beacon import beacon_formats
from radio._key_file import KeyFile
from radio._keys import Keyring
from radio._profile import Profile
from railway._consist import Consist
from railway._errors import BadInput
from railway._files import read_toml
from railway._schema import Document, word
from railway._territory import Territory
from railway._territory_file import TerritoryFile
from railway._units import MILE, SHORT_TON


@dataclass(frozen=True)
class Checked:
    kind: str
    document: Document
    summary: str
    territory: Territory | None = None  # if that is what the file is


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _territory(path: Path) -> Checked:
    territory = Territory.load(path)
    beacon_formats(territory)
    miles = sum(line.length_m for line in territory.lines.values()) / MILE
    devices = f"{_count(len(territory.devices), 'device')} on {_count(len(territory.wius), 'WIU')}"
    summary = f"{territory.name}, {miles:.1f} miles of track, {devices}"
    return Checked("territory", territory.file, summary, territory)


def _consist(path: Path) -> Checked:
    consist = Consist.load(path)
    size = f"{consist.mass_kg / SHORT_TON:,.0f} tons in all, {consist.length_ft:,.0f} ft"
    return Checked("consist", consist, f"{consist.type}, {_count(consist.cars, 'car')}, {size}")


def _scenario(path: Path) -> Checked:
    scenario = Scenario.load(path)
    trains = _count(len(scenario.trips), "train")
    summary = f"{trains} on {scenario.territory.name} for {scenario.file.duration_s:g} s"
    return Checked("scenario", scenario.file, summary)


def _board(path: Path) -> Checked:
    board = load_board(path)
    board.check_link_files()
    if (
        isinstance(board, WiuBoard)
        and board.file.inputs.driver is InputDriver.VIRTUAL
        and board.file.inputs.file
    ):
        load_relays(board.file.inputs.file, board.plan.wiring)
    return Checked("board", board.file, f"{board.file.role} {board.file.id} on {board.territory.name}")


def _keys(path: Path) -> Checked:
    Keyring.load(path)
    file = KeyFile.load(path)
    return Checked("key", file, _count(len(file.key), "key"))


def _key_store(path: Path) -> Checked:
    return Checked("key store", StoreFile.load(path), _count(len(KeyStore.load(path).units), "unit"))


def _bundle(path: Path) -> Checked:
    file = BundleFile.load(path)
    return Checked("key bundle", file, f"for {file.board}")


def _relays(path: Path) -> Checked:
    file = RelayFile.load(path)
    return Checked("relay", file, _count(len(file.device), "device"))


def _profile(path: Path) -> Checked:
    file = Profile.load(path)
    return Checked("radio profile", file, f"a beacon every {file.period_s:g} s")


def _assets(path: Path) -> Checked:
    file = AssetFile.load(path)
    territory = path.with_name(path.name.removesuffix(".assets.toml") + ".toml")
    if asset_file_of(territory) != path:
        raise BadInput(f"{path}: lists assets. Name it NAME.assets.toml, beside the territory NAME.toml.")
    return Checked("asset", file, _count(len(Inventory.load(territory).assets), "asset"))


def _audit_settings(path: Path) -> Checked:
    file = Policy.load(path)
    return Checked("audit settings", file, f"an audit every {file.audit_days:g} days")


def _release(path: Path) -> Checked:
    file = ReleaseFile.load(path)
    file.inventory()
    return Checked("release", file, f"revision {file.revision} of {file.name}")


def _bench_wiring(path: Path) -> Checked:
    return Checked("bench wiring", Setup.load(path).file, "it matches its boards")


def _test_record(path: Path) -> Checked:
    return Checked("test record", Record.load(path), "every required field is there")


def _directive(path: Path) -> Checked:
    file = DirectiveFile.load(path)
    return Checked("directive", file, file.directive["kind"])


_LOADERS: dict[type[Document], Callable[[Path], Checked]] = {
    TerritoryFile: _territory,
    Consist: _consist,
    RelayFile: _relays,
    ScenarioFile: _scenario,
    **{model: _board for model, _ in ROLES.values()},
    Profile: _profile,
    KeyFile: _keys,
    StoreFile: _key_store,
    BundleFile: _bundle,
    AssetFile: _assets,
    Policy: _audit_settings,
    ReleaseFile: _release,
    BenchFile: _bench_wiring,
    Record: _test_record,
}


def check_file(path: Path) -> Checked:
    """The kind is the one that knows most of the file's keys, so one misspelt key does not mislead it."""
    keys = {word(key) for key in read_toml(path)} - {"format"}
    model = max(_LOADERS, key=lambda model: len(keys & model.model_fields.keys()))
    if "kind" in keys and keys - model.model_fields.keys() > {"kind"}:
        return _directive(path)  # its `train` and `track` would pass it for a scenario or a territory
    if not keys & model.model_fields.keys():
        raise BadInput(
            f"{path}: is not a territory, consist, scenario or board file. `ptc init` writes examples."
        )
    return _LOADERS[model](path)
