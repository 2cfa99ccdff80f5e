"""The little of a board file that key management needs. It can be read before the board has any keys."""

import os
from contextlib import suppress
from pathlib import Path

from firmware._board_file import Role
from ptc._keys.store import CONTROLLER, KeyStore, goes_back
from radio._dispatch.controls import controller_unit
from radio._key_file import KeyFile, KeySet
from railway._errors import BadInput
from railway._files import read_toml
from railway._layout import layout_of
from railway._schema import Document, ExistingFile, Name, RelativePath, word
from railway._territory import Territory


class Holder(Document):
    role: Role
    id: Name
    territory: ExistingFile
    keys: RelativePath

    @classmethod
    def read(cls, path: Path) -> "Holder":
        tables = read_toml(path)
        return cls._parse(
            {key: value for key, value in tables.items() if word(key) in cls.model_fields}, path
        )

    def enrol(self, store: KeyStore, territory: Territory) -> list[str]:
        """Gives a first key to this board and to each WIU and controller. Returns those that lacked one."""
        if territory.name != store.territory:
            raise BadInput(
                f'{self.path}: key "territory": is {territory.name}, but the store is for {store.territory}. '
                "Give each territory its own with --store."
            )
        units = [*((wiu, Role.WIU.value) for wiu in territory.wius), (self.id, self.role.value)]
        units += [(controller_unit(wiu), CONTROLLER) for wiu in layout_of(territory).controllers]
        return [name for name, role in units if store.add(name, role)]

    def install(self, store: KeyStore, store_path: Path, *, overwrite: bool) -> None:
        self.check(store, store_path, overwrite=overwrite)
        self.save(store.set_for(self.id))

    def check(self, store: KeyStore, store_path: Path, *, overwrite: bool) -> None:
        """Refuses to replace keys from elsewhere, which may be the only copy, or newer ones."""
        keys = store.set_for(self.id)
        if self.keys.resolve() == store_path.resolve():
            raise BadInput(f'{self.path}: key "keys": names the key store. Give the board a file of its own.')
        present = KeyFile.load(self.keys).as_set() if self.keys.exists() and not overwrite else keys
        if present.wrapping_key != keys.wrapping_key:
            raise BadInput(
                f'{self.keys}: holds keys that this store did not issue to "{self.id}", or issued before it '
                "was lost. Give the board a key file of its own, or add --overwrite."
            )
        if goes_back(present, keys):
            raise BadInput(
                f"{store_path}: is older than {self.keys}, and might undo a revocation. "
                "Name the newest store with --store, or add --overwrite."
            )

    def save(self, keys: KeySet) -> None:
        """An installed board reads its keys through a link, and as their group. Both must go on working."""
        path = self.keys.resolve()
        if os.name != "posix" or not path.exists():
            keys.save(path)
            return
        before, draft = path.stat(), path.with_name(f".{path.name}.{os.getpid()}")
        keys.save(draft)
        try:
            with suppress(PermissionError):  # only root can give a file away
                os.chown(draft, before.st_uid, before.st_gid)
                draft.chmod(0o640 if before.st_mode & 0o047 == 0o040 else 0o600)
            draft.replace(path)
        except OSError as error:
            raise BadInput(f"{path}: cannot be written: {error.strerror}. Check its folder.") from None
        finally:
            draft.unlink(missing_ok=True)
