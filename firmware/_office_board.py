"""A board in the office role."""

import asyncio
import logging
import socket
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Field, PlainSerializer, ValidationInfo

from firmware._board import Board
from firmware._board_file import BoardFile, folder_of
from office._settings import OfficeSettings
from office._store.address import DatabaseAddress
from radio._beacon import beacon_formats
from railway._errors import suggest
from railway._schema import Count, ExistingFile, Mistake, Name, Table
from railway._territory import Territory

if TYPE_CHECKING:
    from office._store.database import Database


def _a_database(text: str, info: ValidationInfo) -> str:
    DatabaseAddress.parse(text, folder_of(info))
    return text


DatabaseUrl = Annotated[
    str, AfterValidator(_a_database), PlainSerializer(lambda text: str(DatabaseAddress.parse(text)))
]


class HttpTable(Table):
    host: Name = "127.0.0.1"
    port: Annotated[Count, Field(le=65_535)] = 8090


class OfficeFile(BoardFile):
    more_territories: tuple[ExistingFile, ...] = ()  # each is a subdivision, like `territory`
    database: DatabaseUrl = Field(default="office.db", repr=False)
    office: OfficeSettings = Field(default_factory=OfficeSettings)
    http: HttpTable = Field(default_factory=HttpTable)


@dataclass(frozen=True)
class OfficeBoard(Board):
    file: OfficeFile
    territories: tuple[Territory, ...]

    @classmethod
    def build(cls, board: Board, file: OfficeFile) -> "OfficeBoard":
        board.require_ip()
        territories = (board.territory, *map(Territory.load, file.more_territories))
        names = [territory.name for territory in territories]
        for territory in territories:
            beacon_formats(territory)
            if names.count(territory.name) > 1:
                raise Mistake(
                    "more_territories", f'two territories are named "{territory.name}". Rename one.'
                )
        for name in file.office.standby_for:
            if name not in names:
                raise Mistake(
                    "office.standby_for", f'there is no subdivision "{name}". {suggest(name, names)}'
                )
        return cls(**vars(board), territories=territories)

    def open_database(self) -> "Database":
        """For the service, and for a command that works without it."""
        from office._store.database import Database

        return Database.open(DatabaseAddress.parse(self.file.database, self.file.path.parent))

    async def run(self) -> None:
        from firmware._sweep import sweep
        from office._office import Office
        from office.web._logins import logins_beside
        from office.web._serve import serve

        logging.getLogger("alembic").setLevel(logging.WARNING)
        settings = self.file.office
        settings = settings.model_copy(update={"server": settings.server or socket.gethostname()})
        database = self.open_database()
        try:
            async with asyncio.TaskGroup() as tasks:
                clock = self.start_clock(tasks)
                office = Office(self.territories, self.keys, clock, settings, database)
                for each in office.subdivisions():
                    if not each.served_here:
                        logging.info("Standing by for %s", each.name)
                http, logins = self.file.http, logins_beside(self.file.keys)
                tasks.create_task(serve(office, http.host, http.port, logins), name="web")
                tasks.create_task(sweep(), name="sweep")
                await office.run(lambda territory: replace(self, territory=territory).open_endpoint(clock))
        finally:
            database.close()
