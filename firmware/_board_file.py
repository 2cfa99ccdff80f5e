"""The keys that every board file has, whatever its role."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)

from firmware._clock import ClockTable
from radio._profile import load_profile
from radio._requests import LEAST_AWAKE_S
from radio.links._url import LinkAddress
from railway._schema import Count, Document, ExistingFile, Keyword, Mistake, Name, Number, Table


class Role(Keyword):
    WIU = "wiu"
    LOCOMOTIVE = "locomotive"
    BASE = "base"
    OFFICE = "office"


def folder_of(info: ValidationInfo | SerializationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    return folder


def _a_profile(name: str, info: ValidationInfo) -> str:
    load_profile(name, folder_of(info))
    return name


class RadioTable(Table):
    """Boards that share a channel must agree on all of this but the last three keys."""

    profile: Annotated[str, AfterValidator(_a_profile)] | None = None  # else the link's scheme chooses
    period_s: Annotated[Number, Field(ge=0.2, le=40)] | None = None
    slot_s: Annotated[Number, Field(ge=0.02, le=10)] | None = None
    guard_ms: Annotated[Number, Field(ge=0, le=10_000)] | None = None
    bases: Annotated[tuple[Name, ...], Field(max_length=255)] = ()
    reuse_mi: Annotated[Number, Field(gt=0, le=10_000)] | None = None
    wayside_slots: Annotated[Count, Field(ge=1, le=10_000)] | None = None
    slot: Count | None = None
    sleeps: bool = False
    awake_s: Annotated[Number, Field(ge=LEAST_AWAKE_S, le=86_400)] = 120

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.bases)) < len(self.bases):
            raise Mistake("bases", "names a base twice. Keep one.")
        if "awake_s" in self.model_fields_set and not self.sleeps:
            raise Mistake("awake_s", "is only for a WIU that sleeps. Remove it, or add sleeps = true.")
        return self


def _a_link(url: str, info: ValidationInfo) -> str:
    LinkAddress.parse(url, folder_of(info))
    return url


def _without_password(url: str, info: SerializationInfo) -> str:
    return str(LinkAddress.parse(url, folder_of(info)))


LinkUrl = Annotated[str, AfterValidator(_a_link), PlainSerializer(_without_password)]


class BoardFile(Document):
    role: Role
    id: Name
    territory: ExistingFile
    keys: ExistingFile
    link: LinkUrl
    second_link: LinkUrl | None = None
    clock: ClockTable = Field(default_factory=ClockTable)
    radio: RadioTable = Field(default_factory=RadioTable)
